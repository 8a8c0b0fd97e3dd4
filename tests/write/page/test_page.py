"""The HTML report, as a browser sees it."""

import os
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest

from agsketch.records.scores import Scores
from agsketch.records.timebase import TimeBase
from agsketch.write.page import overview
from tests.streams import traffic
from tests.support import CIC_STYLE, agsketch

HOSTILE = "<img src=x onerror=document.title=1><script>x</script>$\\frac$"


class Dom(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        self.feed(markup)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("src", "href"))]

    def handle_data(self, data):
        self.texts.append(data.strip())


def browse(page):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs Chromium on the PATH")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync dump-dom" + " no-sandbox" * (os.geteuid() == 0)
    profile = f"--user-data-dir={page.parent / 'profile'}"
    command = [browser, *(f"--{flag}" for flag in flags.split()), profile, page.as_uri()]
    dom = Dom(subprocess.run(command, capture_output=True, text=True, timeout=120).stdout)
    assert all(link.startswith("#") for link in dom.links)
    assert not {"script", "img", "link", "iframe"} & set(dom.tags)
    return dom


def test_the_score_page(here):
    agsketch("score", CIC_STYLE, "-o", "scores.csv", "--html", "page.html")
    dom = browse(here / "page.html")
    assert dom.tags.count("svg") == 1
    assert {"cic_style.csv", "3,200", "threshold", "flagged stretch", "fan-out"} <= set(dom.texts)
    assert any(text.startswith("192.0.2.66 → ") for text in dom.texts)


def test_the_eval_page_keeps_names_and_labels_as_text(here):
    frame = traffic(jitter=3).astype(str).replace({"src": {"77": HOSTILE}, "label": {"1": HOSTILE}})
    stream = frame.to_csv(index=False)
    agsketch("eval", "--detector", "multiview,midas-f", "--html", "page.html", stdin=stream)
    dom = browse(here / "page.html")
    assert dom.tags.count("svg") == 2
    assert {"ROC", "Precision and recall", "AUC against time", "midas-f"} <= set(dom.texts)
    assert f"{HOSTILE[:45]}... → 5" in dom.texts
    assert f"{HOSTILE[:45]}..." in dom.texts


@pytest.mark.parametrize(
    "times",
    [
        ["5"],
        ["2020-01-01 00:00:00"] * 3,
        ["1700-01-01 00:00:00", "2020-01-01 00:00:00", "2261-01-01 00:00:00"],
        ["-9000000000000000000", "0", "9000000000000000000"],
    ],
)
def test_odd_streams_still_make_a_page(here, times):
    stream = "src,dst,time\n" + "".join(f"a,b,{time}\n" for time in times)
    result = agsketch("score", "-q", "--html", "page.html", stdin=stream)
    assert "Warning" not in result.err
    assert "Nothing was flagged" in (here / "page.html").read_text()


def test_the_overview_is_bounded_and_loses_no_edge():
    summary, scores = overview.Overview(), Scores.empty(100_000)
    scores.score[:], scores.flag[:], scores.threshold[:] = 1, 0, 2
    scores.score[777], scores.flag[777] = 9, 1
    for start in range(0, 10**6, 100_000):
        times = np.arange(start, start + 100_000)
        times[5] += 10**14 * (start == 0)
        summary.add(times, scores, TimeBase(True, 1))
    grid = summary.grid(700)
    assert len(summary.buckets) <= overview.MOST_BUCKETS
    assert (grid.start, grid.left_out) == (0, 1)
    assert 10**6 <= grid.end < 1.01 * 10**6
    assert grid.values[: overview.PEAK].sum(axis=1).tolist() == [10**6 - 1, 10]
    assert (grid.values[overview.PEAK] == 9).sum() == 10
