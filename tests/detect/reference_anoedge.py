"""AnoEdge-G and AnoEdge-L in plain Python, with every sum taken afresh and no early exit."""

import math
from functools import reduce
from itertools import product
from operator import add

from tests.detect.reference_sketch import flags, hashed

TOLERANCE = {"rel": 1e-9, "abs": 1e-9}
FAINT, MARGIN = 1e-100, 1 + 1e-9


def mass(matrix, rows, cols):
    # From Python 3.12 sum() compensates for rounding, and would break ties differently.
    return reduce(add, (matrix[r][c] for r in rows for c in cols))


def density(matrix, rows, cols):
    return mass(matrix, rows, cols) / math.sqrt(len(rows) * len(cols))


def global_score(matrix, u, v):
    rows, cols, best = [u], [v], matrix[u][v]
    lines = range(len(matrix))
    while len(rows) + len(cols) < 2 * len(matrix):
        # Among equals, max() takes the first: a column before a row, and the lowest index.
        choices = [(mass(matrix, rows, [c]), cols, c) for c in lines if c not in cols]
        choices += [(mass(matrix, [r], cols), rows, r) for r in lines if r not in rows]
        _, side, line = max(choices, key=lambda choice: choice[0])
        side.append(line)
        best = max(best, density(matrix, rows, cols))
    return best


def densest(matrix, block, candidates):
    for candidate in candidates:
        if all(candidate) and density(matrix, *candidate) > density(matrix, *block) * MARGIN:
            block = candidate
    return block


def updated(matrix, block, u, v):
    changed = densest(matrix, block, [(block[0] | {u}, block[1] | {v})])
    while changed != block:
        rows, cols = block = changed
        smaller = [(rows - {r}, cols) for r in sorted(rows)]
        smaller += [(rows, cols - {c}) for c in sorted(cols)]
        changed = densest(matrix, block, smaller)
    return block


def reference(settings, src, dst, bins):
    size = settings["cols"]
    matrices = [[[0.0] * size for _ in range(size)] for _ in range(settings["rows"])]
    blocks = [({0}, {0})] * settings["rows"]
    previous, scores = 0, []
    for source, destination, now in zip(src, dst, map(int, bins), strict=True):
        found = []
        us, vs = hashed(settings, source, 0), hashed(settings, destination, 0)
        for row, (matrix, u, v) in enumerate(zip(matrices, us, vs, strict=True)):
            for r, c in product(range(size), repeat=2):
                count = matrix[r][c] * settings["decay"] ** (now - previous)
                matrix[r][c] = count if count > FAINT else 0.0
            matrix[u][v] += 1
            if settings.detector == "anoedge-g":
                found.append(global_score(matrix, u, v))
            else:
                rows, cols = blocks[row] = updated(matrix, blocks[row], u, v)
                cells = {(r, v) for r in rows} | {(u, c) for c in cols}
                found.append(sum(matrix[r][c] for r, c in cells) / len(cells))
        previous = now
        scores.append(min(found))
    return scores, flags(settings, scores, scores, scores)
