"""Folding flagged edges into incidents, in tables of a fixed size."""

from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint64_t
from libc.string cimport memcpy, memset

from hashing cimport mix


cdef extern from * nogil:
    int trailing_zeros "__builtin_ctzll"(uint64_t x)

cdef enum:
    WAYS = 4  # The open incidents that may share a hash value.
    PEERS = 6
    NAME_BYTES = 64
    REGISTERS = 64

cdef enum:
    SOURCE = 0
    DESTINATION = 1


# These two match the types in agsketch.incidents.folding.
cdef struct Node:
    uint64_t key
    int64_t unnamed_row  # A row that holds its name, until that is copied; then 0.
    int64_t rows  # For a peer: its share of the incident, which may be too high by `doubt`.
    int64_t doubt
    uint8_t[NAME_BYTES] name


cdef struct Incident:
    int64_t rows  # 0 for a free place.
    int64_t first_row
    int64_t first
    int64_t last
    double weight
    double peak
    double own_peak  # Of the rows that are about its subject. The next three are from that row.
    float observed
    float expected
    int32_t reason
    uint16_t side  # The end of the edges at which the subject is.
    uint16_t group
    uint8_t[REGISTERS] registers  # A HyperLogLog of the peers.
    Node subject
    Node[PEERS] peers


cdef struct Totals:
    int64_t opened
    int64_t weakest  # In the archive.


cdef struct Tables:
    uint64_t* tags  # Of the open incidents: a hash of subject, side and group.
    Incident* open
    uint64_t sets
    Incident* archive
    Py_ssize_t archive_size
    Totals* totals
    uint64_t quiet


cdef inline uint64_t tag_of(uint64_t key, int side, uint16_t group) noexcept nogil:
    return key + 0x9E3779B97F4A7C15ULL * (1 + side + 2 * <uint64_t>group)


cdef inline bint is_over(Tables* tables, Incident* incident, int64_t now) noexcept nogil:
    # A row far before the last one means that the last had a wild time.
    cdef uint64_t ahead = <uint64_t>now - <uint64_t>incident.last
    return (ahead if now >= incident.last else -ahead) > tables.quiet


cdef inline Incident* find(Tables* tables, uint64_t tag, int64_t now) noexcept nogil:
    cdef uint64_t way, first = (tag & (tables.sets - 1)) * WAYS
    for way in range(first, first + WAYS):
        if tables.tags[way] == tag and not is_over(tables, &tables.open[way], now):
            return &tables.open[way]
    return NULL


cdef void retire(Tables* tables, const Incident* incident) noexcept nogil:
    cdef Incident* archive = tables.archive
    cdef Py_ssize_t i, weakest = tables.totals.weakest
    if incident.weight > archive[weakest].weight:
        archive[weakest] = incident[0]
        for i in range(tables.archive_size):
            if archive[i].weight < archive[weakest].weight:
                weakest = i
        tables.totals.weakest = weakest


cdef Incident* make_room(Tables* tables, uint64_t tag, int64_t now) noexcept nogil:
    # An incident that is over gives way first, and failing that the lightest.
    cdef uint64_t way, first = (tag & (tables.sets - 1)) * WAYS, chosen = first
    for way in range(first, first + WAYS):
        if not tables.open[way].rows or is_over(tables, &tables.open[way], now):
            chosen = way
            break
        if tables.open[way].weight < tables.open[chosen].weight:
            chosen = way
    retire(tables, &tables.open[chosen])
    tables.tags[chosen] = tag
    tables.totals.opened += 1
    memset(&tables.open[chosen], 0, sizeof(Incident))
    return &tables.open[chosen]


