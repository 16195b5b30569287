"""`fleet`: whether a turbine is unlike its sisters at the same load and weather.

The group's model is its median in each band of load on each day. It learns nothing from the past, so it sees a fault
that was there in training, a bad repair, and a new turbine.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from statistics import median
from typing import Any

import numpy as np

from windsift.core.filters import MAD_TO_SD
from windsift.core.plausible import is_error_code
from windsift.monitoring.detectors.base import Columns, Day, Detector, NotApplicable, State
from windsift.monitoring.detectors.drift.residuals import ROUNDING_H
from windsift.monitoring.detectors.turbine_data import TurbineData
from windsift.monitoring.detectors.twins.pairs import named_alike
from windsift.monitoring.methods.findings import Finding, Signal
from windsift.monitoring.methods.hourly import binned_means, hourly_mean, median_of_others, quantile, trailing
from windsift.monitoring.methods.rules import Rules
from windsift.monitoring.methods.setup import Setup
from windsift.monitoring.methods.slots import MEMORY_DAYS, smooth, weighted_mean
from windsift.monitoring.methods.units import is_temperature


@dataclass(frozen=True)
class FleetParameters:
    """When a turbine stands out. Sizes are in degrees.

    Attributes:
        least_turbines: with fewer in a band of load, none can be called the odd one.
        bands: the bands into which each day's load is parted, up to the group's highest on that day.
        time_constant_h: of the lag on load.
        window_days, least_days: an offset is the median of this many days, and needs this many.
        spread_factor: the threshold per unit of `monitor.threshold` and of the group's robust spread...
        least, least_imbalance: ...and at least this, since healthy sisters differ by some degrees.
        small_group: few sisters say little of the spread, so either is widened by the square of this over their number.
        steady_share: three days in four must be beyond this share of the threshold. Some bearings run hot in spells.
        above_all: this far above the hottest sister is a fault, however widely the group spreads.
        after_repair: so is a rise of `least` across a repair, if it leaves the turbine this far above the sisters.
        memory: EWMA weight of the newest day in the offset that a repair is compared with.
        air_gain: the share of an air that is warmer than the sisters' that is put down to the site.
        lighter_load: the most that a lighter load than the sisters' adds to an offset. The power may read low.
        watch_share: the share of the threshold from which an offset is on `watch`.
        release_share: an alert clears at this share of the least threshold, and no threshold is lower...
        calm_days, calm_imbalance_days: ...after this many assessed days. An imbalance hides in light winds.
    """

    least_turbines: int = 3
    bands: int = 10
    time_constant_h: float = 2.0
    window_days: int = 12
    least_days: int = 5
    spread_factor: float = 1.15
    least: float = 7.0
    least_imbalance: float = 5.0
    small_group: float = 2.0
    steady_share: float = 0.8
    above_all: float = 9.0
    after_repair: float = 4.0
    memory: float = 0.02
    air_gain: float = 0.7
    lighter_load: float = 4.0
    watch_share: float = 0.9
    release_share: float = 0.5
    calm_days: int = 5
    calm_imbalance_days: int = 21


FLEET = FleetParameters()


class Fleet(Detector):
    """A temperature, or a phase's imbalance, that stands above those of the sister turbines."""

    name = "fleet"
    lookback_days = MEMORY_DAYS + FLEET.window_days
    warm_up_days = FLEET.window_days + 2
    shared = ("hourly", "load", "air")
    needs_past = False

    def signals(self, setup: Setup) -> Sequence[Signal]:
        if not setup.rules.sisters or setup.largest_group < FLEET.least_turbines:
            raise NotApplicable(f"it needs a group of {FLEET.least_turbines} sister turbines")
        signals = []
        for subsystem, own in setup.subsystems.items():
            targets = [name for name in own.targets if is_temperature(name, setup.units.get(name))]
            signals += [Signal(subsystem, name, setup.units.get(name)) for name in targets]
            alike = [tuple(other for other in targets if named_alike(name, other)) for name in targets]
            for names in (names for names in (alike if own.twins is None else own.twins) if len(names) >= 3):
                signals += [
                    Signal(subsystem, f"{name} imbalance", setup.units.get(name), tuple(names), {"sensor": name})
                    for name in names
                    if is_temperature(name, setup.units.get(name))
                ]
        if not signals:
            raise NotApplicable("no subsystem has a temperature among its `targets`")
        return signals

    def measure(self, turbine: TurbineData, signal: Signal, model: Any) -> Mapping[str, Any] | None:
        sensor, roles = _sensor(signal), turbine.setup.roles
        if turbine.group_size < FLEET.least_turbines or sensor not in turbine.slots.values:
            return None
        hourly, air = _hourly(turbine, sensor), _hourly(turbine, roles.ambient)
        # One value all day may be a frozen sensor.
        hourly = np.where((np.fmax.reduce(hourly, axis=1) > np.fmin.reduce(hourly, axis=1))[:, None], hourly, np.nan)
        if signal.options:
            twins = np.array([_hourly(turbine, name) for name in signal.variables if name != sensor])
            hourly, air = hourly - quantile(twins, 0.5, least=2), _hourly(turbine, None)
        return {"hourly": hourly, "load": turbine.cached("lagged load", lambda: _load(turbine)), "air": air}

    def compare(self, setup: Setup, signal: Signal, group: Mapping[str, Columns]) -> Mapping[str, Columns]:
        hourly, load, air = (np.array([columns[name] for columns in group.values()]) for name in self.shared)
        daily = daily_offsets(hourly, load, air, setup.rules.min_running_h)
        offsets = np.array([quantile(trailing(own, FLEET.window_days), 0.5, FLEET.least_days) for own in daily])
        centre, ordered = median_of_others(offsets), np.sort(np.nan_to_num(offsets, nan=-np.inf), axis=0)
        spread = MAD_TO_SD * median_of_others(np.abs(offsets - quantile(offsets, 0.5)))
        hottest = np.where(offsets == ordered[-1], ordered[-min(2, len(group))], ordered[-1]) - centre
        sisters = np.isfinite(offsets).sum(axis=0) - np.isfinite(offsets)
        columns = {"offset": daily, "centre": centre, "spread": spread, "hottest": hottest, "sisters": sisters}
        return {name: {key: rows[index] for key, rows in columns.items()} for index, name in enumerate(group)}

    def assess(self, signal: Signal, model: Any, day: Day, state: State) -> Finding:
        standing = Standing(**state)
        finding = standing.step(signal, day, day.setup.rules_for(signal.subsystem))
        state.update(vars(standing))
        finding.alert_since = standing.since
        return finding


