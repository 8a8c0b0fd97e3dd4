# flowview's evidence. Each function counts a row in a cell and offers the verdict a strength,
# which is 1 where the default threshold begins to flag. docs/flowview.md has the formulas.

from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t, uint32_t

from flow_cells cimport ALARM, SWEPT, Contact, Host, Rate, Rhythm, Service, Source, Spread, Tries
from flow_rates cimport SURGE, Moment, fade, left_after, left_in_burst, notable, surge
from flow_rows cimport ACCOUNT, HOUSEKEEPING, INSTANTS, NAMES, PEERS, TCP, UDP, WEB, Row, is_empty
from flow_tables cimport BURST, DAY, HOUR, MINUTE, WINDOW, Head, Visitor, kept, since


cdef extern from * nogil:
    int count_bits "__builtin_popcount"(unsigned int bits)

cdef enum:  # In the order of TERMS in agsketch/detect/flowview.py.
    SWEEP
    SWEEP_SURGE
    PORT_SCAN
    PORT_SCAN_SURGE
    SCATTERED_SCAN
    PROBE
    BEACON
    FLOOD
    FLOOD_BURST
    EARLY_FLOOD
    FAILED_FLOOD
    SCATTERED_FLOOD
    LOGINS
    UPLOAD
    PRIOR
    TERMS

cdef enum:  # Where each term reaches the strength 1.
    SCAN_LEAD = 15
    SCATTERED_LEAD = 200
    SCAN_CONTACTS = 15
    PROBERS = 10
    FLOOD_ROWS = 200
    LONE_SURGE = 4
    FAILED_ROWS = 1000
    LOGIN_ATTEMPTS = 20
    UPLOAD_BYTES = 50000000
    STEADY_VISITS = 20
    BEACON_AGE = 1800

cdef enum:
    FEW_SOURCES = 3  # A destination with more is less likely to be an attacker's.

ctypedef struct Verdict:
    const double *weights
    double prior
    double strength
    int reason
    double observed
    double expected

ctypedef struct Attempt:  # What a row is to its contact.
    bint new  # The contact was silent for an hour.
    bint opening  # The row is a new connection, and not more of an earlier one.
    bint familiar  # Its service has answered someone, so if it fails, that is an outage.
    bint pending  # Its reply would be a row of its own, so it has failed if none comes.


cdef inline void offer(
    Verdict *verdict, int reason, double strength, double observed, double expected
) noexcept nogil:
    strength *= verdict.weights[reason]
    if strength > max(verdict.strength, 0.1):  # Less than that would not move the score.
        verdict.strength, verdict.reason = strength, reason
        verdict.observed, verdict.expected = observed, expected


cdef inline double distance(double value, double usual) noexcept nogil:
    """About ln(value / usual), but between -2 and 2."""
    return 2 * (value - usual) / (value + usual)


cdef inline void advance_tries(Tries *tries, Head *head, uint32_t gap) noexcept nogil:
    cdef double left = kept(gap, HOUR)
    tries.tried = fade(tries.tried, left)
    tries.failed = fade(tries.failed, left)
    tries.lead = fade(tries.lead, left)
    head.waiting >>= min(gap, 16U)


cdef inline void count_try(
    Tries *tries, Head *head, const Row *row, Attempt attempt, uint32_t late, double stake
) noexcept nogil:
    """Count a new contact. The lead is a sequential test of whether most of them fail."""
    cdef double weight = kept(late, HOUR) if late else 1
    tries.tried += weight
    if row.failed or attempt.pending:
        tries.failed += weight
        if not (row.failed and attempt.familiar):
            tries.lead += weight * stake
        head.waiting += attempt.pending & (head.waiting < 0xFFFF)
    elif row.answered and not is_empty(row):  # A scan finds open ports too.
        tries.lead = max(tries.lead - weight * stake, 0.0)


cdef inline void count_reply(
    Tries *tries, Head *head, const Row *reply, double stake, bint refusal
) noexcept nogil:
    """Settle a contact that was counted as failed while it waited."""
    head.waiting -= head.waiting > 0
    if not refusal:
        tries.failed = max(tries.failed - 1, 0.0)
        tries.lead = max(tries.lead - (2 - is_empty(reply)) * stake, 0.0)


cdef inline double sweep_stake_of(const Row *row) noexcept nogil:
    """What a contact counts for in the lead. Hosts do try many dead time servers and peers."""
    return 0.25 if row.use == HOUSEKEEPING or row.use == PEERS else 1


