"""Scoring's three steps: measure each turbine, compare each group's sisters, assess each turbine's days in order.

A detector that raises an error costs only its own findings, on that turbine or group.
"""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial

import pyarrow as pa
import pyarrow.compute as pc

from windsift.core.days import day_numbers, instants
from windsift.core.errors import Skip
from windsift.core.history import History, logbook_days
from windsift.engine.histories import Histories
from windsift.engine.stage import Frame, Key, Problem, Rows, Stored, summary
from windsift.engine.steps import Outputs
from windsift.monitoring.context import Monitoring, Row, as_json, caught, rows_of
from windsift.monitoring.detectors.base import Assignment, Detector, Fitted, Measurements, State
from windsift.monitoring.normality import evidence
from windsift.monitoring.normality.model import Model
from windsift.monitoring.scoring.findings import Findings
from windsift.monitoring.scoring.joining import PROGRESS, Redone, join_findings
from windsift.monitoring.scoring.measurements import BY_SPAN, COMPARED, MEASURED, SHARED, as_rows, from_rows, in_spans
from windsift.monitoring.scoring.plan import is_monday
from windsift.monitoring.signals.turbine_data import TurbineData
from windsift.monitoring.tables import ALERTS, CHECKPOINTS, CONDITIONS, FINDINGS, HEALTH, SCORING
from windsift.monitoring.training.rows import NORMALITY, fitted_of, models_of, operations_of
from windsift.store.schema import TEXT
from windsift.store.tables import FAILURES

OUTCOMES = summary("outcomes", turbine=TEXT, detector=TEXT, error=TEXT)
"""That a turbine was measured, with no detector, and each error that a detector raised on it."""

EVIDENCE = " evidence"
"""Stands in the place of a detector's name for the residuals that several detectors share."""


@dataclass(frozen=True)
class ScoringInputs:
    """What scoring reads beside the histories.

    Attributes:
        models, fits, failures: the rows of `models`, `detector_models` and `failures`.
        stored: by name, the rows that earlier scorings left in `alerts` and `scoring`, in `findings` from
            `RECENT_DAYS` before the plan's start, and in `checkpoints` at it. A table that is not given is empty.
        model_tables: by name, the tables that detectors ask for.
    """

    models: Frame | Stored
    fits: Frame | Stored
    failures: Frame | Stored | None
    stored: Mapping[str, Frame | Stored] = field(default_factory=dict)
    model_tables: Mapping[str, Frame | Stored] = field(default_factory=dict)


def score_turbines(
    histories: Histories, farms: Mapping[str, Monitoring], plan: Frame, inputs: ScoringInputs
) -> Outputs:
    """The rows of `findings`, `health`, `conditions`, `checkpoints` and `alerts` that are due, and `PROGRESS`."""
    engine = histories.engine
    common = {"plan": plan, "models": inputs.models, "fits": inputs.fits, **inputs.model_tables}
    common |= {name: source for name, source in inputs.stored.items() if name == CHECKPOINTS.name}
    outputs = [MEASURED, SHARED, OUTCOMES]
    measured = histories.per_turbine(partial(_measure, farms), outputs, common, reused=True, label="measuring")
    shared, outputs = {"shared": measured[SHARED]}, [COMPARED, OUTCOMES]
    compared = engine.per_key_many(shared, partial(_compare, farms), outputs, by=BY_SPAN, reused=True, label="sisters")
    given = {"measured": measured[MEASURED], "compared": compared[COMPARED], **inputs.stored}
    given |= {"outcomes": [measured[OUTCOMES], compared[OUTCOMES]]}
    given |= {} if inputs.failures is None else {"failures": inputs.failures}
    results = [FINDINGS, HEALTH, CONDITIONS, CHECKPOINTS, ALERTS, PROGRESS]
    return engine.per_key_many(common | given, partial(_assess, farms), results, reused=True, label="days")


def lookback_days(monitoring: Monitoring, needing_models: bool = False) -> int:
    """The days before the plan's start that are read with it, for all detectors or for those that need models."""
    detectors = (detector for detector, _ in monitoring.active.values() if detector.needs_models or not needing_models)
    return max([evidence.LOOKBACK_DAYS, *(detector.lookback_days for detector in detectors)])


