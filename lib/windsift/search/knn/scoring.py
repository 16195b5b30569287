"""k-NN scores of subsets of variables on splits."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple

import numpy as np

from windsift.search.knn.kernel import count_hits
from windsift.search.knn.majority import count_majorities
from windsift.search.knn.simd import LANES
from windsift.search.knn.splits import Split, TooLittleData
from windsift.search.knn.tiles import tile
from windsift.search.knn.votes import count_votes
from windsift.search.knn.workspace import ONE_HIT, Work

Angles = Sequence[bool] | np.ndarray
Depth = tuple[float, float]
"""How far into each split's normal and fault test rows, which are in random order, from 0 to 1."""
NONE: Depth = (0.0, 0.0)
ALL: Depth = (1.0, 1.0)

BLANK = 2**30
"""From here on, a variable's number stands for none. Blanks fill a subset up to the size of the others."""


class Request(NamedTuple):
    """Subsets of one size, as rows of variable numbers, to be scored on some test rows of every split.

    With `ks`, the hits get an axis for it after the subsets'.
    """

    subsets: np.ndarray
    start: Depth = NONE
    stop: Depth = ALL
    ks: range | None = None
    held_out: bool = False


class Share(NamedTuple):
    """One of some equal parts of a request's test rows, laid end to end. Their hits add up to the whole's exactly."""

    number: int = 0
    parts: int = 1


WHOLE = Share()


class Rates(NamedTuple):
    """Each from 0 to 1."""

    cr: np.ndarray
    f1: np.ndarray
    balanced_accuracy: np.ndarray


class SplitCounts(NamedTuple):
    """Splits by class: the rows that are classified, and those of the test part that they stand for."""

    tested: np.ndarray
    sizes: np.ndarray

    def rows_to(self, depth: Depth) -> np.ndarray:
        """Splits by class: the rows up to a depth. At least one wherever there is one, unless the depth is 0."""
        return np.ceil(self.tested * np.array(depth)).astype(np.int64)

    def right(self, hits: np.ndarray) -> np.ndarray:
        """Hits, whose last axes are splits and class, as rightly classified rows of the whole test parts."""
        return hits / ONE_HIT * (self.sizes / np.maximum(self.tested, 1))

    def rates(self, hits: np.ndarray) -> Rates:
        """The rates on each split."""
        return rates_of(self.right(hits), self.sizes)

    def weights(self, balanced: bool) -> np.ndarray:
        """Splits by class: how much each recall counts in the mean CR, or in the mean balanced accuracy."""
        shares = np.full(self.sizes.shape, 0.5) if balanced else self.sizes / self.sizes.sum(axis=1, keepdims=True)
        return shares / len(shares)


def rates_of(right: np.ndarray, sizes: np.ndarray) -> Rates:
    """From the rows classified rightly and the rows there are. The last axis is normal, fault."""
    wrong = (sizes - right).sum(axis=-1)
    with np.errstate(invalid="ignore"):
        f1 = np.nan_to_num(2 * right[..., 1] / (2 * right[..., 1] + wrong))
        return Rates(right.sum(axis=-1) / sizes.sum(axis=-1), f1, (right / sizes).mean(axis=-1))


def counts_of(label: np.ndarray, splits: Sequence[Split]) -> SplitCounts:
    """Count the splits' test rows."""
    tested = [np.bincount(label[split.test], minlength=2) for split in splits]
    return SplitCounts(np.array(tested), np.array([split.sizes for split in splits]))


