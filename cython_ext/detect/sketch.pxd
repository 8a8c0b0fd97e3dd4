# What the count-min sketches share: a batch of edges, seeded hash functions and the chi-square.

from libc.stdint cimport int64_t, uint32_t, uint64_t

from hashing cimport mix


cdef enum:
    MOST_ROWS = 64


cdef struct Edges:
    Py_ssize_t count
    const uint64_t* src
    const uint64_t* dst
    const int64_t* bins


cdef struct Hash:
    uint64_t src_low, src_high, dst_low, dst_high, offset


cdef inline Edges borrow_edges(
    const uint64_t[::1] src, const uint64_t[::1] dst, const int64_t[::1] bins
) except *:
    # The pointers last as long as the caller holds the arrays.
    if not src.shape[0] == dst.shape[0] == bins.shape[0]:
        raise ValueError("src, dst and bins differ in length")
    if src.shape[0] == 0:
        return Edges(0, NULL, NULL, NULL)
    return Edges(src.shape[0], &src[0], &dst[0], &bins[0])


cdef inline int draw_hashes(Hash* hashes, Py_ssize_t rows, uint64_t seed) except -1:
    # The coefficients are the SplitMix64 sequence that starts at mix(seed).
    cdef uint64_t drawn[5]
    cdef uint64_t state = mix(seed)
    cdef Py_ssize_t row, k
    if not 1 <= rows <= MOST_ROWS:
        raise ValueError(f"a sketch cannot have {rows} rows")
    for row in range(rows):
        for k in range(5):
            state += 0x9E3779B97F4A7C15ULL
            drawn[k] = mix(state)
        hashes[row] = Hash(drawn[0], drawn[1], drawn[2], drawn[3], drawn[4])
    return 0


cdef inline Py_ssize_t column(
    const Hash* h, uint64_t src, uint64_t dst, uint64_t cols
) noexcept nogil:
    # Pair-multiply-shift on the keys' 32-bit halves: the top 32 bits of the sum are pairwise
    # independent (Thorup, "High speed hashing for integers and strings"). To hash a node alone,
    # pass 0 for the other.
    cdef uint64_t total = (
        (h.src_low + <uint32_t>src) * (h.src_high + (src >> 32))
        + (h.dst_low + <uint32_t>dst) * (h.dst_high + (dst >> 32))
        + h.offset
    )
    return ((total >> 32) * cols) >> 32


cdef inline double chi_square(double a, double s, double t) noexcept nogil:
    # How far the count a of one bin lies from the mean of t bins whose counts add up to s:
    # (a - s/t)² t² / (s (t - 1)).
    cdef double excess = a * t - s
    return excess * excess / (s * (t - 1)) if t > 1 else 0
