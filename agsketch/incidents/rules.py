"""The rules of --ignore: reading them, and finding the rows that they mute."""

import re
import shlex
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agsketch.incidents.networks import Network, addresses, is_address
from agsketch.incidents.services import ICMP, protocol_number
from agsketch.records.batch import Batch
from agsketch.records.causes import Cause
from agsketch.records.cells import Text
from agsketch.system.errors import UsageError
from agsketch.system.wording import printable, quoted, shorten

WORDS = ("src", "dst", "host", "port", "proto", "kind")
ENDS = {"src": ("src",), "dst": ("dst",), "host": ("src", "dst")}
EXAMPLE = '"dst 203.0.113.0/24 port 443"'
_LIKE_AN_ADDRESS = re.compile(r"[\d*]*\.[\d.*-]*|[\da-f:.]*::[\da-f:.]*|[\da-f:.]*/.*", re.I)


class Condition(NamedTuple):
    """A word of a rule, and the values of which a row must have one."""

    word: str
    values: list[Any]  # Networks and nodes' keys, ranges of ports, protocols, or kinds.
    texts: list[str]


class Rule(NamedTuple):
    text: str
    place: str  # Where it was given, for a message.
    conditions: list[Condition]

    def uses(self, *words: str) -> bool:
        return any(condition.word in words for condition in self.conditions)

    @property
    def has_networks(self) -> bool:
        return any(isinstance(value, Network) for each in self.conditions for value in each.values)

    @property
    def names(self) -> list[str]:
        """Its nodes that are no addresses, and are not marked as names."""
        nodes = [text for word, _, texts in self.conditions if word in ENDS for text in texts]
        return [x for x in nodes if not (x.startswith(("name:", "key:")) or Network.read(x))]

    def matches(self, rows: Batch, kinds: Sequence[str]) -> NDArray[np.bool_]:
        """Which rows meet every condition. `kinds` names the numbers in their `reason`.

        They need `src` and `dst`; for networks, `src_address` and `dst_address`; and for
        services, `dst_port` and `protocol`.
        """
        found = np.ones(rows.size, np.bool_)
        for word, values, _ in self.conditions:
            found &= np.any([_has(rows, word, value, kinds) for value in values], axis=0)
            if not found.any():
                break
        return found


def _has(rows: Batch, word: str, value: Any, kinds: Sequence[str]) -> Any:
    if word == "kind":
        return np.array([kind == value for kind in kinds])[rows.reason]
    if word == "proto":
        return rows.protocol == value
    if word == "port":
        ported = (rows.protocol != ICMP[0]) & (rows.protocol != ICMP[1])
        return (rows.dst_port >= value.start) & (rows.dst_port < value.stop) & ported
    if isinstance(value, Network):
        return np.any([value.holds(rows[f"{end}_address"]) for end in ENDS[word]], axis=0)
    return np.any([rows[end] == value for end in ENDS[word]], axis=0)


def _key(name: str) -> np.uint64:
    return np.uint64(Text.of([name]).node_keys(np.zeros(1, np.uint8), Cause.NO_SOURCE)[0])


def _node(text: str) -> Network | np.uint64:
    """A network, or the key of one node."""
    if hashed := re.fullmatch("key:([0-9a-f]{16})", text):
        return np.uint64(int(hashed[1], 16))
    network = Network.read(text)
    if network and "/" in text:
        return network
    if not network and _LIKE_AN_ADDRESS.fullmatch(text):
        raise ValueError(f"{quoted(text)} is neither an address nor a network such as 10.1.0.0/16")
    return _key(text.removeprefix("name:"))


def spell_node(name: str, key: int) -> str:
    """A node as a rule's value: by its key, if its name was cut or is not safe to paste."""
    if not re.fullmatch(r"[\w.:%@+-]+", name, re.ASCII) or _key(name) != key:
        return f"key:{key:016x}"
    return name if name.isdigit() or Network.read(name) else f"name:{name}"


def _is_address(text: str) -> bool:
    return bool(is_address(addresses(Text.of([text])))[0])


