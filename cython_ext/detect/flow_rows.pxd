# What one flow record says by itself.

from libc.math cimport isnan
from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint32_t, uint64_t

from hashing cimport mix

cdef enum:  # As in agsketch/records/flows.py.
    UNKNOWN = 0
    ANSWERED = 1
    UNANSWERED = 2
    REFUSED = 3
    PRIVATE = 1
    PUBLIC = 2
    GROUP = 3

cdef enum:
    ICMP = 1
    TCP = 6
    UDP = 17
    ICMP6 = 58
    SYN = 2
    RST = 4
    PSH = 8
    ACK = 16

cdef enum:
    INSTANTS = 16  # In a second.

cdef enum Use:  # What a service is for.
    OTHER
    WEB
    NAMES
    SHELL  # Remote logins.
    ACCOUNT  # Mail, files and databases, where programs log in all day.
    PEERS  # BitTorrent's ports, and high UDP ports.
    HOUSEKEEPING
    NOISE  # Nobody's attempt to reach a service.

ctypedef struct Columns:
    const uint64_t *src
    const uint64_t *dst
    const int64_t *time
    const int32_t *src_port
    const int32_t *dst_port
    const int16_t *protocol
    const float *bytes
    const float *packets
    const float *sent_bytes
    const float *sent_packets
    const float *duration
    const uint8_t *outcome
    const uint8_t *one_way
    const uint8_t *tcp_flags
    const uint8_t *src_scope
    const uint8_t *dst_scope

ctypedef struct Row:
    uint64_t src  # Hashed.
    uint64_t dst
    int64_t second
    uint32_t instant  # Within that second.
    int32_t src_port
    int32_t dst_port
    int32_t protocol
    float bytes
    float packets
    float upload  # What it sent beyond its headers, if that dwarfs what it received; else 0.
    float duration
    Use use
    uint8_t flags
    bint one_way
    bint answered  # Neither of these two holds if the row cannot tell.
    bint failed
    bint refused
    bint inside  # The source is private.
    bint outside  # The destination is not.


cdef inline bint is_icmp(int protocol) noexcept nogil:
    return protocol == ICMP or protocol == ICMP6


cdef inline int echo_request(int protocol) noexcept nogil:
    return 8 * 256 if protocol == ICMP else 128 * 256


cdef inline int echo_reply(int protocol) noexcept nogil:
    return 0 if protocol == ICMP else 129 * 256


cdef inline Use use_of(int protocol, int port) noexcept nogil:
    if is_icmp(protocol):
        # The code is left out, as some exporters write the reply's type in its place.
        return OTHER if port < 0 or port >> 8 == echo_request(protocol) >> 8 else NOISE
    if port == 53:
        return NAMES
    if port in (80, 443):
        return WEB
    if protocol != TCP:
        if port in (67, 68, 123, 137, 138, 161, 162, 514, 546, 547, 1900, 3702, 5353, 5355):
            return HOUSEKEEPING
        if protocol == UDP:
            if 33434 <= port < 33534:  # traceroute
                return NOISE
            return PEERS if port >= 1024 else OTHER
    if port in (21, 22, 23, 2222, 2323, 3389, 5900, 5901, 5985, 5986):
        return SHELL
    if port in (25, 110, 139, 143, 389, 445, 465, 587, 993, 995, 1433, 1521, 3306, 5432):
        return ACCOUNT
    return PEERS if port in (6881, 51413) else OTHER


cdef inline bint opens(const Row *row) noexcept nogil:
    """Whether the row is a bare request for a TCP connection."""
    return row.flags & (SYN | ACK) == SYN


cdef inline bint has_reply_ports(const Row *row) noexcept nogil:
    """Whether the row runs from what looks like a server's port to a client's."""
    if is_icmp(row.protocol):
        return row.dst_port == echo_reply(row.protocol)
    if row.protocol == TCP and 0 < row.src_port < 32768 <= row.dst_port:
        return True
    return 0 < row.src_port < 1024 <= row.dst_port


