"""The DataFrame operations that steps are made of. All of them work on classic Spark and on Spark Connect."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from windsift.engine.session import is_connect, task_slots
from windsift.engine.stage import Frame
from windsift.engine.tagged import KEY
from windsift.store.schema import TIME

if TYPE_CHECKING:
    from pyspark.sql import Column, SparkSession

UNKNOWN_SLOTS = 8


class Frames:
    """A session's DataFrames."""

    def __init__(self, spark: "SparkSession") -> None:
        self.spark = spark

    @cached_property
    def slots(self) -> int:
        """How many tasks run at once. On Spark Connect, asking takes a small query."""
        return task_slots(self.spark)

    @property
    def likely_slots(self) -> int:
        """`slots`, or a guess where it would take a query."""
        return UNKNOWN_SLOTS if is_connect(self.spark) else self.slots

    def from_arrow(self, rows: pa.Table) -> Frame:
        """A few rows from the driver."""
        from pyspark.sql.pandas.types import from_arrow_schema

        schema = from_arrow_schema(rows.schema)
        if not rows.num_rows:
            return self.spark.range(0, numPartitions=1).select(*(_null(f.dataType).alias(f.name) for f in schema))
        return self.spark.createDataFrame(rows.combine_chunks(), schema).coalesce(1)

    def to_arrow(self, frame: Frame) -> pa.Table:
        """A few rows for the driver."""
        return frame.toArrow()

    def schema(self, frame: Frame) -> pa.Schema:
        """The columns, as Arrow has them."""
        return pa.schema([(field.name, _arrow_type(field.dataType)) for field in frame.schema])

    def union(self, frames: Sequence[Frame]) -> Frame:
        """The rows of frames with the same columns."""
        return reduce(lambda first, second: first.unionByName(second), frames)

    def tasks(self, count: int) -> Frame:
        """A partition for each `id` from 0."""
        return self.spark.range(count, numPartitions=count)

    def map(self, frame: Frame, function: Callable[..., Iterator[pa.RecordBatch]], schema: pa.Schema) -> Frame:
        """A vectorised UDF over each partition."""
        from pyspark.sql.pandas.types import from_arrow_schema

        return frame.mapInArrow(lambda batches: function(batches), from_arrow_schema(schema))

    def grouped(self, inputs: Mapping[str, Frame], key: pa.Schema, groups: pa.Table | None, partitions: int) -> Frame:
        """The inputs, tagged and shuffled so that each group's rows follow each other in one partition.

        An input that lacks a part of the key goes to every group that agrees with it on the other parts.
        """
        from pyspark.sql import functions as F
        from pyspark.sql.pandas.types import from_arrow_type

        names = [KEY + name for name in key.names]
        parts = [] if groups is None else [self.from_arrow(groups.rename_columns(names))]
        for name, frame in inputs.items():
            columns, keys = frame.columns, {}
            for part in key:
                if source := next((each for each in (KEY + part.name, part.name) if each in columns), None):
                    keys[KEY + part.name] = column(source).cast(from_arrow_type(part.type)).alias(KEY + part.name)
            fields = ", ".join(f"{quoted(each)} AS c{at}" for at, each in enumerate(own_columns(columns)))
            tagged = frame.select(*keys.values(), F.expr(f"array(struct({fields}))").alias(name))
            if len(keys) < len(names):
                known = F.broadcast(parts[0].select(*names).distinct())
                tagged = tagged.join(known, list(keys)) if keys else tagged.crossJoin(known)
            parts.append(tagged)
        together = reduce(lambda first, second: first.unionByName(second, allowMissingColumns=True), parts)
        # With a stated number of partitions, adaptive execution does not merge few rows of heavy work into one task.
        return together.repartition(partitions, *names).sortWithinPartitions(*names)

    def untagged(self, tagged: Frame, tag: str) -> Frame:
        """One table of a step's result."""
        return tagged.selectExpr(f"inline({quoted(tag)})")

    def only(self, tagged: Frame, tags: Sequence[str]) -> Frame:
        """Some tables of a step's result, still tagged."""
        return tagged.select(*map(column, tags)).where(" OR ".join(f"{quoted(tag)} IS NOT NULL" for tag in tags))

    def cached(self, frame: Frame) -> Frame:
        """A frame that is worked out once, on first use, unless the platform has no cache."""
        from pyspark import StorageLevel
        from pyspark.errors import PySparkException

        with suppress(PySparkException):
            return frame.persist(StorageLevel.DISK_ONLY)
        return frame

    def release(self, frame: Frame) -> None:
        """Free what `cached` holds."""
        frame.unpersist()


def own_columns(names: Sequence[str]) -> list[str]:
    """The columns of an input that the work gets."""
    return [name for name in names if not name.startswith(KEY)]


def quoted(name: str) -> str:
    """A name as Spark SQL takes it, whatever characters it has."""
    return "`" + name.replace("`", "``") + "`"


def column(name: str) -> "Column":
    """A column by its exact name, dots and all."""
    from pyspark.sql import functions as F

    return F.col(quoted(name))


def _null(kind: Any) -> "Column":
    from pyspark.sql import functions as F

    return F.lit(None).cast(kind)


def _arrow_type(kind: Any) -> pa.DataType:
    """Spark's own conversion names a list's items otherwise than Arrow, and asks for a zone in some versions."""
    from pyspark.sql.pandas.types import to_arrow_type

    if kind.typeName() == "array":
        return pa.list_(_arrow_type(kind.elementType))
    if kind.typeName() == "struct":
        return pa.struct([(field.name, _arrow_type(field.dataType)) for field in kind])
    return TIME if kind.typeName() == "timestamp" else to_arrow_type(kind)
