"""The k-NN kernel for one k above 1, which finds the majority without finding the neighbours.

A class wins if it has its half of the k places within some radius, and the other has not. Counting the rows within a
radius takes a few instructions for 16 rows, and a subset's radius is mostly a good guess for the next one's. Only where
16 bits cannot part the two classes are the neighbours measured and their ties drawn, as in `votes`.
"""

import numpy as np

from windsift.search.knn import kernel, simd
from windsift.search.knn.compiled import compiled
from windsift.search.knn.kernel import ONE_HIT, Train, Workspace, step
from windsift.search.knn.simd import CEILING
from windsift.search.knn.tiles import HEAD, TILE, Tiles
from windsift.search.knn.votes import Ballot, ballot_for, scale_for, vote, whole


def count_majorities(train: Train, queries: np.ndarray, label: int, tiles: Tiles, k: int, even_vote: int) -> np.ndarray:
    """For each subset, the number of `queries` given `label`, in `ONE_HIT`s. Takes under 65,536 train rows."""
    space = kernel.workspace(train, queries, tiles, scale_for(tiles.size, k), label)
    faults = np.zeros(len(tiles.subsets), np.int64)
    _count(space, ballot_for(k, even_vote), kernel.aligned(2, train.points.shape[1], np.uint16), faults)
    return faults if label else len(queries) * ONE_HIT - faults


@compiled(_nrt=False, no_cfunc_wrapper=True)
def _count(space: Workspace, ballot: Ballot, sums: np.ndarray, faults: np.ndarray) -> None:
    """`sums` has a row for the distances on a tile's head, and one for those on a whole subset."""
    columns, radius = space.gaps.shape[1], whole(CEILING // 16)
    for row in range(len(space.queries)):
        for variable in range(len(space.coarse)):
            kernel.measure_gaps(space, row, variable, 0, columns)
        for tile in range(len(space.offsets)):
            _sum_head(space, tile, sums)
            for tail in range(TILE):
                number, offset = space.tiles.members[tile * TILE + tail], space.offsets[tile, 1 + tail]
                if number >= 0:
                    share, radius = _fault_share(space, ballot, sums, row, number, offset, radius)
                    faults[number] += share


@step
def _sum_head(space: Workspace, tile: int, sums: np.ndarray) -> None:
    columns = space.gaps.shape[1]
    for at in range(0, columns, simd.LANES):
        simd.store(sums, at, simd.filled(0))
    for place in range(HEAD, space.offsets.shape[1]):
        first, at = space.offsets[tile, place], 0
        while first < len(space.coarse) * columns and at < columns:  # the rows after the variables are not a head's
            simd.store(sums, at, simd.capped_plus(simd.load(sums, at), simd.load(space.gaps, first + at)))
            at = simd.advance(at)


@step
def _fault_share(
    space: Workspace, ballot: Ballot, sums: np.ndarray, row: int, number: int, tail: int, guess: int
) -> tuple[int, int]:
    """One subset's chance of a fault majority in `ONE_HIT`s, and the radius that showed it."""
    k, slack, first_fault, columns = len(ballot.fault_wins), space.slacks[row], space.train.first_fault, sums.shape[1]
    faults_needed = (k + 2 - ballot.even_vote) // 2
    normal_needed = k + 1 - faults_needed
    low, high, largest = whole(0), whole(CEILING), CEILING - slack
    radius = guess if guess < largest else largest
    normal = _add_and_count(space.gaps, tail, sums, 0, first_fault, radius)
    faults = _add_and_count(space.gaps, tail, sums, first_fault, columns, radius)
    while radius > 0:
        if (normal >= normal_needed) != (faults >= faults_needed):
            is_fault = faults >= faults_needed
            start, stop = (0, first_fault) if is_fault else (first_fault, columns)
            if _count_below(sums, start, stop, radius + slack) < (normal_needed if is_fault else faults_needed):
                return ONE_HIT * is_fault, radius
            high = radius + slack
            break
        if normal >= normal_needed:
            high = radius
        else:
            low = radius
        if low >= largest or high - low <= slack + (high >> 5):
            break
        radius = (low + high) >> 1 if low and high < CEILING else radius >> 1 if not low else 2 * radius + 1
        radius = radius if radius < largest else largest
        normal, faults = _count_below(sums, 0, first_fault, radius), _count_below(sums, first_fault, columns, radius)
    subset = space.tiles.subsets[number]
    kernel.aim_at(subset, space)
    vote(space, kernel.measure_near(space, row, subset, high + slack), ballot)
    radius = radius if radius > slack else slack
    return int(ballot.fault_wins[k - 1] * ONE_HIT + 0.5), radius


@step
def _add_and_count(gaps: np.ndarray, tail: int, sums: np.ndarray, start: int, stop: int, radius: int) -> int:
    counts, limit, at, columns = simd.filled(0), simd.filled(radius), start, sums.shape[1]
    while at < stop:
        distances = simd.capped_plus(simd.load(sums, at), simd.load(gaps, tail + at))
        simd.store(sums, columns + at, distances)
        counts, at = simd.count_below(counts, distances, limit), simd.advance(at)
    return simd.total(counts)


@step
def _count_below(sums: np.ndarray, start: int, stop: int, radius: int) -> int:
    counts, limit, at = simd.filled(0), simd.filled(radius), sums.shape[1] + start
    while at < sums.shape[1] + stop:
        counts, at = simd.count_below(counts, simd.load(sums, at), limit), simd.advance(at)
    return simd.total(counts)
