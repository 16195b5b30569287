"""Fan-out for the delta-spark engine: Spark reads and writes every table, so executors need no credentials.

Inputs are cut into Arrow blobs, shuffled to their item's task and handed to a grouped Arrow UDF. What the work yields
goes, as blobs again, into a scratch table, so that it is worked out once however many tables it feeds.
"""

import pickle
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import reduce
from itertools import count, groupby
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from windsift.engine.items import Order, on_one_core
from windsift.engine.messages import Input, Key, Output, Park, Parked, Receipt, Stored
from windsift.engine.packing import from_bytes, to_bytes
from windsift.engine.transport import Transport, partition_number
from windsift.store.on_spark import SparkStore
from windsift.store.schema import Table, reshape
from windsift.store.scopes import Scope, columns_tested, within

Batches = Iterable[pa.RecordBatch]

_BLOBS = pa.schema([("item", pa.int64()), ("name", pa.string()), ("serial", pa.int64()), ("blob", pa.binary())])
_BLOBS_DDL = "item long, name string, serial long, blob binary"
_ITEM, _RECEIPT, _PARKED = "#item", "#receipt", "#parked"
_BLOB_ROWS = 20_000


class ShuffleTransport(Transport):
    """Uses only what serverless compute allows."""

    def __init__(self, store: SparkStore) -> None:
        self._store = store

    def fan_out(
        self,
        order: Order,
        items: Mapping[Key, Any],
        inputs: Mapping[str, Input],
        tasks: int,
        say: Callable[[str], None],
    ) -> Output:
        keys, values, tasks = list(items), list(items.values()), min(tasks, len(items))
        frames = [
            self._store.spark.range(len(keys), numPartitions=1).select(
                F.col("id").alias("item"),
                F.lit(_ITEM).alias("name"),
                F.col("id").alias("serial"),
                F.lit(None).cast("binary").alias("blob"),
            )
        ]
        for name, source in inputs.items():
            is_stored = isinstance(source, Stored)
            frames += self._stored(name, source, order.farm, keys) if is_stored else _parked(name, source, keys)  # type: ignore[arg-type]
        schemas = {n: s.table.schema_of(s.columns) if isinstance(s, Stored) else None for n, s in inputs.items()}

        def run_items(batches: Batches) -> Iterator[pa.RecordBatch]:
            for number, rows in groupby(_rows(batches), key=lambda row: row[0]):
                found = defaultdict(list)
                for _, name, _, blob in rows:
                    if name != _ITEM:
                        found[name].append(from_bytes(blob))
                loaded = {
                    name: found[name] if schema is None else pa.concat_tables(found[name] or [schema.empty_table()])
                    for name, schema in schemas.items()
                }
                yield from _carry_out(order, number, values[number], loaded)

        labels = F.array(*map(F.lit, _labels_of_partitions(tasks)))
        task = F.get(labels, (F.col("item") % tasks).cast("int"))
        grouped = reduce(_union, frames).repartition(tasks, task)
        return self._gathered(
            grouped.sortWithinPartitions("item", "name", "serial").mapInArrow(run_items, _BLOBS_DDL), keys
        )

    def over_frame(self, order: Order, frame: DataFrame) -> Output:
        def run_partition(batches: Batches) -> Iterator[pa.RecordBatch]:
            return _carry_out(order, partition_number(), batches, {})

        return self._gathered(frame.mapInArrow(run_partition, _BLOBS_DDL), None)

    def save(
        self, order: Order, table: Table, outputs: Sequence[Output], rows: pa.Table, scopes: Sequence[Scope] | None
    ) -> None:
        frames = [_rows_for(table, *output.transport) for output in outputs if output.rows(table)]
        if rows.num_rows or not frames:
            frames.append(self._store.to_frame(table, rows))
        self._store.write(table, order.farm, reduce(_union, frames), scopes, order.run_id)

    def _stored(self, name: str, source: Stored, farm: str, keys: Sequence[Key]) -> list[DataFrame]:
        table, scopes = source.table, [source.scopes_of(key) for key in keys]
        every_scope = [scope for found in scopes for scope in found]
        wanted = table.schema_of(source.columns)
        needed = table.schema_of(list(dict.fromkeys([*wanted.names, *columns_tested(table, every_scope)])))
        frame = self._store.frame(table, farm, every_scope, needed.names)
        takers = defaultdict(set)
        for number, found in enumerate(scopes):
            for scope in found:
                takers[scope.turbine].add(number)

        def cut(batches: Batches) -> Iterator[pa.RecordBatch]:
            for batch in batches:
                rows = reshape(pa.Table.from_batches([batch]), needed)
                turbines = rows["turbine"].unique().to_pylist() if "turbine" in needed.names else []
                for number in set().union(*(takers.get(turbine, ()) for turbine in (None, *turbines))):
                    part = rows.filter(within(rows, table, scopes[number])).select(wanted.names)
                    if part.num_rows:
                        yield _blob(number, name, 0, to_bytes(part))

        return [] if frame is None else [frame.mapInArrow(cut, _BLOBS_DDL)]

    def _gathered(self, blobs: DataFrame, keys: Sequence[Key] | None) -> Output:
        scratch = self._store.write_scratch(blobs)[1]
        receipts = {row.item: pickle.loads(row.blob) for row in scratch.where(F.col("name") == _RECEIPT).collect()}
        output = Output(
            transport=(scratch, {number for number, found in receipts.items() if found.failure is not None})
        )
        for number in sorted(receipts):
            output.add(number if keys is None else keys[number], receipts[number])
        return output


