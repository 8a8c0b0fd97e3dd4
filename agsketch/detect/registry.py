"""The table of detectors. It imports none of them, so that `--help` stays quick."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple


class Entry(NamedTuple):
    """How to build a detector, which options it takes and what `tune` tries."""

    factory: str  # "module:class" under agsketch.detect; the class takes a Settings.
    defaults: Mapping[str, Any]  # Its options besides seed, bin, sigmas and threshold.
    search: Mapping[str, Sequence[Any]]
    reads_flows: bool = False  # It uses ports, sizes and the like.


DEFAULT_DETECTOR = "multiview"
FLOW_DETECTOR = "flowview"  # The default where the input has a destination port.

_DECAYS = {"decay": (0.3, 0.5, 0.7, 0.9, 0.99)}
_MIDAS = {"rows": 2, "cols": 1024}
_MIDAS_SEARCH = {"cols": (256, 1024, 4096, 32768), "rows": (2, 4)}
_ANOEDGE = {"rows": 2, "cols": 32, "decay": 0.9}
_ANOEDGE_SEARCH = {"cols": (16, 32, 64), "rows": (2, 4), **_DECAYS}

DETECTORS: dict[str, Entry] = {
    "multiview": Entry("multiview:Multiview", {"memory": 16 << 20}, {}),
    "paper": Entry(
        "paper:Paper",
        {
            "rows": 2,
            "cols": 4096,
            "window": 10,
            "decay": 0.99,
            "shift": 10.0,
            "prior": 0.05,
            "smoothing": 0.85,
            "score": "log-odds",
        },
        {
            "score": ("log-odds", "raw", "count"),
            "cols": (10, 128, 1024, 4096, 32768),
            "rows": (2, 4, 10),
            "window": (4, 10, 30, 100),
            "decay": (0.9, 0.95, 0.99),
            "shift": (2.0, 10.0, 15.0, 50.0),
            "smoothing": (0.05, 0.65, 0.85, 0.95),
        },
    ),
    # What the authors' 2 × 1,024 amounts to under their hash; see docs/paper.md.
    "midas": Entry("midas:Midas", {"rows": 1, "cols": 512}, _MIDAS_SEARCH),
    "midas-r": Entry(
        "midas:RelationalMidas", {**_MIDAS, "decay": 0.5}, {**_MIDAS_SEARCH, **_DECAYS}
    ),
    "midas-f": Entry(
        "midas:RelationalMidas",
        {**_MIDAS, "decay": 0.5, "cutoff": 1000.0},
        {**_MIDAS_SEARCH, **_DECAYS, "cutoff": (1e2, 1e3, 1e4, 1e5)},
    ),
    "anoedge-l": Entry("anoedge:AnoEdgeL", _ANOEDGE, _ANOEDGE_SEARCH),
    "anoedge-g": Entry("anoedge:AnoEdgeG", _ANOEDGE, _ANOEDGE_SEARCH),
    "flowview": Entry("flowview:Flowview", {"memory": 32 << 20}, {}, reads_flows=True),
}
