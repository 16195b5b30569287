"""Alerts against the logbook, and the two baselines that they must beat."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from windsift.monitoring.detectors.drift.alarm_rule import Detector, Observed
from windsift.monitoring.methods.episodes import Episode
from windsift.monitoring.methods.rules import Rules


@dataclass(frozen=True)
class Window:
    """An alert warns of a failure if it is open at some time from `earliest` to `latest` days before it."""

    earliest: int = 60
    latest: int = 2

    def warns(self, episode: Episode, failure: int) -> bool:
        return episode.open_between(failure - self.earliest, failure - self.latest)

    def holds_any(self, days: np.ndarray, failure: int) -> bool:
        return bool(((days >= failure - self.earliest) & (days <= failure - self.latest)).any())


@dataclass(frozen=True)
class Watched:
    """One subsystem of one turbine: its first and last scored day, and the days of its failures."""

    first: int
    last: int
    failures: tuple[int, ...]


def first_warning(episodes: Iterable[Episode], failure: int, window: Window) -> Episode | None:
    """The earliest of a subsystem's episodes that warned of a failure."""
    return min((e for e in episodes if window.warns(e, failure)), key=lambda e: e.raised, default=None)


def is_false(episode: Episode, failures: Iterable[int], window: Window) -> bool:
    """Whether an episode warned of none of its subsystem's failures."""
    return not any(window.warns(episode, failure) for failure in failures)


def merged(episodes: Iterable[Episode]) -> list[Episode]:
    """The episodes of one subsystem's targets, as the subsystem's."""
    together: list[Episode] = []
    for episode in sorted(episodes, key=lambda episode: episode.raised):
        if not together or (together[-1].cleared is not None and together[-1].cleared < episode.raised):
            together.append(episode)
        elif together[-1].cleared is not None:
            together[-1] = replace(together[-1], cleared=episode.cleared and max(episode.cleared, together[-1].cleared))
    return together


def observed(row: Mapping[str, Any], scale: float = 1.0) -> Observed:
    """An assessed row of health, as the detector met it, with its margin and limit multiplied by `scale`."""
    measured = row["day"], row["deviation"], row["own_deviation"], row["compared_h"], row["sisters"] > 0
    return Observed(*measured, scale * row["margin"], scale * row["limit"])


def replay(health: Sequence[Mapping[str, Any]], repairs: Collection[int], scale: float, rules: Rules) -> list[Episode]:
    """One target's episodes, had its margins and limits been `scale` times what they were. `health` is in day order."""
    detector, states = Detector(), []
    for row in health:
        if row["day"] in repairs:
            detector = Detector()
        if row.get("deviation") is not None:
            detector.step(observed(row, scale), rules)
        states.append(detector.since is not None)
    return _episodes(health, states)


def over_fixed_limit(health: Sequence[Mapping[str, Any]], limit: float, rules: Rules) -> list[Episode]:
    """One target's episodes under the plainest rule: its daily mean is above a limit.

    It takes as many days in a row to raise or clear as the real alerts need to confirm, so that it is no straw man.
    """
    is_open, days_otherwise, states = False, 0, []
    for row in health:
        if row.get("deviation") is not None:
            days_otherwise = days_otherwise + 1 if (row["actual"] > limit) != is_open else 0
            if days_otherwise >= rules.confirm_days:
                is_open, days_otherwise = not is_open, 0
        states.append(is_open)
    return _episodes(health, states)


def random_record(
    lengths: Sequence[int], watched: Sequence[Watched], window: Window, draws: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """The failures warned of and the false alerts in each draw of alerts as many and as long as the real ones.

    Each falls on a subsystem and a day drawn evenly from those that were scored, and ends within them if it can.
    """
    random, length = np.random.default_rng(seed), np.array(lengths, dtype=np.int64)
    first, days = np.array([(one.first, one.last - one.first + 1) for one in watched]).T
    owner = np.array([index for index, one in enumerate(watched) for _ in one.failures], dtype=np.int64)[:, None]
    failure = np.array([day for one in watched for day in one.failures], dtype=np.int64)[:, None]
    warned, false = np.zeros(draws), np.zeros(draws)
    for draw in range(draws):
        where = random.choice(len(watched), len(length), p=days / days.sum())
        raised = first[where] + random.integers(np.maximum(days[where] - length, 0) + 1)
        hits = (where == owner) & (raised <= failure - window.latest) & (raised + length > failure - window.earliest)
        warned[draw], false[draw] = hits.any(axis=1).sum(), (~hits.any(axis=0)).sum()
    return warned, false


def _episodes(health: Sequence[Mapping[str, Any]], states: Sequence[bool]) -> list[Episode]:
    edges = np.flatnonzero(np.diff(np.array([False, *states, False]))).reshape(-1, 2)
    days = [*(row["day"] for row in health), None]
    return [Episode(health[start]["subsystem"], health[start]["day"], days[stop]) for start, stop in edges.tolist()]
