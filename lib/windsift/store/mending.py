"""Finds a Delta folder's damaged files, and makes the table readable again without them. Nothing is deleted."""

import json
import posixpath
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq
from deltalake import DeltaTable
from deltalake.exceptions import DeltaError

from windsift.core.locations import filesystem, without_hadoop_scheme
from windsift.store.base import TABLE_PROPERTIES, explained
from windsift.store.integrity import FILE_ACTIONS, Log
from windsift.store.schema import Table, reshape


@dataclass
class Damage:
    """What is wrong with one table's folder.

    Attributes:
        causes: each fault, in words.
        checkpoints: the paths of checkpoints that can't be read, and of a pointer that leads to none.
        entries: the versions whose log entries are not whole.
        files: the current data files that can't be read, as the log names them.
    """

    causes: list[str] = field(default_factory=list)
    checkpoints: list[str] = field(default_factory=list)
    entries: list[int] = field(default_factory=list)
    files: list[str] = field(default_factory=list)


class TableFolder:
    """One table's files, whichever engine wrote them. What mending replaces is kept under `aside`."""

    def __init__(self, folder: str, table: Table, aside: str) -> None:
        self._folder, self._table = without_hadoop_scheme(folder), table
        self._fs, self._path = filesystem(folder)
        self._aside = filesystem(aside)[1]

    def examine(self) -> Damage:
        """Read the log and, if that is whole, every current data file."""
        with explained(self._folder, "check the table", DeltaError):
            damage = self._examine_log()
            if not damage.causes:
                for path in self._current_files():
                    if self._read(unquote(path), keep=False) is None:
                        damage.files.append(path)
                        damage.causes.append(f"the data file {unquote(path)} is missing or can't be read")
        return damage

    def mend(self, damage: Damage) -> list[str]:
        """Leave out what is damaged: an entry becomes one that changes nothing, and a data file is removed by a commit.

        Returns every fault, since a damaged log may have hidden damaged files.
        """
        with explained(self._folder, "mend the table", DeltaError):
            for path in damage.checkpoints:
                self._set_aside(path)
            for version in damage.entries:
                self._write_entry(version, self._first_actions() if version == 0 else [])
            if damage.files:
                now = time.time_ns() // 10**6
                removals = [{"remove": {"path": p, "deletionTimestamp": now, "dataChange": True}} for p in damage.files]
                self._write_entry(self._open().version() + 1, removals)
                for path in damage.files:
                    self._set_aside(f"{self._path}/{unquote(path)}")
                return damage.causes
        rest = self.examine()
        return damage.causes + (self.mend(rest) if rest.files else rest.causes)

    def every_row(self) -> pa.Table:
        """The rows of every file that can be read, current or not. `farm` is null where the log does not give it."""
        farms = {}
        with suppress(DeltaError, OSError):
            farms = {unquote(path): farm for path, farm in self._current_files().items()}
        parts = [self._table.schema.empty_table()]
        for found in sorted(self._fs.find(self._path)):
            path = posixpath.relpath(found, self._fs._strip_protocol(self._path))
            if path.endswith(".parquet") and not path.startswith("_") and (rows := self._read(path)) is not None:
                farm = pa.repeat(pa.scalar(farms.get(path), pa.string()), rows.num_rows)
                parts.append(reshape(rows, self._table.schema).set_column(0, "farm", farm))
        return pa.concat_tables(parts)

    def _examine_log(self) -> Damage:
        log, damage, base = Log.of(self._folder), Damage(), -1
        for version, (path, _) in sorted(log.checkpoints.items(), reverse=True):
            if self._read(f"_delta_log/{posixpath.basename(path)}", keep=False) is not None:
                base = version
                break
            damage.checkpoints.append(path)
            damage.causes.append(f"the checkpoint of version {version} can't be read")
        pointer = f"{self._path}/_delta_log/_last_checkpoint"
        if self._fs.exists(pointer) and (damage.checkpoints or self._pointed_at(pointer) not in log.checkpoints):
            damage.checkpoints.append(pointer)
            damage.causes = damage.causes or ["_last_checkpoint leads to no checkpoint"]
        while found := log.first_damage(base):
            base = found[0]
            damage.entries.append(base)
            damage.causes.append(f"the log entry of version {base} {found[1]}")
        return damage

    def _pointed_at(self, pointer: str) -> int | None:
        try:
            return int(json.loads(self._fs.cat_file(pointer))["version"])
        except (ValueError, KeyError, TypeError):
            return None

    def _open(self) -> DeltaTable:
        return DeltaTable(self._folder)

    def _current_files(self) -> dict[str, str]:
        """Each file's partition, by its path."""
        log = Log.of(self._folder)
        if not (log.entries or log.checkpoints):
            return {}
        actions = pa.table(self._open().get_add_actions(flatten=True))
        if not actions.num_rows:
            return {}
        partitions = actions[f"partition.{self._table.partition}"].to_pylist()
        return dict(zip(actions["path"].to_pylist(), partitions, strict=True))

    def _read(self, path: str, keep: bool = True) -> pa.Table | None:
        """A Parquet file's rows, or without `keep` none of them. None if it is damaged. An outage is raised."""
        try:
            content = self._fs.cat_file(f"{self._path}/{path}")
        except FileNotFoundError:
            return None
        try:
            parquet = pq.ParquetFile(pa.BufferReader(content), coerce_int96_timestamp_unit="us")
            batches = [batch for batch in parquet.iter_batches() if keep]
        except (OSError, ValueError, pa.ArrowException):
            return None
        return pa.Table.from_batches(batches, parquet.schema_arrow)

    def _first_actions(self) -> list[dict[str, Any]]:
        """The protocol and metadata of a new table."""
        with tempfile.TemporaryDirectory() as folder:
            partition = [self._table.partition]
            DeltaTable.create(folder, self._table.schema, partition_by=partition, configuration=TABLE_PROPERTIES)
            lines = Path(folder, "_delta_log", f"{0:020}.json").read_text(encoding="utf-8").splitlines()
        return [action for action in map(json.loads, lines) if "commitInfo" not in action]

    def _write_entry(self, version: int, actions: list[dict[str, Any]]) -> None:
        log = f"{self._path}/_delta_log"
        files = sum("remove" in action for action in actions)
        info = {"timestamp": time.time_ns() // 10**6, "operation": "REPAIR", FILE_ACTIONS: str(files)}
        # delta-spark keeps checksums of each entry, and of the table at each version.
        for path in self._fs.ls(log, detail=False):
            name = posixpath.basename(path).lstrip(".")
            is_checksum = name.endswith(".crc") and name[:20].isdigit()
            if name == f"{version:020}.json.crc" or (
                is_checksum and name[21:24] == "crc" and int(name[:20]) >= version
            ):
                self._set_aside(path)
        self._set_aside(f"{log}/{version:020}.json", keep_in_place=True)
        lines = map(json.dumps, [{"commitInfo": info}, *actions])
        self._fs.pipe_file(f"{log}/{version:020}.json", "\n".join(lines).encode())

    def _set_aside(self, path: str, keep_in_place: bool = False) -> None:
        if self._fs.exists(path):
            self._fs.makedirs(self._aside, exist_ok=True)
            self._fs.pipe_file(f"{self._aside}/{posixpath.basename(path)}", self._fs.cat_file(path))
            if not keep_in_place:
                self._fs.rm_file(path)
