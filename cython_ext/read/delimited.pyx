"""Splitting delimited text into records and cells."""

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.string cimport memchr, memcmp, strlen

from cells cimport (
    BLANK, COMMENT, FIELD_COUNT, HEADER, MAX_RECORD, OK, OPEN_QUOTE, OTHER_HEADER, TOO_LONG,
    TRAILER, count_bits, differ32, is_digit, is_line_end, is_space, line_end, lowest_bit, match32,
    next_line, note_line, same_letters, skip_mark, trim,
)

cdef enum:
    UNCLOSED = -1  # A quote that never closes.
    UNFINISHED = -2  # A quote that more input might close.


cdef struct Syntax:
    uint8_t delimiter
    bint runs  # A run of delimiters is one; with spaces, tabs count too.
    bint quotes
    bint percent  # % starts a comment, as # does.
    bint one_line  # No quote holds a line end.


cdef struct Record:
    int32_t* spans  # Of the first `room` fields.
    Py_ssize_t room
    Py_ssize_t fields
    Py_ssize_t end  # Where its line end is.
    Py_ssize_t breaks  # Line ends inside quotes.
    bint quoted
    bint unfinished


cdef Syntax syntax_of(dialect):
    runs = dialect.delimiter == " "
    return Syntax(ord(dialect.delimiter), runs, dialect.quotes, dialect.percent, dialect.one_line)


cdef inline bint separates(const Syntax* syntax, uint8_t c) noexcept nogil:
    return c == syntax.delimiter or (c == b"\t" and syntax.delimiter == b" ")


cdef inline bint pads(const Syntax* syntax, uint8_t c) noexcept nogil:
    return (c == b" " or c == b"\t") and not separates(syntax, c)


cdef inline void add_field(Record* record, Py_ssize_t start, Py_ssize_t end) noexcept nogil:
    if record.fields < record.room:
        record.spans[2 * record.fields] = start
        record.spans[2 * record.fields + 1] = end
    record.fields += 1


cdef Py_ssize_t quoted_end(
    const Syntax* syntax, const uint8_t* text, Py_ssize_t at, Py_ssize_t n, Record* record
) noexcept nogil:
    # The end of the field whose opening quote is just before `at`. Inside one line a stray
    # quote is text. A field of several lines must be well formed, so that one stray quote
    # cannot swallow the rows after it.
    cdef bint stray = False, broken = False
    while at < n:
        if text[at] == b'"':
            at += 1
            if at < n and text[at] == b'"':
                at += 1
                continue
            while at < n and pads(syntax, text[at]):
                at += 1
            if at == n or separates(syntax, text[at]) or is_line_end(text[at]):
                return at
            stray = True
        elif is_line_end(text[at]):
            broken = True
            record.breaks += 1
            at = next_line(text, at, n)
        else:
            at += 1
        if broken and (stray or syntax.one_line):
            return UNCLOSED
    return UNFINISHED


cdef inline bint scan_plain(
    uint8_t delimiter, const uint8_t* text, Py_ssize_t at, Py_ssize_t n, Record* record
) noexcept nogil:
    # The common record, without quotes, 32 bytes at a time. False leaves it to scan_any.
    cdef Py_ssize_t start = at, end
    cdef uint32_t marks, stops
    record.fields = 0
    while at + 32 <= n:
        marks = match32(text + at, delimiter, delimiter, delimiter)
        stops = match32(text + at, b"\n", b"\r", b'"')
        marks &= ~stops & (stops - 1)
        while marks and record.fields < record.room:
            end = at + lowest_bit(marks)
            add_field(record, start, end)
            start = end + 1
            marks &= marks - 1
        if marks:
            record.fields += count_bits(marks)
        if stops:
            record.end = at + lowest_bit(stops)
            add_field(record, start, record.end)
            return text[record.end] != b'"'
        at += 32
    return False


cdef int scan_any(
    const Syntax* syntax, const uint8_t* text, Py_ssize_t first, Py_ssize_t n, Record* record
) noexcept nogil:
    cdef Py_ssize_t start, at = first, reach = min(n, first + MAX_RECORD + 1)
    record.fields = 0
    while True:
        while at < n and (pads(syntax, text[at]) or (syntax.runs and separates(syntax, text[at]))):
            at += 1
        start = at
        if syntax.quotes and at < n and text[at] == b'"':
            record.quoted = True
            at = quoted_end(syntax, text, at + 1, reach, record)
            if at < 0:
                record.unfinished = at == UNFINISHED and n - first <= MAX_RECORD
                record.end = line_end(text, first, n)
                record.breaks = 0
                return OPEN_QUOTE
        while at < n and not separates(syntax, text[at]) and not is_line_end(text[at]):
            at += 1
        if at > start or not syntax.runs:
            add_field(record, start, at)
        if at == n or is_line_end(text[at]):
            record.end = at
            return OK
        at += 1


