"""From the cells of a flow's fields to numbers: ports, protocols, sizes, durations, flags, states.

Every field comes out as a float32, which holds ports and codes exactly, or as NaN if unknown.
"""

from libc.math cimport NAN, isnan, pow
from libc.stdint cimport INT32_MAX, int32_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

from cells cimport OK, hex_value, is_digit, is_missing, lower, same_letters
from wire cimport ACK, FIN, PSH, RST, SYN
from digits cimport leading_digits, value_of
from hashing cimport mix


cdef enum:  # The numbers match agsketch.read.formats.fields.Spelling.
    AMOUNT = 0
    SECONDS = 1
    PORT = 2
    PROTOCOL = 3
    FLAGS = 4
    HEX_FLAGS = 5
    STATE = 6
    SENT_HISTORY = 7
    RECEIVED_HISTORY = 8
    SENT_HALF = 9
    RECEIVED_HALF = 10
    ICMP_IN_HEX = 11
    ICMP_WITH_DOT = 12

cdef enum:
    UNREADABLE = -1
    REFUSED = 3  # As in agsketch.read.formats.words.State.
    RECENT = 256  # Eight bits of a hash choose among them.

cdef double[9] TENTHS = [1, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8]


cdef struct Vocabulary:
    const uint64_t* keys  # Sorted.
    const float* values
    Py_ssize_t size


cdef struct Recent:
    uint64_t low, high  # Up to 15 bytes of text, padded with zeros, and then their number.
    float value


cdef inline bint is_letter(uint8_t c) noexcept nogil:
    return <uint8_t>((c | 32) - 97) < 26


cdef uint64_t key_of(const uint8_t* p, Py_ssize_t n) noexcept nogil:
    # A hash of the letters and digits, in any case.
    cdef uint64_t key = 0
    cdef Py_ssize_t i
    for i in range(n):
        if is_letter(p[i]) or is_digit(p[i]) or p[i] > 127:
            key = mix(key + lower(p[i]))
    return key


def word_key(bytes word):
    """What stands for a word in a vocabulary."""
    return key_of(word, len(word))


cdef float look_up(const Vocabulary* words, const uint8_t* p, Py_ssize_t n) noexcept nogil:
    cdef uint64_t key = key_of(p, n)
    cdef Py_ssize_t middle, low = 0, high = words.size
    while low < high:
        middle = (low + high) // 2
        if words.keys[middle] < key:
            low = middle + 1
        else:
            high = middle
    return words.values[low] if low < words.size and words.keys[low] == key else UNREADABLE


cdef inline int group_size(const uint8_t* p, const uint8_t* end) noexcept nogil:
    # The bytes in a mark and exactly three digits, or 0. The mark may be a no-break space.
    cdef int mark = 2 if p < end and p[0] == 0xC2 else 3 if p < end and p[0] == 0xE2 else 1
    if end - p < mark + 3 or (mark == 1 and p[0] not in b",.' "):
        return 0
    p += mark
    if not (is_digit(p[0]) and is_digit(p[1]) and is_digit(p[2])):
        return 0
    return mark + 3 if end - p == 3 or not is_digit(p[3]) else 0


cdef inline bint starts_groups(const uint8_t* p, const uint8_t* end, bint whole) noexcept nogil:
    # Whether this mark parts thousands. A lone comma or point does only in a `whole` number,
    # and then 418.000 is still 418.
    cdef int size = group_size(p, end)
    if not size or p[0] not in b".," or (group_size(p + size, end) and p[size] == p[0]):
        return size > 0
    if p[0] == b"," or not whole:
        return whole
    return p + size == end and not same_letters(p, b".000", 4)


cdef double take_decimal(const uint8_t** at, const uint8_t* end, bint whole) noexcept nogil:
    # As in 12, 1.5, 1,5, 8.7E-5 and 1,234,567.
    cdef const uint8_t* p = at[0]
    cdef double value = 0
    cdef int exponent = 0, places = 0, sign = 1
    cdef uint8_t mark = 0
    if p == end or not (is_digit(p[0]) or (end - p > 1 and p[0] == b"." and is_digit(p[1]))):
        return UNREADABLE
    while p < end:
        if is_digit(p[0]):
            value = 10 * value + (p[0] - 48)
            p += 1
        elif (
            p[0] == mark and group_size(p, end)
            or not mark and 0 < p - at[0] <= 3 and value and starts_groups(p, end, whole)
        ):
            mark = p[0]
            p += group_size(p, end) - 3
        else:
            break
    if p < end and p[0] in b".,":
        p += 1
        while p < end and is_digit(p[0]):
            if places < 30:
                value, places = 10 * value + (p[0] - 48), places + 1
            p += 1
    if end - p > 1 and lower(p[0]) == b"e" and (is_digit(p[1]) or p[1] in b"+-"):
        sign = -1 if p[1] == b"-" else 1
        p += 1 if is_digit(p[1]) else 2
        while p < end and is_digit(p[0]) and exponent < 1000:
            exponent = 10 * exponent + p[0] - 48
            p += 1
    at[0] = p
    value *= pow(10, sign * exponent - places)
    return value if value < 1e30 else UNREADABLE


