"""Which files of a folder or an archive hold flows, and saying which were left out."""

import contextlib
import enum
import os
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from agsketch.read.sources.blocks import (
    CAPTURE,
    MOST_LAYERS,
    Blocks,
    BlockSize,
    decompress,
    packing_of,
    peek,
)
from agsketch.read.sources.encodings import decode, refuse_binary
from agsketch.system.compressors import KINDS
from agsketch.system.errors import Error
from agsketch.system.wording import counted, printable, shorten

HEAD_BYTES = 1 << 13
MOST_NAMED = 8  # In a warning, for each reason. The report has them all.

HIDDEN = r"(^|/)(__MACOSX/|\.(?!\.?/))"
PACKED = r"(\.(gz|bz2|xz|zst))*$"
DOCUMENT = (
    r"(?i)^(readme|licen[cs]e|copying|changelog)(\.txt)?$"
    r"|\.(md|rst|pdf|md5|sha\d+|toml|ya?ml|py|sh|zeek|ipynb|(doc|xls|ppt)x?|od[pst])$"
    r"|^(md5|sha\d+)sums(\.txt)?$"
)
DOCUMENT_IF_PROSE = r"(?i)readme|licen[cs]e"
OUR_OWN = (
    rb'row,src,dst,time,score,flag|\{"row":\d+,"src":|rank,[a-z_,]*\bkind,|AGSKETCH'
    rb'|(?s:\s*[{<].*?"agsketch(_version)?")'
)


class Content(enum.Enum):
    """What a file holds. Each value is the reason for leaving such a file out."""

    CONN = "a Zeek conn log"
    EVE = "a Suricata EVE log"
    BESIDE_EVE = "beside a Suricata EVE log, which has the flows"
    DATA = "data"
    LOG = "not a Zeek conn log"
    PACKED = "may repeat the Zeek conn logs"  # A capture, or an archive.
    BINARY = "not in a format that agsketch reads"
    RESULT = "written by agsketch"
    DOCUMENT = "a document"
    EMPTY = "empty"
    HIDDEN = "hidden"
    SPECIAL = "not a regular file"
    COPY = "a copy of another"


ZEEK_DAY = {Content.CONN, Content.DATA, Content.EVE}  # What is read where there is a conn log.


class Entry(NamedTuple):
    """A file in a folder or an archive."""

    name: str  # Its path there.
    content: Content
    head: int = 0  # A hash of its first bytes, once unpacked.


class LeftOut(NamedTuple):
    holder: str  # The name of the folder or archive.
    entry: Entry

    def as_dict(self) -> dict[str, str]:
        name, content, _ = self.entry
        return {"input": self.holder, "file": printable(name), "reason": content.value}


def natural_order(name: str) -> list[tuple[str, int]]:
    """A key under which part9 comes before part10, and conn.23:00.log before conn.log."""
    pieces = re.findall(r"([0-9]{1,30})|(.)", name, re.DOTALL)
    return [(sign or "0", int(number or 0)) for number, sign in pieces]


def _head(blocks: Blocks) -> tuple[str | None, bytes]:
    """What is inside any compression: its key in MAGIC, and its first bytes."""
    kind, blocks = packing_of(blocks)
    for _ in range(MOST_LAYERS):
        if kind and kind in KINDS:
            kind, blocks = packing_of(decompress("", kind, blocks, BlockSize(HEAD_BYTES)))
    return kind, peek(decode("", blocks)[1], HEAD_BYTES)[0][:HEAD_BYTES]


def _zeek_content(name: str, head: bytes) -> Content | None:
    if path := re.search(rb'^#path\s(\S+)|^\{.*"_path": ?"([^"]+)"', head, re.MULTILINE):
        return Content.CONN if b"conn" in path.groups() else Content.LOG
    if re.fullmatch(r"conn(\..*)?\.log(\.\d+)?", name):  # It may be damaged, or lack fields.
        return Content.CONN
    if fields := re.search(rb'^(#fields\s|\{.*"id[._]orig_h"\s*:).*', head, re.MULTILINE):
        return Content.CONN if b"conn_state" in fields[0] else Content.LOG
    return None


def _is_prose(head: bytes) -> bool:
    """Nearly every line of a log has a digit, if only in its time."""
    lines = [line for line in head.splitlines()[1:] if line.strip()]
    return sum(bool(re.search(rb"\d", line)) for line in lines) <= 0.8 * len(lines)


