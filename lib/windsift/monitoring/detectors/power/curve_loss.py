"""A loss all along the power curve, and whether it is the anemometer's."""

import math
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

from windsift.monitoring.detectors.base import Day, State

LOSS, ANEMOMETER = "loss", "anemometer"
# Hours at rated power from which a baseline is used.
MIN_BASELINE_H = 25.0


@dataclass(frozen=True)
class LossRule:
    """Losses are shares of the expected energy.

    Attributes:
        window_days, min_days: the days over which the loss is averaged, and how many of them must have had wind.
        clip: a day counts as no further than this from the window's median.
        threshold, lone_threshold: the least loss that raises an alert, with sisters to take out the season and without.
        threshold_sd: the threshold is at least this many standard deviations of the turbine's daily losses.
        memory: the baseline keeps this share of its weight for each further day.
        most_baseline, lone_most_baseline: the baseline follows a slow loss this far, and no further.
        output_clip, output_error: `clip` for power against the sisters' power, and the standard error of its window
            in daily standard deviations. Spells of one wind direction last days.
        odds: the log of the odds at which a loss is put down to the anemometer.
        wait_days: how long a verdict that is near those odds is waited for.
    """

    window_days: int = 10
    min_days: int = 5
    clip: float = 0.03
    threshold: float = 0.04
    lone_threshold: float = 0.075
    threshold_sd: float = 1.8
    memory: float = 0.97
    most_baseline: float = 0.03
    lone_most_baseline: float = 0.08
    output_clip: float = 0.1
    output_error: float = 0.65
    odds: float = 2.5
    wait_days: int = 2


LOSSES = LossRule()


class Track(NamedTuple):
    """One kind of loss over the window, less its baseline; and the standard deviation of its days. NaN if unknown."""

    loss: float
    sd: float


class LossVerdict(NamedTuple):
    """`cause` is `LOSS`, `ANEMOMETER`, or None. `output` is the loss against the sisters' power, and its error."""

    loss: float
    threshold: float
    cause: str | None
    with_sisters: bool
    output: Track


def judge(day: Day, state: State, top_is_low: bool, rule: LossRule = LOSSES) -> LossVerdict:
    """Today's verdict. `top_is_low` says that power falls short in wind too strong for an anemometer to explain."""
    learns = state.get("cause") is None and day.number - rule.window_days >= state.get("cleared", -math.inf)
    own = _track("own", day, state, learns, rule.clip, rule.lone_most_baseline, rule)
    sisters = _track("sisters", day, state, learns, rule.clip, rule.most_baseline, rule)
    output = _track("output", day, state, learns, rule.output_clip, math.inf, rule)
    output = Track(output.loss, max(rule.output_error * output.sd, 0.01))
    with_sisters = not math.isnan(sisters.loss)
    loss, sd = sisters if with_sisters else own
    threshold = max(rule.threshold if with_sisters else rule.lone_threshold, rule.threshold_sd * sd)
    cause = state.get("cause")
    if not math.isnan(loss):
        # Gaussian errors: a real loss shows against the sisters' power too, and an anemometer's does not.
        odds = -math.inf if top_is_low and loss > 0 else loss * (loss - 2 * output.loss) / (2 * output.sd**2)
        # A sister's gain is no loss of this turbine's, so its own curve must lean the same way.
        is_beyond = abs(loss) > threshold and own.loss * loss > 0
        cause = _cause(cause, loss, threshold, is_beyond, odds, state, rule)
        if state.get("cause") and not cause:
            state["cleared"] = day.number
        state["cause"] = cause
    return LossVerdict(loss, threshold, cause, with_sisters, output)


def _cause(
    cause: str | None, loss: float, threshold: float, is_beyond: bool, odds: float, state: State, rule: LossRule
) -> str | None:
    state["waited"] = state.get("waited", 0) + 1 if is_beyond else 0
    if cause is None and not is_beyond:
        return None
    if (loss if cause == LOSS else abs(loss)) < threshold / 2:
        return None
    if odds > rule.odds or (cause == ANEMOMETER and not odds < -rule.odds):
        return ANEMOMETER
    is_undecided = cause is None and odds > 0 and state["waited"] <= rule.wait_days
    return None if loss < 0 or is_undecided else LOSS


def _track(name: str, day: Day, state: State, learns: bool, clip: float, most_baseline: float, rule: LossRule) -> Track:
    """The day that leaves the window joins the baseline, whose sums are of weight, loss and absolute deviation."""
    rows = slice(day.row - rule.window_days, day.row + 1)
    (left, *losses), (its_weight, *weights) = (
        day.columns[f"{name}_{part}"][rows].tolist() for part in ("loss", "weight")
    )
    weight, total, deviation = state.get(name, (0.0, 0.0, 0.0))
    if learns and its_weight:
        step = left - total / weight if weight else 0.0
        step = max(-3 * clip, min(step, 3 * clip))
        added = its_weight, its_weight * (total / weight + step if weight else left), its_weight * abs(step)
        weight, total, deviation = state[name] = [
            rule.memory * old + new for old, new in zip((weight, total, deviation), added, strict=True)
        ]
    days = [(loss, own) for loss, own in zip(losses, weights, strict=True) if own]
    if len(days) < rule.min_days:
        return Track(math.nan, math.nan)
    middle = median(loss for loss, _ in days)
    mean = sum(own * max(middle - clip, min(loss, middle + clip)) for loss, own in days) / sum(weights)
    if weight < MIN_BASELINE_H:
        return Track(math.nan if math.isinf(most_baseline) else mean, 0.0)
    return Track(mean - min(total / weight, most_baseline), math.sqrt(math.pi / 2) * deviation / weight)
