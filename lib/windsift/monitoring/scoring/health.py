"""The rows of `health`: each signal's figures on each day, under the worst verdict of its findings."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windsift.monitoring.alarms.findings import STATUSES
from windsift.monitoring.context import Monitoring
from windsift.monitoring.scoring.findings import FIGURES, VERDICT, with_figures

_UNASSESSED = {"status": "not_assessed", "reason": "was assessed by no detector", "cause": "no_model"}


def health_rows(
    monitoring: Monitoring, by_detector: Mapping[str, pa.Table], days: range, first_day: int
) -> dict[str, pa.Array]:
    """Every target from `first_day` on, every signal that `drift` assesses, and any other that is in alert.

    Drift alone can call a signal `normal`, or `not_assessed` where another detector assessed it: the others see less.
    """
    watched, targets = monitoring.setup.watched, dict.fromkeys(monitoring.setup.targets)
    keys = list(targets | dict.fromkeys(watched))
    # A cell is a signal on a day. `places` has the row of each detector's finding there.
    tables, cells = list(by_detector.values()), len(keys) * len(days)
    starts = np.cumsum([0, *map(len, tables)])
    places = np.full((len(tables) + 1, cells), starts[-1])
    for own, table, start in zip(places[1:], tables, starts, strict=False):
        key, day = _places_among(table, keys), table["day"].cast(pa.int32()).to_numpy() - days.start
        rows = np.flatnonzero(key >= 0)
        own[key[rows] * len(days) + day[rows]] = start + rows
    findings, is_given = pa.concat_tables([*tables, with_figures([_UNASSESSED])]), places < starts[-1]
    is_drift = np.array([False, *(name == "drift" for name in by_detector)])[:, None] & is_given
    status = pc.index_in(findings["status"], pa.array(STATUSES)).to_numpy()[places]
    since = findings["alert_since"].cast(pa.int32()).to_numpy().astype(float)[places]
    has_drift, is_open = is_drift.any(axis=0), np.isfinite(since).any(axis=0)
    is_given &= has_drift | ("drift" not in monitoring.active) | (status != STATUSES.index("normal"))
    is_last_resort = (status == STATUSES.index("not_assessed")) & ~is_drift
    worst = np.where(is_given, np.where(is_last_resort, len(STATUSES), status), len(STATUSES) + 1).argmin(axis=0)

    key, day = np.divmod(np.arange(cells), len(days))
    kept = np.flatnonzero(has_drift | is_open | ((key < len(targets)) & (days.start + day >= first_day)))
    key, verdicts = key[kept], findings.select(VERDICT).take(places[worst[kept], kept])
    columns = {name: verdicts[name] for name in VERDICT}
    columns["detector"] = pc.if_else(pc.equal(verdicts["status"], "normal"), None, verdicts["detector"])
    about = {name: [getattr(watched.get(own), name, None) for own in keys] for name in ("kind", "unit")}
    about |= {"subsystem": [name for name, _ in keys], "target": [name for _, name in keys]}
    columns |= {name: pa.array(values, pa.string()).take(key) for name, values in about.items()}
    for own, table, start in zip(places[1:, kept], tables, starts, strict=False):
        rows = pa.array(own - start, mask=own == starts[-1])
        for name in FIGURES.names if table["figures"].null_count < len(table) else ():
            if (given := pc.struct_field(table["figures"], name)).null_count < len(given):
                columns[name] = pc.coalesce(given.take(rows), columns[name]) if name in columns else given.take(rows)
    opened = pa.array(np.fmin.reduce(since[:, kept]), pa.int32(), from_pandas=True)
    return columns | {
        "day": (days.start + day[kept]).astype(np.int32),
        "is_target": key < len(targets),
        "alert_since": opened,
    }


def _places_among(findings: pa.Table, keys: Sequence[tuple[str, str]]) -> np.ndarray:
    """Each finding's subsystem and signal as a place in `keys`, or -1."""
    names = pc.binary_join_element_wise(findings["subsystem"], findings["signal"], "\n")
    return np.asarray(pc.index_in(names, pa.array(["\n".join(key) for key in keys], pa.string())).fill_null(-1))
