"""From a day's excursions and limits to a finding.

A surge begins and ends by the default thresholds. The user's decide only whether it becomes an alert, so raising them
can't add one.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from windsift.monitoring.detectors.base import Day
from windsift.monitoring.methods.findings import Finding, Urgency
from windsift.monitoring.methods.rules import Rules
from windsift.monitoring.methods.sensors import Cause


@dataclass(frozen=True)
class Bounded:
    """A threshold from `least` to `most` degrees: so many times the train part's usual peak, or the highest since."""

    least: float
    most: float
    train_headroom: float
    headroom: float


@dataclass(frozen=True)
class SurgeParameters:
    """When an excursion is a surge. Sizes are in degrees.

    Attributes:
        level, step: the thresholds of these tests. A jump has that of a step.
        usual_peak_rank, usual_peak_share: the train part's usual peak is that of the day with this rank, or the one
            that this share of its days pass. The first ones may be faults.
        peak_delay_days, peak_memory: a later day's peak counts after this delay, and fades by this factor a day.
        common_factor, common_noise: the sisters' excursion in the last two hours, beyond this noise, is taken off this
            many times. They answer the same weather or curtailment unequally.
        elevated: a surge goes on while the day's mean is this far above the baseline that it started from.
        neighbour_share: another sensor of the subsystem followed if it rose by this share of the surge.
        witness_share, least_witness: another subsystem rose with it by this share, and at least this much.
        calm_days: assessed days back to normal that clear an alert.
    """

    level: Bounded = Bounded(least=13.0, most=30.0, train_headroom=3.0, headroom=1.5)
    step: Bounded = Bounded(least=17.0, most=20.0, train_headroom=1.4, headroom=1.4)
    usual_peak_rank: int = 3
    usual_peak_share: float = 0.05
    peak_delay_days: int = 2
    peak_memory: float = 0.997
    common_factor: float = 2.0
    common_noise: float = 2.5
    elevated: float = 6.0
    neighbour_share: float = 0.2
    witness_share: float = 0.25
    least_witness: float = 3.0
    calm_days: int = 3


SURGE = SurgeParameters()


class Crossing(NamedTuple):
    """A day's excursion: its size, the threshold that it came nearest to, and the first hour beyond one, if any."""

    value: float
    threshold: float
    hour: int | None


@dataclass
class SurgeState:
    """All that is remembered of one variable.

    Attributes:
        peaks: the fading highest level and step of the days since the train part, each up to its threshold.
        baseline: the residual from which the open surge started. None if there is none.
        since: the day on which the open alert was raised.
        calm_days: assessed days since the surge or the breach was last seen.
    """

    peaks: dict[str, float] = field(default_factory=dict)
    baseline: float | None = None
    since: int | None = None
    calm_days: int = 0

    def step(self, name: str, model: Mapping[str, Any] | None, day: Day, rules: Rules) -> Finding | None:
        """The day's finding, or None if the variable has neither a model nor a limit yet."""
        has_model = model is not None and "level" in day.columns and day.number >= model["end"]
        surge = self._surge(name, model, day, rules) if model is not None and has_model else None
        limit = _limit(name, day) if "worst" in day.columns else None
        found = [one for one in (limit, surge) if one is not None]
        if not found:
            return None
        alerts = [one for one in found if one.status == "alert"]
        finding = alerts[0] if alerts else next((one for one in reversed(found) if one.value is not None), found[-1])
        if alerts:
            self.since, self.calm_days = day.number if self.since is None else self.since, 0
            finding.raised_at = min(one.raised_at for one in alerts if one.raised_at is not None)
            finding.severity = max(one.severity or 1.0 for one in alerts)
        elif finding.value is not None:
            finding = self._after(name, finding)
        finding.alert_since = self.since
        return finding

    def _surge(
        self, name: str, model: Mapping[str, Any], day: Day, rules: Rules, parameters: SurgeParameters = SURGE
    ) -> Finding:
        degree, peak = model["degree"], float(day["peak"])
        thresholds = self._thresholds(model, day, parameters)
        cause = Cause(day["cause"])
        if cause is Cause.JUMPING or (math.isnan(peak) and math.isnan(day["peak_step"])):
            return _unassessed(name, cause)
        if "shifted" in day.columns and day["shifted"]:
            reason = f"{name} is far off on most of its sisters too, as after a change of unit"
            return Finding("not_assessed", reason=reason, cause="blind")
        usual = _crossing(day, thresholds, degree, parameters)
        if usual.hour is not None and self.baseline is None:
            self.baseline = float(day["baseline"])
        scale = max(rules.threshold / Rules.threshold, 1.0)
        own = tuple(max(scale * threshold, rules.min_threshold * degree) for threshold in thresholds)
        value, threshold, hour = usual if own == thresholds else _crossing(day, own, degree, parameters)
        if hour is None and cause is not Cause.NONE:
            return _unassessed(name, cause)
        # The baseline follows a lasting surge within days, and would hide it.
        risen = 0.0 if self.baseline is None else float(day["baseline"]) - self.baseline
        if hour is not None:
            minute = float(day["minute"][hour])
            finding = _alert(
                name, day, minute, value + max(risen, 0.0), threshold, "far above the expected value", "surge"
            )
            finding.details = _details(day, value, parameters)
            return finding
        mean = math.nan if self.baseline is None else float(day["residual"]) - self.baseline
        if usual.hour is not None or mean > parameters.elevated * degree:
            urgency: Urgency = "now" if mean > own[0] else "soon"
            return Finding("normal", max(value + risen, mean), own[0], cause="elevated", urgency=urgency)
        return Finding("normal", value, threshold)

    def _thresholds(self, model: Mapping[str, Any], day: Day, parameters: SurgeParameters) -> tuple[float, ...]:
        """The default ones for the level and the step. It also takes in the peaks of an earlier day."""
        thresholds = []
        for column, test in (("peak", parameters.level), ("peak_step", parameters.step)):
            usual, earlier = (
                self.peaks.get(column, 0.0),
                float(day.columns[column][day.row - parameters.peak_delay_days]),
            )
            wanted = max(test.train_headroom * model[column], test.headroom * usual)
            thresholds.append(min(max(wanted, test.least * model["degree"]), test.most * model["degree"]))
            if not math.isnan(earlier):
                self.peaks[column] = max(usual * parameters.peak_memory, min(earlier, thresholds[-1]))
        return tuple(thresholds)

    def _after(self, name: str, finding: Finding, parameters: SurgeParameters = SURGE) -> Finding:
        """An assessed day on which no threshold was crossed."""
        is_elevated = finding.cause == "elevated"
        self.calm_days = 0 if is_elevated else min(self.calm_days + 1, parameters.calm_days)
        if self.calm_days == parameters.calm_days:
            self.baseline = self.since = None
        if self.since is None:
            return Finding("normal", finding.value, finding.threshold, severity=finding.severity)
        finding.status, finding.sensor = "alert", name
        if is_elevated:
            finding.reason, finding.details = "still above what it was before its surge", {"sensor_checked": True}
        else:
            finding.reason, finding.cause, finding.urgency = "back to normal after a surge", "over", "plan"
        return finding