def daily_offsets(
    hourly: np.ndarray, load: np.ndarray, air: np.ndarray, least_h: float, parameters: FleetParameters = FLEET
) -> np.ndarray:
    """Turbines by days: how far each is above the group's median at like load. NaN for under `least_h` such hours.

    Args:
        hourly, load, air: turbines by days by hours, NaN where unknown.
    """
    top = np.nan_to_num(np.fmax.reduce(load, axis=(0, 2)))[:, None]
    band = np.nan_to_num(load / np.where(top > 0, top, 1.0) * parameters.bands).astype(int)
    rows = (-1, hourly.shape[-1])
    means, hours = (
        part.reshape(*hourly.shape[:2], -1)
        for part in binned_means(
            hourly.reshape(rows),
            np.isfinite(load).reshape(rows),
            np.clip(band, 0, parameters.bands - 1).reshape(rows),
            parameters.bands,
        )
    )
    excess = means - quantile(means, 0.5, parameters.least_turbines)
    hours = hours * np.isfinite(excess)
    warmer = air - quantile(air, 0.5, parameters.least_turbines)
    site = parameters.air_gain * np.fmax(weighted_mean(warmer, np.isfinite(warmer)), 0)
    same_hour = hourly - quantile(hourly, 0.5, parameters.least_turbines)
    at_most = weighted_mean(same_hour, np.isfinite(same_hour)) + parameters.lighter_load
    offsets = np.fmin(weighted_mean(excess, hours), at_most) - site
    return np.where(hours.sum(axis=-1) >= least_h - ROUNDING_H, offsets, np.nan)


