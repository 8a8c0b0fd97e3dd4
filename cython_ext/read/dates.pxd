# Reading calendar times, without the C library's zone or locale.

from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memset

from cells cimport is_digit, is_space, lower, same_letters


cdef enum:
    NO_ORDER = 0  # Dates such as 4/7/2017 are unreadable.
    DAY_FIRST = 1
    MONTH_FIRST = 2
    NO_DATE = 3  # Times of day.
    NO_YEAR = 4  # As syslog writes them. They are read as of LEAP_YEAR.

cdef enum:
    LEAP_YEAR = 1972


cdef struct Scanner:
    const uint8_t* at
    const uint8_t* end
    int size  # The digits in the latest number.


cdef struct Moment:
    int year, month, day, hour, minute, second, nanos
    int offset  # Minutes east of UTC.
    int half  # 1 for AM, 2 for PM, else 0.
    int day_of_year
    const uint8_t* clock  # Where the time of day starts.


cdef inline uint8_t peek(Scanner* s) noexcept nogil:
    return s.at[0] if s.at < s.end else 0


cdef inline bint take(Scanner* s, uint8_t c) noexcept nogil:
    if s.at < s.end and lower(s.at[0]) == c:
        s.at += 1
        return True
    return False


cdef inline bint take_word(Scanner* s, const char* word, int size) noexcept nogil:
    if s.end - s.at >= size and same_letters(s.at, <const uint8_t*>word, size):
        s.at += size
        return True
    return False


cdef inline void skip_spaces(Scanner* s) noexcept nogil:
    # Also no-break spaces: Java and JavaScript write the narrow one before AM and PM.
    while True:
        if is_space(peek(s)):
            s.at += 1
        elif not (take_word(s, b"\xc2\xa0", 2) or take_word(s, b"\xe2\x80\xaf", 3)):
            return


cdef inline void skip_separators(Scanner* s) noexcept nogil:
    skip_spaces(s)
    while peek(s) in b"-/.,;|_@":
        s.at += 1
        skip_spaces(s)


cdef inline int take_number(Scanner* s, int most) noexcept nogil:
    # Up to `most` digits, or -1 if there is none.
    cdef int value = 0
    s.size = 0
    while s.size < most and is_digit(peek(s)):
        value = 10 * value + s.at[0] - 48
        s.at += 1
        s.size += 1
    return value if s.size else -1


cdef inline int take_nanos(Scanner* s) noexcept nogil:
    cdef int _, nanos = take_number(s, 9)
    for _ in range(s.size, 9):
        nanos *= 10
    while is_digit(peek(s)):
        s.at += 1
    return nanos


cdef inline int take_name(Scanner* s, const char* names) noexcept nogil:
    # The place, from 1, of the next word among names that each end in a space; else -1.
    # Three letters or more of a name will do.
    cdef int size = 0, full, place = 1
    while s.at + size < s.end and 97 <= lower(s.at[size]) <= 122:
        size += 1
    while size >= 3 and names[0]:
        full = 0
        while names[full] != b" ":
            full += 1
        if size <= full and take_word(s, names, size):
            return place
        names += full + 1
        place += 1
    return -1


cdef inline int take_month(Scanner* s) noexcept nogil:
    return take_name(
        s, b"january february march april may june july august september october november december "
    )


cdef inline bint take_weekday(Scanner* s) noexcept nogil:
    return take_name(s, b"monday tuesday wednesday thursday friday saturday sunday ") > 0


cdef inline int take_half(Scanner* s) noexcept nogil:
    # AM, a.m. and a. m., or the word in Chinese, Japanese or Korean, in UTF-8.
    cdef const char** words = [
        b"\xe4\xb8\x8a\xe5\x8d\x88", b"\xe4\xb8\x8b\xe5\x8d\x88",
        b"\xe5\x8d\x88\xe5\x89\x8d", b"\xe5\x8d\x88\xe5\xbe\x8c",
        b"\xec\x98\xa4\xec\xa0\x84", b"\xec\x98\xa4\xed\x9b\x84",
    ]
    cdef Scanner ahead = s[0]
    cdef int i, half = 1 if take(&ahead, b"a") else 2 if take(&ahead, b"p") else 0
    for i in range(6 if peek(s) > 127 else 0):
        if take_word(s, words[i], 6):
            return 1 + i % 2
    if half and take(&ahead, b"."):
        skip_spaces(&ahead)
    if not (half and take(&ahead, b"m")):
        return 0
    take(&ahead, b".")
    s.at = ahead.at
    return half


