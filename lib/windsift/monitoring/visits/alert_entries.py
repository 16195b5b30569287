"""The entry of an alert: an open one as it stands, and one that cleared as it was on its worst day."""

from collections.abc import Sequence
from dataclasses import replace

from windsift.monitoring.alarms.findings import URGENCIES
from windsift.monitoring.visits.case import Case, gravity, reading_of, said_of, shows_fault
from windsift.monitoring.visits.history import alarms_of, history_of, how_it_ended
from windsift.monitoring.visits.records import Component, Records, Subject
from windsift.monitoring.visits.stakes import with_stakes
from windsift.monitoring.visits.verdicts import Row, most_urgent, uncovered
from windsift.monitoring.visits.visit import NEW, Visit


def entries_of_alerts(records: Records, alerts: Sequence[Row]) -> list[Visit]:
    """An entry for each of some of `records.alerts`."""
    components = records.components(map(Subject.of, alerts))
    return with_stakes([alert_entry(components[Subject.of(alert)], alert) for alert in alerts], records)


def alert_entry(component: Component, alert: Row) -> Visit:
    """All but its stake."""
    records, findings = component.records, component.in_alert
    scoring = records.scoring.get(alert["turbine"])
    is_fresh = scoring and scoring["last_day"] == records.day and alert["alert_id"] in (scoring["new_alerts"] or ())
    urgency = most_urgent(findings) or alert["urgency"] or "soon"
    visit = Visit(
        alert["turbine"],
        alert["subsystem"],
        "alert",
        alert["raised"],
        f"No finding on {alert['peak_target'] or 'it'} is stored for its days. `windsift update` scores them again.",
        state="new" if is_fresh or records.day - alert["raised"] < NEW else "ongoing",
        targets=tuple(alert["targets"] or ()),
        alert_id=alert["alert_id"],
        urgency=urgency,
        peak_urgency=urgency,
        shared=bool(alert["shared"]),
        just_found=bool(is_fresh) and not alert["historic"],
        history=history_of(component),
        alarms=alarms_of(component),
    )
    visit, overturning = _with_standing(visit, component)
    if not findings:
        return _cleared(visit, alert) if alert["cleared"] else visit
    worst = min(filter(shows_fault, overturning or findings), key=gravity, default=findings[-1])
    day = worst["day"] if alert["cleared"] else findings[-1]["day"]
    case = Case(component, [row for row in findings if row["day"] == day])
    visit = case.diagnosed(case.described(visit))
    if alert["cleared"]:
        return _cleared(replace(visit, summary=f"At its worst: {visit.summary}"), alert)
    visit = replace(visit, urgency=most_urgent(case.flagged) or most_urgent(case.shown) or urgency)
    if all(row["details"].get("minor") for row in case.shown):
        return replace(visit, status="watch", urgency=None, summary=f"{visit.summary} It is too small for a visit.")
    return replace(visit, summary=" ".join([visit.summary, *_since_then(visit, case, worst)]))


def _with_standing(visit: Visit, component: Component) -> tuple[Visit, list[Row]]:
    """With what users said, and the findings that brought it back. It is then new until someone acknowledges it."""
    now, standing = component.records.now, component.records.standing(visit.alert_id or "")
    overturned = [(ruling, uncovered(ruling, component.in_alert)) for ruling in standing.rulings(now)]
    visit = replace(
        visit,
        acknowledged=standing.latest["time"] if standing.latest else None,
        note=standing.note,
        verdict=standing.verdict,
        snoozed_until=standing.snoozed_until if standing.is_snoozed(now) else None,
        dismissed=any(not findings for _, findings in overturned),
    )
    if visit.dismissed or not overturned or standing.latest is None:
        return visit, []
    ruling, findings = overturned[-1]
    visit = replace(visit, returned=findings[0]["day"], ruled=ruling["time"], peak_urgency=most_urgent(findings))
    is_seen = standing.latest is not ruling and standing.latest["day"] >= findings[0]["day"]
    return visit if is_seen else replace(visit, state="new", acknowledged=None), findings


def _since_then(visit: Visit, case: Case, worst: Row) -> list[str]:
    """What the day's reading does not tell: that it is not the latest day, that it was worse, that it came back."""
    said, today = [], case.flagged[0]["day"]
    if all(row["day"] < today for row in case.shown):
        said.append(f"The days up to {today} neither showed it nor cleared it.")
    if URGENCIES.index(worst["urgency"] or URGENCIES[-1]) < URGENCIES.index(visit.urgency or URGENCIES[0]):
        said += [f"It was more urgent on {worst['day']}: {said_of(worst)}", *filter(None, [reading_of(worst)])]
    if visit.returned:
        said.append(f"It was dismissed, and came back on {visit.returned} with more than that covered.")
    return said


def _cleared(visit: Visit, alert: Row) -> Visit:
    summary = f"The alert of {alert['raised']} {how_it_ended(alert)}. {visit.summary}"
    over = {"status": "normal", "state": "cleared", "urgency": None, "since": alert["cleared"]}
    checks = () if alert["cleared_by"] == "repair" else visit.checks
    return replace(visit, summary=summary, cleared=alert["cleared"], days_to_limit=None, checks=checks, **over)
