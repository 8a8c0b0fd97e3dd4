"""Picking values out of lines of key=value pairs. Where a key comes twice, the first counts."""

from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport strlen

from cells cimport (BLANK, COMMENT, MAX_RECORD, OK, TOO_LONG, is_digit,
                    is_space, line_end, lower, next_line, note_line,
                    same_letters, skip_mark, trim)

# What a column takes from a line.
cpdef enum Take:
    VALUE
    WORDS_AFTER  # The bare words after its key's value, where netfilter has the TCP flags.
    VERDICT  # A word such as DROP before the first value, as in netfilter's log prefix.


cdef struct Syntax:
    uint8_t sign  # Between a key and its value.
    uint8_t separator  # Between pairs.
    bint spaced_values  # Though spaces separate pairs, a value runs on to the next key, as in CEF.
    bint netfilter  # A bracket after a pair starts the copy of another packet.


cdef struct Pair:
    int32_t[2] key
    int32_t[2] value
    int32_t end  # Of the value and any closing quote.


cdef Syntax syntax_of(style):
    return Syntax(ord(style.sign), ord(style.separator), style.spaced_values, style.netfilter)


cdef inline bint is_letter(uint8_t c) noexcept nogil:
    return <uint8_t>((c | 32) - 97) < 26


cdef inline bint in_key(uint8_t c) noexcept nogil:
    return is_letter(c) or is_digit(c) or c in b"_-."


cdef inline Py_ssize_t key_end(const uint8_t* text, Py_ssize_t at, Py_ssize_t end) noexcept nogil:
    while at < end and in_key(text[at]):
        at += 1
    return at


cdef inline bint time_follows(const uint8_t* text, Py_ssize_t at, Py_ssize_t end) noexcept nogil:
    # Whether a date ends at the space at `at`, and a time of day comes after it.
    if end - at < 6 or not is_digit(text[at - 1]) or not is_digit(text[at + 1]):
        return False
    return text[at + 3] == b":" and is_digit(text[at + 4])


cdef inline Py_ssize_t bare_end(
    const Syntax* syntax, const uint8_t* text, Py_ssize_t at, Py_ssize_t end
) noexcept nogil:
    cdef Py_ssize_t word
    while True:
        while at < end and text[at] != syntax.separator:
            at += 1
        if at == end or syntax.separator != b" ":
            return at
        if syntax.spaced_values:
            word = key_end(text, at + 1, end)
            if at + 1 < word < end and text[word] == syntax.sign:
                return at
        elif not time_follows(text, at, end):
            return at
        at += 1


cdef void take_quoted_cell(
    const uint8_t* text, Py_ssize_t at, Py_ssize_t end, Pair* pair
) noexcept nogil:
    # The value of a pair that is a quoted cell of CSV, as in "action=""deny""".
    cdef Py_ssize_t start = at
    cdef bint inside = True
    while at < end and (inside or text[at] != b","):
        inside ^= text[at] == b'"'
        at += 1
    pair.end = at
    while start < at and text[start] == b'"':
        start += 1
    while start < at and text[at - 1] == b'"':
        at -= 1
    pair.value[0], pair.value[1] = start, at


cdef inline bint next_pair(
    const Syntax* syntax, const uint8_t* text, Py_ssize_t at, Py_ssize_t end, Pair* pair
) noexcept nogil:
    cdef Py_ssize_t start
    cdef uint8_t quote
    while True:
        if at >= end:
            return False
        start, at = at, key_end(text, at, end)
        if start < at < end and text[at] == syntax.sign and not is_digit(text[start]):
            break
        at += 1
    pair.key[0], pair.key[1] = start, at
    at += 1
    while syntax.separator != b" " and at < end and text[at] == b" ":
        at += 1
    if syntax.separator == b"," and start and text[start - 1] == b'"':
        take_quoted_cell(text, at, end, pair)
    elif at < end and text[at] in b"\"'":
        quote, start = text[at], at + 1
        at += 1
        while at < end and text[at] != quote:
            at += 1 + (text[at] == b"\\")
        pair.value[0], pair.value[1], pair.end = start, min(at, end), min(at + 1, end)
    else:
        pair.value[0] = at
        pair.value[1] = pair.end = bare_end(syntax, text, at, end)
    trim(text, pair.value)
    return True


cdef inline bint ends_word(const uint8_t* text, Py_ssize_t at, Py_ssize_t end) noexcept nogil:
    # Whether a word ends here, or after "ed" or "ped".
    cdef Py_ssize_t size = 0
    while at + size < end and is_letter(text[at + size]):
        size += 1
    return size == 0 or (size in (2, 3) and same_letters(text + at + size - 2, b"ed", 2))


