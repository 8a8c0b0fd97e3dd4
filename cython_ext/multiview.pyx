# The multiview detector's loop: each view compares a key's fast count with its slow baseline.

from libc.math cimport exp, expm1, log, log1p, sqrt
from libc.stdint cimport int64_t, uint8_t, uint64_t

from hashing cimport mix

cdef double[5] FAST = [100, 1, 100, 200, 1]
cdef double[5] SLOW = [1e5, 1e5, 1e5, 1e5, 1e4]
cdef double[5] PRIOR = [2, 2, 2, 0.5, 1]
cdef double[5] SHAPE = [1, 0.3, 1, 20, 1e6]
cdef double[5] HOLD = [100, 100, 100, 10, 50]
cdef double[5] WEIGHT = [1, 0.5, 0.25, 0.5, 0.003]


cdef inline double exposure(double tau, double bins) noexcept nogil:
    return expm1(-bins / tau) / expm1(-1 / tau)


def score(
    double[:, :, ::1] cells, uint64_t[::1] pairs, double[::1] totals, uint64_t seed,
    double sigmas, double fixed, const uint64_t[::1] src, const uint64_t[::1] dst,
    const int64_t[::1] bins, double[::1] scores, uint8_t[::1] flags, double[::1] thresholds,
    uint8_t[::1] reasons, float[::1] observed, float[::1] expected,
):
    """Score a batch. A `fixed` threshold of NaN selects the moving one."""
    cdef Py_ssize_t i, view
    cdef uint64_t[5] keys
    cdef double *cell
    cdef double t, x, m, r, evidence, total, best, limit, weight, mean, spread
    cdef bint new
    with nogil:
        for i in range(src.shape[0]):
            totals[1] += min(bins[i] - totals[0], 100)
            totals[0] = bins[i]
            t = totals[1]
            keys[0] = keys[1] = keys[3] = mix(src[i] ^ seed)
            keys[2] = mix(dst[i] ^ seed)
            keys[4] = mix(keys[0] + 3 * keys[2])
            new = pairs[keys[4] % pairs.shape[0]] != keys[4]
            pairs[keys[4] % pairs.shape[0]] = keys[4]
            total = 0
            best = -1
            for view in range(5):
                cell = &cells[view, keys[view] % cells.shape[1], 0]
                if t > cell[3]:
                    if cell[4] > HOLD[view] and (cell[3] >= 10 or view == 4):
                        cell[1] = min(cell[1], (cell[2] + PRIOR[view]) / exposure(SLOW[view], t))
                    cell[2] = (cell[2] + cell[1]) * exp((cell[3] - t) / SLOW[view])
                    cell[0] *= exp((cell[3] - t) / FAST[view])
                    cell[1] = 0
                    cell[3] = t
                weight = new or view != 3
                cell[0] += weight
                cell[1] += weight
                x = cell[0]
                r = SHAPE[view]
                m = cell[2] + PRIOR[view] + (cell[1] if t == 0 else 0)
                m *= exposure(FAST[view], t + 1) / max(1, exposure(SLOW[view], t))
                evidence = x * log(x / m) - (x + r) * log((x + r) / (m + r)) if x > m else 0
                cell[4] = evidence
                total += WEIGHT[view] * evidence
                if WEIGHT[view] * evidence > best:
                    best = WEIGHT[view] * evidence
                    reasons[i], observed[i], expected[i] = view, x, m
            mean = totals[3] / max(1, totals[2])
            spread = sqrt(max(0, totals[4] / max(1, totals[2]) - mean * mean))
            limit = min(max(expm1(mean + sigmas * spread), 10 * sigmas), 100 * sigmas)
            if fixed == fixed:
                limit = fixed
            scores[i], thresholds[i], flags[i] = total, limit, total > limit
            if total <= limit:
                totals[2] += 1
                totals[3] += log1p(total)
                totals[4] += log1p(total) ** 2
