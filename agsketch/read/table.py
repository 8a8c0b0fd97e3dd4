"""The shape of a text file, from its head: JSON lines, or a delimiter, a header and rows."""

import itertools
import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from agsketch._kernels import delimited
from agsketch.errors import Error, error_at
from agsketch.read import limits
from agsketch.read.batch import Cause
from agsketch.read.decode import utf8
from agsketch.read.formats import ADDRESS, known_format, named_for, plain
from agsketch.read.request import Request

DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "pipe", ",": "comma", " ": "space"}
MOST_TITLE_LINES = 30
MOST_KEYS = limits.MAX_COLUMNS // 2  # Of one JSON line.
_NFDUMP_END = re.compile("summary|no match", re.IGNORECASE).match
BOM = b"\xef\xbb\xbf"


class NoRows(Error):
    """The head of the file holds no data row."""


class Dialect(NamedTuple):
    delimiter: str
    quotes: bool = True
    percent: bool = False  # % starts a comment, as # does.
    zeek: bool = False
    nfdump: bool = False
    least_fields: int = 0
    most_fields: int = 0


class Record(NamedTuple):
    line: int  # From 0.
    offset: int
    cells: list[str]


@dataclass
class Table:
    """A file's column names, if it has any, and its first rows."""

    kind: Literal["delimited", "json", "parquet"]
    names: list[str]
    rows: list[list[str]]
    dialect: Dialect = Dialect(",")  # noqa: RUF009 - immutable
    header_line: int | None = None  # From 1, like the next.
    first_line: int = 1
    start: int = 0  # The offset of the first row.
    preamble: list[tuple[Cause, int]] = field(default_factory=list)
    partial: bool = False  # The sample has more rows than these.

    @property
    def width(self) -> int:
        """The usual number of cells in a row."""
        return _usual([len(row) for row in self.rows], len(self.names))


def _usual(widths: Sequence[int], preferred: int = 0) -> int:
    counts = Counter(widths)
    return max(counts, key=lambda width: (counts[width], width == preferred, width), default=0)


def is_value(cell: str) -> bool:
    cell = cell[: limits.GLANCE]
    return bool(
        re.match(r"[-+]?\d[\d.,]*(e[-+]?\d+)?$|\d+[-/.]\w+[-/.]\d+|.*\d:\d\d", cell, re.IGNORECASE)
        or re.fullmatch(ADDRESS, cell, re.IGNORECASE)
    )


def _names_roles(cells: list[str], request: Request) -> bool:
    """Whether a record reads as a header, by the names in it."""
    asked = (request.src, request.dst, request.time, request.label)
    roles = sum(bool(named_for(role, cells)) for role in ("src", "dst", "time", "label"))
    roles += len({plain(name) for name in asked if name and name[0] > "9"} & set(map(plain, cells)))
    return roles >= 3 or (roles == 2 and not any(map(is_value, cells)))


def _decoded(cell: str) -> str:
    """The cell as the splitter will see it, after its stray bytes were read as cp1252."""
    if cell.isascii():
        return cell
    return utf8(cell.encode("utf-8", "surrogateescape")).tobytes().decode().strip(" \t\xa0")


def _records(text: bytes, dialect: Dialect, most: int) -> list[Record]:
    found = delimited.records(text, dialect, most, limits.MAX_COLUMNS + 1)
    return [Record(line, offset, list(map(_decoded, cells))) for line, offset, cells in found]


def _header_in_comments(
    preamble: bytes, dialect: Dialect, request: Request
) -> Iterator[tuple[Record, Dialect]]:
    for line, text in reversed(list(enumerate(preamble.splitlines()))[-MOST_TITLE_LINES:]):
        match = re.match(rb"\s*[#%](fields:?.)?(.*)", text.removeprefix(BOM), re.IGNORECASE)
        for record in _records(match[2], dialect, 1) if match else ():
            zeek = match is not None and match[1] == b"fields\t"
            if (zeek and len(record.cells) > 1) or _names_roles(record.cells, request):
                yield record._replace(line=line), dialect._replace(zeek=zeek, quotes=not zeek)


