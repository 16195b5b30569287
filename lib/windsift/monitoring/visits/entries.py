"""One turbine's entries on the visit list."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from itertools import takewhile
from typing import Any

from windsift.monitoring.detectors.drift.alarm_rule import FALL

Row = dict[str, Any]

STATUSES = ("alert", "no_data", "sensor_fault", "watch", "not_assessed", "normal")
"""Worst first."""

NEW = timedelta(days=7)
RECENT = timedelta(days=14)
# A calm day, or an export cut in the small hours, would put the whole fleet on the list. For this many such days in a
# row, the last assessed day still speaks.
QUIET_DAYS = 2


@dataclass(frozen=True)
class Visit:
    """One entry: a subsystem, or with none the whole turbine.

    Attributes:
        status: one of `STATUSES`. It is `normal` only for an alert that cleared or a repair, in the last two weeks.
        state: `new`, `ongoing` or `cleared`, if there is an alert.
        target: the one of `targets` that is furthest off, which `deviation` and `threshold` are about.
        assessed: the day of that deviation.
        severity: its trend over its threshold.
        level, previous_level: the target's level after a repair, and before it.
    """

    turbine: str
    subsystem: str | None
    status: str
    since: date | None
    summary: str
    rank: int = 0
    state: str | None = None
    targets: tuple[str, ...] = ()
    target: str | None = None
    deviation: float | None = None
    threshold: float | None = None
    unit: str | None = None
    assessed: date | None = None
    severity: float | None = None
    level: float | None = None
    previous_level: float | None = None
    alert_id: str | None = None
    acknowledged: datetime | None = None
    note: str | None = None


@dataclass(frozen=True)
class Context:
    """What a farm's entries share. `notes` holds each alert's latest acknowledgement."""

    day: date
    stale_days: float
    units: Mapping[str, str]
    notes: Mapping[str, Row]

    def amount(self, value: float, target: str) -> str:
        """A difference in a target's unit."""
        number = f"{value:+.1f}" if abs(value) >= 0.5 or value == 0 else f"{value:+.2g}"
        return f"{number} {self.units.get(target, '')}".rstrip()


