"""Daily arrays as typed rows, for their way from one step to the next."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from operator import itemgetter
from typing import Any

import numpy as np
import pyarrow as pa

from windsift.engine.stage import interim
from windsift.monitoring.detectors.base import Measurements
from windsift.store.schema import BINARY, INT, TEXT

SIGNAL_DAYS_PER_TASK = 200_000
"""The days of all turbines and signals that a task which compares sisters holds: about 200 MB of hourly series."""

BY_SPAN = ("farm", "detector", "group", "span")
"""What one comparison of sisters is keyed by. `span` is the first day that it is for."""

# An array with a row per day, and `width` columns unless that is null. It travels as its bytes: as a list, whose
# numbers Spark boxes one by one for pandas, the hourly series took two fifths of scoring's time.
_COLUMNS = {"turbine": TEXT, "detector": TEXT, "group": TEXT, "span": INT, "subsystem": TEXT, "signal": TEXT}
_COLUMNS |= {"name": TEXT, "dtype": TEXT, "width": INT, "values": BINARY}
MEASURED = interim("measured", **_COLUMNS)
"""A turbine's arrays, for its own next step."""
SHARED = interim("shared", **_COLUMNS)
"""Those for the comparison with its sisters."""
COMPARED = interim("compared", **_COLUMNS)
"""What that comparison gave for it."""


def as_rows(measurements: Measurements, turbine: str, detector: str, group: str, span: int = 0) -> pa.Table:
    """A row per array."""
    arrays = [(*key, name, array) for key, columns in measurements.items() for name, array in columns.items()]
    constants = {"turbine": turbine, "detector": detector, "group": group, "span": span}
    return pa.table(
        {name: pa.repeat(value, len(arrays)) for name, value in constants.items()}
        | {
            "subsystem": pa.array([row[0] for row in arrays], TEXT),
            "signal": pa.array([row[1] for row in arrays], TEXT),
            "name": pa.array([row[2] for row in arrays], TEXT),
            "dtype": pa.array([array.dtype.name for *_, array in arrays], TEXT),
            "width": pa.array([array.shape[1] if array.ndim == 2 else None for *_, array in arrays], INT),
            "values": pa.array((array.tobytes() for *_, array in arrays), BINARY, size=len(arrays)),
        }
    )


def from_rows(rows: pa.Table) -> dict[tuple[str, str], Measurements]:
    """The arrays of each turbine and detector, with their spans joined. The rows may be in any order."""
    names = ("turbine", "detector", "subsystem", "signal", "name", "span", "dtype", "width")
    parts = defaultdict(list)
    for *key, span, dtype, width, values in zip(*(rows[n].to_pylist() for n in names), rows["values"], strict=True):
        array = np.frombuffer(values.as_buffer(), dtype)
        parts[tuple(key)].append((span, array if width is None else array.reshape(-1, width)))
    found: dict[tuple[str, str], Any] = defaultdict(dict)
    for (turbine, detector, subsystem, signal, name), spans in sorted(parts.items()):
        found[turbine, detector].setdefault((subsystem, signal), {})[name] = [
            a for _, a in sorted(spans, key=itemgetter(0))
        ]
    for measurements in found.values():
        for columns in measurements.values():
            days = columns["day"]
            # Each later span repeats the days that it looked back on.
            repeated = [0, *(np.searchsorted(later, earlier[-1], side="right") for earlier, later in pairwise(days))]
            for name, arrays in columns.items():
                own = [array[skip:] for array, skip in zip(arrays, repeated, strict=True)]
                columns[name] = np.concatenate(own) if len(own) > 1 else own[0]
    return found


def between(measurements: Measurements, first: int, stop: float = np.inf) -> Measurements:
    """The rows from the day `first` up to the day `stop`."""
    return {
        key: {name: array[chosen] for name, array in columns.items()}
        for key, columns in measurements.items()
        for chosen in [slice(*np.searchsorted(columns["day"], [first, stop]))]
    }


def in_spans(
    measurements: Measurements, days: range, series: int, lookback_days: int, **place: Any
) -> Iterator[pa.Table]:
    """`as_rows` for each of the spans that a group's turbines all cut `days` into, with the days before it.

    `series` is the group's number of turbines times the detector's number of signals.
    """
    length = max(1, lookback_days, SIGNAL_DAYS_PER_TASK // max(series, 1))
    for start in days[::length]:
        yield as_rows(between(measurements, start - lookback_days, start + length), span=start, **place)
