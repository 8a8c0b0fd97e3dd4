"""The incidents as a file, and as a DataFrame."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from agsketch.incidents.incident import COLUMNS, SEVERITIES, Incident
from agsketch.write.rows import csv_line

if TYPE_CHECKING:
    import pandas as pd


def _names(grouped: bool) -> list[str]:
    return [name for name in COLUMNS if grouped or name != "group"]


def incidents_csv(incidents: Sequence[Incident], grouped: bool) -> bytes:
    names = _names(grouped)
    cells = ([getattr(incident, name) for name in names] for incident in incidents)
    rows = ([" ".join(x) if isinstance(x, list) else str(x) for x in row] for row in cells)
    return b"".join(map(csv_line, [names, *rows]))


def incidents_frame(incidents: Sequence[Incident], grouped: bool, ticks: bool) -> "pd.DataFrame":
    """The columns of the file. Lists stay lists, times are times, and severities have an order."""
    import pandas as pd

    frame = pd.DataFrame([each.columns() for each in incidents], columns=_names(grouped))
    for name in ("first", "last", "first_seen"):
        frame[name] = frame[name].astype("int64" if ticks else "datetime64[ns]")
    types = dict.fromkeys(("rank", "rows", "peers", "first_row", "days"), "int64")
    order = pd.CategoricalDtype(list(SEVERITIES), ordered=True)
    return frame.astype({**types, "peak_score": "float64", "severity": order})
