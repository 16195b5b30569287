"""A step as it runs in an executor: the work is called once per group, and a group's failure is its own."""

import os
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from itertools import groupby, pairwise
from typing import Any, Protocol

import numpy as np
import pyarrow as pa

from windsift.core.errors import Skip, StoreError, WindsiftError, in_words
from windsift.engine.spool import Spool
from windsift.engine.stage import Interim, Key, Problem, Work, summary
from windsift.engine.tagged import KEY, tag, tag_of, tagged_schema, untag
from windsift.engine.worker import on_one_core
from windsift.store.files import ColumnReader
from windsift.store.schema import BOOL, TEXT, Table

Batches = Iterable[pa.RecordBatch]

WHOLE_BYTES = 200 * 2**20
"""An input that may be read by column is held whole up to this size."""
PENDING_BYTES = 128 * 2**20
"""A group's rows for one output wait in memory up to this size, until the group is known to have succeeded."""


class Writer(Protocol):
    """Takes a task's rows for stored tables, where these need not pass through Spark."""

    def write(self, table: Table, rows: pa.Table) -> None:
        """Take rows that fit the table."""

    def close(self) -> Iterator[tuple[Table, pa.Table]]:
        """Finish, and give the rows that tell the driver what was written."""


@dataclass
class Udf:
    """Everything that a step's tasks share.

    Attributes:
        key: the names and types of the `by` columns.
        items: the groups, each with the work's first argument. None: every key of the first input, and the key itself.
        shuffled: for each input that comes through Spark, its schema for a group.
        readers: for each input that a task reads itself, its rows for a group.
        by_column: the inputs that the work reads by `rows[name]` alone.
        returned: the tables in the UDF's result, beside `problems`. The other outputs go to the writer.
        isolates: whether an error that nobody foresaw is the group's alone, rather than the query's.
        call: keeps a later call from getting this one's cached result, which Spark finds by its plan.
    """

    work: Work
    key: pa.Schema
    outputs: Sequence[Table]
    returned: Sequence[Table]
    items: Mapping[Key, Any] | None = None
    shuffled: dict[str, Callable[[Key], pa.Schema]] = field(default_factory=dict)
    readers: dict[str, Callable[[Key], Any]] = field(default_factory=dict)
    by_column: Sequence[str] = ()
    writer: Callable[[], Writer] | None = None
    run_id: str | None = None
    isolates: bool = False
    call: str = field(default_factory=lambda: uuid.uuid4().hex)

    @cached_property
    def problems(self) -> Interim:
        """What the work noted, and why groups failed."""
        key = {KEY + column.name: column.type for column in self.key}
        return summary("problems", turbine=TEXT, file=TEXT, severity=TEXT, message=TEXT, failed=BOOL, **key)

    @cached_property
    def schema(self) -> pa.Schema:
        """The schema of the UDF's result."""
        return tagged_schema([*self.returned, self.problems])

    def over_groups(self, batches: Batches) -> Iterator[pa.RecordBatch]:
        """For a partition of tagged inputs in which each group's rows follow each other."""
        return self.run(self._gathered(batches))

    def over_items(self, tasks: int, batches: Batches) -> Iterator[pa.RecordBatch]:
        """For a partition of `spark.range(tasks)`. Items are dealt in turn, since neighbours tend to cost the same."""
        items = list((self.items or {}).items())
        numbers = (number for batch in batches for number in batch["id"].to_pylist())
        return self.run((key, item, {}) for number in numbers for key, item in items[number::tasks])

    def over_partition(self, key: Key, batches: Batches) -> Iterator[pa.RecordBatch]:
        """For a partition of any DataFrame, which the work gets as it comes."""
        return self.run([(key, iter(batches), {})])

    def _gathered(self, batches: Batches) -> Iterator[tuple[Key, Any, dict[str, Any]]]:
        for key, parts in groupby(_runs(batches, self.key), key=lambda run: run[0]):
            if self.items is not None and key not in self.items:
                continue
            spools = {
                name: Spool(schema_of(key), WHOLE_BYTES if name in self.by_column else np.inf)
                for name, schema_of in self.shuffled.items()
            }
            is_group = self.items is not None
            for _, part in parts:
                for place, (name, spool) in enumerate(spools.items()):
                    if part[name].null_count < len(part):
                        spool.append(untag(part[name], spool.schema))
                        is_group |= place == 0
            if is_group:
                inputs = {name: _readable(spools.pop(name)) for name in self.shuffled}
                yield key, key if self.items is None else self.items[key], inputs

    def run(self, groups: Iterable[tuple[Key, Any, dict[str, Any]]]) -> Iterator[pa.RecordBatch]:
        """For groups that are at hand, each as its key, its item and its inputs."""
        writer = self.writer() if self.writer else None
        with on_one_core():
            for key, item, inputs in groups:
                inputs |= {name: read(key) for name, read in self.readers.items()}
                pending = self._attempt(key, item, inputs)
                inputs.clear()
                for table, spool in pending.items():
                    for rows in spool.drain():
                        if writer and not isinstance(table, Interim):
                            writer.write(table, rows)
                        elif tag_of(table) in self.schema.names:
                            yield from tag(self.schema, table, rows)
                        del rows
            for table, rows in writer.close() if writer else ():
                yield from tag(self.schema, table, rows)

    def _attempt(self, key: Key, item: Any, inputs: Mapping[str, Any]) -> dict[Table, Spool]:
        """The group's rows by table. Of a group that fails, only the problems are kept."""
        named = dict(zip(self.key.names, key, strict=True))
        pending: dict[Table, Spool] = {}
        declared, problems = {table.name: table for table in self.outputs}, []
        try:
            for found in self.work(item, **inputs) or ():
                if isinstance(found, Problem):
                    problems.append(asdict(found) | {"failed": False})
                    continue
                if (table := declared.get(found.table.name)) is None:
                    raise TypeError(f"{found.table.name} is not among the step's outputs")
                rows = table.conform(found.rows, run_id=self.run_id, defaults=named)
                pending.setdefault(table, Spool(table.schema, PENDING_BYTES)).append(rows)
        except Exception as error:
            if not self._is_the_groups_own(error):
                raise
            pending = {}
            problems.append({"severity": "skipped", "message": in_words(error), "failed": True})
        if problems:
            defaults = named | {KEY + name: value for name, value in named.items()}
            pending[self.problems] = Spool(self.problems.schema, np.inf)
            pending[self.problems].append(self.problems.conform(problems, defaults=defaults))
        return pending

    def _is_the_groups_own(self, error: Exception) -> bool:
        if isinstance(error, StoreError) or not self.isolates:
            return isinstance(error, Skip)
        return isinstance(error, WindsiftError) or not os.environ.get("WINDSIFT_DEBUG")


def _runs(batches: Batches, key: pa.Schema) -> Iterator[tuple[Key, pa.RecordBatch]]:
    """Each batch, cut where the key changes."""
    for batch in filter(len, batches):
        columns = [batch[KEY + column.name].cast(column.type) for column in key]
        changes = np.zeros(len(batch) - 1, dtype=bool)
        for column in columns:
            changes |= np.diff(column.dictionary_encode(null_encoding="encode").indices.to_numpy()) != 0
        for start, end in pairwise([0, *(np.flatnonzero(changes) + 1).tolist(), len(batch)]):
            yield tuple(column[start].as_py() for column in columns), batch.slice(start, end - start)


def _readable(spool: Spool) -> pa.Table | ColumnReader:
    names = spool.schema.names
    return ColumnReader(spool.read, names) if spool.is_on_disk else spool.read(tuple(names))
