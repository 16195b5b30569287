"""What a detector is given of one turbine."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from windsift.core.filters import LARGEST_READING, outside_ranges, ranges_of
from windsift.core.memo import Memo
from windsift.core.states import WARNING
from windsift.monitoring.signals.setup import Setup
from windsift.monitoring.signals.slots import Grid, weighted_mean

if TYPE_CHECKING:
    from windsift.core.history import History


@dataclass
class TurbineData:
    """One turbine on some consecutive days. A day is a whole number of UTC days since 1970.

    Attributes:
        history: its registers in time order (`time`, `values[name]`, `running`), `events` and `failures`. These may
            reach beyond `days`. When scoring, `events` holds only the lines that start within `days`, and only if a
            detector `needs_log`.
        days: the days that `measure` gives a row for, or that `fit` learns from.
        rated: when scoring, the rated power of its group, if that is known.
        cached: `cached(key, compute)` works a result out once for all the signals and detectors that ask for `key`.
    """

    history: "History"
    setup: Setup
    days: range
    rated: float | None = None
    cached: Memo = field(default_factory=Memo)

    @property
    def name(self) -> str:
        """The turbine's name."""
        return self.history.turbine

    @cached_property
    def grid(self) -> Grid:
        """Where each running register falls among the ten-minute slots of `days`."""
        return Grid(self.history.time, self.history.intervals, self.history.running, self.days)

    @cached_property
    def idle_grid(self) -> Grid:
        """The same for the other registers."""
        return Grid(self.history.time, self.history.intervals, ~self.history.running, self.days)

    @cached_property
    def outside(self) -> dict[str, np.ndarray]:
        """For each variable that has a range in `ranges`, the registers whose value lies outside it."""
        return outside_ranges(self.history.values, ranges_of(self.history.farm.ranges))

    def readings(self, variable: str) -> tuple[np.ndarray, np.ndarray]:
        """A variable's registers, and which of them are NaN for being outside `ranges`, or infinite."""
        history = self.history
        values = history.values[variable] if variable in history.values else np.full(len(history.time), np.nan)
        wrong = (np.abs(values) > LARGEST_READING) | self.outside.get(variable, False)
        return np.where(wrong, np.nan, values) if wrong.any() else values, wrong

    def slots(self, variable: str) -> np.ndarray:
        """Those readings while the turbine ran, as days by 144 slots."""
        return self.grid.mean(self.readings(variable)[0])

    def daily_mean(self, variable: str) -> np.ndarray:
        """Each day's mean while running, without values outside `ranges`. NaN for under `min_running_h` of values."""
        values = self.slots(variable)
        is_enough = (self.grid.hours * np.isfinite(values)).sum(axis=1) >= self.setup.rules.min_running_h
        return np.where(is_enough, weighted_mean(values, self.grid.hours), np.nan)

    def logbook_days(self, subsystem: str, kind: str | None = None) -> np.ndarray:
        """The days of all a subsystem's logbook lines, or of those of one kind: `repair` or `damage`."""
        return self.cached(("logbook", subsystem, kind), lambda: self.history.logbook_days(subsystem, kind))

    def unfit(self, subsystem: str) -> np.ndarray:
        """The slots that `fit` should not learn from: maintenance, excluded periods, faults and their lead-up."""

        def compute() -> np.ndarray:
            history, lines = self.history, self.logbook_days(subsystem)
            faulty = subsystem in history.farm.subsystems and history.states(subsystem) >= WARNING
            ahead = lines[lines < self.days.stop] - np.array(self.days)[:, None]
            lead_up = ((ahead >= 0) & (ahead <= self.setup.rules.before_failure_days)).any(axis=1)
            return np.asarray(self.grid.marked(history.excluded | faulty) | lead_up[:, None])

        return self.cached(("unfit", subsystem), compute)
