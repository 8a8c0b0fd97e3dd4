# The verdict on one row: it is counted in its cells, and each term offers its evidence.

from libc.stdint cimport int64_t, uint32_t

from flow_cells cimport ALARM, ANSWERED_ONCE, Clock, Contact, Host, Service, Source, Spread
from flow_keys cimport (
    Places, Work, visit_contact, visit_host, visit_service, visit_source, visit_spread,
)
from flow_rates cimport advance_stream, left_after, take_moment, tell_time
from flow_replies cimport await_reply, is_opening, replies_are_seen, take_reply
from flow_rows cimport (
    ACCOUNT, HOUSEKEEPING, NAMES, NOISE, SHELL, TCP, Row, is_backwards, is_icmp, is_knock,
)
from flow_tables cimport DAY, HOUR, Head, Lapse, peek, place_of
from flow_terms cimport (
    PORT_SCAN, PRIOR, PROBE, SWEEP, Attempt, Verdict, count_size, count_visit, prior_of,
    weigh_beacon, weigh_flood, weigh_logins, weigh_probe, weigh_scatter, weigh_spread, weigh_strays,
    weigh_upload,
)

cdef enum:
    TORRENT = 10000  # New contacts in an hour from which a source's new keys are disposable.

ctypedef struct Cells:
    Source *source
    Host *host
    Service *service
    Contact *contact
    Lapse of_source
    Lapse of_host
    Lapse of_service
    Lapse of_contact


cdef inline void find_cells(
    Work *work, const Row *row, const Places *places, Cells *cells
) noexcept nogil:
    """Keys of a vast scan, or of a source that may be spoofed, push out none that matter."""
    work.visitor.disposable = False
    cells.source = visit_source(work, places.source, &cells.of_source)
    work.visitor.disposable = cells.source.tries.tried > TORRENT and not row.answered
    cells.host = visit_host(work, places.host, &cells.of_host)
    cells.service = visit_service(work, places.service, row, &cells.of_service)
    work.visitor.disposable |= cells.of_source.absent and not row.answered
    cells.contact = visit_contact(work, places.contact, &cells.of_contact)


cdef inline bint is_stranger(Work *work, const Source *source, const Row *row) noexcept nogil:
    """Whether the source is an outside host that has neither been answered nor answered anyone."""
    if row.inside or source.head.marks & ANSWERED_ONCE:
        return False
    cdef Head *host = peek(place_of(&work.tables.hosts, row.src, sizeof(Host)), sizeof(Host))
    return host == NULL or not host.marks & ANSWERED_ONCE


cdef inline void weigh_floods(
    Work *work, const Row *row, const Cells *cells, Attempt attempt
) noexcept nogil:
    cdef Service *service = cells.service
    # In a packet list, each packet of a conversation is a row.
    if attempt.opening or not (row.one_way and row.answered) or is_icmp(row.protocol):
        cells.contact.rows.recent += left_after(&work.moment, cells.of_contact.late)
        weigh_flood(
            service, cells.contact, cells.source, cells.of_service.late, row, &work.moment,
            &work.verdict,
        )
    if not service.head.marks & ANSWERED_ONCE and service.rows.recent < 10:
        weigh_strays(cells.host, cells.of_host.late, &work.moment, &work.verdict)


cdef inline void weigh_scans(
    Work *work, const Row *row, const Places *places, const Cells *cells, Attempt attempt
) noexcept nogil:
    cdef Verdict *verdict = &work.verdict
    cdef Lapse lapse
    cdef Spread *sweep = visit_spread(work, places.sweep, &work.spares.sweep, &lapse)
    weigh_spread(sweep, cells.contact, lapse.late, row, attempt, &work.moment, verdict, SWEEP)
    cdef Spread *pair = visit_spread(work, places.pair, &work.spares.pair, &lapse)
    weigh_spread(pair, cells.contact, lapse.late, row, attempt, &work.moment, verdict, PORT_SCAN)
    if attempt.new:
        weigh_scatter(cells.source, cells.of_source.late, row, attempt, verdict)
    # Much UDP draws no reply by design, so its silence counts only in a log that shows replies.
    if (
        (row.failed or (is_knock(row) and replies_are_seen(&work.counters)))
        and not attempt.familiar
        and (row.protocol == TCP or row.refused or work.counters.answered)
        and is_stranger(work, cells.source, row)
    ):
        weigh_probe(cells.host, pair, cells.contact, attempt, verdict)


