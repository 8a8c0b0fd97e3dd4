"""Lines of a log: finding them, taking off a syslog prefix, and joining cells into lines again."""

from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy

from cells cimport (BLANK, COMMENT, MAX_RECORD, OK, TOO_LONG, is_digit,
                    is_line_end, line_end, next_line, note_line, same_letters,
                    skip_mark, trim)


cdef struct Line:
    const uint8_t* text
    Py_ssize_t at
    Py_ssize_t end


cdef inline bint take(Line* line, const char* shape) noexcept nogil:
    # Moves past text of this shape, in which 9 is a digit, + any further digits, and _ spaces.
    cdef Py_ssize_t at = line.at
    while shape[0]:
        if shape[0] == b"+":
            while at < line.end and is_digit(line.text[at]):
                at += 1
        elif at == line.end:
            return False
        elif shape[0] == b"_" and line.text[at] == b" ":
            while at < line.end and line.text[at] == b" ":
                at += 1
        elif is_digit(line.text[at]) if shape[0] == b"9" else line.text[at] == shape[0]:
            at += 1
        else:
            return False
        shape += 1
    line.at = at
    return True


cdef inline bint take_name(Line* line, const uint8_t* names) noexcept nogil:
    # Moves past one of some names of three letters.
    while names[0] and line.end - line.at >= 3:
        if same_letters(line.text + line.at, names, 3):
            line.at += 3
            return True
        names += 3
    return False


cdef bint take_time(Line* line) noexcept nogil:
    # ISO 8601, or RFC 3164's "Mar  5 14:00:00" with a year in any of three places, or none.
    cdef Line rest = line[0]
    if (
        take(&rest, b"9999-99-99T") or take(&rest, b"9999-99-99 ")
        or take(&rest, b"9999/99/99 ") or take(&rest, b"9999:99:99-")
    ):
        if not take(&rest, b"99:99:99"):
            return False
        take(&rest, b".9+")
        if not take(&rest, b"Z") and rest.at < rest.end and rest.text[rest.at] in b"+-":
            rest.at += 1
            if not (take(&rest, b"99:99") or take(&rest, b"9999")):
                return False
    else:
        take(&rest, b"9999_")
        if take_name(&rest, b"montuewedthufrisatsun"):
            take(&rest, b"_")
        if not (take_name(&rest, b"janfebmaraprmayjunjulaugsepoctnovdec") and take(&rest, b"_9+_")):
            return False
        take(&rest, b"9999_")
        if not take(&rest, b"99:99:99"):
            return False
        take(&rest, b".9+")
        if take(&rest, b" 2099 ") or take(&rest, b" 2099]"):
            rest.at -= 1
    if rest.at < rest.end and rest.text[rest.at] not in b" \t:]":
        return False
    line.at = rest.at
    return True


cdef bint take_stamp(Line* line, bint has_priority, int32_t* span) noexcept nogil:
    # The time of a prefix. A number counts only in brackets or after a priority, where no table
    # has one.
    cdef Line rest = line[0]
    cdef bint bracketed = take(&rest, b"[_") or take(&rest, b"[")
    cdef Py_ssize_t end, start = rest.at
    if not (
        take_time(&rest)
        or (has_priority and take(&rest, b"9999999999.9+"))
        or (bracketed and take(&rest, b"9+.9+"))
    ):
        return False
    end = rest.at
    if bracketed and not take(&rest, b"]"):
        return False
    take(&rest, b":")
    span[0], span[1], line.at = start, end, rest.at
    return True


cdef inline bint take_word(Line* line, const char* also, int32_t* span) noexcept nogil:
    # Moves past a word of letters, digits and the bytes in `also`, and the spaces after it.
    cdef Line rest = line[0]
    cdef uint8_t c
    cdef int i
    while rest.at < rest.end and rest.text[rest.at] != b" ":
        c, i = rest.text[rest.at], 0
        if not (is_digit(c) or <uint8_t>((c | 32) - 97) < 26):
            while also[i] and also[i] != c:
                i += 1
            if not also[i]:
                return False
        rest.at += 1
    cdef Py_ssize_t end = rest.at
    if end == line.at or not take(&rest, b"_"):
        return False
    span[0], span[1], line.at = line.at, end, rest.at
    return True


cdef bint take_tag(Line* line, int32_t* span) noexcept nogil:
    # A program's name, such as "kernel:" or "filterlog[411]:".
    cdef Line rest = line[0]
    cdef int32_t[2] word
    if not take_word(&rest, b"._-/[]():", word) or line.text[word[1] - 1] != b":":
        return False
    span[0], span[1], line.at = word[0], word[1] - 1, rest.at
    return True