def check_names(rules: Sequence[Rule], nodes: Sequence[str]) -> None:
    """Refuse a word where an address belongs, as judged by some of the input's nodes."""
    named = next((rule for rule in rules if rule.names), None)
    if named and nodes and all(map(_is_address, nodes)):
        name = named.names[0]
        raise UsageError(
            f"{named.place}: {quoted(name)} is not an address or a network, and the input's nodes "
            f"are addresses, such as {nodes[0]}. If it also has names, write name:{shorten(name)}."
        )


def _ports(text: str) -> range:
    match = re.fullmatch(r"([0-9]{1,5})(?:-([0-9]{1,5}))?", text)
    low, high = (int(match[1]), int(match[2] or match[1])) if match else (1, 0)
    if not low <= high <= 65535:
        raise ValueError(f"{quoted(text)} is neither a port nor a range such as 8000-8100")
    return range(low, high + 1)


def _protocol(text: str) -> int:
    found = protocol_number(text)
    if found < 0:
        raise ValueError(f"{quoted(text)} is not a protocol such as tcp, udp, icmp or 47")
    return found


def _kind(text: str, kinds: Collection[str]) -> str:
    for kind in kinds:
        if re.sub("[-_ ]", "", kind) == re.sub("[-_ ]", "", text):
            return kind
    raise ValueError(f"{quoted(text)} is not a kind. They are: {', '.join(kinds)}")


def _conditions(text: str, kinds: Collection[str]) -> Iterator[Condition]:
    try:
        tokens = shlex.split(text, comments=True)
    except ValueError:
        raise ValueError("a quote is not closed") from None
    while tokens:
        word = tokens.pop(0).lower()
        if word == "and" and tokens:
            continue
        if word not in WORDS:
            raise ValueError(f"{quoted(word)} is not one of {', '.join(WORDS)}")
        if not tokens:
            raise ValueError(f"{word} needs a value after it")
        value = tokens.pop(0)
        while word == "kind" and tokens and tokens[0].lower() not in (*WORDS, "and"):
            value += f" {tokens.pop(0)}"  # As in: kind large transfer
        parts = [part.strip() for part in value.split(",")]
        if not all(parts):
            raise ValueError(f"{word} has an empty value. Put no space after a comma")
        readers: dict[str, Callable[[str], Any]] = {
            "port": _ports,
            "proto": lambda part: _protocol(part.lower()),
            "kind": lambda part: _kind(part.lower(), kinds),
        }
        yield Condition(word, [*map(readers.get(word, _node), parts)], parts)


def read_rule(text: str, place: str, kinds: Collection[str]) -> Rule:
    """`place` says where the text is from. A blank one, or a comment, has no conditions."""
    try:
        conditions = list(_conditions(text, kinds))
        words = [condition.word for condition in conditions]
        if twice := next((word for word in words if word != "host" and words.count(word) > 1), ""):
            raise ValueError(f"{twice} comes twice. For either value, put a comma between them")
    except ValueError as error:
        raise UsageError(f"{place}: {error}. A rule reads like {EXAMPLE}.") from None
    return Rule(text.strip(), place, conditions)


def read_rules(texts: Sequence[str], files: Sequence[str], kinds: Collection[str]) -> list[Rule]:
    """Those of --ignore, and then those of --ignore-file."""
    rules = [read_rule(text, f"--ignore {quoted(text)}", kinds) for text in texts]
    for rule in rules:
        if not rule.conditions:
            raise UsageError(f"{rule.place}: the rule is empty. A rule reads like {EXAMPLE}.")
    for path in files:
        with open(path, "rb") as file:
            data = file.read()
        utf16 = data[:2] in (b"\xff\xfe", b"\xfe\xff")  # As PowerShell's > writes.
        lines = re.split(r"\r\n?|\n", data.decode("utf-16" if utf16 else "utf-8-sig", "replace"))
        for number, line in enumerate(lines, 1):
            rules.append(read_rule(line, f"{printable(path)}, line {number}", kinds))
    return [rule for rule in rules if rule.conditions]
