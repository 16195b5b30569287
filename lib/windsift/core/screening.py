"""Variables that must not be a model's input: they say nothing, repeat the target, or only tell the time.

`values` is always a matrix of registers in time order by variables, with NaN for missing.
"""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

NEAR_COPY_CORRELATION = 0.995
# An export may hold a variable again, shifted by a few registers.
NEAR_COPY_LAGS = (0, 1, -1, 2, -2, 3, -3)
NEAR_COPY_ROWS = 5_000
MIN_PAIRS = 10
# A counter may be reset or wrap now and then.
COUNTER_RESET_SHARE = 0.01
COUNTER_MIN_STEPS = 8

_STATISTIC_PHRASES = re.compile(r"standard[\W_]*deviation|std[\W_]*dev|平均值?|均值|最大值?|最小值?|标准差")
_STATISTIC_WORDS = frozenset(
    {"avg", "ave", "average", "mean", "min", "minimum", "max", "maximum", "std", "sd", "stdev", "sdv", "stddev"}
)


@lru_cache(maxsize=4096)
def sensor_of(variable: str) -> str:
    """The name without its statistic: `Gost_avg` and `Gost_max`, or `Power (kW)` and `Power, Minimum (kW)`, agree."""
    spaced = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", " ", variable).lower()
    words = re.findall(r"[^\W_]+", _STATISTIC_PHRASES.sub(" ", spaced))
    return " ".join(word for word in words if word not in _STATISTIC_WORDS) or variable


def same_sensor(names: Sequence[str], target: str) -> np.ndarray:
    """Which names are the target, or another statistic of its sensor."""
    sensor = sensor_of(target)
    return np.array([sensor_of(name) == sensor for name in names], dtype=bool)


def constants(values: np.ndarray) -> np.ndarray:
    """Which variables take one finite value, or none."""
    finite = np.isfinite(values)
    lowest = values.min(axis=0, where=finite, initial=np.inf)
    return lowest >= values.max(axis=0, where=finite, initial=-np.inf)


def counters(values: np.ndarray) -> np.ndarray:
    """Which variables only ever rise, like an energy meter, or only ever fall, like the hours to the next service."""
    return np.array([is_counter(column) for column in values.T], dtype=bool)


def near_copy_rows(count: int) -> np.ndarray:
    """The rows, of `count`, on which near-copies are looked for."""
    reach = max(NEAR_COPY_LAGS)
    return np.arange(reach, count - reach, max(1, count // NEAR_COPY_ROWS))


def lagged_sample(target: np.ndarray) -> np.ndarray:
    """A target at `near_copy_rows`, with a column per lag."""
    lagged = target[near_copy_rows(len(target))[:, None] - NEAR_COPY_LAGS]
    return without_wild(lagged.reshape(-1, 1)).reshape(lagged.shape)


def near_copies(sample: np.ndarray, targets: Sequence[np.ndarray], limit: float = NEAR_COPY_CORRELATION) -> np.ndarray:
    """Which variables are a target again: in another unit, from a twin sensor, or a few registers late.

    Takes the variables at `near_copy_rows` and each target's `lagged_sample`, and gives variables by targets.
    """
    alike = np.abs(correlations(without_wild(sample), np.hstack(targets))) >= limit
    return np.asarray(alike.reshape(len(alike), len(targets), -1).any(axis=2))


def correlations(values: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Pearson's r of each variable with the target, over the rows that have both. NaN where it is undefined.

    With a matrix of targets, the result is variables by targets.
    """
    if target.ndim == 1:
        return correlations(values, target[:, None])[:, 0]
    (x, has_x), (y, has_y) = _centred(values), _centred(target)
    pairs, sum_x, sum_y, squares_x, squares_y = (
        has_x.T @ has_y,
        x.T @ has_y,
        has_x.T @ y,
        x.T**2 @ has_y,
        has_x.T @ y**2,
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        spread_x, spread_y = squares_x - sum_x**2 / pairs, squares_y - sum_y**2 / pairs
        defined = (pairs >= MIN_PAIRS) & (spread_x > 1e-10 * squares_x) & (spread_y > 1e-10 * squares_y)
        return np.where(defined, (x.T @ y - sum_x * sum_y / pairs) / np.sqrt(spread_x * spread_y), np.nan)


def without_wild(values: np.ndarray) -> np.ndarray:
    """A copy without values far beyond the rest. One -999 written to every column would make all of them look alike."""
    tamed = np.array(values, dtype=float, order="F")
    for column in tamed.T:
        finite = np.sort(column[np.isfinite(column)])
        low, high = finite[[len(finite) // 10, -1 - len(finite) // 10]] if len(finite) else (0.0, 0.0)
        if high > low:
            column[(column < low - 5 * (high - low)) | (column > high + 5 * (high - low))] = np.nan
    return tamed


def is_counter(column: np.ndarray) -> bool:
    """Whether one variable is among the `counters`."""

    def turns(values: np.ndarray) -> list[int]:
        steps = np.diff(values[np.isfinite(values)])
        return sorted(int(np.count_nonzero(moves)) for moves in (steps > 0, steps < 0))

    if turns(column[: len(column) // 8])[0] > COUNTER_RESET_SHARE * len(column):  # settles most variables
        return False
    fewer, more = turns(column)
    return bool(more >= COUNTER_MIN_STEPS and fewer <= COUNTER_RESET_SHARE * more)


def _centred(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Deviations from each column's mean, with 0 for missing; and 1 where there is a value (one column if always)."""
    finite = np.isfinite(values)
    if len(values) and finite.all():
        return values - values.mean(axis=0), np.ones((len(values), 1))
    deviations = np.where(finite, values, 0.0)
    deviations -= deviations.sum(axis=0) / np.maximum(finite.sum(axis=0), 1)
    deviations *= finite
    return deviations, finite.astype(float)
