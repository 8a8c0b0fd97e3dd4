"""The `agsketch` command, and the one place where failures become messages and exit codes."""

import contextlib
import gc
import io
import os
import sys
from collections.abc import Iterator
from typing import Any, NoReturn

import click

from agsketch import __version__
from agsketch.cli.console import tell
from agsketch.cli.eval import evaluate
from agsketch.cli.inspect import inspect
from agsketch.cli.score import score
from agsketch.cli.show import show
from agsketch.cli.signals import INTERRUPTED
from agsketch.cli.tune import tune
from agsketch.system.errors import Error, UsageError
from agsketch.system.wording import printable

FAILED, MISUSED = 1, 2  # score's --fail-on has 3.


def _fail(message: str, status: int) -> NoReturn:
    tell(f"agsketch: {message}\n")
    sys.exit(status)


def _drop_stdout() -> None:
    """Python would try at exit to write what could not be written, and complain again."""
    with contextlib.suppress(OSError, AttributeError):
        try:
            sys.stdout.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextlib.contextmanager
def _failures_reported() -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        _drop_stdout()
        sys.exit(0)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except Error as error:
        _fail(str(error), MISUSED if isinstance(error, UsageError) else FAILED)
    except MemoryError:
        _fail("out of memory. Lower --threads, or the size of the sketch.", FAILED)
    except OSError as error:
        _drop_stdout()
        _fail(printable(f"{error.filename or 'input or output'}: {error.strerror}."), FAILED)


class _Boundary(click.Group):
    """Catches failures before click does, both in --help and --version and in a command."""

    def make_context(self, *arguments: Any, **details: Any) -> click.Context:
        with _failures_reported():
            return super().make_context(*arguments, **details)

    def invoke(self, ctx: click.Context) -> Any:
        with _failures_reported():
            return super().invoke(ctx)


@click.group(
    cls=_Boundary,
    commands=[score, show, evaluate, inspect, tune],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, message="agsketch %(version)s")
def cli() -> None:
    """Find what is odd in a stream of who-talked-to-whom records.

    \b
    Examples:
      agsketch score flows.csv --out-dir results/
      agsketch show results/ 1
      tail -n +1 -F conn.log | agsketch score --only-flagged
      agsketch eval flows.csv --labels Label

    \b
    Shell completion, for ~/.bashrc (or with zsh_source, for ~/.zshrc):
      eval "$(_AGSKETCH_COMPLETE=bash_source agsketch)"
    """


def main() -> None:
    # We do no linear algebra, and starting its threads would slow numpy's import.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # Imports make many objects, and no garbage.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # The help has Greek letters.
    try:
        with _failures_reported():  # Shell completion writes before any command starts.
            cli(prog_name="agsketch")
    finally:
        gc.freeze()  # Spares the exit a last walk over all objects.
