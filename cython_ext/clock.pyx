"""From a cell's text to a time: ticks as they are, or nanoseconds since 1970 in UTC."""

from libc.math cimport NAN
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint8_t, uint64_t
from libc.stdlib cimport llabs, strtod
from libc.string cimport memcmp, memcpy

from cells cimport BAD_TIME, NO_TIME, OK, is_digit, is_missing
from dates cimport (Moment, Scanner, peek, read_free, read_pattern, take,
                    take_number, to_nanos)

cdef int64_t HOUR = 3600 * 1000000000LL
cdef uint64_t[19] TENS
for _power in range(19):
    TENS[_power] = int("1" + "0" * _power)


cdef inline bint read_number(Scanner* s, int shift, int64_t* time) noexcept nogil:
    # The number times 10^shift, cut to a whole. It is exact: no float is involved.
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
    """Read numbers if shift is 0 or more; else dates, by the pattern if there is one."""
    cdef const uint8_t* text = &data[0] if data.shape[0] else NULL
    cdef const uint8_t* last = text
    cdef const char* directives = pattern
    cdef Py_ssize_t i, n, last_n = 0
    cdef int64_t time = 0
    cdef bint readable = False
    cdef Scanner s
    cdef Moment moment
    with nogil:
        for i in range(spans.shape[0]):
            s.at, s.end = text + spans[i, 0], text + spans[i, 1]
            n = s.end - s.at
            if is_missing(s.at, n):
                if status[i] == OK:
                    status[i] = NO_TIME
            else:
                if n != last_n or memcmp(s.at, last, n):  # Neighbours often share their time.
                    last, last_n = s.at, n
                    if shift >= 0:
                        readable = read_number(&s, shift, &time)
                    elif directives[0]:
                        readable = read_pattern(&s, directives, &moment)
                    else:
                        readable = read_free(&s, order, &moment)
                    if readable and shift < 0:
                        readable = to_nanos(&moment, &time)
                if not readable and status[i] == OK:
                    status[i] = BAD_TIME
            times[i] = time


def resolve_dial(int64_t[::1] times, const uint8_t[::1] status, int64_t[::1] state):
    """Give times on a 12-hour clock without AM/PM their half of the day, in place.

    A time takes the half that puts it within two hours of the row before. Failing that, it
    lies in the working day: 8 to 11 are morning, 12 and 1 to 7 afternoon. An hour of 0 or
    above 12 proves a 24-hour clock, and ends all this.

    `state` is (whether to go on, whether there is a row before, its time).
    """
    cdef Py_ssize_t i
    cdef int64_t hour, morning
    with nogil:
        for i in range(times.shape[0]):
            if status[i] != OK:
                continue
            hour = (times[i] % (24 * HOUR) + 24 * HOUR) % (24 * HOUR) // HOUR
            if not state[0] or hour == 0 or hour > 12:
                state[0] = False
                break
            morning = times[i] - 12 * HOUR if hour == 12 else times[i]
            if state[1] and llabs(morning // 2 - state[2] // 2) <= HOUR:
                times[i] = morning
            elif state[1] and llabs(morning // 2 + 6 * HOUR - state[2] // 2) <= HOUR:
                times[i] = morning + 12 * HOUR
            else:
                times[i] = morning if 8 <= hour < 12 else morning + 12 * HOUR
            state[1], state[2] = True, times[i]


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
