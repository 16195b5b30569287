"""Finds the variables that only repeat another, or only count, in samples of the registers."""

from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from windsift.core.screening import constants, counters
from windsift.ingest.onboarding.sampling import Series

_LAGS = (0, 1, 2, 3)
_MIN_STEPS = 20
_STEPS_COMPARED = 100


def redundant(series: Sequence[Series], kept: Collection[str]) -> dict[str, str]:
    """Variables with the reason why, which holds on most turbines where they vary. Of twins, one in `kept` stays."""
    varying, votes, reasons = Counter[str](), Counter[str](), dict[str, str]()
    for own in series:
        names, values = list(own), np.column_stack(list(own.values()))
        if len(values) <= _MIN_STEPS:
            continue
        varies = ~constants(values)
        varying.update(name for name, it_does in zip(names, varies, strict=True) if it_does)
        found = {
            name: "a counter"
            for name, is_one in zip(names, counters(values), strict=True)
            if is_one and name not in kept
        }
        found |= _copies(names, values, kept)
        votes.update(found.keys())
        reasons = found | reasons
    return {name: reason for name, reason in reasons.items() if 2 * votes[name] > varying[name]}


def _copies(names: list[str], values: np.ndarray, kept: Collection[str]) -> dict[str, str]:
    """Compared where the original changes: a slow temperature equals its own past nearly everywhere else."""
    copies: dict[str, str] = {}
    for original in sorted(range(len(names)), key=lambda place: names[place] not in kept):
        steps = np.flatnonzero(np.abs(np.diff(values[: -max(_LAGS), original])) > 0) + 1
        rows = steps[:: len(steps) // _STEPS_COMPARED + 1]
        if len(rows) < _MIN_STEPS or len(np.unique(values[rows, original])) < 5:
            continue
        for lag in _LAGS[names[original] in copies :]:
            equal = (values[rows + lag] == values[rows, original, None]).mean(axis=0)
            changed = (values[rows + lag] != values[rows + lag - 1]).mean(axis=0)
            for copy in np.flatnonzero((equal >= (0.85 if lag else 1)) & (changed >= 0.85)):
                if copy != original:
                    delay = f", {lag} register{'s' * (lag > 1)} late" if lag else ""
                    copies.setdefault(names[copy], f"a copy of {names[original]}{delay}")
    return copies
