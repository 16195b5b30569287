"""The Parquet files of a Delta table: writing them, telling which a scope needs, and reading them.

None of this touches the Delta log, so executors can do it while the driver alone commits.
"""

import json
import re
import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from windsift.core.arrays import as_slice
from windsift.core.days import instant, instants
from windsift.core.locations import filesystem, is_uri
from windsift.store.integrity import explained, noted_version
from windsift.store.schema import DAY, TEXT, Table, reshape
from windsift.store.scopes import Scope, as_expression

ROW_GROUP = 65_536
"""Holds a year of 10-minute registers, which four smaller groups would take twice as long to read."""
COLUMN_BLOCK = 16
_PARQUET = ds.ParquetFileFormat(coerce_int96_timestamp_unit="us")  # as Spark writes times
_STATISTICS_STEP = np.timedelta64(1, "ms")  # Delta rounds a file's first and last time down to this


@dataclass(frozen=True)
class DataFile:
    """One file of a table. `bounds` holds the least and greatest value of the columns for which they are known."""

    path: str
    size: int
    rows: int | None
    partition: str
    bounds: Mapping[str, tuple[Any, Any]] = field(default_factory=dict)

    def may_hold(self, table: Table, scope: Scope) -> bool:
        """False only if no row can be in the scope."""
        for name, value in scope.equalities.items():
            low, high = self._bounds_of(table, name) or (value, value)
            if not low <= value <= high:
                return False
        if table.time and table.time in self.bounds:
            first, last = self.bounds[table.time]
            if scope.since is not None and last + _STATISTICS_STEP <= scope.since:
                return False
            return scope.until is None or bool(first < scope.until)
        return True

    def lies_in(self, table: Table, scope: Scope) -> bool:
        """True only if every row is in the scope."""
        if any(name != table.partition or value != self.partition for name, value in scope.equalities.items()):
            return False
        if scope.since is None and scope.until is None:
            return True
        if table.time not in self.bounds or table.time not in table.key:  # outside the key, a time may be null
            return False
        first, last = self.bounds[table.time]
        starts_inside = scope.since is None or first >= scope.since
        return bool(starts_inside and (scope.until is None or last + _STATISTICS_STEP <= scope.until))

    def statistics(self, table: Table) -> str:
        """The file's statistics as the Delta log holds them."""

        def written(name: str, value: Any) -> str:
            if name != table.time:
                return str(value)
            is_day = table.schema.field(name).type == DAY
            return str(value.astype("datetime64[D]")) if is_day else f"{value.astype('datetime64[ms]')}Z"

        least = {name: written(name, low) for name, (low, _) in self.bounds.items()}
        greatest = {name: written(name, high) for name, (_, high) in self.bounds.items()}
        return json.dumps({"numRecords": self.rows, "minValues": least, "maxValues": greatest})

    def _bounds_of(self, table: Table, name: str) -> tuple[Any, Any] | None:
        return (self.partition, self.partition) if name == table.partition else self.bounds.get(name)


def bounded_columns(table: Table) -> list[str]:
    """The columns whose bounds the log keeps for each file."""
    names = [
        name
        for name in ("turbine", "job", "status", "run_id")
        if name in table.schema.names and name != table.partition
    ]
    return names + ([table.time] if table.time else [])


def write_files(folder: str, table: Table, rows: pa.Table) -> list[DataFile]:
    """Write rows that fit the table's schema into its folder. They count once they are committed."""
    with explained(folder, "write"):
        version = noted_version(folder) if rows.num_rows else -1
        return [_write_file(folder, version, table, partition, part) for partition, part in _parts(table, rows)]


def version_in_name(path: str) -> int | None:
    """The table's version when `write_files` wrote a file. By this, `repair` orders files that the log has lost."""
    named = re.fullmatch(r"part-v(\d{8})-.*", path)
    return int(named[1]) - 1 if named else None


def described(table: Table, path: str, size: int, partition: str, rows: pa.Table) -> DataFile:
    """The file that holds these rows."""
    bounds = {}
    for column in bounded_columns(table):
        low, high = pc.min_max(rows[column]).as_py().values()
        if low is not None:
            bounds[column] = (low, high) if rows[column].type == TEXT else (instant(low), instant(high))
    return DataFile(path, size, rows.num_rows, partition, bounds)


