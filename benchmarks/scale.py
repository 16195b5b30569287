"""Time and memory on simulated fleets, each beside its peer in the same run.

python benchmarks/scale.py FOLDER script 0.1   the fleet, embedded, against a pandas script; a tenth of its history
python benchmarks/scale.py FOLDER delta 0.1    the fleet on delta-spark, against a hand-written Spark job
python benchmarks/scale.py FOLDER wide 1       the first update of a wide farm, delta-spark against embedded
python benchmarks/scale.py FOLDER farms 1      90 turbines as 30 farms, against one farm
python benchmarks/scale.py FOLDER memory 1     a worker's memory on a turbine of 400 variables and 8 years
python benchmarks/scale.py FOLDER connect 1    the same on Spark Connect with a catalog, as serverless compute has it
python benchmarks/scale.py FOLDER rounds 2     a new hour of 52 turbines, against the first update and a short history

The sides take turns, and each figure is the median of --runs.
Each side runs in a new process, from a cold JVM. The whole fleet takes 12 GB of disk while it runs.
"""

import argparse
import multiprocessing
import shutil
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median

import windsift
from harness import RUNS, PeakMemory, medians, print_table, session, timed
from scale_fleet import FARMS, add_hour, write_fleet
from scale_script import run_script
from windsift.config.loading import load_config
from windsift.engine.session import DELTA_SETTINGS, delta_package, get_session

SCRIPTS_JOBS = ("ingest", "profile", "audit", "train", "score")
ON_DELTA = ["engine=delta-spark"]
IN_CATALOG = ["store={catalog: spark_catalog, schema: wind}"]
FLEETS = {
    "fleet": FARMS,
    "wide": {"a": (12, 1, 300, 12_000)},
    "one": {"a": (90, 1, 24, 9_000)},
    "many": {f"{chr(97 + number // 5)}{number % 5}": (3, 1, 24, 300) for number in range(30)},
    "hourly": {"a": (52, 1, 24, 5_000)},
    "long": {"a": (1, 8, 400, 10_000)},
}


