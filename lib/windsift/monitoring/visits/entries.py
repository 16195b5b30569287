"""The entries that no alert is behind: a turbine that can't be seen, a faulty sensor, a watch, or a new level."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from itertools import takewhile

import pyarrow as pa
from pyarrow.compute import field

from windsift.core.text import listed
from windsift.monitoring.diagnosis.amounts import amount
from windsift.monitoring.tables import FINDINGS, HEALTH
from windsift.monitoring.visits.case import Case, among_sisters, said_of, sensor_check
from windsift.monitoring.visits.levels import levels_after_repairs
from windsift.monitoring.visits.records import BEFORE, Component, Records, Subject
from windsift.monitoring.visits.verdicts import Row
from windsift.monitoring.visits.visit import RECENT, Visit
from windsift.report.farm_tables import grouped

QUIET = timedelta(days=2)
"""The days that may be calm, or cut short by an export, while the last assessed day still speaks."""

SENSOR_CHECKS = ("Compare the reading with a hand-held instrument.", "Inspect the sensor's cable and input module.")

_STATUSES = ("sensor_fault", "watch", "not_assessed")
_UNRUN = ("failed", "missing_detector")
_COLUMNS = ["turbine", "subsystem", "day", "status", "reason", "cause", "sensor"]


def other_entries(records: Records) -> list[Visit]:
    """For each turbine, why nothing current is known of it, or else whatever is not normal or is news."""
    store, farm, day, until = records.store, records.farm.name, records.day, records.day + timedelta(1)
    health = store.read(HEALTH, farm, None, day - QUIET, until, [*_COLUMNS, "target"])
    findings = store.read(FINDINGS, farm, None, day, until, [*_COLUMNS, "signal"])
    scored = _turbines_in(findings) | _turbines_in(health.filter(field("day") == records.day))
    assessed = _turbines_in(health.filter(field("status") != "not_assessed"))
    idle = _idle(records, sorted((_turbines_in(health) - assessed) & records.turbines.keys()))
    blind = {name: one for name in records.turbines if (one := _blind(records, name, name in scored, idle.get(name)))}
    in_alert = {(row["turbine"], row["subsystem"]) for row in records.alerts if row["cleared"] is None}
    odd = {
        Subject(turbine, subsystem, tuple(dict.fromkeys(row["signal"] for row in rows)), records.day): status
        for (turbine, subsystem, status), rows in grouped(
            _odd(records, health, findings), *_COLUMNS[:2], "status"
        ).items()
        if turbine in records.turbines and turbine not in blind
        if status == "sensor_fault" or (turbine, subsystem) not in in_alert
    }
    found = [_status_entry(component, odd[subject]) for subject, component in records.components(odd).items()]
    news = [
        one for one in _new_levels(records) if (one.turbine, one.subsystem) not in in_alert and one.turbine not in blind
    ]
    return [*blind.values(), *_folded(found), *news]


def _turbines_in(rows: pa.Table) -> set[str]:
    return set(rows["turbine"].unique().to_pylist())


def _targets(records: Records) -> list[str]:
    return sorted({name for subsystem in records.farm.subsystems.values() for name in subsystem.targets})


def _idle(records: Records, turbines: Sequence[str]) -> dict[str, list[Row]]:
    """For turbines with no signal assessed lately, the commonest row of each day back to the last assessed one."""
    since, until = records.day - BEFORE, records.day + timedelta(1)
    rows = records.store.read(HEALTH, records.farm.name, turbines, since, until, _COLUMNS)
    counts = rows.group_by(["turbine", "day", "status", "reason", "cause"]).aggregate([([], "count_all")]).to_pylist()
    counts.sort(key=lambda row: (row["day"], row["status"] != "not_assessed", row["count_all"], row["reason"] or ""))
    daily = {(row["turbine"], row["day"]): row for row in counts}
    return {
        turbine: _streak(days, lambda row: row["status"] == "not_assessed")
        for turbine, days in grouped(daily.values(), "turbine").items()
    }


def _blind(records: Records, turbine: str, is_scored: bool, idle: Sequence[Row] | None) -> Visit | None:
    """The entry of a turbine of which nothing current is known."""
    stored, scoring, day = records.turbines[turbine], records.scoring.get(turbine), records.day
    silent_from = stored["last"].date() + timedelta(days=1)
    if silent_from > day and (streak := _streak(idle or [], lambda row: row["cause"] == "no_data")):
        silent_from = streak[0]["day"]
    if why := stored["suspect"] or (scoring and scoring["unseen"]):
        return Visit(turbine, None, "no_data", None, f"It can't be seen: {why.rstrip('.')}.", unseen=True)
    if (silent := (day - silent_from).days + 1) >= records.config.monitor.stale_days:
        summary = f"No registers from {silent_from} until {day}, the farm's latest day: {silent} days."
        return Visit(turbine, None, "no_data", silent_from, summary, severity=float(silent))
    if scoring is None:
        return Visit(turbine, None, "not_assessed", None, "It has not been scored. See `problems`.")
    if scoring["first_day"] > day:
        return Visit(turbine, None, "not_assessed", None, f"Its train part lasts until {scoring['first_day']}.")
    if scoring["last_day"] < day:
        summary = f"It was skipped, and has not been scored since {scoring['last_day']}. See `problems`."
        return Visit(turbine, None, "not_assessed", scoring["last_day"] + timedelta(days=1), summary)
    if not is_scored:
        return Visit(turbine, None, "not_assessed", None, "No detector has a result for it. See `problems`.")
    return (
        Visit(turbine, None, "not_assessed", idle[0]["day"], _reasons([idle[-1] | {"target": "It"}])) if idle else None
    )


def _odd(records: Records, health: pa.Table, findings: pa.Table) -> Iterator[Row]:
    """The last telling row of each signal that is not normal.

    Of hundreds of signals some are never assessed, so that is news only of a target, or of a detector that did not run.
    """
    targets = pa.array(_targets(records), pa.string())
    is_flagged = field("status").isin(_STATUSES[:2])
    flagged = health.filter(is_flagged | (field("target").isin(targets) & (field("status") == "not_assessed")))
    places = flagged.group_by(["turbine", "subsystem", "target"]).aggregate([])
    rows = health.join(places, places.column_names, join_type="left semi").sort_by("day").to_pylist()
    for (*_, signal), days in grouped(rows, *places.column_names).items():
        telling = (row for row in days if row["status"] != "not_assessed" or row["sensor"])
        last = [days[-1], *telling][-1]
        if last["status"] in _STATUSES[:2] or (last["status"] == "not_assessed" and signal in targets.to_pylist()):
            yield last | {"signal": signal}
    is_unrun = (field("status") == "not_assessed") & field("cause").isin(_UNRUN)
    yield from findings.filter(is_unrun | (is_flagged & ~field("signal").isin(health["target"].unique()))).to_pylist()


def _spell(rows: Sequence[Row], status: str) -> list[Row]:
    """A signal's last days with a status. Days that were not assessed do not break the spell."""
    unbroken = _streak(rows, lambda row: row["status"] in (status, "not_assessed"))
    return [row for row in unbroken if row["status"] == status]


