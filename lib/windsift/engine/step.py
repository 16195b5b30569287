"""A step as a task runs it: the work is called once per group, and a group's failure is its own."""

import errno
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from windsift.core.errors import Skip, StoreError, WindsiftError, in_words
from windsift.engine.spool import Spool
from windsift.engine.stage import KEY, Interim, Key, Problem, Work, summary
from windsift.engine.task_files import WRITTEN, FileWriter
from windsift.engine.worker import on_one_core
from windsift.store.files import ColumnReader
from windsift.store.schema import BOOL, INT, TEXT, Table

Parts = Iterator[tuple[Table, pa.Table]]
"""Rows, each lot with its table."""

WHOLE_BYTES = 200 * 2**20
"""An input that may be read by column is held whole up to this size."""
PENDING_BYTES = 128 * 2**20
"""A group's rows for one output wait in memory up to this size, until the group is known to have succeeded."""

SIZES = summary("sizes", table=TEXT, bytes=INT)
"""In a job whose tasks write no files: how much each group gave for a stored table."""

_MACHINE_ERRNOS = {errno.ENOSPC, errno.EDQUOT, errno.EIO, errno.ESTALE, errno.EMFILE, errno.ENFILE, errno.ENOMEM}
_NETWORK_ERRORS = re.compile(r"Timeout|ConnectionError|ConnectorError|ServerDisconnected|ServiceRe(quest|sponse)Error")
"""The clients of object stores have no common base class."""


@dataclass
class Step:
    """Everything that a step's tasks share.

    Attributes:
        key: the names and types of the `by` columns.
        items: the groups, each with the work's first argument. None: every key of the first input, and the key itself.
        shuffled: for each input that the engine brings, its schema for a group.
        readers: for each input that a task reads itself, its rows for a group.
        by_column: the inputs that the work reads by `rows[name]` alone.
        writer: takes the rows of stored tables, where these need not pass through the engine.
        run_id: in a job, its execution. An error that nobody foresaw is then the group's alone.
    """

    work: Work
    key: pa.Schema
    outputs: Sequence[Table]
    items: Mapping[Key, Any] | None = None
    shuffled: dict[str, Callable[[Key], pa.Schema]] = field(default_factory=dict)
    readers: dict[str, Callable[[Key], Any]] = field(default_factory=dict)
    by_column: Sequence[str] = ()
    writer: FileWriter | None = None
    run_id: str | None = None

    @cached_property
    def problems(self) -> Interim:
        """What the work noted, and why groups failed."""
        key = {KEY + column.name: column.type for column in self.key}
        return summary("problems", turbine=TEXT, file=TEXT, severity=TEXT, message=TEXT, failed=BOOL, **key)

    @cached_property
    def returned(self) -> list[Table]:
        """The tables that tasks may give rows of."""
        if self.writer is None:
            return [*self.outputs, *([SIZES] if self.run_id else []), self.problems]
        return list(dict.fromkeys([*filter(self.writer.may_return, self.outputs), WRITTEN, self.problems]))

    def on_group(self, key: Key, given: Iterable[tuple[str, pa.Table]] = ()) -> Parts:
        """One group's results. `given` has its rows of the shuffled inputs, which may be padded on the right."""
        if self.items is not None and key not in self.items:
            return
        spools = {
            name: Spool(schema_of(key), WHOLE_BYTES if name in self.by_column else np.inf)
            for name, schema_of in self.shuffled.items()
        }
        for name, rows in given:
            names = spools[name].schema.names
            spools[name].append(rows.select(range(len(names))).rename_columns(names).cast(spools[name].schema))
        if self.items is not None or next(iter(spools.values())).rows:
            item = key if self.items is None else self.items[key]
            yield from self.run(key, item, {name: _readable(spools.pop(name)) for name in self.shuffled})

    def run(self, key: Key, item: Any, inputs: dict[str, Any]) -> Parts:
        """The results of `work(item, **inputs)`, with the inputs that the task reads itself."""
        with on_one_core():
            inputs |= {name: read(key) for name, read in self.readers.items()}
            pending = self._attempt(key, item, inputs)
            for table, spool in pending.items():
                for rows in spool.drain():
                    yield self.writer.take(table, rows) if self.writer else (table, rows)
                    if self.run_id and not (self.writer or isinstance(table, Interim)):
                        yield SIZES, SIZES.conform([{"table": table.name, "bytes": rows.nbytes}])

    def _attempt(self, key: Key, item: Any, inputs: dict[str, Any]) -> dict[Table, Spool]:
        """The group's rows by table. Of a group that fails, only the problems are kept."""
        named = dict(zip(self.key.names, key, strict=True))
        pending: dict[Table, Spool] = {}
        declared, problems = {table.name: table for table in self.outputs}, []
        try:
            results = self.work(item, **inputs)
            inputs.clear()  # so that the work can free what it is done with
            for found in results or ():
                if isinstance(found, Problem):
                    problems.append(asdict(found) | {"failed": False})
                    continue
                if (table := declared.get(found.table.name)) is None:
                    raise TypeError(f"{found.table.name} is not among the step's outputs")
                rows = table.conform(found.rows, run_id=self.run_id, defaults=named)
                # Rows for a later step leave in small batches anyway, where those of a stored table make one file.
                limit = PENDING_BYTES // 4 if isinstance(table, Interim) else PENDING_BYTES
                pending.setdefault(table, Spool(table.schema, limit)).append(rows)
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
        if isinstance(error, StoreError) or is_the_machines(error):
            return False
        if self.run_id is None:
            return isinstance(error, Skip)
        return isinstance(error, WindsiftError) or not os.environ.get("WINDSIFT_DEBUG")


def is_the_machines(error: BaseException | None) -> bool:
    """Whether an error, or what caused it, says nothing of the data, so that another try may succeed."""
    while error is not None:
        if isinstance(error, MemoryError | TimeoutError | ConnectionError):
            return True
        if getattr(error, "errno", None) in _MACHINE_ERRNOS or _NETWORK_ERRORS.search(type(error).__name__):
            return True
        error = error.__cause__ or error.__context__
    return False


def _readable(spool: Spool) -> pa.Table | ColumnReader:
    names = spool.schema.names
    return ColumnReader(spool.read, names) if spool.is_on_disk else spool.read(tuple(names))
