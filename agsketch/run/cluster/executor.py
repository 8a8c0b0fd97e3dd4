"""The executor that reads and parses on Dask's workers."""

import itertools
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from agsketch.read.reader import Reader
from agsketch.read.rows import Chunk, Rows, parse
from agsketch.run.cluster.blocks import Block, Packed, Parsed, blocks_of, parse_block
from agsketch.run.cluster.connect import WORKER_SECONDS
from agsketch.system.errors import Error
from agsketch.system.stopwatch import Stopwatch

MOST_AHEAD = 16  # Blocks in flight.


@dataclass
class OnCluster:
    client: Any
    block_size: int | None = None  # In bytes. Otherwise it suits the length of the lines.

    def _submit(self, block: Block | Chunk, rest: bytes = b"") -> Any:
        if isinstance(block, Chunk):
            return None
        return self.client.submit(parse_block, block, rest, pure=False)

    def _result(self, future: Any) -> Parsed:
        while True:
            try:
                parsed: Parsed = future.result(timeout=WORKER_SECONDS)
                return parsed
            except TimeoutError:
                if not self.client.nthreads():
                    raise Error("the cluster has lost all its workers.") from None

    def __call__(self, reader: Reader, stopwatch: Stopwatch) -> Iterator[Callable[[], Rows]]:
        submitted = ((block, self._submit(block)) for block in blocks_of(reader, self.block_size))
        ahead = min(2 * sum(self.client.nthreads().values()), MOST_AHEAD)
        waiting, rest = deque(itertools.islice(submitted, ahead)), b""
        while waiting:
            waiting.extend(itertools.islice(submitted, 1))
            block, future = waiting.popleft()
            if isinstance(block, Chunk):
                yield partial(parse, block)
                continue
            rows, rest, seconds = self._result(self._submit(block, rest) if rest else future)
            stopwatch.add("read", seconds)
            if rows is None and isinstance(block, Packed):
                yield from (partial(parse, chunk) for chunk in block.chunks())
            yield from (partial(replace, each, layout=block.layout) for each in rows or ())
