# The flowview detector's loop. A block of rows is read and hashed, and then each row is counted in
# its six cells and scored by its strongest evidence. docs/flowview.md has the method.

from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint32_t, uint64_t

from flow_cells cimport (
    ALARM, ANSWERED_LAST, ANSWERED_ONCE, AWAITED, PORTS, UNASKED, Clock, Contact, Counters, Host,
    Levels, Service, Source, Spread,
)
from flow_rates cimport (
    Moment, advance_rate, advance_stream, fade, left_after, take_moment, tell_time,
)
from flow_rows cimport (
    ACCOUNT, HOUSEKEEPING, NAMES, NOISE, SHELL, SYN, TCP, Columns, Row, echo_request,
    has_reply_ports, is_icmp, is_reset, opens, read_row, use_of,
)
from flow_tables cimport (
    DAY, HORIZON, HOUR, MINUTE, WINDOW, Head, Lapse, Place, Table, Visitor, kept, peek, place_of,
    since, visit,
)
from flow_terms cimport (
    PORT_SCAN, PRIOR, PROBE, SCATTERED_LEAD, SCATTERED_SCAN, SWEEP, TERMS, Attempt, Verdict,
    advance_host, advance_service, advance_tries, count_reply, count_size, count_try, count_visit,
    offer_tries, port_stake_of, scattered_stake_of, stake_of, weigh_beacon, weigh_flood,
    weigh_logins, weigh_probe, weigh_spread, weigh_strays, weigh_upload,
)
from hashing cimport mix


cdef extern from * nogil:
    """
    #include <sys/mman.h>
    #ifdef MADV_HUGEPAGE
    #define prefer_huge_pages(start, bytes) madvise(start, bytes, MADV_HUGEPAGE)
    #else
    #define prefer_huge_pages(start, bytes)
    #endif
    """
    void prefer_huge_pages(void *start, size_t bytes)
    void prefetch "__builtin_prefetch"(const void *address)

cdef enum:
    BLOCK = 128
    AHEAD = 4  # Rows between the request for a bucket and its use.
    LINE = 64
    MANY_ROWS = 500  # From here on, a first batch touches most pages of the tables.
    SHARES = 16  # The parts into which the memory is cut.
    TORRENT = 10000  # New contacts in an hour from which a source's new keys are disposable.

ctypedef struct Places:
    Place source
    Place host
    Place service
    Place sweep
    Place pair
    Place contact

ctypedef struct Tables:
    Table sources
    Table hosts
    Table services
    Table sweeps
    Table pairs
    Table contacts

ctypedef struct Spares:  # Cells for disposable keys that find no room.
    Source source
    Host host
    Service service
    Spread sweep
    Spread pair
    Contact contact

ctypedef struct Work:  # All that scoring a row takes, in one place that no store to a cell aliases.
    Tables tables
    Counters counters
    Levels levels
    Moment moment
    Visitor visitor
    Verdict verdict
    double prior
    bint attack  # The row is part of a scan, or of a flood that has raised the alarm.
    Spares *spares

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


cdef inline uint64_t service_key(int protocol, int port) noexcept nogil:
    if is_icmp(protocol):
        port >>= 8
    return mix(<uint64_t>(protocol + 2) << 32 | <uint32_t>port)


cdef inline Place contact_place(
    const Tables *tables, uint64_t src, uint64_t dst, uint64_t service
) noexcept nogil:
    return place_of(&tables.contacts, mix(src + 3 * dst + service), sizeof(Contact))


cdef inline void locate(const Tables *tables, const Row *row, Places *places) noexcept nogil:
    cdef uint64_t service = service_key(row.protocol, row.dst_port)
    places.source = place_of(&tables.sources, row.src, sizeof(Source))
    places.host = place_of(&tables.hosts, row.dst, sizeof(Host))
    places.service = place_of(&tables.services, mix(row.dst + service), sizeof(Service))
    places.sweep = place_of(&tables.sweeps, mix(row.src + service), sizeof(Spread))
    places.pair = place_of(&tables.pairs, mix(row.src + 3 * row.dst), sizeof(Spread))
    places.contact = contact_place(tables, row.src, row.dst, service)


cdef inline void request(const Places *places) noexcept nogil:
    prefetch(places.source.bucket)
    prefetch(places.host.bucket)
    prefetch(places.service.bucket)
    prefetch(places.sweep.bucket)
    prefetch(places.pair.bucket)
    prefetch(places.contact.bucket)
    prefetch(places.contact.bucket + LINE)


cdef inline bint replies_are_seen(const Counters *counters) noexcept nogil:
    """False for one-way records of one direction only, or of sampled packets."""
    return counters.proven <= 4 * counters.paired + 10


cdef inline bint has_answered(const Head *cell) noexcept nogil:
    return cell != NULL and cell.marks & ANSWERED_ONCE