class _Reading(NamedTuple):
    """How the head of a file looks under one delimiter."""

    merit: tuple[bool, bool, float]
    dialect: Dialect
    header: Record | None
    first: Record | None


def _read_as(sample: bytes, dialect: Dialect, request: Request) -> _Reading:
    records = _records(sample, dialect, 2 * MOST_TITLE_LINES)
    width = _usual([len(record.cells) for record in records])
    header, skip = None, 0
    for i, record in enumerate(records[:MOST_TITLE_LINES]):
        if len(record.cells) > 1 and _names_roles(record.cells, request):
            header, skip = record, i + 1
            break
        filled = list(filter(None, record.cells))
        if len(record.cells) == width and len(filled) > 2 and any(map(is_value, filled)):
            break
    if header is None:
        preamble = sample[: records[0].offset] if records else sample
        for comment, commented in _header_in_comments(preamble, dialect, request):
            if commented.zeek or not records or len(comment.cells) == width:
                header, dialect = comment, commented
                break
    named = header is not None
    if not named and _counts_columns(records):
        header, skip = None if records[0].cells[0] else records[0], 1
    elif not named:
        for record in records[:MOST_TITLE_LINES]:
            filled = list(filter(None, record.cells))
            if any(map(is_value, filled)) and (len(record.cells) == width or len(filled) > 1):
                break
            if len(record.cells) == width and len(filled) >= min(2, width - (not record.cells[0])):
                header = record if _heads(record, records[skip + 1 :]) else None
                skip += header is not None
                break
            skip += 1
        skip %= MOST_TITLE_LINES
    rows = records[skip:]
    width = _usual([len(row.cells) for row in rows], len(header.cells) if header else 0)
    steady = sum(len(row.cells) == width > 1 for row in rows) / max(1, len(rows))
    fits = header is not None and (not rows or abs(width - len(header.cells)) < min(3, width - 1))
    # Spaces also occur inside cells, so they must fit clearly better than a real delimiter.
    steady = round(steady, 1) - (0.45 if dialect.delimiter == " " else 0)
    merit = (named and fits, named and dialect.delimiter != " ", steady if width > 1 else -1.0)
    return _Reading(merit, dialect, header, rows[0] if rows else None)


def _heads(record: Record, rows: list[Record]) -> bool:
    """Whether a record of words is a header with names that we do not know."""
    if named_for("label", record.cells[-1:]) and not any(record.cells[:-1]):
        # "Attack" may be the column's name, or one of its two values.
        word, values = plain(record.cells[-1]), {plain(row.cells[-1]) for row in rows}
        return word not in ("attack", "anomaly", "malicious") or bool(
            values - {word, "benign", "normal"}
        )
    return any(is_value(cell) for row in rows for cell in row.cells)


def _numbered(rows: list[list[str]]) -> bool:
    return all(row[0] == str(i) for i, row in enumerate(rows, 1)) and len(rows) > 1


def _counts_columns(records: list[Record]) -> bool:
    """Whether the first record is the 0,1,2 that pandas writes above columns without names."""
    cells = records[0].cells if records[1:] else []
    indexed = cells[:1] == [""]
    if len(cells) < 3 or cells[indexed:] != [str(i) for i in range(len(cells) - indexed)]:
        return False
    return indexed or not any(record.cells[0].isdigit() for record in records[1:])


