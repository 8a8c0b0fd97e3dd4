"""From a cell's text to a time: ticks as they are, or nanoseconds since 1970 in UTC."""

from libc.math cimport NAN
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint8_t, uint64_t
from libc.stdlib cimport llabs, strtod
from libc.string cimport memcmp, memcpy

from cells cimport BAD_TIME, NO_TIME, OK, is_digit, is_missing
from dates cimport (Moment, Scanner, peek, read_free, read_pattern, take,
                    take_number, to_nanos)
from digits cimport leading_digits, value_of

cdef enum:
    WHOLE = 1
    UNROUNDED = 2

cdef int64_t HOUR = 3600 * 1000000000LL
cdef uint64_t[19] TENS
for _power in range(19):
    TENS[_power] = int("1" + "0" * _power)


cdef inline int take_digits(const uint8_t** at, const uint8_t* end, uint64_t* value) noexcept nogil:
    # Up to 16 digits, of which it returns the count. It reads 16 bytes wherever they end.
    cdef uint64_t word
    cdef int count, more
    memcpy(&word, at[0], 8)
    count = min(leading_digits(word), end - at[0])
    value[0] = value_of(word, count) if count else 0
    if count == 8:
        memcpy(&word, at[0] + 8, 8)
        more = min(leading_digits(word), end - at[0] - 8)
        if more:
            value[0], count = value[0] * TENS[more] + value_of(word, more), count + more
    at[0] += count
    return count


cdef inline bint read_plain_number(Scanner s, int shift, int64_t* time) noexcept nogil:
    # The usual cell: digits, and perhaps a point and no more places than the unit has.
    cdef uint64_t whole, part = 0
    cdef int places = 0, count = take_digits(&s.at, s.end, &whole)
    if s.at < s.end and s.at[0] == b".":
        s.at += 1
        places = take_digits(&s.at, s.end, &part)
    if s.at != s.end or not count or places > shift or count + shift > 19:
        return False
    whole = whole * TENS[shift] + part * TENS[shift - places]
    time[0] = <int64_t>whole
    return whole <= <uint64_t>INT64_MAX


cdef struct Day:
    # A cell that was read in full. Others that differ only in their time of day need less work.
    const uint8_t* text
    Py_ssize_t before, after  # The bytes before hh:mm:ss and after its fraction, or -1.
    const uint8_t* rest
    int64_t midnight
    int only_hour  # That of a cell with AM or PM, or -1.


cdef inline int64_t take_clock(Scanner* s) noexcept nogil:
    # The nanoseconds in hh:mm:ss and any fraction, or -1.
    cdef const uint8_t* p = s.at
    cdef uint64_t part = 0
    cdef int places = 0
    if s.end - p < 8 or p[2] != b":" or p[5] != b":":
        return -1
    if not (is_digit(p[0]) & is_digit(p[1]) & is_digit(p[3]) & is_digit(p[4])):
        return -1
    cdef int hour = 10 * p[0] + p[1] - 528, minute = 10 * p[3] + p[4] - 528  # 528 is "00".
    cdef int second = 10 * p[6] + p[7] - 528
    if not (is_digit(p[6]) & is_digit(p[7])) or hour > 23 or minute > 59 or second > 59:
        return -1
    s.at += 8
    if s.at < s.end and s.at[0] in b".,":
        s.at += 1
        places = take_digits(&s.at, s.end, &part)
        if not 0 < places <= 9:
            return -1
    return ((60 * hour + minute) * 60 + second) * <int64_t>TENS[9] + part * TENS[9 - places]


cdef inline void remember_day(Day* day, Scanner s, const Moment* m, int64_t time) noexcept nogil:
    day.text, day.before, s.at = s.at, m.clock - s.at, m.clock
    cdef int64_t since = take_clock(&s) if m.clock else -1
    if since < 0:
        day.before = -1
        return
    day.rest, day.after, day.midnight = s.at, s.end - s.at, time - since
    day.only_hour = since // HOUR if m.half else -1


cdef inline bint read_same_day(const Day* day, Scanner s, int64_t* time) noexcept nogil:
    if day.before < 0 or s.end - s.at < day.before or memcmp(s.at, day.text, day.before):
        return False
    s.at += day.before
    cdef int64_t since = take_clock(&s)
    if since < 0 or s.end - s.at != day.after or (day.after and memcmp(s.at, day.rest, day.after)):
        return False
    time[0] = day.midnight + since
    return day.only_hour < 0 or day.only_hour == since // HOUR


