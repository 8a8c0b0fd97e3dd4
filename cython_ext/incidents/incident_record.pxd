# What is kept of one incident, and how a flagged row adds to it.
# The structs and numbers match agsketch.incidents.record. Saved states hold them as they are.

from libc.math cimport isnan
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from hashing cimport mix
from threshold cimport Columns


cdef extern from * nogil:
    int trailing_zeros "__builtin_ctzll"(uint64_t x)
    int leading_zeros "__builtin_clzll"(uint64_t x)

cdef enum:
    TALLIED = 6
    REGISTERS = 256
    SAMPLES = 4
    BUCKETS = 48
    GAPS = 48
    NAME_BYTES = 64
    STRONGEST = 1000000  # The most that one row's strength adds to a weight.

cdef enum:  # The places in an incident's names.
    SUBJECT = 0
    FIRST_PEER = 1
    FIRST_SAMPLE = 7
    NAMES = 11

cdef enum:  # The ends of an edge.
    SOURCE = 0
    DESTINATION = 1

cdef enum:  # Behaviours. Bare edges have only the first two, which are numbered as their ends.
    ODD_SOURCE = 0
    ODD_DESTINATION = 1
    SWEEP = 2
    PORT_SCAN = 3
    PROBE = 4
    BEACON = 5
    FLOOD = 6
    LOGINS = 7
    TRANSFER = 8
    BEHAVIOURS = 9

cdef enum:  # As in agsketch.records.flows.
    ANSWERED = 1
    UNANSWERED = 2
    PRIVATE = 1


cdef struct Row:  # A flagged row.
    uint64_t[2] ends
    uint64_t group  # A hash of its name.
    uint64_t service  # A hash of protocol and port.
    uint64_t connection  # A hash of both ends and both ports.
    uint64_t pause  # After a longer one, a row with that hash is a new connection.
    int64_t number
    int64_t time
    double score
    float bytes
    float sent_bytes
    int32_t port
    int32_t protocol
    uint8_t behaviour
    uint8_t outcome
    uint8_t src_scope


cdef struct Tally:  # The commonest values, by Space-Saving (Metwally, Agrawal and El Abbadi 2005).
    uint64_t[TALLIED] keys
    int64_t[TALLIED] rows
    int64_t[TALLIED] doubt  # By how much `rows` may be too high.
    uint8_t[REGISTERS] registers  # A HyperLogLog of all the values.


cdef struct Finding:  # The rows of one behaviour, and the reason of the highest-scoring one.
    int64_t rows
    double peak
    float observed
    float expected
    int64_t reason


cdef struct Sample:
    int64_t row  # 0 for a free place.
    int64_t time
    double score
    float bytes
    int32_t port
    int32_t protocol
    int32_t outcome


cdef struct Figures:  # They run on from run to run, until the incident has a long rest.
    int64_t rows
    int64_t first
    int64_t last
    int64_t latest  # The time of the row that came last, which may have been late.
    double weight  # The sum of its rows' strengths.
    double weight_before  # Up to its latest spell: a stretch in which it was open.
    double heaviest_spell  # Of those before that one.
    double bytes
    double sent_bytes
    int64_t[4] outcomes
    int64_t callers  # For a beacon: the hosts that talked to its destination meanwhile.
    Finding[BEHAVIOURS] findings
    Tally peers
    Tally services
    int32_t[TALLIED] ports
    int32_t[TALLIED] protocols
    int64_t start  # Of the timeline.
    uint64_t step
    uint64_t bucket  # The one that was last used.
    uint32_t[BUCKETS] timeline
    int64_t connections  # Packets, or a flow's interim records, that follow each other are one.
    uint64_t connection  # The latest, and when it began.
    int64_t connected
    int64_t gap_count
    float[GAPS] gaps  # A ring of the latest times between two connections.


cdef struct Incident:
    uint64_t id  # 0 for a free place.
    uint64_t subject
    int64_t rows  # In this run. An incident without any is only remembered.
    int64_t first_row
    int64_t first_seen
    int64_t day_end
    int32_t days
    int32_t group  # Its number.
    uint8_t side  # The end of the edges at which the subject is.
    uint8_t behaviour  # The one for which it holds its claims.
    uint8_t single  # It has had one peer, and so may yet turn out to be about that one.
    uint8_t returned  # It came back on another day.
    uint8_t open  # An alert has said that it opened, and none that it closed.
    uint8_t announced  # The severity of its latest alert. Only Python uses it.
    int64_t next_rows  # The figures at which an alert is next considered.
    int64_t next_time
    double next_bytes
    Figures figures
    Sample[SAMPLES] samples
    int64_t[NAMES] name_rows  # A row that holds the name, until that is copied; then 0.
    uint8_t[NAMES] name_ends
    uint8_t[NAMES][NAME_BYTES] names


cdef inline uint64_t distance(int64_t one, int64_t other) noexcept nogil:
    return <uint64_t>max(one, other) - <uint64_t>min(one, other)


cdef inline int place_in(const Tally* tally, uint64_t key) noexcept nogil:
    cdef int i
    for i in range(TALLIED):
        if tally.keys[i] == key:
            return i
    return -1


