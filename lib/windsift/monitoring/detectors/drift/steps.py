"""The steps of training and scoring, each on one turbine or one group. The stages fan them out."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from windsift.core.errors import Skip
from windsift.monitoring.detectors.drift.assessment import Track
from windsift.monitoring.detectors.drift.features import Readings
from windsift.monitoring.detectors.drift.model import Key, Model
from windsift.monitoring.detectors.drift.peer_exclusion import compare_with_exclusion
from windsift.monitoring.detectors.drift.repairs import Level, levels_for_sisters, repair_days
from windsift.monitoring.detectors.drift.residuals import Hourly, Measured, cut, hourly_input, measure
from windsift.monitoring.detectors.drift.sisters import Compared, alone, compare
from windsift.monitoring.detectors.drift.thresholds import base_margin, calibrate
from windsift.monitoring.detectors.drift.training import (
    Exclusions,
    before_failure,
    end_with_enough_days,
    fit_model,
    usable_days,
)
from windsift.monitoring.methods.rules import Rules
from windsift.monitoring.methods.setup import Setup
from windsift.monitoring.methods.slots import Slots

Series = Key
"""What sisters are compared on: a target's residual, by its key, or an input, by `INPUT` and its name."""

INPUT = ""

FeatureSet = tuple[Key, tuple[str, ...]]


@dataclass(frozen=True)
class Measures:
    """One turbine: each model's days, and the hours that go to the comparison with the sisters."""

    measured: dict[Key, Measured]
    hourly: dict[Series, Hourly]


class Trainer:
    """Fits one turbine's models. `slots` is its whole history, and `end` the day at which the split ends training."""

    def __init__(self, slots: Slots, end: int, least_days: int, rules: Rules) -> None:
        self.slots, self.end, self.least_days, self.rules = slots, end, least_days, rules
        self._readings = Readings(slots.until(end))

    def fit(self, key: Key, roles: Mapping[str, str], exclusions: Exclusions) -> Model:
        """On the train part if it holds `least_days`, or else on the first `new_turbine_days`. Raises `Skip`."""
        slots, rules, target = self.slots, self.rules, key[1]
        days = len(usable_days(slots, [target], exclusions, self.end, rules))
        if days >= self.least_days:
            return fit_model(self._readings, key, roles, exclusions, self.end, rules)
        end = end_with_enough_days(slots, [target], exclusions, rules)
        if end is None or end > slots.days[-1]:
            in_all = len(usable_days(slots, [target], exclusions, slots.days[-1] + 1, rules))
            raise Skip(
                f"{days} usable days in the train part, where {self.least_days} are needed, and {in_all} in all, "
                f"where {rules.new_turbine_days} would do"
            )
        end = max(end, self.end)
        return replace(fit_model(Readings(slots.until(end)), key, roles, exclusions, end, rules), late=True)


def feature_set(model: Model) -> FeatureSet:
    """Models of one feature_set have coefficients that can be averaged."""
    return model.key, model.features


def initial_cohort(models: Sequence[Model], by_share: bool) -> list[bool]:
    """Which of a group's models were trained over about the same time as its first.

    Only they lend to each other, so a turbine that joins later changes nothing for those that were there.
    """
    first = min(models, key=lambda model: (model.late, model.end))
    latest = np.inf if by_share else first.end + (first.end - first.start) // 2
    return [model.late == first.late and model.end <= latest for model in models]


def mean_coefficients(models: Sequence[Model]) -> dict[FeatureSet, np.ndarray]:
    """What each feature_set lends."""
    own = defaultdict(list)
    for model in models:
        own[feature_set(model)].append(model.own_coefficients)
    return {name: np.mean(coefficients, axis=0) for name, coefficients in own.items()}


def measure_for_training(
    models: Sequence[Model],
    readings: Readings,
    days: range,
    serving: Mapping[Key, range],
    exclusions_of: Mapping[str, Exclusions],
    rules: Rules,
) -> Measures:
    """`serving` gives the days on which each model is a sister. A repair whose level it has not seen ends them.

    What no model may be fitted on is left out here too, or it would reach the sisters' thresholds.
    """
    measures = Measures({}, {})
    for model in models:
        exclusions = exclusions_of[model.subsystem]
        unfit = exclusions.unfit | before_failure(readings.slots.days, exclusions, model.end, rules)[:, None]
        whole, hours = measure(model, readings, rules, unfit)
        measured, hourly = cut(whole, days), cut(hours, days)
        stop = min([serving[model.key].stop, *repair_days(model, exclusions.repairs)])
        serves = (measured.day >= serving[model.key].start) & (measured.day < stop)
        _add(measures, model, readings, days, measured, replace(hourly, serves=serves), exclusions.excluded)
    return measures


