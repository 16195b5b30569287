"""Partial least squares regression of one target on standardised inputs.

Wold, Sjöström and Eriksson (2001), doi:10.1016/S0169-7439(01)00155-1. The components come from the inputs'
cross-products (Dayal and MacGregor, 1997), so one pass over the rows gives the model of every size.
"""

from dataclasses import dataclass
from itertools import pairwise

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


def complete_rows(inputs: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Which rows have a finite target and every input."""
    return np.isfinite(target) & np.isfinite(inputs).all(axis=1)


def fit_pls(inputs: np.ndarray, target: np.ndarray, components: int | None = None) -> Pls:
    """Fit on the complete rows, which must be in time order if `components` is left to validation.

    The model has fewer components than asked for when the inputs hold no more. A constant input has no weight.
    """
    inputs, target = _complete(inputs, target)
    if len(target) < 2:
        raise ValueError(f"PLS needs at least 2 complete rows, and got {len(target)}.")
    if components is not None and components < 1:
        raise ValueError(f"PLS needs at least 1 component, and got {components}.")
    return _models(inputs, target, components or choose_components(inputs, target))[-1]


def choose_components(inputs: np.ndarray, target: np.ndarray, most: int | None = None) -> int:
    """The fewest components that predict later rows from earlier ones about as well as any number does."""
    inputs, target = _complete(inputs, target)
    most = max(1, min(most or inputs.shape[1], inputs.shape[1]))
    edges = np.linspace(0, len(target), FOLDS + 2).astype(int)
    if edges[1] < 2:
        return 1
    errors = np.empty((FOLDS, most))
    for fold, (cut, end) in enumerate(pairwise(edges[1:])):
        models = _models(inputs[:cut], target[:cut], most)
        errors[fold, : len(models)] = [np.mean((m.predict(inputs[cut:end]) - target[cut:end]) ** 2) for m in models]
        errors[fold, len(models) :] = errors[fold, len(models) - 1]
    # Each fold is judged against its own best, or the one that holds a wild value would decide alone.
    relative = (errors / np.maximum(errors.min(axis=1, keepdims=True), 1e-300)).mean(axis=0)
    return int(np.argmax(relative <= relative.min() * (1 + WORTHWHILE_GAIN))) + 1


def _complete(inputs: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    inputs, target = np.asarray(inputs, dtype=float), np.asarray(target, dtype=float)
    keep = complete_rows(inputs, target)
    return (inputs, target) if keep.all() else (inputs[keep], target[keep])


def _models(inputs: np.ndarray, target: np.ndarray, most: int) -> list[Pls]:
    """The models of 1 to `most` components; the mean alone if no input covaries with the target."""
    centre, level = inputs.mean(axis=0), float(target.mean())
    centred = inputs - centre
    # The mean of a constant is rounded, and scaling would blow what it leaves up to a signal.
    centred[:, (inputs == inputs[0]).all(axis=0)] = 0.0
    gram = centred.T @ centred
    scale = np.sqrt(np.diag(gram))
    scale[scale == 0] = 1.0
    path = _coefficient_path(gram / np.outer(scale, scale), centred.T @ (target - level) / scale, most)
    models = [Pls(b / scale, level - float(centre @ (b / scale)), size) for size, b in enumerate(path, start=1)]
    return models or [Pls(np.zeros(inputs.shape[1]), level, 0)]


def _coefficient_path(gram: np.ndarray, covariance: np.ndarray, most: int) -> list[np.ndarray]:
    floor = EXHAUSTED * np.linalg.norm(covariance)
    coefficients = np.zeros(len(covariance))
    earlier: list[tuple[np.ndarray, np.ndarray]] = []
    path = []
    for _ in range(min(most, len(covariance))):
        length = np.linalg.norm(covariance)
        if length <= floor:
            break
        rotation = covariance / length
        for loading, other in earlier:
            rotation = rotation - (loading @ rotation) * other
        variance = rotation @ gram @ rotation
        if variance <= EXHAUSTED * (rotation @ rotation):
            break
        step = (rotation @ covariance) / variance
        covariance = covariance - step * (gram @ rotation)
        coefficients = coefficients + step * rotation
        earlier.append((gram @ rotation / variance, rotation))
        path.append(coefficients)
    return path
