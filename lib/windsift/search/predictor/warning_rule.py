"""From likeness to warnings, and how warnings are judged: in episodes, never in registers. All times are in order."""

from typing import NamedTuple

import numpy as np


class Warnings(NamedTuple):
    """When each warning was raised, and when it lapses."""

    raised: np.ndarray
    until: np.ndarray

    def open_at(self, times: np.ndarray) -> np.ndarray:
        """For each time, the number of the warning that was raised before it and has not lapsed, or -1."""
        latest = np.searchsorted(self.raised, times, side="left") - 1
        return np.where(times <= np.r_[self.until, -np.inf][latest], latest, -1)


class TrackRecord(NamedTuple):
    """What warnings were worth over some hours of running.

    Attributes:
        hours_ahead: the median time from a warning to its episode. NaN if none was warned of.
        covered: the share of the hours that lay under a warning, which is the chance of warning by luck.
    """

    episodes: int
    warned: int
    warnings: int
    false: int
    hours_ahead: float
    hours: int
    covered: float

    @property
    def skill(self) -> float:
        """From 0 to 1: the harmonic mean of the share of true warnings, and of the share warned of beyond luck."""
        recall = self.warned / max(self.episodes, 1) - self.covered
        precision = 1 - self.false / max(self.warnings, 1)
        return 2 * recall * precision / (recall + precision) if recall > 0 and precision > 0 else 0.0


def episode_starts(onsets: np.ndarray, lead_h: float) -> np.ndarray:
    """The onsets that come more than a lead time after the one before. The others are the same episode."""
    return onsets[np.diff(onsets, prepend=-np.inf) > lead_h]


def shifted_episodes(episodes: np.ndarray, share: float, end: float) -> np.ndarray:
    """Each moved this share of the way to the next, the last towards `end`.

    A fixed shift could lay evenly spaced episodes on each other's lead-ups.
    """
    return episodes + share * np.diff(episodes, append=end)


def hours_since(times: np.ndarray, earlier: np.ndarray) -> np.ndarray:
    """From the latest of `earlier` that is before each time. Infinite if there is none."""
    return times - np.r_[earlier, -np.inf][np.searchsorted(earlier, times) - 1]


def hours_until(times: np.ndarray, later: np.ndarray) -> np.ndarray:
    """To the first of `later` that is not before each time. Infinite if there is none."""
    return np.r_[later, np.inf][np.searchsorted(later, times)] - times


def could_be_seen(episodes: np.ndarray, assessed: np.ndarray, lead_h: float) -> np.ndarray:
    """Which episodes have an assessed hour within the lead time before them."""
    return hours_since(episodes, assessed) <= lead_h


def raise_warnings(high: np.ndarray, onsets: np.ndarray, lead_h: float) -> Warnings:
    """One warning for each run of hours whose likeness is `high`. It lapses a lead time after the last of them.

    A run that begins within a lead time after an onset is that fault showing, and no warning.
    """
    first, last = episode_starts(high, lead_h), high[np.diff(high, append=np.inf) > lead_h]
    in_time = hours_since(first, onsets) > lead_h
    return Warnings(first[in_time], last[in_time] + lead_h)


def track_record(warnings: Warnings, episodes: np.ndarray, assessed: np.ndarray, lead_h: float) -> TrackRecord:
    """Judge the warnings of the `assessed` hours. An episode that could not be seen counts neither way."""
    episodes = episodes[could_be_seen(episodes, assessed, lead_h) | (warnings.open_at(episodes) >= 0)]
    by = warnings.open_at(episodes)
    ahead = episodes[by >= 0] - warnings.raised[by[by >= 0]]
    under = np.searchsorted(assessed, warnings.until, "right") - np.searchsorted(assessed, warnings.raised, "right")
    return TrackRecord(
        episodes=len(episodes),
        warned=len(ahead),
        warnings=len(warnings.raised),
        false=len(warnings.raised) - len(set(by[by >= 0].tolist())),
        hours_ahead=float(np.median(ahead)) if len(ahead) else np.nan,
        hours=len(assessed),
        covered=float(under.sum() / max(len(assessed), 1)),
    )
