"""The peer on delta-spark: the job that a Spark user would write, from `applyInPandas` and Delta tables.

Each turbine gets the steps of `scale_script.py`, all in one UDF call, so the registers are shuffled once for them.
"""

import time
from collections import Counter

import pandas as pd
from pyspark.sql import Window
from pyspark.sql import functions as F

from scale_fleet import TARGETS
from scale_script import alerts, audit, daily_residuals, residual

RESULT = "turbine string, kind string, name string, time timestamp, numbers array<double>"


def run_job(spark, folder, out, farms):
    """Seconds by step."""
    seconds = Counter()
    spark.conf.set("spark.sql.legacy.parquet.nanosAsLong", "true")  # as pandas writes times

    def saved(frame, name, *partition):
        frame.write.format("delta").partitionBy(*partition).save(str(out / name))
        return spark.read.format("delta").load(str(out / name))

    for farm in farms:
        started = time.perf_counter()
        exports = spark.read.parquet(f"{folder / farm}/*.parquet")
        exports = exports.withColumn("turbine", F.regexp_extract("_metadata.file_name", r"([A-Z]\d+)_", 1))
        exports = exports.withColumn("Timestamp", F.expr("timestamp_micros(Timestamp div 1000)"))
        # Not `dropDuplicates`, whose aggregate of hundreds of columns is slow to compile.
        repeat = F.row_number().over(Window.partitionBy("turbine", "Timestamp").orderBy("Timestamp"))
        exports = exports.repartition("turbine").withColumn("repeat", repeat).where("repeat = 1").drop("repeat")
        registers = saved(exports, f"registers_{farm}", "turbine")
        log = spark.read.csv(str(folder / farm / "log.csv"), header=True, inferSchema=True).dropDuplicates()
        events = saved(log, f"events_{farm}")
        seconds["ingest"] += time.perf_counter() - started

        started = time.perf_counter()
        paired = registers.groupBy("turbine").cogroup(events.groupBy("Turbine"))
        results = saved(paired.applyInPandas(_turbine, RESULT), f"results_{farm}")
        residuals = results.where("kind = 'residual'").groupBy("name")
        saved(residuals.applyInPandas(_sisters, "turbine string, name string, time timestamp"), f"alerts_{farm}")
        seconds["the rest"] += time.perf_counter() - started
        print(f"By hand, farm {farm} is done after {seconds.total():.0f} s.", flush=True)
    return seconds


def _turbine(key, data, events):
    data = data.drop(columns="turbine").set_index("Timestamp").sort_index()
    train, test = data.iloc[: int(0.7 * len(data))], data.iloc[int(0.7 * len(data)) :]
    statistics = train.describe()
    statistics.loc["mad"] = (train - statistics.loc["50%"]).abs().median()
    rows = [("statistics", name, None, values.to_numpy()) for name, values in statistics.items()]
    for row in audit(train, test, statistics, events):
        rows.append(("audit", f"{row['target']} {row['filter']}", None, [row["mse"], row["removed"]]))
    daily = daily_residuals(data, train.index[-1])
    for target in TARGETS.values():
        daily[target] = residual(data, train.index[-1], target).resample("D").mean()
    rows += [("residual", name, daily.index[0], values.to_numpy()) for name, values in daily.items()]
    return pd.DataFrame(rows, columns=["kind", "name", "time", "numbers"]).assign(turbine=key[0])


def _sisters(key, rows):
    residuals = pd.DataFrame(
        {
            row.turbine: pd.Series(row.numbers, pd.date_range(row.time, periods=len(row.numbers)))
            for row in rows.itertuples()
        }
    ).rename_axis(index="time", columns="turbine")
    raised = alerts(residuals, residuals.index[int(0.7 * len(residuals))]).stack()
    return raised[raised].reset_index()[["turbine", "time"]].assign(name=key[0])