cdef inline bint is_backwards(const Row *row) noexcept nogil:
    """Whether a two-way record was caught in the middle, and has the server as its source."""
    return (
        row.flags and not row.flags & SYN and has_reply_ports(row)
        and (not row.failed or row.packets > 3)
    )


cdef inline void judge_one_way(Row *row) noexcept nogil:
    """Take a TCP request's outcome from its own packets, where they show it."""
    if row.protocol != TCP or row.failed:
        return
    # Data follows a handshake. A packet list has no durations, and a SYN there is only the start.
    if row.bytes > 100 * row.packets or (row.flags & ACK and row.flags & (SYN | PSH)):
        row.answered = True
    elif row.flags == SYN and row.duration >= 0 and row.packets <= 3:
        row.failed = True


cdef inline bint is_reset(const Row *row) noexcept nogil:
    """Whether a one-way reply only refuses."""
    if row.flags:
        return row.flags & (RST | SYN | PSH) == RST
    return row.protocol == TCP and row.duration >= 0 and row.packets == 1 and row.bytes <= 60


cdef inline bint is_empty(const Row *row) noexcept nogil:
    """Whether a connection or a ping carried nothing but headers."""
    return row.protocol != UDP and row.bytes <= 100 * row.packets


cdef inline bint is_knock(const Row *row) noexcept nogil:
    """Whether a whole one-way record without flags is no more than a SYN and its retries."""
    return (
        row.one_way and row.protocol == TCP and not row.flags and not row.answered
        and row.duration >= 0 and row.packets <= 3
    )


cdef inline float upload_of(const Columns *columns, Py_ssize_t i) noexcept nogil:
    cdef float sent = columns.sent_bytes[i], packets = columns.sent_packets[i]
    if columns.one_way[i] and isnan(sent):
        sent, packets = columns.bytes[i], columns.packets[i]
    if columns.one_way[i] and columns.protocol[i] == UDP and columns.dst_port[i] != 443:
        return 0  # Half of a video call.
    if not 1e4 < sent < 1e18 or columns.bytes[i] > 1.25 * sent:
        return 0
    # The acknowledgements of a large download add up too.
    return max(sent - 100 * packets, 0) if packets > 0 else sent


cdef inline void read_time(int64_t time, int64_t unit, Row *row) noexcept nogil:
    cdef int64_t second = time // unit, rest = time % unit
    if rest < 0:
        second, rest = second - 1, rest + unit
    row.second = min(max(second, -(1LL << 60)), 1LL << 60)  # The clock's sums must not overflow.
    row.instant = <uint32_t>(<double>rest * (<double>INSTANTS / unit))


cdef inline void read_row(
    const Columns *columns, Py_ssize_t i, uint64_t salt, int64_t unit, Row *row
) noexcept nogil:
    """Read row `i`, in whose time a second is `unit`."""
    row.src = mix(columns.src[i] ^ salt)
    row.dst = mix(columns.dst[i] ^ salt)
    read_time(columns.time[i], unit, row)
    row.src_port = columns.src_port[i]
    row.dst_port = columns.dst_port[i]
    row.protocol = columns.protocol[i]
    row.bytes = columns.bytes[i]
    row.packets = columns.packets[i]
    row.upload = upload_of(columns, i)
    row.duration = columns.duration[i]
    row.flags = columns.tcp_flags[i]
    row.one_way = columns.one_way[i]
    row.answered = columns.outcome[i] == ANSWERED
    row.failed = columns.outcome[i] >= UNANSWERED
    row.refused = columns.outcome[i] == REFUSED
    row.inside = columns.src_scope[i] == PRIVATE
    row.outside = columns.dst_scope[i] != PRIVATE
    row.use = NOISE if columns.dst_scope[i] == GROUP else use_of(row.protocol, row.dst_port)
    if row.one_way:
        judge_one_way(row)
