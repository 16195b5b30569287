"""Twins: sensors of one kind on one component, which share the weather and the cooling that no input shows."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from windsift.core.vocabulary import twin_key
from windsift.monitoring.normality.model import Model
from windsift.monitoring.signals.catalogue import OTHER, Watched
from windsift.monitoring.signals.setup import Setup
from windsift.monitoring.signals.slots import robust_spread, weighted_mean

MOST_TWINS = 2

LEAST_GAIN = 0.7
"""Sensors that are not configured as twins are such if one leaves no more than this share of the other's spread."""


def with_twins(setup: Setup, signal: Watched, fits: Mapping[tuple[str, str], tuple[Model, np.ndarray]]) -> Model:
    """A signal's model with its best twins. `fits` has each signal's model and hourly residual on the same days.

    Regressing one residual on the other equals regressing on the drivers and the twin together (Frisch and Waugh).
    """
    (model, own), configured, found = fits[signal.key], _configured(setup, signal), []
    for key, (other, theirs) in fits.items() if configured or signal.subsystem != OTHER else ():
        if key == signal.key or key[0] != signal.subsystem or theirs.shape != own.shape:
            continue
        is_alike = other.kind == model.kind and _is_alike(signal, setup.watched[key])
        if (is_alike if configured is None else key[1] in configured) and (
            both := np.isfinite(own + theirs)
        ).sum() > 48:
            gain = float(np.clip(own[both] @ theirs[both] / (theirs[both] @ theirs[both] or 1.0), 0.0, 1.5))
            spread = robust_spread(weighted_mean(own - gain * theirs, np.ones(1)))
            if configured is not None or spread <= LEAST_GAIN * model.spread:
                found.append((spread, key[1], gain))
    best = sorted(found)[:MOST_TWINS]
    # A third sensor that follows only loosely, such as a slip ring beside two phases, would blur the pair.
    best = [one for one in best if one[0] <= max(3 * best[0][0], model.least / 2)]
    return replace(
        model,
        twins=[name for _, name, _ in best],
        twin_gains=[gain for *_, gain in best],
        twin_spread=best[0][0] if best else 0.0,
    )


def _configured(setup: Setup, signal: Watched) -> set[str] | None:
    own = setup.subsystems.get(signal.subsystem)
    sets = own.twins if own else None
    return None if sets is None else {name for names in sets if signal.name in names for name in names}


def _is_alike(one: Watched, other: Watched) -> bool:
    """The air of two cabinets moves together too, but with the fans and the seasons, and is nobody's twin."""
    is_part = (
        (one.part and other.part) or (one.is_named and other.is_named) or twin_key(one.name) == twin_key(other.name)
    )
    return bool(is_part) and (one.component, one.unit) == (other.component, other.unit)
