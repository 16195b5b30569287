"""One turbine's entries on the visit list."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from itertools import takewhile

from windsift.monitoring.visits.appraisal import Appraisal
from windsift.monitoring.visits.findings import Row, amount, by_signal, is_assessed, peak_unit
from windsift.monitoring.visits.levels import around_last_repair
from windsift.monitoring.visits.verdicts import Standing, day_of_return
from windsift.monitoring.visits.visit import NEW, RECENT, Visit
from windsift.report.farm_tables import grouped

QUIET_DAYS = 2
"""Days in a row that may be calm, or cut short by an export, while the last assessed day still speaks."""

UNWATCHED = timedelta(days=7)
"""How long a subsystem without targets may go unassessed before that is listed."""


@dataclass(frozen=True)
class Context:
    """What a farm's entries share.

    Attributes:
        day: the day that the list describes. `now` is the time at which it is asked for.
        standings: what users said, by alert id.
        widespread: the subsystems on which most turbines have an open alert.
    """

    day: date
    now: datetime
    stale_days: float
    units: Mapping[str, str]
    standings: Mapping[str, Standing]
    widespread: frozenset[str]

    def is_dismissed(self, visit: Visit) -> bool:
        """Whether a verdict or a snooze keeps an entry off the list."""
        standing = self.standings.get(visit.alert_id or "", Standing())
        return visit.state in ("new", "ongoing") and standing.dismisses(self.now) and visit.returned is None


@dataclass(frozen=True)
class Recent:
    """One turbine's last weeks.

    Attributes:
        stored, scoring: its rows of `turbines` and `scoring`.
        has_results: whether any detector gave a row for the list's day.
        health, findings: in day order. Either may leave out what there is nothing to say of.
        alerts: those that are open or just cleared.
    """

    stored: Row
    scoring: Row | None
    has_results: bool
    health: Sequence[Row]
    findings: Sequence[Row]
    alerts: Sequence[Row]


def turbine_visits(context: Context, recent: Recent) -> list[Visit]:
    """Its open alerts, then why it can't be seen, or else whatever is not normal or is news."""
    series: dict[str, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in recent.health:
        series[row["subsystem"]][row["target"]].append(row)
    findings, scoring = grouped(recent.findings, "subsystem"), recent.scoring
    fresh = scoring["new_alerts"] or () if scoring and scoring["last_day"] == context.day else ()
    still_open = [row for row in recent.alerts if row["cleared"] is None or row["cleared"] > context.day]
    visits = [_open_alert(context, row, findings[row["subsystem"]], row["alert_id"] in fresh) for row in still_open]
    if blind := _blind(context, recent):
        return [*visits, blind]
    in_alert = {row["subsystem"] for row in still_open}
    cleared = {row["subsystem"]: row for row in sorted(recent.alerts, key=lambda row: row["raised"])}
    others = []
    for name in sorted({*series, *findings, *cleared}):
        found = list(_status_visits(context, series.get(name, {}), findings[name], name in in_alert))
        if name not in in_alert:
            quiet = Visit(recent.stored["turbine"], name, "normal", None, "")
            found = _with_news(context, found or [quiet], series.get(name, {}), cleared.get(name))
        others += [visit for visit in found if visit.summary]
    return [*visits, *_folded(others, set(series))]


def _blind(context: Context, recent: Recent) -> Visit | None:
    """The entry of a turbine of which nothing current is known."""
    turbine, scoring = recent.stored["turbine"], recent.scoring
    silent_from = recent.stored["last"].date() + timedelta(days=1)
    if silent_from > context.day and (streak := _streak(recent.health, lambda row: row["cause"] == "no_data")):
        silent_from = streak[0]["day"]
    is_latest = scoring is None or scoring["last_day"] <= context.day
    if is_latest and (why := recent.stored["suspect"] or (scoring and scoring["unseen"])):
        return Visit(turbine, None, "no_data", None, f"It can't be seen: {why.rstrip('.')}.", unseen=True)
    if (silent := (context.day - silent_from).days + 1) >= context.stale_days:
        summary = f"No registers since {silent_from - timedelta(days=1)}, {silent} days before the farm's latest."
        return Visit(turbine, None, "no_data", silent_from, summary, severity=float(silent))
    if scoring is None:
        return Visit(turbine, None, "not_assessed", None, "It has not been scored. See `problems`.")
    if scoring["first_day"] > context.day:
        return Visit(turbine, None, "not_assessed", None, f"Its train part lasts until {scoring['first_day']}.")
    if scoring["last_day"] < context.day:
        summary = f"It was skipped, and has not been scored since {scoring['last_day']}. See `problems`."
        return Visit(turbine, None, "not_assessed", scoring["last_day"] + timedelta(days=1), summary)
    if not recent.has_results:
        return Visit(turbine, None, "not_assessed", None, "No detector has a result for it. See `problems`.")
    return None


def _open_alert(context: Context, alert: Row, findings: Sequence[Row], just_found: bool) -> Visit:
    appraisal = Appraisal(findings)
    visit = Visit(alert["turbine"], alert["subsystem"], "alert", alert["raised"], "")
    if not appraisal.latest:
        summary = f"{alert['peak_target']} has not been assessed lately.{_peak(context, alert, ' Its peak was {}.')}"
        visit = replace(visit, summary=summary, target=alert["peak_target"], deviation=alert["peak_deviation"])
        detectors, urgency = tuple(alert["detectors"] or ["drift"]), alert["urgency"] or "soon"
        visit = replace(visit, unit=peak_unit(alert, context.units), detectors=detectors, urgency=urgency)
    elif appraisal.needs_visit:
        visit = replace(_appraised(context, visit, appraisal), urgency=appraisal.latest[0]["urgency"])
    else:
        visit = _appraised(context, visit, appraisal)
        why = "It has eased, though not enough to clear" if appraisal.has_eased else "It is too small to merit a visit"
        visit = replace(visit, status="watch", summary=f"{visit.summary} {why}.")
    if alert["subsystem"] in context.widespread:
        alike = "Most of the farm has the same alert, which points to weather, the grid or a changed setting."
        visit = replace(visit, opposing=(*visit.opposing, alike))
    state = "new" if just_found or context.day - alert["raised"] < NEW else "ongoing"
    return _if_returned(context, _with_alert(context, visit, alert, state), findings)


def _appraised(context: Context, visit: Visit, appraisal: Appraisal) -> Visit:
    gravest, summary = appraisal.latest[0], appraisal.summary
    if context.day - gravest["day"] > timedelta(days=QUIET_DAYS):
        summary += f" Last assessed on {gravest['day']}: {appraisal.why_unassessed(gravest)}."
    sized = next((row for row in appraisal.latest if row["health"]), gravest)
    return replace(
        visit,
        summary=summary,
        target=sized["signal"],
        deviation=sized["health"]["deviation"] if sized["health"] else sized["value"],
        threshold=sized["threshold"],
        unit=sized["unit"],
        assessed=sized["day"],
        severity=gravest["severity"],
        detectors=appraisal.detectors,
        sensor=next(iter(appraisal.sensors), None),
        sensor_check=appraisal.sensor_check,
        supporting=appraisal.supporting,
        opposing=appraisal.opposing,
    )


def _if_returned(context: Context, visit: Visit, findings: Sequence[Row]) -> Visit:
    """An alert that comes back is new again, and unseen until someone acknowledges it anew."""
    standing = context.standings.get(visit.alert_id or "", Standing())
    if standing.ruling is None or standing.latest is None or not standing.dismisses(context.now):
        return visit
    if (returned := day_of_return(standing.ruling, findings)) is None:
        return visit
    summary = f"{visit.summary} It was dismissed, and has been clearly worse since {returned}."
    visit = replace(visit, summary=summary, returned=returned)
    if standing.latest is not standing.ruling and standing.latest["day"] >= returned:
        return visit
    return replace(visit, state="new", acknowledged=None)


def _status_visits(
    context: Context, targets: Mapping[str, Sequence[Row]], findings: Sequence[Row], in_alert: bool
) -> Iterator[Visit]:
    """An entry for each status that one of a subsystem's targets, or of its other signals, has."""
    current = {name: rows for name, days in targets.items() if (rows := _without_quiet_days(days))}
    is_unwatched = not targets and not any(is_assessed(r) and context.day - r["day"] < UNWATCHED for r in findings)
    for (detector, signal), rows in by_signal(findings).items():
        last = rows[-1]
        is_news = last["status"] != "not_assessed" or is_unwatched or last["cause"] == "failed"
        if last["day"] == context.day and is_news and (signal not in targets or last["cause"] == "failed"):
            current[f"{detector} {signal}"] = rows
    for status in ("sensor_fault",) if in_alert else ("sensor_fault", "watch", "not_assessed"):
        if having := {name: rows for name, rows in current.items() if rows[-1]["status"] == status}:
            visit = _status_visit(status, list(having.values()))
            visit = replace(visit, targets=tuple(name for name in having if name in targets))
            appraisal = Appraisal(findings, "watch")
            yield _appraised(context, visit, appraisal) if status == "watch" and appraisal.latest else visit


def _status_visit(status: str, series: Sequence[Sequence[Row]]) -> Visit:
    latest, between = [rows[-1] for rows in series], ("not_assessed", status)
    starts = (
        next(row for row in _streak(rows, lambda row: row["status"] in between) if row["status"] == status)
        for rows in series
    )
    reasons = "; ".join(dict.fromkeys((row["reason"] or status).rstrip(".") for row in latest))
    return Visit(
        latest[0]["turbine"],
        latest[0]["subsystem"],
        status,
        min(row["day"] for row in starts),
        f"{reasons}.",
        detectors=tuple(dict.fromkeys(row["detector"] or "drift" for row in latest)),
        sensor=latest[0]["sensor"],
    )


def _with_news(
    context: Context, visits: Sequence[Visit], targets: Mapping[str, Sequence[Row]], cleared: Row | None
) -> list[Visit]:
    """A subsystem's last entry tells of a new level, and of an alert that cleared."""
    last = _with_repair(context, visits[-1], targets)
    if cleared:
        how = "was closed by a repair" if cleared["cleared_by"] == "repair" else "cleared"
        summary = f"The alert of {cleared['raised']} {how} on {cleared['cleared']}"
        summary = f"{last.summary} {summary}{_peak(context, cleared, '; its peak was {}')}.".strip()
        detectors = last.detectors or tuple(cleared["detectors"] or ["drift"])
        last = replace(last, summary=summary, since=last.since or cleared["cleared"], detectors=detectors)
        last = _with_alert(context, last, cleared, "cleared")
    return [*visits[:-1], last]


def _with_repair(context: Context, visit: Visit, targets: Mapping[str, Sequence[Row]]) -> Visit:
    """The target that a repair moved furthest, for two weeks after its new level was learned."""
    learned = [
        (abs(levels.after - (rows[-1]["previous_level"] if levels.before is None else levels.before)), name, levels)
        for name, rows in targets.items()
        if (levels := around_last_repair(rows))
        and levels.after is not None
        and context.day - levels.learned_until <= RECENT
    ]
    if not learned:
        return visit
    _, target, levels = max(learned)
    unit = context.units.get(target)
    summary = f"{visit.summary} Since the repair, {target} sits at {amount(levels.after or 0.0, unit)} from its model"
    summary += "." if levels.before is None else f"; just before it, it ran at {amount(levels.before, unit)}."
    previous = targets[target][-1]["previous_level"]
    return replace(
        visit, summary=summary.strip(), level=levels.after, previous_level=previous, before_repair=levels.before
    )


def _peak(context: Context, alert: Row, template: str) -> str:
    peak, is_deviation = alert["peak_deviation"], alert["peak_detector"] in (None, "drift")
    return "" if peak is None else template.format(amount(peak, peak_unit(alert, context.units), is_deviation))


def _with_alert(context: Context, visit: Visit, alert: Row, state: str) -> Visit:
    standing = context.standings.get(alert["alert_id"], Standing())
    return replace(
        visit,
        state=state,
        targets=visit.targets or tuple(alert["targets"] or ()),
        alert_id=alert["alert_id"],
        acknowledged=standing.latest["time"] if standing.latest else None,
        note=standing.note,
        verdict=standing.verdict,
        snoozed_until=standing.snoozed_until if standing.is_snoozed(context.now) else None,
    )


def _folded(visits: Sequence[Visit], with_targets: set[str]) -> list[Visit]:
    """A cause that holds for all the subsystems with targets, such as a long stop or a frozen input, is one entry."""
    alike = defaultdict(list)
    for visit in visits:
        alike[visit.status, visit.summary, visit.alert_id].append(visit)
    folded = []
    for same in alike.values():
        if len(same) > 1 and with_targets <= {visit.subsystem for visit in same}:
            targets = tuple(target for visit in same for target in visit.targets)
            since = min((visit.since for visit in same if visit.since), default=None)
            same = [replace(same[0], subsystem=None, targets=targets, since=since)]
        folded += same
    if any(visit.subsystem is None and visit.status == "not_assessed" for visit in folded):
        return [visit for visit in folded if visit.subsystem is None or visit.status != "not_assessed" or visit.state]
    return folded


def _without_quiet_days(rows: Sequence[Row]) -> Sequence[Row]:
    """Only days that no sensor and no repair is to blame for are quiet."""
    quiet = len(_streak(rows, lambda r: r["status"] == "not_assessed" and not r["sensor"] and r["level"] is not None))
    return rows[: len(rows) - quiet] if quiet <= QUIET_DAYS and quiet < len(rows) else rows


def _streak(rows: Sequence[Row], fits: Callable[[Row], bool]) -> list[Row]:
    """The last rows, as far back as they all fit."""
    return list(takewhile(fits, reversed(rows)))[::-1]
