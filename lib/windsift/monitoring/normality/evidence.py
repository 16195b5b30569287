"""Each signal's residual against the turbine's own past, its sisters and its twins, by day and band of load.

It is worked out once for all detectors, in the three steps of scoring: `measure` a turbine, `compare` a group, and
`daily` for the turbine again.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from windsift.core.arrays import median
from windsift.monitoring.normality.drivers import Conditions, Drivers
from windsift.monitoring.normality.jumps import STEP_MEMORY_DAYS, jumped, level_before
from windsift.monitoring.normality.model import Model, read
from windsift.monitoring.normality.sisters import count_of_others, median_of_others
from windsift.monitoring.signals.kinds import TEMPERATURE
from windsift.monitoring.signals.sensors import Check
from windsift.monitoring.signals.setup import Setup
from windsift.monitoring.signals.slots import LOOKBACK_DAYS as SLOT_LOOKBACK_DAYS
from windsift.monitoring.signals.slots import Bands, hourly, ratio, weighted_mean
from windsift.monitoring.signals.turbine_data import TurbineData

Key = tuple[str, str]
Columns = dict[str, np.ndarray]
"""Arrays of numbers with a row per day, 1-D or 2-D. `day` holds the consecutive days."""

Measurements = dict[Key, Columns]
"""One turbine's columns, by subsystem and signal."""

OPERATION = ("", "operation")
"""The key of the columns that hold for all of a turbine's signals. An input's own are under `("", name)`."""

SIGNAL_DAYS_PER_LOT = 30_000
BANDS = 3
WEATHER = "weather"
MOST_UNSEEN = 25.0
"""No model holds in air that is this many degrees outside its train part's."""

LOOKBACK_DAYS = SLOT_LOOKBACK_DAYS + STEP_MEMORY_DAYS + 1

WEATHER_SIZES, WEATHER_SPREADS, WEATHER_PER_DEGREE = 6.0, 4.0, 0.5
"""What weather can explain: six least changes or four daily spreads, and more by the degree in air that is new."""


def explainable(model: Model, unseen_weather: np.ndarray | float) -> np.ndarray | float:
    """The largest daily residual that may be the weather's doing, or a new part's."""
    usual = max(WEATHER_SIZES * model.least, WEATHER_SPREADS * model.spread)
    return usual + WEATHER_PER_DEGREE * model.least * np.abs(unseen_weather)


def measure(
    turbine: TurbineData, drivers: Drivers, models: Mapping[Key, Model], opening: int
) -> Iterator[tuple[Measurements, Measurements]]:
    """A turbine's columns for `daily`, and those for `compare`, in lots of a bounded size.

    A model that began its train part after the day `opening`, from which its sisters are assessed, serves them only
    once that is over. Their days would else depend on later ones.
    """
    conditions, days = Conditions(turbine, drivers), {"day": np.array(turbine.days, np.int32)}
    own, shared = _of_inputs(conditions)
    for key, model in models.items():
        if len(own) * len(turbine.days) > SIGNAL_DAYS_PER_LOT:
            yield _with(days, own), _with(days, shared)
            own, shared = {}, {}
        own[key], shared[key] = _of_signal(conditions, key[1], model, opening)
    yield _with(days, own), _with(days, shared)


def _with(more: Columns, measurements: Measurements) -> Measurements:
    return {key: columns | more for key, columns in measurements.items()}


def _of_inputs(conditions: Conditions) -> tuple[Measurements, Measurements]:
    turbine = conditions.turbine
    hours, present = conditions.by_hour, (conditions.hours + turbine.idle_grid.hours) > 0
    power = turbine.setup.roles.power
    powerless = turbine.idle_grid.marked(np.isnan(turbine.history.values[power])) if power else present & False
    own: Measurements = {
        OPERATION: {
            "hours": hours,
            "load": hourly(conditions.load),
            "ambient": conditions.ambient,
            "unseen_weather": conditions.unseen_weather,
            "present": present.any(axis=1),
            "no_power": 2 * powerless.sum(axis=1) > present.sum(axis=1),
            "gap": conditions.gap,
        }
    }
    shared: Measurements = {OPERATION: {"ambient": conditions.ambient}}
    for name, (values, check) in conditions.checked.items():
        own["", name] = {"mean": weighted_mean(values, conditions.hours), "check": check}
        shared["", name] = {"mean": own["", name]["mean"]}
    return own, shared


