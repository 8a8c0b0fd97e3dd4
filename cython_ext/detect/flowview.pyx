# The flowview detector's loop. A block of rows is read and hashed, and then each row is counted in
# its six cells and scored by its strongest evidence. docs/flowview.md has the method.

from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint32_t, uint64_t

from flow_cells cimport Counters, Levels
from flow_keys cimport LINE, SHARES, Places, Spares, Tables, Work, lay_out, locate, request
from flow_rates cimport take_moment
from flow_rows cimport Columns, Row, read_row
from flow_tables cimport HORIZON, WINDOW
from flow_terms cimport TERMS
from flow_verdict cimport score_of, weigh_row
from hashing cimport mix
from pages cimport note_rows


cdef extern from * nogil:
    """
    /* The loop is too large for the compiler to inline its parts unasked, and gains a tenth. */
    #undef CYTHON_INLINE
    #define CYTHON_INLINE inline __attribute__((always_inline))
    """

cdef enum:
    BLOCK = 128
    AHEAD = 4  # Rows between the request for a bucket and its use.

ctypedef struct Output:
    double *score
    uint8_t *flag
    double *threshold
    uint8_t *reason
    float *observed
    float *expected

LINE_BYTES = LINE
COUNTERS = sizeof(Counters) // sizeof(uint64_t)
LEVELS = sizeof(Levels) // sizeof(double)

cdef float[HORIZON] LEFT


cdef void tabulate_fading() noexcept:
    # By products, since exp() rounds differently from one C library to the next.
    cdef double left = 1
    for gap in range(HORIZON):
        LEFT[gap] = left
        left *= 1 - 1.0 / WINDOW


tabulate_fading()


cdef const void *address(column, size_t itemsize, Py_ssize_t rows) except NULL:
    cdef const uint8_t[::1] raw = column.view("u1")
    if column.itemsize != itemsize or <size_t>raw.shape[0] < rows * itemsize:
        raise ValueError("a column has the wrong type, or is shorter than src")
    return &raw[0]


cdef class Kernel:
    """Scores flows, keeping all that it learns in the arrays that it is given."""

    cdef object arrays  # Keeps the pointers below valid.
    cdef Tables tables
    cdef Counters *counters
    cdef Levels *levels
    cdef Py_ssize_t scored
    cdef uint64_t salt
    cdef double threshold
    cdef double[TERMS] weights

    def __cinit__(
        self, uint32_t[:, ::1] cells, uint64_t[::1] counters, double[::1] levels, uint64_t seed,
        double threshold, weights,
    ):
        cdef uint64_t share = cells.shape[0] // SHARES
        if (
            not 0 < share <= 1ULL << 29
            or cells.shape[1] * sizeof(uint32_t) != LINE
            or counters.shape[0] != COUNTERS
            or levels.shape[0] != LEVELS
        ):
            raise ValueError("an array of the state has the wrong shape")
        self.arrays = cells, counters, levels
        self.tables = lay_out(<char *>&cells[0, 0], share)
        self.counters = <Counters *>&counters[0]
        self.levels = <Levels *>&levels[0]
        self.salt = mix(~seed)
        self.threshold = threshold
        self.weights = weights

    @property
    def rows(self):
        return self.counters.clock.rows

    @property
    def displaced(self):
        """The keys that lost their cell while in regular use."""
        return self.counters.displaced

    def score(
        self, flows, int64_t unit, double grain, double[::1] score, uint8_t[::1] flag,
        double[::1] threshold, uint8_t[::1] reason, float[::1] observed, float[::1] expected,
    ):
        """Score the next rows into the last six arrays.

        `flows` maps the name of every column to its array. A second is `unit` of their time, and
        `grain` is the seconds to which the times are written.
        """
        cdef Py_ssize_t total = len(flows["src"])
        if total > min(
            score.shape[0], flag.shape[0], threshold.shape[0], reason.shape[0], observed.shape[0],
            expected.shape[0],
        ):
            raise ValueError("a column is shorter than src")
        if not total:
            return
        note_rows(&self.scored, total, self.tables.contacts.cells, self.arrays[0].nbytes)
        cdef Columns columns = Columns(
            src=<const uint64_t *>address(flows["src"], 8, total),
            dst=<const uint64_t *>address(flows["dst"], 8, total),
            time=<const int64_t *>address(flows["time"], 8, total),
            src_port=<const int32_t *>address(flows["src_port"], 4, total),
            dst_port=<const int32_t *>address(flows["dst_port"], 4, total),
            protocol=<const int16_t *>address(flows["protocol"], 2, total),
            bytes=<const float *>address(flows["bytes"], 4, total),
            packets=<const float *>address(flows["packets"], 4, total),
            sent_bytes=<const float *>address(flows["sent_bytes"], 4, total),
            sent_packets=<const float *>address(flows["sent_packets"], 4, total),
            duration=<const float *>address(flows["duration"], 4, total),
            outcome=<const uint8_t *>address(flows["outcome"], 1, total),
            one_way=<const uint8_t *>address(flows["one_way"], 1, total),
            tcp_flags=<const uint8_t *>address(flows["tcp_flags"], 1, total),
            src_scope=<const uint8_t *>address(flows["src_scope"], 1, total),
            dst_scope=<const uint8_t *>address(flows["dst_scope"], 1, total),
        )
        cdef Output out = Output(
            &score[0], &flag[0], &threshold[0], &reason[0], &observed[0], &expected[0]
        )
        with nogil:
            score_rows(self, &columns, total, unit, grain, out)


cdef void score_rows(
    Kernel kernel, const Columns *columns, Py_ssize_t total, int64_t unit, double grain, Output out
) noexcept nogil:
    cdef Row[BLOCK] rows
    cdef Places[BLOCK] places
    cdef Spares spares
    cdef Work work
    cdef Py_ssize_t start = 0, at
    cdef int i, size
    cdef double score

    work.tables, work.counters, work.levels = kernel.tables, kernel.counters[0], kernel.levels[0]
    work.spares, work.verdict.weights = &spares, &kernel.weights[0]
    work.moment.left, work.moment.grain = &LEFT[0], grain
    work.visitor.displaced = work.counters.displaced
    take_moment(&work.moment, &work.levels, &work.counters.clock)

    while start < total:
        size = min(total - start, BLOCK)
        for i in range(size):
            read_row(columns, start + i, kernel.salt, unit, &rows[i])
            locate(&work.tables, &rows[i], &places[i])
            if i < AHEAD:
                request(&places[i])
        for i in range(size):
            if i + AHEAD < size:
                request(&places[i + AHEAD])
            weigh_row(&work, &rows[i], &places[i])
            at = start + i
            score = score_of(&work.verdict)
            out.score[at] = score
            out.flag[at] = score > kernel.threshold
            out.threshold[at] = kernel.threshold
            out.reason[at] = work.verdict.reason
            out.observed[at] = work.verdict.observed
            out.expected[at] = work.verdict.expected
        start += size

    work.counters.displaced = work.visitor.displaced
    kernel.counters[0], kernel.levels[0] = work.counters, work.levels
