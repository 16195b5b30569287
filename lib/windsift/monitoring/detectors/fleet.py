"""`fleet`: a temperature is far above its sisters' at the same load. It needs no healthy past."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from windsift.core.arrays import median
from windsift.core.filters import MAD_TO_SD
from windsift.monitoring.alarms.findings import Finding, Signal
from windsift.monitoring.alarms.rule import AlarmRule
from windsift.monitoring.detectors.base import Columns, Day, Detector, NotApplicable, State
from windsift.monitoring.detectors.residual import amount
from windsift.monitoring.normality.sisters import count_of_others, median_of_others
from windsift.monitoring.signals.kinds import TEMPERATURE
from windsift.monitoring.signals.setup import Setup
from windsift.monitoring.signals.slots import LOOKBACK_DAYS, Bands, trailing, weighted_mean
from windsift.monitoring.signals.turbine_data import TurbineData

BANDS, WINDOW_DAYS, LEAST_DAYS = 10, 12, 6
"""The offset is the median of a window's days, of which so many must have been compared."""

LEAST_OFFSET, SPREADS = 9.0, 3.0
"""The threshold in degrees, and in robust spreads of the sisters' own offsets."""

OTHER_UNIT = 40.0
"""Degrees Fahrenheit are this far above degrees Celsius, from 10 °C up."""


class Fleet(Detector):
    """Sees a fault that was there in the train part, and one on a turbine that has no model yet."""

    name = "fleet"
    version = 3
    rule = AlarmRule(urgency="plan", release=0.7)
    shared = ("mean", "hours")
    lookback_days = 2 * WINDOW_DAYS + LOOKBACK_DAYS
    needs_past = False

    def signals(self, setup: Setup) -> Sequence[Signal]:
        """The temperatures. Other signals differ between healthy turbines by their sensors' calibration."""
        if not (setup.rules.sisters and setup.roles.power):
            raise NotApplicable("it needs sisters and `roles.power`")
        return [Signal(*key, one.unit) for key, one in setup.watched.items() if one.kind == TEMPERATURE]

    def measure(self, turbine: TurbineData, signal: Signal, model: Any) -> Columns | None:
        if not turbine.rated:
            return None
        power, rated = str(turbine.setup.roles.power), turbine.rated
        bands = turbine.cached("bands", lambda: Bands(turbine.slots(power) / rated, turbine.grid.hours, BANDS))
        values = turbine.slots(signal.name)
        is_alive = np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)
        mean, hours = bands.means(np.where(is_alive[:, None], values, np.nan))
        return {"mean": mean.astype(np.float32), "hours": hours.astype(np.float32)}

    def compare(self, setup: Setup, signal: Signal, group: Mapping[str, Columns]) -> Mapping[str, Columns]:
        means, hours = (np.array([own[name] for own in group.values()], float) for name in self.shared)
        hours = hours * (count_of_others(np.isfinite(means)) >= 2)
        daily = weighted_mean(means - median_of_others(means), hours)
        window = trailing(np.where(hours.sum(axis=2) >= setup.rules.min_running_h, daily, np.nan), WINDOW_DAYS)
        offsets = np.where(np.isfinite(window).sum(axis=-1) >= LEAST_DAYS, median(window, -1), np.nan)
        spreads = MAD_TO_SD * median_of_others(np.abs(offsets - median_of_others(offsets)))
        spreads = np.fmax.reduce(trailing(spreads, WINDOW_DAYS), axis=-1)
        return {name: {"offset": offsets[place], "spread": spreads[place]} for place, name in enumerate(group)}

    def assess(self, signal: Signal, model: Any, day: Day, state: State) -> Finding | None:
        if day.repaired:
            state.update(alarm={}, quiet_until=day.number + WINDOW_DAYS // 2)
        rules, offset, alarm = (
            day.setup.rules_for(signal.subsystem),
            float(day["offset"]),
            state.setdefault("alarm", {}),
        )
        if day.number <= state.get("quiet_until", 0) or (np.isnan(offset) and not alarm):
            return None
        if offset > OTHER_UNIT and alarm.get("since") is None:
            reason = f"reads {offset:.0f} degrees above its sisters, as if in another unit"
            return Finding(
                "sensor_fault", offset, OTHER_UNIT, reason, "unlike_sisters", severity=0.0, sensor=signal.name
            )
        threshold = rules.strictness * max(LEAST_OFFSET, SPREADS * float(np.nan_to_num(day["spread"])))
        finding = self.rule.step(day.number, offset, max(threshold, rules.min_threshold or 0.0), alarm)
        if finding.status in ("watch", "alert"):
            finding.reason, finding.sensor = (
                f"runs {amount(offset, signal)} above its sisters at like load",
                signal.name,
            )
        return finding
