"""Fan-out for the delta-rs engine: executors read and write the store's files, and only receipts cross the JVM."""

import pickle
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from windsift.core.errors import StoreError
from windsift.core.locations import filesystem
from windsift.engine.items import Order, on_one_core
from windsift.engine.messages import Input, Key, Output, Park, Receipt, Stored, Value
from windsift.engine.packing import from_bytes, to_bytes
from windsift.engine.progress import ProgressFolder
from windsift.engine.transport import Transport, partition_number, share_out
from windsift.store.base import explained
from windsift.store.embedded import EmbeddedStore
from windsift.store.files import ColumnReader, DataFile, read_files, trim_file, write_files
from windsift.store.schema import Table
from windsift.store.scopes import Scope

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

BUFFER_BYTES = 48 * 2**20
WHOLE_BYTES = 400 * 2**20
Piece = tuple[str, int, int]
"""Parked data: a file, an offset and a length."""
Task = list[tuple[int, Any, dict[str, Callable[[], Any]]]]
"""Each item's number, the item, and how to load its inputs."""


class FileTransport(Transport):
    """Needs every executor to reach the store, as any Spark job that reads files does."""

    def __init__(self, store: EmbeddedStore, spark: Callable[[], "SparkSession"], slots: Callable[[], int]) -> None:
        self._store, self._spark, self._slots = store, spark, slots

    def fan_out(
        self,
        order: Order,
        items: Mapping[Key, Any],
        inputs: Mapping[str, Input],
        tasks: int,
        say: Callable[[str], None],
    ) -> Output:
        loaders = {name: self._loaders(source, order.farm, items) for name, source in inputs.items()}
        entries = [
            (number, item, {name: found[key] for name, found in loaders.items()})
            for number, (key, item) in enumerate(items.items())
        ]
        # Each task unpickles its own share alone.
        shares = [_dumps(share) for share in share_out(entries, tasks)]
        site = self._site(order)

        def run_shares(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for batch in batches:
                for number in batch["id"].to_pylist():
                    yield site.run(pickle.loads(shares[number]))

        frame = self._spark().range(len(shares), numPartitions=len(shares))
        with site.progress.reported(len(items), say):
            return _gathered(frame.mapInArrow(run_shares, "report binary"), list(items))

    def over_frame(self, order: Order, frame: "DataFrame") -> Output:
        site = self._site(order)

        def run_partition(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            yield site.run([(partition_number(), batches, {})])

        return _gathered(frame.mapInArrow(run_partition, "report binary"), None)

    def save(
        self, order: Order, table: Table, outputs: Sequence[Output], rows: pa.Table, scopes: Sequence[Scope] | None
    ) -> None:
        files = [file for output in outputs for file in (output.transport or {}).get(table.name, [])]
        files += self._store.stage(table, rows, scopes)
        # Registers never come to the driver, not even to be cut out of a file.
        trim = partial(self._trim_in_executors, order) if table.partition == "turbine" else None
        self._store.commit(table, order.farm, files, scopes, order.run_id, trim)

    def _trim_in_executors(
        self, order: Order, table: Table, files: Sequence[DataFile], scopes: Sequence[Scope]
    ) -> list[DataFile]:
        folder = self._store.folder(table)

        def trim(file: DataFile) -> Iterator[Value]:
            own = [scope for scope in scopes if scope.turbine in (None, file.partition)]
            return (Value("kept", kept) for kept in trim_file(folder, table, file, own))

        output = self.fan_out(replace(order, work=trim), dict(enumerate(files)), {}, self._slots(), lambda _: None)
        if output.failed:
            raise StoreError(f"{folder}: can't rewrite a file: {next(iter(output.failed.values()))}")
        return output.values("kept")

    def _loaders(self, source: Input, farm: str, items: Mapping[Key, Any]) -> dict[Key, Callable[[], Any]]:
        if not isinstance(source, Stored):
            return {key: partial(_read_pieces, [piece for _, piece in source.pieces_of(key)]) for key in items}
        table, folder = source.table, self._store.folder(source.table)
        files = self._store.files(table, farm)
        by_partition = defaultdict(list)
        for file in files:
            by_partition[file.partition].append(file)
        loaders: dict[Key, Callable[[], Any]] = {}
        for key in items:
            scopes = source.scopes_of(key)
            needed = {
                file.path: file
                for scope in scopes
                for file in (by_partition[scope.turbine] if scope.turbine and table.partition == "turbine" else files)
                if file.may_hold(table, scope)
            }
            columns = source.columns or table.schema.names
            is_large = 8 * len(columns) * sum(file.rows or 0 for file in needed.values()) > WHOLE_BYTES
            read = partial(read_files, folder, table, list(needed.values()), scopes)
            loaders[key] = (
                partial(ColumnReader, read, columns) if source.by_column and is_large else partial(read, columns)
            )
        return loaders

    def _site(self, order: Order) -> "_Site":
        progress = ProgressFolder(f"{self._store.scratch}/{uuid.uuid4().hex}")
        progress.open()
        return _Site(order, self._store.location, progress)


@dataclass(frozen=True)
class _Site:
    """The executors' side of one fan-out."""

    order: Order
    store: str
    progress: ProgressFolder

    def run(self, task: Task) -> pa.RecordBatch:
        self.progress.check_shared(self.store)
        receipts, writer = {}, _RowWriter(self.store)
        with on_one_core():
            for number, item, loaders in task:
                receipt = receipts[number] = Receipt()
                with ExitStack() as stack:
                    park = partial(_ParkingFile(self.progress.folder, stack).add, receipt)
                    inputs = {name: load() for name, load in loaders.items()}
                    rows = [found for found in self.order.carry_out(item, inputs, park, receipt) if found]
                del inputs
                if receipt.failure is None:
                    writer.add(rows)
                del rows
                self.progress.count(number)
            writer.flush()
        return pa.record_batch({"report": pa.array([pickle.dumps((receipts, writer.files))], pa.binary())})


class _RowWriter:
    """Gathers the rows of a task's items, so that a table gets a few large files."""

    def __init__(self, store: str) -> None:
        self.files: dict[str, list[DataFile]] = {}
        self._store = store
        self._waiting: dict[Table, list[pa.Table]] = {}

    def add(self, rows: Iterable[tuple[Table, pa.Table]]) -> None:
        for table, part in rows:
            self._waiting.setdefault(table, []).append(part)
        has_registers = any(table.partition == "turbine" for table in self._waiting)  # these share no file anyway
        if has_registers or sum(part.nbytes for parts in self._waiting.values() for part in parts) > BUFFER_BYTES:
            self.flush()

    def flush(self) -> None:
        for table, parts in self._waiting.items():
            written = write_files(f"{self._store}/{table.name}", table, pa.concat_tables(parts))
            self.files.setdefault(table.name, []).extend(written)
        self._waiting = {}


class _ParkingFile:
    """One item's parked tables, one after the other."""

    def __init__(self, folder: str, stack: ExitStack) -> None:
        self._location, self._stack = f"{folder}/{uuid.uuid4().hex}.arrows", stack
        self._file: Any = None

    def add(self, receipt: Receipt, park: Park) -> None:
        data = to_bytes(park.data)
        with explained(self._location, "write"):
            if self._file is None:
                fs, path = filesystem(self._location)
                self._stack.enter_context(explained(self._location, "write"))
                self._file = self._stack.enter_context(fs.open(path, "wb"))
            receipt.parked.append((park.kind, park.key, (self._location, self._file.tell(), data.size)))
            self._file.write(memoryview(data))


def _read_pieces(pieces: Sequence[Piece]) -> list[pa.Table]:
    tables = []
    for location, offset, length in pieces:
        fs, path = filesystem(location)
        with explained(location, "read"):
            tables.append(from_bytes(fs.cat_file(path, start=offset, end=offset + length)))
    return tables


def _gathered(reports: "DataFrame", keys: Sequence[Key] | None) -> Output:
    output = Output(transport={})
    receipts: dict[int, Receipt] = {}
    for row in reports.collect():
        found, files = pickle.loads(row.report)
        receipts |= found
        for name, written in files.items():
            output.transport.setdefault(name, []).extend(written)
    for number in sorted(receipts):
        output.add(number if keys is None else keys[number], receipts[number])
    return output


def _dumps(value: Any) -> bytes:
    from pyspark import cloudpickle

    return bytes(cloudpickle.dumps(value))
