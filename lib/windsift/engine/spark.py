"""The engine on Spark: a step by key is `groupBy(...).applyInPandas`. It uses only what Spark Connect offers."""

import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa

from windsift.engine.frames import arrow_type, quoted, union
from windsift.engine.progress import reported
from windsift.engine.session import is_connect, task_slots
from windsift.engine.stacking import NUMBER, Stack, to_pandas
from windsift.engine.stage import KEY, Frame, Key, own_columns
from windsift.engine.step import Parts, Step
from windsift.engine.steps import Engine, Result
from windsift.store.frames import frame_of_rows, sql_type
from windsift.store.schema import Table

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

    from windsift.engine.storage import Storage

TASKS_PER_SLOT = 3
"""More tasks than slots even out unequal groups, and each costs a fraction of a second."""
UNKNOWN_SLOTS = 8
BATCH_BYTES = 2**22


class SparkEngine(Engine):
    """A session's engine.

    Args:
        session: gives the session. It is first called when a step has work, so Spark may start then.
        slots: how many tasks run at once. Default: the cluster's cores.
    """

    def __init__(
        self, session: Callable[[], "SparkSession"], storage: "Storage | None" = None, slots: int | None = None
    ) -> None:
        super().__init__(storage)
        self._session, self._slots = session, slots

    @classmethod
    def of(cls, frame: "DataFrame") -> "SparkEngine":
        """For a caller's DataFrame. On Spark Connect the slots are a guess, since asking would start a query."""
        return cls(lambda: frame.sparkSession, slots=UNKNOWN_SLOTS if is_connect(frame.sparkSession) else None)

    @cached_property
    def spark(self) -> "SparkSession":
        """The session."""
        return self._session()

    @property
    def slots(self) -> int:
        self._slots = self._slots or task_slots(self.spark)
        return self._slots

    def _frame(self, source: Frame) -> "DataFrame":
        if isinstance(source, list | tuple):
            return union([self._frame(part) for part in source])
        return frame_of_rows(self.spark, source) if isinstance(source, pa.Table) else source

    def _schema(self, frame: "DataFrame") -> pa.Schema:
        return pa.schema([(own.name, arrow_type(own.dataType)) for own in frame.schema])

    def _grouped(self, step: Step, frames: Mapping[str, Frame], keys: pa.Table | None, tasks: int | None) -> Result:
        if not frames:
            return self._dealt(step, tasks)
        schemas = [self._schema(frame) for frame in frames.values()]
        given = Stack([pa.schema([schema.field(name) for name in own_columns(schema.names)]) for schema in schemas])
        udf, names = _Udf(step, given, list(frames)), [KEY + name for name in step.key.names]
        groups = None if keys is None else self._frame(keys.rename_columns(names))
        parts = [_keyed(frame, step.key, given.stacking_sql(n), groups) for n, frame in enumerate(frames.values())]
        if groups is not None:
            parts.append(groups.selectExpr(*names, *given.stacking_sql(None)))
        # Keys are hashed, so there are more partitions than slots, lest few groups share one. With a stated number,
        # adaptive execution does not merge few rows of heavy work into one task.
        count = len(step.items or ()) or self.slots
        partitions = tasks or (1 if count == 1 else TASKS_PER_SLOT * min(self.slots, count))
        return self._applied(udf, udf.on_rows, union(parts).repartition(partitions, *names).groupBy(*names))

    def _dealt(self, step: Step, tasks: int | None) -> Result:
        """Groups whose tasks read their own files are dealt in turn, since neighbours tend to cost the same.

        A range is partitioned by its `id` already, so grouping by it needs no shuffle.
        """
        keys = list(step.items or ())
        count = min(len(keys), tasks or self.slots * min(TASKS_PER_SLOT, max(1, len(keys) // (4 * self.slots))))
        turns = -(-len(keys) // count)
        seats = {turns * (place % count) + place // count: key for place, key in enumerate(keys)}
        udf, ids = _Udf(step, seats=seats), self.spark.range(count * turns, numPartitions=count)
        if step.readers:
            return self._applied(udf, udf.on_seat, ids.groupBy("id"))
        # A step with no source reads exports. Their values leave in lists, which pandas would box one by one.
        return self._in_arrow(udf, udf.on_seats, ids)

    def _mapped(self, step: Step, key: Key, frame: "DataFrame") -> Result:
        return self._in_arrow(_Udf(step), lambda batches: step.run(key, batches, {}), frame)

    def _working(self, label: str) -> AbstractContextManager[None]:
        return reported(self.spark, label)

    def _in_arrow(self, udf: "_Udf", function: Callable[..., Parts], frame: "DataFrame") -> Result:
        def on_partition(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for rows in udf.stacked(function(batches)):
                yield from rows.combine_chunks().to_batches()

        return _Stacked(frame.mapInArrow(on_partition, udf.spark_schema()), udf.step.returned, udf.returned)

    def _applied(self, udf: "_Udf", function: Callable[..., Parts], grouped: Any) -> Result:
        def in_batches(key: tuple[Any, ...], frames: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
            yield from map(to_pandas, udf.stacked(function(key, frames)))

        def whole(key: tuple[Any, ...], frame: pd.DataFrame) -> pd.DataFrame:
            parts = [udf.returned.schema.empty_table(), *udf.stacked(function(key, [frame]))]
            return to_pandas(pa.concat_tables(parts))

        # Spark 4.0 hands over a group only whole. Later versions stream it, so a wide history can wait on the disk.
        frame = grouped.applyInPandas(in_batches if self._streams else whole, udf.spark_schema())
        return _Stacked(frame, udf.step.returned, udf.returned)

    @cached_property
    def _streams(self) -> bool:
        import pyspark

        return not any(version.startswith("4.0.") for version in (pyspark.__version__, self.spark.version))


@dataclass
class _Udf:
    """A step between stacked rows.

    Attributes:
        given: how its shuffled inputs are stacked, and `names` what they are called.
        seats: with no such inputs, the key that each `id` of a range stands for.
        call: keeps a later call from getting this one's cached result, which Spark finds by its plan.
    """

    step: Step
    given: Stack = field(default_factory=lambda: Stack([]))
    names: Sequence[str] = ()
    seats: Mapping[int, Key] = field(default_factory=dict)
    call: str = field(default_factory=lambda: uuid.uuid4().hex)

    @cached_property
    def returned(self) -> Stack:
        return Stack([table.schema for table in self.step.returned])

    def spark_schema(self) -> Any:
        from pyspark.sql.pandas.types import from_arrow_schema

        return from_arrow_schema(self.returned.schema)

    def on_rows(self, key: Key, frames: Iterable[pd.DataFrame]) -> Parts:
        own = tuple(pa.scalar(part, kind, from_pandas=True).as_py() for part, kind in zip(key, self.step.key.types))  # noqa: B905
        given = ((self.names[number], rows) for frame in frames for number, rows in self.given.from_pandas(frame))
        return self.step.on_group(own, given)

    def on_seat(self, seat: Key, _: Any = None) -> Parts:
        return self.step.on_group(self.seats[seat[0]]) if seat[0] in self.seats else iter(())

    def on_seats(self, batches: Iterable[pa.RecordBatch]) -> Parts:
        return (part for batch in batches for seat in batch["id"].to_pylist() for part in self.on_seat((seat,)))

    def stacked(self, parts: Parts) -> Iterator[pa.Table]:
        """The results in batches of a few megabytes: small lots together, large ones cut up."""
        numbers = {table.name: number for number, table in enumerate(self.step.returned)}
        waiting, size = [], 0
        for table, rows in parts:
            row_bytes = rows.nbytes // max(len(rows), 1) + 8 * len(self.returned.schema)
            length = max(1, BATCH_BYTES // row_bytes)
            for first in range(0, len(rows), length):
                waiting.append(self.returned.stacked(numbers[table.name], rows.slice(first, length)))
                size += row_bytes * len(waiting[-1])
                if size > BATCH_BYTES // 2:
                    yield pa.concat_tables(waiting)
                    waiting, size = [], 0
        if waiting:
            yield pa.concat_tables(waiting)


@dataclass(frozen=True)
class _Stacked:
    rows: "DataFrame"
    tables: Sequence[Table]
    stack: Stack

    def frame(self, table: Table, columns: Sequence[str] | None = None) -> "DataFrame":
        number = self._number(table)
        expressions = self.stack.unstacking_sql(number)
        return self.rows.where(f"{NUMBER} = {number}").selectExpr(*(expressions[n] for n in columns or expressions))

    def collect(self, tables: Sequence[Table]) -> dict[str, pa.Table]:
        numbers = {table.name: self._number(table) for table in tables}
        places = dict.fromkeys(place for number in numbers.values() for place in self.stack.places[number])
        rows = self.rows.where(f"{NUMBER} IN ({', '.join(map(str, numbers.values()))})").selectExpr(NUMBER, *places)
        found = rows.toArrow()
        return {name: self.stack.unstacked(number, found) for name, number in numbers.items()}

    def kept(self, keep: Callable[[Frame], Frame] | None = None) -> Result:
        return replace(self, rows=(keep or cached)(self.rows))

    def _number(self, table: Table) -> int:
        return [own.name for own in self.tables].index(table.name)


def cached(frame: "DataFrame") -> "DataFrame":
    """A frame that is worked out once, on first use, unless the platform has no cache."""
    from pyspark import StorageLevel
    from pyspark.errors import PySparkException

    with suppress(PySparkException):
        return frame.persist(StorageLevel.DISK_ONLY)
    return frame


def _keyed(frame: "DataFrame", key: pa.Schema, stacked: Sequence[str], groups: "DataFrame | None") -> "DataFrame":
    """A source's stacked rows with the whole key. One that lacks a part goes to each group that agrees on the rest."""
    from pyspark.sql import functions as F

    columns, own = frame.columns, {}
    for part in key:
        if name := next((name for name in (KEY + part.name, part.name) if name in columns), None):
            own[KEY + part.name] = f"CAST({quoted(name)} AS {sql_type(part.type)}) AS {KEY}{part.name}"
    rows = frame.selectExpr(*own.values(), *stacked)
    if len(own) == len(key):
        return rows
    assert groups is not None
    return rows.join(F.broadcast(groups), list(own)) if own else rows.crossJoin(F.broadcast(groups))
