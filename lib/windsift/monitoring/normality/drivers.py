"""What drives a turbine's signals: load, speed and weather, now and over the last hours."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from windsift.core.compiled import loop
from windsift.core.memo import Memo
from windsift.core.plausible import is_error_code
from windsift.monitoring.signals.sensors import Check, Checked, Sensor
from windsift.monitoring.signals.slots import PER_DAY, hourly, per_hour, quantiles, ratio, smooth, weighted_mean
from windsift.monitoring.signals.turbine_data import TurbineData

LAGS_H = (0.5, 2.0, 8.0)
"""Thermal time constants, from a winding's to a transformer's."""

BENDS = (0.2, 0.4, 0.6, 0.8)
"""Loads at which a signal may bend, as it does where a fan or a thermostat sets in."""

BRIDGED_SLOTS = 3

HELD_BELOW = 0.12
"""A turbine whose load is this far below what the wind allows is held down."""


@dataclass(frozen=True)
class Drivers:
    """What the train part showed of a turbine's inputs.

    Attributes:
        sensors, usual, top: by input, its sensor's limits, its median, and its highest value.
        wind, load: points of its power curve.
        weather: the ambient temperature of a cold and of a warm day.
    """

    sensors: Mapping[str, Sensor]
    usual: Mapping[str, float]
    top: Mapping[str, float]
    wind: Sequence[float] = ()
    load: Sequence[float] = ()
    weather: Sequence[float] = ()

    @classmethod
    def fit(cls, train: TurbineData) -> Self:
        """Of the roles and the configured inputs, those that have values."""
        setup, roles = train.setup, train.setup.roles
        names = [roles.power, roles.speed, roles.wind, roles.ambient]
        names += [name for own in setup.subsystems.values() for name in own.inputs]
        grids = {name: train.slots(name) for name in names if name and name in setup.variables}
        known = {
            name: values
            for name, grid in grids.items()
            if len(values := grid[np.isfinite(grid) & ~is_error_code(grid)])
        }
        sensors = {name: Sensor.of(grids[name], name == roles.ambient) for name in known}
        top = {name: quantiles(np.abs(values), [0.998])[0] or 1.0 for name, values in known.items()}
        wind, load, weather = [], [], []
        if roles.power in known:
            sensors[roles.power] = Sensor(0.0, 4 * top[roles.power], 0.0, PER_DAY, 0.9 * top[roles.power])
        if roles.speed in known:
            sensors[roles.speed] = Sensor(0.0, 2 * top[roles.speed], 0.0, 0)
        if roles.power in known and roles.wind in known:
            both = np.isfinite(grids[roles.wind] + grids[roles.power])
            speeds, loads = grids[roles.wind][both], grids[roles.power][both] / top[roles.power]
            parts = [part for part in np.array_split(np.argsort(speeds, kind="stable"), 20) if len(part)]
            wind, load = ([float(np.median(values[part])) for part in parts] for values in (speeds, loads))
        if roles.ambient in known:
            weather = quantiles(weighted_mean(grids[roles.ambient], train.grid.hours), [0.05, 0.95])
        return cls(
            sensors, {name: float(np.median(values)) for name, values in known.items()}, top, wind, load, weather
        )

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> Self:
        """The inverse of `dataclasses.asdict`."""
        return cls(**{**plain, "sensors": {name: Sensor(**own) for name, own in plain["sensors"].items()}})


class Block:
    """The features that are made of one input. `columns` is days by features by slots, with no NaN."""

    def __init__(self, name: str, features: Mapping[str, np.ndarray], values: np.ndarray) -> None:
        self.names = [f"{name}{suffix}" for suffix in features]
        self.columns = np.stack(list(features.values()), axis=1, dtype=np.float32)  # each signal reads them all
        self._values = values

    @cached_property
    def slopes(self) -> np.ndarray:
        """Each feature's slope against the input itself."""
        centred = np.nan_to_num(self._values - np.nanmean(self._values))
        return np.asarray((self.columns @ centred[..., None]).sum(axis=(0, 2)) / ((centred**2).sum() or 1.0))


