"""The signals that a detector's figures are drawn for."""

from collections.abc import Sequence

from windsift.monitoring.report.timeline import daily_line
from windsift.report import style
from windsift.report.blocks import Plot
from windsift.report.farm_tables import Row, column, grouped

MOST_SIGNALS = 3


def flagged(findings: Sequence[Row]) -> dict[str, list[Row]]:
    """The findings of the signals that were in alert or on watch, the severest first."""
    series = [rows for rows in grouped(findings, "signal").values() if any(map(is_flagged, rows))]
    series.sort(key=lambda rows: -max(row["severity"] or 0.0 for row in rows))
    return {rows[0]["signal"]: rows for rows in series[:MOST_SIGNALS]}


def is_flagged(finding: Row) -> bool:
    """Whether it is an alert or a watch."""
    return finding["status"] in ("alert", "watch")


def against_threshold(name: str, rows: Sequence[Row]) -> list[Plot]:
    """The traces of a signal's daily value and threshold."""
    days = column(rows, "day")
    return [
        style.guide("Threshold", days, column(rows, "threshold"), "dash", style.RED) | {"connectgaps": True},
        style.trace(name, days, column(rows, "value"), **daily_line(style.INK)),
    ]
