"""A turbine's power curve, by the method of bins of IEC 61400-12-1, from its nacelle anemometer.

Power may be in any unit. A *load* is a power as a share of the rated one.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from scipy.optimize import isotonic_regression

from windsift.core.days import day_numbers
from windsift.core.filters import MAD_TO_SD, is_reading, outside_ranges, ranges_of
from windsift.core.plausible import OUTDOOR_CELSIUS, is_error_code
from windsift.core.storms import STORMS, Storm, learn_storm
from windsift.core.vocabulary import meaning_of

if TYPE_CHECKING:
    from windsift.core.history import History

HOUR = np.timedelta64(1, "h")
KELVIN, REFERENCE_C = 273.15, 15.0


@dataclass(frozen=True)
class CurveRule:
    """How a curve is fitted.

    Attributes:
        bin_ms, bin_registers: the width of a bin, and the fewest registers that fill one.
        min_bins, min_registers: the least that makes a curve.
        trim_sd: registers this many robust standard deviations from their bin's median are not normal operation.
        idle_load: at or below this, the turbine makes no power.
        cut_in_load: the load that defines the cut-in wind speed.
        steady_load: power that moves by less than this is steady.
        highest_cap: steady power above this load is the curve's own top.
        frozen_h, coarse_frozen_h: hours on one value that mean that an anemometer is stuck, and the same for one that
            reports whole or half m/s.
        density_margin: if the curve fits better by this share without it, the wind speed is not scaled for density:
            some controllers have done that already.
        fastest_ms: a wind speed above this is no reading.
        ramp_ms: above this, power may fall with the wind by design.
        ice_free_c, ice_free_registers: a bin that has this many registers above this temperature takes no colder ones.
    """

    bin_ms: float = 0.5
    bin_registers: int = 3
    min_bins: int = 6
    min_registers: int = 144
    trim_sd: float = 3.5
    idle_load: float = 0.005
    cut_in_load: float = 0.01
    steady_load: float = 0.015
    highest_cap: float = 0.93
    frozen_h: float = 1.0
    coarse_frozen_h: float = 8.0
    density_margin: float = 0.03
    fastest_ms: float = 70.0
    ramp_ms: float = 18.0
    ice_free_c: float = 3.0
    ice_free_registers: int = 12


RULE = CurveRule()


@dataclass(frozen=True)
class Operation:
    """A turbine's registers in time order. NaN is missing, as is all of a variable that the farm lacks.

    Attributes:
        time, hours: each register's start, and its length in hours.
    """

    time: np.ndarray
    hours: np.ndarray
    power: np.ndarray
    wind_ms: np.ndarray
    ambient: np.ndarray
    setpoint: np.ndarray

    @classmethod
    def of(cls, history: "History", stated_wind_unit: str | None = None) -> Self:
        """The roles' variables, less values outside `ranges`. A register that is cut short by the next is shorter."""
        roles, time = history.farm.roles, history.time
        names = (roles.power, roles.wind, roles.ambient, roles.setpoint)
        ranges = ranges_of(history.farm.ranges)
        outside = outside_ranges(history.values, {name: ranges[name] for name in names if name in ranges})

        def kept(name: str | None) -> np.ndarray:
            if name is None or name not in history.values:
                return np.full(len(time), np.nan)
            values = history.values[name]
            return np.where(is_reading(values) & ~np.asarray(outside.get(name, False)), values, np.nan)

        hours = history.intervals / HOUR
        step = np.append(np.diff(time) / HOUR, np.inf)[: len(time)]
        same_day = np.append(np.diff(day_numbers(time)) == 0, False)[: len(time)]
        power, wind, ambient, setpoint = map(kept, names)
        wind_ms = wind * ms_per_unit(roles.wind, history.farm.production.wind_unit or stated_wind_unit)
        return cls(time, np.where(same_day & (step < 1.2 * hours), step, hours), power, wind_ms, ambient, setpoint)