cdef inline double port_stake_of(const Row *row) noexcept nogil:
    # Programs try a run of high UDP ports to get through a NAT.
    return 0.25 if row.use == PEERS else 1


cdef inline double scattered_stake_of(const Row *row) noexcept nogil:
    # Peer-to-peer programs try dead peers on random ports all day.
    return row.protocol == TCP and row.use != PEERS and row.dst_port < 10000


cdef inline void offer_tries(
    Verdict *verdict, int reason, const Tries *tries, const Head *head, double limit
) noexcept nogil:
    offer(
        verdict, reason, (tries.lead - head.waiting) * (1 / limit), tries.tried,
        tries.failed - head.waiting,
    )


cdef inline void weigh_spread(
    Spread *spread, Contact *contact, uint32_t late, const Row *row, Attempt attempt,
    const Moment *moment, Verdict *verdict, int reason,
) noexcept nogil:
    """A sweep or a port scan: new contacts that fail, or that far exceed their past."""
    cdef bint told = row.answered or row.failed or attempt.pending
    cdef double stake = sweep_stake_of(row) if reason == SWEEP else port_stake_of(row)
    cdef double weight = 0.1 if told else 1, strength, expected
    if attempt.new:
        count_try(&spread.tries, &spread.head, row, attempt, late, stake)
    # A scan's own rows are short. The host's real conversations are no part of it.
    if not (row.answered and row.bytes > 1000):
        offer_tries(verdict, reason, &spread.tries, &spread.head, SCAN_LEAD)
    elif row.use == WEB or row.bytes > 10000:
        return
    # The mere number matters most where no outcome is known, and least where people roam.
    if reason == PORT_SCAN and told:
        return
    if reason == SWEEP and row.outside and row.use in (WEB, NAMES, HOUSEKEEPING):
        weight /= 10
    if attempt.new:
        spread.contacts.recent += weight * left_after(moment, late)
    strength = surge(
        &spread.contacts, &spread.head, moment, SURGE * moment.doubt, SCAN_CONTACTS, 1 / weight,
        &expected,
    )
    # With no past at all, they must be twice as many, and most of the log so far.
    if not moment.warm and 2 * spread.contacts.recent > weight * moment.recent:
        strength = spread.contacts.recent / (2.0 * SCAN_CONTACTS)
    if strength > 1 and attempt.new:
        contact.head.marks |= SWEPT
    if strength and (attempt.new or contact.head.marks & SWEPT):
        offer(verdict, reason + 1, strength, spread.contacts.recent / weight, expected / weight)


cdef inline void weigh_scatter(
    Source *source, uint32_t late, const Row *row, Attempt attempt, Verdict *verdict
) noexcept nogil:
    """A scan that keeps neither to a port nor to a host. It takes the source's new contacts."""
    if verdict.strength > 1:  # What is flagged already is no evidence of one.
        source.tries.tried += 1
        return
    count_try(&source.tries, &source.head, row, attempt, late, scattered_stake_of(row))
    if scattered_stake_of(row) and (row.failed or attempt.pending):
        offer_tries(verdict, SCATTERED_SCAN, &source.tries, &source.head, SCATTERED_LEAD)


cdef inline void weigh_probe(
    Host *host, const Spread *pair, const Contact *contact, Attempt attempt, Verdict *verdict
) noexcept nogil:
    """A stranger's failed row to a port that has never answered."""
    host.probers += attempt.new and pair.tries.failed < 1.5
    cdef double knocks = max(host.probers, contact.rows.recent)
    # A scan that is flagged as one says more.
    if verdict.strength <= 1:
        offer(
            verdict, PROBE, 0.5 + knocks / (knocks + PROBERS), max(host.probers, 1.0),
            max(pair.tries.failed, contact.rows.recent, 1.0),
        )


cdef inline bint is_surging(const Contact *contact, const Moment *moment) noexcept nogil:
    """Whether a contact is new, or far busier than it used to be."""
    cdef Rate rows = contact.rows
    return rows.past < 1 or rows.recent > 4 * rows.past * moment.per_past + 10


cdef inline bint has_other_business(const Source *source) noexcept nogil:
    return source.tries.tried > 3


cdef inline double margin_of(const Row *row) noexcept nogil:
    if row.use in (NAMES, HOUSEKEEPING):
        return 10 * FLOOD_ROWS
    return FLOOD_ROWS * (2 if row.use == WEB and row.inside and row.outside else 1)


