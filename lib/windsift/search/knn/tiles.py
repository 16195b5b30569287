"""Arranges subsets so that the kernel shares as much arithmetic between them as it can."""

import heapq
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from windsift.search.knn.simd import LANES, SHAPES

TILE = 8
HEAD = 1 + TILE  # the column at which a head starts in `Tiles.offsets`
DEEPEST_HEAD = SHAPES[-1][0]


class Tiles(NamedTuple):
    """Subsets of one size. A tile has eight places, for subsets that share a head and differ in their tail."""

    subsets: np.ndarray
    layout: np.ndarray  # for each tile its shape, its tails and its head
    members: np.ndarray  # for each place its subset, or -1
    places: np.ndarray  # for each subset its place
    used: np.ndarray  # a bit for each place that has a subset

    @property
    def size(self) -> int:
        return int(self.subsets.shape[1])

    def offsets(self, variables: int, columns: int) -> np.ndarray:
        """The layout for `simd.scan_tile`, in a table that has a row of zeros and a spare row after the variables."""
        offsets = self.layout % (variables + 2) * columns
        offsets[:, 0] = self.layout[:, 0]
        return offsets


_ZEROS, _SPARE = -2, -1


def tile(subsets: np.ndarray) -> Tiles:
    """Cover the subsets with few tiles, fullest head first.

    Any variable may be the tail. Were it always the last, the 6-subsets of 15 would share a head 2.5 at a time, not 7.
    """
    sharing = _by_head(subsets)
    waiting = [(-len(members), head) for head, members in sharing.items()]
    heapq.heapify(waiting)
    placed = [False] * len(subsets)
    heads, places = [], []
    while waiting:
        promised, head = heapq.heappop(waiting)
        free = [(tail, member) for tail, member in sharing[head] if not placed[member]]
        if len(free) == -promised:
            # A part-filled tile costs as much as a full one, so the remainder waits for a better head.
            taken = len(free) - len(free) % TILE or len(free)
            for start in range(0, taken, TILE):
                chosen = free[start : start + TILE]
                heads.append(head)
                places.append(chosen + [(chosen[0][0], -1)] * (TILE - len(chosen)))
            for _, member in free[:taken]:
                placed[member] = True
            free = free[taken:]
        if free:
            heapq.heappush(waiting, (-len(free), head))
    return _laid_out(subsets, np.array(heads, dtype=np.int32), np.array(places, dtype=np.int32))


def _laid_out(subsets: np.ndarray, heads: np.ndarray, places: np.ndarray) -> Tiles:
    widths = (places[:, :, 1] >= 0).sum(axis=1)
    depth = min(max(heads.shape[1], 2), DEEPEST_HEAD)
    if heads.shape[1] > DEEPEST_HEAD:
        heads = np.insert(heads, DEEPEST_HEAD - 1, _SPARE, axis=1)
    heads = np.pad(heads, ((0, 0), (0, max(0, depth - heads.shape[1]))), constant_values=_ZEROS)
    shapes = SHAPES.index((depth, 2)) + (widths - 1) // 2
    # Tiles of one shape run together, so the choice of loop is predicted.
    order = np.argsort(shapes, kind="stable")
    layout = np.column_stack([shapes, places[:, :, 0], heads]).astype(np.int32)[order]
    members = places[order, :, 1].ravel()
    members = np.pad(members, (0, -len(members) % LANES), constant_values=-1)
    used = np.packbits(members >= 0, bitorder="little").view("<u2")
    by_subset = np.argsort(members)[-len(subsets) :]
    return Tiles(np.ascontiguousarray(subsets, np.uint32), np.ascontiguousarray(layout), members, by_subset, used)


def _by_head(subsets: np.ndarray) -> dict[tuple[int, ...], list[tuple[int, int]]]:
    sharing = defaultdict(list)
    for position in range(subsets.shape[1]):
        heads = map(tuple, np.delete(subsets, position, axis=1).tolist())
        for member, (head, tail) in enumerate(zip(heads, subsets[:, position].tolist(), strict=True)):
            sharing[head].append((tail, member))
    return sharing
