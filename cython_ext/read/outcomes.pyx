"""From the fields that a record happens to have to the flow columns that every record gets."""

from libc.math cimport NAN, isnan
from libc.stdint cimport int16_t, int32_t, uint8_t

from wire cimport ACK, FIN, ICMP, ICMPV6, PSH, RST, SYN, TCP, UDP

cdef enum:  # The numbers match agsketch.read.formats.words.State, whose first are the outcomes.
    UNKNOWN = 0
    ANSWERED = 1
    UNANSWERED = 2
    REFUSED = 3
    RESET = 4
    PARTIAL = 5

cdef enum:
    BARE_PACKET = 80  # Bytes that the headers of a TCP packet without data stay within.
    MOST_TRIES = 8  # Packets of a connection attempt, with its repeats.


cdef struct Record:  # NaN is unknown. The order is that of FIELDS.
    float src_port, dst_port, protocol, icmp, icmp_type, icmp_code
    float bytes, sent_bytes, received_bytes, packets, sent_packets, received_packets, sampling_rate
    float tcp_flags, received_flags, all_flags, acks, resets, received_resets, outcome, action


FIELDS = (
    "src_port", "dst_port", "protocol", "icmp", "icmp_type", "icmp_code",
    "bytes", "sent_bytes", "received_bytes", "packets", "sent_packets", "received_packets",
    "sampling_rate",
    "tcp_flags", "received_flags", "all_flags", "acks", "resets", "received_resets", "outcome",
    "action",
)


cdef inline int code(float value, int unknown) noexcept nogil:
    return <int>value if 0 <= value < 65536 else unknown


cdef inline bint is_request(int kind) noexcept nogil:
    # Of ICMP: echo, timestamp, information and address mask. Of ICMPv6: echo.
    return kind in (8, 13, 15, 17, 128)


cdef int icmp_message(const Record* r, bint in_ports) noexcept nogil:
    # Type * 256 + code, or -1.
    cdef int kind = code(r.icmp_type, -1)
    cdef int first = code(r.src_port, 0), second = code(r.dst_port, -1)
    if kind >= 0:
        return kind if kind > 255 else 256 * kind + (code(r.icmp_code, 0) & 255)
    if not in_ports:
        return -1
    if r.icmp >= 0 and (first == 0 or r.icmp != 256 * second):
        return <int>r.icmp
    if first > 255:
        return -1
    if first == 0 and second != 8:
        return second
    # The type and then the code; but for a request or a reply, Zeek gives its counterpart's type.
    if first in (0, 8, 9, 10) or 13 <= first <= 18 or first >= 128 or not 0 <= second < 256:
        return 256 * first
    return 256 * first + second


cdef inline void complete(float* both, float* sent, float* received) noexcept nogil:
    # Any two give the third.
    if isnan(both[0]):
        both[0] = sent[0] + received[0]
    elif isnan(received[0]):
        received[0] = both[0] - sent[0] if both[0] >= sent[0] else NAN
    elif isnan(sent[0]):
        sent[0] = both[0] - received[0] if both[0] >= received[0] else NAN


cdef inline int tcp_with_reply(const Record* r, int state, int flags) noexcept nogil:
    # Packets came back, but their flags are not given. They may be only resets.
    if r.received_resets >= 0 and r.received_packets > 0:
        return REFUSED if r.received_resets >= r.received_packets else ANSWERED
    if not r.received_packets == r.sent_packets <= 3 or r.bytes > BARE_PACKET * r.packets:
        return ANSWERED
    if r.received_bytes > 6 * r.received_packets and r.received_bytes < 40 * r.received_packets:
        return ANSWERED  # More than a frame's padding and less than headers, so it is data.
    if flags & (PSH | FIN):
        return ANSWERED
    if state == RESET or flags & RST or r.resets > 0:
        return REFUSED
    return ANSWERED if flags else UNKNOWN


cdef inline int tcp_without_reply(const Record* r, int state, int flags) noexcept nogil:
    # A source that acknowledges has had a reply, which the capture or this record missed.
    if flags:
        return UNANSWERED if flags & (SYN | ACK) == SYN else UNKNOWN
    if state == UNANSWERED:
        return UNANSWERED
    if state != UNKNOWN or r.acks > 0:
        return UNKNOWN
    if r.acks == 0 or (r.packets <= MOST_TRIES and not r.bytes > BARE_PACKET * r.packets):
        return UNANSWERED
    return UNKNOWN