cdef bint is_spreadsheet_error(const uint8_t* text, Py_ssize_t at, Py_ssize_t n) noexcept nogil:
    cdef const char** words = [b"#N/A", b"#VALUE!", b"#REF!", b"#DIV/0!", b"#NUM!", b"#NAME?"]
    cdef int i
    for i in range(6):
        if n - at >= <Py_ssize_t>strlen(words[i]):
            if same_letters(text + at, <const uint8_t*>words[i], strlen(words[i])):
                return True
    return False


cdef inline int scan(
    const Syntax* syntax, const uint8_t* text, Py_ssize_t at, Py_ssize_t n, Record* record
) noexcept nogil:
    # Finds the record that starts at `at`, and says what kind of line it is.
    cdef Py_ssize_t first = at
    record.breaks = record.quoted = record.unfinished = False
    if text[at] < 48:
        while first < n and (text[first] == b" " or text[first] == b"\t"):
            first += 1
        if first < n and (text[first] == b"#" or (text[first] == b"%" and syntax.percent)):
            if not is_spreadsheet_error(text, first, n):
                record.end = line_end(text, first, n)
                return COMMENT
    if not syntax.runs and scan_plain(syntax.delimiter, text, at, n, record):
        return OK
    return scan_any(syntax, text, at, n, record)


cdef void unquote(uint8_t* text, Record* record) noexcept nogil:
    # Rewrites quoted fields in place. They only shrink, and spaces fill what is left.
    cdef Py_ssize_t field, at, to
    cdef int32_t* span
    for field in range(min(record.fields, record.room)):
        span = record.spans + 2 * field
        trim(text, span)
        if span[1] - span[0] < 2 or text[span[0]] != b'"' or text[span[1] - 1] != b'"':
            continue
        text[span[0]] = b" "
        at = to = span[0] + 1
        while at < span[1] - 1:
            text[to] = text[at]
            at += 2 if text[at] == b'"' and text[at + 1] == b'"' else 1
            to += 1
        for at in range(to, span[1]):
            text[at] = b" "


cdef inline bint holds_nothing(
    const Syntax* syntax, const uint8_t* text, Py_ssize_t at, Py_ssize_t end
) noexcept nogil:
    # 0x1A is the end-of-file mark of DOS programs.
    while at < end and (is_space(text[at]) or text[at] in (syntax.delimiter, 34, 0x1A)):
        at += 1
    return at == end


cdef bint is_nfdump_trailer(
    const Syntax* syntax, const uint8_t* text, Py_ssize_t at, Py_ssize_t end
) noexcept nogil:
    # In CSV: "Summary", a line of names from "flows", and a line of six totals. Else four lines
    # of words.
    cdef const char* word
    cdef const char** words = [
        b"summary", b"flows", b"no match", b"time window", b"total flows", b"total records", b"sys:"
    ]
    cdef int i, numbers = 0
    cdef bint inside = False
    while at < end and (is_space(text[at]) or text[at] == b'"'):
        at += 1
    for i in range(7):
        word = words[i]
        if end - at >= <Py_ssize_t>strlen(word):
            if same_letters(text + at, <const uint8_t*>word, strlen(word)):
                return True
    while at < end:
        if is_digit(text[at]):
            numbers += not inside
        elif not holds_nothing(syntax, text, at, at + 1):
            return False
        inside = is_digit(text[at])
        at += 1
    return numbers == 6


cdef inline bint cell_is(
    const uint8_t* text, const int32_t* span, const uint8_t* name, Py_ssize_t size
) noexcept nogil:
    return size > 0 and span[1] - span[0] == size and same_letters(text + span[0], name, size)


cdef int32_t* new_spans(Py_ssize_t fields) except NULL:
    cdef int32_t* spans = <int32_t*>PyMem_Malloc(8 * fields + 8)
    if spans == NULL:
        raise MemoryError
    return spans


cdef inline Py_ssize_t count_repeats(
    const uint8_t* text, Py_ssize_t first, Py_ssize_t size, Py_ssize_t n
) noexcept nogil:
    # How often the line at `first` follows itself, as most lines of a flood do.
    cdef Py_ssize_t at = first
    cdef uint32_t unlike = 0
    while at + size + 32 <= n and not unlike:
        unlike = differ32(text + at, text + at + size)
        at += lowest_bit(unlike) if unlike else 32
    return <uint32_t>(at - first) // <uint32_t>size if at - first >= size else 0


