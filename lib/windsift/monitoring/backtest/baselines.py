"""What the alerts must beat: a fixed limit, and chance."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from windsift.monitoring.backtest.matching import Costs, Failure, Protocol, Spell, failure_saving, spells_of


class Watched(NamedTuple):
    """One subsystem of one turbine: its first and last assessed day, and the failures that could be warned of."""

    first: int
    last: int
    failures: tuple[Failure, ...] = ()
    costs: Costs | None = None


class Draws(NamedTuple):
    """The record of random alerts, with one value per draw."""

    warned: np.ndarray
    false_alerts: np.ndarray
    undecided_alerts: np.ndarray
    late_alerts: np.ndarray
    saving: np.ndarray


def over_fixed_limit(days: np.ndarray, is_above: np.ndarray, confirm_days: int) -> list[Spell]:
    """One target's alerts under the plainest rule: its mean on the assessed `days` `is_above` a limit.

    It takes as many days in a row to raise or clear as the real alerts need to confirm, so that it is no straw man.
    """
    is_open, days_otherwise, states = False, 0, []
    for today in is_above.tolist():
        days_otherwise = days_otherwise + 1 if today != is_open else 0
        if days_otherwise >= confirm_days:
            is_open, days_otherwise = not is_open, 0
        states.append(is_open)
    return spells_of(days, states)


def random_alerts(
    lengths: Sequence[int], watched: Sequence[Watched], end: int, protocol: Protocol, draws: int, seed: int
) -> Draws:
    """The record of alerts as many and as long as the real ones, judged by the same rules.

    Each falls on a subsystem and a day drawn evenly from those that were assessed, and ends within them if it can.
    `lengths` are in days, and `end` is the last day that the logbook covers.
    """
    random, length = np.random.default_rng(seed), np.array(lengths, dtype=np.int64)
    first, days = np.array([(one.first, one.last - one.first + 1) for one in watched]).T
    where = random.choice(len(watched), (draws, len(length)), p=days / days.sum())
    start = first[where] + random.integers(np.maximum(days[where] - length, 0) + 1)
    warns, late = np.zeros(where.shape, dtype=bool), np.zeros(where.shape, dtype=bool)
    warned, saving = np.zeros(draws), np.zeros(draws)
    for index, one in enumerate(watched):
        if not one.failures:
            continue
        draw, alert = np.nonzero(where == index)
        starts = start[draw, alert]
        for failure in one.failures:
            window, lead = failure.window(protocol), np.full(draws, np.nan)
            hits = (starts < window.stop) & (starts + length[alert] > window.start)
            warns[draw, alert] |= hits
            late[draw, alert] |= (starts >= window.stop) & (starts <= failure.last_day)
            np.fmax.at(lead, draw[hits], failure.day - starts[hits])
            warned += ~np.isnan(lead)
            saving += failure_saving(lead, one.costs, protocol) if one.costs else 0.0
    unmatched, is_recent = ~warns & ~late, end - start < protocol.earliest
    false, inspection = unmatched & ~is_recent, np.array([one.costs.inspection if one.costs else 0 for one in watched])
    saving -= (false * inspection[where]).sum(axis=1)
    return Draws(warned, false.sum(axis=1), (unmatched & is_recent).sum(axis=1), (late & ~warns).sum(axis=1), saving)