cdef inline bint is_rounded(const uint8_t* p, Py_ssize_t n) noexcept nogil:
    # A spreadsheet shows a long number with at most six digits, as in 1.70965E+09.
    return 5 <= n <= 11 and p[n - 4] == b"E" and p[n - 3] == b"+"


cdef inline bint read_number(Scanner* s, int shift, bint whole, int64_t* time) noexcept nogil:
    # The number times 10^shift, cut to a whole unless it must be one. No float is involved.
    cdef uint64_t digits = 0
    cdef bint negative = take(s, b"-"), fraction = False, found = False
    cdef int exponent
    cdef uint8_t c
    while s.at < s.end:
        c = s.at[0]
        if is_digit(c):
            found = True
            if digits < TENS[18]:
                digits = 10 * digits + c - 48
                shift -= fraction
            else:
                shift += not fraction
        elif (c == b"." or c == b",") and not fraction:
            if whole and c == b",":  # 1,000 is not 1.
                return False
            fraction = True
        else:
            break
        s.at += 1
    if take(s, b"e"):
        c = peek(s)
        s.at += c == b"-" or c == b"+"
        exponent = take_number(s, 3)
        if exponent < 0:
            return False
        shift += -exponent if c == b"-" else exponent
    if not found or s.at != s.end:
        return False
    if shift < 0:
        if whole and (digits % TENS[-shift] if shift >= -18 else digits):
            return False
        digits = digits // TENS[-shift] if shift >= -18 else 0
    elif shift and digits:
        if shift > 18 or digits > INT64_MAX // TENS[shift]:
            return False
        digits *= TENS[shift]
    if digits > <uint64_t>INT64_MAX:
        return False
    time[0] = -<int64_t>digits if negative else <int64_t>digits
    return True


def read_times(
    const uint8_t[::1] data,
    const int32_t[:, ::1] spans,
    int shift,
    int order,
    bytes pattern,
    int64_t[::1] times,
    uint8_t[::1] status,
):
    """Read numbers if shift is 0 or more; else dates, by the pattern if there is one.

    For dates, `order` is one of those in dates.pxd. For numbers, WHOLE refuses a fraction,
    and UNROUNDED a number that a spreadsheet has rounded.
    """
    cdef const uint8_t* text = &data[0] if data.shape[0] else NULL
    cdef const uint8_t* last = text
    cdef const char* directives = pattern
    cdef Py_ssize_t i, n, last_n = 0
    cdef int64_t time = 0
    cdef bint changed, roomy, readable = False
    cdef Day day = Day(NULL, -1, -1, NULL, 0, -1)
    cdef Scanner s
    cdef Moment moment
    with nogil:
        for i in range(spans.shape[0]):
            s.at, s.end = text + spans[i, 0], text + spans[i, 1]
            n = s.end - s.at
            if s.at == last and n == last_n and readable:
                pass
            elif is_missing(s.at, n):
                if status[i] == OK:
                    status[i] = NO_TIME
            else:
                # Neighbours often share their time. If not, it mostly shows at the end.
                changed = n != last_n or s.at[n - 1] != last[n - 1] or memcmp(s.at, last, n)
                last, last_n = s.at, n
                if changed:
                    roomy = spans[i, 1] + 16 <= data.shape[0]  # The quick paths read past the end.
                    if roomy and (
                        read_plain_number(s, shift, &time)
                        if shift >= 0
                        else read_same_day(&day, s, &time)
                    ):
                        readable = True
                    elif shift >= 0:
                        readable = read_number(&s, shift, order == WHOLE, &time)
                        readable = readable and not (order == UNROUNDED and is_rounded(last, n))
                    elif directives[0]:
                        readable = read_pattern(&s, directives, order, &moment)
                        readable = readable and to_nanos(&moment, &time)
                    else:
                        readable = read_free(&s, order, &moment) and to_nanos(&moment, &time)
                        if readable and roomy:
                            remember_day(&day, Scanner(last, s.end, 0), &moment, time)
                if not readable and status[i] == OK:
                    status[i] = BAD_TIME
            times[i] = time


cdef enum:
    HALF_DAY = 1
    WHOLE_DAY = 2


cdef struct Dial:  # Four int64.
    int64_t kind  # HALF_DAY, WHOLE_DAY, or 0 once the hours have proved a 24-hour clock.
    int64_t started
    int64_t previous
    int64_t moved  # Whether a time was moved to the other half of its day.


