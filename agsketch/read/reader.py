"""The input's files or tables, one after another, as chunks with their layouts."""

import copy
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from agsketch.read import limits
from agsketch.read.clock.clock import DATE_ORDERS
from agsketch.read.clock.inference import AmbiguousDateOrder
from agsketch.read.containers.interface import Container, NoRows, Selection
from agsketch.read.containers.opening import open_container
from agsketch.read.containers.text import TextContainer, Unrecognised
from agsketch.read.layout.layout import Layout, Precedent, find_layout
from agsketch.read.request import Request
from agsketch.read.rotation import Rotation
from agsketch.read.rows import Chunk, parse
from agsketch.read.sources.archives import Member
from agsketch.read.sources.blocks import peek
from agsketch.read.sources.files import find_sources
from agsketch.read.sources.source import Source
from agsketch.system.errors import Error

# A chunk's columns and output should stay in the processor's cache, yet outweigh the Python that
# each chunk costs. So where lines are long, a chunk grows towards a number of rows.
CHUNK_SIZE, CHUNK_ROWS, LARGEST_CHUNK = 512 << 10, 24_000, 2 << 20

AMONG_OTHERS = "If this file holds no flows, name only the others, once they are unpacked."


class OpenFile(NamedTuple):
    source: Source | None  # None for a table in memory.
    container: Container
    layout: Layout
    selection: Selection

    def chunks(self) -> Iterator[Chunk | None]:
        """None says that a live source is idle."""
        for piece in self.container.pieces(self.selection):
            yield None if piece is None else Chunk(self.layout, piece)


class Reader:
    """Reads regular files and tables any number of times, and pipes once."""

    def __init__(
        self, inputs: Sequence[str] | Container, request: Request, chunk_size: int = CHUNK_SIZE
    ) -> None:
        self.table = inputs if isinstance(inputs, Container) else None
        self.sources = [] if isinstance(inputs, Container) else find_sources(inputs)
        self.request, self.chunk_size = request, chunk_size
        self.precedent = Precedent()  # For a resumed stream, the caller sets it from the state.
        self.layouts: list[Layout] = []  # Of the files with rows, as far as they were opened.
        self.empty: list[NoRows] = []
        self._begun: Iterator[OpenFile] | None = None
        self._orders: dict[tuple[int, int], str | None] = {}

    @property
    def name(self) -> str:
        others = len(self.sources) - 1
        return (self.table or self.sources[0]).name + (
            f" and {others:,} more" if others > 0 else ""
        )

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

    def first_layout(self) -> Layout:
        """Open the first file that has rows. The next reading goes on from there."""
        files = self.files()
        self._begun = itertools.chain([next(files)], files)
        return self.layouts[0]

    def files(self) -> Iterator[OpenFile]:
        """Each file that has rows. Its chunks must be taken before the next file is."""
        begun, self._begun = self._begun, None
        return begun or self._files()

    def _files(self) -> Iterator[OpenFile]:
        self.layouts.clear()
        self.empty, self.precedent.layout = [], None
        for source in self.sources:
            source.position = 0
        if self.table:
            yield self._accept(self._open(None, None, (0, 0)))
        rotation = Rotation()
        for i, source in enumerate(self.sources):
            for j, member in enumerate(source.members(self.chunk_size)):
                try:
                    file = self._accept(self._open_next(source, member, (i, j), rotation))
                except NoRows as error:
                    self.empty.append(error)
                    continue
                except Error as error:
                    among_others = member.name != source.name or len(self.sources) > 1
                    if type(error) in (Error, Unrecognised) and among_others:
                        raise Error(f"{error}\n{AMONG_OTHERS}") from None
                    raise
                text = file.container
                if self.chunk_size == CHUNK_SIZE and isinstance(text, TextContainer):
                    source.least_block = min(CHUNK_ROWS * text.line_size, LARGEST_CHUNK)
                yield file
        if not self.layouts:
            raise self.empty[0]

    def chunks(self) -> Iterator[Chunk | None]:
        for file in self.files():
            yield from file.chunks()

    def _accept(self, file: OpenFile) -> OpenFile:
        layout = replace(file.layout, part=len(self.layouts))
        if layout.holds_edges:
            self.precedent.check(layout.name, layout.clock)
        if self.layouts and layout.holds_edges != self.layouts[0].holds_edges:
            raise Error(f"{layout.name}: files of scores and files of edges cannot be mixed.")
        self.precedent.ticks, self.precedent.layout = layout.clock.base.ticks, layout
        if self.precedent.clocks is not None and self._orders:  # Later parts keep that order.
            self.precedent.clocks[False, None] = layout.clock
        self.layouts.append(layout)
        return file._replace(layout=layout)

    def _open_next(
        self, source: Source, member: Member, place: tuple[int, int], rotation: Rotation
    ) -> OpenFile:
        if source.size is None or member.parquet:
            return self._open(source, member, place)
        head, blocks = peek(member.blocks, limits.SAMPLE_BYTES)
        member = member._replace(blocks=blocks)
        if found := rotation.follow(member, head):
            return OpenFile(source, *found)
        file = self._open(source, member, place)
        rotation.learn(file.container, file.layout, file.selection, head)
        return file

    def _open(
        self,
        source: Source | None,
        member: Member | None,
        place: tuple[int, int],
        order: str | None = None,
    ) -> OpenFile:
        """`place` is the number of the source, and of the member in it."""

        def settle(table: Container, order: str | None = order) -> tuple[Layout, Selection]:
            request = replace(self.request, time_format=order or self.request.time_format)
            try:
                return find_layout(table, request, self.precedent, member.layers if member else ())
            except AmbiguousDateOrder:
                if place not in self._orders and not table.whole:
                    self._orders[place] = self._scan_for_order(source, place)
                if not self._orders.get(place):
                    raise
                return settle(table, self._orders[place])

        if member is None:
            assert self.table
            return OpenFile(None, self.table, *settle(self.table))
        container, settled = open_container(member, self.request, settle)
        return OpenFile(source, container, *settled)

    def _scan_for_order(self, source: Source | None, place: tuple[int, int]) -> str | None:
        """Look through a regular file for the first date that reads only one way."""
        if source and source.size is None:
            return None
        members = copy.copy(source).members(self.chunk_size) if source else iter(())
        member = next(itertools.islice(members, place[1], None), None)
        file, alike = self._open(source, member, place, "day-first"), True
        clocks = [replace(file.layout.clock, style=order) for order in DATE_ORDERS]
        for chunk in filter(None, file.chunks()):
            day, month = (parse(Chunk(replace(file.layout, clock=c), chunk.piece)) for c in clocks)
            differ = day.status != month.status
            if differ.any():
                return "month-first" if day.status[differ.argmax()] else "day-first"
            alike = alike and bool((day.values.time == month.values.time)[day.status == 0].all())
        return "day-first" if alike else None
