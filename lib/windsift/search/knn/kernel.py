"""The 1-NN kernel: how many test rows each subset classifies rightly.

A 1-NN answer needs only the least distance to each class. For each test row, its squared gaps to the train rows that
can matter (see `leaves`) are worked out once per variable and rounded to 16 bits. A subset's distances are then sums of
such gaps, a vector to an instruction. Where the two least distances are further apart than rounding can explain, the
answer is certain. Otherwise the few train rows in question are measured again in float64, and ties are counted. So the
result is exact.
"""

import numpy as np

from windsift.core.compiled import compiled
from windsift.search.knn import simd
from windsift.search.knn.leaves import (
    BOXES,
    choose_leaves,
    leaves_below,
    measure_bounds,
    measure_gaps,
    shorten_head,
    stretches_of,
    summed,
)
from windsift.search.knn.simd import CEILING, DOUBLES, LANES
from windsift.search.knn.steps import step
from windsift.search.knn.tiles import TILE, Tiles
from windsift.search.knn.workspace import (
    MOST_TILES,
    ONE_HIT,
    STRETCH,
    TIE,
    Work,
    Workspace,
    load_part,
    load_query,
    workspace,
)

FIRST_LEAVES = 64 // LANES  # moves the speed, never a result


def count_hits(work: Work, tiles: Tiles, hits: np.ndarray) -> None:
    """Add the test rows that are classified rightly to `hits`, which is subsets by 1 by splits by class."""
    certain, settled = np.zeros(len(tiles.members), np.int32), np.zeros(len(tiles.members), np.int64)
    space = workspace(work, tiles, 1)
    _count(work, space, np.zeros_like(space.has_gaps), certain, settled, hits)


@compiled(_nrt=False, no_cfunc_wrapper=True)
def _count(
    work: Work, space: Workspace, done: np.ndarray, certain: np.ndarray, settled: np.ndarray, hits: np.ndarray
) -> None:
    for part in range(len(work.parts)):
        split, label, start, stop = load_part(work, space, part)
        for query in range(start, stop):
            slack = load_query(work, space, split, query)
            measure_bounds(space)
            _find_nearest(space, done, label, slack)
            _classify(space, label, slack, certain, settled)
        for number in range(len(hits)):
            place = space.tiles.places[number]
            hits[number, 0, split, label] += certain[place] * ONE_HIT + settled[place]
            certain[place] = settled[place] = 0


