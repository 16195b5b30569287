"""Drops hopeless subsets early.

All subsets meet every split, but at first only a small random sample of its test rows. Scores differ between splits
far more than such samples do, so this is much surer than judging on a few whole splits, and what error is left is
binomial and known. A subset goes on to more rows while it could still be reported, or while it is in doubt whether it
is among those whose variables are counted for the next size. What is reported has met every row.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from windsift.search.knn.scoring import ALL, NONE, Depth, Request, SplitCounts
from windsift.search.knn.workspace import ONE_HIT

# The share of the test rows that has been classified after each round.
ROUNDS = (1 / 200, 1 / 32, 1 / 8, 1 / 3, 5 / 8, 1)
# Below this, a sample's error is too far from Gaussian to drop a subset on.
FEWEST_ROWS = 1000
# Which subsets are counted is settled on this many rows. Only the frequencies of their variables hang on it.
COUNTED_ROWS = 15_000
# Standard errors of one score. Subsets meet the same rows, so the difference of two is about as uncertain as either.
TOP_MARGIN = 2.5
COUNTED_MARGIN = 2.5
# Scores that are equal on paper differ in the last digits.
DECIMALS = 9


class Goal(NamedTuple):
    """What a race has to find out."""

    top: int  # the best so many, in order
    counted: int  # which are the best so many; 0 if that is not needed
    balanced: bool  # by balanced accuracy rather than CR
    exact: bool
    to_beat: Sequence[float] | np.ndarray = ()  # the scores of subsets that have met every row already


class Race:
    """Subsets of one size. Call `request` and `record` in turn until `request` gives None."""

    def __init__(self, subsets: np.ndarray, counts: SplitCounts, goal: Goal) -> None:
        self.subsets, self.counts, self.goal = subsets, counts, goal
        self.running = np.arange(len(subsets))
        self.hits = np.zeros((len(subsets), *counts.tested.shape), np.int64)  # of those running
        self.scores = np.zeros(len(subsets))
        self.is_counted = np.zeros(len(subsets), bool)
        self.runs = 0.0
        self._in_doubt = np.full(len(subsets), goal.counted > 0)
        self._weights = counts.weights(goal.balanced)
        self._depths = [NONE, *([] if goal.exact else _depths(counts, self._weights)), ALL]

    def request(self) -> Request | None:
        """The next round's work."""
        if len(self._depths) == 1 or not len(self.running):
            return None
        if len(self.running) <= 2 * self.goal.top and not len(self.goal.to_beat):
            del self._depths[1:-1]
        return Request(self.subsets[self.running], self._depths[0], self._depths[1])

    def record(self, hits: np.ndarray) -> None:
        """Take in the answer to `request`, and drop the subsets that are settled."""
        before, rows = self.counts.rows_to(self._depths.pop(0)), self.counts.rows_to(self._depths[0])
        self.runs += len(self.running) * (rows - before).sum() / self.counts.tested.sum() * len(rows)
        self.hits += hits
        scores = np.einsum("sjc,jc->s", self.hits, self._weights / ONE_HIT / np.maximum(rows, 1))
        self.scores[self.running] = scores = scores.round(DECIMALS)
        errors = self._standard_errors(rows)
        self._settle_counted(scores, errors, is_final=len(self._depths) == 1 or rows.sum() >= COUNTED_ROWS)
        if len(self._depths) > 1:
            goes_on = self._could_be_top(scores, errors) | self._in_doubt[self.running]
            self.running, self.hits = self.running[goes_on], self.hits[goes_on]

    def order(self) -> np.ndarray:
        """Places in `running`, best first. Equal scores rank by column order, which is the order of the subsets."""
        return np.argsort(-self.scores[self.running], kind="stable")

    def _could_be_top(self, scores: np.ndarray, errors: np.ndarray) -> np.ndarray:
        last_place = np.sort(np.r_[scores, self.goal.to_beat])[::-1][: self.goal.top][-1]
        return np.asarray(last_place - scores <= TOP_MARGIN * errors)

    def _standard_errors(self, rows: np.ndarray) -> np.ndarray:
        """Of each score as an estimate of the score on all rows: binomial, less the share already known."""
        recalls = (self.hits.sum(axis=1) / ONE_HIT + 2) / (rows.sum(axis=0) + 4)
        unseen = 1 - rows / np.maximum(self.counts.tested, 1)
        return np.sqrt((recalls * (1 - recalls)) @ (self._weights**2 * unseen / np.maximum(rows, 1)).sum(axis=0))

    def _settle_counted(self, scores: np.ndarray, errors: np.ndarray, is_final: bool) -> None:
        """Subsets with the very score of the border all count, so that their order decides nothing."""
        doubtful = self._in_doubt[self.running]
        places, ordered = self.goal.counted - int(self.is_counted.sum()), np.sort(scores[doubtful])[::-1]
        border, settled = (np.inf if places <= 0 else -np.inf), doubtful
        if 0 < places < len(ordered):
            border = ordered[places - 1 : places + 1].mean()
            if not is_final:
                settled = doubtful & (np.abs(scores - border) > COUNTED_MARGIN * errors)
        self.is_counted[self.running[settled & (scores >= border)]] = True
        self._in_doubt[self.running[settled]] = False


def _depths(counts: SplitCounts, weights: np.ndarray) -> list[Depth]:
    """Where each round but the last ends. A class gets rows in proportion to its weight in the score."""
    rows = counts.tested.sum(axis=0)
    wanted = [share * rows.sum() for share in ROUNDS[:-1] if share * rows.sum() >= FEWEST_ROWS]
    return [tuple(np.minimum(count * weights.sum(axis=0) / np.maximum(rows, 1), 1).tolist()) for count in wanted]
