# Which incident a flagged row belongs to. docs/incidents.md gives these rules in words.

from libc.stdint cimport int64_t, uint64_t

from hashing cimport mix
from incident_record cimport (BEACON, BEHAVIOURS, DESTINATION, FLOOD, LOGINS,
                              ODD_DESTINATION, PORT_SCAN, PRIVATE, PROBE,
                              SOURCE, SWEEP, TRANSFER, UNANSWERED, Incident,
                              Row, Tally, distance, place_in)
from incident_table cimport CHAINS, CLAIMS, Index

cdef enum:
    BACKGROUND_ROWS = 30  # A scanner with fewer is part of its target's background probing.
    PATIENCE = 12  # Beacons and probing stay open this many times as long as other incidents.

cdef enum:  # What an incident must be for a row to join it.
    ANY = 0
    OPEN = 1
    OWN = 2  # The claimed node is its subject.
    SERVING = 4  # The row's service is among its commonest.
    FAMILIAR = 8  # SERVING, or in its first day.
    ACQUAINTED = 16  # The row's other end is among its commonest peers.
    OR_RECENT = 32  # In place of ACQUAINTED, it may have had a row lately,
    OR_CROWD = 64  # or more peers than it can tell apart.


cdef struct Table:
    Index* index
    Incident* slots
    uint64_t quiet  # An incident is open until it has had no row for this long.
    uint64_t lately
    int64_t day


cdef inline uint64_t patience(const Table* table, const Incident* incident) noexcept nogil:
    cdef bint sparse = incident.figures.findings[BEACON].rows or incident.behaviour == PROBE
    return table.quiet * (PATIENCE if sparse else 1)


cdef inline bint is_open(const Table* table, const Incident* incident, int64_t now) noexcept nogil:
    # Either of the two times may mislead: `last` after a wild row, and `latest` after a late one.
    cdef uint64_t gap = distance(now, incident.figures.latest)
    return gap <= table.quiet or (
        min(gap, distance(now, incident.figures.last)) <= patience(table, incident)
    )


cdef inline uint64_t end_tag(const Row* row, int end, int behaviour) noexcept nogil:
    # The behaviours that fold together share their tags.
    cdef uint64_t family = behaviour
    if behaviour <= ODD_DESTINATION:
        family = ODD_DESTINATION
    elif behaviour <= PROBE:
        family = SWEEP
    elif behaviour == LOGINS:
        family = row.service
    if end == DESTINATION and behaviour in (PROBE, LOGINS) and row.src_scope == PRIVATE:
        family += BEHAVIOURS  # An inside host does not hide among the Internet's.
    return row.ends[end] + row.group + 0x9E3779B97F4A7C15ULL * (2 * family + end)


cdef inline uint64_t pair_tag(const Row* row) noexcept nogil:
    return mix(row.ends[SOURCE] + row.group) + row.ends[DESTINATION] + row.service


cdef inline bint serves(const Incident* incident, const Row* row) noexcept nogil:
    return place_in(&incident.figures.services, row.service) >= 0


cdef inline bint fits(
    const Table* table, const Incident* incident, const Row* row, int wanted
) noexcept nogil:
    if wanted & OPEN and not is_open(table, incident, row.time):
        return False
    if wanted & (SERVING | FAMILIAR) and not serves(incident, row):
        if wanted & SERVING or incident.returned or row.time - incident.first_seen >= table.day:
            return False
    return (
        not wanted & ACQUAINTED
        or place_in(&incident.figures.peers, row.ends[1 - incident.side]) >= 0
        or (wanted & OR_RECENT and distance(row.time, incident.figures.last) <= table.lately)
        or (wanted & OR_CROWD and incident.figures.peers.doubt[0])
    )


