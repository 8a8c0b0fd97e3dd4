# The multiview threshold: mean + k sd of sqrt(score), made robust so that an attack cannot hide
# by raising it. The root of a log-likelihood ratio is on the scale of a normal deviate.

from libc.math cimport sqrt

cdef enum:
    OUTLIER = 200  # Scores from here up stay out of the moments.

ctypedef struct Moments:  # Fading sums over the ordinary scores.
    double edges
    double roots
    double scores


cdef inline void observe(Moments *moments, double score) noexcept nogil:
    if score < OUTLIER:
        moments.edges += 1
        moments.roots += sqrt(score)
        moments.scores += score


cdef inline void forget(Moments *moments, double kept) noexcept nogil:
    moments.edges *= kept
    moments.roots *= kept
    moments.scores *= kept


cdef inline double threshold_of(const Moments *moments, double sigmas) noexcept nogil:
    # The moments do not depend on sigmas, so raising it can only take flags away.
    cdef double each = 1 / max(moments.edges, 1.0)
    cdef double mean = moments.roots * each
    cdef double root = mean + sigmas * sqrt(max(moments.scores * each - mean * mean, 0.0))
    # The floor is for traffic with no spread, the ceiling for an attack that builds up slowly.
    root = min(max(root, sigmas), 1 + 3 * sigmas)
    return root * root