cdef void find_verdict(
    const uint8_t* text, Py_ssize_t start, Py_ssize_t end, bint glued, int32_t* span
) noexcept nogil:
    # The last one counts, since the host's name comes before the log prefix. Only if `glued` may
    # it be part of a longer word.
    cdef const char** words = [
        b"block", b"drop", b"deny", b"denied", b"reject", b"allow", b"accept",
    ]
    cdef Py_ssize_t at, size
    cdef int i
    for at in range(start, end):
        if not glued and at > start and is_letter(text[at - 1]):
            continue
        for i in range(7 if lower(text[at]) in b"abdr" else 0):
            size = strlen(words[i])
            if end - at >= size and same_letters(text + at, <const uint8_t*>words[i], size):
                if glued or ends_word(text, at + size, end):
                    span[0], span[1] = at, at + size


cdef inline bint starts_a_copy(
    const Syntax* syntax, const uint8_t* text, const Pair* pair, Py_ssize_t line_start
) noexcept nogil:
    return syntax.netfilter and pair.key[0] > line_start and text[pair.key[0] - 1] == b"["


def of_line(bytes line, style):
    """The keys and values of one line."""
    cdef Syntax syntax = syntax_of(style)
    cdef Pair pair
    pair.end = 0
    found = []
    while next_pair(&syntax, line, pair.end, len(line), &pair):
        if found and starts_a_copy(&syntax, line, &pair, 0):
            break
        found.append((line[pair.key[0]:pair.key[1]], line[pair.value[0]:pair.value[1]]))
    return found


cdef struct Wanted:
    const uint8_t* keys  # One after another.
    const int32_t* offsets
    const uint8_t* takes
    Py_ssize_t columns
    int32_t* spans  # This row's span in column 0; `stride` steps to the next column.
    Py_ssize_t stride


cdef void read_line(
    const Syntax* syntax, const uint8_t* text, Py_ssize_t start, Py_ssize_t end, Wanted* wanted
) noexcept nogil:
    cdef Pair pair, following
    cdef Py_ssize_t c, size
    cdef int32_t* span
    cdef const uint8_t* key
    cdef bint more = next_pair(syntax, text, start, end, &following)
    for c in range(wanted.columns):
        span = wanted.spans + c * wanted.stride
        span[0] = span[1] = 0
        if more and wanted.takes[c] == VERDICT:
            find_verdict(text, start, following.key[syntax.netfilter], syntax.netfilter, span)
    while more:
        pair = following
        more = next_pair(syntax, text, pair.end, end, &following)
        size = pair.key[1] - pair.key[0]
        for c in range(wanted.columns):
            if wanted.offsets[c + 1] - wanted.offsets[c] != size:
                continue
            span = wanted.spans + c * wanted.stride
            key = wanted.keys + wanted.offsets[c]
            if span[1] or not same_letters(text + pair.key[0], key, size):
                continue
            if wanted.takes[c] == VALUE:
                span[0], span[1] = pair.value[0], pair.value[1]
            else:
                span[0], span[1] = pair.end, following.key[0] if more else end
                trim(text, span)
        more = more and not starts_a_copy(syntax, text, &following, start)


def split(
    const uint8_t[::1] data,
    style,
    bytes keys,
    const int32_t[::1] offsets,
    bytes takes,
    int32_t[:, :, ::1] spans,
    int32_t[::1] lines,
    uint8_t[::1] status,
    int64_t[:, ::1] skipped,
):
    """Find the wanted values of each line. Returns the numbers of rows and of lines.

    Column c's key is keys[offsets[c]:offsets[c + 1]], and takes[c] is its Take.
    """
    cdef Syntax syntax = syntax_of(style)
    cdef Py_ssize_t start, end, at = 0, row = 0, line = 0, n = data.shape[0]
    cdef const uint8_t* text = &data[0] if n else NULL
    cdef Wanted wanted = Wanted(keys, &offsets[0], takes, spans.shape[0], NULL, 2 * spans.shape[1])
    with nogil:
        while at < n:
            start = skip_mark(text, at, n)
            end = line_end(text, start, n)
            if end - start > MAX_RECORD:
                note_line(&skipped[0, 0], TOO_LONG, line)
                break
            while start < end and is_space(text[start]):
                start += 1
            if start == end or text[start] == b"#":
                note_line(&skipped[0, 0], BLANK if start == end else COMMENT, line)
            else:
                wanted.spans = &spans[0, row, 0]
                read_line(&syntax, text, start, end, &wanted)
                lines[row], status[row] = line, OK
                row += 1
            line += 1
            at = next_line(text, end, n)
    return row, line
