# flowview's memory: tables of cells, found by key, whose counts fade by the rows' own times.
# Saved states hold cells, so a change here or in flow_cells.pxd is a new format.

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset

cdef enum:
    BURST = 10  # Seconds over which a burst fades.
    MINUTE = 60
    WINDOW = 600  # Seconds over which a recent count fades.
    HOUR = 3600
    DAY = 86400
    HORIZON = 16384  # Seconds after which nothing is left of a recent count.

ctypedef struct Head:  # The start of every cell.
    uint32_t tag  # Of the key that lives here, or 0.
    uint32_t time  # Of its latest row, in seconds. Differences are taken modulo 2^32.
    uint8_t uses  # Its rows, up to 255, without the disposable ones.
    uint8_t marks  # Bits whose meaning depends on the kind of cell.
    uint16_t waiting  # Requests of the last moment that may yet be answered.

ctypedef struct Table:
    char *cells
    uint64_t buckets  # Of two cells each.

ctypedef struct Place:  # Where a key may live, and how to know it there.
    char *bucket
    uint32_t tag

ctypedef struct Visitor:  # What a table needs to know about a row.
    uint32_t time
    uint32_t latest  # The later of that and the stream's clock.
    bint disposable  # Its new keys are unlikely to return, and so displace no live key.
    uint64_t displaced  # Keys in regular use that lost their cell.

ctypedef struct Lapse:  # How a row's time lies to its cell's. At most one of the two is not 0.
    uint32_t gap
    uint32_t late
    bint absent  # The key had no cell.


cdef inline int32_t since(uint32_t time, uint32_t earlier) noexcept nogil:
    return <int32_t>(time - earlier)


cdef inline double kept(uint32_t seconds, double span) noexcept nogil:
    """The share of a slow count that is left after some seconds: e^(-seconds / span), or nearly."""
    return span / (span + seconds)


cdef inline Place place_of(const Table *table, uint64_t key, size_t size) noexcept nogil:
    return Place(table.cells + ((key >> 32) * table.buckets >> 32) * 2 * size, <uint32_t>key | 1)


cdef inline Head *peek(Place place, size_t size) noexcept nogil:
    """The key's cell, or NULL."""
    if (<Head *>place.bucket).tag == place.tag:
        return <Head *>place.bucket
    if (<Head *>(place.bucket + size)).tag == place.tag:
        return <Head *>(place.bucket + size)
    return NULL


cdef inline uint64_t idle(const Head *cell, const Visitor *visitor) noexcept nogil:
    cdef int64_t seconds = since(visitor.latest, cell.time)
    return max(seconds, -seconds) + MINUTE


cdef inline Head *admit(Place place, size_t size, Visitor *visitor, Head *spare) noexcept nogil:
    """An empty cell for a key that has none: the weaker one in its bucket, or else `spare`."""
    cdef Head *cell = <Head *>place.bucket
    cdef Head *other = <Head *>(place.bucket + size)
    # A cell is worth its uses / its idle time, and an empty one least of all.
    if cell.tag and (
        not other.tag or other.uses * idle(cell, visitor) < cell.uses * idle(other, visitor)
    ):
        cell = other
    if visitor.disposable and idle(cell, visitor) < cell.uses * <uint64_t>HOUR:
        cell = spare
    else:
        visitor.displaced += cell.uses > 1 and idle(cell, visitor) < WINDOW
    memset(cell, 0, size)
    cell.tag, cell.time = place.tag, visitor.time
    return cell


cdef inline Head *visit(
    Place place, size_t size, Visitor *visitor, void *spare, Lapse *lapse
) noexcept nogil:
    """The key's cell, moved on to the row's time unless the row is late."""
    cdef Head *cell = peek(place, size)
    lapse.absent = cell == NULL
    if cell == NULL:
        cell = admit(place, size, visitor, <Head *>spare)
    elif since(cell.time, visitor.latest) > MINUTE:
        cell.time = visitor.latest  # A wild time put it ahead of the stream.
    cdef int32_t step = since(visitor.time, cell.time)
    lapse.gap = max(step, 0)
    lapse.late = lapse.gap - step
    cell.time += lapse.gap
    cell.uses += (cell.uses < 255) & (not visitor.disposable)
    return cell
