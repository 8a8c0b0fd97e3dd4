"""Whether the top incidents are labelled attacks."""

import ipaddress
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import closing
from typing import Any

import numpy as np

from agsketch._kernels.incidents import SLOT_COUNT
from agsketch.evaluation.labels import Truth
from agsketch.evaluation.recording import Recording
from agsketch.incidents.folding import Incidents
from agsketch.incidents.record import FIRST_PEER, FIRST_SAMPLE, id_cells
from agsketch.read.numbering import RowNumberer
from agsketch.records.arrays import U8, U16, U64
from agsketch.records.batch import Edges
from agsketch.records.causes import Cause
from agsketch.records.cells import Text
from agsketch.records.scores import Scores
from agsketch.records.timebase import TimeBase

TOP = 10
NUMBERS = 2**40  # A key that unmixes to a larger number is taken for another kind of node's.


def _unmixed(keys: U64) -> U64:
    """The inverse of `mix` in cython_ext/common/hashing.pxd."""
    for shift, factor in ((31, 0x94D049BB133111EB), (27, 0xBF58476D1CE4E5B9), (30, 1)):
        keys = keys ^ keys >> np.uint64(shift) ^ keys >> np.uint64(2 * shift)
        keys = keys * np.uint64(pow(factor, -1, 2**64))
    return keys


def names_of(keys: U64) -> list[str]:
    """The numbers and IPv4 addresses that have these keys. Any other node gets an empty name."""
    zeros = Text.of(["0", "0.0.0.0"]).node_keys(np.zeros(2, np.uint8), Cause.OK)
    values = (_unmixed(keys)[:, None] - _unmixed(zeros)).tolist()
    return [
        str(ipaddress.IPv4Address(ipv4))
        if ipv4 < 2**32
        else str(number)
        if number < NUMBERS
        else ""
        for number, ipv4 in values
    ]


def name_nodes(incidents: Incidents, recording: Recording) -> None:
    """A recording holds no text. Most names follow from their keys, and others take a second
    reading, which a pipe does not allow: then a row that holds the node stands for it."""
    records, reader = incidents.records, recording.pipeline.reader
    keys = np.column_stack((records["subject"], records["figures"]["peers"]["keys"]))
    rows = records["name_rows"][:, :FIRST_SAMPLE]
    wanted = rows > 0
    wanted[:, FIRST_PEER:] &= records["figures"]["peers"]["rows"] > 0
    names = names_of(keys[wanted])
    records["names"][:, :FIRST_SAMPLE][wanted] = [
        name or f"(in row {row})" for name, row in zip(names, rows[wanted].tolist(), strict=True)
    ]
    if not all(names) and not reader.live:
        chunks = recording.pipeline.rows(RowNumberer(reader.request), "naming incidents")
        with closing(chunks):
            for chunk in chunks:
                incidents.name(chunk)


class IncidentLabels:
    """Counts each incident's attack rows, by class. `add` is a recording's watcher."""

    def __init__(self, incidents: Incidents) -> None:
        self._incidents = incidents
        self._attacks: defaultdict[int, Counter[int]] = defaultdict(Counter)

    def add(self, edges: Edges, scores: Scores, truth: U8, classes: U16) -> None:
        ids = scores.incident  # 0 for a row without a flag.
        changes = (ids[1:] != ids[:-1]) | (classes[1:] != classes[:-1]) | (truth[1:] != truth[:-1])
        starts = np.append(0, np.flatnonzero(changes) + 1)[: len(ids)]
        wanted = (ids[starts] != 0) & (truth[starts] == Truth.ATTACK)
        starts, lengths = starts[wanted], np.diff(starts, append=len(ids))[wanted]
        known, numbers = np.unique(ids[starts], return_inverse=True)
        pairs, numbers = np.unique(classes[starts] + (numbers << 16), return_inverse=True)
        counts = np.bincount(numbers, lengths)
        for pair, count in zip(pairs.tolist(), counts.tolist(), strict=True):
            self._attacks[int(known[pair >> 16])][pair & 0xFFFF] += int(count)
        if len(self._attacks) > 4 * SLOT_COUNT:  # An id that has left the table never returns.
            for id in self._attacks.keys() - self._incidents.records["id"].tolist():
                del self._attacks[id]

    def figures(self, base: TimeBase, class_names: Sequence[str]) -> dict[str, Any]:
        """An incident is an attack if most of its rows are. Call `name_nodes` first."""
        ids = np.array(list(self._attacks), np.uint64)
        spelled = id_cells(ids, np.arange(len(ids))).cells()
        attacks = dict(zip(spelled, self._attacks.values(), strict=True))
        top: list[dict[str, Any]] = []
        for incident in self._incidents.ranked(base, most=TOP):
            found = attacks.get(incident.id, Counter())
            main = class_names[max(sorted(found), key=found.__getitem__)] if found else None
            share = found.total() / incident.rows
            top.append(incident.columns() | {"attack_share": share, "class": main})
        return {
            "count": self._incidents.total,
            "severities": self._incidents.severities(base),
            "attacks_in_top": sum(each["attack_share"] > 0.5 for each in top),
            "top": top,
        }