cdef inline void skip_zone_name(Scanner* s) noexcept nogil:
    # What Go, Java and JavaScript add to an offset: CET, [Europe/Paris], (Central European Time).
    cdef Scanner ahead = s[0]
    skip_spaces(&ahead)
    if peek(&ahead) in b"[(":
        if (s.end - 1)[0] in b"])":
            s.at = s.end
    elif ahead.at > s.at:
        while 65 <= peek(&ahead) <= 90:
            ahead.at += 1
        if ahead.at == s.end:
            s.at = s.end


cdef inline bint take_zone(Scanner* s, Moment* m) noexcept nogil:
    # An optional name and an optional offset. Names with several meanings (CST, IST, BST)
    # are left out.
    cdef const char** names = [
        b"utc", b"gmt", b"west", b"wet", b"cest", b"cet", b"eest", b"eet", b"msk", b"jst",
        b"edt", b"est", b"mdt", b"mst", b"pdt", b"pst", b"z",
    ]
    cdef int* hours = [0, 0, 1, 0, 2, 1, 3, 2, 3, 9, -4, -5, -6, -7, -7, -8, 0]
    cdef int i, size, sign, hour, minute = 0
    if s.at == s.end:
        return True
    if peek(s) in b"+-":
        sign = -1 if peek(s) == b"-" else 1
        s.at += 1
        hour = take_number(s, 2)
        if take(s, b":") or is_digit(peek(s)):
            minute = take_number(s, 2)
        m.offset = sign * (60 * hour + minute)
        skip_zone_name(s)
        return 0 <= hour < 24 and 0 <= minute < 60
    for i in range(17):
        size = 1 if i == 16 else 4 if names[i][3] else 3
        if take_word(s, names[i], size):
            m.offset = 60 * hours[i]
            return take_zone(s, m) if i < 2 and peek(s) in b"+-" else True
    return True


cdef inline int full_year(int year, int digits) noexcept nogil:
    # Two digits are 1969 to 2068, as in POSIX.
    if digits == 2:
        return year + (1900 if year >= 69 else 2000)
    return year if digits == 4 else -1


cdef inline bint take_time_of_day(Scanner* s, Moment* m, bint compact) noexcept nogil:
    m.clock = s.at
    m.hour = take_number(s, 2)
    if not (take(s, b":") or compact):
        return False
    m.minute = take_number(s, 2)
    if s.size != 2:
        return False
    if take(s, b":") or (compact and is_digit(peek(s))):
        m.second = take_number(s, 2)
        if s.size != 2:
            return False
        if take(s, b".") or take(s, b","):
            m.nanos = take_nanos(s)
    skip_spaces(s)
    m.half = take_half(s)
    skip_spaces(s)
    return take_zone(s, m)


cdef inline bint take_date(Scanner* s, int order, Moment* m) noexcept nogil:
    cdef int first, second
    cdef bint colons
    cdef Scanner ahead
    m.month = take_month(s)
    if m.month > 0:  # Mar 9, 2018
        skip_separators(s)
        m.day = take_number(s, 2)
        skip_separators(s)
        ahead = s[0]
        if take_number(&ahead, 2) >= 0 and peek(&ahead) == b":":  # Mar 9 20:49:16 2018
            if not take_time_of_day(s, m, False):
                return False
            skip_spaces(s)
    else:
        first = take_number(s, 8)
        if s.size == 8:  # 20180309
            m.year, m.month, m.day = first // 10000, first // 100 % 100, first % 100
            return True
        if s.size == 4:  # 2018-03-09
            m.year = first
            colons = take(s, b":")
            skip_separators(s)
            ahead = s[0]
            second = take_number(&ahead, 4)
            if ahead.size == 3:  # 2018/068, the day of the year
                s.at, m.month, m.day, m.day_of_year = ahead.at, 1, 1, second
                return second > 0
            m.month = take_number(s, 2) if is_digit(peek(s)) else take_month(s)
            if colons and not take(s, b":"):
                return False
            skip_separators(s)
            m.day = take_number(s, 2)
            return True
        skip_separators(s)
        m.day, m.month = first, take_month(s)
        if m.month < 0:  # 9/3/2018 or 3/9/2018
            second = take_number(s, 2)
            if order == NO_ORDER:
                return False
            m.day, m.month = (first, second) if order == DAY_FIRST else (second, first)
        skip_separators(s)
    m.year = take_number(s, 4)
    m.year = full_year(m.year, s.size)
    return True