cdef inline void mark_answered(Head *cell) noexcept nogil:
    if cell != NULL:
        cell.marks |= ANSWERED_ONCE


cdef void settle(Work *work, const Row *asked, const Places *places, bint refusal) noexcept nogil:
    """Tell the cells of a one-way request that its reply has come."""
    cdef Source *source = <Source *>peek(places.source, sizeof(Source))
    cdef Spread *sweep = <Spread *>peek(places.sweep, sizeof(Spread))
    cdef Spread *pair = <Spread *>peek(places.pair, sizeof(Spread))
    cdef Host *host = <Host *>peek(places.host, sizeof(Host))
    if host != NULL and not refusal:
        host.strays.recent = max(host.strays.recent - 1, 0.0)
    if source != NULL:
        count_reply(&source.tries, &source.head, scattered_stake_of(asked), refusal)
    if sweep != NULL:
        count_reply(&sweep.tries, &sweep.head, stake_of(asked), refusal)
    if pair != NULL:
        count_reply(&pair.tries, &pair.head, port_stake_of(asked), refusal)


cdef bint take_reply(Work *work, const Row *row, const Places *places) noexcept nogil:
    """Count a one-way row as the reply to a request, if it is one."""
    cdef Row asked = row[0]
    cdef Places back
    cdef Lapse lapse
    if opens(row) or peek(places.contact, sizeof(Contact)) != NULL:
        return False
    asked.src, asked.dst, asked.dst_port = row.dst, row.src, row.src_port
    if is_icmp(row.protocol):
        if not has_reply_ports(row):
            return False
        asked.dst_port = echo_request(row.protocol)
    asked.use = use_of(asked.protocol, asked.dst_port)
    locate(&work.tables, &asked, &back)
    cdef Contact *contact = <Contact *>peek(back.contact, sizeof(Contact))
    cdef bint refusal = is_reset(row) or (row.failed and not row.flags & SYN)
    if contact == NULL:
        if not has_reply_ports(row):
            return False
        if refusal:
            return not row.failed
        # The request may follow, if both have the same time.
        work.visitor.disposable = peek(back.source, sizeof(Source)) == NULL
        contact = <Contact *>visit(
            back.contact, sizeof(Contact), &work.visitor, &work.spares.contact, &lapse
        )
        contact.head.marks = UNASKED
    if contact.head.marks & UNASKED:
        if work.counters.paired >= 10 and replies_are_seen(&work.counters):
            weigh_strays(visit_host(work, places, &lapse), lapse.late, &work.moment, &work.verdict)
        return True
    work.counters.paired += 1
    if contact.head.marks & AWAITED:
        contact.head.marks &= ~AWAITED
        settle(work, &asked, &back, refusal)
    if not refusal:
        contact.head.marks |= ANSWERED_LAST
        mark_answered(peek(back.source, sizeof(Source)))
        mark_answered(peek(back.host, sizeof(Host)))
        mark_answered(peek(back.service, sizeof(Service)))
    return True


cdef inline Host *visit_host(Work *work, const Places *places, Lapse *lapse) noexcept nogil:
    cdef Host *host = <Host *>visit(
        places.host, sizeof(Host), &work.visitor, &work.spares.host, lapse
    )
    if lapse.absent:
        host.first = work.visitor.time
    elif lapse.gap:
        advance_host(host, &work.moment, lapse.gap)
    return host


cdef inline bint is_opening(Contact *contact, Lapse lapse, const Row *row) noexcept nogil:
    """Whether a row is a new connection, and not one that goes on or tries again."""
    cdef bint known = False, abuts
    cdef int slot
    if row.flags and not row.flags & SYN and not row.failed:
        return False
    # An exporter cuts a long connection into rows that each last until the next.
    abuts = lapse.gap >= 2 and 0.9 * lapse.gap - 1 <= row.duration <= 1.1 * lapse.gap + 1
    if row.src_port <= 0:
        return not (abuts and lapse.gap >= 5)
    for slot in range(PORTS):
        known |= contact.ports[slot] == row.src_port
    if not known:
        for slot in range(PORTS - 1, 0, -1):
            contact.ports[slot] = contact.ports[slot - 1]
        contact.ports[0] = row.src_port
        return True
    if row.protocol == TCP and (row.failed or row.flags & SYN):
        if row.failed:
            return since(contact.head.time, contact.rhythm.last) >= MINUTE
        return lapse.gap >= 2 and not abuts and row.duration < lapse.gap / 2
    return row.protocol != TCP and lapse.gap > MINUTE and row.duration < lapse.gap / 2


cdef inline bint is_stranger(Work *work, const Source *source, const Row *row) noexcept nogil:
    """Whether the source is an outside host that nobody has answered or called."""
    if row.inside or source.head.marks & ANSWERED_ONCE:
        return False
    return not has_answered(peek(place_of(&work.tables.hosts, row.src, sizeof(Host)), sizeof(Host)))


