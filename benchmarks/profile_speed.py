"""The profile job against DuckDB, plain Spark SQL and `applyInPandas`, on the same simulated files and two cores.

python benchmarks/profile_speed.py FOLDER [duckdb] [pandas] [sql] [scaling]

The stores are written into FOLDER on first use: about 4 GB with `scaling`.
"""

import contextlib
import io
import os
import sys
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
from pyspark.sql import functions as F

import windsift
from harness import PeakMemory, print_medians, session, timed
from windsift.audit.settings import ProfileSettings
from windsift.audit.tables import STATISTICS
from windsift.config.loading import load_config
from windsift.engine.opening import open_store
from windsift.store.schema import registers_table
from windsift.store.tables import TURBINES, VARIABLES

CORES, YEAR = 2, 52_560
SQL_PATIENCE_S = float(os.environ.get("SQL_PATIENCE_S", 140))
COLUMNS = [f"v{number}" for number in range(60)]
REGISTERS = registers_table("sim", COLUMNS)
STEP, START = np.timedelta64(10, "m"), np.datetime64("2010-01-01", "us")
# Turbines and years.
WIDE, LONG, TENFOLD = (20, 1), (2, 10), (20, 10)


def simulated_year(rng):
    """Half the variables are continuous, a quarter have one decimal and a quarter are whole. 1% are missing."""
    wind = rng.weibull(2, YEAR)
    for number in range(len(COLUMNS)):
        values = 20 + number + 15 * wind ** (1 + number % 3) + rng.standard_normal(YEAR)
        values = values if number % 4 < 2 else values.round(3 - number % 4)
        yield pa.array(values, mask=rng.random(YEAR) < 0.01)


def fleet(folder, shape):
    """The configuration of a store of this shape, in which every register is in the train part."""
    turbines, years = shape
    farm = {"name": "sim", "registers": {"files": "none"}}
    config = load_config({"store": f"{folder}/{turbines}x{years}", "split": {"train_share": 1}, "farms": [farm]})
    store, rng, names = open_store(config), np.random.default_rng(0), [f"T{n:02}" for n in range(turbines)]
    if store.exists(TURBINES):
        return config
    with store.lock():
        files = []
        for name in names:
            for year in range(years):
                time = START + STEP * np.arange(year * YEAR, (year + 1) * YEAR)
                rows = {"turbine": name, "time": time, **dict(zip(COLUMNS, simulated_year(rng), strict=True))}
                files += store.stage(REGISTERS, REGISTERS.conform(rows), None)
        store.commit(REGISTERS, "sim", files, None, None)
        store.replace(VARIABLES, "sim", {"variable": COLUMNS, "column": COLUMNS, "position": np.arange(60) + 1})
        span = {"first": START, "last": START + STEP * (years * YEAR - 1), "registers": years * YEAR}
        store.replace(TURBINES, "sim", [{"turbine": name, "interval_min": 10, **span} for name in names])
    return config


def files_by_turbine(config):
    store, found = open_store(config), {}
    for file in store.files(REGISTERS, "sim"):
        found.setdefault(file.partition, []).append(f"{store.folder(REGISTERS)}/{file.path}")
    return found


def profile(spark, config, exact=False):
    """The whole job: the lock, the split, the sketches, the Delta commit and the record in `runs`."""
    config = config.model_copy(update={"profile": ProfileSettings(exact=exact)})
    with contextlib.redirect_stderr(io.StringIO()):
        result = windsift.run(config, spark=spark, jobs="profile")
    assert not result.problems, result.problems
    return open_store(config).read(STATISTICS).to_pandas()


def in_duckdb(files, exact):
    """Its approximate quantile states no error, and needs a second pass for the MAD."""
    source = f"select * from read_parquet({[path for paths in files.values() for path in paths]})"
    quantile = "quantile_cont" if exact else "approx_quantile"
    each = "count({0}), avg({0}), stddev({0}), min({0}), max({0}), {1}({0}, [0.25, 0.5, 0.75]) q_{0}"
    each += ", mad({0}) mad_{0}" if exact else ""
    with duckdb.connect(config={"threads": CORES}) as database:
        first = ", ".join(each.format(column, quantile) for column in COLUMNS)
        database.execute(f"create table first as select turbine, {first} from ({source}) group by turbine")
        if exact:
            return database.execute("select * from first").df()
        second = ", ".join(f"approx_quantile(abs({c} - q_{c}[2]), 0.5)" for c in COLUMNS)
        return database.execute(f"select turbine, {second} from ({source}) join first using (turbine) group by 1").df()


def as_frame(spark, files):
    return spark.read.parquet(*(path for paths in files.values() for path in paths)).select("turbine", *COLUMNS)


def in_pandas_udf(registers):
    """Exact, by shuffling every register to its turbine's task."""

    def describe(rows):
        values = rows[COLUMNS]
        found = values.describe().T.assign(mad=(values - values.median()).abs().median())
        return found.set_axis(names, axis=1).assign(turbine=rows.turbine.iloc[0], variable=COLUMNS)

    names = ["n", "mean", "sd", "min", "q1", "median", "q3", "max", "mad"]
    schema = "turbine string, variable string, " + ", ".join(f"{name} double" for name in names)
    return registers.repartition(2 * CORES, "turbine").groupBy("turbine").applyInPandas(describe, schema).collect()