@step
def _classify(space: Workspace, label: int, slack: int, certain: np.ndarray, settled: np.ndarray) -> None:
    """For each place, add 1 to `certain` if 16 bits show a hit. If they cannot tell, add the truth to `settled`."""
    own, other, tiles = space.found[label], space.found[1 - label], space.tiles
    for place in range(len(own)):
        certain[place] += np.uint16(own[place] + slack) < other[place]
    for at in range(0, len(own), LANES):
        a, b, margin = simd.load(own, at), simd.load(other, at), simd.filled(slack)
        clear = simd.below(simd.plus(a, margin), b) | simd.below(simd.plus(b, margin), a)
        unclear = np.int64(tiles.used[at // LANES]) & ~clear
        while unclear:
            place = at + simd.lowest_bit(unclear)
            unclear &= unclear - 1
            limit = slack + int(own[place] if own[place] < other[place] else other[place])
            fault_share = _settle(space, tiles.subsets[tiles.members[place]], limit)
            settled[place] += fault_share if label else ONE_HIT - fault_share


@step
def _find_nearest(space: Workspace, done: np.ndarray, label: int, slack: int) -> None:
    """Fill in `space.found` with each class's least distance, or a greater one where that gives the same answer.

    A few near leaves of the query's own class mostly hold a row that no row of the other class can beat. Only for the
    subsets in which one does is the rest of the own class looked at.
    """
    own, other, limits = space.found[label], space.found[1 - label], space.limits[0]
    for at in range(0, space.found.size, LANES):
        simd.store(space.found, at, simd.filled(CEILING))
    for stretch in stretches_of(space, label):
        done[stretch] = leaves = _nearest_leaves(space, stretch)
        start = measure_gaps(space, stretch, leaves)
        for tile in range(len(space.offsets)):
            shorten_head(space, start, leaves, space.offsets[tile])
            simd.lower_tile(space.gaps, start, space.stride, leaves, space.offsets[tile], own, tile * TILE)
    margin = simd.filled(slack + 1)
    for at in range(0, len(own), LANES):
        simd.store(limits, at, simd.plus(simd.load(own, at), margin))
    for stretch in stretches_of(space, 1 - label):
        _sweep(space, stretch, 0, other)
    for at in range(0, len(own), LANES):
        rival = simd.load(other, at)
        simd.store(limits, at, simd.where_below(rival, simd.load(limits, at), simd.plus(rival, margin)))
    for stretch in stretches_of(space, label):
        _sweep(space, stretch, done[stretch], own)


@step
def _nearest_leaves(space: Workspace, stretch: int) -> int:
    """A bit for each of the few leaves whose boxes are nearest, on average over the subsets."""
    lower = upper = simd.filled(0)
    start, last = stretch * BOXES * space.stride, (BOXES - 1) * space.stride
    for variable in range(space.measured):
        at, weight = start + variable * LANES, simd.filled(space.weights[variable])
        lower = simd.capped_plus(lower, simd.weighted(simd.load(space.bounds, at), weight))
        upper = simd.capped_plus(upper, simd.weighted(simd.load(space.bounds, at + last), weight))
    lower, upper = simd.numbered(lower, 0), simd.numbered(upper, STRETCH - LANES)
    # The leaves that are taken wrap round to the far end.
    leaves, passed = 0, 0
    for _ in range(FIRST_LEAVES):
        taken = simd.filled(passed)
        passed += simd.smallest(simd.lower(simd.minus(lower, taken), simd.minus(upper, taken))) + 1
        leaves |= 1 << (passed - 1) % STRETCH
    return leaves & space.stretches[stretch, 1] or 1


@step
def _sweep(space: Workspace, stretch: int, done: int, nearest: np.ndarray) -> None:
    """Lower `nearest` to each subset's least distance to a stretch, if that is below its limit."""
    start = space.stretches[stretch, 0] * space.stride
    for first in range(0, len(space.offsets), MOST_TILES):
        tiles = choose_leaves(space, stretch, space.limits[0], first, min(MOST_TILES, len(space.offsets) - first), done)
        while tiles:
            number, tiles = simd.lowest_bit(tiles), tiles & (tiles - 1)
            tile, leaves = space.offsets[np.uint64(first + number)], space.wanted[np.uint64(number)]
            shorten_head(space, start, leaves, tile)
            simd.lower_tile(space.gaps, start, space.stride, leaves, tile, nearest, (first + number) * TILE)


@step
def _settle(space: Workspace, subset: np.ndarray, limit: int) -> int:
    """The share of faults among the nearest train rows, which are among those at most `limit` away in 16 bits.

    Eight train rows in a run cost no more to measure than one, and rows that tie are often in one leaf.
    """
    limits, found, normal = simd.filled(limit + 1), 0, 0
    for stretch in range(len(space.stretches)):
        first, runs = space.stretches[stretch, 0] * space.stride, 0
        leaves = leaves_below(space, stretch, subset, limits)
        while leaves:
            leaf, leaves = simd.lowest_bit(leaves), leaves & (leaves - 1)
            distances = summed(space.gaps, first + leaf * space.stride, subset)
            runs |= simd.runs_below(distances, limits) << leaf * (LANES // DOUBLES)
        while runs:
            row, runs = np.uint32(simd.lowest_bit(runs) * DOUBLES), runs & (runs - 1)
            start = first + row // LANES * space.stride + row % LANES
            simd.measure_run(space.points, start, space.query, space.turns, subset, len(subset), space.distances, found)
            found += DOUBLES
        normal = normal if space.stretches[stretch, 2] else found
    beyond = simd.least_of(space.distances, found) * (1 + TIE) + 1e-300
    tied = simd.count_less(space.distances, found, beyond)
    return int((tied - simd.count_less(space.distances, normal, beyond)) * ONE_HIT / tied)