def _of_signal(conditions: Conditions, name: str, model: Model, opening: int) -> tuple[Columns, Columns]:
    turbine, reading = conditions.turbine, read(conditions, name, model)
    days = np.arange(turbine.days.start, turbine.days.stop)
    is_believed = (reading.check != Check.JUMPING) & (days >= model.train_start)
    is_believed[[day - days[0] for day in model.unfit_days if day in turbine.days]] = False
    residual = hourly(reading.running - model.expected(conditions)).astype(np.float32)
    residual[~is_believed] = np.nan
    lacking, rest, rest_h = np.full(len(days), -1, np.int16), np.full(len(days), np.nan), np.zeros(len(days))
    for needed in reversed(model.needed(conditions)):
        lacking[conditions.lacks(needed)] = model.inputs.index(needed)
    if model.at_rest:
        idle = reading.at_rest - model.at_rest[-1] - conditions.features(model.inputs).sum(model.at_rest[:-1])
        rest = weighted_mean(idle, turbine.idle_grid.hours)
        rest_h = (np.isfinite(idle) * turbine.idle_grid.hours).sum(axis=1)
    own = {
        "residual": residual,
        "reading": hourly(reading.running).astype(np.float32),
        "jumped": jumped(reading.running, reading.at_rest, float(model.large)),
        "check": reading.check.astype(np.int8),
        "actual": weighted_mean(reading.running, conditions.hours),
        "lacking": lacking,
        "rest": rest,
        "rest_h": rest_h,
    }
    serves = (reading.check == Check.OK) & ((days >= model.train_end) | (model.train_start < opening))
    residual = np.where(serves[:, None], residual, np.nan)
    strays = weighted_mean(residual, conditions.by_hour) / explainable(model, conditions.unseen_weather)
    return own, {"residual": residual, "strays": np.clip(np.nan_to_num(strays), -1, 1).astype(np.int8)}


def compare(group: Mapping[str, Measurements]) -> dict[str, Measurements]:
    """What each turbine's sisters showed in the same hours.

    A sister whose own residual is more than weather can explain is no reference that day. So a fault that most of the
    group has is not taken away, and is known to be `shared`.
    """
    having: dict[Key, dict[str, Columns]] = defaultdict(dict)
    for turbine, measurements in group.items():
        for key, columns in measurements.items():
            having[key][turbine] = columns
    compared: dict[str, Measurements] = {turbine: {} for turbine in group}
    for key, turbines in having.items():
        stacked = {name: np.array([own[name] for own in turbines.values()]) for name in next(iter(turbines.values()))}
        found = {f"sisters_{n}": median_of_others(stacked[n]) for n in ("residual", "ambient", "mean") if n in stacked}
        if "strays" in stacked:
            strays, seen = stacked["strays"], np.isfinite(stacked["residual"]).any(axis=2)
            sound = np.where((strays == 0)[..., None], stacked["residual"], np.nan)
            alike = np.where(strays > 0, (strays > 0).sum(axis=0), (strays < 0).sum(axis=0))
            found["reference"], days = found["sisters_residual"].copy(), strays.any(axis=0)
            found["reference"][:, days] = median_of_others(sound[:, days])
            found["sisters"] = count_of_others(np.isfinite(sound)).max(axis=2).astype(np.int16)
            found["shared"] = (strays != 0) & (alike > 1) & (2 * alike > seen.sum(axis=0))
        for place, turbine in enumerate(turbines):
            compared[turbine][key] = {name: rows[place] for name, rows in found.items()} | {"day": stacked["day"][0]}
    return compared