cdef inline bint near(int64_t a, int64_t b, int64_t hours) noexcept nogil:
    return llabs(a // 2 - b // 2) <= hours * HOUR // 2


cdef inline int64_t in_its_half(const Dial* dial, int64_t time, int64_t hour) noexcept nogil:
    # Within two hours of the row before, or else in the working day, from 8:00 to 19:59.
    cdef int64_t morning = time - 12 * HOUR if hour == 12 else time
    if dial.started and near(morning, dial.previous, 2):
        return morning
    if dial.started and near(morning + 12 * HOUR, dial.previous, 2):
        return morning + 12 * HOUR
    return morning if 8 <= hour < 12 else morning + 12 * HOUR


cdef inline int64_t on_its_day(const Dial* dial, int64_t time) noexcept nogil:
    # From 6 hours before the row before to 18 hours after it.
    cdef int64_t earliest = dial.previous - 6 * HOUR
    return earliest + in_day(time - earliest) if dial.started else time


cdef inline int64_t in_day(int64_t time) noexcept nogil:
    return (time % (24 * HOUR) + 24 * HOUR) % (24 * HOUR)


def resolve_dial(int64_t[::1] times, const uint8_t[::1] status, int64_t[::1] state):
    """Complete, in place, times that lack AM and PM, or that lack a date.

    An hour of 0 or above 12 proves a 24-hour clock, unless it is a wild time. Returns the row
    of such a proof if it came too late for the rows before, or else -1.
    """
    cdef Dial* dial = <Dial*>&state[0]
    cdef Py_ssize_t i, too_late = -1
    cdef int64_t hour, time
    with nogil:
        for i in range(times.shape[0] if dial.kind else 0):
            if status[i] != OK:
                continue
            hour = in_day(times[i]) // HOUR
            if dial.kind == WHOLE_DAY:
                time = on_its_day(dial, times[i])
            elif 1 <= hour <= 12:
                time = in_its_half(dial, times[i], hour)
            elif dial.started and near(times[i], dial.previous, 7 * 24):
                dial.kind = 0
                too_late = i if dial.moved else -1
                break
            else:
                continue
            dial.moved |= time != times[i]
            dial.started, dial.previous, times[i] = True, time, time
    return too_late


cdef struct Calendar:  # Four int64.
    int64_t started
    int64_t previous
    int64_t new_year  # When the year of the previous row began.
    int64_t leap  # Whether that year has shown a 29 February.


def resolve_years(int64_t[::1] times, const uint8_t[::1] status, int64_t[::1] state):
    """Move times that were read without a year, in place, to the year nearest the row before.

    A year has 365 days until a 29 February shows otherwise. Returns the first row that did, or -1.
    """
    cdef Calendar* calendar = <Calendar*>&state[0]
    cdef Py_ssize_t i, surprise = -1
    cdef int64_t DAY = 24 * HOUR, YEAR = 365 * DAY, since, common, time
    with nogil:
        for i in range(times.shape[0]):
            if status[i] != OK:
                continue
            since = times[i] - 2 * YEAR  # Since the leap year began.
            common = since - DAY if since >= 60 * DAY else since
            time = calendar.new_year + (since if calendar.leap else common)
            if calendar.started and time > calendar.previous + YEAR // 2:
                times[i] = calendar.new_year - YEAR + common
                continue
            if calendar.started and time < calendar.previous - YEAR // 2:
                if calendar.new_year < 250 * YEAR:  # Else 64 bits could not hold the time.
                    calendar.new_year += YEAR + DAY * calendar.leap
                calendar.leap, time = False, calendar.new_year + common
            if 59 * DAY <= since < 60 * DAY and not calendar.leap:
                calendar.leap, surprise = True, i if surprise < 0 else surprise
            calendar.started, calendar.previous, times[i] = True, time, time
    return surprise


def read_floats(const uint8_t[::1] data, const int32_t[:, ::1] spans, double[::1] values):
    """Read numbers such as scores. A cell that is empty or no number gives NaN."""
    cdef char[64] cell
    cdef char* end
    cdef Py_ssize_t i, j, n
    with nogil:
        for i in range(spans.shape[0]):
            n = spans[i, 1] - spans[i, 0]
            values[i] = NAN
            if 0 < n < 64:
                memcpy(cell, &data[spans[i, 0]], n)
                cell[n] = 0
                for j in range(n):
                    if cell[j] == b",":
                        cell[j] = b"."
                values[i] = strtod(cell, &end)
                if end != cell + n:
                    values[i] = NAN
