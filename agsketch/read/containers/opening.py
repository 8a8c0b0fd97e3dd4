"""Choosing a file's container by its content."""

import itertools
from collections.abc import Callable
from typing import TypeVar

from agsketch.read.containers.delimited import Delimited
from agsketch.read.containers.interface import Container
from agsketch.read.containers.jsonlines import JsonLines, is_json
from agsketch.read.containers.text import TextContainer, examine_head
from agsketch.read.request import Request
from agsketch.read.sources.archives import Member
from agsketch.read.sources.encodings import decode

T = TypeVar("T")


def open_container(
    member: Member, request: Request, settle: Callable[[Container], T]
) -> tuple[Container, T]:
    """The container, and what `settle` makes of it. If that refuses a live stream's first rows,
    it is tried again with more."""
    if member.parquet:
        from agsketch.read.containers.parquet import ParquetFile

        file = ParquetFile(member.name, member.parquet)
        return file, settle(file)

    def examine(sample: bytes, whole: bool) -> tuple[TextContainer, T]:
        text = (
            JsonLines(member.name, sample, whole)
            if is_json(sample)
            else Delimited(member.name, sample, whole, request)
        )
        text.encoding = encoding
        return text, settle(text)

    encoding, blocks = decode(member.name, member.blocks)
    (text, settled), head = examine_head(member.name, blocks, examine)
    text.line_size = max(len(head) // (1 + max(head.count(b"\n"), head.count(b"\r"))), 1)
    text.blocks = itertools.chain([head[text.start :]], blocks)
    return text, settled
