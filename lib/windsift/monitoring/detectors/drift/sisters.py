"""Take away what the sister turbines did in the same hour: weather that a model missed is common to them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from windsift.monitoring.detectors.drift.residuals import ROUNDING_H, Hourly, robust_mean
from windsift.monitoring.methods.slots import weighted_mean


@dataclass(frozen=True)
class Compared:
    """A turbine's days beside its sisters'. NaN, and no sisters, where they ran together for too short a time.

    Attributes:
        difference: its own value less the sisters' median.
        common: that median.
        hours: the running hours that were compared.
        exclusion_count: its state in `peer_exclusion` at the day's end.
    """

    day: np.ndarray
    difference: np.ndarray
    common: np.ndarray
    hours: np.ndarray
    sisters: np.ndarray
    exclusion_count: np.ndarray


def compare(turbines: Sequence[Hourly], min_running_h: float, residuals: bool = True) -> list[Compared]:
    """Compare each of a group's turbines with the others. All must cover the same days.

    Args:
        residuals: the values are residuals, so that zero is what a healthy turbine is most likely to have.
    """
    values = np.array([np.where(one.hours > 0, one.values - one.level[:, None], np.nan) for one in turbines])
    in_pool = np.isfinite(values) & np.array([one.serves for one in turbines])[:, :, None]
    pool, size = np.sort(np.where(in_pool, values, np.inf), axis=0), in_pool.sum(axis=0)
    compared = []
    for one, own, pooled in zip(turbines, values, in_pool, strict=True):
        sisters = size - pooled
        common = _common(pool, own, pooled, sisters, one.gap[:, None], residuals)
        hours = one.hours * (sisters > 0)
        hours *= (hours.sum(axis=1) >= min_running_h - ROUNDING_H)[:, None]
        difference = robust_mean(one.values - common, hours)
        count = np.where(hours > 0, sisters, 0).max(axis=1)
        compared.append(
            Compared(one.day, difference, weighted_mean(common, hours), hours.sum(axis=1), count, 0 * count)
        )
    return compared


def alone(days: np.ndarray) -> Compared:
    """The days of a turbine that has no sisters."""
    unknown, none = np.full(len(days), np.nan), np.zeros(len(days), dtype=np.int64)
    return Compared(days, unknown, unknown, np.zeros(len(days)), none, none)


def _common(
    pool: np.ndarray, own: np.ndarray, pooled: np.ndarray, sisters: np.ndarray, gap: np.ndarray, residuals: bool
) -> np.ndarray:
    """The sisters' median, from one sort of the whole group.

    In a small group one faulty sister moves the median. So where the middle of the group is split by more than `gap`,
    the turbine's own value casts a vote, and if that makes it a tie, the side nearer to its models wins.
    """

    def sister(rank: np.ndarray) -> np.ndarray:
        last = len(pool) - 1
        at, above = (np.take_along_axis(pool, np.clip(rank + up, 0, last)[None], axis=0)[0] for up in (0, 1))
        return np.select([rank < 0, rank >= sisters, pooled & (at >= own)], [-np.inf, np.inf, above], at)

    middle, odd = sisters // 2, sisters % 2 == 1
    with np.errstate(invalid="ignore"):
        below, at = sister(middle - 1), sister(middle)
        vote = np.clip(own, below, np.where(odd, sister(middle + 1), at))
        tie = np.clip(0.0, np.minimum(at, vote), np.maximum(at, vote)) if residuals else at
        split = np.where(odd, np.abs(at - vote), at - below) > gap
        common = np.where(split, np.where(odd, tie, vote), np.where(odd, at, (below + at) / 2))
    return np.where(sisters > 0, common, np.nan)
