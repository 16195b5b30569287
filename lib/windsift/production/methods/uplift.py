"""Before and after: whether a turbine's power curve changed on a day, judged against its sisters.

Each day gives the log of a ratio between the turbine and its sisters. The change is the difference of its means.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import stdtrit

from windsift.core.arrays import median


@dataclass(frozen=True)
class UpliftRule:
    """How the interval is found.

    Attributes:
        least_days: on each side, in which the turbine and a sister ran free.
        blocks: each side is cut into this many spans of time. Neighbouring days are alike, and long spans less so.
    """

    least_days: int = 12
    blocks: int = 4


UPLIFT = UpliftRule()


class Change(NamedTuple):
    """A change of energy as a share, with its 95% interval."""

    size: float
    low: float
    high: float

    def holds(self, size: float) -> bool:
        """Whether a size is within the interval."""
        return self.low <= size <= self.high


class Uplift(NamedTuple):
    """The change of the power curve, and that of power against the sisters' power, which needs no anemometer."""

    curve: Change | None
    power: Change | None

    @property
    def verdict(self) -> Literal["unknown", "unchanged", "anemometer", "changed"]:
        """A curve that moved while power clearly did not move with it is a change of the anemometer."""
        if self.curve is None:
            return "unknown"
        if self.curve.holds(0.0):
            return "unchanged"
        is_near_zero = self.power is not None and abs(self.power.size) < abs(self.curve.size) / 2
        return "anemometer" if self.power and is_near_zero and not self.power.holds(self.curve.size) else "changed"


def uplift(
    made: np.ndarray, expected: np.ndarray, is_whole: np.ndarray, after: np.ndarray, rule: UpliftRule = UPLIFT
) -> Uplift:
    """The first turbine against the others.

    Args:
        made, expected: turbines by days: the energy of free running, and what the power curve gives for it.
        is_whole: likewise, whether nothing held the turbine back that day.
        after: which days are after the change.
    """
    ran = (made > 0) & (expected > 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        by_curve, by_power = (
            np.where(ran, np.log(made / expected), np.nan),
            np.where(ran & is_whole, np.log(made), np.nan),
        )
    return Uplift(_change(by_curve, expected[0], after, rule), _change(by_power, made[0], after, rule))


def _change(values: np.ndarray, weights: np.ndarray, after: np.ndarray, rule: UpliftRule) -> Change | None:
    """The change of the first row less the others' median.

    The gap between two turbines wanders with the season. So a side's mean is taken to be as uncertain as one of its
    blocks is, which holds for a random walk, where the standard error of a mean would not.
    """
    gaps = values[0] - values[1:]
    gap = median(gaps - median(gaps[:, ~after], 1)[:, None], 0)
    means, variance = [], 0.0
    for side in (~after, after):
        days = np.flatnonzero(side & np.isfinite(gap))
        if len(days) < rule.least_days:
            return None
        means.append(np.average(gap[days], weights=weights[days]))
        blocks = [np.average(gap[block], weights=weights[block]) for block in np.array_split(days, rule.blocks)]
        variance += float(np.var(blocks, ddof=1))
    size, reach = means[1] - means[0], stdtrit(2 * rule.blocks - 2, 0.975) * variance**0.5
    return Change(*(float(np.expm1(value)) for value in (size, size - reach, size + reach)))
