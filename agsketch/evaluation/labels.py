"""What a column of labels says: attack, benign or nothing."""

import fnmatch
import re
import unicodedata
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from agsketch.read.clock.inference import is_number
from agsketch.read.formats.names import plain_name
from agsketch.records.arrays import U8
from agsketch.records.cells import MAX_VALUES, Categories, Text
from agsketch.system.errors import Error, UsageError
from agsketch.system.wording import listed, quoted


class Truth(IntEnum):
    BENIGN = 0
    ATTACK = 1
    UNLABELLED = 2


_BENIGN = re.compile(
    "(benign|normal|background|legit|legitimate)(traffic)?|false|f|no|n|clean|good|ok|none"
    "|no[nt]?(attack|malicious|anomaly|anomalous)|negative|inlier"
).fullmatch
_PLACEHOLDER = re.compile(
    "|needmanuallabel|nolabel|cic|unknown|unlabell?ed|na|nan|null|empty|tbd"
).fullmatch


def _usual(value: str) -> Truth:
    value = unicodedata.normalize("NFKC", value)
    word = plain_name(value)
    if is_number(value):
        return Truth(float(value.replace(",", ".")) != 0)
    if value == "-" or _BENIGN(word):
        return Truth.BENIGN
    if _PLACEHOLDER(word):
        return Truth.UNLABELLED
    if value.casefold().startswith("flow="):  # CTU-13 describes every flow, benign ones too.
        return Truth(bool(re.search("botnet|malware|malicious", word)))
    benign = r"(?<![a-z])(?<!no[nt][-\s_])(benign|normal|background)(?![a-z])"
    return Truth(not re.search(benign, value.casefold()))


def _matching(values: Sequence[str], patterns: Sequence[str], option: str) -> set[str]:
    """A pattern is a whole value; failing that a wildcard, a part of one, or a list of those."""
    found: set[str] = set()
    for pattern in patterns:
        wanted = pattern.strip().casefold()
        hits = (
            {value for value in values if value.casefold() == wanted}
            or {value for value in values if fnmatch.fnmatchcase(value.casefold(), wanted)}
            or {value for value in values if wanted and wanted in value.casefold()}
            or ("," in wanted and _matching(values, wanted.split(","), option))
        )
        if not hits:
            raise Error(f"{option} {quoted(pattern)} matches no label among {listed(values, 8)}.")
        found |= hits
    return found


def meanings(values: Sequence[str], benign: Sequence[str] = (), attack: Sequence[str] = ()) -> U8:
    """The Truth of each distinct value. `benign` and `attack` override the usual reading."""
    truths = {value: _usual(value) for value in values}
    if "" in truths and Truth.BENIGN not in truths.values() and Truth.ATTACK in truths.values():
        truths[""] = Truth.BENIGN  # A column that names only the attacks.
    goods, bads = _matching(values, benign, "--benign"), _matching(values, attack, "--attack")
    if goods & bads:
        raise UsageError(f"--benign and --attack both match {listed(sorted(goods & bads))}.")
    others = [value for value in values if truths[value] != Truth.UNLABELLED and value not in goods]
    if bads:
        truths |= dict.fromkeys(others, Truth.BENIGN)
    elif goods and all(truths[value] == Truth.BENIGN for value in others):
        truths |= dict.fromkeys(others, Truth.ATTACK)
    truths |= dict.fromkeys(goods, Truth.BENIGN) | dict.fromkeys(bads, Truth.ATTACK)
    return np.array([truths[value] for value in values], np.uint8)


class CategoryGatherer:
    """Joins the chunks of a column of few values."""

    def __init__(self) -> None:
        self._codes: dict[str, int] = {}
        self._parts = bytearray()
        self.counts: list[int] = []  # The rows of each value.

    def add(self, text: Text, file: str) -> None:
        found = text.categories()
        names = found.names if found else []
        codes = [self._codes.setdefault(name, len(self._codes)) for name in names]
        if found is None or len(self._codes) > MAX_VALUES:
            raise Error(
                f"{file}: the labels have more than {MAX_VALUES:,} different values. "
                "Name the right column with --labels or --classes."
            )
        self._parts += np.array(codes, np.uint16).take(found.codes).data
        self.counts += [0] * (len(self._codes) - len(self.counts))
        for code, count in zip(codes, np.bincount(found.codes).tolist(), strict=True):
            self.counts[code] += count

    def result(self) -> Categories:
        return Categories(np.frombuffer(self._parts, np.uint16), list(self._codes))
