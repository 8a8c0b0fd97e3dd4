"""Protocols and ports, in words."""

import re

PROTOCOLS = {1: "icmp", 2: "igmp", 6: "tcp", 17: "udp", 47: "gre", 50: "esp", 51: "ah"}
PROTOCOLS |= {58: "icmp6", 89: "ospf", 132: "sctp"}
ICMP = (1, 58)  # Their port is type * 256 + code.


def protocol_name(protocol: int) -> str:
    return "" if protocol < 0 else PROTOCOLS.get(protocol, f"ip{protocol}")


def protocol_number(name: str) -> int:
    """Of a name, or of a number as in 47 or ip47. -1 if it is neither."""
    if number := re.fullmatch(r"(?:ip)?([0-9]{1,3})", name):
        return int(number[1]) if int(number[1]) < 256 else -1
    numbers = {word: number for number, word in PROTOCOLS.items()}
    return numbers.get("icmp6" if name in ("icmpv6", "ipv6-icmp") else name, -1)


def service_name(port: int, protocol: int) -> str:
    """As in 25/tcp; or 25, icmp or gre, where that is all that there is to tell."""
    has_port = port >= 0 and protocol not in ICMP and (port > 0 or protocol in (6, 17))
    return "/".join(filter(None, [str(port) if has_port else "", protocol_name(protocol)]))


def split_service(name: str) -> tuple[str, str]:
    """The port and the protocol in a service's name. Either may be empty."""
    port, _, protocol = name.partition("/") if name[:1].isdigit() else ("", "", name)
    return port, protocol
