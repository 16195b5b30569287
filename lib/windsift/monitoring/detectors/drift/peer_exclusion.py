"""In a small group, a turbine that departs from the others is excluded as a sister until it returns.

Otherwise a fault that spreads from turbine to turbine would become the median, hide itself, and clear its own alerts.
This has to go day by day for the whole group at once, which a large group can't afford and does not need.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from windsift.monitoring.detectors.drift.residuals import Hourly, cut, joined, robust_mean
from windsift.monitoring.detectors.drift.sisters import Compared, compare

SMALL_GROUP = 12


@dataclass(frozen=True)
class PeerExclusionParameters:
    """When a turbine stops serving as a sister. Distances are in units of its base margin.

    Attributes:
        confirm_days: days in a row that it takes to be excluded, or to return.
        exclusion_distance: from the sisters, beyond which it is excluded.
        return_distance: within which it returns.
        unpaired_factor: with no sister left to compare with, the weather counts too, so distances are divided by this.
        block_days: days that are compared at once, and again only if the set of sisters changes within them.
    """

    confirm_days: int = 3
    exclusion_distance: float = 2.0
    return_distance: float = 1.0
    unpaired_factor: float = 2.0
    block_days: int = 60


PEER_EXCLUSION = PeerExclusionParameters()


def compare_with_exclusion(
    turbines: Sequence[Hourly],
    starts: Sequence[int],
    min_running_h: float,
    parameters: PeerExclusionParameters = PEER_EXCLUSION,
) -> list[Compared]:
    """As `compare`, from each turbine's exclusion_count on the first day.

    A count below `confirm_days` is the days in a row that it has been far from the others. From `confirm_days` on it is
    excluded, and the remainder counts the days in a row that it has been near them again.
    """
    exclusion_counts, day, stop = list(starts), int(turbines[0].day[0]), int(turbines[0].day[-1]) + 1
    parts: list[list[Compared]] = [[] for _ in turbines]
    while day < stop:
        ahead = [cut(one, range(day, min(day + parameters.block_days, stop))) for one in turbines]
        serving = [exclusion_count < parameters.confirm_days for exclusion_count in exclusion_counts]
        pool = [replace(one, serves=one.serves & serves) for one, serves in zip(ahead, serving, strict=True)]
        compared = compare(pool, min_running_h)
        paths = np.array(
            [
                _path(*own, all(serving), parameters=parameters)
                for own in zip(ahead, compared, exclusion_counts, strict=True)
            ]
        )
        changes = np.flatnonzero(((paths < parameters.confirm_days) != np.array(serving)[:, None]).any(axis=0))
        valid = int(changes[0]) + 1 if len(changes) else paths.shape[1]
        for own, result, path in zip(parts, compared, paths, strict=True):
            own.append(cut(replace(result, exclusion_count=path), range(day, day + valid)))
        exclusion_counts, day = paths[:, valid - 1].tolist(), day + valid
    return [joined(own) for own in parts]


def _path(
    one: Hourly, compared: Compared, exclusion_count: int, all_serve: bool, parameters: PeerExclusionParameters
) -> list[int]:
    """The exclusion_count at the end of each day, if no one's leaving or return changed the comparison."""
    own = (robust_mean(one.values, one.hours) - one.level) / one.gap
    paired = (compared.difference - one.level) / one.gap
    # Of two turbines that part, the one to leave is the one that left its own model.
    paired = np.where(paired * np.sign(own) > 0, np.minimum(np.abs(paired), 2 * np.abs(own)), paired * 0)
    away = np.where(np.isnan(paired) & (not all_serve), np.abs(own) / parameters.unpaired_factor, paired)
    path = []
    for distance, serves in zip(away.tolist(), one.serves.tolist(), strict=True):
        if not serves:
            exclusion_count = 0
        elif not math.isnan(distance) and exclusion_count < parameters.confirm_days:
            exclusion_count = exclusion_count + 1 if distance > parameters.exclusion_distance else 0
        elif not math.isnan(distance):
            exclusion_count = (
                (exclusion_count + 1) % (2 * parameters.confirm_days)
                if distance < parameters.return_distance
                else parameters.confirm_days
            )
        path.append(exclusion_count)
    return path
