"""Which column plays which role."""

import itertools
import re
from collections.abc import Callable

from agsketch.read.clock.inference import is_date, is_grouped, is_number
from agsketch.read.containers.interface import Column, Container, Selection
from agsketch.read.formats.known import HEADERLESS, Format, known_format
from agsketch.read.formats.names import ADDRESS, IPV6, named_for, plain_name
from agsketch.read.limits import GLANCE
from agsketch.read.request import ROW_NUMBER, Request
from agsketch.system.errors import Error, error_at
from agsketch.system.wording import listed, quoted

NOUNS = {"src": "source address", "dst": "destination address", "time": "time", "label": "label"}
OPTIONS = {"label": "--labels", "group": "--by"}
MOST_PLAIN = 5  # Columns of an edge list without names: nodes first, a weight, a time, a label.
FEW_ROWS = 4  # Fewer, of a live stream, cannot show which of its columns rises.
ROW_ADVICE = "If there is none, --time row uses the row number."


def _mostly(cells: list[str], test: Callable[[str], object]) -> bool:
    filled = [cell[:GLANCE] for cell in cells[:200] if cell not in ("", "-")]
    return 2 * sum(bool(test(cell)) for cell in filled) > len(filled)


def _matches(pattern: str) -> Callable[[str], object]:
    return re.compile(pattern, re.IGNORECASE).fullmatch


_TIME_OF_DAY = _matches(r"\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]m|z|[-+][\d:]+)?")


def _is_grouped_epoch(cell: str) -> bool:
    return bool(is_grouped(cell) and re.match(r"1\D\d{3}\D\d{3}\D\d{3}", cell))


