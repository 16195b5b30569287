"""The few numbers from which the 2018 paper's pictures are drawn, whatever the length of the history."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from windsift.audit.methods.sketch import sketch_of
from windsift.core.filters import Bounds

BINS = 60
FIT_POINTS = 250
CLASS_POINTS = 100
POINT_CLASSES = ("healthy", "outlier", "alarm", "outlier and alarm")


class Histogram(NamedTuple):
    edges: np.ndarray
    counts: np.ndarray
    fault_counts: np.ndarray
    below: int
    above: int


def histogram(values: np.ndarray, faults: np.ndarray, possible: Bounds) -> Histogram:
    """Bins over the possible values: one 65535 would squeeze the rest into one. `faults` lists the fault rows."""
    sketch = sketch_of(values)
    levels, counts = sketch.values, sketch.counts
    kept = levels[~possible.excludes(levels)]
    edges = _edges(kept if len(kept) else levels)
    every, in_fault = np.histogram(levels, edges, weights=counts)[0], np.histogram(values[faults], edges)[0]
    return Histogram(
        edges, every, in_fault, int(counts[levels < edges[0]].sum()), int(counts[levels > edges[-1]].sum())
    )


def most_flagged(outliers: np.ndarray, in_faults: np.ndarray) -> np.ndarray:
    """The two variables with most outliers among the fault registers; among equals, those with most outliers."""
    return np.lexsort((-outliers, -in_faults))[:2]


def point_classes(known: np.ndarray, flagged: np.ndarray, faults: np.ndarray) -> dict[str, np.ndarray]:
    """The rows of one variable in each of the paper's four classes. `faults` lists the fault rows."""
    healthy, outlier = known & ~flagged, flagged.copy()
    in_fault = faults[healthy[faults]], faults[outlier[faults]]
    healthy[faults] = outlier[faults] = False
    return dict(zip(POINT_CLASSES, (np.flatnonzero(healthy), np.flatnonzero(outlier), *in_fault), strict=True))


@lru_cache(maxsize=256)
def sample(count: int, most: int, seed: int) -> np.ndarray:
    """Up to `most` of `count` positions, in order. At random, since an even step can fall in with the time of day."""
    return np.sort(np.random.default_rng(seed).choice(count, min(count, most), replace=False))


def _edges(levels: np.ndarray) -> np.ndarray:
    """Each bin holds equally many of a coarse sensor's steps, or the histogram would be a comb."""
    if len(levels) < 2:
        return levels[0] + np.array([-0.5, 0.5]) * max(1.0, abs(levels[0]) * 1e-6)
    span, step = levels[-1] - levels[0], np.median(np.diff(levels))
    width = step * np.ceil(span / step / BINS)
    return levels[0] - step / 2 + width * np.arange(int((span + step / 2) / width) + 2)
