"""The 1-NN kernel: how many test rows of one class each subset classifies rightly.

A 1-NN answer needs only the least distance to each class. For each test row, its squared gap to every train row is
worked out once per variable and rounded down to 16 bits. A subset's distances are then sums of such rows, 16 to an
instruction. Where the two least distances are further apart than rounding can explain, the answer is certain.
Otherwise the few train rows in question are measured again in float64, and ties are counted. So the result is exact.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from windsift.search.knn import simd
from windsift.search.knn.compiled import compiled
from windsift.search.knn.simd import CEILING, LANES
from windsift.search.knn.tiles import DEEPEST_HEAD, HEAD, TILE, Tiles

# Hits are counted in fixed point, so that sums of fractions do not depend on their order, nor on how work is shared.
ONE_HIT = 1 << 32
# The same as the reference's, which is not imported so that SciPy need not load.
TIE = 1e-10
# 16 bits span squared distances up to this much per variable. It and the next figure move the speed, never a result.
REACH = 1.0
CACHE_BYTES = 28_000
WORD = 64
NO_TURN = 1e30

# A part of a kernel. A real call would copy every field of every array, and `_nrt=False` spares reference counts.
step = compiled(_nrt=False, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)


class Train(NamedTuple):
    """Standardised train rows, variables by rows: normal ones, then faults, each padded with inf to whole vectors."""

    points: np.ndarray
    first_fault: int
    turns: np.ndarray  # for each variable, a whole turn if it is an angle, and else `NO_TURN`
    pivot: int = -1  # a variable of every subset, by which each class is sorted


class Workspace(NamedTuple):
    """What the compiled functions read, and their working memory: they allocate none."""

    train: Train
    queries: np.ndarray
    tiles: Tiles
    scale: float  # makes a squared gap of 1 one step of the 16 bits
    coarse: np.ndarray  # the train rows times `scale`, in float32
    slacks: np.ndarray  # for each query, how far the difference of two 16-bit distances can be from the truth
    offsets: np.ndarray
    stretches: np.ndarray
    gaps: np.ndarray  # a row per variable, a row of zeros, and a row for the end of a long head
    nearest: np.ndarray  # the least distance to normal rows, and to faults, for each place in the tiles
    rows: np.ndarray  # the offsets of one subset's rows of gaps
    near: np.ndarray  # the train rows to measure again
    distances: np.ndarray  # their true distances


def padded(normal: np.ndarray, faults: np.ndarray, turns: np.ndarray, common: Sequence[int] = ()) -> Train:
    """The two classes, each rows by variables, laid out for the kernels. Every subset has the `common` variables."""
    pivot = -1
    if len(common) and len(normal) and len(faults):
        pivot = int(common[np.abs(normal[:, common].mean(axis=0) - faults[:, common].mean(axis=0)).argmax()])
        normal, faults = (rows[rows[:, pivot].argsort()] for rows in (normal, faults))
    first_fault, fault_columns = (max(1, -(-len(rows) // LANES)) * LANES for rows in (normal, faults))
    points = np.full((normal.shape[1], first_fault + fault_columns), np.inf)
    points[:, : len(normal)] = normal.T
    points[:, first_fault : first_fault + len(faults)] = faults.T
    return Train(points, first_fault, turns, pivot)


def count_hits(train: Train, queries: np.ndarray, label: int, tiles: Tiles) -> np.ndarray:
    """For each subset, the number of `queries` (rows by variables) given `label`, in units of `ONE_HIT`."""
    certain, settled = np.zeros(len(tiles.members), np.int32), np.zeros(len(tiles.members), np.int64)
    _count(workspace(train, queries, tiles, np.sqrt(CEILING / (REACH * tiles.size)), label), label, certain, settled)
    return (certain.astype(np.int64) * ONE_HIT + settled)[tiles.places]


def workspace(train: Train, queries: np.ndarray, tiles: Tiles, scale: float, label: int) -> Workspace:
    """Set up for queries of one class."""
    variables, columns = train.points.shape
    coarse = aligned(variables, columns, np.float32)
    coarse[:] = train.points * scale
    # Rounding down takes under 1 from each term. And a gap that counts is at most sqrt(CEILING) = 181, so float32
    # moves its square by under 2 * 181 * 2**-23 * (|value| + 2 * 181), in either distance. Going round an
    # angle's seam rounds twice more.
    rounding = 1e-4 if (train.turns == NO_TURN).all() else 3e-4
    largest = np.sqrt(np.einsum("qv,qv->q", queries, queries))  # a bound, and far quicker than a maximum by rows
    slacks = tiles.size + 1 + tiles.size * rounding * (largest * scale + 362)
    return Workspace(
        *(train, queries, tiles, scale, coarse),
        slacks=np.minimum(slacks, CEILING).astype(np.int64),
        offsets=tiles.offsets(variables, columns),
        stretches=_stretches(variables, columns, train.first_fault, label),
        gaps=aligned(variables + 2, columns, np.uint16),
        nearest=aligned(2, len(tiles.members), np.uint16),
        rows=np.zeros(tiles.size, np.int64),
        near=np.zeros(columns + WORD, np.uint32),
        distances=np.zeros(columns + LANES),
    )


def aligned(rows: int, columns: int, kind: type) -> np.ndarray:
    """Zeros that start on a cache line, since a vector across two costs two loads, with a word to spare at the end."""
    size = rows * columns * np.dtype(kind).itemsize
    raw = np.zeros(size + 64 + 2 * WORD, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(kind).reshape(rows, columns)


@lru_cache(maxsize=256)
def _stretches(variables: int, columns: int, first_fault: int, first: int) -> np.ndarray:
    """(start, stop, class) of runs of train rows whose gaps fit in the first-level cache, class `first` first."""
    longest = max(8, CACHE_BYTES // (2 * LANES * (variables + 1)))
    found = []
    for label, (start, stop) in enumerate([(0, first_fault), (first_fault, columns)]):
        vectors = (stop - start) // LANES
        parts = -(-vectors // longest)
        edges = [start + LANES * (vectors * part // parts) for part in range(parts)] + [stop]
        found += [(low, high, label) for low, high in pairwise(edges)]
    return np.array(sorted(found, key=lambda stretch: stretch[2] != first), dtype=np.int64)


@compiled(_nrt=False, no_cfunc_wrapper=True)
def _count(space: Workspace, label: int, certain: np.ndarray, settled: np.ndarray) -> None:
    own, other, tiles = space.nearest[label], space.nearest[1 - label], space.tiles
    for row in range(len(space.queries)):
        find_nearest(space, row)
        slack = space.slacks[row]
        for place in range(len(own)):
            certain[place] += np.uint16(own[place] + slack) < other[place]
        for at in range(0, len(own), LANES):
            a, b, margin = simd.load(own, at), simd.load(other, at), simd.filled(slack)
            clear = simd.below(simd.plus(a, margin), b) | simd.below(simd.plus(b, margin), a)
            unclear = np.uint64(tiles.used[at // LANES]) & ~clear
            while unclear:
                place = at + simd.lowest_bit(unclear)
                unclear &= unclear - np.uint64(1)
                limit = slack + np.int64(own[place] if own[place] < other[place] else other[place])
                fault_share = _settle(space, row, tiles.subsets[tiles.members[place]], limit)
                settled[place] += fault_share if label else ONE_HIT - fault_share


@compiled(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
def find_nearest(space: Workspace, row: int) -> None:
    """Fill in `space.gaps` and `space.nearest` for one query.

    With a pivot, train rows of the other class that cannot be the nearest of any subset are passed over.
    """
    stretches, own = space.stretches, space.stretches[0, 2]
    for at in range(0, 2 * space.nearest.shape[1], LANES):
        simd.store(space.nearest, at, simd.filled(CEILING))
    for stretch in range(len(stretches)):
        start, stop, label = stretches[stretch, 0], stretches[stretch, 1], stretches[stretch, 2]
        if space.train.pivot >= 0 and label != own:
            start, stop = _window(space, row, start, stop, own)
        if start < stop:
            for variable in range(len(space.coarse)):
                measure_gaps(space, row, variable, start, stop)
            _sweep(space.gaps, start, stop, space.offsets, space.nearest[label])


@step
def measure_gaps(space: Workspace, row: int, variable: int, start: int, stop: int) -> None:
    """Fill in one variable's row of `space.gaps`, for one query and some train rows."""
    value, first = np.float32(space.queries[row, variable] * space.scale), variable * space.gaps.shape[1]
    at, turn = first + start, space.train.turns[variable]
    while turn == NO_TURN and at < first + stop:
        simd.store(space.gaps, at, simd.squared_gaps(space.coarse, at, value))
        at = simd.advance(at)
    while at < first + stop:
        simd.store(space.gaps, at, simd.squared_arcs(space.coarse, at, value, np.float32(turn * space.scale)))
        at = simd.advance(at)