def _crossing(day: Day, thresholds: tuple[float, ...], degree: float, parameters: SurgeParameters) -> Crossing:
    level, step = thresholds
    if day["peak"] < level / 2 and not day["peak_step"] > step:
        return Crossing(float(day["peak"]), level, None)
    common = np.fmax(day["common"] - parameters.common_noise * degree, 0) if "common" in day.columns else 0.0
    modelled = (np.array([day["level"], day["step"]]) - parameters.common_factor * common) * (day["shared_hours"] == 0)
    # Neither the weather nor a wrong input makes a sensor jump, but a change of unit does so on every turbine.
    sizes = np.nan_to_num([modelled[0], np.fmax(modelled[1], day["jump"] - common)])
    shares = sizes / np.array(thresholds)[:, None]
    test, is_beyond = int(shares.max(axis=1).argmax()), shares.max(axis=0) > 1
    return Crossing(float(sizes[test].max()), thresholds[test], int(is_beyond.argmax()) if is_beyond.any() else None)


def _details(day: Day, value: float, parameters: SurgeParameters) -> dict[str, Any]:
    """Metal warms smoothly and its neighbours follow. A broken sensor steps alone."""
    is_abrupt = np.fmax.reduce(day["jump"], initial=day["largest_jump"]) > value / 2
    neighbour = float(day["neighbour"])
    speaks: dict[bool, list[str]] = {True: [], False: []}
    speaks[not is_abrupt].append(
        "it stepped within one register, as a loose contact does" if is_abrupt else "it warmed smoothly, as metal does"
    )
    if not math.isnan(neighbour):
        followed = neighbour > parameters.neighbour_share * value
        speaks[followed].append(f"{'another' if followed else 'no other'} sensor of the component rose with it")
    if "common" in day.columns and np.isfinite(day["common"]).any():
        speaks[True].append("the sister turbines do not show it")
    if day["cause"] != Cause.NONE:
        speaks[False].append(f"the sensor was also {_words(Cause(day['cause']))} on that day")
    hourly = np.round(day["level"], 2)
    return {"sensor_checked": True, "for": speaks[True], "against": speaks[False], "hourly": hourly}


def _limit(name: str, day: Day) -> Finding:
    worst, bound, minute = float(day["worst"]), float(day["bound"]), float(day["passed_at"])
    if math.isnan(worst):
        return Finding("not_assessed", reason=f"{name} has no value while running", cause="missing")
    distance = abs(worst - bound) / (abs(bound) or 1.0)
    if math.isnan(minute):
        return Finding("normal", worst, bound, severity=max(1 - distance, 0.0))
    reason = f"{'above' if worst > bound else 'below'} its limit of {bound:g}"
    finding = _alert(name, day, minute, worst, bound, reason, "limit")
    is_checked = "cause" in day.columns
    doubts = [f"the sensor was {_words(Cause(day['cause']))} on that day"] if is_checked and day["cause"] else []
    finding.severity, finding.details = 1 + distance, {"sensor_checked": is_checked, "for": [], "against": doubts}
    return finding


def _alert(name: str, day: Day, minute: float, value: float, threshold: float, reason: str, cause: str) -> Finding:
    when = np.datetime64(day.number, "D") + np.timedelta64(min(round(60 * minute), 86_399), "s")
    severity = value / threshold if threshold else None
    return Finding("alert", value, threshold, reason, cause, "now", raised_at=when, severity=severity, sensor=name)


def _unassessed(name: str, cause: Cause) -> Finding:
    if cause is Cause.NONE:
        return Finding("not_assessed", reason="it did not run, or a sensor had no value", cause="missing")
    return Finding("sensor_fault", reason=f"{name} is {_words(cause)}", cause=cause.name.lower(), sensor=name)


def _words(cause: Cause) -> str:
    return cause.name.lower().replace("_", " ")