def _measure(farms: Mapping[str, Monitoring], history: History) -> Iterator[Rows]:
    monitoring, (plan,), errors = farms[history.farm.name], rows_of(history.inputs["plan"]), dict[str, str]()
    models = _models(monitoring, history.inputs)

    @cache
    def data(lookback: int) -> TurbineData:
        days = range(plan["start"] - lookback, plan["stop"])
        events = history.events.filter(day_numbers(instants(history.events["start"])) >= days.start)
        return TurbineData(replace(history, events=events), monitoring.setup, days, plan["rated"])

    def passed_on(
        name: str, own: Measurements, shared: Measurements, days: range, signals: int, back: int
    ) -> list[Rows]:
        place: Row = {"turbine": history.turbine, "detector": name, "group": plan["group"][0]}
        parts = in_spans(shared, days, len(plan["group"]) * signals, back, **place)
        return [Rows(MEASURED, as_rows(own, **place)), *(Rows(SHARED, part) for part in parts)]

    on_models = data(lookback_days(monitoring, needing_models=True))
    if models:
        (operation,) = operations_of(history.inputs["fits"]).values()
        for lot in evidence.measure(on_models, operation.drivers, models, plan["open_day"]):
            yield from passed_on(EVIDENCE, *lot, on_models.days, len(monitoring.setup.watched), 0)
    for name, work in _assignments(monitoring, plan, models, history.inputs, history.failures).items():
        with caught(errors, name):
            detector = monitoring.active[name].detector
            turbine = on_models if detector.needs_models else data(lookback_days(monitoring))
            found = detector.measure_turbine(turbine, work, _state(detector, work, plan, history.inputs)[" signals"])
            yield from passed_on(name, *found, turbine.days, len(work.signals), detector.lookback_days)
    yield Rows(OUTCOMES, [{"detector": None}, *({"detector": name, "error": error} for name, error in errors.items())])


def _compare(farms: Mapping[str, Monitoring], key: Key, shared: pa.Table) -> Iterator[Rows]:
    (farm, name, group, span), errors = key, dict[str, str]()
    turbines, compared = {turbine: own for (turbine, _), own in from_rows(shared).items()}, {}
    if name == EVIDENCE:
        compared = evidence.compare(turbines)
    else:
        with caught(errors, name):
            detector, signals = farms[farm].active[name]
            compared = detector.compare_group(farms[farm].setup, signals, turbines)
    yield from (Rows(COMPARED, as_rows(own, turbine, name, group, span)) for turbine, own in compared.items())
    yield Rows(OUTCOMES, [{"turbine": turbine, "error": error} for error in errors.values() for turbine in turbines])


def _assess(farms: Mapping[str, Monitoring], key: Key, **inputs: pa.Table) -> Iterator[Rows | Problem]:
    inputs = {t.name: t.schema.empty_table() for t in (FINDINGS, CHECKPOINTS, ALERTS, SCORING, FAILURES)} | inputs
    monitoring, (plan,) = farms[key[0]], rows_of(inputs["plan"])
    errors = {row["detector"]: row["error"] for row in inputs["outcomes"].to_pylist()}
    if errors.pop(None, "unread"):
        return  # its registers could not be read, which is among the problems already
    models = _models(monitoring, inputs)
    assignments = _assignments(monitoring, plan, models, inputs, FAILURES.conform(inputs["failures"]))
    conditions, redone = _assess_detectors(monitoring, plan, models, assignments, inputs, errors)
    yield Rows(CONDITIONS, conditions)
    for name, error in errors.items():
        yield Problem(f"The {name} detector failed, and is tried again on the next run: {error}", "skipped")
    yield from join_findings(monitoring, plan, redone, set(errors), assignments, inputs)


