"""In a small group, a sister that has gone its own way stops serving as one until it is back.

Otherwise a fault that spreads from turbine to turbine would become the median, hide itself, and clear its own alerts.
This has to go day by day for the whole group at once, which a large group can't afford and does not need.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from windsift.monitoring.detectors.drift.residuals import Hourly, cut, joined, robust_mean
from windsift.monitoring.detectors.drift.sisters import Compared, compare

SMALL_GROUP = 12
# Days in a row, and how many gaps from the sisters, to leave and to come back.
DAYS = 3
LEAVES, RETURNS = 2.0, 1.0
# With no sister left to compare with, the weather counts too, so it takes this many times as much.
UNPAIRED = 2.0
# Days that are compared at once, in the hope that no one leaves or returns in them.
STRIDE = 60


def compare_without_strays(turbines: Sequence[Hourly], starts: Sequence[int], min_running_h: float) -> list[Compared]:
    """As `compare`, from each turbine's standing on the first day.

    A standing below `DAYS` counts the days that it has been away. From `DAYS` on it does not serve, and the rest counts
    the days that it has been back.
    """
    standings, day, stop = list(starts), int(turbines[0].day[0]), int(turbines[0].day[-1]) + 1
    parts: list[list[Compared]] = [[] for _ in turbines]
    while day < stop:
        ahead = [cut(one, range(day, min(day + STRIDE, stop))) for one in turbines]
        serving = [standing < DAYS for standing in standings]
        pool = [replace(one, serves=one.serves & serves) for one, serves in zip(ahead, serving, strict=True)]
        compared = compare(pool, min_running_h)
        paths = np.array([_path(*own, all(serving)) for own in zip(ahead, compared, standings, strict=True)])
        changes = np.flatnonzero(((paths < DAYS) != np.array(serving)[:, None]).any(axis=0))
        valid = int(changes[0]) + 1 if len(changes) else paths.shape[1]
        for own, result, path in zip(parts, compared, paths, strict=True):
            own.append(cut(replace(result, standing=path), range(day, day + valid)))
        standings, day = paths[:, valid - 1].tolist(), day + valid
    return [joined(own) for own in parts]


def _path(one: Hourly, compared: Compared, standing: int, all_serve: bool) -> list[int]:
    """The standing at the end of each day, if no one's leaving or return changed the comparison."""
    own = (robust_mean(one.values, one.hours) - one.level) / one.gap
    paired = (compared.difference - one.level) / one.gap
    # Of two turbines that part, the one to leave is the one that left its own model.
    paired = np.where(paired * np.sign(own) > 0, np.minimum(np.abs(paired), 2 * np.abs(own)), paired * 0)
    away = np.where(np.isnan(paired) & (not all_serve), np.abs(own) / UNPAIRED, paired)
    path = []
    for distance, serves in zip(away.tolist(), one.serves.tolist(), strict=True):
        if not serves:
            standing = 0
        elif not math.isnan(distance) and standing < DAYS:
            standing = standing + 1 if distance > LEAVES else 0
        elif not math.isnan(distance):
            standing = (standing + 1) % (2 * DAYS) if distance < RETURNS else DAYS
        path.append(standing)
    return path