cdef inline Incident* holder(
    const Table* table, uint64_t tag, const Row* row, int wanted
) noexcept nogil:
    # Of several incidents that claim a tag and fit, the newest.
    cdef uint64_t number = table.index.chains[tag % CHAINS]
    cdef Incident* incident
    while number:
        number -= 1
        incident = &table.slots[number // CLAIMS]
        if table.index.claims[number].tag == tag and fits(table, incident, row, wanted):
            if not wanted & OWN or incident.side == number % CLAIMS:
                return incident
        number = table.index.claims[number].next
    return NULL


cdef inline Incident* at_end(
    const Table* table, const Row* row, int end, int behaviour, int wanted
) noexcept nogil:
    return holder(table, end_tag(row, end, behaviour), row, wanted)


cdef inline Incident* for_bare_edge(const Table* table, const Row* row) noexcept nogil:
    cdef int end = row.behaviour
    cdef Incident* found = at_end(table, row, end, end, OPEN)
    if not found:
        found = at_end(table, row, 1 - end, end, OPEN)
    if not found:
        found = holder(table, pair_tag(row), row, ANY)
    if not found:
        found = at_end(table, row, end, end, OWN | ACQUAINTED | (0 if end else OR_RECENT))
    return found


cdef inline Incident* background(const Table* table, const Row* row) noexcept nogil:
    # The probing of this destination by many, if this outside source is as yet one of the crowd.
    cdef Incident* found = at_end(table, row, DESTINATION, PROBE, OWN)
    if not found or found.single or row.src_scope == PRIVATE:
        return NULL
    cdef const Tally* peers = &found.figures.peers
    cdef int place = place_in(peers, row.ends[SOURCE])
    return found if place < 0 or peers.rows[place] - peers.doubt[place] < BACKGROUND_ROWS else NULL


cdef inline Incident* for_scan(const Table* table, const Row* row) noexcept nogil:
    cdef Incident* found = at_end(table, row, SOURCE, SWEEP, OPEN)
    if not found:
        found = at_end(table, row, SOURCE, SWEEP, OWN | (FAMILIAR if row.behaviour == SWEEP else 0))
    if not found and row.behaviour == PORT_SCAN:
        found = at_end(table, row, DESTINATION, FLOOD, OPEN)
    return found if found else background(table, row)


cdef inline Incident* for_probe(const Table* table, const Row* row) noexcept nogil:
    cdef Incident* found = at_end(table, row, SOURCE, SWEEP, OWN | FAMILIAR)
    if not found:
        found = at_end(table, row, DESTINATION, FLOOD, OPEN | SERVING)
    if not found:
        found = holder(table, pair_tag(row), row, ANY)
    if not found:
        found = at_end(table, row, DESTINATION, PROBE, OWN)
    return found if found else at_end(table, row, SOURCE, SWEEP, OPEN)


cdef inline Incident* for_flood(const Table* table, const Row* row) noexcept nogil:
    cdef Incident* found = at_end(table, row, DESTINATION, FLOOD, OPEN)
    if found:
        return found
    found = at_end(table, row, SOURCE, SWEEP, OPEN)
    if found and place_in(&found.figures.peers, row.ends[1 - found.side]) >= 0:
        return found
    found = at_end(table, row, DESTINATION, PROBE, OPEN | SERVING)
    if found and distance(row.time, found.first_seen) <= table.quiet:
        return found  # Its first rows looked like probes.
    found = holder(table, pair_tag(row), row, OPEN)
    if not found:
        found = at_end(table, row, DESTINATION, FLOOD, SERVING | ACQUAINTED | OR_CROWD)
    return found


cdef inline Incident* for_pair(const Table* table, const Row* row) noexcept nogil:
    cdef Incident* found = holder(table, pair_tag(row), row, OPEN)
    if not found and row.behaviour != TRANSFER:
        found = at_end(table, row, DESTINATION, FLOOD, OPEN | SERVING)
        if not found and (row.behaviour == LOGINS or row.outcome >= UNANSWERED):
            found = at_end(table, row, SOURCE, SWEEP, OPEN | OWN | SERVING)
    if not found and row.behaviour == LOGINS:
        found = at_end(table, row, SOURCE, LOGINS, OPEN)
        if not found:
            found = at_end(table, row, DESTINATION, LOGINS, OPEN)
    if not found:
        found = holder(table, pair_tag(row), row, ANY)
    if not found and row.behaviour == LOGINS:
        found = at_end(table, row, SOURCE, LOGINS, OWN)
        if not found and row.src_scope != PRIVATE:
            found = at_end(table, row, DESTINATION, LOGINS, ANY)
    return found


cdef inline Incident* choose(const Table* table, const Row* row) noexcept nogil:
    # NULL if the row opens a new one.
    if row.behaviour <= ODD_DESTINATION:
        return for_bare_edge(table, row)
    if row.behaviour <= PORT_SCAN:
        return for_scan(table, row)
    if row.behaviour == PROBE:
        return for_probe(table, row)
    return for_flood(table, row) if row.behaviour == FLOOD else for_pair(table, row)
