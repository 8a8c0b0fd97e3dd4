"""Alerts as JSON lines, with the names of the Elastic Common Schema."""

import ipaddress
import json
import os
import stat
from typing import Any

from agsketch.incidents.incident import Incident
from agsketch.incidents.networks import Network
from agsketch.incidents.services import split_service
from agsketch.system.errors import Error
from agsketch.system.output import STDOUT
from agsketch.system.wording import printable

ECS_VERSION = "8.11.0"
SEVERITY_NUMBERS = {"low": 21, "medium": 47, "high": 73, "critical": 99}  # Elastic Security's.
EVENT_TYPES = {"opened": "start", "escalated": "info", "closed": "end"}


def _ip(name: str) -> str | None:
    """In the spelling that a field of the type `ip` takes."""
    found = None if "/" in name else Network.read(name)
    address = ipaddress.IPv6Address(found.start) if found else None
    return str(address.ipv4_mapped or address) if address is not None else None


def _filled(fields: dict[str, Any]) -> dict[str, Any]:
    """Without the fields that have no value, and the objects that are then empty."""
    inner = {key: _filled(x) if isinstance(x, dict) else x for key, x in fields.items()}
    return {key: value for key, value in inner.items() if value not in (None, "", [], {})}


def alert(incident: Incident, action: str, ticks: bool) -> dict[str, Any]:
    """Of many peers or services, `source` and `destination` have the commonest."""
    evidence = incident.evidence
    ends = incident.node, incident.main_peers[0]
    src, dst = ends if incident.role == "source" else ends[::-1]
    port, protocol = split_service(incident.services[0] if incident.services else "")
    first, last = (
        None if ticks else f"{time.replace(' ', 'T')}Z" for time in (incident.first, incident.last)
    )
    own = incident.columns()
    del own["rank"], own["story"]
    event = {
        "kind": "alert",
        "category": ["network", "intrusion_detection"],
        "type": [EVENT_TYPES[action]],
        "action": action,
        "id": incident.id,
        "severity": SEVERITY_NUMBERS[incident.severity],
        "reason": incident.reason,
        "start": first,
        "end": last if action == "closed" else None,
        "module": "agsketch",
        "dataset": "agsketch.incident",
    }
    return _filled(
        {
            "@timestamp": last,
            "message": incident.story,
            "event": event,
            "rule": {"name": incident.kind},
            "source": {"address": src, "ip": _ip(src), "bytes": evidence.sent_bytes or None},
            "destination": {"address": dst, "ip": _ip(dst), "port": int(port) if port else None},
            "network": {
                "transport": "ipv6-icmp" if protocol == "icmp6" else protocol,
                "direction": incident.direction,
                "bytes": evidence.bytes or None,
            },
            "related": {"ip": [*filter(None, map(_ip, [incident.node, *incident.main_peers]))]},
            "ecs": {"version": ECS_VERSION},
            "agsketch": own | {"ignore_rule": evidence.rule},
        }
    )


class AlertLog:
    """Lines go out at once. A regular file is opened anew for each, so that it can be rotated."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._held = 1 if path == STDOUT else None  # A pipe's or a device's descriptor.

    def write(self, alerts: list[dict[str, Any]]) -> None:
        """With no alerts, this only makes sure that the file is there."""
        data = "".join(f"{json.dumps(each, separators=(',', ':'))}\n" for each in alerts).encode()
        try:
            descriptor = self._held or os.open(
                self._path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o666
            )
            if not stat.S_ISREG(os.fstat(descriptor).st_mode):
                self._held = descriptor
            with open(descriptor, "wb", closefd=not self._held) as file:
                file.write(data)
        except BrokenPipeError:
            raise
        except OSError as error:
            name = "stdout" if self._path == STDOUT else printable(self._path)
            raise Error(f"{name}: cannot write the alerts: {error.strerror}.") from None
