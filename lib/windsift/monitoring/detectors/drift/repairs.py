"""A repair shifts a target's level. The new one is learned from the days that follow."""

import math
from dataclasses import dataclass, field, replace
from statistics import median

import numpy as np

from windsift.monitoring.detectors.drift.model import Model
from windsift.monitoring.detectors.drift.residuals import Measured
from windsift.monitoring.methods.rules import Rules


@dataclass
class Level:
    """Where a target sits against its model, `alone` and against its sisters (`paired`).

    Attributes:
        previous: the paired level before the last repair.
        residuals, differences: the days gathered so far while it is learned anew.
    """

    alone: float = 0.0
    paired: float = 0.0
    previous: float | None = None
    learning: bool = False
    residuals: list[float] = field(default_factory=list)
    differences: list[float] = field(default_factory=list)

    def step(self, repaired: bool, residual: float, difference: float, rules: Rules) -> bool:
        """Take in a day, and say whether it goes to learning. The day of the repair itself teaches nothing."""
        if repaired:
            self.previous, self.learning, self.residuals, self.differences = self.paired, True, [], []
            return True
        if not self.learning:
            return False
        if not math.isnan(residual):
            self.residuals = [*self.residuals, residual]
            self.differences = self.differences if math.isnan(difference) else [*self.differences, difference]
        if len(self.residuals) >= rules.relearn_days:
            self.alone, self.paired = median(self.residuals), median(self.differences or self.residuals)
            self.learning, self.residuals, self.differences = False, [], []
        return True


def repair_days(model: Model, repairs: np.ndarray) -> set[int]:
    """The days on which learning starts. A repair too late in the train part for its own level starts it at once."""
    return {max(int(day), model.end) for day in repairs if day > model.level_days[-1]}


def levels_for_sisters(
    model: Model, measured: Measured, repairs: np.ndarray, start: Level, rules: Rules
) -> tuple[np.ndarray, np.ndarray]:
    """Each day's level, and whether the sisters can be compared with this turbine on that day."""
    level, repaired = replace(start), repair_days(model, repairs)
    levels, serves = np.zeros(len(measured.day)), np.zeros(len(measured.day), dtype=bool)
    for row, (day, residual) in enumerate(zip(measured.day.tolist(), measured.residual.tolist(), strict=True)):
        if day >= model.end:
            levels[row] = level.alone
            serves[row] = not level.step(day in repaired, residual, math.nan, rules)
    return levels, serves
