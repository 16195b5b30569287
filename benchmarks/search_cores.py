"""The `search` job for one turbine on a warm local Spark session: on one core, on two, and at ten times the registers.

python benchmarks/search_cores.py FOLDER
"""

import logging
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import cycle, islice
from multiprocessing import get_context
from pathlib import Path

import pandas as pd

import windsift
from harness import RUNS, PeakMemory, medians, print_table, session, timed
from search_data import registers, stops

PERIOD = pd.Timedelta(days=122)  # September to December


def ingested(folder, periods, spark):
    """The configuration of the paper's protocol on one turbine: T06, then EDP's others in turn, laid end to end."""
    folder.mkdir(parents=True, exist_ok=True)
    sources = list(enumerate(islice(cycle(("T06", "T01", "T07", "T11")), periods)))
    frame = pd.concat(registers(name).shift(freq=(number + 1 - periods) * PERIOD) for number, name in sources)
    frame.rename_axis("time").reset_index().assign(turbine="T").to_parquet(folder / "registers.parquet", index=False)
    log = pd.concat(stops(name) + (number + 1 - periods) * PERIOD for number, name in sources)
    log.assign(turbine="T", text="stop").to_csv(folder / "stops.csv", index=False)
    farm = {
        "name": "edp",
        "registers": {"files": str(folder / "registers.parquet"), "turbine": "turbine", "time": "time"},
        "events": {"files": str(folder / "stops.csv"), "turbine": "turbine", "start": "start", "end": "end"}
        | {"description": "text"},
        "subsystems": {"stops": {"events": {"matching": "stop"}}},
    }
    conf = {"store": str(folder / "store"), "farms": [farm], "select": {"protocols": ["paper"]}}
    windsift.run(conf, spark=spark, jobs=["ingest"])
    return conf, len(frame)


def measured(folder, cores, lengths):
    """For each length of history in periods, a row for each run."""
    # Left free, the JVM of a one-core session would work on the other cores.
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    spark, cases, said = session(cores), [], []
    logging.getLogger("windsift").addFilter(lambda record: said.append(record.getMessage()) or True)
    for periods in lengths:
        conf, count = ingested(folder / f"{cores}-{periods}", periods, spark)
        if not cases:  # starts the Python workers, and has each load the kernels
            windsift.run(conf | {"search": {"max_size": 1, "splits": 1}}, spark=spark, jobs=["search"])
        cases.append([])
        for _ in range(RUNS):
            with PeakMemory() as memory:
                seconds, _ = timed(lambda conf=conf: windsift.run(conf, spark=spark, jobs=["search"]))
            announced = next(line for line in reversed(said) if "Roughly" in line).partition("Roughly ")[2]
            row = {"registers": f"{count:,}", "cores": cores, "announced": announced, "seconds": seconds}
            cases[-1].append(row | {"largest worker, MB": memory.worker_mb})
    spark.stop()
    return cases


def main(folder):
    cases = []
    for cores, lengths in ((1, [1]), (2, [1, 10])):
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            cases += process.submit(measured, Path(folder).resolve(), cores, lengths).result()
    runs = [
        [row | {"× the second row's time": row["seconds"] / rows[1]["seconds"]} for row in rows]
        for rows in zip(*cases, strict=True)
    ]
    print_table(medians(runs))


if __name__ == "__main__":
    main(*sys.argv[1:])