@dataclass(frozen=True)
class PowerCurve:
    """A fitted curve, as plain numbers.

    Attributes:
        wind_ms, load, sd: each bin's mean wind speed at 15 °C, its mean load, and the load's scatter about the curve.
        rated: the highest power that it held, in the unit of the registers.
        ambient_unit, ambient_c: `C`, `F`, `K`, or None if there is no outdoor temperature; and its mean, for
            registers that lack one.
        by_density: whether the wind speed is scaled for the air's density.
        frozen_h: hours on one value that mean that its anemometer is stuck.
        has_setpoint: whether its setpoint is a limit, and not the controller's own demand, which follows the wind.
        p10: each bin's 10th percentile of load, less its mean.
        storm: where it cuts out and restarts.
        known_to_ms: above this wind speed a storm ramp is neither known nor ruled out.
    """

    wind_ms: list[float]
    load: list[float]
    sd: list[float]
    rated: float
    cut_in_ms: float
    ambient_unit: str | None
    ambient_c: float
    by_density: bool
    frozen_h: float
    has_setpoint: bool
    p10: list[float]
    storm: Storm
    known_to_ms: float

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> Self:
        """The inverse of `plain`."""
        fields: dict[str, Any] = {name: plain[name] for name in cls.__dataclass_fields__}
        fields["storm"] = Storm(*plain["storm"])
        return cls(**fields)

    def plain(self) -> dict[str, Any]:
        """The curve as JSON can hold it."""
        return asdict(self)

    @property
    def reaches_rated(self) -> bool:
        """Whether the train part had wind enough to show the curve's flat top."""
        return self.load[-1] - self.load[-3] < 0.05 * self.load[-1]

    def load_at(self, wind_ms: np.ndarray) -> np.ndarray:
        """The expected load at wind speeds normalised to 15 °C. It holds its last value beyond the last bin."""
        return np.asarray(np.interp(wind_ms, [self.wind_ms[0] - 1, *self.wind_ms], [0.0, *self.load]))

    def sd_at(self, wind_ms: np.ndarray) -> np.ndarray:
        """The standard deviation of one register's load about the curve."""
        return np.asarray(np.interp(wind_ms, self.wind_ms, self.sd))

    def bin_means(self, wind_ms: np.ndarray, values: np.ndarray, rule: CurveRule = RULE) -> np.ndarray:
        """The mean of some registers' values in each of the curve's bins. NaN where they are too few."""
        nearest = np.rint(np.interp(wind_ms, self.wind_ms, range(len(self.wind_ms)))).astype(int)
        totals, counts = (np.bincount(nearest, weights, len(self.wind_ms)) for weights in (values, None))
        return np.asarray(totals / np.where(counts >= rule.bin_registers, counts, np.nan))

    def celsius(self, operation: Operation) -> np.ndarray:
        """Each register's outdoor temperature in °C."""
        return _celsius(operation.ambient, self.ambient_unit or "C")

    def normalised(self, operation: Operation) -> np.ndarray:
        """Each register's wind speed at the air density of 15 °C."""
        return _at_reference_density(operation, self.ambient_unit if self.by_density else None, self.ambient_c)


def ms_per_unit(variable: str | None, stated: str | None) -> float:
    """The m/s in one unit of a wind speed: the unit that is stated, or else that its name holds, or else m/s."""
    unit = meaning_of(variable or "", stated).unit
    return unit.size if unit and unit.measures == "speed" else 1.0


