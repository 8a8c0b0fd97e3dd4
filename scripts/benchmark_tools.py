"""Timing commands in turns, for the benchmark."""

import shlex
import statistics
import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import click

AGSKETCH = [sys.executable, "-Pm", "agsketch"]

# A child's peak memory starts from its parent's, so a small process must start it.
LAUNCHER = """
import os, sys, time
started = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
unit = 2**20 if sys.platform == "darwin" else 2**10
print(time.perf_counter() - started, usage.ru_maxrss / unit)
sys.exit(os.waitstatus_to_exitcode(status))
"""
Row = tuple[str, str, str, str]  # What, ours, the yardstick, their ratio.
Trial = Callable[[], Sequence[float]]


def process(command: Sequence[object], output: Path) -> list[float]:
    """Seconds and MiB, and then the last number that the command printed, if it did."""
    output.unlink(missing_ok=True)
    launch = [sys.executable, "-S", "-c", LAUNCHER, *map(str, command)]
    done = subprocess.run(launch, capture_output=True, text=True)
    if done.returncode:
        raise click.ClickException(f"{shlex.join(launch[4:])} failed:\n{done.stderr}")
    *printed, seconds, memory = done.stdout.split()
    numbers = [word for word in printed[-1:] if word.replace(".", "", 1).isdigit()]
    return [float(word) for word in (seconds, memory, *numbers)]


@dataclass
class Timer:
    work: Path
    repeats: int
    scale: float  # Of generated streams.

    def medians(self, *trials: Trial) -> list[list[float]]:
        """The trials take turns, so that a change in the machine's load meets them all."""
        rounds = [[trial() for trial in trials] for _ in range(self.repeats)]
        each_trial = zip(*rounds, strict=True)
        return [[statistics.median(x) for x in zip(*runs, strict=True)] for runs in each_trial]

    def ours(self, *arguments: object, program: Sequence[str] = AGSKETCH) -> Trial:
        output = self.work / "scores.csv"
        return partial(process, [*program, "score", *arguments, "-o", output], output)

    def against(self, what: str, ours: Trial, yardstick: str, other: Trial) -> Row:
        (seconds, memory, *_), (theirs, *_) = self.medians(ours, other)
        ratio = f"{seconds / theirs:.2f}× the time"
        return what, f"{seconds:.2f} s, {memory:.0f} MiB", f"{yardstick} {theirs:.2f} s", ratio
