"""Signs that text or columns hold the two ends of an edge, by which a container is chosen."""

import re
from collections.abc import Sequence

from agsketch.read import limits
from agsketch.read.containers.interface import Container
from agsketch.read.formats.known import known_format
from agsketch.read.formats.names import named_for, plain_name
from agsketch.read.request import Request

# Addresses inside other text. These spellings are also RE2's, so advice can quote them.
IPV4 = r"\d+\.\d+\.\d+\.\d+"
IPV6 = r"(?:[\da-f]+:)+(?::[\da-f]+)+|(?:[\da-f]+:){7}[\da-f]+"
ADDRESS_IN_TEXT = re.compile(rf"(?<![\d.]){IPV4}|(?<![\da-f])(?:{IPV6})", re.IGNORECASE)
SEARCHED = 2000  # So much of a line is searched for them.


def count_addresses(text: str) -> int:
    if text.count(".") < 3 and "::" not in text and text.count(":") < 7:
        return 0
    return len(ADDRESS_IN_TEXT.findall(text[:SEARCHED]))


def is_address(cell: str) -> bool:
    return bool(ADDRESS_IN_TEXT.fullmatch(cell[: limits.GLANCE]))


def address_columns(table: Container) -> int:
    """How many columns hold an address in most of their first cells."""
    columns = (table.cells(index)[:20] for index in range(table.width))
    return sum(2 * sum(map(is_address, cells)) > len(cells) for cells in columns)


def names_both_ends(names: Sequence[str], request: Request) -> bool:
    """Whether the names have a source and a destination: those asked for, or usual ones."""
    plain = {plain_name(form) for name in names for form in (name, name.rpartition(".")[2])}
    found = (
        asked.isdigit() or plain_name(asked) in plain if asked else named_for(role, names)
        for role, asked in (("src", request.src), ("dst", request.dst))
    )
    return all(found) or bool(not request.src and known_format(names))
