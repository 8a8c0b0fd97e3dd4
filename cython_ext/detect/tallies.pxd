# The multiview sketch: tables that give each key a recent count and a slow baseline.
# docs/multiview.md has the formulas. Saved states hold cells, so a change here is a new format.

from libc.stdint cimport int64_t, uint32_t, uint64_t

cdef enum:
    WARM_UP = 10  # Occupied bins before the first flag or alarm.
    FAST = 200  # Bins over which a recent count fades.
    SLOW = 100000  # Bins over which a baseline fades.
    GROWTH = 5000  # Bins in which a baseline in alarm may grow e-fold.
    ABSENCE = 50  # Bins of silence after which a peer is new again, unless it keeps a rhythm.
    HORIZON = 4096  # Bins after which nothing is left of a recent count.
    # A count is in alarm above RATIO * expected + MARGIN.
    EDGES_RATIO = 20
    EDGES_MARGIN = 100
    PEERS_RATIO = 2
    PEERS_MARGIN = 10

ctypedef struct Tally:
    uint32_t now  # In the key's latest bin. An integer, because a float stops counting at 2^24.
    float recent  # In the bins before that one, fading.
    float past  # What has faded out of `recent`: the baseline.

ctypedef struct Cell:
    uint32_t tag  # Of the key that lives here, or 0.
    uint32_t time  # Its latest bin. Differences are taken modulo 2^32.
    Tally edges
    Tally peers  # Edges to a new peer. A pair has none, and keeps its last absence in `now`.

ctypedef struct Bucket:  # One cache line.
    Cell cells[2]

ctypedef struct Table:
    Bucket *buckets
    uint64_t size

ctypedef struct Place:  # Where a key may live, and how to know it there.
    Cell *cells
    uint32_t tag

ctypedef struct Moment:  # What every key needs to know about the current bin.
    uint32_t time
    float per_bin  # Turns a baseline into the count expected in one bin,
    float per_window  # and into the expected recent count.
    const float *faded  # The share of a recent count that fades in g bins, for g < HORIZON.


cdef inline float count(const Tally *tally) noexcept nogil:
    return tally.recent + <float>tally.now


cdef inline float baseline(const Tally *tally) noexcept nogil:
    # The prior keeps a stranger's evidence finite.
    return tally.past + <float>0.01


cdef inline void add(Tally *tally, bint one) noexcept nogil:
    tally.now += one & (tally.now != 0xFFFFFFFFU)


cdef inline float slow_kept(uint32_t gap) noexcept nogil:
    return <float>SLOW / (<float>SLOW + <float>gap)


cdef inline float faded_in(const Moment *moment, uint32_t gap) noexcept nogil:
    return moment.faded[min(gap, <uint32_t>HORIZON - 1)]


cdef inline void fade(
    Tally *tally, const Moment *moment, uint32_t gap, float ratio, float margin
) noexcept nogil:
    """Close the key's latest bin, `gap` bins ago. In alarm, the baseline learns only slowly."""
    cdef float faded = faded_in(moment, gap)
    cdef float seen = count(tally), expected = baseline(tally) * moment.per_window
    cdef float learned = seen
    # The single bin is tested too, because a young baseline would keep up with the recent count.
    cdef bint alarm = (
        (seen > ratio * expected + margin)
        | (tally.now > ratio * baseline(tally) * moment.per_bin + margin)
    )
    # What a key did in the first bins is all there is to go by, however late it is closed.
    if alarm & (moment.time - gap >= <uint32_t>WARM_UP):
        learned = min(seen, expected + baseline(tally) * (<float>FAST / <float>GROWTH))
    tally.past = (tally.past + learned * faded) * slow_kept(gap)
    # The last term keeps a long-fading count out of the denormal range, where processors crawl.
    tally.recent = seen - seen * faded + <float>1e-15
    tally.now = 0


cdef inline Place place_of(const Table *table, uint64_t key) noexcept nogil:
    return Place(&table.buckets[(key >> 32) * table.size >> 32].cells[0], <uint32_t>key | 1)


cdef inline bint second_is_weaker(const Cell *cells, uint32_t time) noexcept nogil:
    # A cell is worth its edges / (FAST + its age), so strangers displace each other, not a host.
    return (
        (count(&cells[1].edges) + cells[1].edges.past) * (<float>(time - cells[0].time) + FAST)
        < (count(&cells[0].edges) + cells[0].edges.past) * (<float>(time - cells[1].time) + FAST)
    )


cdef inline Cell *find(
    Place place, uint32_t time, bint *absent, uint64_t *displaced
) noexcept nogil:
    """The key's cell. If it has none, it takes the weaker one in its bucket and sets `absent`."""
    cdef Cell *cell = place.cells
    cdef float kept
    absent[0] = False
    if cell[0].tag == place.tag:
        return cell
    if cell[1].tag == place.tag:
        return cell + 1
    absent[0] = True
    cell += second_is_weaker(cell, time)
    displaced[0] += (cell.tag != 0) & (time - cell.time < <uint32_t>FAST)
    # The baselines stay: a busy key that is displaced and returns must not look like a stranger.
    # So crowding can hide an anomaly, but hardly invent one.
    kept = slow_kept(time - cell.time)
    cell[0] = Cell(
        place.tag, time, Tally(0, 0, cell.edges.past * kept), Tally(0, 0, cell.peers.past * kept)
    )
    return cell


cdef inline bint in_rhythm(int64_t absence, int64_t previous) noexcept nogil:
    # A scheduled job meets its peers again after the same time, give or take a tenth.
    return 10 * max(absence - previous, previous - absence) <= absence


cdef inline Cell *count_pair(
    Place place, const Moment *moment, bint *new, double *pairs, uint64_t *displaced
) noexcept nogil:
    """Count an edge on its pair, and set `new` if the two nodes are new to each other.

    `pairs` is the number of pairs in use, each fading from 1 since its latest edge.
    """
    cdef Cell *cell = find(place, moment.time, new, displaced)
    cdef uint32_t gap = moment.time - cell.time
    if new[0]:
        pairs[0] += 1
    elif gap:
        pairs[0] += faded_in(moment, gap)
        if gap > <uint32_t>ABSENCE:
            new[0] = not in_rhythm(gap, cell.peers.now)
            cell.peers.now = gap
        fade(&cell.edges, moment, gap, EDGES_RATIO, EDGES_MARGIN)
        cell.time = moment.time
    add(&cell.edges, True)
    return cell


cdef inline Cell *count_node(
    Place place, const Moment *moment, bint new, uint64_t *displaced
) noexcept nogil:
    """Count an edge on one of its nodes."""
    cdef bint absent
    cdef Cell *cell = find(place, moment.time, &absent, displaced)
    cdef uint32_t gap = moment.time - cell.time
    if gap:
        fade(&cell.edges, moment, gap, EDGES_RATIO, EDGES_MARGIN)
        fade(&cell.peers, moment, gap, PEERS_RATIO, PEERS_MARGIN)
        cell.time = moment.time
    add(&cell.edges, True)
    add(&cell.peers, new)
    return cell
