"""A signal's expected value by the turbine's own past: PLS on its drivers (Marti-Puig et al., 2018)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from windsift.core.directions import is_direction, unwrap
from windsift.core.filters import exact_spread, filter_bounds
from windsift.core.pls import fit_columns, fit_pls
from windsift.monitoring.normality import regressor
from windsift.monitoring.normality.drivers import Conditions, Features
from windsift.monitoring.normality.jumps import jumped, level_before
from windsift.monitoring.signals.catalogue import Watched
from windsift.monitoring.signals.kinds import KINDS, TEMPERATURE, UNKNOWN, Kind, kind_by_values
from windsift.monitoring.signals.sensors import Check, Sensor
from windsift.monitoring.signals.slots import (
    PER_HOUR,
    hourly,
    per_hour,
    quantiles,
    robust_spread,
    weighted_mean,
)

ODD_DAY_SPREADS = 4.0
"""A train day this far off a first fit is left out of the second."""

LEAST_LEVEL_DAYS = 5
"""The days that a repair in the train part needs before the next, to get an intercept of its own."""


class TooLittleData(Exception):
    """A turbine's train part does not allow a fit. The message says why."""


class NoSignal(Exception):
    """A variable's values are those of a state, a counter or a direction."""

    REASON = "its values are those of a state, a counter or a direction"


@dataclass(frozen=True)
class Model:
    """One signal of one turbine. Sizes are in the signal's unit, and days are numbers.

    Attributes:
        intercepts, intercepts_from: one from the start of the train part, and one from each repair in it.
        gains: how far the estimate moves per unit of each input, in steady running.
        at_rest: coefficients and an intercept for the hours in which the turbine stands, if there were enough.
        least, large: the least change that is worth a visit, and a sudden change that is urgent.
        spread, hourly_spread: the robust spreads of the residual's daily and hourly means.
        span: how much warmer it may be for having run through a gap in the registers.
        extremes: its lowest and highest reading, but for the rarest.
        peaks: the residual's lowest and highest hour, and its largest jump down and up, but for the rarest days.
        fixed_limit: the 95th percentile of the daily mean.
        unfit_days: the days of the train part that were not trusted.
        may_cool: it is the temperature of a named part that takes no harm from running cooler, unlike oil.
        twins, twin_gains, twin_spread: its twins, how far it moves with each, and the daily spread that they leave.
    """

    kind: str
    inputs: tuple[str, ...]
    sensor: Sensor
    train_start: int
    train_end: int
    train_days: int = 0
    features: Sequence[str] = ()
    coefficients: Sequence[float] = ()
    components: int | None = None
    intercepts: Sequence[float] = (0.0,)
    intercepts_from: Sequence[int] = (0,)
    regressor: bytes | None = None
    gains: Sequence[float] = ()
    at_rest: Sequence[float] = ()
    least: float = 1.0
    large: float = 1.0
    spread: float = 0.0
    hourly_spread: float = 0.0
    span: float = 0.0
    extremes: Sequence[float] = ()
    peaks: Sequence[float] = ()
    fixed_limit: float = 0.0
    unfit_days: Sequence[int] = ()
    may_cool: bool = False
    twins: Sequence[str] = ()
    twin_gains: Sequence[float] = ()
    twin_spread: float = 0.0
    model_id: str = ""

    @property
    def sudden(self) -> tuple[int, ...]:
        """The sides on which a sudden change is urgent. None for a signal that takes both signs, such as a position."""
        return (
            ()
            if self.kind == UNKNOWN and self.extremes[0] < -self.large < self.large < self.extremes[1]
            else self.traits.sudden
        )

    @property
    def traits(self) -> Kind:
        """What its kind says of it."""
        return KINDS[self.kind]

    def expected(self, conditions: Conditions) -> np.ndarray:
        """Days by slots. NaN where the turbine stood, or an input that it needs has no believable value."""
        features, level = conditions.features(self.inputs), _levels(self, np.array(conditions.turbine.days))
        estimate = regressor.estimate(self.regressor, features) if self.regressor else features.sum(self.coefficients)
        return np.where(self.judged(conditions), estimate + level[:, None], np.nan)

    def judged(self, conditions: Conditions) -> np.ndarray:
        """The slots that it holds for."""
        return conditions.judged(tuple(self.needed(conditions)), self.traits.controlled)

    def needed(self, conditions: Conditions) -> list[str]:
        """The inputs that it can't do without. A pressure is still watched when the ambient sensor fails."""
        optional = None if self.kind == TEMPERATURE else conditions.roles.ambient
        return [name for name in self.inputs if name != optional]


