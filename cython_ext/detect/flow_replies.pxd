# Connections that take several rows: one-way requests and their replies, retries, and long
# connections that an exporter cuts.

from libc.stdint cimport uint32_t

from flow_cells cimport (
    ANSWERED_LAST, ANSWERED_ONCE, AWAITED, PORTS, UNASKED, Contact, Counters, Host, Service, Source,
    Spread,
)
from flow_keys cimport Places, Work, locate, visit_contact, visit_host
from flow_rows cimport (
    INSTANTS, SYN, TCP, Row, echo_request, has_reply_ports, is_icmp, is_reset, opens, use_of,
)
from flow_tables cimport MINUTE, Head, Lapse, peek, since
from flow_terms cimport (
    Attempt, count_reply, port_stake_of, scattered_stake_of, sweep_stake_of, weigh_strays,
)


cdef inline bint is_opening(Contact *contact, uint32_t gap, const Row *row) noexcept nogil:
    """Whether a row, `gap` seconds after its contact's last, is a new connection."""
    cdef bint known = False, brief = row.duration < gap / 2.0
    cdef int slot
    if row.flags and not row.flags & SYN and not row.failed:
        return False
    if row.src_port <= 0:  # An exporter cuts a connection into rows that each last until the next.
        return not (gap >= 5 and 0.9 * gap - 1 <= row.duration <= 1.1 * gap + 1)
    for slot in range(PORTS):
        known |= contact.ports[slot] == row.src_port
    if not known:
        for slot in range(PORTS - 1, 0, -1):
            contact.ports[slot] = contact.ports[slot - 1]
        contact.ports[0] = row.src_port
        return True
    if row.protocol != TCP:
        return brief and gap > MINUTE
    if row.failed:  # A system repeats an unanswered SYN for up to a minute.
        return since(contact.head.time * INSTANTS, contact.rhythm.last) >= MINUTE * INSTANTS
    return brief and gap >= 2 and row.flags & SYN


cdef inline bint replies_are_seen(const Counters *counters) noexcept nogil:
    """False for one-way records of one direction only, or of sampled packets."""
    return counters.proven <= 4 * counters.paired + 10


cdef inline void await_reply(
    Counters *counters, Contact *contact, Row *row, Attempt *attempt
) noexcept nogil:
    """Fill in what earlier replies say of a one-way request, and whether it must wait for one."""
    counters.proven += row.answered and attempt.opening
    if contact.head.marks & UNASKED:  # Its reply came first.
        contact.head.marks = ANSWERED_LAST
        counters.paired += 1
        attempt.new = row.answered = True
        row.failed = False
    elif not attempt.new:
        if contact.head.marks & ANSWERED_LAST and not row.failed:
            row.answered = True
    else:
        contact.head.marks &= ~ANSWERED_LAST
        # Without a source port, no reply could be matched with it.
        attempt.pending = (
            not row.answered and not row.failed and replies_are_seen(counters)
            and (row.src_port >= 0 or is_icmp(row.protocol))
        )
        if attempt.pending or row.failed:
            contact.head.marks |= AWAITED


cdef inline void settle(const Row *asked, const Places *places, bint refusal) noexcept nogil:
    """Take back what a request's cells counted while it waited."""
    cdef Source *source = <Source *>peek(places.source, sizeof(Source))
    cdef Spread *sweep = <Spread *>peek(places.sweep, sizeof(Spread))
    cdef Spread *pair = <Spread *>peek(places.pair, sizeof(Spread))
    cdef Host *host = <Host *>peek(places.host, sizeof(Host))
    if source != NULL:
        count_reply(&source.tries, &source.head, asked, scattered_stake_of(asked), refusal)
    if sweep != NULL:
        count_reply(&sweep.tries, &sweep.head, asked, sweep_stake_of(asked), refusal)
    if pair != NULL:
        count_reply(&pair.tries, &pair.head, asked, port_stake_of(asked), refusal)
    if host != NULL and not refusal:
        host.strays.recent = max(host.strays.recent - 1, 0.0)


cdef inline void mark_answered(Head *cell) noexcept nogil:
    if cell != NULL:
        cell.marks |= ANSWERED_ONCE


cdef inline void weigh_unasked(Work *work, const Places *places) noexcept nogil:
    """A reply to no request, as in a reflected flood, counts against the host that gets it."""
    cdef Lapse lapse
    cdef Host *host
    if work.counters.paired >= 10 and replies_are_seen(&work.counters):
        work.visitor.disposable = False
        host = visit_host(work, places.host, &lapse)
        weigh_strays(host, lapse.late, &work.moment, &work.verdict)


cdef inline bint take_reply(Work *work, const Row *row, const Places *places) noexcept nogil:
    """Count a one-way row as the reply to a request, and return whether it is one."""
    if opens(row) or peek(places.contact, sizeof(Contact)) != NULL:
        return False
    cdef Row asked = row[0]
    cdef Places back
    cdef Lapse lapse
    asked.src, asked.dst, asked.dst_port = row.dst, row.src, row.src_port
    if is_icmp(row.protocol):
        if not has_reply_ports(row):
            return False
        asked.dst_port = echo_request(row.protocol)
    asked.use = use_of(asked.protocol, asked.dst_port)
    locate(&work.tables, &asked, &back)
    cdef Contact *contact = <Contact *>peek(back.contact, sizeof(Contact))
    cdef bint refusal = row.failed or is_reset(row)
    if contact == NULL:
        if row.failed or not has_reply_ports(row):
            return False
        if refusal:
            return True
        # Its request may still follow, if both have the same time.
        work.visitor.disposable = peek(back.source, sizeof(Source)) == NULL
        contact = visit_contact(work, back.contact, &lapse)
        contact.head.marks = UNASKED
    if contact.head.marks & UNASKED:
        weigh_unasked(work, places)
        return True
    work.counters.paired += 1
    if contact.head.marks & AWAITED:
        contact.head.marks &= ~AWAITED
        settle(&asked, &back, refusal)
    if not refusal:
        contact.head.marks |= ANSWERED_LAST
        mark_answered(peek(back.source, sizeof(Source)))
        mark_answered(peek(back.host, sizeof(Host)))
        mark_answered(peek(back.service, sizeof(Service)))
    return True
