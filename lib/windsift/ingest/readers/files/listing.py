"""Finds the files that a source's patterns stand for, inside folders and zip archives too."""

import glob
import os
import posixpath
import re
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from windsift.core.errors import InputError
from windsift.core.locations import absolute, filesystem, is_uri
from windsift.ingest.readers.limits import MAX_ARCHIVE_MEMBERS

_ENDINGS = r"(\.(csv|tsv|tab|txt|dat|log|parquet|parq|pq|xlsx|xlsm|xlsb|xls|ods|zip|gz|bz2|xz|zst))+$"
_DATA_FILE = re.compile(_ENDINGS, re.IGNORECASE)
_INSIDE_ZIP = re.compile(r"(.*?\.zip)/(.+)", re.IGNORECASE)
_STAMP_KEYS = ("ETag", "etag", "generation", "mtime", "LastModified", "last_modified", "updated", "created")


@dataclass(frozen=True)
class Export:
    """One file, one member of a zip archive, or one Delta table.

    Attributes:
        name: how messages and the store call it: its path from the configuration's folder, where it has one.
        stamp: changes whenever the content does.
        swept: whether it came with a folder or an archive, and so may hold something else.
    """

    name: str
    location: str
    size: int
    stamp: str
    member: str | None = None
    swept: bool = False
    is_table: bool = False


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
            export = replace(path, name=_name(path.location, pattern, folder), swept=swept)
            yield from _members(export, members) if export.location.lower().endswith(".zip") else [export]
    except OSError as error:
        raise InputError(f"{pattern}: the files can't be listed: {error}.") from error


def may_be_anything(name: str) -> bool:
    """Whether a file's ending does not promise a table."""
    return not _DATA_FILE.search(name) or name.lower().endswith((".txt", ".log"))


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
    for path in _expanded(location, folder):
        if not os.path.isdir(path):
            # A wide pattern may reach the store itself.
            is_stored = os.path.isdir(os.path.join(os.path.dirname(path), "_delta_log")) or "/_delta_log/" in path
            if path == location or not (is_stored or os.path.basename(path).startswith("~$")):
                yield _local_export(path), location.endswith("*") and may_be_anything(path)
            continue
        for parent, folders, files in os.walk(path):
            folders[:] = [] if "_delta_log" in folders else [name for name in folders if not _is_hidden(name)]
            if not os.path.isdir(os.path.join(parent, "_delta_log")):
                yield from ((_local_export(os.path.join(parent, name)), True) for name in files if _is_data(name))


def _expanded(location: str, folder: str) -> list[str]:
    """Brackets are tried as they are first, since folders such as `SCADA [2017]` are commoner than sets."""
    if os.path.exists(location):
        return [location]
    base = os.path.commonpath([location, folder]) if os.path.isabs(folder) else ""
    rest = location[len(base) :]
    for wild in (rest.replace("[", "[[]"), rest):
        if paths := glob.glob(glob.escape(base) + _ending_in_any_case(wild), recursive=True):
            return paths
    return []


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
    prefix = location[: len(location.rstrip("/")) - len(path)] if location.rstrip("/").endswith(path) else None
    found = system.glob(_ending_in_any_case(path) if "*" in path else path, detail=True)
    for name, details in found.items():
        is_folder = details["type"] == "directory"
        for inner, facts in system.find(name, detail=True).items() if is_folder else [(name, details)]:
            if not is_folder or _is_data(inner[len(name) :].lstrip("/")):
                uri = system.unstrip_protocol(inner) if prefix is None else prefix + inner
                stamp = next((str(facts[key]) for key in _STAMP_KEYS if facts.get(key)), "")
                yield Export(uri, uri, int(facts.get("size") or 0), stamp), is_folder


def _members(archive: Export, pattern: str | None) -> list[Export]:
    system, path = filesystem(archive.location)
    try:
        with system.open(path, "rb") as file, zipfile.ZipFile(file) as packed:
            entries = [entry for entry in packed.infolist() if not entry.is_dir()]
    except (OSError, zipfile.BadZipFile):
        return [archive]  # reading it says what is wrong, and the other files go on
    if pattern is None:
        chosen = [entry for entry in entries if _is_data(entry.filename)] or entries
    else:
        chosen = [entry for entry in entries if _fits(entry.filename, pattern)]
    if not entries or len(entries) > MAX_ARCHIVE_MEMBERS:
        return [archive]
    swept = pattern is None and (archive.swept or len(chosen) > 1)
    return [
        Export(f"{archive.name}/{e.filename}", archive.location, e.file_size, f"{e.CRC:08x}", e.filename, swept)
        for e in chosen
    ]


def _fits(member: str, pattern: str) -> bool:
    named = fnmatchcase(member, pattern) or fnmatchcase(posixpath.basename(member), pattern)
    return named and not any(map(_is_hidden, member.split("/")))


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "~$", "__MACOSX", "_delta_log", "_temporary"))


def _is_data(path: str) -> bool:
    return _DATA_FILE.search(path) is not None and not any(map(_is_hidden, path.split("/")))
