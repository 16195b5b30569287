"""k-NN votes for any range of k. As in `kernel`, 16-bit distances pick the rows to measure in float64."""

from typing import NamedTuple

import numpy as np

from windsift.core.compiled import compiled
from windsift.search.knn import simd
from windsift.search.knn.leaves import measure_gaps, summed
from windsift.search.knn.simd import CEILING, DOUBLES, LANES
from windsift.search.knn.steps import step
from windsift.search.knn.tiles import Tiles
from windsift.search.knn.workspace import (
    ONE_HIT,
    TIE,
    Work,
    Workspace,
    aligned,
    load_part,
    load_query,
    whole,
    workspace,
)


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
    sums = aligned(1, work.train.shape[1], np.uint16)[0]
    _count(work, workspace(work, tiles, most), ballot_for(most, even_vote), sums, hits)


@compiled(_nrt=False, no_cfunc_wrapper=True)
def _count(work: Work, space: Workspace, ballot: Ballot, sums: np.ndarray, hits: np.ndarray) -> None:
    ks = hits.shape[1]
    for part in range(len(work.parts)):
        split, label, start, stop = load_part(work, space, part)
        for query in range(start, stop):
            slack = load_query(work, space, split, query)
            for stretch in range(len(space.stretches)):
                measure_gaps(space, stretch, space.stretches[stretch, 1])
            for number in range(len(hits)):
                _vote_for_every_k(space, ballot, space.tiles.subsets[number], sums, slack)
                for k in range(ks):
                    faults = int(ballot.fault_wins[len(ballot.fault_wins) - ks + k] * ONE_HIT + 0.5)
                    hits[number, k, split, label] += faults if label else ONE_HIT - faults


@step
def _vote_for_every_k(space: Workspace, ballot: Ballot, subset: np.ndarray, sums: np.ndarray, slack: int) -> None:
    normal = _sum_up(space, subset, sums, 0, space.first_fault)
    fault, most = _sum_up(space, subset, sums, space.first_fault, len(sums)), len(ballot.fault_wins)
    # A majority that is nearer than all the other class wins for every k.
    unopposed = (normal if normal > fault else fault) - slack - 1
    if unopposed >= 0 and 2 * _count_within(sums, unopposed) > most:
        for k in range(most):
            ballot.fault_wins[k] = fault < normal
        return
    limit, found = simd.filled(_radius(sums, normal if normal < fault else fault, most) + slack + 1), whole(0)
    for at in range(0, len(sums), LANES):
        found = list_rows(space, found, at, simd.below(simd.load(sums, at), limit))
    vote(space, subset, found, ballot, whole(0), whole(0))


@step
def _sum_up(space: Workspace, subset: np.ndarray, sums: np.ndarray, start: int, stop: int) -> int:
    """Put the subset's 16-bit distances to some train rows in `sums`. Returns the least."""
    least = simd.filled(CEILING)
    for at in range(start, stop, LANES):
        distances = summed(space.gaps, at // LANES * space.stride, subset)
        simd.store(sums, at, distances)
        least = simd.lower(least, distances)
    return whole(simd.smallest(least))


@step
def list_rows(space: Workspace, found: int, start: int, bits: int) -> int:
    """Add a train row from `start` on for each bit to the `found` rows of `space.near`. Returns their new number."""
    at, found = found, found + simd.bit_count(bits)
    # Two are written whether they are there or not: a branch on each would mostly be mispredicted.
    while True:
        for ahead in range(2):
            space.near[np.uint64(at + ahead)] = start + simd.lowest_bit(bits)
            bits &= bits - 1
        at += 2
        if not bits:
            return found


@step
def _count_within(sums: np.ndarray, limit: int) -> int:
    count, limits = 0, simd.filled(limit + 1)
    for at in range(0, len(sums), LANES):
        count += simd.bit_count(simd.below(simd.load(sums, at), limits))
    return count


@step
def _radius(sums: np.ndarray, low: int, k: int) -> int:
    """A 16-bit distance that holds k train rows and few more, or `CEILING`. Bisection on a logarithmic scale."""
    high, low = CEILING, low - 1
    while high - low > 2:
        middle = int(np.sqrt((low + 2) * high))
        count = _count_within(sums, middle)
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
        points, value, turn = space.points[variable * LANES :], space.query[variable], space.turns[variable]
        for index in range(found):
            row = space.near[index]
            gap = abs(points[np.uint64(row // LANES * space.stride + row % LANES)] - value)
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
