"""A mergeable summary of one variable, from which its moments, quartiles and MAD are read.

A sketch is a list of values that the variable really takes, each with how many values it stands for. It is exact until
it is shrunk, and it carries a bound on what shrinking has cost. So the stated rank error is a guarantee, whatever the
order of the rows and of the merges; nothing is random.
"""

import math
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from windsift.core.directions import circular_mean, is_direction, unwrap
from windsift.core.filters import LARGEST, Spread

RANK_ERROR = 0.001


@dataclass(frozen=True)
class Sketch:
    values: np.ndarray  # distinct and rising
    ranks: np.ndarray  # how many of the variable's values are at or below each
    mean: float
    squares: float  # sum of squared deviations from the mean
    min: float
    max: float
    slack: int = 0  # the most by which a count of the values below any point can be wrong

    @property
    def n(self) -> int:
        return int(self.ranks[-1]) if len(self.ranks) else 0

    @property
    def counts(self) -> np.ndarray:
        """How many of the variable's values each of `values` stands for."""
        return np.diff(self.ranks, prepend=0)

    @property
    def rank_error(self) -> float:
        """The bound on the quartiles and the MAD, as a share of `n`. The MAD's interval has two ends to be wrong at."""
        return 2 * self.slack / max(self.n, 1)


EMPTY = Sketch(np.empty(0), np.empty(0, dtype=np.int64), np.nan, np.nan, np.nan, np.nan)


def sketch_of(values: np.ndarray) -> Sketch:
    """The exact sketch of a variable's readings."""
    ordered = np.sort(np.asarray(values, dtype=float))
    ordered = ordered[np.searchsorted(ordered, -LARGEST, "left") : np.searchsorted(ordered, LARGEST, "right")]
    if not len(ordered):
        return EMPTY
    # Measured from a value in the middle, a mean of 1e9 costs no digits and a constant has no spread at all.
    middle = ordered[len(ordered) // 2]
    centred = ordered - middle
    offset = centred.mean()
    centred -= offset
    last = _last_of_each(ordered)
    squares = float(np.einsum("i,i->", centred, centred))
    return Sketch(ordered[last], last + 1, float(middle + offset), squares, float(ordered[0]), float(ordered[-1]))


def merge(sketches: Sequence[Sketch]) -> Sketch:
    """The sketch of all their values together. Merging loses nothing."""
    parts = [sketch for sketch in sketches if sketch.n]
    if len(parts) < 2:
        return parts[0] if parts else EMPTY
    values = np.concatenate([part.values for part in parts])
    order = np.argsort(values, kind="stable")
    values = values[order]
    ranks = np.cumsum(np.concatenate([part.counts for part in parts])[order])
    last = _last_of_each(values)
    lowest, highest = min(part.min for part in parts), max(part.max for part in parts)
    return Sketch(values[last], ranks[last], *_pooled_moments(parts), lowest, highest, sum(p.slack for p in parts))


def shrink(sketch: Sketch, rank_error: float = RANK_ERROR) -> Sketch:
    """Fewer values, for half of the error that is still allowed: about 2 / `rank_error` of them, the first time.

    A variable with no more distinct values than that stays exact.
    """
    reach = int((rank_error * sketch.n / 2 - sketch.slack) / 2)
    run = 2 * reach + 1
    if reach < 1 or len(sketch.values) <= sketch.n / run:
        return sketch
    # Each run of consecutive ranks is replaced by its middle value, which is at most `reach` ranks from any of them.
    starts = np.arange(0, sketch.n, run)
    ends = np.minimum(starts + run, sketch.n)
    values = sketch.values[np.searchsorted(sketch.ranks, (starts + ends) // 2, "right")]
    last = _last_of_each(values)
    return replace(sketch, values=values[last], ranks=ends[last], slack=sketch.slack + reach)


def spread_of(sketch: Sketch, interpolate: bool = False) -> Spread:
    """The statistics. Quartiles are values that the variable takes, unless they are interpolated as NumPy does."""
    n = sketch.n
    if not n:
        return Spread(0, *[np.nan] * 8)
    q1, median, q3 = (_quantile(sketch, share, interpolate) for share in (0.25, 0.5, 0.75))
    mad = _distance(sketch, median, (n + 1) // 2)
    if interpolate and n % 2 == 0:
        mad = (mad + _distance(sketch, median, n // 2 + 1)) / 2
    sd = math.sqrt(sketch.squares / (n - 1)) if n > 1 else np.nan
    return Spread(n, sketch.mean, sd, sketch.min, sketch.max, q1, median, q3, mad)


def describe(
    name: Hashable, sketch: Sketch, directions: Collection[Hashable] | None = None, interpolate: bool = False
) -> Spread:
    """`spread_of`, but on the circle if the variable is one of `directions`, which by default are detected."""
    if not sketch.n or not is_direction(name, sketch.values, directions, sketch.counts):
        return spread_of(sketch, interpolate)
    centre = circular_mean(sketch.values, sketch.counts)
    angles = unwrap(sketch.values, centre)
    if (angles != sketch.values).any():
        order = np.argsort(angles, kind="stable")
        squares = float(sketch.counts @ (angles - centre) ** 2)
        sketch = replace(
            sketch, values=angles[order], ranks=sketch.counts[order].cumsum(), mean=centre, squares=squares
        )
    return spread_of(sketch, interpolate)._replace(centre=centre)


def _last_of_each(ordered: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.append(ordered[1:] != ordered[:-1], True))


def _pooled_moments(parts: Sequence[Sketch]) -> tuple[float, float]:
    """Chan, Golub and LeVeque's update, for many parts at once."""
    counts = np.array([part.n for part in parts], dtype=float)
    base = parts[int(counts.argmax())].mean
    offsets = np.array([part.mean for part in parts]) - base
    offset = counts @ offsets / counts.sum()
    return float(base + offset), float(sum(part.squares for part in parts) + counts @ (offsets - offset) ** 2)


def _at_rank(sketch: Sketch, rank: int) -> float:
    return float(sketch.values[sketch.ranks.searchsorted(rank)])


def _quantile(sketch: Sketch, share: float, interpolate: bool) -> float:
    if not interpolate:
        return _at_rank(sketch, math.ceil(share * sketch.n))
    whole, part = divmod(share * (sketch.n - 1), 1)
    below, above = _at_rank(sketch, int(whole) + 1), _at_rank(sketch, min(int(whole) + 2, sketch.n))
    return below + part * (above - below)


def _distance(sketch: Sketch, centre: float, rank: int) -> float:
    """The `rank`-th smallest distance from `centre`.

    The nearest values are a run of `rank` consecutive ones. Bisect for where it starts, rather than sort the distances.
    """
    first, last = 1, sketch.n - rank + 1
    while first < last:
        start = (first + last) // 2
        if centre - _at_rank(sketch, start) > _at_rank(sketch, start + rank) - centre:
            first = start + 1
        else:
            last = start
    return max(abs(centre - _at_rank(sketch, first)), abs(_at_rank(sketch, first + rank - 1) - centre))