cdef double read_hex(const uint8_t* p, Py_ssize_t n) noexcept nogil:
    cdef double value = 0
    cdef Py_ssize_t i
    for i in range(n):
        if hex_value(p[i]) < 0:
            return UNREADABLE
        value = 16 * value + hex_value(p[i])
    return value if n else UNREADABLE


cdef inline bint is_hex(const uint8_t* p, Py_ssize_t n) noexcept nogil:
    return n > 2 and p[0] == b"0" and lower(p[1]) == b"x"


cdef double read_code(const uint8_t* p, Py_ssize_t n, double most) noexcept nogil:
    # A whole number, as in 443, 443.0 and 0x01bb.
    cdef const uint8_t* end = p + n
    cdef double value
    if is_hex(p, n):
        value = read_hex(p + 2, n - 2)
    else:
        value = <float>take_decimal(&p, end, True)
        if p != end:
            return UNREADABLE
    return value if value <= most and value == <int>value else UNREADABLE


cdef double read_amount(const uint8_t* p, Py_ssize_t n) noexcept nogil:
    # As in 1,234, 1.4 M and 2 KiB.
    cdef const uint8_t* end = p + n
    cdef double value = take_decimal(&p, end, True)
    cdef const char* prefixes = b"kmgt"
    cdef int i
    if value < 0:
        return UNREADABLE
    while p < end and p[0] in (32, 0xC2, 0xA0):  # Spaces, also no-break ones.
        p += 1
    for i in range(4):
        if p < end and lower(p[0]) == prefixes[i]:
            p += 1
            if p < end and p[0] == b"i":
                p += 1
                value *= pow(1024, i + 1)
            else:
                value *= pow(1000, i + 1)
            break
    return value if end - p <= 5 and same_letters(p, b"bytes", end - p) else UNREADABLE


cdef double read_seconds(const uint8_t* p, Py_ssize_t n) noexcept nogil:
    # As in 1.5, 0:01:35, 2d 00:00:20.070, 0 days 00:00:01, 1m30s and 250 ms.
    cdef const uint8_t* end = p + n
    cdef const uint8_t* unit
    cdef double value, total = 0, on_clock = 0
    while p < end:
        value = take_decimal(&p, end, False)
        if value < 0:
            return UNREADABLE
        if p == end:
            return total + on_clock + value
        if p[0] == b":" and p + 1 < end:
            on_clock, p = 60 * (on_clock + value), p + 1
            continue
        p += p[0] == b" "
        unit = p
        while p < end and is_letter(p[0]):
            p += 1
        if p - unit == 2 and unit[1] == b"s" and unit[0] in b"mun":
            total += value * (1e-3 if unit[0] == b"m" else 1e-6 if unit[0] == b"u" else 1e-9)
        elif p > unit and unit[0] in b"dh":
            total += value * (86400 if unit[0] == b"d" else 3600)
        elif p > unit and unit[0] in b"ms":
            total += value * (60 if unit[0] == b"m" else 1)
        else:
            return UNREADABLE
        while p < end and p[0] in b" ,":
            p += 1
    return total


cdef double read_dotted(const uint8_t* p, Py_ssize_t n) noexcept nogil:
    # ICMP's type and code, as in 3.3.
    cdef Py_ssize_t dot = 0
    while dot < n and is_digit(p[dot]):
        dot += 1
    if dot == n or p[dot] != b".":
        return NAN
    cdef double kind = read_code(p, dot, 255), code = read_code(p + dot + 1, n - dot - 1, 255)
    return 256 * kind + code if kind >= 0 and code >= 0 else NAN


cdef double read_numbered(const uint8_t* p, Py_ssize_t n, double most) noexcept nogil:
    # A number, alone or beside a name: 443, 443/tcp, https (443), Port12597.
    cdef Py_ssize_t at = 0
    if n > 4 and same_letters(p, b"port", 4):
        return read_code(p + 4, n - 4, most)
    while at < n and p[at] not in b"/(":
        at += 1
    if is_digit(p[0]):
        return read_code(p, at - (at < n and p[at - 1] == b" "), most)
    if at < n and p[at] == b"(" and p[n - 1] == b")":
        return read_code(p + at + 1, n - at - 2, most)
    return UNREADABLE