cdef void take_ids(Line* line) noexcept nogil:
    # RFC 5424's process and message id. Before structured data, the latter is all that names the
    # event, so it stays in the message.
    cdef Line rest = line[0]
    cdef int32_t[2] word
    if take_word(&rest, b"._-", word) and take_word(&rest, b"._-", word):
        if rest.at < rest.end and rest.text[rest.at] == b"[" and word[1] - word[0] > 1:
            rest.at = word[0]
        take(&rest, b"-_")
        take(&rest, b"\xef\xbb\xbf")
        line.at = rest.at


cdef bint take_late_stamp(Line* line, int32_t* span) noexcept nogil:
    # Cisco may put a counter and a name before the time, and a mark of its clock's state.
    cdef Line rest = line[0]
    cdef int32_t[2] word
    cdef int _
    for _ in range(2):
        take_word(&rest, b"._-:", word)
        if not take(&rest, b"*"):
            take(&rest, b".")
        if take_stamp(&rest, False, span):
            line.at = rest.at
            return True
    return False


cdef void skip_to_object(Line* line) noexcept nogil:
    # Moves to a JSON object that ends the line, unless pairs outside brackets come before it.
    cdef Py_ssize_t at
    cdef int depth = 0
    cdef uint8_t c
    if line.text[line.end - 1] != b"}":
        return
    for at in range(line.at, line.end - 1):
        c = line.text[at]
        depth += (c == b"[") - (c == b"]")
        if c == b"{" and line.text[at + 1] in b'" ' and not depth:
            line.at = at
        if c in b"{=" and not depth:
            return


cdef void read_prefix(Line* line, int32_t* time, int32_t* host, int32_t* tag) noexcept nogil:
    # Moves to the start of the message. A line without a prefix is all message.
    cdef bint has_priority = take(line, b"<9+>") or take(line, b"9+ <9+>")  # RFC 6587's count.
    cdef bint modern = has_priority and take(line, b"1 ")
    if not (
        take_stamp(line, has_priority, time)
        or (modern and take(line, b"-"))
        or (has_priority and take_late_stamp(line, time))
    ):
        return
    cdef bint bracketed = line.text[line.at - 1] == b"]"  # A kernel's time has no host after it.
    take(line, b"_")
    if modern:  # RFC 5424: host, program, process and message id, then structured data or a dash.
        if take_word(line, b"._-:", host) and take_word(line, b"._-/", tag):
            take_ids(line)
    elif not bracketed and not take_tag(line, tag) and take_word(line, b"._-:", host):
        take_tag(line, tag)
    skip_to_object(line)


def split(
    const uint8_t[::1] data,
    int32_t[:, :, ::1] spans,
    int32_t[::1] lines,
    uint8_t[::1] status,
    int64_t[:, ::1] skipped,
):
    """Find each line that is neither blank nor a comment. Returns the numbers of rows and lines.

    Column 0 of `spans` gets the line. If there are five columns, the others get its syslog
    prefix's time, host and program, and the message after it.
    """
    cdef Py_ssize_t c, end, at = 0, row = 0, number = 0, n = data.shape[0]
    cdef const uint8_t* text = &data[0] if n else NULL
    cdef int32_t[2] whole
    cdef Line line
    with nogil:
        while at < n:
            whole[0] = skip_mark(text, at, n)
            whole[1] = end = line_end(text, whole[0], n)
            if end - whole[0] > MAX_RECORD:
                note_line(&skipped[0, 0], TOO_LONG, number)
                break
            trim(text, whole)
            if whole[0] == whole[1] or text[whole[0]] == b"#":
                note_line(&skipped[0, 0], BLANK if whole[0] == whole[1] else COMMENT, number)
            else:
                spans[0, row, 0], spans[0, row, 1] = whole[0], whole[1]
                if spans.shape[0] == 5:
                    for c in range(1, 4):
                        spans[c, row, 0] = spans[c, row, 1] = 0
                    line = Line(text, whole[0], whole[1])
                    read_prefix(&line, &spans[1, row, 0], &spans[2, row, 0], &spans[3, row, 0])
                    spans[4, row, 0], spans[4, row, 1] = line.at, line.end
                lines[row], status[row] = number, OK
                row += 1
            number += 1
            at = next_line(text, end, n)
    return row, number


def place_cells(
    const uint8_t[::1] data,
    const int32_t[:, ::1] spans,
    uint8_t[::1] out,
    const int32_t[::1] starts,
):
    """Copy each cell to its start in `out`, with spaces for any line ends in it."""
    cdef Py_ssize_t row, at, size
    cdef uint8_t* to
    with nogil:
        for row in range(spans.shape[0]):
            size = spans[row, 1] - spans[row, 0]
            if size > 0:
                to = &out[starts[row]]
                memcpy(to, &data[spans[row, 0]], size)
                for at in range(size):
                    to[at] = 32 if is_line_end(to[at]) else to[at]
