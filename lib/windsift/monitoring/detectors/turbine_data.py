"""What a detector is given of one turbine."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from windsift.core.filters import outside_ranges, ranges_of
from windsift.core.states import WARNING
from windsift.monitoring.detectors.drift.features import Readings
from windsift.monitoring.detectors.drift.model import Model
from windsift.monitoring.detectors.drift.training import Exclusions, before_failure
from windsift.monitoring.methods.setup import Setup
from windsift.monitoring.methods.slots import Grid, Slots, weighted_mean

if TYPE_CHECKING:
    from windsift.core.history import History

Result = TypeVar("Result")


@dataclass
class TurbineData:
    """One turbine on some consecutive days. A day is a whole number of UTC days since 1970.

    Attributes:
        history: its registers in time order (`time`, `values[name]`, `running`), `events` and `failures`. These may
            reach beyond `days`. When scoring, `events` holds only the lines that start within `days`, and only if a
            detector `needs_log`.
        days: the days that `measure` gives a row for, or that `fit` learns from.
        models: its normality models of the targets.
        group_size: the number of turbines in its group of sisters, itself included.
    """

    history: "History"
    setup: Setup
    days: range
    models: Sequence[Model] = ()
    group_size: int = 1
    _cache: dict[Hashable, Any] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """The turbine's name."""
        return self.history.turbine

    @cached_property
    def grid(self) -> Grid:
        """Where each running register falls among the ten-minute slots of `days`."""
        history, roles = self.history, self.history.farm.roles
        tells = next((name for name in (roles.power, roles.speed) if name in history.values), None)
        unknown = None if tells is None else np.isnan(history.values[tells])
        return Grid(history.time, history.intervals, history.running, self.days, unknown)

    @cached_property
    def outside(self) -> dict[str, np.ndarray]:
        """For each variable that has a range in `ranges`, the registers whose value lies outside it."""
        return outside_ranges(self.history.values, ranges_of(self.history.farm.ranges))

    @cached_property
    def slots(self) -> Slots:
        """Every variable while the turbine ran, as days by 144 slots."""
        return self.grid.slots(self.history.values, self.outside)

    @cached_property
    def readings(self) -> Readings:
        """`slots`, with the sensor checks and model features that detectors share."""
        return Readings(self.slots)

    def daily_mean(self, variable: str) -> np.ndarray:
        """Each day's mean while running, without values outside `ranges`. NaN for under `min_running_h` of values."""
        values = self.slots.values[variable]
        hours = self.slots.hours * (np.isfinite(values) & ~np.asarray(self.slots.outside.get(variable, False)))
        return np.where(hours.sum(axis=1) >= self.setup.rules.min_running_h, weighted_mean(values, hours), np.nan)

    def logbook_days(self, subsystem: str, kind: str | None = None) -> np.ndarray:
        """The days of all a subsystem's logbook lines, or of those of one kind: `repair` or `damage`."""
        return self.history.logbook_days(subsystem, kind)

    def exclusions(self, subsystem: str) -> Exclusions:
        """What the log, the logbook and the configuration keep out of a subsystem's fits."""
        excluded = self.grid.marked(self.history.excluded)
        is_known = subsystem in self.history.farm.subsystems
        return Exclusions(
            excluded=excluded,
            unfit=excluded | (is_known and self.grid.marked(self.history.states(subsystem) >= WARNING)),
            failures=self.logbook_days(subsystem),
            repairs=self.logbook_days(subsystem, "repair"),
        )

    def unfit(self, subsystem: str) -> np.ndarray:
        """The slots that `fit` should not learn from: maintenance, excluded periods, faults and their lead-up."""
        exclusions = self.exclusions(subsystem)
        lead_up = before_failure(self.slots.days, exclusions, self.days.stop, self.setup.rules)
        return exclusions.unfit | lead_up[:, None]

    def cached(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        """`compute()`, worked out once for all the signals and detectors that ask for `key`."""
        if key not in self._cache:
            self._cache[key] = compute()
        return self._cache[key]
