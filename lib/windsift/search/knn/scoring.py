"""k-NN scores of subsets of variables on splits."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from windsift.core.directions import TURN_DEG
from windsift.search.knn import kernel
from windsift.search.knn.majority import count_majorities
from windsift.search.knn.tiles import tile
from windsift.search.knn.votes import count_votes
from windsift.search.methods.splits import Split, TooLittleData

# Keeps a wild test value finite in float32. It is still further from every train row than they are from each other.
FARTHEST = 1e15

Angles = Sequence[bool] | np.ndarray
Depth = tuple[float, float]
"""How far into each split's normal and fault test rows, which are in random order, from 0 to 1."""
NONE: Depth = (0.0, 0.0)
ALL: Depth = (1.0, 1.0)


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
        return hits / kernel.ONE_HIT * (self.sizes / np.maximum(self.tested, 1))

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
        self._prepared: dict[int, tuple[list[np.ndarray], np.ndarray, np.ndarray]] = {}

    def hits(self, request: Request, share: Share = WHOLE) -> np.ndarray:
        """Subsets by splits by class: test rows classified rightly, in units of `kernel.ONE_HIT`."""
        variables, subsets = _renumbered(request.subsets)
        ks = request.ks or range(self.k, self.k + 1)
        # A pivot rules rows out as the nearest, but not as one of several neighbours.
        common = np.flatnonzero(np.bincount(subsets.ravel()) == len(subsets)).tolist() if ks[-1] == 1 else []
        tiles = tile(subsets)
        hits = np.zeros((len(subsets), len(ks), len(self.splits), 2), np.int64)
        for split, label, train, queries in self._standardised(variables, common, request, share):
            if ks[-1] == 1:
                hits[:, 0, split, label] = kernel.count_hits(train, queries, label, tiles)
            elif len(ks) == 1 and train.points.shape[1] < 2**16:
                hits[:, 0, split, label] = count_majorities(train, queries, label, tiles, ks[0], self._even_vote)
            else:
                hits[:, :, split, label] = count_votes(train, queries, label, tiles, ks, self._even_vote)
        return hits if request.ks else hits[:, 0]

    def _standardised(
        self, variables: np.ndarray, common: list[int], request: Request, share: Share
    ) -> Iterator[tuple[int, int, kernel.Train, np.ndarray]]:
        starts, stops = _spans(self.counts.rows_to(request.start), self.counts.rows_to(request.stop), share)
        values = self.values.take(variables, axis=1)
        for split in np.flatnonzero((stops > starts).any(axis=1)).tolist():
            tests, centre, factor = self._prepare(split)
            train, scaling = self.splits[split].train, (centre[variables], factor[variables])
            points = _scaled(values.take(train, axis=0), *scaling)
            turns = np.where(self._angles[variables], TURN_DEG * scaling[1], kernel.NO_TURN)
            laid_out = kernel.padded(points[~self.label[train]], points[self.label[train]], turns, common)
            for label, rows in enumerate(tests):
                if len(part := np.sort(rows[starts[split, label] : stops[split, label]])):
                    yield split, label, laid_out, _scaled(values.take(part, axis=0), *scaling)

    def _prepare(self, split: int) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
        """Each class's test rows in random order, and the train rows' scaling."""
        if split not in self._prepared:
            test = np.random.default_rng(split).permutation(self.splits[split].test)
            classes = [test[~self.label[test]], test[self.label[test]]]
            self._prepared[split] = (classes, *_scaling(self.values.take(self.splits[split].train, axis=0)))
        return self._prepared[split]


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


def _scaling(train: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each variable's mean and 1/sd. One that does not vary adds the same to every distance, so it gets 0."""
    known = np.isfinite(train)
    count = np.maximum(known.sum(axis=0), 1)
    varies = train.max(axis=0, where=known, initial=-np.inf) > train.min(axis=0, where=known, initial=np.inf)
    with np.errstate(all="ignore"):
        mean = train.sum(axis=0, where=known) / count
        return mean, np.where(varies, (np.square(train - mean).sum(axis=0, where=known) / count) ** -0.5, 0.0)


def _scaled(rows: np.ndarray, centre: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """Standardise, overwriting `rows`. A missing value stands at the train mean."""
    with np.errstate(all="ignore"):
        rows -= centre
        rows *= factor
    if not np.abs(rows).max(initial=0) <= FARTHEST:
        rows = np.where(np.isfinite(rows), rows, 0.0).clip(-FARTHEST, FARTHEST)
    return rows
