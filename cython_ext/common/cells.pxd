# What the text kernels share.
#
# A column of text is a byte buffer and an (n, 2) array of [start, end) offsets into it. Rows that
# repeat the one before may share its span.
# Each row has a status; the numbers match agsketch.records.causes.Cause.

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy


cdef extern from "scan.h" nogil:
    uint32_t match32 "ag_match32"(const uint8_t* p, uint8_t a, uint8_t b, uint8_t c)
    uint32_t special16 "ag_special16"(const uint8_t* p)
    uint32_t not_digits32 "ag_not_digits32"(const uint8_t* p)
    uint32_t differ32 "ag_differ32"(const uint8_t* p, const uint8_t* q)
    bint is_special "ag_is_special"(uint8_t c)
    int count_bits "ag_count_bits"(uint32_t x)
    int lowest_bit "__builtin_ctz"(uint32_t x)


cdef enum:
    OK = 0
    # Data rows that cannot be scored.
    FIELD_COUNT = 1
    OPEN_QUOTE = 2
    BAD_JSON = 3
    BAD_TIME = 4
    NO_TIME = 5
    NO_SOURCE = 6
    NO_DESTINATION = 7
    NO_MATCH = 8
    # Data rows without a score, though nothing is wrong with them.
    NOT_A_FLOW = 9
    # Lines that are no data rows.
    BLANK = 11
    COMMENT = 12
    HEADER = 13
    TRAILER = 14
    NOT_IP = 16
    # Lines that end the run.
    TOO_LONG = 17
    TOO_DEEP = 18
    OTHER_HEADER = 19

    MAX_RECORD = 4 << 20  # agsketch.read.limits states it to the user.


cdef inline bint is_digit(uint8_t c) noexcept nogil:
    return <uint8_t>(c - 48) < 10


cdef inline bint is_line_end(uint8_t c) noexcept nogil:
    return c == b"\n" or c == b"\r"


cdef inline bint is_space(uint8_t c) noexcept nogil:
    return c == b" " or 9 <= c <= 13


cdef inline uint8_t lower(uint8_t c) noexcept nogil:
    return c + 32 if <uint8_t>(c - 65) < 26 else c


cdef inline int hex_value(uint8_t c) noexcept nogil:
    if is_digit(c):
        return c - 48
    return lower(c) - 87 if 97 <= lower(c) <= 102 else -1


cdef inline bint same_letters(const uint8_t* a, const uint8_t* b, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        if lower(a[i]) != lower(b[i]):
            return False
    return True


cdef inline bint is_missing(const uint8_t* p, Py_ssize_t n) noexcept nogil:
    # Zeek and AWS write a dash for a value that is not there.
    return n == 0 or (n == 1 and p[0] == b"-")


cdef inline uint64_t as_word(const int32_t* span) noexcept nogil:
    cdef uint64_t word
    memcpy(&word, span, 8)
    return word


cdef inline void trim(const uint8_t* text, int32_t* span) noexcept nogil:
    # Drops white space and no-break spaces (C2 A0) at both ends.
    cdef int32_t start = span[0], end = span[1]
    if start < end and 32 < text[start] < 128 and 32 < text[end - 1] < 128:
        return
    while start < end:
        if is_space(text[start]):
            start += 1
        elif end - start > 1 and text[start] == 0xC2 and text[start + 1] == 0xA0:
            start += 2
        else:
            break
    while start < end:
        if is_space(text[end - 1]):
            end -= 1
        elif end - start > 1 and text[end - 2] == 0xC2 and text[end - 1] == 0xA0:
            end -= 2
        else:
            break
    span[0], span[1] = start, end


cdef inline Py_ssize_t skip_mark(const uint8_t* text, Py_ssize_t at, Py_ssize_t n) noexcept nogil:
    # Joined files hold a byte-order mark wherever one of them began. A crash, or a log that was
    # truncated under its writer, leaves zeros.
    if 0 < text[at] < 0xEF:
        return at
    while at < n and text[at] == 0:
        at += 1
    if at + 2 < n and text[at] == 0xEF and text[at + 1] == 0xBB and text[at + 2] == 0xBF:
        return at + 3
    return at


cdef inline Py_ssize_t line_end(const uint8_t* text, Py_ssize_t at, Py_ssize_t n) noexcept nogil:
    cdef uint32_t ends
    while at + 32 <= n:
        ends = match32(text + at, b"\n", b"\r", b"\r")
        if ends:
            return at + lowest_bit(ends)
        at += 32
    while at < n and not is_line_end(text[at]):
        at += 1
    return at


cdef inline Py_ssize_t next_line(const uint8_t* text, Py_ssize_t end, Py_ssize_t n) noexcept nogil:
    if end + 1 < n and text[end] == b"\r" and text[end + 1] == b"\n":
        return end + 2
    return min(end + 1, n)


cdef inline int put_utf8(uint8_t* out, uint32_t code) noexcept nogil:
    cdef int i, size = 1 + (code > 0x7F) + (code > 0x7FF) + (code > 0xFFFF)
    for i in range(size - 1, 0, -1):
        out[i] = 0x80 | (code & 0x3F)
        code >>= 6
    out[0] = code if size == 1 else <uint8_t>(0xFF00 >> size) | code
    return size


# A splitter notes the lines that it passes over in a table with a row for each cause:
# their number and then the first few line numbers.
cdef enum:
    FIRST_LINES = 5


cdef inline void note_line(int64_t* table, int cause, int64_t line) noexcept nogil:
    cdef int64_t* entry = table + cause * (1 + FIRST_LINES)
    entry[0] += 1
    if entry[0] <= FIRST_LINES:
        entry[entry[0]] = line
