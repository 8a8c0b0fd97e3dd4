"""Picking values out of JSON lines. A nested key is named by its dotted path.

An array of one stands for its element. A longer one has no values.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.string cimport memcmp, memcpy

from cells cimport (BAD_JSON, BLANK, COMMENT, MAX_RECORD, OK, TOO_DEEP,
                    TOO_LONG, hex_value, is_digit, is_space, line_end, lower,
                    lowest_bit, match32, next_line, note_line, put_utf8,
                    same_letters, skip_mark, trim)

cdef enum:
    MAX_DEPTH = 64  # agsketch.read.limits states it to the user.
    MAX_PATH = 1024
    UNNAMED = -1  # In place of a path's length: in a long array, or under too long a key.


cdef struct Parser:
    uint8_t* text
    Py_ssize_t at
    Py_ssize_t end
    uint8_t[MAX_PATH] path
    const uint8_t* names  # The wanted paths, one after another.
    const int32_t* offsets
    Py_ssize_t columns
    int32_t* spans  # This row's span in column 0; `stride` steps to the next column.
    Py_ssize_t stride


cdef inline uint8_t peek(Parser* p) noexcept nogil:
    # The next byte that is no white space, or 0 at the end of the line.
    while p.at < p.end and is_space(p.text[p.at]):
        p.at += 1
    return p.text[p.at] if p.at < p.end else 0


cdef int read_code(Parser* p) noexcept nogil:
    # The four hex digits of a \u escape, or -1.
    cdef int i, digit, code = 0
    if p.end - p.at < 4:
        return -1
    for i in range(4):
        digit = hex_value(p.text[p.at + i])
        if digit < 0:
            return -1
        code = 16 * code + digit
    p.at += 4
    return code


cdef int read_escape(Parser* p) noexcept nogil:
    # The character that the escape after a backslash stands for, or -1.
    cdef const char* letters = b'"\\/bfnrt'
    cdef const char* meanings = b'"\\/\b\f\n\r\t'
    cdef int i, low, code
    cdef uint8_t letter = p.text[p.at] if p.at < p.end else 0
    p.at += 1
    for i in range(8):
        if letter == letters[i]:
            return meanings[i]
    code = read_code(p) if letter == b"u" else -1
    if 0xD800 <= code < 0xDC00 and p.end - p.at >= 6 and memcmp(p.text + p.at, b"\\u", 2) == 0:
        p.at += 2
        low = read_code(p)
        if 0xDC00 <= low < 0xE000:
            return 0x10000 + ((code - 0xD800) << 10) + low - 0xDC00
        p.at -= 2 if low < 0 else 6
    return 0xFFFD if 0xD800 <= code < 0xE000 else code


cdef bint read_string(Parser* p, int32_t* span) noexcept nogil:
    # Escapes are rewritten in place; none is shorter than its character.
    cdef Py_ssize_t to
    cdef uint32_t stops = 0
    cdef int code
    p.at += 1
    span[0] = p.at
    while not stops and p.at + 32 <= p.end:
        stops = match32(p.text + p.at, b'"', b"\\", b"\\")
        p.at += lowest_bit(stops) if stops else 32
    to = p.at
    while p.at < p.end:
        code = p.text[p.at]
        p.at += 1
        if code == b'"':
            span[1] = to
            return True
        if code == b"\\":
            code = read_escape(p)
            if code < 0:
                return False
            to += put_utf8(p.text + to, code)
        else:
            p.text[to] = code
            to += 1
    return False


cdef bint read_word(Parser* p, int32_t* span) noexcept nogil:
    # A number, true, false or null; also NaN and Infinity, which exporters write.
    cdef uint8_t c
    span[0] = p.at
    while p.at < p.end:
        c = p.text[p.at]
        if not (is_digit(c) or 97 <= lower(c) <= 122 or c in b"+-."):
            break
        p.at += 1
    span[1] = p.at
    if span[1] - span[0] == 4 and memcmp(p.text + span[0], b"null", 4) == 0:
        span[1] = span[0]
    return p.at > span[0]


cdef inline void offer(Parser* p, Py_ssize_t path_size, int32_t* span) noexcept nogil:
    cdef Py_ssize_t c
    for c in range(p.columns):
        if p.offsets[c + 1] - p.offsets[c] == path_size:
            if same_letters(p.path, p.names + p.offsets[c], path_size):
                trim(p.text, span)
                memcpy(p.spans + c * p.stride, span, 8)


cdef inline Py_ssize_t extend_path(Parser* p, Py_ssize_t size, int32_t* key) noexcept nogil:
    trim(p.text, key)
    if size == UNNAMED or size + 1 + key[1] - key[0] > MAX_PATH:
        return UNNAMED
    if size:
        p.path[size] = b"."
        size += 1
    memcpy(p.path + size, p.text + key[0], key[1] - key[0])
    return size + key[1] - key[0]


cdef inline void forget_from(Parser* p, Py_ssize_t start) noexcept nogil:
    cdef Py_ssize_t c
    for c in range(p.columns):
        if p.spans[c * p.stride] >= start:
            p.spans[c * p.stride] = p.spans[c * p.stride + 1] = 0


cdef int read_value(Parser* p, Py_ssize_t path_size, int depth) noexcept nogil:
    cdef int32_t[2] span
    cdef uint8_t closer, c = peek(p)
    cdef Py_ssize_t inner = path_size, start = p.at
    cdef int kind
    if c != b"{" and c != b"[":
        if not (read_string(p, span) if c == b'"' else read_word(p, span)):
            return BAD_JSON
        offer(p, path_size, span)
        return OK
    if depth == MAX_DEPTH:
        return TOO_DEEP
    closer = b"}" if c == b"{" else b"]"
    p.at += 1
    if peek(p) == closer:
        p.at += 1
        return OK
    while True:
        if closer == b"}":
            if peek(p) != b'"' or not read_string(p, span) or peek(p) != b":":
                return BAD_JSON
            p.at += 1
            inner = extend_path(p, path_size, span)
        kind = read_value(p, inner, depth + 1)
        if kind != OK:
            return kind
        c = peek(p)
        p.at += 1
        if c != b",":
            return OK if c == closer else BAD_JSON
        if closer == b"]" and inner != UNNAMED:
            forget_from(p, start)
            inner = UNNAMED


cdef inline void clear(Parser* p) noexcept nogil:
    cdef Py_ssize_t c
    for c in range(p.columns):
        p.spans[c * p.stride] = p.spans[c * p.stride + 1] = 0


cdef int read_line(Parser* p) noexcept nogil:
    cdef int kind
    cdef uint8_t c
    if p.end - p.at > MAX_RECORD:
        return TOO_LONG
    # An array may have one object on each line.
    p.at += peek(p) == b"["
    while p.at < p.end and (is_space(p.text[p.end - 1]) or p.text[p.end - 1] in b",]"):
        p.end -= 1
    c = peek(p)
    if p.at == p.end:
        return BLANK
    if c == b"#":
        return COMMENT
    clear(p)
    kind = read_value(p, 0, 0) if c == b"{" else BAD_JSON
    if kind == OK:
        peek(p)
        if p.at == p.end:
            return OK
        kind = BAD_JSON
    clear(p)
    return kind


def split(
    const uint8_t[::1] data,
    bytes names,
    const int32_t[::1] offsets,
    int32_t[:, :, ::1] spans,
    int32_t[::1] lines,
    uint8_t[::1] status,
    int64_t[:, ::1] skipped,
):
    """Find the wanted values of each line. Returns the numbers of rows and of lines.

    Column c's path is names[offsets[c]:offsets[c + 1]].
    """
    cdef Py_ssize_t end, at = 0, row = 0, line = 0, n = data.shape[0]
    cdef int kind
    cdef Parser p
    p.text = <uint8_t*>&data[0] if n else NULL  # Only quoted text is rewritten.
    p.names, p.offsets = names, &offsets[0]
    p.columns, p.stride = spans.shape[0], 2 * spans.shape[1]
    with nogil:
        while at < n:
            p.at = skip_mark(p.text, at, n)
            p.end = end = line_end(p.text, p.at, n)
            p.spans = &spans[0, row, 0]
            kind = read_line(&p)
            if kind < BLANK:
                lines[row] = line
                status[row] = kind
                row += 1
            else:
                note_line(&skipped[0, 0], kind, line)
                if kind >= TOO_LONG:
                    break
            line += 1
            at = next_line(p.text, end, n)
    return row, line
