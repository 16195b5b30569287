"""The delta-spark writer: tables by path or in a catalog, through the session alone."""

from __future__ import annotations

import re
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote, urlsplit

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from windsift.core.errors import StoreError
from windsift.core.locations import filesystem, is_uri
from windsift.store.base import TABLE_PROPERTIES, Clash, Store, is_in_volume, retried
from windsift.store.embedded import EmbeddedStore
from windsift.store.failures import spark_explained
from windsift.store.frames import DRIVER_BYTES, frame_of_rows, sql_type
from windsift.store.integrity import REPAIR, check_log
from windsift.store.locks import folder_lock, lease
from windsift.store.schema import BINARY, REALS, Table, reshape
from windsift.store.scopes import Scope, as_expression, as_sql, sql_name, sql_text

if TYPE_CHECKING:
    from windsift.config.root import Catalog

_PROPERTIES = TABLE_PROPERTIES | {
    "delta.enableDeletionVectors": "false",
    "delta.columnMapping.mode": "none",
}
_AUTO_COMPACT = "delta.autoOptimize.autoCompact"
# Files are only ever skipped by time, and statistics of 30 variables would slow every write.
_REGISTERS_PROPERTIES = {"delta.dataSkippingNumIndexedCols": "2"}
_CHECK_S = 10
_WHOLE = "whole"
_SMALL_ROWS = 20_000
_SCRATCH = "windsift_scratch_"
# By default Parquet's writer checks a page's size only every 100 rows, and a row here may hold a megabyte.
_SCRATCH_OPTIONS = {"delta.dataSkippingNumIndexedCols": "0", "parquet.page.size.row.check.min": "1"}