cdef inline void repeat_span(int32_t* span, Py_ssize_t repeats) noexcept nogil:
    # The repeats point to the first line's cell, by which later loops know them.
    cdef int32_t start = span[0], end = span[1]
    cdef Py_ssize_t i
    for i in range(1, 1 + repeats):
        span[2 * i], span[2 * i + 1] = start, end


cdef Py_ssize_t take_plain_rows(
    uint8_t delimiter, const uint8_t* text, Py_ssize_t* place, Py_ssize_t n, Py_ssize_t fields,
    Record* scratch, const int32_t* wanted, Py_ssize_t columns, int32_t* spans, Py_ssize_t stride,
) noexcept nogil:
    # Takes rows while they need none of split's other cases, and returns their number. Such a
    # row starts with a letter or a digit, has no quotes, and has just so many fields.
    cdef Record record = scratch[0]  # A copy can stay in registers.
    cdef Py_ssize_t c, size, repeats, at = place[0], count = 0
    cdef int32_t* span
    while at < n and (is_digit(text[at]) or <uint8_t>((text[at] | 32) - 97) < 26):
        if not scan_plain(delimiter, text, at, n, &record):
            break
        if record.fields != fields or record.end - at > MAX_RECORD:
            break
        for c in range(columns):
            span = spans + c * stride + 2 * count
            span[0] = record.spans[2 * wanted[2 * c]]
            span[1] = record.spans[2 * wanted[2 * c + 1] + 1]
            trim(text, span)
        size = next_line(text, record.end, n) - at
        repeats = count_repeats(text, at, size, n) if text[at + size - 1] == b"\n" else 0
        for c in range(columns if repeats else 0):
            repeat_span(spans + c * stride + 2 * count, repeats)
        count += 1 + repeats
        at += size * (1 + repeats)
    place[0] = at
    return count


def whole_records(const uint8_t[::1] data, dialect):
    """How many leading bytes hold whole records, whatever input follows."""
    cdef Syntax syntax = syntax_of(dialect)
    cdef Py_ssize_t start, at = 0, n = data.shape[0]
    cdef Record record
    record.spans, record.room = NULL, 0
    with nogil:
        while n and not is_line_end(data[n - 1]):
            n -= 1
        if not n or not syntax.quotes or memchr(&data[0], b'"', n) == NULL:
            at = n
        while at < n:
            start = skip_mark(&data[0], at, n)
            scan(&syntax, &data[0], start, n, &record)
            if record.unfinished:
                break
            at = next_line(&data[0], record.end, n)
    return at


def records(const uint8_t[::1] data, dialect, Py_ssize_t most, Py_ssize_t most_fields):
    """The first records as (line from 0, offset, cells), without comments or blank lines."""
    cdef Syntax syntax = syntax_of(dialect)
    cdef Py_ssize_t i, start, at = 0, line = 0, n = data.shape[0]
    cdef bytearray copy = bytearray(data)
    cdef uint8_t* text = copy
    cdef Record record
    record.room = most_fields
    record.spans = new_spans(most_fields)
    found = []
    try:
        while at < n and len(found) < most:
            start = skip_mark(text, at, n)
            kind = BLANK
            record.end, record.breaks = n, 0
            if start < n:
                kind = scan(&syntax, text, start, n, &record)
            if kind == OK and not holds_nothing(&syntax, text, start, record.end):
                if record.quoted:
                    unquote(text, &record)
                cells = []
                for i in range(min(record.fields, most_fields)):
                    trim(text, record.spans + 2 * i)
                    cell = text[record.spans[2 * i]:record.spans[2 * i + 1]]
                    cells.append(cell.decode("utf-8", "surrogateescape"))
                found.append((line, at, cells))
            line += 1 + record.breaks
            at = next_line(text, record.end, n)
    finally:
        PyMem_Free(record.spans)
    return found


