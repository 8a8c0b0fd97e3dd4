"""What workers do. Dask may run a task again, so none changes its arguments."""

import copy
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from agsketch.arrays import I64
from agsketch.cluster.blocks import Block, Parsed, parse_block
from agsketch.detect.protocol import Scores
from agsketch.detect.scorer import Scorer
from agsketch.read.batch import EdgeBatch, Edges
from agsketch.read.cursor import Cursor
from agsketch.timebase import TimeBase
from agsketch.write.digest import Digest
from agsketch.write.tables import Rendered, Table, render


class Share(NamedTuple):
    """The scores of some groups' edges."""

    rows: I64
    scores: Scores


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, ...]:
    """A task's results, and last the processor time that it took."""
    started = time.thread_time()
    results = function(*arguments)
    return (*results, time.thread_time() - started)


def read(block: Block) -> tuple[Parsed]:
    return (parse_block(block),)


def place(
    before: tuple[Cursor, bytes], block: Block | None, parsed: Parsed
) -> tuple[tuple[Cursor, bytes], EdgeBatch, Edges]:
    cursor, rest = copy.deepcopy(before[0]), before[1]
    batch, rest = parse_block(block, rest) if rest and block else parsed
    batch = copy.copy(batch)
    batch.text = dict(batch.text)
    batch.times, batch.status = batch.times.copy(), batch.status.copy()
    return (cursor, rest), cursor.place(batch), batch.edges()


def score(scorer: Scorer, edges: Edges, shard: int, shards: int) -> tuple[Scorer, Share]:
    """Score the groups whose number leaves `shard` when divided by `shards`."""
    if edges.groups and shards > 1:
        edges = edges.take(np.flatnonzero(edges.groups.codes % shards == shard))
    scorer = copy.deepcopy(scorer) if len(edges.rows) else scorer
    scores = scorer.score(edges) if len(edges.rows) else Scores.empty(0)
    return scorer, Share(edges.rows, scores)


def _by_row(batch: EdgeBatch, shares: Sequence[Share]) -> Scores:
    if len(shares[0].rows) == len(batch):
        return shares[0].scores
    whole = Scores.unscored(len(batch))
    for share in shares:
        whole.put(share.rows - batch.first_row, share.scores)
    return whole


def digest(before: Digest, base: TimeBase, batch: EdgeBatch, *shares: Share) -> tuple[Digest]:
    after, edges, scores = copy.deepcopy(before), batch.edges(), _by_row(batch, shares)
    if len(edges.rows) < len(batch):
        scores = scores.take(edges.rows - batch.first_row)
    after.add(edges, scores, base)
    after.incidents.name(batch)
    return (after,)


def name_incidents(before: Digest, batch: EdgeBatch) -> tuple[Digest]:
    after = copy.deepcopy(before)
    after.incidents.name(batch)
    return (after,)


def write(tables: Sequence[Table], batch: EdgeBatch, *shares: Share) -> tuple[Rendered]:
    rendered = render(tables, batch, _by_row(batch, shares))
    pieces = [piece._replace(lines=bytes(piece.lines)) for piece in rendered.pieces]
    return (rendered._replace(pieces=pieces),)
