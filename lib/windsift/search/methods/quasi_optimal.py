"""The quasi-optimal search of Marti-Puig et al. (2019), doi:10.3390/en12030453, section 3.

The search only decides: it yields requests and is sent their hits. So the same code runs in one process, on threads, or
shared out over a cluster, with the same result.
"""

from collections.abc import Callable, Generator, Sequence
from itertools import chain, combinations
from math import comb
from typing import NamedTuple, TypeVar

import numpy as np

from windsift.search.knn.racing import Goal, Race
from windsift.search.knn.scoring import Request, SplitCounts, together

FEW_SUBSETS = 500

Result = TypeVar("Result")
Rounds = Generator[list[Request], list[np.ndarray], Result]


class SearchPlan(NamedTuple):
    """The sizes and widths of a search."""

    max_size: int = 6
    exhaustive_size: int = 3
    widths: Sequence[int] = (20, 15, 15)
    best: int = 500
    top: int = 5
    exact: bool = False
    refine: bool = True

    def pools(self, variables: int) -> dict[int, int]:
        """For each size, the number of variables that its subsets are made of."""
        pools = {}
        for size in range(1, min(self.max_size, variables) + 1):
            if size > self.exhaustive_size:
                width = self.widths[min(size - self.exhaustive_size, len(self.widths)) - 1]
                pools[size] = max(size, min(width, variables))
            else:
                pools[size] = variables
        return pools

    def subsets(self, variables: int) -> int:
        """How many subsets the paper's search considers."""
        return sum(comb(pool, size) for size, pool in self.pools(variables).items())


class Level(NamedTuple):
    """The best subsets of one size, in order: all of them after an exact search, or else `SearchPlan.top`."""

    subsets: np.ndarray
    hits: np.ndarray
    scores: np.ndarray
    runs: float  # k-NN runs made, a part of the test rows counting as a part of a run
    pool: frozenset[int]  # the variables of which every subset was considered


def search(variables: int, counts: SplitCounts, plan: SearchPlan, balanced: bool = False) -> Rounds[list[Level]]:
    """Search the first so many variables, by CR or by balanced accuracy."""
    pools, pool = plan.pools(variables), list(range(variables))
    levels: list[Level] = []
    while len(levels) < len(pools):
        # Sizes whose variables do not hang on a result run side by side, which saves rounds.
        races = []
        for size in range(len(levels) + 1, len(pools) + 1):
            hands_on = pools.get(size + 1, len(pool)) != len(pool)
            subsets = every_subset(pool, size)
            # Among all the subsets, or nearly all, every variable is as frequent as any other.
            counted = min(plan.best, -(-len(subsets) // 2)) if hands_on else 0
            races.append(Race(subsets, counts, Goal(plan.top, counted, balanced, plan.exact)))
            if hands_on:
                break
        yield from run_races(races)
        levels += [level_of(race, None if plan.exact else plan.top) for race in races]
        if len(levels) < len(pools):
            last = races[-1]
            best, scores = last.subsets[last.is_counted], last.scores[last.is_counted]
            pool = most_frequent(best, scores, variables, pools[len(levels) + 1])
    return levels


def every_subset(pool: Sequence[int], size: int) -> np.ndarray:
    """One subset to a row, in column order."""
    return np.fromiter(chain.from_iterable(combinations(pool, size)), np.int32).reshape(-1, size)


def most_frequent(subsets: np.ndarray, scores: np.ndarray, variables: int, count: int) -> list[int]:
    """The variables that occur most in the subsets. The one in the better subset wins a tie, then in the next best."""
    order = np.argsort(-scores, kind="stable")
    own_scores = [scores[order][(subsets[order] == variable).any(axis=1)].tolist() for variable in range(variables)]
    ranked = sorted(range(variables), key=lambda each: (len(own_scores[each]), own_scores[each]), reverse=True)
    return sorted(ranked[:count])


def run_rounds(rounds: Rounds[Result], answer: Callable[[Request], np.ndarray]) -> Result:
    """Run a search to its end in this process."""
    try:
        requests = next(rounds)
        while True:
            requests = rounds.send([answer(request) for request in requests])
    except StopIteration as end:
        result: Result = end.value
        return result


def one_round(requests: Sequence[Request]) -> Rounds[list[np.ndarray]]:
    """Ask for some requests' hits. Small ones about the same rows go together, and so share the gaps' measuring."""
    alike: dict[object, list[int]] = {}
    for number, request in enumerate(requests):
        # A curve against k adds a subset's gaps up many times over, so blanks would cost more than they save.
        is_alone = len(request.subsets) > FEW_SUBSETS or request.ks
        alike.setdefault(number if is_alone else request[1:], []).append(number)
    groups = list(alike.values())
    answers = yield [together([requests[member] for member in group]) for group in groups]
    found: dict[int, np.ndarray] = {}
    for group, hits in zip(groups, answers, strict=True):
        ends = np.cumsum([len(requests[member].subsets) for member in group])
        found |= dict(zip(group, np.split(hits, ends[:-1]), strict=True))
    return [found[number] for number in range(len(requests))]


def run_races(races: list[Race]) -> Rounds[None]:
    """Run some races side by side to their end."""
    while asked := [(race, request) for race in races if (request := race.request())]:
        answers = yield from one_round([request for _, request in asked])
        for (race, _), hits in zip(asked, answers, strict=True):
            race.record(hits)


def level_of(race: Race, count: int | None) -> Level:
    """The best so many of a finished race, or all."""
    order = race.order()[:count]
    best, pool = race.running[order], frozenset(np.unique(race.subsets).tolist())
    return Level(race.subsets[best], race.hits[order], race.scores[best], race.runs, pool)
