"""Arranges subsets so that the kernel shares as much arithmetic between them as it can."""

from typing import NamedTuple

import numpy as np

from windsift.core.compiled import compiled
from windsift.search.knn.simd import BATCH, LANES, SHAPES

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

    def offsets(self, variables: int) -> np.ndarray:
        """The layout for `simd.lower_tile`, in a table that has a row of zeros and a spare row after the variables."""
        offsets = self.layout % (variables + 2) * LANES
        offsets[:, 0] = self.layout[:, 0]
        return offsets


_ZEROS, _SPARE = -2, -1


def tile(subsets: np.ndarray) -> Tiles:
    """Cover the subsets with few tiles, fullest head first.

    Any variable may be the tail. Were it always the last, the 6-subsets of 15 would share a head 2.5 at a time, not 7.
    """
    subsets = subsets.astype(np.int32)
    count, size = subsets.shape
    heads = np.concatenate([np.delete(subsets, position, axis=1) for position in range(size)])
    order = np.lexsort((subsets.T.ravel(), *heads.T[::-1]))
    starts = np.flatnonzero(np.r_[True, (heads[order[1:]] != heads[order[:-1]]).any(axis=1), True])
    head_of = np.empty_like(order)
    head_of[order] = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    chosen, placed = np.full((count, TILE), -1), np.zeros(count, bool)
    chosen = chosen[: _cover(order, starts, head_of.reshape(size, count), np.diff(starts), placed, chosen)]
    tails = subsets.T.ravel()[np.where(chosen >= 0, chosen, chosen[:, :1])]
    return _laid_out(subsets, heads[chosen[:, 0]], tails, np.where(chosen >= 0, chosen % count, -1))


@compiled(_nrt=False, no_cfunc_wrapper=True)
def _cover(
    order: np.ndarray, starts: np.ndarray, head_of: np.ndarray, free: np.ndarray, placed: np.ndarray, chosen: np.ndarray
) -> int:
    """Fill in `chosen`, tiles by places, with choices, and return the number of tiles.

    A choice is a subset with one of its variables as the tail: position * subsets + subset. `order` has the choices
    head by head, from `starts`. `free` is each head's number of subsets that are not yet placed.
    """
    tiles, fullest = 0, len(placed)
    while fullest:
        wanted, fullest = fullest, 0
        for head in range(len(free)):
            if free[head] == wanted:
                # A part-filled tile costs as much as a full one, so the remainder waits for a better head.
                taken, at = wanted - wanted % TILE if wanted > TILE else wanted, starts[head]
                for place in range(taken):
                    while placed[order[at] % len(placed)]:
                        at += 1
                    chosen[tiles + place // TILE, place % TILE], member = order[at], order[at] % len(placed)
                    placed[member] = True
                    for position in range(len(head_of)):
                        free[head_of[position, member]] -= 1
                tiles += (taken + TILE - 1) // TILE
            fullest = free[head] if free[head] > fullest else fullest
    return tiles


def _laid_out(subsets: np.ndarray, heads: np.ndarray, tails: np.ndarray, members: np.ndarray) -> Tiles:
    widths = (members >= 0).sum(axis=1)
    depth = min(max(heads.shape[1], 2), DEEPEST_HEAD)
    if heads.shape[1] > DEEPEST_HEAD:
        heads = np.insert(heads, DEEPEST_HEAD - 1, _SPARE, axis=1)
    heads = np.pad(heads, ((0, 0), (0, max(0, depth - heads.shape[1]))), constant_values=_ZEROS)
    shapes = SHAPES.index((depth, 2)) + (widths - 1) // 2
    # Tiles of one shape run together, so the choice of loop is predicted.
    order = np.argsort(shapes, kind="stable")
    layout = np.column_stack([shapes, tails, heads]).astype(np.int32)[order]
    members = members[order].ravel().astype(np.int32)
    members = np.pad(members, (0, -len(members) % BATCH), constant_values=-1)
    used = np.packbits(members >= 0, bitorder="little").view(f"<u{LANES // 8}")
    by_subset = np.argsort(members)[-len(subsets) :]
    return Tiles(np.ascontiguousarray(subsets, np.uint32), np.ascontiguousarray(layout), members, by_subset, used)
