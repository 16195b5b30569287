"""The quasi-optimal k-NN search as a scikit-learn feature selector."""

import os
from collections.abc import Iterator, Sequence
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.model_selection import check_cv
from sklearn.utils import ClassifierTags, Tags, check_random_state
from sklearn.utils.validation import check_is_fitted, check_scalar, validate_data

from windsift.search.estimators.inputs import cleaned_columns, fault_label
from windsift.search.knn.scoring import Scorer, SplitCounts, threaded
from windsift.search.knn.splits import Caps, Split, given_split, most_block_splits, random_splits
from windsift.search.methods.criteria import CRITERIA
from windsift.search.methods.quasi_optimal import Level, SearchPlan, run_rounds, search
from windsift.search.methods.refinement import refine
from windsift.search.methods.shortlist import ScreeningRules, screen_variables

_LEAST = {"max_size": 1, "k": 1, "exhaustive_size": 1, "best": 1, "top": 1, "max_train_rows": 4, "max_test_rows": 4}
_RANKED = 10
_GAP_ROWS = 144  # a day of 10-minute registers


class QuasiOptimalSelector(SelectorMixin, BaseEstimator):
    """Find the subsets of variables with the best k-NN classification rate (CR).

    The search of Marti-Puig et al. (2019), doi:10.3390/en12030453: every subset of up to three variables, then larger
    ones made of the variables that recur among the best, then refined. Variables are standardised on each split's
    train rows, a missing value stands at their mean, and tied neighbours count as a fair draw among them would.

    `y` has two classes. The states 0, 1 and 2 are taken as normal, fault and fault. A value that no sensor can have
    read, such as -3.4e38, counts as missing, with a warning.
    Give the rows in time order: whole blocks of them are tested.

    Parameters
    ----------
    max_size : int, default=6
    cv : int, splitter or iterable of (train, test), default=100
        A number of 70/30 splits whose train part is balanced. Other splits are used as given.
    protocol : {"blocks", "paper"}, default="blocks"
        How that number of splits is drawn. "blocks" tests 6 of 20 runs of consecutive rows, and does not train on the
        rows next to them. "paper" tests random rows, which flatters on a time series.
    k : int, default=1
    exact : bool, default=False
        Score every subset on every split. Otherwise hopeless subsets are dropped early.
    n_jobs : int, default=1
        Threads; -1 for all cores. The result does not depend on it.
    random_state : int, RandomState or None, default=0
    exhaustive_size : int, default=3
        Up to this size, every subset is scored.
    widths : sequence of int, default=(20, 15, 15)
        Variables kept for each larger size. The last figure repeats.
    best : int, default=500
        The best subsets of one size, whose variables are counted for the next.
    top : int, default=5
        Subsets reported for each size, unless `exact`.
    shortlist : int or None, default=36
        With more columns, constants and near-copies are dropped, and the information criteria pick this many.
    max_train_rows, max_test_rows : int, default=1000 and 6000
        Caps on the rows of a drawn split.
    refine : bool, default=True
        Add, swap and take out variables while the best subsets' scores rise. False gives the paper's search.
    pos_label : optional
        The fault class, which F1 is of. All others are normal. Default: the one that a word such as "fault" or "normal"
        shows to be it, or else the greater.
    directions : list of column names, wildcards or indices, optional
        The variables that are angles in degrees, whose gaps go the shorter way round. Default: detected.

    Attributes
    ----------
    results_ : DataFrame
        `size`, `rank`, `variables` (names, or indices for an array), and the means over all splits of `cr`, `f1` and
        `balanced_accuracy`, with `cr_sd`, the spread of CR over them. Every subset if `exact`, or else the `top`.
    unrefined_ : DataFrame
        The same for the paper's search, before it was refined.
    support_ : ndarray of bool
        The subset with the best CR, which `transform` keeps. The smaller wins a tie.
    dropped_ : dict
        Why each column that was not searched was left out.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Only after a fit on a DataFrame.
    """

    def __init__(
        self,
        max_size: int = 6,
        *,
        cv: Any = 100,
        protocol: str = "blocks",
        k: int = 1,
        exact: bool = False,
        n_jobs: int | None = 1,
        random_state: Any = 0,
        exhaustive_size: int = 3,
        widths: Sequence[int] = (20, 15, 15),
        best: int = 500,
        top: int = 5,
        shortlist: int | None = 36,
        max_train_rows: int = 1000,
        max_test_rows: int = 6000,
        refine: bool = True,
        pos_label: Any = None,
        directions: Sequence[int | str] | None = None,
    ) -> None:
        self.max_size = max_size
        self.cv = cv
        self.protocol = protocol
        self.k = k
        self.exact = exact
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.exhaustive_size = exhaustive_size
        self.widths = widths
        self.best = best
        self.top = top
        self.shortlist = shortlist
        self.max_train_rows = max_train_rows
        self.max_test_rows = max_test_rows
        self.refine = refine
        self.pos_label = pos_label
        self.directions = directions

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """Search the columns of `X`. `groups` goes to the splitter."""
        plan = self._plan()
        values, y = validate_data(self, X, y, dtype=np.float64, ensure_all_finite=False)
        label = fault_label(y, self.pos_label)
        names = np.array(getattr(self, "feature_names_in_", range(values.shape[1])), dtype=object)
        values, angles = cleaned_columns(values, names, self.directions)
        columns, dropped = self._shortlisted(values, names, label)
        scorer = Scorer(values[:, columns], label, self._splits(values, y, label, groups), self.k, angles[columns])
        with threaded(scorer.hits, _threads(self.n_jobs)) as answer:
            papers = run_rounds(search(len(columns), scorer.counts, plan), answer)
            levels = run_rounds(refine(papers, len(columns), scorer.counts, plan), answer)
        self.results_, self.unrefined_ = (
            pd.concat([_rows(level, scorer.counts, names[columns]) for level in each], ignore_index=True)
            for each in (levels, papers)
        )
        winner = int(self.results_["cr"][self.results_["rank"] == 1].round(9).argmax())
        self.support_ = np.isin(np.arange(len(names)), columns[levels[winner].subsets[0]])
        self.dropped_ = {names[column]: reason for column, reason in sorted(dropped.items())}
        return self

    def _plan(self) -> SearchPlan:
        for name, least in _LEAST.items():
            check_scalar(getattr(self, name), name, Integral, min_val=least)
        if self.shortlist is not None:
            check_scalar(self.shortlist, "shortlist", Integral, min_val=1)
        if self.protocol not in ("blocks", "paper"):
            raise ValueError(f"protocol must be 'blocks' or 'paper', not {self.protocol!r}.")
        widths = np.atleast_1d(self.widths)
        if not len(widths) or widths.dtype.kind not in "iu" or widths.min() < 1:
            raise ValueError(f"widths must hold whole numbers above 0, such as (20, 15, 15), not {self.widths!r}.")
        sizes = (self.max_size, self.exhaustive_size, widths.tolist(), self.best, self.top)
        return SearchPlan(*sizes, bool(self.exact), bool(self.refine))

    def _shortlisted(
        self, values: np.ndarray, names: np.ndarray, label: np.ndarray
    ) -> tuple[np.ndarray, dict[int, str]]:
        count = values.shape[1]
        if self.shortlist is None or count <= self.shortlist:
            return np.arange(count), {}
        named = [name if isinstance(name, str) else None for name in names]
        screened = screen_variables(lambda column: values[:, column].copy(), named, label, [], ScreeningRules())
        ranked = max(_RANKED, self.max_size)
        rankings = [screened.rank(name, ranked).variables for name in CRITERIA if name != "beta_gamma"]
        chosen = screened.shortlist(rankings, self.shortlist)
        return np.array(chosen), screened.dropped | dict.fromkeys(set(screened.kept) - set(chosen), "not shortlisted")

    def _splits(self, values: np.ndarray, y: np.ndarray, label: np.ndarray, groups: Any) -> list[Split]:
        if isinstance(self.cv, Integral):
            check_scalar(self.cv, "cv", Integral, min_val=1)
            if groups is not None:
                raise ValueError(
                    "A number of splits takes no notice of groups. Pass a splitter as cv, such as GroupKFold."
                )
            rng = np.random.default_rng(check_random_state(self.random_state).randint(2**31 - 1))
            drawn = int(self.cv), Caps(self.max_train_rows, self.max_test_rows), rng
            if self.protocol == "paper":
                return random_splits(label, *drawn)
            return most_block_splits(np.arange(len(label), dtype=float), label, _GAP_ROWS, *drawn)
        splits = list(_given_splits(check_cv(self.cv, y, classifier=True).split(values, y, groups), label))
        if not splits:
            raise ValueError("cv gave no split. A generator is used up after one fit: pass a list.")
        return splits

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self)
        return self.support_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.target_tags.required = True
        tags.classifier_tags = ClassifierTags(multi_class=False)
        return tags


