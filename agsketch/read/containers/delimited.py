"""Delimited text, such as CSV."""

import itertools
import re
from collections import Counter
from dataclasses import dataclass
from functools import partial

import numpy as np

from agsketch._kernels import delimited
from agsketch.read import limits
from agsketch.read.containers.header import Shape, read_records, usual_width
from agsketch.read.containers.inner_headers import Header, among_rows, other_in_comments
from agsketch.read.containers.interface import NoRows, Selection, Split, Splitter
from agsketch.read.containers.programs import ZeekMarks, is_nfdump_summary
from agsketch.read.containers.text import BOM, Dialect, Head, TextContainer, each_line, split_text
from agsketch.read.formats.known import known_format
from agsketch.read.formats.names import is_value
from agsketch.read.request import EDGE_ROLES
from agsketch.records.arrays import I64, Picks
from agsketch.records.causes import FIRST_LINES, Cause
from agsketch.system.errors import error_at
from agsketch.system.wording import counted

_IPV4 = re.compile(r"\d+(\.\d+){3}").fullmatch
_PART_OF_IPV4 = re.compile(r"\d{1,3}(\.\d{1,3}){0,2}\.?").fullmatch

_UNSET = {"src": Cause.NO_SOURCE, "dst": Cause.NO_DESTINATION, "time": Cause.NO_TIME}
_A_LIST = re.compile("list|features|vector|embedding", re.IGNORECASE).search


def _numbered(rows: list[list[str]]) -> bool:
    return all(row[0] == str(i) for i, row in enumerate(rows, 1)) and len(rows) > 1


def _note(skipped: I64, cause: Cause, lines: list[int]) -> None:
    total, *firsts = skipped[cause].tolist()
    firsts = sorted(firsts[:total] + lines)[:FIRST_LINES]
    skipped[cause, : 1 + len(firsts)] = [total + len(lines), *firsts]


@dataclass
class _DelimitedSplitter(Splitter):
    header: Header
    marks: ZeekMarks | None

    def split(self, piece: bytes | memoryview) -> Split:
        columns = self.header.columns
        wanted = np.array([(each.first, each.last) for each in columns.values()], np.int32)
        names = [each.name.encode() for each in columns.values()]
        # With a time column, a header shows as a malformed row, and gets a closer look.
        by_name = self.header.written and not {"src", "time"} <= columns.keys()
        repeated = (names[0], names[:2][-1]) if by_name else (b"", b"")
        kernel = partial(
            delimited.split, dialect=self.header.dialect, wanted=wanted, names=repeated
        )
        texts, split = split_text(piece, len(columns), kernel)
        cells = dict(zip(columns, texts, strict=True))
        for role, cause in _UNSET.items():
            if (marks := self.marks) and role in cells:
                separator = marks.set_separator if columns[role].first in marks.sets else 0
                delimited.mark_unset(*cells[role], marks[:2], separator, split.status, cause)
        return split._replace(cells={**cells})

    def review(self, piece: bytes | memoryview, split: Split, early_end: bool) -> Picks | None:
        if bytes(piece[-1:]) not in b"\r\n" and self._is_cut_off(split, early_end):
            split.status[-1] = Cause.FIELD_COUNT
        if split.skipped[Cause.COMMENT, 0]:
            line = other_in_comments(bytes(piece), self.header)
            _note(split.skipped, Cause.OTHER_HEADER, [] if line is None else [line])
        suspects = split.status.tobytes()
        if Cause.FIELD_COUNT not in suspects and Cause.BAD_TIME not in suspects:
            return None
        keep = np.ones(len(suspects), np.bool_)
        for row, cause in among_rows(bytes(piece), self.header, split.status, split.lines):
            _note(split.skipped, cause, [int(split.lines[row])])
            keep[row] = False
        return keep

    def _is_cut_off(self, split: Split, early_end: bool) -> bool:
        """Whether a file that ends without a line end stops inside its last cell."""
        if not len(split.status) or split.status[-1] or split.lines[-1] != split.line_count - 1:
            return False
        end = self.header.dialect.least_fields - 1
        last = [role for role, column in self.header.columns.items() if column.last == end]
        src, dst = (split.cells[role].as_text().cell(-1) for role in ("src", "dst"))
        return bool(
            ("time" in last and early_end)
            or ("src" in last and _IPV4(dst) and _PART_OF_IPV4(src))
            or ("dst" in last and _IPV4(src) and _PART_OF_IPV4(dst))
        )