def in_spark_sql(spark, registers):
    """An accuracy of 1,000 is a rank error of 0.1%."""
    moments = [aggregate(c) for c in COLUMNS for aggregate in (F.avg, F.stddev)]
    quartiles = [F.percentile_approx(c, [0.25, 0.5, 0.75], 1000).alias(f"q_{c}") for c in COLUMNS]
    first = registers.groupBy("turbine").agg(*moments, *quartiles).collect()
    medians = [(row.turbine, *(row[f"q_{c}"][1] for c in COLUMNS)) for row in first]
    medians = F.broadcast(spark.createDataFrame(medians, ["turbine", *(f"m_{c}" for c in COLUMNS)]))
    mads = [F.percentile_approx(F.abs(F.col(c) - F.col(f"m_{c}")), 0.5, 1000) for c in COLUMNS]
    return registers.join(medians, "turbine").groupBy("turbine").agg(*mads).collect()


def worst_rank_error(config, statistics):
    """Against NumPy, on the first turbine. The MAD is ranked among the distances from the true median."""
    registers, worst = open_store(config).read(REGISTERS, "sim", turbines=["T00"]), 0.0
    for row in statistics[statistics.turbine == "T00"].itertuples():
        values = registers[row.variable].drop_null().to_numpy()
        checks = [(values, row.q1, 0.25), (values, row.median, 0.5), (values, row.q3, 0.75)]
        for sample, found, share in [*checks, (np.abs(values - np.median(values)), row.mad, 0.5)]:
            worst = max(worst, np.mean(sample < found) - share, share - np.mean(sample <= found))
    return f"{worst:.4%}"


def about(shape):
    return {"turbines x years": f"{shape[0]} x {shape[1]}", "registers": f"{shape[0] * shape[1] * YEAR:,}"}


def against_duckdb(spark, folder):
    for shape in (WIDE, LONG):
        config = fleet(folder, shape)
        files = files_by_turbine(config)
        ours, statistics = timed(lambda config=config: profile(spark, config))
        exact, _ = timed(lambda config=config: profile(spark, config, exact=True))
        peers = [timed(lambda files=files, exact=exact: in_duckdb(files, exact))[0] for exact in (True, False)]
        yield about(shape) | {
            "profile, s": ours,
            "worst rank error": worst_rank_error(config, statistics),
            "profile.exact, s": exact,
            "DuckDB exact, s": peers[0],
            "DuckDB approximate, s": peers[1],
            "profile / faster DuckDB": ours / min(peers),
        }


def against_pandas_udf(spark, folder):
    config = fleet(folder, WIDE)
    registers = as_frame(spark, files_by_turbine(config))
    job, _ = timed(lambda: profile(spark, config))
    function, found = timed(lambda: windsift.describe_variables(registers).collect())
    peer, expected = timed(lambda: in_pandas_udf(registers))
    assert len(found) == len(expected)
    times = {"profile, s": job, "describe_variables, s": function, "applyInPandas, s": peer}
    yield about(WIDE) | times | {"over profile": peer / job, "over describe_variables": peer / function}


def against_spark_sql(spark, folder):
    """If the peer has to be stopped, its time and the ratio are lower bounds."""
    config = fleet(folder, WIDE)
    ours, _ = timed(lambda: profile(spark, config))
    with ThreadPoolExecutor(1) as pool:
        query = pool.submit(in_spark_sql, spark, as_frame(spark, files_by_turbine(config)))
        peer, (finished, _) = timed(lambda: wait([query], SQL_PATIENCE_S))
        while not query.done():
            spark.sparkContext.cancelAllJobs()
            wait([query], 1)
    assert not finished or len(query.result()) == WIDE[0]
    figures = {"Spark SQL, s": peer, "Spark SQL finished": bool(finished), "Spark SQL / profile": peer / ours}
    yield about(WIDE) | {"profile, s": ours} | figures


def scaling(spark, folder):
    """The largest fleet has ten times the years of the first, and ten times the turbines of the second."""
    seconds, memory = {}, {}
    for shape in (WIDE, LONG, TENFOLD):
        config = fleet(folder, shape)
        with PeakMemory() as memory[shape]:
            profile(spark, config)
        seconds[shape], _ = timed(partial(profile, spark, config))
    for shape, peak in memory.items():
        figures = {"profile, s": seconds[shape], "the largest / this": seconds[TENFOLD] / seconds[shape]}
        yield about(shape) | figures | {"worker, MB": peak.worker_mb, "JVM, MB": peak.jvm_mb}


def main(folder, *parts):
    known = {"scaling": scaling, "duckdb": against_duckdb, "pandas": against_pandas_udf, "sql": against_spark_sql}
    folder, spark = Path(folder).resolve(), session(CORES, **{"spark.driver.memory": "4g"})
    config = fleet(folder, WIDE)
    print(f"First profile of the session, which starts the workers: {timed(lambda: profile(spark, config))[0]:.1f} s")
    for part in parts or known:
        print()
        print_medians(partial(known[part], spark, folder))


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 1 else sys.exit(__doc__)
