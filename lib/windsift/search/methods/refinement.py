"""Beyond the paper: from the best subsets of each size, add, swap and take out one variable while the scores rise.

The paper keeps the variables that are frequent among the best subsets. Where one variable dominates, the others are
about equally frequent, and the cut may lose one that only tells in company.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, combinations

import numpy as np

from windsift.search.knn.racing import Goal, Race
from windsift.search.knn.scoring import SplitCounts
from windsift.search.methods.quasi_optimal import Level, Rounds, SearchPlan, level_of, run_races

SEEDS = 5
"""The best so many subsets of each size are varied."""


def refine(
    levels: Sequence[Level], variables: int, counts: SplitCounts, plan: SearchPlan, balanced: bool = False
) -> Rounds[list[Level]]:
    """The paper's levels, with every better subset that is one step from the best ones. Sizes run side by side."""
    best = dict(enumerate(levels, start=1))
    tried: set[tuple[int, ...]] = set()
    narrowed = [size for size, level in best.items() if len(level.pool) < variables] if plan.refine else []
    while True:
        races = {}
        for size in narrowed:
            seeds = [best[near].subsets[:SEEDS].tolist() for near in (size - 1, size, size + 1) if near in best]
            near = set(_neighbours(chain(*seeds), size, variables)) - tried
            tried |= near
            if fresh := sorted(subset for subset in near if not best[size].pool.issuperset(subset)):
                goal = Goal(plan.top, 0, balanced, plan.exact, to_beat=best[size].scores[: plan.top])
                races[size] = Race(np.array(fresh, np.int32), counts, goal)
        if not races:
            return list(best.values())
        yield from run_races(list(races.values()))
        for size, race in races.items():
            best[size] = _merged(best[size], level_of(race, plan.top), plan)


def _neighbours(seeds: Iterable[list[int]], size: int, variables: int) -> Iterator[tuple[int, ...]]:
    """The subsets of a size that are a seed with one variable added, swapped or taken out."""
    for seed in seeds:
        if len(seed) > size:
            yield from combinations(seed, size)
        else:
            for core in combinations(seed, size - 1):
                yield from (tuple(sorted((*core, new))) for new in range(variables) if new not in core)


def _merged(level: Level, found: Level, plan: SearchPlan) -> Level:
    """A subset gets in only by a better score than the last that is reported, so that equal scores end the walk."""
    better = found.scores > (level.scores[plan.top - 1] if len(level.scores) >= plan.top else -np.inf)
    subsets, hits, scores = (np.concatenate([old, new[better]]) for old, new in zip(level[:3], found[:3], strict=True))
    order = np.lexsort((*subsets.T[::-1], -scores))[: None if plan.exact else plan.top]
    return Level(subsets[order], hits[order], scores[order], level.runs + found.runs, level.pool)
