"""Ingest against `spark.read.csv` on clean, simulated CSV, and its memory on one 2 GB file.

python benchmarks/ingest.py speed|untidy|memory
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import windsift
from harness import PeakMemory, print_table, session, timed

VARIABLES = [f"v{number}" for number in range(60)]
HEADER = ",".join(["turbine", "time", *VARIABLES]) + "\n"
SCHEMA = ", ".join(["turbine string", "time timestamp", *(f"{name} double" for name in VARIABLES)])
YEAR = pd.date_range("2017-01-01", "2018-01-01", freq="10min", inclusive="left")


def days_of_text(**style):
    """A simulated year of one turbine named @, a text per day."""
    random = np.random.default_rng(0)
    values = (random.normal(50, 15, (len(YEAR), len(VARIABLES))) * random.choice([1, 20], len(VARIABLES))).round(2)
    values[random.random(values.shape) < 0.01] = np.nan
    rows = pd.DataFrame(values, pd.MultiIndex.from_product([["@"], YEAR]))
    lines = rows.to_csv(header=False, **style).splitlines(keepends=True)
    return ["".join(lines[first : first + 144]) for first in range(0, len(lines), 144)]


def write_fleet(folder, days, turbines, files, header=HEADER, encoding="utf-8"):
    """Turbines that share a file take turns day by day. Returns the size in MB."""
    folder.mkdir()
    for number, names in enumerate(np.array_split([f"T{n:03}" for n in range(turbines)], files)):
        with open(folder / f"{number}.csv", "w", encoding=encoding) as file:
            file.write(header)
            file.writelines(day.replace("@", name) for day in days for name in names)
    return sum(path.stat().st_size for path in folder.iterdir()) / 1e6


def ingest(spark, folder, turbines):
    with tempfile.TemporaryDirectory() as store:
        farm = {"name": "fleet", "registers": {"files": str(folder / "*.csv")}}
        result = windsift.run({"store": store, "farms": [farm]}, spark=spark, jobs="ingest")
    assert result.summary[0].startswith(f"ingest: {turbines * len(YEAR):,} registers"), result


def peer(spark, folder):
    """Plain Parquet is Delta without the commit, so the peer does a little less."""
    with tempfile.TemporaryDirectory() as out:
        spark.read.csv(str(folder), SCHEMA, header=True, timestampFormat="yyyy-MM-dd HH:mm:ss").write.parquet(
            f"{out}/t"
        )


def speed(root):
    spark, days, rows = session(), days_of_text(), []
    write_fleet(root / "warm", days, 4, 4)
    ingest(spark, root / "warm", 4)
    peer(spark, root / "warm")
    for files in (16, 1):
        folder = root / str(files)
        size = write_fleet(folder, days, 16, files)
        ours, _ = timed(lambda folder=folder: ingest(spark, folder, 16), repeats=2)
        theirs, _ = timed(lambda folder=folder: peer(spark, folder), repeats=2)
        rows.append(
            {"files": files, "MB": size, "ingest, s": ours, "spark.read.csv, s": theirs, "ratio": ours / theirs}
        )
    print_table(rows)


def untidy(root):
    spark, european = session(), {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M", "lineterminator": "\r\n"}
    cases = {
        "clean": (days_of_text(), HEADER, "utf-8"),
        "semicolons, decimal commas, day first, UTF-16": (days_of_text(**european), HEADER.replace(",", ";"), "utf-16"),
        "stray text in 1% of every column": (days_of_text(na_rep="Bad"), HEADER, "utf-8"),
    }
    seconds = {}
    for number, (name, (days, header, encoding)) in enumerate(cases.items()):
        write_fleet(folder := root / str(number), days, 8, 8, header, encoding)
        seconds[name], _ = timed(lambda folder=folder: ingest(spark, folder, 8), repeats=2)
    print_table(
        [{"files": name, "s": time, "against clean": time / seconds["clean"]} for name, time in seconds.items()]
    )


def memory(root):
    size = write_fleet(root / "big", days_of_text(), 92, 1)
    spark = session()
    with PeakMemory() as peak:
        seconds, _ = timed(lambda: ingest(spark, root / "big", 92))
    peaks = {"driver, MB": peak.driver_mb, "largest worker, MB": peak.worker_mb, "JVM, MB": peak.jvm_mb}
    print_table([{"file, MB": size, "s": seconds, **peaks}])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        {"speed": speed, "untidy": untidy, "memory": memory}[sys.argv[1] if sys.argv[1:] else "speed"](Path(scratch))