class Features(NamedTuple):
    """What a model is linear in: a block for each input."""

    blocks: list[Block]
    running: np.ndarray

    @property
    def names(self) -> list[str]:
        """Each feature's name."""
        return [name for block in self.blocks for name in block.names]

    def hourly(self) -> np.ndarray:
        """Features by days by hours: the means while running."""
        totals = [
            per_hour(np.add, block.columns * (self.running[:, None] * 1.0)).swapaxes(0, 1) for block in self.blocks
        ]
        count = per_hour(np.add, self.running * 1.0)[None]
        return np.ascontiguousarray(ratio(np.concatenate([count[:0], *totals]), count))

    def at(self, chosen: np.ndarray) -> np.ndarray:
        """The chosen slots by features."""
        day, slot = np.nonzero(chosen)
        return np.hstack([np.zeros((len(day), 0)), *(block.columns[day, :, slot] for block in self.blocks)])

    def split(self, coefficients: Sequence[float]) -> list[tuple[Block, np.ndarray]]:
        """Each block with its coefficients."""
        edges = pairwise(accumulate((len(block.names) for block in self.blocks), initial=0))
        return [(block, np.array(coefficients[a:b], float)) for block, (a, b) in zip(self.blocks, edges, strict=True)]

    def sum(self, coefficients: Sequence[float]) -> np.ndarray:
        """Days by slots."""
        return sum(
            (_product(own, block.columns) for block, own in self.split(coefficients)), np.zeros(self.running.shape)
        )


