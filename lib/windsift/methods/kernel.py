"""The 1-NN kernel: how many test rows of one class each subset classifies rightly.

A 1-NN answer needs only the least distance to each class. For each test row, its squared gap to every train row is
worked out once per variable and rounded down to 16 bits. A subset's distances are then sums of such rows, 16 to an
instruction. Where the two least distances are further apart than rounding can explain, the answer is certain.
Otherwise the few train rows in question are measured again in float64, and ties are counted. So the result is exact.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from windsift.methods import lanes
from windsift.methods.compiled import compiled
from windsift.methods.lanes import CEILING, LANES
from windsift.methods.tiles import DEEPEST_HEAD, HEAD, TILE, Tiles

# Hits are counted in fixed point, so that sums of fractions do not depend on their order, nor on how work is shared.
ONE_HIT = 1 << 32
# Standardising rounds, so gaps that are equal in the sensor's unit differ by about 1e-15 afterwards.
TIE = 1e-9
# 16 bits span squared distances up to this much per variable. It and the next figure move the speed, never a result.
REACH = 1.0
CACHE_BYTES = 28_000
WORD = 64

# A part of a kernel. A real call would copy every field of every array, and `_nrt=False` spares reference counts.
step = compiled(_nrt=False, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)


class Train(NamedTuple):
    """Standardised train rows, variables by rows: normal ones, then faults, each padded with inf to whole vectors."""

    points: np.ndarray
    first_fault: int


class Scratch(NamedTuple):
    """Working memory, since the compiled functions allocate none."""

    gaps: np.ndarray  # a row per variable, a row of zeros, and a row for the end of a long head
    nearest: np.ndarray  # the least distance to normal rows, and to faults, for each place in the tiles
    rows: np.ndarray  # the offsets of one subset's rows
    near: np.ndarray  # the train rows to measure again
    distances: np.ndarray
    certain: np.ndarray
    settled: np.ndarray


def padded(normal: np.ndarray, faults: np.ndarray) -> Train:
    """The two classes, each rows by variables, laid out for the kernels."""
    first_fault, fault_columns = (max(1, -(-len(rows) // LANES)) * LANES for rows in (normal, faults))
    points = np.full((normal.shape[1], first_fault + fault_columns), np.inf)
    points[:, : len(normal)] = normal.T
    points[:, first_fault : first_fault + len(faults)] = faults.T
    return Train(points, first_fault)


def count_hits(train: Train, queries: np.ndarray, label: int, tiles: Tiles) -> np.ndarray:
    """For each subset, the number of `queries` (rows by variables) given `label`, in units of `ONE_HIT`."""
    scale = np.sqrt(CEILING / (REACH * tiles.size))
    scratch = scratch_for(train, tiles.size, len(tiles.members))
    coarse, slacks = coarsened(train, scale), slack(queries, scale, tiles.size)
    _count(
        train, coarse, queries, slacks, scale, label, tiles, tiles.offsets(*coarse.shape), _stretches(train), scratch
    )
    return (scratch.certain.astype(np.int64) * ONE_HIT + scratch.settled)[tiles.places]


def scratch_for(train: Train, size: int, places: int) -> Scratch:
    """For subsets of `size` variables, in tiles with so many `places` in all."""
    variables, columns = train.points.shape
    return Scratch(
        gaps=_aligned(variables + 2, columns, np.uint16),
        nearest=_aligned(2, places, np.uint16),
        rows=np.zeros(size, np.int64),
        near=np.zeros(columns + WORD, np.uint32),
        distances=np.zeros(columns),
        certain=np.zeros(places, np.int32),
        settled=np.zeros(places, np.int64),
    )


def coarsened(train: Train, scale: float) -> np.ndarray:
    """The train rows in float32, scaled so that a squared gap of 1 is one step of the 16 bits."""
    coarse = _aligned(len(train.points), train.points.shape[1], np.float32)
    coarse[:] = train.points * scale
    return coarse


def slack(queries: np.ndarray, scale: float, size: int) -> np.ndarray:
    """How far the difference of two 16-bit distances can be from the truth: by rounding down, and through float32."""
    # A gap that counts is at most √CEILING = 181, so float32 moves its square by under 2·181·2⁻²³·(|value| + 2·181).
    largest = np.abs(queries).max(axis=1, initial=0) * scale
    return np.minimum(size + 1 + size * 1e-4 * (largest + 362), CEILING).astype(np.int64)


def _aligned(rows: int, columns: int, kind: type) -> np.ndarray:
    """Zeros that start on a cache line, since a vector across two costs two loads, with a word to spare at the end."""
    size = rows * columns * np.dtype(kind).itemsize
    raw = np.zeros(size + 64 + 2 * WORD, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(kind).reshape(rows, columns)


def _stretches(train: Train) -> np.ndarray:
    """(start, stop, class) of runs of train rows whose gaps fit in the first-level cache."""
    variables, columns = train.points.shape
    longest = max(8, CACHE_BYTES // (2 * LANES * (variables + 1)))
    found = []
    for label, (start, stop) in enumerate([(0, train.first_fault), (train.first_fault, columns)]):
        vectors = (stop - start) // LANES
        parts = -(-vectors // longest)
        edges = [start + LANES * (vectors * part // parts) for part in range(parts)] + [stop]
        found += [(low, high, label) for low, high in pairwise(edges)]
    return np.array(found, dtype=np.int64)


@compiled(_nrt=False, no_cfunc_wrapper=True)
def _count(
    train: Train,
    coarse: np.ndarray,
    queries: np.ndarray,
    slacks: np.ndarray,
    scale: float,
    label: int,
    tiles: Tiles,
    offsets: np.ndarray,
    stretches: np.ndarray,
    scratch: Scratch,
) -> None:
    nearest, certain = scratch.nearest, scratch.certain
    own, other, places = nearest[label], nearest[1 - label], nearest.shape[1]
    for row in range(len(queries)):
        query, margin = queries[row], slacks[row]
        for at in range(0, 2 * places, LANES):
            lanes.store(nearest, at, lanes.filled(CEILING))
        for stretch in range(len(stretches)):
            start, stop = stretches[stretch, 0], stretches[stretch, 1]
            measure_gaps(coarse, query, scale, start, stop, scratch.gaps)
            _sweep(scratch.gaps, start, stop, offsets, nearest[stretches[stretch, 2]])
        for place in range(places):
            certain[place] += np.uint16(own[place] + margin) < other[place]
        for at in range(0, places, LANES):
            a, b, margins = lanes.load(own, at), lanes.load(other, at), lanes.filled(margin)
            clear = lanes.below(lanes.plus(a, margins), b) | lanes.below(lanes.plus(b, margins), a)
            unclear = np.uint64(tiles.used[at // LANES]) & ~clear
            while unclear:
                place = at + lanes.lowest_bit(unclear)
                unclear &= unclear - np.uint64(1)
                limit = margin + np.int64(own[place] if own[place] < other[place] else other[place])
                fault_share = _settle(train, query, tiles.subsets[tiles.members[place]], limit, scratch)
                scratch.settled[place] += fault_share if label else ONE_HIT - fault_share


@step
def measure_gaps(coarse: np.ndarray, query: np.ndarray, scale: float, start: int, stop: int, gaps: np.ndarray) -> None:
    """Fill in the query's 16-bit squared gaps to the train rows from `start` to `stop`."""
    columns = gaps.shape[1]
    for variable in range(len(query)):
        value, at = np.float32(query[variable] * scale), variable * columns + start
        while at < variable * columns + stop:
            lanes.store(gaps, at, lanes.squared_gaps(coarse, at, value))
            at = lanes.advance(at)


