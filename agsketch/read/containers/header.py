"""Finding the delimiter, the header and the first row of delimited text."""

import itertools
import re
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from agsketch._kernels import delimited
from agsketch.read import limits
from agsketch.read.containers.programs import nfdump_titles
from agsketch.read.containers.text import BOM, Dialect, Head, count_lines, each_line
from agsketch.read.formats.known import known_format
from agsketch.read.formats.names import is_value, named_for, plain_name
from agsketch.read.request import Request
from agsketch.read.sources.encodings import utf8
from agsketch.system.errors import error_at

DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "pipe", ",": "comma", " ": "space"}
BARE_EDGES = b"0123456789.,:;|/- \t\r\n"  # All the bytes of an edge list without words.
MOST_TITLE_LINES = 30  # That are read cell by cell. Longer titles are searched.

# A line whose digits all end words, as in src4_addr, above a line with another digit.
_WORDS_ABOVE_VALUES = re.compile(
    rb"(?:\A|(?<=[\r\n]))(?=[^\r\n#%])(?:[^\d\r\n]++|(?<=[A-Za-z_])\d++)++"
    rb"(?=[\r\n]{1,8}+[^\r\n]*?(?<![\w])\d)"
)


class Record(NamedTuple):
    line: int  # From 0.
    offset: int
    cells: list[str]


def usual_width(widths: Sequence[int], preferred: int = 0) -> int:
    counts = Counter(widths)
    return max(counts, key=lambda width: (counts[width], width == preferred, width), default=0)


def _names_roles(cells: list[str], request: Request) -> bool:
    """Whether a record reads as a header, by the names in it."""
    if all(map(str.isdigit, cells)):
        return False
    asked = (request.src, request.dst, request.time, request.label)
    roles = sum(bool(named_for(role, cells)) for role in ("src", "dst", "time", "label"))
    roles += len(
        {plain_name(name) for name in asked if name and name[0] > "9"} & set(map(plain_name, cells))
    )
    return roles >= 3 or (
        not any(map(is_value, cells)) and (roles == 2 or bool(known_format(cells)))
    )


def _decoded(cell: str) -> str:
    """The cell as the splitter will see it, after its stray bytes were read as cp1252."""
    if cell.isascii():
        return cell
    return utf8(cell.encode("utf-8", "surrogateescape")).tobytes().decode().strip(" \t\xa0")


def read_records(text: bytes, dialect: Dialect, most: int) -> list[Record]:
    found = delimited.records(text, dialect, most, limits.MAX_COLUMNS + 1)
    if text.isascii():
        return list(map(Record._make, found))
    return [Record(line, offset, list(map(_decoded, cells))) for line, offset, cells in found]


def _header_in_comments(
    preamble: bytes, dialect: Dialect, request: Request
) -> Iterator[tuple[Record, Dialect]]:
    for line, text in reversed(deque(enumerate(each_line(preamble)), MOST_TITLE_LINES)):
        match = re.match(rb"\s*[#%](fields:?.)?(.*)", text.removeprefix(BOM), re.IGNORECASE)
        for record in read_records(match[2], dialect, 1) if match else ():
            zeek = match is not None and match[1] == b"fields\t"
            if (zeek and len(record.cells) > 1) or _names_roles(record.cells, request):
                yield record._replace(line=line), dialect._replace(zeek=zeek, quotes=not zeek)


class Shape(NamedTuple):
    """How the head of a file looks under one delimiter."""

    merit: tuple[bool, bool, float]
    dialect: Dialect
    header: Record | None
    first: Record | None


def _read_as(sample: bytes, dialect: Dialect, request: Request) -> Shape:
    records = read_records(sample, dialect, 2 * MOST_TITLE_LINES)
    width = usual_width([len(record.cells) for record in records])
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
    width = usual_width([len(row.cells) for row in rows], len(header.cells) if header else 0)
    steady = sum(len(row.cells) == width > 1 for row in rows) / max(1, len(rows))
    fits = header is not None and (not rows or abs(width - len(header.cells)) < min(3, width - 1))
    # Spaces also occur inside cells, so they must fit clearly better than a real delimiter.
    steady = round(steady, 1) - (0.45 if dialect.delimiter == " " else 0)
    merit = (named and fits, named and dialect.delimiter != " ", steady if width > 1 else -1.0)
    return Shape(merit, dialect, header, rows[0] if rows else None)


