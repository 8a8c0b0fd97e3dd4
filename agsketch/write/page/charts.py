"""The page's charts, as SVG. No text from the input is drawn in them."""

import io
import re
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from agsketch.incidents.incident import Incident
from agsketch.records.arrays import F64
from agsketch.records.timebase import SECOND, TimeBase
from agsketch.system.wording import counted, duration
from agsketch.write.page.overview import EDGES, FLAGGED, PEAK, THRESHOLD, Curves, Grid

INK, MUTED, CALM, ALARM, BLUE = "#1c2430", "#667085", "#c5cedb", "#d1403a", "#2a62b8"
SERIES = (BLUE, "#e08a1e", "#2f9461", "#a0489c", ALARM, "#1ba3b0", "#7a6a55")
TONES = {"critical": "#b3202c", "high": "#d4570f", "medium": "#c08a00", "low": "#76839a"}
MARKED_INCIDENTS = 10

STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "agsketch",
    "font.size": 9,
    "timezone": "UTC",
    "text.color": INK,
    "axes.edgecolor": CALM,
    "axes.labelcolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.axisbelow": True,
    "axes.grid": True,
    "grid.color": "#edf0f4",
    "legend.frameon": False,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
}


def _svg(figure: Figure) -> str:
    text = io.StringIO()
    figure.savefig(
        text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
    )
    svg = text.getvalue()[text.getvalue().index("<svg") :]
    return re.sub(r"<style.*?</style>", "", svg)  # The page's policy allows only its own.


def _x(times: Any, base: TimeBase) -> F64:
    """Ticks, or matplotlib's days since 1970."""
    return np.asarray(times, np.float64) / (1 if base.ticks else 86400 * SECOND)


def _short(value: float, _: object = None) -> str:
    for size, letter in ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:g}{letter}"
    return f"{value:g}"


