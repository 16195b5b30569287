"""What the kernels share: their memory, and the loading of a split and of a test row into it.

A kernel runs through a whole request without returning to Python, so threads do not wait for each other.
"""

from typing import Any, NamedTuple

import numpy as np

from windsift.core.compiled import compiled
from windsift.core.directions import TURN_DEG
from windsift.search.knn import simd
from windsift.search.knn.simd import CEILING, DOUBLES, LANES
from windsift.search.knn.steps import step
from windsift.search.knn.tiles import Tiles

# Hits are counted in fixed point, so that sums of fractions do not depend on their order, nor on how work is shared.
ONE_HIT = 1 << 32
# Standardising rounds, so gaps that are equal in the sensor's unit differ in their last digits afterwards.
TIE = 1e-10
# 16 bits span squared distances up to this much per variable. It moves the speed, never a result.
REACH = 0.7
STRETCH_ROWS = 64 * DOUBLES  # so that a bit for each run of them makes one number
STRETCH = 32  # the lanes that are kept for a stretch's boxes: one vector or two
MOST_TILES = 64  # those whose leaves are chosen at once
SAMPLED_ROWS = 16  # those that choose the variable on which a node of the tree is split
NO_TURN = 1e30
# Keeps a wild test value finite in float32. It is still further from every train row than they are from each other.
FARTHEST = 1e15

# To numba, `int` of a narrow number stays narrow, and a bare 0 is a type of its own that is compiled for separately.
whole: Any = np.int64


class Work(NamedTuple):
    """The rows of a request, with only the variables that it uses."""

    values: np.ndarray  # rows by variables, as measured
    centres: np.ndarray  # splits by variables: what standardises them
    factors: np.ndarray
    angles: np.ndarray
    measured: int  # the variables after so many are blanks, whose gaps stay 0
    train: np.ndarray  # splits by columns: normal rows, then faults, each padded with -1 to whole vectors
    first_fault: int
    queries: np.ndarray  # the test rows to classify
    parts: np.ndarray  # for each run of those, its split, its class, its start and its stop


class Workspace(NamedTuple):
    """What the compiled functions read, and their working memory: they allocate none.

    Each class's train rows are put in the order of a k-d tree, whose leaves are one vector long. A stretch is up to
    `STRETCH_ROWS` rows of one class. The tables are leaves by variables by lanes. Those of the boxes have a leaf in
    each lane. After the variables come a row of zeros, and a spare row for the end of a long head.
    """

    tiles: Tiles
    offsets: np.ndarray
    stretches: np.ndarray  # for each, its first leaf, a bit for each of its leaves, and its class
    first_fault_stretch: int
    measured: int
    first_fault: int
    stride: int  # the length of a leaf in a table
    scale: float  # makes a squared gap of 1 one step of the 16 bits
    rounding: float
    weights: np.ndarray  # for each variable the share of the subsets that hold it, in 65535ths, or 0 for an angle
    order: np.ndarray  # the split's train rows in the lower 32 bits, under what the tree sorts them by
    points: np.ndarray  # those rows, standardised and padded with inf
    coarse: np.ndarray  # those times `scale`, in float32
    lows: np.ndarray  # the corners of the leaves' boxes
    highs: np.ndarray
    angles: np.ndarray  # the variables that are angles
    turns: np.ndarray  # for each variable, a whole turn if it is an angle, and else `NO_TURN`
    query: np.ndarray  # the standardised test row
    coarse_query: np.ndarray
    gaps: np.ndarray  # its squared gaps to the train rows
    has_gaps: np.ndarray  # for each stretch, the leaves for which those are filled in
    bounds: np.ndarray  # its squared gaps to the boxes
    limits: np.ndarray  # by class and place in the tiles, the distance below which train rows matter
    found: np.ndarray  # by class and place, what a sweep has found
    wanted: np.ndarray  # for some tiles, a bit for each leaf that a sweep looks at
    near: np.ndarray  # the train rows to measure again
    distances: np.ndarray  # their true distances


