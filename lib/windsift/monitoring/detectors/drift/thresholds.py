"""How far a healthy day may stray: the train part's spread, widened for what the model can't be sure of."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from windsift.monitoring.detectors.drift.alarm_rule import TREND
from windsift.monitoring.detectors.drift.model import Model, Spreads
from windsift.monitoring.detectors.drift.residuals import Measured
from windsift.monitoring.detectors.drift.sisters import Compared
from windsift.monitoring.methods.rules import Rules
from windsift.monitoring.methods.sensors import robust_sd
from windsift.monitoring.methods.units import degree as degree_of
from windsift.monitoring.methods.units import is_temperature


@dataclass(frozen=True)
class ThresholdInflation:
    """What widens a spread into a margin.

    Attributes:
        tails: a factor for rare days that lie further out than the spread suggests.
        noisy: the largest factor for a noisy target, which drifts further between seasons than its train part shows.
        doubt_days: a spread from few days is often too small. Its square grows by this over their number.
        leverage: the weight of a day's leverage in the margin. The recent level takes up most of a slow error.
    """

    tails: float
    noisy: float
    doubt_days: float
    leverage: float


@dataclass(frozen=True)
class ThresholdParameters:
    """How a train part's spread becomes a day's margin and limit.

    Attributes:
        paired: the inflation with sisters, which cancel odd weather and the seasons that a short train part never saw.
        alone: the inflation without them.
        min_spread_days: the fewest days from which a spread against the sisters is estimated.
        autocorrelation_factor: times the standard deviation of the train part's trend, the least that the spread can
            be. It binds where one day's error lasts into the next.
        max_floor_sd: the default `min_threshold` is meant for temperatures. For any other target it is held to this
            many of its standard deviations.
        blind_margins, blind_degrees: a day is not assessed if what all the sisters did adds more doubt than this many
            margins and this many degrees, as when a sensor's unit changes on every turbine.
        max_margin_degrees: a target whose margin is wider than this many degrees is never called normal.
        limit_margins: the fixed limit, in margins.
        common_mode_error: sisters answer the same weather differently: the relative error of what is taken away beyond
            one margin.
        limit_leverage: the weight of a day's leverage in the limit. It is far above a regression's 1, because days are
            not independent, and a season changes more than the air's temperature.
        min_ambient_sd_c: the least standard deviation of ambient that leverage is measured in.
        usual_weather_c: degrees off the last weeks' air that widen nothing.
        weather_gain_error: the error in a model's gain that a sudden change in the air shows, per degree beyond those.
        season_days: with no ambient sensor, this many days from the seasons of the train part count as one standard
            deviation of ambient.
    """

    paired: ThresholdInflation = ThresholdInflation(tails=1.0, noisy=1.1, doubt_days=15, leverage=0.3)
    alone: ThresholdInflation = ThresholdInflation(tails=1.22, noisy=1.3, doubt_days=40, leverage=3.0)
    min_spread_days: int = 10
    autocorrelation_factor: float = 1.4
    max_floor_sd: float = 0.3
    blind_margins: float = 3.0
    blind_degrees: float = 5.0
    max_margin_degrees: float = 25.0
    limit_margins: float = 1.6
    common_mode_error: float = 0.4
    limit_leverage: float = 20.0
    min_ambient_sd_c: float = 2.0
    usual_weather_c: float = 4.0
    weather_gain_error: float = 0.35
    season_days: float = 15.0


THRESHOLDS = ThresholdParameters()


@dataclass(frozen=True)
class Allowance:
    """For each day, how far the trend may rise above its recent level (`margin`), and above normal (`limit`).

    Attributes:
        gate_margin, gate_limit: the same under the user's settings. The trend is followed under the defaults, and these
            only say when it is an alert, so that raising a setting never adds one.
        common_shift: whether all the sisters moved so far that nothing can be told.
        too_wide: whether the margin would hide any fault.
    """

    margin: np.ndarray
    limit: np.ndarray
    gate_margin: np.ndarray
    gate_limit: np.ndarray
    common_shift: np.ndarray
    too_wide: np.ndarray


def calibrate(
    residual: np.ndarray,
    difference: np.ndarray,
    input_differences: Sequence[np.ndarray],
    parameters: ThresholdParameters = THRESHOLDS,
) -> Spreads:
    """The spreads of a model's train days: alone, against the sisters, and of each input against the sisters'."""
    residual, difference, *inputs = (days[np.isfinite(days)] for days in (residual, difference, *input_differences))
    return Spreads(
        alone=_spread(residual, parameters),
        paired=_spread(difference, parameters) if len(difference) >= parameters.min_spread_days else None,
        offsets=tuple(float(np.median(days)) if len(days) >= parameters.min_spread_days else None for days in inputs),
        scatters=tuple(robust_sd(days) if len(days) >= parameters.min_spread_days else None for days in inputs),
    )


def base_margin(
    model: Model, paired: bool, rules: Rules, unit: str | None = None, parameters: ThresholdParameters = THRESHOLDS
) -> float:
    """The margin on a day like those of the train part, in the target's unit. It rises with both thresholds."""
    spreads, target = model.spreads, model.target
    if spreads is None:
        raise ValueError(f"the model of {target.name} has not been calibrated")
    spread, inflation = spreads.alone, parameters.alone
    if paired and spreads.paired is not None:
        spread, inflation = spreads.paired, parameters.paired
    margin = rules.threshold * spread * inflation.tails * (1 + inflation.doubt_days / model.days) ** 0.5
    margin *= float(np.clip((margin / TREND.noisy_margin) ** 0.3, 1, inflation.noisy))
    if rules.min_threshold == Rules.min_threshold and not is_temperature(target.name, unit, target.sd):
        return max(margin, min(rules.min_threshold, parameters.max_floor_sd * target.sd))
    return max(margin, rules.min_threshold)


