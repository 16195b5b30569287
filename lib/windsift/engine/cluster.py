"""The session and the transport of one run. Spark starts only when there is work for it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from windsift.core.config.root import Config
from windsift.core.errors import StoreError, WindsiftError
from windsift.engine.frames import Frames
from windsift.engine.items import Order
from windsift.engine.messages import Input, Key, Output
from windsift.engine.session import get_session, spark_cause, task_slots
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

    def __init__(self, config: Config, store: Store, spark: "SparkSession | None", say: Callable[[str], None]) -> None:
        self._config, self._store, self._spark, self._say = config, store, spark, say

    @property
    def spark(self) -> "SparkSession":
        """The session."""
        if self._spark is None:
            self._say("starting Spark")
            self._spark = get_session(self._config)
        return self._spark

    @cached_property
    def frames(self) -> Frames:
        """The session's operations."""
        return self.spark if isinstance(self.spark, Frames) else Frames(self.spark)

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
        with _explained():
            return self._transport.fan_out(order, items, inputs, tasks, say)

    def over_frame(self, order: Order, frame: "DataFrame") -> Output:
        """Run the work once per partition."""
        with _explained():
            return self._transport.over_frame(order, frame)

    def save(
        self, order: Order, table: Table, outputs: Sequence[Output], rows: pa.Table, scopes: Sequence[Scope] | None
    ) -> None:
        """Commit rows to a table."""
        with _explained():
            self._transport.save(order, table, outputs, rows, scopes)

    @cached_property
    def _transport(self) -> Transport:
        store: Any = self._store
        if store.engine == "delta-rs":
            from windsift.engine.by_files import FileTransport

            return FileTransport(store, lambda: self.spark, lambda: self.slots)
        from windsift.engine.by_shuffle import ShuffleTransport

        return ShuffleTransport(store)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if not type(error).__module__.startswith(("pyspark", "py4j")):
            raise
        cause = spark_cause(error)
        if "StoreError: " in cause:
            raise StoreError(cause.partition("StoreError: ")[2]) from error
        if "No module named 'windsift" in cause:
            cause += ". Install windsift on every executor, or ship it with --py-files or --archives"
        raise WindsiftError(f"Spark could not finish the job: {cause}") from error