def measure_for_scoring(
    models: Sequence[Model],
    readings: Readings,
    days: range,
    levels: Mapping[Key, Level],
    repairs: Mapping[str, np.ndarray],
    setup: Setup,
) -> Measures:
    """`levels` are the targets' at the start of `days`, and are not changed."""
    measures = Measures({}, {})
    for model in models:
        rules = setup.rules_for(model.subsystem)
        whole, hours = measure(model, readings, rules)
        measured, hourly = cut(whole, days), cut(hours, days)
        start = levels.get(model.key, Level())
        level, serves = levels_for_sisters(model, measured, repairs[model.subsystem], start, rules)
        gap = np.full(len(days), base_margin(model, True, Rules(), setup.units.get(model.target.name)))
        _add(measures, model, readings, days, measured, replace(hourly, serves=serves, level=level, gap=gap))
    return measures


def compare_group(
    turbines: Mapping[str, Mapping[Series, Hourly]],
    rules: Rules,
    exclusion_counts: Mapping[str, Mapping[Series, int]] | None = None,
) -> dict[str, dict[Series, Compared]]:
    """Each turbine's series against the same series of the others. `exclusion_counts` turns peer exclusion on."""
    compared: dict[str, dict[Series, Compared]] = {name: {} for name in turbines}
    for series in dict.fromkeys(series for hourly in turbines.values() for series in hourly):
        names, is_input = [name for name, hourly in turbines.items() if series in hourly], series[0] == INPUT
        hours = [turbines[name][series] for name in names]
        if exclusion_counts is None or is_input:
            results = compare(hours, rules.min_running_h, residuals=not is_input)
        else:
            starts = [exclusion_counts[name].get(series, 0) for name in names]
            results = compare_with_exclusion(hours, starts, rules.min_running_h)
        for name, result in zip(names, results, strict=True):
            compared[name][series] = result
    return compared


def calibrated(
    model: Model, train_days: np.ndarray, measured: Measured, compared: Mapping[Series, Compared], optimism: float = 0.0
) -> Model:
    """The model with the spreads of the days that it was fitted on, widened by an independent error, `optimism`."""
    chosen = np.isin(measured.day, train_days)
    series: list[Series] = [model.key, *((INPUT, sensor.name) for sensor in model.inputs)]
    difference, *inputs = (compared.get(name, alone(measured.day)).difference[chosen] for name in series)
    spreads = calibrate(measured.residual[chosen], difference, inputs)
    paired = spreads.paired and math.hypot(spreads.paired, optimism)
    return replace(model, spreads=replace(spreads, alone=math.hypot(spreads.alone, optimism), paired=paired))


def tracks_of(
    models: Sequence[Model],
    measured: Mapping[Key, Measured],
    compared: Mapping[Series, Compared],
    repairs: Mapping[str, np.ndarray],
    setup: Setup,
) -> list[Track]:
    """What `assess` takes."""
    tracks = []
    for model in models:
        days = measured[model.key]
        series: list[Series] = [model.key, *((INPUT, sensor.name) for sensor in model.inputs)]
        residual, *inputs = (compared.get(name) or alone(days.day) for name in series)
        tracks.append(Track(model, days, residual, inputs, repairs[model.subsystem], setup))
    return tracks


def _add(
    measures: Measures,
    model: Model,
    readings: Readings,
    days: range,
    measured: Measured,
    hourly: Hourly,
    excluded: np.ndarray | None = None,
    input_gap_sd: float = 0.2,
) -> None:
    """Two sisters whose input differs by `input_gap_sd` of its standard deviations are not averaged."""
    measures.measured[model.key], measures.hourly[model.key] = measured, hourly
    for sensor in model.inputs:
        known = measures.hourly.get((INPUT, sensor.name))
        if known is None:
            gap = np.full(len(days), input_gap_sd * sensor.sd)
            known = replace(cut(hourly_input(sensor, readings, excluded), days), serves=hourly.serves, gap=gap)
        measures.hourly[INPUT, sensor.name] = replace(known, serves=known.serves | hourly.serves)