def allowance(
    model: Model,
    measured: Measured,
    compared: Compared,
    rules: Rules,
    unit: str | None = None,
    parameters: ThresholdParameters = THRESHOLDS,
) -> Allowance:
    """Each day's margins and limits."""
    is_paired = compared.sisters > 0
    base, gate = (
        np.where(is_paired, *(base_margin(model, paired, own, unit, parameters) for paired in (True, False)))
        for own in (Rules(), rules)
    )
    leverage = np.nan_to_num(_novelty(model, measured, parameters)) ** 2 / model.days
    of_margin = 1 + np.where(is_paired, parameters.paired.leverage, parameters.alone.leverage) * leverage
    of_limit = parameters.limit_margins**2 + parameters.limit_leverage * leverage
    doubt = parameters.common_mode_error * np.fmax(np.abs(compared.common) - base, 0)
    degree = degree_of(model.target.name, unit, model.target.sd)
    return Allowance(
        margin=np.sqrt(base**2 * of_margin + doubt**2),
        limit=np.sqrt(base**2 * of_limit + doubt**2),
        gate_margin=np.sqrt(gate**2 * of_margin + doubt**2),
        gate_limit=np.sqrt(gate**2 * of_limit + doubt**2),
        common_shift=doubt > np.maximum(parameters.blind_margins * base, parameters.blind_degrees * degree),
        too_wide=base > parameters.max_margin_degrees * degree,
    )


def for_weather(allowed: float, weather: float, parameters: ThresholdParameters = THRESHOLDS) -> float:
    """A margin or limit on a day whose air is `weather` degrees off the last weeks', which the recent level knew."""
    return math.hypot(allowed, parameters.weather_gain_error * max(abs(weather) - parameters.usual_weather_c, 0.0))


def unseen_input(model: Model, measured: Measured, compared: Compared) -> np.ndarray:
    """For each day, the index of an input that was far outside what the model saw, or -1."""
    far = np.zeros(measured.inputs.shape, dtype=bool)
    for index, (sensor, means) in enumerate(zip(model.inputs, measured.inputs.T, strict=True)):
        reach: float | np.ndarray = (sensor.high - sensor.low) * {"load": 0.25, "other": 1.0}.get(sensor.role, 0.5)
        if sensor.role == "ambient":
            # The sisters' models err alike in a season that none has seen, so with them a model reaches further.
            reach = np.maximum(reach, np.where(compared.sisters > 0, 20.0, 12.0))
        far[:, index] = (means < sensor.low - reach) | (means > sensor.high + reach)
    return np.where(far.any(axis=1), far.argmax(axis=1), -1)


def _spread(days: np.ndarray, parameters: ThresholdParameters) -> float:
    spread = robust_sd(days)
    clipped = np.clip(days - np.median(days), -3 * spread, 3 * spread)
    trend = np.convolve(clipped, TREND.weight * (1 - TREND.weight) ** np.arange(20))[: len(clipped)]
    return max(spread, parameters.autocorrelation_factor * float(trend.std()))


def _novelty(model: Model, measured: Measured, parameters: ThresholdParameters) -> np.ndarray:
    """How unlike the train part each day's weather is, in standard deviations."""
    for sensor, means in zip(model.inputs, measured.inputs.T, strict=True):
        if sensor.role == "ambient":
            return (means - sensor.mean) / max(sensor.sd, parameters.min_ambient_sd_c)
    since_start = (measured.day - model.start) % 365.25
    return (
        np.maximum(np.minimum(since_start - (model.end - model.start), 365.25 - since_start), 0)
        / parameters.season_days
    )
