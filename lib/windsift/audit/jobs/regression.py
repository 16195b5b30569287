"""A PLS model per turbine on a user's own Spark DataFrame: trained in a grouped UDF, and applied as plain SQL."""

from collections.abc import Iterator, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from windsift.audit.jobs.on_frames import Names, model_variables, split_at, validated
from windsift.audit.settings import AuditSettings
from windsift.core.days import When
from windsift.core.errors import ConfigError
from windsift.core.filters import LARGEST, is_reading
from windsift.core.history import History
from windsift.core.pls import fit_pls
from windsift.engine.frames import column
from windsift.engine.stage import Rows, interim
from windsift.engine.user_frame import UserFrame
from windsift.store.schema import INT, REAL, REALS, TEXT, TEXTS

MODELS = interim(
    "pls_models",
    turbine=TEXT,
    target=TEXT,
    inputs=TEXTS,
    coefficients=REALS,
    intercept=REAL,
    components=INT,
    train_rows=INT,
    mse_train=REAL,
    reason=TEXT,
)
_MODEL_COLUMNS = ("target", "inputs", "coefficients", "intercept")


def train_pls(
    df: DataFrame,
    target: str,
    inputs: str | Sequence[str],
    components: int | str = "auto",
    *,
    by: Names = "turbine",
    time: str = "time",
    train_until: When | None = None,
) -> DataFrame:
    """A PLS regression of the target on standardised inputs for each turbine, fitted on its complete rows. Lazy.

    The result has a row of plain numbers per turbine, which can be saved as any table: `target`, `inputs`,
    `coefficients` and `intercept` (in the variables' own units), `components`, `train_rows` and `mse_train`. A turbine
    that can't be fitted has null coefficients, and a `reason`.

    Args:
        df: a Spark DataFrame, classic or Spark Connect, with a row per turbine and time.
        target: the variable to model.
        inputs: the variables to model it on.
        components: how many, or `auto` to choose by validation in time order.
        by: the column or columns that tell turbines apart. None for one model.
        time: the column of times.
        train_until: the first day or time that is not trained on, in UTC. Default: train on every row.

    Raises:
        ConfigError: an argument names no such column, or is out of range.
    """
    given = UserFrame(df, by, time)
    targets, chosen = model_variables(given, target, inputs or [])
    if len(targets) > 1:
        raise ConfigError("target: give one column, and call train_pls once for each.")
    variables = list(dict.fromkeys([*targets, *(chosen or ())]))
    asked = validated(AuditSettings, components=components).components
    histories = given.histories(variables, split=split_at(train_until, default_share=1.0))
    models = histories.per_turbine(partial(_train, variables, None if asked == "auto" else asked), [MODELS])
    return given.result(models[MODELS]).withMetadata("inputs", {"variables": variables[1:]})


def predict_pls(df: DataFrame, models: DataFrame, *, by: Names = "turbine") -> DataFrame:
    """`df`, with `expected` by each turbine's model and `residual`, the target less that. Lazy, and with no shuffle.

    Both are null in a row that lacks an input, and for a turbine with no model. `residual` needs the target too.

    Args:
        df: a Spark DataFrame with the models' inputs.
        models: what `train_pls` gave, at once or read back from a table.
        by: as given to `train_pls`. Default: `turbine`, or else the columns of `models` before `target`.

    Raises:
        ConfigError: `models` is not a result of `train_pls`, or `df` lacks one of its columns.
    """
    if lacking := [name for name in _MODEL_COLUMNS if name not in getattr(models, "columns", ())]:
        raise ConfigError(f"models: there is no column {lacking[0]}. Give the DataFrame that train_pls returned.")
    keys = models.columns[: models.columns.index("target")]
    given = UserFrame(df, keys if by == "turbine" and by not in keys else by, None)
    if len(keys) != len(given.by):
        raise ConfigError(f"by: the models go by {', '.join(keys) or 'no column'}. Give what train_pls was given.")
    given.variables(models.schema["inputs"].metadata.get("variables", []), "models")
    names = [field.name for field in df.schema if field.dataType.typeName() == "boolean"] + given.variables(None)
    prefix = "_" * (1 + max(map(len, df.columns)))  # so that no name is one of the user's
    weights = F.map_from_arrays("inputs", "coefficients")
    absent = F.array_except("inputs", F.array(*map(F.lit, names)).cast("array<string>"))
    refusal = F.raise_error(F.concat(F.lit("The DataFrame has no numeric column "), F.array_join(absent, ", ")))
    dense = models.select(
        *(column(key).alias(f"{prefix}key{place}") for place, key in enumerate(keys)),
        F.when(F.size(absent) > 0, refusal).otherwise(F.col("intercept")).alias(f"{prefix}intercept"),
        F.col("target").alias(f"{prefix}target"),
        *(F.try_element_at(weights, F.lit(name)).alias(f"{prefix}{place}") for place, name in enumerate(names)),
    )
    same = [column(key) == F.col(f"{prefix}key{place}") for place, key in enumerate(given.by)]
    joined = df.join(F.broadcast(dense), reduce(lambda first, second: first & second, same, F.lit(True)), "left")
    terms = (
        F.when(F.col(f"{prefix}{place}").isNull(), 0.0).otherwise(F.col(f"{prefix}{place}") * _reading(name))
        for place, name in enumerate(names)
    )
    expected = _sum([F.col(f"{prefix}intercept"), *terms])
    real = F.coalesce(*(F.when(F.col(f"{prefix}target") == name, _reading(name)) for name in names), F.lit(None))
    found = joined.withColumns({f"{prefix}real": real, "expected": expected})
    found = found.withColumn("residual", F.col(f"{prefix}real") - F.col("expected"))
    return found.drop(*(name for name in found.columns if name.startswith(prefix)))


def _train(variables: Sequence[str], components: int | None, history: History) -> Iterator[Rows]:
    values = history.matrix(variables)[history.train]
    values = values[is_reading(values).all(axis=1)]
    row: dict[str, Any] = {"target": variables[0], "inputs": variables[1:], "train_rows": len(values)}
    if len(values) <= len(variables):
        row["reason"] = f"{len(values)} train rows have the target and every input, and it needs {len(variables) + 1}."
    else:
        model = fit_pls(values[:, 1:], values[:, 0], components)
        row |= vars(model) | {"mse_train": np.mean((model.predict(values[:, 1:]) - values[:, 0]) ** 2)}
    yield Rows(MODELS, [row])


def _reading(name: str) -> Column:
    """Null for NaN, which to Spark is above every number, and for an overflow."""
    value = column(name).cast("double")
    return F.when(F.abs(value) <= LARGEST, value)


def _sum(terms: Sequence[Column]) -> Column:
    """A balanced tree, since a chain of hundreds overflows the planner's stack."""
    half = len(terms) // 2
    return _sum(terms[:half]) + _sum(terms[half:]) if half else terms[0]
