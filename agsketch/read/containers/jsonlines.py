"""JSON lines. A nested key is named by its dotted path."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from agsketch._kernels import jsonlines
from agsketch.read import limits
from agsketch.read.containers.interface import Selection, Split, Splitter, by_role
from agsketch.read.containers.text import BOM, Dialect, TextContainer, split_text
from agsketch.read.sources.encodings import utf8
from agsketch.system.errors import Error, error_at

MOST_KEYS = limits.MAX_COLUMNS // 2  # Of one JSON line.


def _flatten(value: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, item in value.items():
        if isinstance(item, dict):
            yield from _flatten(item, f"{prefix}{key.strip()}.")
        elif not isinstance(item, list):
            cell = "" if item is None else str(item).strip()
            yield prefix + key.strip(), cell.encode("utf-8", "replace").decode()  # Lone surrogates.


def _depth(key: str) -> int:
    return key.count(".")


def _read_sample(name: str, lines: list[bytes]) -> tuple[list[str], list[list[str]]]:
    """The keys of the first lines, and each line's values."""
    objects = []
    names: dict[str, str] = {}  # The kernel matches keys in any letter case.
    for line, text in enumerate(lines[: limits.SAMPLE_ROWS], 1):
        try:
            text = text.lstrip(b"\0").removeprefix(BOM).strip().removeprefix(b"[").rstrip(b",] \t")
            text_line = utf8(text).tobytes().decode()
            value = json.loads(text_line, parse_float=str, parse_int=str, strict=False)
            cells = dict(_flatten(value)) if isinstance(value, dict) else {}
        except RecursionError:
            raise error_at(name, line, limits.TOO_DEEP) from None
        except ValueError:
            continue
        if cells and len(value) > limits.MAX_COLUMNS:
            raise error_at(name, line, limits.TOO_WIDE)
        # Suricata's counters can be thousands of nested keys, which must not crowd out the rest.
        if len(cells) > MOST_KEYS:
            cells = {key: cells[key] for key in sorted(cells, key=_depth)[:MOST_KEYS]}
        for key in cells:
            if len(names) < limits.MAX_COLUMNS:
                names.setdefault(key.lower(), key.encode("utf-8", "replace").decode())
        if cells:
            objects.append({key.lower(): cell for key, cell in cells.items()})
    if not objects:
        raise Error(
            f"{name}: this looks like JSON, but no line holds one whole object with values. "
            "Write one object a line, as jq -c . does, or jq -c '.[]' for an array."
        )
    return list(names.values()), [[cells.get(key, "") for key in names] for cells in objects]


def is_json(sample: bytes) -> bool:
    start = rb"\0*+(\xef\xbb\xbf)?(\s|#[^\r\n]*+)*+(\[\s*)?\{\s*[\"}]"
    # A stream that was joined midway starts with the end of a line.
    midway = rb"[^\r\n]*+[\r\n]++\{ *\"[^\r\n]*\}[\r\n]"
    return bool(re.match(start, sample) or re.match(midway, sample))


@dataclass
class _JsonSplitter(Splitter):
    selection: Selection

    def split(self, piece: bytes | memoryview) -> Split:
        fields = self.selection.fields
        keys = [self.selection.names[i].encode() for i in fields]
        offsets = np.cumsum([0, *map(len, keys)], dtype=np.int32)
        kernel = partial(jsonlines.split, names=b"".join(keys), offsets=offsets)
        texts, split = split_text(piece, len(keys), kernel)
        return split._replace(cells=by_role(self.selection, dict(zip(fields, texts, strict=True))))


class JsonLines(TextContainer):
    kind, title, may_omit_names = "json", "JSON lines", True
    first_line, dialect = 1, Dialect(",", quotes=False)

    def __init__(self, name: str, sample: bytes, whole: bool) -> None:
        lines = sample.splitlines()
        self.name, self.whole = name, whole and len(lines) <= limits.SAMPLE_ROWS
        self.names, self.rows = _read_sample(name, lines)
        self.width = len(self.names)

    def splitter(self, selection: Selection) -> Splitter:
        return _JsonSplitter(selection)
