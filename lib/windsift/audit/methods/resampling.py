"""How much of a difference between two models is noise, by resampling whole days.

Neighbouring registers err alike, so resampling registers would make every difference look certain.
"""

import numpy as np

RESAMPLES = 400
MIN_DAYS = 10
COVERAGE = 0.95


def day_draws(days: np.ndarray, seed: int) -> np.ndarray:
    """How often each day (a whole number) is drawn in each resample: days by resamples.

    The counts are Poisson, and depend on the seed and the day alone. So turbines, which share their weather, get the
    same days without having to meet.
    """
    draws = [np.random.default_rng([seed % 2**64, int(day) % 2**32]).poisson(1.0, RESAMPLES) for day in days]
    return np.array(draws, dtype=float).reshape(len(days), RESAMPLES)


def resampled_log_ratios(errors: np.ndarray, baseline: np.ndarray, day: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """The log of one model's summed squared `errors` over the `baseline`'s, in each resample. NaN with too few days.

    `day` is each error's row of `draws`.
    """
    if np.count_nonzero(np.bincount(day)) < MIN_DAYS:
        return np.full(RESAMPLES, np.nan)
    ours, theirs = (np.bincount(day, squared, len(draws)) @ draws for squared in (errors, baseline))
    drawn = (ours > 0) & (theirs > 0)
    return np.log(np.divide(ours, theirs, out=np.ones(RESAMPLES), where=drawn))


def ratio_interval(log_ratios: np.ndarray) -> tuple[float, float]:
    """The interval that holds the middle 95% of the resampled ratios."""
    if not np.isfinite(log_ratios).all():
        return np.nan, np.nan
    low, high = np.exp(np.quantile(log_ratios, [(1 - COVERAGE) / 2, (1 + COVERAGE) / 2]))
    return float(low), float(high)
