# The paper's moving threshold, mean + k sd of all scores so far, and the columns that it fills.

from libc.math cimport sqrt
from libc.stdint cimport uint8_t


cdef struct Threshold:
    bint is_fixed
    double fixed, sigmas
    double seen, mean, squares  # Welford's count, mean and sum of squared deviations.


cdef struct Columns:
    double* score
    uint8_t* flag
    double* threshold
    uint8_t* reason
    float* observed
    float* expected


cdef inline Columns borrow_columns(out, Py_ssize_t count) except *:
    # `out` is a Scores. The pointers last as long as the caller holds it.
    cdef double[::1] score = out.score, threshold = out.threshold
    cdef uint8_t[::1] flag = out.flag, reason = out.reason
    cdef float[::1] observed = out.observed, expected = out.expected
    for values in out.values():
        if len(values) < count:
            raise ValueError("the output is shorter than the batch")
    if count == 0:
        return Columns(NULL, NULL, NULL, NULL, NULL, NULL)
    return Columns(&score[0], &flag[0], &threshold[0], &reason[0], &observed[0], &expected[0])


cdef inline Threshold load(settings, const double[::1] moments) except *:
    cdef bint is_fixed = settings["threshold"] is not None
    cdef double fixed = settings["threshold"] if is_fixed else 0
    return Threshold(is_fixed, fixed, settings["sigmas"], moments[0], moments[1], moments[2])


cdef inline void save(const Threshold* rule, double[::1] moments) noexcept:
    moments[0], moments[1], moments[2] = rule.seen, rule.mean, rule.squares


cdef inline double learn(Threshold* rule, double x) noexcept nogil:
    # Take in the score x and return the threshold. After one score that is x itself.
    rule.seen += 1
    # Unlike a division of the step, the reciprocal does not wait for the previous mean.
    cdef double share = 1 / rule.seen
    cdef double step = x - rule.mean
    rule.mean += step * share
    rule.squares += step * (x - rule.mean)
    return rule.fixed if rule.is_fixed else rule.mean + rule.sigmas * sqrt(rule.squares * share)


cdef inline void record(
    const Columns* out, Py_ssize_t i, double score, double tested, double threshold
) noexcept nogil:
    out.score[i] = score
    out.threshold[i] = threshold
    out.flag[i] = tested > threshold


cdef inline void explain(
    const Columns* out, Py_ssize_t i, uint8_t reason, double observed, double expected
) noexcept nogil:
    if out.flag[i]:
        out.reason[i] = reason
        out.observed[i] = <float>observed
        out.expected[i] = <float>expected
