"""Each job's time and peak memory on a simulated fleet, beside a user's own script.

python benchmarks/scale.py FOLDER 0.1     a tenth of each turbine's history
python benchmarks/scale.py FOLDER 1       the whole fleet (12 GB of disk while it runs)
python benchmarks/scale.py FOLDER jobs    Spark jobs for 5 and for 500 turbines
"""

import multiprocessing
import shutil
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import windsift
from harness import PeakMemory, print_table, timed
from scale_fleet import write_fleet
from scale_script import run_script
from windsift.core.config.loading import load_config
from windsift.engine.session import get_session

JOBS = ("ingest", "profile", "audit", "train", "score")


def in_a_process_of_its_own(function, *arguments):
    """So that its memory is not counted as the driver's."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def measured_script(folder):
    with PeakMemory() as memory:
        seconds = run_script(folder, folder / "script")
    shutil.rmtree(folder / "script")
    return seconds, memory.driver_mb


def time_and_memory(folder, share):
    conf = in_a_process_of_its_own(write_fleet, folder, share)
    shutil.rmtree(folder / "store", ignore_errors=True)
    script_s, script_mb = in_a_process_of_its_own(measured_script, folder)
    start_s, spark = timed(lambda: get_session(load_config(conf)))
    rows = [{"job": "starting Spark", "seconds": start_s}]
    for job in JOBS:
        with PeakMemory() as memory:
            started = time.perf_counter()
            result = windsift.run(conf, spark=spark, jobs=job)
            row = {"job": job, "seconds": time.perf_counter() - started, "skipped": len(result.skipped)}
        rows.append(row | {"driver MB": memory.driver_mb, "JVM MB": memory.jvm_mb, "worker MB": memory.worker_mb})
    rows.append({"job": "all", "seconds": sum(row["seconds"] for row in rows)})
    rows += [{"job": f"script: {step}", "seconds": seconds} for step, seconds in script_s.items()]
    print_table([*rows, {"job": "script: all", "seconds": script_s.total(), "driver MB": script_mb}])
    turbines = windsift.read_table(conf, "turbines")
    print(f"{len(turbines)} turbines, {turbines['registers'].sum():,} registers")


def spark_jobs(folder):
    rows = []
    for turbines in (5, 500):
        conf = write_fleet(folder / str(turbines), 0.3, {"a": (turbines, 1, 16, 100 * turbines)})
        shutil.rmtree(conf.parent / "store", ignore_errors=True)
        spark, row = get_session(load_config(conf)), {"turbines": turbines}
        for job in (*JOBS, "backtest"):
            spark.sparkContext.setJobGroup(group := f"{job} {turbines}", "")
            windsift.run(conf, spark=spark, jobs=job)
            row[job] = len(spark.sparkContext.statusTracker().getJobIdsForGroup(group))
        rows.append(row)
    print_table(rows)


if __name__ == "__main__":
    place, size = Path(sys.argv[1]).absolute() / sys.argv[2], sys.argv[2]
    if size == "jobs":
        spark_jobs(place)
    else:
        time_and_memory(place, float(size))
