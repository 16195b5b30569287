"""How much of a difference between two models is noise, by resampling whole days.

Neighbouring registers err alike, so resampling registers would make every difference look certain.
"""

from functools import lru_cache

import numpy as np

RESAMPLES = 400
MIN_DAYS = 10
COVERAGE = 0.95


def day_draws(days: np.ndarray, seed: int) -> np.ndarray:
    """How often each day (a whole number) is drawn in each resample: days by resamples.

    The counts are Poisson, and depend on the seed and the day alone. So turbines, which share their weather, get the
    same days without having to meet.
    """
    return np.array([_draws_of(int(day), seed) for day in days], dtype=float).reshape(len(days), RESAMPLES)


def resampled_log_ratios(errors: np.ndarray, baseline: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """The log of one model's error over the `baseline`'s, in each resample. NaN with too few days.

    `errors` and `baseline` are sums of squares by day, a row of `draws` each. A day with no rows has 0 in both.
    """
    if np.count_nonzero(errors + baseline) < MIN_DAYS:
        return np.full(RESAMPLES, np.nan)
    ours, theirs = errors @ draws, baseline @ draws
    drawn = (ours > 0) & (theirs > 0)
    return np.log(np.divide(ours, theirs, out=np.ones(RESAMPLES), where=drawn))


def ratio_interval(log_ratios: np.ndarray) -> tuple[float, float]:
    """The interval that holds the middle 95% of the resampled ratios."""
    if not np.isfinite(log_ratios).all():
        return np.nan, np.nan
    low, high = np.exp(np.quantile(log_ratios, [(1 - COVERAGE) / 2, (1 + COVERAGE) / 2]))
    return float(low), float(high)


@lru_cache(maxsize=8192)
def _draws_of(day: int, seed: int) -> np.ndarray:
    return np.random.default_rng([seed % 2**64, day % 2**32]).poisson(1.0, RESAMPLES).astype(np.uint8)