cdef inline void weigh_contact(
    Work *work, const Row *row, const Cells *cells, Attempt attempt
) noexcept nogil:
    cdef Contact *contact = cells.contact
    cdef bint calls_out = row.outside and row.src != row.dst
    cdef double off = 0
    if row.use != HOUSEKEEPING and row.use != NAMES:
        if attempt.opening:
            off = count_size(contact, row)
            count_visit(&contact.rhythm, row, &work.visitor, work.moment.grain)
        if row.use == SHELL or row.use == ACCOUNT:
            weigh_logins(
                contact, cells.source, cells.service, cells.of_contact.late, row, attempt, off,
                &work.moment, &work.verdict,
            )
        if calls_out:
            weigh_beacon(contact, cells.host, row, &work.verdict)
    if row.upload and calls_out:
        weigh_upload(contact, cells.host, row, &work.verdict)


cdef inline void weigh_request(Work *work, Row *row, const Places *places) noexcept nogil:
    cdef Verdict *verdict = &work.verdict
    cdef Cells cells
    find_cells(work, row, places, &cells)
    cdef Source *source = cells.source
    cdef Attempt attempt = Attempt(
        new=cells.of_contact.absent or cells.of_contact.gap > HOUR,
        opening=is_opening(cells.contact, cells.of_contact.gap, row),
        familiar=cells.service.head.marks & ANSWERED_ONCE != 0,
        pending=False,
    )
    if row.one_way:
        await_reply(&work.counters, cells.contact, row, &attempt)

    work.levels.rows += 1
    source.rows += 1
    source.failed += row.failed and row.use != HOUSEKEEPING
    cells.host.sources |= 1U << (row.src & 31)
    if row.answered:
        work.counters.answered += 1
        source.head.marks |= ANSWERED_ONCE
        cells.host.head.marks |= ANSWERED_ONCE
        cells.service.head.marks |= ANSWERED_ONCE

    weigh_floods(work, row, &cells, attempt)
    if attempt.new or not row.answered:
        weigh_scans(work, row, places, &cells, attempt)
    weigh_contact(work, row, &cells, attempt)
    verdict.prior = verdict.weights[PRIOR] * prior_of(source, row, work.levels.rows)
    if not verdict.strength:
        verdict.observed, verdict.expected = source.rows, work.levels.rows

    # One attack must not make room for another, so the stream's own rate leaves attacks out.
    if verdict.strength <= 1 or not (verdict.reason < PROBE or cells.service.head.marks & ALARM):
        work.levels.recent += left_after(&work.moment, work.visitor.latest - work.visitor.time)
        work.moment.recent = work.levels.recent


cdef inline void weigh_row(Work *work, Row *row, const Places *places) noexcept nogil:
    """Leave the row's verdict in `work`. Replies, noise and rows over a day late get none."""
    cdef Clock *clock = &work.counters.clock
    cdef int64_t before = clock.now, time = tell_time(clock, row.second, row.duration)
    if clock.now > before and clock.rows > 1:
        advance_stream(&work.levels, clock, &work.moment, clock.now - before)
        take_moment(&work.moment, &work.levels, clock)
    work.verdict = Verdict(work.verdict.weights, 0, 0, PRIOR, 0, 0)
    if time < clock.now - DAY:
        return
    work.visitor.time, work.visitor.latest = <uint32_t>time, <uint32_t>max(time, clock.now)
    if take_reply(work, row, places) if row.one_way else is_backwards(row):
        return
    if row.use != NOISE:
        weigh_request(work, row, places)


cdef inline double score_of(const Verdict *verdict) noexcept nogil:
    """10 at the strength 1. Weak evidence counts for so little that the prior ranks such rows."""
    cdef double square = verdict.strength * verdict.strength
    if verdict.strength > 1:
        return 10 * verdict.strength
    return verdict.prior + (10 - verdict.prior) * (square * square)
