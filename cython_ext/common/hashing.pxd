# The bit mixer behind node keys and every sketch's hash functions.
# Saved states hold hashed keys, so a change here is a new state format.

from libc.stdint cimport uint64_t


cdef inline uint64_t mix(uint64_t x) noexcept nogil:
    # The SplitMix64 finaliser (Steele, Lea and Flood 2014): a bijection with full avalanche.
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9ULL
    x = (x ^ (x >> 27)) * 0x94D049BB133111EBULL
    return x ^ (x >> 31)
