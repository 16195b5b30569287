"""The Python worker that runs a task: it keeps to one core, and is left ready for its next task."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from zipimport import zipimporter

import pyarrow as pa
from threadpoolctl import ThreadpoolController

_MODULES_PER_FREEZE = 100
_OBJECTS_PER_COLLECTION = 20_000
"""At Python's own 700, the collector takes an eighth of scoring's time, on rows that are soon freed anyway."""


@contextmanager
def on_one_core() -> Iterator[None]:
    """A task owns one core, so libraries must not start threads for the others."""
    threads, thresholds = pa.cpu_count(), gc.get_threshold()
    pa.set_cpu_count(1)
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    try:
        with _thread_pools(len(sys.modules)).limit(limits=1):
            yield
    finally:
        pa.set_cpu_count(threads)
        gc.set_threshold(*thresholds)
        if _is_in_a_task():
            _forget_zip_importers()
            _freeze_heap(len(sys.modules) // _MODULES_PER_FREEZE)


@lru_cache(maxsize=1)
def _thread_pools(_modules_loaded: int) -> ThreadpoolController:
    """Finding them takes longer than a small group's work, and only an import brings new ones."""
    return ThreadpoolController()


def _is_in_a_task() -> bool:
    pyspark = sys.modules.get("pyspark")
    return pyspark is not None and pyspark.TaskContext.get() is not None


def _forget_zip_importers() -> None:
    """Before each task, a reused worker of Spark 4.0 has every cached zip importer read its archive again.

    With Spark's own archives that is most of a task's fixed cost. Python makes a forgotten importer anew when needed.
    """
    for path, importer in list(sys.path_importer_cache.items()):
        if isinstance(importer, zipimporter):
            del sys.path_importer_cache[path]


@cache
def _freeze_heap(_libraries_loaded: int) -> None:
    """After each task, Spark's worker collects garbage, and would go through every object of every library again.

    Cycles among frozen objects are never freed, so it is done anew only when more libraries have been loaded.
    """
    gc.collect()
    gc.freeze()
