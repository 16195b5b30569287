"""The level that a target comes back to between its warm spells.

A greased bearing may run ten degrees warm for days and be healthy, so its margin is wide. Its coolest hours scatter far
less, and a fault lifts those too.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from windsift.monitoring.methods.hourly import quantile


@dataclass(frozen=True)
class FloorParameters:
    """When the floor has risen. Sizes are in degrees, and days are assessed days.

    Attributes:
        share, least_h: a day's low is this quantile of its hourly residuals, and needs so many hours.
        sister_share: the share of the sisters' residual that is taken off it. Their spells are their own, but a heat
            wave is not.
        window_days: all but one of this many lows must be `rise` above the usual one...
        slope: ...less this much for each day of their age, since a fault grows.
        usual_days, usual_share: the usual low is this quantile of so many days before the window.
        least_usual_days: until there are so many, it is taken to be one spread of the train part below zero.
        margin: the trend's margin while the floor is up, if its own is wider.
    """

    share: float = 0.1
    least_h: int = 4
    sister_share: float = 0.5
    window_days: int = 16
    rise: float = 4.8
    slope: float = 0.25
    usual_days: int = 60
    usual_share: float = 0.25
    least_usual_days: int = 8
    margin: float = 4.0


FLOOR = FloorParameters()


def daily_lows(hourly: np.ndarray, parameters: FloorParameters = FLOOR) -> np.ndarray:
    """From residuals as days by hours. NaN on a day with too few."""
    return quantile(hourly.T, parameters.share, parameters.least_h)


@dataclass
class Floor:
    """The lows of the last assessed days since the last repair."""

    lows: list[float] = field(default_factory=list)

    def step(
        self, low: float, common: float, spread: float, degree: float, parameters: FloorParameters = FLOOR
    ) -> bool:
        """Take in a day's low, and say whether the floor is up.

        Args:
            common: the sisters' residual, or NaN.
            spread: that of the train part's days.
        """
        days = parameters.window_days
        low -= 0.0 if math.isnan(common) else parameters.sister_share * common
        if not math.isnan(low):
            self.lows = [*self.lows, round(low / degree, 2)][-days - parameters.usual_days :]
        if len(self.lows) < days:
            return False
        earlier, usual = sorted(self.lows[:-days]), -spread / degree
        if len(earlier) >= parameters.least_usual_days:
            usual = earlier[int(parameters.usual_share * len(earlier))]
        recent = sorted(low + parameters.slope * age for age, low in enumerate(self.lows[: -days - 1 : -1]))
        return recent[1] - usual > parameters.rise
