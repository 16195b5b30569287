"""Filtering as a step of its own, on a user's Spark DataFrame. It needs no store and no configuration."""

import math
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import NumericType

from windsift.audit.jobs.sketches import SKETCH_COLUMNS, buffered, groups_in, sketch_columns, sketches_in
from windsift.audit.methods.filter_arguments import check_column, check_method, directions_from, ranges_from
from windsift.audit.methods.sketch import describe, merge, shrink, sketch_of
from windsift.core.directions import LARGEST_ANGLE_DEG, TURN_DEG
from windsift.core.filters import LARGEST, Range, filter_bounds
from windsift.engine.frames import column

# A sketch of fewer distinct values travels whole, so small frames get NumPy's bounds.
EXACT_UP_TO = 10_000


def filter_outliers(
    df: DataFrame,
    method: str = "esd",
    by: str | Sequence[str] | None = "turbine",
    *,
    columns: str | Sequence[str] | None = None,
    fit_on: DataFrame | None = None,
    t: float = 3.0,
    c: float = 1.5,
    n: float = 1.0,
    ranges: Mapping[str, Mapping[str, Any]] | None = None,
    exact: bool = False,
    directions: str | Sequence[str] | None = None,
) -> DataFrame:
    """`df` with each outlier replaced by null. Its rows, columns and types stay as they are.

    Nulls and NaN are skipped, and a value on a bound stays. The bounds are learned at once, in one pass; the result is
    lazy. A column with no spread in a group is left unfiltered there, with a warning.

    Args:
        df: a Spark DataFrame, classic or Spark Connect.
        method: what is kept. `esd`: mean ± t·sd. `quantile`: Q1 - c·IQR to Q3 + c·IQR. `hampel`: median ± n·1.4826·MAD.
            `hampel3`: the same with n = 3. `range`: `ranges`.
        by: the column or columns whose groups get bounds of their own. None for one set of bounds. `range` ignores it.
        columns: the columns to filter. Default: every numeric one outside `by`.
        fit_on: the rows to learn the bounds from, such as the train part. Default: `df`.
        t: the reach of `esd`.
        c: the reach of `quantile`.
        n: the reach of `hampel`. The paper's 1 drops about 32% of Gaussian data.
        ranges: `{column: {"min": ..., "max": ..., "relative_to": column}}`, each key optional.
        exact: use NumPy's quartiles and MAD at any size. Otherwise large groups have a rank error of at most 0.1%.
        directions: the columns that are angles in degrees. Default: detected. `[]` for none.

    Raises:
        ValueError: an argument names no such filter or column, or is out of range.
    """
    check_method(method, ranges, t=t, c=c, n=n)
    keys = [] if ranges else _listed(by)
    numeric = _check_frame(df, "df", keys)
    chosen = _listed(columns) if columns is not None else numeric
    for name in chosen:
        check_column(name, numeric, "columns", "numeric column outside `by`")
    if not chosen:
        raise ValueError("df has no numeric column to filter. Cast its variables to double first.")
    if ranges:
        limits = ranges_from(ranges, numeric)
        return _blanked(df, df, {name: _outside_range(name, limits) for name in limits if name in chosen})
    if fit_on is not None:
        available = _check_frame(fit_on, "fit_on", keys)
        for name in chosen:
            check_column(name, available, "df", "numeric column of fit_on")
    rule = partial(filter_bounds, method, t=t, c=c, n=n)
    bounds = _learn(df if fit_on is None else fit_on, keys, chosen, rule, exact, directions_from(directions, numeric))
    return _apply(df, keys, chosen, bounds, check_groups=fit_on is not None)


def _listed(names: str | Sequence[str] | None) -> list[str]:
    return [] if names is None else [names] if isinstance(names, str) else list(dict.fromkeys(names))


def _check_frame(df: Any, name: str, keys: list[str]) -> list[str]:
    """The numeric columns that are not keys."""
    if not hasattr(df, "sparkSession"):
        raise TypeError(f"{name} is a {type(df).__name__}, not a Spark DataFrame. For pandas, use OutlierFilter.")
    names = df.columns
    if repeated := [one for one in names if names.count(one) > 1]:
        raise ValueError(f"{name} has two columns named {repeated[0]!r}. Rename or drop one.")
    for key in keys:
        check_column(key, names, "by", f"column of {name} (by=None gives one set of bounds)")
    return [field.name for field in df.schema if isinstance(field.dataType, NumericType) and field.name not in keys]


def _number(name: str) -> Column:
    """To Spark, NaN is above every bound. Here it is missing."""
    return F.nanvl(column(name).cast("double"), F.lit(None).cast("double"))


def _blanked(df: DataFrame, joined: DataFrame, outliers: Mapping[str, Column]) -> DataFrame:
    def kept(field: Any) -> Column:
        if field.name not in outliers:
            return column(field.name)
        blanked = F.when(outliers[field.name], None).otherwise(column(field.name))
        return blanked.alias(field.name, metadata=field.metadata)

    return joined.select(*map(kept, df.schema))


