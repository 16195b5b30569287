"""How a job's steps read the store, and how their rows get into it, with either Delta writer."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windsift.core.errors import StoreError
from windsift.engine import step as steps
from windsift.engine.frames import column, union
from windsift.engine.session import is_connect, is_local
from windsift.engine.spark import cached
from windsift.engine.stage import Frame, Interim, Rows, Stored, interim
from windsift.engine.step import SIZES, Step
from windsift.engine.steps import Engine, Outputs
from windsift.engine.task_files import WRITTEN, FileReader, FileWriter, as_written, files_in
from windsift.store.embedded import EmbeddedStore
from windsift.store.files import DataFile, read_files, trim_file
from windsift.store.frames import DRIVER_BYTES, frame_of_rows
from windsift.store.schema import Table
from windsift.store.scopes import Scope

if TYPE_CHECKING:
    from windsift.store.on_spark import SparkStore

OWN_STEP_VALUES = 25_000_000
"""From this many values, a farm's registers take longer to pass through Spark than a further step takes to start."""


@dataclass(frozen=True)
class Written:
    """The files that a step wrote for a table, before their commit."""

    folder: str
    table: Table
    files: Sequence[DataFile]

    def read(self) -> pa.Table:
        """Their rows, here."""
        return read_files(self.folder, self.table, self.files, [Scope()])

    def frame(self, engine: Engine) -> Frame:
        """Their rows, in the engine."""
        rows = interim(self.table.name, **{own.name: own.type for own in self.table.schema})

        def read(file: DataFile) -> Iterator[Rows]:
            yield Rows(rows, read_files(self.folder, self.table, [file], [Scope()]))

        return engine.per_key_many({}, read, [rows], by=("farm", "path"), groups=_by_path(self.files))[rows]


class Storage(ABC):
    """One job's way to the store.

    Attributes:
        writer: what tasks write stored tables with, if they do.
        before_work: is called before the job's first step or commit.
        unless_same: a table is left as it is if only its `run_id` would change.
    """

    writer: FileWriter | None = None

    def __init__(self, run_id: str, before_work: Callable[[], None], unless_same: bool) -> None:
        self.run_id, self.before_work, self.unless_same = run_id, cache(before_work), unless_same

    @abstractmethod
    def feed(self, step: Step, name: str, source: Stored) -> dict[str, Frame]:
        """Tell a step how a stored input reaches it. Returns the input's frame, if it comes through the engine."""

    @abstractmethod
    def keep(self, frame: Frame) -> Frame:
        """A Spark DataFrame that can be read again, until `close`, without doing its work again."""

    @abstractmethod
    def save(
        self, table: Table, outputs: Sequence[Outputs], rows: pa.Table, scopes: Sequence[Scope], farms: Collection[str]
    ) -> None:
        """In one commit, replace the rows in the scopes with these farms' rows of the outputs, and the driver's."""

    @abstractmethod
    def close(self) -> None:
        """Free what the steps left."""

    def written(self, outputs: Outputs, table: Table) -> Written | None:
        """The files that a step's tasks wrote for a table, if any."""
        return None

    def farms_together(self, values: Mapping[str, int]) -> list[list[str]]:
        """The farms that should share a step which gives their registers, by how many values each may give."""
        return [list(values)]

    @contextmanager
    def unsaved(self) -> Iterator[None]:
        """Steps that run within this write nothing into the store."""
        writer, self.writer = self.writer, None
        try:
            yield
        finally:
            self.writer = writer


class DeltaRsStorage(Storage):
    """Tasks read and write the files, and the driver commits them. Every executor must reach the store."""

    def __init__(self, store: EmbeddedStore, *job: Any) -> None:
        super().__init__(*job)
        self._store, self.writer = store, FileWriter(store.writes_to)
        self._kept: list[Frame] = []

    def feed(self, step: Step, name: str, source: Stored) -> dict[str, Frame]:
        step.readers[name] = _reader(self._store, step, name, source)
        return {}

    def keep(self, frame: Frame) -> Frame:
        self._kept.append(cached(frame))
        return self._kept[-1]

    def written(self, outputs: Outputs, table: Table) -> Written | None:
        if isinstance(table, Interim) or WRITTEN.name not in outputs.fetched:
            return None
        files = files_in(outputs.fetched[WRITTEN.name], table)
        return Written(self._store.folder(table), table, files) if files else None

    def save(
        self, table: Table, outputs: Sequence[Outputs], rows: pa.Table, scopes: Sequence[Scope], farms: Collection[str]
    ) -> None:
        files = [file for each in outputs if (written := self.written(each, table)) for file in written.files]
        if table.partition == "turbine":  # registers never come to the driver, not even to be cut out of a file
            engine = next((each.engine for each in outputs), None)
            trim = partial(self._trim_in_tasks, engine, next(iter(farms))) if engine else None
            self._store.commit(table, None, files + self._store.stage(table, rows, scopes), scopes, self.run_id, trim)
            return
        returned = [each.fetched[table.name] for each in outputs if table.name in each.fetched]
        rows = pa.concat_tables([rows, *returned]).filter(pc.field("farm").isin(list(farms)))
        if files := [file for file in files if file.partition in farms]:
            self._store.commit(table, None, files + self._store.stage(table, rows, scopes), scopes, self.run_id)
        else:
            self._store.replace(table, None, rows, scopes, self.run_id, self.unless_same)

    def close(self) -> None:
        while self._kept:
            self._kept.pop().unpersist()

    def _trim_in_tasks(
        self, engine: Engine, farm: str, table: Table, files: Sequence[DataFile], scopes: Sequence[Scope]
    ) -> list[DataFile]:
        folder = self._store.folder(table)

        def trim(file: DataFile) -> Iterator[Rows]:
            own = [scope for scope in scopes if scope.turbine in (None, file.partition)]
            yield Rows(WRITTEN, as_written(table, trim_file(folder, table, file, own)))

        outputs = engine.per_key_many({}, trim, [WRITTEN], by=("farm", "path"), groups=_by_path(files, farm))
        if outputs.failed:
            raise StoreError(f"{folder}: can't rewrite a file: {next(iter(outputs.failed.values()))}")
        return files_in(outputs.collect(WRITTEN), table)


