"""Surge's evidence: each day's highest excursion, and the hours in which it came."""

from collections.abc import Iterator, Sequence
from datetime import datetime, time

from windsift.monitoring.report.evidence.flagged import against_threshold, flagged
from windsift.monitoring.report.timeline import backdrop, daily_line, over_time, with_unit
from windsift.report import style
from windsift.report.blocks import Block, Figure, Plot
from windsift.report.farm_tables import FarmTables, Row, column

HOURLY_DAYS = 3


def blocks(tables: FarmTables, alert: Row, findings: list[Row]) -> Iterator[Block]:
    """The days on which a limit was passed are drawn apart, since their value is the reading itself."""
    behind = backdrop(tables, alert, findings)
    for signal, rows in flagged(findings).items():
        unit, causes = rows[-1]["unit"], set(column(rows, "cause"))
        if "limit" in causes:
            breaches = [row for row in rows if row["cause"] == "limit" or row["threshold"] == _limit(rows)]
            plot = over_time(against_threshold("Worst reading", breaches), tables.label(signal), behind)
            yield Figure(f"{signal}: against its limit", plot, "Each day's worst reading while running.")
        if surges := [row for row in rows if "hourly" in row["details"] and row["day"] >= alert["raised"]]:
            label, own = with_unit("Above expected", unit), [row for row in rows if row["cause"] != "limit"]
            caption = "The most that it held above its model for 40 minutes, less what is usual for the last week."
            yield Figure(
                f"{signal}: each day's peak", over_time(against_threshold("Peak", own), label, behind), caption
            )
            caption = (
                "Metal warms over some hours. A loose contact steps. An hour in which it did not run has no value."
            )
            yield Figure(f"{signal}: the surge by the hour", _by_hour(surges[:HOURLY_DAYS], label), caption)


def _limit(rows: Sequence[Row]) -> float:
    return float(next(row["threshold"] for row in rows if row["cause"] == "limit"))


def _by_hour(rows: Sequence[Row], label: str) -> Plot:
    hours = [datetime.combine(row["day"], time(hour)) for row in rows for hour in range(24)]
    data = [
        style.guide("Threshold", hours, [row["threshold"] for row in rows for _ in range(24)], "dash", style.RED),
        style.trace("Hour", hours, [v for row in rows for v in row["details"]["hourly"]], **daily_line(style.INK)),
    ]
    return style.plot(data, style.axis("UTC", type="date"), style.axis(label), showlegend=True, height=300)