def _outside_range(name: str, ranges: Mapping[str, Range]) -> Column:
    """`core.filters.outside_ranges`, as an expression."""
    (bounds, other), value = ranges[name], _number(name)
    low, high = float(bounds.low), float(bounds.high)
    if other is None:
        return (value < low) | (value > high)
    reference = F.when(F.abs(_number(other)) < math.inf, _number(other))
    if other in ranges and ranges[other].relative_to is None:
        reference = F.when(~_outside_range(other, ranges), reference)
    slack = 4 * sys.float_info.epsilon * F.abs(reference)
    return (value < reference + low - slack) | (value > reference + high + slack)


def _learn(
    df: DataFrame, keys: list[str], columns: list[str], rule: Any, exact: bool, directions: list[str] | None
) -> DataFrame:
    """A row per group: its keys, and an array each of low and high bounds, by column."""
    grouping = [column(key) for key in keys] or [F.lit(0)]
    key_names = [f"key{i}" for i in range(len(grouping))]
    narrow = df.select(*grouping, *(column(name).cast("double") for name in columns))
    narrow = narrow.toDF(*key_names, *(f"value{i}" for i in range(len(columns))))
    head = ", ".join(f"{key} {narrow.schema[key].dataType.simpleString()}" for key in key_names) + ", variable int"

    def sketch(batches: Any) -> Any:
        for rows in buffered(batches):
            yield from _sketch_groups(rows, key_names, exact)

    def finish(rows: pa.Table) -> pa.Table:
        whole = merge(sketches_in(rows))
        bounds = rule(describe(columns[rows["variable"][0].as_py()], whole, directions, interpolate=not whole.slack))
        found = {name: [float(value)] for name, value in vars(bounds).items()}
        return pa.table({name: rows[name][:1] for name in (*key_names, "variable")} | found)

    tail = ", ".join(
        f"`{field.name}` {field.dataType.simpleString()}" for field in from_arrow_schema(pa.schema(SKETCH_COLUMNS))
    )
    parts = narrow.mapInArrow(sketch, f"{head}, {tail}")
    each = parts.groupBy(*key_names, "variable").applyInArrow(finish, f"{head}, low double, high double, centre double")
    ordered = F.array_sort(F.collect_list(F.struct("variable", "low", "high", "centre")))
    return each.groupBy(*key_names).agg(ordered.alias("all")).select(*key_names, "all.low", "all.high", "all.centre")


def _sketch_groups(rows: pa.Table, keys: list[str], exact: bool) -> Iterator[pa.RecordBatch]:
    columns = [values.to_numpy() for values in rows.columns[len(keys) :]]
    for group, members in groups_in(rows, keys):
        sketches = [sketch_of(values[members]) for values in columns]
        sketches = [s if exact or len(s.values) <= EXACT_UP_TO else shrink(s) for s in sketches]
        key = {name: pa.repeat(value, len(columns)) for name, value in group.items()}
        yield pa.record_batch(
            {**key, "variable": pa.array(range(len(columns)), pa.int32()), **sketch_columns(sketches)}
        )


def _apply(df: DataFrame, keys: list[str], columns: list[str], learned: DataFrame, check_groups: bool) -> DataFrame:
    bounds = learned.toArrow()  # once, not at every action on the result
    _warn_of_no_spread(bounds, columns)
    prefix = "_" * (1 + max(map(len, df.columns)))  # so that no name is one of the user's
    table = df.sparkSession.createDataFrame(bounds, learned.schema).toDF(
        *(prefix + name for name in bounds.column_names)
    )
    tests = [column(key).eqNullSafe(F.col(f"{prefix}key{i}")) for i, key in enumerate(keys)]
    same_group = reduce(lambda first, second: first & second, tests, F.lit(True))
    if check_groups and (strangers := df.join(F.broadcast(table), same_group, "left_anti").head(1)):
        group = ", ".join(f"{key}={strangers[0][key]!r}" for key in keys) or "df"
        warnings.warn(f"fit_on has no rows for {group}. Groups that it lacks are left unfiltered.", stacklevel=3)
    low, high, centre = (F.col(prefix + name) for name in ("low", "high", "centre"))
    on_circle = np.isfinite(np.array(bounds["centre"].to_pylist(), dtype=float).reshape(-1, len(columns))).any(axis=0)
    outliers = {}
    for i, name in enumerate(columns):
        value = _unwrapped(_number(name), centre[i]) if on_circle[i] else _number(name)
        outliers[name] = (value < low[i]) | (value > high[i]) | (F.abs(value) > LARGEST)
    return _blanked(df, df.join(F.broadcast(table), same_group, "left"), outliers)


def _unwrapped(degrees: Column, centre: Column) -> Column:
    """`directions.unwrap`, as an expression."""
    movable = (F.abs(degrees) <= LARGEST_ANGLE_DEG) & ~F.isnan(centre) & centre.isNotNull()
    return F.when(movable, degrees - TURN_DEG * F.floor((degrees - centre) / TURN_DEG + 0.5)).otherwise(degrees)


def _warn_of_no_spread(bounds: pa.Table, columns: list[str]) -> None:
    groups = np.isinf(np.array(bounds["low"].to_pylist(), dtype=float).reshape(-1, len(columns))).sum(axis=0)
    if groups.any():
        names = ", ".join(f"{columns[i]} ({groups[i]} of {bounds.num_rows} groups)" for i in np.flatnonzero(groups))
        warnings.warn(f"Left unfiltered for lack of spread: {names}.", stacklevel=4)