cdef inline void weigh_flood(
    Service *service, Contact *contact, const Source *source, uint32_t late, const Row *row,
    const Moment *moment, Verdict *verdict,
) noexcept nogil:
    """Far more rows to one service than it used to get, or very many that fail."""
    cdef double margin = margin_of(row), weight = left_after(moment, late)
    cdef double strength, burst, expected, brief
    service.rows.recent += weight
    service.burst += left_in_burst(moment, late)
    # Inside a network, logs and metrics go by UDP and draw no reply.
    if row.failed and (row.protocol == TCP or (row.protocol == UDP and not row.inside)):
        service.failed += weight
    service.crowd += (contact.rows.recent - service.crowd) * (1.0 / 16)
    if service.rows.recent < notable(margin):
        return
    # A host that has other business, and adds little, is a client. Many of them are a busy hour.
    if has_other_business(source) and contact.rows.recent < margin / 10:
        return
    # One source that outdoes all others, and is not the usual one, needs less of a rise. If it
    # calls from outside to a private address, a short past is no excuse for it.
    cdef bint foremost = 2 * contact.rows.recent > service.rows.recent
    cdef bint lone = foremost and 2 * contact.rows.past < service.rows.past
    cdef bint intruder = foremost and not row.inside and not row.outside
    cdef double ratio = (LONE_SURGE if lone else SURGE) * (1 if intruder else moment.doubt)
    strength = surge(&service.rows, &service.head, moment, ratio, margin, 1, &expected)
    if service.head.marks & ALARM:
        contact.head.marks |= ALARM
    # The service's other clients are no part of it: light ones among heavy, or answered among not.
    if 10 * contact.rows.recent < service.crowd:
        return
    if 2 * service.failed > service.rows.recent:
        if not row.failed:
            return
        offer(
            verdict, FAILED_FLOOD, service.failed / max(margin, FAILED_ROWS), service.rows.recent,
            service.failed,
        )
    cdef bint surging = moment.warm and is_surging(contact, moment)
    if surging:
        offer(verdict, FLOOD, strength, service.rows.recent, expected)
    # A busy client's burst adds little to its recent count, but is most of the service's burst.
    cdef double excess = contact.rows.recent - contact.rows.past * moment.per_past
    if surging or (moment.warm and 2 * excess > service.burst):
        brief = expected * (BURST + moment.grain) * moment.per_second
        burst = service.burst / max(2 * SURGE * brief, margin / 2)
        offer(verdict, FLOOD_BURST, burst, service.burst, brief)
    # While the past is short it may be the flood's own. No client keeps this pace.
    if moment.doubt > 1 and intruder and verdict.strength <= 1:
        strength = min(contact.rows.recent / (2 * margin), service.burst / (margin / 2))
        offer(verdict, EARLY_FLOOD, strength, contact.rows.recent, service.burst)


cdef inline void weigh_strays(
    Host *host, uint32_t late, const Moment *moment, Verdict *verdict
) noexcept nogil:
    """A flood that is spread over a host's ports."""
    cdef double expected
    host.strays.recent += left_after(moment, late)
    cdef double strength = surge(
        &host.strays, &host.head, moment, SURGE * moment.doubt, FAILED_ROWS, 1, &expected
    )
    offer(verdict, SCATTERED_FLOOD, strength, host.strays.recent, expected)


cdef inline double count_size(Contact *contact, const Row *row) noexcept nogil:
    """Learn a connection's size, and return how far it is from the usual: 0 if it has none."""
    if row.failed or not 0 <= row.bytes < 1e18:
        return 0
    cdef double size = row.bytes + 100.0, off = 0  # A packet more or less is no difference.
    if contact.size:
        off = distance(size, contact.size)
        contact.size *= 1 + off / 8
    else:
        contact.size = size
    contact.rhythm.scatter += (fabs(off) - contact.rhythm.scatter) / 16
    return fabs(off)


