"""Fits as rows of `models` and `detector_models`, and back."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields

import pyarrow as pa
import pyarrow.compute as pc

from windsift.core.days import as_date, day_number, parse_moment
from windsift.core.text import digest
from windsift.monitoring.context import Row, as_json
from windsift.monitoring.detectors.base import Fitted
from windsift.monitoring.normality.drivers import Drivers
from windsift.monitoring.normality.evidence import OPERATION, Key
from windsift.monitoring.normality.model import Model
from windsift.monitoring.normality.sisters import Make
from windsift.monitoring.signals.catalogue import Watched
from windsift.monitoring.signals.sensors import Sensor
from windsift.monitoring.signals.setup import Roles

NORMALITY = "drift"
"""The `detector` of the rows of `detector_models` that are about the normality models."""

_AS_COLUMNS = ["kind", "train_days", "features", "coefficients", "components", "intercepts", "gains", "fixed_limit"]
_AS_COLUMNS += ["twins", "regressor", "model_id"]
_CONVERTED = ("inputs", "sensor", "train_start", "train_end", "intercepts_from", "spread")


@dataclass(frozen=True)
class Operation:
    """What training records of a whole turbine: all that the driver needs to plan its training and scoring.

    Attributes:
        train_start, train_end: its train part. `periods` has those that `--refit` gave some subsystems.
        is_settled: the train part is over and had enough days. Until then, every run trains the turbine again.
        split, recipe, wanted: digests of the split, of the settings that shape its models, and of all that was asked.
        fits: a digest of all its models and fits.
        signals: the variables that have a model.
        retry_from: the day by which a signal that had too few days may have enough.
    """

    drivers: Drivers
    train_start: int
    train_end: int
    is_settled: bool
    split: str
    recipe: str
    wanted: str = ""
    fits: str = ""
    signals: Sequence[str] = ()
    periods: Mapping[str, Sequence[int]] = field(default_factory=dict)
    retry_from: int | None = None

    def make(self, roles: Roles) -> Make:
        """Its type, as far as its own data tell."""
        top = self.drivers.top
        return Make(top.get(roles.power or ""), top.get(roles.speed or ""), self.signals, self.is_settled)


def fit_row(
    detector: str, key: Key, days: range, parameters: object, reason: str | None, recipe: str, provisional: bool
) -> Row:
    """A row of `detector_models`."""
    text = None if parameters is None else as_json(parameters)
    return {
        "detector": detector,
        "subsystem": key[0],
        "signal": key[1],
        "model_id": digest(text, days.stop, reason),
        "train_start": parse_moment(as_date(days.start)),
        "train_end": parse_moment(as_date(days.stop)),
        "provisional": provisional,
        "parameters": text,
        "reason": reason,
        "recipe": recipe,
    }


def operation_row(operation: Operation) -> Row:
    """A turbine's own row of `detector_models`."""
    days = range(operation.train_start, operation.train_end)
    return fit_row(NORMALITY, OPERATION, days, asdict(operation), None, operation.recipe, not operation.is_settled)


def operations_of(fits: pa.Table) -> dict[str, Operation]:
    """Each turbine's, from rows of `detector_models`."""
    rows = fits.filter((pc.field("detector") == NORMALITY) & (pc.field("subsystem") == OPERATION[0]))
    turbines = rows["turbine"].to_pylist() if "turbine" in rows.column_names else [""] * len(rows)
    plain = (json.loads(text) for text in rows["parameters"].to_pylist())
    return {
        turbine: Operation(**one | {"drivers": Drivers.from_plain(one["drivers"])})
        for turbine, one in zip(turbines, plain, strict=True)
    }


def fitted_of(fits: pa.Table, detector: str) -> dict[Key, Fitted]:
    """One turbine's settled rows of `detector_models`, for one detector."""
    return {
        (row["subsystem"], row["signal"]): Fitted(
            day_number(row["train_end"]), row["parameters"] and json.loads(row["parameters"]), row["reason"]
        )
        for row in fits.filter(pc.field("detector") == detector).to_pylist()
        if not row["provisional"] or row["reason"]
    }


def model_row(place: Sequence[str], signal: Watched, model: Model, late: bool, provisional: bool) -> Row:
    """A row of `models`. `place` is the farm and the turbine."""
    others = {f.name: getattr(model, f.name) for f in fields(Model) if f.name not in (*_AS_COLUMNS, *_CONVERTED)}
    start, end, *repairs = (
        parse_moment(as_date(day)) for day in (model.train_start, model.train_end, *model.intercepts_from)
    )
    row = {name: getattr(model, name) for name in _AS_COLUMNS} | {
        "subsystem": signal.subsystem,
        "target": signal.name,
        "inputs": model.inputs,
        "unit": signal.unit,
        "component": signal.component,
        "part": signal.part,
        "train_start": start,
        "train_end": end,
        "intercepts_from": repairs,
        "late": late,
        "provisional": provisional,
        "spread_alone": model.spread,
        "sensors": as_json({signal.name: asdict(model.sensor)}),
        "parameters": as_json(others),
    }
    return row | {"model_id": "-".join([*place, signal.name, digest(row | {"model_id": None})[:10]])}


def models_of(rows: pa.Table) -> dict[Key, Model]:
    """One turbine's settled models, in an order that does not depend on how they were stored."""
    return {
        (row["subsystem"], row["target"]): Model(
            **{name: row[name] for name in _AS_COLUMNS},
            inputs=tuple(row["inputs"]),
            **json.loads(row["parameters"]),
            sensor=Sensor(**json.loads(row["sensors"])[row["target"]]),
            train_start=day_number(row["train_start"]),
            train_end=day_number(row["train_end"]),
            intercepts_from=[day_number(when) for when in row["intercepts_from"]],
            spread=row["spread_alone"],
        )
        for row in rows.sort_by([("subsystem", "ascending"), ("target", "ascending")]).to_pylist()
        if row["parameters"] and not row["provisional"]
    }
