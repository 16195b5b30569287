"""The fleets of the monitoring benchmarks, and the product's own steps run on them in one process.

The stages fan the same functions out. Here a fault can be planted and one turbine scored again in milliseconds.
"""

import copy
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from harness import shared_data
from windsift.core.days import day_numbers
from windsift.core.errors import Skip
from windsift.demo.physics import Weather, simulate_turbine, simulate_weather, wander
from windsift.monitoring.detectors.drift import steps
from windsift.monitoring.detectors.drift.assessment import Memory, assess
from windsift.monitoring.detectors.drift.features import Readings
from windsift.monitoring.detectors.drift.residuals import cut
from windsift.monitoring.detectors.drift.training import Record, borrow, train_rows
from windsift.monitoring.methods.rules import Rules
from windsift.monitoring.methods.slots import LOOKBACK_DAYS, Grid, Slots

EDP_TARGETS = {
    "GEARBOX": ["Gear_Oil_Temp_Avg", "Gear_Bear_Temp_Avg"],
    "GENERATOR": ["Gen_Phase1_Temp_Avg", "Gen_SlipRing_Temp_Avg"],
    "GENERATOR_BEARING": ["Gen_Bear_Temp_Avg", "Gen_Bear2_Temp_Avg"],
    "TRANSFORMER": ["HVTrafo_Phase1_Temp_Avg", "HVTrafo_Phase3_Temp_Avg"],
    "HYDRAULIC_GROUP": ["Hyd_Oil_Temp_Avg"],
}
EDP_ROLES = {"Grd_Prod_Pwr_Avg": "load", "Gen_RPM_Avg": "speed", "Amb_Temp_Avg": "ambient"}
BAITA_TARGETS = {
    "GEARBOX": ["Gearbox_oil_temp", "Gearbox_bearing_temp_A", "Gearbox_bearing_temp_B"],
    "GENERATOR": ["Gener_Stator_tempL1"],
    "GENERATOR_BEARING": ["Generator_bearing_tem_drive", "Generator_bearing_tem_nondrive"],
}
SIMULATED_TARGETS = {
    "GEARBOX": ["Gearbox_Oil_Temp", "Gearbox_Bearing_Temp"],
    "GENERATOR": ["Generator_Winding_Temp", "Generator_Bearing_Temp"],
    "TRANSFORMER": ["Transformer_Temp"],
    "HYDRAULIC_GROUP": ["Hydraulic_Oil_Temp"],
}


@dataclass
class Fleet:
    """`logbook` has `turbine`, `subsystem`, `day` and `repair`."""

    slots: dict
    targets: dict
    roles: dict
    logbook: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame({"turbine": [], "subsystem": [], "day": [], "repair": []})
    )

    @property
    def keys(self):
        return [(subsystem, target) for subsystem, targets in self.targets.items() for target in targets]

    @property
    def first_day(self):
        return min(slots.first_day for slots in self.slots.values()) + LOOKBACK_DAYS

    def variable(self, role):
        return next(name for name, own in self.roles.items() if own == role)

    def logged(self, turbine, subsystem, repairs_only=False):
        lines = self.logbook[(self.logbook.turbine == turbine) & (self.logbook.subsystem == subsystem)]
        return np.unique((lines[lines.repair.astype(bool)] if repairs_only else lines).day.to_numpy(dtype=np.int64))


def edp_registers():
    folder, frames = shared_data() / "edp" / "signals", {}
    for turbine in ("T01", "T06", "T07", "T11"):
        frame = pd.concat([pd.read_parquet(folder / f"{turbine}_{part}.parquet") for part in ("early", "late")])
        frame.index = pd.to_datetime(frame.index, utc=True).tz_localize(None)
        frames[turbine] = frame[~frame.index.duplicated(keep="last")].sort_index()
    return frames