def _heads(record: Record, rows: list[Record]) -> bool:
    """Whether a record of words is a header with names that we do not know."""
    if named_for("label", record.cells[-1:]) and not any(record.cells[:-1]):
        # "Attack" may be the column's name, or one of its two values.
        word, values = plain_name(record.cells[-1]), {plain_name(row.cells[-1]) for row in rows}
        return word not in ("attack", "anomaly", "malicious") or bool(
            values - {word, "benign", "normal"}
        )
    return any(is_value(cell) for row in rows for cell in row.cells)


def _counts_columns(records: list[Record]) -> bool:
    """Whether the first record is the 0,1,2 that pandas writes above columns without names."""
    cells = records[0].cells if records[1:] else []
    indexed = cells[:1] == [""]
    if len(cells) < 3 or cells[indexed:] != [str(i) for i in range(len(cells) - indexed)]:
        return False
    return indexed or not any(record.cells[0].isdigit() for record in records[1:])


def _best_shape(sample: bytes, request: Request) -> Shape:
    """The delimiter under which a sample of whole lines reads best."""
    percent = sample.removeprefix(BOM).lstrip().startswith(b"%")
    candidates = request.delimiter or DELIMITERS
    shapes = [_read_as(sample, Dialect(each, percent=percent), request) for each in candidates]
    # IoT-23 joins its labels to Zeek's last field with spaces.
    if re.search(rb"#fields\t[^\r\n]*\w  +\w", sample[:4096]) and not request.delimiter:
        shapes = shapes[-1:]
    # KONECT mixes tabs and spaces.
    spaced = shapes[-1].first
    if percent and spaced and spaced.cells[1:] and all(map(is_value, spaced.cells)):
        shapes = shapes[-1:]
    return max(shapes, key=lambda shape: shape.merit)


def _kinds(cells: list[str]) -> list[str]:
    """What each cell looks like, so that a title can be told from a row."""
    return [
        "" if not cell else "word" if not is_value(cell)
        else "number" if re.fullmatch(r"[-+]?\d*[.,]?\d*(e[-+]?\d+)?", cell[: limits.GLANCE], re.I)
        else "address or time"
        for cell in cells
    ]  # fmt: skip


def _under_title(sample: bytes, request: Request) -> Iterator[Shape]:
    """The shapes that begin at a later header, above which no line is like the rows below it."""
    if not sample.translate(None, BARE_EDGES):  # Spares edge lists the search.
        return
    for found in itertools.islice(_WORDS_ABOVE_VALUES.finditer(sample), MOST_TITLE_LINES):
        at = found.start()
        merit, dialect, header, first = _best_shape(sample[at : at + limits.SAMPLE_BYTES], request)
        if not at or not header or not first or header.offset or merit[2] <= 0:
            continue
        kinds = _kinds(first.cells)
        above = (each.cells for each in read_records(sample[:at], dialect, limits.SAMPLE_ROWS))
        alike = any(
            len(cells) == len(kinds)
            and all(a == b or not a or not b for a, b in zip(_kinds(cells), kinds, strict=True))
            and any(map(is_value, cells))
            for cells in above
        )
        if alike:
            return
        if len(header.cells) == len(kinds) or merit[0]:
            lines = count_lines(sample[:at])
            moved = (
                each._replace(line=each.line + lines, offset=each.offset + at)
                for each in (header, first)
            )
            yield Shape(merit, dialect, *moved)


def _of_nfdump_fmt(sample: bytes, request: Request) -> Shape | None:
    """nfdump -o fmt: aligns its titles with spaces, whatever separates the cells under them."""
    titles = nfdump_titles(sample)
    for delimiter in (request.delimiter or DELIMITERS) if titles else ():
        dialect = Dialect(delimiter, nfdump=True)
        header, *rows = read_records(sample, dialect, 2)
        if rows and len(rows[0].cells) - (delimiter == " ") == len(titles) != len(header.cells):
            return Shape((True, True, 1.0), dialect, header._replace(cells=titles), rows[0])
    return None


def find_shape(head: Head, request: Request) -> Shape:
    sample = head.text
    best = _of_nfdump_fmt(sample, request) or _best_shape(sample, request)
    if not best.merit[0] and not best.dialect.zeek:
        later = list(_under_title(sample, request))
        named = [shape for shape in later if shape.merit[0]]
        best = named[0] if named else later[-1] if later and not best.header else best
    for record in filter(None, (*read_records(sample, best.dialect, 1), best.header, best.first)):
        if len(record.cells) > limits.MAX_COLUMNS:
            raise error_at(head.name, head.line(record.line), limits.TOO_WIDE)
    return best
