"""The labels of an input's rows, from one of its columns or from a file."""

import copy
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from agsketch.evaluation.labels import CategoryGatherer, Truth, meanings
from agsketch.read.numbering import RowNumberer
from agsketch.read.reader import Reader
from agsketch.read.request import Request
from agsketch.read.rows import Rows
from agsketch.records.arrays import I64, U8, U16
from agsketch.records.cells import Categories
from agsketch.run.pipeline import Pipeline
from agsketch.system.errors import Error
from agsketch.system.wording import listed, quoted

_CLASS_NAMES = dict.fromkeys(("1", "1.0", "true", "t", "yes", "y"), "attack")
_CLASS_NAMES |= dict.fromkeys(("", "-"), "(no class)")


class LabelRequest(NamedTuple):
    file: str | None = None  # Otherwise the labels are in the input.
    column: str | None = None
    classes: str | None = None
    benign: Sequence[str] = ()
    attack: Sequence[str] = ()

    def added_to(self, request: Request) -> Request:
        """What to ask of the input's reader."""
        if self.file:
            return request
        return replace(request, find_label=True, label=self.column, classes=self.classes)


@dataclass
class Labels:
    source: str
    values: Categories
    classes: Categories
    meanings: U8  # The Truth of each of the values' names.
    counts: I64  # The rows of each value, and of each class.
    class_counts: I64

    def of(self, rows: I64) -> tuple[U8, U16]:
        """The Truth and the class of each of some rows, which count from 1."""
        places = rows - 1
        values = self.values.codes.take(places)
        same = self.classes.codes is self.values.codes
        return self.meanings.take(values), values if same else self.classes.codes.take(places)

    def sizes(self) -> I64:
        """The most rows that are benign, and then that each class of attack has."""
        attacks = self.class_counts
        if self.classes.codes is self.values.codes:
            attacks = np.where(self.meanings == Truth.ATTACK, attacks, 0)
        return np.append(self.counts[self.meanings == Truth.BENIGN].sum(), attacks)

    def as_dict(self) -> dict[str, Any]:
        entries = list(zip(self.values.names, self.meanings, self.counts.tolist(), strict=True))
        values = {
            truth.name.lower(): {name: count for name, kind, count in entries if kind == truth}
            for truth in Truth
        }
        return {"source": self.source, "values": values}


class LabelGatherer:
    def __init__(self, asked: LabelRequest) -> None:
        self._asked = asked
        self._values = self._classes = CategoryGatherer()  # One, until a column names classes.
        self.source = ""

    def add(self, chunk: Rows) -> None:
        layout = chunk.layout
        if "label" not in chunk.cells:
            likely = [name for name in layout.names if "label" in name.lower()]
            hint = f" It may be among {listed(likely, 6)}." * bool(likely)
            raise Error(
                f"{layout.name}: found no column of labels.{hint} "
                "Name a column or a file with --labels."
            )
        if not self.source:
            column = layout.columns["label"]
            name = quoted(column.name) if layout.has_header else column.first + 1
            self.source = f"{layout.name}, column {name}" if layout.names[1:] else layout.name
        if self._classes is self._values and "classes" in chunk.cells:
            self._classes = copy.deepcopy(self._values)
        self._values.add(chunk.text("label"), layout.name)
        if self._classes is self._values:
            return
        self._classes.add(
            chunk.text("classes" if "classes" in chunk.cells else "label"), layout.name
        )

    def add_file(self, pipeline: Pipeline) -> None:
        """Read the request's file, in the manner of the input's pipeline."""
        asked = self._asked
        request = Request(content="labels", label=asked.column, classes=asked.classes)
        pipeline = replace(pipeline, reader=Reader([asked.file or "-"], request))
        with closing(pipeline.rows(RowNumberer(request), "reading the labels")) as chunks:
            for chunk in chunks:
                self.add(chunk)

    def result(self) -> Labels:
        values = self._values.result()
        classes = values if self._classes is self._values else self._classes.result()
        names = [_CLASS_NAMES.get(name.lower(), name) for name in classes.names]
        truths = meanings(values.names, self._asked.benign, self._asked.attack)
        counts = (np.array(each.counts, np.int64) for each in (self._values, self._classes))
        return Labels(self.source, values, Categories(classes.codes, names), truths, *counts)