@step
def _window(space: Workspace, row: int, start: int, stop: int, own: int) -> tuple[int, int]:
    """The train rows that the pivot alone does not put beyond every subset's nearest row of the query's own class."""
    furthest, pivot = np.uint16(0), space.train.pivot
    for place in range(len(space.offsets) * TILE):
        furthest = space.nearest[own, place] if space.nearest[own, place] > furthest else furthest
    measure_gaps(space, row, pivot, start, stop)
    low, high, at = stop, stop, start
    while at < stop:
        if simd.smallest(simd.load(space.gaps, pivot * space.gaps.shape[1] + at)) <= furthest + space.slacks[row]:
            low, high = at if at < low else low, at + LANES
        at = simd.advance(at)
    return low, high


@step
def _sweep(gaps: np.ndarray, start: int, stop: int, offsets: np.ndarray, nearest: np.ndarray) -> None:
    """Lower `nearest` to each subset's least distance to the train rows from `start` to `stop`."""
    for tile in range(len(offsets)):
        if offsets.shape[1] > HEAD + DEEPEST_HEAD:
            _sum_rest(gaps, start, stop, offsets[tile])
        simd.scan_tile(gaps, start, stop, offsets[tile], nearest, tile * TILE)


@step
def _sum_rest(gaps: np.ndarray, start: int, stop: int, tile: np.ndarray) -> None:
    """A head with more rows than there are registers: the spare row stands for the last of them."""
    spare, at = tile[HEAD + DEEPEST_HEAD - 1], start
    while at < stop:
        total = simd.filled(0)
        for column in range(HEAD + DEEPEST_HEAD, len(tile)):
            total = simd.saturated_plus(total, simd.load(gaps, tile[np.uint64(column)] + at))
        simd.store(gaps, spare + at, total)
        at = simd.advance(at)


