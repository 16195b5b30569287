"""How far a target is above its model within each hour, from the residuals of ten-minute slots."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from windsift.monitoring.methods.hourly import lagged, quantile, trailing
from windsift.monitoring.methods.slots import MEMORY_DAYS, PER_DAY, PER_HOUR, SLOT, by_hour, smooth, weighted_mean


@dataclass(frozen=True)
class ExcursionParameters:
    """What counts as an excursion. Sizes are in degrees.

    Attributes:
        hold_slots: running slots in a row that a residual must hold for. A spike does not.
        settle_slots: after a stop or missing registers a model is least sure, so a residual must hold for this many.
        before_slots: the slots before those, from whose mean a step is measured.
        gap_step, phase_step: a step that may span a stop counts for this much less, or this against the other phases.
        step_start: a step counts from this far below the baseline at most, so that a cold start's end is none.
        least_jump: a change this large from one register to the next is a jump, whether or not the turbine runs.
        still_slots: a value that has not moved for this many slots may be frozen, and then shows no excursion.
        baseline_days: the days before each day whose median residual is its baseline...
        baseline_range: ...within these bounds, so that a slow fault becomes a surge once it is large.
        gap_time_constant_h, gap_doubt: a model takes missing registers for a stop, and so expects a cool part after
            them. This share of the heat that they might have made is allowed for, and fades at this pace.
        usual_air, air_doubt: this share of the air's excess over the baseline's days, beyond so many degrees, is
            allowed for. Cooling that is at its limit passes on more of it than a model has seen.
        unseen_air: in air this far outside the train part's range, only a jump or the other phases show a surge.
        recovery_h, recovered_share: after a faulty input, a model is trusted again once the share of faulty slots,
            lagged by so many hours, is below this.
    """

    hold_slots: int = 4
    settle_slots: int = 10
    before_slots: int = 3
    gap_step: float = 4.0
    phase_step: float = 2.5
    step_start: float = 8.0
    least_jump: float = 12.0
    still_slots: int = 6
    baseline_days: int = 7
    baseline_range: tuple[float, float] = (-6.0, 12.0)
    gap_time_constant_h: float = 2.0
    gap_doubt: float = 0.3
    usual_air: float = 4.0
    air_doubt: float = 0.5
    unseen_air: float = 15.0
    recovery_h: float = 6.0
    recovered_share: float = 0.1


EXCURSIONS = ExcursionParameters()


class Context(NamedTuple):
    """What else is known of a target, as days by slots.

    Attributes:
        doubt: what is taken off a residual. NaN where its level says nothing.
        phases: the highest residual of the other phases, if it is one of three.
        jumps: what `register_jumps` gives.
        unlike: where power is capped or the air is unlike any seen, so that a step against the model says little.
    """

    doubt: np.ndarray | float = 0.0
    phases: np.ndarray | float = np.nan
    jumps: np.ndarray | float = 0.0
    unlike: np.ndarray | bool = False


NO_CONTEXT = Context()


class Excursions(NamedTuple):
    """One target. `baseline` and `residual` have a value a day, and the rest are days by hours. Unknown is NaN.

    Attributes:
        level: the most that the residual held above the baseline.
        step: the most that it held above what it was just before, by itself or against the other phases.
        jump: what the sensor gained from one register to the next, and kept.
        minute: the minute of the day by which the largest of these was all but reached.
        residual: the day's mean.
    """

    level: np.ndarray
    step: np.ndarray
    jump: np.ndarray
    minute: np.ndarray
    baseline: np.ndarray
    residual: np.ndarray


def excursions(
    residuals: np.ndarray,
    values: np.ndarray,
    hours: np.ndarray,
    context: Context = NO_CONTEXT,
    degree: float = 1.0,
    parameters: ExcursionParameters = EXCURSIONS,
) -> Excursions:
    """From days by slots of a target's `residuals`, `values` and running `hours`."""
    doubt, phases, jumps, is_unlike = (np.broadcast_to(part, residuals.shape) for part in context)
    hours = hours * np.isfinite(residuals)
    daily, usual = _daily_and_usual(residuals, hours, parameters)
    lowest, highest = parameters.baseline_range
    baseline = np.clip(np.nan_to_num(usual), lowest * degree, highest * degree)
    slot, hold, settle = np.flatnonzero(hours), parameters.hold_slots, parameters.settle_slots
    grids = (residuals - baseline[:, None], residuals - baseline[:, None] - doubt, residuals - phases, values)
    above, certain, contrast, readings = (grid.ravel()[slot] for grid in grids)

    def held(series: np.ndarray, count: int) -> np.ndarray:
        return np.asarray(_windows(series, slot, count).min(axis=0))

    def lasting(rise: np.ndarray, count: int) -> np.ndarray:
        return np.minimum(rise, held(above, count) + parameters.step_start * degree)

    def risen(series: np.ndarray, count: int) -> np.ndarray:
        before = _windows(series, slot, count + parameters.before_slots)[: parameters.before_slots].mean(axis=0)
        return lasting(held(series, count) - before, count)

    def unbroken(count: int) -> np.ndarray:
        return np.asarray(slot - _windows(slot, slot, count)[0] <= count)

    level = np.where(unbroken(settle), held(certain, hold), held(certain, settle))
    step = risen(above, settle) - parameters.gap_step * degree
    step = np.fmax(step, np.where(unbroken(hold + 1), risen(above, hold), np.nan))
    step[is_unlike.ravel()[slot]] = np.nan
    step = np.fmax(step, risen(contrast, hold) - parameters.phase_step * degree)
    jumped = _windows(_since_last_running(jumps.ravel(), slot), slot, settle + parameters.before_slots)
    # It has until a model is sure again to show in the residual.
    is_due = (jumped[parameters.before_slots : len(jumped) - hold + 1] > 0).any(axis=0)
    jump = np.where(is_due, lasting(jumped.sum(axis=0), hold), np.nan)
    is_still = np.ptp(_windows(readings, slot, parameters.still_slots), axis=0) == 0
    tests = [_by_hour(np.where(is_still, np.nan, one), slot, len(hours)) for one in (level, step, jump)]
    sizes = np.fmax.reduce(tests)
    first = (sizes >= np.fmax.reduce(sizes, axis=-1, keepdims=True) - degree).argmax(axis=-1)
    minute = 60 * np.arange(24) + (first + 1) * 60 // PER_HOUR
    level, step, jump = np.fmax.reduce(tests, axis=-1)
    return Excursions(level, step, jump, minute, baseline, daily)


