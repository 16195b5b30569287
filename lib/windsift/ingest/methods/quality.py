"""Sums up one variable's readings on one turbine: their span, the impossible ones, and where the sensor froze."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from windsift.core.plausible import CELSIUS, Quantity, is_error_code, plausible_range, quantity_of

_EXAMPLES = 3
_SAMPLE = 400
_PROBES = 4


@dataclass(frozen=True)
class FrozenRule:
    """When one value, over and over, means a stuck sensor.

    Attributes:
        min_h: the running hours that it must last.
        times_usual: how many times the variable's own 95th percentile of such runs it must last.
        saturated_share: a controller holds power, speed or pitch still within this share of the span from either end.
        steady_share: a variable whose span is under this share of its size, like the grid's frequency, may stand still.
    """

    min_h: float = 12.0
    times_usual: float = 20.0
    saturated_share: float = 0.05
    steady_share: float = 0.1


FROZEN = FrozenRule()


class Registers:
    """One turbine's registers over some period, ready for each of their variables to be summed up.

    Args:
        time: the stamps in order, as `datetime64[us]`.
        hours: the length of each register.
        running: whether the turbine ran in each. Much stands still while it does not.
    """

    def __init__(self, time: np.ndarray, hours: np.ndarray, running: np.ndarray, rule: FrozenRule = FROZEN) -> None:
        self._time, self._hours, self._rule = time, hours, rule
        self._running = np.flatnonzero(running)
        self._shortest_run = max(2, int(rule.min_h / hours.max()))

    def summary(self, variable: str, values: np.ndarray) -> dict[str, Any] | None:
        """The columns of `readings` for one variable, or None if it has no value. NaN is missing."""
        known = ~np.isnan(values)
        if not (count := int(np.count_nonzero(known))):
            return None
        low, high, quantity = np.fmin.reduce(values), np.fmax.reduce(values), quantity_of(variable)
        first, last = self._time[[known.argmax(), -1 - known[::-1].argmax()]]
        span = {"count": count, "first": first, "last": last, "low": low, "high": high}
        return span | self._impossible(values, low, high, quantity) | self._frozen(values, quantity)

    def _impossible(self, values: np.ndarray, low: float, high: float, quantity: Quantity) -> dict[str, Any]:
        bounds = None
        if _may_be_impossible(values, low, high, quantity):
            bounds = plausible_range(*np.unique(values[np.isfinite(values)], return_counts=True), quantity)
        rows = np.flatnonzero(bounds.excludes(values)) if bounds else np.arange(0)
        if not len(rows):
            return {"impossible": 0}
        distinct, counts = np.unique(values[rows], return_counts=True)
        return {
            "impossible": len(rows),
            "impossible_first": self._time[rows[0]],
            "impossible_last": self._time[rows[-1]],
            "impossible_values": distinct[np.argsort(-counts, kind="stable")[:_EXAMPLES]],
        }

    def _may_be_frozen(self, values: np.ndarray) -> bool:
        """A quick test: of values taken at even steps, a long run holds several in a row."""
        in_a_row = min(_PROBES, self._shortest_run)
        probes = values[self._running[:: self._shortest_run // in_a_row]]
        changes = np.cumsum(probes[1:] != probes[:-1])
        return bool((np.concatenate([[0], changes])[: 1 - in_a_row] == changes[in_a_row - 2 :]).any())

    def _frozen(self, values: np.ndarray, quantity: Quantity) -> dict[str, Any]:
        if not self._may_be_frozen(values):
            return {"frozen_h": 0.0}
        running = values[self._running]
        edges = np.flatnonzero(np.r_[True, running[1:] != running[:-1], True])
        lengths = np.diff(edges)
        if lengths.max() < self._shortest_run:
            return {"frozen_h": 0.0}
        held = running[edges[:-1]]
        hours = np.add.reduceat(self._hours[self._running], edges[:-1])
        usual = np.quantile(hours[~np.isnan(held)], 0.95, method="lower")
        is_frozen = (hours >= max(self._rule.min_h, self._rule.times_usual * usual)) & ~is_error_code(held)
        if quantity is not Quantity.TEMPERATURE:
            low, high = np.nanquantile(running, [0.001, 0.999], method="nearest")
            margin = self._rule.saturated_share * (high - low)
            is_frozen &= (held != 0) & (held > low + margin) & (held < high - margin)
            is_frozen &= high - low > self._rule.steady_share * np.abs(held)
        if not is_frozen.any():
            return {"frozen_h": 0.0}
        longest = int(np.where(is_frozen, hours, 0).argmax())
        first, last = self._time[self._running[[edges[longest], edges[longest + 1] - 1]]]
        return {
            "frozen_h": hours[is_frozen].sum(),
            "frozen_first": first,
            "frozen_last": last,
            "frozen_value": held[longest],
        }


def _may_be_impossible(values: np.ndarray, low: float, high: float, quantity: Quantity) -> bool:
    """A quick test that spares nearly every variable the sort which its plausible range takes."""
    extremes = np.array([low, high])
    if is_error_code(extremes).any() or (quantity is Quantity.TEMPERATURE and CELSIUS.excludes(extremes).any()):
        return True
    sample = values[:: len(values) // _SAMPLE + 1]
    if not len(sample := np.sort(np.abs(sample[~np.isnan(sample)]))):
        return True
    return bool(np.abs(extremes).max() > 20 * sample[len(sample) * 9 // 10])
