"""From times to the bins that detectors see, which start at 0 and never fall."""

from libc.stdint cimport INT64_MIN, int64_t, uint8_t, uint64_t

from cells cimport OK

cdef enum:
    LEAP = 100  # A step of more bins than this may be a wild timestamp.
    VOTES = 4  # The lead by which later rows confirm a leap or take it back.
    NEAR = 8  # A row goes on from before a leap if it is within 1/NEAR of the leap from there.
    MEMORY = 4096  # Bins over which the stream's usual rate fades.
    SLACK = 4  # Late rows that any bin takes, besides the usual number of all rows.
    ROOM = 2  # Late rows that each punctual row makes room for, so that a flood stays dense.
    REACH = 4  # A row that is n bins late may push the detector's bin up to REACH * n ahead.

cdef uint64_t LONGEST_GAP = 1ULL << 32


cdef struct State:  # Six int64, as saved in a state file.
    int64_t started
    int64_t latest  # The highest floor(time / width) that is believed.
    int64_t now  # The detector's bin.
    int64_t doubt  # 0, or the votes against the latest leap, counted from VOTES.
    int64_t late  # Rows that came after their bin had passed.
    int64_t wild  # Leaps taken back.


cdef struct Pace:  # Saved too, as int64.
    double rows  # The rows and the bins before the latest one, both fading.
    double bins
    int64_t arrived  # Rows since `latest` last rose.
    int64_t piled  # Late rows in the detector's bin, less the room made for them.
    int64_t ahead  # Bins that late rows have added, and that time has yet to make up.
    uint64_t leap  # The latest step that may be wild, if any. Else the first vote sets it.


PACE_SIZE = sizeof(Pace) // sizeof(int64_t)


cdef inline int64_t floor_divide(int64_t time, int64_t width) noexcept nogil:
    return time // width - (time % width < 0)


cdef inline int64_t catch_up(Pace *pace, int64_t step) noexcept nogil:
    """Note that time has moved on, and return how many of its bins late rows have already taken."""
    cdef int64_t taken = min(pace.ahead, step - 1)
    cdef double kept = MEMORY / <double>(MEMORY + step)
    pace.rows = (pace.rows + pace.arrived) * kept
    pace.bins = (pace.bins + step) * kept
    pace.ahead = max(pace.ahead - step, 0)
    pace.arrived = pace.piled = 0
    return taken


cdef inline bint overflows(Pace *pace, uint64_t lateness) noexcept nogil:
    """Count a late row, and say whether it opens another bin."""
    pace.piled += 1
    if (pace.piled - SLACK) * (pace.bins + 1) <= pace.rows + pace.arrived:
        return False
    if <uint64_t>pace.ahead // REACH >= lateness:
        return False
    pace.ahead += 1
    pace.piled = 0
    return True


cdef inline bint goes_on_from_before(Pace *pace, uint64_t lateness) noexcept nogil:
    """Whether a row is from where time stood before the leap. Rows that are merely late scatter."""
    pace.leap = pace.leap or lateness
    return max(pace.leap, lateness) - min(pace.leap, lateness) <= pace.leap // NEAR


def to_bins(
    const int64_t[::1] times, int64_t width, int64_t[::1] state, int64_t[::1] bins,
    int64_t[::1] pace=None,
):
    """A late row counts in the current bin. With a `pace`, a bin takes only as many late rows as
    the stream usually has rows, and the rest flow on into further bins.

    One time far ahead would make every later row late. So after a leap, and after the first
    row, the next rows vote. If they stay far behind, time runs on from where they are.
    """
    cdef State s = (<State*>&state[0])[0]  # Copies can stay in registers.
    cdef bint paced = pace is not None
    cdef Pace p = (<Pace*>&pace[0])[0] if paced else Pace(0, 0, 0, 0, 0, 0)
    cdef Py_ssize_t i
    cdef int64_t raw = 0
    cdef uint64_t step
    cdef bint against
    with nogil:
        for i in range(times.shape[0]):
            if i == 0 or times[i] != times[i - 1]:
                raw = floor_divide(times[i], width)
            if not s.started:
                s.started, s.latest, s.doubt = True, raw, VOTES
            elif raw == s.latest:
                s.doubt -= s.doubt > 0
                p.piled -= ROOM
            elif raw > s.latest:
                step = <uint64_t>raw - <uint64_t>s.latest
                s.now += min(step, LONGEST_GAP)
                s.latest = raw
                s.doubt = VOTES if step > LEAP else s.doubt - (s.doubt > 0)
                if paced:
                    s.now -= catch_up(&p, min(step, LONGEST_GAP))
                    p.leap = step if step > LEAP else p.leap
            else:
                step = <uint64_t>s.latest - <uint64_t>raw
                s.late += 1
                if s.doubt:
                    against = step > LEAP and (not paced or goes_on_from_before(&p, step))
                    s.doubt += 1 if against else -1
                if s.doubt == 2 * VOTES:
                    s.latest, s.doubt, p.leap = raw, VOTES, 0
                    s.wild += 1
                elif paced:
                    s.now += overflows(&p, step)
            p.arrived += 1
            bins[i] = s.now
    (<State*>&state[0])[0] = s
    if paced:
        (<Pace*>&pace[0])[0] = p


def check_steps(const int64_t[::1] times, const uint8_t[::1] status, int64_t last, uint64_t far):
    """Step through the good rows from the time `last`, which is INT64_MIN at the start.

    Returns whether any step goes back, the row of the first that is longer than `far` or else -1,
    and the last time.
    """
    cdef Py_ssize_t i, leap = -1
    cdef bint back = False
    cdef uint64_t step
    with nogil:
        for i in range(times.shape[0]):
            if status[i] == OK and times[i] != last:
                back |= times[i] < last
                step = <uint64_t>max(times[i], last) - <uint64_t>min(times[i], last)
                if step > far and leap < 0 and last != INT64_MIN:
                    leap = i
                last = times[i]
    return back, leap, last
