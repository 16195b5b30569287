"""`surge` as a detector: a signal is a target, or any variable that has a limit."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from windsift.core.plausible import is_error_code
from windsift.monitoring.detectors.base import Columns, Day, Detector, NotApplicable, State
from windsift.monitoring.detectors.drift.model import Model
from windsift.monitoring.detectors.drift.residuals import slot_residuals
from windsift.monitoring.detectors.surge.assessment import SURGE, SurgeState
from windsift.monitoring.detectors.surge.excursions import (
    EXCURSIONS,
    Context,
    Excursions,
    excursions,
    register_jumps,
    unseen_load,
    unusual_air,
)
from windsift.monitoring.detectors.surge.limits import breaches
from windsift.monitoring.detectors.turbine_data import TurbineData
from windsift.monitoring.detectors.twins.pairs import named_alike
from windsift.monitoring.methods.caps import capped
from windsift.monitoring.methods.findings import WHOLE_TURBINE, Finding, Signal
from windsift.monitoring.methods.hourly import median_of_others, trailing
from windsift.monitoring.methods.sensors import Cause, Sensor
from windsift.monitoring.methods.setup import Limit, Setup
from windsift.monitoring.methods.slots import LOOKBACK_DAYS, MEMORY_DAYS, PER_DAY, by_hour, smooth
from windsift.monitoring.methods.units import degree


class Surge(Detector):
    """A target far above its normality model within the hour, or a variable past one of the user's `limits`."""

    name = "surge"
    lookback_days = LOOKBACK_DAYS + EXCURSIONS.baseline_days + MEMORY_DAYS + SURGE.peak_delay_days
    shared = ("served", "is_gross")
    needs_models = True
    needs_past = False

    def signals(self, setup: Setup) -> Sequence[Signal]:
        watched = list(setup.targets)
        for variable in (name for name in setup.limits if all(name != target for _, target in setup.targets)):
            homes = (
                name for name, own in setup.subsystems.items() if any(variable in twins for twins in own.twins or ())
            )
            watched.append((next(homes, WHOLE_TURBINE), variable))
        if not watched:
            raise NotApplicable("no subsystem has `targets`, and the farm has no `limits`")
        return [
            Signal(
                subsystem, name, setup.units.get(name), (), asdict(setup.limits[name]) if name in setup.limits else {}
            )
            for subsystem, name in watched
        ]

    def fit(self, turbine: TurbineData, signal: Signal) -> Any:
        if (model := _model(turbine, signal.key)) is None:
            return None
        found = _excursions(turbine, model)
        is_fit = ~by_hour(turbine.unfit(signal.subsystem)).any(axis=-1) & (turbine.slots.days < model.end)[:, None]

        def usual_peak(sizes: np.ndarray) -> float:
            peaks = np.sort(np.where(is_fit, np.nan_to_num(sizes), 0.0).max(axis=1))
            rank = max(SURGE.usual_peak_rank, round(SURGE.usual_peak_share * model.days))
            return float(peaks[-min(rank, len(peaks))])

        size = _degree(turbine, model)
        return {"peak": usual_peak(found.level), "peak_step": usual_peak(found.step), "degree": size, "end": model.end}

    def measure(self, turbine: TurbineData, signal: Signal, model: Any) -> Mapping[str, Any] | None:
        columns: dict[str, Any] = {}
        if model is not None and (normal := _model(turbine, signal.key)) is not None:
            columns |= _measured(turbine, normal)
        if signal.options and signal.name in (history := turbine.history).values:
            real = np.where(history.running, _real(turbine, signal.name), np.nan)
            columns |= breaches(history.time, history.intervals, real, Limit(**signal.options), turbine.days)._asdict()
        return columns or None

    def compare(self, setup: Setup, signal: Signal, group: Mapping[str, Columns]) -> Mapping[str, Columns]:
        common = median_of_others(np.array([columns["served"] for columns in group.values()]))
        common[..., 1:] = np.fmax(common[..., 1:], common[..., :-1])
        gross = np.array([np.fmax.reduce(trailing(own["is_gross"], MEMORY_DAYS + 1)) for own in group.values()])
        shifted = median_of_others(gross) > 0.5
        columns = ({"common": hourly, "shifted": daily} for hourly, daily in zip(common, shifted, strict=True))
        return dict(zip(group, columns, strict=True)) if len(group) > 1 else {}

    def assess(self, signal: Signal, model: Any, day: Day, state: State) -> Finding | None:
        if day.repaired:
            state.clear()
            return Finding("not_assessed", reason="it was repaired on that day", cause="learning")
        surge = SurgeState(**state)
        finding = surge.step(signal.name, model, day, day.setup.rules_for(signal.subsystem))
        state.update(vars(surge))
        return finding


def _model(turbine: TurbineData, key: tuple[str, str]) -> Model | None:
    return next((model for model in turbine.models if model.key == key), None)


def _real(turbine: TurbineData, name: str) -> np.ndarray:
    """A variable's registers, without error codes and values outside `ranges`."""
    values = turbine.history.values[name]
    return np.where(is_error_code(values) | turbine.outside.get(name, False), np.nan, values)


def _excursions(turbine: TurbineData, model: Model) -> Excursions:
    def measure() -> Excursions:
        is_unsettled = turbine.cached(("unsettled", model.inputs), lambda: _unsettled(turbine, model.inputs))
        residuals = np.where(is_unsettled, np.nan, slot_residuals(model, turbine.readings))
        values = turbine.readings.checked(model.target).values
        return excursions(residuals, values, turbine.slots.hours, _context(turbine, model), _degree(turbine, model))

    return turbine.cached(("excursions", model.key), measure)