class SparkStore(Store):
    """Tables that the session reads and writes, with its own credentials."""

    engine = "delta-spark"

    def __init__(self, spark: SparkSession, place: str | Catalog) -> None:
        super().__init__()
        self.spark, self._place = spark, place
        self._schema = None if isinstance(place, str) else f"{sql_name(place.catalog)}.{sql_name(place.schema_name)}"
        self.location = place.rstrip("/") if isinstance(place, str) else f"{place.catalog}.{place.schema_name}"
        self._found: set[str] = set()
        self._draft = ""
        is_connect = ".connect." in type(spark).__module__
        is_folder = isinstance(place, str) and not (is_uri(place) or is_in_volume(place) or is_connect)
        self._plain = EmbeddedStore(self.location) if is_folder else None

    def as_folder(self, *tables: Table) -> EmbeddedStore | None:
        """A way to read these tables' files with no Spark job, if they lie in a local folder and delta-rs knows them.

        Spark takes seconds to list a table's files after each commit.
        """
        return self._plain if self._plain and all(map(self._plain.can_read, tables)) else None

    def exists(self, table: Table) -> bool:
        if folder := self.as_folder(table):
            return folder.exists(table)
        with self._explained(table.name, "open"):
            return table.name in self._found or self._frame(table.name) is not None

    def count(self, table: Table, farm: str | None = None) -> int:
        if folder := self.as_folder(table):
            return folder.count(table, farm)
        with self._explained(table.name, "read"):
            frame = self.frame(table, farm, [Scope()], [table.partition])
            return 0 if frame is None else frame.count()

    def folder(self, table: Table) -> str | None:
        return self._folder(table.name)

    def frame(
        self,
        table: Table,
        farm: str | None,
        scopes: Sequence[Scope],
        columns: Sequence[str] | None = None,
        version: int | None = None,
    ) -> DataFrame | None:
        """`scan`, left in Spark. None if the table was never written."""
        with self._explained(table.name, "read"):
            frame = self._frame(table.name, version)
            if frame is None:
                return None
            stored = set(frame.columns)
            chosen = (
                f"`{field.name}`" if field.name in stored else f"CAST(NULL AS {sql_type(field.type)}) AS `{field.name}`"
                for field in table.schema_of(columns)
            )
            return frame.where(as_sql(table, farm, scopes)).selectExpr(*chosen)

    def scan_as_stored(
        self,
        table: Table,
        farm: str | None,
        scopes: Sequence[Scope],
        columns: Sequence[str] | None = None,
        version: int | None = None,
    ) -> pa.Table:
        if folder := self.as_folder(table):
            return folder.scan_as_stored(table, farm, scopes, columns, version)
        schema = table.schema_of(columns)
        if version is None and (whole := self._whole(table)) is not None:
            return whole.filter(as_expression(table, scopes, farm)).select(schema.names)
        with self._explained(table.name, "read"):
            frame = self.frame(table, farm, scopes, columns, version)
            return schema.empty_table() if frame is None else reshape(frame.toArrow(), schema)

    def _dataframe(self, table: Table, spark: SparkSession) -> DataFrame:
        frame = self.frame(table, None, [Scope()])
        return frame_of_rows(spark, table.schema.empty_table()) if frame is None else frame

    def version(self, table: Table) -> int | None:
        if folder := self.as_folder(table):
            return folder.version(table)
        if not self.exists(table):
            return None
        with self._explained(table.name, "read"):
            return int(self.spark.sql(f"DESCRIBE HISTORY {self._name(table.name)} LIMIT 1").collect()[0].version)

    def keep_copy(self, table: Table, rows: pa.Table) -> None:
        if self._has_files:
            super().keep_copy(table, rows)
        else:
            self._add(_copy_of(table), rows)

    def copies(self, table: Table) -> pa.Table:
        return super().copies(table) if self._has_files else self.read(_copy_of(table))

    @property
    def _has_files(self) -> bool:
        """A catalog has no place for plain files, and under a URI only the session may have the credentials."""
        return self._schema is None and not is_uri(self.location)

    def _add(self, table: Table, rows: pa.Table) -> None:
        self.write(table, None, frame_of_rows(self.spark, rows), [], None)

    def _replace(
        self, table: Table, farm: str | None, rows: pa.Table, scopes: Sequence[Scope], run_id: str | None
    ) -> None:
        """Delta needs three more Spark jobs to replace some rows than a partition, so a small table goes whole."""
        before, replaced = self._whole(table), as_expression(table, scopes, farm)
        after = None if before is None else pa.concat_tables([before.filter(replaced.is_null() | ~replaced), rows])
        if before is not None and not (gone := before.filter(replaced)):
            scopes = []
        elif after is not None and after.nbytes <= DRIVER_BYTES:
            farms = sorted({*gone["farm"].to_pylist(), *rows["farm"].to_pylist()})
            rows, scopes = after.filter(pc.field("farm").isin(farms)), [Scope(match={"farm": name}) for name in farms]
        if rows.num_rows or not self.exists(table) or self._may_hold(table, farm, scopes):
            self.write(table, farm, frame_of_rows(self.spark, rows), scopes, run_id)
        if after is not None:
            self._remembered[table.name] = {_WHOLE: after}

    def write(
        self, table: Table, farm: str | None, frame: DataFrame, scopes: Sequence[Scope] | None, run_id: str | None
    ) -> None:
        """`replace`, for rows that are in Spark. A new table is made by the same commit."""
        retried(lambda: self._write(table, farm, frame, [Scope()] if scopes is None else scopes, run_id))
        # Compaction adds four Spark jobs to a commit, so where the files can be counted it starts when they are many.
        folder = self.as_folder(table) if self._is_locked else None
        if folder and folder.crowded(table) and _AUTO_COMPACT not in folder.properties(table):
            statement = f"ALTER TABLE {self._name(table.name)} SET TBLPROPERTIES ('{_AUTO_COMPACT}' = 'true')"
            with self._explained(table.name, "write"):
                retried(partial(self._maintain, table, statement))

    def _write(
        self, table: Table, farm: str | None, frame: DataFrame, scopes: Sequence[Scope], run_id: str | None
    ) -> None:
        with self._explained(table.name, "write"), _clashes_raised(f"{self.location}: the table {table.name}"):
            writer = _with_plain_strings(frame).write.format("delta").option("userMetadata", run_id or "")
            if not self.exists(table):
                own = _REGISTERS_PROPERTIES if table.partition == "turbine" else {}
                own = own if self._plain else own | {_AUTO_COMPACT: "true"}
                writer = writer.partitionBy(table.partition).options(**_PROPERTIES, **own)
            elif self._may_hold(table, farm, scopes):
                writer = writer.mode("overwrite").options(mergeSchema="true", replaceWhere=as_sql(table, farm, scopes))
            else:  # a fifth of the cost
                writer = writer.mode("append").options(mergeSchema="true")
            self._before_commit(table)
            self._save(writer, table.name)
            self._found.add(table.name)

    def write_scratch(self, frame: DataFrame) -> tuple[str, DataFrame]:
        """Work a frame out once, and read it back. Returns its name for `drop` too."""
        name = f"{_SCRATCH if self._schema else '_scratch/'}{uuid.uuid4().hex}"
        self._save(frame.write.format("delta").options(**_SCRATCH_OPTIONS), name)
        return name, self.spark.table(self._name(name)) if self._schema else self._reader().load(self._path(name))

    def drop(self, name: str) -> None:
        """Delete a table that is not one of the store's own."""
        if self._schema:
            self.spark.sql(f"DROP TABLE IF EXISTS {self._name(name)}")
            return
        fs, path = filesystem(self._location_of(name))
        with suppress(OSError):  # what can't be deleted now goes with the next run
            fs.rm(path, recursive=True)

    @contextmanager
    def draft(self, tables: Iterable[Table], folder: str | None = None) -> Iterator[SparkStore]:
        draft = SparkStore(self.spark, self._place)
        draft._drafted = frozenset(table.name for table in tables)
        own = f"_draft_{uuid.uuid4().hex}"
        draft._draft = f"windsift{own}_" if self._schema else folder or f"{self.location}/{own}"
        if draft._plain:
            draft._plain._drafted, draft._plain.writes_to = draft._drafted, draft._draft
        try:
            yield draft
        finally:
            for name in (draft._drafted & draft._found) if self._schema else [""]:
                draft.drop(name)

    def version_written_by(self, table: Table, run_id: str) -> int | None:
        if not self.exists(table):
            return None
        history = self.spark.sql(f"DESCRIBE HISTORY {self._name(table.name)}")
        is_first = F.col("operation") == "CREATE TABLE AS SELECT"  # a catalog drops its `userMetadata`
        commits = history.where((F.col("userMetadata") == run_id) | is_first).select("version", "userMetadata")
        own = [Scope(match={"run_id": run_id})]
        for version, named in sorted(commits.collect(), reverse=True):
            if named == run_id or (table.partition == "farm" and self.scan(table, None, own, ["run_id"], version)):
                return int(version)
        return None

    def tidy(self, table: Table, keep_days: float) -> tuple[int, int]:
        if not self.exists(table):
            return 0, 0
        name, keep = self._name(table.name), f"'interval {int(keep_days * 24)} hours'"
        with self._explained(table.name, "tidy"):
            before = self.spark.sql(f"DESCRIBE DETAIL {name}").collect()[0].numFiles
            retention = f"'delta.logRetentionDuration' = {keep}, 'delta.deletedFileRetentionDuration' = {keep}"
            for statement in (
                f"ALTER TABLE {name} SET TBLPROPERTIES ({retention})",
                f"OPTIMIZE {name}",
                f"VACUUM {name}",
            ):
                retried(partial(self._maintain, table, statement))
            return before, self.spark.sql(f"DESCRIBE DETAIL {name}").collect()[0].numFiles

    def _maintain(self, table: Table, statement: str) -> None:
        self._before_commit(table)
        with _clashes_raised(f"{self.location}: the table {table.name}"):
            self.spark.sql(statement).collect()

    def forget(self, table: Table) -> None:
        super().forget(table)
        self._found.discard(table.name)
        if self._plain:
            self._plain.forget(table)

    def clear_scratch(self) -> None:
        self._check_lock()
        if self._schema is None:
            self.drop("_scratch")
            return
        for row in self.spark.sql(f"SHOW TABLES IN {self._schema} LIKE '{_SCRATCH}*'").collect():
            self.drop(row.tableName)

    def _lock(self) -> AbstractContextManager[Callable[[], None]]:
        if self._schema is None:
            return folder_lock(self.location)
        name = self._name("store_lock")
        with self._explained("store_lock", "create"):
            if not self.spark.catalog.tableExists(name):
                with suppress(PySparkException):  # a user may be allowed to use a schema, but not to create one
                    self.spark.sql(f"CREATE SCHEMA IF NOT EXISTS {self._schema}")
                self.spark.sql(f"CREATE TABLE IF NOT EXISTS {name} USING delta AS SELECT '' AS holder")
        return _checked_now_and_then(lease(_TableSlot(self.spark, name), self.location))

    def _whole(self, table: Table) -> pa.Table | None:
        """All of a small table, which the lock's holder asks Spark for once. None for any other."""
        if not self._is_locked or table.partition != "farm":
            return None
        known = self._remembered.setdefault(table.name, {})
        if _WHOLE not in known:
            most = _SMALL_ROWS // (10 if {REALS, BINARY} & set(table.schema.types) else 1)
            if folder := self.as_folder(table):
                known[_WHOLE] = folder.scan_as_stored(table, None, [Scope()]) if folder.count(table) < most else None
                return known[_WHOLE]
            with self._explained(table.name, "read"):
                frame = self.frame(table, None, [Scope()])
                rows = table.schema.empty_table() if frame is None else frame.coalesce(1).limit(most).toArrow()
            known[_WHOLE] = reshape(rows, table.schema) if rows.num_rows < most else None
        return known[_WHOLE]

    def _may_hold(self, table: Table, farm: str | None, scopes: Sequence[Scope]) -> bool:
        """False only if no stored row is in the scopes."""
        if folder := self.as_folder(table):
            return any(file.may_hold(table, scope) for file in folder.files(table, farm) for scope in scopes)
        whole = self._remembered.get(table.name, {}).get(_WHOLE)
        return bool(scopes) if whole is None else whole.filter(as_expression(table, scopes, farm)).num_rows > 0

    def _folder(self, name: str) -> str | None:
        if self._schema is None:
            return self._location_of(name)
        if not self.spark.catalog.tableExists(self._name(name)):
            return None
        # Not DESCRIBE DETAIL, which reads the log, and this is asked of damaged tables too.
        with suppress(PySparkException):
            for row in self.spark.sql(f"DESCRIBE TABLE EXTENDED {self._name(name)}").collect():
                if row.col_name == "Location" and row.data_type.startswith("file:"):
                    return unquote(urlsplit(row.data_type).path)
        return None

    def _frame(self, name: str, version: int | None = None) -> DataFrame | None:
        reader = self._reader() if version is None else self._reader().option("versionAsOf", version)
        if self._schema and name not in self._found and not self.spark.catalog.tableExists(self._name(name)):
            return None
        # Under a URI, only the session may have the credentials.
        if name not in self._found and (folder := self._folder(name)) and not is_uri(folder):
            check_log(folder, self._whole_log_entries)
        try:
            frame = reader.table(self._name(name)) if self._schema else reader.load(self._path(name))
            _ = frame.columns  # Spark Connect looks for the table only now
            self._found.add(name)
        except PySparkException as error:
            absent = (
                "PATH_NOT_FOUND",
                "DELTA_TABLE_NOT_FOUND",
                "DELTA_MISSING_DELTA_TABLE",
                "DELTA_PATH_DOES_NOT_EXIST",
            )
            if any(condition in str(error) for condition in absent):
                return None
            raise
        return frame

    def _reader(self) -> Any:
        return self.spark.read.format("delta")

    def _save(self, writer: Any, name: str) -> None:
        if self._schema:
            writer.saveAsTable(self._name(name))
        else:
            writer.save(self._path(name))

    def _is_in_draft(self, name: str) -> bool:
        return self._drafted is not None and (name in self._drafted or name == "" or name.startswith("_scratch"))

    def _location_of(self, name: str) -> str:
        return f"{self._draft if self._is_in_draft(name) else self.location}/{name}"

    def _path(self, name: str) -> str:
        # A bare path would be sought on the cluster's default file system.
        location = self._location_of(name)
        return location if is_uri(location) or is_in_volume(location) else f"file:{location}"

    def _name(self, name: str) -> str:
        if self._schema is None:
            return f"delta.{sql_name(self._path(name))}"
        return f"{self._schema}.{sql_name(self._draft + name if self._is_in_draft(name) else name)}"

    def _explained(self, name: str, action: str) -> AbstractContextManager[None]:
        way_out = f" {REPAIR}" if action in ("open", "read") else ""
        return spark_explained(f"{self.location}: can't {action} the table {name}", StoreError, way_out)


