"""The inputs of a normality model: the variables that differ on the days of a subsystem's events (2018, section 2.2)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from windsift.methods.screening import correlations, screen, without_wild

CONFIGURED = "configured"
T_TEST = "t-test"
FEW_EVENT_DAYS = "correlation: too few event days"
NOTHING_SIGNIFICANT = "correlation: nothing significant"

# The model needs complete rows, so an input that is often missing would cost more than it gives.
MIN_PRESENT_SHARE = 0.8


class Inputs(NamedTuple):
    names: tuple[str, ...]
    rule: str
    p_values: tuple[float, ...] = ()


def candidates_for(values: np.ndarray, names: Sequence[str], target: str) -> np.ndarray:
    """The columns that may be inputs of `target`."""
    barred = screen(values, names, target)
    has_target = np.isfinite(values[:, list(names).index(target)])
    present = np.count_nonzero(np.isfinite(values) & has_target[:, None], axis=0)
    allowed = np.array([name not in barred for name in names]) & (present > 0)
    return np.flatnonzero(allowed & (present >= MIN_PRESENT_SHARE * present.max(where=allowed, initial=0)))


def event_p_values(values: np.ndarray, day: np.ndarray, states: np.ndarray, min_days: int = 3) -> np.ndarray | None:
    """Per variable, Welch's p-value for its daily means on days with an event against the other days.

    Days, because neighbouring registers are not independent. A state below 0 is unknown, and such registers are left
    out. None if there are fewer than `min_days` days of either kind.
    """
    known = states >= 0
    if not known.any():
        return None
    day, values = day[known], values[known]
    starts = np.flatnonzero(np.append(True, day[1:] != day[:-1]))
    has_event = np.maximum.reduceat(states[known], starts) > 0
    if min(has_event.sum(), (~has_event).sum()) < min_days:
        return None
    finite = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        means = np.add.reduceat(np.where(finite, values, 0.0), starts) / np.add.reduceat(finite, starts, dtype=int)
    return welch_p_values(means[has_event], means[~has_event])


def welch_p_values(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Two-sided, per column, skipping NaN. NaN where a group has fewer than two values."""
    from scipy.special import stdtr  # a tenth of the import time of scipy.stats, in every executor

    def moments(group: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        n = np.isfinite(group).sum(axis=0)
        mean = np.nansum(group, axis=0) / n
        return n, mean, np.nansum((group - mean) ** 2, axis=0) / (n - 1) / n

    with np.errstate(invalid="ignore", divide="ignore"):
        (n1, mean1, v1), (n2, mean2, v2) = moments(first), moments(second)
        freedom = np.where(v1 + v2 > 0, (v1 + v2) ** 2 / (v1**2 / (n1 - 1) + v2**2 / (n2 - 1)), 1.0)
        return 2 * stdtr(freedom, -np.abs(mean1 - mean2) / np.sqrt(v1 + v2))


def preselect(
    values: np.ndarray,
    names: Sequence[str],
    target: str,
    p_values: np.ndarray | None,
    *,
    most: int = 6,
    significance: float = 0.05,
) -> Inputs:
    """The significant candidates, smallest p first; failing that, the best correlated. Ties go to the earlier column."""
    columns = candidates_for(values, names, target)
    if p_values is not None:
        significant = columns[p_values[columns] < significance]
        chosen = significant[np.argsort(p_values[significant], kind="stable")[:most]]
        if len(chosen):
            return Inputs(tuple(names[i] for i in chosen), T_TEST, tuple(p_values[chosen].tolist()))
    tamed = without_wild(values[:, [list(names).index(target), *columns]])
    strength = np.abs(correlations(tamed[:, 1:], tamed[:, 0]))
    best = [i for i in np.argsort(-strength, kind="stable")[:most] if np.isfinite(strength[i])]
    return Inputs(tuple(names[columns[i]] for i in best), FEW_EVENT_DAYS if p_values is None else NOTHING_SIGNIFICANT)