@dataclass
class Standing:
    """All that is remembered of one signal. The user's thresholds only gate the alert, so raising them adds none.

    Attributes:
        offsets: those of the last assessed days since the last repair.
        usual: the slow average of the offset. `before_repair` is what it was at the last repair.
        beyond_days, calm_days: assessed days in a row beyond the threshold, and within the release.
    """

    offsets: list[float] = field(default_factory=list)
    usual: float | None = None
    before_repair: float | None = None
    beyond_days: int = 0
    calm_days: int = 0
    since: int | None = None

    def step(self, signal: Signal, day: Day, rules: Rules, parameters: FleetParameters = FLEET) -> Finding:
        """The day's finding."""
        if day.repaired:
            self.offsets, self.before_repair, self.beyond_days, self.since = [], self.usual, 0, None
            return Finding("not_assessed", reason="it was repaired on that day", cause="learning")
        offset, sisters = float(day["offset"]), int(day["sisters"])
        if not math.isnan(offset):
            self.offsets = [*self.offsets, offset][-parameters.window_days :]
        if math.isnan(offset) or sisters < parameters.least_turbines - 1 or len(self.offsets) < parameters.least_days:
            return Finding("not_assessed", reason="too few hours beside its sisters", cause="missing")
        value = median(self.offsets) - float(day["centre"])
        self.usual = value if self.usual is None else self.usual + parameters.memory * (value - self.usual)
        least = parameters.least_imbalance if signal.options else parameters.least
        default = max(Rules.threshold * parameters.spread_factor * float(day["spread"]), least)
        default *= 1 + (parameters.small_group / sisters) ** 2
        default = min(default, float(day["hottest"]) + parameters.above_all)
        cause = "imbalance" if signal.options else "above_sisters"
        if (
            self.before_repair is not None
            and (risen := max(self.before_repair + least, parameters.after_repair)) < default
        ):
            default, cause = risen, "after_repair"
        release = parameters.release_share * least
        threshold = max(default * rules.threshold / Rules.threshold, rules.min_threshold, release)
        low = sorted(self.offsets)[len(self.offsets) // 4] - float(day["centre"])
        self.beyond_days = (
            self.beyond_days + 1 if value > threshold and low > parameters.steady_share * threshold else 0
        )
        self.calm_days = self.calm_days + 1 if min(value, offset - float(day["centre"])) < release else 0
        if self.calm_days >= (parameters.calm_imbalance_days if signal.options else parameters.calm_days):
            self.since = None
        elif self.since is None and self.beyond_days >= rules.confirm_days and not day.warming_up:
            self.since = day.number
        if self.since is None and value <= parameters.watch_share * threshold:
            return Finding("normal", value, threshold)
        if self.calm_days and value < threshold:
            finding = Finding("watch", value, reason="back among its sisters", cause="over", sensor=_sensor(signal))
        else:
            finding = self._explained(signal, day, value, cause)
        finding.threshold = threshold
        if self.since is not None:
            finding.status, finding.urgency = "alert", "soon" if finding.cause == "after_repair" else "plan"
        return finding

    def _explained(self, signal: Signal, day: Day, value: float, cause: str) -> Finding:
        sisters, above_all, unit = int(day["sisters"]), value - float(day["hottest"]), signal.unit or "degrees"
        speaks_for = (
            [f"it is {above_all:.1f} {unit} above the hottest of its {sisters} sisters"] if above_all > 0 else []
        )
        speaks_against = ["a sensor that is placed or calibrated otherwise, or a part of another make, looks the same"]
        speaks_against += [] if above_all > 0 else ["a sister is as hot"]
        reason = "above the sister turbines' at like load"
        if cause == "after_repair":
            reason += ", since its repair"
            speaks_for.append(f"before the repair it stood at {self.before_repair:+.1f} {unit} against them")
        details = {"sensor_checked": True, "for": speaks_for, "against": speaks_against, "sisters": sisters}
        return Finding("watch", value, reason=reason, cause=cause, sensor=_sensor(signal), details=details)


def _sensor(signal: Signal) -> str:
    return str(signal.options.get("sensor", signal.name))


def _believable(turbine: TurbineData, name: str | None) -> np.ndarray:
    slots = turbine.slots
    if name is None or name not in slots.values:
        return np.full(slots.hours.shape, np.nan)
    return np.where(is_error_code(slots.values[name]) | slots.outside.get(name, False), np.nan, slots.values[name])


def _hourly(turbine: TurbineData, name: str | None) -> np.ndarray:
    return turbine.cached(("hourly", name), lambda: hourly_mean(_believable(turbine, name), turbine.slots.hours))


def _load(turbine: TurbineData) -> np.ndarray:
    """Without power, wind or speed, all running hours are one band."""
    roles, hours = turbine.setup.roles, turbine.slots.hours
    name = roles.power or roles.wind or roles.speed
    load = np.zeros(hours.shape) if name is None else _believable(turbine, name)
    return hourly_mean(smooth(np.nan_to_num(load), FLEET.time_constant_h), hours * np.isfinite(load))
