# The multiview detector's loop. A block of edges is counted, then weighed, then flagged.
# docs/multiview.md has the formulas.

from libc.math cimport INFINITY, isnan
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from hashing cimport mix
from pages cimport note_rows
from robust_threshold cimport Moments, close_bin, observe, threshold_of
from sketch cimport borrow_edges
from threshold cimport Columns, borrow_columns
from tallies cimport (
    FAST, HORIZON, SLOW, WARM_UP, Bucket, Cell, Moment, Place, Table, Tally, baseline, count,
    count_node, count_pair, place_of,
)


cdef extern from "evidence.h" nogil:
    enum:
        BLOCK, VIEWS
        SOURCE, FAN_OUT, DESTINATION, FAN_IN, DESTINATION_BURST, PAIR_BURST, DOMINANCE, RARITY

    ctypedef struct Block:
        float observed[VIEWS][BLOCK]
        float expected[VIEWS][BLOCK]
        float stream[BLOCK]
        float score[BLOCK]
        float activity[BLOCK]
        float root[BLOCK]
        int32_t reason[BLOCK]

    ctypedef void (*Weigher)(Block *block, const float *weights, int count) noexcept
    void weigh_portably(Block *block, const float *weights, int count) noexcept
    Weigher fastest_weigher()

cdef extern from * nogil:
    void prefetch "__builtin_prefetch"(const void *address)

cdef enum:
    PARTIAL = 2  # The first occupied bins, which may hold a stray edge and part of a bin.
    LONGEST_STEP = 10  # The most bins that a silence of the whole stream counts for.
    MANY = 4  # Repeats of an edge that are worth counting together,
    FULL = 1 << 30  # unless a count is near the end of its range.
    AHEAD = 8  # Edges between the request for a bucket and its use.

ctypedef struct Counters:
    uint64_t bin  # The caller's number for the current bin.
    uint64_t opened  # Occupied bins before it.
    uint64_t time  # Its number once silences are shortened.
    uint64_t edges
    uint64_t displaced

ctypedef struct Levels:
    double stream  # The recent count of all edges.
    double pairs  # The pairs that they are spread over.
    double per_pair  # The ratio of the two when the current bin opened.
    double recent  # The recent count and the baseline of a key with one edge in every bin.
    double past
    Moments moments

ctypedef struct Places:
    Place source
    Place destination
    Place pair
    int start  # Of the run of edges that go there.

BUCKET_BYTES = sizeof(Bucket)
COUNTERS = sizeof(Counters) // sizeof(uint64_t)
LEVELS = sizeof(Levels) // sizeof(double)
WARM_UP_BINS = WARM_UP

cdef double FAST_KEPT = 1 - 1.0 / FAST
cdef double SLOW_KEPT = SLOW / (SLOW + 1.0)
cdef float[HORIZON] FADED


cdef void tabulate_fading() noexcept:
    # By products, since pow() rounds differently from one C library to the next.
    cdef double kept = 1
    for gap in range(HORIZON):
        FADED[gap] = 1 - kept
        kept *= FAST_KEPT


tabulate_fading()


cdef inline int open_bin(Counters *counters, Levels *levels, uint64_t bin) noexcept nogil:
    """Move the clock to a later bin, and return how many bins that counts for."""
    cdef uint64_t longest = LONGEST_STEP if counters.opened >= WARM_UP else 1
    cdef int step = min(bin - counters.bin, longest)
    counters.bin = bin
    counters.opened += 1
    counters.time += step
    levels.per_pair = levels.stream / max(levels.pairs, 1.0)
    for _ in range(step):
        levels.stream *= FAST_KEPT
        levels.pairs *= FAST_KEPT
        if counters.opened >= PARTIAL:
            levels.past = (levels.past + levels.recent * (1 - FAST_KEPT)) * SLOW_KEPT
            levels.recent = levels.recent * FAST_KEPT + 1
    return step


cdef inline Moment moment_of(const Counters *counters, const Levels *levels) noexcept nogil:
    # With no past to compare with, any count is expected.
    cdef double per_bin = 1 / levels.past if levels.past else 1e15
    return Moment(
        time=<uint32_t>counters.time,
        per_bin=per_bin,
        per_window=per_bin * max(levels.recent, 1.0),
        faded=&FADED[0],
    )


cdef inline void view_window(
    Block *block, int view, int i, const Tally *tally, const Moment *moment
) noexcept nogil:
    block.observed[view][i] = count(tally)
    block.expected[view][i] = baseline(tally) * moment.per_window


cdef inline void view_bin(
    Block *block, int view, int i, const Tally *tally, const Moment *moment
) noexcept nogil:
    block.observed[view][i] = tally.now
    block.expected[view][i] = baseline(tally) * moment.per_bin


