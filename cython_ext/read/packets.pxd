# The addresses, ports and size of a captured packet. Every read is checked against `size`, the
# bytes that were captured, and never trusts a length inside the packet.

from libc.stdint cimport int32_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memcpy, memset


cdef enum:
    ICMP = 1
    TCP = 6
    UDP = 17
    ICMP6 = 58
    SCTP = 132

    FIN = 1
    SYN = 2
    RST = 4
    ACK = 16

    NO_PORT = -1
    NOT_IP = -1  # In place of the offset of an IP header.


# How a link layer leads to its IP header.
cdef struct Link:
    int size  # Of its header.
    int type_at  # The offset of its EtherType, or -1 if the IP header's version must tell.


cdef struct End:
    uint8_t[16] address  # IPv4 takes the first four bytes.
    int32_t port  # For an ICMP echo, its identifier.


cdef struct Packet:
    End src
    End dst
    uint32_t size  # Of the IP packet on the wire.
    uint32_t sequence
    uint32_t fragment_id
    uint8_t version
    uint8_t protocol
    uint8_t tcp_flags
    uint8_t icmp_type
    uint8_t icmp_code
    bint first_fragment
    bint later_fragment


cdef inline uint16_t read16(const uint8_t* p) noexcept nogil:
    return p[0] << 8 | p[1]


cdef inline uint32_t read32(const uint8_t* p) noexcept nogil:
    return <uint32_t>read16(p) << 16 | read16(p + 2)


cdef inline Py_ssize_t find_ip(Link link, const uint8_t* p, Py_ssize_t size) noexcept nogil:
    # The offset of the IP header, past any VLAN tags, MPLS labels or PPPoE header.
    cdef Py_ssize_t at = link.size
    cdef uint16_t kind
    if at >= size:
        return NOT_IP
    if link.type_at < 0:
        return at
    kind = read16(p + link.type_at)
    while kind in (0x8100, 0x88A8, 0x9100) and at + 4 <= size:
        kind = read16(p + at + 2)
        at += 4
    if kind == 0x8847:
        while at + 4 <= size and not p[at + 2] & 1:
            at += 4
        return at + 4
    cdef bint pppoe = kind == 0x8864 and at + 8 <= size
    if pppoe:
        kind = read16(p + at + 6)
        at += 8
    # IPv4 and IPv6, as Ethernet numbers them and as PPP does.
    if kind in (0x0800, 0x86DD) or (kind in (0x21, 0x57) and (pppoe or link.size == 4)):
        return at
    return NOT_IP


cdef inline Py_ssize_t read_ipv4(const uint8_t* p, Py_ssize_t size, Packet* packet) noexcept nogil:
    # Returns the size of the header, or NOT_IP.
    if size < 20 or (p[0] & 15) < 5:
        return NOT_IP
    packet.size, packet.protocol, packet.fragment_id = read16(p + 2), p[9], read16(p + 4)
    packet.later_fragment = (read16(p + 6) & 0x1FFF) != 0
    packet.first_fragment = (p[6] & 0x20) != 0 and not packet.later_fragment
    memcpy(packet.src.address, p + 12, 4)
    memcpy(packet.dst.address, p + 16, 4)
    return 4 * (p[0] & 15)


cdef inline Py_ssize_t read_ipv6(const uint8_t* p, Py_ssize_t size, Packet* packet) noexcept nogil:
    # Returns the size of the header with its extensions, or NOT_IP.
    cdef Py_ssize_t at = 40
    cdef uint8_t extension
    if size < 40:
        return NOT_IP
    packet.size, packet.protocol = 40 + read16(p + 4), p[6]
    if packet.size == 40 and packet.protocol != 59:  # 59 says that nothing follows.
        packet.size = 0
    memcpy(packet.src.address, p + 8, 16)
    memcpy(packet.dst.address, p + 24, 16)
    # Hop-by-hop options, routing, fragment, destination options.
    while packet.protocol in (0, 43, 44, 60) and at + 8 <= size and not packet.later_fragment:
        extension, packet.protocol = packet.protocol, p[at]
        if extension == 44:
            packet.fragment_id = read32(p + at + 4)
            packet.later_fragment = (read16(p + at + 2) >> 3) != 0
            packet.first_fragment = not packet.later_fragment
            at += 8
        else:
            at += 8 + 8 * p[at + 1]
    return at


cdef inline bint is_icmp(uint8_t protocol) noexcept nogil:
    return protocol == ICMP or protocol == ICMP6


cdef inline bint is_echo(const Packet* packet) noexcept nogil:
    if packet.protocol == ICMP:
        return packet.icmp_type in (0, 8)
    return packet.icmp_type in (128, 129)


cdef inline void read_transport(const uint8_t* p, Py_ssize_t size, Packet* packet) noexcept nogil:
    if size < 4:
        return
    if packet.protocol in (TCP, UDP, SCTP):
        packet.src.port, packet.dst.port = read16(p), read16(p + 2)
    if packet.protocol == TCP and size >= 14:
        packet.sequence, packet.tcp_flags = read32(p + 4), p[13]
    if is_icmp(packet.protocol):
        packet.icmp_type, packet.icmp_code = p[0], p[1]
        # An echo and its reply share an identifier. Other messages go with their own kind.
        if is_echo(packet) and size >= 6:
            packet.src.port = packet.dst.port = read16(p + 4)
        else:
            packet.src.port, packet.dst.port = p[0], 0x10000 + p[1]


cdef inline bint read_packet(
    Link link, const uint8_t* p, Py_ssize_t size, uint32_t wire_size, Packet* packet
) noexcept nogil:
    # False if the frame holds no IP header.
    cdef Py_ssize_t header = NOT_IP, at = find_ip(link, p, size)
    if at == NOT_IP or at >= size:
        return False
    memset(packet, 0, sizeof(Packet))
    packet.src.port = packet.dst.port = NO_PORT
    packet.version = p[at] >> 4
    if packet.version == 4:
        header = read_ipv4(p + at, size - at, packet)
    elif packet.version == 6:
        header = read_ipv6(p + at, size - at, packet)
    if header == NOT_IP:
        return False
    if not packet.size:  # A network card was to cut it into segments, and fill this in.
        packet.size = max(<Py_ssize_t>wire_size, size) - at
    if not packet.later_fragment and at + header < size:
        read_transport(p + at + header, size - at - header, packet)
    return True
