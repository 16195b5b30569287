"""The filter audit of one target on one turbine (2018, section 2.6): fit with and without each filter, and compare.

Each train value carries a bit per filter. Rows with the same bits are summed once, and each filter's model is fitted
from the sums that it keeps, so the rows are gone through once however many filters there are.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from windsift.audit.methods.resampling import RESAMPLES, ratio_interval, resampled_log_ratios
from windsift.core.arrays import as_slice
from windsift.core.filters import STATISTICAL_FILTERS, Bounds
from windsift.core.pls import Moments, Pls, block_edges, validated_components

MIN_TRAIN_ROWS = 30
MIN_TEST_ROWS = 10
PREFAILURE = np.timedelta64(14, "D")

NONE, RANGE, SUGGESTED = "none", "range", "suggested"
BITS = {NONE: 0} | {name: 1 << place for place, name in enumerate((SUGGESTED, *STATISTICAL_FILTERS, RANGE))}
MISSING = 1 << len(BITS)


@dataclass(frozen=True)
class Variable:
    """A variable on one turbine.

    Attributes:
        train, test: its values in time order. NaN is missing.
        bounds: each filter's fixed bounds. Beyond those of `SUGGESTED`, a value is physically impossible.
        flags: for each train value, the `BITS` of the filters that take it, or `MISSING`.
        taken: how many train values each filter takes.
    """

    name: str
    train: np.ndarray
    test: np.ndarray
    bounds: Mapping[str, Bounds]
    flags: np.ndarray
    taken: Mapping[str, int]

    @classmethod
    def of(
        cls, name: str, train: np.ndarray, test: np.ndarray, bounds: Mapping[str, Bounds], outside: np.ndarray | None
    ) -> Self:
        """`outside` marks the train values that the range filter takes, if it has a range for this variable."""
        missing = np.isnan(train)
        flags, taken = missing * np.uint8(MISSING), dict.fromkeys(bounds, 0)
        for method, limits in bounds.items():
            if method != NONE and (method != RANGE or outside is not None):
                flagged = outside & ~missing if method == RANGE and outside is not None else limits.excludes(train)
                flags |= flagged * np.uint8(BITS[method])
                taken[method] = int(np.count_nonzero(flagged))
        return cls(name, train, test, bounds, flags, taken)

    def flagged(self, method: str) -> np.ndarray:
        """Which train values a filter takes."""
        return np.asarray((self.flags & BITS[method]) != 0)


class Line(NamedTuple):
    """A model's error on some rows, and the least-squares line of its estimates on the real values."""

    mse: float
    slope: float
    intercept: float

    @classmethod
    def of(cls, model: Pls, rows: Moments) -> Self:
        """NaN for the line if the target never changes."""
        slope = share(float(model.coefficients @ rows.scatter[0, 1:]), float(rows.scatter[0, 0]))
        return cls(rows.mse(model), slope, float(model.predict(rows.mean[1:]) - slope * rows.mean[0]))

    @property
    def angle(self) -> float:
        """In degrees. 45 is ideal."""
        return float(np.degrees(np.arctan(self.slope)))


class Fit(NamedTuple):
    """A model fitted on what a filter left. With too few rows there is no model, or no test score."""

    rows: int
    model: Pls | None = None
    train: Line | None = None
    test: Line | None = None


class Loss(NamedTuple):
    """What a filter took of the train part, beside what there was to take."""

    values: int
    values_lost: int
    registers: int
    registers_lost: int
    faults: int
    faults_lost: int
    prefailure: int
    prefailure_lost: int


class Comparison(NamedTuple):
    """A filter's test error over that without a filter: on every test row, and on the physically possible ones."""

    ratio: float = np.nan
    low: float = np.nan
    high: float = np.nan
    ratio_possible: float = np.nan
    resampled_possible: np.ndarray = np.full(RESAMPLES, np.nan)


