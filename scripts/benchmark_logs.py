"""The benchmark's cases on logs as people keep them: gzipped, out of order and one an hour."""

import logging
import subprocess
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd
import traffic
from benchmark_tools import Row, Timer, process

from agsketch.system.threads import cores


def _office(timer: Timer, rows: int, days: int = 1) -> pd.DataFrame:
    return traffic.in_zeek_order(traffic.office_of(int(rows * timer.scale) + 1, days * traffic.DAY))


def _write(timer: Timer, frame: pd.DataFrame, name: str) -> Path:
    traffic.write_zeek(frame, timer.work / name)
    return timer.work / name


def zeek_log(timer: Timer) -> Iterator[Row]:
    frame = _office(timer, 3_000_000)
    log, what = _write(timer, frame, "conn.log"), f"Zeek log, {len(frame):,} rows"
    ordered = _write(timer, frame.sort_values("ts", kind="stable"), "sorted.log")
    subprocess.run(["gzip", "-kf", log], check=True)
    unpack = partial(
        process, ["sh", "-c", 'gzip -dc "$0" >/dev/null', f"{log}.gz"], timer.work / "-"
    )
    yield timer.against(f"{what}, gzipped", timer.ours(f"{log}.gz"), "gzip -dc", unpack)
    yield timer.against("  unpacked", timer.ours(log), "sorted", timer.ours(ordered))
    tenth = timer.ours(_write(timer, frame[: len(frame) // 10], "tenth.log"))
    yield timer.against("  unpacked", timer.ours(log), "its first tenth", tenth)
    everything = timer.ours(log, "--out-dir", timer.work / "results")
    yield timer.against("  with --out-dir", everything, "scores alone", timer.ours(log))


def hourly_logs(timer: Timer) -> Iterator[Row]:
    frame = _office(timer, 100_000, days=3)
    hours = traffic.write_hourly(frame, timer.work / "hourly")
    whole = timer.ours(_write(timer, frame, "whole.log.gz"))
    what = f"{len(hours)} hourly logs, {len(frame):,} rows"
    yield timer.against(what, timer.ours(*hours), "one file", whole)


def on_a_cluster(timer: Timer, path: Path, what: str) -> Iterator[Row]:
    import distributed

    with distributed.LocalCluster(
        n_workers=cores(),
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
    ) as cluster:
        there = timer.ours(path, "--cluster", cluster.scheduler_address)
        yield timer.against(f"{what}, on a running cluster", there, "threads", timer.ours(path))