class ColumnChooser:
    """Picks the columns of one table. `columns` maps each role to its column."""

    def __init__(self, table: Container, request: Request) -> None:
        self.name, self.table, self.request, self.width = table.name, table, request, table.width
        self.cells = table.cells
        self.names = list(table.names)
        while self.names and not self.names[-1]:
            self.names.pop()
        self.format = known_format(self.names) if self.names else self._headerless()
        if table.may_omit_names and self.format:
            self.names += [key for key in self.format.keys.split() if key not in self.names]
        self.named = bool(self.names)
        self.names += [str(i + 1) for i in range(len(self.names), self.width) if not table.names]
        self.columns: dict[str, Column] = {}
        self.extra = 0  # The fields that the time takes beyond its one name.

        if request.content == "labels":
            self._add("label", self._label(required=True))
        elif request.content == "edges or scores" and self._holds_scores():
            self._choose_scores()
        else:
            self._choose_edges()
        if request.find_label:
            self._add("label", self._label(required=False))
        if "label" in self.columns:
            self._add("classes", self._classes())
        if request.by:
            self._add("group", self._given("group", request.by))
        for i, kept in enumerate(request.keep):
            self._add(f"keep {i}", self._given("keep", kept))

    def selection(self) -> Selection:
        columns = sorted(self.columns.items(), key=lambda item: item[0] not in ("src", "dst"))
        known = self.format.name if self.format else None
        return Selection(dict(columns), tuple(self.names), known, self.extra)

    def _error(self, message: str) -> Error:
        return error_at(self.name, self.table.header_line or self.table.first_line, message)

    def _add(self, role: str, index: int | None) -> None:
        if index is not None:
            time = self.columns.get("time")
            first = index + self.extra * (time is not None and index > time.first)
            self.columns[role] = Column(self.names[index], first, first)

    def _headerless(self) -> Format | None:
        for each in HEADERLESS:
            if self.width in each.widths and all(
                _mostly(self.cells(number - 1), _matches(pattern))
                for number, pattern in each.patterns.items()
            ):
                names = enumerate(each.names.split()[: self.width], 1)
                self.names = [str(number) if name == "." else name for number, name in names]
                return Format(each.name, "", time_format=each.time_format)
        return Format(self.table.format, "") if self.table.format else None

    def _given(self, role: str, wanted: str) -> int:
        option = OPTIONS.get(role, f"--{role}")
        for same in (str, str.casefold, plain_name):
            found = [i for i, name in enumerate(self.names) if same(name) == same(wanted.strip())]
            if found and same(wanted.strip()):
                return self._only(role, found)
        if wanted.isdecimal() and len(wanted) < 9 and 1 <= int(wanted) <= len(self.names):
            return int(wanted) - 1
        if self.table.may_omit_names and role == "keep" and not self.table.whole:
            self.names.append(wanted)  # A key may be left out of the first lines.
            return len(self.names) - 1
        among = f" among {listed(self.names, 8)}" if self.named else ""
        raise self._error(
            f"there is no column {quoted(wanted)}{among}. "
            f"Give {option} a name, or a number from 1 to {len(self.names)}."
        )

    def _only(self, role: str, found: list[int]) -> int:
        if len(found) > 1:
            both = [f"{quoted(self.names[i])} (column {i + 1})" for i in found[:4]]
            both = both if self.named else [f"column {i + 1}" for i in found[:4]]
            raise self._error(
                f"{' and '.join(both)} fit equally as the {NOUNS.get(role, role)}. "
                f"Choose one with {OPTIONS.get(role, f'--{role}')}."
            )
        return found[0]

    def _by_name(self, role: str) -> list[int]:
        pinned = self.format.columns.get(role) if self.format else None
        found = [i for i, name in enumerate(self.names) if plain_name(name) == pinned]
        return found or named_for(role, self.names)

    def _missing(self, role: str) -> Error:
        among = f"among {listed(self.names)}" if self.named else f"in {self.width} unnamed columns"
        advice = f"{self.format.advice} " if self.format and self.format.advice else ""
        if not self.named and self.name == "stdin" and self.width > MOST_PLAIN:
            advice = "If the header was left behind, send it too, as tail -n +1 -f does. "
        ending = f" {ROW_ADVICE}" if role == "time" else ""
        if self.width == 1 and self.table.delimiter:
            among, ending = "here: the lines hold one cell", " Or name the --delimiter."
        return self._error(
            f"no {NOUNS[role]} column {among}.\n{advice}If a column does hold it, "
            f"name it with {OPTIONS.get(role, f'--{role}')}.{ending}"
        )

    def _choose_edges(self) -> None:
        asked = {"src": self.request.src, "dst": self.request.dst, "time": self.request.time}
        if asked["time"] == ROW_NUMBER and ROW_NUMBER not in map(plain_name, self.names):
            del asked["time"]
        chosen = {role: self._given(role, name) for role, name in asked.items() if name}
        for role in asked if self.named else reversed(asked):
            if role not in chosen:
                found = self._by_name(role) if self.named else self._by_content(role, chosen)
                if not found:
                    raise self._missing(role)
                chosen[role] = self._only(role, found)
        if len(set(chosen.values())) < len(chosen):
            raise self._error("--src, --dst and --time must be three different columns.")
        if "time" in chosen:
            self.columns["time"] = self._time_column(chosen["time"])
        self._add("src", chosen["src"])
        self._add("dst", chosen["dst"])
        for role, pattern in IPV6.items():
            others = [
                i for i, name in enumerate(self.names) if re.fullmatch(pattern, plain_name(name))
            ]
            if len(others) == 1 and others[0] not in chosen.values() and not asked[role]:
                self._add(f"{role} ipv6", others[0])

    def _time_column(self, index: int) -> Column:
        """The time may be split by an unquoted delimiter, or into a date and a time of day."""
        name = self.names[index]
        extra = self.width - len(self.table.names or self.names)
        if extra > 0 and _mostly(self.table.joined_cells(index, index + extra), is_date):
            self.extra = extra
            return Column(name, index, index + extra)
        for first in (index - 1, index):
            if 0 <= first < self.width - 1 and self._is_split(first):
                last = first + 1
                while self._ends_time(last + 1):
                    last += 1
                return Column(" + ".join(self.names[first : last + 1]), first, last)
        return Column(name, index, index)

    def _ends_time(self, index: int) -> bool:
        spaced = self.table.delimiter == " " and index < self.width
        return spaced and _mostly(self.cells(index), _matches(r"[ap]m|utc|gmt|[-+]\d\d:?\d\d"))

    def _is_split(self, first: int) -> bool:
        return _mostly(self.cells(first + 1), _TIME_OF_DAY) and _mostly(
            self.table.joined_cells(first, first + 1), is_date
        )

    def _by_content(self, role: str, chosen: dict[str, int]) -> list[int]:
        free = [i for i in range(self.width) if i not in chosen.values()]
        if role == "time":
            return self._time_by_content(free)
        free = [i for i in free if not _mostly(self.cells(i), _TIME_OF_DAY)]
        free = [i for i in free if not self._ends_time(i)]
        addresses = [i for i in free if _mostly(self.cells(i), _matches(ADDRESS))]
        needed = len({"src", "dst"} - set(chosen))
        if len(addresses) > needed and self.width > 3:
            return addresses
        nodes = addresses if len(addresses) == needed else free[:needed]
        if nodes != addresses and (self.width > MOST_PLAIN or any(map(self._has_fractions, nodes))):
            return []
        return nodes[-1:] if len(nodes) == needed else []  # The destination is chosen first.

    def _has_fractions(self, index: int) -> bool:
        return _mostly(self.cells(index), _matches(r"\d+\.\d*[1-9]\d*"))

    def _time_by_content(self, free: list[int]) -> list[int]:
        if self.table.format == "KONECT":  # Source, target, weight, time.
            return [3] if 3 in free else []
        dates = [i for i in free if _mostly(self.cells(i), is_date)]
        if self.width == 3 and 2 in free and self.request.time_format:
            return dates or [2]
        if dates or self.width < 3:
            return dates
        numbers = [i for i in free if _mostly(self.cells(i), is_number)]
        later = [i for i in numbers if i >= 2]
        if self.width == 3:
            return later or (numbers if numbers == [0] else [2] if 2 in free else [])
        epoch = _matches(r"(9\d{8}|1\d{9})(\d{3}){0,3}([.,]\d*)?")
        for candidates in (later, numbers):
            if epochs := [i for i in candidates if _mostly(self.cells(i), epoch)]:
                return epochs
        if self.width > MOST_PLAIN:
            return [i for i in numbers if self._rises(i)]
        if grouped := [i for i in free[2:] if _mostly(self.cells(i), _is_grouped_epoch)]:
            return grouped
        if not self.table.whole and len(self.cells(0)) < FEW_ROWS:
            return later
        varied = [i for i in later if set(self.cells(i)) - {"0", "1"}] or later
        rising = [i for i in varied if self._rises(i)]
        return rising or varied

    def _rises(self, index: int) -> bool:
        values = [float(cell.replace(",", ".")) for cell in self.cells(index) if is_number(cell)]
        return values[0] < values[-1] and all(a <= b for a, b in itertools.pairwise(values))

    def _holds_scores(self) -> bool:
        names = tuple(map(plain_name, self.names))
        if self.width == 1 and not self.named:
            return _mostly(self.cells(0), is_number)
        return "score" in names and ("flag" in names or not self._by_name("src"))

    def _choose_scores(self) -> None:
        names = list(map(plain_name, self.names))
        self._add("score", names.index("score") if self.named else 0)
        for role in ("flag", "row", "time"):
            self._add(role, names.index(role) if role in names else None)

    def _label(self, required: bool) -> int | None:
        if self.request.label:
            return self._given("label", self.request.label)
        if found := self._by_name("label"):
            return self._only("label", found)
        last = len(self.names) - 1
        if required and (last == 0 or (last == 1 and not self.names[0])):
            return last
        if required:
            raise self._error(
                f"no label column among {listed(self.names)}. A label file has one label a line, "
                'or a column named "label".'
            )
        taken = any(column.last >= last for column in self.columns.values())
        words = _matches("[01]|true|false|benign|normal")
        if not self.named and not taken and _mostly(self.cells(last), words):
            return last
        return None

    def _classes(self) -> int | None:
        if self.request.classes:
            return self._given("classes", self.request.classes)
        label = self.columns["label"].name
        return next((i for i in self._by_name("classes") if self.names[i] != label), None)
