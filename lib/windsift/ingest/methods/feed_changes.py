"""Finds where a feed has changed under the same configuration: its interval, its variables' or its turbines' names.

Times are aware datetimes.
"""

import posixpath
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from difflib import SequenceMatcher
from typing import TypeVar

import numpy as np

from windsift.core.intervals import shown_intervals

When = TypeVar("When")
_DAY = timedelta(days=1)


@dataclass(frozen=True)
class ChangeRule:
    """When a feed counts as changed.

    Attributes:
        interval_ratio: two intervals closer than this are one that drifts.
        handover: how far a new name's start may lie from the old name's end, either way.
        overlap: how long before the old name's end a new one may start, where the two names are alike.
    """

    interval_ratio: float = 1.4
    handover: timedelta = timedelta(days=8)
    overlap: timedelta = timedelta(days=35)


RULE = ChangeRule()


@dataclass(frozen=True)
class Span:
    """When a turbine has registers, or a variable has values, and for a variable, its lowest and highest."""

    first: datetime
    last: datetime
    low: float = 0.0
    high: float = 0.0


def interval_spells(time: np.ndarray) -> list[tuple[np.datetime64, float]]:
    """The first stamp and the minutes of each interval that one turbine's sorted stamps keep for a day or more."""
    shown = shown_intervals(time)
    time, shown = time[shown > 0], shown[shown > 0]
    edges = np.flatnonzero(np.diff(shown, prepend=0, append=0))
    lasting = edges[:-1][time[edges[1:] - 1] - time[edges[:-1]] >= np.timedelta64(1, "D")]
    return distinct_spells(zip(time[lasting], (shown[lasting] / 60e6).tolist(), strict=True))


def distinct_spells(spells: Iterable[tuple[When, float]], rule: ChangeRule = RULE) -> list[tuple[When, float]]:
    """Spells in time order, without those that only continue the one before."""
    kept: list[tuple[When, float]] = []
    for start, minutes in spells:
        if not kept or max(minutes / kept[-1][1], kept[-1][1] / minutes) >= rule.interval_ratio:
            kept.append((start, minutes))
    return kept


def silent_variables(variables: Mapping[str, Span], last: datetime, rule: ChangeRule = RULE) -> dict[str, str | None]:
    """A turbine's variables with no value in the day up to its `last` register, each with its likely new name."""
    silent = {name: span for name, span in variables.items() if span.last <= last - _DAY}
    likeness = {
        (old, new): _name_likeness(old, new) + _shared_span(before, after)
        for old, before in silent.items()
        for new, after in variables.items()
        if new not in silent and _takes_over(before, after, rule.overlap, rule.handover)
    }
    return dict.fromkeys(silent) | _best_pairs({pair: score for pair, score in likeness.items() if score >= 0.5})


def renamed_turbines(turbines: Mapping[str, Span], rule: ChangeRule = RULE) -> dict[str, str]:
    """The turbines that begin about where another ends, each with that other."""
    likeness = {}
    earliest = min((span.first for span in turbines.values()), default=None)
    for new, after in turbines.items():
        for old, before in turbines.items() if earliest and after.first > earliest + _DAY else ():
            if after.last <= before.last or after.last - after.first < timedelta(hours=1):
                continue
            is_alike = _numbers(old)[-1:] == _numbers(new)[-1:] != []
            window = (rule.overlap, timedelta.max) if is_alike else (rule.handover, rule.handover)
            if _takes_over(before, after, *window) and (after.first > before.last or after.last > before.last + _DAY):
                likeness[old, new] = is_alike + _name_likeness(old, new) + (after.first > before.last)
    return {new: old for old, new in _best_pairs(likeness).items()}


def doubled_turbines(
    turbines: Mapping[str, Span], files: Mapping[str, Collection[str]], rule: ChangeRule = RULE
) -> dict[str, str]:
    """The turbines whose name is an older one's with more of a file's name, like `T01_week37`, each with that one."""
    doubles = {}
    for new, after in turbines.items():
        if files[new] and all(new in file for file in files[new]):
            older = [
                old
                for old, before in turbines.items()
                if old in new and old != new and _holds(new, old)
                if _takes_over(before, after, rule.overlap, timedelta.max)
            ]
            if older:
                doubles[new] = min(older, key=lambda old: turbines[old].first)
    return doubles


def name_pattern(turbine_of: Mapping[str, str]) -> str | None:
    """A regular expression that finds each file's turbine in its name, if a plain one does."""
    names = sorted(set(turbine_of.values()), key=lambda name: (-len(name), name))
    shapes = dict.fromkeys(re.sub(r"\d+", r"\\d+", re.escape(name)) for name in names)
    exact = rf"(?<![^\W_])({'|'.join(map(re.escape, names))})(?![^\W_])"
    for pattern in (f"^({'|'.join(shapes)})", f"({'|'.join(shapes)})", exact):
        found = (re.search(pattern, posixpath.basename(file)) for file in turbine_of)
        if [match and match[1] for match in found] == list(turbine_of.values()):
            return pattern
    return None


def _takes_over(before: Span, after: Span, overlap: timedelta, gap: timedelta) -> bool:
    return after.first > before.first + _DAY and -overlap <= after.first - before.last <= gap


def _best_pairs(likeness: Mapping[tuple[str, str], float]) -> dict[str, str]:
    """Each old name with one new name, the most alike first."""
    pairs: dict[str, str] = {}
    taken = set()
    for old, new in sorted(likeness, key=lambda pair: (-likeness[pair], pair)):
        if old not in pairs and new not in taken:
            pairs[old] = new
            taken.add(new)
    return pairs


def _name_likeness(first: str, second: str) -> float:
    return SequenceMatcher(None, first.casefold(), second.casefold()).ratio()


def _shared_span(first: Span, second: Span) -> float:
    """The share of the two variables' joint span of values that both cover."""
    joint = max(first.high, second.high) - min(first.low, second.low)
    return max(0.0, min(first.high, second.high) - max(first.low, second.low)) / joint if joint > 0 else 1.0


def _numbers(name: str) -> Sequence[int]:
    return [int(digits) for digits in re.findall(r"[0-9]{1,30}", name)]


def _holds(text: str, name: str) -> bool:
    """Whether the name stands in the text as a word of its own."""
    return re.search(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])", text) is not None
