"""A real scheduler and two worker processes, on loopback."""

import gzip
import logging
import os
import signal
import socket
import subprocess
import sys
from dataclasses import replace

import distributed
import psutil
import pytest

from agsketch.read.reader import Reader
from agsketch.read.request import Request
from agsketch.run.cluster import blocks
from agsketch.run.cluster.connect import connect
from agsketch.run.cluster.executor import OnCluster
from agsketch.system.errors import Error
from tests.streams import run_job, traffic
from tests.support import DARPA_STYLE, agsketch

pytestmark = pytest.mark.xdist_group("cluster")
BLOCK = 4000


def local_cluster(**options):
    return distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
        **options,
    )


@pytest.fixture(scope="module")
def client():
    with local_cluster() as cluster, connect(cluster.scheduler_address) as client:
        yield client


def on(client, **changes):
    def wrap(pipeline):
        return replace(pipeline, executor=OnCluster(client, BLOCK), **changes)

    return wrap


def awkward(jitter=0):
    """With bad rows, CR LF, and line breaks inside quotes, some of which a block's end meets."""
    frame = traffic(rows=4000, jitter=jitter).astype(str)
    frame.loc[[5, 3000], "time"] = ""
    frame.loc[1000:1300, "label"] = "a\n1,2,3,north,4\nb"
    text = frame.to_csv(index=False, lineterminator="\r\n").encode()
    assert len(text) > 16 * BLOCK
    return text


@pytest.mark.parametrize(
    ("jitter", "by", "pack"),
    [
        (0, None, bytes),
        (0, "site", bytes),
        (20, "site", bytes),
        (0, None, gzip.compress),
        (0, None, lambda text: text.decode().encode("utf-16")),
    ],
)
def test_the_output_is_that_of_one_process(client, tmp_path, jitter, by, pack):
    paths = [tmp_path / "a.csv", tmp_path / "b.csv"]
    paths[0].write_bytes(pack(awkward(jitter)))
    paths[1].write_text("site,time,dst,src\nsouth,999,1,2\neast,999,3,4")
    alone = run_job(paths, tmp_path / "alone", by=by)
    assert alone["report.json"]["counts"]["flagged"]
    assert run_job(paths, tmp_path / "cluster", by=by, wrap=on(client)) == alone


def test_a_worker_killed_mid_run_changes_nothing(client, tmp_path):
    (tmp_path / "in.csv").write_bytes(awkward())
    victims = list(client.run(os.getpid).values())

    def kill(doing, share, rows):
        if rows > (1000 if len(victims) == 2 else 2500) and victims:
            os.kill(victims.pop(), signal.SIGKILL)

    found = run_job([tmp_path / "in.csv"], tmp_path / "a", wrap=on(client, show_progress=kill))
    assert not victims
    assert found == run_job([tmp_path / "in.csv"], tmp_path / "b")
    client.wait_for_workers(2)


def test_bad_input_is_reported_with_its_line(client, tmp_path):
    traffic().to_csv(tmp_path / "in.csv", index=False)
    messages = []
    for wrap in (None, on(client)):
        with pytest.raises(Error, match=r"in\.csv, line \d+: ") as caught:
            run_job([tmp_path / "in.csv"], tmp_path / "out", by="time", wrap=wrap)
        messages.append(str(caught.value))
    assert messages[0] == messages[1]


def test_the_command_line_with_an_address_urls_and_a_state(client, days, here):
    cluster = ("--cluster", client.scheduler.address, "--by=attack")
    for url in ((here / name).as_uri() for name in ("first.csv", "second.csv")):
        found = agsketch("score", url, "--state=a", *cluster).out
        assert found == agsketch("score", url, "--state=b", "--by=attack").out
    assert (here / "a").read_bytes() == (here / "b").read_bytes()


def test_local():
    assert (
        agsketch("score", DARPA_STYLE, "--cluster=local").out == agsketch("score", DARPA_STYLE).out
    )


def test_local_listens_on_loopback_only():
    with connect("local"):
        processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
        sockets = [each for process in processes for each in process.net_connections()]
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}


def test_a_scheduler_that_dies_mid_run(here):
    traffic().to_csv("in.csv", index=False)
    loopback = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    dask = [sys.executable, "-m", "dask"]
    quiet = {"stderr": subprocess.DEVNULL}
    with (
        subprocess.Popen(
            [*dask, "scheduler", "--port=0", "--scheduler-file=s.json", *loopback], **quiet
        ) as scheduler,
        subprocess.Popen(
            [*dask, "worker", "--scheduler-file=s.json", "--no-nanny", *loopback], **quiet
        ) as worker,
    ):
        try:
            with distributed.Client(scheduler_file="s.json") as watcher:
                address = watcher.scheduler.address
            with pytest.raises(Error, match="lost the scheduler"), connect(address) as client:
                wrap = on(client, show_progress=lambda *_: scheduler.kill())
                run_job(["in.csv"], here / "out", wrap=wrap)
        finally:
            scheduler.kill()
            worker.kill()
    assert not (here / "out").exists()


def test_a_scheduler_that_does_not_answer(here):
    with socket.socket() as ours:  # Bound, so that the port is nobody else's, but not listening.
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        result = agsketch("score", DARPA_STYLE, "--cluster", address, "-oout.csv", status=1)
    assert result.err.startswith(f"agsketch: --cluster {address}: no Dask scheduler answers")
    assert os.listdir() == []


def test_a_packed_file_of_too_many_rows_is_left_to_the_client(tmp_path, monkeypatch):
    """A worker's constants cannot be patched, so its task runs in this process."""
    monkeypatch.setattr(blocks, "UNPACKED_BYTES", BLOCK)
    monkeypatch.setattr(blocks, "MOST_PACKED_ROWS", 1000)
    (path := tmp_path / "in.gz").write_bytes(gzip.compress(awkward()))
    with local_cluster(processes=False, protocol="tcp://") as cluster, cluster.get_client() as here:
        (block,) = blocks.blocks_of(Reader([str(path)], Request()), None)
        assert blocks.parse_block(block).rows is None
        assert run_job([path], tmp_path / "a", wrap=on(here)) == run_job([path], tmp_path / "b")
