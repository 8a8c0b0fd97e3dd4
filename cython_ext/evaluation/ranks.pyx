"""The per-edge loops of measuring scores against labels."""

from libc.stdint cimport int64_t, uint8_t, uint16_t

cdef enum:  # These match agsketch.evaluation.labels.Truth.
    BENIGN = 0
    ATTACK = 1


cdef struct Tally:  # A row of agsketch.evaluation.ledger.TALLY.
    int64_t end  # Where the next score goes.
    int64_t flagged
    int64_t first  # The earliest time,
    int64_t first_flag  # and that of a flagged edge.


def enter(
    double[::1] kept,
    int64_t[:, ::1] tallies,
    const double[::1] score,
    const uint8_t[::1] flag,
    const int64_t[::1] time,
    const uint8_t[::1] truth,
    const uint16_t[::1] classes,
):
    """Keep each labelled edge's score with those of its class. The benign have tally 0."""
    cdef Py_ssize_t i
    cdef Tally* home = <Tally*>&tallies[0, 0]
    cdef Tally* wanted
    cdef Tally tally = home[0]  # Classes come in runs, and a copy can stay in registers.
    with nogil:
        for i in range(score.shape[0]):
            if truth[i] > ATTACK:
                continue
            wanted = <Tally*>&tallies[0 if truth[i] == BENIGN else 1 + classes[i], 0]
            if wanted != home:
                home[0] = tally
                home = wanted
                tally = home[0]
            kept[tally.end] = score[i]
            tally.end += 1
            tally.first = min(tally.first, time[i])
            if flag[i]:
                tally.flagged += 1
                tally.first_flag = min(tally.first_flag, time[i])
        home[0] = tally


cdef inline bint is_below(double value, double key, bint or_equal) noexcept nogil:
    return value <= key if or_equal else value < key


def count_below(const double[::1] values, const double[::1] keys, bint or_equal, int64_t[::1] out):
    """For each key, the number of values below it. Both rise, so each search gallops on from
    where the last one ended."""
    cdef Py_ssize_t i, step, high, middle, low = 0, n = values.shape[0]
    with nogil:
        for i in range(keys.shape[0]):
            high, step = low, 1
            while high < n and is_below(values[high], keys[i], or_equal):
                low, high, step = high + 1, min(high + step, n), 2 * step
            while low < high:
                middle = (low + high) // 2
                if is_below(values[middle], keys[i], or_equal):
                    low = middle + 1
                else:
                    high = middle
            out[i] = low
