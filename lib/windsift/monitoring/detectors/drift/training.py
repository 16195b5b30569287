"""Fit a normality model: which days count, PLS on their hourly means, and what is borrowed from the sisters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from windsift.core.errors import Skip
from windsift.core.filters import exact_spread, filter_bounds
from windsift.core.pls import fit_pls
from windsift.monitoring.detectors.drift.features import Readings, steady_gains
from windsift.monitoring.detectors.drift.model import Key, Model
from windsift.monitoring.methods.rules import Rules
from windsift.monitoring.methods.sensors import Cause, Sensor, learn_sensor, robust_sd
from windsift.monitoring.methods.slots import PER_HOUR, Slots, by_hour, ratio


@dataclass(frozen=True)
class TrainingParameters:
    """How a normality model is fitted.

    Attributes:
        outlying_day_sd: a day this many robust standard deviations off the first fit is taken for an unlogged fault,
            and left out of the second.
        min_level_days: days after a repair that are needed to give it an intercept of its own.
        max_borrowed_share: how far the coefficients may move towards the group's mean, from 0 to 1.
        max_variance_increase: the share by which borrowing may raise the variance of the train part's daily residuals.
            Unlike sisters so lend nothing.
        fixed_limit_quantile: the quantile of the target's daily means that is the backtest's baseline.
    """

    outlying_day_sd: float = 4.0
    min_level_days: int = 7
    max_borrowed_share: float = 0.6
    max_variance_increase: float = 0.25
    fixed_limit_quantile: float = 0.95


TRAINING = TrainingParameters()


@dataclass(frozen=True)
class Exclusions:
    """What the log, the logbook and the user say about one subsystem of one turbine.

    Attributes:
        excluded: the slots under maintenance or in an excluded period.
        unfit: those, and the slots in a fault state.
        failures: the days of its logbook lines, repairs included.
    """

    excluded: np.ndarray
    unfit: np.ndarray
    failures: np.ndarray
    repairs: np.ndarray

    def outside(self, days: np.ndarray, period: range) -> "Exclusions":
        """With all of `days` that are not in `period` excluded too."""
        beyond = ((days < period.start) | (days >= period.stop))[:, None]
        return replace(self, excluded=self.excluded | beyond, unfit=self.unfit | beyond)

    def beside(self, slots: Slots) -> "Exclusions":
        """For `slots` that were cut short."""
        return replace(self, excluded=self.excluded[: len(slots.present)], unfit=self.unfit[: len(slots.present)])


@dataclass(frozen=True)
class TrainRows:
    """Hourly means, in time order. `level` indexes `level_days`."""

    features: np.ndarray
    target: np.ndarray
    day: np.ndarray
    level: np.ndarray
    level_days: np.ndarray

    def where(self, keep: np.ndarray) -> "TrainRows":
        return TrainRows(self.features[keep], self.target[keep], self.day[keep], self.level[keep], self.level_days)

    def levels(self, coefficients: np.ndarray) -> np.ndarray:
        """The intercept that goes with `coefficients` between each two repairs."""
        return _means(self.target - self.features @ coefficients, self.level, len(self.level_days))

    def daily_residuals(self, coefficients: np.ndarray) -> np.ndarray:
        """One for each of `np.unique(self.day)`."""
        residuals = self.target - self.features @ coefficients - self.levels(coefficients)[self.level]
        days, index = np.unique(self.day, return_inverse=True)
        return _means(residuals, index, len(days))


def usable_days(slots: Slots, variables: Sequence[str], exclusions: Exclusions, end: int, rules: Rules) -> np.ndarray:
    """The days before `end` with enough healthy running time in which all of `variables` have a value."""
    known = np.logical_and.reduce([np.isfinite(slots.values[name]) for name in variables]) & ~exclusions.unfit
    return slots.days[
        ((slots.hours * known).sum(axis=1) >= rules.min_running_h) & _trusted(slots, exclusions, end, rules)
    ]


def end_with_enough_days(slots: Slots, variables: Sequence[str], exclusions: Exclusions, rules: Rules) -> int | None:
    """The first day by which a turbine that the split left too little has `new_turbine_days` to train on."""
    without_logbook = replace(exclusions, failures=exclusions.failures[:0])
    days = usable_days(slots, variables, without_logbook, slots.first_day + len(slots.present), rules)
    for count in range(rules.new_turbine_days, len(days) + 1):
        end = int(days[count - 1]) + 1
        if np.count_nonzero(~before_failure(days[:count], exclusions, end, rules)) >= rules.new_turbine_days:
            return end
    return None


def fit_model(
    readings: Readings,
    key: Key,
    roles: Mapping[str, str],
    exclusions: Exclusions,
    end: int,
    rules: Rules,
    parameters: TrainingParameters = TRAINING,
) -> Model:
    """Fit a target on `readings`, which stop before `end`. `roles` names the inputs; a constant is left out."""
    (subsystem, target), slots, exclusions = key, readings.slots, exclusions.beside(readings.slots)
    sensor = learn_sensor(target, "target", slots, exclusions.unfit | ~_trusted(slots, exclusions, end, rules)[:, None])
    if sensor is None:
        raise Skip(f"{target} is missing, out of range or constant while the turbine runs in the train part")
    inputs = tuple(
        found for name, role in roles.items() if (found := learn_sensor(name, role, slots, exclusions.excluded))
    )
    if not inputs:
        raise Skip(f"every input of {target} is missing or constant in the train part: {', '.join(roles)}")
    rows = train_rows(readings, sensor, inputs, exclusions, end, rules, parameters)
    days, day_index = np.unique(rows.day, return_inverse=True)
    if len(days) < rules.min_train_days:
        raise Skip(f"{target} has {len(days)} days to train on with working sensors, and needs {rules.min_train_days}")
    coefficients, _ = _fit(rows, rules.components)
    coefficients, components = _fit(without_outlying_days(rows, coefficients, parameters), rules.components)
    return Model(
        subsystem=subsystem,
        target=sensor,
        inputs=inputs,
        start=int(days[0]),
        end=end,
        days=len(days),
        components=components,
        features=readings.features(inputs).names,
        own_coefficients=tuple(coefficients.tolist()),
        fixed_limit=float(np.quantile(_means(rows.target, day_index, len(days)), parameters.fixed_limit_quantile)),
    )


def borrow(model: Model, rows: TrainRows, fleet: np.ndarray | None, parameters: TrainingParameters = TRAINING) -> Model:
    """Move the coefficients towards `fleet`, the mean of the group's, as far as this turbine's own days allow.

    A short train part barely fixes some of them, and what each turbine guesses differently, its sisters can't cancel.
    """
    own = np.array(model.own_coefficients)
    if fleet is None:
        return _settled(model, rows, own, 0.0, parameters)
    kept = without_outlying_days(rows, own, parameters)
    shares = np.linspace(0, parameters.max_borrowed_share, 13)
    mine, theirs = kept.daily_residuals(own), kept.daily_residuals(fleet)
    variances = np.var(mine + shares[:, None] * (theirs - mine), axis=1)
    share = float(shares[variances <= variances[0] * (1 + parameters.max_variance_increase)].max())
    return _settled(model, rows, own + share * (fleet - own), share, parameters)


def train_rows(
    readings: Readings,
    target: Sensor,
    inputs: tuple[Sensor, ...],
    exclusions: Exclusions,
    end: int,
    rules: Rules,
    parameters: TrainingParameters = TRAINING,
) -> TrainRows:
    """The hours that a model is fitted on."""
    slots, features = readings.slots, readings.features(inputs)
    values = readings.checked(target).values
    keep = features.known & np.isfinite(values) & ~exclusions.unfit & _trusted(slots, exclusions, end, rules)[:, None]
    for sensor in (target, *inputs):
        keep &= (readings.checked(sensor).cause == Cause.NONE)[:, None]
    if rules.filter and keep.any():
        for grid in [readings.checked(sensor).values for sensor in (target, *inputs)]:
            keep &= ~filter_bounds(rules.filter, exact_spread(grid[keep])).excludes(grid)
    keep &= ((slots.hours * keep).sum(axis=1) >= rules.min_running_h)[:, None]
    counts = by_hour(keep).sum(axis=-1)
    hours = counts >= min(PER_HOUR // 2, max(1, counts.max(initial=0)))
    weights = by_hour(keep)[hours] / counts[hours][:, None]
    day = slots.days[np.nonzero(hours)[0]]
    level_days, level = _levels(day, exclusions.repairs[exclusions.repairs < end], rules, parameters)
    means = np.einsum("fhs,hs->hf", by_hour(features.columns)[:, hours], weights)
    rows = TrainRows(means, (np.nan_to_num(by_hour(values)[hours]) * weights).sum(axis=1), day, level, level_days)
    return rows.where(level >= 0)


def _trusted(slots: Slots, exclusions: Exclusions, end: int, rules: Rules) -> np.ndarray:
    return (slots.days < end) & ~before_failure(slots.days, exclusions, end, rules)


def before_failure(days: np.ndarray, exclusions: Exclusions, end: int, rules: Rules) -> np.ndarray:
    """The days that lead up to a failure. One after the train part is ignored: it was not yet known."""
    ahead = exclusions.failures[exclusions.failures < end][:, None] - days
    return ((ahead >= 0) & (ahead <= rules.before_failure_days)).any(axis=0)


def _levels(
    day: np.ndarray, repairs: np.ndarray, rules: Rules, parameters: TrainingParameters
) -> tuple[np.ndarray, np.ndarray]:
    """The first day of each stretch between repairs that has enough days, and each row's stretch, or -1."""
    if not len(day):
        return day, day
    starts = np.unique(np.r_[day[0], repairs[repairs > day[0]]])
    stretch = np.searchsorted(starts, day, side="right") - 1
    days_in = np.bincount(stretch[np.unique(day, return_index=True)[1]], minlength=len(starts))
    enough = days_in >= min(parameters.min_level_days, rules.min_train_days)
    return starts[enough], np.where(enough, np.cumsum(enough) - 1, -1)[stretch]


