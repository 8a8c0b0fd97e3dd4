"""Writing scored rows as CSV or JSON lines."""

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport copysign, isfinite, isnan
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.stdio cimport snprintf
from libc.stdlib cimport strtod
from libc.string cimport memchr, memcpy

from cells cimport is_digit, is_special, not_digits32, special16
from decimals cimport (TENS, TRIPLES, Decimal, put_decimal, put_digits,
                       put_integer, put_real, round_decimal, spell_decimal)

cdef enum:
    SPILL = 64  # Writers may touch this many bytes past their text.
    BLOCK = 64
    NUMBERS = 160  # Room for a row's numbers and punctuation.


cdef struct Column:
    const uint8_t* data
    Py_ssize_t size
    const int32_t* spans


cdef struct Phrase:
    const char* text
    Py_ssize_t size


cdef enum:  # The places in a list of phrases.
    NOTHING
    QUOTE
    LINE_END
    BEFORE


cdef inline uint8_t* put_byte(uint8_t* out, uint8_t byte) noexcept nogil:
    out[0] = byte
    return out + 1


cdef inline uint8_t* put(uint8_t* out, Phrase phrase) noexcept nogil:
    if phrase.size == 1:
        return put_byte(out, phrase.text[0])
    memcpy(out, phrase.text, phrase.size)
    return out + phrase.size


cdef inline int hidden_size(const uint8_t* p, Py_ssize_t left, uint32_t* code) noexcept nogil:
    # The bytes of the character at p if a terminal would obey it: C0, DEL, C1, or one that
    # reverses the direction of text. Otherwise 0.
    if p[0] < 0x20 or p[0] == 0x7F:
        code[0] = p[0]
        return 1
    if p[0] == 0xC2 and left > 1 and p[1] < 0xA0:
        code[0] = p[1]
        return 2
    if p[0] == 0xE2 and left > 2:
        code[0] = 0x2000 | (p[1] & 0x3F) << 6 | (p[2] & 0x3F)
        if 0x202A <= code[0] <= 0x202E or 0x2066 <= code[0] <= 0x2069:
            return 3
    return 0


cdef inline bint is_formula(const uint8_t* p, Py_ssize_t n) noexcept nogil:
    # A spreadsheet may trim spaces, and takes a lone sign or a signed number as a value.
    cdef Py_ssize_t i
    while n > 1 and p[0] == b" ":
        p, n = p + 1, n - 1
    if p[0] == b"-" or p[0] == b"+":
        for i in range(1, n):
            if not (is_digit(p[i]) or p[i] == b"."):
                return True
    return p[0] == b"=" or p[0] == b"@"


cdef inline bint opens_formula(const uint8_t* p, const uint8_t* end) noexcept nogil:
    # Where a spreadsheet splits on semicolons, a cell starts after each, whatever we quote. It
    # runs on into our next columns, so even a signed number could be the start of a formula.
    while p < end and p[0] in b' "':
        p += 1
    return p < end and p[0] in b"=+-@"


cdef uint8_t* put_escaped(uint8_t* out, const uint8_t* p, Py_ssize_t n, bint json) noexcept nogil:
    cdef bint quote = not json and (memchr(p, b",", n) != NULL or memchr(p, b'"', n) != NULL)
    cdef const uint8_t* end = p + n
    cdef uint32_t code = 0
    cdef int size
    out[0] = b'"'
    out += quote
    out[0] = b"'"
    out += not json and is_formula(p, n)
    while p < end:
        size = hidden_size(p, end - p, &code) if is_special(p[0]) else 0
        if size:
            if json or code > 0xFF:
                out += snprintf(<char*>out, 8, "\\u%04x", code & 0xFFFF)
            else:
                out += snprintf(<char*>out, 8, "\\x%02x", code)
            p += size
            continue
        out[0] = b"\\" if json else b'"'
        out += p[0] == b'"' or (json and p[0] == b"\\")
        out[0] = p[0]
        out += 1
        if not json and p[0] == b";" and opens_formula(p + 1, end):
            out = put_byte(out, b"'")
        p += 1
    out[0] = b'"'
    return out + quote


