"""Runs one item of work in an executor, so that its failure is its own."""

import os
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any
from zipimport import zipimporter

import pyarrow as pa
from threadpoolctl import threadpool_limits

from windsift.core.errors import StoreError, WindsiftError
from windsift.engine.messages import Park, Problem, Receipt, Rows, Value, Work
from windsift.store.schema import Table


@dataclass(frozen=True)
class Order:
    """What every item of a fan-out shares."""

    work: Work
    farm: str
    run_id: str

    def carry_out(
        self, item: Any, inputs: Mapping[str, Any], park: Callable[[Park], Any], receipt: Receipt
    ) -> Iterator[tuple[Table, pa.Table] | Any]:
        """Yield the item's rows, and whatever `park` makes of parked data. The rest goes on the receipt.

        A failing store is not the item's fault, and fails the job.
        """
        try:
            for message in self.work(item, **inputs) or ():
                if isinstance(message, Rows):
                    rows = message.table.conform(message.rows, self.farm, self.run_id)
                    name = message.table.name
                    receipt.row_counts[name] = receipt.row_counts.get(name, 0) + rows.num_rows
                    yield message.table, rows
                elif isinstance(message, Park):
                    yield park(message)
                elif isinstance(message, Value):
                    receipt.values.append(message)
                elif isinstance(message, Problem):
                    receipt.problems.append(message)
                else:
                    raise TypeError(f"work yielded a {type(message).__name__}")
        except StoreError:
            raise
        except WindsiftError as error:
            receipt.failure = str(error)
        except Exception as error:
            if os.environ.get("WINDSIFT_DEBUG"):
                raise
            place = traceback.extract_tb(error.__traceback__)[-1]
            receipt.failure = (
                f"Unexpected {type(error).__name__}: {error} ({os.path.basename(place.filename)}, line {place.lineno})."
            )


@contextmanager
def on_one_core() -> Iterator[None]:
    """A task owns one core, so libraries must not start threads for the others."""
    threads = pa.cpu_count()
    pa.set_cpu_count(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        pa.set_cpu_count(threads)
        _forget_zip_importers()


def _forget_zip_importers() -> None:
    """Before each task, a reused worker of Spark 4.0 has every cached zip importer read its archive again.

    With Spark's own archives that is most of a task's fixed cost. Python makes a forgotten importer anew when needed.
    """
    for path, importer in list(sys.path_importer_cache.items()):
        if isinstance(importer, zipimporter):
            del sys.path_importer_cache[path]
