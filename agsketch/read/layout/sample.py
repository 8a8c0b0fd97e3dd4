"""The head of a table: its names, its format if that is a known one, and its first cells."""

import shlex
from collections.abc import Sequence

from agsketch.read.containers.interface import Container
from agsketch.read.formats.known import BY_SYNTAX, Format, headerless_format, known_format
from agsketch.read.formats.names import (
    NAMES,
    Match,
    filled,
    matching,
    named_for,
    plain_name,
)
from agsketch.system.errors import Error, error_at
from agsketch.system.wording import aligned, listed, printable, quoted

NOUNS = {"src": "source address", "dst": "destination address", "time": "time", "label": "label"}
OPTIONS = {"label": "--labels", "group": "--by"}
MOST_PLAIN = 5  # Columns of an edge list without names: nodes first, a weight, a time, a label.
ROW_ADVICE = "If there is none, --time row uses the row number."


def option_for(role: str) -> str:
    return OPTIONS.get(role, f"--{role.replace('_', '-')}")


class Sample:
    """Columns count from 0. Without names, each is named by its number from 1."""

    def __init__(self, table: Container) -> None:
        self.table, self.width = table, table.width
        self.names = list(table.names)
        self.notes: list[str] = []  # What the user should know of the choices made.
        self.other_time: int | None = None  # The next best after a start, which rows may lack.
        # The fields that the time takes beyond its one name, and that name's column.
        self.extra, self.extra_after = 0, 0
        self._cells: dict[int, list[str]] = {}
        while self.names and not self.names[-1]:
            self.names.pop()
        known = known_format(self.names)
        if not self.names and (found := headerless_format(self.width, self.cells)):
            known, self.names = found
        self.format = known or BY_SYNTAX.get(table.format or "", Format(table.format or "", ""))
        other = self.format.second_best
        if other and self._has_flows_of(other) and not self._has_flows_of(self.format):
            self.format = other._replace(prefix=self.format.prefix)
        self.named = bool(self.names)
        self.names += [str(i + 1) for i in range(len(self.names), self.width) if not table.names]
        for key in self.format.keys.split():
            self.expect(self.format.prefix + key)
        time = self.pinned("time")
        if time is not None and self._has_flows_of(self.format) and not filled(self.cells(time)):
            columns = {role: name for role, name in self.format.columns.items() if role != "time"}
            self.format = self.format._replace(columns=columns)  # Its flows were stripped of it.

    def _has_flows_of(self, known: Format) -> bool:
        rule = known.flow_rows
        column = self.find(rule.column) if rule else None
        return rule is not None and column is not None and rule.words in self.cells(column)

    def field_of(self, column: int) -> int:
        return column + self.extra * (column > self.extra_after)

    def cells(self, column: int) -> list[str]:
        field = self.field_of(column)
        if field not in self._cells:
            there = field < self.width
            self._cells[field] = self.table.cells(field) if there else [""] * len(self.cells(0))
        return self._cells[field]

    def expect(self, name: str) -> int | None:
        """The column of this name, which is added if later rows may bring it."""
        lower = [each.lower() for each in self.names]
        if name.lower() in lower:
            return lower.index(name.lower())
        if not self.table.may_omit_names:
            return None
        self.names.append(name)
        return len(self.names) - 1

    def find(self, plain: str | None) -> int | None:
        """The column that the format knows by a plain name."""
        wanted = plain and plain_name(self.format.prefix) + plain
        return next((i for i, name in enumerate(self.names) if plain_name(name) == wanted), None)

    def pinned(self, role: str) -> int | None:
        """The column that the format has for a role."""
        return self.find(self.format.columns[role]) if role in self.format.columns else None

    def by_name(self, role: str) -> list[int]:
        pinned = self.pinned(role)
        return named_for(role, self.names) if pinned is None else [pinned]

    def candidates(self, role: str) -> Sequence[Match]:
        """All the columns whose names fit a role, best first."""
        pinned = self.pinned(role)
        return self.matching(NAMES[role]) if pinned is None else [Match(0, 0, pinned)]

    def matching(self, patterns: tuple[str, ...]) -> Sequence[Match]:
        """The record's own columns whose names fit; or if none does, those of its envelope."""
        found = matching(patterns, tuple(self.names))
        return [match for match in found if match.column not in self.table.envelope] or found

    def given(self, role: str, wanted: str) -> int:
        """The column that an option names."""
        for same in (str, str.casefold, plain_name):
            found = [i for i, name in enumerate(self.names) if same(name) == same(wanted.strip())]
            if found and same(wanted.strip()):
                return self.only(role, found)
        if wanted.isdecimal() and len(wanted) < 9 and 1 <= int(wanted) <= len(self.names):
            return int(wanted) - 1
        may_wait = role not in NOUNS and role != "group" and not self.table.whole
        if may_wait and (column := self.expect(wanted)) is not None:
            return column
        among = f" among {listed(self.names, 8)}" if self.named else ""
        raise self.error(
            f"there is no column {quoted(wanted)}{among}. "
            f"Give {option_for(role)} a name, or a number from 1 to {len(self.names)}."
        )

    def option(self, role: str, column: int) -> str:
        """What to type to give a column a role."""
        name = self.names[column]
        usable = name.isprintable() and 0 < len(name) < 60 and self.names.count(name) == 1
        return f"{option_for(role)} {shlex.quote(name) if usable else column + 1}"

    def readings(self, role: str, columns: Sequence[int]) -> str:
        """A line for each column, with the option that picks it and its first cells."""
        rows = [
            (f"  {self.option(role, i)}", f"reads {', '.join(map(quoted, cells[:2])) or 'nothing'}")
            for i in columns[:4]
            for cells in [filled(self.cells(i))]
        ]
        return aligned(rows, left=(0, 1))

    def only(self, role: str, found: Sequence[int]) -> int:
        """The one column found. Several are refused, and shown."""
        if len(found) > 1:
            both = [f"{quoted(self.names[i])} (column {i + 1})" for i in found[:4]]
            both = both if self.named else [f"column {i + 1}" for i in found[:4]]
            raise self.error(
                f"{' and '.join(both)} fit equally as the {NOUNS.get(role, role)}. "
                f"Choose one with {option_for(role)}:\n{self.readings(role, found)}"
            )
        return found[0]

    def error(self, message: str) -> Error:
        return error_at(self.table.name, self.table.header_line or self.table.first_line, message)

    def note(self, message: str) -> None:
        self.notes.append(f"{printable(self.table.name)}: {message}")

    def missing(self, role: str, alike: Sequence[int] = ()) -> Error:
        """`alike` are the columns whose cells would fit, though their names do not."""
        among = f"among {listed(self.names)}" if self.named else f"in {self.width} unnamed columns"
        advice = f"{self.format.advice} " if self.format.advice else ""
        if not self.named and self.table.name == "stdin" and self.width > MOST_PLAIN:
            advice = "If the header was left behind, send it too, as tail -n +1 -f does. "
        ending = f" {ROW_ADVICE}" if role == "time" else ""
        if self.width == 1 and self.table.delimiter:
            among, ending = "here: the lines hold one cell", " Or name the --delimiter."
        ending += f"\n{self.readings(role, alike)}" if alike else ""
        return self.error(
            f"no {NOUNS[role]} column {among}.\n{advice}If a column does hold it, "
            f"name it with {option_for(role)}.{ending}"
        )
