"""A caller's `X` and `y`, as the search takes them."""

import warnings
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils.multiclass import check_classification_targets

from windsift.core.directions import is_direction
from windsift.core.text import listed
from windsift.search.methods.cleaning import cleaned

FAULT_WORDS = frozenset({"fault", "faulty", "failure", "failed", "fail", "alarm", "warning", "anomaly", "abnormal"})
NORMAL_WORDS = frozenset({"normal", "healthy", "ok", "good", "no fault"})


def fault_label(y: np.ndarray, pos_label: Any) -> np.ndarray:
    """Which rows are faults."""
    check_classification_targets(y)
    classes = np.unique(y).tolist()
    if pos_label is not None and len(classes) > 1:
        if pos_label not in classes:
            raise ValueError(f"pos_label is {pos_label!r}, but y holds only {listed(map(repr, classes))}.")
        return np.asarray(y == pos_label)
    if classes == [0, 1, 2]:
        warnings.warn("y holds the states 0, 1 and 2. Warnings (1) and alarms (2) both count as faults.", stacklevel=3)
    elif len(classes) != 2:
        found = "one class" if len(classes) == 1 else f"{len(classes)} classes"
        raise ValueError(f"Only binary classification is supported, and y has {found}. Give normal and fault rows.")
    words = [str(name).strip().casefold() for name in classes]
    first_is_fault = (words[0] in FAULT_WORDS and words[1] not in FAULT_WORDS) or words[1] in NORMAL_WORDS
    return np.asarray(y == classes[0] if first_is_fault else y != classes[0])


def direction_names(directions: Sequence[int | str] | str | None, names: Sequence[Any]) -> list[Any] | None:
    """The `directions` argument in terms of the columns' names, which are their indices if they have none."""
    if directions is None:
        return None
    found = []
    for wanted in [directions] if isinstance(directions, str | Integral) else directions:
        is_index = isinstance(wanted, Integral) and 0 <= int(wanted) < len(names)
        found.append(names[int(wanted)] if is_index else wanted)
        if not any(is_direction(name, np.empty(0), found[-1:]) for name in names):
            raise ValueError(f"directions holds {wanted!r}, which is not a column of X. Give names or indices.")
    return found


def cleaned_columns(
    values: np.ndarray, names: Any, directions: Sequence[int | str] | None
) -> tuple[np.ndarray, np.ndarray]:
    """A copy without wild values, of which it warns, and which columns are angles."""
    configured = direction_names(directions, names)
    columns = [cleaned(name, column, configured) for name, column in zip(names, values.T, strict=True)]
    if spoilt := [f"{column.wild:,} in {name}" for name, column in zip(names, columns, strict=True) if column.wild]:
        warnings.warn(f"Values that no sensor can have read count as missing: {listed(spoilt)}.", stacklevel=3)
    return np.column_stack([column.values for column in columns]), np.array([column.is_angle for column in columns])
