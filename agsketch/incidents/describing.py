"""From the kernel's records to incidents that people can read."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from agsketch.incidents.incident import SEVERITIES, Evidence, Incident, Sample, Share
from agsketch.incidents.record import (
    FIRST_PEER,
    FIRST_SAMPLE,
    FLOW_KINDS,
    GAPS,
    NAME_BYTES,
    SUBJECT,
    TALLIED,
    Behaviour,
    Records,
    id_cells,
)
from agsketch.incidents.rules import spell_node
from agsketch.incidents.services import service_name, split_service
from agsketch.incidents.severity import DIRECTIONS, Verdicts
from agsketch.incidents.story import story
from agsketch.records.flows import Outcome
from agsketch.records.scores import Reason
from agsketch.records.timebase import SECOND, TimeBase
from agsketch.system.wording import printable

MAIN_PEERS = 3
MAIN_SERVICES = 3
OUTCOMES = ("", "answered", "unanswered", "refused")


def _name(name: bytes) -> str:
    return printable(name.decode("utf-8", "ignore")) + ("..." if len(name) == NAME_BYTES else "")


def _plain(records: Any) -> list[Any]:
    """Structured records as dicts of Python's own types, which are far quicker to read."""
    if not records.dtype.names:
        return list(records.tolist())
    if records.ndim > 1:
        flat, width = _plain(records.reshape(-1)), records.shape[1]
        return [flat[start : start + width] for start in range(0, len(flat), width)]
    names = [name for name in records.dtype.names if name != "registers"]
    columns = [_plain(records[name]) for name in names]
    return [dict(zip(names, values, strict=True)) for values in zip(*columns, strict=True)]


def _shares(tally: dict[str, list[int]], names: Sequence[str]) -> list[Share]:
    """The commonest first. Services that have one name, as ICMP's types do, count as one."""
    sure: dict[str, int] = {}
    for name, rows, doubt in zip(names, tally["rows"], tally["doubt"], strict=True):
        if rows:
            sure[name] = sure.get(name, 0) + rows - doubt
    return sorted(map(Share._make, sure.items()), key=lambda share: -share.rows)


def _whole(count: float) -> int | None:
    return round(count) if math.isfinite(count) else None


@dataclass
class Describer:
    reasons: Sequence[Reason]
    base: TimeBase
    groups: Sequence[str]

    def describe(self, records: Records, verdicts: Verdicts) -> Iterator[Incident]:
        """The incidents, ranked in the records' order."""
        ids = id_cells(np.ascontiguousarray(records["id"]), np.arange(len(records))).cells()
        each = zip(_plain(records), ids, *(column.tolist() for column in verdicts), strict=True)
        for rank, (record, id, *verdict) in enumerate(each, 1):
            incident = self._incident(rank, id, record, *verdict[:-1])
            yield incident._replace(story=story(incident, self.base.ticks))

    def _incident(
        self,
        rank: int,
        id: str,
        record: dict[str, Any],
        behaviour: int,
        direction: int,
        severity: int,
        peers: int,
        services: int,
    ) -> Incident:
        figures, show = record["figures"], self.base.show
        names = [_name(name) for name in record["names"]]
        finding = figures["findings"][behaviour]
        reason = self.reasons[finding["reason"]]
        evidence = self._evidence(record, names, behaviour, peers, services)
        return Incident(
            rank=rank,
            node=names[SUBJECT],
            role="destination" if record["side"] else "source",
            kind=reason.kind,
            first=show(figures["first"]),
            last=show(figures["last"]),
            rows=record["rows"],
            peak_score=float(f"{max(f['peak'] for f in figures['findings'] if f['rows']):.9g}"),
            peers=peers,
            main_peers=[peer.name for peer in evidence.peers[:MAIN_PEERS]],
            reason=reason.explain(finding["observed"], finding["expected"]),
            first_row=record["first_row"],
            group=printable(self.groups[record["group"]]) if self.groups else "",
            id=id,
            severity=SEVERITIES[severity],
            services=[service.name for service in evidence.services[:MAIN_SERVICES]],
            direction=DIRECTIONS[direction],
            first_seen=show(min(record["first_seen"], figures["first"])),
            days=record["days"],
            story="",
            evidence=evidence,
        )

    def _evidence(
        self, record: dict[str, Any], names: list[str], behaviour: int, peers: int, services: int
    ) -> Evidence:
        figures, unit = record["figures"], 1 if self.base.ticks else SECOND
        spelled = list(map(service_name, figures["ports"], figures["protocols"]))
        shares = _shares(figures["services"], spelled)
        services = services if services > TALLIED else len(shares)
        steps = max(figures["last"] - figures["start"], 0) // figures["step"] + 1
        beacon, gaps, count = behaviour == Behaviour.BEACON, figures["gaps"], figures["gap_count"]
        gaps = (gaps[count % GAPS :] + gaps[: count % GAPS])[GAPS - min(count, GAPS) :]
        return Evidence(
            rows=figures["rows"],
            seconds=round((figures["last"] - figures["first"]) / unit, 3),
            timeline=figures["timeline"][:steps],
            step=figures["step"] / unit,
            peers=_shares(figures["peers"], names[FIRST_PEER:FIRST_SAMPLE]),
            services=[share for share in shares if share.name],
            service_count=services if shares and shares[0].name else 0,
            bytes=_whole(figures["bytes"]) or 0,
            sent_bytes=_whole(figures["sent_bytes"]) or 0,
            answered=figures["outcomes"][Outcome.ANSWERED],
            unanswered=figures["outcomes"][Outcome.UNANSWERED],
            refused=figures["outcomes"][Outcome.REFUSED],
            intervals=[round(gap / unit, 3) for gap in gaps] if beacon else [],
            callers=figures["callers"] if beacon else 0,
            samples=sorted(self._samples(record, names)),
            connections=figures["connections"],
            rule=_rule(record, names, peers, shares[0].name if services == 1 else ""),
        )

    def _samples(self, record: dict[str, Any], names: list[str]) -> Iterator[Sample]:
        for sample, peer in zip(record["samples"], names[FIRST_SAMPLE:], strict=True):
            if sample["row"]:
                src, dst = (peer, names[SUBJECT]) if record["side"] else (names[SUBJECT], peer)
                yield Sample(
                    row=sample["row"],
                    src=src,
                    dst=dst,
                    time=self.base.show(sample["time"]),
                    service=service_name(sample["port"], sample["protocol"]),
                    bytes=_whole(sample["bytes"]),
                    outcome=OUTCOMES[sample["outcome"]],
                    score=float(f"{sample['score']:.9g}"),
                )


def _rule(record: dict[str, Any], names: list[str], peers: int, service: str) -> str:
    """The narrowest that matches all its rows. `service` is the one that they share, if any."""
    figures = record["figures"]
    subject = spell_node(names[SUBJECT], record["subject"])
    peer = spell_node(names[FIRST_PEER], figures["peers"]["keys"][0]) if peers == 1 else ""
    found = {number for number, finding in enumerate(figures["findings"]) if finding["rows"]}
    kinds = [kind for kind, behaviour in FLOW_KINDS.items() if behaviour in found]
    ends = (peer, subject) if record["side"] else (subject, peer)
    values = *ends, *split_service(service), ",".join(kinds) if len(kinds) == len(found) else ""
    words = zip(("src", "dst", "port", "proto", "kind"), values, strict=True)
    return " ".join(f"{word} {value}" for word, value in words if value)