class Reading(NamedTuple):
    """A signal's slots while running and at rest, and each day's `Check`."""

    running: np.ndarray
    at_rest: np.ndarray
    check: np.ndarray


def read(conditions: Conditions, name: str, model: Model) -> Reading:
    """A signal's believable values."""
    turbine = conditions.turbine
    values, wrong = turbine.readings(name)
    values = unwrap(values, 0.0) if model.kind == "vane" else values
    running, check = model.sensor.checked(turbine.grid.mean(values), turbine.grid.marked(wrong))
    idle = turbine.idle_grid.mean(np.where((values < model.sensor.low) | (values > model.sensor.high), np.nan, values))
    return Reading(running, idle, check)


def fit_model(conditions: Conditions, signal: Watched, least_days: int) -> tuple[Model, np.ndarray]:
    """A signal's model from the days of `conditions`, and its residual on those that it trusts, as days by hours."""
    turbine = conditions.turbine
    model = _described(conditions, signal)
    reading, days, rules = read(conditions, signal.name, model), np.array(turbine.days), turbine.setup.rules
    keep = np.isfinite(reading.running) & model.judged(conditions) & ~turbine.unfit(signal.subsystem)
    keep &= (reading.check == Check.OK)[:, None]
    if rules.filter and keep.any():
        for grid in (reading.running, *map(conditions.believed, model.inputs)):
            keep &= ~filter_bounds(rules.filter, exact_spread(grid[keep])).excludes(grid)
    hours = per_hour(np.add, conditions.hours * keep)
    is_usable = (hours.sum(axis=1) >= rules.min_running_h) & keep.any(axis=1)
    if (count := int(is_usable.sum())) < least_days:
        raise TooLittleData(f"it has {count} usable days, and needs {least_days}")

    keep[~is_usable], hours[~is_usable] = False, 0.0
    readings, target = reading.running[keep], np.where(keep, reading.running, np.nan)
    degree = 1.8 if model.kind == TEMPERATURE and signal.unit == "°F" else 1.0
    least, large = (degree * size for size in model.traits.sizes(readings))
    features, repairs = conditions.features(model.inputs), turbine.logbook_days(signal.subsystem, "repair")
    rows = conditions.hourly_features(model.inputs)
    mean = weighted_mean(target.reshape(-1, 24, PER_HOUR), keep.reshape(-1, 24, PER_HOUR))
    trusted, is_whole = is_usable, hours == conditions.by_hour
    for _ in range(2):
        whole_hours = np.where(trusted[:, None] & is_whole, mean, np.nan)
        model = _solved(model, rows, whole_hours, days, repairs, rules.components)
        daily = weighted_mean(mean - np.tensordot(model.coefficients, rows, 1), hours) - _levels(model, days)
        is_usual = np.abs(daily - quantiles(daily, [0.5])) <= max(ODD_DAY_SPREADS * robust_spread(daily), least)
        if (is_usual == trusted).all():
            break
        trusted = is_usual
    own = turbine.setup.subsystems.get(signal.subsystem)
    if own and own.regressor is not None and signal.is_named:
        chosen = np.isfinite(mean) & trusted[:, None]
        stored = regressor.fitted(own.regressor, rows[:, chosen].T, (mean - _levels(model, days)[:, None])[chosen])
        model = replace(model, regressor=stored, components=None)

    residual = hourly(target - model.expected(conditions))
    gains = _gains(model, features, conditions)
    by_load = zip(model.inputs, gains, strict=True) if model.kind == TEMPERATURE else ()
    span = sum(abs(gain) * conditions.drivers.top[name] for name, gain in by_load if name == conditions.load_input)
    sides, doubt = jumped(reading.running, reading.at_rest, large), span * conditions.gap
    step = residual - level_before(residual, sides != 0)
    sizes = (-residual, residual - doubt, -step * (sides < 0), (step - doubt) * (sides > 0))
    return replace(
        model,
        train_start=int(days[is_usable][0]),
        train_days=count,
        features=features.names,
        gains=gains,
        at_rest=_at_rest(features, reading.at_rest, trusted) if model.kind == TEMPERATURE else (),
        least=least,
        large=large,
        spread=robust_spread(weighted_mean(residual, hours)),
        hourly_spread=robust_spread(residual),
        span=span,
        extremes=quantiles(readings, [0.005, 0.995]),
        peaks=[quantiles(np.fmax.reduce(size, axis=1), [0.97])[0] for size in sizes],
        fixed_limit=quantiles(weighted_mean(mean, hours), [0.95])[0],
        unfit_days=days[~is_usable & (conditions.by_hour.sum(axis=1) >= rules.min_running_h)].tolist(),
    ), residual.astype(np.float32)


