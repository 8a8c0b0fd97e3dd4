"""The incidents as a file."""

from collections.abc import Sequence

from agsketch.incidents.folding import Incident
from agsketch.write.rows import csv_line


def incidents_csv(incidents: Sequence[Incident], grouped: bool) -> bytes:
    width = len(Incident._fields) - (not grouped)
    rows = [
        [" ".join(cell) if isinstance(cell, list) else str(cell) for cell in incident[:width]]
        for incident in incidents
    ]
    return b"".join(map(csv_line, [Incident._fields[:width], *rows]))
