# Reading up to eight digits at once. Every supported processor is little-endian.

from libc.stdint cimport uint64_t


cdef extern from * nogil:
    int trailing_zeros "__builtin_ctzll"(uint64_t x)


cdef inline int leading_digits(uint64_t word) noexcept nogil:
    # How many of eight bytes, from the first, are digits.
    cdef uint64_t low = word ^ 0x3030303030303030ULL
    cdef uint64_t others = ((low + 0x7676767676767676ULL) | low) & 0x8080808080808080ULL
    return trailing_zeros(others) >> 3 if others else 8


cdef inline uint64_t value_of(uint64_t word, int digits) noexcept nogil:
    # The number in the first one to eight bytes: digits pair up, then pairs, then fours.
    word = (word ^ 0x3030303030303030ULL) << 8 * (8 - digits)
    word = (word * 10 + (word >> 8)) & 0x00FF00FF00FF00FFULL
    word = (word * 100 + (word >> 16)) & 0x0000FFFF0000FFFFULL
    return (word * 10000 + (word >> 32)) & 0xFFFFFFFFULL
