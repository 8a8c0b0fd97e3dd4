"""Delimited records without a header, one a line, as messages hold them."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from agsketch._kernels import delimited
from agsketch.read import limits
from agsketch.read.containers.evidence import address_columns
from agsketch.read.containers.header import DELIMITERS, read_records, usual_width
from agsketch.read.containers.interface import Selection, Split, Splitter, by_role
from agsketch.read.containers.text import Dialect, Head, TextContainer, split_text
from agsketch.read.formats.known import headerless_format


@dataclass
class FieldSplitter(Splitter):
    dialect: Dialect
    selection: Selection

    def split(self, piece: bytes | memoryview) -> Split:
        fields = self.selection.fields
        wanted = np.array([(field, field) for field in fields], np.int32)
        kernel = partial(delimited.split, dialect=self.dialect, wanted=wanted, names=(b"", b""))
        texts, split = split_text(piece, len(fields), kernel)
        return split._replace(cells=by_role(self.selection, dict(zip(fields, texts, strict=True))))


class Fields(TextContainer):
    """Its columns have the names of a known format, or else `prefix` and their numbers."""

    kind, title = "delimited", "delimited text"

    def __init__(self, head: Head, delimiter: str, prefix: str) -> None:
        super().__init__(head)
        dialect = Dialect(delimiter, one_line=True)
        records = read_records(head.text, dialect, limits.SAMPLE_ROWS)
        self.width = min(usual_width([len(each.cells) for each in records]), limits.MAX_COLUMNS)
        self.dialect = dialect._replace(least_fields=self.width, most_fields=self.width)
        usual = [record for record in records if len(record.cells) == self.width]
        self.rows, self.row_lines = [each.cells for each in usual], [each.line for each in usual]
        self.names = [f"{prefix}.{i + 1}" for i in range(self.width)]
        if self.rows and (known := headerless_format(self.width, self.cells)):
            self.format = known[0].name
            for i, name in enumerate(known[1]):
                self.names[i] = self.names[i] if name.isdigit() else name

    def splitter(self, selection: Selection) -> Splitter:
        return FieldSplitter(self.dialect, selection)


def open_fields(head: Head, prefix: str) -> Fields | None:
    """The records, if a delimiter sets their addresses apart. Spaces do that in any sentence, so
    they count only in a known format."""
    for delimiter in DELIMITERS:
        fields = Fields(head, delimiter, prefix)
        if fields.format or (delimiter != " " and address_columns(fields) > 1):
            return fields
    return None
