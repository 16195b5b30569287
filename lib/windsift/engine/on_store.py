"""Steps in a job: each is computed once, at once, and its rows for stored tables wait for their commit."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager

import pyarrow as pa

from windsift.engine.frames import Frames
from windsift.engine.progress import reported
from windsift.engine.stage import Frame, Interim, Problem, Work
from windsift.engine.steps import Engine, Outputs, key_of
from windsift.engine.tagged import untag
from windsift.engine.udf import Udf
from windsift.store.schema import Table
from windsift.store.scopes import Scope


class StoreEngine(Engine, ABC):
    """The steps of one job.

    Attributes:
        problems: by farm, what was noted or failed at.
    """

    def __init__(self, frames: Callable[[], Frames], run_id: str, slots: int | None) -> None:
        super().__init__(frames)
        self.run_id, self._slots = run_id, slots
        self.problems: dict[str, list[Problem]] = defaultdict(list)
        self.saving = True

    @contextmanager
    def unsaved(self) -> Iterator[None]:
        """Steps that run within this keep their rows for stored tables in Spark. Take their frames within it too."""
        self.saving = False
        try:
            yield
        finally:
            self.saving = True

    @property
    def slots(self) -> int:
        return self._slots or self.frames.slots

    def farms_together(self, values: Mapping[str, int]) -> list[list[str]]:
        """The farms that should share a step which gives their registers, by how many values each may give."""
        return [list(values)]

    @abstractmethod
    def save(
        self, table: Table, outputs: Sequence[Outputs], rows: pa.Table, scopes: Sequence[Scope], farms: Collection[str]
    ) -> None:
        """In one commit, replace the rows in the scopes with these farms' rows of the outputs, and the driver's."""

    @abstractmethod
    def close(self) -> None:
        """Free what the steps left."""

    @abstractmethod
    def _once(self, tagged: Frame) -> Frame:
        """A frame that can be read again without doing its work again."""

    def _udf(self, work: Work, key: pa.Schema, outputs: Sequence[Table]) -> Udf:
        return Udf(work, key, outputs, outputs, run_id=self.run_id, isolates=True)

    def _result(self, udf: Udf, tagged: Frame, reused: bool, label: str) -> Outputs:
        small = [table for table in udf.returned if isinstance(table, Interim) and table.for_driver]
        stays = len(small) < len(udf.returned)
        small.append(udf.problems)
        with reported(self.frames.spark, label):
            kept = self._once(tagged) if stays else None
            rows = self.frames.to_arrow(self.frames.only(kept, [table.name for table in small]) if stays else tagged)
        outputs = Outputs(self, kept, fetched={table.name: untag(rows[table.name], table.schema) for table in small})
        # Sorted by group, so that the order does not depend on the number of tasks.
        for row in sorted(outputs.fetched.pop("problems").to_pylist(), key=lambda row: str(key_of(row))):
            self.problems[row["farm"]].append(Problem(row["message"], row["severity"], row["turbine"], row["file"]))
            if row["failed"]:
                outputs.failed[key_of(row)] = row["message"]
        outputs.done = [key for key in udf.items or () if key not in outputs.failed]
        return outputs

    def output(self, outputs: Outputs, table: Table) -> Frame:
        if table.name in outputs.fetched:
            return self.frames.from_arrow(outputs.fetched[table.name])
        return super().output(outputs, table)