class Delimited(TextContainer):
    kind, title = "delimited", "delimited text"

    def __init__(self, head: Head, shape: Shape) -> None:
        super().__init__(head)
        name, sample, (_, dialect, header, first) = head.name, head.text, shape
        records = read_records(sample[first.offset :], dialect, limits.SAMPLE_ROWS) if first else []
        rows = [record.cells for record in records]
        known = known_format(header.cells) if header else None
        if dialect.nfdump or (known and known.name == "nfdump"):
            rows = list(itertools.takewhile(lambda row: not is_nfdump_summary(row[0]), rows))
        if first is None or not rows:
            raise NoRows(f"{name}: there {'is a header but ' if header else 'are '}no data rows.")
        self.dialect, self.delimiter = dialect, dialect.delimiter
        self.names = list(header.cells) if header else []
        self.header_line = head.line(header.line) if header else None
        self.first_line, self.start = head.line(first.line), head.blank_size + first.offset
        self.format = "KONECT" if dialect.percent else "nfdump" if dialect.nfdump else None
        self.whole = head.whole and len(records) == len(rows) < limits.SAMPLE_ROWS
        self.width = usual_width([len(row) for row in rows], len(self.names))
        self.rows = [row for row in rows if len(row) == self.width]
        if header and self.width == len(self.names) + 1 and _numbered(rows):
            self.names.insert(0, "")  # R gives the column of row numbers no name.
        preamble = sample[: first.offset]
        self._marks = ZeekMarks.of(preamble, len(self.names)) if dialect.zeek else None
        self._count_preamble(preamble, head.line(0))

    def _count_preamble(self, preamble: bytes, first_line: int) -> None:
        firsts, counts = list(self.preamble), Counter(self.preamble_counts)
        padding = b' \t"' + self.dialect.delimiter.encode()
        for line, text in enumerate(each_line(preamble), first_line):
            if line != self.header_line:
                text = text.removeprefix(BOM).strip(padding)
                comment = text[:1] in (b"#", b"%")
                cause = Cause.COMMENT if comment else Cause.TITLE if text else Cause.BLANK
                counts[cause] += 1
                if counts[cause] <= FIRST_LINES:
                    firsts.append((cause, line))
        self.preamble, self.preamble_counts = firsts, counts

    def _ends_in_a_list(self, needed: int) -> bool:
        """Whether the header's last name stands for many numbers, as in JODIE's data sets."""
        last = len(self.names) - 1
        listed = needed < last and _A_LIST(self.names[last])
        return bool(listed) and all(map(is_value, self.rows[0][last:]))

    def splitter(self, selection: Selection) -> Splitter:
        self.dialect = self._with_widths(selection)
        columns, names = selection.columns, selection.names
        return _DelimitedSplitter(
            Header(self.dialect, names, columns, bool(self.names)), self._marks
        )

    def _with_widths(self, selection: Selection) -> Dialect:
        """The dialect, with the numbers of fields that a row may have."""
        width, dialect, named = self.width, self.dialect, len(selection.names) + selection.extra
        if selection.format == "Zeek" and not self.names:  # Joined midway.
            return dialect._replace(zeek=True, quotes=False, least_fields=width, most_fields=width)
        needed = [column.last for role, column in selection.columns.items() if role in EDGE_ROLES]
        padded = width <= len(self.names) or not any(any(row[named:]) for row in self.rows)
        padded = padded or self._ends_in_a_list(max(needed, default=0))
        # Writers drop empty cells at a row's end, or end it with a delimiter.
        if dialect.zeek or named >= width > max(needed, default=0) or (width > named and padded):
            least, most = (named, named) if dialect.zeek else sorted((named, width))
            nfdump = dialect.nfdump or selection.format == "nfdump"
            return dialect._replace(least_fields=least, most_fields=most, nfdump=nfdump)
        raise error_at(
            self.name,
            self.first_line,
            f"the header has {counted(named, 'column')}, but most rows have {width}. "
            "Quote the cells that hold the delimiter, or name the right one with --delimiter.",
        )
