"""k-NN scores of subsets of variables on splits."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from windsift.methods import kernel
from windsift.methods.splits import Split, TooLittleData
from windsift.methods.tiles import tile
from windsift.methods.votes import count_votes

# Keeps a wild test value finite in float32. It is still further from every train row than they are from each other.
FARTHEST = 1e15


class Request(NamedTuple):
    """Subsets of one size, as rows of variable numbers, to be scored on some splits."""

    subsets: np.ndarray
    splits: range


class Share(NamedTuple):
    """One of `count` equal parts of a request's test rows. The parts' hits add up to the whole's exactly."""

    number: int = 0
    count: int = 1


class Rates(NamedTuple):
    """Each from 0 to 1."""

    cr: np.ndarray
    f1: np.ndarray
    balanced_accuracy: np.ndarray


class Tally(NamedTuple):
    """Splits by class: the rows that are classified, and those of the test part that they stand for."""

    tested: np.ndarray
    sizes: np.ndarray

    def right(self, hits: np.ndarray, splits: range | slice = slice(None)) -> np.ndarray:
        """Hits, whose last axes are splits and class, as rightly classified rows of the whole test parts."""
        return hits / kernel.ONE_HIT * (self.sizes[splits] / np.maximum(self.tested[splits], 1))

    def rates(self, hits: np.ndarray, splits: range | slice = slice(None)) -> Rates:
        """The rates on each split."""
        return rates_of(self.right(hits, splits), self.sizes[splits])


def rates_of(right: np.ndarray, sizes: np.ndarray) -> Rates:
    """From the rows classified rightly and the rows there are. The last axis is normal, fault."""
    wrong = (sizes - right).sum(axis=-1)
    with np.errstate(invalid="ignore"):
        f1 = np.nan_to_num(2 * right[..., 1] / (2 * right[..., 1] + wrong))
        return Rates(right.sum(axis=-1) / sizes.sum(axis=-1), f1, (right / sizes).mean(axis=-1))


class Scorer:
    """Classifies the test rows of `splits`. Every subset is scored on the same rows, whatever values are missing."""

    def __init__(self, values: np.ndarray, label: np.ndarray, splits: Sequence[Split], k: int = 1) -> None:
        self.values, self.label, self.splits, self.k = np.ascontiguousarray(values, float), label, splits, k
        self.most_neighbours = min(len(split.train) for split in splits)
        if k > self.most_neighbours:
            raise TooLittleData(f"k is {k}, but a split has only {self.most_neighbours} train rows")
        tested = [np.bincount(label[split.test], minlength=2) for split in splits]
        self.tally = Tally(np.array(tested), np.array([split.sizes for split in splits]))
        # A drawn vote goes to normal, as in scikit-learn. Where "fault" is by far the usual label, the roles are swapped.
        self._even_vote = int(label.mean() > 2 / 3)

    def hits(self, request: Request, share: Share = Share()) -> np.ndarray:  # noqa: B008
        """Subsets by splits by class: test rows classified rightly, in units of `kernel.ONE_HIT`."""
        if self.k > 1:
            return self.hits_by_k(request, range(self.k, self.k + 1), share)[:, 0]
        variables, subsets = _renumbered(request.subsets)
        tiles = tile(subsets)
        hits = np.zeros((len(subsets), len(request.splits), 2), np.int64)
        for at, label, train, queries in self._standardised(variables, request.splits, share):
            hits[:, at, label] = kernel.count_hits(train, queries, label, tiles)
        return hits

    def hits_by_k(self, request: Request, ks: range, share: Share = Share()) -> np.ndarray:  # noqa: B008
        """Subsets by `ks` by splits by class."""
        variables, subsets = _renumbered(request.subsets)
        hits = np.zeros((len(subsets), len(ks), len(request.splits), 2), np.int64)
        for at, label, train, queries in self._standardised(variables, request.splits, share):
            hits[:, :, at, label] = count_votes(train, queries, label, subsets, ks, self._even_vote)
        return hits

    def _standardised(
        self, variables: np.ndarray, splits: range, share: Share
    ) -> Iterator[tuple[int, int, kernel.Train, np.ndarray]]:
        """The share's part of each split and class. A share is a run of the splits' test rows, laid end to end."""
        for at, number in enumerate(splits):
            train, test = self.splits[number][:2]
            start, stop = (
                len(test) * min(max(edge * len(splits) - at * share.count, 0), share.count) // share.count
                for edge in (share.number, share.number + 1)
            )
            if start == stop:
                continue
            test, points = test[start:stop], self._rows(train, variables)
            centre, factor = _scaling(points)
            points = _scaled(points, centre, factor)
            laid_out = kernel.padded(points[~self.label[train]], points[self.label[train]])
            for label in (0, 1):
                queries = self._rows(test[self.label[test] == label], variables)
                yield at, label, laid_out, _scaled(queries, centre, factor)

    def _rows(self, rows: np.ndarray, variables: np.ndarray) -> np.ndarray:
        return self.values.take(rows, axis=0).take(variables, axis=1)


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
    """Standardise in place. A missing value stands at the train mean."""
    with np.errstate(all="ignore"):
        rows -= centre
        rows *= factor
    rows[~np.isfinite(rows)] = 0.0
    return np.clip(rows, -FARTHEST, FARTHEST, out=rows)