def _status_entry(component: Component, status: str) -> Visit:
    subject, series = component.subject, grouped(component.findings, "detector", "signal").values()
    of_health = {name: spell for name, rows in component.health.items() if (spell := _spell(rows, status))}
    of_findings = [spell for rows in series if (spell := _spell(rows, status))]
    spells = [*of_health.values(), *(rows for rows in of_findings if rows[0]["signal"] not in of_health)]
    latest = [rows[-1] for rows in spells]
    visit = Visit(
        subject.turbine,
        subject.subsystem,
        status,
        min(rows[0]["day"] for rows in spells),
        _reasons(latest),
        targets=tuple(of_health),
        signals=subject.signals,
        detectors=tuple(dict.fromkeys(filter(None, (row["detector"] for row in latest)))),
        sensor=latest[0]["sensor"],
    )
    if status == "watch" and of_findings:
        day = max(rows[-1]["day"] for rows in of_findings)
        return Case(component, [rows[-1] for rows in of_findings if rows[-1]["day"] == day]).described(visit)
    if status != "sensor_fault":
        return visit
    sensor, day = visit.sensor or subject.signals[0], latest[0]["day"]
    return replace(
        visit,
        likely_cause="sensor",
        cause="The sensor or its wiring.",
        checks=SENSOR_CHECKS,
        sensor_check=sensor_check(component, sensor, day) or f"{sensor} failed its check on {day}.",
        among_sisters=among_sisters(
            component, subject.signals[0], day, component.records.units.get(subject.signals[0])
        ),
    )


def _reasons(rows: Sequence[Row]) -> str:
    """Each reason once, from rows of `health` or findings."""
    said = []
    for reason, (first, *others) in grouped(rows, "reason").items():
        name, reason = first.get("target"), (reason or first["status"]).rstrip(".")
        said.append(said_of(first) if name is None else f"{reason}." if name in reason else f"{name} {reason}.")
        said += [f"So too {listed((row.get('target') or row['signal'] for row in others), 4)}."] if others else []
    return " ".join(said)


def _new_levels(records: Records) -> Iterator[Visit]:
    """For two weeks after a repair's new level was learned, the target that it moved furthest."""
    found = levels_after_repairs(records, records.day - BEFORE)
    recent = [one for one in found if one.learned and records.day - one.learned <= RECENT]
    recent.sort(key=lambda one: abs((one.after or 0.0) - one.before))
    for one in {(one.turbine, one.subsystem): one for one in recent}.values():
        unit = records.units.get(one.target)
        summary = (
            f"Since the repair, {one.target} sits at {amount(one.after or 0.0, unit)} from its model; "
            f"just before it, it ran at {amount(one.before, unit)}."
        )
        visit = Visit(one.turbine, one.subsystem, "normal", one.repaired, summary, target=one.target, unit=unit)
        yield replace(visit, level=one.after, previous_level=one.previous, before_repair=one.before)


def _folded(visits: Sequence[Visit]) -> Iterator[Visit]:
    """A faulty sensor that several subsystems depend on, such as a frozen input, is one entry."""
    alike: dict[tuple[str, str | int], list[Visit]] = {}
    for place, one in enumerate(visits):
        alike.setdefault(
            (one.turbine, one.sensor if one.status == "sensor_fault" and one.sensor else place), []
        ).append(one)
    for first, *others in alike.values():
        targets = tuple(name for one in (first, *others) for name in one.targets)
        summary = f"{first.summary} So too in {listed(one.subsystem or '' for one in others)}."
        yield replace(first, subsystem=None, targets=targets, summary=summary) if others else first


def _streak(rows: Sequence[Row], fits: Callable[[Row], bool]) -> list[Row]:
    """The last rows, as far back as they all fit."""
    return list(takewhile(fits, reversed(rows)))[::-1]