cdef inline uint8_t* put_cell(
    uint8_t* out, const Column* column, Py_ssize_t row, bint json
) noexcept nogil:
    cdef Py_ssize_t start = column.spans[2 * row], n = column.spans[2 * row + 1] - start, at = 0
    cdef const uint8_t* p = column.data + start
    cdef uint32_t special
    if n == 0:
        return out
    if start + n + 16 > column.size or p[0] in b"=+-@ ":
        return put_escaped(out, p, n, json)
    while at < n:
        special = special16(p + at)
        if special & ((1 << min(n - at, 16)) - 1):
            return put_escaped(out, p, n, json)
        memcpy(out + at, p + at, 16)
        at += 16
    return out + n


cdef inline uint8_t* put_count(uint8_t* out, double count) noexcept nogil:
    # Whole from 10 up, and else to two decimals.
    if not 0 <= count < 1e18:
        return put_real(out, count, 9)
    if count >= 10:
        return put_integer(out, <uint64_t>(count + 0.5))
    return put_real(out, <int>(100 * count + 0.5) / 100.0, 9)


cdef struct Rows:
    int64_t first_row
    const double* score
    const uint8_t* flag
    const double* threshold
    const uint8_t* reason
    const float* observed
    const float* expected


cdef struct Form:
    const Phrase* phrases
    const Phrase* wordings
    const Column* columns
    Py_ssize_t count
    bint json
    bint explain
    int digits


cdef inline uint8_t* put_text(
    uint8_t* out, const Form* form, Py_ssize_t c, Py_ssize_t row
) noexcept nogil:
    if not form.json:
        return put_cell(out, &form.columns[c], row, False)
    out = put_cell(put(out, form.phrases[QUOTE]), &form.columns[c], row, True)
    return put(out, form.phrases[QUOTE])


cdef uint8_t* put_explanation(
    uint8_t* out, const Form* form, const Rows* rows, Py_ssize_t row
) noexcept nogil:
    cdef const Phrase* phrases = form.phrases
    out = put(out, phrases[BEFORE + 6])
    if not isnan(rows.score[row]) and isfinite(rows.threshold[row]):
        out = put_real(out, rows.threshold[row], form.digits)
    else:
        out = put(out, phrases[NOTHING])
    out = put(out, phrases[BEFORE + 7])
    if not rows.flag[row]:
        return put(out, phrases[NOTHING])
    cdef const Phrase* wording = form.wordings + 3 * rows.reason[row]
    out = put(put(out, phrases[QUOTE]), wording[0])
    out = put(put_count(out, rows.observed[row]), wording[1])
    return put(put(put_count(out, rows.expected[row]), wording[2]), phrases[QUOTE])


cdef uint8_t* put_lines(
    uint8_t* out, const Form* form, const Rows* rows, const int64_t* picks, int count
) noexcept nogil:
    cdef const Phrase* before = form.phrases + BEFORE
    cdef Decimal[BLOCK] decimals
    cdef Py_ssize_t c, row
    cdef int i
    for i in range(count):
        round_decimal(rows.score[picks[i]], &decimals[i])
    for i in range(count):
        spell_decimal(&decimals[i])
    for i in range(count):
        row = picks[i]
        out = put_integer(put(out, before[0]), rows.first_row + row)
        for c in range(3):
            out = put_text(put(out, before[1 + c]), form, c, row)
        out = put(out, before[4])
        if isnan(rows.score[row]):
            out = put(put(put(out, form.phrases[NOTHING]), before[5]), form.phrases[NOTHING])
        else:
            out = put(put_decimal(out, rows.score[row], decimals[i], form.digits), before[5])
            out[0] = 48 + rows.flag[row]
            out += 1
        if form.explain:
            out = put_explanation(out, form, rows, row)
        for c in range(3, form.count):
            out = put_text(put(out, before[c + (5 if form.explain else 3)]), form, c, row)
        out = put(out, form.phrases[LINE_END])
    return out


