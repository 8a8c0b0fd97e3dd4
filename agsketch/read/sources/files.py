"""From the names that a user gives, to sources: patterns are expanded and folders listed."""

import glob
import os
import re
import stat
from collections.abc import Iterator, Sequence

from agsketch.read.sources.blocks import Blocks
from agsketch.read.sources.selection import (
    HEAD_BYTES,
    HIDDEN,
    Content,
    Entry,
    LeftOut,
    choose,
    examine,
    natural_order,
)
from agsketch.read.sources.source import IsFolder, Source, read_errors
from agsketch.system.errors import Error
from agsketch.system.remote import filesystem, is_url, is_web, links_of, local_path, shown

__all__ = ["Source", "find_sources", "input_paths", "left_out"]


def _matches(path: str) -> list[str]:
    """What a pattern stands for. A plain name stands for itself."""
    if local := local_path(path):
        is_pattern = glob.has_magic(local) and not os.path.exists(local)
        return glob.glob(local) if is_pattern else [path]
    links = links_of(path)
    for place, link in enumerate(links):
        if glob.has_magic(link) and not is_web(link):  # There, ? starts a query.
            with read_errors(path):
                system, pattern = filesystem("::".join(links[place:]))
                names = [system.unstrip_protocol(name) for name in system.glob(pattern)]
            return ["::".join([*links[:place], name, *links[place + 1 :]]) for name in names]
    return [path]


def _local_files(folder: str, within: str, seen: set[tuple[int, int]]) -> Iterator[str | Entry]:
    """The names of regular files, and entries for all else. Links are followed, each file once."""
    with read_errors(os.path.join(folder, within)):
        listed = list(os.scandir(os.path.join(folder, within)))
    for each in sorted(listed, key=lambda each: (each.is_symlink(), natural_order(each.name))):
        name = os.path.join(within, each.name)
        try:
            status = each.stat()
        except OSError:  # A link that leads nowhere.
            yield Entry(name, Content.SPECIAL)
            continue
        if re.search(HIDDEN, name):
            yield Entry(name, Content.HIDDEN)
        elif (status.st_dev, status.st_ino) in seen:
            yield Entry(name, Content.COPY)
        else:
            seen.add((status.st_dev, status.st_ino))
            if stat.S_ISDIR(status.st_mode):
                yield from _local_files(folder, name, seen)
            else:
                yield name if stat.S_ISREG(status.st_mode) else Entry(name, Content.SPECIAL)


def _remote_files(folder: str) -> list[str]:
    with read_errors(folder):
        system, root = filesystem(folder)
        names = [name.removeprefix(root).lstrip("/") for name in system.find(root)]
    return [name for name in names if name and not name.endswith("/")]


def _inside(folder: str, name: str) -> str:
    links = links_of(folder) if is_url(folder) else [folder]
    place = next((i for i, link in enumerate(links) if "://" in link), len(links) - 1)
    links[place] = os.path.join(links[place], name)
    return "::".join(links)


def _first_blocks(path: str) -> Blocks:
    source = Source(path)
    with read_errors(path), source.open() as file:
        yield from iter(lambda: file.read(HEAD_BYTES), b"")


def _folder_sources(folder: str) -> list[Source]:
    files: Sequence[str | Entry]
    if local := local_path(folder):
        status = os.stat(local)
        files = list(_local_files(local, "", {(status.st_dev, status.st_ino)}))
    else:
        files = _remote_files(folder)
    entries = [
        each if isinstance(each, Entry) else examine(each, _first_blocks(_inside(folder, each)))
        for each in files
    ]
    entries.sort(key=lambda entry: natural_order(entry.name))
    others: list[LeftOut] = []
    chosen = choose(shown(folder), entries, others)
    sources = [Source(_inside(folder, entries[place].name)) for place in chosen]
    sources[0].folder, sources[0].beside = folder, others
    return sources


def find_sources(paths: Sequence[str]) -> list[Source]:
    """The named inputs. A pattern that the shell left alone, and a folder, go by name."""
    sources: list[Source] = []
    for path in paths or ["-"]:
        matches = _matches(path)
        if not matches:
            raise Error(f"{shown(path)}: no file matches this pattern.")
        for match in sorted(matches):
            try:
                sources.append(Source(match))
            except IsFolder:
                sources += _folder_sources(match)
    return sources


def left_out(sources: Sequence[Source]) -> list[LeftOut]:
    """The files of folders and archives that are not read, as far as the sources were opened."""
    return [each for source in sources for each in (*source.beside, *source.left_inside)]


def input_paths(sources: Sequence[Source]) -> list[str]:
    """What no output may replace: the sources, and the user's other files in their folders."""
    return [source.path for source in sources] + [
        _inside(source.folder, entry.name)
        for source in sources
        for _, entry in source.beside
        if source.folder and entry.content not in (Content.RESULT, Content.EMPTY)
    ]
