"""Starting a local Dask cluster, or reaching a scheduler."""

import contextlib
import logging
import signal
from collections.abc import Iterator
from concurrent.futures import CancelledError
from typing import Any

import dask
import distributed
from distributed.comm.core import CommClosedError

from agsketch import __version__
from agsketch.system.errors import Error
from agsketch.system.threads import cores
from agsketch.system.wording import printable

CONNECT_SECONDS = 5
WORKER_SECONDS = 30  # How long a run waits while the cluster has no worker.
LOOPBACK = "127.0.0.1"

CONFIG = {
    "distributed.comm.timeouts.connect": f"{CONNECT_SECONDS}s",
    "distributed.admin.large-graph-warning-threshold": "1TB",  # Blocks are part of the graph.
    "distributed.worker.profile.enabled": False,
}


@contextlib.contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """Workers inherit this. Ctrl-C reaches them too, but they must finish what is under way."""
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _client(address: str, stack: contextlib.ExitStack) -> Any:
    if address != "local":
        try:
            return stack.enter_context(distributed.Client(address, timeout=CONNECT_SECONDS))
        except (OSError, ValueError, RuntimeError):
            raise Error(
                f"--cluster {printable(address)}: no Dask scheduler answers there. Check the "
                "address, such as tcp://HOST:8786, or give --cluster local."
            ) from None
    with _deaf_to_interrupts():
        cluster = distributed.LocalCluster(
            n_workers=cores(),
            threads_per_worker=1,
            host=LOOPBACK,
            dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        )
        return stack.enter_context(distributed.Client(stack.enter_context(cluster)))


def _check_workers(client: Any) -> None:
    try:
        client.wait_for_workers(1, timeout=WORKER_SECONDS)
    except TimeoutError:
        raise Error("the cluster has no workers. Start some, and try again.") from None
    # A lambda travels by value, so it runs even where agsketch is missing.
    found = client.run(lambda: __import__("agsketch").__version__, on_error="return")
    if any(version != __version__ for version in found.values()):
        raise Error(f"the cluster's scheduler and workers must all have agsketch {__version__}.")


@contextlib.contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client. Failures of the cluster inside the block become our own errors."""
    with contextlib.ExitStack() as stack:
        logging.disable()  # Dask logs tracebacks, also of what it recovers from.
        stack.callback(logging.disable, logging.NOTSET)
        stack.enter_context(dask.config.set(CONFIG))
        client = _client(address, stack)
        try:
            _check_workers(client)
            yield client
        except distributed.KilledWorker:
            raise Error("workers keep dying on one block. Give them more memory.") from None
        except Exception as error:
            lost = (CancelledError, CommClosedError)
            if isinstance(error, Error) or not (
                isinstance(error, lost) or client.status != "running"
            ):
                raise
            raise Error(f"--cluster {printable(address)}: lost the scheduler.") from None
