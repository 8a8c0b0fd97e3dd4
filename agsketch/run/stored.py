"""A folder that `score` wrote: its incidents, and what rules would take of them."""

import json
import os
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Self

import numpy as np

from agsketch.incidents.incident import Incident
from agsketch.incidents.networks import addresses
from agsketch.incidents.record import TALLIED
from agsketch.incidents.rules import Rule, check_names
from agsketch.incidents.services import protocol_number, split_service
from agsketch.read.numbering import RowNumberer
from agsketch.read.reader import Reader
from agsketch.read.request import ROW_NUMBER, Request
from agsketch.read.rows import Rows
from agsketch.records.batch import Batch
from agsketch.records.cells import Categories, Text
from agsketch.run.pipeline import Pipeline
from agsketch.system.errors import Error
from agsketch.system.threads import usual_threads
from agsketch.system.wording import printable
from agsketch.write.report import ALL_INCIDENTS

REMEDY = "Name a folder that `agsketch score --out-dir FOLDER` wrote."
PART = 50_000  # Fewer rows than a column of categories can have values.


@dataclass
class StoredResult:
    folder: str
    incidents: list[Incident]
    total: int  # Those that were too light to be listed too.
    ticks: bool

    @classmethod
    def load(cls, folder: str) -> Self:
        path = os.path.join(folder, "report.json")
        if not os.path.isfile(path):
            found = "has no report.json" if os.path.isdir(folder) else "is not a folder"
            raise Error(f"{printable(folder)} {found}. {REMEDY}")
        try:
            with open(path, "rb") as file:
                report = json.load(file)
            incidents = [Incident.from_dict(each) for each in report[ALL_INCIDENTS]]
            return cls(folder, incidents, report["counts"]["incidents"], report["bin"].isdigit())
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            raise Error(
                f"{printable(path)} is damaged, or holds no list of incidents. "
                f"Score the input again with --out-dir {printable(folder)}."
            ) from None

    def muted_rows(self, rules: Sequence[Rule]) -> Counter[str]:
        """How many of each incident's rows the rules match, by its id."""
        muted = Counter[str]()
        if not (rules and self.incidents):
            return muted
        check_names(rules, [each.node for each in self.incidents])
        request = Request("src", "dst", ROW_NUMBER, keep=("reason", "incident"))
        reader = Reader([self._flags()], request)
        services = {each.id: _services(each) for each in self.incidents}
        pipeline = Pipeline(reader, usual_threads())
        with closing(pipeline.rows(RowNumberer(request), "reading")) as chunks:
            for rows in chunks:
                for start in range(0, len(rows), PART):
                    muted.update(_muted(rows, slice(start, start + PART), rules, services))
        return muted

    def _flags(self) -> str:
        paths = [os.path.join(self.folder, f"flags.{kind}") for kind in ("csv", "jsonl", "parquet")]
        if found := [path for path in paths if os.path.isfile(path)]:
            return max(found, key=os.path.getmtime)
        raise Error(
            f"{printable(self.folder)} has no flags.csv, whose rows the rules are matched with. "
            "Put it there, or give the rules to `agsketch score`."
        )


def _services(incident: Incident) -> list[tuple[int, int]]:
    """TALLIED pairs of port and protocol that stand for all its rows. -1 matches no rule."""
    evidence = incident.evidence
    parts = [split_service(service.name) for service in evidence.services] or [("", "")]
    known = evidence.service_count <= TALLIED
    found = [
        (int(port) if port and known else -1, protocol_number(protocol) if protocol else -1)
        for port, protocol in parts
    ]
    return (found * TALLIED)[:TALLIED]


def _categories(text: Text) -> Categories:
    found = text.categories()
    assert found, "a part has too few rows for too many values"
    return found


def _muted(
    rows: Rows, part: slice, rules: Sequence[Rule], services: dict[str, list[tuple[int, int]]]
) -> dict[str, int]:
    """The flags file has no ports, so a row is muted if it would be on each of its incident's."""
    data, spans = rows.text("keep 0").take(part)
    colons = np.append(np.flatnonzero(data == ord(":")), len(data))
    ends = np.minimum(colons[np.searchsorted(colons, spans[:, 0])], spans[:, 1])
    kinds = _categories(Text(data, np.column_stack((spans[:, 0], ends)).astype(np.int32)))
    ids = _categories(rows.text("keep 1").take(part))
    flagged = Batch(src=rows.values.src[part], dst=rows.values.dst[part], reason=kinds.codes)
    for end in ("src", "dst") if any(rule.has_networks for rule in rules) else ():
        flagged[f"{end}_address"] = addresses(rows.text(end).take(part))
    table = np.array([services.get(id, [(-1, -1)] * TALLIED) for id in ids.names])
    muted = np.ones(flagged.size, np.bool_)
    for place in range(TALLIED if any(rule.uses("port", "proto") for rule in rules) else 1):
        flagged["dst_port"], flagged["protocol"] = table[ids.codes, place].T
        matched = np.zeros(flagged.size, np.bool_)
        for rule in rules:
            matched |= rule.matches(flagged, kinds.names)
        muted &= matched
    counts = np.bincount(ids.codes[muted], minlength=len(ids.names))
    return dict(zip(ids.names, counts.tolist(), strict=True))
