"""An entry's figures, for any detector: the reading, the expected value and the sisters; the value and threshold."""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import Any

from windsift.core.settings import Limit
from windsift.core.text import counted, listed
from windsift.monitoring.detectors.surge import Surge
from windsift.monitoring.report.timeline import Backdrop, daily_line, over_time, with_unit
from windsift.monitoring.visits.case import MOST_SIGNALS
from windsift.monitoring.visits.records import Component, is_difference
from windsift.monitoring.visits.visit import Visit
from windsift.report import style
from windsift.report.blocks import Figure
from windsift.report.farm_tables import FarmTables, Row, column, grouped
from windsift.report.style import guide, trace

MOST_NAMED_SISTERS = 4


def evidence_figures(tables: FarmTables, component: Component, visit: Visit, behind: Backdrop) -> Iterator[Figure]:
    """Up to two for each of the gravest signals."""
    series = grouped(component.findings, "signal", "detector")
    for signal in dict.fromkeys(filter(None, [*visit.signals[:MOST_SIGNALS], visit.sensor])):
        if days := component.health.get(signal):
            yield _reading(component, days, tables.label(signal), _from(days, behind))
        own = (series[signal, detector] for detector in visit.detectors)
        if rows := next((rows for rows in own if any(map(_is_flagged, rows))), None):
            yield _against_threshold(rows, tables.farm.limits.get(signal), _from(rows, behind))


def _is_flagged(finding: Row) -> bool:
    return finding["status"] in ("alert", "watch") and finding["value"] is not None


def _from(rows: Sequence[Row], behind: Backdrop) -> Backdrop:
    since = rows[0]["day"]
    return behind._replace(since=since, logbook=[line for line in behind.logbook if line["time"].date() >= since])


def _reading(component: Component, health: Sequence[Row], label: str, behind: Backdrop) -> Figure:
    signal, days = health[0]["target"], column(health, "day")
    sisters = component.of_sisters(signal, behind.since, behind.until - timedelta(1))
    data = [
        *_sisters(sisters),
        guide("Expected", days, column(health, "expected"), "dot", style.BLUE),
        trace("Real", days, column(health, "actual"), **daily_line(style.INK)),
    ]
    names = sorted({row["turbine"] for row in sisters})
    caption = "Daily means while running, and what its own model expects."
    caption += f" In grey, its sisters: {listed(names, 12)}." if names else ""
    return Figure(f"{signal}: real and expected", over_time(data, label, behind), caption)


def _sisters(rows: Sequence[Row]) -> list[dict[str, Any]]:
    """A named line for each of a few sisters, or else a band from the lowest to the highest."""
    by_turbine, thin = grouped(rows, "turbine"), dict[str, Any](line={"width": 1, "color": style.PALE})
    if len(by_turbine) <= MOST_NAMED_SISTERS:
        return [trace(name, column(own, "day"), column(own, "actual"), **thin) for name, own in by_turbine.items()]
    days, name = grouped(rows, "day"), counted(len(by_turbine), "sister")
    low, high = ([edge(column(own, "actual")) for own in days.values()] for edge in (min, max))
    return [
        trace(name, days, low, legendgroup=name, showlegend=False, **thin),
        trace(name, days, high, legendgroup=name, fill="tonexty", fillcolor="rgba(115,124,134,0.25)", **thin),
    ]


def _against_threshold(every: Sequence[Row], limit: Limit | None, behind: Backdrop) -> Figure:
    """A reading against a limit and a residual share no axis, so it draws the kind of the last flagged day."""

    def is_reading(row: Row) -> bool:
        return limit is not None and row["detector"] == Surge.name and row["threshold"] in (limit.min, limit.max)

    last, caption = next(filter(_is_flagged, reversed(every))), "A day that was not assessed is a gap."
    gap: Row = {"value": None, "threshold": None, "cause": None}
    findings = [row if row["value"] is None or is_reading(row) == is_reading(last) else row | gap for row in every]
    if findings != every:
        caption += f" So is one that was held against its {'expected value' if is_reading(last) else 'limit'}."
    days, side = column(findings, "day"), last["threshold"] or 0.0
    thresholds = [size if size is not None and size * side >= 0 else None for size in column(findings, "threshold")]
    data = [
        guide("Threshold", days, thresholds, "dash", style.RED) | {"connectgaps": True},
        trace("Value", days, column(findings, "value"), **daily_line(style.INK)),
    ]
    label = "Real less expected" if any(map(is_difference, findings)) else last["signal"]
    plot = over_time(data, with_unit(label, last["unit"]), behind)
    return Figure(f"{last['signal']}: as {last['detector']} measures it", plot, caption)
