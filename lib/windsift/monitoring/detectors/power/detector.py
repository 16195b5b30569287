"""The `power` detector: a loss along the curve, a derate, a drifting anemometer, and a standstill."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from windsift.core.days import day_numbers, instants
from windsift.core.directions import unwrap
from windsift.core.log_lines import passes
from windsift.core.operating_states import LOOKBACK_DAYS, States
from windsift.core.power_curve import HOUR, RULE, Operation, PowerCurve, fit_power_curve, medians_by
from windsift.core.states import overlapped
from windsift.monitoring.alarms.findings import Finding, Signal, Urgency
from windsift.monitoring.detectors.base import Columns, Day, Detector, NotApplicable, State, TooLittleData
from windsift.monitoring.detectors.power import measures
from windsift.monitoring.detectors.power.curve_loss import ANEMOMETER, LOSS, LOSSES, LossVerdict, judge
from windsift.monitoring.detectors.power.measures import CURVE_WIND_MS, DayGrid, running_free
from windsift.monitoring.detectors.power.outages import OUTAGES, follow_derate, standstill
from windsift.monitoring.signals.setup import Setup
from windsift.monitoring.signals.slots import ratio
from windsift.monitoring.signals.turbine_data import TurbineData

SUBSYSTEM, CURVE, STANDSTILL = "production", "power curve", "standstill"

# Logged maintenance excuses a standstill for this long, which is within the days that scoring reads.
EXCUSED_DAYS = 14
# Hours of production in a day with no believable wind speed that make the anemometer a faulty sensor.
BLIND_H = 6.0
# A cap that was there on this share of the train part's windy days, such as a noise mode, is a standing difference.
HABIT_SHARE = 0.2
# Pitch, speed and vane are compared in this many bins of load, below the knee of the curve.
LOAD_BINS, KNEE_LOAD = 7, 0.8
# The change in each that is worth a remark: degrees, a share of its highest value, and degrees.
REMARKABLE = {"pitch": 0.7, "speed": 0.015, "vane": 3.0}


class Power(Detector):
    """Holds each turbine against its own curve from the train part, and against its sisters in the same hours."""

    name = "power"
    version = 3
    lookback_days = LOSSES.window_days + LOOKBACK_DAYS
    warm_up_days = 60
    shared = measures.SHARED
    needs_log = True

    def signals(self, setup: Setup) -> Sequence[Signal]:
        """The curve and the standstill."""
        if not (setup.roles.power and setup.roles.wind):
            raise NotApplicable("it needs `roles.power` and `roles.wind`")
        options = vars(setup.roles)
        return [Signal(SUBSYSTEM, CURVE, "%", options=options), Signal(SUBSYSTEM, STANDSTILL, "h", options=options)]

    def fit(self, turbine: TurbineData, signal: Signal) -> dict[str, Any]:
        """The power curve; and for that signal, the usual cap, pitch, speed and vane."""
        operation, day = _operation(turbine), day_numbers(turbine.history.time)
        train = (day >= turbine.days.start) & (day < turbine.days.stop) & ~turbine.history.excluded
        curve = turbine.cached("power curve", lambda: fit_power_curve(operation, train))
        if curve is None or len(np.unique(day[train])) < turbine.setup.rules.min_train_days:
            raise TooLittleData("its train part has too little wind or too few days for a power curve")
        if signal.name == STANDSTILL:
            return curve.plain()
        states = States.of(operation, curve)
        capped = states.flat_top & states.short & ~states.at_setpoint & train
        usual_cap = float(np.median(states.load[capped])) if capped.any() else 1.0
        windy_days = len(np.unique(day[train & (states.available > usual_cap + 0.1)]))
        is_habit = len(np.unique(day[capped])) >= max(HABIT_SHARE * windy_days, 5)
        rows, bins = _part_load(states)
        usual = {}
        for role, values in _explaining(turbine):
            known = rows & train & np.isfinite(values)
            usual[role] = medians_by(values[known], bins[known], LOAD_BINS).tolist()
        return curve.plain() | {"usual_cap": usual_cap if is_habit else None, "usual": usual}

    def measure(self, turbine: TurbineData, signal: Signal, model: Any) -> Columns:
        """Hourly and daily sums against the curve."""
        curve = PowerCurve.from_plain(model)
        states = turbine.cached(("power states", repr(curve)), lambda: States.of(_operation(turbine), curve))
        if signal.name == STANDSTILL:
            return measures.standing_columns(states, _under_maintenance(turbine), turbine.days)
        grid, (rows, bins) = DayGrid(states, turbine.days), _part_load(states)
        shifts = {
            role: grid.daily_mean(rows, values - np.array(model["usual"][role], dtype=float)[bins])
            for role, values in _explaining(turbine)
        }
        return measures.curve_columns(states, turbine.days) | shifts

    def compare(self, setup: Setup, signal: Signal, group: Mapping[str, Columns]) -> Mapping[str, Columns]:
        """The sisters take out the season, a grid curtailment and a farm outage."""
        return (measures.standing_among_sisters if signal.name == STANDSTILL else measures.curve_among_sisters)(group)

    def assess(self, signal: Signal, model: Any, day: Day, state: State) -> Finding:
        """For the curve, the first that applies of a derate, a faulty anemometer and a loss."""
        if signal.name == STANDSTILL:
            return standstill(day, state)
        derate = state.setdefault("derate", {})
        follow_derate(day, derate, model["has_setpoint"])
        verdict = judge(day, state.setdefault("loss", {}))
        if derate.get("since") is not None:
            finding = _derate_finding(model, day, derate)
        elif day["blind_h"] >= BLIND_H:
            reason = (
                "can't be judged, since the anemometer is frozen, or reads next to nothing while the turbine produces"
            )
            finding = Finding("sensor_fault", reason=reason, cause="frozen", sensor=day.setup.roles.wind)
            finding.alert_since = state.get("since")
            return finding
        else:
            finding = _loss_finding(model, day, verdict)
        if finding.status == "alert" or (finding.status == "not_assessed" and verdict.cause == LOSS):
            finding.alert_since = state.setdefault("since", day.number)
        else:
            state.pop("since", None)
        return finding


def _derate_finding(model: Mapping[str, Any], day: Day, derate: State) -> Finding:
    cap, usual = derate["cap"], model["usual_cap"]
    is_habit = usual is not None and cap > usual - OUTAGES.free_load
    against = [] if derate["sure"] else ["With no sisters and no `roles.setpoint`, a grid curtailment looks the same."]
    against += ["It was often held at this level in the train part too, as in a noise mode."] if is_habit else []
    details = {
        "for": [f"Power kept to that level on {derate['capped_days']} days although the wind allowed more."],
        "against": against,
    }
    return Finding(
        "alert",
        100 * (1 - cap),
        round(100 * (1 - RULE.highest_cap), 6),
        reason=f"is cut off by a derate, at {cap:.0%} of rated power",
        cause="derate",
        urgency="soon" if derate["sure"] and not is_habit else "plan",
        sensor=day.setup.roles.power,
        details=details | _curves(model, day),
    )


def _loss_finding(model: Mapping[str, Any], day: Day, verdict: LossVerdict) -> Finding:
    loss, threshold, roles = 100 * verdict.loss, 100 * verdict.threshold, day.setup.roles
    if math.isnan(loss):
        return Finding(
            "not_assessed", reason="can't be judged, after too few days of free running in wind", cause="idle"
        )
    if verdict.cause == ANEMOMETER:
        side = "high" if loss > 0 else "low"
        reason = f"has moved while power still matches the sisters': the anemometer reads too {side}"
        return Finding(
            "sensor_fault",
            loss,
            threshold,
            reason,
            "anemometer",
            severity=abs(loss) / threshold,
            sensor=roles.wind,
            details=_curves(model, day),
        )
    reason = f"lies {loss:.1f}% lower than it did, all along its length"
    if verdict.cause is None:
        return (
            Finding("watch", loss, threshold, reason, LOSS) if loss > threshold else Finding("normal", loss, threshold)
        )
    supporting, against = list(_explanations(model, day)), []
    output = verdict.output
    if day["top_is_low"]:
        supporting.append("It falls short of rated power in strong wind, which no anemometer can cause.")
    elif output.loss > 2 * output.sd:
        supporting.append(
            f"Its power is {output.loss:.0%} lower against its sisters' too, so it is not the anemometer."
        )
    else:
        against.append("An anemometer that reads high would look the same, and the sisters can't rule that out.")
    if not verdict.with_sisters:
        against.append("No sister takes out the weather, such as icing.")
    details = {"sensor_checked": not against, "for": supporting, "against": against} | _curves(model, day)
    urgency: Urgency = "soon" if verdict.with_sisters or verdict.loss > LOSSES.lone_urgent else "plan"
    return Finding("alert", loss, threshold, reason, LOSS, urgency, sensor=roles.power, details=details)


def _explanations(model: Mapping[str, Any], day: Day) -> Iterator[str]:
    for role, usual in model["usual"].items():
        shifts = _window(day, role)
        if not np.isfinite(shifts).any():
            continue
        shift = float(np.nanmedian(shifts)) / (float(np.nanmax(np.abs(usual))) or 1.0 if role == "speed" else 1.0)
        if abs(shift) >= REMARKABLE[role]:
            yield {
                "pitch": f"At like load the blades are pitched {shift:+.1f}° from before: check their calibration.",
                "speed": f"At like load the speed is {shift:+.1%} from before: check the converter and the meter.",
                "vane": f"The mean vane angle has moved by {shift:+.1f}°: check the yaw alignment.",
            }[role]


def _curves(model: Mapping[str, Any], day: Day) -> dict[str, Any]:
    """The curve in training and over the window, in per cent of rated power."""
    hours, gap = (_window(day, name).sum(axis=0) for name in ("bin_h", "bin_gap"))
    curve, seen = PowerCurve.from_plain(model).load_at(CURVE_WIND_MS), hours >= 0.5
    before, now = ((100 * values).round(1).tolist() for values in (curve, curve + ratio(gap, hours)))
    now = [load if is_seen else None for load, is_seen in zip(now, seen, strict=True)]
    return {"wind_ms": CURVE_WIND_MS.tolist(), "before": before, "now": now}


def _window(day: Day, column: str) -> np.ndarray:
    return day.columns[column][day.row + 1 - LOSSES.window_days : day.row + 1]


def _operation(turbine: TurbineData) -> Operation:
    return turbine.cached("operation", lambda: Operation.of(turbine.history))


def _part_load(states: States) -> tuple[np.ndarray, np.ndarray]:
    """The registers that run free below the knee, and each register's bin of load."""
    bins = np.clip(np.nan_to_num(states.load) / KNEE_LOAD * LOAD_BINS, 0, LOAD_BINS - 1).astype(int)
    return running_free(states) & (states.load > 0.1) & (states.load < KNEE_LOAD), bins


def _explaining(turbine: TurbineData) -> Iterator[tuple[str, np.ndarray]]:
    """The pitch, speed and vane that the farm has."""
    for role in REMARKABLE:
        if (name := getattr(turbine.setup.roles, role)) in turbine.history.values:
            values = np.where(turbine.outside.get(name, False), np.nan, turbine.history.values[name])
            yield role, unwrap(values, 0.0) if role == "vane" else values


def _under_maintenance(turbine: TurbineData) -> np.ndarray:
    history = turbine.history
    chosen = passes(history.events["severity"], lambda severity: severity == "maintenance")
    start = instants(history.events["start"])[chosen]
    end = np.minimum(history.event_ends[chosen], start + 24 * EXCUSED_DAYS * HOUR)
    return overlapped(history.time, history.intervals, start, end)
