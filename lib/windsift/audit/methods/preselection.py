"""The inputs of a normality model: the variables that differ on days with an event (2018, section 2.2)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from windsift.core.screening import constants, correlations, counters, near_copies, same_sensor

CONFIGURED = "configured"
T_TEST = "t-test"
FEW_EVENT_DAYS = "correlation: too few event days"
NOTHING_SIGNIFICANT = "correlation: nothing significant"

# The model needs complete rows, so an input that is often missing would cost more than it gives.
MIN_PRESENT_SHARE = 0.8
# A longer history is thinned to between once and twice this many rows, which rank correlations as well as all do.
CORRELATION_ROWS = 30_000


class Inputs(NamedTuple):
    names: tuple[str, ...]
    rule: str
    p_values: tuple[float, ...] = ()


@dataclass(frozen=True)
class Preselector:
    """Chooses inputs for any target among `values`: train registers in time order, each of the given `day`."""

    values: np.ndarray
    names: Sequence[str]
    day: np.ndarray

    def choose(
        self, target: str, states: np.ndarray, most: int = 6, significance: float = 0.05, min_days: int = 3
    ) -> Inputs:
        """The significant candidates, smallest p first; else the best correlated. Ties go to the earlier column."""
        columns, p_values = self.candidates(target), self.p_values(states, min_days)
        if p_values is None:
            return Inputs(self._best_correlated(target, columns, most), FEW_EVENT_DAYS)
        significant = columns[p_values[columns] < significance]
        chosen = significant[np.argsort(p_values[significant], kind="stable")[:most]]
        if not len(chosen):
            return Inputs(self._best_correlated(target, columns, most), NOTHING_SIGNIFICANT)
        return Inputs(tuple(self.names[i] for i in chosen), T_TEST, tuple(p_values[chosen].tolist()))

    def candidates(self, target: str) -> np.ndarray:
        """The columns that may be inputs of `target`."""
        column = self.names.index(target)
        barred = self._useless | same_sensor(self.names, target) | near_copies(self.values, self.values[:, column])
        present = np.count_nonzero(self._finite & self._finite[:, [column]], axis=0)
        enough = max(1, MIN_PRESENT_SHARE * present.max(where=~barred, initial=0))
        return np.flatnonzero(~barred & (present >= enough))

    def p_values(self, states: np.ndarray, min_days: int = 3) -> np.ndarray | None:
        """Per variable, Welch's p-value for its daily means on days with an event against the other days.

        Days, because neighbouring registers are not independent. A state below 0 is unknown, and a day with no known
        state is left out. None if there are fewer than `min_days` days of either kind.
        """
        state = np.maximum.reduceat(states, self._day_starts)
        if min((state > 0).sum(), (state == 0).sum()) < min_days:
            return None
        return welch_p_values(self._daily_means[state > 0], self._daily_means[state == 0])

    def _best_correlated(self, target: str, columns: np.ndarray, most: int) -> tuple[str, ...]:
        rows = self.values[:: max(1, len(self.values) // CORRELATION_ROWS)]
        strength = np.abs(correlations(rows, rows[:, self.names.index(target)]))[columns]
        best = np.argsort(-strength, kind="stable")[:most]
        return tuple(self.names[columns[i]] for i in best if np.isfinite(strength[i]))

    @cached_property
    def _finite(self) -> np.ndarray:
        return np.isfinite(self.values)

    @cached_property
    def _useless(self) -> np.ndarray:
        return constants(self.values) | counters(self.values)

    @cached_property
    def _day_starts(self) -> np.ndarray:
        return np.flatnonzero(np.append(True, self.day[1:] != self.day[:-1]))

    @cached_property
    def _daily_means(self) -> np.ndarray:
        def means(values: np.ndarray, finite: np.ndarray) -> np.ndarray:
            counts = np.add.reduceat(finite, self._day_starts, dtype=int)
            return np.add.reduceat(np.where(finite, values, 0.0), self._day_starts) / np.where(counts, counts, np.nan)

        return np.array([means(*column) for column in zip(self.values.T, self._finite.T, strict=True)]).T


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
