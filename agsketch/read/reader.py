"""The input's files, one after another, as chunks with their layouts."""

import copy
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from agsketch.errors import Error
from agsketch.read.archives import Member
from agsketch.read.chunks import cut_records, examine_head
from agsketch.read.clock import ORDERS, AmbiguousDate
from agsketch.read.decode import decode
from agsketch.read.layout import Layout, find_layout
from agsketch.read.parse import Chunk, parse
from agsketch.read.request import Request
from agsketch.read.sources import Source, find_sources
from agsketch.read.table import NoRows, Table, find_table

# A chunk's columns and output should stay in the processor's cache, yet outweigh the Python that
# each chunk costs. So where lines are long, a chunk grows towards a number of rows.
CHUNK_SIZE, CHUNK_ROWS, LARGEST_CHUNK = 512 << 10, 24_000, 2 << 20

Chunks = Iterator[Chunk | None]  # None says that a live source is idle.
Examine = Callable[[Table, bool], Layout]


def _open(member: Member, request: Request, examine: Examine) -> tuple[Layout, Chunks]:
    if member.parquet:
        from agsketch.read.parquet import ParquetFile

        file = ParquetFile(member.name, member.parquet)
        layout = replace(file.with_types(examine(file.table(), file.whole)), layers=member.layers)
        return layout, (Chunk(layout, records) for records in file.records(layout))

    def examine_text(sample: bytes, whole: bool) -> Layout:
        table = find_table(member.name, sample, request)
        return examine(table, whole and not table.partial)

    encoding, blocks = decode(member.name, member.blocks)
    layout, head = examine_head(
        member.name,
        blocks,
        examine_text,
    )
    line_size = len(head) // (1 + max(head.count(b"\n"), head.count(b"\r")))
    layout = replace(layout, encoding=encoding, layers=member.layers, line_size=max(line_size, 1))
    if layout.kind == "json":
        layout = replace(layout, dialect=layout.dialect._replace(quotes=False))
    texts = cut_records(itertools.chain([head[layout.start :]], blocks), layout.dialect)
    return layout, (Chunk(layout, text) if text else None for text in texts)


class Reader:
    """Reads regular files any number of times, and pipes once."""

    def __init__(
        self,
        paths: Sequence[str],
        request: Request,
        chunk_size: int = CHUNK_SIZE,
    ) -> None:
        self.sources = find_sources(paths)
        self.request, self.chunk_size = request, chunk_size
        # For a resumed stream, the caller sets these two from the state.
        self.ticks: bool | None = None
        self.resumed_style: str | None = None
        self.layouts: list[Layout] = []  # Of the files with rows, as far as they were opened.
        self.empty: list[NoRows] = []
        self._orders: dict[tuple[int, int], str] = {}

    @property
    def name(self) -> str:
        others = len(self.sources) - 1
        return self.sources[0].name + (f" and {others:,} more" if others else "")

    @property
    def live(self) -> bool:
        """Whether any input is a pipe, which can be read only once and may never end."""
        return any(source.size is None for source in self.sources)

    def order_for(self, asked: str) -> str:
        """What --order means here. It stays auto only for regular files, whose rows decide."""
        return "arrival" if asked == "auto" and self.live else asked

    def keep_copies(self) -> None:
        """Copy the pipes to temporary files, so that the input can be read twice."""
        for source in self.sources:
            source.keep_copy()

    def progress(self) -> float | None:
        """The share of the input that has been read, if that can be known."""
        total = sum(source.size or 0 for source in self.sources)
        return None if self.live else sum(source.position for source in self.sources) / (total or 1)

    def files(self) -> Iterator[tuple[Source, Layout, Chunks]]:
        """Each file that has rows. Its chunks must be taken before the next file is."""
        self.layouts, self.empty = [], []
        for source in self.sources:
            source.position = 0
        for i, source in enumerate(self.sources):
            for j, member in enumerate(source.members(self.chunk_size)):
                try:
                    layout, chunks = _open(member, self.request, self._examiner(member.name, i, j))
                except NoRows as error:
                    self.empty.append(error)
                    continue
                self._check_kind(layout)
                self.layouts.append(layout)
                if self.chunk_size == CHUNK_SIZE and not layout.layers:
                    source.least_block = min(CHUNK_ROWS * layout.line_size, LARGEST_CHUNK)
                yield source, layout, chunks
        if not self.layouts:
            raise self.empty[0]

    def chunks(self) -> Chunks:
        for _, _, chunks in self.files():
            yield from chunks

    def _check_kind(self, layout: Layout) -> None:
        ticks = layout.clock.base.ticks
        if self.ticks is not None and ticks != self.ticks and layout.holds_edges:
            kinds = ("clock times", "integer ticks")
            raise Error(
                f"{layout.name}: it has {kinds[ticks]}, but the stream so far had "
                f"{kinds[self.ticks]}. Score it apart, or give their unit with --time-format."
            )
        if self.layouts and layout.holds_edges != self.layouts[0].holds_edges:
            raise Error(f"{layout.name}: files of scores and files of edges cannot be mixed.")
        self.ticks = ticks

    def _examiner(self, name: str, source: int, member: int) -> Examine:
        def examine(table: Table, whole: bool, order: str | None = None) -> Layout:
            request = replace(self.request, time_format=order or self.request.time_format)
            earlier = self.layouts[-1] if self.layouts else None
            try:
                layout = find_layout(
                    name,
                    table,
                    request,
                    whole=whole,
                    ticks=self.ticks,
                    earlier=earlier,
                    resumed_style=self.resumed_style,
                )
            except AmbiguousDate:
                if (source, member) not in self._orders:
                    found = None if whole else self._scan_for_order(source, member, examine)
                    if found is None:
                        raise
                    self._orders[source, member] = found
                return examine(table, whole, self._orders[source, member])
            return replace(layout, part=len(self.layouts))

        return examine

    def _scan_for_order(
        self, source: int, member: int, examine: Callable[[Table, bool, str], Layout]
    ) -> str | None:
        """Look through a regular file for the first date that reads only one way."""
        if self.sources[source].size is None:
            return None
        members = copy.copy(self.sources[source]).members(self.chunk_size)
        again = next(itertools.islice(members, member, None))
        layout, chunks = _open(
            again, self.request, lambda table, whole: examine(table, whole, "day-first")
        )
        layouts = [replace(layout, clock=replace(layout.clock, style=order)) for order in ORDERS]
        alike = True
        for chunk in filter(None, chunks):
            day, month = (parse(Chunk(each, chunk.data)) for each in layouts)
            differ = day.status != month.status
            if differ.any():
                return "month-first" if day.status[differ.argmax()] else "day-first"
            alike = alike and bool((day.times == month.times)[day.status == 0].all())
        return "day-first" if alike else None
