"""A turbine's targets, day by day: sensor checks, repair levels, weather, input faults, then the alarm rule."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from windsift.monitoring.detectors.drift.alarm_rule import Observed, TrendAlarm
from windsift.monitoring.detectors.drift.floor import FLOOR, Floor
from windsift.monitoring.detectors.drift.input_faults import InputFault, TargetDay
from windsift.monitoring.detectors.drift.model import Model
from windsift.monitoring.detectors.drift.repairs import repair_days
from windsift.monitoring.detectors.drift.residuals import Measured
from windsift.monitoring.detectors.drift.sensor_checks import Outcome
from windsift.monitoring.detectors.drift.sisters import Compared
from windsift.monitoring.detectors.drift.state import ScoringState, TargetState
from windsift.monitoring.detectors.drift.thresholds import allowance, for_weather, unseen_input
from windsift.monitoring.methods.sensors import Cause, Sensor
from windsift.monitoring.methods.setup import Setup
from windsift.monitoring.methods.units import degree

_LEARNING = Outcome("not_assessed", "relearning", "learning the level after a repair")


class Track:
    """One model's measured days, beside its sisters'. Every array has a row per day."""

    def __init__(
        self,
        model: Model,
        measured: Measured,
        compared: Compared,
        inputs: Sequence[Compared],
        repairs: np.ndarray,
        setup: Setup,
    ) -> None:
        rules = setup.rules_for(model.subsystem)
        self.model, self.measured, self.compared, self.rules = model, measured, compared, rules
        self.repaired = repair_days(model, repairs)
        unit = setup.units.get(model.target.name)
        self.allowance = allowance(model, measured, compared, rules, unit)
        self.degree = degree(model.target.name, unit, model.target.sd)
        self.spread = model.spreads.alone if model.spreads else 0.0
        self.unseen = unseen_input(model, measured, compared)
        offsets = model.spreads.offsets if model.spreads else [None] * len(inputs)
        self.shifts = np.column_stack([one.difference for one in inputs]) - np.array(offsets, dtype=float)
        self.input_sisters = np.column_stack([one.sisters for one in inputs])
        self.ambient = next((index for index, sensor in enumerate(model.inputs) if sensor.role == "ambient"), None)


@dataclass(slots=True)
class _Measurement:
    """A target's day that its sensors and repairs allow to be assessed. `allowed` is the gate if the floor is down."""

    observed: Observed
    context: TargetDay
    allowed: tuple[float, float]


def assess(tracks: Sequence[Track], state: ScoringState) -> Iterator[tuple[int, list[dict[str, Any]]]]:
    """Each day, with a row of `health` for each model that scores it. `state` is at the day's end by then."""
    for row, day in enumerate(tracks[0].measured.day.tolist()):
        scoring = [(t, state.targets.setdefault(t.model.key, TargetState())) for t in tracks if day >= t.model.end]
        measured = [_measure(track, own, row) for track, own in scoring]
        state.jumps.add(_jumps([track for track, _ in scoring], row))
        others = [one.context for one in measured if isinstance(one, _Measurement)]
        health, faults = [], []
        for (track, own), one in zip(scoring, measured, strict=True):
            if isinstance(one, Outcome):
                health.append(_health_row(track, own, row, one, None))
                continue
            outcome, fault = _conclude(track, own, row, one, others, state.jumps.steps)
            health.append(_health_row(track, own, row, outcome, one))
            faults.append(fault)
        if others:
            state.jumps.age(faults)
        yield day, health