def _fit(rows: TrainRows, components: int | None) -> tuple[np.ndarray, int]:
    table = np.column_stack([rows.features, rows.target])
    for level in np.unique(rows.level):
        table[rows.level == level] -= table[rows.level == level].mean(axis=0)
    pls = fit_pls(table[:, :-1], table[:, -1], components)
    return pls.coefficients, pls.components


def without_outlying_days(rows: TrainRows, coefficients: np.ndarray, parameters: TrainingParameters) -> TrainRows:
    residuals = rows.daily_residuals(coefficients)
    usual = np.abs(residuals - np.median(residuals)) <= parameters.outlying_day_sd * robust_sd(residuals)
    return rows.where(np.isin(rows.day, np.unique(rows.day)[usual]))


def _settled(
    model: Model, rows: TrainRows, coefficients: np.ndarray, borrowed: float, parameters: TrainingParameters
) -> Model:
    levels = without_outlying_days(rows, coefficients, parameters).levels(coefficients)
    return replace(
        model,
        coefficients=tuple(coefficients.tolist()),
        borrowed=borrowed,
        level_days=tuple(rows.level_days.tolist()),
        levels=tuple(np.where(np.isnan(levels), rows.levels(coefficients), levels).tolist()),
        gains=tuple(steady_gains(model.inputs, lambda features: features.combine(coefficients.tolist()))),
    )


def _means(values: np.ndarray, group: np.ndarray, groups: int) -> np.ndarray:
    return ratio(np.bincount(group, values, groups), np.bincount(group, minlength=groups))
