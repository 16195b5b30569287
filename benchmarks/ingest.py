"""Ingest against `spark.read.csv` on clean, simulated CSV, and on one large file and a log that grows.

python benchmarks/ingest.py speed|untidy|log
python benchmarks/ingest.py memory|cores [TURBINES]    # one file of 22 MB a turbine; 92 make 2 GB
"""

import os
import sys
import tempfile
from contextlib import suppress
from functools import partial
from itertools import product
from pathlib import Path
from uuid import uuid4

import numpy as np
import pandas as pd
import psutil

import windsift
from harness import PeakMemory, print_medians, print_table, session, timed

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


def write_fleet(folder, days, turbines, files, header=HEADER, encoding="utf-8", by_turbine=False):
    """Turbines that share a file take turns day by day, unless it goes `by_turbine`. Returns the size in MB."""
    folder.mkdir()
    for number, names in enumerate(np.array_split([f"T{n:03}" for n in range(turbines)], files)):
        with open(folder / f"{number}.csv", "w", encoding=encoding) as file:
            file.write(header)
            order = ((day, name) for name in names for day in days) if by_turbine else product(days, names)
            file.writelines(day.replace("@", name) for day, name in order)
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
    spark, days = session(), days_of_text()
    write_fleet(root / "warm", days, 4, 4)
    ingest(spark, root / "warm", 4)
    peer(spark, root / "warm")
    sizes = {files: write_fleet(root / str(files), days, 16, files) for files in (16, 1)}

    def run():
        for files, size in sizes.items():
            ours, _ = timed(partial(ingest, spark, root / str(files), 16))
            theirs, _ = timed(partial(peer, spark, root / str(files)))
            yield {"files": files, "MB": size, "ingest, s": ours, "spark.read.csv, s": theirs, "ratio": ours / theirs}

    print_medians(run)


def untidy(root):
    spark, european = session(), {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M", "lineterminator": "\r\n"}
    cases = {
        "clean": (days_of_text(), HEADER, "utf-8"),
        "semicolons, decimal commas, day first, UTF-16": (days_of_text(**european), HEADER.replace(",", ";"), "utf-16"),
        "stray text in 1% of every column": (days_of_text(na_rep="Bad"), HEADER, "utf-8"),
    }
    folders = {name: root / str(number) for number, name in enumerate(cases)}
    for name, (days, header, encoding) in cases.items():
        write_fleet(folders[name], days, 8, 8, header, encoding)
    ingest(spark, folders["clean"], 8)

    def run():
        seconds = {name: timed(partial(ingest, spark, folder, 8))[0] for name, folder in folders.items()}
        return [{"files": name, "s": time, "against clean": time / seconds["clean"]} for name, time in seconds.items()]

    print_medians(run)


def cores(root, turbines=92):
    days, every_core = days_of_text(), sorted(os.sched_getaffinity(0))
    write_fleet(root / "warm", days, 2, 2)
    sizes = {
        order: write_fleet(root / order, days, turbines, 1, by_turbine=order == "turbine")
        for order in ("turbine", "day")
    }
    os.sync()

    def seconds_on(count):
        spark = session(count)
        # The JVM's own threads must not borrow the other core.
        for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
            with suppress(psutil.NoSuchProcess):
                for thread in process.threads():
                    with suppress(ProcessLookupError):
                        os.sched_setaffinity(thread.id, every_core[:count])
        ingest(spark, root / "warm", 2)
        seconds = [timed(partial(ingest, spark, root / order, turbines))[0] for order in sizes]
        spark.stop()
        return seconds

    def run():
        for (order, size), two, one in zip(sizes.items(), seconds_on(2), seconds_on(1), strict=True):
            yield {"sorted by": order, "file, MB": size, "one core, s": one, "two, s": two, "ratio": one / two}

    print_medians(run)


def log_text(first, count):
    """Lines of 20 turbines, one a minute."""
    number = np.arange(first, first + count)
    start = YEAR[0] + pd.to_timedelta(number, "min")
    lines = pd.DataFrame({"Turbine": number % 20, "Start": start, "End": start + pd.Timedelta("90s")})
    lines["Code"] = number * 7919 % 300
    return lines.assign(Message="Status " + lines["Code"].astype(str)).to_csv(index=False, header=not first)


def log(root):
    spark = session()
    (root / "scada.csv").write_text("Turbine,Time,Power\n" + "".join(f"{n},2017-01-01,1\n" for n in range(20)))

    def seconds_after(name, first, count):
        with open(root / f"{name}.csv", "a") as file:
            file.write(log_text(first, count))
        sources = {"registers": {"files": str(root / "scada.csv")}, "events": {"files": str(root / f"{name}.csv")}}
        conf = {"store": str(root / name), "farms": [{"name": "fleet", **sources}]}
        seconds, result = timed(lambda: windsift.run(conf, spark=spark, jobs="ingest"))
        assert f"{first + count:,} events" in result.summary[0], result
        return seconds

    seconds_after("warm", 0, 1000)
    seconds_after("warm", 1000, 10)

    def run():
        name = uuid4().hex
        whole, added = seconds_after(name, 0, 1_000_000), seconds_after(name, 1_000_000, 10)
        yield {"a million lines, s": whole, "ten more, s": added, "ratio": added / whole}

    print_medians(run)


def memory(root, turbines=92):
    size = write_fleet(root / "big", days_of_text(), turbines, 1)
    spark = session()
    with PeakMemory() as peak:
        seconds, _ = timed(lambda: ingest(spark, root / "big", turbines))
    peaks = {"driver, MB": peak.driver_mb, "largest worker, MB": peak.worker_mb, "JVM, MB": peak.jvm_mb}
    print_table([{"file, MB": size, "s": seconds, **peaks}])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        name, *sizes = sys.argv[1:] or ["speed"]
        benchmarks = {one.__name__: one for one in (speed, untidy, log, cores, memory)}
        benchmarks[name](Path(scratch), *map(int, sizes))