cdef inline void weigh_request(Work *work, Row *row, const Places *places) noexcept nogil:
    """Count a row in its cells, and leave its verdict and its prior in `work`."""
    cdef Visitor *visitor = &work.visitor
    cdef Verdict *verdict = &work.verdict
    cdef const Moment *moment = &work.moment
    cdef Spares *spares = work.spares
    cdef Lapse of_source, of_contact, of_host, lapse
    cdef Attempt attempt
    cdef double left, off = 0

    visitor.disposable = False
    cdef Source *source = <Source *>visit(
        places.source, sizeof(Source), visitor, &spares.source, &of_source
    )
    if of_source.gap:
        left = kept(of_source.gap, DAY)
        source.rows, source.failed = fade(source.rows, left), fade(source.failed, left)
        advance_tries(&source.tries, &source.head, of_source.gap)
    cdef bint torrent = source.tries.tried > TORRENT and not row.answered

    visitor.disposable = torrent
    cdef Host *host = visit_host(work, places, &of_host)
    cdef Service *service = <Service *>visit(
        places.service, sizeof(Service), visitor, &spares.service, &lapse
    )
    if lapse.gap:
        advance_service(service, row, moment, lapse.gap)
    visitor.disposable = torrent or of_source.absent
    cdef Contact *contact = <Contact *>visit(
        places.contact, sizeof(Contact), visitor, &spares.contact, &of_contact
    )
    if of_contact.gap:
        advance_rate(&contact.rows, &contact.head, moment, of_contact.gap, 1)
        contact.logins = fade(contact.logins, kept(of_contact.gap, HOUR))
        contact.sent = fade(contact.sent, kept(of_contact.gap, DAY))
    attempt.new = of_contact.absent or of_contact.gap > HOUR
    attempt.opening = is_opening(contact, of_contact, row)
    attempt.pending = False
    if row.one_way:
        attempt.pending = await_reply(work, contact, host, row, &attempt)

    source.rows += 1
    source.failed += row.failed and row.use != HOUSEKEEPING
    host.sources |= 1U << (row.src & 31)
    if row.answered:
        source.head.marks |= ANSWERED_ONCE
        host.head.marks |= ANSWERED_ONCE
        service.head.marks |= ANSWERED_ONCE

    # In a packet list, each packet of a conversation is a row.
    if not (row.one_way and row.answered and not attempt.opening and not is_icmp(row.protocol)):
        contact.rows.recent += left_after(moment, of_contact.late)
        weigh_flood(service, contact, lapse, row, moment, verdict)
    if not row.answered and service.rows.recent < 10 and not service.head.marks & ANSWERED_ONCE:
        weigh_strays(host, of_host.late, moment, verdict)

    cdef Spread *pair = NULL
    cdef Spread *sweep
    if attempt.new or not row.answered:
        sweep = <Spread *>visit(places.sweep, sizeof(Spread), visitor, &spares.sweep, &lapse)
        weigh_spread(sweep, contact, lapse, row, attempt, moment, verdict, SWEEP)
        pair = <Spread *>visit(places.pair, sizeof(Spread), visitor, &spares.pair, &lapse)
        weigh_spread(pair, contact, lapse, row, attempt, moment, verdict, PORT_SCAN)
    if attempt.new and verdict.strength > 1:
        source.tries.tried += 1  # A scan that has its name is no evidence of a scattered one.
    elif attempt.new:
        count_try(
            &source.tries, &source.head, row, attempt.pending, of_source.late,
            scattered_stake_of(row),
        )
        if row.protocol == TCP and (row.failed or attempt.pending):
            offer_tries(verdict, SCATTERED_SCAN, &source.tries, &source.head, SCATTERED_LEAD)
    if row.failed and not service.head.marks & ANSWERED_ONCE and is_stranger(work, source, row):
        weigh_probe(host, pair, attempt, verdict)

    cdef bint calls_out = row.outside and row.src != row.dst
    if attempt.opening:
        off = count_size(contact, row)
        count_visit(&contact.rhythm, row, visitor.time, of_contact.gap, moment.grain)
    if row.use == SHELL or row.use == ACCOUNT:
        weigh_logins(contact, of_contact.late, row, attempt, off, moment, verdict)
    if calls_out:
        if row.use != HOUSEKEEPING and row.use != NAMES:
            weigh_beacon(&contact.rhythm, contact.size > 0, host, row, verdict)
        if row.upload:
            weigh_upload(contact, host, row, verdict)

    work.attack = verdict.strength > 1 and (verdict.reason < PROBE or service.head.marks & ALARM)
    if not verdict.strength:
        verdict.observed, verdict.expected = source.rows, work.levels.rows
    cdef double interest = 0.1 if row.use == HOUSEKEEPING else 0.25 if row.use == NAMES else 1
    work.prior = verdict.weights[PRIOR] * interest * (
        0.25
        + 0.5 * work.levels.rows / (work.levels.rows + 20 * source.rows)
        + 0.25 * source.failed / (source.rows + 1)
    )


