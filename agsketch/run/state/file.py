"""The state file. docs/operations.md defines its format."""

import contextlib
import io
import json
import struct
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agsketch import __version__
from agsketch.detect.scorer import Arrays, Scorer
from agsketch.detect.settings import Settings, make_settings, override, parse_option, with_bin
from agsketch.read.request import ReadSoFar
from agsketch.records.timebase import TimeBase
from agsketch.system.compressors import compressor, decompressor
from agsketch.system.errors import Error
from agsketch.system.output import Output
from agsketch.system.wording import printable

MAGIC = b"AGSKETCH"
VERSION = 2
PRELUDE = struct.Struct("<8sII")  # The magic, the version and the size of the header.
DIGEST_SIZE = 32
BLOCK = 1 << 20


# These decide only the flags, so they may change between runs.
ADJUSTABLE = ("sigmas", "threshold")


class Frozen(NamedTuple):
    """A state as it was at one moment, ready to be saved while the stream goes on."""

    header: dict[str, Any]
    packed: list[bytes]  # The arrays' frame, in parts: joining them would double its memory.


def _digest(blocks: Iterable[bytes]) -> bytes:
    import hashlib  # Most runs keep no state, and it is slow to import.

    digest = hashlib.sha256()
    for block in blocks:
        digest.update(block)
    return digest.digest()


def _blocks(file: BinaryIO, start: int, end: int) -> Iterator[bytes]:
    file.seek(start)
    return (file.read(min(BLOCK, end - place)) for place in range(start, end, BLOCK))


def _describe(arrays: Mapping[str, NDArray[Any]]) -> list[dict[str, Any]]:
    return [
        {"name": name, "dtype": array.dtype.str, "shape": list(array.shape)}
        for name, array in arrays.items()
    ]


def _bytes_of(array: NDArray[Any]) -> NDArray[np.uint8]:
    return array.reshape(-1).view(np.uint8)


def _pieces(scorer: Scorer) -> Iterator[NDArray[np.uint8]]:
    """Yield views of all the arrays' bytes, in the file's order."""
    for arrays in [*(lane.arrays for lane in scorer.lanes.values()), *scorer.kept.values()]:
        for flat in map(_bytes_of, arrays.values()):
            yield from (flat[start : start + BLOCK] for start in range(0, len(flat), BLOCK))


def encode_state(scorer: Scorer, earlier: ReadSoFar) -> Frozen:
    header = {
        "written_by": __version__,
        "settings": scorer.settings.as_dict(),
        "time": scorer.base and scorer.base._asdict(),
        "input": vars(earlier),
        "grouped": scorer.grouped,
        "lanes": [
            {"group": group, "arrays": _describe(lane.arrays)}
            for group, lane in scorer.lanes.items()
        ],
        "paced": scorer.paced,
        "kept": {part: _describe(arrays) for part, arrays in scorer.kept.items()},
        "last_run": scorer.last_run,
    }
    packer = compressor("zst")
    packed = [packer.compress(piece.data) for piece in _pieces(scorer)]
    return Frozen(header, [*packed, packer.flush()])


def _resumed_settings(name: str, header: dict[str, Any], given: Mapping[str, Any]) -> Settings:
    saved = header["settings"]
    for option, value in given.items():
        if value is None or option in ADJUSTABLE:
            continue
        value = value if option == "detector" else parse_option(option, value)
        was = saved.get(option)
        if option == "bin" and header["time"]:
            base = TimeBase(**header["time"])
            with contextlib.suppress(Error):
                value = base.describe() if with_bin(base, value) == base else value
            was = base.describe()
        if value != was:
            made = f"--{option} {was}" if option in saved else f"--detector {saved['detector']}"
            raise Error(
                f"{name}: this state was made with {made}, so it cannot go on with "
                f"--{option} {value}. Leave that option out, or name another state file."
            )
    return make_settings(**override(saved, {option: given.get(option) for option in ADJUSTABLE}))


