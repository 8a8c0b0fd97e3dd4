"""Synthetic packets, and pcap and pcapng files of them."""

import ipaddress
import random
import struct

FIN, SYN, RST, PSH, ACK = 1, 2, 4, 8, 16
START = 1709647200  # 2024-03-05 14:00:00 UTC


def checksum(data):
    data += b"\0" * (len(data) % 2)
    return struct.pack("!H", -sum(struct.unpack(f"!{len(data) // 2}H", data)) % 0xFFFF)


def ip(src, dst, protocol, body, fragment=0):
    """`fragment` is the word of IPv4's flags and offset."""
    src, dst = (ipaddress.ip_address(each).packed for each in (src, dst))
    at = {6: 16, 17: 6}.get(protocol)
    if at and not fragment:
        total = checksum(src + dst + struct.pack("!HH", protocol, len(body)) + body)
        body = body[:at] + total + body[at + 2 :]
    if len(src) == 16:
        return struct.pack("!IHBB", 6 << 28, len(body), protocol, 64) + src + dst + body
    head = struct.pack("!BBHHHBB", 0x45, 0, 20 + len(body), 7, fragment, 64, protocol)
    return head + checksum(head + src + dst) + src + dst + body


def tcp(src, dst, flags, seq=0, ack=0, size=0):
    """`src` and `dst` are pairs of an address and a port."""
    head = struct.pack("!HHIIBBHI", src[1], dst[1], seq, ack, 0x50, flags, 64240, 0)
    return ip(src[0], dst[0], 6, head + bytes(size))


def udp(src, dst, size=0):
    return ip(src[0], dst[0], 17, struct.pack("!HHHH", src[1], dst[1], 8 + size, 0) + bytes(size))


def icmp(src, dst, kind, code=0, identifier=0):
    return ip(
        src, dst, 58 if ":" in src else 1, struct.pack("!BBHHH", kind, code, 0, identifier, 1)
    )


def connection(time, client, server, sent=100, received=500, seq=1000):
    """The eight packets of a whole TCP connection, each with its time."""
    up, down = seq + 1 + sent, 1 + received
    packets = [
        tcp(client, server, SYN, seq),
        tcp(server, client, SYN | ACK, 0, seq + 1),
        tcp(client, server, ACK, seq + 1, 1),
        tcp(client, server, PSH | ACK, seq + 1, 1, sent),
        tcp(server, client, PSH | ACK, 1, up, received),
        tcp(client, server, FIN | ACK, up, down),
        tcp(server, client, FIN | ACK, down, up + 1),
        tcp(client, server, ACK, up + 1, down + 1),
    ]
    return [(time + i / 100, packet) for i, packet in enumerate(packets)]


def ethernet(packet):
    kind = b"\x08\x00" if packet[0] >> 4 == 4 else b"\x86\xdd"
    return bytes.fromhex("00005e005301 00005e005302") + kind + packet


def pcap(packets, link=1, frame=ethernet, order="<", ticks=10**6):
    """A file of (seconds since START, IP packet), with `ticks` to the second."""
    magic = 0xA1B2C3D4 if ticks == 10**6 else 0xA1B23C4D
    parts = [struct.pack(f"{order}IHHIIII", magic, 2, 4, 0, 0, 65535, link)]
    for time, packet in packets:
        data, (seconds, part) = frame(packet), divmod(round(time * ticks), ticks)
        parts += [struct.pack(f"{order}IIII", START + seconds, part, len(data), len(data)), data]
    return b"".join(parts)


def block(kind, body):
    body += bytes(-len(body) % 4)
    return struct.pack("<II", kind, len(body) + 12) + body + struct.pack("<I", len(body) + 12)


def pcapng(packets, links=(1,)):
    parts = [block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))]
    parts += [block(1, struct.pack("<HHI", link, 0, 65535)) for link in links]
    for time, packet in packets:
        data, ticks = ethernet(packet), START * 10**6 + round(time * 10**6)
        head = struct.pack("<5I", 0, *divmod(ticks, 2**32), len(data), len(data))
        parts.append(block(6, head + data))
    return b"".join(parts)


SWEEPER, CALLER, CONTROLLER = "10.0.1.7", "10.0.1.12", "203.0.113.9"


def two_attacks(seed=1, seconds=7200):
    """Uniform traffic of 20 clients and 8 servers, with one sweep and one beacon."""
    rng, packets = random.Random(seed), []
    ports = iter(rng.sample(range(32768, 61000), 28000))
    for _ in range(seconds // 3):
        time, server = rng.uniform(0, seconds), rng.randrange(8)
        client = (f"10.0.1.{rng.randint(1, 20)}", next(ports))
        sizes = rng.randint(60, 400), rng.randint(200, 1400)
        if server:
            packets += connection(time, client, (f"198.51.100.{server}", 443), *sizes)
        else:
            resolver = ("10.0.0.53", 53)
            packets += [(time, udp(client, resolver, 30)), (time + 0.01, udp(resolver, client, 90))]
    for time in range(seconds // 4, seconds, 60):
        packets += connection(time + rng.random(), (CALLER, next(ports)), (CONTROLLER, 8443))
    for host in range(1, 255):
        probe = tcp((SWEEPER, next(ports)), (f"10.0.9.{host}", 445), SYN, rng.getrandbits(31))
        packets.append((seconds * 2 // 3 + host / 4, probe))
    return sorted(packets)