cdef inline void note_distinct(Tally* tally, uint64_t key) noexcept nogil:
    key = mix(key)
    tally.registers[key % REGISTERS] = max(
        tally.registers[key % REGISTERS], 1 + trailing_zeros(key // REGISTERS | 1ULL << 55)
    )


cdef inline int rarest(const Tally* tally) noexcept nogil:
    cdef int i, found = 0
    for i in range(1, TALLIED):
        if tally.rows[i] < tally.rows[found]:
            found = i
    return found


cdef inline void displace(Tally* tally, int place, uint64_t key) noexcept nogil:
    # The new value takes over the rows of the old.
    tally.keys[place], tally.doubt[place] = key, tally.rows[place]


cdef inline void want_name(Incident* incident, int place, const Row* row, int end) noexcept nogil:
    incident.name_rows[place], incident.name_ends[place] = row.number, end


cdef inline void add_to_timeline(Figures* figures, int64_t time, uint32_t rows) noexcept nogil:
    cdef uint64_t offset = <uint64_t>time - <uint64_t>figures.start if time > figures.start else 0
    cdef int i
    if offset - figures.bucket * figures.step >= figures.step:
        while offset // figures.step >= BUCKETS:
            for i in range(BUCKETS // 2):
                figures.timeline[i] = figures.timeline[2 * i] + figures.timeline[2 * i + 1]
            memset(&figures.timeline[BUCKETS // 2], 0, BUCKETS // 2 * sizeof(uint32_t))
            figures.step *= 2
        figures.bucket = offset // figures.step
    figures.timeline[figures.bucket] += rows


cdef inline int64_t rows_to_sample(const Incident* incident) noexcept nogil:
    # How many more rows make a power of two.
    return (1LL << 64 - leading_zeros(incident.rows)) - incident.rows if incident.rows else 1


cdef inline void add_sample(Incident* incident, const Row* row) noexcept nogil:
    # Rows 1, 2, 4, 8 and so on are taken. The first stays, and the others take turns.
    cdef int doublings = trailing_zeros(incident.rows)
    cdef int place = 1 + (doublings - 1) % (SAMPLES - 1) if doublings else 0
    incident.samples[place] = Sample(
        row.number, row.time, row.score, row.bytes, row.port, row.protocol, row.outcome
    )
    want_name(incident, FIRST_SAMPLE + place, row, 1 - incident.side)


cdef inline void add_service(Figures* figures, const Row* row) noexcept nogil:
    # Ports have a long tail, in which Space-Saving would lose the commonest. So a new one takes
    # the place of a count of n only once in n + 1 times (Ben Basat et al. 2017).
    cdef Tally* services = &figures.services
    cdef int place = place_in(services, row.service)
    if place < 0:
        note_distinct(services, row.service)
        place = rarest(services)
        if mix(row.service + figures.rows) % <uint64_t>(services.rows[place] + 1):
            return
        displace(services, place, row.service)
        figures.ports[place], figures.protocols[place] = row.port, row.protocol
    services.rows[place] += 1


cdef inline void add_flow(Figures* figures, const Row* row) noexcept nogil:
    add_service(figures, row)
    figures.outcomes[row.outcome & 3] += 1
    if not isnan(row.bytes):
        figures.bytes += row.bytes
    if not isnan(row.sent_bytes):
        figures.sent_bytes += row.sent_bytes
        if row.behaviour == TRANSFER:  # One row may be the whole of it.
            figures.weight += row.sent_bytes / 1e6
    if row.connection == figures.connection and distance(row.time, figures.latest) <= row.pause:
        return
    if figures.connections and row.time > figures.connected:
        figures.gaps[figures.gap_count % GAPS] = distance(row.time, figures.connected)
        figures.gap_count += 1
    figures.connected = max(figures.connected, row.time) if figures.connections else row.time
    figures.connection = row.connection
    figures.connections += 1


cdef inline int add_occasion(Incident* incident, const Row* row, bint flows) noexcept nogil:
    # Counts a row's peer, service and time. Returns the peer's place in the tally.
    cdef Figures* figures = &incident.figures
    cdef int end = 1 - incident.side, place = place_in(&figures.peers, row.ends[end])
    if place < 0:
        note_distinct(&figures.peers, row.ends[end])
        place = rarest(&figures.peers)
        displace(&figures.peers, place, row.ends[end])
        want_name(incident, FIRST_PEER + place, row, end)
    figures.peers.rows[place] += 1
    if flows:
        add_flow(figures, row)
    figures.first, figures.last = min(figures.first, row.time), max(figures.last, row.time)
    figures.latest = row.time
    return place


cdef inline void add_scores(
    Incident* incident, int behaviour, const Columns* scores, Py_ssize_t start, Py_ssize_t end
) noexcept nogil:
    # Counts some consecutive rows. A row's strength is its score as a multiple of its threshold.
    cdef Finding* finding = &incident.figures.findings[behaviour]
    cdef double strength, weight = incident.figures.weight, peak = scores.score[start]
    cdef Py_ssize_t i, best = start
    for i in range(start, end):
        if scores.score[i] > peak:
            best, peak = i, scores.score[i]
        strength = scores.score[i] / scores.threshold[i] if scores.threshold[i] > 0 else 1
        weight += min(strength, <double>STRONGEST)
    if peak > finding.peak or not finding.rows:
        finding.peak, finding.reason = peak, scores.reason[best]
        finding.observed, finding.expected = scores.observed[best], scores.expected[best]
    incident.figures.weight = weight
    finding.rows += end - start
    incident.figures.rows += end - start
    incident.rows += end - start
