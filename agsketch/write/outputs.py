"""Opening a run's outputs, and publishing them together."""

import contextlib
import os
from collections.abc import Iterator, Sequence

from agsketch.records.scores import Reason
from agsketch.system.errors import Error
from agsketch.system.output import Output
from agsketch.system.remote import filesystem, local_path, remote_errors, shown
from agsketch.write.tables import Rendered, TableWriter
from agsketch.write.targets import Targets


@contextlib.contextmanager
def made_folder(folder: str) -> Iterator[None]:
    """Make a folder, and remove it again if the run fails and leaves it empty."""
    local = local_path(folder)
    new = local if local and not os.path.exists(local) else None
    try:
        with remote_errors(folder):
            system, path = (os, local) if local else filesystem(folder)
            system.makedirs(path, exist_ok=True)
    except OSError as error:
        raise Error(
            f"{shown(folder)}: cannot make this folder: {error.strerror or error}."
        ) from None
    try:
        yield
    except BaseException:
        with contextlib.suppress(OSError):
            if new:
                os.rmdir(new)
        raise


class Outputs(contextlib.ExitStack):
    """The open drafts. None replaces an earlier file until all are complete."""

    def __init__(self, targets: Targets, reasons: Sequence[Reason], digits: int) -> None:
        super().__init__()
        self.tables = tables = targets.tables(reasons, digits)
        with contextlib.ExitStack() as opening:
            if targets.folder:
                opening.enter_context(made_folder(targets.folder))
            self._files = {
                path: opening.enter_context(Output(path)) for path in targets.paths.values()
            }
            self.push(opening.pop_all())
        self._row_files = [self._files[table.path] for table in tables]
        self._writers = [TableWriter(table, self._files[table.path]) for table in tables]

    def write(self, rendered: Rendered) -> None:
        for writer, piece in zip(self._writers, rendered.pieces, strict=True):
            writer.write(piece, rendered.layout)

    def write_file(self, path: str, data: bytes) -> None:
        with contextlib.suppress(BrokenPipeError):  # The work is done, so keep the other files.
            self._files[path].write(data)

    @property
    def readable_early(self) -> bool:
        return all(writer.readable_early for writer in self._writers)

    def secure_rows(self) -> None:
        """Put the rows so far safely in place. Later ones are added to the same files."""
        for file in self._row_files:
            file.sync()
            file.publish(durable=True)

    def end_rows(self) -> None:
        for writer in self._writers:
            with contextlib.suppress(BrokenPipeError):  # As with --top and head.
                writer.end()

    def publish(self, durable: bool = False, replace: bool = True) -> None:
        """Without `replace`, a file that is there already stays as it is, as does any URL."""
        for file in self._files.values():
            file.finish(durable)
        for path, file in self._files.items():
            local = local_path(path)
            if replace or (local and not os.path.exists(local)):
                file.publish(durable)

    def take_back(self) -> None:
        for file in self._row_files:
            file.take_back()
