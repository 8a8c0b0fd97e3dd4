"""Headers inside a file, as joined files and rotated logs have them."""

import re
from collections.abc import Iterator

import numpy as np

from agsketch._kernels import delimited
from agsketch.arrays import I32, U8
from agsketch.read import limits
from agsketch.read.batch import Cause
from agsketch.read.decode import utf8
from agsketch.read.formats import named_for, plain
from agsketch.read.layout import EDGE_ROLES, Layout
from agsketch.read.table import BOM, is_value

_STARTS_A_NUMBER = re.compile(rb"""(^|[\t,;|]) *"?\d[\d.:/-]""").search


def _cells(line: bytes, layout: Layout) -> list[str]:
    found = delimited.records(utf8(line).tobytes(), layout.dialect, 1, limits.MAX_COLUMNS)
    return found[0][2] if found else []


def _fits(names: list[str], layout: Layout) -> bool:
    """Whether the rows under these names may be read as those before them were."""
    dialect, old, new = layout.dialect, list(map(plain, layout.names)), list(map(plain, names))
    if list(filter(None, new)) == list(filter(None, old)):
        return True
    if len(new) < dialect.least_fields or (len(new) > dialect.most_fields and not dialect.zeek):
        return False
    return all(
        new[at : at + 1] == old[at : at + 1]
        or (named_for(role, names) == [at] if role in EDGE_ROLES else not layout.has_header)
        for role, (_, at, _) in layout.columns.items()
    )


def _is_header(cells: list[str], layout: Layout) -> bool:
    if any(map(is_value, cells)):
        return False
    known = {plain(layout.columns[role].name) for role in EDGE_ROLES if role in layout.columns}
    roles = sum(bool(named_for(role, cells)) for role in EDGE_ROLES)
    return max(roles, len(known.intersection(map(plain, cells)))) >= min(2, len(known))


def among_rows(text: bytes, layout: Layout, status: U8, lines: I32) -> Iterator[tuple[int, Cause]]:
    """The malformed rows that are headers, each as a HEADER or an OTHER_HEADER."""
    texts, verdicts = text.splitlines(), dict[bytes, Cause]()
    for row in np.flatnonzero((status == Cause.FIELD_COUNT) | (status == Cause.BAD_TIME)).tolist():
        line = texts[lines[row]]
        if line not in verdicts:
            cells = [] if _STARTS_A_NUMBER(line) else _cells(line, layout)
            verdicts[line] = Cause.OK
            if cells and _is_header(cells, layout):
                verdicts[line] = Cause.HEADER if _fits(cells, layout) else Cause.OTHER_HEADER
        if verdicts[line]:
            yield row, verdicts[line]


def other_in_comments(text: bytes, layout: Layout) -> int | None:
    """The first line, from 0, on which Zeek's #fields names columns that do not fit."""
    for match in re.finditer(rb"#fields\t([^\r\n]*)", text):
        before = text[max(0, match.start() - 8) : match.start()].removesuffix(BOM).rstrip(b" \t")
        if before[-1:] in b"\r\n" and not _fits(_cells(match[1], layout), layout):
            return len(text[: match.end()].splitlines()) - 1
    return None
