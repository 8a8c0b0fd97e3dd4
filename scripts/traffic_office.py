"""The benign traffic of a made-up office, with its daily and weekly rhythm.

Outside hosts come from the range reserved for benchmarks, 198.18.0.0/15.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from generate import Ints, zipf
from numpy.random import RandomState
from traffic_flows import DAY, HOUR, Exchange, Floats, flows, hosts, plant

MONDAY = 1_709_510_400  # 2024-03-04 00:00 UTC. The office keeps UTC.
FIRST_DESKTOP = "192.168.1.10"
RESOLVER, DIRECTORY, FILES, BACKUP, MONITOR = (f"192.168.0.{n}" for n in range(2, 7))
SERVERS = hosts(RESOLVER, 5)
WEB_SERVER = "192.168.0.80"  # The Internet reaches it.
UPSTREAM, CLOCK, UPDATES, MAIL, MEETINGS, OFFSITE = (f"198.18.0.{n}" for n in range(1, 7))
SITES, SHARED_SITES = hosts("198.18.16.1", 4000), hosts("198.18.1.1", 250)
VISITORS, PROBERS = hosts("198.19.0.1", 30_000), hosts("198.19.128.1", 30_000)
PROBED_PORTS = np.array([23, 22, 445, 3389, 8080, 1433, 5900, 2323, 3306, 8443, 6379, 21, 5555])

# The share of the peak rate in each hour of a working day, and of any day on a public server.
_WORK = [0.01] * 7 + [0.15, 0.6, 1, 1, 0.9, 0.5, 0.8, 1, 0.9, 0.7, 0.35, 0.1] + [0.02] * 5
OFFICE_WEEK = np.array(_WORK * 5 + [0.02] * 48)
PUBLIC_WEEK = np.array([0.25 + 0.75 * share for share in _WORK] * 5 + [0.3] * 48)
ALL_WEEK = np.ones(7 * 24)

WEB = Exchange(443, 1800, 14_000, 4, 1.6, unanswered=0.008, refused=0.004)
QUIC = WEB._replace(proto="udp", refused=0)
LOOKUP = Exchange(53, 42, 130, 0.015, 0.3, "udp", unanswered=0.003)


class _Office:
    """Each public method yields the flows of one side of the office's life."""

    def __init__(self, start: float, seconds: float, people: int, seed: int) -> None:
        self._start, self._seconds, self._random = start, seconds, RandomState([seed, 3])
        self._desktops = np.array(hosts(FIRST_DESKTOP, people))
        self._servers = np.array(SERVERS)

    def _within(self, times: Floats, week: Floats) -> Ints:
        """Return the places of the times that survive thinning by the week's rhythm."""
        share = week[((times - MONDAY) // HOUR).astype(np.int64) % len(week)]
        return np.flatnonzero(self._random.random_sample(len(times)) < share)

    def _at_random(self, an_hour: float, week: Floats) -> Floats:
        count = self._random.poisson(an_hour * self._seconds / HOUR)
        times = self._start + self._seconds * self._random.random_sample(count)
        return times[self._within(times, week)]

    def _people(self, an_hour: float) -> tuple[Floats, Ints]:
        """Return when, and from which desktop, people do what each does `an_hour` times."""
        times = self._at_random(an_hour * len(self._desktops), OFFICE_WEEK)
        return times, self._random.choice(self._desktops, len(times))

    def _timer(self, nodes: Ints, period: float, week: Floats = ALL_WEEK) -> tuple[Floats, Ints]:
        """Return the firings of a timer on each node, each with its own phase."""
        phases = period * self._random.random_sample((len(nodes), 1))
        times = (self._start + phases + np.arange(0, self._seconds, period)).ravel()
        times += self._random.exponential(period / 500, len(times))
        kept = self._within(times, week)
        return times[kept], np.repeat(nodes, len(times) // len(nodes))[kept]

    def _bursts(self, times: Floats, size: float, seconds: float) -> tuple[Floats, Ints]:
        """Return the times of a burst after each time, and which burst each belongs to."""
        burst = np.repeat(np.arange(len(times)), self._random.geometric(1 / size, len(times)))
        return times[burst] + self._random.exponential(seconds, len(burst)), burst

    def _nights(self, hour: float, steps: int, pace: float) -> Floats:
        """Return the times of a job's steps, `pace` seconds apart, for each night."""
        days = np.arange(self._start // DAY * DAY, self._start + self._seconds, DAY)
        begins = days + hour * HOUR + self._random.uniform(0, 30, len(days))
        times: Floats = (begins[:, None] + pace * np.arange(steps)).ravel()
        return times

    def _flows(
        self, times: Floats, src: str | Ints, dst: str | Ints, exchange: Exchange
    ) -> pd.DataFrame:
        return flows(times, src, dst, exchange, self._random)

    def browsing(self) -> Iterator[pd.DataFrame]:
        random = self._random
        sittings, person = self._people(3)
        pages, sitting = self._bursts(sittings, 4, 120)
        times, page = self._bursts(pages, 7, 0.8)
        src, count = person[sitting][page], len(times)
        site = zipf(SITES, len(sittings), random)[sitting][page]
        dst = np.where(random.random_sample(count) < 0.4, site, zipf(SHARED_SITES, count, random))
        quic = (dst % 7 == 0) & (dst != site)
        yield self._flows(times[~quic], src[~quic], dst[~quic], WEB)
        yield self._flows(times[quic], src[quic], dst[quic], QUIC)
        luck = random.random_sample(count)
        yield self._flows(times[luck < 0.4] - 0.03, src[luck < 0.4], RESOLVER, LOOKUP)
        yield self._flows(times[luck < 0.1] - 0.029, RESOLVER, UPSTREAM, LOOKUP)

    def work(self) -> Iterator[pd.DataFrame]:
        yield self._flows(*self._people(6), FILES, Exchange(445, 6000, 60_000, 20, 1.8))
        yield self._flows(*self._people(3), DIRECTORY, Exchange(88, 1600, 1700, 0.01, 0.2))
        yield self._flows(*self._people(2), DIRECTORY, Exchange(389, 2500, 5000, 0.05, 0.6))
        yield self._flows(*self._people(0.15), MEETINGS, Exchange(3478, 6e7, 9e7, 1800, 0.5, "udp"))
        mail = self._timer(self._desktops, 300, np.ceil(OFFICE_WEEK - 0.3))
        yield self._flows(*mail, MAIL, Exchange(993, 900, 6000, 1, 0.8))
        times = self._at_random(1.5, OFFICE_WEEK)
        server = self._random.choice(self._servers, len(times))
        yield self._flows(times, FIRST_DESKTOP, server, Exchange(22, 9000, 40_000, 300, 1.2))

    def timers(self) -> Iterator[pd.DataFrame]:
        every = np.append(self._desktops, self._servers)
        yield self._flows(*self._timer(every, 1024), CLOCK, Exchange(123, 48, 48, 0.02, 0, "udp"))
        yield self._flows(*self._timer(every, HOUR), UPDATES, Exchange(443, 950, 4800, 0.4, 0.03))
        yield self._flows(*self._people(0.05), UPDATES, Exchange(443, 4000, 8e7, 40, 1))
        announcement = Exchange(5353, 180, 0, 0, 0.3, "udp", unanswered=1)
        yield self._flows(*self._timer(self._desktops, 1800), "224.0.0.251", announcement)
        times, server = self._timer(self._servers[:-1], 300)
        yield self._flows(times, MONITOR, server, Exchange(9100, 240, 21_000, 0.08, 0.02))

    def public_server(self) -> Iterator[pd.DataFrame]:
        random = self._random
        visits = self._at_random(20 + len(self._desktops) / 2, PUBLIC_WEEK)
        times, visit = self._bursts(visits, 4, 6)
        visitor = zipf(VISITORS, len(visits), random)[visit]
        yield self._flows(times, visitor, WEB_SERVER, Exchange(443, 1400, 30_000, 3, 1.3))
        knocks = self._at_random(30, ALL_WEEK)
        times, knock = self._bursts(knocks, 1.4, 3)
        prober = random.randint(PROBERS.start, PROBERS.stop, len(knocks))
        regular = random.random_sample(len(knocks)) < 0.3
        prober[regular] = zipf(PROBERS[:200], int(regular.sum()), random)
        ports = PROBED_PORTS[zipf(range(len(PROBED_PORTS)), len(times), random)]
        closed = Exchange(0, unanswered=0.8, refused=0.2)
        yield flows(times, prober[knock], WEB_SERVER, closed, random, ports=ports)

    def nightly_jobs(self) -> Iterator[pd.DataFrame]:
        saved = self._servers[:3]
        times = self._nights(1, len(saved), 600)
        backup = Exchange(873, 9e8, 2e5, 400, 0.3)
        yield self._flows(times, np.resize(saved, len(times)), BACKUP, backup)
        offsite = Exchange(443, 2.5e8, 9000, 150, 0.1)
        yield self._flows(self._nights(2, 8, 180), BACKUP, OFFSITE, offsite)
        # The inventory tries every address that a desktop might have.
        tried = np.array(hosts(FIRST_DESKTOP, len(self._desktops) + 100))
        times = self._nights(4, len(tried), 0.5)
        dst = np.resize(tried, len(times))
        there = np.isin(dst, self._desktops)
        yield self._flows(times[there], MONITOR, dst[there], Exchange(5985, 3000, 40_000, 2, 0.2))
        yield self._flows(times[~there], MONITOR, dst[~there], Exchange(5985, unanswered=1))


def office(
    seconds: float = DAY, people: int = 10, seed: int = 0, start: float = MONDAY
) -> pd.DataFrame:
    """Return the office's flows in time order: about 1,500 a person on a working day."""
    made = _Office(start, seconds, people, seed)
    sides = made.browsing, made.work, made.timers, made.public_server, made.nightly_jobs
    frame = plant(*(part for side in sides for part in side()))
    first, last = np.searchsorted(frame["ts"], [start, start + seconds])
    return frame.iloc[first:last].reset_index(drop=True)


def office_of(rows: int, seconds: float = DAY, seed: int = 0) -> pd.DataFrame:
    """Return exactly `rows` flows, of an office just large enough to make them in `seconds`."""
    few, many = (len(office(seconds, people, seed)) for people in (1, 21))
    people = max(1, int(1 + 20 * (rows - few) / max(many - few, 1)))
    while len(frame := office(seconds, people, seed)) < rows:
        people = 1 + int(people * 1.02 * rows / max(len(frame), 1))
    kept = np.sort(RandomState([seed, 4]).permutation(len(frame))[:rows])
    return frame.iloc[kept].reset_index(drop=True)
