"""Starting a local Dask cluster, or reaching a scheduler."""

import contextlib
import logging
import signal
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from importlib import metadata
from typing import Any

import dask
import distributed
from distributed.comm.core import CommClosedError
from distributed.versions import VersionMismatchWarning

from agsketch import __version__
from agsketch.system.errors import Error
from agsketch.system.threads import cores
from agsketch.system.wording import printable

CONNECT_SECONDS = 5
WORKER_SECONDS = 30  # How long a run waits while the cluster has no worker.
LOOPBACK = "127.0.0.1"
SAME_VERSIONS = "Install the same versions on all machines."
SAME_RELEASE = f"the cluster's scheduler and workers must all have agsketch {__version__}."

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
        except (TypeError, KeyError, AssertionError):
            raise Error(
                f"--cluster {printable(address)}: the scheduler does not understand this "
                f"machine's Dask, {metadata.version('distributed')}. {SAME_VERSIONS}"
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


def _check_workers(client: Any, mismatch: str | None) -> None:
    try:
        client.wait_for_workers(1, timeout=WORKER_SECONDS)
    except TimeoutError:
        raise Error("the cluster has no workers. Start some, and try again.") from None
    # A lambda travels by value, so it runs even where agsketch is missing.
    found = client.run(lambda: __import__("agsketch").__version__, on_error="return")
    if any(version != __version__ for version in found.values()):
        raise Error(f"{SAME_RELEASE} Also, {mismatch}." if mismatch else SAME_RELEASE)


def _versions(facts: dict[str, Any]) -> dict[str, str]:
    """Those of one process on which the exchange of tasks depends."""
    packages = facts["packages"]
    python = ".".join(str(packages["python"]).split(".")[:2])
    return {"Python": python, **{name: packages[name] for name in ("dask", "distributed")}}


def _mismatch(client: Any) -> str | None:
    """The first version that differs from ours. Some differences work, so none is refused."""
    with contextlib.suppress(Exception):  # A scheduler too unlike us may not even answer this.
        found = client.get_versions()
        others = [("the scheduler", found["scheduler"])]
        others += [("a worker", worker) for worker in found["workers"].values()]
        for who, facts in others:
            for name, ours in _versions(found["client"]).items():
                if (theirs := _versions(facts)[name]) != ours:
                    return f"{who} has {name} {printable(str(theirs))}, and this machine {ours}"
    return None


def _identity(client: Any) -> tuple[str | None, int]:
    """What changes when the scheduler starts anew, or restarts its workers."""
    return client.scheduler_info().get("id"), client.generation


def _cause(error: Exception, client: Any, first: object, mismatch: str | None) -> str | None:
    """What the cluster did wrong, or None if the failure is not the cluster's."""
    ours = isinstance(error, Error | BrokenPipeError | MemoryError)
    with contextlib.suppress(Exception):
        ours = ours and not (mismatch and not client.nthreads())  # A mismatch kills workers.
    if ours:
        return None
    with contextlib.suppress(Exception):
        if client.status == "running" and _identity(client) != first:
            return "the cluster was restarted during the run. Run it again."
    if mismatch:
        return f"the run failed, and {mismatch}. {SAME_VERSIONS}"
    if isinstance(error, distributed.KilledWorker):
        return "workers keep dying on one block. Give them more memory."
    if "deserialization of the task graph" in str(error):
        return SAME_RELEASE
    if isinstance(error, CancelledError | CommClosedError) or client.status != "running":
        return "lost the scheduler. It has stopped, or is being restarted."
    return None


@contextlib.contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client. Failures of the cluster inside the block become our own errors."""
    with contextlib.ExitStack() as stack:
        logging.disable()  # Dask logs tracebacks, also of what it recovers from.
        stack.callback(logging.disable, logging.NOTSET)
        stack.enter_context(dask.config.set(CONFIG))
        stack.enter_context(
            warnings.catch_warnings(action="ignore", category=VersionMismatchWarning)
        )
        client = _client(address, stack)
        first, mismatch = None, None
        try:
            first, mismatch = _identity(client), _mismatch(client)
            _check_workers(client, mismatch)
            # Results from other machines pass through the scheduler: we may not reach them.
            client.direct_to_workers = all(f"//{LOOPBACK}:" in each for each in client.nthreads())
            yield client
        except Exception as error:
            if not (cause := _cause(error, client, first, mismatch)):
                raise
            raise Error(f"--cluster {printable(address)}: {cause}") from None
