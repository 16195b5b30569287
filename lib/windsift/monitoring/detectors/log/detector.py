"""`log` as a detector. Its signals are known only from the data: each alarm, and each logbook line of damage."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from windsift.core.days import day_number, day_numbers, instants
from windsift.core.history import select_events, select_failures
from windsift.monitoring.detectors.base import (
    Assignment,
    Columns,
    DayResult,
    Detector,
    Measurements,
    NotApplicable,
    State,
)
from windsift.monitoring.detectors.log.rates import RATES, Past, daily_bursts, recent
from windsift.monitoring.detectors.turbine_data import TurbineData
from windsift.monitoring.methods.findings import WHOLE_TURBINE, Finding, Signal
from windsift.monitoring.methods.hourly import median_of_others
from windsift.monitoring.methods.setup import Setup

ALARMS, LOGBOOK = "alarms", "logbook"
"""The declared signals. A logbook line's own is named `logbook: ` and its text, and an alarm's by its code."""

RUNNING = (WHOLE_TURBINE, ALARMS)
"""The key of the columns that count the running days which the log covers."""

DAMAGE_DAYS = 30
"""How long logged damage stays in alert. Many logbooks never say that it was repaired."""


class Log(Detector):
    """An alarm that comes more often than on the turbine's past and its sisters, and damage that awaits a repair."""

    name = "log"
    lookback_days = 2 * RATES.window_days + 1
    needs_log = True
    needs_past = False

    def signals(self, setup: Setup) -> Sequence[Signal]:
        if not (setup.has_log or setup.has_logbook):
            raise NotApplicable("the farm has neither an alarm log nor a logbook")
        return [Signal(WHOLE_TURBINE, ALARMS)] * setup.has_log + [Signal(WHOLE_TURBINE, LOGBOOK)] * setup.has_logbook

    def fit(self, turbine: TurbineData, signal: Signal) -> Any:
        if signal.name == LOGBOOK:
            return None
        pasts: dict[str, dict[str, Any]] = defaultdict(dict)
        for (subsystem, alarm), columns in _alarms(turbine).items():
            pasts[subsystem][alarm] = vars(Past(float(columns["bursts"].sum()), float(columns["count"].max())))
        return {"alarms": pasts, "days": float(_running_days(turbine).sum()), "end": turbine.days.stop}

    def measure_turbine(
        self, turbine: TurbineData, work: Assignment, state: State
    ) -> tuple[Measurements, Measurements]:
        days, running = turbine.slots.days, _running_days(turbine)
        alarms = _alarms(turbine) | {RUNNING: {"running": running, "count": recent(running)}}
        own = {key: {"day": days, **columns} for key, columns in (alarms | _damage(turbine)).items()}
        return own, {key: {"day": days, "count": columns["count"]} for key, columns in alarms.items()}

    def compare_group(
        self, setup: Setup, signals: Sequence[Signal], group: Mapping[str, Measurements]
    ) -> dict[str, Measurements]:
        compared: dict[str, Measurements] = {name: {} for name in group}
        logged = {name: own for name, own in group.items() if RUNNING in own}
        running = np.array([own[RUNNING]["count"] for own in logged.values()])
        running = np.where(running >= RATES.least_days, running, np.nan)
        has_enough = np.isfinite(running).sum(axis=0) - np.isfinite(running) >= RATES.least_sisters
        for key in dict.fromkeys(key for own in logged.values() for key in own if key != RUNNING):
            counts = np.array(
                [own[key]["count"] if key in own else 0 * own[RUNNING]["count"] for own in logged.values()]
            )
            for name, rate in zip(
                logged, np.where(has_enough, median_of_others(counts / running), np.nan), strict=True
            ):
                if key in group[name]:
                    compared[name][key] = {"day": group[name][key]["day"], "sisters": rate}
        return compared

    def assess_turbine(
        self, work: Assignment, measured: Measurements, compared: Measurements, state: State
    ) -> Iterator[DayResult]:
        fitted = work.fitted.get(RUNNING)
        lines = {key: columns for key, columns in measured.items() if "since" in columns}
        alarms = {key: columns | compared.get(key, {}) for key, columns in measured.items() if "bursts" in columns}
        for day in range(max(work.days.start, work.first_day), work.days.stop):
            row = day - int(measured[RUNNING]["day"][0])
            _learn(state, fitted and fitted.parameters, alarms, measured[RUNNING], day, row)
            findings = list(_frequent(work, state, alarms, float(measured[RUNNING]["count"][row]), day, row))
            findings += [
                (Signal(*key), _awaiting_repair(int(columns["since"][row])))
                for key, columns in lines.items()
                if columns["since"][row] <= day
            ]
            yield DayResult(day, findings)


def _learn(state: State, model: Any, alarms: Measurements, running: Columns, day: int, row: int) -> None:
    """The past starts as the train part once that is over, and takes in each day that leaves the window."""
    if not state:
        state.update(alarms={}, days=0.0, end=None)
    if model and state["end"] is None and day >= model["end"]:
        for subsystem, pasts in model["alarms"].items():
            for alarm, past in pasts.items():
                state["alarms"].setdefault(subsystem, {}).setdefault(alarm, vars(Past())).update(
                    bursts=past["bursts"], peak=past["peak"]
                )
        state.update(days=model["days"], end=model["end"])
    left = row - RATES.window_days
    if state["end"] is not None and day - RATES.window_days < state["end"]:
        return
    is_running = bool(running["running"][left])
    state["days"] = state["days"] * RATES.memory + 1 if is_running else state["days"]
    for (subsystem, alarm), columns in alarms.items():
        if columns["bursts"][left]:
            state["alarms"].setdefault(subsystem, {}).setdefault(alarm, vars(Past()))
    for subsystem, pasts in state["alarms"].items():
        for alarm, fields in pasts.items():
            past, found = Past(**fields), alarms.get((subsystem, alarm))
            bursts, count = (float(found[name][left]) if found else 0.0 for name in ("bursts", "count"))
            past.learn(bursts, count, is_running)
            fields.update(vars(past))


