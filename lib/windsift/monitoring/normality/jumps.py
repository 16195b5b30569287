"""Sudden changes: where a reading has jumped, and what its residual was before."""

import math

import numpy as np

from windsift.core.compiled import loop
from windsift.monitoring.signals.slots import PER_DAY, PER_HOUR

STEP_FROM_H, STEP_HOURS, STEP_MEMORY_DAYS = 2, 6, 4
"""A step is measured against six running hours that ended two before it, if they lie within four days."""

JUMP_SLOTS, JUMP_HOURS = 2, 3
"""A jump is a large change within so many registers, and counts for so many running hours, within a day."""


@loop
def jumped(running: np.ndarray, at_rest: np.ndarray, large: float) -> np.ndarray:
    """Days by hours: 1 or -1 where the reading itself has jumped that way by `large` within the last running hours."""
    sides, ran = np.zeros((len(running), 24), np.int8), np.zeros(JUMP_HOURS, np.int64)
    values, places = np.full(JUMP_SLOTS, np.nan), np.zeros(JUMP_SLOTS, np.int64)
    seen, hours_run, rose, fell = 0, 0, 0, 0
    for hour in range(sides.size):
        day, has_run = hour // 24, False
        for place in range(hour * PER_HOUR, (hour + 1) * PER_HOUR):
            value = running[day, place - day * PER_DAY]
            if math.isfinite(value):
                has_run = True
            else:
                value = at_rest[day, place - day * PER_DAY]
            if math.isfinite(value):
                turn = seen % JUMP_SLOTS
                step = value - values[turn] if place - places[turn] <= STEP_MEMORY_DAYS * PER_DAY else 0.0
                rose, fell = hour if step > large else rose, hour if step < -large else fell
                values[turn], places[turn], seen = value, place, seen + 1
        if has_run:
            since = max(ran[hours_run % JUMP_HOURS], hour - 24)
            sides[day, hour % 24] = int(rose > since) - int(fell > since)
            ran[hours_run % JUMP_HOURS], hours_run = hour, hours_run + 1
    return sides


@loop
def level_before(residual: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Days by hours: at the wanted ones, the residual's median over some running hours before, if any. Else 0."""
    before, ordered = np.zeros(residual.shape), np.zeros(STEP_HOURS)
    values, hours, seen = np.empty(residual.size), np.empty(residual.size, np.int64), 0
    for hour in range(residual.size):
        if not math.isfinite(residual[hour // 24, hour % 24]):
            continue
        values[seen], hours[seen], seen, count = residual[hour // 24, hour % 24], hour, seen + 1, 0
        for earlier in range(max(seen - STEP_FROM_H - STEP_HOURS, 0), seen - STEP_FROM_H):
            if wanted[hour // 24, hour % 24] and hour - hours[earlier] <= 24 * STEP_MEMORY_DAYS:
                rank, count = count, count + 1
                while rank and ordered[rank - 1] > values[earlier]:
                    ordered[rank], rank = ordered[rank - 1], rank - 1
                ordered[rank] = values[earlier]
        if count:
            before[hour // 24, hour % 24] = (ordered[(count - 1) // 2] + ordered[count // 2]) / 2
    return before