def turbine_visits(
    context: Context, turbine: str, last: datetime, scoring: Row | None, health: Sequence[Row], alerts: Sequence[Row]
) -> list[Visit]:
    """`health` holds the turbine's recent rows in day order, and `alerts` those that are open or just cleared."""
    series: dict[str, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in health:
        series[row["subsystem"]][row["target"]].append(row)
    fresh = scoring["new_alerts"] if scoring and scoring["last_day"] == context.day else ()
    still_open = [row for row in alerts if row["cleared"] is None or row["cleared"] > context.day]
    visits = [
        _open_alert(context, alert, series[alert["subsystem"]], alert["alert_id"] in fresh) for alert in still_open
    ]
    if blind := _blind(context, turbine, last, scoring, health):
        return [*visits, blind]
    cleared = {row["subsystem"]: row for row in sorted(alerts, key=lambda row: row["raised"]) if row not in still_open}
    others = [
        visit
        for subsystem, targets in sorted(series.items())
        for visit in _subsystem_visits(
            context, targets, any(row["subsystem"] == subsystem for row in still_open), cleared.get(subsystem)
        )
    ]
    return [*visits, *_folded(others, len(series))]


def _blind(context: Context, turbine: str, last: datetime, scoring: Row | None, health: Sequence[Row]) -> Visit | None:
    """The entry of a turbine of which nothing current is known."""
    silent_from = last.date() + timedelta(days=1)
    if silent_from > context.day and (streak := _streak(health, lambda row: row["reason"] == "no registers")):
        silent_from = streak[0]["day"]
    if (silent := (context.day - silent_from).days + 1) >= context.stale_days:
        summary = f"No registers since {silent_from - timedelta(days=1)}, {silent} days before the farm's latest."
        return Visit(turbine, None, "no_data", silent_from, summary, severity=float(silent))
    if scoring is None:
        return Visit(turbine, None, "not_assessed", None, "It has not been scored. See `problems`.")
    if scoring["first_day"] > context.day:
        return Visit(turbine, None, "not_assessed", None, f"Its train part lasts until {scoring['first_day']}.")
    if scoring["last_day"] < context.day or not health:
        summary = f"It was skipped, and has not been scored since {scoring['last_day']}. See `problems`."
        return Visit(turbine, None, "not_assessed", scoring["last_day"] + timedelta(days=1), summary)
    return None


def _open_alert(context: Context, alert: Row, targets: Mapping[str, Sequence[Row]], just_found: bool) -> Visit:
    latest = [row for name in alert["targets"] if (row := _last_assessed(targets.get(name, ())))]
    state = "new" if just_found or context.day - alert["raised"] < NEW else "ongoing"
    visit = Visit(alert["turbine"], alert["subsystem"], "alert", alert["raised"], "")
    if worst := max(latest, key=_severity, default=None):
        visit = _with_deviation(context, visit, worst)
        if _severity(worst) < 1:
            visit = replace(visit, summary=f"{visit.summary} It has eased, but not enough to clear.")
        if context.day - worst["day"] > timedelta(days=QUIET_DAYS):
            why = targets[worst["target"]][-1]["reason"] or "not scored"
            visit = replace(visit, summary=f"{visit.summary} Last assessed on {worst['day']}: {why}.")
    else:
        target, peak = alert["peak_target"], alert["peak_deviation"]
        summary = f"{target} was up to {context.amount(peak, target)} from expected, and has not been assessed lately."
        visit = replace(visit, summary=summary, target=target, deviation=peak, unit=context.units.get(target))
    return _with_alert(context, visit, alert, state)


def _subsystem_visits(
    context: Context, targets: Mapping[str, Sequence[Row]], in_alert: bool, cleared: Row | None
) -> Iterator[Visit]:
    """An entry for each status that one of its targets has. A normal subsystem has one only if there is news."""
    current = {name: rows for name, days in targets.items() if (rows := _without_quiet_days(days))}
    visits = []
    for status in ("sensor_fault",) if in_alert else ("sensor_fault", "watch", "not_assessed"):
        if having := {name: rows for name, rows in current.items() if rows[-1]["status"] == status}:
            visits.append(_status_visit(context, status, having))
    if in_alert or not current:
        yield from visits
        return
    news = _repair_news(context, current)
    if not visits and (cleared or news):
        row = next(iter(current.values()))[-1]
        visits.append(Visit(row["turbine"], row["subsystem"], "normal", None, ""))
    if visits and news:
        news["summary"] = f"{visits[-1].summary} {news['summary']}".strip()
        visits[-1] = replace(visits[-1], **news)
    if cleared:
        visits[-1] = _with_cleared(context, visits[-1], cleared)
    yield from visits


def _status_visit(context: Context, status: str, targets: Mapping[str, Sequence[Row]]) -> Visit:
    latest = [rows[-1] for rows in targets.values()]
    between = ("not_assessed", status)
    starts = (
        next(r for r in _streak(rows, lambda r: r["status"] in between) if r["status"] == status)
        for rows in targets.values()
    )
    reasons = "; ".join(dict.fromkeys(row["reason"] for row in latest))
    visit = Visit(
        latest[0]["turbine"], latest[0]["subsystem"], status, min(row["day"] for row in starts), f"{reasons}."
    )
    visit = replace(visit, targets=tuple(targets))
    return _with_deviation(context, visit, max(latest, key=_severity)) if status == "watch" else visit


def _repair_news(context: Context, targets: Mapping[str, Sequence[Row]]) -> dict[str, Any]:
    """The old level beside the new, for two weeks after the new one was learned."""
    learned = [
        rows[-1]
        for rows in targets.values()
        if rows[-1]["level"] is not None
        and rows[-1]["previous_level"] is not None
        and any(row["level"] is None and context.day - row["day"] <= RECENT for row in rows)
    ]
    if not learned:
        return {}
    row = max(learned, key=lambda row: abs(row["level"] - row["previous_level"]))
    now, before = (context.amount(row[name], row["target"]) for name in ("level", "previous_level"))
    summary = f"Since the repair, {row['target']} sits at {now} from its model; its level before was {before}."
    return {"summary": summary, "level": row["level"], "previous_level": row["previous_level"]}


def _with_deviation(context: Context, visit: Visit, row: Row) -> Visit:
    target, threshold = row["target"], _threshold(row)
    summary = (
        f"{target} is {context.amount(row['deviation'], target)} from expected "
        f"(trend {context.amount(row['trend'], target)}, threshold {context.amount(threshold, target)})."
    )
    numbers = {"deviation": row["deviation"], "threshold": threshold, "severity": _severity(row)}
    return replace(
        visit, summary=summary, target=target, unit=context.units.get(target), assessed=row["day"], **numbers
    )


def _with_cleared(context: Context, visit: Visit, alert: Row) -> Visit:
    how = "was closed by a repair" if alert["cleared_by"] == "repair" else "cleared"
    peak = context.amount(alert["peak_deviation"], alert["peak_target"])
    summary = f"{visit.summary} The alert of {alert['raised']} {how} on {alert['cleared']}; its peak was {peak}."
    return _with_alert(
        context, replace(visit, summary=summary.strip(), since=visit.since or alert["cleared"]), alert, "cleared"
    )


def _with_alert(context: Context, visit: Visit, alert: Row, state: str) -> Visit:
    seen = context.notes.get(alert["alert_id"], {})
    targets = visit.targets or tuple(alert["targets"])
    return replace(
        visit,
        state=state,
        targets=targets,
        alert_id=alert["alert_id"],
        acknowledged=seen.get("time"),
        note=seen.get("note"),
    )


def _folded(visits: Sequence[Visit], subsystems: int) -> list[Visit]:
    """A cause that holds for every subsystem, such as a long stop or a frozen input, is one entry."""
    alike = defaultdict(list)
    for visit in visits:
        alike[visit.status, visit.summary, visit.alert_id].append(visit)
    folded = []
    for same in alike.values():
        if len(same) == subsystems > 1:
            targets = tuple(target for visit in same for target in visit.targets)
            since = min((visit.since for visit in same if visit.since), default=None)
            same = [replace(same[0], subsystem=None, targets=targets, since=since)]
        folded += same
    return folded


def _without_quiet_days(rows: Sequence[Row]) -> Sequence[Row]:
    """Only days that no sensor and no repair is to blame for are quiet."""
    quiet = len(_streak(rows, lambda r: r["status"] == "not_assessed" and not r["sensor"] and r["level"] is not None))
    return rows[: len(rows) - quiet] if quiet <= QUIET_DAYS and quiet < len(rows) else rows


def _streak(rows: Sequence[Row], fits: Callable[[Row], bool]) -> list[Row]:
    """The last rows, as far back as they all fit."""
    return list(takewhile(fits, reversed(rows)))[::-1]


def _last_assessed(rows: Sequence[Row]) -> Row | None:
    return next((row for row in reversed(rows) if row["deviation"] is not None), None)


def _threshold(row: Row) -> float:
    return row["threshold"] if row["trend"] >= 0 else -FALL * row["limit"]


def _severity(row: Row) -> float:
    return row["trend"] / _threshold(row)
