"""Headers inside a file, as joined files and rotated logs have them."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from agsketch._kernels import delimited
from agsketch.read import limits
from agsketch.read.containers.interface import Column
from agsketch.read.containers.text import BOM, Dialect
from agsketch.read.formats.names import is_value, named_for, plain_name
from agsketch.read.request import EDGE_ROLES
from agsketch.read.sources.encodings import utf8
from agsketch.records.arrays import I32, U8
from agsketch.records.causes import Cause

_STARTS_A_NUMBER = re.compile(rb"""(^|[\t,;|]) *"?\d[\d.:/-]""").search


class Header(NamedTuple):
    """How a file's rows are being read."""

    dialect: Dialect
    names: tuple[str, ...]
    columns: dict[str, Column]
    written: bool  # The names stand in the file.


def _cells(line: bytes, header: Header) -> list[str]:
    found = delimited.records(utf8(line).tobytes(), header.dialect, 1, limits.MAX_COLUMNS)
    return found[0][2] if found else []


def _fits(names: list[str], header: Header) -> bool:
    """Whether the rows under these names may be read as those before them were."""
    dialect, old, new = (
        header.dialect,
        list(map(plain_name, header.names)),
        list(map(plain_name, names)),
    )
    if list(filter(None, new)) == list(filter(None, old)):
        return True
    if len(new) < dialect.least_fields or (len(new) > dialect.most_fields and not dialect.zeek):
        return False
    return all(
        new[at : at + 1] == old[at : at + 1]
        or (named_for(role, names) == [at] if role in EDGE_ROLES else not header.written)
        for role, (_, at, _) in header.columns.items()
    )


def _is_header(cells: list[str], header: Header) -> bool:
    if any(map(is_value, cells)):
        return False
    known = {plain_name(header.columns[role].name) for role in EDGE_ROLES if role in header.columns}
    roles = sum(bool(named_for(role, cells)) for role in EDGE_ROLES)
    return max(roles, len(known.intersection(map(plain_name, cells)))) >= min(2, len(known))


def among_rows(text: bytes, header: Header, status: U8, lines: I32) -> Iterator[tuple[int, Cause]]:
    """The malformed rows that are headers, each as a HEADER or an OTHER_HEADER."""
    texts, verdicts = text.splitlines(), dict[bytes, Cause]()
    for row in np.flatnonzero((status == Cause.FIELD_COUNT) | (status == Cause.BAD_TIME)).tolist():
        line = texts[lines[row]]
        if line not in verdicts:
            cells = [] if _STARTS_A_NUMBER(line) else _cells(line, header)
            verdicts[line] = Cause.OK
            if cells and _is_header(cells, header):
                verdicts[line] = Cause.HEADER if _fits(cells, header) else Cause.OTHER_HEADER
        if verdicts[line]:
            yield row, verdicts[line]


def other_in_comments(text: bytes, header: Header) -> int | None:
    """The first line, from 0, on which Zeek's #fields names columns that do not fit."""
    for match in re.finditer(rb"#fields\t([^\r\n]*)", text):
        before = text[max(0, match.start() - 8) : match.start()].removesuffix(BOM).rstrip(b" \t")
        if before[-1:] in b"\r\n" and not _fits(_cells(match[1], header), header):
            return len(text[: match.end()].splitlines()) - 1
    return None
