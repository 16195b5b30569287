"""k-NN votes for any range of k. As in `kernel`, 16-bit distances pick the rows to measure in float64."""

from typing import Any, NamedTuple

import numpy as np

from windsift.search.knn import kernel, simd
from windsift.search.knn.compiled import compiled
from windsift.search.knn.kernel import ONE_HIT, TIE, WORD, Train, Workspace, step
from windsift.search.knn.simd import CEILING, LANES
from windsift.search.knn.tiles import Tiles

# To numba, `int` of a narrow number stays narrow, and a bare 0 is a type of its own that is compiled for separately.
whole: Any = np.int64


class Ballot(NamedTuple):
    """The working memory of `vote`, and its result."""

    tied: np.ndarray  # for each number of nearer rows, how many rows tie there
    faults: np.ndarray  # and how many of those are faults
    chances: np.ndarray  # of each number of faults among the neighbours drawn from a tie
    fault_wins: np.ndarray  # for each k from 1
    even_vote: int


def ballot_for(most: int, even_vote: int) -> Ballot:
    """For k up to `most`. A drawn vote goes to class `even_vote`."""
    tied, faults = np.zeros((2, most + 1), np.int64)
    return Ballot(tied, faults, np.zeros(most + 1), np.zeros(most), even_vote)


def scale_for(size: int, k: int) -> float:
    """The factor that lets 16 bits span the usual distance to the k-th neighbour."""
    return float(np.sqrt(CEILING / (kernel.REACH * size * (1 + k / 12))))


def count_votes(train: Train, queries: np.ndarray, label: int, tiles: Tiles, ks: range, even_vote: int) -> np.ndarray:
    """Subsets by `ks`: the number of `queries` given `label`, in `ONE_HIT`s. A drawn vote goes to class `even_vote`."""
    hits = np.zeros((len(tiles.subsets), len(ks)), np.int64)
    space = kernel.workspace(train, queries, tiles, scale_for(tiles.size, ks[-1]), label)
    _count(space, ballot_for(ks[-1], even_vote), hits)
    return hits if label else len(queries) * ONE_HIT - hits


@compiled(_nrt=False, no_cfunc_wrapper=True)
def _count(space: Workspace, ballot: Ballot, faults: np.ndarray) -> None:
    most, ks = len(ballot.fault_wins), faults.shape[1]
    for row in range(len(space.queries)):
        kernel.find_nearest(space, row)
        for number in range(len(faults)):
            subset, place = space.tiles.subsets[number], space.tiles.places[number]
            normal, fault = whole(space.nearest[0, place]), whole(space.nearest[1, place])
            kernel.aim_at(subset, space)
            # A majority that is nearer than all the other class wins for every k.
            unopposed = (normal if normal > fault else fault) - space.slacks[row] - 1
            if unopposed >= 0 and 2 * _count_within(space, unopposed) > most:
                for k in range(ks if fault < normal else 0):
                    faults[number, k] += ONE_HIT
                continue
            limit = _radius(space, normal if normal < fault else fault, most) + space.slacks[row]
            vote(space, kernel.measure_near(space, row, subset, limit), ballot, whole(0), whole(0))
            for k in range(ks):
                faults[number, k] += int(ballot.fault_wins[most - ks + k] * ONE_HIT + 0.5)


@step
def _count_within(space: Workspace, limit: int) -> int:
    count = 0
    for start in range(0, space.gaps.shape[1], WORD):
        count += simd.bit_count(kernel.rows_within(space, start, limit))
    return count


@step
def _radius(space: Workspace, low: int, k: int) -> int:
    """A 16-bit distance that holds k train rows and few more, or `CEILING`. Bisection on a logarithmic scale."""
    high, low = CEILING, low - 1
    while high - low > 2:
        middle = int(np.sqrt((low + 2) * high))
        count = _count_within(space, middle)
        if count < k:
            low = middle
        elif count > k + k // 4 + 2:
            high = middle
        else:
            return middle
    return high


@step
def vote(space: Workspace, found: int, ballot: Ballot, before: int, faults_before: int) -> None:
    """Set `ballot.fault_wins` for each k above `before`, walking outward through the groups of tied neighbours.

    `before` rows, of which `faults_before` are faults, are known to be nearer than all that were measured.
    """
    tied, faults, distances, most = ballot.tied, ballot.faults, space.distances, len(ballot.fault_wins)
    places = most - before
    for place in range(places):
        tied[place] = faults[place] = 0
    for index in range(found, found + LANES):
        distances[index] = np.inf
    # Counting the nearer rows sorts a few dozen faster than any sort that branches.
    nearer = whole(0)
    for index in range(found):
        if index == 0 or distances[index] != distances[index - 1]:
            nearer = simd.count_less(distances, found, distances[index] * (1 - TIE))
        place = nearer if nearer < places else places
        tied[place] += 1
        faults[place] += space.near[index] >= space.train.first_fault
    for place in range(places):
        if tied[place] and before < most:
            _draw(before, faults_before, tied[place], faults[place], ballot)
            before, faults_before = before + tied[place], faults_before + faults[place]


@step
def _draw(before: int, faults_before: int, tied: int, faults: int, ballot: Ballot) -> None:
    """For each k that ends in this group, the chance of a fault majority when the neighbours are drawn fairly."""
    chances, room = ballot.chances, len(ballot.fault_wins) - before
    chances[0] = 1.0
    for drawn in range(1, (tied if tied < room else room) + 1):
        needed = (before + drawn + 2 - ballot.even_vote) // 2 - faults_before
        if faults == 0 or faults == tied:
            ballot.fault_wins[before + drawn - 1] = (drawn if faults else 0) >= needed
            continue
        wins, moved, each = 0.0, 0.0, 1 / (tied - drawn + 1)
        chances[drawn] = 0.0
        for count in range(drawn + 1):
            leaving = chances[count] * (faults - count) * each
            chances[count], moved = chances[count] - leaving + moved, leaving
            wins += chances[count] if count >= needed else 0.0
        ballot.fault_wins[before + drawn - 1] = wins
