"""The session and the transport of one run. Spark starts only when there is work for it."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from windsift.core.config.root import Config
from windsift.engine.failures import spark_explained
from windsift.engine.frames import Frames
from windsift.engine.items import Order
from windsift.engine.messages import Input, Key, Output
from windsift.engine.session import get_session as get_session
from windsift.engine.session import task_slots
from windsift.engine.transport import Transport
from windsift.store.base import Store
from windsift.store.schema import Table
from windsift.store.scopes import Scope

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

TASKS_PER_SLOT = 3
"""More tasks than slots even out unequal items, and each costs a fraction of a second."""


class Cluster:
    """Runs fan-outs, and turns Spark's failures into windsift's own errors."""

    def __init__(self, config: Config, store: Store, frames: Callable[[], Frames]) -> None:
        self._config, self._store, self._frames = config, store, frames

    @property
    def spark(self) -> "SparkSession":
        """The session."""
        return self._frames().spark

    @cached_property
    def slots(self) -> int:
        """How many tasks run at once."""
        return self._config.spark.tasks or task_slots(self.spark)

    def fan_out(
        self, order: Order, items: Mapping[Key, Any], inputs: Mapping[str, Input], say: Callable[[str], None]
    ) -> Output:
        """Run the work once per item."""
        if not items:
            return Output()
        tasks = self.slots * min(TASKS_PER_SLOT, max(1, len(items) // (4 * self.slots)))
        with spark_explained():
            return self._transport.fan_out(order, items, inputs, tasks, say)

    def over_frame(self, order: Order, frame: "DataFrame") -> Output:
        """Run the work once per partition."""
        with spark_explained():
            return self._transport.over_frame(order, frame)

    def save(
        self, order: Order, table: Table, outputs: Sequence[Output], rows: pa.Table, scopes: Sequence[Scope] | None
    ) -> None:
        """Commit rows to a table."""
        with spark_explained():
            self._transport.save(order, table, outputs, rows, scopes)

    @cached_property
    def _transport(self) -> Transport:
        store: Any = self._store
        if store.engine == "delta-rs":
            from windsift.engine.by_files import FileTransport

            return FileTransport(store, lambda: self.spark, lambda: self.slots)
        from windsift.engine.by_shuffle import ShuffleTransport

        return ShuffleTransport(store)
