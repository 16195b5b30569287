"""The production of one turbine, in an executor: from its history to rows."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa

from windsift.core.arrays import median
from windsift.core.days import day_number, day_numbers, instant
from windsift.core.history import History
from windsift.core.operating_states import LOOKBACK_DAYS, States
from windsift.core.power_curve import Operation, top_power
from windsift.engine.stage import Rows, arrays_of, interim, summary
from windsift.production import periods
from windsift.production.jobs import rows
from windsift.production.jobs.fitting import Fit, Row, Stated, fitted, operation_of, outgrown_on, role
from windsift.production.methods import sisters, units, yaw
from windsift.production.methods.calendar import local_days, month_start
from windsift.production.methods.calibration import CALIBRATION
from windsift.production.methods.icing import IcingRule
from windsift.production.methods.log import Log, Spans, clock_matches, lengths_of, read_log, with_silent_stops
from windsift.production.methods.losses import Ledger, account, restart_days
from windsift.production.methods.reclassification import reclassified
from windsift.production.methods.states import Classified, State, classify
from windsift.production.methods.stops import stops_of, unexplained
from windsift.production.tables import (
    AVAILABILITY,
    LOCAL_PRODUCTION,
    POWER_CURVES,
    PRODUCTION,
    RECLASSIFICATIONS,
    STOP_DAYS,
    STOPS,
)
from windsift.store.schema import BOOL, INT, INTS, REAL, TEXT

RECENT_DAYS = 30
READ_BACK_DAYS = max(CALIBRATION.days, sisters.SISTERS.scale_days, RECENT_DAYS) + LOOKBACK_DAYS
TOTALS = ("energy_mwh", "lost_stopped_mwh", "lost_curtailed_mwh", "lost_icing_mwh")

PROGRESS = summary(
    "progress",
    **{column.name: column.type for column in POWER_CURVES.columns},
    **dict.fromkeys(TOTALS, REAL),
    days=INT,
    blind_days=INTS,
    outgrown=BOOL,
)
"""A turbine's row of `power_curves`, and its due days' totals. With `blind_days` or `outgrown`, it gave no rows yet."""

STAND_INS = interim("stand_ins", turbine=TEXT, day=INT, available=pa.list_(pa.float32()))
"""For a turbine and day, the load that one sister's wind allowed in each ten minutes."""

OUTPUTS = (PRODUCTION, STOPS, LOCAL_PRODUCTION, STOP_DAYS, AVAILABILITY)


@dataclass(frozen=True)
class Task:
    """What is due of one turbine.

    Attributes:
        row: its row of `power_curves` so far. Without `train_end`, the curve is to be fitted.
        since: the first UTC day whose rows are replaced. None for all.
        due: the first day that changed.
        until: the end of its sisters' last register.
        may_wait: whether it has sisters, whose wind it can ask for in a later step.
        rulings: its rows of `reclassifications`.
        zone: the farm's time zone.
    """

    row: Row
    since: int | None = None
    due: int | None = None
    until: np.datetime64 | None = None
    stated: Stated = field(default_factory=Stated)
    may_wait: bool = False
    rulings: tuple[Row, ...] = ()
    zone: str = "UTC"

    @property
    def month(self) -> int | None:
        """The first local day whose rows are replaced: that of the first month that begins after `since`."""
        return None if self.since is None else int(month_start(self.since, later=1))


def account_turbine(history: History) -> Iterator[Rows]:
    """Its rows of `OUTPUTS`, unless it needs its sisters' wind or a new curve first; and its `PROGRESS`."""
    task: Task = history.extra
    row = task.row if "train_end" in task.row else task.row | fitted(history, task.stated)
    if row["unit"] is None:
        yield Rows(PROGRESS, [row])
        return
    operation, fit = operation_of(history, row, task.stated), Fit.of(row)
    if fit is None:
        yield from _energy_alone(history, operation, row)
    elif "train_end" in task.row and outgrown_on(operation, fit.curve, fit.top, instant(row["train_end"])):
        yield Rows(PROGRESS, [row | {"outgrown": True}])
    else:
        states, log = _states(history, operation, fit)
        states = _with_stand_ins(states, history.inputs.get("stand_ins"))
        blind = sisters.blind_days(states, log.vouched.touch(states.operation))
        blind = blind[blind >= (task.since or 0) - 1]
        if task.may_wait and len(blind):
            yield Rows(PROGRESS, [row | {"blind_days": blind}])
        else:
            yield from _accounted(history, states, log, fit, row)


def stand_in(history: History) -> Iterator[Rows]:
    """The turbine's wind on the days that its sisters ask for. `extra` is its task, and those days by sister."""
    task, wanted = history.extra
    fit, days = Fit.of(task.row), range(min(map(min, wanted.values())), max(map(max, wanted.values())) + 1)
    assert fit is not None
    states = States.of(operation_of(history, task.row, task.stated), fit.curve)
    grid = sisters.available_by_slot(states, days).astype(np.float32)
    for sister, its_days in wanted.items():
        available = pa.FixedSizeListArray.from_arrays(grid[np.array(its_days) - days.start].ravel(), sisters.PER_DAY)
        yield Rows(STAND_INS, {"turbine": sister, "day": its_days, "available": available})


def _until(history: History) -> np.datetime64:
    return np.datetime64(history.extra.until or history.span.last + history.interval)