cdef class Kernel:
    """Scores edges, keeping all that it learns in the arrays that it is given."""

    cdef object arrays  # Keeps the pointers below valid.
    cdef Table sources, destinations, pairs
    cdef Counters *counters
    cdef Levels *levels
    cdef uint64_t salt
    cdef double sigmas, fixed
    cdef float[VIEWS] weights
    cdef Weigher weigh
    cdef Py_ssize_t scored

    def __cinit__(
        self, uint32_t[:, ::1] buckets, uint64_t[::1] counters, double[::1] levels,
        uint64_t seed, double sigmas, double fixed, weights, bint portable,
    ):
        cdef uint64_t quarter = buckets.shape[0] // 4
        if (
            not 0 < quarter <= 1ULL << 31
            or buckets.shape[1] * sizeof(uint32_t) != sizeof(Bucket)
            or counters.shape[0] != COUNTERS
            or levels.shape[0] != LEVELS
        ):
            raise ValueError("an array of the state has the wrong shape")
        cdef Bucket *first = <Bucket *>&buckets[0, 0]
        self.arrays = buckets, counters, levels
        self.sources = Table(first, quarter)
        self.destinations = Table(first + quarter, quarter)
        self.pairs = Table(first + 2 * quarter, 2 * quarter)
        self.counters = <Counters *>&counters[0]
        self.levels = <Levels *>&levels[0]
        self.salt = mix(~seed)
        self.sigmas = sigmas
        self.fixed = fixed
        self.weights = weights
        self.weigh = weigh_portably if portable else fastest_weigher()

    @property
    def edges(self):
        return self.counters.edges

    @property
    def bins(self):
        """The bins that held an edge."""
        return self.counters.opened + (self.counters.edges > 0)

    @property
    def displaced(self):
        """The keys that lost their cell while still in use."""
        return self.counters.displaced

    def score(self, const uint64_t[::1] src, const uint64_t[::1] dst, const int64_t[::1] bins, out):
        """Score the next edges into `out`."""
        cdef Py_ssize_t start = 0, total = borrow_edges(src, dst, bins).count
        cdef Columns columns = borrow_columns(out, total)
        cdef int size
        cdef uint64_t opened
        cdef Block block
        cdef uint8_t[BLOCK] steps
        note_rows(&self.scored, total, self.sources.buckets, self.arrays[0].nbytes)
        with nogil:
            while start < total:
                size = min(total - start, BLOCK)
                opened = self.counters.opened
                count_block(self, &src[start], &dst[start], &bins[start], size, &block, steps)
                self.weigh(&block, self.weights, size)
                flag_block(self, &block, steps, size, opened, columns, start)
                start += size


cdef int locate(
    Kernel kernel, const uint64_t *src, const uint64_t *dst, const int64_t *bins, int size,
    Places *places,
) noexcept nogil:
    """Find the cells of each run of equal edges, and return the number of runs."""
    cdef uint64_t source, destination
    cdef int i, run, runs = 1
    places[0].start = 0
    for i in range(1, size):
        places[runs].start = i
        runs += ((src[i] ^ src[i - 1]) | (dst[i] ^ dst[i - 1]) | (bins[i] ^ bins[i - 1])) != 0
    places[runs].start = size
    for run in range(runs):
        source = mix(src[places[run].start] ^ kernel.salt)
        destination = mix(dst[places[run].start] ^ kernel.salt)
        places[run].source = place_of(&kernel.sources, source)
        places[run].destination = place_of(&kernel.destinations, destination)
        places[run].pair = place_of(&kernel.pairs, mix(source + 3 * destination))
    return runs


cdef inline void view_repeats(
    Block *block, int first, int more, Cell *source, Cell *destination, Cell *pair
) noexcept nogil:
    """Count more edges like that at `first`. Nothing fades, so only three counts move."""
    cdef Tally sent = source.edges, received = destination.edges, shared = pair.edges
    cdef float value
    cdef int i, view
    for view in range(VIEWS):
        value = block.expected[view][first]
        for i in range(first + 1, first + 1 + more):
            block.expected[view][i] = value
    for i in range(1, 1 + more):
        value = sent.recent + <float><int32_t>(sent.now + i)
        block.observed[SOURCE][first + i] = block.observed[RARITY][first + i] = value
        block.observed[FAN_OUT][first + i] = source.peers.recent + <float>source.peers.now
        block.observed[FAN_IN][first + i] = destination.peers.recent + <float>destination.peers.now
        value = <float><int32_t>(received.now + i)
        block.observed[DESTINATION][first + i] = received.recent + value
        block.observed[DESTINATION_BURST][first + i] = value
        value = <float><int32_t>(shared.now + i)
        block.observed[DOMINANCE][first + i] = shared.recent + value
        block.observed[PAIR_BURST][first + i] = value
    source.edges.now += more
    destination.edges.now += more
    pair.edges.now += more


