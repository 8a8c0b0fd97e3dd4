"""The hash functions and the threshold that `paper` and the baselines share, in plain Python."""

from statistics import fmean

GOLDEN = 0x9E3779B97F4A7C15


def mix(x):
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1):
        x %= 2**64
        x = (x ^ x >> shift) * factor
    return x


def hashed(settings, u, v):
    """The column of (u, v) in each row."""
    (u_high, u_low), (v_high, v_low) = divmod(int(u), 2**32), divmod(int(v), 2**32)
    start, found = mix(settings["seed"]), []
    for row in range(settings["rows"]):
        a, b, c, d, e = (mix(start + (5 * row + k) * GOLDEN) for k in range(1, 6))
        total = ((a + u_low) * (b + u_high) + (c + v_low) * (d + v_high) + e) % 2**64
        found.append(total // 2**32 * settings["cols"] // 2**32)
    return found


def flags(settings, written, scores, tested):
    """Whether each of `tested` is above mean + k sd of the `scores` up to and with its own."""
    if settings["threshold"] is not None:
        return [score > settings["threshold"] for score in written]
    found = []
    for n, z in enumerate(tested, 1):
        mean = fmean(scores[:n])
        sd = fmean([(x - mean) ** 2 for x in scores[:n]]) ** 0.5
        # The margin keeps rounding from flagging a run of equal scores.
        found.append(z > mean + settings["sigmas"] * sd + 1e-12 * abs(mean))
    return found