@step
def _settle(space: Workspace, row: int, subset: np.ndarray, limit: int) -> int:
    """The share of faults among the nearest train rows, which are among those at most `limit` away in 16 bits."""
    aim_at(subset, space)
    found, distances, least = measure_near(space, row, subset, limit), space.distances, np.inf
    for index in range(found):
        least = distances[index] if distances[index] < least else least
    tied = faults = 0
    for index in range(found):
        is_tied = distances[index] <= least * (1 + TIE)
        tied += is_tied
        faults += is_tied & (space.near[index] >= space.train.first_fault)
    return int(faults * ONE_HIT / tied)


@step
def aim_at(subset: np.ndarray, space: Workspace) -> None:
    """Make this the subset that `rows_within` and `measure_near` add up."""
    for position in range(len(subset)):
        space.rows[position] = subset[position] * space.gaps.shape[1]


@step
def rows_within(space: Workspace, start: int, limit: int) -> Any:
    """A bit for each of the 64 train rows from `start` that is at most `limit` away in 16 bits."""
    bits, beyond = (
        simd.within(space.gaps, start, space.rows, len(space.rows), limit),
        start + WORD - space.gaps.shape[1],
    )
    return bits & (~np.uint64(0) >> np.uint64(beyond)) if beyond > 0 else bits


@step
def measure_near(space: Workspace, row: int, subset: np.ndarray, limit: int) -> int:
    """Put the train rows at most `limit` away, and their true distances, in the workspace. Returns their number."""
    # At the ceiling, 16 bits say nothing of how far a row is.
    found = _list_near(space, limit if limit < CEILING else 0xFFFF)
    measure_listed(space, row, subset, found)
    return found


@step
def measure_listed(space: Workspace, row: int, subset: np.ndarray, found: int) -> None:
    """Put the true distances of the first so many train rows of `space.near` in `space.distances`."""
    for position in range(len(subset)):
        points, value = space.train.points[subset[position]], space.queries[row, subset[position]]
        turn = space.train.turns[subset[position]]
        for index in range(found):
            gap = abs(points[space.near[index]] - value)
            gap = turn - gap if turn - gap < gap else gap
            space.distances[index] = (space.distances[index] if position else 0.0) + gap * gap


@step
def _list_near(space: Workspace, limit: int) -> int:
    found = 0
    for start in range(0, space.gaps.shape[1], WORD):
        bits = rows_within(space, start, limit)
        at, found = found, found + simd.bit_count(bits)
        # Four are written whether they are there or not: a branch on each would mostly be mispredicted.
        while True:
            for ahead in range(4):
                space.near[np.uint64(at + ahead)] = start + simd.lowest_bit(bits)
                bits &= bits - np.uint64(1)
            at += 4
            if not bits:
                break
    return found