def fit_power_curve(operation: Operation, train: np.ndarray, rule: CurveRule = RULE) -> PowerCurve | None:
    """The curve of normal operation in the `train` registers. None if they are too few, or span too few bins.

    Stops, flat tops, setpoints, frozen readings and whatever else lies far from a bin's median are left out.
    """
    power, raw_wind = np.where(train, operation.power, np.nan), np.where(train, operation.wind_ms, np.nan)
    if (top := top_power(power)) is None:
        return None
    load, steps = power / top, np.diff(np.unique(raw_wind[np.isfinite(raw_wind)]))
    frozen_h = rule.coarse_frozen_h if len(steps) and np.median(steps) > 0.25 else rule.frozen_h
    ambient_unit, ambient_c = _climate(operation.ambient[train])
    limits = operation.setpoint[train & (load < 0.3) & np.isfinite(operation.setpoint)]
    has_setpoint = bool(np.median(limits) > 0.5 * top) if len(limits) else False
    normal = (load > rule.idle_load) & (load < 1.2) & (raw_wind > 0) & (raw_wind < rule.fastest_ms)
    normal &= ~held_for(raw_wind, operation, frozen_h)
    normal &= ~(is_steady(load, operation.time, rule) & (load > 0.1) & (load < rule.highest_cap))
    if has_setpoint:
        normal &= ~(operation.setpoint / top < np.minimum(load + 0.05, rule.highest_cap))
    normal &= ~_may_be_iced(raw_wind, _celsius(operation.ambient, ambient_unit or "C"), normal, rule)
    if normal.sum() < rule.min_registers:
        return None
    bins = _binned(_at_reference_density(operation, ambient_unit, ambient_c)[normal], load[normal], rule)
    if bins is None:
        return None
    plain = _binned(raw_wind[normal], load[normal], rule) if ambient_unit else None
    by_density = plain is None or plain.error >= (1 - rule.density_margin) * bins.error
    speeds, loads, sds, p10, _ = bins if by_density or plain is None else plain
    peak = np.median(loads[loads > 0.98 * loads.max()])
    cut_in_ms = np.interp(rule.cut_in_load * peak, [0.0, *np.maximum.accumulate(loads)], [speeds[0] - 1, *speeds])
    believable = np.where((raw_wind < rule.fastest_ms) & ~held_for(raw_wind, operation, frozen_h), raw_wind, np.nan)
    return PowerCurve(
        wind_ms=speeds.tolist(),
        load=(loads / peak).tolist(),
        sd=(sds / peak).tolist(),
        rated=float(top * peak),
        cut_in_ms=float(cut_in_ms),
        ambient_unit=ambient_unit,
        ambient_c=ambient_c,
        by_density=by_density,
        frozen_h=frozen_h,
        has_setpoint=has_setpoint,
        p10=(p10 / peak).tolist(),
        storm=learn_storm(believable, load > rule.idle_load, load <= rule.idle_load),
        known_to_ms=float(max(speeds[-1], STORMS.lowest_ms)),
    )


def top_power(power: np.ndarray) -> float | None:
    """The highest power but for spikes and error codes. None if there is never any."""
    positive = power[(power > 0) & ~is_error_code(power)]
    return float(np.quantile(positive[positive < 10 * np.quantile(positive, 0.9)], 0.995)) if len(positive) else None


def held_for(values: np.ndarray, operation: Operation, hours: float) -> np.ndarray:
    """Which registers are in a run of one value that, by the end of their day, has lasted `hours` and six registers."""
    held, rows = np.zeros(len(values), dtype=bool), np.flatnonzero(np.isfinite(values))
    if len(rows):
        time, order = operation.time[rows], np.arange(len(rows))
        begins = np.append(True, (np.diff(values[rows]) != 0) | (np.diff(time) > 6 * HOUR))
        first = np.maximum.accumulate(np.where(begins, order, 0))
        ends = np.append(begins[1:] | (np.diff(day_numbers(time)) != 0), True)
        last = np.minimum.accumulate(np.where(ends, order, len(rows))[::-1])[::-1]
        held[rows] = last - first + 1 >= np.maximum(6, hours / operation.hours[rows].clip(1 / 3600) - 1e-6)
    return held


def is_steady(load: np.ndarray, time: np.ndarray, rule: CurveRule = RULE) -> np.ndarray:
    """Which registers are among three in a row, on one day, whose loads differ by no more than `steady_load`."""
    steady = np.zeros(len(load), dtype=bool)
    if len(load) >= 3:
        three, day = np.array([load[:-2], load[1:-1], load[2:]]), day_numbers(time)
        flat = (np.ptp(three, axis=0) <= rule.steady_load) & (day[:-2] == day[2:])
        for offset in range(3):
            steady[offset : offset + len(flat)] |= flat
    return steady


def medians_by(values: np.ndarray, group: np.ndarray, groups: int) -> np.ndarray:
    """The upper median of the values in each of the groups 0, 1, ... NaN for an empty one."""
    return _quantiles_by(values, group, groups, 0.5)


