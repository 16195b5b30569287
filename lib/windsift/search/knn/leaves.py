"""Which leaves of train rows can matter to a test row, and its 16-bit gaps to those.

The gap to a leaf's box is at most that to any row in it, and is rounded in the same way. So the sum over a subset's
variables is a lower bound of the subset's 16-bit distances, and a leaf that it puts too far is never measured.
"""

import numpy as np

from windsift.search.knn import simd
from windsift.search.knn.simd import LANES
from windsift.search.knn.steps import step
from windsift.search.knn.tiles import DEEPEST_HEAD, HEAD, TILE
from windsift.search.knn.workspace import STRETCH, Workspace

BOXES = STRETCH // LANES  # the vectors of a stretch's boxes. If there is one, it is both the lower and the upper


@step
def stretches_of(space: Workspace, label: int) -> range:
    """Those of one class."""
    return range(space.first_fault_stretch * label, len(space.stretches) if label else space.first_fault_stretch)


@step
def measure_bounds(space: Workspace) -> None:
    """Fill in `space.bounds` for the query."""
    for first in range(0, len(space.bounds), space.stride):
        for variable in range(space.measured):
            at, value = first + variable * LANES, space.coarse_query[variable]
            simd.store(space.bounds, at, simd.squared_gaps_to_ranges(space.lows, space.highs, at, value))


@step
def measure_gaps(space: Workspace, stretch: int, leaves: int) -> int:
    """See that `space.gaps` holds these leaves. Returns the offset of the stretch in it."""
    start, missing = space.stretches[stretch, 0] * space.stride, leaves & ~space.has_gaps[stretch]
    space.has_gaps[stretch] |= leaves
    while missing:
        first, missing = start + simd.lowest_bit(missing) * space.stride, missing & (missing - 1)
        for variable in range(space.measured):
            at = first + variable * LANES
            simd.store(space.gaps, at, simd.squared_gaps(space.coarse, at, space.coarse_query[variable]))
        for number in range(len(space.angles)):
            variable = space.angles[number]
            at, turn = first + variable * LANES, np.float32(space.turns[variable] * space.scale)
            simd.store(space.gaps, at, simd.squared_arcs(space.coarse, at, space.coarse_query[variable], turn))
    return int(start)


@step
def summed(table: np.ndarray, start: int, subset: np.ndarray) -> simd.Lanes:
    """A subset's distances to the leaf, or its bounds for the boxes, at `start` of a table."""
    total, position = simd.load(table, start + subset[0] * LANES), 1
    while position < len(subset):
        total = simd.capped_plus(total, simd.load(table, start + subset[np.uint64(position)] * LANES))
        position = simd.following(position)
    return total


@step
def leaves_below(space: Workspace, stretch: int, subset: np.ndarray, limit: simd.Lanes) -> int:
    """A bit for each leaf of the stretch that may hold a row below `limit` for the subset. Their gaps are measured."""
    start = stretch * BOXES * space.stride
    lower, upper = summed(space.bounds, start, subset), summed(space.bounds, start + (BOXES - 1) * space.stride, subset)
    leaves = _bits_below(lower, upper, limit) & space.stretches[stretch, 1]
    measure_gaps(space, stretch, leaves)
    return leaves


@step
def choose_leaves(space: Workspace, stretch: int, limits: np.ndarray, first: int, count: int, done: int) -> int:
    """For some tiles from `first`, put in `space.wanted` the leaves that may hold a row below one of their limits.

    It goes by the head, which bounds all of a tile's subsets. Leaves that are `done` are left out, and the gaps of the
    others are measured. Returns a bit for each tile that wants a leaf.
    """
    open_tiles, number = 0, 0
    while number < count:
        space.wanted[np.uint64(number)] = limit = simd.largest_of_eight(limits, (first + number) * TILE)
        open_tiles, number = open_tiles | (limit != 0) << number, simd.following(number)
    start, allowed, tiles, union = stretch * BOXES * space.stride, space.stretches[stretch, 1] & ~done, 0, 0
    while open_tiles:
        number, open_tiles = simd.lowest_bit(open_tiles), open_tiles & (open_tiles - 1)
        tile, lower, upper, column = space.offsets[np.uint64(first + number)], simd.filled(0), simd.filled(0), HEAD
        while column < len(tile):
            at, column = start + tile[np.uint64(column)], simd.following(column)
            lower = simd.capped_plus(lower, simd.load(space.bounds, at))
            upper = simd.capped_plus(upper, simd.load(space.bounds, at + (BOXES - 1) * space.stride))
        leaves = _bits_below(lower, upper, simd.filled(space.wanted[np.uint64(number)])) & allowed
        space.wanted[np.uint64(number)], tiles, union = leaves, tiles | (leaves != 0) << number, union | leaves
    measure_gaps(space, stretch, union)
    return tiles


@step
def _bits_below(lower: simd.Lanes, upper: simd.Lanes, limit: simd.Lanes) -> int:
    return simd.below(lower, limit) | simd.below(upper, limit) << STRETCH - LANES


@step
def shorten_head(space: Workspace, start: int, leaves: int, tile: np.ndarray) -> None:
    """Where a head has more rows than there are registers, make the spare row stand for the last of them."""
    while leaves and len(tile) > HEAD + DEEPEST_HEAD:
        at, total, leaves = start + simd.lowest_bit(leaves) * space.stride, simd.filled(0), leaves & (leaves - 1)
        for column in range(HEAD + DEEPEST_HEAD, len(tile)):
            total = simd.capped_plus(total, simd.load(space.gaps, at + tile[column]))
        simd.store(space.gaps, at + tile[HEAD + DEEPEST_HEAD - 1], total)
