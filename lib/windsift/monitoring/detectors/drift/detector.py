"""`drift` as a detector. Its models are fitted by the train job, since other detectors use them too."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from windsift.monitoring.detectors.base import (
    Assignment,
    Columns,
    DayResult,
    Detector,
    Measurements,
    NotApplicable,
    State,
)
from windsift.monitoring.detectors.drift.alarm_rule import TREND
from windsift.monitoring.detectors.drift.assessment import Track, assess
from windsift.monitoring.detectors.drift.peer_exclusion import SMALL_GROUP
from windsift.monitoring.detectors.drift.residuals import Hourly, Measured
from windsift.monitoring.detectors.drift.sisters import Compared
from windsift.monitoring.detectors.drift.state import ScoringState, TargetState
from windsift.monitoring.detectors.drift.steps import compare_group, measure_for_scoring, tracks_of
from windsift.monitoring.detectors.turbine_data import TurbineData
from windsift.monitoring.methods.findings import Finding, Signal, Urgency
from windsift.monitoring.methods.setup import Setup
from windsift.monitoring.methods.slots import LOOKBACK_DAYS

NO_MODEL = {"status": "not_assessed", "cause": "no_model", "reason": "no model yet"}


class Drift(Detector):
    """A slow rise, or a deep fall, of a target against a PLS model of the turbine's own past and its sisters."""

    name = "drift"
    lookback_days = LOOKBACK_DAYS
    needs_models = True

    def signals(self, setup: Setup) -> Sequence[Signal]:
        if not setup.targets:
            raise NotApplicable("no subsystem has `targets`")
        thresholds = {name: {"threshold": own.threshold} for name, own in setup.subsystems.items() if own.threshold}
        return [
            Signal(name, target, setup.units.get(target), (), thresholds.get(name, {}))
            for name, target in setup.targets
        ]

    def needs_state(self, work: Assignment) -> bool:
        return any(model.end < work.days.start for model in work.models)

    def measure_turbine(
        self, turbine: TurbineData, work: Assignment, state: State
    ) -> tuple[Measurements, Measurements]:
        targets = ScoringState.restored(state).targets
        levels = {key: own.level for key, own in targets.items()}
        measures = measure_for_scoring(work.models, turbine.readings, work.days, levels, work.repairs, work.setup)
        shared = as_columns(measures.hourly) if turbine.group_size > 1 else {}
        for key in measures.measured if 1 < turbine.group_size <= SMALL_GROUP else ():
            shared[key]["exclusion_count"] = np.full(len(work.days), targets.get(key, TargetState()).exclusion_count)
        return as_columns(measures.measured), shared

    def compare_group(
        self, setup: Setup, signals: Sequence[Signal], group: Mapping[str, Measurements]
    ) -> dict[str, Measurements]:
        counts = {
            name: {
                key: int(columns["exclusion_count"][0]) for key, columns in own.items() if "exclusion_count" in columns
            }
            for name, own in group.items()
        }
        hourly = {name: as_records(own, Hourly) for name, own in group.items()}
        compared = compare_group(hourly, setup.rules, counts if any(counts.values()) else None)
        return {name: as_columns(own) for name, own in compared.items()}

    def assess_turbine(
        self, work: Assignment, measured: Measurements, compared: Measurements, state: State
    ) -> Iterator[DayResult]:
        scoring = ScoringState.restored(state)
        days, sisters = as_records(measured, Measured), as_records(compared, Compared)
        tracks = tracks_of(work.models, days, sisters, work.repairs, work.setup)
        for day, health in assess(tracks, scoring) if tracks else ((day, []) for day in work.days):
            if day < work.first_day:
                continue
            state.update(scoring.stored())
            rows = {(row["subsystem"], row["target"]): row for row in health}
            findings = [(signal, finding_of(rows.get(signal.key, NO_MODEL))) for signal in work.signals]
            yield DayResult(day, findings, {"health": health, "conditions": _conditions(tracks, day)})


def finding_of(health: Mapping[str, Any]) -> Finding:
    """The finding that one of drift's rows of `health` holds: the trend against its threshold."""
    trend, threshold, is_alert = health.get("trend"), health.get("threshold"), health["status"] == "alert"
    if trend is not None and trend < 0:
        threshold = -TREND.fall_limits * health["limit"]
    return Finding(
        health["status"],
        trend,
        threshold,
        health["reason"],
        health["cause"],
        urgency=_urgency(health) if is_alert else None,
        alert_since=health.get("alert_since"),
        sensor=health.get("sensor"),
    )


def _urgency(health: Mapping[str, Any]) -> Urgency:
    return "soon" if health["trend"] >= max(TREND.min_urgent_rise, health.get("margin") or 0.0) else "plan"


def as_columns(records: Mapping[tuple[str, str], Any]) -> Measurements:
    """Dataclasses of daily arrays, as they travel between steps."""
    return {key: dict(vars(record)) for key, record in records.items()}


def as_records(measurements: Mapping[tuple[str, str], Columns], kind: type) -> dict[tuple[str, str], Any]:
    """The inverse of `as_columns`."""
    return {key: kind(*(columns[field.name] for field in fields(kind))) for key, columns in measurements.items()}


def _conditions(tracks: Sequence[Track], day: int) -> list[dict[str, Any]]:
    """A row of `conditions` for each input, from the first model that has it."""
    inputs = {s.name: (track, index) for track in reversed(tracks) for index, s in enumerate(track.model.inputs)}
    row = day - int(tracks[0].measured.day[0]) if tracks else 0
    return [
        {"variable": name, "day": day, "mean": track.measured.inputs[row, index], "shift": track.shifts[row, index]}
        for name, (track, index) in inputs.items()
        if day >= track.model.end
    ]
