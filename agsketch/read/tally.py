"""Counting the lines that got no score, by cause."""

from dataclasses import dataclass, field
from typing import Any

from agsketch.records.causes import FIRST_LINES, WORDINGS, Cause


@dataclass
class Count:
    """How often a cause occurred, and where first."""

    file: str
    total: int = 0
    lines: list[int] = field(default_factory=list)  # In `file`.
    example: str = ""


def place(file: str, lines: list[int], total: int) -> str:
    """As in: flows.csv, lines 7, 9, ..."""
    numbers = [*map(str, lines), *["..."] * (total > len(lines))]
    return f"{file}{', ' * bool(file)}line{'s' * (total > 1)} {', '.join(numbers)}"


class LineTally:
    def __init__(self) -> None:
        self.counts: dict[Cause, Count] = {}

    def add(self, cause: Cause, file: str, total: int, lines: list[int], example: str = "") -> None:
        count = self.counts.setdefault(cause, Count(file, example=example))
        count.total += total
        if file == count.file:
            count.lines = (count.lines + lines)[:FIRST_LINES]

    def unscored(self) -> dict[Cause, Count]:
        return {cause: self.counts[cause] for cause in sorted(self.counts) if cause < Cause.BLANK}

    def dropped(self) -> dict[Cause, Count]:
        return {cause: self.counts[cause] for cause in sorted(self.counts) if cause >= Cause.BLANK}

    def as_dict(self) -> dict[str, Any]:
        def entries(counts: dict[Cause, Count]) -> dict[str, Any]:
            return {
                WORDINGS[cause].key: {"count": n.total, "file": n.file, "first_lines": n.lines}
                for cause, n in counts.items()
            }

        return {"unscored_rows": entries(self.unscored()), "dropped_lines": entries(self.dropped())}
