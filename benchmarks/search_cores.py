"""The `search` job on a local Spark session with so many cores: the time that it announces, and the time that it takes.

python benchmarks/search_cores.py FOLDER CORES [turbine] [eight]
"""

import logging
import os
import sys
from pathlib import Path

import pandas as pd

import windsift
from harness import print_table, session, timed
from search_data import registers, stops

# Each turbine, with the EDP turbine whose data it has, and the runs of which the quickest counts.
CASES = {
    "turbine": ({"T06": "T06"}, 2),
    "eight": ({name + copy: name for name in ("T01", "T06", "T07", "T11") for copy in "ab"}, 1),
}


def ingested(folder, turbines, spark):
    """The configuration of the paper's protocol on the turbines' stops."""
    folder.mkdir(parents=True, exist_ok=True)
    frames = {name: registers(source) for name, source in turbines.items()}
    pd.concat(frames, names=["turbine", "time"]).reset_index().to_parquet(folder / "registers.parquet", index=False)
    log = pd.concat(stops(source).assign(turbine=name, text="stop") for name, source in turbines.items())
    log.to_csv(folder / "stops.csv", index=False)
    farm = {
        "name": "edp",
        "registers": {"files": str(folder / "registers.parquet"), "turbine": "turbine", "time": "time"},
        "events": {"files": str(folder / "stops.csv"), "turbine": "turbine", "start": "start", "end": "end"}
        | {"description": "text"},
        "subsystems": {"stops": {"events": {"matching": "stop"}}},
    }
    conf = {"store": str(folder / "store"), "farms": [farm], "select": {"protocols": ["paper"]}}
    windsift.run(conf, spark=spark, jobs=["ingest"])
    return conf


def main(folder, cores, *cases):
    # Left free, the JVM of a one-core session would work on the other cores.
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: int(cores)])
    spark, rows, said = session(int(cores)), [], []
    logging.getLogger("windsift").addFilter(lambda record: said.append(record.getMessage()) or True)
    for case in cases or CASES:
        turbines, repeats = CASES[case]
        conf = ingested(Path(folder).resolve() / case, turbines, spark)
        if not rows:  # starts the Python workers, and has each load the kernels
            windsift.run(conf | {"search": {"max_size": 1, "splits": 1}}, spark=spark, jobs=["search"])
        seconds, _ = timed(lambda conf=conf: windsift.run(conf, spark=spark, jobs=["search"]), repeats)
        announced = next(line for line in reversed(said) if "Roughly" in line).partition("Roughly ")[2]
        rows.append({"work": case, "cores": cores, "announced": announced, "seconds": seconds})
    print_table(rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
