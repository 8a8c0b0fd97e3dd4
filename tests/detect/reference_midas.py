"""MIDAS, MIDAS-R and MIDAS-F in plain Python, sweeping every cell at the end of every bin."""

from collections import defaultdict

from tests.detect.reference_sketch import flags, hashed

TOLERANCE = {"rel": 1e-9, "abs": 1e-9}


def reference(settings, src, dst, bins):
    plain, filters = settings.detector == "midas", settings.detector == "midas-f"
    recent, total, last = defaultdict(float), defaultdict(float), {}
    t, scores = 1, []
    for u, v, now in zip(src, dst, bins, strict=True):
        while t <= now:
            for cell, count in recent.items():
                if filters:
                    learned = last[cell] < settings["cutoff"]
                    total[cell] += count if learned else total[cell] / (t - 1)
                recent[cell] = 0 if plain else count * settings["decay"]
            t += 1
        found = []
        for view, key in enumerate([(u, v)] if plain else [(u, v), (u, 0), (0, v)]):
            cells = [(view, *cell) for cell in enumerate(hashed(settings, *key))]
            for cell in cells:
                recent[cell] += 1
                total[cell] += 0 if filters else 1
            a, s = min(recent[cell] for cell in cells), min(total[cell] for cell in cells)
            excess = a + s - a * t if filters else (a - s / t) * t
            found.append(excess**2 / (s * (t - 1)) if s and t > 1 else 0)
            last |= dict.fromkeys(cells, found[-1])
        scores.append(max(found))
    return scores, flags(settings, scores, scores, scores)
