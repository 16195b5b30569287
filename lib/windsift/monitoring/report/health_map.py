"""Each turbine's worst status day by day, as spells of equal days."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windsift.report.statuses import LOOKS
from windsift.store.schema import TEXT

COLUMNS = ("turbine", "subsystem", "day", "status")
_STATUSES = list(LOOKS)
_FINDINGS = ("watch", "sensor_fault", "alert")


class Spell(NamedTuple):
    """Days in a row with one status. `subsystems` are those that had it, if it is a finding."""

    status: str
    first: date
    days: int
    subsystems: tuple[str, ...] = ()


def spells(health: pa.Table, turbines: Sequence[str], targets: int, first: date, last: date) -> dict[str, list[Spell]]:
    """Each turbine's spells from `first` to `last`. A day is `normal` only if all the `targets` were."""
    shape = (len(turbines), (last - first).days + 1)
    row = pc.fill_null(pc.index_in(health["turbine"], pa.array(turbines, TEXT)), -1).to_numpy()
    day = (health["day"].to_numpy().astype("datetime64[D]") - np.datetime64(first)).astype(int)
    status = pc.fill_null(pc.index_in(health["status"], pa.array(_STATUSES)), -1).to_numpy()
    inside = (row >= 0) & (day >= 0) & (day < shape[1])

    normal = np.zeros(shape, int)
    is_normal = inside & (status == _STATUSES.index("normal"))
    np.add.at(normal, (row[is_normal], day[is_normal]), 1)
    kinds = [_STATUSES.index(name) for name in ("not_assessed", "normal", "partly_assessed")]
    worst = np.select([normal == 0, normal >= targets], kinds[:2], kinds[2])

    causes: dict[tuple[int, int, int], set[str]] = {}
    for code in map(_STATUSES.index, _FINDINGS):
        found = inside & (status == code)
        worst[row[found], day[found]] = code
        names = health["subsystem"].filter(pa.array(found)).to_pylist()
        for at, on, name in zip(row[found].tolist(), day[found].tolist(), names, strict=True):
            causes.setdefault((at, on, code), set()).add(name)
    return {turbine: list(_spells(at, worst[at], causes, first)) for at, turbine in enumerate(turbines)}


def _spells(row: int, codes: np.ndarray, causes: dict[tuple[int, int, int], set[str]], first: date) -> Iterator[Spell]:
    starts = np.flatnonzero(np.diff(codes, prepend=-1)).tolist()
    for start, stop in zip(starts, [*starts[1:], len(codes)], strict=True):
        code = int(codes[start])
        days = range(start, stop) if _STATUSES[code] in _FINDINGS else ()
        names = {name for day in days for name in causes[row, day, code]}
        yield Spell(_STATUSES[code], first + timedelta(start), stop - start, tuple(sorted(names)))