cdef inline void count_visit(
    Rhythm *rhythm, const Row *row, const Visitor *visitor, double grain
) noexcept nogil:
    """Count a new connection. The steadiness is a sequential test of whether the gaps are alike."""
    cdef uint32_t instant = visitor.time * INSTANTS + row.instant
    cdef double gap = since(instant, rhythm.last) * (1.0 / INSTANTS), off, step
    if not rhythm.visits:
        rhythm.first = rhythm.last = instant
        rhythm.visits = 1
    elif since(rhythm.last, visitor.latest * INSTANTS) > MINUTE * INSTANTS:
        rhythm.last = instant  # A wild time put it ahead of the stream.
        if since(rhythm.first, instant) > 0:
            rhythm.first = instant
    elif gap < min(max(rhythm.period / 10, 1.0), 10.0):  # More of the same visit.
        rhythm.steadiness = max(rhythm.steadiness - 0.125, 0.0)
    else:
        if not rhythm.period:
            rhythm.period = gap
        off = distance(gap, rhythm.period)
        rhythm.visits += 1
        rhythm.period *= 1 + off / min(rhythm.visits, 16.0)
        # Short gaps look more alike than they are, above all between coarse times.
        step = 1 - 2 * (fabs(off) + (0.5 if row.instant else grain) / gap)
        # To call on in vain is evidence by itself.
        rhythm.steadiness = min(rhythm.steadiness + step + 0.5 * row.failed, 1000.0)
        if rhythm.steadiness <= 0:
            rhythm.first, rhythm.visits, rhythm.steadiness = rhythm.last, 2, 0
        rhythm.last = instant


cdef inline double loneliness(const Host *host) noexcept nogil:
    return FEW_SOURCES / <double>max(count_bits(host.sources), FEW_SOURCES)


cdef inline void weigh_beacon(
    const Contact *contact, const Host *host, const Row *row, Verdict *verdict
) noexcept nogil:
    """Like-sized visits at a steady pace, for long, to a host that few others talk to."""
    cdef const Rhythm *rhythm = &contact.rhythm
    if rhythm.steadiness < 1:
        return
    cdef double age = max(since(rhythm.last, rhythm.first), 0) * (1.0 / INSTANTS)
    # Each of the two grows from 0 to 2, and is 1 at its limit.
    # Updaters and push services have the long periods, so those need up to twice the visits.
    cdef double needed = STEADY_VISITS * (1 + min(rhythm.period / WINDOW, 1.0))
    cdef double steady = 2 * rhythm.steadiness / (rhythm.steadiness + needed)
    cdef double lasting = 2 * age / (age + BEACON_AGE)
    cdef double alike = 1 / (1 + 4 * rhythm.scatter * rhythm.scatter)
    if not contact.size and not row.failed:
        alike = 0.75
    offer(
        verdict, BEACON, min(steady, lasting) * alike * loneliness(host), rhythm.visits,
        age / max(rhythm.visits - 1, 1.0),
    )


cdef inline void weigh_logins(
    Contact *contact, const Source *source, const Service *service, uint32_t late, const Row *row,
    Attempt attempt, double off, const Moment *moment, Verdict *verdict,
) noexcept nogil:
    """Many short, like-sized connections to a service that asks for a password."""
    if row.failed or off > 0.5 or row.duration > MINUTE or row.bytes > 200000:
        return
    # Programs log in all day too: to some services, and as one client among many.
    cdef bint routine = row.use == ACCOUNT or (
        has_other_business(source) and 2 * contact.rows.recent < service.rows.recent
    )
    if routine and not is_surging(contact, moment):
        return
    contact.logins += attempt.opening * kept(late, HOUR)
    cdef double strength = contact.logins / (LOGIN_ATTEMPTS * (5 if routine else 1))
    if strength > 0.5 or (moment.warm and contact.logins > LOGIN_ATTEMPTS):
        contact.head.marks |= ALARM
    offer(
        verdict, LOGINS, strength, contact.logins,
        contact.rows.past * moment.per_past * (HOUR / WINDOW),
    )


cdef inline void weigh_upload(
    Contact *contact, const Host *host, const Row *row, Verdict *verdict
) noexcept nogil:
    """Much sent to an outside host that is new, and that few others talk to."""
    cdef int32_t known = max(since(contact.head.time, host.first), 0)
    contact.sent += row.upload
    if known < DAY:
        offer(
            verdict, UPLOAD, sqrt(contact.sent * (1.0 / UPLOAD_BYTES)) * loneliness(host),
            contact.sent * 1e-6, known / <double>MINUTE,
        )


cdef inline double prior_of(const Source *source, const Row *row, double rows) noexcept nogil:
    """Ranks rows without evidence, from 0 to 1: higher for a rare source and for one that fails."""
    cdef double failing = source.failed / (source.rows + 1.0)
    cdef double rarity = rows / (rows + 20.0 * source.rows), interest = 1
    if row.use == HOUSEKEEPING:
        interest = 0.1
    elif row.use == NAMES:
        interest = max(0.25, failing)
    return interest * (0.25 + 0.5 * rarity + 0.25 * failing)
