"""Runs with a state inside the test's process, on inputs given as lines."""

import os
from pathlib import Path

from agsketch.detect.scorer import Scorer
from agsketch.detect.settings import make_settings
from agsketch.read.reader import CHUNK_SIZE, Reader
from agsketch.read.request import Request
from agsketch.run.job import Job
from agsketch.run.pipeline import Pipeline
from agsketch.run.state.file import load_state
from agsketch.write.targets import Targets
from tests.support import rows_of

HEADER = "src,dst,time,site\n"


def lines_of(frame):
    columns = HEADER.strip().split(",")
    return frame[columns].to_csv(header=False, index=False).splitlines(keepends=True)


def write(name, lines):
    Path(name).write_text(HEADER + "".join(lines))
    return name


def run(*files, state="state", order="auto", chunk_size=CHUNK_SIZE, targets=None, **request):
    """Score files of the current folder, by default into out.csv. Returns the report."""

    def new_scorer():
        resume = state and os.path.exists(state)
        return load_state(state, {}) if resume else Scorer(make_settings("multiview", memory="1M"))

    reader = Reader(list(files), Request(**request), chunk_size=chunk_size)
    targets = targets or Targets(scores="out.csv")
    return Job(Pipeline(reader, 2), targets, new_scorer, order, state).run()


def scores(*files, **options):
    """Return each row's score and flag, or None, from a run into a file of its own."""
    Path("own.csv").unlink(missing_ok=True)
    run(*files, targets=Targets(scores="own.csv"), **options)
    rows = rows_of(Path("own.csv").read_text())
    return [(row["score"], row["flag"]) if row["score"] else None for row in rows]


def unbroken(lines, **options):
    return scores(write("unbroken.csv", lines), state=None, **{"order": "arrival"} | options)