def _measure(track: Track, state: TargetState, row: int) -> _Measurement | Outcome:
    """One target's day on its own, or why it can't be assessed."""
    measured, compared, level = track.measured, track.compared, state.level
    day, residual, difference = int(measured.day[row]), float(measured.residual[row]), float(compared.difference[row])
    state.exclusion_count = int(compared.exclusion_count[row])
    if day in track.repaired:
        state.alarm, state.floor = TrendAlarm(), Floor()
    is_learning = level.step(day in track.repaired, residual, difference, track.rules)
    if ruled_out := state.sensors.step(track.model, measured, row, track.rules) or (is_learning and _LEARNING):
        return ruled_out
    weather = 0.0 if track.ambient is None else state.weather.step(float(measured.inputs[row, track.ambient]))
    allowed = track.allowance
    if allowed.common_shift[row] and track.unseen[row] < 0:
        name, shift = track.model.target.name, compared.common[row]
        return Outcome("not_assessed", "blind", f"{name} is {shift:+.0f} from expected on its sisters too", name)
    margins = (allowed.margin, allowed.limit, allowed.gate_margin, allowed.gate_limit)
    margin, limit, gate_margin, gate_limit = (for_weather(float(days[row]), weather) for days in margins)
    share, gate, low = 1.0, (gate_margin, gate_limit), float(measured.low[row]) - level.alone
    if state.floor.step(low, float(compared.common[row]), track.spread, track.degree):
        share = min(for_weather(FLOOR.margin * track.degree, weather) / margin, 1.0)
        kept = max(share, min(track.rules.min_threshold / gate_margin, 1.0))
        gate = kept * gate_margin, kept * gate_limit
    paired = not math.isnan(difference)
    deviation = difference - level.paired if paired else residual - level.alone
    hours = float((compared.hours if paired else measured.running_h)[row])
    inputs = (days[row].tolist() for days in (track.shifts, track.input_sisters, measured.held))
    return _Measurement(
        Observed(day, deviation, residual - level.alone, hours, paired, margin, limit, gate, share),
        TargetDay(track.model, deviation, margin, weather, *inputs),
        (gate_margin, gate_limit),
    )


def _conclude(
    track: Track,
    state: TargetState,
    row: int,
    today: _Measurement,
    others: Sequence[TargetDay],
    jumps: Mapping[str, float],
) -> tuple[Outcome, InputFault | None]:
    """The day's status beside the turbine's other targets, and the input that is held to have caused it."""
    observed = today.observed
    size = abs(observed.deviation) / state.alarm.threshold(observed.margin, observed.limit)
    fault, is_confirmed = state.suspicion.step(today.context, size, others, jumps)
    if fault is not None:
        status, cause = ("sensor_fault", "input_fault") if is_confirmed else ("not_assessed", "input_suspect")
        return Outcome(status, cause, fault.reason, fault.input), fault
    if (unseen := track.unseen[row]) >= 0:
        name = track.model.inputs[unseen].name
        return Outcome(
            "not_assessed", "unseen_input", f"input {name} is far outside the train part's range", name
        ), None
    if (status := state.alarm.step(observed, track.rules)) == "normal":
        if track.allowance.too_wide[row]:
            name = track.model.target.name
            reason = f"the model of {name} is so poor that a fault would have to pass {observed.margin:.3g}"
            return Outcome("not_assessed", "blind", reason, name), None
        return Outcome(status), None
    side = "above" if state.alarm.trend >= 0 or observed.deviation > observed.limit else "below"
    return Outcome(status, side, f"{side} the expected value"), None


def _health_row(
    track: Track, state: TargetState, row: int, outcome: Outcome, today: _Measurement | None
) -> dict[str, Any]:
    alarm, level, actual = state.alarm, state.level, float(track.measured.actual[row])
    health = outcome._asdict() | {
        "subsystem": track.model.subsystem,
        "target": track.model.target.name,
        "day": int(track.measured.day[row]),
        "actual": actual,
        "running_h": None if outcome.cause == "no_data" else float(track.measured.running_h[row]),
        "alert_since": alarm.raised,
        "level": None if level.learning else level.paired,
        "previous_level": level.previous,
        "model_id": track.model.id,
    }
    if today is None or outcome.status in ("not_assessed", "sensor_fault"):
        return health
    observed, (margin, limit) = today.observed, today.allowed
    return health | {
        "expected": actual - observed.deviation,
        "deviation": observed.deviation,
        "trend": alarm.trend,
        "threshold": alarm.threshold(*observed.gate or today.allowed),
        "margin": margin,
        "limit": limit,
        "own_deviation": observed.own,
        "compared_h": observed.hours,
        "sisters": int(track.compared.sisters[row]),
    }


def _jumps(tracks: Sequence[Track], row: int) -> list[tuple[Sensor, float]]:
    """The step that each input took on a day, unless it is chattering."""
    found = {
        sensor.name: (sensor, jump)
        for track in tracks
        for sensor, jump in zip(track.model.inputs, track.measured.jump[row].tolist(), strict=True)
        if jump and track.measured.cause[row] != Cause.JUMPING
    }
    return list(found.values())
