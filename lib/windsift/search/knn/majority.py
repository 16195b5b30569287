"""The k-NN kernel for one k above 1, which finds the majority without finding the neighbours.

A class wins if it has its half of the k places within some radius, and the other has not. Counting the rows within a
radius takes a few instructions for 16 rows, and the radii of the last subset and the last query make a good guess.
Only where 16 bits cannot part the two classes are neighbours measured and their ties drawn, as in `votes`.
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
    faults, radii = np.zeros(len(tiles.subsets), np.int64), np.full(len(tiles.subsets), CEILING // 16)
    _count(space, ballot_for(k, even_vote), kernel.aligned(2, train.points.shape[1], np.uint16), radii, faults)
    return faults if label else len(queries) * ONE_HIT - faults


@compiled(_nrt=False, no_cfunc_wrapper=True)
def _count(space: Workspace, ballot: Ballot, sums: np.ndarray, radii: np.ndarray, faults: np.ndarray) -> None:
    """`sums` has a row for the distances on a tile's head and one for a whole subset. `radii` are the last query's."""
    columns, radius = space.gaps.shape[1], whole(CEILING // 16)
    for row in range(len(space.queries)):
        for variable in range(len(space.coarse)):
            kernel.measure_gaps(space, row, variable, 0, columns)
        for tile in range(len(space.offsets)):
            _sum_head(space, tile, sums)
            for tail in range(TILE):
                number, offset = space.tiles.members[tile * TILE + tail], space.offsets[tile, 1 + tail]
                if number >= 0:
                    guess = whole(np.sqrt(np.float32(radius * radii[number])))
                    share, radius = _fault_share(space, ballot, sums, row, number, offset, guess)
                    radii[number] = radius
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
        if low >= largest or high - low <= slack:
            break
        radius = (low + high) >> 1 if low and high < CEILING else radius >> 1 if not low else 2 * radius + 1
        radius = radius if radius < largest else largest
        normal, faults = _count_below(sums, 0, first_fault, radius), _count_below(sums, first_fault, columns, radius)
    _vote_in_shell(space, ballot, sums, row, number, low - slack, high + slack)
    radius = radius if radius > slack else slack
    return int(ballot.fault_wins[k - 1] * ONE_HIT + 0.5), radius


@step
def _vote_in_shell(
    space: Workspace, ballot: Ballot, sums: np.ndarray, row: int, number: int, inner: int, outer: int
) -> None:
    """The last neighbour is between two radii, so only the rows there are measured. Those inside are only counted."""
    columns, inner = sums.shape[1], inner if inner > 0 else 0
    inside, outside = simd.filled(inner), simd.filled(outer if outer < CEILING else CEILING + 1)
    found = whole(0)
    for at in range(0, columns, simd.LANES):
        distances = simd.load(sums, columns + at)
        bits = simd.below(distances, outside) & ~simd.below(distances, inside)
        while bits:
            space.near[found] = at + simd.lowest_bit(bits)
            found, bits = found + 1, bits & (bits - np.uint64(1))
    kernel.measure_listed(space, row, space.tiles.subsets[number], found)
    normal = _count_below(sums, 0, space.train.first_fault, inner)
    faults = _count_below(sums, space.train.first_fault, columns, inner)
    vote(space, found, ballot, normal + faults, faults)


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
