"""How a sensor follows each of its twins at any load: a small ridge regression on hourly means."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from windsift.monitoring.detectors.drift.features import Readings
from windsift.monitoring.methods.caps import capped
from windsift.monitoring.methods.hourly import hourly_mean, lagged
from windsift.monitoring.methods.sensors import Cause, Sensor, robust_sd
from windsift.monitoring.methods.slots import by_hour, smooth, weighted_mean


@dataclass(frozen=True)
class PairParameters:
    """The regressions, and which sensors count as twins.

    Attributes:
        time_constants_h: of the lags on load. The middle one is bent, sorts hours into bands, and lags speed and twin.
        knots: the shares of full load at which the imbalance may bend.
        bands: the shares of full load that part the bands in which a level is followed.
        ridge: the penalty on each standardised driver, per hour of data.
        gains: the range of the twin's coefficient. Outside it, the twin says too little.
        windows_days: shorter ends of the train part to fit on, since a cooling fan that was fixed changes an imbalance.
        recent_days: the last days of the train part, whose scatter chooses the window.
        better: a shorter window, or a gain other than 1, must bring the scatter down to this share.
        close, loose: a twin that was not configured must bring the daily spread down to so many degrees, and to such a
            share of what load and weather leave. A close one that has a like name may bring no gain.
        most_twins: the best twins that a sensor is held against. Two are enough to tell which one moved.
    """

    time_constants_h: tuple[float, float, float] = (0.5, 2.0, 8.0)
    knots: tuple[float, ...] = (0.1, 0.25, 0.5, 0.75)
    bands: tuple[float, ...] = (0.1, 0.3, 0.65)
    ridge: float = 0.002
    gains: tuple[float, float] = (0.4, 1.6)
    windows_days: tuple[int, ...] = (120, 60, 30)
    recent_days: int = 30
    better: float = 0.75
    close: tuple[float, float] = (0.75, 0.8)
    loose: tuple[float, float] = (2.0, 0.5)
    most_twins: int = 2


PAIRS = PairParameters()


class Drivers(NamedTuple):
    """Load, speed and air as features by days by hours; the air, if any, comes last. The rest are days by hours."""

    features: np.ndarray
    band: np.ndarray
    hours: np.ndarray


class Hours(NamedTuple):
    """A sensor's hourly means, and how far it is ahead of its own lag. NaN on a day when it can't be believed."""

    values: np.ndarray
    lead: np.ndarray


class Regression(NamedTuple):
    """A sensor as `gain * twin + lead * twin's lead + coefficients · drivers + intercept`, and its daily spread."""

    gain: float
    lead: float
    coefficients: Sequence[float]
    intercept: float
    spread: float = np.nan

    def residuals(self, own: Hours, twin: Hours | None, drivers: Drivers) -> np.ndarray:
        """Days by hours. BLAS would round an hour differently depending on how many days come with it."""
        left = own.values - self.intercept
        if twin is not None:
            left = left - self.gain * twin.values - self.lead * twin.lead
        for coefficient, feature in zip(self.coefficients, drivers.features, strict=True):
            left = left - coefficient * feature
        return left


def driver_hours(readings: Readings, sensors: Sequence[Sensor], parameters: PairParameters = PAIRS) -> Drivers:
    """The features of those of load, speed and ambient, in that order, that `sensors` holds. NaN under a cap."""
    hours, (_, middle, _) = readings.slots.hours, parameters.time_constants_h
    features, band = [], np.zeros((len(hours), 24), dtype=int)
    for sensor in sensors:
        checked = readings.checked(sensor)
        grid = np.where((checked.cause == Cause.NONE)[:, None], checked.values, np.nan)
        if sensor.role == "load":
            share = grid / sensor.high
            lags = [
                hourly_mean(smooth(np.nan_to_num(share), constant), hours * np.isfinite(share))
                for constant in parameters.time_constants_h
            ]
            features += [
                np.where(by_hour(capped(share)).any(axis=-1), np.nan, hourly_mean(share, hours)),
                *lags,
                *(np.maximum(lags[1] - knot, 0) for knot in parameters.knots),
            ]
            band = np.digitize(np.nan_to_num(lags[1]), parameters.bands)
        elif sensor.role == "speed":
            features += [hourly_mean(grid, hours), hourly_mean(smooth(np.nan_to_num(grid), middle), hours)]
        else:
            features.append(hourly_mean(grid, hours))
    return Drivers(np.array(features).reshape(-1, len(hours), 24), band, by_hour(hours).sum(axis=-1))


def sensor_hours(readings: Readings, sensor: Sensor, parameters: PairParameters = PAIRS) -> Hours:
    """A sensor's believable values."""
    checked, hours = readings.checked(sensor), readings.slots.hours
    grid = np.where((checked.cause == Cause.NONE)[:, None], checked.values, np.nan)
    return Hours(hourly_mean(grid, hours), hourly_mean(grid - lagged(grid, parameters.time_constants_h[1]), hours))


