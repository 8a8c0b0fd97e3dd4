"""An incident in a sentence."""

from agsketch.incidents.incident import Evidence, Incident
from agsketch.incidents.record import FLOW_KINDS, TALLIED
from agsketch.system.wording import counted, duration, shorten

MOSTLY = 0.8  # From this share of the rows, one peer or service stands for all.

# Evidence builds up before the first flag, so a few flagged rows say less than their reason does.
FEW_ROWS, MANY_BYTES = 10, 50e6
VERBS = {
    "sweep": "began a sweep, and tried",
    "port scan": "scanned",
    "beacon": "calls",
    "flood": "flooded",
    "repeated logins": "kept trying to log in to",
    "large transfer": "uploaded to",
}


def size(count: float) -> str:
    """A number of bytes."""
    for unit, scale in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if count >= scale:
            return f"{count / scale:,.{0 if count >= 10 * scale else 1}f} {unit}"
    return f"{count:.0f} B"


def length(time: float, ticks: bool) -> str:
    return counted(round(time), "tick") if ticks else duration(time)


def _about(count: int, noun: str) -> str:
    if count <= TALLIED:
        return counted(count, noun)
    return f"about {counted(round(float(f'{count:.2g}')), noun)}"


def _peers(incident: Incident, noun: str) -> str:
    name, rows = incident.evidence.peers[0]
    if incident.peers == 1:
        return shorten(name)
    if rows >= MOSTLY * incident.evidence.rows:
        return f"{shorten(name)} and {_about(incident.peers - 1, f'other {noun}')}"
    return _about(incident.peers, noun)


def _services(evidence: Evidence) -> str:
    if not evidence.services:
        return ""
    name, rows = evidence.services[0]
    if evidence.service_count <= 2:
        return " and ".join(service.name for service in evidence.services)
    if rows >= MOSTLY * evidence.rows:
        return f"mostly {name}"
    if rows >= evidence.rows / 20 and rows > 2:
        return f"{name} and {_about(evidence.service_count - 1, 'other port')}"
    return _about(evidence.service_count, "port")


def _failures(evidence: Evidence) -> str:
    failed = evidence.unanswered + evidence.refused
    share = failed / max(failed + evidence.answered, 1)
    word = "unanswered" if evidence.unanswered >= 0.99 * failed else "unanswered or refused"
    word = "refused" if evidence.refused >= 0.99 * failed else word
    return f", {share:.0%} {word}" if share >= 0.05 else ""


def _median(values: list[float]) -> float:
    return sorted(values)[len(values) // 2]


def _rhythm(intervals: list[float], ticks: bool) -> str:
    """The median interval, and the median distance from it."""
    if len(intervals) < 2:
        return "regularly"
    usual = _median(intervals)
    spread = _median([abs(each - usual) for each in intervals])
    jitter = f" ± {length(spread, ticks)}" if spread >= 0.01 * usual else ""
    return f"every {length(usual, ticks)}{jitter}"


def _deed(incident: Incident, ticks: bool) -> str:
    evidence, kind = incident.evidence, incident.kind
    noun = "host" if kind in FLOW_KINDS else "node"
    ends = shorten(incident.node), _peers(incident, noun)
    src, dst = ends if incident.role == "source" else ends[::-1]
    if incident.role != "source" and src == _about(incident.peers, noun):
        src = src.capitalize()
    services, failures, rows = _services(evidence), _failures(evidence), evidence.rows
    on = f" on {services}" if services else ""
    lasting = length(evidence.seconds, ticks)
    within = f" in {lasting}" if evidence.seconds else ""
    moved = f", {size(evidence.bytes)}" if evidence.bytes and not failures else ""
    if kind in VERBS and rows < FEW_ROWS and evidence.bytes < MANY_BYTES:
        return f"{src} {VERBS[kind]} {dst}{on}: {incident.reason.partition(': ')[2]}."
    if kind == "sweep" and services and incident.peers > 1:
        return f"{src} swept {services}: {dst}{within}{failures}."
    if kind == "port scan":
        ports = _about(evidence.service_count, "port")
        return f"{src} scanned {ports} of {dst}{within}{failures}."
    if kind in ("sweep", "probe"):
        return f"{src} probed {dst}{on}: {counted(rows, 'attempt')}{within}{failures}."
    if kind == "beacon":
        others = evidence.callers - 1
        company = counted(others, "other host") if others else "No other host"
        return (
            f"{src} calls {dst}{on} {_rhythm(evidence.intervals, ticks)}"
            + (f", for {lasting}" if evidence.seconds else "")
            + f": {counted(evidence.connections, 'call')}{failures}{moved}."
            + (f" {company} talked to it meanwhile." if evidence.seconds else "")
        )
    if kind == "flood":
        return f"{src} flooded {dst}{on}: {counted(rows, 'flow')}{within}{failures}{moved}."
    if kind == "repeated logins":
        tries = counted(evidence.connections, "short connection")
        return f"{src} kept trying to log in to {dst}{on}: {tries}{within}{failures}."
    if kind == "large transfer":
        amount = size(evidence.sent_bytes or evidence.bytes)
        return f"{src} sent {amount} to {dst}{on}: {counted(rows, 'flow')}{within}."
    return f"{src} sent {counted(rows, 'flagged edge')} to {dst}{on}{within} ({incident.reason})."


def story(incident: Incident, ticks: bool) -> str:
    """Who did what to whom; and then which way it went, and whether it is known."""
    notes = [incident.direction] if incident.direction else []
    if incident.days > 2 or (incident.days == 2 and incident.first_seen != incident.first):
        notes.append(f"seen on {incident.days:,} days since {incident.first_seen[:10]}")
    if incident.group:
        notes.append(f"in the group {shorten(incident.group)}")
    context = ", ".join(notes)
    return _deed(incident, ticks) + (f" {context[0].upper()}{context[1:]}." if notes else "")
