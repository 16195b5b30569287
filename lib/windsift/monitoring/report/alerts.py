"""The alerts: the evidence for each entry of the visit list and for earlier alerts, then a table of them all."""

from collections.abc import Iterator
from datetime import timedelta

from windsift.core.text import counted
from windsift.monitoring.report.episode import Episode, evidence_blocks, health_around
from windsift.monitoring.report.visits import visits_of
from windsift.monitoring.tables import ALERTS, HEALTH
from windsift.report.blocks import Block, Cell, Choice, Listing, Part, Text, anchor
from windsift.report.farm_tables import FarmTables, Row
from windsift.report.freshness import no_result, remarks
from windsift.report.size_budget import SizeBudget, left_out
from windsift.report.wording import UNKNOWN, day, day_cell, number_cell

TITLE = "Alerts"
LIMITS = (
    "An alert says that a variable has left what load, weather and the sister turbines explain. It does not say why, "
    "or how long the part will last: a blocked cooler, a changed setting and a worn bearing can look alike. A fault "
    "that was there in the train part counts as normal."
)
MOST_CARDS = 5


def blocks(tables: FarmTables, budget: SizeBudget) -> Iterator[Block]:
    """The finding, then a card for each of the first open episodes and a choice among the rest."""
    if visits_of(tables).day is None:
        yield from no_result(tables, "score", "No day has been assessed, so there can be no alert.")
        yield from remarks(tables, "train")
        return
    alerts, drawn = _alerts(tables), drawn_episodes(tables, budget)
    yield Text(_finding(tables, alerts), "finding")
    health = health_around(tables, drawn)
    parts = [
        Part(one.title, list(evidence_blocks(tables, one, health)), "card", one.anchor, one.badge) for one in drawn
    ]
    cards = min(sum(one.visit is not None for one in drawn), MOST_CARDS)
    yield from parts[:cards]
    if rest := parts[cards:]:
        yield Part("Earlier alerts" if drawn[cards].visit is None else "More evidence", [Choice("Evidence for", rest)])
    yield from left_out(tables, len(drawn), len(_episodes(tables)), "episodes", "the worst open ones, then the latest")
    yield _every_alert(tables, alerts, {one.alert["alert_id"]: one.anchor for one in drawn})
    yield _repairs(tables)
    for job in ("train", "score"):
        yield from remarks(tables, job)


def drawn_episodes(tables: FarmTables, budget: SizeBudget) -> list[Episode]:
    """The episodes whose evidence is in the page."""
    return budget.take(_episodes(tables), lambda episode: episode.alert["turbine"])


def _alerts(tables: FarmTables) -> list[Row]:
    """The alerts as they stood on the visit list's day, latest first."""
    latest = visits_of(tables).day
    rows = [row for row in tables.rows(ALERTS) if latest and row["raised"] <= latest]
    rows = [
        row | {"cleared": None, "cleared_by": None} if row["cleared"] and row["cleared"] > latest else row
        for row in rows
    ]
    return sorted(rows, key=lambda row: row["raised"], reverse=True)


def _episodes(tables: FarmTables) -> list[Episode]:
    """The visit list's entries that have something to draw, then the alerts that cleared within the map's days."""
    alerts = {row["alert_id"]: row for row in _alerts(tables)}
    episodes = []
    for visit in visits_of(tables).visits:
        if visit.status == "alert" and visit.alert_id and visit.alert_id in alerts:
            episodes.append(
                Episode(anchor("alert", tables.name, visit.alert_id), "alert", alerts[visit.alert_id], visit)
            )
        elif visit.status in ("sensor_fault", "watch") and visit.subsystem and visit.since:
            place = anchor(visit.status, tables.name, visit.turbine, visit.subsystem)
            episodes.append(Episode.without_alert(place, visit))
    latest, span = visits_of(tables).day, timedelta(tables.config.report.days)
    cleared = [row for row in alerts.values() if row["cleared"] and latest and row["cleared"] > latest - span]
    return episodes + [Episode(anchor("alert", tables.name, row["alert_id"]), "alert", row) for row in cleared]


def _finding(tables: FarmTables, alerts: list[Row]) -> str:
    still_open = sum(row["cleared"] is None for row in alerts)
    if not alerts:
        return f"No alert was raised on the days that could be assessed, up to {day(visits_of(tables).day)}."
    now = counted(still_open, "alert was", "alerts were") if still_open else "No alert was"
    earlier = (
        f", and {counted(len(alerts) - still_open, 'earlier one')} had cleared" if len(alerts) > still_open else ""
    )
    return f"{now} open on {day(visits_of(tables).day)}{earlier}."


def _every_alert(tables: FarmTables, alerts: list[Row], anchors: dict[str, str]) -> Listing:
    rows: list[list[Cell | str]] = [
        [
            Cell(row["turbine"], link=anchors.get(row["alert_id"])),
            row["subsystem"],
            day_cell(row["raised"]),
            day_cell(row["cleared"]) if row["cleared"] else "still open",
            row["cleared_by"] or UNKNOWN,
            number_cell(row["peak_deviation"], tables.unit(row["peak_target"]), signed=True),
            ", ".join(row["targets"]),
            row["alert_id"],
        ]
        for row in alerts
    ]
    headers = ["Turbine", "Component", "Raised", "Cleared", "Cleared by", "Peak deviation", "Targets", "Id"]
    return Listing("Every alert, latest first", headers, rows, command=tables.command("show", ALERTS.name))


def _repairs(tables: FarmTables) -> Listing:
    latest = visits_of(tables).day
    columns = ["turbine", "subsystem", "target", "level", "previous_level"]
    health = tables.rows(HEALTH, since=latest, until=latest and latest + timedelta(1), columns=columns)
    rows: list[list[Cell | str]] = [
        [*(row[name] for name in columns[:3])]
        + [number_cell(row[name], tables.unit(row["target"]), signed=True) for name in ("previous_level", "level")]
        for row in health
        if row["previous_level"] is not None
    ]
    caption = (
        "A level is how far a target sits from its model. After a repair the new one is learned, and counts as normal: "
        "if it is high, the repair may not have worked. A dash is a level that is still being learned."
    )
    return Listing(
        "Levels before and after a repair", ["Turbine", "Component", "Target", "Before", "After"], rows, caption
    )
