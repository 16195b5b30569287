"""A user's scikit-learn regressor in the place of PLS, stored in the skops format, which holds no pickle."""

from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from windsift.core.errors import Skip
from windsift.monitoring.detectors.drift.features import Features, steady_gains
from windsift.monitoring.detectors.drift.model import Model
from windsift.monitoring.methods.slots import PER_HOUR, by_hour, weighted_mean

if TYPE_CHECKING:
    from windsift.monitoring.detectors.drift.training import TrainRows

TRUSTED_PACKAGES = ("numpy", "scipy", "sklearn")
"""A stored regressor may be made of these packages' types alone, so that loading it imports nothing else."""


def with_regressor(model: Model, rows: "TrainRows", regressor: Any, folds: int = 4) -> tuple[Model, float]:
    """The model with a copy of `regressor`, fitted on the same features, in the place of its coefficients.

    Also gives the standard deviation by which its daily errors on held-out blocks exceed those on the days that it
    was fitted on, since a flexible regressor makes its own train part look calmer than any later day will be.
    """
    from sklearn.base import clone
    from sklearn.model_selection import KFold, cross_val_predict

    levels = np.array(model.levels) - model.levels[-1]
    target = rows.target - levels[rows.level]
    fitted = clone(regressor).fit(rows.features, target)
    held_out = cross_val_predict(regressor, rows.features, target, cv=KFold(folds))
    day = np.unique(rows.day, return_inverse=True)[1]
    seen, unseen = (
        np.var(np.bincount(day, target - estimated.ravel()) / np.bincount(day))
        for estimated in (fitted.predict(rows.features), held_out)
    )
    stored = _skops().dumps(fitted)
    gains = steady_gains(model.inputs, lambda features: estimate(stored, features))
    model = replace(model, coefficients=(), components=None, levels=tuple(levels.tolist()), gains=tuple(gains))
    return replace(model, regressor=stored), max(float(unseen - seen), 0.0) ** 0.5


def estimate(stored: bytes, features: Features) -> np.ndarray:
    """Days by slots. It was fitted on hourly means, so each hour gets one estimate, from its means."""
    known = by_hour(features.known)
    means, hours = weighted_mean(by_hour(features.columns), known[None]), known.any(axis=-1)
    estimates = np.zeros(hours.shape)
    if hours.any():
        estimates[hours] = _loaded(stored).predict(means[:, hours].T).ravel()
    return estimates.repeat(PER_HOUR, axis=-1)


@lru_cache(maxsize=16)
def _loaded(stored: bytes) -> Any:
    types = _skops().get_untrusted_types(data=stored)
    if foreign := [name for name in types if name.partition(".")[0] not in TRUSTED_PACKAGES]:
        raise Skip(f"the regressor holds a {foreign[0]}, and only scikit-learn's own types can be stored")
    return _skops().loads(stored, trusted=types)


def _skops() -> Any:
    try:
        from skops import io
    except ImportError as error:
        raise Skip("a subsystem's `regressor` needs the package skops, on the executors too") from error
    return io
