"""Says how far a long step is."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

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
