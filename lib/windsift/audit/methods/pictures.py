"""The few numbers from which the 2018 paper's pictures are drawn, whatever the length of the history."""

from typing import NamedTuple

import numpy as np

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


def histogram(values: np.ndarray, fault: np.ndarray, possible: np.ndarray) -> Histogram:
    """Bins over the `possible` values. One 65535 would otherwise squeeze all the rest into the first bin."""
    finite = np.isfinite(values)
    edges = _edges(np.unique(values[finite & possible if (finite & possible).any() else finite]))
    counts, fault_counts = (np.histogram(values[rows], edges)[0] for rows in (finite, finite & fault))
    return Histogram(edges, counts, fault_counts, int((values < edges[0]).sum()), int((values > edges[-1]).sum()))


def most_flagged(flagged: np.ndarray, fault: np.ndarray) -> np.ndarray:
    """The two columns in which most fault registers are outliers; among equals, those with most outliers."""
    return np.lexsort((-flagged.sum(axis=0), -flagged[fault].sum(axis=0)))[:2]


def point_classes(values: np.ndarray, flagged: np.ndarray, fault: np.ndarray) -> dict[str, np.ndarray]:
    """The rows of one variable in each of the paper's four classes."""
    classes = np.where(np.isfinite(values), flagged + 2 * fault, -1)
    return {name: np.flatnonzero(classes == number) for number, name in enumerate(POINT_CLASSES)}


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