def _states(history: History, operation: Operation, fit: Fit) -> tuple[States, Log]:
    ran = States.of(operation, fit.curve).producing
    spans = Spans(operation.time[ran], (operation.time + lengths_of(operation))[ran])
    log = read_log(history.events, history.farm.production.categories, spans, _until(history))
    operation = with_silent_stops(operation, log, history.interval, _until(history))
    told_storm, told_stop = (log.spans(lines).touch(operation) for lines in (log.storm, log.stopping))
    return States.of(operation, fit.curve, told_storm=told_storm, told_stop=told_stop), log


def _with_stand_ins(states: States, given: pa.Table | None) -> States:
    if given is None or not given.num_rows:
        return states
    day, available = given["day"].to_numpy(), np.array(arrays_of(given["available"]), dtype=float)
    days = range(day.min(), day.max() + 1)
    grid = np.full((len(days), sisters.PER_DAY), np.nan)
    for one in np.unique(day):
        grid[one - days.start] = median(available[day == one], 0)
    return sisters.with_sisters(states, grid, days)


def _accounted(history: History, states: States, log: Log, fit: Fit, row: Row) -> Iterator[Rows]:
    farm, task, time = history.farm, history.extra, states.operation.time
    pitch, vane = np.full((2, len(time)), np.nan)
    exported = np.searchsorted(time, history.time)
    pitch[exported], vane[exported] = role(history, farm.roles.pitch), role(history, farm.roles.vane)
    classified = classify(states, log, pitch - fit.fine_pitch, IcingRule(below_c=farm.production.icing_below_c))
    ledger = account(states, classified, row["rated_kw"] / 1000)
    stops = stops_of(states, classified, log)
    day, days = local_days(time, task.zone), _local_days(history)
    local = rows.local_rows(states.operation, ledger, day, days, task.zone, states.idle, np.isfinite(states.load))
    if np.isfinite(fit.usual_vane):
        vane_deg = (vane - fit.usual_vane + 180) % 360 - 180
        sums = yaw.daily_sums(states, classified.among(State.RUNNING), vane_deg, ledger["energy_mwh"], day, days)
        local["yaw_sums"] = sums.tolist()
    stop_rows = periods.frame(STOPS, rows.stop_rows(history, states, ledger, log, stops), history.turbine)
    if task.rulings:
        stop_rows = reclassified(stop_rows, periods.frame(RECLASSIFICATIONS, task.rulings))
    row = row | {
        "restart_days": _restart_days(row, restart_days(time, classified), task.since),
        "recent_power_kw": row["rated_kw"] * _recent_curve(states, classified),
        "clock_matches": clock_matches(unexplained(stops), log),
    }
    yield from _given(
        history, row, time, ledger, local, stop_rows, rows.stop_day_rows(states, ledger, stops, day, days)
    )


def _energy_alone(history: History, operation: Operation, row: Row) -> Iterator[Rows]:
    known = np.abs(operation.power) <= 2 * (top_power(operation.power) or np.inf)
    energy = np.where(known, operation.power, 0.0) * operation.hours * units.mw_per(row["unit"])
    ledger, zone = {"energy_mwh": energy, "data_h": known * operation.hours}, history.extra.zone
    local = rows.local_rows(
        operation, ledger, local_days(operation.time, zone), _local_days(history), zone, known, known
    )
    yield from _given(history, row, operation.time, ledger, local, periods.frame(STOPS, []), {})


def _given(
    history: History, row: Row, time: np.ndarray, ledger: Ledger, local: Row, stops: pd.DataFrame, parts: Row
) -> Iterator[Rows]:
    task, name = history.extra, history.turbine
    days = range(task.since or day_number(history.span.first), day_number(time[-1]) + 1)
    daily = rows.day_rows(ledger, day_numbers(time), days, 24.0)
    own_days, own_parts = periods.frame(LOCAL_PRODUCTION, local, name), periods.frame(STOP_DAYS, parts, name)
    contract, rated_kw = history.farm.production.contract, {name: row["rated_kw"]}
    months = periods.Production.of(task.zone, contract, own_days, own_parts, stops, rated_kw).availability_rows()
    stops = stops[stops["start"] >= pd.Timestamp(days.start, unit="D", tz="UTC")].drop(columns=["farm", "run_id"])
    for table, given in zip(OUTPUTS, (daily, stops, local, parts, months), strict=True):
        yield Rows(table, {column: values for column, values in given.items() if column in table.schema.names})
    due = np.arange(days.start, days.stop) >= (task.due or days.start)
    totals = {column: daily[column][due].sum() for column in TOTALS if column in daily}
    yield Rows(PROGRESS, [row | totals | {"days": due.sum()}])


def _local_days(history: History) -> range:
    first, last = local_days(np.array([history.span.first, _until(history) - history.interval]), history.extra.zone)
    return range(history.extra.month or first, last + 1)


def _restart_days(row: Row, restarts: np.ndarray, since: int | None) -> list[int]:
    """The last of each month, so that an update can work out whole months from the next."""
    earlier = [day for day in row.get("restart_days") or () if day <= (since or 0)]
    days = np.array([*earlier, *restarts[restarts > (since or 0)]], dtype=int)
    return list(days[np.diff(month_start(days), append=-1) != 0].tolist())


def _recent_curve(states: States, classified: Classified) -> np.ndarray:
    """The mean load at each of the curve's wind speeds, over the last days' registers outside stops."""
    recent = day_numbers(states.operation.time) > day_number(states.operation.time[-1]) - RECENT_DAYS
    recent &= classified.among(State.RUNNING, State.CURTAILED, State.ICED) & np.isfinite(states.wind_ms)
    return states.curve.load + states.curve.bin_means(states.wind_ms[recent], (states.load - states.available)[recent])
