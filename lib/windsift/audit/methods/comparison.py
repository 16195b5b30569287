"""The filter audit of one target on one turbine (2018, section 2.6): fit with and without each filter, and compare."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from windsift.audit.methods.resampling import RESAMPLES, ratio_interval, resampled_log_ratios
from windsift.core.filters import Bounds
from windsift.core.pls import Pls, choose_components, fit_pls

MIN_TRAIN_ROWS = 30
MIN_TEST_ROWS = 10
# Some historians write the largest double for no reading. It has no square, so it is missing, like an infinity.
LARGEST = 1e100
PREFAILURE = np.timedelta64(14, "D")


@dataclass(frozen=True)
class Case:
    """A target and its inputs. In each matrix the target is the first column.

    Attributes:
        train: the train registers, complete or not, in time order. NaN is missing.
        states: their states; below 0 is unknown.
        prefailure: which of them come shortly before a failure.
        limits: beyond these, a column's value is physically impossible.
        test: the complete test rows.
        test_day: each test row's row of `draws`.
        draws: how often each day is drawn in each resample.
    """

    train: np.ndarray
    states: np.ndarray
    prefailure: np.ndarray
    limits: Bounds
    test: np.ndarray
    test_day: np.ndarray
    draws: np.ndarray

    @cached_property
    def complete(self) -> np.ndarray:
        return np.asarray(np.isfinite(self.train).all(axis=1))

    @cached_property
    def test_possible(self) -> np.ndarray:
        return np.asarray(~self.limits.excludes(self.test).any(axis=1))


class Score(NamedTuple):
    """A model's estimates of some rows, and the least-squares line of those estimates on the real values."""

    real: np.ndarray
    estimated: np.ndarray
    errors: np.ndarray
    slope: float
    intercept: float

    @property
    def mse(self) -> float:
        return float(self.errors.mean())

    @property
    def angle(self) -> float:
        return float(np.degrees(np.arctan(self.slope)))


class Fit(NamedTuple):
    """A model fitted on what a filter left. With too few rows there is no model, or no test score."""

    rows: int
    model: Pls | None = None
    train: Score | None = None
    test: Score | None = None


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


def share(part: float, whole: float) -> float:
    """NaN when there is no whole: a share of nothing is unknown, not zero."""
    return part / whole if whole else np.nan


def before_failures(time: np.ndarray, failures: np.ndarray) -> np.ndarray:
    """Which times are in the fortnight up to a failure."""
    failures = np.sort(failures)
    return np.searchsorted(failures, time + PREFAILURE, "right") > np.searchsorted(failures, time, "left")


def fit_all(case: Case, flagged: Mapping[str, np.ndarray], components: int | None = None) -> dict[str, Fit]:
    """A model per filter. All are of one size, so that they differ by the filter alone."""
    if components is None:
        rows = case.train[case.complete & ~case.limits.excludes(case.train).any(axis=1)]
        components = choose_components(rows[:, 1:], rows[:, 0])
    unfiltered = fit_filtered(case, np.zeros((len(case.train), 1), dtype=bool), components)
    return {
        name: fit_filtered(case, taken, components) if taken.any() else unfiltered for name, taken in flagged.items()
    }


def fit_filtered(case: Case, flagged: np.ndarray, components: int) -> Fit:
    """The model of the train rows in which no value is `flagged`, scored on those and on the unfiltered test rows."""
    rows = case.train[case.complete & ~flagged.any(axis=1)]
    if len(rows) < max(MIN_TRAIN_ROWS, rows.shape[1] + 1):
        return Fit(len(rows))
    model = fit_pls(rows[:, 1:], rows[:, 0], components)
    return Fit(
        len(rows), model, score(model, rows), score(model, case.test) if len(case.test) >= MIN_TEST_ROWS else None
    )


def score(model: Pls, rows: np.ndarray) -> Score:
    real, estimated = rows[:, 0], model.predict(rows[:, 1:])
    centred = real - real.mean()
    slope = centred @ (estimated - estimated.mean()) / (centred @ centred) if np.ptp(real) else np.nan
    return Score(real, estimated, (estimated - real) ** 2, float(slope), float(estimated.mean() - slope * real.mean()))


def loss_of(case: Case, flagged: np.ndarray) -> Loss:
    lost, fault = flagged.any(axis=1), case.states > 0
    counted = (np.isfinite(case.train), flagged, np.ones_like(lost), lost, fault, fault & lost)
    return Loss(*(int(np.count_nonzero(mask)) for mask in (*counted, case.prefailure, case.prefailure & lost)))


def compare(case: Case, fit: Fit, unfiltered: Fit) -> Comparison:
    if fit.test is None or unfiltered.test is None:
        return Comparison()
    ours, theirs, keep = fit.test.errors, unfiltered.test.errors, case.test_possible
    ratio = share(ours.sum(), theirs.sum())
    resampled = resampled_log_ratios(ours, theirs, case.test_day, case.draws)
    if keep.all():
        return Comparison(ratio, *ratio_interval(resampled), ratio, resampled)
    possible = resampled_log_ratios(ours[keep], theirs[keep], case.test_day[keep], case.draws)
    return Comparison(ratio, *ratio_interval(resampled), share(ours[keep].sum(), theirs[keep].sum()), possible)