def fit_regression(
    own: Hours,
    twin: Hours | None,
    drivers: Drivers,
    hours: np.ndarray,
    least_days: int,
    parameters: PairParameters = PAIRS,
) -> Regression | None:
    """The regression on `twin`, or on the drivers alone. None if under `least_days` days can be used.

    Args:
        hours: days by hours, the running time that may be learned from.
    """
    columns = np.array([*drivers.features, *(twin or ()), own.values])
    hours = hours * np.isfinite(columns).all(axis=0)
    days = np.flatnonzero(hours.sum(axis=1) >= 3)
    if len(days) < least_days:
        return None
    table, hours = np.nan_to_num(columns[:, days]).transpose(1, 2, 0), hours[days]
    best: tuple[float, np.ndarray, np.ndarray] | None = None
    for window in (len(days), *(count for count in parameters.windows_days if count < parameters.better * len(days))):
        for is_free in (False, True) if twin else (False,):
            found = _robust_fit(table[-window:], hours[-window:], twin is not None, is_free, parameters)
            scatter = np.abs(found[1][-parameters.recent_days :]).mean()
            is_usable = not is_free or parameters.gains[0] <= found[0][-3] <= parameters.gains[1]
            if best is None or (is_usable and scatter < parameters.better * best[0]):
                best = scatter, *found
    assert best is not None
    *coefficients, intercept = best[1].tolist()
    gain, lead = coefficients[-2:] if twin else (0.0, 0.0)
    return Regression(gain, lead, coefficients[: len(drivers.features)], intercept, _spread(best[2]))


def choose_twins(
    name: str, alone: Regression, pairs: Mapping[str, Regression], degree: float, parameters: PairParameters = PAIRS
) -> list[str]:
    """Those of `pairs` that the train part shows to be twins of the sensor called `name`."""
    return [
        twin
        for twin, pair in pairs.items()
        if any(
            pair.spread <= min(most * degree, share * alone.spread)
            for most, share in (parameters.close, parameters.loose)
        )
        or (named_alike(name, twin) and pair.spread <= parameters.close[0] * degree)
    ]


def named_alike(first: str, second: str) -> bool:
    """Whether two names differ only in their digits, or in one character, as those of phases do."""
    one_apart = len(first) == len(second) and sum(a != b for a, b in zip(first, second, strict=True)) == 1
    return one_apart or re.sub(r"\d", "", first) == re.sub(r"\d", "", second)


def _robust_fit(
    table: np.ndarray, hours: np.ndarray, has_twin: bool, is_free: bool, parameters: PairParameters
) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients with the intercept last, fitted again without outlying days, and the daily residuals.

    Args:
        table: days by hours by columns: the drivers, the twin and its lead if there is one, and the sensor.
    """
    weights, size = hours, table.shape[-1] - 1
    for _ in range(2):
        rows, share = table[weights > 0], weights[weights > 0] / weights.sum()
        mean = share @ rows
        covariance = (rows - mean).T @ ((rows - mean) * share[:, None])
        penalty, prior = parameters.ridge * np.diag(covariance)[:size] + 1e-9, np.zeros(size)
        if has_twin:
            penalty[-2], prior[-2] = 1e-9 if is_free else 1e9, 1.0
        slopes = np.linalg.solve(covariance[:size, :size] + np.diag(penalty), covariance[:size, -1] + penalty * prior)
        intercept = mean[-1] - slopes @ mean[:size]
        daily = weighted_mean(table[..., -1] - table[..., :size] @ slopes - intercept, hours)
        weights = hours * (np.abs(daily - np.median(daily)) <= 4 * robust_sd(daily) + 1e-9)[:, None]
    return np.r_[slopes, intercept], daily


def _spread(daily: np.ndarray) -> float:
    """A spread from the few days that were fitted on is too small."""
    return robust_sd(daily) * (1 + 15 / len(daily)) ** 0.5