cdef inline int outcome_of(const Record* r, int protocol, int port, int flags) noexcept nogil:
    # For a record of both directions.
    cdef int state = code(r.outcome, UNKNOWN), reply = code(r.received_flags, 0)
    if state == UNKNOWN and r.action == UNANSWERED:
        state = UNANSWERED
    if state == REFUSED:
        return REFUSED
    if protocol == TCP and reply:
        return REFUSED if reply & ~ACK == RST and not flags & PSH else ANSWERED
    if state == ANSWERED:
        return ANSWERED
    if r.received_packets > 0 or r.received_bytes > 0:
        if protocol == TCP:
            return tcp_with_reply(r, state, flags | code(r.all_flags, 0))
        return ANSWERED
    if state == RESET and isnan(r.received_packets):  # Only the sum of both directions tells.
        if r.packets == 2 and isnan(r.received_bytes):
            return REFUSED
        return ANSWERED if r.packets > 6 or r.packets in (3, 5) else UNKNOWN
    cdef bint silent = (
        state == UNANSWERED
        or (r.received_packets == 0 and not r.sent_packets == 0)
        or (r.received_flags == 0 and flags)
        or (protocol in (UDP, ICMP, ICMPV6) and r.received_bytes == 0 and r.sent_bytes > 0)
        or (state == PARTIAL and r.packets == 1)
    )
    if not silent:
        return UNKNOWN
    if protocol == TCP:
        return tcp_without_reply(r, state, flags)
    if protocol == ICMP or protocol == ICMPV6:
        return UNANSWERED if port < 0 or is_request(port // 256) else UNKNOWN
    return UNANSWERED if protocol == UDP or port > 0 else UNKNOWN


def combine(
    const float[:, ::1] fields,
    const int32_t[::1] places,
    bint one_way_unless_replied,
    bint icmp_in_ports,
    int32_t[::1] src_port,
    int32_t[::1] dst_port,
    int16_t[::1] protocol,
    float[::1] size,
    float[::1] packets,
    float[::1] sent_bytes,
    float[::1] sent_packets,
    uint8_t[::1] outcome,
    uint8_t[::1] one_way,
    uint8_t[::1] tcp_flags,
):
    """Fill the flow columns. Row j of `fields` holds the field FIELDS[places[j]]."""
    cdef Record r
    cdef float* slots = <float*>&r
    cdef Py_ssize_t i, j
    cdef int number, flags
    cdef bint replied
    cdef float rate
    with nogil:
        for j in range(<Py_ssize_t>(sizeof(Record) // sizeof(float))):
            slots[j] = NAN
        for i in range(outcome.shape[0]):
            r.bytes = r.sent_bytes = r.received_bytes = NAN
            r.packets = r.sent_packets = r.received_packets = NAN
            for j in range(places.shape[0]):
                slots[places[j]] = fields[j, i]
            complete(&r.bytes, &r.sent_bytes, &r.received_bytes)
            complete(&r.packets, &r.sent_packets, &r.received_packets)
            replied = r.received_packets > 0 or r.received_bytes > 0
            one_way[i] = one_way_unless_replied and not replied
            if one_way[i]:
                r.sent_bytes = r.bytes if isnan(r.sent_bytes) else r.sent_bytes
                r.sent_packets = r.packets if isnan(r.sent_packets) else r.sent_packets
            r.bytes = r.sent_bytes if isnan(r.bytes) else r.bytes
            r.packets = r.sent_packets if isnan(r.packets) else r.packets

            number = code(r.protocol, -1)
            src_port[i], dst_port[i] = code(r.src_port, -1), code(r.dst_port, -1)
            if number == ICMP or number == ICMPV6:
                src_port[i], dst_port[i] = -1, icmp_message(&r, icmp_in_ports)
                if 128 * 256 <= dst_port[i] < 162 * 256:  # Zeek has one name for both.
                    number = ICMPV6
            flags = code(r.tcp_flags, 0) or (0 if replied else code(r.all_flags, 0))
            flags = flags if number == TCP or number < 0 else 0
            protocol[i], tcp_flags[i] = number, flags

            if r.action == REFUSED or r.outcome == REFUSED:
                outcome[i] = REFUSED
            else:
                outcome[i] = UNKNOWN if one_way[i] else outcome_of(&r, number, dst_port[i], flags)

            # A record of no packets was written before anything was counted.
            rate = r.sampling_rate if r.sampling_rate > 1 else 1
            if r.packets == 0 or (r.bytes == 0 and isnan(r.packets)):
                r.packets = r.sent_packets = NAN
                rate = rate if r.bytes > 0 else NAN
            size[i], sent_bytes[i] = rate * r.bytes, rate * r.sent_bytes
            packets[i], sent_packets[i] = rate * r.packets, rate * r.sent_packets
