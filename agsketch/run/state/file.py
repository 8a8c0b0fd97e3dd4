"""The state file. docs/operations.md defines its format."""

import contextlib
import json
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agsketch import __version__
from agsketch.detect.scorer import Scorer
from agsketch.detect.settings import Settings, make_settings, override, parse_option, with_bin
from agsketch.read.request import ReadSoFar
from agsketch.records.timebase import TimeBase
from agsketch.system.compressors import compressor, decompressor
from agsketch.system.errors import Error
from agsketch.system.output import Output
from agsketch.system.wording import printable

MAGIC = b"AGSKETCH"
VERSION = 1
PRELUDE = struct.Struct("<8sII")  # The magic, the version and the size of the header.
DIGEST_SIZE = 32

# These decide only the flags, so they may change between runs.
ADJUSTABLE = ("sigmas", "threshold")


def _digest(data: bytes | memoryview) -> bytes:
    import hashlib  # Most runs keep no state, and it is slow to import.

    return hashlib.sha256(data).digest()


def _describe(arrays: Mapping[str, NDArray[Any]]) -> list[dict[str, Any]]:
    return [
        {"name": name, "dtype": array.dtype.str, "shape": list(array.shape)}
        for name, array in arrays.items()
    ]


def encode_state(scorer: Scorer, earlier: ReadSoFar) -> bytes:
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
    }
    text = json.dumps(header).encode()
    packer = compressor("zst")
    arrays = [array for lane in scorer.lanes.values() for array in lane.arrays.values()]
    parts = [packer.compress(array.data.cast("B")) for array in arrays]
    body = b"".join([PRELUDE.pack(MAGIC, VERSION, len(text)), text, *parts, packer.flush()])
    return body + _digest(body)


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


def _restore(header: dict[str, Any], settings: Settings, packed: bytes) -> Scorer:
    scorer = Scorer(settings)
    scorer.earlier, scorer.grouped = ReadSoFar(**header["input"]), bool(header["grouped"])
    scorer.base = TimeBase(**header["time"]) if header["time"] else None
    unpacker = decompressor("zst")
    for entry in header["lanes"]:
        arrays = scorer.lane(entry["group"]).arrays
        if entry["arrays"] != _describe(arrays):
            raise ValueError("the arrays do not fit the settings")
        for array in arrays.values():
            flat = array.reshape(-1).view(np.uint8)
            for start in range(0, len(flat), 1 << 20):
                piece = flat[start : start + (1 << 20)]
                piece.data[:], packed = unpacker.decompress(packed, len(piece)), b""
    return scorer


def load_state(path: str, given: Mapping[str, Any]) -> Scorer:
    """Resume from a file. Options in `given` must agree with it, or else be ADJUSTABLE."""
    name = printable(path)
    try:
        with open(path, "rb") as file:
            data = file.read(PRELUDE.size)
            if not data or not MAGIC.startswith(data[: len(MAGIC)]):
                raise Error(f"{name}: this is not an agsketch state file. Name another.")
            data += file.read()
    except OSError as error:
        raise Error(f"{name}: cannot read it: {error.strerror}.") from None
    damaged = Error(
        f"{name}: this state file is truncated or damaged. "
        "Restore a copy, or remove it to start afresh."
    )
    if len(data) < PRELUDE.size + DIGEST_SIZE:
        raise damaged
    _, version, header_size = PRELUDE.unpack_from(data)
    if version > VERSION:
        raise Error(
            f"{name}: this state has format version {version}, which is newer than this "
            f"agsketch can read ({VERSION}). Upgrade agsketch."
        )
    if _digest(memoryview(data)[:-DIGEST_SIZE]) != data[-DIGEST_SIZE:]:
        raise damaged
    end = PRELUDE.size + header_size
    try:
        header = json.loads(data[PRELUDE.size : end])
        return _restore(header, _resumed_settings(name, header, given), data[end:-DIGEST_SIZE])
    except Error:
        raise
    except Exception:  # The checksum fits, but agsketch did not write this.
        raise damaged from None


def save_state(path: str, data: bytes) -> None:
    with Output(path, compress=False) as output:
        output.write_whole(data, durable=True)
