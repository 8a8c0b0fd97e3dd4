"""The multiview detector in plain Python, from its formulas."""

import math
from collections import defaultdict

TOLERANCE = {"rel": 1e-6, "abs": 1e-6}

# fast, slow, prior, shape, hold, weight
VIEWS = [
    (100, 1e5, 2, 1, 100, 1),
    (1, 1e5, 2, 0.3, 100, 0.5),
    (100, 1e5, 2, 1, 100, 0.25),
    (200, 1e5, 0.5, 20, 10, 0.5),
    (1, 1e4, 1, 1e6, 50, 0.003),
]


def mix(x):
    x %= 2**64
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
    return x ^ x >> 31


def exposure(tau, bins):
    return math.expm1(-bins / tau) / math.expm1(-1 / tau)


def reference(settings, src, dst, bins):
    columns, sigmas = settings["memory"] // 512, settings["sigmas"]
    cells, pairs = defaultdict(lambda: [0.0] * 5), {}
    scores, flags = [], []
    previous = t = quiet = first = second = 0
    for u, v, b in zip(map(int, src), map(int, dst), map(int, bins), strict=True):
        t += min(b - previous, 100)
        previous = b
        u, v = mix(u ^ settings["seed"]), mix(v ^ settings["seed"])
        pair = mix(u + 3 * v)
        new = pairs.get(pair % (32 * columns), 0) != pair
        pairs[pair % (32 * columns)] = pair
        score = 0.0
        for view, key in enumerate([u, u, v, u, pair]):
            fast, slow, prior, r, hold, weight = VIEWS[view]
            x, c, total, last, evidence = cells[view, key % columns]
            if t > last:
                if evidence > hold and (last >= 10 or view == 4):
                    c = min(c, (total + prior) / exposure(slow, t))
                total = (total + c) * math.exp((last - t) / slow)
                x, c = x * math.exp((last - t) / fast), 0
            if new or view != 3:
                x, c = x + 1, c + 1
            m = total + prior + (c if t == 0 else 0)
            m *= exposure(fast, t + 1) / max(1, exposure(slow, t))
            evidence = x * math.log(x / m) - (x + r) * math.log((x + r) / (m + r)) if x > m else 0
            cells[view, key % columns] = [x, c, total, t, evidence]
            score += weight * evidence
        mean = first / max(1, quiet)
        spread = math.sqrt(max(0, second / max(1, quiet) - mean * mean))
        limit = min(max(math.expm1(mean + sigmas * spread), 10 * sigmas), 100 * sigmas)
        if settings["threshold"] is not None:
            limit = settings["threshold"]
        scores.append(score)
        flags.append(int(score > limit))
        if score <= limit:
            level = math.log1p(score)
            quiet, first, second = quiet + 1, first + level, second + level**2
    return scores, flags