cdef double read_letters(const uint8_t* p, Py_ssize_t n) noexcept nogil:
    # TCP flags by their initials, as in ...AP.SF and F,A.
    cdef const char* initials = b"FSRPAUECW"
    cdef int bit, flags = 0
    cdef Py_ssize_t i
    for i in range(n):
        if is_letter(p[i]) or is_digit(p[i]):
            bit = 0
            while initials[bit] and initials[bit] != p[i]:
                bit += 1
            if not initials[bit]:
                return UNREADABLE
            flags |= 1 << min(bit, 7)
    return flags


cdef double read_flags(const uint8_t* p, Py_ssize_t n, const Vocabulary* words) noexcept nogil:
    # A number, initials, or names such as SYN|ACK.
    cdef Py_ssize_t start, at = 0
    cdef double value
    cdef int flags = 0
    if is_digit(p[0]):
        value = read_code(p, n, 65535)
        return <int>value & 255 if value >= 0 else UNREADABLE
    value = look_up(words, p, n)
    if value != UNREADABLE:
        return value
    while at < n:
        start = at
        while at < n and (is_letter(p[at]) or is_digit(p[at])):
            at += 1
        value = look_up(words, p + start, at - start)
        if not value >= 0:
            value = read_letters(p + start, at - start)
        if value < 0:
            return UNREADABLE
        flags |= <int>value
        at += 1
    return flags


cdef double read_history(const uint8_t* p, Py_ssize_t n, bint sent) noexcept nogil:
    # Zeek's history has the source's packets in capitals. Data stands for PSH.
    cdef Py_ssize_t i
    cdef int flags = 0
    cdef uint8_t c
    for i in range(n):
        c = lower(p[i])
        if (c != p[i]) != sent:
            continue
        if c == b"s":
            flags |= SYN
        elif c == b"h":
            flags |= SYN | ACK
        elif c == b"a":
            flags |= ACK
        elif c == b"d":
            flags |= PSH | ACK
        elif c == b"f":
            flags |= FIN
        elif c == b"r":
            flags |= RST
    return flags


cdef double read_half(const uint8_t* p, Py_ssize_t n, bint sent) noexcept nogil:
    # Argus's state may be the flags of both sides, as in S_RA.
    cdef Py_ssize_t at = 0
    while at < n and p[at] != b"_":
        at += 1
    if at == n:
        return NAN
    cdef double first = read_letters(p, at), second = read_letters(p + at + 1, n - at - 1)
    return NAN if first < 0 or second < 0 else first if sent else second


cdef float read_state(const uint8_t* p, Py_ssize_t n, const Vocabulary* words) noexcept nogil:
    # A known word, or a phrase such as flow_denied. A phrase can only say that a connection was
    # refused, and says nothing if it has a word such as "allow" or "not".
    cdef float found = look_up(words, p, n), value
    cdef Py_ssize_t start, at = 0
    if found != UNREADABLE:
        return found
    while at < n:
        start = at
        while at < n and is_letter(p[at]):
            at += 1
        value = look_up(words, p + start, at - start) if at - start > 2 else UNREADABLE
        if isnan(value):
            return NAN
        found = REFUSED if value == REFUSED else found
        at += 1
    return found


cdef float read_cell(
    const uint8_t* p, Py_ssize_t n, int spelling, const Vocabulary* words
) noexcept nogil:
    cdef double value = UNREADABLE
    if spelling == SENT_HISTORY or spelling == RECEIVED_HISTORY:
        return read_history(p, n, spelling == SENT_HISTORY)
    if spelling == SENT_HALF or spelling == RECEIVED_HALF:
        return read_half(p, n, spelling == SENT_HALF)
    if spelling == ICMP_WITH_DOT:
        return read_dotted(p, n)
    if spelling == ICMP_IN_HEX:  # The code is the high byte.
        value = read_code(p, n, 65535) if is_hex(p, n) else UNREADABLE
        return 256 * (<int>value % 256) + <int>value // 256 if value >= 0 else NAN
    if p[0] == b"-" and read_amount(p + 1, n - 1) == 1:  # Many write -1 for no value.
        return NAN
    if spelling == FLAGS:
        return read_flags(p, n, words)
    if spelling == AMOUNT:
        value = read_amount(p, n)
    elif spelling == SECONDS:
        value = read_seconds(p, n)
    elif spelling == PROTOCOL:
        value = read_numbered(p, n, 255)
    elif spelling == PORT:
        value = read_numbered(p, n, 65535)
        if value < 0 and (read_dotted(p, n) >= 0 or (is_hex(p, n) and read_hex(p + 2, n - 2) > 0)):
            return NAN  # It is ICMP's message, or the socket of a protocol other than IP.
    elif spelling == HEX_FLAGS:
        value = read_hex(p + 2, n - 2) if is_hex(p, n) else read_hex(p, n)
        value = <int>value & 255 if 0 <= value < 65536 else UNREADABLE
    elif spelling == STATE:
        return NAN if read_half(p, n, True) >= 0 else read_state(p, n, words)
    return value if value >= 0 else look_up(words, p, n)


