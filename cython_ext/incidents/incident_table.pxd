# The fixed table of incidents: finding one by what it claims, naming it, and making room.
#
# An incident claims its source, its destination and its pair, each under a tag. Rows find it
# through a chained hash table of these claims.

from libc.stdint cimport int64_t, uint8_t, uint64_t

from hashing cimport mix
from incident_record cimport Incident

cdef enum:
    PAIR = 2  # The claim beside SOURCE and DESTINATION.
    CLAIMS = 3
    CANDIDATES = 16  # Of which the least gives way to a new incident.
    SLOTS = 3072
    CHAINS = 8192
    ID_FILTER_BYTES = 1 << 17
    WATCHED = 4096
    ID_BITS = 49


cdef struct Claim:
    uint64_t tag  # 0 if it is not held.
    uint64_t next  # The next claim in its chain, numbered from 1.


cdef struct Watch:  # A beacon's destination.
    uint64_t destination
    uint64_t caller
    uint64_t others  # A bit for each other source, by its hash.


cdef struct Index:
    int64_t listed  # Incidents that have had a row in this run.
    int64_t made  # Since the stream's start.
    int64_t next_closing  # No open incident is over before this time.
    uint64_t[CHAINS] chains
    Claim[SLOTS * CLAIMS] claims
    Watch[WATCHED] watched
    uint8_t[ID_FILTER_BYTES] ids  # A Bloom filter of the ids in use.
    uint8_t[SLOTS] unnamed  # Whether a slot may be waiting for a name.


cdef inline void release(Index* index, Py_ssize_t slot, int which) noexcept nogil:
    cdef uint64_t number = slot * CLAIMS + which + 1
    cdef Claim* claim = &index.claims[number - 1]
    cdef uint64_t* link = &index.chains[claim.tag % CHAINS]
    if claim.tag:
        while link[0] != number:
            link = &index.claims[link[0] - 1].next
        link[0], claim.tag = claim.next, 0


cdef inline void claim(Index* index, Py_ssize_t slot, int which, uint64_t tag) noexcept nogil:
    cdef uint64_t number = slot * CLAIMS + which + 1
    release(index, slot, which)
    if tag:
        index.claims[number - 1] = Claim(tag, index.chains[tag % CHAINS])
        index.chains[tag % CHAINS] = number


cdef inline bint take_id(Index* index, uint64_t id) noexcept nogil:
    # Marks an id as in use. False if it may have been so already.
    cdef bint free = False
    cdef uint64_t bit, bits = mix(id)
    for _ in range(3):
        bit, bits = bits % (8 * ID_FILTER_BYTES), bits // (8 * ID_FILTER_BYTES)
        free |= not index.ids[bit // 8] >> bit % 8 & 1
        index.ids[bit // 8] |= 1 << bit % 8
    return free


cdef inline uint64_t new_id(Index* index, uint64_t tag, uint64_t pair) noexcept nogil:
    # The first that is free of: the behaviour's own id, one for this pair, and a serial one. So
    # an incident that gave way and comes back is counted apart from its earlier rows.
    cdef uint64_t id
    cdef uint64_t[3] salts = [0, mix(pair), mix(index.made + 1)]
    for i in range(3):
        id = max(mix(tag + salts[i]) >> (64 - ID_BITS), <uint64_t>1)
        if take_id(index, id):
            break
    return id


cdef inline int standing(const Incident* incident, int64_t long_ago) noexcept nogil:
    # Those of this run go last, and before them those that are merely remembered.
    return 2 if incident.rows else incident.figures.last >= long_ago


cdef inline Py_ssize_t vacancy(Index* index, Incident* slots, int64_t long_ago) noexcept nogil:
    # The slot for the next incident. The sets of candidates take turns, so a new incident has
    # SLOTS / CANDIDATES others' time to gain weight.
    if index.made < SLOTS:
        return index.made
    cdef Py_ssize_t stride = SLOTS // CANDIDATES, least = index.made % stride, slot = least
    cdef int difference
    for _ in range(1, CANDIDATES):
        slot += stride
        difference = standing(&slots[slot], long_ago) - standing(&slots[least], long_ago)
        if difference < 0 or (
            difference == 0 and slots[slot].figures.weight < slots[least].figures.weight
        ):
            least = slot
    return least
