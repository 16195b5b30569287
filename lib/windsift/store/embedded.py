"""The delta-rs writer: Parquet files from anywhere, committed by the driver with no JVM."""

import errno
import os
import threading
import time
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

import pyarrow as pa
from deltalake import CommitProperties, DeltaTable, Schema
from deltalake.exceptions import CommitFailedError, DeltaError, TableNotFoundError
from deltalake.transaction import AddAction, RemoveAction

from windsift.core.days import instants
from windsift.core.errors import ConfigError, StoreError
from windsift.core.locations import delta_rs_location, filesystem, is_uri, without_hadoop_scheme
from windsift.store.base import TABLE_PROPERTIES, Clash, Store, is_in_volume, retried
from windsift.store.files import DataFile, bounded_columns, read_files, trim_file, write_files
from windsift.store.frames import frame_of_files
from windsift.store.integrity import FILE_ACTIONS, check_log, explained, note_version
from windsift.store.locks import folder_lock
from windsift.store.schema import Table, registers_table
from windsift.store.scopes import Scope, as_expression

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

Trimmer = Callable[[Table, Sequence[DataFile], Sequence[Scope]], list[DataFile]]
"""Does `trim_file` on each of some files, wherever it likes."""

MERGED_BYTES = 32 * 2**20
SMALL_BYTES, MOST_SMALL_FILES = 2**20, 16
"""A commit that leaves a partition with this many files below this size is followed by one that merges them."""


