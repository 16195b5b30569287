"""How far a target is above its model within each hour, from the residuals of ten-minute slots."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from windsift.monitoring.methods.hourly import lagged, quantile, trailing
from windsift.monitoring.methods.slots import MEMORY_DAYS, PER_DAY, PER_HOUR, by_hour, smooth, weighted_mean


@dataclass(frozen=True)
class ExcursionParameters:
    """What counts as an excursion. Sizes are in degrees.

    Attributes:
        hold_slots: running slots in a row that a residual must hold for. A spike does not.
        settle_slots: after a stop or missing registers a model is least sure, so a residual must hold for this many.
        before_slots: the slots before those, from whose mean a step is measured.
        gap_step, phase_step: a step that may span a stop counts for this much less, or this against the other phases.
        step_start: a step counts from this far below the baseline at most, so that a cold start's end is none.
        still_slots: a value that has not moved for this many slots may be frozen, and then shows no excursion.
        baseline_days: the days before each day whose median residual is its baseline...
        baseline_range: ...within these bounds, so that a slow fault becomes a surge once it is large.
        gap_time_constant_h, gap_doubt: a model takes missing registers for a stop, and so expects a cool part after
            them. This share of the heat that they might have made is allowed for, and fades at this pace.
        unseen_air: a model says nothing of air that is this far outside the train part's range.
        recovery_h, recovered_share: after a faulty input, a model is trusted again once the share of faulty slots,
            lagged by so many hours, is below this.
    """

    hold_slots: int = 4
    settle_slots: int = 10
    before_slots: int = 3
    gap_step: float = 4.0
    phase_step: float = 2.5
    step_start: float = 8.0
    still_slots: int = 6
    baseline_days: int = 7
    baseline_range: tuple[float, float] = (-6.0, 12.0)
    gap_time_constant_h: float = 2.0
    gap_doubt: float = 0.3
    unseen_air: float = 15.0
    recovery_h: float = 6.0
    recovered_share: float = 0.1


EXCURSIONS = ExcursionParameters()


class Excursions(NamedTuple):
    """One target. `level`, `step` and `minute` are days by hours, and the rest have a value a day. Unknown is NaN.

    Attributes:
        level: the most that the residual held above the baseline.
        step: the most that it held above what it was just before, by itself or against the other phases.
        minute: the minute of the day by which the larger of the two was all but reached.
        residual: the day's mean.
    """

    level: np.ndarray
    step: np.ndarray
    minute: np.ndarray
    baseline: np.ndarray
    residual: np.ndarray


def excursions(
    residuals: np.ndarray,
    values: np.ndarray,
    hours: np.ndarray,
    doubt: np.ndarray | float = 0.0,
    phases: np.ndarray | float = np.nan,
    degree: float = 1.0,
    parameters: ExcursionParameters = EXCURSIONS,
) -> Excursions:
    """From days by slots of a target's `residuals`, `values` and running `hours`.

    Args:
        doubt: what is taken off a residual.
        phases: the highest residual of the other phases, if it is one of three.
    """
    hours = hours * np.isfinite(residuals)
    daily = np.where(hours.sum(axis=1) >= 1, weighted_mean(residuals, hours), np.nan)
    usual = np.nan_to_num(quantile(trailing(daily, parameters.baseline_days + 1)[:-1], 0.5, least=2))
    lowest, highest = parameters.baseline_range
    baseline = np.clip(usual, lowest * degree, highest * degree)
    slot, hold, settle = np.flatnonzero(hours), parameters.hold_slots, parameters.settle_slots
    grids = (residuals - baseline[:, None], residuals - baseline[:, None] - doubt, residuals - phases, values)
    above, certain, contrast, readings = (grid.ravel()[slot] for grid in grids)

    def held(series: np.ndarray, count: int) -> np.ndarray:
        return np.asarray(_windows(series, slot, count).min(axis=0))

    def risen(series: np.ndarray, count: int) -> np.ndarray:
        before = _windows(series, slot, count + parameters.before_slots)[: parameters.before_slots].mean(axis=0)
        return np.minimum(held(series, count) - before, held(above, count) + parameters.step_start * degree)

    def unbroken(count: int) -> np.ndarray:
        return np.asarray(slot - _windows(slot, slot, count)[0] <= count)

    level = np.where(unbroken(settle), held(certain, hold), held(certain, settle))
    step = risen(above, settle) - parameters.gap_step * degree
    step = np.fmax(step, risen(contrast, hold) - parameters.phase_step * degree)
    step = np.fmax(step, np.where(unbroken(hold + 1), risen(above, hold), np.nan))
    is_still = np.ptp(_windows(readings, slot, parameters.still_slots), axis=0) == 0
    level, step = (_by_hour(np.where(is_still, np.nan, one), slot, len(hours)) for one in (level, step))
    sizes = np.fmax(level, step)
    first = (sizes >= np.fmax.reduce(sizes, axis=-1, keepdims=True) - degree).argmax(axis=-1)
    minute = 60 * np.arange(24) + (first + 1) * 60 // PER_HOUR
    return Excursions(np.fmax.reduce(level, axis=-1), np.fmax.reduce(step, axis=-1), minute, baseline, daily)


def unseen_load(share: np.ndarray, parameters: ExcursionParameters = EXCURSIONS) -> np.ndarray:
    """The share of a target's range that is in doubt in each slot, from the `share` of full load in it."""
    constant = parameters.gap_time_constant_h
    return parameters.gap_doubt * np.maximum(lagged(share, constant) - smooth(np.nan_to_num(share), constant), 0)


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
