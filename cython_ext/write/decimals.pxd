# Writing numbers as decimal text. Writers may spill up to 32 bytes past what they report.

from libc.math cimport fabs
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.stdio cimport snprintf
from libc.string cimport memcpy


cdef extern from * nogil:
    """
    #include <stdint.h>
    static const double AG_TENS[] = {
        1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14};
    #define AG_10(x) x, x + 0x10000, x + 0x20000, x + 0x30000, x + 0x40000, \\
        x + 0x50000, x + 0x60000, x + 0x70000, x + 0x80000, x + 0x90000
    #define AG_100(x) AG_10(x), AG_10(x + 0x100), AG_10(x + 0x200), AG_10(x + 0x300), \\
        AG_10(x + 0x400), AG_10(x + 0x500), AG_10(x + 0x600), AG_10(x + 0x700), \\
        AG_10(x + 0x800), AG_10(x + 0x900)
    static const uint32_t AG_TRIPLES[] = {
        AG_100(0), AG_100(1), AG_100(2), AG_100(3), AG_100(4),
        AG_100(5), AG_100(6), AG_100(7), AG_100(8), AG_100(9)};
    """
    const double* TENS "AG_TENS"
    # The three digits of each number below 1000, one a byte, the first in the lowest byte.
    const uint32_t* TRIPLES "AG_TRIPLES"
    int leading_zeros "__builtin_clzll"(uint64_t x)


cdef inline void put_digits(uint8_t* out, uint64_t digits) noexcept nogil:
    digits |= 0x3030303030303030ULL
    memcpy(out, &digits, 8)  # Every supported processor is little-endian.


cdef inline uint8_t* put_integer(uint8_t* out, uint64_t n) noexcept nogil:
    cdef int zeros = (n < 10) + (n < 100)
    if n >= 1000:
        out = put_integer(out, n // 1000)
    put_digits(out, TRIPLES[n % 1000] >> 8 * zeros)
    return out + 3 - zeros


cdef inline bint is_ordinary(double x) noexcept nogil:
    # Whether nine digits of x fit the plain notation.
    return 1e-5 <= fabs(x) < 999999999.0


# A real number takes three steps. Each is a chain of dependent instructions, so a caller with
# many numbers does one step for all of them before the next, and the processor overlaps them.
cdef struct Decimal:
    uint32_t whole  # The nine digits: size · 10^places, rounded. 0 if the number is not ordinary.
    int places
    uint64_t rest  # All but the first digit, one a byte.
    uint8_t first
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
    cdef uint32_t high = TRIPLES[d.whole // 1000000], thousands = d.whole // 1000
    cdef uint64_t middle = TRIPLES[thousands % 1000], low = TRIPLES[d.whole - 1000 * thousands]
    d.first, d.rest = <uint8_t>high, high >> 8 | middle << 16 | low << 40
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
    out[0] = 48 + d.first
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