def read_files(
    folder: str,
    table: Table,
    files: Sequence[DataFile],
    scopes: Sequence[Scope],
    columns: Sequence[str] | None = None,
) -> pa.Table:
    """The rows of some files that are in any of the scopes."""
    wanted, test = table.schema_of(columns), as_expression(table, scopes)
    parts = []
    for file in files:
        is_inside = any(file.lies_in(table, scope) for scope in scopes)
        parts.append(_read_file(folder, table, file, wanted.names, None if is_inside else test))
    return pa.concat_tables(parts) if parts else wanted.empty_table()


class ColumnReader:
    """Rows too many to hold: `reader[name]` has `read` fetch a block of columns, and keeps the latest blocks."""

    def __init__(self, read: Callable[[tuple[str, ...]], pa.Table], columns: Sequence[str]) -> None:
        blocks = (tuple(columns[first : first + COLUMN_BLOCK]) for first in range(0, len(columns), COLUMN_BLOCK))
        self._blocks = {name: block for block in blocks for name in block}
        self._read = lru_cache(maxsize=2)(read)

    def __getitem__(self, name: str) -> pa.ChunkedArray:
        return self._read(self._blocks[name])[name]

    def select(self, names: Sequence[str]) -> pa.Table:
        """Just these columns, read now and not kept."""
        return self._read.__wrapped__(tuple(names))


def trim_file(folder: str, table: Table, file: DataFile, scopes: Sequence[Scope]) -> list[DataFile]:
    """The files that hold this one's rows outside the scopes: itself, if it has none inside."""
    inside = as_expression(table, scopes)
    if not _read_file(folder, table, file, [table.partition], inside).num_rows:
        return [file]
    return write_files(folder, table, _read_file(folder, table, file, table.schema.names, inside.is_null() | ~inside))


def _parts(table: Table, rows: pa.Table) -> Iterator[tuple[str, pa.Table]]:
    """Rows by partition and calendar year, so that a late correction rewrites a year at most."""
    for partition in pc.unique(rows[table.partition]).to_pylist():
        if not partition:
            raise ValueError(f"a row of {table.name} has no {table.partition}")
        part = _where(rows, pc.equal(rows[table.partition], partition).to_numpy(zero_copy_only=False))
        if table.time not in table.key:
            yield partition, part
            continue
        years = instants(part[table.time]).astype("datetime64[Y]").view(np.int64)
        for year in np.unique(years):
            yield partition, _where(part, years == year)


def _where(rows: pa.Table, keep: np.ndarray) -> pa.Table:
    """A filter that copies nothing when the rows are next to each other."""
    at = as_slice(np.flatnonzero(keep))
    return rows[at] if isinstance(at, slice) else rows.take(at)


def _write_file(folder: str, version: int, table: Table, partition: str, rows: pa.Table) -> DataFile:
    name = f"part-v{version + 1:08}-{time.time_ns():x}-{uuid.uuid4().hex[:16]}.parquet"
    fs, path = filesystem(f"{folder}/{name}")
    if not is_uri(folder):
        fs.makedirs(folder, exist_ok=True)
    with fs.open(path, "wb") if is_uri(folder) else pa.OSFile(path, "wb") as sink:
        pq.write_table(
            rows,  # with the partition's column, by which `repair` places a file that the log has lost
            sink,
            row_group_size=ROW_GROUP,
            compression="snappy",
            write_statistics=bounded_columns(table),
            write_page_checksum=True,
            store_schema=False,
        )
        return described(table, name, sink.tell(), partition, rows)


def _read_file(folder: str, table: Table, file: DataFile, columns: list[str], test: pc.Expression | None) -> pa.Table:
    """A column that was added after the file was written is null."""
    fs, path = filesystem(location := f"{folder}/{file.path}")
    options = {"pre_buffer": is_uri(folder), "page_checksum_verification": True}
    with (
        explained(location, "read", pa.ArrowInvalid),
        fs.open(path, "rb", size=file.size) if is_uri(folder) else pa.OSFile(path) as source,
    ):
        if test is None:  # a third of a scan's cost for a small file, and an update reads thousands
            rows = pq.ParquetFile(source, coerce_int96_timestamp_unit="us", **options).read(columns, use_threads=False)
            if table.partition in columns:  # Spark leaves it out of the file
                others = rows.select([name for name in rows.column_names if name != table.partition])
                rows = others.append_column(table.partition, pa.repeat(file.partition, len(rows)))
            return reshape(rows, table.schema_of(columns))
        fragment = _PARQUET.make_fragment(source, partition_expression=pc.field(table.partition) == file.partition)
        scan = ds.ParquetFragmentScanOptions(**options)
        return fragment.to_table(table.schema, columns, test, fragment_scan_options=scan, use_threads=False)
