"""Drift's evidence: real against expected, the deviation among the sisters', and whether an input moved."""

from collections.abc import Iterator, Sequence
from typing import Any

from windsift.core.text import counted, listed
from windsift.monitoring.report.timeline import Backdrop, backdrop, daily_line, over_time, with_unit
from windsift.monitoring.report.visits import evidence_of
from windsift.monitoring.tables import CONDITIONS
from windsift.monitoring.visits.evidence import Evidence
from windsift.report import style
from windsift.report.blocks import Block, Cell, Figure, Listing, Part, Plot, Text
from windsift.report.farm_tables import FarmTables, Row, column, grouped
from windsift.report.style import guide, trace
from windsift.report.wording import known, number, number_cell


def blocks(tables: FarmTables, alert: Row, findings: list[Row]) -> Iterator[Block]:
    """Two figures for each target that was flagged, the furthest off first, then the model's inputs."""
    found, behind = evidence_of(tables, alert), backdrop(tables, alert, findings)
    if behind.status == "alert" and known(found.actual) and known(found.expected):
        actual, expected = (number(value, found.unit or "") for value in (found.actual, found.expected))
        means = f"Over its last days in alert, {found.target} averaged {actual} where {expected} was expected."
        yield Text(f"{means} {found.verdict}")
    by_target = grouped((row for row in findings if row["health"]), "signal")
    for target in sorted(by_target, key=lambda name: name != found.target):
        caption = "Daily means while running. A day that was not assessed has no expected value."
        health = column(by_target[target], "health")
        yield Figure(f"{target}: real and expected", _real_and_expected(health, tables.label(target), behind), caption)
        if behind.status != "sensor_fault":
            sisters, about = _sisters(found) if target == found.target else ([], "")
            label = with_unit("Real less expected", tables.unit(target))
            caption = f"An alert is raised when the trend stays beyond the threshold, and clears at a lower one.{about}"
            yield Figure(
                f"{target}: deviation", over_time(sisters + _deviation(by_target[target]), label, behind), caption
            )
    if found.inputs:
        rows = tables.rows(CONDITIONS, turbines=[alert["turbine"]], since=behind.since, until=behind.until)
        conditions = grouped(rows, "variable")
        inputs = [
            Figure(f"Input {name}", _condition(conditions[name], tables.label(name), behind))
            for name in (move.variable for move in found.inputs)
        ]
        table = [_inputs(tables, found)] if behind.status == "alert" else []
        yield Part("The model's inputs over the same days", [*table, *inputs], "fold")


def _real_and_expected(health: Sequence[Row], label: str, behind: Backdrop) -> Plot:
    days = column(health, "day")
    expected = guide("Expected", days, column(health, "expected"), "dot", style.BLUE)
    return over_time([expected, trace("Real", days, column(health, "actual"), **daily_line(style.INK))], label, behind)


def _deviation(findings: Sequence[Row]) -> list[dict[str, Any]]:
    days, health = column(findings, "day"), column(findings, "health")
    data = [guide("Threshold", days, column(health, "threshold"), "dash", style.RED) | {"connectgaps": True}]
    if any(known(row["severity"]) and row["value"] < 0 and row["severity"] > 0.5 for row in findings):
        falls = [row["threshold"] if known(row["value"]) and row["value"] < 0 else None for row in findings]
        data.append(guide("Threshold for a fall", days, falls, "dashdot", style.RED) | {"connectgaps": True})
    data.append(trace("Day", days, column(health, "deviation"), "markers", marker={"color": style.BLUE, "size": 4}))
    data.append(trace("Trend", days, column(health, "trend"), line={"color": style.INK, "width": 2}, connectgaps=True))
    return data


def _sisters(found: Evidence) -> tuple[list[dict[str, Any]], str]:
    """A named line for each of a few sisters, or a band whose edges name the turbine there, and the caption's words."""
    days = column(found.sisters, "day")
    if found.sister_deviations:
        thin: dict[str, Any] = {"line": {"width": 1, "color": style.PALE}, "hoverinfo": "name+x+y"}
        lines = [
            trace(name, days, own, hoverlabel={"namelength": -1}, **thin)
            for name, own in found.sister_deviations.items()
        ]
        return lines, f" The grey lines are its sisters: {listed(found.sister_names, 12)}."
    if not days:
        return [], ""
    band: dict[str, Any] = {
        "line": {"width": 0.5, "color": style.PALE},
        "legendgroup": "sisters",
        "hoverinfo": "y+text",
    }
    name, edges = counted(len(found.sister_names), "sister"), []
    for edge, who in (("low", "lowest"), ("high", "highest")):
        names = style.hover(column(found.sisters, who))["hovertext"]
        edges.append(trace(name, days, column(found.sisters, edge), hovertext=names, **band))
    edges[0]["showlegend"] = False
    edges[1] |= {"fill": "tonexty", "fillcolor": "rgba(115,124,134,0.25)"}
    return (
        edges,
        f" The grey band spans its sisters {listed(found.sister_names, 12)}. Its edges name the turbine there.",
    )


def _condition(rows: Sequence[Row], label: str, behind: Backdrop) -> Plot:
    """One input's daily mean, beside what the sisters' would lead one to expect."""
    days = column(rows, "day")
    usual = [row["mean"] - row["shift"] if known(row["mean"]) and known(row["shift"]) else None for row in rows]
    data = [guide("By the sisters", days, usual, "dot", style.BLUE)] if any(map(known, usual)) else []
    return over_time([*data, trace("Real", days, column(rows, "mean"), **daily_line(style.INK))], label, behind, 240)


def _inputs(tables: FarmTables, found: Evidence) -> Listing:
    rows: list[list[Cell | str]] = [
        [
            move.variable,
            *(number_cell(mean, tables.unit(move.variable)) for mean in (move.before, move.mean)),
            number_cell(move.shift, tables.unit(move.variable), signed=True),
            number_cell(move.explains and round(move.explains, 2), tables.unit(found.target), signed=True),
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
