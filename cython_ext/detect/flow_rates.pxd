# flowview's clock, and the rates that it compares with their own past.

from libc.stdint cimport int64_t, uint32_t

from flow_cells cimport ALARM, Clock, Levels, Rate
from flow_tables cimport BURST, DAY, HORIZON, HOUR, MINUTE, WINDOW, Head, kept

cdef enum:
    VOTES_AHEAD = 4  # Rows in a row that move the clock on by more than a day,
    VOTES_BEHIND = 1000  # and back. Connections that lasted days can open every hourly file.
    IDLE = 300  # Seconds for which a sensor may hold a connection before it logs it.
    SURGE = 10  # How many times its expected count a rate must reach.

ctypedef struct Moment:  # What every key needs to know about the present.
    const float *left  # The share of a recent count that is left after g seconds, for g < HORIZON.
    double grain  # The seconds in a bin.
    double recent  # The stream's recent rows,
    double expected  # and how many its past predicts.
    double per_past  # Turns a rate's past into its expected recent count.
    double per_second  # Turns a recent count into a count for one second.
    double haste  # How much faster than the rest a rise is learned: within an hour.
    double doubt  # How much further a rate must rise while the past is only minutes long.
    double creep  # The share of its limit that a rate in alarm still learns.
    bint warm  # There is a past to compare with.


cdef inline double left_after(const Moment *moment, uint32_t seconds) noexcept nogil:
    return moment.left[min(seconds, <uint32_t>HORIZON - 1)]


cdef inline double left_in_burst(const Moment *moment, uint32_t seconds) noexcept nogil:
    return left_after(moment, min(seconds, <uint32_t>HOUR) * (WINDOW // BURST))


cdef inline double fade(double count, double left) noexcept nogil:
    # The last term keeps a long-fading count out of the denormal range, where processors crawl.
    return count * left + 1e-15


cdef inline int64_t tell_time(Clock *clock, int64_t second, float duration) noexcept nogil:
    """Move the clock by a row's second, and return that as the clock counts it.

    One wild time moves nothing. If it is more than a day ahead, the row counts as of now.
    """
    cdef int64_t time = second + clock.shift, votes
    if not clock.rows:
        clock.now = clock.previous = clock.first = time
        clock.first_end = time + DAY
    elif clock.rows == 1 and time < clock.now:  # The first time may be the wild one.
        clock.now = clock.first = time
        clock.first_end = time + DAY
    clock.rows += 1
    if -DAY <= time - clock.now <= DAY:
        clock.strays = 0
    else:
        clock.strays += 1
        votes = VOTES_AHEAD if time > clock.now else min(VOTES_BEHIND, clock.rows // 2)
        if clock.strays >= votes:
            clock.shift += clock.now + HOUR - time
            clock.strays = 0
            clock.previous = time = clock.now + HOUR
        elif time > clock.now:
            time = clock.now
    if not clock.age:
        clock.first_end = min(
            clock.first_end, time + (<int64_t>min(duration, DAY) if duration > 0 else 0)
        )
    clock.now = max(clock.now, min(time, clock.previous))
    clock.previous = time
    return time


cdef inline uint32_t grow_older(Clock *clock, uint32_t gap, double grain) noexcept nogil:
    """Add a step of the clock to the age of the log, and return how much of it counts."""
    # Flows are logged as they end, so a log sorted by start opens with the few that lasted long.
    if not clock.age and clock.now <= clock.first_end + min(clock.first_end - clock.first, IDLE):
        return 0
    if clock.age < MINUTE + 2 * grain:  # A stray early row and a silence are no past.
        gap = min(gap, <uint32_t>max(grain, BURST))
    clock.age += gap
    return gap


cdef inline void advance_stream(
    Levels *levels, Clock *clock, const Moment *moment, uint32_t gap
) noexcept nogil:
    cdef double left = left_after(moment, gap), slow = kept(gap, DAY)
    levels.past = (levels.past + levels.recent * (1 - left)) * slow
    levels.recent *= left
    levels.rows *= slow

    gap = grow_older(clock, gap, moment.grain)
    left = left_after(moment, gap)
    cdef double unit = levels.unit_recent * left + WINDOW * (1 - left)
    levels.unit_past += max(gap - (unit - levels.unit_recent), 0.0)
    levels.unit_past *= kept(gap, DAY)
    levels.unit_recent = unit


cdef inline void take_moment(
    Moment *moment, const Levels *levels, const Clock *clock
) noexcept nogil:
    moment.per_past = max(levels.unit_recent, 1.0) / max(levels.unit_past, 1e-3)
    moment.per_second = 1 / max(levels.unit_recent, 1.0)
    moment.recent = levels.recent
    moment.expected = levels.past * moment.per_past
    moment.haste = max(levels.unit_past / HOUR - 1, 0.0)
    moment.doubt = max(3 * WINDOW / max(levels.unit_past, <double>WINDOW), 1.0)
    moment.creep = levels.unit_past / DAY
    moment.warm = clock.age >= MINUTE + 2 * moment.grain


cdef inline void advance_rate(
    Rate *rate, Head *head, const Moment *moment, uint32_t gap, double margin
) noexcept nogil:
    """Fade a rate and learn from what fades. In alarm it learns so little that it takes a day."""
    cdef double left = left_after(moment, gap), recent = rate.recent
    cdef double expected = rate.past * moment.per_past, learned
    if head.marks & ALARM:
        learned = min(recent, expected + moment.creep * max(SURGE * expected, margin))
        if recent * left < max(2 * expected, margin / 20):
            head.marks &= ~ALARM
    else:
        learned = recent + moment.haste * max(recent - expected, 0.0)
    rate.past = (rate.past + learned * (1 - left)) * kept(gap, DAY)
    rate.recent = fade(recent, left)


cdef inline double notable(double margin) noexcept nogil:
    """The count from which a rate is compared with its past."""
    return max(margin / 10, 4.0)


cdef inline double surge(
    const Rate *rate, Head *head, const Moment *moment, double ratio, double margin, double rows,
    double *expected,
) noexcept nogil:
    """The strength of a rise: 1 at `ratio` times the expected count, or at `margin` if more.

    Half that ratio raises the alarm, which stops the learning, or else a slow attack would teach
    the baseline as it grows. Each count of the rate stands for `rows` rows of the stream.
    """
    expected[0] = 0
    if rate.recent < notable(margin) or not moment.warm:
        return 0
    cdef double usual = rate.past * moment.per_past, others = moment.recent - rate.recent * rows
    # A key is expected to rise as much as the rest of the stream does.
    cdef double rise = others / (max(moment.expected - usual * rows, 0.0) + 100)
    expected[0] = usual * max(rise, 1.0)
    cdef double strength = rate.recent / max(ratio * expected[0], margin)
    if rise > 2 and others > 1000:  # The whole network is waking.
        if strength <= 1:
            head.marks &= ~ALARM
    elif 2 * rate.recent > ratio * expected[0]:
        head.marks |= ALARM
    return strength