def unseen_load(share: np.ndarray, parameters: ExcursionParameters = EXCURSIONS) -> np.ndarray:
    """The share of a target's range that is in doubt in each slot, from the `share` of full load in it."""
    constant = parameters.gap_time_constant_h
    return parameters.gap_doubt * np.maximum(lagged(share, constant) - smooth(np.nan_to_num(share), constant), 0)


def unusual_air(air: np.ndarray, hours: np.ndarray, parameters: ExcursionParameters = EXCURSIONS) -> np.ndarray:
    """The degrees that are in doubt in each slot, from the ambient temperature in it."""
    _, usual = _daily_and_usual(air, hours * np.isfinite(air), parameters)
    return parameters.air_doubt * np.fmax(air - usual[:, None] - parameters.usual_air, 0)


def register_jumps(
    time: np.ndarray,
    lengths: np.ndarray,
    values: np.ndarray,
    days: range,
    degree: float = 1.0,
    parameters: ExcursionParameters = EXCURSIONS,
) -> np.ndarray:
    """Days by slots: the sum of the jumps between registers that follow one another, idle ones too.

    No model says how warm a part should be after a stop, but one that jumps while it stands is seen to.
    """
    change, slot = np.diff(values), (time[1:] - np.datetime64(days.start, "D")) // SLOT
    counts = (np.abs(change) >= parameters.least_jump * degree) & (np.diff(time) < 1.5 * lengths[1:])
    counts &= (slot >= 0) & (slot < len(days) * PER_DAY)
    return np.bincount(slot[counts], change[counts], len(days) * PER_DAY).reshape(-1, PER_DAY)


def _since_last_running(jumps: np.ndarray, slot: np.ndarray) -> np.ndarray:
    """For each running `slot`, the sum of its jumps and those of the stop before it."""
    at = np.flatnonzero(jumps[: slot[-1] + 1]) if len(slot) else slot
    following = np.searchsorted(slot, at)
    return np.bincount(following, jumps[at] * (slot[following] - at <= MEMORY_DAYS * PER_DAY), len(slot))


def _daily_and_usual(
    grid: np.ndarray, hours: np.ndarray, parameters: ExcursionParameters
) -> tuple[np.ndarray, np.ndarray]:
    """Each day's mean, and the median of those of the days before it."""
    daily = np.where(hours.sum(axis=1) >= 1, weighted_mean(grid, hours), np.nan)
    return daily, quantile(trailing(daily, parameters.baseline_days + 1)[:-1], 0.5, least=2)


def _windows(values: np.ndarray, slot: np.ndarray, count: int) -> np.ndarray:
    """Each value and the `count - 1` before it, along a new first axis. NaN if they reach back too far."""
    if not len(values):
        return np.empty((count, 0))
    windows = sliding_window_view(np.r_[np.full(count - 1, np.nan), values], len(values))
    first = np.r_[np.full(count - 1, -np.inf), slot][: len(slot)]
    return np.where(slot - first <= MEMORY_DAYS * PER_DAY, windows, np.nan)


def _by_hour(values: np.ndarray, slot: np.ndarray, days: int) -> np.ndarray:
    grid = np.full(days * PER_DAY, np.nan)
    grid[slot] = values
    return by_hour(grid.reshape(days, PER_DAY))
