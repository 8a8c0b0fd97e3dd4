"""Making any bytes valid UTF-8, and counting their lines."""

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from cells cimport put_utf8

cdef uint32_t[128] CP1252
for _byte in range(128, 256):
    CP1252[_byte - 128] = ord(bytes([_byte]).decode("cp1252", "ignore") or chr(_byte))


cdef inline int sequence_size(const uint8_t* p, Py_ssize_t left) noexcept nogil:
    # The length of the well-formed UTF-8 sequence at p (RFC 3629), or 0.
    cdef int i, size = 2 + (p[0] >= 0xE0) + (p[0] >= 0xF0)
    cdef uint8_t low = 0xA0 if p[0] == 0xE0 else 0x90 if p[0] == 0xF0 else 0x80
    cdef uint8_t high = 0x9F if p[0] == 0xED else 0x8F if p[0] == 0xF4 else 0xBF
    if not 0xC2 <= p[0] <= 0xF4 or left < size or not low <= p[1] <= high:
        return 0
    for i in range(2, size):
        if p[i] & 0xC0 != 0x80:
            return 0
    return size


def is_ascii(const uint8_t[::1] data):
    cdef Py_ssize_t i, n = data.shape[0]
    cdef uint64_t word, seen = 0
    with nogil:
        for i in range(n // 8):
            memcpy(&word, &data[8 * i], 8)
            seen |= word
        for i in range(n - n % 8, n):
            seen |= data[i]
    return not seen & 0x8080808080808080ULL


def to_utf8(const uint8_t[::1] data, uint8_t[::1] out):
    """Copy data, reading each byte that is not UTF-8 as cp1252. Returns the size written.

    The rule looks at one character at a time, so it does not matter where chunks are cut.
    """
    cdef Py_ssize_t at = 0, used = 0, n = data.shape[0]
    cdef int size
    if out.shape[0] < 3 * n:
        raise ValueError("the output needs three bytes for each byte of input")
    with nogil:
        while at < n:
            if data[at] < 0x80:
                out[used] = data[at]
                at += 1
                used += 1
                continue
            size = sequence_size(&data[at], n - at)
            if size:
                memcpy(&out[used], &data[at], size)
                at += size
                used += size
            else:
                used += put_utf8(&out[used], CP1252[data[at] - 128])
                at += 1
    return used


def survey(const uint8_t[::1] data):
    """An upper bound on the number of lines, and whether all is ASCII without a quote."""
    cdef Py_ssize_t i, j, n = data.shape[0], count = 1
    cdef const uint8_t* text = &data[0] if n else NULL
    cdef uint8_t c, ends, odd = 0
    with nogil:
        for i in range(0, n, 240):  # Counts of one byte make the inner loop a vector one.
            ends = 0
            for j in range(i, min(i + 240, n)):
                c = text[j]
                ends += (c == b"\n") | (c == b"\r")
                odd |= (c >> 7) | (c == b'"')
            count += ends
    return count, not odd
