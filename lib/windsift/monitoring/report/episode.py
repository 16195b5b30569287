"""The evidence for one episode: an alert, or a spell on watch or with a faulty sensor."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import pyarrow as pa
from pyarrow.compute import field

from windsift.monitoring.report import health_figures as draw
from windsift.monitoring.report.visits import visits_of
from windsift.monitoring.tables import CONDITIONS, HEALTH
from windsift.monitoring.visits.entries import Visit
from windsift.monitoring.visits.evidence import BEFORE, MOST_EVENT_KINDS, Evidence, evidence
from windsift.report.blocks import Block, Cell, Figure, Listing, Part, Text
from windsift.report.farm_tables import FarmTables, Row, grouped
from windsift.report.wording import day, day_cell, known, number, number_cell
from windsift.store.scopes import Scope


@dataclass(frozen=True)
class Episode:
    """`alert` is a row of `alerts`, or a stand-in for one. An episode that is still going has its `visit`."""

    anchor: str
    status: str
    alert: Row
    visit: Visit | None = None

    @classmethod
    def without_alert(cls, anchor: str, visit: Visit) -> "Episode":
        """The episode of a visit that no alert is behind."""
        row: Row = {"alert_id": None, "turbine": visit.turbine, "subsystem": visit.subsystem, "targets": visit.targets}
        row |= {"raised": visit.since, "cleared": None, "peak_target": visit.target or visit.targets[0]}
        return cls(anchor, visit.status, row, visit)

    @property
    def title(self) -> str:
        """Its turbine, component and days."""
        start, end = self.alert["raised"], self.alert["cleared"]
        when = f"{day(start)} to {day(end)}" if end else f"since {day(start)}"
        return f"{self.alert['turbine']} · {self.alert['subsystem']} · {when}"

    @property
    def badge(self) -> str | None:
        """The status to show beside the title."""
        return self.status if self.visit else None


def health_around(tables: FarmTables, episodes: Sequence[Episode]) -> pa.Table:
    """Every turbine's health on the episodes' targets and days, in one read."""
    starts: dict[tuple[str, str], date] = {}
    for alert in sorted((episode.alert for episode in episodes), key=lambda alert: alert["raised"]):
        for target in (alert["peak_target"], *alert["targets"]):
            starts.setdefault((alert["subsystem"], target), alert["raised"] - BEFORE)
    scopes = [
        Scope(since=since, match={"subsystem": name, "target": target}) for (name, target), since in starts.items()
    ]
    return tables.store.scan(HEALTH, tables.name, scopes)


def evidence_blocks(tables: FarmTables, episode: Episode, health: pa.Table) -> Iterator[Block]:
    """Real against expected, the sisters, whether an input moved, and the lines of the log and logbook nearby."""
    alert = episode.alert
    found = evidence(tables.store, tables.farm, alert, visits_of(tables).day, health)
    since = found.days[0]["day"] if found.days else found.since
    until = max(found.until, alert["raised"]) + timedelta(1)
    logbook = [line for line in found.failures if line["time"].date() >= since]
    backdrop = draw.Backdrop(since, until, episode.status, alert["raised"], alert["cleared"] or until, logbook)

    yield Text(_summary(tables, episode, found))
    yield from _pictures(tables, found.target, found.days, found.sisters, backdrop)
    if others := [target for target in alert["targets"] if target != found.target]:
        own = health.filter((field("turbine") == alert["turbine"]) & (field("day") >= since) & (field("day") < until))
        days = grouped(own.sort_by("day").to_pylist(), "subsystem", "target")
        for target in others:
            yield from _pictures(tables, target, days[alert["subsystem"], target], [], backdrop)
    yield from _records(tables, found)
    if found.inputs:
        conditions = grouped(tables.rows(CONDITIONS, turbines=[alert["turbine"]], since=since, until=until), "variable")
        inputs = [
            Figure(f"Input {name}", draw.condition(conditions[name], tables.label(name), backdrop))
            for name in (move.variable for move in found.inputs)
        ]
        table = [_inputs(tables, found)] if episode.status == "alert" else []
        yield Part("The model's inputs over the same days", [*table, *inputs], "fold")
    if episode.visit and alert["alert_id"] and not episode.visit.acknowledged:
        yield Text("To mark it as seen, run", "aside", tables.command("acknowledge", alert["alert_id"]))


def _summary(tables: FarmTables, episode: Episode, found: Evidence) -> str:
    alert, unit = episode.alert, tables.unit(found.target)
    if episode.visit:
        text = episode.visit.summary
    else:
        how = "A repair closed the alert" if alert["cleared_by"] == "repair" else "The alert cleared by itself"
        text = f"{found.target} was up to {number(alert['peak_deviation'], unit, True)} from expected. {how}."
    if episode.status != "alert":
        return text
    if known(found.actual) and known(found.expected):
        text += f" Over its last days in alert it averaged {number(found.actual, unit)}"
        text += f" where {number(found.expected, unit)} was expected."
    return f"{text} {found.verdict}"


def _pictures(
    tables: FarmTables, target: str, health: list[Row], sisters: list[Row], backdrop: draw.Backdrop
) -> Iterator[Figure]:
    caption = "Daily means while running. A day that was not assessed has no expected value."
    yield Figure(
        f"{target}: real and expected", draw.real_and_expected(health, tables.label(target), backdrop), caption
    )
    if backdrop.status != "sensor_fault":
        caption = "An alert is raised when the trend stays beyond the threshold, and clears at a lower one."
        caption += " The grey band spans the sister turbines' deviations." if sisters else ""
        yield Figure(f"{target}: deviation", draw.deviation(health, sisters, tables.unit(target), backdrop), caption)


def _records(tables: FarmTables, found: Evidence) -> Iterator[Block]:
    logbook: list[list[Cell | str]] = [
        [day_cell(line["time"]), line["component"] or "", line["kind"] or "", line["description"] or ""]
        for line in found.failures
    ]
    yield Listing("Logbook lines nearby", ["Logged (UTC)", "Component", "Kind", "Text"], logbook)
    events: list[list[Cell | str]] = [
        [kind["description"], "yes" if kind["own"] else "no", kind["severity"] or "", number_cell(kind["count"])]
        + [day_cell(kind[end]) for end in ("first", "last")]
        for kind in found.events
    ]
    headers = ["Event", "This component's", "Severity", "Times", "First (UTC)", "Last (UTC)"]
    caption = "The component's own events, then the most frequent others." if len(events) >= MOST_EVENT_KINDS else ""
    yield Listing(f"The alarm log from {day(found.since)} to {day(found.until)}", headers, events, caption, page_rows=5)
    if silent := [name for name, lines in (("alarm log", events), ("logbook", logbook)) if not lines]:
        yield Text(f"No line of the {' or the '.join(silent)} is stored for this turbine and these days.", "aside")


def _inputs(tables: FarmTables, found: Evidence) -> Listing:
    rows: list[list[Cell | str]] = [
        [
            move.variable,
            *(number_cell(mean, tables.unit(move.variable)) for mean in (move.before, move.mean)),
            number_cell(move.shift, tables.unit(move.variable), signed=True),
            number_cell(move.explains, tables.unit(found.target), signed=True),
        ]
        for move in found.inputs
    ]
    headers = [
        "Input",
        "Before the alert",
        "In its last days",
        "Shift from the sisters",
        "Deviation that this explains",
    ]
    return Listing("Did an input move?", headers, rows)
