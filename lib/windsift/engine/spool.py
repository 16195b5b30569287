"""Holds a group's rows in an executor: in memory while they are few, and on the local disk beyond that."""

import os
import tempfile
from collections.abc import Callable, Iterator
from typing import Any

import pyarrow as pa


class Spool:
    """Tables of one schema, in the order given."""

    def __init__(self, schema: pa.Schema, memory_bytes: float) -> None:
        self.schema, self.rows = schema, 0
        self._limit, self._bytes = memory_bytes, 0
        self._held: list[pa.Table] = []
        self._file: Any = None
        self._writer: Any = None

    @property
    def is_on_disk(self) -> bool:
        """Whether the rows outgrew the memory that they were given."""
        return self._file is not None

    def append(self, rows: pa.Table) -> None:
        """Add rows. The first table alone never goes to the disk: it is in memory anyway."""
        self._held.append(rows)
        self.rows += len(rows)
        self._bytes += rows.nbytes
        if self._file is None and self._bytes > self._limit and len(self._held) > 1:
            folder = os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0] or None  # Spark sets it for its workers
            self._file = tempfile.NamedTemporaryFile(prefix="windsift-", dir=folder)  # noqa: SIM115  # deleted with this object
            self._writer = pa.ipc.new_file(self._file.name, self.schema)
        while self._file is not None and self._held:
            self._writer.write_table(self._held.pop(0))

    def drain(self) -> Iterator[pa.Table]:
        """Every row, a part at a time."""
        if self.is_on_disk:
            yield from self._from_disk(pa.OSFile)
        elif self._held:
            held, self._held = self._held, []
            yield pa.concat_tables(held)

    def read(self, columns: tuple[str, ...]) -> pa.Table:
        """Some columns of every row. The file is mapped, since Arrow reads a batch only with all its columns."""
        parts = self._from_disk(pa.memory_map) if self.is_on_disk else self._held or [self.schema.empty_table()]
        return pa.concat_tables(part.select(columns) for part in parts)

    def _from_disk(self, opened: Callable[[str], pa.NativeFile]) -> Iterator[pa.Table]:
        if self._writer is not None:
            self._writer.close()
            self._writer = None
        with opened(self._file.name) as source:
            reader = pa.ipc.open_file(source)
            for number in range(reader.num_record_batches):
                yield pa.Table.from_batches([reader.get_batch(number)])
