"""The production of one turbine, in an executor: from its history to rows."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from windsift.core.days import day_number, instants
from windsift.core.history import History, select_events
from windsift.core.log_lines import passes
from windsift.core.operating_states import LOOKBACK_DAYS, States
from windsift.core.power_curve import HOUR, Operation, PowerCurve, fit_power_curve, median_of, top_power
from windsift.engine.stage import Rows, arrays_of, interim, summary
from windsift.production.methods import sisters
from windsift.production.methods.calibration import CALIBRATION
from windsift.production.methods.losses import Ledger, Outages, account, by_day, effective_ends, restart_days
from windsift.production.methods.stops import Lines, first_lines, stops_of
from windsift.production.methods.units import MW_PER, power_unit
from windsift.production.tables import NO_ALARM, POWER_CURVES, PRODUCTION, STOPS
from windsift.store.schema import INT, INTS, REAL, TEXT

Row = dict[str, Any]

RECENT_DAYS = 30
READ_BACK_DAYS = max(CALIBRATION.days, sisters.SISTERS.scale_days, RECENT_DAYS) + LOOKBACK_DAYS
# A turbine whose train part gives no curve, such as one built after the split, is fitted on this many first days.
FIRST_DAYS = 60
RESTART_DAYS_KEPT = 60

PROGRESS = summary(
    "progress",
    **{column.name: column.type for column in POWER_CURVES.columns},
    blind_days=INTS,
    days=INT,
    energy_mwh=REAL,
    lost_stopped_mwh=REAL,
    lost_curtailed_mwh=REAL,
)
"""A turbine's row of `power_curves`, and its new days' totals. With `blind_days`, it gave no rows yet."""

STAND_INS = interim("stand_ins", turbine=TEXT, day=INT, available=pa.list_(pa.float32()))
"""For a turbine and day, the load that one sister's wind allowed in each ten minutes."""


@dataclass(frozen=True)
class Task:
    """What is due of one turbine.

    Attributes:
        row: its row of `power_curves` so far. Without `train_end`, the curve is to be fitted.
        since: the first day whose rows are replaced. None for all.
        stated_unit: the unit of power that the exports give.
        may_wait: whether it has sisters, whose wind it can ask for in a later step.
    """

    row: Row
    since: int | None = None
    stated_unit: str | None = None
    may_wait: bool = False


def account_turbine(history: History) -> Iterator[Rows]:
    """Its rows of `production` and `stops`, unless it needs its sisters' wind first; and its `PROGRESS`."""
    task: Task = history.extra
    operation = Operation.of(history)
    row = task.row if "train_end" in task.row else task.row | _fitted(history, operation, task.stated_unit)
    days = range(task.since or day_number(history.span.first), day_number(history.span.last) + 1)
    curve = curve_of(row)
    if row["unit"] is None:
        yield Rows(PROGRESS, [row])
    elif curve is None:
        yield from _with_totals(row, _energy_alone(operation, days, MW_PER[row["unit"]]))
    else:
        states = _with_stand_ins(States.of(operation, curve), history.inputs.get("stand_ins"))
        blind = sisters.blind_days(states) if task.may_wait else np.empty(0, dtype=int)
        if len(blind := blind[blind >= days.start]):
            yield Rows(PROGRESS, [row | {"blind_days": blind}])
        else:
            yield from _accounted(history, states, row, days)


def stand_in(history: History) -> Iterator[Rows]:
    """The turbine's wind on the days that its sisters ask for. `extra` is its curve, and those days by sister."""
    curve, wanted = history.extra
    days = range(min(map(min, wanted.values())), max(map(max, wanted.values())) + 1)
    grid = sisters.available_by_slot(States.of(Operation.of(history), curve), days).astype(np.float32)
    for sister, its_days in wanted.items():
        available = pa.FixedSizeListArray.from_arrays(grid[np.array(its_days) - days.start].ravel(), sisters.PER_DAY)
        yield Rows(STAND_INS, {"turbine": sister, "day": its_days, "available": available})


def curve_of(row: Mapping[str, Any]) -> PowerCurve | None:
    """The curve in a row of `power_curves`."""
    return PowerCurve.from_plain(json.loads(row["parameters"])) if row.get("parameters") else None


def _fitted(history: History, operation: Operation, stated_unit: str | None) -> Row:
    usable, end = ~history.excluded, history.train_end
    if (curve := fit_power_curve(operation, usable & (history.time < end))) is None:
        end = max(end, history.span.first + 24 * FIRST_DAYS * HOUR)
        curve = fit_power_curve(operation, usable & (history.time < end))
    top = curve.rated if curve else top_power(operation.power)
    unit = power_unit(top, history.farm.roles.power or "", stated_unit, history.farm.power_unit)
    row = {"train_end": end, "registers": len(history.time), "unit": None, "parameters": None}
    if unit is not None:
        row |= {"unit": unit.name, "unit_source": unit.source}
    if curve is not None:
        row |= {"parameters": json.dumps(curve.plain()), "wind_ms": curve.wind_ms}
    if curve is not None and unit is not None:
        rated_kw = 1000 * MW_PER[unit.name] * curve.rated
        row |= {"rated_kw": rated_kw, "power_kw": rated_kw * np.array(curve.load)}
    return row


