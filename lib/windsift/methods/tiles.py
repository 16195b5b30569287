"""Arranges subsets so that the kernel shares as much arithmetic between them as it can."""

import heapq
from collections import defaultdict
from typing import NamedTuple

import numpy as np

TILE = 8


class Tiles(NamedTuple):
    """Subsets of one size. A tile holds up to eight that differ in one variable, their tail, and share a head."""

    heads: np.ndarray  # tile by size - 1 variables
    tails: np.ndarray  # tile by 8 variables
    members: np.ndarray  # tile by 8 rows of `subsets`; -1 in an empty place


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
    order = sorted(range(len(heads)), key=heads.__getitem__)
    filled = np.array(places, dtype=np.int64)[order]
    return Tiles(np.array(heads, dtype=np.int64)[order], filled[:, :, 0].copy(), filled[:, :, 1].copy())


def _by_head(subsets: np.ndarray) -> dict[tuple[int, ...], list[tuple[int, int]]]:
    sharing = defaultdict(list)
    for position in range(subsets.shape[1]):
        heads = map(tuple, np.delete(subsets, position, axis=1).tolist())
        for member, (head, tail) in enumerate(zip(heads, subsets[:, position].tolist(), strict=True)):
            sharing[head].append((tail, member))
    return sharing