def _carry_out(order: Order, number: int, item: Any, inputs: Mapping[str, Any]) -> Iterator[pa.RecordBatch]:
    receipt, serials = Receipt(), count()

    def park(parked: Park) -> pa.RecordBatch:
        serial = next(serials)
        receipt.parked.append((parked.kind, parked.key, (number, serial)))
        return _blob(number, _PARKED, serial, to_bytes(parked.data))

    with on_one_core():
        for found in order.carry_out(item, inputs, park, receipt):
            if isinstance(found, pa.RecordBatch):
                yield found
                continue
            table, rows = found
            for first in range(0, rows.num_rows, _BLOB_ROWS):
                yield _blob(number, table.name, next(serials), to_bytes(rows.slice(first, _BLOB_ROWS)))
    yield _blob(number, _RECEIPT, 0, pickle.dumps(receipt))


def _parked(name: str, source: Parked, keys: Sequence[Key]) -> list[DataFrame]:
    scratches: dict[int, DataFrame] = {}
    routes: dict[int, dict[Any, list[tuple[int, int]]]] = defaultdict(lambda: defaultdict(list))
    for number, key in enumerate(keys):
        for serial, (output, piece) in enumerate(source.pieces_of(key)):
            scratches[id(output)] = output.transport[0]
            routes[id(output)][piece].append((number, serial))

    def routed(scratch: DataFrame, takers: Mapping[Any, list[tuple[int, int]]]) -> DataFrame:
        def route(batches: Batches) -> Iterator[pa.RecordBatch]:
            for maker, _, made, blob in _rows(batches):
                for number, serial in takers.get((maker, made), ()):
                    yield _blob(number, name, serial, blob)

        return scratch.where(F.col("name") == _PARKED).mapInArrow(route, _BLOBS_DDL)

    return [routed(scratch, dict(routes[source_id])) for source_id, scratch in scratches.items()]


def _rows_for(table: Table, scratch: DataFrame, failed: set[int]) -> DataFrame:
    def unpack(batches: Batches) -> Iterator[pa.RecordBatch]:
        for number, _, _, blob in _rows(batches):
            if number not in failed:
                yield from reshape(from_bytes(blob), table.schema).combine_chunks().to_batches()

    return scratch.where(F.col("name") == table.name).mapInArrow(unpack, from_arrow_schema(table.schema))


def _union(first: DataFrame, second: DataFrame) -> DataFrame:
    return first.union(second)


def _blob(item: int, name: str, serial: int, data: bytes | pa.Buffer) -> pa.RecordBatch:
    return pa.record_batch([[item], [name], [serial], [bytes(data)]], schema=_BLOBS)


def _rows(batches: Batches) -> Iterator[tuple[int, str, int, Any]]:
    for batch in batches:
        blobs = (blob.as_buffer() if blob.is_valid else None for blob in batch["blob"])
        yield from zip(*(batch[name].to_pylist() for name in ("item", "name", "serial")), blobs, strict=True)


def _labels_of_partitions(partitions: int) -> list[int]:
    """For each partition, an integer that Spark hashes into it.

    Plain task numbers collide, which leaves a third of the cores idle. Only the balance depends on this.
    """
    from sklearn.utils import murmurhash3_32

    labels: dict[int, int] = {}
    for label in count():
        labels.setdefault(murmurhash3_32(label, seed=42) % partitions, label)
        if len(labels) == partitions:
            break
    return [labels[partition] for partition in range(partitions)]