@step
def _sweep(gaps: np.ndarray, start: int, stop: int, offsets: np.ndarray, nearest: np.ndarray) -> None:
    """Lower `nearest` to each subset's least distance to the train rows from `start` to `stop`."""
    for tile in range(len(offsets)):
        if offsets.shape[1] > HEAD + DEEPEST_HEAD:
            _sum_rest(gaps, start, stop, offsets[tile])
        lanes.scan_tile(gaps, start, stop, offsets[tile], nearest, tile * TILE)


@step
def _sum_rest(gaps: np.ndarray, start: int, stop: int, tile: np.ndarray) -> None:
    """A head with more rows than there are registers: the spare row stands for the last of them."""
    spare, at = tile[HEAD + DEEPEST_HEAD - 1], start
    while at < stop:
        total = lanes.filled(0)
        for column in range(HEAD + DEEPEST_HEAD, len(tile)):
            total = lanes.saturated_plus(total, lanes.load(gaps, tile[np.uint64(column)] + at))
        lanes.store(gaps, spare + at, total)
        at = lanes.advance(at)


@step
def _settle(train: Train, query: np.ndarray, subset: np.ndarray, limit: int, scratch: Scratch) -> int:
    """The share of faults among the nearest train rows, which are among those at most `limit` away in 16 bits."""
    near, distances = scratch.near, scratch.distances
    found = measure_near(train, query, subset, limit, scratch)
    least = np.inf
    for index in range(found):
        least = distances[index] if distances[index] < least else least
    tied = faults = 0
    for index in range(found):
        is_tied = distances[index] <= least * (1 + TIE)
        tied += is_tied
        faults += is_tied & (near[index] >= train.first_fault)
    return int(faults * ONE_HIT / tied)


@step
def measure_near(train: Train, query: np.ndarray, subset: np.ndarray, limit: int, scratch: Scratch) -> int:
    """Put the train rows at most `limit` away, and their true distances, in `scratch`. Returns their number."""
    # At the ceiling, 16 bits say nothing of how far a row is.
    found = _near_rows(subset, limit if limit < CEILING else 0xFFFF, scratch)
    near, distances = scratch.near, scratch.distances
    for position in range(len(subset)):
        points, value = train.points[subset[position]], query[subset[position]]
        for index in range(found):
            gap = points[near[index]] - value
            distances[index] = (distances[index] if position else 0.0) + gap * gap
    return found


@step
def _near_rows(subset: np.ndarray, limit: int, scratch: Scratch) -> int:
    near, columns, found = scratch.near, scratch.gaps.shape[1], 0
    for position in range(len(subset)):
        scratch.rows[position] = subset[position] * columns
    for start in range(0, columns, WORD):
        bits = lanes.within(scratch.gaps, start, scratch.rows, len(subset), limit)
        if start + WORD > columns:
            bits &= ~np.uint64(0) >> np.uint64(start + WORD - columns)
        at, found = found, found + lanes.bit_count(bits)
        # Four are written whether they are there or not: a branch on each would mostly be mispredicted.
        while True:
            for ahead in range(4):
                near[np.uint64(at + ahead)] = start + lanes.lowest_bit(bits)
                bits &= bits - np.uint64(1)
            at += 4
            if not bits:
                break
    return found
