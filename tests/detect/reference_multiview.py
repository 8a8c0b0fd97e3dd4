"""The multiview detector in plain Python and double precision, from docs/multiview.md."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from statistics import fmean

TOLERANCE = {"rel": 1e-3, "abs": 1e-4}  # The kernel works in single precision.

FAST, SLOW, GROWTH = 200, 100_000, 5_000
KEPT = 1 - 1 / FAST
PRIOR, SHAPE, FEW = 0.01, 20, 10
WARM_UP = 10


def mix(x):
    x %= 2**64
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
    return x ^ x >> 31


def evidence(x, m):
    if x <= m:
        return 0.0
    return x * math.log(x / m) - (x + SHAPE) * math.log((x + SHAPE) / (m + SHAPE))


@dataclass
class Tally:
    now: int = 0
    earlier: float = 0
    past: float = 0

    @property
    def recent(self):
        return self.earlier + self.now

    def fade(self, gap, most=math.inf):
        learned = min(self.recent, most) * (1 - KEPT**gap)
        self.past = (self.past + learned) / (1 + gap / SLOW)
        self.earlier, self.now = self.recent * KEPT**gap, 0


@dataclass
class Cell:
    tag: int = 0
    time: int = 0
    absence: int = 0
    edges: Tally = field(default_factory=Tally)
    peers: Tally = field(default_factory=Tally)


class Clock:
    """The stream's time, and what a baseline predicts at that time."""

    def __init__(self):
        self.bin = self.opened = self.time = self.stream = 0
        self.unit = Tally()  # A key with one edge in every bin.

    def open(self, bin):
        step = min(bin - self.bin, 10 if self.opened >= WARM_UP else 1)
        self.bin, self.opened, self.time = bin, self.opened + 1, self.time + step
        self.stream *= KEPT**step
        for _ in range(step if self.opened >= 2 else 0):
            self.unit.fade(1)
            self.unit.now = 1
        return step

    def in_bin(self, tally):
        return (tally.past + PRIOR) / self.unit.past if self.unit.past else math.inf

    def in_window(self, tally):
        return self.in_bin(tally) * max(self.unit.recent, 1)

    def fade(self, tally, gap, ratio, margin):
        alarm = tally.recent > ratio * self.in_window(tally) + margin
        alarm |= tally.now > ratio * self.in_bin(tally) + margin
        most = self.in_window(tally) + (tally.past + PRIOR) * FAST / GROWTH
        tally.fade(gap, most if alarm and self.time - gap >= WARM_UP else math.inf)


class Table:
    def __init__(self, size):
        self.size = size
        self.buckets = defaultdict(lambda: [Cell(), Cell()])

    def visit(self, key, clock):
        """Count an edge on the key. Return its cell, and whether the key is new."""
        cells, tag = self.buckets[(key >> 32) * self.size >> 32], key % 2**32 | 1
        cell = next((cell for cell in cells if cell.tag == tag), None)
        absent = cell is None
        if absent:
            cell = min(
                cells, key=lambda c: (c.edges.recent + c.edges.past) / (FAST + clock.time - c.time)
            )
            cell.tag, cell.absence = tag, 0
            cell.edges, cell.peers = Tally(past=cell.edges.past), Tally(past=cell.peers.past)
        edges, peers, gap = cell.edges, cell.peers, clock.time - cell.time
        if gap:
            clock.fade(edges, gap, ratio=20, margin=100)
            clock.fade(peers, gap, ratio=2, margin=10)
            cell.time = clock.time
        edges.now += 1
        if absent or gap <= 50:
            return cell, absent
        previous, cell.absence = cell.absence, gap
        return cell, abs(gap - previous) > gap / 10


def activity_of(source, destination, pair, new, clock):
    def volume(node):
        return evidence(node.edges.recent, clock.in_window(node.edges))

    def fan(node):
        share = node.peers.recent / (node.edges.recent + FEW)
        return share * evidence(node.peers.recent, clock.in_window(node.peers))

    largest = max(pair.edges.recent, source.peers.recent if new else 0)
    return (
        0.1 * volume(source)
        + 2 * fan(source)
        + 0.02 * volume(destination)
        + 0.5 * fan(destination)
        + 0.05 * evidence(destination.edges.now, clock.in_bin(destination.edges))
        + 0.2 * evidence(pair.edges.now, max(clock.in_bin(pair.edges), 10))
        + 5 * (largest / (clock.stream + FEW)) ** 2
    )


def rarity_of(source, clock):
    return 4 * (clock.stream / (clock.stream + clock.in_window(source.edges))) ** 2


def threshold_of(weight, roots, squares, sigmas):
    mean = roots / max(weight, 1)
    spread = math.sqrt(max(squares / max(weight, 1) - mean**2, 0))
    return min(max(mean + sigmas * spread, sigmas), 1 + 3 * sigmas) ** 2


def reference(settings, src, dst, bins):
    """The scores and the flags, as lists."""
    quarter, salt = settings["memory"] // 256 - 1, mix(~settings["seed"])
    sources, destinations, pairs = Table(quarter), Table(quarter), Table(2 * quarter)
    clock, threshold = Clock(), math.inf
    weight = roots = squares = 0
    scores, flags, ordinary = [], [], []
    for u, v, bin in zip(map(int, src), map(int, dst), map(int, bins), strict=True):
        if bin > clock.bin:
            if ordinary:
                weight += 1
                roots += fmean(map(math.sqrt, ordinary))
                squares += fmean(ordinary)
            ordinary, kept = [], 1 - clock.open(bin) / SLOW
            weight, roots, squares = weight * kept, roots * kept, squares * kept
            if clock.opened >= WARM_UP:
                threshold = threshold_of(weight, roots, squares, settings["sigmas"])
        clock.stream += 1
        u, v = mix(u ^ salt), mix(v ^ salt)
        pair, new = pairs.visit(mix(u + 3 * v), clock)
        source, _ = sources.visit(u, clock)
        destination, _ = destinations.visit(v, clock)
        source.peers.now += new
        destination.peers.now += new
        activity = activity_of(source, destination, pair, new, clock)
        score = activity + rarity_of(source, clock)
        scores.append(score)
        fixed = settings["threshold"]
        flags.append(int(activity > threshold if fixed is None else score > fixed))
        if activity < 300:
            ordinary.append(activity)
    return scores, flags