def edp():
    """Four real turbines over 2016 and 2017."""
    files = sorted((shared_data() / "edp").glob("htw-failures-*.csv"))
    lines = pd.concat([pd.read_csv(file, sep=";", encoding="utf-8-sig") for file in files])
    logbook = {
        "turbine": lines.Turbine_ID,
        "subsystem": lines.Component,
        "day": day_numbers(pd.to_datetime(lines.Timestamp).dt.tz_localize(None).to_numpy()),
        "repair": lines.Remarks.str.contains("replaced|repaired"),
    }
    slots = {name: to_slots(frame, EDP_TARGETS, EDP_ROLES, 10) for name, frame in edp_registers().items()}
    return Fleet(slots, EDP_TARGETS, EDP_ROLES, pd.DataFrame(logbook))


def baita():
    """Six real turbines that never ran at the same time, so each is a fleet of one. None has an ambient sensor."""
    roles = {"active_power": "load", "Generator_speed": "speed"}
    folder = shared_data() / "baita" / "scada"
    for turbine in sorted({file.name[:6] for file in folder.iterdir()}):
        frame = pd.concat(
            [pd.read_csv(f, index_col="date", parse_dates=True) for f in sorted(folder.glob(f"{turbine}*"))]
        )
        frame = frame[~frame.index.duplicated()].sort_index()
        yield Fleet({turbine: to_slots(frame, BAITA_TARGETS, roles, 5)}, BAITA_TARGETS, roles)


def simulated(turbines=4, days=730, seed=0, harsh=False):
    """The demo's physics. `harsh` adds what it lacks: a continental climate, turbines that answer it differently,
    weather that no input shows, an error per turbine that lasts for days, and whole degrees."""
    random = np.random.default_rng(seed)
    weather, count = simulate_weather(days, random), days * 144
    if harsh:
        season = 7 * np.sin(2 * np.pi * (np.arange(count) / 144 - 20) / 365)
        weather = Weather(weather.wind_ms, weather.ambient_c + season - 5, weather.direction_deg)
    unseen = wander(count, 48, random)
    time = pd.date_range("2020-01-01", periods=count, freq="10min")
    roles, slots = {"Active_Power": "load", "Generator_Speed": "speed", "Ambient_Temp": "ambient"}, {}
    for number in range(turbines):
        variables = simulate_turbine(weather, wander(count, 10, random) > 2, {}, random)
        for target in (name for names in SIMULATED_TARGETS.values() for name in names if harsh):
            variables[target] += random.normal(0, 0.05) * weather.ambient_c + random.normal(1, 0.15) * unseen
            variables[target] = np.round(variables[target] + 0.35 * wander(count, 72, random))
        slots[f"S{number}"] = to_slots(pd.DataFrame(variables, index=time), SIMULATED_TARGETS, roles, 10)
    return Fleet(slots, SIMULATED_TARGETS, roles)


def to_slots(frame, targets, roles, interval_min):
    time, names = frame.index.to_numpy(), [*roles, *(name for own in targets.values() for name in own)]
    days = range(int(day_numbers(time[0])) - 2 * LOOKBACK_DAYS, int(day_numbers(time[-1])) + 1 + LOOKBACK_DAYS)
    grid = Grid(time, np.timedelta64(interval_min, "m"), frame[next(iter(roles))].to_numpy() > 0, days)
    return grid.slots({name: frame[name].to_numpy(dtype=float) for name in names}, {})


def window(slots, days, warm_up=LOOKBACK_DAYS):
    """Some days, and those before them that warm the smoothing up."""
    rows = slice(days.start - warm_up - slots.first_day, days.stop - slots.first_day)
    values = {name: grid[rows] for name, grid in slots.values.items()}
    return Slots(days.start - warm_up, slots.present[rows], slots.hours[rows], values, {})


