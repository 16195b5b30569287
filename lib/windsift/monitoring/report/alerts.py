"""The alerts: the evidence for each entry of the visit list and for earlier alerts, then a table of them all."""

from collections.abc import Iterator
from datetime import timedelta

from windsift.core.text import counted, listed
from windsift.monitoring.report.episode import Episode, episode_blocks, read_ahead
from windsift.monitoring.report.visits import alerts_of, first_scored_day, records_of, visits_of
from windsift.monitoring.tables import ALERTS
from windsift.monitoring.visits.levels import levels_after_repairs
from windsift.monitoring.visits.verdicts import VERDICTS
from windsift.report.blocks import Block, Cell, Choice, Listing, Part, Text, anchor
from windsift.report.farm_tables import FarmTables, Row
from windsift.report.freshness import no_result, remarks
from windsift.report.size_budget import SizeBudget, left_out
from windsift.report.wording import UNKNOWN, day, day_cell, number_cell

TITLE = "Alerts"
LIMITS = (
    "An alert says that a signal has left what load, weather, its twins or the sister turbines explain. Its likely "
    "cause comes from engineering rules, not from labelled failures, and its growth does not say how long the part "
    "will last. Without sisters, a fault that was there in the train part counts as normal."
)
MOST_CARDS = 5


def blocks(tables: FarmTables, budget: SizeBudget) -> Iterator[Block]:
    """The finding, then a card for each of the first open episodes and a choice among the rest."""
    if visits_of(tables).day is None:
        yield from no_result(tables, "score", "No day has been assessed, so there can be no alert.")
        yield from remarks(tables, "train")
        return
    alerts, drawn = alerts_of(tables), drawn_episodes(tables, budget)
    yield Text(_finding(tables, alerts), "finding")
    read_ahead(tables, drawn)
    parts = [Part(one.title, list(episode_blocks(tables, one)), "card", one.anchor, one.badge) for one in drawn]
    cards = min(sum(one.visit in visits_of(tables).visits for one in drawn), MOST_CARDS)
    yield from parts[:cards]
    if rest := parts[cards:]:
        yield Part("Earlier alerts" if drawn[cards].visit is None else "More evidence", [Choice("Evidence for", rest)])
    yield from left_out(tables, len(drawn), len(episodes(tables)), "episodes", "the worst open ones, then the latest")
    yield alert_listing(tables, alerts, {one.alert["alert_id"]: one.anchor for one in drawn})
    yield _repairs(tables)
    for job in ("train", "score"):
        yield from remarks(tables, job)


def drawn_episodes(tables: FarmTables, budget: SizeBudget) -> list[Episode]:
    """The episodes whose evidence is in the page."""
    return budget.take(episodes(tables), lambda episode: episode.alert["turbine"])


def episodes(tables: FarmTables) -> list[Episode]:
    """The list's entries that have something to draw, the dismissed alerts, then those that cleared lately."""
    alerts, visits, found = {row["alert_id"]: row for row in alerts_of(tables)}, visits_of(tables), []
    for visit in (*visits.visits, *visits.dismissed):
        if visit.state in ("new", "ongoing") and visit.alert_id:
            found.append(Episode(anchor("alert", tables.name, visit.alert_id), alerts[visit.alert_id], visit))
        elif visit.status in ("sensor_fault", "watch") and visit.subsystem and visit.since:
            place = anchor(visit.status, tables.name, visit.turbine, visit.subsystem)
            found.append(Episode.without_alert(place, visit))
    span = timedelta(tables.config.report.days)
    cleared = [row for row in alerts.values() if row["cleared"] and visits.day and row["cleared"] > visits.day - span]
    return found + [Episode(anchor("alert", tables.name, row["alert_id"]), row) for row in cleared]


def _finding(tables: FarmTables, alerts: list[Row]) -> str:
    still_open = sum(row["cleared"] is None for row in alerts)
    if not alerts:
        return f"No alert was raised on the days that could be assessed, up to {day(visits_of(tables).day)}."
    now = counted(still_open, "alert was", "alerts were") if still_open else "No alert was"
    earlier = (
        f", and {counted(len(alerts) - still_open, 'earlier one')} had cleared" if len(alerts) > still_open else ""
    )
    return f"{now} open on {day(visits_of(tables).day)}{earlier}."


def alert_listing(tables: FarmTables, alerts: list[Row], anchors: dict[str, str]) -> Listing:
    """Some rows of `alerts`, with their verdicts. `anchors` leads from an id to its evidence."""
    records, rows = records_of(tables), list[list[Cell | str]]()
    for row in alerts:
        signals, unit = row["signals"] or row["targets"] or (), row["unit"] or tables.unit(row["peak_target"])
        rows.append(
            [
                Cell(row["turbine"], link=anchors.get(row["alert_id"])),
                row["subsystem"],
                day_cell(row["raised"]),
                f"{row['cleared']}{', repair' * (row['cleared_by'] == 'repair')}" if row["cleared"] else "still open",
                row["urgency"] or UNKNOWN,
                number_cell(row["peak_deviation"], unit),
                listed(signals),
                VERDICTS.get(records.standing(row["alert_id"]).verdict or "", UNKNOWN),
                row["alert_id"],
            ]
        )
    headers = ["Turbine", "Component", "Raised", "Cleared", "Urgency", "Peak", "Signals", "Verdict", "Id"]
    return Listing("Every alert, latest first", headers, rows, command=tables.command("show", ALERTS.name))


def _repairs(tables: FarmTables) -> Listing:
    """Each target's last repair within the map's days."""
    records = records_of(tables)
    rows: list[list[Cell | str]] = [
        [
            *(one.turbine, one.subsystem, one.target),
            day_cell(one.repaired),
            *(number_cell(size and round(size, 2), tables.unit(one.target), True) for size in (one.before, one.after)),
        ]
        for one in levels_after_repairs(records, first_scored_day(tables, records.day))
    ]
    caption = (
        "How far a target sat from its model in the last days before a repair, and the level learned after it. That "
        "level counts as normal: if it is high, the repair may not have worked. A dash: not yet learned."
    )
    headers = ["Turbine", "Component", "Target", "Repaired", "Before", "After"]
    return Listing("Levels before and after a repair", headers, rows, caption)
