"""Finds the files that a source's patterns stand for, inside folders and zip archives too."""

import glob
import os
import posixpath
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path
from typing import IO, Any

from windsift.core.errors import InputError
from windsift.core.locations import absolute, filesystem, is_uri
from windsift.ingest.readers.errors import Unreadable
from windsift.ingest.readers.limits import MAX_ARCHIVE_MEMBERS

_ENDINGS = r"(\.(csv|tsv|tab|txt|dat|log|parquet|parq|pq|xlsx|xlsm|xlsb|xls|ods|xml|zip|gz|bz2|xz|zst))+$"
_DATA_FILE = re.compile(_ENDINGS, re.IGNORECASE)
_INSIDE_ZIP = re.compile(r"(.*?\.zip)/(.+)", re.IGNORECASE)
_STAMP_KEYS = ("ETag", "etag", "generation", "mtime", "LastModified", "last_modified", "updated", "created")


@dataclass(frozen=True)
class ByteRange:
    """Whole rows of a plain text file: the bytes from `start` up to `end`, which begin on line `line`, from 1."""

    start: int
    end: int
    line: int


@dataclass(frozen=True)
class Export:
    """One file, one member of a zip archive, or one Delta table.

    Attributes:
        name: how messages and the store call it: its path from the configuration's folder, where it has one.
        stamp: changes whenever the content does.
        swept: whether it came with a folder or an archive, and so may hold something else.
        by_wildcard: whether a wildcard matched it.
        part: the only rows to read. The header still comes from the file's head.
    """

    name: str
    location: str
    size: int
    stamp: str
    member: str | None = None
    swept: bool = False
    is_table: bool = False
    by_wildcard: bool = False
    part: ByteRange | None = None

    @property
    def is_named(self) -> bool:
        """Whether the configuration names this very file."""
        return not (self.swept or self.by_wildcard)


def precedence(name: str) -> tuple[Any, ...]:
    """Sorts the later file last: `week9` before `week10`, and `T01.csv` before `T01-corrected.csv`."""
    parts = [re.split(r"([0-9]{1,30})", _DATA_FILE.sub("", part).casefold()) for part in name.split("/")]
    return [[int(piece) if place % 2 else piece for place, piece in enumerate(part)] for part in parts], name


def list_exports(pattern: str, folder: Path) -> list[Export]:
    """What one pattern matches, earliest first. `a/*.zip/Status_*.csv` picks members of archives."""
    exports = list(_matches(pattern, folder, None))
    if not exports and (inside := _INSIDE_ZIP.fullmatch(pattern)):
        exports = list(_matches(inside[1], folder, inside[2]))
    return in_order(exports)


def in_order(exports: Iterable[Export]) -> list[Export]:
    """Each export once, earliest first."""
    return sorted({export.name: export for export in exports}.values(), key=lambda export: precedence(export.name))


def _matches(pattern: str, folder: Path, members: str | None) -> Iterator[Export]:
    location = absolute(pattern, folder)
    try:
        for path, swept in _remote(location) if is_uri(location) else _local(location, str(folder)):
            name = _name(path.location, pattern, folder)
            export = replace(path, name=name, swept=swept, by_wildcard=path.location != location)
            yield from _members(export, members) if export.location.lower().endswith(".zip") else [export]
    except OSError as error:
        raise InputError(f"{pattern}: the files can't be listed: {error}.") from error


def open_file(location: str) -> IO[bytes]:
    """A file's bytes as they are stored. Refuses a pipe or a device, which may never end."""
    system, path = filesystem(location)
    if is_uri(location):
        return system.open(path, "rb")
    if os.path.islink(path) and not os.path.exists(path):
        raise Unreadable("it is a link that leads to no file. Mend or remove it.")
    if os.path.exists(path) and not os.path.isfile(path):
        raise Unreadable("it is a pipe or a device, not a file. Save its content as a file.")
    return open(path, "rb")


def may_be_anything(name: str) -> bool:
    """Whether a file's ending does not promise a table."""
    return not _DATA_FILE.search(name) or name.lower().endswith((".txt", ".log", ".xml"))


def stem(name: str) -> str:
    """A file's name without its folder and endings."""
    return _DATA_FILE.sub("", posixpath.basename(name))


def _name(location: str, pattern: str, folder: Path) -> str:
    if is_uri(location):
        return location
    relative = os.path.relpath(location, folder)
    outside = relative.startswith("..") and (os.path.isabs(pattern) or is_uri(pattern))
    # A name that is not UTF-8 can be opened, but not stored.
    return (location if outside else relative).replace(os.sep, "/").encode(errors="replace").decode()


def _local(location: str, folder: str) -> Iterator[tuple[Export, bool]]:
    is_in_table = _table_test(os.path.isdir)
    for path in _expanded(location, folder):
        if path != location and is_in_table(path):
            continue
        if not os.path.isdir(path):
            if path == location or not os.path.basename(path).startswith("~$"):
                yield _local_export(path), location.endswith("*") and may_be_anything(path)
            continue
        for parent, folders, files in os.walk(path):
            folders[:] = [] if "_delta_log" in folders else [name for name in folders if not _is_hidden(name)]
            if not os.path.isdir(os.path.join(parent, "_delta_log")):
                yield from ((_local_export(os.path.join(parent, name)), True) for name in files if _is_data(name))


