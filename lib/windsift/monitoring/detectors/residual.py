"""What the detectors on the normality models share: a residual, its baseline, and the alarm rule."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from windsift.monitoring.alarms.baseline import TRACKING, Tracking
from windsift.monitoring.alarms.findings import Finding, Signal
from windsift.monitoring.alarms.rule import AlarmRule
from windsift.monitoring.detectors.base import (
    Assignment,
    Columns,
    Day,
    DayResult,
    Detector,
    Measurements,
    NotApplicable,
    State,
)
from windsift.monitoring.detectors.standings import Residual, Standing, Standings, Widening
from windsift.monitoring.normality.model import Model
from windsift.monitoring.signals.sensors import Check
from windsift.monitoring.signals.setup import Setup

BASELINES = " baselines"
"""The key of the state that all signals share."""


@dataclass(frozen=True)
class Judging:
    """Sizes are in a signal's least changes.

    Attributes:
        confirming: a day confirms a trend if it is beyond this share of the threshold.
        soon_size, soon_severity: a trend of this size and this many thresholds is `soon`, and a smaller one `plan`.
    """

    confirming: float = 0.6
    soon_size: float = 4.0
    soon_severity: float = 1.5


class ResidualDetector(Detector):
    """Watches every signal that has a normality model. `day` has the columns of `normality.evidence.daily`."""

    needs_models = True
    warm_up_days = 120
    rule = AlarmRule("either", clear_days=0.75, release=0.5)
    tracking: Tracking = TRACKING
    judging = Judging()
    widening = Widening()

    def signals(self, setup: Setup) -> Sequence[Signal]:
        """All that are watched."""
        if not setup.watched:
            raise NotApplicable("no variable measures the machine")
        return [Signal(one.subsystem, one.name, one.unit) for one in setup.watched.values()]

    def residuals(self, signal: Signal, model: Model, columns: Columns) -> Sequence[Residual]:
        """Those of a signal that are followed. `assess` finds where each stands by `standing_of`."""
        raise NotImplementedError

    def assess_turbine(
        self, work: Assignment, measured: Measurements, compared: Measurements, state: State
    ) -> Iterator[DayResult]:
        fits = ((one, work.fitted.get(one.key)) for one in work.signals if one.key in compared)
        columns = {key: dict(own) for key, own in compared.items()}
        residuals = [r for one, fit in fits if fit for r in self.residuals(one, fit.parameters, columns[one.key])]
        scored = range(max(work.days.start, work.first_day), work.days.stop)
        results = super().assess_turbine(replace(work, days=scored), measured, columns, state)
        if not residuals:
            yield from results
            return
        standings = Standings(residuals, work, state.setdefault(BASELINES, {}), self.tracking, self.widening)
        for one, today in zip(residuals, standings.today, strict=True):
            one.columns[f"{one.name} today"] = today
        for day in range(max(work.days.start, work.first_day - self.warm_up_days), work.days.stop):
            standings.advance(day, self.warm_up_days)
            yield next(results) if day in scored else DayResult(day, [])

    def judge(
        self,
        signal: Signal,
        model: Model,
        day: Day,
        state: State,
        standing: Standing,
        residual: str,
        than: str,
        agreed: bool,
    ) -> Finding:
        """The day's finding. `state` is the alarm rule's.

        Args:
            residual: the column that `standing` is of.
            than: what the signal is held against, in words.
            agreed: whether other evidence allows an alert to be raised.
        """
        side = state.get("side") or (1 if standing.trend > 0 else -1)
        severity, today = standing.severity(standing.trend, side), standing.severity(standing.deviation, side)
        confirms, is_beyond = today > self.judging.confirming and agreed and not day.warming_up, severity > 1 and agreed
        if standing.is_relearning and severity <= 1:
            state.clear()
        if state or confirms:
            # A large fault has ended once little of it is left, and a small one only well within its threshold.
            release = min(max(self.rule.release, standing.severity(side * state.get("worst", 0.0), side) / 4), 1.0)
            rule = replace(
                self.rule, confirm_days=1 if standing.is_relearning else day.setup.rules.confirm_days, release=release
            )
            sizes = (standing.severity(mean - standing.level, side) for mean in day[residual].tolist())
            bands = list(zip(day[f"{residual}_h"].tolist(), sizes, strict=True))
            if rule.follow(day.number, state, is_beyond, confirms, bands) or state:
                state["side"] = side
        threshold = -standing.below if side < 0 and standing.below < math.inf else standing.above
        finding, since = Finding("normal", standing.trend, threshold, severity=max(severity, 0.0)), state.get("since")
        if since is None and not is_beyond:
            return finding
        finding.status, finding.sensor, finding.cause = "watch", signal.name, "above" if side > 0 else "below"
        finding.reason = f"has lately been {amount(standing.trend, signal)} {finding.cause} {than}"
        if since is not None:
            state["worst"] = max(state.get("worst", 0.0), round(side * standing.trend, 3))
            if severity > self.rule.release:
                is_large = (
                    abs(standing.trend) >= self.judging.soon_size * model.least
                    and severity >= self.judging.soon_severity
                )
                state["urgency"] = "soon" if is_large and (side > 0 or not model.may_cool) else "plan"
            else:
                finding.cause, finding.reason = "held", held_reason(amount(state["worst"], signal), finding.cause, than)
            finding.status, finding.alert_since, finding.urgency = "alert", since, state["urgency"]
        return finding


def standing_of(day: Day, residual: str) -> Standing:
    """Where one of the day's residuals stands."""
    return Standing._make(day.columns[f"{residual} today"].tolist())


def amount(size: float, signal: Signal) -> str:
    """A size without its sign, in three digits and the signal's unit."""
    return f"{float(f'{abs(size):.3g}' if abs(size) >= 10 else f'{abs(size):.2g}'):g} {signal.unit or ''}".rstrip()


def held_reason(size: str, side: str | None, than: str) -> str:
    """Why an alert stays open on a day that does not show it."""
    return f"was up to {size} {side} {than}, and has not yet run normally for long enough at that load"


def unassessed(signal: Signal, model: Model, day: Day, alarm: State) -> Finding:
    """Why a day has no residual. An open alert stays open, unless the day has a repair."""
    if day.repaired:
        alarm.clear()
    finding = Finding("not_assessed", alert_since=alarm.get("since"), urgency=alarm.get("urgency"))
    lacking = model.inputs[day["lacking"]] if day["lacking"] >= 0 else None
    if not day["present"]:
        finding.cause, finding.reason = "no_data", "has no registers"
    elif day["no_power"]:
        finding.cause, finding.reason = "no_power", "can't be judged, since the registers have no value of power"
    elif check := Check(day["check"]):
        finding.status, finding.sensor = "sensor_fault", signal.name
        finding.cause, finding.reason = check.name.lower(), check.words
    elif day["running_h"] < day.setup.rules.min_running_h:
        finding.cause, finding.reason = "idle", "can't be judged, since the turbine ran too little"
    elif lacking and (check := Check(day["input_check"])):
        finding.status, finding.sensor = "sensor_fault", lacking
        finding.cause, finding.reason = check.name.lower(), f"can't be judged, since {lacking} {check.words}"
    elif day["upset"]:
        finding.cause = "input_fault"
        finding.reason = "can't be judged, since too much is far off at once, as when an input or a unit is wrong"
    elif lacking or day["actual"] != day["actual"]:
        finding.cause, finding.sensor = "missing", lacking or signal.name
        finding.reason = f"can't be judged, since {lacking} has no values" if lacking else "has no values"
    else:
        finding.cause, finding.reason = "idle", "can't be judged, since the turbine ran freely too little"
    return finding