def mark_unset(
    const uint8_t[::1] data,
    const int32_t[:, ::1] spans,
    tuple words,
    uint8_t set_separator,
    uint8_t[::1] status,
    uint8_t cause,
):
    """Give `cause` to each good row whose cell is one of two words, or holds a set_separator."""
    cdef const uint8_t* unset = words[0]
    cdef const uint8_t* empty = words[1]
    cdef Py_ssize_t row, unset_size = len(words[0]), empty_size = len(words[1])
    cdef const uint8_t* text = &data[0] if data.shape[0] else NULL
    cdef const uint8_t* cell
    cdef Py_ssize_t size
    with nogil:
        for row in range(spans.shape[0]):
            cell, size = text + spans[row, 0], spans[row, 1] - spans[row, 0]
            if size and status[row] == OK and (
                (size == unset_size and cell[0] == unset[0] and not memcmp(cell, unset, size))
                or (size == empty_size and cell[0] == empty[0] and not memcmp(cell, empty, size))
                or (set_separator and memchr(cell, set_separator, size) != NULL)
            ):
                status[row] = cause


def split(
    const uint8_t[::1] data,
    dialect,
    const int32_t[:, ::1] wanted,
    tuple names,
    int32_t[:, :, ::1] spans,
    int32_t[::1] lines,
    uint8_t[::1] status,
    int64_t[:, ::1] skipped,
):
    """Find the wanted cells of each data row. Returns the numbers of rows and of lines.

    Column c runs from field wanted[c, 0] to field wanted[c, 1]. `names` holds the header's
    cells for the first and second column, by which a repeated header is known.
    """
    cdef Syntax syntax = syntax_of(dialect)
    cdef Syntax in_runs = syntax
    cdef Py_ssize_t least = dialect.least_fields, most = dialect.most_fields
    cdef bint zeek = dialect.zeek, nfdump = dialect.nfdump
    cdef const uint8_t* first_name = names[0]
    cdef const uint8_t* second_name = names[1]
    cdef Py_ssize_t first_size = len(names[0]), second_size = len(names[1])
    cdef Py_ssize_t c, start, at = 0, row = 0, line = 0
    cdef Py_ssize_t n = data.shape[0], columns = wanted.shape[0]
    cdef uint8_t* text = <uint8_t*>&data[0] if n else NULL  # Only quoted cells are rewritten.
    cdef int32_t* span
    cdef int32_t* second
    cdef int kind
    cdef Record record
    in_runs.runs = True
    record.room = max([wanted[c, 1] for c in range(columns)]) + 1
    record.spans = new_spans(record.room)
    cdef bint plain = not (syntax.runs or nfdump or first_size) and record.room <= most
    with nogil:
        while at < n:
            if plain:
                for _ in range(take_plain_rows(
                    syntax.delimiter, text, &at, n, most, &record, &wanted[0, 0], columns,
                    &spans[0, row, 0], 2 * spans.shape[1],
                )):
                    lines[row], status[row] = line, OK
                    row += 1
                    line += 1
            start = skip_mark(text, at, n) if at < n else n
            if start == n:
                break
            kind = scan(&syntax, text, start, n, &record)
            if record.end - start > MAX_RECORD:
                kind = TOO_LONG
            elif kind != OK:
                pass
            elif holds_nothing(&syntax, text, start, record.end):
                kind = BLANK
            elif nfdump and is_nfdump_trailer(&syntax, text, start, record.end):
                kind = TRAILER
            elif not least <= record.fields <= most:
                if zeek and record.fields > most:
                    # Zeek writes no empty field and escapes tabs, so extra ones shift nothing.
                    record.breaks = 0
                    scan_any(&in_runs, text, start, n, &record)
                    kind = OK if record.fields >= least else FIELD_COUNT
                elif not (record.fields == most + 1 and text[record.end - 1] == syntax.delimiter):
                    kind = FIELD_COUNT

            if kind == OK and record.quoted:
                unquote(text, &record)
            for c in range(columns):
                span = &spans[c, row, 0]
                if kind == OK and wanted[c, 1] < record.fields:
                    span[0] = record.spans[2 * wanted[c, 0]]
                    span[1] = record.spans[2 * wanted[c, 1] + 1]
                    trim(text, span)
                else:
                    span[0] = span[1] = 0

            if kind == OK and first_size:
                span, second = &spans[0, row, 0], &spans[min(1, columns - 1), row, 0]
                if cell_is(text, span, first_name, first_size):
                    if cell_is(text, second, second_name, second_size):
                        kind = HEADER
                elif cell_is(text, span, second_name, second_size):
                    if cell_is(text, second, first_name, first_size):
                        kind = OTHER_HEADER

            if kind < BLANK:
                lines[row] = line
                status[row] = kind
                row += 1
            else:
                note_line(&skipped[0, 0], kind, line)
                if kind >= TOO_LONG:
                    break
            line += 1 + record.breaks
            at = next_line(text, record.end, n)
    PyMem_Free(record.spans)
    return row, line