def _neighbours(turbine: TurbineData, model: Model) -> list[Model]:
    """The subsystem's other models, but for those that were not yet trained when this one was."""
    same = (other for other in turbine.models if other.subsystem == model.subsystem and other is not model)
    return [other for other in same if other.end <= model.end]


def _context(turbine: TurbineData, model: Model) -> Context:
    history, readings, target, size = turbine.history, turbine.readings, model.target, _degree(turbine, model)
    doubt, is_unlike = np.zeros(turbine.slots.hours.shape), np.zeros(turbine.slots.hours.shape, dtype=bool)
    for sensor in model.inputs:
        values = readings.checked(sensor).values
        if sensor.role == "load":
            load = values / sensor.high
            doubt += turbine.cached(("unseen", sensor), partial(unseen_load, load)) * (target.high - target.low)
            is_unlike |= turbine.cached(("capped", sensor), partial(capped, load))
        elif sensor.role == "ambient":
            doubt += turbine.cached(("unusual", sensor), partial(unusual_air, values, turbine.slots.hours)) * size
            is_unseen = np.maximum(values - sensor.high, sensor.low - values) > EXCURSIONS.unseen_air
            is_unseen = _with_recovery(is_unseen, turbine)
            doubt[is_unseen], is_unlike[is_unseen] = np.nan, True
    phases = [other for other in _neighbours(turbine, model) if named_alike(other.target.name, target.name)]
    hottest = np.fmax.reduce([slot_residuals(other, readings) for other in phases]) if len(phases) > 1 else np.nan
    jumps = register_jumps(history.time, history.intervals, _real(turbine, target.name), turbine.days, size)
    return Context(doubt, hottest, jumps, is_unlike)


def _measured(turbine: TurbineData, model: Model) -> dict[str, np.ndarray]:
    found, checked, days = _excursions(turbine, model), turbine.readings.checked(model.target), turbine.slots.days
    rows, peak_hour = np.arange(len(days)), np.nan_to_num(found.level, nan=-np.inf).argmax(axis=1)
    neighbours = [_levels(turbine, other)[rows, peak_hour] for other in _neighbours(turbine, model)]
    rises = np.diff(checked.values.ravel(), prepend=np.nan).reshape(-1, PER_DAY)
    is_gross = np.where(np.isnan(found.residual), np.nan, found.residual > SURGE.level.most * _degree(turbine, model))
    return found._asdict() | {
        "is_gross": np.where(checked.cause == Cause.OUT_OF_RANGE, 1.0, is_gross),
        "served": _levels(turbine, model),
        "peak": found.level[rows, peak_hour],
        "peak_step": np.fmax.reduce(np.fmax(found.step, found.jump), axis=1),
        "cause": checked.cause,
        "largest_jump": np.fmax.reduce(rises, axis=1),
        "neighbour": np.fmax.reduce([np.full(len(days), np.nan), *neighbours]),
        "shared_hours": _moved_together(turbine, model),
    }


def _levels(turbine: TurbineData, model: Model) -> np.ndarray:
    """A model says nothing of its own train part, when it did not yet exist."""
    return np.where((turbine.slots.days >= model.end)[:, None], _excursions(turbine, model).level, np.nan)


def _moved_together(turbine: TurbineData, model: Model) -> np.ndarray:
    """The hours of a wrong input: half the other components rose too, and the target is hardly hotter than ever."""
    own, raised = _excursions(turbine, model), dict[str, np.ndarray]()
    baseline, size = np.maximum(own.baseline, 0)[:, None], _degree(turbine, model)
    needed = np.fmax(SURGE.witness_share * (own.level + baseline) / size, SURGE.least_witness)
    for other in turbine.models:
        if other.subsystem != model.subsystem and other.target.name != model.target.name:
            # An input that stays wrong goes into both baselines.
            shared = np.clip(_excursions(turbine, other).baseline[:, None], 0, baseline)
            has_risen = (_levels(turbine, other) + shared) / _degree(turbine, other) > needed
            raised[other.subsystem] = raised.get(other.subsystem, False) | has_risen
    hottest = np.fmax.reduce(by_hour(turbine.readings.checked(model.target).values), axis=-1)
    is_usual = hottest <= model.target.high + SURGE.elevated * size
    return np.asarray((sum(raised.values()) >= max(1, len(raised) / 2)) & is_usual)


def _degree(turbine: TurbineData, model: Model) -> float:
    return degree(model.target.name, turbine.setup.units.get(model.target.name), model.target.sd)


def _unsettled(turbine: TurbineData, inputs: tuple[Sensor, ...]) -> np.ndarray:
    """The slots in which an input is faulty or missing, or was so lately that the model still errs."""
    is_bad = np.zeros(turbine.slots.hours.shape, dtype=bool)
    for sensor in inputs:
        checked = turbine.readings.checked(sensor)
        is_bad |= ((checked.cause != Cause.NONE) | checked.held)[:, None] | np.isnan(checked.values)
    return _with_recovery(is_bad, turbine)


def _with_recovery(is_bad: np.ndarray, turbine: TurbineData) -> np.ndarray:
    lately = smooth((is_bad & (turbine.slots.hours > 0)).astype(float), EXCURSIONS.recovery_h)
    return np.asarray(is_bad | (lately > EXCURSIONS.recovered_share))