cdef inline float remembered_cell(
    Recent* recent, const uint8_t* p, Py_ssize_t n, int spelling, const Vocabulary* words
) noexcept nogil:
    # A column of words has few distinct ones, and looking one up is far quicker than reading it.
    cdef uint64_t low, high, mask = (1ULL << 8 * (n & 7)) - 1
    memcpy(&low, p, 8)
    memcpy(&high, p + 8, 8)
    low = low & mask if n < 8 else low
    high = (0 if n < 8 else high & mask) | <uint64_t>n << 56
    cdef uint64_t spread = low * 0x9E3779B97F4A7C15ULL + high * 0xBB67AE8584CAA73BULL
    cdef Recent* entry = recent + (spread >> 56)
    if entry.low != low or entry.high != high:
        entry[0] = Recent(low, high, NAN if is_missing(p, n) else read_cell(p, n, spelling, words))
    return entry.value


cdef inline bint read_plain(
    const uint8_t* p, Py_ssize_t n, int spelling, int32_t most, float* value
) noexcept nogil:
    # The usual cell: up to eight digits, and perhaps a point and up to eight more.
    cdef uint64_t word
    cdef int32_t whole
    memcpy(&word, p, 8)
    cdef int digits = leading_digits(word)
    if digits >= n:
        whole = <int32_t>value_of(word, n)
        value[0] = whole
        return whole <= most
    cdef int places = n - digits - 1
    if not (spelling <= SECONDS and digits and p[digits] == b"." and 0 < places <= 8):
        return False
    if spelling == AMOUNT and places == 3:  # It may be 1.234 for 1234.
        return False
    whole = <int32_t>value_of(word, digits)
    memcpy(&word, p + digits + 1, 8)
    value[0] = whole + <int32_t>value_of(word, places) * TENTHS[places]
    return leading_digits(word) >= places


def cut_ports(const uint8_t[::1] data, int32_t[:, ::1] spans, int32_t[:, ::1] ports):
    """Move the port of each cell such as 192.0.2.1:443 or [::1]:443 from `spans` to `ports`."""
    cdef Py_ssize_t i, start, end, colon, at
    with nogil:
        for i in range(spans.shape[0]):
            at = start = spans[i, 0]
            ports[i, 0] = ports[i, 1] = end = spans[i, 1]
            colon = end - 1
            while colon > start and is_digit(data[colon]):
                colon -= 1
            while at < colon and data[at] != b":":
                at += 1
            if colon > start and data[colon] == b":" and (at == colon or data[colon - 1] == b"]"):
                spans[i, 1], ports[i, 0] = colon, colon + 1


def read_field(
    const uint8_t[::1] data,
    const int32_t[:, ::1] spans,
    int spelling,
    const uint64_t[::1] word_keys,
    const float[::1] word_values,
    const uint8_t[::1] status,
    float[::1] values,
    int32_t[::1] unreadable,
):
    """Read trimmed cells, and return how many of those in good rows could not be read.

    The rows of the first such cells go into `unreadable`. The words, sorted by their keys, are
    those that a cell may hold in place of a number.
    """
    cdef Py_ssize_t i, n, count = 0, size = data.shape[0]
    cdef const uint8_t* text = &data[0] if size else NULL
    cdef const uint8_t* p
    cdef Vocabulary words = Vocabulary(&word_keys[0], &word_values[0], word_keys.shape[0])
    cdef bint numbers = spelling <= FLAGS
    cdef int32_t most = INT32_MAX if spelling <= SECONDS else 65535 if spelling == PORT else 255
    cdef Recent[RECENT] recent
    cdef uint8_t[32] padded
    cdef float value = 0
    with nogil:
        memset(recent, 255, sizeof(recent))
        memset(padded, 0, sizeof(padded))
        for i in range(spans.shape[0]):
            p, n = text + spans[i, 0], spans[i, 1] - spans[i, 0]
            if n == 0:
                values[i] = NAN
                continue
            if spans[i, 0] + 24 > size and n <= 24:  # The quick paths read past a cell's end.
                p = <const uint8_t*>memcpy(padded, p, n)
            if numbers and read_plain(p, n, spelling, most, &value):
                values[i] = value
                continue
            if n < 16:
                value = remembered_cell(recent, p, n, spelling, &words)
            else:
                value = read_cell(p, n, spelling, &words)
            if value == UNREADABLE:
                value = NAN
                if status[i] == OK:
                    if count < unreadable.shape[0]:
                        unreadable[count] = i
                    count += 1
            values[i] = value
    return count