def _content(name: str, kind: str | None, head: bytes | None) -> Content:
    """`name` is without its folder and compression. `head` is None if it cannot be read."""
    if re.search(DOCUMENT, name):
        return Content.DOCUMENT
    if head == b"":
        return Content.EMPTY
    if kind in ("zip", "tar") or re.match(CAPTURE, head or b""):
        return Content.PACKED
    if head and re.match(OUR_OWN, head):
        return Content.RESULT
    if zeek := _zeek_content(name, head or b""):
        return zeek
    if head and re.search(rb'(?m)^\{"timestamp": ?"[^"]*",.{,200}"event_type": ?"', head):
        return Content.EVE
    if head and not kind:
        try:
            refuse_binary(name, head)
        except Error:
            return Content.BINARY
        if re.match(DOCUMENT_IF_PROSE, name) and _is_prose(head):
            return Content.DOCUMENT
    return Content.LOG if name.endswith(".log") else Content.DATA


def examine(name: str, blocks: Blocks) -> Entry:
    """Look at a file's first bytes. One that is damaged is judged by its name, and fails later."""
    if re.search(HIDDEN, name):
        return Entry(name, Content.HIDDEN)
    kind, head = None, None
    with contextlib.suppress(Error):
        kind, head = _head(blocks)
    return Entry(name, _content(re.sub(PACKED, "", os.path.basename(name)), kind, head), hash(head))


def _in_context(entry: Entry, entries: dict[str, Entry]) -> Entry:
    """The entry, as the files beside it show it to be."""
    plain = entries.get(re.sub(PACKED, "", entry.name), entry)
    if plain != entry and plain[1:] == entry[1:]:  # As `gunzip -k` leaves it.
        return entry._replace(content=Content.COPY)
    folder, name = os.path.split(entry.name)
    report = entries.get(os.path.join(folder, "report.json"), entry)
    if report.content is Content.RESULT and re.fullmatch(r"(scores|flags|top)\.parquet", name):
        return entry._replace(content=Content.RESULT)
    return entry


def _beside_eve(entry: Entry) -> Entry:
    """Suricata's other logs and its captures repeat the connections, or have none."""
    own = r"(^|/)((fast|stats|suricata(-start)?|http|tls|alert-debug|drop)\.log|log\.pcap)[^/]*$"
    return entry._replace(content=Content.BESIDE_EVE) if re.search(own, entry.name) else entry


def choose(holder: str, entries: Sequence[Entry], left_out: list[LeftOut]) -> list[int]:
    """The places of the entries to read. The others are added to `left_out`.

    Where no file holds flows, the likeliest are read, so that the refusal says what they are.
    """
    by_name = {entry.name: entry for entry in entries}
    entries = [_in_context(entry, by_name) for entry in entries]
    found = {entry.content for entry in entries}
    if Content.EVE in found and Content.CONN not in found:
        entries = [_beside_eve(entry) for entry in entries]
    choices = [ZEEK_DAY] if Content.CONN in found else []
    choices += [{Content.DATA, Content.EVE, Content.LOG, Content.PACKED}]
    choices += [
        {last} for last in (Content.BINARY, Content.RESULT, Content.DOCUMENT, Content.EMPTY)
    ]
    wanted = next((choice for choice in choices if choice & found), None)
    if wanted is None:
        raise Error(f"{holder}: this holds no files to read.")
    left_out += [LeftOut(holder, entry) for entry in entries if entry.content not in wanted]
    return [place for place, entry in enumerate(entries) if entry.content in wanted]


def _named(names: Sequence[str]) -> str:
    """As in: dns.* (24), weird.log and 3 more."""
    bases = [os.path.basename(name) for name in names]
    stems = [base.partition(".")[0] or base for base in bases]
    examples, counts = dict(zip(stems, bases, strict=True)), Counter(stems).most_common(MOST_NAMED)
    shown = [shorten(examples[s]) if n == 1 else f"{shorten(s)}.* ({n:,})" for s, n in counts]
    more = len(names) - sum(count for _, count in counts)
    return ", ".join(shown) + (f" and {more:,} more" if more else "")


def left_out_warnings(left_out: Sequence[LeftOut]) -> list[str]:
    """One for each folder or archive."""
    holders: dict[str, dict[Content, list[str]]] = {}
    for holder, entry in left_out:
        holders.setdefault(holder, {}).setdefault(entry.content, []).append(entry.name)
    return [
        f"{holder}: left out {counted(sum(map(len, reasons.values())), 'file')}: "
        + "; ".join(f"{_named(names)} ({content.value})" for content, names in reasons.items())
        + ". A file that is named on its own is always read."
        for holder, reasons in holders.items()
    ]
