"""The paper's detector in plain Python, with every cell decayed and pruned as time passes."""

import math

from tests.detect.reference_sketch import flags, hashed

TOLERANCE = {"rel": 1e-9, "abs": 1e-9}


def evidence(settings, a, s, t):
    mean, variance, prior = s / t, s / t**2, settings["prior"]
    log_odds = (
        math.log(prior / (1 - prior))
        - math.log(2)
        + (a - mean) ** 2 / (2 * variance)
        - (a - mean - settings["shift"]) ** 2 / (8 * variance)
    )
    return {
        "log-odds": log_odds,
        "posterior": (1 + math.tanh(log_odds / 2)) / 2,
        "raw": (a - mean) ** 2 * t / (s * (t - 1)) if t > 1 else 0,
        "count": a,
    }[settings["score"]]


def reference(settings, src, dst, bins):
    window, weight = settings["window"], settings["smoothing"]
    tensor, previous, xs, zs = {}, 0, [], []
    for u, v, now in zip(src, dst, map(int, bins), strict=True):
        tensor = {
            (cell, b): count * settings["decay"] ** (now - previous)
            for (cell, b), count in tensor.items()
            if b > now - window
        }
        previous = now
        cells = list(enumerate(hashed(settings, u, v)))
        least = min(tensor.get((cell, now), 0) for cell in cells)
        for cell in cells:
            if tensor.get((cell, now), 0) == least:
                tensor[cell, now] = least + 1
        minima = [min(tensor.get((cell, now - age), 0) for cell in cells) for age in range(window)]
        x = evidence(settings, minima[0], sum(minima), min(now + 1, window))
        xs.append(x)
        zs.append(weight * x + (1 - weight) * zs[-1] if zs else x)
    written = zs if settings["score"] == "count" else xs
    return written, flags(settings, written, xs, zs)
