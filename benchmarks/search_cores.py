"""The `search` job on Spark, with one core and with two.

python benchmarks/search_cores.py FOLDER [turbine] [exact]
"""

import sys
from pathlib import Path

import windsift
from harness import print_table, session, timed
from search_data import registers, stops

TURBINE = "T06"
CASES = {
    "turbine": ("one turbine, default", {}),
    "exact": ("one turbine, exact, 25 splits", {"exact": True, "splits": 25}),
}


def configuration(folder, search):
    """The paper's protocol on the turbine's stops."""
    farm = {
        "name": "edp",
        "registers": {"files": str(folder / "registers.parquet"), "turbine": "turbine", "time": "time"},
        "events": {"files": str(folder / "stops.csv"), "turbine": "turbine", "start": "start", "end": "end"}
        | {"description": "text"},
        "subsystems": {"stops": {"events": {"matching": "stop"}}},
    }
    return {"store": str(folder / "store"), "farms": [farm], "select": {"protocols": ["paper"]}, "search": search}


def write_exports(folder):
    folder.mkdir(parents=True, exist_ok=True)
    frame = registers(TURBINE).rename_axis("time").reset_index()
    frame.assign(turbine=TURBINE).to_parquet(folder / "registers.parquet", index=False)
    stops(TURBINE).assign(turbine=TURBINE, text="stop").to_csv(folder / "stops.csv", index=False)


def main(folder, *cases):
    folder, seconds = Path(folder).resolve(), {}
    write_exports(folder)
    for cores in (1, 2):
        spark = session(cores)
        # Untimed: starts the Python workers and has each load the kernels.
        warm_up = configuration(folder, {"max_size": 1, "splits": 1}) | {"spark": {"tasks": 2}}
        windsift.run(warm_up, spark=spark, jobs=["ingest", "search"])
        for case in cases or CASES:
            conf = configuration(folder, CASES[case][1])
            seconds[case, cores], _ = timed(lambda c=conf, s=spark: windsift.run(c, spark=s, jobs=["search"]))
        spark.stop()
    print_table(
        [
            {"work": CASES[case][0], "one core, s": seconds[case, 1], "two, s": seconds[case, 2]}
            | {"ratio": seconds[case, 1] / seconds[case, 2]}
            for case in cases or CASES
        ]
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