def _given_splits(pairs: Iterator[tuple[Any, Any]], label: np.ndarray) -> Iterator[Split]:
    rows = np.arange(len(label))
    for number, (train, test) in enumerate(pairs):
        if not len(train) or not len(test) or not len(rows[train]) or not len(rows[test]):
            raise ValueError(f"Split {number} of cv has no train rows or no test rows.")
        yield given_split(label, rows[train], rows[test])


def _threads(n_jobs: int | None) -> int:
    """As in scikit-learn: None is 1, -1 is every core, and -2 all but one."""
    if n_jobs is None:
        return 1
    if check_scalar(n_jobs, "n_jobs", Integral) == 0:
        raise ValueError("n_jobs cannot be 0. Give a number of threads, or -1 for every core.")
    return n_jobs if n_jobs > 0 else max(1, (os.cpu_count() or 1) + 1 + n_jobs)


def _rows(level: Level, counts: SplitCounts, names: np.ndarray) -> pd.DataFrame:
    rates = counts.rates(level.hits)
    return pd.DataFrame(
        {
            "size": level.subsets.shape[1],
            "rank": np.arange(1, len(level.subsets) + 1),
            "variables": list(map(tuple, names[level.subsets].tolist())),
            **{name: rate.mean(axis=1) for name, rate in rates._asdict().items()},
            "cr_sd": rates.cr.std(axis=1, ddof=1) if len(counts.tested) > 1 else np.nan,
        }
    )
