"""Alerts against the logbook: which failures were warned of, what each alert turned out to be, and the saving."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

OPEN_ENDED = 10**7
"""The `stop` of a spell that has not ended."""


@dataclass(frozen=True)
class Protocol:
    """The rules of the backtest, in days.

    Attributes:
        earliest, latest: an alert warns of a failure if it is open at some time between so many days before it.
        merge_days: logbook lines that are closer together than this are one failure.
    """

    earliest: int = 60
    latest: int = 2
    merge_days: int = 30


class Spell(NamedTuple):
    """An alert on one subsystem: open from the day `start` up to, but not on, the day `stop`."""

    start: int
    stop: int = OPEN_ENDED

    def overlaps(self, other: "Spell") -> bool:
        """Whether both were open on some day."""
        return self.start < other.stop and other.start < self.stop


class Failure(NamedTuple):
    """The days of the first and the last logbook line of one failure."""

    day: int
    last_day: int

    def window(self, protocol: Protocol) -> Spell:
        """The days on which an open alert is a warning of it."""
        return Spell(self.day - protocol.earliest, self.day - protocol.latest + 1)


class Costs(NamedTuple):
    """What work on a subsystem costs."""

    replacement: float
    repair: float
    inspection: float


def failure_numbers(days: np.ndarray, protocol: Protocol) -> np.ndarray:
    """For one component's logbook lines, given as days in order, the failure that each is part of, counted from 0."""
    return np.cumsum(np.diff(days, prepend=days[:1]) >= protocol.merge_days)


def first_warning(spells: Iterable[Spell], failure: Failure, protocol: Protocol) -> Spell | None:
    """The earliest of a subsystem's alerts that warned of a failure."""
    return min((spell for spell in spells if spell.overlaps(failure.window(protocol))), default=None)


def outcome_of(spell: Spell, failures: Sequence[Failure], end: int, verdict: str | None, protocol: Protocol) -> str:
    """What an alert turned out to be: `warning`, `late`, `confirmed`, `undecided` or `false_alert`.

    Args:
        failures: all those of its subsystem.
        end: the last day that the logbook covers.
        verdict: the user's. The logbook overrules it.
    """
    if any(spell.overlaps(failure.window(protocol)) for failure in failures):
        return "warning"
    if any(failure.day - protocol.latest < spell.start <= failure.last_day for failure in failures):
        return "late"
    if verdict == "confirmed":
        return "confirmed"
    is_recent = end - spell.start < protocol.earliest
    return "undecided" if is_recent and verdict not in ("false_alarm", "sensor") else "false_alert"


def failure_saving(lead_days: np.ndarray | float, costs: Costs, protocol: Protocol) -> np.ndarray:
    """One failure's term of EDP's challenge rule. A lead of NaN is a miss, which costs the replacement."""
    share = np.minimum(lead_days, protocol.earliest) / protocol.earliest
    return np.where(np.isnan(lead_days), -costs.replacement, (costs.replacement - costs.repair) * share)


def joined(spells: Iterable[Spell]) -> list[Spell]:
    """Spells that overlap or touch, as one."""
    together: list[Spell] = []
    for spell in sorted(spells):
        if together and spell.start <= together[-1].stop:
            together[-1] = Spell(together[-1].start, max(together[-1].stop, spell.stop))
        else:
            together.append(spell)
    return together


def spells_of(days: Sequence[int] | np.ndarray, is_open: Sequence[bool] | np.ndarray) -> list[Spell]:
    """The runs of `is_open` over some days in order. One that reaches the last day has not ended."""
    edges = np.flatnonzero(np.diff(np.concatenate([[False], is_open, [False]]).astype(bool))).reshape(-1, 2)
    return [Spell(*pair) for pair in np.append(days, OPEN_ENDED).astype(np.int64)[edges].tolist()]


def covered(spells: Iterable[Spell], days: np.ndarray) -> np.ndarray:
    """Whether one of the spells is open on each of some days."""
    is_open = np.zeros(len(days), dtype=bool)
    for spell in spells:
        is_open |= (days >= spell.start) & (days < spell.stop)
    return is_open
