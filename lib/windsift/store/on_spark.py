"""The delta-spark writer: tables by path or in a catalog, through the session alone."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

import pyarrow as pa
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema, from_arrow_type

from windsift.core.config.root import Catalog
from windsift.core.errors import StoreError
from windsift.core.locations import filesystem, is_uri
from windsift.engine.session import spark_cause
from windsift.store.base import TABLE_PROPERTIES, Store
from windsift.store.locks import folder_lock, lease
from windsift.store.schema import RowsLike, Table, reshape
from windsift.store.scopes import Scope, as_sql, sql_text

_PROPERTIES = TABLE_PROPERTIES | {"delta.enableDeletionVectors": "false", "delta.columnMapping.mode": "none"}
_SCRATCH = "windsift_scratch_"


class SparkStore(Store):
    """Tables that the session reads and writes, with its own credentials."""

    engine = "delta-spark"

    def __init__(self, spark: SparkSession, place: str | Catalog) -> None:
        self.spark = spark
        self._schema = None if isinstance(place, str) else f"{_quoted(place.catalog)}.{_quoted(place.schema_name)}"
        self.location = place.rstrip("/") if isinstance(place, str) else f"{place.catalog}.{place.schema_name}"
        self._found: set[str] = set()

    def exists(self, table: Table) -> bool:
        return self._frame(table.name) is not None

    def frame(
        self,
        table: Table,
        farm: str | None,
        scopes: Sequence[Scope],
        columns: Sequence[str] | None = None,
        version: int | None = None,
    ) -> DataFrame | None:
        """`scan`, left in Spark. None if the table was never written."""
        frame = self._frame(table.name, version)
        if frame is None:
            return None
        stored = set(frame.columns)
        return frame.where(as_sql(table, farm, scopes)).select(
            *(
                F.col(field.name)
                if field.name in stored
                else F.lit(None).cast(from_arrow_type(field.type)).alias(field.name)
                for field in table.schema_of(columns)
            )
        )

    def scan(
        self,
        table: Table,
        farm: str | None,
        scopes: Sequence[Scope],
        columns: Sequence[str] | None = None,
        version: int | None = None,
    ) -> pa.Table:
        schema = table.schema_of(columns)
        with self._explained(table.name, "read"):
            frame = self.frame(table, farm, scopes, columns, version)
            return schema.empty_table() if frame is None else reshape(frame.toArrow(), schema)

    def replace(
        self,
        table: Table,
        farm: str | None,
        rows: RowsLike,
        scopes: Sequence[Scope] | None = None,
        run_id: str | None = None,
    ) -> None:
        self.write(table, farm, self.to_frame(table, table.conform(rows, farm, run_id)), scopes, run_id)

    def to_frame(self, table: Table, rows: pa.Table) -> DataFrame:
        """Rows that fit the table, in Spark."""
        schema = from_arrow_schema(table.schema)
        return self.spark.createDataFrame(rows.combine_chunks() if rows.num_rows else [], schema).coalesce(1)

    def write(
        self, table: Table, farm: str | None, frame: DataFrame, scopes: Sequence[Scope] | None, run_id: str | None
    ) -> None:
        """`replace`, for rows that are in Spark."""
        with self._explained(table.name, "write"):
            if table.name not in self._found:
                self._create(table)
            writer = frame.write.format("delta").mode("overwrite").option("mergeSchema", "true")
            writer = writer.option("replaceWhere", as_sql(table, farm, [Scope()] if scopes is None else scopes))
            self._save(writer.option("userMetadata", run_id or ""), table.name)

    def write_scratch(self, name: str, frame: DataFrame) -> DataFrame:
        """Work a frame out once, and read it back. Serverless compute has no cache."""
        name = f"{_SCRATCH}{name}" if self._schema else f"_scratch/{name}"
        self._save(frame.write.format("delta").option("delta.dataSkippingNumIndexedCols", "3"), name)
        return self.spark.table(self._name(name)) if self._schema else self._reader().load(self._path(name))

    def version_written_by(self, table: Table, run_id: str) -> int | None:
        if not self.exists(table):
            return None
        history = self.spark.sql(f"DESCRIBE HISTORY {self._name(table.name)}")
        versions = history.where(F.col("userMetadata") == run_id).select("version").collect()
        return max((row.version for row in versions), default=None)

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
                self.spark.sql(statement).collect()
            return before, self.spark.sql(f"DESCRIBE DETAIL {name}").collect()[0].numFiles

    def clear_scratch(self) -> None:
        if self._schema is None:
            fs, path = filesystem(f"{self.location}/_scratch")
            with suppress(OSError):  # what can't be deleted now goes with the next run
                fs.rm(path, recursive=True)
            return
        for row in self.spark.sql(f"SHOW TABLES IN {self._schema} LIKE '{_SCRATCH}*'").collect():
            self.spark.sql(f"DROP TABLE IF EXISTS {self._name(row.tableName)}")

    def _lock(self) -> AbstractContextManager[Any]:
        if self._schema is None:
            return folder_lock(self.location)
        name = self._name("store_lock")
        with self._explained("store_lock", "create"):
            if not self.spark.catalog.tableExists(name):
                with suppress(PySparkException):  # a user may be allowed to use a schema, but not to create one
                    self.spark.sql(f"CREATE SCHEMA IF NOT EXISTS {self._schema}")
                self.spark.sql(f"CREATE TABLE IF NOT EXISTS {name} USING delta AS SELECT '' AS holder")
        return lease(_TableSlot(self.spark, name), self.location)

    def _create(self, table: Table) -> None:
        if self.exists(table):
            return
        columns = ", ".join(f"`{field.name}` {from_arrow_type(field.type).simpleString()}" for field in table.schema)
        properties = ", ".join(f"'{key}' = '{value}'" for key, value in _PROPERTIES.items())
        self.spark.sql(
            f"CREATE TABLE IF NOT EXISTS {self._name(table.name)} ({columns}) USING delta "
            f"PARTITIONED BY ({table.partition}) TBLPROPERTIES ({properties})"
        )

    def _frame(self, name: str, version: int | None = None) -> DataFrame | None:
        reader = self._reader() if version is None else self._reader().option("versionAsOf", version)
        if self._schema and name not in self._found and not self.spark.catalog.tableExists(self._name(name)):
            return None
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

    def _path(self, name: str) -> str:
        # A bare path would be sought on the cluster's default file system.
        is_local = not is_uri(self.location) and not self.location.startswith("/Volumes/")
        return f"{'file:' if is_local else ''}{self.location}/{name}"

    def _name(self, name: str) -> str:
        return f"{self._schema}.{_quoted(name)}" if self._schema else f"delta.{_quoted(self._path(name))}"

    @contextmanager
    def _explained(self, name: str, action: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if not type(error).__module__.startswith(("pyspark", "py4j", "delta")):
                raise
            raise StoreError(f"{self.location}: can't {action} the table {name}: {spark_cause(error)}") from error


class _TableSlot:
    """A table of one row. Delta lets only one of two concurrent updates commit."""

    def __init__(self, spark: SparkSession, name: str) -> None:
        self._spark, self._name = spark, name

    def read(self) -> str | None:
        return str(self._spark.table(self._name).collect()[0].holder) or None

    def swap(self, old: str | None, new: str | None) -> bool:
        update = f"UPDATE {self._name} SET holder = {sql_text(new or '')} WHERE holder = {sql_text(old or '')}"
        try:
            return bool(self._spark.sql(update).collect()[0].num_affected_rows)
        except Exception as error:
            if "Concurrent" in f"{type(error).__name__} {error}":
                return False
            raise


def _quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"