def _assess_detectors(
    monitoring: Monitoring,
    plan: Row,
    models: Mapping[Key, Model],
    assignments: Mapping[str, Assignment],
    inputs: dict[str, pa.Table],
    errors: dict[str, str],
) -> tuple[list[Row], dict[str, Redone]]:
    """The rows of `conditions`, and each detector's. The hourly series are taken out of `inputs`, and freed."""
    turbine, first, redone = plan["turbine"], max(plan["write_from"], plan["first_day"]), {}
    compared, measured = from_rows(inputs.pop("compared")), from_rows(inputs.pop("measured"))
    own = turbine, EVIDENCE
    conditions = list(_conditions(measured[own], compared[own], first))
    residuals = evidence.daily(monitoring.setup, models, measured[own], compared.pop(own)) if models else {}
    for name, work in assignments.items():
        with caught(errors, name):
            detector, further = monitoring.active[name].detector, compared[turbine, name]
            if detector.needs_models:
                further = further | {key: columns | further.get(key, {}) for key, columns in residuals.items()}
            if name not in errors:
                state = _state(detector, work, plan, inputs)
                redone[name] = _assess_days(detector, work, measured[turbine, name], further, state)
    return conditions, redone


def _state(detector: Detector, work: Assignment, plan: Row, inputs: Mapping[str, pa.Table]) -> State:
    """What a detector goes on from: its own state, and since when its alerts are open."""
    if not plan["afresh"]:
        for row in rows_of(inputs["checkpoints"].filter(pc.field("detector") == detector.name)):
            return dict(json.loads(row["memory"]))
        if detector.needs_state(work):
            raise Skip("`checkpoints` lacks the row that it would go on from, so it will start afresh.")
    return {" signals": {}, " open": {}}


def _assess_days(
    detector: Detector, work: Assignment, measured: Measurements, compared: Measurements, state: State
) -> Redone:
    findings, checkpoints = Findings(detector.name, state[" open"]), []
    for day, found in detector.assess_turbine(work, measured, compared, state[" signals"]):
        findings.add(day, found)
        if is_monday(day + 1) and day >= work.checkpoints_from:
            checkpoints.append({"detector": detector.name, "day": day + 1, "memory": as_json(state)})
    return Redone(findings.table(), checkpoints)


def _conditions(own: Measurements, sisters: Measurements, first: int) -> Iterator[Row]:
    for key, columns in own.items():
        if not key[0] and key != evidence.OPERATION:
            shifts = columns["mean"] - sisters[key]["sisters_mean"]
            for day, mean, shift in zip(
                columns["day"].tolist(), columns["mean"].tolist(), shifts.tolist(), strict=True
            ):
                if day >= first and mean == mean:
                    yield {"variable": key[1], "day": day, "mean": mean, "shift": shift if shift == shift else None}


def _models(monitoring: Monitoring, inputs: Mapping[str, pa.Table]) -> dict[tuple[str, str], Model]:
    is_trained = monitoring.needs_models and operations_of(inputs["fits"])
    stored = models_of(inputs["models"]) if is_trained else {}
    return {key: stored[key] for key in monitoring.setup.watched if key in stored}


def _assignments(
    monitoring: Monitoring, plan: Row, models: Mapping[Key, Model], inputs: Mapping[str, pa.Table], failures: pa.Table
) -> dict[str, Assignment]:
    setup, days, assignments = monitoring.setup, range(plan["start"], plan["stop"]), {}
    subsystems = {
        *setup.subsystems,
        *(signal.subsystem for _, signals in monitoring.active.values() for signal in signals),
    }
    repairs = {name: logbook_days(failures, monitoring.farm, name, "repair") for name in subsystems}
    refusals = fitted_of(inputs["fits"], NORMALITY)
    # A target that has no model is `not_assessed`. Any other variable that has none is not watched on this turbine.
    normality = {
        key: Fitted(0, None, (key in refusals and refusals[key].reason) or "it is not trained") for key in setup.targets
    }
    normality |= {key: Fitted(model.train_end, model) for key, model in models.items()}
    for name, (detector, signals) in monitoring.active.items():
        first_day = plan["first_day" if detector.needs_past else "open_day"]
        fitted = normality if detector.needs_models else fitted_of(inputs["fits"], name)
        if detector.model_table and detector.model_table[0] in inputs:
            rows = {row["subsystem"]: row for row in inputs[detector.model_table[0]].to_pylist()}
            fitted = {one.key: Fitted(first_day, rows[one.subsystem]) for one in signals if one.subsystem in rows}
        assignments[name] = Assignment(setup, signals, days, first_day, fitted, repairs, plan["write_from"])
    return assignments