@contextmanager
def _checked_now_and_then(lock: AbstractContextManager[Callable[[], None]]) -> Iterator[Callable[[], None]]:
    """Each check is a query, and a lease that was this run's a moment ago has minutes left."""
    with lock as check:
        last = time.time()

        def check_if_due() -> None:
            nonlocal last
            if not 0 <= (now := time.time()) - last < _CHECK_S:
                check()
                last = now

        yield check_if_due


class _TableSlot:
    """A table of one row. Delta lets only one of two concurrent updates commit."""

    def __init__(self, spark: SparkSession, name: str) -> None:
        self._spark, self._name = spark, name

    def read(self) -> str | None:
        return str(self._spark.table(self._name).collect()[0].holder) or None

    def swap(self, old: str | None, new: str | None) -> bool:
        update = f"UPDATE {self._name} SET holder = {sql_text(new or '')} WHERE holder = {sql_text(old or '')}"
        try:
            with _clashes_raised(self._name):
                return bool(self._spark.sql(update).collect()[0].num_affected_rows)
        except Clash:
            return False


@contextmanager
def _clashes_raised(table: str) -> Iterator[None]:
    """Delta's conflicts are of a different class on classic Spark, on Spark Connect and on Databricks."""
    try:
        yield
    except Exception as error:
        if re.search(r"Concurrent\w+Exception|DELTA_CONCURRENT_", f"{type(error).__name__} {error}"):
            raise Clash(f"{table} keeps being changed by another writer. Run again when it has finished.") from error
        raise


def _copy_of(table: Table) -> Table:
    return replace(table, name=f"{table.name}_copy", typed=False)


def _with_plain_strings(frame: DataFrame) -> DataFrame:
    """On Spark Connect a UDF's strings name their collation, and Delta would store a type that only Spark can read.

    A cast from string to string keeps the collation, so they go by way of binary.
    """

    def plain(name: str, kind: str) -> str:
        kind = kind.replace(" collate UTF8_BINARY", "")
        if kind not in ("string", "array<string>"):
            return name
        return f"CAST(CAST({name} AS {kind.replace('string', 'binary')}) AS {kind}) AS {name}"

    return frame.selectExpr(*(plain(sql_name(name), kind) for name, kind in frame.dtypes))
