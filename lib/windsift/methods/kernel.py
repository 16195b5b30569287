"""The 1-NN kernel: how many test rows of one class each subset classifies rightly.

A 1-NN answer needs only the least distance to each class. For each test row, its squared gap to every train row is
worked out once per variable and rounded down to 16 bits. A subset's distances are then sums of such rows, 16 to an
instruction. Where the two least distances are further apart than rounding can explain, the answer is certain.
Otherwise the few train rows in question are measured again in float64, and ties are counted. So the result is exact.
"""

from typing import NamedTuple

import numpy as np

from windsift.methods.compiled import compiled
from windsift.methods.lanes import (
    CEILING,
    LANES,
    below,
    filled,
    load,
    lower,
    lower_each,
    lowest_bit,
    plus,
    saturated_plus,
    squared_gaps,
    store,
)
from windsift.methods.tiles import TILE, Tiles

# Hits are counted in fixed point, so that sums of fractions do not depend on their order, nor on how work is shared.
ONE_HIT = 1 << 32
# Standardising rounds, so gaps that are equal in the sensor's unit differ by about 1e-15 afterwards.
TIE = 1e-9
# 16 bits span squared distances up to this much per variable. It and the next figure move the speed, never a result.
REACH = 1.0
CACHE_BYTES = 28_000
WORD = 64


class Train(NamedTuple):
    """Standardised train rows, variables by rows: normal ones, then faults, each padded with inf to whole vectors."""

    points: np.ndarray
    first_fault: int


class _Scratch(NamedTuple):
    gaps: np.ndarray  # a row per variable, then a row of zeros, then the current head
    nearest: np.ndarray  # the least distance to normal rows, and to faults, for each place in the tiles
    near: np.ndarray  # a bit per train row
    distances: np.ndarray
    certain: np.ndarray
    settled: np.ndarray