@dataclass(frozen=True)
class Case:
    """A target and then its inputs.

    Attributes:
        faults, prefailure: the train rows in a fault state, and those shortly before a failure.
        day_starts: the first test row of each day.
        draws: how often each of those days is drawn in each resample.
    """

    variables: Sequence[Variable]
    faults: np.ndarray
    prefailure: np.ndarray
    day_starts: np.ndarray
    draws: np.ndarray

    @cached_property
    def flags(self) -> np.ndarray:
        """For each train row, the flags of all its values together."""
        return np.asarray(reduce(np.bitwise_or, (variable.flags for variable in self.variables)))

    def kept(self, method: str) -> np.ndarray:
        """The complete train rows in which a filter takes no value."""
        return np.flatnonzero((self.flags & (BITS[method] | MISSING)) == 0)

    def moments(self, method: str) -> Moments:
        """The sums of those rows."""
        parts = (moments for flags, moments in self._by_flags.items() if not flags & BITS[method])
        return sum(parts, Moments.of(np.empty((len(self.variables), 0))))

    def train_values(self, rows: np.ndarray | slice) -> np.ndarray:
        """Variables by rows."""
        return np.array([variable.train[rows] for variable in self.variables])

    @cached_property
    def test(self) -> np.ndarray:
        """Variables by test rows, complete or not."""
        return np.array([variable.test for variable in self.variables])

    @cached_property
    def test_rows(self) -> np.ndarray:
        """The complete test rows."""
        return np.flatnonzero(~np.isnan(self.test).any(axis=0))

    @cached_property
    def impossible_test_rows(self) -> np.ndarray:
        """Those of them with an impossible value."""
        outside = reduce(np.logical_or, (one.bounds[SUGGESTED].excludes(one.test) for one in self.variables))
        return self.test_rows[outside[self.test_rows]]

    @cached_property
    def _by_flags(self) -> dict[int, Moments]:
        order = np.argsort(self.flags, kind="stable")
        edges = np.searchsorted(self.flags[order], np.arange(MISSING + 1, dtype=np.uint8))
        values = self.train_values(order[: edges[-1]])
        return {
            flags: Moments.of(values[:, edges[flags] : edges[flags + 1]])
            for flags in np.flatnonzero(np.diff(edges)).tolist()
        }


def share(part: float, whole: float) -> float:
    """NaN when there is no whole: a share of nothing is unknown, not zero."""
    return part / whole if whole else np.nan


def before_failures(time: np.ndarray, failures: np.ndarray) -> np.ndarray:
    """Which times, in order, are in the fortnight up to a failure."""
    before = np.zeros(len(time), dtype=bool)
    for failure in failures:
        before[np.searchsorted(time, failure - PREFAILURE) : np.searchsorted(time, failure, "right")] = True
    return before


def fit_all(case: Case, components: int | None = None, min_rows: int = MIN_TRAIN_ROWS) -> dict[str, Fit]:
    """A model per filter, scored on the unfiltered test rows. All are of one size, to differ by the filter alone."""
    if components is None:
        rows = case.kept(SUGGESTED)
        blocks = (rows[start:end] for start, end in pairwise(block_edges(len(rows))))
        components = validated_components([Moments.of(case.train_values(as_slice(block))) for block in blocks])
    test, fits = Moments.of(case.test[:, as_slice(case.test_rows)]), {}
    for method in case.variables[0].bounds:
        train = case.moments(method)
        if train.n < max(min_rows, len(case.variables) + 1):
            fits[method] = Fit(train.n)
        else:
            model = train.models(components)[-1]
            fits[method] = Fit(
                train.n, model, Line.of(model, train), Line.of(model, test) if test.n >= MIN_TEST_ROWS else None
            )
    return fits


def losses(case: Case) -> dict[str, Loss]:
    """What each filter takes."""
    values = sum(int(np.count_nonzero(variable.flags != MISSING)) for variable in case.variables)
    parts = case.flags, case.flags[case.faults], case.flags[case.prefailure]
    return {
        method: Loss(
            values,
            sum(variable.taken[method] for variable in case.variables),
            *(count for flags in parts for count in (len(flags), int(np.count_nonzero(flags & BITS[method])))),
        )
        for method in case.variables[0].bounds
    }


def compare_all(case: Case, fits: Mapping[str, Fit]) -> dict[str, Comparison]:
    """Each filter's test error against that of no filter."""
    models = {method: fit.model for method, fit in fits.items() if fit.model and fit.test}
    found = dict.fromkeys(fits, Comparison())
    if NONE not in models:
        return found
    errors = np.array([np.append(-1.0, model.coefficients) for model in models.values()]) @ case.test
    errors += np.array([[model.intercept] for model in models.values()])
    errors *= errors
    if len(case.test_rows) < errors.shape[1]:
        errors[np.isnan(errors)] = 0.0
    every = dict(zip(models, np.add.reduceat(errors, case.day_starts, axis=1), strict=True))
    errors[:, case.impossible_test_rows] = 0.0
    possible = dict(zip(models, np.add.reduceat(errors, case.day_starts, axis=1), strict=True))
    for method in models:
        (ratio, resampled), (ratio_possible, resampled_possible) = (
            (
                share(daily[method].sum(), daily[NONE].sum()),
                resampled_log_ratios(daily[method], daily[NONE], case.draws),
            )
            for daily in (every, possible)
        )
        found[method] = Comparison(ratio, *ratio_interval(resampled), ratio_possible, resampled_possible)
    return found