class Scorer:
    """Classifies the test rows of `splits`. Every subset is scored on the same rows, whatever values are missing.

    Args:
        values: rows by variables.
        angles: which variables are degrees within one turn. Their gaps go the shorter way round.
    """

    def __init__(
        self, values: np.ndarray, label: np.ndarray, splits: Sequence[Split], k: int = 1, angles: Angles = ()
    ) -> None:
        self._angles = np.array(angles if len(angles) else [False] * values.shape[1], bool)
        self.values, self.label, self.splits, self.k = np.ascontiguousarray(values, float), label, splits, k
        require_neighbours(splits, k)
        self.counts = counts_of(label, splits)
        # A drawn vote goes to normal, as in scikit-learn. Where faults are by far the usual, the roles swap.
        self._even_vote = int(label.mean() > 2 / 3)

    def hits(self, request: Request, share: Share = WHOLE) -> np.ndarray:
        """Subsets by splits by class: test rows classified rightly, in units of `ONE_HIT`."""
        variables, subsets = _renumbered(request.subsets)
        ks = request.ks or range(self.k, self.k + 1)
        is_real, (train, first_fault) = variables < BLANK, self._train
        taken = (each.take(variables, axis=-1, mode="clip") for each in (self.values, *self._scalings, self._angles))
        values, centres, factors, angles = taken
        standardising = centres, factors * is_real, angles & is_real
        work = Work(values, *standardising, int(is_real.sum()), train, first_fault, *self._queries(request, share))
        hits = np.zeros((len(subsets), len(ks), len(self.splits), 2), np.int64)
        if ks[-1] == 1:
            count_hits(work, tile(subsets), hits)
        elif len(ks) == 1 and train.shape[1] < 2**16:
            count_majorities(work, tile(subsets), ks[0], self._even_vote, hits)
        else:
            count_votes(work, tile(subsets), ks[-1], self._even_vote, hits)
        return hits if request.ks else hits[:, 0]

    def _queries(self, request: Request, share: Share) -> tuple[np.ndarray, np.ndarray]:
        """`Work.queries` and `Work.parts`. Each part is in time order, since a row is like the one before."""
        starts, stops = _spans(self.counts.rows_to(request.start), self.counts.rows_to(request.stop), share)
        wanted = stops > starts
        spans = np.column_stack([np.argwhere(wanted), starts[wanted], stops[wanted]])
        rows = [np.sort(self._tests[split][label][start:stop]) for split, label, start, stop in spans.tolist()]
        edges = np.cumsum([0, *map(len, rows)])
        return np.concatenate([edges[:0], *rows]), np.column_stack([spans[:, :2], edges[:-1], edges[1:]]).copy("C")

    @cached_property
    def _train(self) -> tuple[np.ndarray, int]:
        """`Work.train` and `Work.first_fault`."""
        rows = [split.train for split in self.splits]
        normal, faults = (_padded([each[self.label[each] == label] for each in rows]) for label in (0, 1))
        return np.hstack([normal, faults]), normal.shape[1]

    @cached_property
    def _tests(self) -> list[list[np.ndarray]]:
        """Each split's normal and fault test rows, in random order."""
        shuffled = (np.random.default_rng(number).permutation(split.test) for number, split in enumerate(self.splits))
        return [[test[~self.label[test]], test[self.label[test]]] for test in shuffled]

    @cached_property
    def _scalings(self) -> tuple[np.ndarray, np.ndarray]:
        """`Work.centres` and `Work.factors`."""
        centres, factors = zip(*(_scaling(self.values.take(split.train, axis=0)) for split in self.splits), strict=True)
        return np.array(centres), np.array(factors)


def together(requests: Sequence[Request]) -> Request:
    """Requests about the same rows as one, so that a test row's gaps on a variable are measured once for all."""
    size = max(request.subsets.shape[1] for request in requests)
    filled = [np.tile(BLANK + np.arange(size, dtype=np.int32), (len(request.subsets), 1)) for request in requests]
    for subsets, request in zip(filled, requests, strict=True):
        subsets[:, : request.subsets.shape[1]] = request.subsets
    return requests[0]._replace(subsets=np.concatenate(filled))


@contextmanager
def threaded(hits: Callable[[Request, Share], np.ndarray], threads: int) -> Iterator[Callable[[Request], np.ndarray]]:
    """Answers a request in equal shares. The kernels release the GIL, so threads need no copy of the data."""

    def answer(request: Request) -> np.ndarray:
        others = [pool.submit(hits, request, Share(number, threads)) for number in range(1, threads)]
        first = hits(request, Share(0, threads))
        return sum((other.result() for other in others), first)

    with ThreadPoolExecutor(threads) as pool:
        yield answer


def require_neighbours(splits: Sequence[Split], k: int) -> int:
    """The largest k that every split allows. Raises `TooLittleData` if that is less than the given one."""
    if k > (most := min(len(split.train) for split in splits)):
        raise TooLittleData(f"k is {k}, but a split has only {most} train rows")
    return most


def _spans(starts: np.ndarray, stops: np.ndarray, share: Share) -> tuple[np.ndarray, np.ndarray]:
    """Narrow each split's and class's span of rows to a share of them all."""
    lengths = stops - starts
    before = lengths.cumsum().reshape(lengths.shape) - lengths
    low, high = (lengths.sum() * edge // share.parts for edge in (share.number, share.number + 1))
    return starts + (low - before).clip(0, lengths), starts + (high - before).clip(0, lengths)


def _renumbered(subsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The variables in use, and the subsets in terms of those."""
    variables, renumbered = np.unique(subsets, return_inverse=True)
    return variables, renumbered.reshape(subsets.shape)


def _padded(rows: list[np.ndarray]) -> np.ndarray:
    """One array to a row, padded with -1 to whole vectors."""
    table = np.full((len(rows), max(1, -(-max(map(len, rows)) // LANES)) * LANES), -1, np.int64)
    for row, each in zip(table, rows, strict=True):
        row[: len(each)] = each
    return table


def _scaling(train: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each variable's mean and 1/sd. One that does not vary adds the same to every distance, so it gets 0."""
    known = np.isfinite(train)
    count = np.maximum(known.sum(axis=0), 1)
    varies = train.max(axis=0, where=known, initial=-np.inf) > train.min(axis=0, where=known, initial=np.inf)
    with np.errstate(all="ignore"):
        mean = train.sum(axis=0, where=known) / count
        return mean, np.where(varies, (np.square(train - mean).sum(axis=0, where=known) / count) ** -0.5, 0.0)
