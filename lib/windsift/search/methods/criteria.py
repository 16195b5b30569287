"""Greedy forward selection by information criteria, on binned variables. Plug-in counts, in bits.

Marti-Puig et al. (2019), doi:10.3390/en12030453, table 1. `codes` is always variables by rows, each a whole number
from 0, and `label` the same for one variable.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

CRITERIA = ("mim", "mifs", "cmi", "condmi", "jmi", "mrmr", "disr", "cmim", "icap", "beta_gamma")
# Scores that are equal on paper differ by rounding.
TOLERANCE = 1e-11


class Ranking(NamedTuple):
    """The picked variables in order, and each one's score when it was picked."""

    variables: list[int]
    scores: list[float]


class Terms(NamedTuple):
    """What the criteria need to know of every candidate X and one picked variable s."""

    redundancy: np.ndarray  # I(X;s)
    conditional_redundancy: np.ndarray  # I(X;s|Y)
    joint_relevance: np.ndarray  # I(X,s;Y)
    joint_entropy: np.ndarray  # H(X,s,Y)


def equal_frequency_bins(values: np.ndarray, bins: int) -> np.ndarray:
    """Bin one variable by rank, so its unit cannot matter. A missing value is a bin of its own.

    Equal values share the bin of their middle rank, which keeps a rare value apart from a common one at either end.
    """
    known = np.isfinite(values)
    _, which, counts = np.unique(values[known], return_inverse=True, return_counts=True)
    middles = 2 * np.cumsum(counts) - counts
    bin_of = np.arange(len(counts)) if len(counts) <= bins else middles * bins // (2 * len(which))
    codes = np.full(len(values), bins, np.min_scalar_type(bins))
    codes[known] = bin_of[which]
    return codes


def as_codes(values: np.ndarray) -> np.ndarray:
    """Number the distinct values of a variable that is already discrete. NaN is one of them."""
    return np.unique(values, return_inverse=True)[1]


class Information:
    """The entropies of one set of variables. Criteria mostly pick the same variables, so they share the counting."""

    def __init__(self, codes: np.ndarray, label: np.ndarray) -> None:
        self.codes = codes
        self.label = label.astype(np.int64)
        self.classes = int(self.label.max()) + 1
        self.label_entropy = _entropy(np.bincount(self.label))
        self.entropy, self.entropy_with_label = self._entropies_with(np.zeros(len(label), np.int64))
        self.relevance = np.maximum(self.entropy + self.label_entropy - self.entropy_with_label, 0)
        self._terms: dict[int, Terms] = {}

    def rank(
        self, criterion: str, count: int, mandatory: Sequence[int] = (), beta: float = 1.0, gamma: float = 1.0
    ) -> Ranking:
        """Pick `count` variables, starting with all the mandatory ones. `condmi` stops when nothing adds."""
        ranking = Ranking([], [])
        while (done := len(ranking.variables)) < min(max(count, len(mandatory)), len(self.codes)):
            scores = self.scores(criterion, ranking.variables, beta, gamma).copy()
            scores[ranking.variables] = -np.inf
            pick = mandatory[done] if done < len(mandatory) else int(np.argmax(scores >= scores.max() - TOLERANCE))
            if criterion == "condmi" and done >= max(len(mandatory), 1) and scores[pick] <= TOLERANCE:
                break
            ranking.variables.append(pick)
            ranking.scores.append(float(scores[pick]))
        return ranking

    def scores(self, criterion: str, picked: Sequence[int], beta: float = 1.0, gamma: float = 1.0) -> np.ndarray:
        """Every variable's score, given those picked so far."""
        if criterion not in CRITERIA:
            raise ValueError(f"{criterion!r} is not a criterion. Choose from {', '.join(CRITERIA)}.")
        if criterion == "mim" or not picked:
            return self.relevance
        if criterion == "condmi":
            return self._relevance_given(picked)
        terms = Terms(*map(np.array, zip(*(self.terms(variable) for variable in picked), strict=True)))
        match criterion:
            case "jmi":
                return terms.joint_relevance.sum(axis=0)
            case "disr":
                return (terms.joint_relevance / np.maximum(terms.joint_entropy, TOLERANCE)).sum(axis=0)
            case "cmim":
                given_one = terms.joint_relevance - self.relevance[list(picked), None]
                return np.minimum(self.relevance, given_one.min(axis=0))
            case "icap":
                return self.relevance - np.maximum(terms.redundancy - terms.conditional_redundancy, 0).sum(axis=0)
        beta, gamma = {"mifs": (1, 0), "cmi": (1, 1), "mrmr": (1 / len(picked), 0)}.get(criterion, (beta, gamma))
        return self.relevance - beta * terms.redundancy.sum(axis=0) + gamma * terms.conditional_redundancy.sum(axis=0)

    def terms(self, picked: int) -> Terms:
        """Each variable against one other."""
        if picked not in self._terms:
            pair, triple = self._entropies_with(self.codes[picked].astype(np.int64))
            with_label = self.entropy_with_label
            self._terms[picked] = Terms(
                redundancy=self.entropy + self.entropy[picked] - pair,
                conditional_redundancy=with_label + with_label[picked] - triple - self.label_entropy,
                joint_relevance=pair + self.label_entropy - triple,
                joint_entropy=triple,
            )
        return self._terms[picked]

    def _relevance_given(self, picked: Sequence[int]) -> np.ndarray:
        """I(X;Y|S), as H(Y|S) - H(Y|X,S)."""
        state = np.zeros(len(self.label), np.int64)
        for variable in picked:
            state = as_codes(state * (int(self.codes[variable].max()) + 1) + self.codes[variable])
        # A state that holds one class has nothing left to tell, and after a few picks most do.
        first_label = np.zeros(state.max() + 1, np.int64)
        first_label[state] = self.label
        mixed = np.flatnonzero(np.isin(state, state[self.label != first_label[state]]))
        if not len(mixed):
            return np.zeros(len(self.codes))
        without, with_label = self._entropies_with(as_codes(state[mixed]), mixed)
        left = with_label - without
        return (left[picked[0]] - left) * len(mixed) / len(state)

    def _entropies_with(self, other: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """H(X,other) and H(X,other,Y) for every X."""
        span = (int(other.max()) + 1) * self.classes
        rest = other * self.classes + self.label[rows]
        found = np.empty((2, len(self.codes)))
        for variable, codes in enumerate(self.codes):
            cells = codes[rows] * np.int64(span) + rest
            if (size := (int(codes.max()) + 1) * span) <= 8 * len(cells) + 4096:
                counts = np.bincount(cells, minlength=size)
                merged = counts.reshape(-1, self.classes) @ np.ones(self.classes)
            else:
                cells, counts = np.unique(cells, return_counts=True)
                merged = np.bincount(as_codes(cells // self.classes), weights=counts).astype(float)
            found[:, variable] = _entropy(merged), _entropy(counts)
        return found


def _entropy(counts: np.ndarray) -> float:
    shares = counts[counts > 0] / counts.sum()
    return float(-(shares * np.log2(shares)).sum())
