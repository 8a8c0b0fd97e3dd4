"""Reading bytes in this process, as a file or as a pipe that delivers them in given pieces."""

import json
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import pytest

from agsketch.cli.main import cli
from agsketch.read.layout.layout import Layout
from agsketch.read.numbering import RowNumberer
from agsketch.read.reader import CHUNK_SIZE, Reader
from agsketch.read.request import EDGE_ROLES, Request
from agsketch.read.rows import parse
from agsketch.read.sources.archives import unpack
from agsketch.read.sources.files import Source
from agsketch.records.causes import Cause
from agsketch.system.errors import Error
from tests.support import rows_of

PAUSE = b""


class Pipe(Source):
    def __init__(self, *pieces):
        super().__init__("-")
        self.pieces = [encoded(piece) for piece in pieces]

    @classmethod
    def slow(cls, data):
        """One that pauses after each line."""
        return cls(*(piece for line in encoded(data).splitlines(True) for piece in (line, PAUSE)))

    def members(self, block_size):
        return unpack(self.name, iter(self.pieces), None, block_size)


class Read(NamedTuple):
    layout: Layout
    text: dict[str, list[str]]  # By role.
    edges: list[tuple[int, int, int] | Cause]  # For each row: keys and time, or why it has none.
    lines: dict[Cause, list[int]]  # The first lines of each cause.
    counts: dict[Cause, int]
    warnings: list[str]
    values: dict[str, list]  # Every column of the rows, by name.
    numberer: RowNumberer

    @property
    def cells(self):
        return list(zip(*(self.text[role] for role in ("src", "dst", "time")), strict=True))

    @property
    def times(self):
        return [edge if isinstance(edge, Cause) else edge[2] for edge in self.edges]


def encoded(data):
    return data.encode() if isinstance(data, str) else data


def read(data, chunk_size=CHUNK_SIZE, **asked):
    """`data` is text, bytes, a Path or a Pipe. `asked` makes the Request."""
    if isinstance(data, str | bytes):
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "input")).write_bytes(encoded(data))
            return read(path, chunk_size, **asked)
    request = Request(**asked)
    reader = Reader([str(data)] if isinstance(data, Path) else [], request, chunk_size=chunk_size)
    reader.sources = [data] if isinstance(data, Pipe) else reader.sources
    numberer, text, edges, every = RowNumberer(request), {}, [], {}
    for chunk in filter(None, reader.chunks()):
        rows = numberer.place(parse(chunk))
        for role in rows.cells:
            text.setdefault(role, []).extend(rows.text(role).cells())
        for name, column in rows.values.items():
            every.setdefault(name, []).extend(column.tolist())
        columns = (rows.values.get(role, rows.values.time).tolist() for role in EDGE_ROLES)
        values = zip(*columns, strict=True)
        edges += [Cause(bad) or edge for bad, edge in zip(rows.status, values, strict=True)]
    numberer.finish()
    counts = numberer.tally.counts.items()
    lines, totals = {c: n.lines for c, n in counts}, {c: n.total for c, n in counts}
    return Read(reader.layouts[0], text, edges, lines, totals, numberer.warnings, every, numberer)


def refusal(data, **asked):
    """The message with which reading stops."""
    with pytest.raises(Error) as caught:
        read(data, **asked)
    return str(caught.value)


def nanos(text):
    """An ISO 8601 time, in UTC unless it says otherwise, by Python's own calendar."""
    moment = datetime.fromisoformat(text)
    moment = moment.replace(tzinfo=moment.tzinfo or UTC)
    return (moment - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta(microseconds=1) * 1000


def timed(*times, header="src,dst,time"):
    """A file with a row for each time."""
    return f"{header}\n" + "".join(f'a,b,"{time}"\n' for time in times)


def score(data, *options):
    """The rows and the report of `agsketch score`, without the cost of a process."""
    with tempfile.TemporaryDirectory() as folder:
        path, out, report = (Path(folder, name) for name in ("input", "out.csv", "report.json"))
        if not isinstance(data, Path):
            path.write_bytes(encoded(data))
        arguments = ["score", data if isinstance(data, Path) else path, "-o", out, *options]
        cli.main([*map(str, [*arguments, "-q", "--report", report])], standalone_mode=False)
        return rows_of(out.read_text("utf-8")), json.loads(report.read_text("utf-8"))
