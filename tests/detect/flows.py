"""Synthetic flows as columns, for the tests of flowview."""

from functools import cache

import numpy as np
from ablation_streams import merged

from agsketch.detect.flowview import Flowview
from agsketch.detect.settings import make_settings
from agsketch.records.batch import Batch, Edges
from agsketch.records.flows import UNKNOWN, Outcome, Scope
from agsketch.records.scores import Scores
from agsketch.records.timebase import SECOND

HOUR, DAY = 3600, 86400
START = 1_709_510_400  # A midnight.

# Nodes below OUTSIDE are private.
DESKTOP, SERVER, RESOLVER, LAN, OUTSIDE = 10, 50, 53, 1000, 1_000_000
STRANGER, CONTROLLER = 2 * OUTSIDE, 3 * OUTSIDE

UNANSWERED = {"outcome": Outcome.UNANSWERED, "bytes": 60, "packets": 1, "sent_bytes": 60}
UNANSWERED |= {"sent_packets": 1, "tcp_flags": 2, "duration": 0}
REFUSED = UNANSWERED | {"outcome": Outcome.REFUSED, "bytes": 100, "packets": 2}


def paced(start, every, count, jitter=0.3):
    """Times whose gaps are within ±`jitter` of `every`."""
    return start + np.cumsum(
        every * np.random.RandomState(1).uniform(1 - jitter, 1 + jitter, count)
    )


def varied(median, count):
    return median * np.random.RandomState(2).lognormal(0, 1, count)


def flows(seconds, src, dst, port, attack=True, **fields):
    """Answered TCP connections of one size, unless `fields` say otherwise."""
    count = len(seconds)
    src, dst = (np.broadcast_to(end, count).astype(np.uint64) for end in (src, dst))
    fields = {
        "src_port": np.random.RandomState(count).randint(32768, 61000, count),
        "dst_port": port,
        "protocol": 6,
        "bytes": 3000,
        "packets": 14,
        "sent_bytes": 1100,
        "sent_packets": 7,
        "duration": 0.2,
        "outcome": Outcome.ANSWERED,
        "one_way": 0,
        "tcp_flags": np.where(fields.get("protocol", 6) == 6, 27, 0),
        "src_scope": np.where(src < OUTSIDE, Scope.PRIVATE, Scope.PUBLIC),
        "dst_scope": np.where(dst < OUTSIDE, Scope.PRIVATE, Scope.PUBLIC),
    } | fields
    return Edges(
        src=src,
        dst=dst,
        time=START * SECOND + (np.asarray(seconds) * SECOND).astype(np.int64),
        attack=np.full(count, attack),
        **{
            name: np.broadcast_to(value, count).astype(UNKNOWN[name].dtype)
            for name, value in fields.items()
        },
    )


@cache
def office(hours=6):
    """Ten desktops that browse in bursts, look up names and use a server."""
    random = np.random.RandomState(0)
    pages = 40 * hours
    opened = np.repeat(random.uniform(0, hours * HOUR, pages), 20)
    times = opened + random.exponential(1, len(opened))
    people = np.repeat(DESKTOP + random.randint(10, size=pages), 20)
    sites = OUTSIDE + random.zipf(1.2, len(times)) % 2000
    calls = random.uniform(0, hours * HOUR, 100 * hours)
    callers = DESKTOP + random.randint(10, size=len(calls))
    return merged(
        flows(times, people, sites, 443, False, bytes=1100 + varied(20_000, len(times))),
        flows(times[::4], people[::4], RESOLVER, 53, False, protocol=17),
        flows(calls, callers, SERVER, 443, False, bytes=1100 + varied(9000, len(calls))),
    )


def flowview(**options):
    return Flowview(make_settings("flowview", **{"memory": "4M", **options}))


def scored(edges, core=None):
    """The edges with their scores, `flagged`, and the `kind` of their reason."""
    core, out = core or flowview(), Scores.empty(edges.size)
    core.score(edges, np.zeros(edges.size, np.int64), out)
    kinds = np.array([reason.kind for reason in core.reasons])
    return Batch(edges, **out, flagged=out.flag == 1, kind=kinds[out.reason])