class DeltaSparkStorage(Storage):
    """Spark reads and writes the tables, so executors need no credentials. In a local folder, tasks read the files."""

    def __init__(self, store: "SparkStore", *job: Any) -> None:
        super().__init__(*job)
        self._store = store
        self._scratch: list[str] = []

    def farms_together(self, values: Mapping[str, int]) -> list[list[str]]:
        """Farms that share a step are padded to the widest, and each one's commit goes through the rows of all."""
        small = [farm for farm, count in values.items() if count < OWN_STEP_VALUES]
        return [small, *([farm] for farm in values if farm not in small)]

    def feed(self, step: Step, name: str, source: Stored) -> dict[str, Frame]:
        from windsift.engine.keyed_rows import keyed_rows

        if folder := self._store.as_folder(*source.tables):
            step.readers[name] = _reader(folder, step, name, source)
        elif (rows := keyed_rows(self._store, source, step.key, step.items)) is None:
            step.readers[name] = lambda key: source.schema_of(key[0]).empty_table()
        else:
            step.shuffled[name] = lambda key: source.schema_of(key[0])
            return {name: rows}
        return {}

    def keep(self, frame: Frame) -> Frame:
        """Not `cache`: serverless compute has none, and a commit to a table empties the cache of what read it."""
        spark = self._store.spark
        # No executor can be lost there. But Spark Connect's client gives a checkpoint to whichever session is active.
        if is_local(spark) and (not is_connect(spark) or spark.getActiveSession() is spark):
            from pyspark import StorageLevel

            return frame.localCheckpoint(eager=True, storageLevel=StorageLevel.DISK_ONLY)
        name, kept = self._store.write_scratch(frame)
        self._scratch.append(name)
        return kept

    def save(
        self, table: Table, outputs: Sequence[Outputs], rows: pa.Table, scopes: Sequence[Scope], farms: Collection[str]
    ) -> None:
        outputs = [each for each in outputs if each.step and table.name in {t.name for t in each.step.outputs}]
        for each in outputs:
            _fetch_small_tables(each)
        fetched = [each.fetched[table.name] for each in outputs if table.name in each.fetched]
        rows = pa.concat_tables([rows, *(own.filter(pc.field("farm").isin(list(farms))) for own in fetched)])
        if not (frames := [each[table] for each in outputs if table.name not in each.fetched]):
            self._store.replace(table, None, rows, scopes, self.run_id, self.unless_same)
            return
        frame = union([*frames, frame_of_rows(self._store.spark, rows)] if rows.num_rows else frames)
        own = frame.where(column("farm").isin(list(farms))) if table.partition == "farm" else frame
        self._store.write(table, None, own, scopes, self.run_id)

    def close(self) -> None:
        while self._scratch:
            self._store.drop(self._scratch.pop())


def storage_of(store: Any, run_id: str, before_work: Callable[[], None], unless_same: bool) -> Storage:
    """The way to a store, by its Delta writer."""
    return (DeltaRsStorage if store.engine == "delta-rs" else DeltaSparkStorage)(
        store, run_id, before_work, unless_same
    )


def _fetch_small_tables(outputs: Outputs) -> None:
    """All of a step's in one Spark job."""
    assert outputs.step is not None and outputs.result is not None
    sizes = outputs.fetched[SIZES.name]
    small = [
        table
        for table in outputs.step.outputs
        if table.partition == "farm" and table.name not in outputs.fetched
        if sum(sizes.filter(pc.field("table") == table.name)["bytes"].to_pylist()) <= DRIVER_BYTES
    ]
    outputs.fetched |= outputs.result.collect(small) if small else {}


def _reader(store: EmbeddedStore, step: Step, name: str, source: Stored) -> FileReader:
    return FileReader.of(store, source, step.key.names, steps.WHOLE_BYTES if name in step.by_column else np.inf)


def _by_path(files: Sequence[DataFile], farm: str | None = None) -> dict[tuple[str, str], DataFile]:
    return {(farm or file.partition, file.path): file for file in files}
