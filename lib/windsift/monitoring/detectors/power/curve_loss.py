"""A loss all along the power curve, and whether it is the anemometer's."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from windsift.core.arrays import median
from windsift.monitoring.alarms.rule import AlarmRule
from windsift.monitoring.detectors.base import Day, State
from windsift.monitoring.signals.slots import weighted_mean

LOSS, ANEMOMETER = "loss", "anemometer"
ALARM = AlarmRule(confirm_days=1, clear_days=1, release=0.5)


@dataclass(frozen=True)
class LossRule:
    """Losses are shares of the expected energy.

    Attributes:
        window_days, min_days: the days over which the loss is averaged, and how many of them must have had wind.
        clip: a day counts as no further than this from the window's median.
        threshold, lone_threshold: the least loss that raises an alert, with sisters to take out the season and without.
        lone_urgent: without sisters, a smaller loss than this may be the weather's, and is `plan`.
        threshold_sd: the threshold is at least this many standard deviations of the turbine's daily losses.
        memory, lone_memory: the baseline keeps this share of its weight for each further day. Without sisters it has
            the season to follow.
        min_baseline_h: the hours at rated power from which a baseline is used.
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
    lone_threshold: float = 0.045
    lone_urgent: float = 0.075
    threshold_sd: float = 1.8
    memory: float = 0.97
    lone_memory: float = 0.9
    min_baseline_h: float = 25.0
    most_baseline: float = 0.03
    lone_most_baseline: float = 0.08
    output_clip: float = 0.1
    output_error: float = 0.65
    odds: float = 2.5
    wait_days: int = 2

    def clip_of(self, track: str) -> float:
        """The clip of the `own`, `sisters` or `output` loss."""
        return self.output_clip if track == "output" else self.clip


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


def windows(daily: np.ndarray, fill: float, rule: LossRule = LOSSES) -> np.ndarray:
    """For each day, the values of the window that ends with it. `fill` stands for the days before the first."""
    return sliding_window_view(np.append(np.full(rule.window_days - 1, fill), daily), rule.window_days)


def window_mean(track: str, loss: np.ndarray, weight: np.ndarray, rule: LossRule = LOSSES) -> np.ndarray:
    """Each day's weighted mean loss over its window, with outlying days drawn in. NaN with too few days."""
    losses, weights, clip = windows(loss, np.nan), windows(weight, 0.0), rule.clip_of(track)
    middle = median(losses, 1)[:, None]
    mean = weighted_mean(np.clip(losses, middle - clip, middle + clip), weights)
    return np.where((weights > 0).sum(axis=1) >= rule.min_days, mean, np.nan)


def judge(day: Day, state: State, rule: LossRule = LOSSES) -> LossVerdict:
    """Today's verdict. `state` starts empty, and is updated."""
    learns = state.get("cause") is None and day.number - rule.window_days >= state.get("cleared", -math.inf)
    own = _track("own", day, state, learns, rule.lone_memory, rule.lone_most_baseline, rule)
    sisters = _track("sisters", day, state, learns, rule.memory, rule.most_baseline, rule)
    output = _track("output", day, state, learns, rule.memory, math.inf, rule)
    output = Track(output.loss, max(rule.output_error * output.sd, 0.01))
    with_sisters = not math.isnan(sisters.loss)
    loss, sd = sisters if with_sisters else own
    # A turbine that has sisters can wait for them, unless its loss is large.
    lone = rule.lone_urgent if "sisters" in state else rule.lone_threshold
    threshold = max(rule.threshold if with_sisters else lone, rule.threshold_sd * sd)
    cause = state.get("cause")
    if not math.isnan(loss):
        # Gaussian errors: a real loss shows against the sisters' power too, and an anemometer's does not.
        odds = -math.inf if day["top_is_low"] and loss > 0 else loss * (loss - 2 * output.loss) / (2 * output.sd**2)
        # A sister's gain is no loss of this turbine's, so its own curve must lean the same way.
        is_beyond = abs(loss) > threshold and own.loss * loss > 0
        alarm, size = state.setdefault("alarm", {}), loss if cause == LOSS else abs(loss)
        since = ALARM.follow(day.number, alarm, is_beyond, is_beyond, [(24, size / threshold)])
        cause = _cause(cause, loss, odds, day.number - since, rule) if since and (cause or is_beyond) else None
        if state.get("cause") and not cause:
            state["cleared"] = day.number
        state["cause"] = cause
    return LossVerdict(loss, threshold, cause, with_sisters, output)


def _cause(before: str | None, loss: float, odds: float, days: int, rule: LossRule) -> str | None:
    """What a shift of the curve is put down to, so many days after it passed its threshold."""
    if odds > rule.odds or (before == ANEMOMETER and not odds < -rule.odds):
        return ANEMOMETER
    is_undecided = before is None and odds > 0 and days < rule.wait_days
    return None if loss < 0 or is_undecided else LOSS


def _track(
    name: str, day: Day, state: State, learns: bool, memory: float, most_baseline: float, rule: LossRule
) -> Track:
    """The day that leaves the window joins the baseline, whose sums are of weight, loss and absolute deviation."""
    row = day.row - rule.window_days
    left, its_weight = float(day.columns[f"{name}_loss"][row]), float(day.columns[f"{name}_weight"][row])
    weight, total, deviation = state.get(name, (0.0, 0.0, 0.0))
    if learns and its_weight:
        level, reach = total / weight if weight else left, 3 * rule.clip_of(name)
        step = max(-reach, min(left - level, reach))
        weight = memory * weight + its_weight
        total = memory * total + its_weight * (level + step)
        deviation = memory * deviation + its_weight * abs(step)
        state[name] = [weight, total, deviation]
    mean = float(day[f"{name}_window"])
    if weight < rule.min_baseline_h:
        return Track(math.nan if math.isinf(most_baseline) else mean, 0.0)
    return Track(mean - min(total / weight, most_baseline), math.sqrt(math.pi / 2) * deviation / weight)
