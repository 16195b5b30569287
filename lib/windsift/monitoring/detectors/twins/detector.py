"""`twins` as a detector: a signal is one sensor, held against the others of its set."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from windsift.monitoring.detectors.base import Columns, Day, Detector, NotApplicable, State, TooLittleData
from windsift.monitoring.detectors.drift.residuals import ROUNDING_H
from windsift.monitoring.detectors.turbine_data import TurbineData
from windsift.monitoring.detectors.twins.assessment import ALONE, SISTERS, TwinState
from windsift.monitoring.detectors.twins.pairs import (
    PAIRS,
    Drivers,
    Hours,
    Regression,
    choose_twins,
    driver_hours,
    fit_regression,
    sensor_hours,
)
from windsift.monitoring.detectors.twins.tracking import TRACKING
from windsift.monitoring.methods.findings import Finding, Signal
from windsift.monitoring.methods.hourly import binned_means, median_of_others
from windsift.monitoring.methods.sensors import Cause, Sensor, learn_sensor
from windsift.monitoring.methods.setup import Setup
from windsift.monitoring.methods.slots import LOOKBACK_DAYS, by_hour, weighted_mean
from windsift.monitoring.methods.units import degree


class Twins(Detector):
    """A sensor that leaves those which should agree with it, such as the other phases, at like load."""

    name = "twins"
    lookback_days = LOOKBACK_DAYS + TRACKING.delay_days
    shared = ("first_twin", "served")

    def signals(self, setup: Setup) -> Sequence[Signal]:
        signals = []
        for subsystem, own in setup.subsystems.items():
            sets = [own.targets] if own.twins is None else own.twins
            for name in dict.fromkeys(name for names in sets for name in names):
                twins = dict.fromkeys(twin for names in sets if name in names for twin in names if twin != name)
                options = {"configured": own.twins is not None}
                signals += [Signal(subsystem, name, setup.units.get(name), tuple(twins), options)] if twins else []
        if not signals:
            raise NotApplicable("no subsystem has `twins`, or two `targets` among which to find them")
        return signals

    def fit(self, turbine: TurbineData, signal: Signal) -> Any:
        rules, slots = turbine.setup.rules, turbine.slots
        unfit = turbine.cached(("unfit", signal.subsystem), lambda: turbine.unfit(signal.subsystem))
        sensors = {name: _learned(turbine, signal.subsystem, name, unfit) for name in (signal.name, *signal.variables)}
        if (sensor := sensors.pop(signal.name)) is None:
            raise TooLittleData(f"{signal.name} is missing, out of range or constant in the train part")
        driving = _driving_sensors(turbine, signal)
        drivers, own = _drivers(turbine, driving), _hours(turbine, sensor)
        hours = by_hour(slots.hours * ~unfit).sum(axis=-1)
        # A repair changes an imbalance at every load, so only what followed the last one is of use.
        repairs = turbine.logbook_days(signal.subsystem, "repair")
        repair = max(repairs[repairs < turbine.days.stop], default=slots.first_day - 1)
        after = hours * (slots.days > repair)[:, None]
        alone = fit_regression(own, None, drivers, after, rules.min_train_days)
        is_repaired, hours = alone is None, hours if alone is None else after
        if (alone := alone or fit_regression(own, None, drivers, hours, rules.min_train_days)) is None:
            raise TooLittleData(f"{signal.name} has under {rules.min_train_days} days to train on")
        twins = {name: twin for name, twin in sensors.items() if twin is not None}
        fits = {
            name: fit_regression(own, _hours(turbine, twin), drivers, hours, rules.min_train_days)
            for name, twin in twins.items()
        }
        pairs = {name: fit for name, fit in fits.items() if fit is not None}
        size = degree(signal.name, signal.unit, sensor.sd)
        chosen = list(pairs) if signal.options["configured"] else choose_twins(signal.name, alone, pairs, size)
        if signal.options["configured"] and not chosen:
            raise TooLittleData(f"no twin of {signal.name} has {rules.min_train_days} days to train on")
        air = _daily_air(drivers, driving)
        return {
            "sensor": asdict(sensor),
            "drivers": [asdict(one) for one in driving],
            "alone": alone._asdict(),
            "twins": {
                name: {
                    "sensor": asdict(twins[name]),
                    "fit": pairs[name]._asdict(),
                    "exposure": _exposure(pairs[name], driving),
                }
                for name in sorted(chosen, key=lambda name: pairs[name].spread)[: PAIRS.most_twins]
            },
            "degree": size,
            "air": float(np.median(known[-20:])) if len(known := air[np.isfinite(air)]) else None,
            "repaired": is_repaired,
            "end": turbine.days.stop,
        }

    def measure(self, turbine: TurbineData, signal: Signal, model: Any) -> Mapping[str, Any] | None:
        if not model["twins"]:
            return None
        sensor, driving = Sensor(**model["sensor"]), tuple(Sensor(**fields) for fields in model["drivers"])
        drivers, own, bands = _drivers(turbine, driving), _hours(turbine, sensor), len(PAIRS.bands) + 1

        def by_band(fit: Mapping[str, Any], twin: Hours | None) -> tuple[np.ndarray, np.ndarray]:
            return binned_means(Regression(**fit).residuals(own, twin, drivers), drivers.hours, drivers.band, bands)

        columns = {
            f"twin_{index}": by_band(twin["fit"], _hours(turbine, Sensor(**twin["sensor"])))[0]
            for index, twin in enumerate(model["twins"].values())
        }
        columns[ALONE], columns["hours"] = by_band(model["alone"], None)
        return columns | {
            "running_h": drivers.hours.sum(axis=1),
            "cause": turbine.readings.checked(sensor).cause,
            "air": _daily_air(drivers, driving),
            "first_twin": signal.variables.index(next(iter(model["twins"]))),
            "served": np.where((turbine.slots.days >= model["end"])[:, None], columns["twin_0"], np.nan),
        }

    def compare(self, setup: Setup, signal: Signal, group: Mapping[str, Columns]) -> Mapping[str, Columns]:
        alike = defaultdict(list)
        for name, columns in group.items():
            alike[int(columns["first_twin"][0])].append(name)
        compared: dict[str, Columns] = {}
        for names in alike.values():
            residuals = np.array([group[name]["served"] for name in names])
            compared |= {
                name: {SISTERS: own} for name, own in zip(names, residuals - median_of_others(residuals), strict=True)
            }
        return compared

    def assess(self, signal: Signal, model: Any, day: Day, state: State) -> Finding:
        rules = day.setup.rules_for(signal.subsystem)
        tracked = TwinState(**state) if state and not day.repaired else TwinState.start(model, day, rules)
        finding = _ruled_out(signal, day, rules.min_running_h)
        if finding is None:
            if (today := tracked.follow(model, day, rules)) is not None:
                finding = tracked.judge(model, today, day.number, rules)
            elif tracked.learning_days:
                finding = Finding("not_assessed", reason="learning the level after a repair", cause="learning")
            else:
                finding = Finding("not_assessed", reason="no twin to compare with at today's load", cause="missing")
        state.update(vars(tracked))
        finding.alert_since = tracked.since
        return finding


def _ruled_out(signal: Signal, day: Day, least_h: float) -> Finding | None:
    if day.repaired:
        return Finding("not_assessed", reason="it was repaired on that day", cause="learning")
    if day["running_h"] < least_h - ROUNDING_H:
        return Finding("not_assessed", reason=f"ran for under {least_h:g} h", cause="idle")
    if day["cause"]:
        cause = Cause(day["cause"]).name.lower()
        return Finding(
            "sensor_fault", reason=f"{signal.name} is {cause.replace('_', ' ')}", cause=cause, sensor=signal.name
        )
    if sum(day["hours"].tolist()) < least_h - ROUNDING_H:
        reason = f"{signal.name} or an input has too few values, or power was capped"
        return Finding("not_assessed", reason=reason, cause="missing")
    return None


def _learned(turbine: TurbineData, subsystem: str, name: str, unfit: np.ndarray) -> Sensor | None:
    if name not in turbine.slots.values:
        return None
    return turbine.cached(("sensor", subsystem, name), lambda: learn_sensor(name, "target", turbine.slots, unfit))


def _driving_sensors(turbine: TurbineData, signal: Signal) -> tuple[Sensor, ...]:
    """Load, speed and ambient, as far as the turbine has them."""
    roles, own = turbine.setup.roles, (signal.name, *signal.variables)
    named = {"load": roles.power or roles.wind, "speed": roles.speed, "ambient": roles.ambient}
    usable = {role: name for role, name in named.items() if name in turbine.slots.values and name not in own}

    def learn() -> tuple[Sensor, ...]:
        excluded = turbine.exclusions(signal.subsystem).excluded
        found = (learn_sensor(str(name), role, turbine.slots, excluded) for role, name in usable.items())
        return tuple(sensor for sensor in found if sensor is not None)

    return turbine.cached(("driving", *usable.values()), learn)


def _drivers(turbine: TurbineData, sensors: tuple[Sensor, ...]) -> Drivers:
    return turbine.cached(("drivers", sensors), lambda: driver_hours(turbine.readings, sensors))


def _hours(turbine: TurbineData, sensor: Sensor) -> Hours:
    return turbine.cached(("hours", sensor), lambda: sensor_hours(turbine.readings, sensor))


def _has_air(sensors: Sequence[Sensor]) -> bool:
    return any(sensor.role == "ambient" for sensor in sensors)


def _daily_air(drivers: Drivers, sensors: Sequence[Sensor]) -> np.ndarray:
    air = drivers.features[-1] if _has_air(sensors) else np.full(drivers.hours.shape, np.nan)
    return weighted_mean(air, drivers.hours * np.isfinite(air))


def _exposure(pair: Regression, sensors: Sequence[Sensor]) -> tuple[float, float]:
    """How far the residual moves per degree of air: if its sensor alone moves, and if everything moves with it."""
    on_air = pair.coefficients[-1] if _has_air(sensors) else 0.0
    return -on_air, 1 - pair.gain - on_air