@loop
def _product(coefficients: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Sums float32 features in float64, which BLAS would copy them for."""
    total = np.zeros((len(columns), PER_DAY))
    for day in range(len(columns)):
        for feature in range(len(coefficients)):
            coefficient, column, row = coefficients[feature], columns[day, feature], total[day]
            for slot in range(PER_DAY):
                row[slot] += coefficient * column[slot]
    return total


class Conditions:
    """A turbine's inputs on some days, checked, and as the features that its models are linear in.

    After its first half hour, a gap in the registers counts as no load, since many exports drop the idle ones.
    """

    def __init__(self, turbine: TurbineData, drivers: Drivers) -> None:
        self.turbine, self.drivers, self.roles = turbine, drivers, turbine.setup.roles
        self.hours, self.by_hour = turbine.grid.hours, per_hour(np.add, turbine.grid.hours)
        self.checked: dict[str, Checked] = {}
        self._once = Memo()
        for name, sensor in drivers.sensors.items():
            values, wrong = turbine.readings(name)
            self.checked[name] = sensor.checked(turbine.grid.mean(values), turbine.grid.marked(wrong))
        self.load_input = next((n for n in (self.roles.power, self.roles.wind) if n in drivers.sensors), None)

    def inputs_of(self, subsystem: str, signal: str, controlled: bool) -> tuple[str, ...]:
        """The configured inputs, or else those of the roles. Wind drives only what the controller sets."""
        own, roles = self.turbine.setup.subsystems.get(subsystem), self.roles
        default = (self.load_input, roles.speed, roles.ambient, roles.wind if controlled else None)
        names = dict.fromkeys(own.inputs if own and own.inputs else default)
        return tuple(name for name in names if name and name in self.drivers.sensors and name != signal)

    @cached_property
    def load(self) -> np.ndarray:
        """Days by slots, from 0 to about 1."""
        if self.load_input is None:
            return np.where(self.hours > 0, 0.5, np.nan)
        return self.checked[self.load_input].values / self.drivers.top[self.load_input]

    @cached_property
    def held(self) -> np.ndarray:
        """The slots in which it made far less than the wind allowed, or had lately, as under a curtailment."""
        if not self.drivers.wind:
            return np.zeros(self.hours.shape, dtype=bool)
        allowed = np.interp(self.checked[str(self.roles.wind)].values, self.drivers.wind, self.drivers.load)
        short = allowed - self.load > HELD_BELOW
        return np.asarray(short | (smooth(short * 1.0, 2.0) > 0.3))

    @cached_property
    def ambient(self) -> np.ndarray:
        """Days by hours."""
        checked = self.checked.get(self.roles.ambient or "")
        return hourly(self.believed(str(self.roles.ambient)) if checked else np.full(self.hours.shape, np.nan))

    @cached_property
    def unseen_weather(self) -> np.ndarray:
        """The degrees by which each day was warmer than the train part's, or negative, colder."""
        mean = weighted_mean(self.ambient, self.by_hour)
        cold, warm = self.drivers.weather or (np.nan, np.nan)
        return np.asarray(np.nan_to_num(mean - np.clip(mean, cold, warm)))

    @cached_property
    def absent(self) -> np.ndarray:
        """The slots of which no register tells whether the turbine ran."""
        turbine, power = self.turbine, self.roles.power
        idle = turbine.idle_grid.marked(np.isfinite(turbine.readings(power)[0])) if power else turbine.idle_grid.hours
        return np.asarray((self.hours == 0) & (idle == 0))

    @cached_property
    def gap(self) -> np.ndarray:
        """Days by hours: the share of the last hours that lie in gaps too long to be bridged."""
        return hourly(smooth(np.isnan(self._bridged(np.where(self.absent, np.nan, 0.0))) * 1.0, 2.0))

    def _bridged(self, grid: np.ndarray) -> np.ndarray:
        """With each of the first `BRIDGED_SLOTS` of a gap like the slot before it."""
        values, absent = grid.flatten(), self.absent.ravel()[1:]
        for _ in range(BRIDGED_SLOTS):
            values[1:] = np.where(absent & np.isnan(values[1:]), values[:-1], values[1:])
        return values.reshape(grid.shape)

    def believed(self, name: str) -> np.ndarray:
        """An input's slots, without the days on which its sensor is at fault."""
        values, check = self.checked[name]
        return self._once(("believed", name), lambda: np.where((check == Check.OK)[:, None], values, np.nan))

    def lacks(self, name: str) -> np.ndarray:
        """The days on which an input has no value that is believed."""
        return self._once(("lacks", name), lambda: np.isnan(self.believed(name)).all(axis=1))

    def judged(self, needed: tuple[str, ...], is_controlled: bool) -> np.ndarray:
        """The running slots in which some inputs are believed. What the controller sets is not judged while `held`."""

        def compute() -> np.ndarray:
            masks = [self.hours > 0, ~(self.held & is_controlled), *(np.isfinite(self.believed(n)) for n in needed)]
            return np.asarray(np.all(masks, axis=0))

        return self._once(("judged", needed, is_controlled), compute)

    def features(self, inputs: Sequence[str]) -> Features:
        """The features of some inputs."""
        return Features([self._block(name) for name in inputs], self.hours > 0)

    def hourly_features(self, inputs: tuple[str, ...]) -> np.ndarray:
        """Those as `Features.hourly` gives them."""
        return self._once(("hourly", inputs), lambda: self.features(inputs).hourly())

    def _block(self, name: str) -> Block:
        return self._once(("block", name), lambda: Block(name, self._features_of(name), self.believed(name)))

    def _features_of(self, name: str) -> dict[str, np.ndarray]:
        values = self.believed(name)
        if name in (self.load_input, self.roles.speed):
            share = np.nan_to_num(self._bridged(values)) / self.drivers.top[name]
            lagged = {"": share}
            if name == self.load_input:
                lagged |= {"²": share**2, " > 0": (share > 0) * 1.0}
            instant = {f" > {bend:g}": np.maximum(share - bend, 0) for bend in BENDS if name == self.load_input}
            slow: dict[str, np.ndarray] = {}
            for lag in LAGS_H:
                own = lagged | instant if lag == 2 else lagged
                slow |= zip((f"{key} {lag:g} h" for key in own), smooth(np.array([*own.values()]), lag), strict=True)
            return lagged | instant | slow | {" root": np.sqrt(np.maximum(share, 0))}
        usual = self.drivers.usual[name]
        if name == self.roles.wind:
            wind = np.where(np.isfinite(values), values, usual)
            return {"": wind, " at full load": wind * (self.load > 0.9), " full load": (self.load > 0.9) * 1.0}
        idle = self.turbine.idle_grid.mean(self.turbine.readings(name)[0])
        values = np.where(self.hours > 0, values, self.drivers.sensors[name].checked(idle).values)
        parts = np.array([np.nan_to_num(values - usual), np.isfinite(values)])
        return {f" {lag:g} h": np.nan_to_num(ratio(*smooth(parts, lag))) for lag in LAGS_H}
