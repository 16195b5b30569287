"""Partial least squares regression of one target on standardised inputs.

Wold, Sjöström and Eriksson (2001), doi:10.1016/S0169-7439(01)00155-1. The components come from the inputs'
cross-products (Dayal and MacGregor, 1997), so one pass over the rows gives the model of every size.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

FOLDS = 4
# A larger model must lower the validation error by this share to be worth its extra components.
WORTHWHILE_GAIN = 0.01
# Below this share of the starting covariance, what is left is rounding: a duplicate input adds no component.
EXHAUSTED = 1e-11


@dataclass(frozen=True)
class Pls:
    """A fitted model as plain numbers, in the units of its inputs and target."""

    coefficients: np.ndarray
    intercept: float
    components: int

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        """The estimated target; NaN where an input is missing."""
        return inputs @ self.coefficients + self.intercept


@dataclass(frozen=True)
class Moments:
    """All that PLS needs of some complete rows, with the target first. Those of separate rows add up.

    Attributes:
        scatter: the sums of products of the deviations from `mean`.
    """

    n: int
    mean: np.ndarray
    scatter: np.ndarray

    @classmethod
    def of(cls, columns: np.ndarray) -> "Moments":
        """From a matrix of variables by rows."""
        size, n = columns.shape
        if not n:
            return cls(0, np.zeros(size), np.zeros((size, size)))
        # The mean of a constant is rounded, and scaling would blow what it leaves up to a signal.
        centred = columns - columns[:, :1]
        offset = centred.mean(axis=1)
        centred -= offset[:, None]
        return cls(n, columns[:, 0] + offset, centred @ centred.T)

    def __add__(self, other: "Moments") -> "Moments":
        """Chan, Golub and LeVeque's update."""
        if not (self.n and other.n):
            return self if self.n else other
        n, step = self.n + other.n, other.mean - self.mean
        between = np.outer(step, step) * (self.n * other.n / n)
        return Moments(n, self.mean + step * (other.n / n), self.scatter + other.scatter + between)

    def path(self, most: int) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients and intercepts of 1 to `most` components, a row each. No row if no input covaries."""
        gram = self.scatter[1:, 1:]
        scale = np.sqrt(np.diag(gram))
        scale[scale == 0] = 1.0
        coefficients = _coefficient_path(gram / np.outer(scale, scale), self.scatter[0, 1:] / scale, most) / scale
        return coefficients, self.mean[0] - coefficients @ self.mean[1:]

    def models(self, most: int) -> list[Pls]:
        """The models of 1 to `most` components; the mean alone if no input covaries with the target."""
        path = enumerate(zip(*self.path(most), strict=True), start=1)
        models = [Pls(coefficients, float(intercept), size) for size, (coefficients, intercept) in path]
        return models or [Pls(np.zeros(len(self.mean) - 1), float(self.mean[0]), 0)]

    def mse(self, model: Pls) -> float:
        """A model's mean squared error on these rows."""
        return float(self.errors(model.coefficients[None], np.array([model.intercept]))[0])

    def errors(self, coefficients: np.ndarray, intercepts: np.ndarray) -> np.ndarray:
        """The mean squared errors of some models, a row each."""
        weights = np.column_stack([np.full(len(coefficients), -1.0), coefficients])
        scattered = np.maximum(((weights @ self.scatter) * weights).sum(axis=1), 0.0)
        return np.asarray(scattered / self.n + (weights @ self.mean + intercepts) ** 2)


def fit_pls(inputs: np.ndarray, target: np.ndarray, components: int | None = None) -> Pls:
    """Fit on the complete rows, which must be in time order if `components` is left to validation.

    The model has fewer components than asked for when the inputs hold no more. A constant input has no weight.
    """
    return fit_columns(_complete_columns(inputs, target), components)


def fit_columns(columns: np.ndarray, components: int | None = None) -> Pls:
    """The same, from a matrix of variables by complete rows, with the target first."""
    if columns.shape[1] < 2:
        raise ValueError(f"PLS needs at least 2 complete rows, and got {columns.shape[1]}.")
    if components is not None and components < 1:
        raise ValueError(f"PLS needs at least 1 component, and got {components}.")
    if components is not None:
        return Moments.of(columns).models(components)[-1]
    blocks = [Moments.of(columns[:, start:end]) for start, end in pairwise(block_edges(columns.shape[1]))]
    return sum(blocks[1:], blocks[0]).models(validated_components(blocks))[-1]


def block_edges(rows: int) -> np.ndarray:
    """Where validation cuts rows that are in time order into blocks."""
    return np.linspace(0, rows, FOLDS + 2).astype(int)


def validated_components(blocks: Sequence[Moments]) -> int:
    """The fewest components that predict each block from the earlier ones about as well as any number does."""
    most = max(1, len(blocks[0].mean) - 1)
    if blocks[0].n < 2:
        return 1
    errors = np.empty((len(blocks) - 1, most))
    for fold, (earlier, later) in enumerate(zip(accumulate(blocks[:-1]), blocks[1:], strict=True)):
        found = later.errors(*earlier.path(most))
        errors[fold] = found[-1] if len(found) else later.mse(earlier.models(1)[0])
        errors[fold, : len(found)] = found
    # Each fold is judged against its own best, or the one that holds a wild value would decide alone.
    relative = (errors / np.maximum(errors.min(axis=1, keepdims=True), 1e-300)).mean(axis=0)
    return int(np.argmax(relative <= relative.min() * (1 + WORTHWHILE_GAIN))) + 1


def _complete_columns(inputs: np.ndarray, target: np.ndarray) -> np.ndarray:
    columns = np.vstack([target, np.transpose(inputs)], dtype=float)
    keep = np.isfinite(columns).all(axis=0)
    return columns if keep.all() else columns[:, keep]


def _coefficient_path(gram: np.ndarray, covariance: np.ndarray, most: int) -> np.ndarray:
    """The weights are the basis that starts with `covariance` and makes `gram` tridiagonal. LAPACK finds it."""
    from scipy.linalg import lapack

    if not covariance.any():
        return np.zeros((0, len(covariance)))
    bordered = np.zeros((len(covariance) + 1,) * 2, order="F")
    bordered[1:, 0], bordered[1:, 1:] = covariance, gram
    reflectors, diagonal, beside, scales, _ = lapack.dsytrd(bordered, lower=True)
    weights = lapack.dorgqr(reflectors[1:, :-1], scales)[0]
    factor, failed_at = lapack.dpotrf(np.diag(diagonal[1:]) + np.diag(beside[1:], 1))
    count = min(most, failed_at - 1 if failed_at else len(covariance))
    inverse = lapack.dtrtri(factor[:count, :count])[0]
    rotations, steps = weights[:, :count] @ inverse, beside[0] * inverse[0]
    has_covariance = np.abs(steps * factor.diagonal()[:count]) > EXHAUSTED * abs(beside[0])
    has_variance = EXHAUSTED * (rotations**2).sum(axis=0) < 1
    return np.asarray(np.cumsum(rotations * steps, axis=1).T[np.logical_and.accumulate(has_covariance & has_variance)])
