"""What is kept of a scored stream for people to read."""

from collections.abc import Sequence
from functools import partial
from typing import Self

import numpy as np

from agsketch.incidents.announcing import Announcer, News
from agsketch.incidents.folding import FindRows, Incidents
from agsketch.incidents.triage import Triage
from agsketch.records.batch import Edges
from agsketch.records.scores import Reason, Scores
from agsketch.records.timebase import TimeBase
from agsketch.write.alerts import AlertLog, alert
from agsketch.write.page.overview import Overview
from agsketch.write.targets import Targets

__all__ = ["Digest", "FindRows"]


class Digest:
    """`groups` is the numberer's list, which grows. `detailed` is as for `Incidents`."""

    def __init__(
        self,
        reasons: Sequence[Reason],
        for_page: bool = False,
        *,
        groups: Sequence[str] = (),
        triage: Triage | None = None,
        detailed: bool = True,
        alerts: str | None = None,
    ) -> None:
        self.triage = triage or Triage()
        self.incidents = Incidents(reasons, groups, self.triage.home, detailed)
        self.overview = Overview() if for_page else None
        self.ignored = np.zeros(len(self.triage.rules), np.int64)  # Flags that each rule took.
        self._kinds = [reason.kind for reason in reasons]
        self._log = AlertLog(alerts) if alerts else None
        self._announcer = Announcer(self.incidents, self._tell) if alerts else None
        self._begun = False

    @classmethod
    def for_targets(
        cls,
        reasons: Sequence[Reason],
        groups: Sequence[str],
        targets: Targets,
        triage: Triage,
        saved: bool,
    ) -> Self:
        """One that keeps no more than these outputs need, or a later run if it is `saved`."""
        return cls(
            reasons,
            bool(targets.html),
            groups=groups,
            triage=triage,
            detailed=saved or targets.show_evidence,
            alerts=targets.alerts,
        )

    def add(self, edges: Edges, scores: Scores, base: TimeBase, find: FindRows) -> None:
        """Take the next edges, in the order of scoring. Ignored ones lose their flags."""
        if edges.size and not self._begun:
            self._begun = True
            self.triage.check(edges.row[:1], find)
            self._tell([], base)
        self.ignored += self.triage.mute(edges, scores, self._kinds)
        changed = partial(self._announcer.changed, base=base) if self._announcer else None
        self.incidents.add(edges, scores, base, find, changed)
        if self.overview:
            self.overview.add(edges.time, scores, base)

    def close_incidents(self, base: TimeBase) -> None:
        """Tell that the open incidents are over, since their stream is."""
        if self._announcer:
            self._announcer.close_all(base)

    def _tell(self, news: News, base: TimeBase) -> None:
        if self._log:
            self._log.write([alert(*each, base.ticks) for each in news])