cdef inline void request(const Places *places) noexcept nogil:
    prefetch(places.source.cells)
    prefetch(places.destination.cells)
    prefetch(places.pair.cells)


cdef void count_block(
    Kernel kernel, const uint64_t *src, const uint64_t *dst, const int64_t *bins, int size,
    Block *block, uint8_t *steps,
) noexcept nogil:
    """Count the edges, and note what each view saw and expected, and the clock's steps."""
    cdef Places[BLOCK + 1] places
    cdef int runs = locate(kernel, src, dst, bins, size, places)

    # Local copies, which no store to a cell can alias, can stay in registers.
    cdef Counters counters = kernel.counters[0]
    cdef Levels levels = kernel.levels[0]
    cdef Moment moment = moment_of(&counters, &levels)
    cdef Cell *source
    cdef Cell *destination
    cdef Cell *pair
    cdef bint new
    cdef int i, run, repeats

    memset(steps, 0, size)
    for run in range(min(runs, AHEAD)):
        request(&places[run])
    run = i = 0
    while i < size:
        if run + AHEAD < runs:
            request(&places[run + AHEAD])
        if <uint64_t>bins[i] > counters.bin:
            steps[i] = open_bin(&counters, &levels, bins[i])
            moment = moment_of(&counters, &levels)
        levels.stream += 1
        pair = count_pair(places[run].pair, &moment, &new, &levels.pairs, &counters.displaced)
        source = count_node(places[run].source, &moment, new, &counters.displaced)
        destination = count_node(places[run].destination, &moment, new, &counters.displaced)
        view_window(block, SOURCE, i, &source.edges, &moment)
        view_window(block, FAN_OUT, i, &source.peers, &moment)
        view_window(block, DESTINATION, i, &destination.edges, &moment)
        view_window(block, FAN_IN, i, &destination.peers, &moment)
        view_bin(block, DESTINATION_BURST, i, &destination.edges, &moment)
        view_bin(block, PAIR_BURST, i, &pair.edges, &moment)
        block.observed[DOMINANCE][i] = max(count(&pair.edges), new * count(&source.peers))
        block.expected[DOMINANCE][i] = max(levels.per_pair, 1.0)
        view_window(block, RARITY, i, &source.edges, &moment)
        block.stream[i] = levels.stream
        i += 1
        repeats = places[run + 1].start - i
        if repeats >= MANY and (source.edges.now | destination.edges.now | pair.edges.now) < FULL:
            view_repeats(block, i - 1, repeats, source, destination, pair)
            for _ in range(repeats):
                levels.stream += 1
                block.stream[i] = levels.stream
                i += 1
        run += i == places[run + 1].start

    counters.edges += size
    kernel.counters[0] = counters
    kernel.levels[0] = levels


cdef inline double threshold_now(
    Kernel kernel, const Moments *moments, uint64_t opened
) noexcept nogil:
    if not isnan(kernel.fixed):
        return kernel.fixed
    return threshold_of(moments, kernel.sigmas) if opened >= WARM_UP else INFINITY


cdef void flag_block(
    Kernel kernel, const Block *block, const uint8_t *steps, int size, uint64_t opened,
    Columns out, Py_ssize_t start,
) noexcept nogil:
    """Compare the scores with the threshold, which moves only as a bin opens, and write all out."""
    # The moments are kept under a fixed threshold too, so that a resumed run may drop it.
    cdef Moments moments = kernel.levels.moments
    cdef double threshold = threshold_now(kernel, &moments, opened)
    # Rarity ranks edges but is no cause for a flag, so each edge's own lifts the moving threshold.
    cdef double lift = isnan(kernel.fixed)
    cdef double score, cut
    cdef int i, reason

    for i in range(size):
        if steps[i]:
            opened += 1
            close_bin(&moments, 1 - steps[i] * (1.0 / SLOW))
            threshold = threshold_now(kernel, &moments, opened)
        observe(&moments, block.activity[i], block.root[i])
        score = block.score[i]
        cut = threshold + lift * (score - block.activity[i])
        reason = block.reason[i]
        out.score[start + i] = score
        out.flag[start + i] = score > cut
        out.threshold[start + i] = cut
        out.reason[start + i] = reason
        out.observed[start + i] = block.observed[reason][i]
        out.expected[start + i] = block.expected[reason][i]

    kernel.levels.moments = moments
