"""The public API. Whatever is documented here must keep working."""

import os
import warnings
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, Self, TypeAlias, TypeVar

import pandas as pd

from agsketch.detect.scorer import Scorer
from agsketch.detect.settings import make_settings
from agsketch.incidents.triage import Triage
from agsketch.read.request import EDGE_ROLES, FLOW_ROLES
from agsketch.run.feed import Feed
from agsketch.run.state.file import encode_state, load_state, save_state
from agsketch.run.state.lock import locked

T = TypeVar("T")
Order: TypeAlias = Literal["auto", "time", "arrival"]
Setting: TypeAlias = int | float | str | None


class EdgeScore(NamedTuple):
    """One edge's result. The last three are set only if it is flagged."""

    score: float
    flag: bool
    threshold: float
    reason: str | None
    observed: float
    expected: float


class Detector:
    """A detector that remembers its stream from call to call. It is not for two threads at once.

    `settings` are the command line's detector options: seed, bin, sigmas, threshold, memory...
    Without a `detector`, the first rows choose: flowview if they have a destination port.
    """

    def __init__(self, detector: str | None = None, **settings: Setting) -> None:
        self._feed = _new_feed(detector, settings)

    def __repr__(self) -> str:
        values = (f"{name}={value!r}" for name, value in self.settings.items() if value is not None)
        return f"Detector({', '.join(values)})"

    @property
    def settings(self) -> dict[str, Setting]:
        """The detector's name and every option, in the form that the constructor takes."""
        return self._feed.scorer.settings.as_dict()

    def score(
        self,
        data: pd.DataFrame | None = None,
        *,
        src: Any = None,
        dst: Any = None,
        time: Any = None,
        by: Any = None,
        time_format: str | None = None,
        **fields: Any,
    ) -> pd.DataFrame:
        """Score the stream's next rows as they come. Arguments and result are those of `score`."""
        return _warned(
            *self._feed.table(
                data, time_format, "arrival", src=src, dst=dst, time=time, by=by, **fields
            )
        )

    def score_edge(
        self,
        src: Any,
        dst: Any,
        time: Any,
        *,
        by: Any = None,
        time_format: str | None = None,
        **fields: Any,
    ) -> EdgeScore:
        """Score the stream's next edge. `by` is its group, and `fields` its ports and sizes."""
        result, messages = self._feed.edge(src, dst, time, by, time_format, **fields)
        return _warned(EdgeScore(*result), messages)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Replace a state file, atomically. The command line's --state reads it."""
        with locked(os.fspath(path)):
            save_state(
                os.path.abspath(path), encode_state(self._feed.scorer, self._feed.scorer.earlier)
            )

    @classmethod
    def load(cls, path: str | os.PathLike[str], **settings: Setting) -> Self:
        """Resume from a state file. `sigmas` and `threshold` may change; others must agree."""
        detector = cls.__new__(cls)
        detector._feed = Feed(load_state(os.fspath(path), settings))
        return detector


def _new_feed(detector: str | None, settings: dict[str, Any], whole: bool = False) -> Feed:
    return Feed(Scorer(make_settings(detector, **settings)), None if detector else settings, whole)


def _take_fields(keywords: dict[str, Any]) -> dict[str, Any]:
    """Remove those that name a flow's fields, which leaves the detector's settings."""
    return {name: keywords.pop(name) for name in (*FLOW_ROLES, "records") if name in keywords}


def _warned(result: T, messages: list[str]) -> T:
    for message in messages:
        warnings.warn(message, stacklevel=3)
    return result


def score(
    data: pd.DataFrame | None = None,
    *,
    src: Any = None,
    dst: Any = None,
    time: Any = None,
    by: Any = None,
    time_format: str | None = None,
    order: Order = "auto",
    detector: str | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Score a whole stream, as `agsketch score` scores a file.

    With `data`, `src`, `dst`, `time` and `by` name its columns, and the first three are found
    unaided. Without it they are arrays. `time="row"` uses the row number. `settings` are the
    detector's options, and also the flow's fields, such as `dst_port`, given as `src` is.

    The result has the input's index and the columns score, flag, threshold, reason, observed and
    expected. A row that lacks a node or a time gets a score of NaN, with a warning.
    """
    fields = _take_fields(settings)
    feed = _new_feed(detector, settings, whole=True)
    return _warned(
        *feed.table(data, time_format, order, src=src, dst=dst, time=time, by=by, **fields)
    )


def find_incidents(
    data: pd.DataFrame | None = None,
    *,
    home_net: str | Sequence[str] = (),
    ignore: str | Sequence[str] = (),
    ignore_file: str | os.PathLike[str] | None = None,
    time_format: str | None = None,
    order: Order = "auto",
    detector: str | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Score a whole stream, and return its ranked incidents with the columns of incidents.csv.

    `home_net`, `ignore` and `ignore_file` are the command line's options. All other arguments are
    those of `score`.
    """
    homes, rules = ([each] if isinstance(each, str) else each for each in (home_net, ignore))
    triage = Triage.of(homes, rules, [os.fspath(ignore_file)] if ignore_file else [])
    columns = {name: settings.pop(name, None) for name in (*EDGE_ROLES, "by")}
    columns |= _take_fields(settings)
    feed = _new_feed(detector, settings, whole=True)
    return _warned(*feed.incidents(triage, data, time_format, order, **columns))


def evaluate(
    scores: Any,
    labels: Any,
    *,
    benign: str | Sequence[str] = (),
    attack: str | Sequence[str] = (),
    precision_at: int | Sequence[int] = (100, 1000),
) -> dict[str, Any]:
    """Measure `score`'s result, or any array of scores, against one label for each row.

    The keys are auc, average_precision, precision, recall, false_positive_rate and precision_at.
    Labels are read as `agsketch eval` reads them, and are matched to the scores by position.
    """
    from agsketch.evaluation.arrays import measure_arrays

    return measure_arrays(scores, labels, benign, attack, precision_at)
