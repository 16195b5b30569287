"""What the benchmarks share: a clock, a memory gauge, a session, and the real data."""

import os
import sys
import threading
import time
from pathlib import Path

import numpy as np
import psutil

from windsift.config.loading import load_config
from windsift.engine.session import get_session

RUNS = 3


def timed(function, repeats=1):
    """The least time that a call took, in seconds, and its last result."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - started)
    return min(times), result


class PeakMemory:
    """Samples resident memory while the block runs, in MB: of this process, the JVM, and the largest Python worker."""

    def __enter__(self):
        self.driver_mb = self.jvm_mb = self.worker_mb = 0.0
        self._over = threading.Event()
        self._sampler = threading.Thread(target=self._watch, daemon=True)
        self._sampler.start()
        return self

    def __exit__(self, *error):
        self._over.set()
        self._sampler.join()

    def _watch(self):
        me, children, listed = psutil.Process(), [], 0.0
        while True:
            if time.monotonic() - listed > 1:
                children, listed = me.children(recursive=True), time.monotonic()
            self.driver_mb = max(self.driver_mb, me.memory_info().rss / 1e6)
            for child in children:
                try:
                    # A process that the JVM starts has the JVM's memory for a moment, under a thread's name.
                    kind = "worker_mb" if child.name().startswith("python") else "jvm_mb"
                    setattr(self, kind, max(getattr(self, kind), child.memory_info().rss / 1e6))
                except psutil.Error:
                    continue
            if self._over.wait(0.05):
                return


def session(cores=2, **conf):
    """A local session as the commands start it, but with the JVM's usual compiler, which Spark's own SQL needs."""
    folder = str(Path(__file__).parent)
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [folder, os.environ.get("PYTHONPATH")]))
    spark = {"master": f"local[{cores}]", "conf": {"spark.driver.extraJavaOptions": ""} | conf}
    return get_session(
        load_config({"store": "any", "farms": [{"name": "any", "registers": {"files": "any"}}], "spark": spark})
    )


def shared_data():
    """The folder of real data: WINDSIFT_DATA, or ../shared/data."""
    folder = Path(os.environ.get("WINDSIFT_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data")
    if not folder.is_dir():
        sys.exit(f"This benchmark needs the real data, and {folder} is missing. Set WINDSIFT_DATA.")
    return folder


def print_table(rows):
    """A list of dictionaries, as Markdown."""
    names = list(dict.fromkeys(name for row in rows for name in row))
    for cells in (names, ["---"] * len(names), *([row.get(name, "") for name in names] for row in rows)):
        print("| " + " | ".join(map(_cell, cells)) + " |", flush=True)


def print_medians(run):
    """`print_table` of the rows that `run()` gives, as the medians of three calls."""
    print_table(medians([list(run()) for _ in range(RUNS)]))


def medians(runs):
    """Runs of one table as one, in which each float is the median with its range."""

    def cell(values):
        if not isinstance(values[0], float):
            return values[0]
        low, middle, high = (f"{x:,.0f}" if x >= 100 else f"{x:.3g}" for x in np.quantile(values, [0, 0.5, 1]))
        return middle if low == high else f"{middle} ({low} to {high})"

    return [{name: cell([row[name] for row in rows]) for name in rows[0]} for rows in zip(*runs, strict=True)]


def _cell(value):
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return str(value)