class EmbeddedStore(Store):
    """Tables in a folder or under an object-store URI."""

    engine = "delta-rs"

    def __init__(self, location: str) -> None:
        super().__init__()
        self.location = self.writes_to = without_hadoop_scheme(location).rstrip("/")
        self.scratch = f"{self.location}/_scratch"
        self._opened: dict[str, DeltaTable] = {}
        self._listed: dict[str, tuple[Any, list[DataFile]]] = {}
        self._turn = threading.RLock()  # a DeltaTable is not safe to share between threads

    def folder(self, table: Table) -> str:
        return f"{self.writes_to if table.name in (self._drafted or ()) else self.location}/{table.name}"

    def exists(self, table: Table) -> bool:
        with self._turn:
            return self._open(table) is not None

    def version(self, table: Table) -> int | None:
        with self._turn:
            delta = self._open(table)
            return None if delta is None else delta.version()

    def can_read(self, table: Table) -> bool:
        """Whether a table is absent, or has no feature that this engine lacks."""
        try:
            self.exists(table)
        except StoreError:
            return False
        return True

    def count(self, table: Table, farm: str | None = None) -> int:
        files = self.files(table, farm)
        unknown = [file for file in files if file.rows is None]
        counted = read_files(self.folder(table), table, unknown, [Scope()], [table.partition]).num_rows
        return counted + sum(file.rows or 0 for file in files)

    def files(self, table: Table, farm: str | None, version: int | None = None) -> list[DataFile]:
        """The current files of one farm or all, oldest first."""
        with self._turn:
            delta = self._open(table, version)
            if delta is None:
                return []
            state, files = self._listed.get(table.name, (None, []))
            if state != (now := (delta, delta.version())):
                with explained(self.folder(table), "read the table", DeltaError):
                    files = _listed(table, pa.table(delta.get_add_actions(flatten=True)))
                self._listed[table.name] = now, files
        return [file for file in files if farm is None or table.partition != "farm" or file.partition == farm]

    @contextmanager
    def draft(self, tables: Iterable[Table], folder: str | None = None) -> Iterator["EmbeddedStore"]:
        draft = EmbeddedStore(self.location)
        draft._drafted = frozenset(table.name for table in tables)
        draft.writes_to = folder or f"{self.location}/_draft_{uuid.uuid4().hex}"
        fs, path = filesystem(draft.writes_to)
        with explained(draft.writes_to, "write"):
            if not is_uri(draft.writes_to):
                fs.makedirs(path, exist_ok=True)
            fs.pipe_file(f"{path}/_draft", b"")  # by this, executors see the folder
        try:
            yield draft
        finally:
            with suppress(OSError):
                fs.rm(path, recursive=True)

    def scan_as_stored(
        self,
        table: Table,
        farm: str | None,
        scopes: Sequence[Scope],
        columns: Sequence[str] | None = None,
        version: int | None = None,
    ) -> pa.Table:
        files = [file for file in self.files(table, farm, version) if any(file.may_hold(table, s) for s in scopes)]
        return read_files(self.folder(table), table, files, scopes, columns)

    def _dataframe(self, table: Table, spark: "SparkSession") -> "DataFrame":
        return frame_of_files(spark, self.folder(table), table, self.files(table, None))

    def _replace(
        self, table: Table, farm: str | None, rows: pa.Table, scopes: Sequence[Scope], run_id: str | None
    ) -> None:
        self.commit(table, farm, self.stage(table, rows, scopes), scopes, run_id)

    def _add(self, table: Table, rows: pa.Table) -> None:
        self._transact(table, self.stage(table, rows, None), [], None, data_change=True)

    def stage(self, table: Table, rows: pa.Table, scopes: Sequence[Scope] | None) -> list[DataFile]:
        """Write rows that fit the table, for a later `commit`."""
        if scopes is not None and rows.filter(as_expression(table, scopes)).num_rows < rows.num_rows:
            raise ValueError(f"rows for {table.name} lie outside the scopes that they replace")
        return write_files(self.folder(table), table, rows)

    def commit(
        self,
        table: Table,
        farm: str | None,
        written: Sequence[DataFile],
        scopes: Sequence[Scope] | None,
        run_id: str | None,
        trim: Trimmer | None = None,
    ) -> None:
        """`replace`, for rows that are already in files."""
        retried(lambda: self._commit(table, farm, written, [Scope()] if scopes is None else scopes, run_id, trim))
        if written and self._is_locked:
            with suppress(Clash):  # the other writer has merged them
                self._merge(table, self.crowded(table))

    def crowded(self, table: Table) -> list[list[DataFile]]:
        """Bundles of small files that are many enough to merge."""
        small = [file for file in self.files(table, None) if file.size < SMALL_BYTES]
        return [bundle for bundle in _mergeable(table, small) if len(bundle) >= MOST_SMALL_FILES]

    def properties(self, table: Table) -> dict[str, str]:
        """The table's Delta properties."""
        with self._turn:
            delta = self._open(table)
            return {} if delta is None else delta.metadata().configuration

    def _commit(
        self,
        table: Table,
        farm: str | None,
        written: Sequence[DataFile],
        scopes: Sequence[Scope],
        run_id: str | None,
        trim: Trimmer | None,
    ) -> None:
        by_turbine = defaultdict(list)
        for scope in scopes:
            by_turbine[scope.turbine if table.partition == "turbine" else None].append(scope)
        covered, straddling = [], []
        for file in self.files(table, farm):
            near = by_turbine.get(None, []) + by_turbine.get(file.partition, [])
            if any(file.lies_in(table, scope) for scope in near):
                covered.append(file)
            elif any(file.may_hold(table, scope) for scope in near):
                straddling.append(file)
        kept = (trim or self._trim)(self._as_stored(table), straddling, scopes) if straddling else []
        untouched = {file.path for file in kept} & {file.path for file in straddling}
        added = [file for file in (*kept, *written) if file.path not in untouched]
        removed = [file for file in (*covered, *straddling) if file.path not in untouched]
        self._transact(table, added, removed, run_id, data_change=True)

    def version_written_by(self, table: Table, run_id: str) -> int | None:
        with self._turn:
            delta = self._open(table)
            commits = delta.history() if delta else []
        return max((commit["version"] for commit in commits if commit.get("userMetadata") == run_id), default=None)

    def tidy(self, table: Table, keep_days: float) -> tuple[int, int]:
        before = self.files(table, None)
        delta = self._open(table)
        if delta is None:
            return 0, 0
        retried(lambda: self._merge(table, _mergeable(table, self.files(table, None))))
        with explained(self.folder(table), "tidy the table", DeltaError):
            self._before_commit(table)
            self._forget_versions(delta, timedelta(days=keep_days))
        return len(before), len(self.files(table, None))

    def forget(self, table: Table) -> None:
        super().forget(table)
        self._opened.pop(table.name, None)

    def clear_scratch(self) -> None:
        fs, path = filesystem(self.scratch)
        with suppress(OSError):  # what can't be deleted now goes with the next run
            fs.rm(path, recursive=True)

    @contextmanager
    def _lock(self) -> Iterator[Callable[[], None]]:
        if is_in_volume(self.location):
            raise ConfigError(f"{self.location}: delta-rs can't commit in a Volume. Remove `engine: delta-rs`.")
        with folder_lock(self.location) as check:
            if not is_uri(self.location):
                _require_hard_links(self.location)
            yield check

    def _merge(self, table: Table, bundles: Sequence[Sequence[DataFile]]) -> None:
        """Put one file in the place of each bundle, in a commit that changes no row."""
        if not bundles:
            return
        table, folder, added = self._as_stored(table), self.folder(table), []
        for bundle in bundles:
            rows = read_files(folder, table, bundle, [Scope()])
            added += write_files(folder, table, rows.sort_by(table.time) if table.time else rows)
        self._transact(table, added, [file for bundle in bundles for file in bundle], None, data_change=False)

    def _trim(self, table: Table, files: Sequence[DataFile], scopes: Sequence[Scope]) -> list[DataFile]:
        return [kept for file in files for kept in trim_file(self.folder(table), table, file, scopes)]

    def _as_stored(self, table: Table) -> Table:
        """The registers with every column that they ever had, so that rewriting a file loses none."""
        delta = self._open(table)
        if delta is None or table.partition != "turbine":
            return table
        names = [field.name for field in delta.schema().fields if field.name not in table.key]
        return registers_table(table.name.removeprefix("registers_"), names)

    def _open(self, table: Table, version: int | None = None) -> DeltaTable | None:
        folder = self.folder(table)
        fs, log = filesystem(f"{folder}/_delta_log")
        with explained(folder, "open the table", DeltaError):
            if version is None and not (self._is_locked and table.name in self._opened):  # once a run will do
                check_log(folder, self._whole_log_entries)
            if not is_uri(folder) and not fs.exists(log):
                self._opened.pop(table.name, None)
                return None
            place = delta_rs_location(folder)
            if version is None and table.name in self._opened:
                delta = self._opened[table.name]
                delta.update_incremental()
            else:
                try:
                    delta = DeltaTable(place, version=version)
                except TableNotFoundError:
                    return None
        _refuse_unreadable(delta, table, folder)
        if version is None:
            self._opened[table.name] = delta
        return delta

    def _transact(
        self,
        table: Table,
        added: Sequence[DataFile],
        removed: Sequence[DataFile],
        run_id: str | None,
        data_change: bool,
    ) -> None:
        folder, now = self.folder(table), time.time_ns() // 10**6
        if odd := [file.path for file in removed if not file.path.isascii()]:
            raise StoreError(f"{folder}: delta-rs can't replace the file {odd[0]}. Set `engine: delta-spark`.")
        actions: list[Any] = [
            AddAction(file.path, file.size, {table.partition: file.partition}, now, data_change, file.statistics(table))
            for file in added
        ]
        actions += [
            RemoveAction(
                path=file.path,
                data_change=data_change,
                deletion_timestamp=now,
                size=file.size,
                partition_values={table.partition: file.partition},
            )
            for file in removed
        ]
        self._before_commit(table)
        with self._turn, explained(folder, "commit", DeltaError):
            delta = self._open(table)
            if delta is None:
                note_version(folder, -1)  # a deleted log may have left its note behind
                delta = DeltaTable.create(
                    delta_rs_location(folder, create=True),
                    table.schema,
                    partition_by=[table.partition],
                    description=table.doc,
                    configuration=TABLE_PROPERTIES,
                )
            known = {field.name for field in delta.schema().fields}
            if new := [field for field in Schema.from_arrow(table.schema).fields if field.name not in known]:
                delta.alter.add_columns(new)
            if not actions:
                return
            clash = Clash(f"{folder}: another writer keeps changing the table. Run again when it has finished.")
            version, current = delta.version() + 1, self.files(table, None) if removed else ()
            if delta.version() >= version or not {file.path for file in removed} <= {file.path for file in current}:
                raise clash
            about = {FILE_ACTIONS: str(len(actions))} | ({"userMetadata": run_id} if run_id else {})
            tag = CommitProperties(custom_metadata=about, max_commit_retries=0)
            try:
                delta.create_write_transaction(
                    actions, "append", delta.schema(), partition_by=[table.partition], commit_properties=tag
                )
            except CommitFailedError as error:
                if self.version(table) == version - 1:
                    raise
                raise clash from error
            note_version(folder, version, run_id)

    def _forget_versions(self, delta: DeltaTable, keep: timedelta) -> None:
        """Delete the files and log entries that only versions older than `keep` need, and those never committed."""
        hours = int(keep.total_seconds() // 3600)
        delta.update_incremental()
        delta.vacuum(retention_hours=hours, dry_run=False, enforce_retention_duration=False, full=True)
        retention = {"delta.logRetentionDuration": f"interval {hours} hours"}
        if not retention.items() <= delta.metadata().configuration.items():
            delta.alter.set_table_properties(
                retention | {"delta.deletedFileRetentionDuration": f"interval {hours} hours"}
            )
        delta.create_checkpoint()
        delta.cleanup_metadata()


def is_readable(folder: str) -> bool:
    """Whether this engine can read the table in a folder."""
    try:
        return _is_plain(DeltaTable(delta_rs_location(folder)))
    except (DeltaError, OSError):
        return False


def _require_hard_links(store: str) -> None:
    """delta-rs commits in a folder by linking a file, which Azure Files (SMB), blobfuse and FAT can't do."""
    probe, link = Path(store, "_lock", "probe"), Path(store, "_lock", "probe_link")
    with suppress(OSError):  # a full or read-only disk is explained by the first write
        link.unlink(missing_ok=True)
        probe.touch()
        try:
            os.link(probe, link)
        except OSError as error:
            if error.errno in (errno.EPERM, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL):
                raise ConfigError(
                    f"{store}: this file system has no hard links, which delta-rs needs to commit. Put `store` on a "
                    "local disk or NFS, or give the object store's own address, such as abfss://... or s3://..."
                ) from error
        finally:
            probe.unlink()
            link.unlink(missing_ok=True)


def _is_plain(delta: DeltaTable) -> bool:
    """A list of files says nothing of deletion vectors or renamed columns, so reading it would give wrong rows."""
    is_mapped = delta.metadata().configuration.get("delta.columnMapping.mode", "none") != "none"
    return not is_mapped and "deletionVectors" not in (delta.protocol().reader_features or [])


def _refuse_unreadable(delta: DeltaTable, table: Table, folder: str) -> None:
    if not _is_plain(delta):
        raise StoreError(
            f"{folder}: the table uses deletion vectors or column mapping, which the delta-rs engine can't read. "
            "Set `engine: delta-spark`, or drop the feature from the table."
        )
    if delta.metadata().partition_columns != [table.partition]:
        raise StoreError(
            f"{folder}: windsift did not create this table, for it is not partitioned by {table.partition}."
        )


def _listed(table: Table, actions: pa.Table) -> list[DataFile]:
    if not actions.num_rows:
        return []
    actions = actions.sort_by([("modification_time", "ascending"), ("path", "ascending")])
    bounds: list[dict[str, tuple[Any, Any]]] = [{} for _ in range(actions.num_rows)]
    for name in bounded_columns(table):
        if f"min.{name}" not in actions.column_names:
            continue
        least, greatest = actions[f"min.{name}"], actions[f"max.{name}"]
        values = map(instants, (least, greatest)) if name == table.time else (least.to_pylist(), greatest.to_pylist())
        known = least.is_valid().to_numpy() & greatest.is_valid().to_numpy()
        for found, is_known, low, high in zip(bounds, known, *values, strict=True):
            if is_known:
                found[name] = (low, high)
    columns = (
        actions[name].to_pylist() for name in ("path", "size_bytes", "num_records", f"partition.{table.partition}")
    )
    return [
        DataFile(unquote(path), size, rows, partition, found)
        for found, path, size, rows, partition in zip(bounds, *columns, strict=True)
    ]


def _mergeable(table: Table, files: Sequence[DataFile]) -> list[list[DataFile]]:
    """Bundles of small files that share a partition and, where files are split by it, a year."""
    bundles: dict[Any, list[list[DataFile]]] = defaultdict(lambda: [[]])
    for file in files:
        is_dated = table.time in table.key and table.time in file.bounds
        year = file.bounds[str(table.time)][0].astype("datetime64[Y]") if is_dated else None
        found = bundles[file.partition, year]
        if file.size + sum(other.size for other in found[-1]) > MERGED_BYTES:
            found.append([])
        found[-1].append(file)
    return [bundle for found in bundles.values() for bundle in found if len(bundle) > 1]