cdef inline void note_peer(Incident* incident, uint64_t key) noexcept nogil:
    key = mix(key)
    incident.registers[key % REGISTERS] = max(
        incident.registers[key % REGISTERS], 1 + trailing_zeros(key // REGISTERS | 1ULL << 57)
    )


cdef Incident* turn_round(Tables* tables, Incident* old, uint64_t tag, int64_t now) noexcept nogil:
    # Makes an incident with one peer that peer's incident.
    cdef Incident was = old[0]
    tables.tags[old - tables.open], old.rows, old.weight = 0, 0, 0
    tables.totals.opened -= 1
    cdef Incident* incident = make_room(tables, tag, now)
    incident[0] = was
    incident.side, incident.subject, incident.peers[0] = 1 - was.side, was.peers[0], was.subject
    incident.peers[0].rows = was.rows
    memset(incident.registers, 0, REGISTERS)
    note_peer(incident, was.subject.key)
    return incident


cdef inline void count_peer(Incident* incident, uint64_t key, int64_t row) noexcept nogil:
    # Space-Saving (Metwally, Agrawal and El Abbadi 2005): a new peer replaces the rarest.
    cdef Node* rarest = &incident.peers[0]
    cdef int i
    for i in range(PEERS):
        if incident.peers[i].key == key:
            incident.peers[i].rows += 1
            return
    for i in range(1, PEERS):
        if incident.peers[i].rows < rarest.rows:
            rarest = &incident.peers[i]
    rarest.key, rarest.unnamed_row, rarest.doubt = key, row, rarest.rows
    rarest.rows += 1
    note_peer(incident, key)


def fold(
    uint64_t[::1] tags,
    uint8_t[::1] table,
    int64_t[::1] totals,
    uint64_t quiet,
    const uint8_t[::1] sides,
    edges,
    scores,
):
    """Add the flagged edges. `table` holds one open incident for each tag, and then the archive.

    `sides` gives, for each reason, the end of the edge that it is about. An edge joins that
    node's open incident; failing that, the one at its other end, unless it would outshine it;
    failing that, it opens one. An incident is over after `quiet` time without an edge.
    """
    cdef const uint64_t[::1] src = edges.src, dst = edges.dst
    cdef const int64_t[::1] times = edges.time, rows = edges.row
    cdef const uint16_t[::1] groups = edges.get("group")
    cdef bint grouped = groups is not None
    cdef const double[::1] score = scores.score
    cdef const uint8_t[::1] flag = scores.flag, reason = scores.reason
    cdef const float[::1] observed = scores.observed, expected = scores.expected
    cdef Incident* incidents = <Incident*>&table[0]
    cdef Tables tables = Tables(
        &tags[0], incidents, tags.shape[0] // WAYS, incidents + tags.shape[0],
        table.shape[0] // sizeof(Incident) - tags.shape[0], <Totals*>&totals[0], quiet,
    )
    cdef Incident* incident
    cdef uint64_t[2] ends
    cdef uint16_t group = 0
    cdef Py_ssize_t i
    cdef int side
    cdef uint64_t tag
    cdef bint alone
    with nogil:
        for i in range(flag.shape[0]):
            if not flag[i]:
                continue
            ends[SOURCE], ends[DESTINATION], side = src[i], dst[i], sides[reason[i]]
            if grouped:
                group = groups[i]
            tag = tag_of(ends[side], side, group)
            incident = find(&tables, tag, times[i])
            if incident == NULL:
                incident = find(&tables, tag_of(ends[1 - side], 1 - side, group), times[i])
                if incident != NULL and score[i] > 2 * incident.own_peak:
                    alone = incident.peers[0].key == ends[side] and not incident.peers[1].rows
                    incident = turn_round(&tables, incident, tag, times[i]) if alone else NULL
            if incident == NULL:
                incident = make_room(&tables, tag, times[i])
                incident.side, incident.group, incident.first_row = side, group, rows[i]
                incident.first = incident.last = times[i]
                incident.subject.key, incident.subject.unnamed_row = ends[side], rows[i]
            if not incident.rows or (score[i] > incident.own_peak and side == incident.side):
                incident.own_peak, incident.reason = score[i], reason[i]
                incident.observed, incident.expected = observed[i], expected[i]
            if not incident.rows or score[i] > incident.peak:
                incident.peak = score[i]
            incident.rows += 1
            incident.weight += sqrt(fabs(score[i])) + 1e-9
            incident.first = min(incident.first, times[i])
            incident.last = max(incident.last, times[i])
            count_peer(incident, ends[1 - incident.side], rows[i])


cdef inline void copy_name(
    Node* node, const uint8_t* text, const int32_t* spans, int64_t first_row, Py_ssize_t count
) noexcept nogil:
    cdef int64_t row = node.unnamed_row - first_row
    if 0 <= row < count:
        memset(node.name, 0, NAME_BYTES)
        memcpy(
            node.name, text + spans[2 * row], min(spans[2 * row + 1] - spans[2 * row], NAME_BYTES)
        )
        node.unnamed_row = 0


def copy_names(uint8_t[::1] table, int64_t first_row, src, dst):
    """Give their names to the nodes that wait for a row of this batch, which is not empty."""
    cdef const uint8_t[::1] src_data = src.data, dst_data = dst.data
    cdef const int32_t[:, ::1] src_spans = src.spans, dst_spans = dst.spans
    cdef const uint8_t** texts = [&src_data[0], &dst_data[0]]
    cdef const int32_t** spans = [&src_spans[0, 0], &dst_spans[0, 0]]
    cdef Incident* incidents = <Incident*>&table[0]
    cdef Py_ssize_t i, count = src_spans.shape[0]
    cdef int peer, side
    with nogil:
        for i in range(table.shape[0] // <Py_ssize_t>sizeof(Incident)):
            if incidents[i].rows:
                side = incidents[i].side
                copy_name(&incidents[i].subject, texts[side], spans[side], first_row, count)
                side = 1 - side
                for peer in range(PEERS):
                    copy_name(&incidents[i].peers[peer], texts[side], spans[side], first_row, count)


INCIDENT_BYTES = sizeof(Incident)
