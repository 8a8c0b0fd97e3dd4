"""From times to the bins that detectors see, which start at 0 and never fall."""

from libc.stdint cimport INT64_MIN, int64_t, uint8_t, uint64_t

from cells cimport OK

cdef enum:
    LEAP = 100  # A step of more bins than this may be a wild timestamp.
    VOTES = 4  # The lead by which later rows confirm a leap or take it back.

cdef uint64_t LONGEST_GAP = 1ULL << 32


cdef struct State:  # Six int64, as saved in a state file.
    int64_t started
    int64_t latest  # The highest floor(time / width) that is believed.
    int64_t now  # The detector's bin.
    int64_t doubt  # 0, or the votes against the latest leap, counted from VOTES.
    int64_t late  # Rows that came after their bin had passed.
    int64_t wild  # Leaps taken back.


cdef inline int64_t floor_divide(int64_t time, int64_t width) noexcept nogil:
    return time // width - (time % width < 0)


def to_bins(const int64_t[::1] times, int64_t width, int64_t[::1] state, int64_t[::1] bins):
    """A late row counts in the current bin.

    One time far ahead would make every later row late. So after a leap, and after the first
    row, the next rows vote. If they stay far behind, time runs on from where they are.
    """
    cdef State s = (<State*>&state[0])[0]  # A copy can stay in registers.
    cdef Py_ssize_t i
    cdef int64_t raw = 0
    cdef uint64_t step
    with nogil:
        for i in range(times.shape[0]):
            if i == 0 or times[i] != times[i - 1]:
                raw = floor_divide(times[i], width)
            if not s.started:
                s.started, s.latest, s.doubt = True, raw, VOTES
            elif raw >= s.latest:
                step = <uint64_t>raw - <uint64_t>s.latest
                s.now += min(step, LONGEST_GAP)
                s.latest = raw
                s.doubt = VOTES if step > LEAP else s.doubt - (s.doubt > 0)
            else:
                s.late += 1
                if s.doubt:
                    s.doubt += 1 if <uint64_t>s.latest - <uint64_t>raw > LEAP else -1
                if s.doubt == 2 * VOTES:
                    s.latest, s.doubt = raw, VOTES
                    s.wild += 1
            bins[i] = s.now
    (<State*>&state[0])[0] = s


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