def _time_axis(axes: Axes, base: TimeBase, most: int) -> None:
    if base.ticks:
        axes.xaxis.set_major_locator(ticker.MaxNLocator(most, integer=True))
        axes.xaxis.set_major_formatter("{x:,.0f}")
    else:
        locator = dates.AutoDateLocator(minticks=most // 3, maxticks=most)
        forms = ["%Y", "%b %Y", "%d %b", "%H:%M", "%H:%M", "%M:%S"]
        starts = ["%Y", "%b %Y", "%d %b", "%d %b", "%H:%M", "%H:%M:%S"]
        labels = dates.ConciseDateFormatter(locator, None, forms, None, starts, show_offset=False)
        axes.xaxis.set(major_locator=locator, major_formatter=labels)


def _logarithmic(axes: Axes) -> None:
    axes.set_yscale("symlog", linthresh=1, linscale=0.5)
    axes.yaxis.get_major_locator().set_params(numticks=7)  # type: ignore[call-arg]
    axes.minorticks_off()
    axes.set_ylabel("log scale")


def _mark(axes: Axes, incidents: Sequence[Incident], base: TimeBase, x: F64, peaks: F64) -> None:
    """Number the top incidents at their peak scores. Those that would overlap share a label."""
    labels: dict[float, list[str]] = {}
    heights: dict[float, float] = {}
    tones: dict[float, str] = {}
    for incident in incidents[:MARKED_INCIDENTS]:
        ends = _x([base.read(incident.first), base.read(incident.last)], base)
        first, last = np.clip(x.searchsorted(ends, "right") - 1, 0, len(peaks) - 1)
        misses = np.nan_to_num(np.abs(peaks[first : last + 1] - incident.peak_score), nan=np.inf)
        place = float(x[first + misses.argmin()] + (x[1] - x[0]) / 2)
        place = next((near for near in labels if abs(near - place) < (x[-1] - x[0]) / 30), place)
        labels.setdefault(place, []).append(str(incident.rank))
        tones.setdefault(place, TONES[incident.severity])
        heights[place] = max(heights.get(place, -np.inf), incident.peak_score)
    for place, ranks in labels.items():
        axes.annotate(
            " ".join(ranks),
            (place, heights[place]),
            (0, 7),
            textcoords="offset points",
            ha="center",
            color="white",
            fontsize=7.5,
            fontweight="bold",
            bbox={"boxstyle": "round,pad=0.25", "facecolor": tones[place], "linewidth": 0},
        )


@mpl.rc_context(STYLE)
def timeline(grid: Grid, base: TimeBase, incidents: Sequence[Incident]) -> str:
    """Traffic above, and the score beside its threshold below."""
    values = grid.values.clip(-1e30, 1e30)
    x = _x([grid.start + grid.step * i for i in range(values.shape[1] + 1)], base)
    step = counted(grid.step, "tick") if base.ticks else duration(grid.step / SECOND)
    figure = Figure((11.5, 4.9), layout="constrained")
    traffic, scores = figure.subplots(2, sharex=True, height_ratios=(2, 3))

    traffic.stairs(values[EDGES], x, fill=True, color=CALM, label="all")
    traffic.stairs(values[FLAGGED], x, fill=True, color=ALARM, label="flagged")
    traffic.set_title(f"Edges in steps of {step}")

    shares = np.divide(values[FLAGGED], np.maximum(values[EDGES], 1))
    for least, alpha in ((0.25, 0.05), (0.5, 0.1)):
        stretch = {"transform": scores.get_xaxis_transform(), "color": ALARM, "alpha": alpha}
        label = "flagged stretch" if least == 0.5 else None
        scores.stairs(shares > least, x, fill=True, label=label, **stretch)
    scores.stairs(values[PEAK], x, baseline=None, color=BLUE, linewidth=0.9, label="highest score")
    known = np.flatnonzero(~np.isnan(values[THRESHOLD]))
    scores.plot(x[known], values[THRESHOLD, known], "--", color=INK, lw=1, label="threshold")
    scores.set_title("Score")

    _logarithmic(scores)
    if values[EDGES].max() > 30 * np.median(values[EDGES, values[EDGES] > 0]):
        _logarithmic(traffic)
    for axes in (traffic, scores):
        axes.yaxis.set_major_formatter(_short)
        axes.legend(
            loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0, borderpad=0.5
        )
    top = max(np.nanmax(values[PEAK:]), 1)
    scores.set(xlim=(x[0], x[-1]), ylim=(min(np.nanmin(values[PEAK]), 0), 3 * top**1.1))
    scores.set_xlabel("tick" if base.ticks else f"UTC, from {base.show(grid.start)[:10]}")
    traffic.set_ylim(bottom=0)
    _time_axis(scores, base, 12)
    _mark(scores, incidents, base, x, values[PEAK])
    return _svg(figure)


@mpl.rc_context(STYLE)
def accuracy(
    curves: Mapping[str, Curves], results: Sequence[Mapping[str, Any]], base: TimeBase
) -> str:
    """ROC, precision against recall, and AUC over time. A dot marks each detector's flags."""
    figure = Figure((11.5, 3.9), layout="constrained")
    roc, precision, so_far = figure.subplots(1, 3)
    roc.plot((0, 1), (0, 1), ":", color=MUTED, linewidth=0.8)
    for result, color in zip(results, SERIES, strict=False):
        each = curves[result["detector"]]
        line: dict[str, Any] = {"color": color, "linewidth": 1.4, "clip_on": False}
        roc.plot(
            [0, *each.false_positive_rate], [0, *each.recall], label=result["detector"], **line
        )
        recalls, precisions = [0, *each.recall], [each.precision[0], *each.precision]
        precision.plot(recalls, precisions, drawstyle="steps-pre", **line)
        so_far.plot(_x(each.times, base), each.auc_so_far, **line)
        if result["precision"] is not None:
            roc.plot(result["false_positive_rate"], result["recall"], "o", markersize=5, **line)
            precision.plot(result["recall"], result["precision"], "o", markersize=5, **line)
    square = {"xlim": (0, 1), "ylim": (0, 1)}
    roc.set(title="ROC", xlabel="false-positive rate", ylabel="recall", **square)
    precision.set(title="Precision and recall", xlabel="recall", ylabel="precision", **square)
    so_far.set(title="AUC against time", ylabel="ROC-AUC of all edges so far")
    so_far.set_ylim(top=1)
    _time_axis(so_far, base, 6)
    figure.legend(loc="outside lower center", ncols=len(results))
    return _svg(figure)
