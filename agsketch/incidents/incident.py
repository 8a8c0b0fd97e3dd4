"""An incident as people read it: the columns of incidents.csv, and the evidence behind them."""

from typing import Any, NamedTuple, Self

SEVERITIES = ("low", "medium", "high", "critical")


class Share(NamedTuple):
    """A peer or a service, and how many of the incident's rows have it, at least."""

    name: str
    rows: int


class Sample(NamedTuple):
    """One of an incident's rows."""

    row: int
    src: str
    dst: str
    time: str
    service: str
    bytes: int | None
    outcome: str  # answered, unanswered, refused, or empty.
    score: float


class Evidence(NamedTuple):
    """The figures cover an incident's flagged rows, those of earlier runs too while it goes on."""

    rows: int
    seconds: float  # From the first row to the last. On ticks, this and the other times are ticks.
    timeline: list[int]  # Rows in each of up to 48 steps, from the incident's `first`.
    step: float
    peers: list[Share]  # Up to six, the commonest first.
    services: list[Share]  # Likewise. Empty for bare edges.
    service_count: int  # Exact up to six, as `peers` is.
    bytes: int  # 0 where the input does not tell.
    sent_bytes: int
    answered: int
    unanswered: int
    refused: int
    intervals: list[float]  # For a beacon, the latest 48 times between calls, oldest first.
    callers: int  # For a beacon, the hosts that talked to its destination meanwhile. Else 0.
    samples: list[Sample]  # Up to four rows of this run, in order.
    rule: str  # For --ignore, to mute it.
    connections: int = 0  # As `rows`, but a run of one connection's packets counts once.

    def as_dict(self) -> dict[str, Any]:
        lists = ("peers", "services", "samples")
        return self._asdict() | {key: [x._asdict() for x in getattr(self, key)] for key in lists}

    @classmethod
    def from_dict(cls, found: dict[str, Any]) -> Self:
        lists = {"peers": Share, "services": Share, "samples": Sample}
        made: dict[str, Any] = {
            key: [kind(**each) for each in found[key]] for key, kind in lists.items()
        }
        return cls(**{key: found[key] for key in cls._fields} | made)


class Incident(NamedTuple):
    """The fields before `evidence` are the columns of incidents.csv. Names are printable."""

    rank: int
    node: str
    role: str
    kind: str
    first: str
    last: str
    rows: int
    peak_score: float
    peers: int
    main_peers: list[str]
    reason: str
    first_row: int
    group: str
    id: str
    severity: str
    services: list[str]
    direction: str
    first_seen: str
    days: int
    story: str
    evidence: Evidence

    def columns(self) -> dict[str, Any]:
        return dict(zip(COLUMNS, self, strict=False))

    def as_dict(self) -> dict[str, Any]:
        return self.columns() | {"evidence": self.evidence.as_dict()}

    @classmethod
    def from_dict(cls, found: dict[str, Any]) -> Self:
        columns = {name: found[name] for name in COLUMNS}
        return cls(**columns, evidence=Evidence.from_dict(found["evidence"]))


COLUMNS = Incident._fields[:-1]
