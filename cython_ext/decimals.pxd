# Writing numbers as decimal text. Writers may spill up to 32 bytes past what they report.

from libc.math cimport fabs
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.stdio cimport snprintf
from libc.string cimport memcpy


cdef extern from * nogil:
    """
    static const double AG_TENS[] = {
        1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14};
    """
    const double* TENS "AG_TENS"
    int trailing_zeros "__builtin_ctzll"(uint64_t x)
    int leading_zeros "__builtin_clzll"(uint64_t x)


cdef inline uint64_t eight_digits(uint32_t n) noexcept nogil:
    # The digits of n < 10^8, one a byte, the first in the lowest byte. Each step splits every
    # lane in two; the products divide by 100 and by 10.
    cdef uint64_t fours = n // 10000 | <uint64_t>(n % 10000) << 32
    cdef uint64_t high = (fours * 10486 >> 20) & 0x0000007F0000007FULL
    cdef uint64_t twos = (fours - 100 * high) << 16 | high
    high = (twos * 103 >> 10) & 0x000F000F000F000FULL
    return (twos - 10 * high) << 8 | high


cdef inline void put_digits(uint8_t* out, uint64_t digits) noexcept nogil:
    digits |= 0x3030303030303030ULL
    memcpy(out, &digits, 8)  # Every supported processor is little-endian.


cdef inline uint8_t* put_integer(uint8_t* out, uint64_t n) noexcept nogil:
    cdef uint64_t digits = eight_digits(n % 100000000)
    cdef int zeros = trailing_zeros(digits | 1ULL << 56) >> 3
    if n >= 100000000:
        out, zeros = put_integer(out, n // 100000000), 0
    put_digits(out, digits >> 8 * zeros)
    return out + 8 - zeros


cdef inline bint is_ordinary(double x) noexcept nogil:
    # Whether nine digits of x fit the plain notation.
    return 1e-5 <= fabs(x) < 999999999.0


# A real number takes three steps. Each is a long chain of dependent instructions, so a caller with
# many numbers does one step for all of them before the next, and the processor overlaps them.
cdef struct Decimal:
    uint32_t whole  # The nine digits: size · 10^places, rounded. 0 if the number is not ordinary.
    int places
    uint64_t rest  # All but the first digit, one a byte.
    int used  # The digits before any trailing zeros.


cdef inline void round_decimal(double x, Decimal* d) noexcept nogil:
    cdef double size = fabs(x)
    cdef uint64_t bits
    cdef int places
    if not is_ordinary(x):
        d.whole = 0
        return
    memcpy(&bits, &size, 8)
    # 1233 / 4096 is log10(2), which gives the decimal exponent or one less.
    places = 8 - ((<int>(bits >> 52) - 1023) * 1233 >> 12)
    places -= size * TENS[places] >= 999999999.5
    d.whole, d.places = <uint32_t>(size * TENS[places] + 0.5), places


cdef inline void spell_decimal(Decimal* d) noexcept nogil:
    d.rest = eight_digits(d.whole % 100000000)
    d.used = 9 - (leading_zeros(d.rest) >> 3) if d.rest else 1


cdef inline uint8_t* put_decimal(uint8_t* out, double x, Decimal d, int digits) noexcept nogil:
    # As printf's %.9g or %.17g would, near enough; nine digits have the quick path.
    if x == 0:
        out[0] = b"0"
        return out + 1
    if digits != 9 or not d.whole:
        return out + snprintf(<char*>out, 32, "%.*g", digits, x)
    out[0] = b"-"
    out += x < 0
    if d.places > 8:
        memcpy(out, b"0.000000", 8)
        out += d.places - 7
    out[0] = 48 + d.whole // 100000000
    put_digits(out + 1, d.rest)
    if d.places > 8:
        return out + d.used
    if d.used <= 9 - d.places:
        return out + 9 - d.places
    out[9 - d.places] = b"."
    put_digits(out + 10 - d.places, d.rest >> 8 * (8 - d.places))
    return out + d.used + 1


cdef inline uint8_t* put_real(uint8_t* out, double x, int digits) noexcept nogil:
    cdef Decimal d
    round_decimal(x, &d)
    spell_decimal(&d)
    return put_decimal(out, x, d, digits)
