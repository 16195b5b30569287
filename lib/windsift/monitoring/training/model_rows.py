"""Normality models as rows of the `models` table, and back."""

import hashlib
import json

import pyarrow as pa

from windsift.core.days import as_date, day_number, parse_moment
from windsift.monitoring.context import Row
from windsift.monitoring.detectors.drift.model import Model, Spreads
from windsift.monitoring.methods.sensors import Sensor
from windsift.monitoring.methods.setup import Setup

# Each name in the JSON of `models.sensors`, with the field that it fills.
_SENSOR = {
    "name": "name",
    "role": "role",
    "low": "low",
    "high": "high",
    "mean": "mean",
    "sd": "sd",
    "step": "step",
    "frozen_h": "frozen_h",
}


def in_order(rows: list[Row], setup: Setup) -> list[Row]:
    """The rows whose targets are monitored now, in the order of the configuration."""
    order = {key: position for position, key in enumerate(setup.targets)}
    monitored = (row for row in rows if (row["subsystem"], row["target"]) in order)
    return sorted(monitored, key=lambda row: order[row["subsystem"], row["target"]])


def models_of(rows: pa.Table, setup: Setup) -> list[Model]:
    """One turbine's models of the targets that are monitored now, in the order of the configuration."""
    return [model_of(row) for row in in_order(rows.to_pylist(), setup)]


def model_id(farm: str, turbine: str, model: Model) -> str:
    """Names a calibrated model by its numbers."""
    assert model.spreads is not None
    numbers = [*model.coefficients, *model.levels, model.spreads.alone, model.spreads.paired or 0.0]
    identity = [farm, turbine, *model.key, model.start, model.end, *(f"{number:.5g}" for number in numbers)]
    return f"{turbine}-{model.target.name}-{hashlib.sha256(repr(identity).encode()).hexdigest()[:10]}"


def model_row(model: Model) -> Row:
    """A model, calibrated or not, without its turbine."""
    sensors = [{stored: getattr(sensor, name) for stored, name in _SENSOR.items()} for sensor in model.sensors]
    row = {
        "model_id": model.id,
        "subsystem": model.subsystem,
        "target": model.target.name,
        "inputs": [sensor.name for sensor in model.inputs],
        "train_start": parse_moment(as_date(model.start)),
        "train_end": parse_moment(as_date(model.end)),
        "train_days": model.days,
        "late": model.late,
        "components": model.components,
        "features": list(model.features),
        "coefficients": list(model.coefficients),
        "own_coefficients": list(model.own_coefficients),
        "borrowed": model.borrowed,
        "intercepts": list(model.levels),
        "intercepts_from": [parse_moment(as_date(day)) for day in model.level_days],
        "gains": list(model.gains),
        "fixed_limit": model.fixed_limit,
        "regressor": model.regressor,
        "sensors": json.dumps(sensors, ensure_ascii=False),
    }
    if (spreads := model.spreads) is None:
        return row
    return row | {
        "spread": spreads.paired,
        "spread_alone": spreads.alone,
        "input_offsets": list(spreads.offsets),
        "input_scatters": list(spreads.scatters),
    }


def model_of(row: Row) -> Model:
    """The model that a row holds."""
    sensors = json.loads(row["sensors"])
    target, *inputs = (Sensor(**{name: sensor[stored] for stored, name in _SENSOR.items()}) for sensor in sensors)
    spreads = None
    if row["spread_alone"] is not None:
        spreads = Spreads(row["spread_alone"], row["spread"], tuple(row["input_offsets"]), tuple(row["input_scatters"]))
    return Model(
        subsystem=row["subsystem"],
        target=target,
        inputs=tuple(inputs),
        start=day_number(row["train_start"]),
        end=day_number(row["train_end"]),
        days=row["train_days"],
        components=row["components"],
        features=tuple(row["features"]),
        own_coefficients=tuple(row["own_coefficients"]),
        fixed_limit=row["fixed_limit"],
        coefficients=tuple(row["coefficients"]),
        borrowed=row["borrowed"],
        level_days=tuple(map(day_number, row["intercepts_from"])),
        levels=tuple(row["intercepts"]),
        gains=tuple(row["gains"]),
        late=row["late"],
        spreads=spreads,
        id=row["model_id"],
        regressor=row["regressor"],
    )
