"""Cells of text packed for keeping or sending: each follows its length, and no offset is kept."""

from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memcpy

cdef enum:
    LONG = 255  # In place of a length, which then follows in four bytes.
    STRIDE = 32  # Bytes that are copied at once.


def packed_size(const int32_t[:, ::1] spans):
    """The room that `pack` needs."""
    cdef const int32_t* span = &spans[0, 0] if spans.shape[0] else NULL
    cdef Py_ssize_t i, size = STRIDE
    cdef int32_t n
    with nogil:
        for i in range(spans.shape[0]):
            n = span[2 * i + 1] - span[2 * i]
            size += n + (1 if n < LONG else 5)
    return size


def pack(const uint8_t[::1] data, const int32_t[:, ::1] spans, uint8_t[::1] packed):
    cdef const uint8_t* text = &data[0] if data.shape[0] else <const uint8_t*>b""
    cdef const int32_t* span = &spans[0, 0] if spans.shape[0] else NULL
    cdef uint8_t* out = &packed[0]
    cdef Py_ssize_t i, count = spans.shape[0], last_start = data.shape[0] - STRIDE
    cdef int32_t start, n
    with nogil:
        for i in range(count):
            start, n = span[2 * i], span[2 * i + 1] - span[2 * i]
            out[0] = min(n, LONG)
            out += 1
            if n <= STRIDE and start <= last_start:
                memcpy(out, text + start, STRIDE)
            else:
                if n >= LONG:
                    memcpy(out, &n, 4)
                    out += 4
                memcpy(out, text + start, n)
            out += n


def unpack(const uint8_t[::1] packed, int32_t[:, ::1] spans):
    """Find the cells in what `pack` wrote."""
    cdef const uint8_t* text = &packed[0]
    cdef int32_t* span = &spans[0, 0] if spans.shape[0] else NULL
    cdef Py_ssize_t i, at = 0, count = spans.shape[0]
    cdef int32_t n, length
    with nogil:
        for i in range(count):
            n = text[at]
            at += 1
            if n == LONG:
                memcpy(&length, text + at, 4)
                n, at = length, at + 4
            span[2 * i], span[2 * i + 1] = at, at + n
            at += n
