"""What speaks for and against an alert: the days around it, the sisters, the log, and the model's inputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from statistics import fmean

import numpy as np
import pyarrow as pa
from pyarrow.compute import Expression, field

from windsift.core.config.farm import Farm
from windsift.core.history import select_events, select_failures
from windsift.monitoring.tables import CONDITIONS, HEALTH, MODELS
from windsift.monitoring.visits.entries import Row
from windsift.store.base import Store
from windsift.store.scopes import Scope
from windsift.store.tables import EVENTS, FAILURES

BEFORE = timedelta(days=60)
AFTER = timedelta(days=14)
LOGBOOK_BEFORE = timedelta(days=180)
# The last days in alert that the verdict is about.
VERDICT_DAYS = 7
MOST_EVENT_KINDS = 10


@dataclass(frozen=True)
class InputMove:
    """An input over the alert's last days.

    Attributes:
        before: its mean in the weeks before the alert.
        shift: how far it was from its usual place among the sisters'. None without sisters.
        explains: the part of the deviation that would be gone had it stayed in that place.
    """

    variable: str
    mean: float | None
    before: float | None
    shift: float | None
    explains: float | None


@dataclass(frozen=True)
class Evidence:
    """About the alert's `target` that was furthest off, from `since` to `until`.

    Attributes:
        days: its rows of `health`, in day order.
        sisters: by day, the sisters' `count`, their median `actual`, and their `low`, `median` and `high` deviation.
        events: the log's lines by `description`, with `count`, `first`, `last`, `severity`, and whether they are the
            subsystem's `own`. Its own come first.
        failures: the turbine's rows of `failures`, each with `own` likewise.
        actual, expected, sisters_deviation: means over the alert's last days.
        input_moved: whether the inputs account for half of the deviation or more. None if that can't be told.
    """

    target: str
    since: date
    until: date
    days: list[Row]
    sisters: list[Row]
    events: list[Row]
    failures: list[Row]
    inputs: list[InputMove]
    actual: float | None
    expected: float | None
    sisters_deviation: float | None
    input_moved: bool | None
    verdict: str


def evidence(
    store: Store, farm: Farm, alert: Row, until: date | None = None, health: pa.Table | None = None
) -> Evidence:
    """The evidence for a row of `alerts`, up to the day `until` at most.

    Args:
        health: the farm's rows of `health`, if they were read once for many alerts. They must reach `BEFORE` each.
    """
    turbine, subsystem, target = alert["turbine"], alert["subsystem"], alert["peak_target"]
    since = alert["raised"] - BEFORE
    last = min((day for day in (until, alert["cleared"] and alert["cleared"] + AFTER) if day), default=None)
    stop = last and last + timedelta(days=1)
    if health is None:
        health = store.scan(HEALTH, farm.name, [Scope(None, since, stop, {"subsystem": subsystem, "target": target})])
    in_time = (field("day") >= since) & (field("day") < (stop or date.max))
    health = health.filter((field("subsystem") == subsystem) & (field("target") == target) & in_time)
    days = health.filter(field("turbine") == turbine).sort_by("day").to_pylist()
    sisters = _sisters(health.select(["turbine", "day", "actual", "deviation"]).filter(_is_sister(farm, turbine)))
    in_alert = [row for row in days if row["status"] == "alert" and row["day"] < (alert["cleared"] or date.max)]
    recent = in_alert[-VERDICT_DAYS:]
    dates, deviation = {row["day"] for row in recent}, _mean(recent, "deviation")
    inputs = _inputs(store, farm, alert, dates, since, stop)
    explained = [move.explains for move in inputs if move.explains is not None]
    moved = sum(explained) / deviation >= 0.5 if explained and deviation else None
    return Evidence(
        target=target,
        since=since,
        until=days[-1]["day"] if days else last or alert["raised"],
        days=days,
        sisters=sisters,
        events=_events(store, farm, alert, since, stop),
        failures=_failures(store, farm, alert, stop),
        inputs=inputs,
        actual=_mean(recent, "actual"),
        expected=_mean(recent, "expected"),
        sisters_deviation=_mean([row for row in sisters if row["day"] in dates], "median"),
        input_moved=moved,
        verdict=_verdict(target, deviation, inputs, moved),
    )


def _is_sister(farm: Farm, turbine: str) -> Expression:
    name = field("turbine")
    for group in farm.groups.values():
        if turbine in group:
            return name.isin(group) & (name != turbine)
    return ~name.isin([turbine, *(other for group in farm.groups.values() for other in group)])


def _sisters(health: pa.Table) -> list[Row]:
    health = health.drop_null().sort_by("day")
    days, firsts = np.unique(health["day"].to_numpy(), return_index=True)
    actuals, deviations = (np.split(health[name].to_numpy(), firsts)[1:] for name in ("actual", "deviation"))
    return [
        {"day": day, "count": len(actual), "actual": float(np.median(actual))}
        | {"low": float(deviation.min()), "median": float(np.median(deviation)), "high": float(deviation.max())}
        for day, actual, deviation in zip(days.tolist(), actuals, deviations, strict=True)
    ]


def _inputs(store: Store, farm: Farm, alert: Row, dates: set[date], since: date, stop: date | None) -> list[InputMove]:
    columns = ["subsystem", "target", "inputs", "gains"]
    models = store.read(MODELS, farm.name, turbines=[alert["turbine"]], columns=columns).to_pylist()
    conditions = store.read(CONDITIONS, farm.name, turbines=[alert["turbine"]], since=since, until=stop).to_pylist()
    moves = []
    for model in models:
        if (model["subsystem"], model["target"]) == (alert["subsystem"], alert["peak_target"]):
            for name, gain in zip(model["inputs"], model["gains"], strict=True):
                rows = [row for row in conditions if row["variable"] == name]
                during, before = [r for r in rows if r["day"] in dates], [r for r in rows if r["day"] < alert["raised"]]
                shift = _mean(during, "shift")
                explains = None if shift is None else -gain * shift
                moves.append(InputMove(name, _mean(during, "mean"), _mean(before, "mean"), shift, explains))
    return moves


def _verdict(target: str, deviation: float | None, inputs: Sequence[InputMove], moved: bool | None) -> str:
    if deviation is None:
        return f"No day in alert was assessed here, so it can't be told whether {target} or an input moved."
    if moved is None:
        return (
            f"No input was frozen, out of range or jumping, and the other components did not move with {target}. "
            "With no sisters to compare the inputs with, a slow drift of one can't be ruled out."
        )
    largest = max(inputs, key=lambda move: (move.explains or 0.0) * deviation)
    if moved:
        return (
            f"An input may have moved: {largest.variable} is {largest.shift:+.1f} from its usual place among the "
            f"sisters', which would account for {largest.explains:+.1f} of the {deviation:+.1f}. Check that sensor."
        )
    explained = sum(move.explains or 0.0 for move in inputs)
    return (
        f"{target} moved, not its inputs: their differences from the sisters' account for {explained:+.1f} "
        f"of the {deviation:+.1f}."
    )


def _events(store: Store, farm: Farm, alert: Row, since: date, stop: date | None) -> list[Row]:
    events = store.read(EVENTS, farm.name, turbines=[alert["turbine"]], since=since, until=stop).sort_by("start")
    subsystem = farm.subsystems.get(alert["subsystem"])
    own = select_events(events, subsystem.events if subsystem else None).tolist()
    kinds: dict[tuple[str, bool], Row] = {}
    for line, is_own in zip(events.select(["start", "code", "description", "severity"]).to_pylist(), own, strict=True):
        text = line["description"] or line["code"] or ""
        kind = kinds.setdefault(
            (text, is_own), {"description": text, "own": is_own, "count": 0, "first": line["start"]}
        )
        kind |= {"count": kind["count"] + 1, "last": line["start"], "severity": line["severity"]}
    return sorted(kinds.values(), key=lambda kind: (not kind["own"], -kind["count"]))[:MOST_EVENT_KINDS]


def _failures(store: Store, farm: Farm, alert: Row, stop: date | None) -> list[Row]:
    since = alert["raised"] - LOGBOOK_BEFORE
    lines = store.read(FAILURES, farm.name, turbines=[alert["turbine"]], since=since, until=stop).sort_by("time")
    known = alert["subsystem"] in farm.subsystems
    own = select_failures(lines, farm, alert["subsystem"]).tolist() if known else [False] * lines.num_rows
    return [line | {"own": is_own} for line, is_own in zip(lines.to_pylist(), own, strict=True)]


def _mean(rows: Sequence[Mapping[str, float | None]], column: str) -> float | None:
    values = [value for row in rows if (value := row[column]) is not None]
    return fmean(values) if values else None