def _restore(header: dict[str, Any], settings: Settings, packed: Iterator[bytes]) -> Scorer:
    # The defaults are for version 1, whose streams go on as that release would have them.
    scorer = Scorer(settings, paced=header.get("paced", False))
    scorer.last_run = header.get("last_run", {})
    scorer.earlier = ReadSoFar(**{"exact_names": True} | header["input"])
    scorer.grouped = bool(header["grouped"])
    scorer.base = TimeBase(**header["time"]) if header["time"] else None
    for entry in header["lanes"]:
        if entry["arrays"] != _describe(scorer.lane(entry["group"]).arrays):
            raise ValueError("the arrays do not fit the settings")
    for part, entries in header.get("kept", {}).items():
        scorer.kept[part] = {each["name"]: _zeros(each["shape"], each["dtype"]) for each in entries}
    unpacker = decompressor("zst")
    for piece in _pieces(scorer):
        while len(piece):
            data = unpacker.decompress(next(packed) if unpacker.needs_input else b"", len(piece))
            piece.data[: len(data)] = data
            piece = piece[len(data) :]
    return scorer


def _zeros(shape: list[int], dtype: str) -> NDArray[Any]:
    if np.dtype(dtype).hasobject:
        raise ValueError("a state holds only numbers and bytes")
    return np.zeros(shape, dtype)


def share_arrays(scorer: Scorer, part: str, arrays: Arrays, path: str) -> None:
    """Fill a part's arrays with what the state has for them, and save them with it from now on."""
    saved, scorer.kept[part] = scorer.kept.get(part), arrays
    if saved is None:
        return
    if _describe(saved) != _describe(arrays):
        raise _damaged(path)
    for name, array in arrays.items():
        _bytes_of(array)[:] = _bytes_of(saved[name])


def _damaged(path: str) -> Error:
    return Error(
        f"{printable(path)}: this state file is truncated or damaged. "
        "Restore a copy, or remove it to start afresh."
    )


def load_state(path: str, given: Mapping[str, Any]) -> Scorer:
    """Resume from a file. Options in `given` must agree with it, or else be ADJUSTABLE."""
    try:
        with open(path, "rb") as file:
            return _load(file if file.seekable() else io.BytesIO(file.read()), path, given)
    except OSError as error:
        raise Error(f"{printable(path)}: cannot read it: {error.strerror}.") from None


def _load(file: BinaryIO, path: str, given: Mapping[str, Any]) -> Scorer:
    name, prelude = printable(path), file.read(PRELUDE.size)
    if not prelude or not MAGIC.startswith(prelude[: len(MAGIC)]):
        raise Error(f"{name}: this is not an agsketch state file. Name another.")
    end = file.seek(0, io.SEEK_END) - DIGEST_SIZE
    if end < PRELUDE.size:
        raise _damaged(path)
    _, version, header_size = PRELUDE.unpack(prelude)
    if version > VERSION:
        raise Error(
            f"{name}: this state has format version {version}, which is newer than this "
            f"agsketch can read ({VERSION}). Upgrade agsketch."
        )
    if _digest(_blocks(file, 0, end)) != file.read():
        raise _damaged(path)
    try:
        start = PRELUDE.size + header_size
        header = json.loads(b"".join(_blocks(file, PRELUDE.size, start)))
        return _restore(header, _resumed_settings(name, header, given), _blocks(file, start, end))
    except (Error, MemoryError):
        raise
    except Exception:  # The checksum fits, but agsketch did not write this.
        raise _damaged(path) from None


@contextlib.contextmanager
def saving_state(path: str, state: Frozen) -> Iterator[None]:
    """Write a draft on entering, and put it in place on leaving. Whatever may go wrong with the
    state thus does so before the block publishes the outputs, and yet they come first."""
    text = json.dumps(state.header).encode()
    parts = [PRELUDE.pack(MAGIC, VERSION, len(text)), text, *state.packed]
    with Output(path, compress=False) as output:
        for part in [*parts, _digest(parts)]:
            output.write(part)
        output.finish(durable=True)
        yield
        output.publish(durable=True)


def save_state(path: str, state: Frozen) -> None:
    with saving_state(path, state):
        pass