def workspace(work: Work, tiles: Tiles, k: int) -> Workspace:
    """With a scale that lets 16 bits span the usual distance to the k-th neighbour."""
    variables, columns = len(work.angles), work.train.shape[1]
    stretches = [
        (leaf, 2 ** min(STRETCH_ROWS // LANES, stop // LANES - leaf) - 1, label)
        for label, (start, stop) in enumerate([(0, work.first_fault), (work.first_fault, columns)])
        for leaf in range(start // LANES, stop // LANES, STRETCH_ROWS // LANES)
    ]
    shares = np.bincount(tiles.subsets.ravel(), minlength=variables) / len(tiles.subsets) * ~work.angles
    leaves, boxes, stride = columns // LANES, len(stretches) * STRETCH // LANES, (variables + 2) * LANES
    lows = aligned(boxes, stride, np.float32).ravel()
    lows[:] = np.inf  # a lane with no leaf is far from everything
    return Workspace(
        tiles=tiles,
        offsets=tiles.offsets(variables),
        stretches=np.array(stretches, np.int64),
        first_fault_stretch=sum(label == 0 for *_, label in stretches),
        measured=work.measured,
        first_fault=work.first_fault,
        stride=stride,
        scale=float(np.sqrt(CEILING / (REACH * tiles.size * (1 + (k - 1) / 16)))),
        rounding=3e-4 if work.angles.any() else 1e-4,
        weights=(shares.clip(0, 1) * 65535).astype(np.uint16),
        order=np.zeros(columns, np.int64),
        points=aligned(leaves, stride, np.float64).ravel(),
        coarse=aligned(leaves, stride, np.float32).ravel(),
        lows=lows,
        highs=aligned(boxes, stride, np.float32).ravel(),
        angles=np.flatnonzero(work.angles).astype(np.uint32),
        turns=np.zeros(variables),
        query=np.zeros(variables),
        coarse_query=np.zeros(variables, np.float32),
        gaps=aligned(leaves, stride, np.uint16).ravel(),
        has_gaps=np.zeros(len(stretches), np.int64),
        bounds=aligned(boxes, stride, np.uint16).ravel(),
        limits=aligned(2, len(tiles.members), np.uint16),
        found=aligned(2, len(tiles.members), np.uint16),
        wanted=np.zeros(MOST_TILES, np.int64),
        near=np.zeros(columns + LANES, np.uint32),
        distances=aligned(1, columns + DOUBLES, np.float64)[0],
    )


def aligned(rows: int, columns: int, kind: type) -> np.ndarray:
    """Zeros that start on a cache line, since a vector across two costs two loads."""
    size = rows * columns * np.dtype(kind).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(kind).reshape(rows, columns)


@compiled(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
def load_part(work: Work, space: Workspace, part: int) -> tuple[int, int, int, int]:
    """Lay out the train rows of a part's split. Returns its row of `work.parts`."""
    split = work.parts[part, 0]
    if part == 0 or work.parts[part - 1, 0] != split:
        for variable in range(len(space.query)):
            space.turns[variable] = TURN_DEG * work.factors[split, variable] if work.angles[variable] else NO_TURN
        for column in range(len(space.order)):
            space.order[column] = work.train[split, column]
        _sort_as_tree(work, space, split, space.order[: work.first_fault])
        _sort_as_tree(work, space, split, space.order[work.first_fault :])
        for stretch in range(len(space.stretches)):
            for number in range(simd.bit_count(space.stretches[stretch, 1])):
                box = (stretch * STRETCH + number) // LANES * space.stride + simd.float_place(number % LANES)
                _load_leaf(work, space, split, space.stretches[stretch, 0] + number, box)
    return split, work.parts[part, 1], work.parts[part, 2], work.parts[part, 3]


@step
def _sort_as_tree(work: Work, space: Workspace, split: int, order: np.ndarray) -> None:
    """Halve the rows again and again, each time on the variable that adds most to their distances."""
    rows, half = len(order), LANES
    while rows and order[rows - 1] < 0:
        rows -= 1
    while 2 * half < rows:
        half *= 2
    while half >= LANES:
        for start in range(0, rows - half, 2 * half):
            node = order[start : min(start + 2 * half, rows)]
            variable = _widest(work, space, split, node)
            for at in range(len(node)):
                value = min(max(_standardised(work, split, np.uint32(node[at]), variable) + 1024, 0.0), 2047.0)
                node[at] = int(value * 2**20) << 32 | np.int64(np.uint32(node[at]))
            _partition(node, half)
        half //= 2


@step
def _widest(work: Work, space: Workspace, split: int, node: np.ndarray) -> int:
    widest, most = 0, 0.0
    for variable in range(space.measured):
        total, squares = 0.0, 0.0
        for number in range(SAMPLED_ROWS):
            value = _standardised(work, split, np.uint32(node[number * len(node) // SAMPLED_ROWS]), variable)
            total, squares = total + value, squares + value * value
        spread = (squares - total * total / SAMPLED_ROWS) * space.weights[variable]
        if spread > most:
            widest, most = variable, spread
    return widest


@step
def _partition(keys: np.ndarray, count: int) -> None:
    """Put the least so many keys first. It is quickselect, with no branch on a key."""
    low, high = 0, len(keys) - 1
    while low < high:
        middle, border = (low + high) // 2, np.uint64(low)
        keys[middle], pivot = keys[high], keys[middle]
        for at in range(low, high):
            key = keys[np.uint64(at)]
            keys[np.uint64(at)], keys[border] = keys[border], key
            border += np.uint64(key < pivot)
        keys[high], keys[border] = keys[border], pivot
        place = whole(border)
        low, high = (place + 1, high) if place < count else (low, place - 1)


@step
def _load_leaf(work: Work, space: Workspace, split: int, leaf: int, box: int) -> None:
    """An angle's box is the whole line, since its gaps may go round the other way."""
    for variable in range(len(space.query)):
        low, high = np.float32(np.inf), np.float32(-np.inf)
        for lane in range(LANES):
            key, at = space.order[np.uint64(leaf * LANES + lane)], leaf * space.stride + variable * LANES
            point = _standardised(work, split, np.uint32(key), variable) if key >= 0 else np.inf
            space.points[np.uint64(at + lane)] = point
            space.coarse[np.uint64(at + simd.float_place(lane))] = coarse = np.float32(point * space.scale)
            low, high = coarse if coarse < low else low, coarse if key >= 0 and coarse > high else high
        space.lows[box + variable * LANES] = -np.inf if work.angles[variable] else low
        space.highs[box + variable * LANES] = np.inf if work.angles[variable] else high


@step
def load_query(work: Work, space: Workspace, split: int, number: int) -> int:
    """Standardise a test row. Returns its slack: how far a difference of two 16-bit distances can be from the truth."""
    largest, size = 0.0, space.tiles.subsets.shape[1]
    for stretch in range(len(space.stretches)):
        space.has_gaps[stretch] = 0
    for variable in range(len(space.query)):
        value = space.query[variable] = _standardised(work, split, work.queries[number], variable)
        space.coarse_query[variable] = value * space.scale
        largest = abs(value) if abs(value) > largest else largest
    # Rounding moves each term by at most 1/2. And a gap that counts is at most sqrt(CEILING) = 181, so float32
    # moves its square by under 2 * 181 * 2**-23 * (|value| + 2 * 181), in either distance. Going round an
    # angle's seam rounds twice more.
    slack = size + 1 + size * space.rounding * (largest * space.scale + 362)
    return int(slack) if slack < CEILING else CEILING


@step
def _standardised(work: Work, split: int, row: int | np.uint32, variable: int) -> float:
    """A missing value stands at the train mean."""
    value = (work.values[np.uint64(row), variable] - work.centres[split, variable]) * work.factors[split, variable]
    return value if abs(value) <= FARTHEST else np.copysign(FARTHEST, value) if abs(value) < np.inf else 0.0
