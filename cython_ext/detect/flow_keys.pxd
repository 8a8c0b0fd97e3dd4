# Where flowview finds the six cells of a row, and all else that scoring it takes.

from libc.stdint cimport uint32_t, uint64_t

from flow_cells cimport Contact, Counters, Host, Levels, Service, Source, Spread
from flow_rates cimport Moment, advance_rate, fade, left_after, left_in_burst
from flow_rows cimport Row, is_icmp
from flow_tables cimport DAY, HOUR, Lapse, Place, Table, Visitor, kept, place_of, visit
from flow_terms cimport FAILED_ROWS, SCAN_CONTACTS, Verdict, advance_tries, margin_of
from hashing cimport mix


cdef extern from * nogil:
    void prefetch "__builtin_prefetch"(const void *address)

cdef enum:
    LINE = 64  # The bytes of a cache line, which holds a bucket, or one cell of a contact.
    SHARES = 16  # The parts into which the memory is cut.

ctypedef struct Tables:
    Table sources
    Table hosts
    Table services
    Table sweeps  # A source and a service.
    Table pairs
    Table contacts

ctypedef struct Places:
    Place source
    Place host
    Place service
    Place sweep
    Place pair
    Place contact

ctypedef struct Spares:  # Cells for disposable keys that find no room. They last for one row.
    Source source
    Host host
    Service service
    Spread sweep
    Spread pair
    Contact contact

ctypedef struct Work:
    Tables tables
    Counters counters
    Levels levels
    Moment moment
    Visitor visitor
    Verdict verdict
    Spares *spares


cdef inline Tables lay_out(char *first, uint64_t share) noexcept nogil:
    """Cut the memory into tables. A share is so many lines."""
    return Tables(
        contacts=Table(first, 3 * share),
        sources=Table(first + 6 * share * LINE, 2 * share),
        hosts=Table(first + 8 * share * LINE, 2 * share),
        services=Table(first + 10 * share * LINE, 2 * share),
        sweeps=Table(first + 12 * share * LINE, 2 * share),
        pairs=Table(first + 14 * share * LINE, 2 * share),
    )


cdef inline void locate(const Tables *tables, const Row *row, Places *places) noexcept nogil:
    cdef uint32_t port = row.dst_port >> 8 if is_icmp(row.protocol) else row.dst_port
    cdef uint64_t service = (<uint64_t>(row.protocol + 2) << 32 | port) * 0x9E3779B97F4A7C15ULL
    cdef uint64_t pair = row.src + 3 * row.dst
    places.source = place_of(&tables.sources, row.src, sizeof(Source))
    places.host = place_of(&tables.hosts, row.dst, sizeof(Host))
    places.service = place_of(&tables.services, mix(row.dst + service), sizeof(Service))
    places.sweep = place_of(&tables.sweeps, mix(row.src + service), sizeof(Spread))
    places.pair = place_of(&tables.pairs, mix(pair), sizeof(Spread))
    places.contact = place_of(&tables.contacts, mix(pair + service), sizeof(Contact))


cdef inline void request(const Places *places) noexcept nogil:
    prefetch(places.source.bucket)
    prefetch(places.host.bucket)
    prefetch(places.service.bucket)
    prefetch(places.sweep.bucket)
    prefetch(places.pair.bucket)
    prefetch(places.contact.bucket)
    prefetch(places.contact.bucket + LINE)


cdef inline Source *visit_source(Work *work, Place place, Lapse *lapse) noexcept nogil:
    """Each visit_ function gives a key's cell, with its counts faded to the row's time."""
    cdef double left
    cdef Source *source = <Source *>visit(
        place, sizeof(Source), &work.visitor, &work.spares.source, lapse
    )
    if lapse.gap:
        left = kept(lapse.gap, DAY)
        source.rows, source.failed = fade(source.rows, left), fade(source.failed, left)
        advance_tries(&source.tries, &source.head, lapse.gap)
    return source


cdef inline Host *visit_host(Work *work, Place place, Lapse *lapse) noexcept nogil:
    cdef Host *host = <Host *>visit(place, sizeof(Host), &work.visitor, &work.spares.host, lapse)
    if lapse.absent:
        host.first = work.visitor.time
    elif lapse.gap:
        host.probers = fade(host.probers, kept(lapse.gap, DAY))
        advance_rate(&host.strays, &host.head, &work.moment, lapse.gap, FAILED_ROWS)
    return host


cdef inline Service *visit_service(
    Work *work, Place place, const Row *row, Lapse *lapse
) noexcept nogil:
    cdef Service *service = <Service *>visit(
        place, sizeof(Service), &work.visitor, &work.spares.service, lapse
    )
    if lapse.gap:
        advance_rate(&service.rows, &service.head, &work.moment, lapse.gap, margin_of(row))
        service.burst = fade(service.burst, left_in_burst(&work.moment, lapse.gap))
        service.failed = fade(service.failed, left_after(&work.moment, lapse.gap))
    return service


cdef inline Spread *visit_spread(
    Work *work, Place place, Spread *spare, Lapse *lapse
) noexcept nogil:
    cdef Spread *spread = <Spread *>visit(place, sizeof(Spread), &work.visitor, spare, lapse)
    if lapse.gap:
        advance_tries(&spread.tries, &spread.head, lapse.gap)
        advance_rate(&spread.contacts, &spread.head, &work.moment, lapse.gap, SCAN_CONTACTS)
    return spread


cdef inline Contact *visit_contact(Work *work, Place place, Lapse *lapse) noexcept nogil:
    cdef Contact *contact = <Contact *>visit(
        place, sizeof(Contact), &work.visitor, &work.spares.contact, lapse
    )
    if lapse.gap:
        advance_rate(&contact.rows, &contact.head, &work.moment, lapse.gap, 0.1)
        contact.logins = fade(contact.logins, kept(lapse.gap, HOUR))
        contact.sent = fade(contact.sent, kept(lapse.gap, DAY))
    return contact
