"""Small synthetic streams, and a way to score them inside the test's process."""

import numpy as np
import pandas as pd

from agsketch.detect.scorer import Scorer
from agsketch.detect.settings import make_settings
from agsketch.read.reader import CHUNK_SIZE, Reader
from agsketch.read.request import Request
from agsketch.run.job import Job
from agsketch.run.pipeline import Pipeline
from agsketch.write.targets import Targets

SPIKE = "src,dst,time\n" + "".join(f"a,b,{t}\n" for t in [*range(1, 201), *[201] * 500])


def traffic(rows=6000, seed=0, jitter=0):
    """Three sites' steady traffic with a flood, in ticks that `jitter` puts out of order."""
    random = np.random.RandomState(seed)
    time = np.sort(random.randint(1, 400, rows))
    src, dst = random.randint(1, 25, (2, rows))
    flood = slice(2 * rows // 3, 2 * rows // 3 + rows // 8)
    src[flood], dst[flood], time[flood] = 77, 5, time[flood.start]
    site = random.choice(["north", "south", "west"], rows)
    time += random.randint(0, jitter + 1, rows)
    return pd.DataFrame(
        {"src": src, "dst": dst, "time": time, "site": site, "label": 1 * (src == 77)}
    )


def run_job(
    paths, folder, *, threads=1, chunk_size=CHUNK_SIZE, by=None, wrap=None, order="auto", **targets
):
    """Score into a folder. Returns its files, with the report's timing taken out."""
    reader = Reader([str(path) for path in paths], Request(by=by), chunk_size=chunk_size)
    pipeline = Pipeline(reader, threads)
    job = Job(
        wrap(pipeline) if wrap else pipeline,
        Targets(top_count=7, **targets).in_folder(str(folder)),
        lambda: Scorer(make_settings(memory="1M")),
        order,
        state_path=str(folder / "state"),
    )
    report = job.run()
    files = {path.name: path.read_bytes() for path in folder.iterdir()}
    return files | {"report.json": report | {"timing": None}}
