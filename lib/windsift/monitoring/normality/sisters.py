"""Sisters: turbines of one make in one farm, which share their weather."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

POWER_TOLERANCE, SPEED_TOLERANCE, SHARED_VARIABLES = 0.12, 0.06, 0.6
"""Two turbines are of one make if their highest power and speed agree so well, and they share so many signals."""


class Make(NamedTuple):
    """What a turbine's train part showed of its type. One that `is_settled` has its models."""

    power: float | None = None
    speed: float | None = None
    signals: Collection[str] = ()
    is_settled: bool = False

    def admits(self, other: "Make") -> bool:
        """Whether another turbine is of this make. A newcomer may not have reached its rated power yet."""
        for own, theirs, tolerance in zip(self[:2], other[:2], (POWER_TOLERANCE, SPEED_TOLERANCE), strict=True):
            if own and theirs and (theirs / own > 1 + tolerance or (other.is_settled and own / theirs > 1 + tolerance)):
                return False
        common = len({*self.signals} & {*other.signals})
        return not other.is_settled or common >= SHARED_VARIABLES * max(len(self.signals), len(other.signals))


def group_by_make(makes: Mapping[str, Make]) -> list[list[str]]:
    """Groups of turbines. Each starts with the one that stands for its make."""
    groups: list[list[str]] = []
    for name in sorted(makes, key=lambda name: (not makes[name].is_settled, -len(makes[name].signals), name)):
        fitting = [group for group in groups if makes[group[0]].admits(makes[name])]
        if fitting:
            min(fitting, key=lambda group: makes[group[0]].power or 0).append(name)
        else:
            groups.append([name])
    return groups


def median_of_others(values: np.ndarray) -> np.ndarray:
    """For each row of the first axis, the median of the other rows, from one sort. NaN where no other has a value."""
    ordered, known = np.sort(values, axis=0), np.isfinite(values)
    count, cells = known.sum(axis=0), np.arange(values[0].size).reshape(values.shape[1:])

    def at(rank: np.ndarray) -> np.ndarray:
        return np.asarray(ordered.ravel()[np.clip(rank, 0, len(values) - 1) * cells.size + cells])

    low, high = (np.where(at(rank) >= values, at(rank + 1), at(rank)) for rank in ((count - 2) // 2, (count - 1) // 2))
    return np.where(known, np.where(count > 1, (low + high) / 2, np.nan), (at((count - 1) // 2) + at(count // 2)) / 2)


def count_of_others(chosen: np.ndarray) -> np.ndarray:
    """For each row of the first axis, how many other rows are true."""
    return np.asarray(chosen.sum(axis=0) - chosen)
