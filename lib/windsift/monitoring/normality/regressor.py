"""A user's scikit-learn regressor in the place of PLS, stored in the skops format, which holds no pickle."""

from functools import lru_cache
from typing import Any

import numpy as np

from windsift.core.errors import Skip
from windsift.monitoring.normality.drivers import Features
from windsift.monitoring.signals.slots import PER_HOUR

TRUSTED_PACKAGES = ("numpy", "scipy", "sklearn")
"""A stored regressor may be made of these packages' types alone, so that loading it imports nothing else."""


def fitted(regressor: Any, features: np.ndarray, target: np.ndarray) -> bytes:
    """A copy of `regressor`, fitted on hours by features."""
    from sklearn.base import clone

    return bytes(_skops().dumps(clone(regressor).fit(features, target)))


def estimate(stored: bytes, features: Features) -> np.ndarray:
    """Days by slots. It was fitted on hourly means, so each hour gets one estimate."""
    slots = features.at(np.ones_like(features.running))
    estimates = _loaded(stored).predict(slots.reshape(-1, PER_HOUR, slots.shape[1]).mean(axis=1))
    return np.asarray(estimates).reshape(-1, 24).repeat(PER_HOUR, axis=-1)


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