def _described(conditions: Conditions, signal: Watched) -> Model:
    """A model with its kind, inputs and sensor, and no numbers yet."""
    turbine, kind = conditions.turbine, signal.kind
    grid = turbine.slots(signal.name)
    if not np.isfinite(grid).any():
        raise TooLittleData("it has no values while the turbine runs")
    if kind == UNKNOWN:
        means = hourly(grid)
        found = kind_by_values(means[np.isfinite(means)]) if np.isfinite(means).sum() > 48 else UNKNOWN
        if not signal.is_named and (not found or is_direction(signal.name, grid, turbine.history.farm.directions)):
            raise NoSignal(NoSignal.REASON)
        kind = found or UNKNOWN
    inputs = conditions.inputs_of(signal.subsystem, signal.name, KINDS[kind].controlled)
    sensor = Sensor.of(unwrap(grid, 0.0) if kind == "vane" else grid, kind == TEMPERATURE and signal.unit != "°F")
    sensor = replace(sensor, holds_from=0.95 * quantiles(grid, [0.99])[0]) if kind == "speed" else sensor
    may_cool = kind == TEMPERATURE and bool(signal.component) and signal.part not in ("oil", "coolant")
    return Model(kind, inputs, sensor, turbine.days.start, turbine.days.stop, may_cool=may_cool)


def _solved(
    model: Model, rows: np.ndarray, target: np.ndarray, days: np.ndarray, repairs: np.ndarray, components: int | None
) -> Model:
    """Each period between repairs is centred on its own means, since a new part may run at another level."""
    known = np.isfinite(target)
    if not known.any():
        raise TooLittleData("it has no whole hour of usable values")
    places = np.flatnonzero(known)
    day, columns = days[places // 24], np.empty((1 + len(rows), len(places)))
    columns[0] = target[known]
    rows.reshape(len(rows), known.size).take(places, axis=1, out=columns[1:], mode="clip")
    seen, starts = days[known.any(axis=1)], [int(day[0])]
    for repair in repairs.tolist():
        if min(((seen >= starts[-1]) & (seen < repair)).sum(), (seen >= repair).sum()) >= LEAST_LEVEL_DAYS:
            starts.append(repair)
    periods = [slice(*ends) for ends in pairwise([*np.searchsorted(day, starts), len(day)])]
    means = np.array([columns[:, period].mean(axis=1) for period in periods])
    for period, step in zip(periods[1:], means[1:] - means[0], strict=True):
        columns[:, period] -= step[:, None]
    fitted = fit_columns(columns, components) if len(rows) and len(day) > 1 else None
    coefficients = fitted.coefficients if fitted else np.zeros(len(rows))
    return replace(
        model,
        coefficients=coefficients.tolist(),
        components=fitted.components if fitted else 0,
        intercepts=(means[:, 0] - means[:, 1:] @ coefficients).tolist(),
        intercepts_from=starts,
    )


def _levels(model: Model, days: np.ndarray) -> np.ndarray:
    return np.asarray(np.array(model.intercepts)[np.searchsorted(model.intercepts_from[1:], days, side="right")])


def _gains(model: Model, features: Features, conditions: Conditions) -> list[float]:
    """The slope of each input's share of the estimate against the input itself."""
    bending = (conditions.load_input, conditions.roles.speed, conditions.roles.wind)
    blocks = zip(model.inputs, features.split(model.coefficients), strict=True)
    return [float(own @ block.slopes if name in bending else own.sum()) for name, (block, own) in blocks]


def _at_rest(features: Features, idle: np.ndarray, trusted: np.ndarray) -> list[float]:
    chosen = np.isfinite(idle) & trusted[:, None]
    if chosen.sum() < 20 * len(features.names) or not features.names:
        return []
    fitted = fit_pls(features.at(chosen), idle[chosen], min(8, len(features.names)))
    return [*fitted.coefficients.tolist(), fitted.intercept]