def _table_test(is_folder: Callable[[str], bool]) -> Callable[[str], bool]:
    """Tells a path inside a Delta table, whose files only its log can list. A wide pattern may reach the store."""

    @cache
    def is_table(folder: str) -> bool:
        parent, name = posixpath.split(folder)
        # Below a table lie partitions, the log, and Databricks' random prefixes of two characters.
        is_inner = "=" in name or name.startswith("_") or len(name) == 2
        return bool(name) and (is_folder(f"{folder}/_delta_log") or (is_inner and is_table(parent)))

    return lambda path: is_table(posixpath.dirname(path))


def _expanded(location: str, folder: str) -> list[str]:
    """Brackets are tried as they are first, since folders such as `SCADA [2017]` are commoner than sets."""
    if os.path.exists(location):
        return [location]
    base = os.path.commonpath([location, folder]) if os.path.isabs(folder) else ""
    rest = location[len(base) :]
    for wild in (rest.replace("[", "[[]"), rest):
        if paths := _glob(glob.escape(base) + _ending_in_any_case(wild)):
            return paths
    return []


def _glob(pattern: str) -> list[str]:
    """As `glob.glob`, whose own `**` goes round circular links."""
    above, crosses, below = f"{pattern}/".partition("/**/")
    if not crosses:
        return glob.glob(pattern)
    folders = (folder for top in glob.glob(above or "/") for folder in _folders_under(top))
    return [path for folder in folders for path in _glob(f"{glob.escape(folder)}/{below[:-1] or '*'}")]


def _folders_under(top: str) -> Iterator[str]:
    """Each folder once, under its own name rather than a link's. A link to a folder above `top` is not followed."""
    seen, roots = set(map(str, Path(os.path.realpath(top)).parents)), [top]
    for root in roots:
        for parent, folders, _ in os.walk(root):
            if (real := os.path.realpath(parent)) in seen:
                folders.clear()
                continue
            seen.add(real)
            folders[:] = sorted(name for name in folders if not name.startswith("."))
            roots += filter(os.path.islink, (os.path.join(parent, name) for name in folders))
            yield parent


def _ending_in_any_case(pattern: str) -> str:
    """Windows writes `.CSV` as readily as `.csv`."""
    return re.sub(r"\.[a-zA-Z.]+$", lambda end: "".join(f"[{c.lower()}{c.upper()}]" for c in end[0]), pattern)


def _local_export(path: str) -> Export:
    try:
        status = os.stat(path)
    except OSError:  # a broken link, or gone since the listing: reading it says so
        return Export(path, path, 0, "")
    return Export(path, path, status.st_size, str(status.st_mtime_ns))


def _remote(location: str) -> Iterator[tuple[Export, bool]]:
    system, path = filesystem(location)
    address_of, is_in_table = _addressing(location, path), _table_test(system.isdir)
    found = system.glob(_ending_in_any_case(path) if "*" in path else path, detail=True)
    for name, details in found.items():
        is_folder = details["type"] == "directory"
        for inner, facts in system.find(name, detail=True).items() if is_folder else [(name, details)]:
            is_wanted = not is_folder or _is_data(inner[len(name) :].lstrip("/"))
            if is_wanted and (inner == path or not is_in_table(inner)):
                uri, stamp = address_of(inner), next((str(facts[key]) for key in _STAMP_KEYS if facts.get(key)), "")
                yield Export(uri, uri, int(facts.get("size") or 0), stamp), is_folder


def _addressing(location: str, path: str) -> Callable[[str], str]:
    """Gives listed paths the address that `location` has. A file system's paths leave out the host or the account."""
    given, own = location.rstrip("/").split("/"), path.rstrip("/").split("/")
    while own and own[-1] and own[-1] == given[-1]:
        del given[-1], own[-1]
    head, own_head = ("".join(f"{part}/" for part in parts) for parts in (given, own))
    return lambda listed: head + listed.removeprefix(own_head)


def _members(archive: Export, pattern: str | None) -> list[Export]:
    try:
        with open_file(archive.location) as file, zipfile.ZipFile(file) as packed:
            entries = [entry for entry in packed.infolist() if not entry.is_dir()]
    except (OSError, Unreadable, zipfile.BadZipFile):
        return [archive]  # reading it says what is wrong, and the other files go on
    if pattern is None:
        chosen = [entry for entry in entries if _is_data(entry.filename)] or entries
    else:
        chosen = [entry for entry in entries if _fits(entry.filename, pattern)]
    if not entries or len(entries) > MAX_ARCHIVE_MEMBERS:
        return [archive]
    archive = replace(archive, swept=pattern is None and (archive.swept or len(chosen) > 1))
    archive = replace(archive, by_wildcard=archive.by_wildcard or "*" in (pattern or ""))
    return [
        replace(archive, name=f"{archive.name}/{e.filename}", size=e.file_size, stamp=f"{e.CRC:08x}", member=e.filename)
        for e in chosen
    ]


def _fits(member: str, pattern: str) -> bool:
    named = fnmatchcase(member, pattern) or fnmatchcase(posixpath.basename(member), pattern)
    return named and not any(map(_is_hidden, member.split("/")))


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "~$", "__MACOSX", "_delta_log", "_temporary"))


def _is_data(path: str) -> bool:
    return _DATA_FILE.search(path) is not None and not any(map(_is_hidden, path.split("/")))
