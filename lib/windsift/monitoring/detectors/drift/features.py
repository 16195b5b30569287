"""The columns that a normality model is linear in: its inputs, now and smoothed, since metal warms slowly."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from windsift.monitoring.methods.sensors import DRIVEN_ROLES, Checked, Sensor, check_sensor
from windsift.monitoring.methods.slots import MEMORY_DAYS, PER_DAY, Slots, ratio, smooth


@dataclass(frozen=True)
class FeatureParameters:
    """The features. Stored models hold a coefficient for each, so a change needs a refit.

    Attributes:
        time_constants_h: of the first-order lags that each input is smoothed with.
        knots: the shares of full load at which temperature may bend against load, as fans and thermostats make it.
        knot_time_constant_h: the lag of the load that is bent.
    """

    time_constants_h: tuple[float, ...] = (0.5, 2.0, 8.0)
    knots: tuple[float, ...] = (0.1, 0.25, 0.5, 0.75)
    knot_time_constant_h: float = 2.0


FEATURES = FeatureParameters()


@dataclass(frozen=True)
class Features:
    """`columns` is features by days by slots, and means something where `known`."""

    names: tuple[str, ...]
    columns: np.ndarray
    known: np.ndarray

    def combine(self, coefficients: Sequence[float]) -> np.ndarray:
        """The linear combination. BLAS would round a slot differently depending on how many days come with it."""
        total = np.zeros(self.known.shape)
        for coefficient, column in zip(coefficients, self.columns, strict=True):
            total += coefficient * column
        return total


class Readings:
    """One turbine's slots, with the checks, features and residuals that detectors share worked out once."""

    def __init__(self, slots: Slots) -> None:
        self.slots = slots
        self._checked: dict[Sensor, Checked] = {}
        self.residuals: dict[tuple[object, ...], np.ndarray] = {}
        self._features: tuple[tuple[Sensor, ...], Features] | None = None

    def checked(self, sensor: Sensor) -> Checked:
        if sensor not in self._checked:
            self._checked[sensor] = check_sensor(sensor, self.slots)
        return self._checked[sensor]

    def features(self, inputs: tuple[Sensor, ...]) -> Features:
        """Only the latest are kept: they are thirty times the size of a variable."""
        if self._features is None or self._features[0] != inputs:
            self._features = inputs, build_features(inputs, [self.checked(sensor).values for sensor in inputs])
        return self._features[1]


def build_features(
    inputs: Sequence[Sensor], grids: Sequence[np.ndarray], parameters: FeatureParameters = FEATURES
) -> Features:
    """In an empty slot, load and speed count as zero. Any other input is smoothed over the slots that have it."""
    known = np.logical_and.reduce([np.isfinite(grid) for grid in grids])
    terms = [
        (name, sensor, term)
        for sensor, grid in zip(inputs, grids, strict=True)
        for name, term in _terms(sensor, np.where(known, grid, 0.0))
    ]
    columns = {name: term for name, _, term in terms}
    stack = np.array([known, *columns.values()], dtype=float)
    for hours in parameters.time_constants_h:
        running, *smoothed = smooth(stack, hours)
        columns[f"running share, {hours:g} h"] = running
        for (name, sensor, _), column in zip(terms, smoothed, strict=True):
            while_running = np.where(known, ratio(column, running), 0.0)
            columns[f"{name}, {hours:g} h"] = column if sensor.role in DRIVEN_ROLES else while_running
            if sensor.role == "load" and name == sensor.name and hours == parameters.knot_time_constant_h:
                for bend in parameters.knots:
                    columns[f"{name} above {bend:.0%}, {hours:g} h"] = np.maximum(while_running - bend * sensor.high, 0)
    return Features(tuple(columns), np.array(list(columns.values())), known)


def steady_gains(
    inputs: Sequence[Sensor], estimate: Callable[[Features], np.ndarray], parameters: FeatureParameters = FEATURES
) -> list[float]:
    """How far `estimate` moves per unit of each input, in steady running around the inputs' means."""
    # One long history holds every case in turn, each for long enough that the smoothing forgets the one before.
    nudges = np.kron(np.eye(len(inputs)), [-0.5, 0.5]).repeat(MEMORY_DAYS + 1, axis=1)
    grids = [np.tile((s.mean + s.sd * nudge)[:, None], PER_DAY) for s, nudge in zip(inputs, nudges, strict=True)]
    settled = estimate(build_features(inputs, grids, parameters))[MEMORY_DAYS :: MEMORY_DAYS + 1, -1]
    return [float((high - low) / s.sd) for s, (low, high) in zip(inputs, settled.reshape(-1, 2), strict=True)]


def _terms(sensor: Sensor, grid: np.ndarray) -> list[tuple[str, np.ndarray]]:
    if sensor.role != "load":
        return [(sensor.name, grid)]
    return [(sensor.name, grid), (f"{sensor.name} squared", grid**2), (f"{sensor.name} root", np.sqrt(np.abs(grid)))]
