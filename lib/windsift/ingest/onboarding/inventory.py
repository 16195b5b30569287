"""Sorts a folder's files into registers, logs and logbooks, and finds short patterns that tell them apart."""

import posixpath
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from windsift.core.errors import InputError
from windsift.core.locations import absolute
from windsift.ingest.readers.cells.texts import clean_name, coded
from windsift.ingest.readers.errors import SettingNeeded, Unreadable, damage_explained
from windsift.ingest.readers.files.listing import Export, list_exports, stem
from windsift.ingest.readers.formats.sheets import Sheet
from windsift.ingest.readers.layout.columns import Columns
from windsift.ingest.readers.layout.layouts import stated_turbine
from windsift.ingest.readers.opening import sheets_of
from windsift.ingest.readers.row_counts import RowCounts
from windsift.ingest.settings import RegisterSource

_OPENED_PER_SHAPE = 40


@dataclass(frozen=True)
class Entry:
    """One table in one file. `path` is the file's path within the folder."""

    export: Export
    path: str
    kind: str
    sheet: str | None
    names: list[str]
    turbine_column: str | None
    stated_turbine: str | None
    tags: list[str]


@dataclass
class Inventory:
    """A folder's content. `others` and `damaged` give, by path, why a file is of no use."""

    root: str
    entries: list[Entry] = field(default_factory=list)
    others: dict[str, str] = field(default_factory=dict)
    damaged: dict[str, str] = field(default_factory=dict)

    def patterns(self, entries: Sequence[Entry]) -> list[str]:
        """Patterns that match these files and those that will follow them, and none of the folder's others."""
        wanted = dict.fromkeys(entry.path for entry in entries)
        unwanted = ({entry.path for entry in self.entries} | set(self.others)) - set(wanted)
        patterns: list[str] = []
        while wanted:
            path = next(iter(wanted))
            pattern = next((p for p in _generalised(path) if not any(map(_matcher(p), unwanted))), path)
            patterns.append(pattern)
            is_matched = _matcher(pattern)
            wanted = {other: None for other in wanted if other != path and not is_matched(other)}
        return [f"{self.root}/{pattern}" for pattern in patterns]


def take_inventory(folder: str) -> Inventory:
    """Open each file's head. Of many files that differ only in their numbers, the first ones stand for all."""
    location = absolute(folder, Path.cwd()).rstrip("/")
    exports = list_exports(location, Path(location) / ".." if "://" not in location else Path.cwd())
    if not exports:
        raise InputError(f"{folder}: no CSV, Parquet, Excel or zip file is there. Give the folder of the exports.")
    is_one_file = all(export.location == location for export in exports)
    inventory = Inventory(posixpath.dirname(location) if is_one_file else location)
    by_shape: dict[str, list[list[Entry]]] = {}
    for export in exports:
        path = "/".join(filter(None, [export.location.removeprefix(f"{inventory.root}/"), export.member]))
        alike = by_shape.setdefault(re.sub(r"\d+", "0", path), [])
        if len(alike) >= _OPENED_PER_SHAPE and all(_kinds(entries) == _kinds(alike[0]) for entries in alike):
            inventory.entries += [replace(entry, export=export, path=path) for entry in alike[0]]
        elif entries := _entries(export, path, inventory):
            alike.append(entries)
            inventory.entries += entries
    return inventory


def _kinds(entries: Collection[Entry]) -> set[str]:
    return {entry.kind for entry in entries}


def _entries(export: Export, path: str, inventory: Inventory) -> list[Entry]:
    try:
        with damage_explained():
            entries = [
                _entry(export, path, sheet) for sheet in sheets_of(export, RegisterSource(files=(path,)), RowCounts())
            ]
    except Unreadable as error:
        (inventory.others if isinstance(error, SettingNeeded) else inventory.damaged)[path] = error.cause
        return []
    if not any(entries):
        inventory.others[path] = "no column of times was found."
    return [entry for entry in entries if entry]


def _entry(export: Export, path: str, sheet: Sheet) -> Entry | None:
    columns = Columns(sheet)
    kind = columns.kind(f"{path} {sheet.title or ''}".replace("/", " "))
    if kind is None:
        return None
    start = columns.start()
    long_form = columns.long_form(start) if kind == "registers" else None
    turbine = columns.turbine([*start, *(long_form or ())[:1]])
    tags = coded(sheet.sample[long_form[0]], clean_name)[1] if long_form else []
    return Entry(export, path, kind, sheet.title, columns.names, turbine, stated_turbine(sheet), tags)


def _generalised(path: str) -> Iterator[str]:
    """Patterns for a path, widest first. Folders that hold a number are one of a series."""
    *folders, name = path.split("/")
    if archive := next((place + 1 for place, folder in enumerate(folders) if folder.lower().endswith(".zip")), 0):
        folders = folders[:archive]  # members are matched by their own name
    ending = re.search(r"(\.[A-Za-z]+)?(\.(gz|bz2|xz|zst))?$", name[len(stem(name)) :])
    suffix = ending[0] if ending else ""
    word = re.match(r"[^\W\d_]*", name)
    names = [f"*{suffix}", f"{word[0] if word else ''}*{suffix}", re.sub(r"\d.*", "*", stem(name)) + suffix]
    names += [re.sub(r"\d[\d\W_]*\d|\d", "*", name), name]
    for some in ([re.sub(r"\d(.*\d)?", "*", folder) for folder in folders], folders):
        yield from ("/".join([*some, name]) for name in names)


def _matcher(pattern: str) -> Callable[[str], object]:
    wild = "[^/]*".join(map(re.escape, pattern.split("*")))
    return re.compile(re.sub(r"(?i)(\\\.zip/)", r"\1(?:.*/)?", wild), re.IGNORECASE).fullmatch