def _frequent(
    work: Assignment, state: State, alarms: Measurements, running_days: float, day: int, row: int
) -> Iterator[tuple[Signal, Finding]]:
    """A finding for each alarm in alert, and else one for the subsystem's most frequent, if it had any."""
    calm: dict[str, Finding] = {}
    for (subsystem, alarm), columns in sorted(alarms.items()):
        pasts = state["alarms"].get(subsystem, {})
        past, count = Past(**pasts.get(alarm, {})), float(columns["count"][row])
        # Lines from before a repair would raise the alert again.
        repairs = work.repairs.get(subsystem, np.array([]))
        is_repaired = bool(((repairs <= day) & (repairs > day - RATES.window_days)).any())
        rates = [past.bursts / state["days"]] if state["days"] >= RATES.least_past_days else []
        rates += [float(columns["sisters"][row])] if "sisters" in columns and columns["sisters"][row] >= 0 else []
        if not count or is_repaired:
            past.since = None
        elif rates:
            days_with_one, stops = float(columns["days_with_one"][row]), bool(columns["stops"][row])
            expected = max(rates) * max(running_days, days_with_one)
            finding = past.judge(day, count, days_with_one, expected, stops, work.setup.rules_for(subsystem))
            if finding.status == "alert":
                yield Signal(subsystem, alarm, "bursts"), finding
            elif subsystem not in calm or count > (calm[subsystem].value or 0):
                calm[subsystem] = finding
        if past.since is not None or alarm in pasts:
            state["alarms"].setdefault(subsystem, {})[alarm] = vars(past)
    yield from ((Signal(subsystem, ALARMS, "bursts"), finding) for subsystem, finding in calm.items())


def _awaiting_repair(since: int) -> Finding:
    reason = f"was logged on {np.datetime64(since, 'D')}, and no repair since"
    details = {"for": ["someone logged it"], "against": ["the repair may be missing from the logbook"]}
    return Finding("alert", reason=reason, cause="logbook", urgency="plan", alert_since=since, details=details)


def alarm_name(code: str | None, description: str | None) -> str:
    """An alarm's signal. Descriptions often carry a reading, so the code names it where there is one."""
    return f"alarm {code}" if code else f"alarm: {' '.join((description or '').split())}"


def _running_days(turbine: TurbineData) -> np.ndarray:
    start, slots = turbine.history.span.log_start, turbine.slots
    is_covered = np.zeros(len(slots.days), dtype=bool) if start is None else slots.days >= day_number(start)
    return np.asarray(is_covered & (slots.hours.sum(axis=1) >= turbine.setup.rules.min_running_h))


def _alarms(turbine: TurbineData) -> Measurements:
    """The warnings and alarms, by the first subsystem that claims each."""
    events, subsystems = turbine.history.events, turbine.history.farm.subsystems
    homes = _homes(events, {name: select_events(events, own.events) for name, own in subsystems.items()})
    lines, severities = defaultdict(list), np.array(events["severity"].to_pylist())
    for row, (code, description) in enumerate(
        zip(events["code"].to_pylist(), events["description"].to_pylist(), strict=True)
    ):
        if severities[row] in ("warning", "alarm"):
            lines[homes[row], alarm_name(code, description)].append(row)
    starts, found = instants(events["start"]), {}
    for key, rows in lines.items():
        if (bursts := daily_bursts(starts[rows], turbine.days)).any():
            stops = recent(daily_bursts(starts[rows][severities[rows] == "alarm"], turbine.days)) > 0
            found[key] = {
                "bursts": bursts,
                "count": recent(bursts),
                "days_with_one": recent(bursts > 0),
                "stops": stops,
            }
    return found


def _damage(turbine: TurbineData) -> Measurements:
    """For each line of damage, the day on which it was logged, on the days that it awaits a repair; else infinity."""
    failures, farm, days = turbine.history.failures, turbine.history.farm, turbine.slots.days
    homes = _homes(failures, {name: select_failures(failures, farm, name) for name in farm.subsystems})
    lines, logged = failures.to_pylist(), day_numbers(instants(failures["time"]))
    parts = [home if home != WHOLE_TURBINE else line["component"] for home, line in zip(homes, lines, strict=True)]
    found: Measurements = {}
    for index, line in enumerate(lines):
        repairs = [
            logged[other]
            for other in range(len(lines))
            if lines[other]["kind"] == "repair" and parts[other] == parts[index] and logged[other] >= logged[index]
        ]
        is_open = (days >= logged[index]) & (days < min([logged[index] + DAMAGE_DAYS, *repairs]))
        if line["kind"] != "repair" and is_open.any():
            key = homes[index], f"{LOGBOOK}: {line['description'] or line['component']}"
            since = found.setdefault(key, {"since": np.full(len(days), np.inf)})["since"]
            since[is_open] = np.minimum(since[is_open], logged[index])
    return found


def _homes(lines: pa.Table, claims: Mapping[str, np.ndarray]) -> list[str]:
    homes = np.full(lines.num_rows, WHOLE_TURBINE, dtype=object)
    for name, claimed in reversed(list(claims.items())):
        homes[claimed] = name
    return list(homes)
