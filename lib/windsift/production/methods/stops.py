"""Stops, and the line of the alarm log that began each."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from windsift.core.power_curve import Operation
from windsift.production.methods.losses import Ledger

MINUTE = np.timedelta64(1, "m")


@dataclass(frozen=True)
class AttributionRule:
    """How far the log's clock and the registers' may disagree.

    Attributes:
        before_min: a line this long before a stop's first register can have begun it.
        after_min: so can a line this long after that register began.
    """

    before_min: int = 20
    after_min: int = 30


ATTRIBUTION = AttributionRule()


class Stops(NamedTuple):
    """In time order. `lost` is in hours at rated power."""

    start: np.ndarray
    end: np.ndarray
    stopped_h: np.ndarray
    lost: np.ndarray
    ongoing: np.ndarray


class Lines(NamedTuple):
    """Lines of the log, in the order of their starts. `stopping` is false for a warning."""

    start: np.ndarray
    end: np.ndarray
    stopping: np.ndarray


def stops_of(operation: Operation, ledger: Ledger) -> Stops:
    """The stops that a ledger numbers."""
    rows = np.flatnonzero(ledger.stop >= 0)
    number = ledger.stop[rows]
    first, last = rows[np.diff(number, prepend=-1) != 0], rows[np.diff(number, append=-1) != 0]
    end = operation.time[last] + np.rint(operation.hours[last] * 3600).astype("timedelta64[s]")
    stopped_h, lost = (
        np.bincount(number, values[rows], len(first)) for values in (ledger.stopped_h, ledger.lost_stopped)
    )
    return Stops(operation.time[first], end, stopped_h, lost, ongoing=last == len(operation.time) - 1)


def first_lines(starts: np.ndarray, lines: Lines, rule: AttributionRule = ATTRIBUTION) -> np.ndarray:
    """For each stop, the index of the line that began it, or -1.

    That is the first alarm that starts with the stop and is not reset before it; failing that, the latest alarm that
    was already on; failing that, the first line of any kind that starts with it.
    """
    early, late = starts - rule.before_min * MINUTE, starts + rule.after_min * MINUTE
    windows = zip(np.searchsorted(lines.start, early), np.searchsorted(lines.start, late, "right"), strict=True)
    alarms = np.flatnonzero(lines.stopping)
    latest_end = np.maximum.accumulate(lines.end[alarms])
    found = np.full(len(starts), -1)
    for stop, (start, (first, past)) in enumerate(zip(starts, windows, strict=True)):
        stopping, lasting = lines.stopping[first:past], lines.end[first:past] >= start
        earlier = slice(np.searchsorted(latest_end, start, "right"), np.searchsorted(alarms, first))
        choices = (
            first + np.flatnonzero(stopping & lasting),
            alarms[earlier][lines.end[alarms[earlier]] > start][::-1],
            first + np.flatnonzero(stopping),
            first + np.flatnonzero(lasting),
        )
        found[stop] = next((choice[0] for choice in choices if len(choice)), -1)
    return found
