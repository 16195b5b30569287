"""Where all of a turbine's residuals stand against their baselines and thresholds, worked out a day at a time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from windsift.monitoring.alarms.baseline import Baselines, Tracking, spreads_allowed
from windsift.monitoring.alarms.findings import Signal
from windsift.monitoring.detectors.base import Assignment, Columns, State
from windsift.monitoring.normality.evidence import WEATHER_PER_DEGREE, explainable
from windsift.monitoring.normality.model import Model
from windsift.monitoring.signals.kinds import TEMPERATURE
from windsift.monitoring.signals.slots import weighted_mean


@dataclass(frozen=True)
class Widening:
    """The least changes that a threshold grows by for each degree of air that the train part and the last weeks lack.

    Attributes:
        alone: for a residual that neither sisters nor twins take the weather out of.
    """

    per_degree: float = 0.1
    alone: float = 0.8


class Residual(NamedTuple):
    """One that is followed. `name` is its column, and `spread` that of its days in the train part."""

    signal: Signal
    model: Model
    columns: Columns
    name: str
    spread: float
    is_alone: bool = False


class Standing(NamedTuple):
    """A residual against its baseline on one day, in the signal's unit.

    Attributes:
        deviation, trend: today's residual and the last days', less the `level`. With too few hours, `deviation` is NaN.
        above, below: how far the trend may rise and fall.
        limit: how far the slowest rise can go from the train part's level.
    """

    deviation: float
    trend: float
    level: float
    previous_level: float
    spread: float
    above: float
    below: float
    limit: float
    is_relearning: float

    @property
    def is_known(self) -> bool:
        return not math.isnan(self.deviation)

    def severity(self, size: float, side: int) -> float:
        """A deviation on one side, where 1 is on the threshold."""
        return size / self.above if side > 0 else -size / self.below


class Standings:
    """Some residuals of one turbine.

    Attributes:
        today: after `advance`, a row for each with the fields of `Standing`.
    """

    def __init__(
        self, residuals: Sequence[Residual], work: Assignment, state: State, tracking: Tracking, widening: Widening
    ) -> None:
        setup, self._rules, models = work.setup, work.setup.rules, [one.model for one in residuals]
        self._least, self._first_day = np.array([model.least for model in models]), int(residuals[0].columns["day"][0])
        self._starts = np.array([max(work.first_day, work.fitted[one.signal.key].train_end) for one in residuals])
        self._weather, self._is_alone = (
            residuals[0].columns["unseen_weather"],
            np.array([r.is_alone for r in residuals]),
        )
        self._hours = np.column_stack([one.columns[f"{one.name}_h"].sum(axis=1) for one in residuals])
        means = [weighted_mean(one.columns[one.name], one.columns[f"{one.name}_h"]) for one in residuals]
        self._values = np.where(self._hours >= self._rules.min_running_h, np.column_stack(means) / self._least, np.nan)
        self._repaired = np.zeros(self._values.shape, dtype=bool)
        for place, (signal, model, columns, *_) in enumerate(residuals):
            for day in set(work.repairs.get(signal.subsystem, ())) - set(model.intercepts_from):
                self._repaired[:, place] |= columns["day"] == day
        self._reach = np.array([explainable(model, 0.0) for model in models]) / self._least
        self._per_degree = np.where(self._is_alone, widening.alone, widening.per_degree)
        self._spreads = spreads_allowed(self._rules.false_alerts_per_year, len(setup.watched))
        self._falls = np.array([model.traits.falls if self._rules.falls else np.inf for model in models])
        self._may_cool = np.array([model.may_cool for model in models])
        self._strictness = np.array([setup.rules_for(one.signal.subsystem).strictness for one in residuals])
        is_set = [one.model.kind == TEMPERATURE or setup.watched[one.signal.key].is_named for one in residuals]
        self._floor = np.where(is_set, (self._rules.min_threshold or self._least) / self._least, 1.0)
        self._baselines = Baselines(state, np.array([one.spread for one in residuals]) / self._least, tracking)
        self.today = np.empty((len(residuals), len(Standing._fields)))

    def advance(self, day: int, warm_up_days: int) -> None:
        """Take in the next day. A residual is followed from `warm_up_days` before its train part's end."""
        baselines, row, is_followed = self._baselines, day - self._first_day, day >= self._starts - warm_up_days
        if (repaired := self._repaired[row] & is_followed).any():
            baselines.repair(repaired, self._rules.relearn_days)
        values, weather = np.where(is_followed, self._values[row], np.nan), float(self._weather[row])
        baselines.observe(values, self._hours[row], weather)
        trend, is_relearning, noise = baselines.trend, baselines.is_relearning, self._spreads * baselines.spread
        reach, warmer = self._reach + WEATHER_PER_DEGREE * abs(weather), baselines.surprise * self._per_degree
        up, down = np.maximum(warmer, 0) + reach * is_relearning, np.maximum(-warmer, 0)
        falls, usual = np.where(is_relearning, np.inf, self._falls), np.maximum(noise, 1.0)
        # What is learned does not depend on the user's thresholds, so that raising one adds no alert.
        is_healthy = (-np.maximum(noise, falls) - down <= trend) & (trend <= usual + up)
        counted = self._may_cool & ~np.isnan(values)
        falls[baselines.have_stayed_below(usual, self._rules.relearn_days, counted)] = np.inf
        above = np.maximum(self._strictness * noise, self._floor) + up
        below = np.maximum(self._strictness * noise, self._floor * falls) + down
        levels = values - baselines.level, trend, baselines.level, baselines.previous_level, baselines.spread
        self.today.T[:-1], self.today.T[-1] = (
            np.array([*levels, above, below, above + reach]) * self._least,
            is_relearning,
        )
        baselines.learn(values, weather, is_healthy, np.where(self._is_alone, reach, reach / 2), day < self._starts)