cdef inline bint await_reply(
    Work *work, Contact *contact, Host *host, Row *row, Attempt *attempt
) noexcept nogil:
    """Fill in what earlier replies say of a one-way request. Return whether it must wait."""
    work.counters.proven += row.answered and attempt.opening
    if contact.head.marks & UNASKED:  # Its reply came first.
        contact.head.marks = ANSWERED_LAST
        work.counters.paired += 1
        attempt.new = row.answered = True
        row.failed = False
        return False
    if attempt.new:
        contact.head.marks &= ~ANSWERED_LAST
    if contact.head.marks & ANSWERED_LAST and not row.failed:
        row.answered = True
    if row.answered or row.failed or not attempt.new or not replies_are_seen(&work.counters):
        return False
    if row.src_port < 0 and not is_icmp(row.protocol):
        return False  # No reply could be matched with it.
    contact.head.marks |= AWAITED
    return True


cdef inline void weigh_row(
    Work *work, Row *row, const Places *places, int64_t second
) noexcept nogil:
    cdef Clock *clock = &work.counters.clock
    cdef int64_t before = clock.now, time = tell_time(clock, second, row.duration), now = clock.now
    if now != before and clock.rows > 1:
        advance_stream(&work.levels, clock, &work.moment, now - before)
        take_moment(&work.moment, &work.levels, clock)
    work.verdict.strength = work.verdict.observed = work.verdict.expected = work.prior = 0
    work.verdict.reason = PRIOR
    if time < now - DAY:
        return
    work.visitor.time, work.visitor.latest = <uint32_t>time, <uint32_t>max(time, now)
    if row.one_way:
        if take_reply(work, row, places):
            return
    elif row.protocol == TCP and row.flags and not row.flags & SYN and has_reply_ports(row):
        if not row.failed or row.packets > 3:
            return  # Caught in the middle, and written with the server as its source.
    if row.use == NOISE:
        return
    work.levels.rows += 1
    weigh_request(work, row, places)
    if not work.attack:
        work.levels.recent += left_after(&work.moment, max(now - time, 0))
        work.moment.recent = work.levels.recent


cdef inline double score_of(double strength, double prior) noexcept nogil:
    """10 at the strength 1. Weak evidence counts for so little that the prior ranks such rows."""
    if strength > 1:
        return 10 * strength
    cdef double weak = (strength * strength) * (strength * strength)
    return prior + (10 - prior) * weak


cdef inline int64_t floor_divide(int64_t time, int64_t unit) noexcept nogil:
    return time // unit - (time % unit < 0)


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
        cdef char *first = <char *>&cells[0, 0]
        self.arrays = cells, counters, levels
        self.tables.contacts = Table(first, 3 * share)
        self.tables.sources = Table(first + 6 * share * LINE, 2 * share)
        self.tables.hosts = Table(first + 8 * share * LINE, 2 * share)
        self.tables.services = Table(first + 10 * share * LINE, 2 * share)
        self.tables.sweeps = Table(first + 12 * share * LINE, 2 * share)
        self.tables.pairs = Table(first + 14 * share * LINE, 2 * share)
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
        if total >= MANY_ROWS and not self.counters.clock.rows:
            # Small pages would each cost a fault and many TLB misses.
            prefer_huge_pages(self.tables.contacts.cells, self.arrays[0].nbytes)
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
    cdef int64_t[BLOCK] seconds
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
            at = start + i
            read_row(columns, at, &rows[i])
            rows[i].src = mix(columns.src[at] ^ kernel.salt)
            rows[i].dst = mix(columns.dst[at] ^ kernel.salt)
            locate(&work.tables, &rows[i], &places[i])
            # Beyond 2^60 the clock's sums could overflow.
            seconds[i] = min(max(floor_divide(columns.time[at], unit), -(1LL << 60)), 1LL << 60)
            if i < AHEAD:
                request(&places[i])
        for i in range(size):
            if i + AHEAD < size:
                request(&places[i + AHEAD])
            weigh_row(&work, &rows[i], &places[i], seconds[i])
            at = start + i
            score = score_of(work.verdict.strength, work.prior)
            out.score[at] = score
            out.flag[at] = score > kernel.threshold
            out.threshold[at] = kernel.threshold
            out.reason[at] = work.verdict.reason
            out.observed[at] = work.verdict.observed
            out.expected[at] = work.verdict.expected
        start += size

    work.counters.displaced = work.visitor.displaced
    kernel.counters[0], kernel.levels[0] = work.counters, work.levels