def _quantiles_by(values: np.ndarray, group: np.ndarray, groups: int, share: float) -> np.ndarray:
    counts = np.bincount(group, minlength=groups)
    order = np.argsort(values)
    order = order[np.argsort(group[order].astype(np.min_scalar_type(len(counts))), kind="stable")]  # a radix sort
    ordered = np.append(values[order], np.nan)
    return np.where(counts > 0, ordered[np.cumsum(counts) - counts + (share * counts).astype(int)], np.nan)


class _Bins(NamedTuple):
    wind_ms: np.ndarray
    load: np.ndarray
    sd: np.ndarray
    p10: np.ndarray
    error: float


def _may_be_iced(wind_ms: np.ndarray, celsius: np.ndarray, normal: np.ndarray, rule: CurveRule) -> np.ndarray:
    """The cold registers of the bins that have enough warm ones."""
    group = np.rint(np.where(normal, wind_ms, 0) / rule.bin_ms).astype(int)
    warm = np.bincount(group, normal & (celsius > rule.ice_free_c))
    return np.asarray((celsius <= rule.ice_free_c) & (warm[group] >= rule.ice_free_registers))


def _binned(wind_ms: np.ndarray, load: np.ndarray, rule: CurveRule) -> _Bins | None:
    """Each filled bin's wind speed, load and scatter. The load falls with the wind only on a storm ramp."""
    group = np.rint(wind_ms / rule.bin_ms).astype(int)
    size = int(group.max()) + 1
    filled = np.bincount(group, minlength=size) >= rule.bin_registers
    if filled.sum() < rule.min_bins:
        return None
    speeds, loads = (medians_by(values, group, size)[filled] for values in (wind_ms, load))
    residual = load - np.interp(wind_ms, speeds, loads)
    sd = np.maximum(MAD_TO_SD * medians_by(np.abs(residual), group, size), 0.002)
    # Below the knee the scatter is skewed downwards, and trimming it by its own small spread would flatter the curve.
    kept = np.abs(residual) <= rule.trim_sd * np.maximum(sd[group], 0.03)
    counts = np.bincount(group[kept], minlength=size)
    filled &= counts > 0
    speeds, loads = (
        np.bincount(group[kept], values[kept], size)[filled] / counts[filled] for values in (wind_ms, load)
    )
    # A few registers at a wind speed far too low for their power are an iced anemometer.
    start = int(np.argmin(loads[: int(np.argmax(loads)) + 1]))
    if len(loads) - start < rule.min_bins:
        return None
    residual = load - np.interp(wind_ms, speeds, loads)
    p10 = _quantiles_by(residual, group, size, 0.1)
    speeds, loads = speeds[start:], loads[start:]
    rising = speeds <= rule.ramp_ms
    loads[rising] = isotonic_regression(loads[rising], weights=counts[filled][start:][rising]).x if rising.any() else 0
    return _Bins(speeds, loads, sd[filled][start:], p10[filled][start:], float(np.abs(residual[kept]).mean()))


def _climate(ambient: np.ndarray) -> tuple[str | None, float]:
    """The unit that outdoor temperatures must be in, and their mean in °C."""
    readings = ambient[np.isfinite(ambient) & ~is_error_code(ambient)]
    if not len(readings):
        return None, REFERENCE_C
    median, high = np.quantile(readings, [0.5, 0.98])
    unit = "K" if median > 200 else "F" if median > 42 or high > 55 else "C"
    celsius = _celsius(readings, unit)
    return unit, float(np.nanmean(celsius)) if np.isfinite(celsius).any() else REFERENCE_C


def _celsius(ambient: np.ndarray, unit: str) -> np.ndarray:
    return OUTDOOR_CELSIUS.apply(ambient - KELVIN if unit == "K" else (ambient - 32) / 1.8 if unit == "F" else ambient)


def _at_reference_density(operation: Operation, unit: str | None, usual_c: float) -> np.ndarray:
    """Density is taken to follow temperature alone, since few exports have the pressure."""
    if unit is None:
        return operation.wind_ms
    celsius = np.nan_to_num(_celsius(operation.ambient, unit), nan=usual_c)
    return np.asarray(operation.wind_ms * np.cbrt((REFERENCE_C + KELVIN) / (celsius + KELVIN)))
