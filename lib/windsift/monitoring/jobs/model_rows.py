"""Models as rows of the `models` table, and back."""

import hashlib
import json
from collections import defaultdict
from dataclasses import asdict
from typing import Any

from windsift.core.days import as_date, day_number, parse_moment
from windsift.engine.job import Job
from windsift.monitoring.detectors.drift.model import Model, Spreads
from windsift.monitoring.jobs.shared import monitored
from windsift.monitoring.methods.sensors import Sensor
from windsift.monitoring.tables import MODELS

Row = dict[str, Any]


def stored_rows(job: Job) -> dict[str, list[Row]]:
    """Each turbine's stored models of the targets that are monitored now, in the order of the configuration."""
    order = {key: position for position, key in enumerate(monitored(job.farm))}
    rows = [row for row in job.read(MODELS).to_pylist() if (row["subsystem"], row["target"]) in order]
    by_turbine: dict[str, list[Row]] = defaultdict(list)
    for row in sorted(rows, key=lambda row: order[row["subsystem"], row["target"]]):
        by_turbine[row["turbine"]].append(row)
    return by_turbine


def model_row(farm: str, turbine: str, model: Model, provisional: bool) -> Row:
    """A calibrated model, for the table."""
    if model.spreads is None:
        raise ValueError(f"the model of {model.target.name} has not been calibrated")
    numbers = [*model.coefficients, *model.levels, model.spreads.alone, model.spreads.paired or 0.0]
    identity = [farm, turbine, *model.key, model.start, model.end, *(f"{number:.5g}" for number in numbers)]
    return {
        "model_id": f"{turbine}-{model.target.name}-{hashlib.sha256(repr(identity).encode()).hexdigest()[:10]}",
        "turbine": turbine,
        "subsystem": model.subsystem,
        "target": model.target.name,
        "inputs": [sensor.name for sensor in model.inputs],
        "train_start": parse_moment(as_date(model.start)),
        "train_end": parse_moment(as_date(model.end)),
        "train_days": model.days,
        "late": model.late,
        "provisional": provisional,
        "components": model.components,
        "features": list(model.features),
        "coefficients": list(model.coefficients),
        "own_coefficients": list(model.own_coefficients),
        "borrowed": model.borrowed,
        "intercepts": list(model.levels),
        "intercepts_from": [parse_moment(as_date(day)) for day in model.level_days],
        "gains": list(model.gains),
        "spread": model.spreads.paired,
        "spread_alone": model.spreads.alone,
        "input_offsets": list(model.spreads.offsets),
        "input_scatters": list(model.spreads.scatters),
        "fixed_limit": model.fixed_limit,
        "sensors": json.dumps([asdict(sensor) for sensor in model.sensors], ensure_ascii=False),
    }


def model_of(row: Row) -> Model:
    """The model that a row holds."""
    target, *inputs = (Sensor(**sensor) for sensor in json.loads(row["sensors"]))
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
        level_days=tuple(day_number(time) for time in row["intercepts_from"]),
        levels=tuple(row["intercepts"]),
        gains=tuple(row["gains"]),
        late=row["late"],
        spreads=Spreads(row["spread_alone"], row["spread"], tuple(row["input_offsets"]), tuple(row["input_scatters"])),
    )