def daily(setup: Setup, models: Mapping[Key, Model], measured: Measurements, compared: Measurements) -> Measurements:
    """The columns that detectors see of each signal. Its hourly series are taken out of `compared`, and freed.

    Returns:
        `own`, `with_sisters` and `twin` are residuals by band of load, each with its hours in `NAME_h`. `sudden` is the
        hourly residual less what the sisters excuse, `before` its level some hours earlier, and `doubt` how much of it
        may come from running through a gap in the registers, which would show on its twins too.
    """
    operation = measured[OPERATION] | compared.get(OPERATION, {})
    hours, bands = operation["hours"], Bands(operation["load"], operation["hours"], BANDS)
    everywhere = _upset(models, measured) | (np.abs(operation["unseen_weather"]) > MOST_UNSEEN)[:, None]
    upset = {key: everywhere | _changed_unit(model, measured[key], compared[key]) for key, model in models.items()}

    def residual_of(key: Key) -> np.ndarray:
        """The hours before a sensor counts as frozen may show a collapse, but make no day's mean."""
        return np.where(upset[key] | (measured[key]["check"] != Check.OK)[:, None], np.nan, measured[key]["residual"])

    # The sisters' air takes the place of the turbine's own, so an ambient sensor that drifts moves nothing.
    air = np.nan_to_num(operation["ambient"] - operation.get("sisters_ambient", np.nan)).astype(np.float32)
    gap, running_h, no_doubt = operation["gap"].astype(np.float32), hours.sum(axis=1), np.zeros(hours.shape)

    def banded(name: str, values: np.ndarray, spread: float) -> Columns:
        means, weights = bands.means(values, 3 * spread)
        return {name: means, f"{name}_h": weights}

    evidence = {}
    for key, model in models.items():
        columns, residual = measured[key] | compared.pop(key), residual_of(key)
        gain = dict(zip(model.inputs, model.gains, strict=True)).get(setup.roles.ambient or "", 0.0)
        reference, theirs = columns["reference"], columns["sisters_residual"]
        raw = np.where(upset[key], np.nan, columns["residual"])
        side = np.sign(raw)
        sudden = side * np.maximum(np.abs(raw) - np.fmax(np.fmax(side * theirs, side * -gain * air), 0), 0)
        twins = (((key[0], name), slope) for name, slope in zip(model.twins, model.twin_gains, strict=True))
        against_twins = _against_twins(residual, [slope * residual_of(twin) for twin, slope in twins if twin in models])
        reach = max(model.hourly_spread, model.least)
        checks = np.array([measured["", name]["check"] for name in model.inputs] + [0 * columns["check"]])
        evidence[key] = {
            **{name: operation[name] for name in ("day", "hours", "load", "unseen_weather", "present", "no_power")},
            **{name: columns[name] for name in ("reading", "actual", "jumped", "check", "lacking", "rest", "rest_h")},
            **{name: columns[name].copy() for name in ("sisters", "shared")},
            **banded("own", residual, reach),
            **banded("with_sisters", residual - reference + gain * air, reach),
            **(banded("twin", against_twins, reach) if model.twins else {}),
            "input_check": checks[columns["lacking"], np.arange(len(hours))],
            "upset": upset[key].any(axis=1),
            "running_h": running_h,
            "sudden": sudden,
            "largest": np.fmax.reduce(np.abs(sudden), axis=1),
            "doubt": np.fmin(gap * model.span, np.maximum(residual - against_twins, 0)) if model.span else no_doubt,
            "before": level_before(sudden.astype(float), columns["jumped"] != 0).astype(np.float32),
        }

    def moved(key: Key) -> np.ndarray:
        size = weighted_mean(evidence[key]["with_sisters"], evidence[key]["with_sisters_h"])
        return np.where(np.isnan(size), weighted_mean(residual_of(key), hours), size)

    for key, model in models.items():
        if model.twins:
            evidence[key]["blame"] = sum(moved(one) for one in (key, (key[0], model.twins[0])) if one in models)
    if setup.roles.ambient:
        evidence[WEATHER, setup.roles.ambient] = {"day": operation["day"], "air": weighted_mean(air, hours)}
    return evidence


def _against_twins(own: np.ndarray, implied: Sequence[np.ndarray]) -> np.ndarray:
    """The residual less what each twin's implies. Of two, the nearer to zero: a sensor that moved has left both."""
    gaps = [own - one for one in implied]
    if len(gaps) < 2:
        return gaps[0] if gaps else own * np.nan
    first, second = (np.abs(np.nan_to_num(weighted_mean(gap, np.ones(1)), nan=np.inf)) for gap in gaps)
    return np.where((first <= second)[:, None], *gaps)


def _changed_unit(model: Model, own: Columns, compared: Columns) -> np.ndarray | bool:
    """The hours in which a temperature is further off on the sisters too than any fault puts a whole farm."""
    if model.kind != TEMPERATURE:
        return False
    return np.asarray(np.minimum(np.abs(own["residual"]), np.abs(compared["sisters_residual"])) > 3 * model.large)


def _upset(models: Mapping[Key, Model], measured: Measurements) -> np.ndarray:
    """The hours in which the temperatures of most of three or more components are far off: an input or a unit is."""
    operation, components = measured[OPERATION], defaultdict(list)
    for key, model in models.items():
        if model.kind == TEMPERATURE:
            residual, weather = measured[key]["residual"], operation["unseen_weather"][:, None]
            reach = explainable(model, np.where(residual * weather > 0, weather, 0.0))
            components[key[0]].append(residual / reach)
    if len(components) < 3:
        return np.zeros(operation["hours"].shape, dtype=bool)
    sizes = np.array([median(np.stack(own, axis=-1), -1) for own in components.values()])
    most = np.maximum((sizes > 1).sum(axis=0), (sizes < -1).sum(axis=0))
    return np.asarray((most >= 3) & (ratio(most, np.isfinite(sizes).sum(axis=0)) > 0.6))
