"""The table of detectors. It imports none of them, so that `--help` stays quick."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple


class Entry(NamedTuple):
    """How to build a detector, which options it takes and what `tune` tries."""

    factory: str  # "module:class" under agsketch.detect; the class takes a Settings.
    defaults: Mapping[str, Any]  # Its options besides seed, bin, sigmas and threshold.
    search: Mapping[str, Sequence[Any]]


DEFAULT_DETECTOR = "multiview"

DETECTORS: dict[str, Entry] = {
    "multiview": Entry("multiview:Multiview", {"memory": 32 << 20}, {}),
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
        {},
    ),
}
