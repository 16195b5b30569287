"""The predictor's evidence: how like earlier lead-ups the turbine looks, and in which sensors."""

from collections.abc import Iterator

from windsift.monitoring.report.evidence.flagged import against_threshold
from windsift.monitoring.report.timeline import backdrop, daily_line, over_time, with_unit
from windsift.report import style
from windsift.report.blocks import Block, Figure
from windsift.report.farm_tables import FarmTables, Row, column
from windsift.report.style import guide, trace


def blocks(tables: FarmTables, alert: Row, findings: list[Row]) -> Iterator[Block]:
    """The daily likeness against its threshold, then each feature against earlier lead-ups and normal running."""
    behind, likeness = backdrop(tables, alert, findings), against_threshold("Day's peak", findings)
    caption = "0 is like normal running, and 1 like the hours before the sisters' earlier episodes."
    yield Figure("Likeness to earlier lead-ups", over_time(likeness, "Likeness", behind), caption)
    assessed = [row for row in findings if "features" in row["details"]]
    days = column(assessed, "day")
    for looks in zip(*(row["details"]["features"] for row in assessed), strict=True):
        data = [
            guide("Before earlier episodes", days, column(looks, "lead_up"), "dash", style.RED),
            guide("Normal", days, column(looks, "normal"), "dot", style.BLUE),
            trace("This turbine", days, column(looks, "now"), **daily_line(style.INK)),
        ]
        label = with_unit("Value", tables.unit(looks[0]["sensor"]))
        caption = "Each day is shown at the hour in which it was most like a lead-up."
        yield Figure(looks[0]["feature"], over_time(data, label, behind), caption)
