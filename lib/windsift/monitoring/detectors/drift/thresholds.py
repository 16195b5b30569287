"""How far a healthy day may stray: the train part's spread, widened for what the model can't be sure of."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from windsift.monitoring.detectors.drift.alarm_rule import NOISY, TREND_WEIGHT
from windsift.monitoring.detectors.drift.model import Model, Spreads
from windsift.monitoring.detectors.drift.residuals import Measured
from windsift.monitoring.detectors.drift.sisters import Compared
from windsift.monitoring.methods.rules import Rules
from windsift.monitoring.methods.sensors import robust_sd

DAYS_FOR_A_SPREAD = 10
# Where one day's error lasts into the next, the trend wanders further than the daily spread suggests.
WANDER = 1.4
# `min_threshold` is meant for temperatures. It is held to this share of the target's own spread, whatever its unit.
LARGEST_FLOOR = 0.3
# The fixed limit, in margins.
LIMIT = 1.6
# Sisters answer the same weather differently. Of what is taken away beyond one margin, this share is in doubt.
COMMON_DOUBT = 0.4
# The weight of a day's leverage in the limit. It is far above a regression's 1, because days are not independent, and a
# season changes more than the air's temperature.
LIMIT_LEVERAGE = 20.0
LEAST_AMBIENT_SD = 2.0
# A sudden change in the air shows each model's error in its gain. Beyond the usual degrees, this share is in doubt.
USUAL_WEATHER = 4.0
WEATHER_DOUBT = 0.35
# With no ambient sensor, this many days from the seasons of the train part count as one deviation of ambient.
SEASON_DAYS = 15.0


@dataclass(frozen=True)
class Caution:
    """What is added to a spread.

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


# Sisters cancel the odd weather and the seasons that a short train part never saw. Alone, they must be allowed for.
PAIRED = Caution(tails=1.0, noisy=1.1, doubt_days=15, leverage=0.3)
ALONE = Caution(tails=1.22, noisy=1.3, doubt_days=40, leverage=3.0)


@dataclass(frozen=True)
class Allowance:
    """For each day, how far the trend may rise above its recent level (`margin`), and above normal (`limit`)."""

    margin: np.ndarray
    limit: np.ndarray


def calibrate(residual: np.ndarray, difference: np.ndarray, input_differences: Sequence[np.ndarray]) -> Spreads:
    """The spreads of a model's train days: alone, against the sisters, and of each input against the sisters'."""
    residual, difference, *inputs = (days[np.isfinite(days)] for days in (residual, difference, *input_differences))
    return Spreads(
        alone=_spread(residual),
        paired=_spread(difference) if len(difference) >= DAYS_FOR_A_SPREAD else None,
        offsets=tuple(float(np.median(days)) if len(days) >= DAYS_FOR_A_SPREAD else None for days in inputs),
        scatters=tuple(robust_sd(days) if len(days) >= DAYS_FOR_A_SPREAD else None for days in inputs),
    )


def base_margin(model: Model, paired: bool, rules: Rules) -> float:
    """The margin on a day like those of the train part."""
    spreads = model.spreads
    if spreads is None:
        raise ValueError(f"the model of {model.target.name} has not been calibrated")
    spread, caution = (spreads.paired, PAIRED) if paired and spreads.paired is not None else (spreads.alone, ALONE)
    floor = min(rules.min_threshold, rules.min_threshold * LARGEST_FLOOR * model.target.sd)
    margin = max(rules.threshold * spread * caution.tails * (1 + caution.doubt_days / model.days) ** 0.5, floor)
    return margin * float(np.clip((margin / (NOISY * rules.min_threshold)) ** 0.3, 1, caution.noisy))


def allowance(model: Model, measured: Measured, compared: Compared, rules: Rules) -> Allowance:
    """Each day's margin and limit."""
    base = np.where(compared.sisters > 0, base_margin(model, True, rules), base_margin(model, False, rules))
    leverage = np.nan_to_num(_novelty(model, measured)) ** 2 / model.days
    doubt = (COMMON_DOUBT * np.fmax(np.abs(compared.common) - base, 0)) ** 2
    return Allowance(
        margin=np.sqrt(
            base**2 * (1 + np.where(compared.sisters > 0, PAIRED.leverage, ALONE.leverage) * leverage) + doubt
        ),
        limit=np.sqrt(base**2 * (LIMIT**2 + LIMIT_LEVERAGE * leverage) + doubt),
    )


def for_weather(allowed: float, weather: float) -> float:
    """A margin or limit on a day whose air is `weather` degrees off the last weeks', which the recent level knew."""
    return math.hypot(allowed, WEATHER_DOUBT * max(abs(weather) - USUAL_WEATHER, 0.0))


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


def _spread(days: np.ndarray) -> float:
    spread = robust_sd(days)
    calm = np.clip(days - np.median(days), -3 * spread, 3 * spread)
    trend = np.convolve(calm, TREND_WEIGHT * (1 - TREND_WEIGHT) ** np.arange(20))[: len(calm)]
    return max(spread, WANDER * float(trend.std()))


def _novelty(model: Model, measured: Measured) -> np.ndarray:
    """How unlike the train part each day's weather is, in standard deviations."""
    for sensor, means in zip(model.inputs, measured.inputs.T, strict=True):
        if sensor.role == "ambient":
            return (means - sensor.mean) / max(sensor.sd, LEAST_AMBIENT_SD)
    since_start = (measured.day - model.start) % 365.25
    return np.maximum(np.minimum(since_start - (model.end - model.start), 365.25 - since_start), 0) / SEASON_DAYS