cdef inline uint8_t* put_edge(
    uint8_t* out, const Column* src, const Column* dst, const Column* time, Py_ssize_t row
) noexcept nogil:
    # Three short numbers, as an edge list has them, are copied at once with their commas.
    cdef Py_ssize_t start = src.spans[2 * row], size = time.spans[2 * row + 1] - start
    cdef uint32_t one = src.spans[2 * row + 1] - start, two = dst.spans[2 * row + 1] - start
    cdef const uint8_t* p = src.data + start
    if (
        one < two < size <= 32 and start + 32 <= src.size and src.data == dst.data == time.data
        and dst.spans[2 * row] - start == one + 1 and time.spans[2 * row] - start == two + 1
        and p[one] == p[two] == b","
        and not_digits32(p) << (32 - size) == (1U << one | 1U << two) << (32 - size)
    ):
        memcpy(out, p, 32)
        return out + size
    out = put_byte(put_cell(out, src, row, False), b",")
    return put_cell(put_byte(put_cell(out, dst, row, False), b","), time, row, False)


cdef uint8_t* put_plain_lines(
    uint8_t* out, const Form* form, const Rows* rows, int64_t first, int count
) noexcept nogil:
    # The default output, of every row. It spares put_lines' choices, which cost as much again.
    cdef Column src = form.columns[0], dst = form.columns[1], time = form.columns[2]
    cdef const double* score = rows.score + first
    cdef const uint8_t* flag = rows.flag + first
    cdef uint64_t number = rows.first_row + first  # At least 1000.
    cdef uint64_t thousands = number // 1000, units = number % 1000
    cdef uint8_t[32] start
    cdef Py_ssize_t start_size = put_integer(start, thousands) - start
    cdef Decimal[BLOCK] decimals
    cdef int i
    for i in range(count):
        round_decimal(score[i], &decimals[i])
    for i in range(count):
        spell_decimal(&decimals[i])
    for i in range(count):
        if units == 1000:
            start_size, units = put_integer(start, thousands + 1) - start, 0
        memcpy(out, start, 16)
        put_digits(out + start_size, TRIPLES[units])
        units += 1
        out = put_byte(out + start_size + 3, b",")
        out = put_byte(put_edge(out, &src, &dst, &time, first + i), b",")
        if isnan(score[i]):
            out = put_byte(out, b",")
        else:
            out = put_byte(put_byte(put_decimal(out, score[i], decimals[i], 9), b","), 48 + flag[i])
        out = put_byte(out, b"\n")
    return out


cdef inline Py_ssize_t text_size(const Form* form, Py_ssize_t start, int count) noexcept nogil:
    # The bytes in the cells of some consecutive rows.
    cdef Py_ssize_t c, size = 0
    cdef const int32_t* spans
    cdef int32_t column_size
    cdef int i
    for c in range(form.count):
        spans, column_size = form.columns[c].spans + 2 * start, 0
        for i in range(count):
            column_size += spans[2 * i + 1] - spans[2 * i]
        size += column_size
    return size


