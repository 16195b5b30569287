"""The inputs of a normality model: the variables that differ on days with an event (2018, section 2.2)."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from windsift.core.screening import correlations, is_counter, lagged_sample, near_copies, near_copy_rows, same_sensor

CONFIGURED = "configured"
T_TEST = "t-test"
FEW_EVENT_DAYS = "correlation: too few event days"
NOTHING_SIGNIFICANT = "correlation: nothing significant"

# The model needs complete rows, so an input that is often missing would cost more than it gives.
MIN_PRESENT_SHARE = 0.8
# A longer history is thinned to between once and twice this many rows, which rank correlations as well as all do.
CORRELATION_ROWS = 15_000
# Variables that are correlated with the targets at a time.
BLOCK = 64


class Inputs(NamedTuple):
    names: tuple[str, ...]
    rule: str
    p_values: tuple[float, ...] = ()


class Preselector:
    """Chooses inputs for some targets. It is shown one variable at a time, and keeps a summary of each.

    Args:
        day: the day of each train register, in time order.
        targets: the variables that it will be asked about.
    """

    def __init__(self, day: np.ndarray, targets: Sequence[str]) -> None:
        self.names: list[str] = []
        self._targets = list(dict.fromkeys(targets))
        self._day_starts = np.flatnonzero(np.append(True, day[1:] != day[:-1]))
        self._day_counts = np.diff(self._day_starts, append=len(day))
        self._copy_rows, self._stride = near_copy_rows(len(day)), max(1, len(day) // CORRELATION_ROWS)
        self._summaries: list[_Summary] = []
        self._lagged: dict[str, np.ndarray] = {}

    def add(self, name: str, values: np.ndarray) -> None:
        """Show it a variable's train values. NaN is missing."""
        known = ~np.isnan(values)
        is_whole = bool(known.all())
        present, filled = (values, values) if is_whole else (values[known], np.where(known, values, 0.0))
        counts = self._day_counts if is_whole else np.add.reduceat(known, self._day_starts, dtype=int)
        daily_means = np.add.reduceat(filled, self._day_starts) / np.where(counts, counts, np.nan)
        useless = not len(present) or present.min() == present.max() or is_counter(present)
        self.names.append(name)
        self._summaries.append(
            _Summary(useless, np.packbits(known), daily_means, values[self._copy_rows], values[:: self._stride].copy())
        )
        if name in self._targets:
            self._lagged[name] = lagged_sample(values)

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
        barred = np.array([summary.useless for summary in self._summaries]) | same_sensor(self.names, target)
        barred |= self._near_copies[:, self._targets.index(target)]
        known, pattern = self._known_patterns
        present = np.bitwise_count(known & known[pattern[self.names.index(target)]]).sum(axis=1, dtype=int)[pattern]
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
        strength = np.abs(self._correlations[columns, self._targets.index(target)])
        best = np.argsort(-strength, kind="stable")[:most]
        return tuple(self.names[columns[i]] for i in best if np.isfinite(strength[i]))

    @cached_property
    def _daily_means(self) -> np.ndarray:
        return np.column_stack([summary.daily_means for summary in self._summaries])

    @cached_property
    def _known_patterns(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct masks of known rows, as bits, and each variable's. Most variables share one."""
        numbers: dict[bytes, int] = {}
        pattern = [numbers.setdefault(summary.known.tobytes(), len(numbers)) for summary in self._summaries]
        return np.array([np.frombuffer(bits, np.uint8) for bits in numbers]), np.array(pattern)

    @cached_property
    def _near_copies(self) -> np.ndarray:
        sample = np.array([summary.copy_sample for summary in self._summaries]).T
        return near_copies(sample, [self._lagged[name] for name in self._targets])

    @cached_property
    def _correlations(self) -> np.ndarray:
        samples = [summary.sample for summary in self._summaries]
        targets = np.array([samples[self.names.index(name)] for name in self._targets]).T
        blocks = (np.array(samples[first : first + BLOCK]).T for first in range(0, len(samples), BLOCK))
        return np.vstack([correlations(block, targets) for block in blocks])


class _Summary(NamedTuple):
    useless: bool
    known: np.ndarray
    daily_means: np.ndarray
    copy_sample: np.ndarray
    sample: np.ndarray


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