def _with_stand_ins(states: States, rows: pa.Table | None) -> States:
    if rows is None or not rows.num_rows:
        return states
    day, available = rows["day"].to_numpy(), np.array(arrays_of(rows["available"]), dtype=float)
    days = range(day.min(), day.max() + 1)
    grid = np.full((len(days), sisters.PER_DAY), np.nan)
    for one in np.unique(day):
        grid[one - days.start] = median_of(available[day == one])
    return sisters.with_sisters(states, grid, days)


def _accounted(history: History, states: States, row: Row, days: range) -> Iterator[Rows]:
    start = instants(history.events["start"])
    lines = Lines(start, effective_ends(states, start, history.event_ends), _stopping(history.events))
    ledger = account(states, Outages(lines.start[lines.stopping], lines.end[lines.stopping]))
    rated_mw = row["rated_kw"] / 1000
    yield Rows(STOPS, _stop_rows(history, states, ledger, lines, rated_mw, days))
    restarts = restart_days(states, ledger)
    earlier = [day for day in row.get("restart_days") or () if day < days.start]
    row = row | {
        "restart_days": [*earlier, *restarts[restarts >= days.start].tolist()][-RESTART_DAYS_KEPT:],
        "recent_power_kw": row["rated_kw"] * _recent_curve(states, ledger, days.stop),
    }
    yield from _with_totals(row, _day_rows(history.time, ledger, rated_mw, days))


def _with_totals(row: Row, daily: Row) -> Iterator[Rows]:
    yield Rows(PRODUCTION, daily)
    totals = {name: daily[name].sum() for name in PROGRESS.schema.names if name.endswith("_mwh") and name in daily}
    yield Rows(PROGRESS, [row | totals | {"days": len(daily["day"])}])


def _day_rows(time: np.ndarray, ledger: Ledger, rated_mw: float, days: range) -> Row:
    parts = ledger._asdict()
    energy = {
        f"{name}_mwh": rated_mw * by_day(parts[name], time, days)
        for name in ("energy", "lost_stopped", "lost_curtailed", "lost_running")
    }
    hours = {name: by_day(parts[name], time, days) for name in ("running_h", "curtailed_h", "stopped_h", "calm_h")}
    return {
        "day": _dates(days),
        **energy,
        "expected_mwh": sum(energy.values()),
        **hours,
        "no_data_h": _rest_of_day(sum(hours.values())),
        "no_wind_h": by_day(ledger.no_wind_h, time, days),
    }


def _energy_alone(operation: Operation, days: range, mw_per_unit: float) -> Row:
    known = np.abs(operation.power) <= 2 * (top_power(operation.power) or np.inf)
    energy = np.where(known, operation.power, 0.0) * operation.hours * mw_per_unit
    return {
        "day": _dates(days),
        "energy_mwh": by_day(energy, operation.time, days),
        "no_data_h": _rest_of_day(by_day(known * operation.hours, operation.time, days)),
    }


def _stop_rows(history: History, states: States, ledger: Ledger, lines: Lines, rated_mw: float, days: range) -> Row:
    every = stops_of(states.operation, ledger)
    stops = type(every)(*(column[every.start >= np.datetime64(days.start, "D")] for column in every))
    index = first_lines(stops.start, lines)
    began = history.events.take(pa.array(index, mask=index < 0))
    subsystem = np.full(len(index), None)
    for name, settings in reversed(history.farm.subsystems.items()):
        subsystem[select_events(began, settings.events) & (index >= 0)] = name
    covered = history.covered[np.searchsorted(history.time, stops.start)]
    return {
        "start": stops.start,
        "end": stops.end,
        "duration_h": (stops.end - stops.start) / HOUR,
        "stopped_h": stops.stopped_h,
        "lost_mwh": rated_mw * stops.lost,
        "code": began["code"],
        "description": [
            text if at >= 0 else NO_ALARM for text, at in zip(began["description"].to_pylist(), index, strict=True)
        ],
        "subsystem": subsystem,
        "cause": np.where(
            index >= 0, np.array(began["severity"].to_pylist(), dtype=object), np.where(covered, "unlogged", "no_log")
        ),
        "ongoing": stops.ongoing,
    }


def _recent_curve(states: States, ledger: Ledger, end_day: int) -> np.ndarray:
    """The mean load at each of the curve's wind speeds, over the last days' registers outside stops."""
    recent = states.operation.time >= np.datetime64(end_day - RECENT_DAYS, "D")
    recent &= states.producing & (ledger.stop < 0) & np.isfinite(states.wind_ms)
    return states.curve.load + states.curve.bin_means(states.wind_ms[recent], (states.load - states.available)[recent])


def _stopping(events: pa.Table) -> np.ndarray:
    return passes(events["severity"], lambda severity: severity in ("alarm", "maintenance"))


def _dates(days: range) -> np.ndarray:
    return np.arange(days.start, days.stop).astype("datetime64[D]")


def _rest_of_day(hours: Any) -> np.ndarray:
    return np.asarray(np.maximum(24 - hours, 0.0).round(9))
