"""Sketches as Arrow rows, so that Spark can shuffle them and merge them by key."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from windsift.audit.methods.sketch import Sketch

_NUMBERS = ("mean", "squares", "min", "max")
# Bytes, not lists: Spark then moves a sketch as one value, without looking at each number in it.
SKETCH_DDL = "`values` binary, ranks binary, mean double, squares double, min double, max double, slack long"


def sketch_columns(sketches: Sequence[Sketch]) -> dict[str, pa.Array]:
    """One row per sketch."""
    return {
        "values": pa.array([sketch.values.tobytes() for sketch in sketches], pa.binary()),
        "ranks": pa.array([sketch.ranks.astype(np.int64).tobytes() for sketch in sketches], pa.binary()),
        **{name: pa.array([getattr(sketch, name) for sketch in sketches], pa.float64()) for name in _NUMBERS},
        "slack": pa.array([sketch.slack for sketch in sketches], pa.int64()),
    }


def sketches_in(rows: pa.Table) -> list[Sketch]:
    """The sketch in each row."""
    columns = (rows[name].to_pylist() for name in ("values", "ranks", *_NUMBERS, "slack"))
    return [
        Sketch(np.frombuffer(values, np.float64), np.frombuffer(ranks, np.int64), *rest)
        for values, ranks, *rest in zip(*columns, strict=True)
    ]
