"""The pipeline as Dask tasks. docs/cluster.md shows the graph."""

import copy
import itertools
import operator
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias, TypeVar

from agsketch.cluster import tasks
from agsketch.cluster.blocks import Range, blocks_of
from agsketch.cluster.connect import WORKER_SECONDS
from agsketch.detect.scorer import Scorer
from agsketch.errors import Error
from agsketch.pipeline import Checkpoint, CheckpointTimer, Pipeline, Run, Series
from agsketch.read.batch import Edges
from agsketch.read.cursor import Cursor
from agsketch.write.tables import Rendered, Table

T = TypeVar("T")
Future: TypeAlias = Any

MOST_AHEAD = 16  # Blocks in flight at each stage.
# After this many steps the client takes a chain's state and hands it out afresh. That bounds both
# the scheduler's graph and the work that is done again when a worker dies.
STRETCH = 16


@dataclass
class _Chain:
    """State that passes from block to block."""

    pipeline: "ClusterPipeline"
    state: Any
    steps: int = 0

    def step(self, stage: str, task: Callable[..., Any], results: int, *more: Any) -> list[Future]:
        """Submit task(state, *more), which gives the next state and then `results` others."""
        if self.steps == STRETCH:
            self.collect()
        self.state, *others = self.pipeline.submit(stage, task, 1 + results, self.state, *more)
        self.steps += 1
        return others

    def collect(self) -> Any:
        if self.steps:
            self.state, self.steps = self.pipeline.result(self.state), 0
        return self.state


def _shard(scorer: Scorer, shard: int, shards: int) -> Scorer:
    part = copy.copy(scorer)
    part.lanes = dict(itertools.islice(scorer.lanes.items(), shard, None, shards))
    return part


@dataclass(kw_only=True)
class ClusterPipeline(Pipeline):
    client: Any
    block_size: int | None = None  # In bytes. Otherwise it suits the length of the lines.
    _times: list[tuple[str, Future]] = field(default_factory=list)

    def submit(self, stage: str, task: Callable[..., Any], count: int, *given: Any) -> list[Future]:
        """A future for each of the task's results, so that each can travel alone."""
        key = f"{task.__name__}-{uuid.uuid4().hex}"
        whole = self.client.submit(tasks.timed, task, *given, key=key)
        *results, seconds = self.client.map(
            operator.getitem, [whole] * (count + 1), range(count + 1)
        )
        self._times.append((stage, seconds))
        return list(results)

    def result(self, future: Future) -> Any:
        while True:
            try:
                return future.result(timeout=WORKER_SECONDS)
            except TimeoutError:
                if not self.client.nthreads():
                    raise Error("the cluster has lost all its workers.") from None

    def _count_times(self, wait: bool) -> None:
        ready = [each for each in self._times if wait or each[1].status == "finished"]
        self._times = [each for each in self._times if each not in ready]
        for stage, seconds in self.client.gather(ready):
            self.stopwatch.add(stage, seconds)

    def _ahead(self, items: Iterable[T]) -> Iterator[T]:
        """The items, each drawn enough steps early to keep the workers busy."""
        waiting: deque[T] = deque()
        count = min(sum(self.client.nthreads().values()), MOST_AHEAD)
        for item in items:
            waiting.append(item)
            if len(waiting) > count:
                yield waiting.popleft()
        while waiting:
            yield waiting.popleft()

    def _placed(self, cursor: Cursor) -> Iterator[list[Future]]:
        """Each block's batch and edges. `cursor` is brought up to date at the end."""
        self._times.clear()
        blocks = self.stopwatch.over("read", blocks_of(self.reader, self.block_size))
        wanted = itertools.takewhile(lambda _: not self.stop.is_set(), blocks)
        chain = _Chain(self, (cursor, b""))
        reads = ((block, *self.submit("read", tasks.read, 1, block)) for block in wanted)
        for block, parsed in self._ahead(reads):
            yield chain.step(
                "read", tasks.place, 2, block if isinstance(block, Range) else None, parsed
            )
            self._count_times(wait=False)
        vars(cursor).update(vars(chain.collect()[0]))
        if not self.stop.is_set():
            cursor.finish()

    def edges(self, cursor: Cursor, doing: str) -> Series[Edges]:
        done = 0
        for _, future in self._ahead(self._placed(cursor)):
            edges: Edges = self.result(future)
            done += len(edges.rows)
            self.show_progress(doing, self.reader.progress(), done)
            yield edges

    def _shares_in_arrival_order(self, run: Run, digest: _Chain) -> Iterator[list[Future]]:
        """Each block's batch and scores. With --by, each worker has a chain for some groups."""
        request = self.reader.request
        chains: list[_Chain] = []
        shards = min(len(self.client.nthreads()), request.max_groups) if request.by else 1
        for batch, edges in self._placed(run.cursor):
            if not chains:
                run.scorer.settle(self.reader.layouts[0].clock.base)
                run.warnings += run.scorer.check_replay(self.result(edges))
                chains = [_Chain(self, _shard(run.scorer, i, shards)) for i in range(shards)]
            shares = [
                chain.step("score", tasks.score, 1, edges, i, shards)[0]
                for i, chain in enumerate(chains)
            ]
            digest.step("write", tasks.digest, 0, run.scorer.time_base, batch, *shares)
            yield [batch, *shares]
        lanes = {name: lane for chain in chains for name, lane in chain.collect().lanes.items()}
        run.scorer.grouped = bool(request.by)
        run.scorer.lanes = {name: lanes[name] for name in run.cursor.groups or lanes}

    def _shares_in_time_order(self, run: Run, digest: _Chain) -> Iterator[list[Future]]:
        """The client sorts and scores, between two passes on the workers."""
        scores_of = self.score_in_time_order(run)
        for batch, future in self._ahead(self._placed(run.cursor)):
            rows = self.result(future).rows
            digest.step("write", tasks.name_incidents, 0, batch)
            yield [batch, tasks.Share(rows, scores_of(rows))]

    def rendered(
        self, run: Run, tables: Sequence[Table], by_time: bool, timer: CheckpointTimer | None = None
    ) -> Series[Rendered | Checkpoint]:
        digest, rows = _Chain(self, run.digest), 0
        scored = self._shares_in_time_order if by_time else self._shares_in_arrival_order
        writes = (
            self.submit("write", tasks.write, 1, tables, *each) for each in scored(run, digest)
        )
        for (future,) in self._ahead(writes):
            result: Rendered = self.result(future)
            rows += result.edges
            self.show_progress("scoring", self.reader.progress(), rows)
            yield result
        run.digest = digest.collect()
        self._count_times(wait=True)
