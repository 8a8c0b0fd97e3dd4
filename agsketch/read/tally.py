"""Counting the lines that got no score, by cause, and the cells that could not be read."""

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

    def add(self, file: str, total: int, lines: list[int]) -> None:
        self.total += total
        if file == self.file:
            self.lines = (self.lines + lines)[:FIRST_LINES]

    def as_dict(self) -> dict[str, Any]:
        return {"count": self.total, "file": self.file, "first_lines": self.lines}


def place(file: str, lines: list[int], total: int) -> str:
    """As in: flows.csv, lines 7, 9, ..."""
    if not lines:
        return file
    numbers = [*map(str, lines), *["..."] * (total > len(lines))]
    return f"{file}{', ' * bool(file)}line{'s' * (total > 1)} {', '.join(numbers)}"


class LineTally:
    def __init__(self) -> None:
        self.counts: dict[Cause, Count] = {}
        self.fields: dict[str, Count] = {}  # The unreadable cells of each flow field.

    def add(self, cause: Cause, file: str, total: int, lines: list[int], example: str = "") -> None:
        self.counts.setdefault(cause, Count(file, example=example)).add(file, total, lines)

    def add_cells(self, name: str, file: str, total: int, lines: list[int], example: str) -> None:
        self.fields.setdefault(name, Count(file, example=example)).add(file, total, lines)

    def unscored(self) -> dict[Cause, Count]:
        return {cause: self.counts[cause] for cause in sorted(self.counts) if cause < Cause.BLANK}

    def dropped(self) -> dict[Cause, Count]:
        return {cause: self.counts[cause] for cause in sorted(self.counts) if cause >= Cause.BLANK}

    def as_dict(self) -> dict[str, Any]:
        def entries(counts: dict[Cause, Count]) -> dict[str, Any]:
            return {WORDINGS[cause].key: count.as_dict() for cause, count in counts.items()}

        return {
            "unscored_rows": entries(self.unscored()),
            "dropped_lines": entries(self.dropped()),
            "unreadable_cells": {name: self.fields[name].as_dict() for name in sorted(self.fields)},
        }
