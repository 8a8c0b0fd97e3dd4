"""Where the records are in a JSON file, going by its head."""

import contextlib
import itertools
import json
import re
from collections import defaultdict
from collections.abc import Iterator
from types import NoneType
from typing import Any

from agsketch.read import limits
from agsketch.read.containers.evidence import count_addresses, is_address, names_both_ends
from agsketch.read.containers.jsonlines import flatten, object_on
from agsketch.read.containers.text import BOM, Head, each_line
from agsketch.read.request import Request
from agsketch.read.sources.encodings import utf8

Path = tuple[str, ...]  # Keys, from the top. Arrays on the way do not show.

MOST_VALUES = 50  # To look at, of documents and of the elements at one path.
MOST_PATHS = 200

_decode = json.JSONDecoder(parse_float=str, parse_int=str, strict=False).raw_decode
_STRUCTURE = re.compile(r'"(?:[^"\\]|\\.)*+"?|[][{},]')
_BETWEEN = re.compile(r"(?:[\s,\0\x1e\ufeff]|#.*+)*+")


def _completed(text: str) -> str:
    """The start of a document, without any unfinished value, and with all its brackets closed."""
    closers, end, ending = "", 0, ""
    for token in _STRUCTURE.finditer(text):
        if token[0] in "[{":
            closers = ("]" if token[0] == "[" else "}") + closers
        elif token[0] in "]}":
            closers = closers[1:]
        if len(closers) > limits.MAX_DEPTH:
            break
        if token[0][0] != '"':
            end, ending = token.end() - (token[0] == ","), closers
    return text[:end] + ending


def _documents(text: str) -> Iterator[Any]:
    """The documents in the text, up to the first that is cut off or damaged, and its start."""
    at = 0
    while (gap := _BETWEEN.match(text, at)) and gap.end() < len(text):
        try:
            document, at = _decode(text, gap.end())
        except json.JSONDecodeError as error:
            with contextlib.suppress(ValueError):
                yield _decode(_completed(text[gap.end() : error.pos]))[0]
            return
        yield document


def _gather(value: Any, path: Path, listed: bool, found: dict[Path, list[Any]]) -> None:
    """Add the elements of each array to those of its path."""
    if len(path) >= limits.MAX_DEPTH // 2:
        return
    if isinstance(value, list):
        for element in value[: 20 * MOST_VALUES]:
            _gather(element, path, True, found)
        return
    if listed and (path in found or len(found) < MOST_PATHS) and len(found[path]) < MOST_VALUES:
        found[path].append(value)
    for key, member in value.items() if isinstance(value, dict) else ():
        _gather(member, (*path, key), False, found)


def _merit(records: list[Any], request: Request) -> int:
    """How much these values look like edges: by their keys, and less so by their addresses."""
    objects = [each if isinstance(each, dict) else {"": each} for each in records]
    rows = [dict(flatten(each, str)) for each in objects]
    names = list(dict.fromkeys(itertools.chain(*rows)))[: limits.MAX_COLUMNS]
    # An array of one may hold an address. If it holds a whole record, the next may hold more.
    addressed = any(sum(map(is_address, row.values())) > 1 for row in rows) or any(
        count_addresses(cell) > 1 for each in objects for _, cell in flatten(each, NoneType)
    )
    return 2 * names_both_ends(names, request) + addressed


def _path_of_records(text: str, request: Request, may_guess: bool) -> Path:
    """The path whose values look most like edges. It is empty for the documents themselves."""
    found: dict[Path, list[Any]] = defaultdict(list, {(): []})
    for document in itertools.islice(_documents(text), MOST_VALUES):
        _gather(document, (), True, found)
    merits = {path: _merit(records, request) for path, records in found.items()}
    if any(merits.values()):
        return max(found, key=lambda path: (merits[path], -len(path)))
    if len(found[()]) > 1 or not may_guess:
        return ()
    # The names are unusual. A lone document's records are then its longest list of objects.
    return max(found, key=lambda path: sum(isinstance(each, dict) for each in found[path]))


def _judge_lines(lines: list[bytes], request: Request) -> tuple[bool, bool]:
    """Whether most lines are an object each, and whether those look like edges."""
    parsed = [object_on(line) for line in lines]
    objects = [each for each in parsed if each is not None]
    arrays = any(line.startswith((b",", b"[{")) for line in lines[1:])
    one_a_line = bool(objects) and 2 * len(objects) >= len(lines) and not arrays
    return one_a_line, one_a_line and bool(parsed[0]) and _merit(objects, request) > 1


def find_records(head: Head, request: Request) -> Path | None:
    """The path of a document's records, or None if each line is one."""
    filled = (line for line in map(bytes.strip, each_line(head.text)) if line.strip(b"[]"))
    lines = list(itertools.islice((line for line in filled if line[:1] != b"#"), MOST_VALUES))
    # Until its first line ends, an object may as well be one of many lines.
    unended = not lines and not head.data.lstrip().removeprefix(BOM).startswith(b"[")
    if unended and len(head.data) < limits.SAMPLE_BYTES:
        return None
    try:
        one_a_line, are_edges = _judge_lines(lines, request)
        if are_edges:
            return None
        may_guess = not unended or len(head.data) > limits.MAX_RECORD
        path = _path_of_records(utf8(head.data).tobytes().decode(), request, may_guess)
    except RecursionError:
        return None
    return None if one_a_line and not path else path