def count_hits(train: Train, queries: np.ndarray, label: int, tiles: Tiles) -> np.ndarray:
    """For each subset, the number of `queries` (rows by variables) given `label`, in units of `ONE_HIT`."""
    variables, rows = train.points.shape
    places = -(-tiles.members.size // LANES) * LANES
    members = np.full(places, -1)
    members[: tiles.members.size] = tiles.members.ravel()
    scratch = _Scratch(
        gaps=_aligned(variables + 2, rows, np.uint16),
        nearest=_aligned(2, places, np.uint16),
        near=np.zeros(-(-rows // WORD), np.uint64),
        distances=np.zeros(rows),
        certain=np.zeros(places, np.int32),
        settled=np.zeros(places, np.int64),
    )
    scale = np.sqrt(CEILING / (REACH * (tiles.heads.shape[1] + 1)))
    coarse = _aligned(variables, rows, np.float32)
    coarse[:] = train.points * scale
    used = np.packbits(members >= 0, bitorder="little").view(np.uint16)
    _count(train, coarse, queries, scale, label, tiles, _stretches(train), used, scratch)
    hits = np.empty(members.max() + 1, np.int64)
    hits[members[members >= 0]] = (scratch.certain.astype(np.int64) * ONE_HIT + scratch.settled)[members >= 0]
    return hits


def _aligned(rows: int, columns: int, kind: type) -> np.ndarray:
    """Zeros that start on a cache line: a vector that straddles two costs two loads."""
    size = rows * columns * np.dtype(kind).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(kind).reshape(rows, columns)


def _stretches(train: Train) -> np.ndarray:
    """(start, stop, class) of runs of train rows whose gaps fit in the first-level cache."""
    variables, rows = train.points.shape
    longest = max(8, CACHE_BYTES // (2 * LANES * (variables + 1)))
    found = []
    for label, (start, stop) in enumerate([(0, train.first_fault), (train.first_fault, rows)]):
        vectors = (stop - start) // LANES
        parts = -(-vectors // longest)
        edges = [start + LANES * (vectors * part // parts) for part in range(parts)] + [stop]
        found += [(low, high, label) for low, high in zip(edges, edges[1:], strict=False)]
    return np.array(found, dtype=np.int64)


@compiled(_nrt=False)
def _count(
    train: Train,
    coarse: np.ndarray,
    queries: np.ndarray,
    scale: float,
    label: int,
    tiles: Tiles,
    stretches: np.ndarray,
    used: np.ndarray,
    scratch: _Scratch,
) -> None:
    gaps, nearest, certain = scratch.gaps, scratch.nearest, scratch.certain
    places, rows = nearest.shape[1], gaps.shape[1]
    for row in range(len(queries)):
        query = queries[row]
        for at in range(0, 2 * places, LANES):
            store(nearest, at, filled(CEILING))
        for stretch in range(len(stretches)):
            start, stop = stretches[stretch, 0], stretches[stretch, 1]
            for variable in range(len(query)):
                value = np.float32(query[variable] * scale)
                for at in range(variable * rows + start, variable * rows + stop, LANES):
                    store(gaps, at, squared_gaps(coarse, at, value))
            _sweep(gaps, start, stop, tiles, nearest, stretches[stretch, 2] * places)
        slack = _slack(query, scale, tiles.heads.shape[1] + 1)
        own, other = nearest[label], nearest[1 - label]
        for place in range(places):
            certain[place] += np.uint16(own[place] + slack) < other[place]
        for at in range(0, places, LANES):
            normal, fault = load(nearest, at), load(nearest, places + at)
            clear = below(plus(normal, filled(slack)), fault) | below(plus(fault, filled(slack)), normal)
            unclear = np.uint64(used[at // LANES]) & ~clear
            while unclear:
                place = at + lowest_bit(unclear)
                unclear &= unclear - np.uint64(1)
                limit = slack + np.int64(own[place] if own[place] < other[place] else other[place])
                head, tail = tiles.heads[place // TILE], tiles.tails[place // TILE, place % TILE]
                fault_share = _settle(train, query, head, tail, limit, scratch)
                scratch.settled[place] += fault_share if label else ONE_HIT - fault_share


@compiled(_nrt=False, inline="always")
def _slack(query: np.ndarray, scale: float, size: int) -> int:
    """How far the difference of two 16-bit distances can be from the truth: by rounding down, and through float32."""
    largest = 0.0
    for value in query:
        largest = abs(value) if abs(value) > largest else largest
    # A gap that counts is at most √CEILING = 181, so float32 moves its square by under 2·181·2⁻²³·(|value| + 2·181).
    slack = size + 1 + size * 1e-4 * (largest * scale + 362)
    return int(slack) if slack < CEILING else CEILING


@compiled(_nrt=False)
def _sweep(gaps: np.ndarray, start: int, stop: int, tiles: Tiles, nearest: np.ndarray, offset: int) -> None:
    """The inner loop: lower `nearest` to each subset's least distance to the train rows from `start` to `stop`."""
    heads, tails, rows = tiles.heads, tiles.tails, gaps.shape[1]
    head_row = (len(gaps) - 1) * rows
    for tile in range(len(tails)):
        changed = tile == 0
        for position in range(heads.shape[1]):
            changed |= heads[tile, position] != heads[tile - 1, position]
        if changed:
            _sum_head(gaps, start, stop, heads[tile])
        t0, t1, t2, t3 = tails[tile, 0] * rows, tails[tile, 1] * rows, tails[tile, 2] * rows, tails[tile, 3] * rows
        m0 = m1 = m2 = m3 = m4 = m5 = m6 = m7 = filled(CEILING)
        if tiles.members[tile, 2] < 0:
            for at in range(start, stop, LANES):
                head = load(gaps, head_row + at)
                m0, m1 = lower(m0, plus(head, load(gaps, t0 + at))), lower(m1, plus(head, load(gaps, t1 + at)))
        else:
            t4, t5, t6, t7 = tails[tile, 4] * rows, tails[tile, 5] * rows, tails[tile, 6] * rows, tails[tile, 7] * rows
            for at in range(start, stop, LANES):
                head = load(gaps, head_row + at)
                m0, m1 = lower(m0, plus(head, load(gaps, t0 + at))), lower(m1, plus(head, load(gaps, t1 + at)))
                m2, m3 = lower(m2, plus(head, load(gaps, t2 + at))), lower(m3, plus(head, load(gaps, t3 + at)))
                m4, m5 = lower(m4, plus(head, load(gaps, t4 + at))), lower(m5, plus(head, load(gaps, t5 + at)))
                m6, m7 = lower(m6, plus(head, load(gaps, t6 + at))), lower(m7, plus(head, load(gaps, t7 + at)))
        lower_each(nearest, offset + tile * TILE, m0, m1, m2, m3, m4, m5, m6, m7)


@compiled(_nrt=False, inline="always")
def _sum_head(gaps: np.ndarray, start: int, stop: int, head: np.ndarray) -> None:
    """Add up the head's rows of `gaps` in its last row, two at a time."""
    rows, size = gaps.shape[1], len(head)
    zeros, total = (len(gaps) - 2) * rows, (len(gaps) - 1) * rows
    so_far = head[size - 1] * rows if size % 2 else zeros
    for position in range(0, size - 1 if size > 1 else 1, 2):
        a = head[position] * rows if size > 1 else zeros
        b = head[position + 1] * rows if size > 1 else zeros
        for at in range(start, stop, LANES):
            added = saturated_plus(load(gaps, so_far + at), plus(load(gaps, a + at), load(gaps, b + at)))
            store(gaps, total + at, lower(added, filled(CEILING)))
        so_far = total


@compiled(_nrt=False)
def _settle(train: Train, query: np.ndarray, head: np.ndarray, tail: int, limit: int, scratch: _Scratch) -> int:
    """The share of faults among the nearest train rows, which are among those at most `limit` away in 16 bits."""
    points, gaps, near = train.points, scratch.gaps, scratch.near
    rows = gaps.shape[1]
    _sum_head(gaps, 0, rows, head)
    head_row, tail_row = (len(gaps) - 1) * rows, tail * rows
    beyond = filled(limit + 1 if limit < CEILING else 2 * CEILING + 1)
    for word in range(len(near)):
        bits = np.uint64(0)
        for at in range(word * WORD, rows if word == len(near) - 1 else (word + 1) * WORD, LANES):
            bits |= below(plus(load(gaps, head_row + at), load(gaps, tail_row + at)), beyond) << np.uint64(at % WORD)
        near[word] = bits
    least, found, normal = np.inf, 0, 0
    for word in range(len(near)):
        bits = near[word]
        while bits:
            at = word * WORD + lowest_bit(bits)
            bits &= bits - np.uint64(1)
            gap = points[tail, at] - query[tail]
            distance = gap * gap
            for variable in head:
                gap = points[variable, at] - query[variable]
                distance += gap * gap
            least = distance if distance < least else least
            scratch.distances[found] = distance
            found += 1
            normal += at < train.first_fault
    tied = faults = 0
    for index in range(found):
        is_tied = scratch.distances[index] <= least * (1 + TIE)
        tied += is_tied
        faults += is_tied & (index >= normal)
    return faults * ONE_HIT // tied
