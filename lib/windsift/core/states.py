"""Labels registers from the events that overlap them."""

import numpy as np

UNKNOWN, NORMAL, WARNING, ALARM = -1, 0, 1, 2

Lengths = np.timedelta64 | np.ndarray
"""The length of every register, or of each."""


def close_open_events(
    start: np.ndarray, end: np.ndarray, time: np.ndarray, interval: Lengths, running: np.ndarray
) -> np.ndarray:
    """Each event's end. One with none lasts until the turbine next produces power.

    So a line written while it runs is an instant, and one after which it never runs lasts past the last register.
    """
    producing, ends = time[running], _ends(time, interval)
    next_register = np.searchsorted(ends[running], start, side="right")
    after_the_last = ends[-1:] if len(time) else np.zeros(1, time.dtype)
    resumed = np.concatenate([producing, after_the_last])[next_register]
    return np.where(np.isnat(end), np.maximum(resumed, start), end)


def overlapped(time: np.ndarray, interval: Lengths, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Whether any event overlaps each register. An event with no length marks the register that holds it.

    Args:
        time: the start of each register, in order.
        start, end: the events, in any order. They may overlap and nest.
    """
    first = np.searchsorted(_ends(time, interval), start, side="right")
    past = np.where(end > start, np.searchsorted(time, end, side="left"), np.searchsorted(time, start, side="right"))
    touches = past > first
    changes = np.bincount(first[touches], minlength=len(time) + 1) - np.bincount(past[touches], minlength=len(time) + 1)
    return np.cumsum(changes[:-1]) > 0


def label_states(
    time: np.ndarray,
    interval: Lengths,
    start: np.ndarray,
    end: np.ndarray,
    level: np.ndarray,
    covered: np.ndarray,
) -> np.ndarray:
    """The highest level among the events that overlap each register, and `UNKNOWN` where the log says nothing."""
    states = np.where(covered, NORMAL, UNKNOWN).astype(np.int8)
    for state in (WARNING, ALARM):
        chosen = level == state
        states[overlapped(time, interval, start[chosen], end[chosen]) & covered] = state
    return states


def _ends(time: np.ndarray, interval: Lengths) -> np.ndarray:
    """Each register's end, kept in order where the interval shortens."""
    return np.minimum.accumulate((time + interval)[::-1])[::-1]