cdef class Formatter:
    """Lines of row, src, dst, time, score and flag; then threshold and reason; then the rest.

    `phrases` holds the text around the values, which makes the format: what stands for no
    value, a text's quote, the line's end, and then what comes before each column in turn.
    `wordings` holds, for each reason, the text before, between and after its two figures.
    """

    cdef list owners
    cdef Phrase* phrases
    cdef Column* columns
    cdef Form form
    cdef Py_ssize_t fixed_size  # The most that a line takes besides its cells.

    def __cinit__(
        self, list phrases, list wordings, list columns, bint json, bint explain, int digits
    ):
        cdef const uint8_t[::1] data
        cdef const int32_t[:, ::1] spans
        cdef Py_ssize_t i
        cdef bytes phrase
        self.owners = [*phrases, *wordings]
        self.phrases = <Phrase*>PyMem_Malloc(sizeof(Phrase) * len(self.owners))
        self.columns = <Column*>PyMem_Malloc(sizeof(Column) * len(columns))
        if self.phrases == NULL or self.columns == NULL:
            raise MemoryError
        self.form = Form(
            self.phrases, self.phrases + len(phrases), self.columns, len(columns), json, explain,
            digits,
        )
        for i, phrase in enumerate(self.owners):
            self.phrases[i].text, self.phrases[i].size = phrase, len(phrase)
        self.fixed_size = NUMBERS + 6 * len(columns) + sum(map(len, phrases))
        self.fixed_size += 3 * max(map(len, wordings), default=0)
        for i, (data, spans) in enumerate(columns):
            self.columns[i].data = &data[0] if data.shape[0] else NULL
            self.columns[i].size = data.shape[0]
            self.columns[i].spans = &spans[0, 0] if spans.shape[0] else NULL
        self.owners += columns

    def __dealloc__(self):
        PyMem_Free(self.phrases)
        PyMem_Free(self.columns)

    def write(
        self,
        scores,
        int64_t first_row,
        const int64_t[::1] picks,
        Py_ssize_t start,
        uint8_t[::1] buffer,
    ):
        """Write the picked rows, or all if `picks` is None, from `start` while they surely fit.

        Returns where to go on, and the number of bytes written.
        """
        cdef const double[::1] score = scores.score, threshold = scores.threshold
        cdef const uint8_t[::1] flag = scores.flag, reason = scores.reason
        cdef const float[::1] observed = scores.observed, expected = scores.expected
        cdef bint picked = picks is not None
        cdef Py_ssize_t size, at = start, total = picks.shape[0] if picked else score.shape[0]
        if at == total:
            return at, 0
        cdef Rows rows = Rows(
            first_row, &score[0], &flag[0], &threshold[0], &reason[0], &observed[0], &expected[0]
        )
        cdef Form* form = &self.form
        cdef bint plain = form.count == 3 and form.digits == 9
        plain = plain and not (picked or form.json or form.explain)
        cdef uint8_t* out = &buffer[0]
        cdef uint8_t* end = out + buffer.shape[0]
        cdef int64_t[BLOCK] block
        cdef int i, count
        with nogil:
            while at < total:
                count = min(total - at, BLOCK)
                size = 0 if picked else text_size(form, at, count)
                for i in range(count if picked else 0):
                    size += text_size(form, picks[at + i], 1)
                if end - out < 6 * size + count * self.fixed_size + SPILL:
                    break
                if plain and first_row + at >= 1000:
                    out = put_plain_lines(out, form, &rows, at, count)
                else:
                    for i in range(count):
                        block[i] = picks[at + i] if picked else at + i
                    out = put_lines(out, form, &rows, block, count)
                at += count
        return at, out - &buffer[0]


def round_to_nine(double[::1] values):
    """Change each value to the one that its nine written digits would read back as."""
    cdef char[32] text
    cdef Py_ssize_t i
    cdef Decimal d
    with nogil:
        for i in range(values.shape[0]):
            round_decimal(values[i], &d)
            if d.whole:
                values[i] = copysign(d.whole / TENS[d.places], values[i])
            elif values[i] != 0 and isfinite(values[i]):
                snprintf(text, 32, "%.9g", values[i])
                values[i] = strtod(text, NULL)


def write_integers(const int64_t[::1] values, uint8_t[::1] data, int32_t[:, ::1] spans):
    """Write numbers of 0 or more as cells. `data` needs 21 bytes for each, and 8 to spare."""
    cdef Py_ssize_t i
    cdef uint8_t* out = &data[0]
    with nogil:
        for i in range(values.shape[0]):
            spans[i, 0] = out - &data[0]
            out = put_integer(out, values[i])
            spans[i, 1] = out - &data[0]


def csv_cell(bytes text):
    """One cell of text, escaped as those of a row are."""
    cdef bytearray cell = bytearray(6 * len(text) + SPILL)
    cdef uint8_t* out = cell
    return bytes(cell[:put_escaped(out, text, len(text), False) - out]) if text else b""


def count_text(double count):
    """A count as a reason words it."""
    cdef uint8_t[SPILL] out
    return out[:put_count(out, count) - out].decode()