cdef inline bint take_yearless_date(Scanner* s, Moment* m) noexcept nogil:
    # Mar 9, 9 Mar, or Snort's 03/09-.
    cdef int first = take_number(s, 2)
    m.year = LEAP_YEAR
    if first >= 0 and s.end - s.at > 4 and s.at[0] == b"/" and s.at[3] == b"-":
        s.at += 1
        m.month, m.day = first, take_number(s, 2)
        return True
    skip_separators(s)
    m.month = take_month(s)
    skip_separators(s)
    m.day = first if first >= 0 else take_number(s, 2)
    return is_space(peek(s)) or first >= 0


cdef inline bint read_free(Scanner* s, int order, Moment* m) noexcept nogil:
    # A date and perhaps a time of day, in any of the usual spellings.
    cdef bint compact
    memset(m, 0, sizeof(Moment))
    if order == NO_DATE:
        m.year, m.month, m.day = 1970, 1, 1
        return take_time_of_day(s, m, False) and s.at == s.end
    if take_weekday(s):
        skip_separators(s)
    if not (take_yearless_date(s, m) if order == NO_YEAR else take_date(s, order, m)):
        return False
    compact = s.size == 8
    if s.at == s.end:
        return True
    if not (take(s, b"t") or take(s, b":")):
        skip_separators(s)
    return take_time_of_day(s, m, compact) and s.at == s.end


cdef inline bint read_pattern(Scanner* s, const char* pattern, int order, Moment* m) noexcept nogil:
    # The directives of strptime that agsketch.read.clock lets through.
    cdef char letter
    memset(m, 0, sizeof(Moment))
    m.year, m.month, m.day = LEAP_YEAR if order == NO_YEAR else 1970, 1, 1
    while pattern[0]:
        letter = pattern[0]
        pattern += 1
        if is_space(letter):
            skip_spaces(s)
            continue
        if letter != b"%":
            if not take(s, lower(letter)):
                return False
            continue
        letter = pattern[0]
        pattern += letter != 0
        if letter == b"Y" or letter == b"y":
            m.year = take_number(s, 4 if letter == b"Y" else 2)
            m.year = full_year(m.year, s.size)
        elif letter == b"m":
            m.month = take_number(s, 2)
        elif letter == b"b" or letter == b"B":
            m.month = take_month(s)
        elif letter == b"d" or letter == b"e":
            skip_spaces(s)
            m.day = take_number(s, 2)
        elif letter == b"j":
            m.day_of_year = take_number(s, 3)
            if not 1 <= m.day_of_year <= 366:
                return False
        elif letter == b"H" or letter == b"I":
            m.hour = take_number(s, 2)
        elif letter == b"M":
            m.minute = take_number(s, 2)
        elif letter == b"S":
            m.second = take_number(s, 2)
        elif letter == b"f":
            m.nanos = take_nanos(s)
        elif letter == b"p":
            m.half = take_half(s)
            if not m.half:
                return False
        elif letter == b"z" or letter == b"Z":
            if not take_zone(s, m):
                return False
        elif not (take_weekday(s) if letter in b"aA" else take(s, b"%")):
            return False
    return s.at == s.end


cdef inline bint to_nanos(Moment* m, int64_t* time) noexcept nogil:
    # False for a date that does not exist, or that 64 bits of nanoseconds cannot hold.
    cdef int* before = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365]
    cdef int past = m.year - 1
    cdef bint leap = m.year % 4 == 0 and (m.year % 100 != 0 or m.year % 400 == 0)
    cdef int64_t days
    if not (1678 <= m.year <= 2261 and 1 <= m.month <= 12):
        return False
    if not 1 <= m.day <= before[m.month] - before[m.month - 1] + (leap and m.month == 2):
        return False
    if m.half:
        if not 0 <= m.hour <= 12:
            return False
        m.hour = m.hour % 12 + 12 * (m.half - 1)
    if not (0 <= m.hour < 24 and 0 <= m.minute < 60 and 0 <= m.second <= 60 and m.nanos >= 0):
        return False
    if m.day_of_year > 365 + leap:
        return False
    days = 365 * past + past // 4 - past // 100 + past // 400 - 719162  # To 1 January, from 1970.
    if m.day_of_year:
        days += m.day_of_year - 1
    else:
        days += before[m.month - 1] + (leap and m.month > 2) + m.day - 1
    time[0] = ((days * 24 + m.hour) * 60 + m.minute - m.offset) * 60 + m.second
    time[0] = time[0] * 1000000000 + m.nanos
    return True