def _delimited_table(name: str, sample: bytes, request: Request) -> Table:
    percent = sample.removeprefix(BOM).lstrip().startswith(b"%")
    candidates = request.delimiter or DELIMITERS
    readings = [_read_as(sample, Dialect(each, percent=percent), request) for each in candidates]
    # IoT-23 joins its labels to Zeek's last field with spaces.
    if re.search(rb"#fields\t[^\r\n]*\w  +\w", sample[:4096]) and not request.delimiter:
        readings = readings[-1:]
    # KONECT mixes tabs and spaces.
    spaced = readings[-1].first
    if percent and spaced and spaced.cells[1:] and all(map(is_value, spaced.cells)):
        readings = readings[-1:]
    _, dialect, header, first = max(readings, key=lambda reading: reading.merit)
    for record in filter(None, (*_records(sample, dialect, 1), header, first)):
        if len(record.cells) > limits.MAX_COLUMNS:
            raise error_at(name, record.line + 1, limits.TOO_WIDE)
    records = _records(sample[first.offset :], dialect, limits.SAMPLE_ROWS) if first else []
    rows = [record.cells for record in records]
    if header and (known := known_format(header.cells)) and known.name == "nfdump":
        rows = list(itertools.takewhile(lambda row: not _NFDUMP_END(row[0]), rows))
    if first is None or not rows:
        raise NoRows(f"{name}: there {'is a header but ' if header else 'are '}no data rows.")
    table = Table("delimited", [], rows, dialect, first_line=first.line + 1, start=first.offset)
    table.partial = len(rows) < len(records) or len(rows) == limits.SAMPLE_ROWS
    if header:
        table.header_line = header.line + 1
        table.names = header.cells
        if table.width == len(table.names) + 1 and _numbered(table.rows):
            table.names.insert(0, "")  # R gives the column of row numbers no name.
    for line, text in enumerate(sample[: first.offset].splitlines(), 1):
        text = text.removeprefix(BOM).strip(b' \t"' + dialect.delimiter.encode())
        cause = Cause.COMMENT if text[:1] in (b"#", b"%") else Cause.TITLE if text else Cause.BLANK
        if line != table.header_line:
            table.preamble.append((cause, line))
    return table


def _flatten(value: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, item in value.items():
        if isinstance(item, dict):
            yield from _flatten(item, f"{prefix}{key.strip()}.")
        elif not isinstance(item, list):
            cell = "" if item is None else str(item).strip()
            yield prefix + key.strip(), cell.encode("utf-8", "replace").decode()  # Lone surrogates.


def _depth(key: str) -> int:
    return key.count(".")


def _json_table(name: str, sample: bytes) -> Table:
    objects = []
    names: dict[str, str] = {}  # The kernel matches keys in any letter case.
    lines = sample.splitlines()
    for line, text in enumerate(lines[: limits.SAMPLE_ROWS], 1):
        try:
            text = text.lstrip(b"\0").removeprefix(BOM).strip().removeprefix(b"[").rstrip(b",] \t")
            text_line = utf8(text).tobytes().decode()
            value = json.loads(text_line, parse_float=str, parse_int=str, strict=False)
            cells = dict(_flatten(value)) if isinstance(value, dict) else {}
        except RecursionError:
            raise error_at(name, line, limits.TOO_DEEP) from None
        except ValueError:
            continue
        if cells and len(value) > limits.MAX_COLUMNS:
            raise error_at(name, line, limits.TOO_WIDE)
        # Suricata's counters can be thousands of nested keys, which must not crowd out the rest.
        if len(cells) > MOST_KEYS:
            cells = {key: cells[key] for key in sorted(cells, key=_depth)[:MOST_KEYS]}
        for key in cells:
            if len(names) < limits.MAX_COLUMNS:
                names.setdefault(key.lower(), key.encode("utf-8", "replace").decode())
        if cells:
            objects.append({key.lower(): cell for key, cell in cells.items()})
    if not objects:
        raise Error(
            f"{name}: this looks like JSON, but no line holds one whole object with values. "
            "Write one object a line, as jq -c . does, or jq -c '.[]' for an array."
        )
    rows = [[cells.get(key, "") for key in names] for cells in objects]
    return Table("json", list(names.values()), rows, partial=len(lines) > limits.SAMPLE_ROWS)


def find_table(name: str, sample: bytes, request: Request) -> Table:
    """Read the shape of a file from a sample of whole lines."""
    start = rb"\0*+(\xef\xbb\xbf)?(\s|#[^\r\n]*+)*+(\[\s*)?\{\s*[\"}]"
    # A stream that was joined midway starts with the end of a line.
    if re.match(start, sample) or re.match(rb"[^\r\n]*+[\r\n]++\{ *\"[^\r\n]*\}[\r\n]", sample):
        return _json_table(name, sample)
    return _delimited_table(name, sample, request)
