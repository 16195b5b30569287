"""k-NN votes for any range of k. As in `kernel`, 16-bit distances pick the rows to measure in float64."""

from typing import Any, NamedTuple

import numpy as np

from windsift.search.knn import kernel, simd
from windsift.search.knn.compiled import compiled, step
from windsift.search.knn.simd import CEILING, DOUBLES, WORD
from windsift.search.knn.tiles import Tiles
from windsift.search.knn.workspace import (
    ONE_HIT,
    TIE,
    Work,
    Workspace,
    aim_at,
    load_part,
    load_query,
    rows_within,
    workspace,
)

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


def count_votes(work: Work, tiles: Tiles, most: int, even_vote: int, hits: np.ndarray) -> None:
    """As `kernel.count_hits`, with `hits` for each k that ends at `most`. A drawn vote goes to class `even_vote`."""
    _count(work, workspace(work, tiles, most), ballot_for(most, even_vote), hits)


@compiled(_nrt=False, no_cfunc_wrapper=True)
def _count(work: Work, space: Workspace, ballot: Ballot, hits: np.ndarray) -> None:
    ks = hits.shape[1]
    for part in range(len(work.parts)):
        split, label, start, stop = load_part(work, space, part)
        for query in range(start, stop):
            slack = load_query(work, space, split, query)
            kernel.find_nearest(space, label, slack)
            for number in range(len(hits)):
                _vote_for_every_k(space, ballot, number, slack)
                for k in range(ks):
                    faults = int(ballot.fault_wins[len(ballot.fault_wins) - ks + k] * ONE_HIT + 0.5)
                    hits[number, k, split, label] += faults if label else ONE_HIT - faults


@step
def _vote_for_every_k(space: Workspace, ballot: Ballot, number: int, slack: int) -> None:
    subset, place, most = space.tiles.subsets[number], space.tiles.places[number], len(ballot.fault_wins)
    normal, fault = whole(space.nearest[0, place]), whole(space.nearest[1, place])
    aim_at(subset, space)
    # A majority that is nearer than all the other class wins for every k.
    unopposed = (normal if normal > fault else fault) - slack - 1
    if unopposed >= 0 and 2 * _count_within(space, unopposed) > most:
        for k in range(most):
            ballot.fault_wins[k] = fault < normal
        return
    limit, found = _radius(space, normal if normal < fault else fault, most) + slack, whole(0)
    for start in range(0, space.gaps.shape[1], WORD):
        found = list_rows(space, found, start, rows_within(space, start, limit))
    vote(space, subset, found, ballot, whole(0), whole(0))


@step
def list_rows(space: Workspace, found: int, start: int, bits: np.uint64) -> int:
    """Add a train row from `start` on for each bit to the `found` rows of `space.near`. Returns their new number."""
    at, found = found, found + simd.bit_count(bits)
    # Two are written whether they are there or not: a branch on each would mostly be mispredicted.
    while True:
        for ahead in range(2):
            space.near[np.uint64(at + ahead)] = start + simd.lowest_bit(bits)
            bits &= bits - np.uint64(1)
        at += 2
        if not bits:
            return found


@step
def _count_within(space: Workspace, limit: int) -> int:
    count = 0
    for start in range(0, space.gaps.shape[1], WORD):
        count += simd.bit_count(rows_within(space, start, limit))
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
def vote(space: Workspace, subset: np.ndarray, found: int, ballot: Ballot, before: int, faults_before: int) -> None:
    """Set `ballot.fault_wins` for each k above `before`, walking outward through the groups of tied neighbours.

    `before` rows, of which `faults_before` are faults, are known to be nearer than the `found` rows of `space.near`.
    """
    _measure(space, subset, found)
    tied, faults, distances, most = ballot.tied, ballot.faults, space.distances, len(ballot.fault_wins)
    places = most - before
    for place in range(places):
        tied[place] = faults[place] = 0
    for index in range(found, found + DOUBLES):
        distances[index] = np.inf
    # Counting the nearer rows sorts a few dozen faster than any sort that branches.
    place, counted, too_far = whole(0), -1.0, np.inf
    for index in range(found):
        distance = distances[index]
        if distance >= too_far:
            continue
        if distance != counted:
            nearer = simd.count_less(distances, found, distance * (1 - TIE))
            if nearer >= places:
                too_far = distance
                continue
            place, counted = nearer, distance
        tied[place] += 1
        faults[place] += space.near[index] >= space.first_fault
    for place in range(places):
        if tied[place] and before < most:
            _draw(before, faults_before, tied[place], faults[place], ballot)
            before, faults_before = before + tied[place], faults_before + faults[place]


@step
def _measure(space: Workspace, subset: np.ndarray, found: int) -> None:
    """Put the true distances of the first so many train rows of `space.near` in `space.distances`."""
    for position in range(len(subset)):
        variable = subset[position]
        points, value, turn = space.points[variable], space.query[variable], space.turns[variable]
        for index in range(found):
            gap = abs(points[space.near[index]] - value)
            gap = turn - gap if turn - gap < gap else gap
            space.distances[index] = (space.distances[index] if position else 0.0) + gap * gap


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
