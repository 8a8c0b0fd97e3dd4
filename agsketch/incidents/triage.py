"""What the user knows of their own network: what is inside, and what to ignore."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from agsketch.incidents.folding import FindRows
from agsketch.incidents.networks import HomeNet, addresses
from agsketch.incidents.record import FLOW_KINDS
from agsketch.incidents.rules import Rule, check_names, read_rules
from agsketch.read.rows import Rows
from agsketch.records.arrays import I64
from agsketch.records.batch import Batch, Edges
from agsketch.records.scores import Scores

BARE_KINDS = (
    "source volume, fan-out, destination volume, fan-in, destination burst, pair burst, "
    "dominance, rare source, pair, source, destination, dense block"
)
KINDS = (*FLOW_KINDS, *BARE_KINDS.split(", "))


@dataclass(frozen=True)
class Triage:
    home: HomeNet = field(default_factory=HomeNet)
    rules: Sequence[Rule] = ()

    @classmethod
    def of(
        cls, home_net: Sequence[str] = (), ignore: Sequence[str] = (), files: Sequence[str] = ()
    ) -> "Triage":
        """From the values of --home-net, --ignore and --ignore-file."""
        return cls(HomeNet(home_net), read_rules(ignore, files, KINDS))

    @property
    def needs_flows(self) -> bool:
        """Whether the reader must give ports and protocols, whatever the detector."""
        return any(rule.uses("port", "proto") for rule in self.rules)

    def check(self, first_row: I64, find: FindRows) -> None:
        """Refuse a rule that does not suit the nodes of the first edge."""
        for rows in find(first_row) if any(rule.names for rule in self.rules) else ():
            place = int(first_row[0]) - rows.first_row
            check_names(self.rules, [rows.text(end).cell(place) for end in ("src", "dst")])

    def annotate(self, rows: Rows) -> Rows:
        """Add the columns that the rules need, which are none unless one has a network."""
        if "src" in rows.cells and any(rule.has_networks for rule in self.rules):
            for end in ("src", "dst"):
                halves = addresses(rows.text(end))
                rows.values[f"{end}_high"], rows.values[f"{end}_low"] = halves.T.copy()
        return rows

    def mute(self, edges: Edges, scores: Scores, kinds: Sequence[str]) -> I64:
        """Clear the flags of the rows that a rule matches. Returns how many each rule took."""
        counts = np.zeros(len(self.rules), np.int64)
        left = np.flatnonzero(scores.flag) if self.rules else np.empty(0, np.int64)
        if not len(left):
            return counts
        rows = Batch(src=edges.src[left], dst=edges.dst[left], reason=scores.reason[left])
        for name in ("dst_port", "protocol"):
            rows[name] = edges[name][left] if name in edges else np.full(len(left), -1)
        for end in ("src", "dst") if "src_high" in edges else ():
            halves = edges[f"{end}_high"][left], edges[f"{end}_low"][left]
            rows[f"{end}_address"] = np.column_stack(halves)
        for number, rule in enumerate(self.rules):
            muted = rule.matches(rows, kinds)
            if muted.any():
                scores.flag[left[muted]], counts[number] = 0, np.count_nonzero(muted)
                rows, left = rows.take(~muted), left[~muted]
        return counts
