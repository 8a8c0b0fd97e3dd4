"""Protocols and ports, in words."""

PROTOCOLS = {1: "icmp", 2: "igmp", 6: "tcp", 17: "udp", 47: "gre", 50: "esp", 51: "ah"}
PROTOCOLS |= {58: "icmp6", 89: "ospf", 132: "sctp"}
ICMP = (1, 58)  # Their port is type * 256 + code.


def protocol_name(protocol: int) -> str:
    return "" if protocol < 0 else PROTOCOLS.get(protocol, f"ip{protocol}")


def service_name(port: int, protocol: int) -> str:
    """As in 25/tcp; or 25, icmp or gre, where that is all that there is to tell."""
    has_port = port >= 0 and protocol not in ICMP and (port > 0 or protocol in (6, 17))
    return "/".join(filter(None, [str(port) if has_port else "", protocol_name(protocol)]))


def split_service(name: str) -> tuple[str, str]:
    """The port and the protocol in a service's name. Either may be empty."""
    port, _, protocol = name.partition("/") if name[:1].isdigit() else ("", "", name)
    return port, protocol
