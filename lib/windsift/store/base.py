"""The one interface to the tables, which both Delta writers implement."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import pyarrow as pa

from windsift.core.days import When
from windsift.core.errors import StoreError
from windsift.store.schema import RowsLike, Table
from windsift.store.scopes import Scope, scopes_of
from windsift.store.tables import STORE_FORMAT
from windsift.version import __version__

FORMAT = 1
"""Goes up when a release stores something that earlier ones would misread. An added column or table does not count."""

TABLE_PROPERTIES = {
    # Keeps turbines' names out of file paths, which the two engines escape differently.
    "delta.randomizeFilePrefixes": "true",
    "delta.checkpointInterval": "20",
}


class Store(ABC):
    """A set of Delta tables. Each holds its current rows, and each change to one is a single commit."""

    location: str
    engine: str

    def read(
        self,
        table: Table,
        farm: str | None = None,
        turbines: Iterable[str] | None = None,
        since: When | None = None,
        until: When | None = None,
        columns: Sequence[str] | None = None,
    ) -> pa.Table:
        """The current rows of one farm or all, in no set order. A table that was never written has none."""
        return self.scan(table, farm, scopes_of(turbines, since, until), columns)

    @abstractmethod
    def scan(
        self,
        table: Table,
        farm: str | None,
        scopes: Sequence[Scope],
        columns: Sequence[str] | None = None,
        version: int | None = None,
    ) -> pa.Table:
        """The rows in any of the scopes, now or at an earlier version of the table."""

    @abstractmethod
    def replace(
        self,
        table: Table,
        farm: str | None,
        rows: RowsLike,
        scopes: Sequence[Scope] | None = None,
        run_id: str | None = None,
    ) -> None:
        """In one commit, put `rows` in the place of the farm's rows in the scopes, or of all the farm's rows."""

    @abstractmethod
    def exists(self, table: Table) -> bool:
        """Whether the table was ever written."""

    @abstractmethod
    def version_written_by(self, table: Table, run_id: str) -> int | None:
        """The last version of the table that a run committed, if the history still has it."""

    @abstractmethod
    def tidy(self, table: Table, keep_days: float) -> tuple[int, int]:
        """Merge small files and drop old versions. Returns the number of current files before and after."""

    @abstractmethod
    def clear_scratch(self) -> None:
        """Delete what runs left between their steps. Needs the lock."""

    @abstractmethod
    def _lock(self) -> AbstractContextManager[Any]:
        """The writer's lock."""

    def check_format(self) -> None:
        """Refuse a store that a later release wrote."""
        for mark in self.read(STORE_FORMAT).to_pylist():
            if mark["format"] > FORMAT:
                raise StoreError(
                    f"{self.location}: this store has format {mark['format']}, written by windsift {mark['version']}. "
                    f"This is windsift {__version__}, which knows formats up to {FORMAT}. Upgrade windsift."
                )

    @contextmanager
    def lock(self) -> Iterator[None]:
        """Be the store's only writer, or raise `StoreError`. A new store gets its format mark."""
        with self._lock():
            self.check_format()
            if not self.read(STORE_FORMAT).num_rows:
                self.replace(STORE_FORMAT, "all", [{"format": FORMAT, "version": __version__}])
            yield


@contextmanager
def explained(location: str, action: str, *others: type[Exception]) -> Iterator[None]:
    """Turn a failure of the disk or the object store into a `StoreError`."""
    caught: tuple[type[Exception], ...] = (OSError, *others)
    try:
        yield
    except caught as error:
        cause = getattr(error, "strerror", None) or " ".join(str(error).split())[:500]
        raise StoreError(
            f"{location}: can't {action}: {cause.rstrip('.')}. Check that the store can be reached, has free space and "
            "may be written to, then run again. Every table still holds its last whole result."
        ) from error
