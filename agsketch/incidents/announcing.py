"""Which changes to incidents deserve an alert."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from agsketch.incidents.folding import Incidents
from agsketch.incidents.incident import Incident
from agsketch.incidents.record import Records
from agsketch.records.timebase import TimeBase

# An incident as it then stood, and whether it "opened", "escalated" or "closed".
News: TypeAlias = list[tuple[Incident, str]]


class Announcer:
    """Tells of each incident once as it opens, once for each rise in severity, and as it closes."""

    def __init__(self, incidents: Incidents, tell: Callable[[News, TimeBase], None]) -> None:
        self._incidents, self._tell = incidents, tell
        self._announced: dict[int, int] | None = None  # 1 + each open incident's severity, by id.

    def changed(self, copies: Records, base: TimeBase) -> None:
        """Take copies of records from the moments at which they changed, in order."""
        records = self._incidents.records
        if self._announced is None:  # A saved state may have some.
            known = np.concatenate([each[each["announced"] > 0] for each in (copies, records)])
            self._announced = dict(known[["id", "announced"]].tolist())
        verdicts, picks, actions = self._incidents.judge(copies, base), [], []
        for i, (id, is_open) in enumerate(copies[["id", "open"]].tolist()):
            before, now = self._announced.get(id, 0), 1 + int(verdicts.severity[i])
            if not is_open:
                self._announced.pop(id, None)
                actions.append("closed")
            elif now > before:
                self._announced[id] = now
                actions.append("escalated" if before else "opened")
            else:
                continue
            picks.append(i)
        if picks:
            slots = np.flatnonzero(np.isin(records["id"], copies["id"][picks]))
            ids = records["id"][slots].tolist()
            records["announced"][slots] = [self._announced.get(id, 0) for id in ids]
            chosen = verdicts.take(np.array(picks))
            incidents = self._incidents.describe(copies[picks], chosen, base)
            self._tell(list(zip(incidents, actions, strict=True)), base)

    def close_all(self, base: TimeBase) -> None:
        """For the end of a stream that no later run will take up."""
        records = self._incidents.records
        slots = np.flatnonzero(records["open"])
        records["open"][slots] = False
        if len(slots):
            self.changed(
                records[slots[np.argsort(records["figures"]["last"][slots], kind="stable")]], base
            )
