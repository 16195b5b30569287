"""A residual's usual level and spread, its trend, and the threshold that the budget of false alerts allows."""

from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist
from typing import Any

import numpy as np

MEAN_DEVIATION_TO_SD = 1.2533


@dataclass(frozen=True)
class Tracking:
    """How a residual is followed. Days are assessed days.

    Attributes:
        trend_days: the trend is the exponential average over this many.
        delay_days: a day is learned from only after this many more, so that a fault shows before it is learned.
        level_days, spread_days: the level and the spread are averages over about this many.
        fastest: the most that the level moves in a day after the train part. Seasons are slower, and faults faster.
        prior_days: the train part's spread counts as this many.
        clip: a day counts as no further off than this many spreads.
        spell_days: the days that a chance excursion lasts, so that a year has 365 / this many chances of one.
    """

    trend_days: float = 2.0
    delay_days: int = 6
    level_days: int = 12
    spread_days: int = 120
    fastest: float = 0.1
    prior_days: int = 10
    clip: float = 3.0
    spell_days: float = 3.0


TRACKING = Tracking()


@lru_cache(maxsize=256)
def spreads_allowed(false_alerts_per_year: float, signals: int, spell_days: float = TRACKING.spell_days) -> float:
    """The spreads that Gaussian noise passes so rarely, either way, that all signals together keep to the budget."""
    return -NormalDist().inv_cdf(min(false_alerts_per_year * spell_days / 365 / (2 * max(signals, 1)), 0.25))


class Baselines:
    """Many residuals from day to day, each in units of its signal's least change. Their arrays live in `state`.

    A residual that is NaN on a day stays as it was. Figures are rounded, so that a stored state is short.

    Attributes:
        level: what a residual usually is. `trend` is the last days' residual less that.
        spread: the standard deviation of a healthy day around the level.
        surprise: how much warmer the weather is than on the days that the level was learned from.
        previous_level: the level before the last repair.
    """

    def __init__(self, state: dict[str, Any], spreads: np.ndarray, tracking: Tracking = TRACKING) -> None:
        def kept(name: str, start: np.ndarray | float = 0.0, *shape: int) -> np.ndarray:
            state[name] = np.full((*shape, len(spreads)), state.get(name, start), float)
            return np.asarray(state[name])

        self._tracking, self._places = tracking, np.arange(len(spreads))
        self.level, self.spread, self.surprise = kept("level"), kept("spread", spreads), kept("surprise")
        self.previous_level, self._anchor, self._smooth = kept("previous", np.nan), kept("anchor"), kept("smooth")
        self._days, self._level_days, self._relearn, self._below = map(kept, ("days", "level_days", "relearn", "below"))
        self._weather, self._queued = kept("weather"), kept("queued")
        self._queue = kept("queue", 0.0, 2, tracking.delay_days)

    @property
    def trend(self) -> np.ndarray:
        return np.asarray(self._smooth - self.level)

    @property
    def is_relearning(self) -> np.ndarray:
        """Whether the level after a repair is still being learned."""
        return self._relearn > 0

    def repair(self, chosen: np.ndarray, relearn_days: int) -> None:
        """Forget some levels: a new part may run at another."""
        self.previous_level[chosen] = self.level[chosen]
        self.level[chosen] = self._smooth[chosen] = self._anchor[chosen]
        self._queued[chosen] = self._level_days[chosen] = self._below[chosen] = 0
        self._relearn[chosen] = relearn_days

    def observe(self, values: np.ndarray, hours: np.ndarray, weather: float) -> None:
        """Take in a day's residuals and its unseen weather. A day of under 12 running hours counts for less."""
        seen, days = ~np.isnan(values), self._tracking.trend_days
        weight = np.where(self.is_relearning, 1.0, np.minimum(hours / 12, 1.0) / days)
        _update(self._smooth, self._smooth + weight * (values - self._smooth), seen)
        # A spell of weather fades no faster than the trend that it moved.
        new, faded = weather - self._weather, self.surprise * (1 - 0.5 / days)
        _update(self.surprise, np.where(np.abs(new) >= np.abs(faded), new, faded), seen, 2)

    def have_stayed_below(self, sizes: np.ndarray, days: int, counted: np.ndarray) -> np.ndarray:
        """Count today: has a trend been below minus its size on more than `days`, between two returns to its level?"""
        trend = self.trend
        _update(self._below, (self._below + (trend < -sizes)) * (trend < 0), counted & (self._below <= days))
        return self._below > days

    def learn(
        self, values: np.ndarray, weather: float, is_healthy: np.ndarray, reach: np.ndarray, in_train_part: np.ndarray
    ) -> None:
        """Queue today's residuals, and learn from the day that has waited longest, unless something is off.

        A level stays within `reach` of the one after the train part or the last repair, so that not even the slowest
        fault is learned as normal.
        """
        seen, delay = ~np.isnan(values), self._tracking.delay_days
        relearns = seen & self.is_relearning
        queues = seen & ~relearns & (is_healthy | in_train_part)
        if relearns.any():
            self._relearn -= relearns
            self._level_days += (counts := relearns & is_healthy)
            _update(self.level, self.level + (values - self.level) / np.maximum(self._level_days, 1), counts)
        turn = self._queued.astype(int) % delay
        old, old_weather = self._queue[:, turn, self._places]
        self._take_in(old, old_weather, queues & (self._queued >= delay), in_train_part)
        self._queue[0, turn, self._places] = np.where(queues, values.round(3), old)
        self._queue[1, turn, self._places] = np.where(queues, round(weather, 1), old_weather)
        np.copyto(self._queued, (self._queued + 1) * queues, where=seen)
        _update(self._anchor, self.level, relearns | (seen & in_train_part))
        _update(self.level, np.maximum(self._anchor - reach, np.minimum(self.level, self._anchor + reach)), seen)

    def _take_in(self, values: np.ndarray, weather: np.ndarray, chosen: np.ndarray, in_train_part: np.ndarray) -> None:
        tracking = self._tracking
        error = _within(values - self.level, tracking.clip * np.maximum(self.spread, 0.25))
        weight = chosen / np.minimum(self._level_days + 1, tracking.level_days)
        step = _within(weight * error, np.where(in_train_part, np.inf, tracking.fastest))
        # The level's weather is a mean of the same days, so it moves by the same share of the way.
        weight = np.divide(step, values - self.level, out=weight, where=values != self.level)
        self.level += step
        _update(self._weather, self._weather + weight * (weather - self._weather), chosen)
        weight = 1 / np.minimum(self._days + 1 + tracking.prior_days, tracking.spread_days)
        _update(self.spread, self.spread + weight * (MEAN_DEVIATION_TO_SD * np.abs(error) - self.spread), chosen, 4)
        self._days += chosen
        self._level_days += chosen


def _update(kept: np.ndarray, values: np.ndarray, chosen: np.ndarray, digits: int = 3) -> None:
    np.copyto(kept, np.rint(values * 10**digits) / 10**digits, where=chosen)


def _within(values: np.ndarray, bound: np.ndarray) -> np.ndarray:
    return np.asarray(np.maximum(-bound, np.minimum(values, bound)))