def train(fleet, days, rules=Rules()):  # noqa: B008
    """Each turbine's models, fitted on `days` as if its history began there."""
    fitted = {}
    for name, whole in fleet.slots.items():
        slots = window(whole, days)
        excluded = np.broadcast_to((slots.days < days.start)[:, None], slots.hours.shape)
        trainer, fitted[name] = steps.Trainer(slots, days.stop, rules.min_train_days, rules), []
        for key in fleet.keys:
            record = Record(excluded, excluded, fleet.logged(name, key[0]), fleet.logged(name, key[0], True))
            try:
                fitted[name].append((trainer.fit(key, fleet.roles, record), record))
            except Skip:
                continue
    lent = steps.mean_coefficients([model for own in fitted.values() for model, _ in own]) if rules.sisters else {}
    models, measures = {}, {}
    for name, own in fitted.items():
        readings, models[name] = Readings(window(fleet.slots[name], days)), []
        for model, record in own:
            rows = train_rows(readings, model.target, model.inputs, record, model.end, rules)
            models[name].append((borrow(model, rows, lent.get(steps.lineage(model))), np.unique(rows.day)))
        serving, records = dict.fromkeys(fleet.keys, days), {model.subsystem: record for model, record in own}
        own_models = [model for model, _ in models[name]]
        measures[name] = steps.measure_for_training(own_models, readings, days, serving, records, rules)
    compared = _compared({name: own.hourly for name, own in measures.items()}, rules)
    return {
        name: [steps.calibrated(m, used, measures[name].measured[m.key], compared[name]) for m, used in own]
        for name, own in models.items()
    }


def repairs(fleet, turbine):
    return {subsystem: fleet.logged(turbine, subsystem, True) for subsystem in fleet.targets}


class Scored:
    """A fleet trained on some days and scored on those that follow, as it is. Faults are then planted in it."""

    def __init__(self, fleet, train_days, days, rules=Rules(), models=None):  # noqa: B008
        self.fleet, self.days, self.rules = fleet, days, rules
        self.models = models or train(fleet, train_days, rules)
        self.repairs = {name: repairs(fleet, name) for name in fleet.slots}
        self.measures = {
            name: self._measure(name, self.models[name], window(s, days), days, Memory())
            for name, s in fleet.slots.items()
        }
        hourly = {name: own.hourly for name, own in self.measures.items()}
        self.compared = _compared(hourly, rules, {name: {} for name in hourly})
        self.health, self.episodes, self.memories = {}, {}, {}
        for name in fleet.slots:
            memory, self.health[name], self.episodes[name] = Memory(), [], []
            for day in self._assess(name, self.measures[name].measured, self.compared[name], memory):
                self.health[name] += day.health
                self.episodes[name] += day.closed
                if (day.day + 1 - days.start) % 5 == 0:
                    self.memories[name, day.day + 1] = copy.deepcopy(memory)
            self.episodes[name] += memory.episodes.values()

    def planted(self, changes, start, length):
        """Each changed turbine's assessed days from `start`, a multiple of five days into the scored ones.

        Args:
            changes: by turbine, a function from its variables' grids and each slot's days since `start` to new grids.
        """
        days, measures = range(start, min(start + length, self.days.stop)), {}
        for name, change in changes.items():
            slots = window(self.fleet.slots[name], days)
            changed = change(slots.values, (slots.days - start)[:, None] + (np.arange(144) + 0.5) / 144)
            # What no changed variable enters is taken from the fleet as it is.
            models = [m for m in self.models[name] if any(sensor.name in changed for sensor in m.sensors)]
            slots = replace(slots, values={**slots.values, **changed})
            measures[name] = self._measure(name, models, slots, days, self.memories[name, start])
        series = {key for own in measures.values() for key in own.hourly if key in changed or key in own.measured}
        hourly = {
            name: {key: cut(hours, days) for key, hours in (measures.get(name) or own).hourly.items() if key in series}
            for name, own in self.measures.items()
        }
        compared = _compared(hourly, self.rules, {n: steps.standings_of(self.memories[n, start]) for n in hourly})
        return {
            name: self._assess(
                name,
                {key: cut(part, days) for key, part in self.measures[name].measured.items()} | own.measured,
                {key: cut(part, days) for key, part in self.compared[name].items()} | compared[name],
                copy.deepcopy(self.memories[name, start]),
            )
            for name, own in measures.items()
        }

    def _measure(self, name, models, slots, days, memory):
        return steps.measure_for_scoring(models, Readings(slots), days, memory, self.repairs[name], self.rules)

    def _assess(self, name, measured, compared, memory):
        tracks = steps.tracks_of(self.models[name], measured, compared, self.repairs[name], self.rules)
        return assess(tracks, memory, self.rules)


def _compared(hourly, rules, standings=None):
    return steps.compare_group(hourly, rules, standings) if rules.sisters else {name: {} for name in hourly}
