"""Synthetic attacks, to be merged into any frame of flows with `plant`.

Each takes its start in epoch seconds, its two ends, and its speed as `every`: the mean seconds
between two of its flows. Its rows are labelled with the kind of incident that it should raise.
"""

import numpy as np
import pandas as pd
from generate import Ints
from numpy.random import RandomState
from traffic_flows import Exchange, Floats, flows, hosts


def _paced(
    start: float, every: float, count: int, seed: int, jitter: float = 0.3
) -> tuple[Floats, RandomState]:
    """Return `count` times whose gaps are within ±`jitter` of `every`, and their generator."""
    random = RandomState([seed, int(start) % 2**32, count])
    gaps = every * random.uniform(1 - jitter, 1 + jitter, count)
    return start + np.cumsum(gaps) - gaps[0], random


def _any_of(first: str, sources: int, count: int, random: RandomState) -> str | Ints:
    nodes = hosts(first, sources) if sources > 1 else None
    return random.randint(nodes.start, nodes.stop, count) if nodes else first


def sweep(
    start: float,
    src: str,
    first: str,
    every: float = 0.2,
    count: int = 254,
    port: int = 445,
    seed: int = 0,
) -> pd.DataFrame:
    """Try one port on `count` addresses from `first` on. Few of them answer."""
    times, random = _paced(start, every, count, seed)
    tried = Exchange(port, 0, 0, 0.002, 0.2, unanswered=0.87, refused=0.1)
    return flows(times, src, np.array(hosts(first, count)), tried, random, label="sweep")


def port_scan(
    start: float, src: str, dst: str, every: float = 0.02, count: int = 1000, seed: int = 0
) -> pd.DataFrame:
    """Try the first `count` ports of one host, in random order. Nearly all are closed."""
    times, random = _paced(start, every, count, seed)
    tried = Exchange(0, 0, 0, 0.002, 0.2, refused=0.99)
    ports = 1 + random.permutation(count)
    return flows(times, src, dst, tried, random, ports=ports, label="port scan")


def probe(
    start: float,
    src: str,
    dst: str,
    every: float = 20,
    count: int = 12,
    port: int = 3389,
    seed: int = 0,
) -> pd.DataFrame:
    """Knock on one port of one host, and get no answer."""
    times, random = _paced(start, every, count, seed)
    return flows(times, src, dst, Exchange(port, unanswered=1), random, label="probe")


def beacon(
    start: float,
    src: str,
    dst: str,
    every: float = 60,
    count: int = 600,
    port: int = 443,
    jitter: float = 0.05,
    refused: bool = False,
    seed: int = 0,
) -> pd.DataFrame:
    """Call a controller at gaps within ±`jitter` of `every`. It may refuse every call."""
    times, random = _paced(start, every, count, seed, jitter)
    call = Exchange(port, 420, 310, 0.3, 0.04, refused=refused)
    return flows(times, src, dst, call, random, label="beacon")


def repeated_logins(
    start: float,
    src: str,
    dst: str,
    every: float = 3,
    count: int = 400,
    port: int = 22,
    seed: int = 0,
) -> pd.DataFrame:
    """Guess passwords, over short, answered connections of much the same size."""
    times, random = _paced(start, every, count, seed)
    guess = Exchange(port, 1250, 2100, 2.5, 0.04)
    return flows(times, src, dst, guess, random, label="repeated logins")


def flood(
    start: float,
    src: str,
    dst: str,
    every: float = 0.01,
    count: int = 3000,
    port: int = 443,
    sources: int = 1,
    answered: bool = True,
    hold: float = 0.5,
    seed: int = 0,
) -> pd.DataFrame:
    """Flood one service from `sources` addresses, from `src` on.

    Answered connections vary in size and last about `hold` seconds, which a slow flood makes long.
    """
    times, random = _paced(start, every, count, seed, jitter=1)
    request = Exchange(port, 500, 9000, hold, 0.9, unanswered=not answered)
    return flows(times, _any_of(src, sources, count, random), dst, request, random, label="flood")


def upload(
    start: float,
    src: str,
    dst: str,
    every: float = 600,
    count: int = 1,
    port: int = 443,
    size: float = 8e8,
    seed: int = 0,
) -> pd.DataFrame:
    """Send about `size` bytes in `count` pieces, each of which lasts most of `every`."""
    times, random = _paced(start, every, count, seed, jitter=0.1)
    piece = Exchange(port, size / count, 5000, 0.8 * every, 0.1)
    return flows(times, src, dst, piece, random, label="large transfer")
