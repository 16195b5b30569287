"""The evidence for one episode: an alert, or a spell on watch or with a faulty sensor."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec

from windsift.core.text import listed
from windsift.monitoring.report import evidence
from windsift.monitoring.report.evidence.flagged import against_threshold
from windsift.monitoring.report.timeline import backdrop, over_time, with_unit
from windsift.monitoring.report.visits import evidence_of
from windsift.monitoring.tables import ALERTS
from windsift.monitoring.visits.evidence import MOST_EVENT_KINDS, Evidence
from windsift.monitoring.visits.findings import by_signal
from windsift.monitoring.visits.visit import Visit, what_was_said
from windsift.report.blocks import Block, Cell, Figure, Listing, Text
from windsift.report.farm_tables import FarmTables, Row, grouped
from windsift.report.wording import day, day_cell, number_cell

MOST_SIGNALS = 4
"""Of a detector that has no figure of its own, so many signals are drawn."""


@dataclass(frozen=True)
class Episode:
    """`alert` is a row of `alerts`, or a stand-in for one. An episode that is still going has its `visit`."""

    anchor: str
    alert: Row
    visit: Visit | None = None

    @classmethod
    def without_alert(cls, anchor: str, visit: Visit) -> "Episode":
        """The episode of a visit that no alert is behind. Its stand-in has no id, and has the visit's `status`."""
        row = dict.fromkeys(ALERTS.schema.names) | {"turbine": visit.turbine, "subsystem": visit.subsystem}
        row |= {"status": visit.status, "raised": visit.since, "targets": visit.targets, "detectors": visit.detectors}
        row["peak_target"] = visit.target or next(iter(visit.targets), visit.sensor)
        row["peak_detector"] = "drift" if "drift" in visit.detectors else visit.detectors[0]
        return cls(anchor, row, visit)

    @property
    def title(self) -> str:
        """Its turbine, component and days."""
        start, end = self.alert["raised"], self.alert["cleared"]
        when = f"{day(start)} to {day(end)}" if end else f"since {day(start)}"
        return f"{self.alert['turbine']} · {self.alert['subsystem']} · {when}"

    @property
    def badge(self) -> str | None:
        """The status to show beside the title."""
        return self.visit.status if self.visit else None


def episode_blocks(tables: FarmTables, episode: Episode) -> Iterator[Block]:
    """What was seen and whether to believe it, each detector's figures, and the lines of the logs nearby."""
    alert, visit, found = episode.alert, episode.visit, evidence_of(tables, episode.alert)
    how = "A repair closed the alert" if alert["cleared_by"] == "repair" else "The alert cleared by itself"
    yield Text(visit.summary if visit else f"At its worst: {found.summary} {how}." if found.summary else f"{how}.")
    yield from _case(visit or found)
    if visit and visit.stake:
        yield Text(f"At stake: {visit.stake}")
    if visit and (said := what_was_said(visit)):
        yield Text(said)
    by_detector = grouped(found.findings, "detector")
    for detector in dict.fromkeys([*(visit.detectors if visit else ()), *by_detector]):
        yield from _detector_blocks(detector, tables, alert, by_detector[detector]) if by_detector[detector] else ()
    yield from _records(found)
    if visit and alert["alert_id"] and not visit.acknowledged:
        text = "To mark it as seen, run the following. Add --verdict or --snooze to say more."
        yield Text(text, "aside", tables.command("acknowledge", alert["alert_id"]))


def _case(case: Visit | Evidence) -> Iterator[Text]:
    if case.detectors:
        yield Text(f"Seen by {listed(case.detectors, 9)}. {case.sensor_check or ''}".rstrip())
    for side, points in (("For a real fault", case.supporting), ("Against", case.opposing)):
        if points:
            yield Text(f"{side}: {' '.join(points)}")


def _detector_blocks(detector: str, tables: FarmTables, alert: Row, findings: list[Row]) -> Iterable[Block]:
    module = f"{evidence.__name__}.{detector}"
    return (import_module(module).blocks if find_spec(module) else value_blocks)(tables, alert, findings)


def value_blocks(tables: FarmTables, alert: Row, findings: list[Row]) -> Iterator[Figure]:
    """Any detector's evidence: each signal's daily value against its threshold, the severest first."""
    series = sorted(by_signal(findings).items(), key=lambda item: -max(row["severity"] or 0.0 for row in item[1]))
    for (detector, signal), rows in series[:MOST_SIGNALS]:
        if any(row["value"] is not None for row in rows):
            data = against_threshold("Value", rows)
            plot = over_time(data, with_unit(signal, rows[-1]["unit"]), backdrop(tables, alert, findings))
            yield Figure(f"{signal}: as {detector} measures it", plot, "A day that was not assessed has no value.")


def _records(found: Evidence) -> Iterator[Block]:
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
