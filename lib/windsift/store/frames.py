"""What both stores need of a Spark session. All of it works on Spark Connect too."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

import pyarrow as pa

from windsift.store.files import ROW_GROUP, DataFile, read_files
from windsift.store.schema import Table
from windsift.store.scopes import Scope

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

DRIVER_BYTES = 2**20
"""Up to this size, rows for delta-spark go by way of the driver, where that saves Spark jobs."""
_TASK_BYTES = 16 * 2**20


def sql_type(kind: pa.DataType) -> str:
    """An Arrow type as Spark SQL spells it."""
    from pyspark.sql.pandas.types import from_arrow_type

    return str(from_arrow_type(kind).simpleString())


def frame_of_rows(spark: "SparkSession", rows: pa.Table) -> "DataFrame":
    """A few rows from the driver, in one partition."""
    from pyspark.sql import functions as F
    from pyspark.sql.pandas.types import from_arrow_schema

    schema = from_arrow_schema(rows.schema)
    if rows.num_rows:
        return spark.createDataFrame(rows.combine_chunks(), schema).coalesce(1)
    return spark.range(0, numPartitions=1).select(*(F.lit(None).cast(f.dataType).alias(f.name) for f in schema))


def frame_of_files(spark: "SparkSession", folder: str, table: Table, files: Sequence[DataFile]) -> "DataFrame":
    """Some files' rows. Python reads them, so the session needs neither jars nor a connector."""
    from pyspark.sql.pandas.types import from_arrow_schema

    tasks = max(1, min(len(files), sum(file.size for file in files) // _TASK_BYTES + 1))

    def read(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for number in (number for batch in batches for number in batch["id"].to_pylist()):
            for file in files[number::tasks]:
                yield from read_files(folder, table, [file], [Scope()]).to_batches(ROW_GROUP)

    return spark.range(tasks, numPartitions=tasks).mapInArrow(read, from_arrow_schema(table.schema))
