"""How inputs reach executors and results reach the store. Each Delta engine has its own way."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import pyarrow as pa

from windsift.engine.items import Order
from windsift.engine.messages import Input, Key, Output
from windsift.store.schema import Table
from windsift.store.scopes import Scope

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

Entry = TypeVar("Entry")


class Transport(ABC):
    """Runs work in Arrow UDFs. The number of Spark jobs never depends on the number of items."""

    @abstractmethod
    def fan_out(
        self,
        order: Order,
        items: Mapping[Key, Any],
        inputs: Mapping[str, Input],
        tasks: int,
        say: Callable[[str], None],
    ) -> Output:
        """Run the work once per item, in at most `tasks` tasks."""

    @abstractmethod
    def over_frame(self, order: Order, frame: "DataFrame") -> Output:
        """Run the work once per partition of a DataFrame, on an iterator of its Arrow batches."""

    @abstractmethod
    def save(
        self, order: Order, table: Table, outputs: Sequence[Output], rows: pa.Table, scopes: Sequence[Scope] | None
    ) -> None:
        """Commit the outputs' rows for a table, and some from the driver, in the place of those in the scopes."""


def share_out(entries: Sequence[Entry], tasks: int) -> list[list[Entry]]:
    """Deal entries out in turn, since neighbours tend to cost the same."""
    return [list(entries[first::tasks]) for first in range(min(tasks, len(entries)))]


def partition_number() -> int:
    """In an executor: the partition that this task works on."""
    from pyspark import TaskContext

    context = TaskContext.get()
    return context.partitionId() if context else 0
