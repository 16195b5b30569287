"""In a Delta folder, a task reads and writes the store's Parquet files itself, at a quarter of a shuffle's CPU."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from windsift.core.days import instant
from windsift.core.errors import StoreError
from windsift.core.locations import filesystem
from windsift.engine.stage import Interim, Key, Stored, summary
from windsift.store.embedded import EmbeddedStore
from windsift.store.files import ColumnReader, DataFile, read_files, write_files
from windsift.store.schema import INT, TEXT, TEXTS, Table
from windsift.store.scopes import Scope, as_expression

WRITTEN = summary(
    "written", table=TEXT, path=TEXT, size=INT, rows=INT, partition=TEXT, bounded=TEXTS, least=TEXTS, greatest=TEXTS
)
"""The files that tasks wrote, for the driver to commit."""

SMALL_BYTES = 2**15
"""Up to this size, a group's results go to the driver, so that an update adds one file and not one per turbine."""
SHARED_BYTES = 2**26
"""A task keeps this much of an input's files that hold several turbines, and so reads them once for all its groups."""


@dataclass(frozen=True)
class FileReader:
    """Reads a group's rows of a stored input.

    Attributes:
        files: by table and partition.
        whole_bytes: beyond this size, the rows are read a few columns at a time.
    """

    source: Stored
    by: Sequence[str]
    folders: Mapping[str, str]
    files: Mapping[tuple[str, str], list[DataFile]]
    whole_bytes: float
    _kept: dict[str, pa.Table] = field(default_factory=dict)

    @classmethod
    def of(cls, store: EmbeddedStore, source: Stored, by: Sequence[str], whole_bytes: float) -> "FileReader":
        """For the tables as they are now."""
        files = defaultdict(list)
        for table in source.tables:
            for file in store.files(table, None):
                files[table.name, file.partition].append(file)
        return cls(source, by, {table.name: store.folder(table) for table in source.tables}, dict(files), whole_bytes)

    def __call__(self, key: Key) -> pa.Table | ColumnReader:
        table, scopes = self.source.table_of(key[0]), self.source.scopes_of(self.by, key)
        partitions: Iterable[str | None] = [key[0]]
        if table.partition == "turbine":
            partitions = dict.fromkeys(scope.turbine for scope in scopes)
            if None in partitions:
                partitions = [partition for name, partition in self.files if name == table.name]
        near = (file for partition in partitions for file in self.files.get((table.name, str(partition)), ()))
        files = [file for file in near if any(file.may_hold(table, scope) for scope in scopes)]
        read = partial(read_files, self.folders[table.name], table, files, scopes)
        columns = self.source.schema_of(key[0]).names
        is_large = 8 * len(columns) * sum(file.rows or 0 for file in files) > self.whole_bytes
        if is_large:
            return ColumnReader(read, columns)
        if table.partition == "turbine" or not files:
            return read(columns)
        rows = pa.concat_tables(self._rows_near(table, file, scopes) for file in files)
        return rows.filter(as_expression(table, scopes)).select(columns)

    def _rows_near(self, table: Table, file: DataFile, scopes: Sequence[Scope]) -> pa.Table:
        """At least the file's rows in the scopes."""
        read = partial(read_files, self.folders[table.name], table, [file])
        if file.path not in self._kept:
            first, last = file.bounds.get("turbine", (None, None))
            room = SHARED_BYTES - sum(rows.get_total_buffer_size() for rows in self._kept.values())
            if first == last or file.rows is None or file.size + 8 * len(table.schema) * file.rows > 2 * room:
                return read(scopes)
            self._kept[file.path] = read([self._period])
        return self._kept[file.path]

    @cached_property
    def _period(self) -> Scope:
        """From the first time that any group wants, to the last."""
        given = self.source.scopes
        keys = given if isinstance(given, Mapping) else ()
        scopes = [scope for key in keys for scope in self.source.scopes_of(self.by, key)]
        starts, ends = [scope.since for scope in scopes], [scope.until for scope in scopes]
        return Scope(
            None,
            None if None in starts else min(starts, default=None),
            None if None in ends else max(ends, default=None),
        )


@dataclass(frozen=True)
class FileWriter:
    """Writes a group's rows of stored tables into the store's folder."""

    store: str

    def may_return(self, table: Table) -> bool:
        """Whether `take` ever hands rows of this table back."""
        return table.partition != "turbine"

    def take(self, table: Table, rows: pa.Table) -> tuple[Table, pa.Table]:
        """What the task returns for these rows: themselves, or the files that now hold them."""
        if isinstance(table, Interim) or (self.may_return(table) and rows.nbytes <= SMALL_BYTES):
            return table, rows
        fs, path = filesystem(self.store)
        if not fs.exists(path):  # a folder that only the driver has would swallow the results
            raise StoreError(
                f"{self.store}: an executor can't see the store. On a cluster, put it on an object store, "
                "or in a folder that every machine mounts at the same path."
            )
        return WRITTEN, as_written(table, write_files(f"{self.store}/{table.name}", table, rows))


def as_written(table: Table, files: Iterable[DataFile]) -> pa.Table:
    """A table's files as rows of `WRITTEN`."""
    return WRITTEN.conform([_file_row(table, file) for file in files])


def files_in(written: pa.Table, table: Table) -> list[DataFile]:
    """A table's files among rows of `WRITTEN`."""
    files = []
    for row in written.filter(pc.field("table") == table.name).sort_by("path").to_pylist():
        ends = zip(row["bounded"], row["least"], row["greatest"], strict=True)
        bounds = {name: (instant(a), instant(b)) if name == table.time else (a, b) for name, a, b in ends}
        files.append(DataFile(row["path"], row["size"], row["rows"], row["partition"], bounds))
    return files


def _file_row(table: Table, file: DataFile) -> dict[str, Any]:
    least, greatest = ([str(ends[side]) for ends in file.bounds.values()] for side in (0, 1))
    about = {"table": table.name, "path": file.path, "size": file.size, "rows": file.rows, "partition": file.partition}
    return about | {"bounded": list(file.bounds), "least": least, "greatest": greatest}
