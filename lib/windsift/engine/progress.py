"""Counts finished items through the store's scratch folder, which works on any kind of session."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from windsift.core.errors import StoreError
from windsift.core.locations import filesystem
from windsift.store.base import explained

log = logging.getLogger("windsift")
EVERY_S = 15.0


def duration(seconds: float) -> str:
    """A length of time as a person would say it."""
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


@contextmanager
def reported(spark: Any, label: str) -> Iterator[None]:
    """Say now and then how far a long step is. Spark Connect does not tell."""
    over, started = threading.Event(), time.monotonic()

    def report() -> None:
        while not over.wait(max(EVERY_S, (time.monotonic() - started) / 10)):
            with suppress(Exception):
                tracker = spark.sparkContext.statusTracker()
                stage = tracker.getStageInfo(max(tracker.getActiveStageIds()))
                so_far = f"{stage.numCompletedTasks:,} of {stage.numTasks:,} tasks done"
                log.info("%s: %s after %s", label or "working", so_far, duration(time.monotonic() - started))

    threading.Thread(target=report, name="windsift-progress", daemon=True).start()
    try:
        yield
    finally:
        over.set()


@dataclass(frozen=True)
class ProgressFolder:
    """A folder with an empty file per finished item."""

    folder: str

    def open(self) -> None:
        """On the driver, before the work starts."""
        fs, path = filesystem(self.folder)
        with explained(self.folder, "write"):
            if "file" in fs.protocol:
                fs.makedirs(f"{path}/done", exist_ok=True)
            fs.pipe_file(f"{path}/open", b"")

    def check_shared(self, store: str) -> None:
        """In an executor: a folder that only the driver has would swallow the results."""
        fs, path = filesystem(self.folder)
        if not fs.exists(f"{path}/open"):
            raise StoreError(
                f"{store}: an executor can't see the store. On a cluster, put it on an object store, "
                "or in a folder that every machine mounts at the same path."
            )

    def count(self, number: int) -> None:
        """In an executor, when an item is done."""
        fs, path = filesystem(self.folder)
        with suppress(OSError):
            fs.pipe_file(f"{path}/done/{number}", b"")

    @contextmanager
    def reported(self, total: int, say: Callable[[str], None]) -> Iterator[None]:
        """On the driver: say now and then how far the work is."""
        fs, path = filesystem(self.folder)
        over, started = threading.Event(), time.monotonic()

        def report() -> None:
            while not over.wait(max(EVERY_S, (time.monotonic() - started) / 10)):
                with suppress(OSError):
                    if 0 < (done := len(fs.ls(f"{path}/done", detail=False))) < total:
                        left = (time.monotonic() - started) * (total - done) / done
                        say(f"{done:,} of {total:,} done, about {duration(left)} left")

        threading.Thread(target=report, name="windsift-progress", daemon=True).start()
        try:
            yield
        finally:
            over.set()