def apart(function, *arguments):
    """In a process of its own, so that it shares neither memory nor a JVM with another."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def ours(conf, jobs, overrides=(), start=get_session):
    """A row per job, into a new store, and their sum."""
    shutil.rmtree(conf.parent / "store", ignore_errors=True)
    start_s, spark = timed(lambda: start(load_config(conf, overrides)))
    rows = [{"step": "starting Spark", "seconds": start_s}]
    for job in jobs:
        with PeakMemory() as memory:
            seconds, result = timed(lambda job=job: windsift.run(conf, spark=spark, jobs=job, overrides=overrides))
        row = {"step": job, "seconds": seconds, "skipped": len(result.skipped), "driver MB": memory.driver_mb}
        rows.append(row | {"JVM MB": memory.jvm_mb, "worker MB": memory.worker_mb})
    spark.stop()
    return [*rows, {"step": "all", "seconds": sum(row["seconds"] for row in rows)}]


def connect_session(config):
    """A client of a Connect server in this machine, whose catalog lasts as long as it does."""
    from pyspark.sql import SparkSession

    shutil.rmtree(warehouse := config.folder / "warehouse", ignore_errors=True)
    settings = {"spark.jars.packages": delta_package(), "spark.sql.warehouse.dir": str(warehouse)}
    settings |= {"spark.driver.memory": "6g", "spark.driver.extraJavaOptions": "-XX:-DontCompileHugeMethods"}
    return SparkSession.builder.remote("local[2]").config(map=DELTA_SETTINGS | settings).getOrCreate()


def rounds(conf):
    """What `update --every` does: a first update, then rounds of which each finds one more hour."""
    shutil.rmtree(store := conf.parent / "store", ignore_errors=True)
    spark, rows, added = get_session(load_config(conf)), [], []
    for hour in range(5):
        added += add_hour(conf.parent / "a", hour) if hour else []
        before = [len(list(store.glob(pattern))) for pattern in ("*/_delta_log/*.json", "*/*.parquet")]
        seconds, _ = timed(lambda: windsift.run(conf, spark=spark, jobs="update"))
        after = [len(list(store.glob(pattern))) for pattern in ("*/_delta_log/*.json", "*/*.parquet")]
        written = {"commits": after[0] - before[0], "files": after[1] - before[1]}
        rows.append({"step": f"hour {hour}" if hour else "first", "seconds": seconds, **written})
    for file in added:
        file.unlink()
    hour = median(row["seconds"] for row in rows[1:])
    return [
        *rows,
        {"step": "an hour", "seconds": hour},
        {"step": "an hour / first", "seconds": hour / rows[0]["seconds"]},
    ]


def script(conf):
    with PeakMemory() as memory:
        seconds = run_script(conf.parent, conf.parent / "peer")
    return _rows_of_peer(conf, seconds, memory)


def spark_job(conf):
    from scale_spark_job import run_job

    settings = DELTA_SETTINGS | {"spark.jars.packages": delta_package(), "spark.driver.memory": "4g"}
    start_s, spark = timed(lambda: session(**settings))
    with PeakMemory() as memory:
        seconds = run_job(spark, conf.parent, conf.parent / "peer", FARMS)
    spark.stop()
    return _rows_of_peer(conf, {"starting Spark": start_s, **seconds}, memory)


def _rows_of_peer(conf, seconds, memory):
    shutil.rmtree(conf.parent / "peer")
    total = {"step": "all", "seconds": sum(seconds.values()), "driver MB": memory.driver_mb}
    return [*({"step": step, "seconds": spent} for step, spent in seconds.items()), total]


def sides_of(benchmark, fleet):
    """Each side's function and arguments. The last is the peer."""
    if benchmark == "script":
        return {"windsift": (ours, fleet("fleet"), SCRIPTS_JOBS), "script": (script, fleet("fleet"))}
    if benchmark == "delta":
        return {"windsift": (ours, fleet("fleet"), SCRIPTS_JOBS, ON_DELTA), "by hand": (spark_job, fleet("fleet"))}
    if benchmark == "wide":
        update = (ours, fleet("wide"), ["update"])
        return {"delta-spark": (*update, ON_DELTA), "embedded": update}
    if benchmark == "farms":
        return {name: (ours, fleet(name), ["update", "update"]) for name in ("many", "one")}
    if benchmark == "rounds":
        return {"long": (rounds, fleet("hourly")), "a tenth": (rounds, fleet("hourly", 0.1))}
    if benchmark == "connect":
        return {"catalog": (ours, fleet("long"), SCRIPTS_JOBS, IN_CATALOG, connect_session)}
    return {"embedded": (ours, fleet("long"), SCRIPTS_JOBS)}


def ratios(own, peers):
    """Of the whole, and where both sides take the same steps, of each."""
    same_steps = [row["step"] for row in own] == [row["step"] for row in peers]
    pairs = zip(own, peers, strict=True) if same_steps else [(own[-1], peers[-1])]
    return [{"side": "ratio", "step": row["step"], "seconds": row["seconds"] / peer["seconds"]} for row, peer in pairs]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("benchmark", choices=["script", "delta", "wide", "farms", "memory", "connect", "rounds"])
    parser.add_argument("share", type=float, help="of each turbine's history")
    parser.add_argument("--side", help="run this side alone")
    parser.add_argument("--runs", type=int, default=RUNS)
    args = parser.parse_args()

    def fleet(name, part=1):
        folder = args.folder.absolute() / f"{name}-{args.share * part:g}"
        if not (folder / "fleet.yml").exists():
            apart(write_fleet, folder, args.share * part, FLEETS[name])
        return folder / "fleet.yml"

    sides = {name: call for name, call in sides_of(args.benchmark, fleet).items() if args.side in (None, name)}
    runs = []
    for _ in range(args.runs):
        found = {name: apart(*call) for name, call in sides.items()}
        rows = [{"side": name} | row for name, own in found.items() for row in own]
        if len(found) == 2:
            rows += ratios(*found.values())
        runs.append(rows)
    print_table(medians(runs))


if __name__ == "__main__":
    main()
