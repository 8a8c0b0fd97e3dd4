# The multiview threshold: mean + k sd of sqrt(score), made robust so that an attack cannot hide
# by raising it. The root of a log-likelihood ratio is on the scale of a normal deviate.

from libc.math cimport sqrt

cdef enum:
    OUTLIER = 300  # Scores from here up stay out of the moments.

ctypedef struct Sums:  # Over the ordinary scores.
    double weight
    double roots
    double scores

ctypedef struct Moments:
    Sums current  # Of this bin, in which each edge weighs 1.
    Sums earlier  # Each bin weighs 1, fading, so a flood's many edges cannot outvote the rest.


cdef inline void observe(Moments *moments, float score, float root) noexcept nogil:
    if score < OUTLIER:
        moments.current.weight += 1
        moments.current.roots += root
        moments.current.scores += score


cdef inline void close_bin(Moments *moments, double kept) noexcept nogil:
    cdef double each = 1 / max(moments.current.weight, 1.0)
    moments.earlier.weight = (moments.earlier.weight + moments.current.weight * each) * kept
    moments.earlier.roots = (moments.earlier.roots + moments.current.roots * each) * kept
    moments.earlier.scores = (moments.earlier.scores + moments.current.scores * each) * kept
    moments.current = Sums(0, 0, 0)


cdef inline double threshold_of(const Moments *moments, double sigmas) noexcept nogil:
    # The moments do not depend on sigmas, so raising it can only take flags away.
    cdef double each = 1 / max(moments.earlier.weight, 1.0)
    cdef double mean = moments.earlier.roots * each
    cdef double root = mean + sigmas * sqrt(max(moments.earlier.scores * each - mean * mean, 0.0))
    # The floor is for traffic with no spread, the ceiling for an attack that builds up slowly.
    root = min(max(root, sigmas), 1 + 3 * sigmas)
    return root * root
