"""Real minus estimated, by the hour for the sisters and by the day for the turbine itself."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeVar

import numpy as np

from windsift.monitoring.detectors.drift.features import Readings
from windsift.monitoring.detectors.drift.floor import daily_lows
from windsift.monitoring.detectors.drift.model import Model
from windsift.monitoring.detectors.drift.regressor import estimate
from windsift.monitoring.methods.rules import Rules
from windsift.monitoring.methods.sensors import Cause, Sensor
from windsift.monitoring.methods.slots import by_hour, ratio, weighted_mean

ROUNDING_H = 1e-6

Days = TypeVar("Days", bound=Any)
"""A dataclass of arrays with a row per day, and the days in `day`."""


@dataclass(frozen=True)
class Measured:
    """One model's days. Every array has a row per day; `inputs`, `held`, `jump` and `constant` a column per sensor.

    Attributes:
        cause: why the day has no residual, and `culprit` the index in `Model.sensors` of the sensor to blame.
        unknown: whether most of the day's registers do not say if the turbine ran.
        low: the residual of the day's coolest hours.
        constant: whether a sensor gave one value all day; the target comes first.
    """

    day: np.ndarray
    running_h: np.ndarray
    actual: np.ndarray
    residual: np.ndarray
    low: np.ndarray
    cause: np.ndarray
    culprit: np.ndarray
    unknown: np.ndarray
    constant: np.ndarray
    inputs: np.ndarray
    held: np.ndarray
    jump: np.ndarray


@dataclass(frozen=True)
class Hourly:
    """A residual or an input, as days by hours, to be set against the sisters'.

    Attributes:
        serves: the days on which the sisters may be compared with it.
        level: what a repair added to each day's values.
        gap: a difference between two turbines that means one of them is faulty.
    """

    day: np.ndarray
    values: np.ndarray
    hours: np.ndarray
    serves: np.ndarray
    level: np.ndarray
    gap: np.ndarray


def slot_residuals(model: Model, readings: Readings) -> np.ndarray:
    """The target less its estimate, as days by slots. NaN where it or an input has no believable value."""
    if (key := (model.key, model.levels, model.coefficients)) not in readings.residuals:
        features, days = readings.features(model.inputs), readings.slots.days
        estimated = (
            features.combine(model.coefficients) if model.regressor is None else estimate(model.regressor, features)
        )
        level = np.array(model.levels)[np.maximum(np.searchsorted(model.level_days, days, side="right") - 1, 0)]
        residuals = readings.checked(model.target).values - estimated - level[:, None]
        readings.residuals[key] = np.where(features.known, residuals, np.nan)
    return readings.residuals[key]


def measure(model: Model, readings: Readings, rules: Rules, unfit: np.ndarray | None = None) -> tuple[Measured, Hourly]:
    """The model's residuals on every day of `readings`. The first `LOOKBACK_DAYS` only warm the smoothing up."""
    slots = readings.slots
    checks = [readings.checked(sensor) for sensor in model.sensors]
    residuals = slot_residuals(model, readings)
    hours = slots.hours * np.isfinite(residuals) * (True if unfit is None else ~unfit)
    cause, culprit = _causes(model, readings, hours, rules)
    hourly = _hourly(slots.days, residuals, hours * (cause == Cause.NONE)[:, None])
    means = [weighted_mean(check.values, slots.hours * np.isfinite(check.values)) for check in checks]
    raw = slots.values[model.target.name]
    measured = Measured(
        day=slots.days,
        running_h=np.minimum(slots.hours.sum(axis=1), 24.0),
        actual=np.where(cause == Cause.NONE, means[0], weighted_mean(raw, slots.hours * np.isfinite(raw))),
        residual=robust_mean(hourly.values, hourly.hours),
        low=daily_lows(hourly.values),
        cause=cause,
        culprit=culprit,
        unknown=slots.present & slots.unknown,
        constant=np.column_stack([check.constant for check in checks]),
        inputs=np.column_stack(means[1:]),
        held=np.column_stack([check.held for check in checks[1:]]),
        jump=np.column_stack([check.jump for check in checks[1:]]),
    )
    return measured, hourly


def hourly_input(sensor: Sensor, readings: Readings, unfit: np.ndarray | None = None) -> Hourly:
    """An input's own values, so that one that drifts from the sisters' can be seen."""
    checked = readings.checked(sensor)
    hours = readings.slots.hours * np.isfinite(checked.values) * (checked.cause == Cause.NONE)[:, None]
    return _hourly(readings.slots.days, checked.values, hours if unfit is None else hours * ~unfit)


def robust_mean(values: np.ndarray, hours: np.ndarray, huber_k: float = 1.0) -> np.ndarray:
    """Each day's Huber mean of days-by-hours `values`, weighted by running `hours`.

    An hour further than `huber_k` mean absolute deviations from it, such as the first after a stop, counts for less.
    """
    values = np.where(hours > 0, values, 0.0)
    mean = weighted_mean(values, hours)
    for _ in range(3):
        distance = np.abs(values - np.nan_to_num(mean)[:, None])
        reach = huber_k * np.nan_to_num(weighted_mean(distance, hours))[:, None]
        mean = weighted_mean(values, hours * np.where(distance > reach, ratio(reach, distance), 1.0))
    return mean


def cut(whole: Days, days: range) -> Days:
    """Some consecutive days of a record."""
    rows = slice(days.start - int(whole.day[0]), days.stop - int(whole.day[0]))
    return type(whole)(*(getattr(whole, part.name)[rows] for part in fields(whole)))


def joined(parts: Sequence[Days]) -> Days:
    """Records of consecutive spans of days, as one."""
    ordered = sorted(parts, key=lambda part: part.day[0])
    arrays: list[Any] = [np.concatenate([getattr(p, field.name) for p in ordered]) for field in fields(parts[0])]
    return type(parts[0])(*arrays)


def _hourly(days: np.ndarray, values: np.ndarray, hours: np.ndarray) -> Hourly:
    means, count = weighted_mean(by_hour(values), by_hour(hours)), len(days)
    return Hourly(
        days, means, by_hour(hours).sum(axis=-1), np.ones(count, bool), np.zeros(count), np.full(count, np.inf)
    )


def _causes(model: Model, readings: Readings, hours: np.ndarray, rules: Rules) -> tuple[np.ndarray, np.ndarray]:
    slots, enough = readings.slots, rules.min_running_h - ROUNDING_H
    checks = [readings.checked(sensor) for sensor in model.sensors]
    faults = np.array([check.cause for check in checks])
    broken = np.argmax(faults != Cause.NONE, axis=0)
    fault = faults[broken, np.arange(len(broken))]
    scarcest = np.argmin([(slots.hours * np.isfinite(check.values)).sum(axis=1) for check in checks], axis=0)
    tests = [~slots.present, slots.hours.sum(axis=1) < enough, fault != Cause.NONE, hours.sum(axis=1) < enough]
    cause = np.select(tests, [Cause.NO_DATA, Cause.IDLE, fault, Cause.MISSING], Cause.NONE)
    return cause, np.where(fault != Cause.NONE, broken, scarcest)
