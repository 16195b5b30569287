"""Fleet's evidence: the turbine among its named sisters."""

from collections.abc import Iterator, Sequence
from datetime import timedelta

from windsift.monitoring.report.evidence.flagged import against_threshold, flagged, is_flagged
from windsift.monitoring.report.timeline import backdrop, over_time, with_unit
from windsift.monitoring.tables import FINDINGS
from windsift.report import style
from windsift.report.blocks import Block, Figure, Plot
from windsift.report.farm_tables import FarmTables, Row, column
from windsift.report.wording import day
from windsift.store.scopes import Scope

MOST_SISTERS = 30
RECENT = timedelta(7)


def blocks(tables: FarmTables, alert: Row, findings: list[Row]) -> Iterator[Block]:
    """For each signal that stands out: the group on its last flagged day, and its own offset over time."""
    behind = backdrop(tables, alert, findings)
    for signal, rows in flagged(findings).items():
        label, last = with_unit("Above the sisters", rows[-1]["unit"]), list(filter(is_flagged, rows))[-1]
        sisters = _sisters(tables, alert, last)
        caption = (
            f"Each turbine against the median of its sisters at like load, over the days up to {day(last['day'])}."
        )
        caption += f" Of {len(sisters)} sisters, the hottest are shown." if len(sisters) > MOST_SISTERS else ""
        plot = _ranked(sisters[-MOST_SISTERS:], last | {"turbine": alert["turbine"]}, label)
        yield Figure(f"{signal}: among its sisters", plot, caption)
        plot = over_time(against_threshold(alert["turbine"], rows), label, behind)
        yield Figure(f"{signal}: against its sisters", plot, "The threshold follows how widely the sisters spread.")


def _sisters(tables: FarmTables, alert: Row, finding: Row) -> list[Row]:
    """Each sister's last assessed finding, coolest first."""
    match = {"subsystem": alert["subsystem"], "detector": "fleet", "signal": finding["signal"]}
    scope = Scope(since=finding["day"] - RECENT, until=finding["day"] + timedelta(1), match=match)
    rows = tables.store.scan(FINDINGS, tables.name, [scope]).sort_by("day").to_pylist()
    group = {turbine: name for name, turbines in tables.farm.groups.items() for turbine in turbines}
    latest = {
        row["turbine"]: row
        for row in rows
        if row["value"] is not None
        and row["turbine"] not in (alert["turbine"], *tables.farm.exclude_turbines)
        and group.get(row["turbine"]) == group.get(alert["turbine"])
    }
    return sorted(latest.values(), key=lambda row: row["value"])


def _ranked(sisters: Sequence[Row], own: Row, label: str) -> Plot:
    rows = sorted([*sisters, own], key=lambda row: row["value"])
    colours = [style.RED if row is own else style.PALE for row in rows]
    bars = {"type": "bar", "x": list(range(len(rows))), "y": style.compact(column(rows, "value")), "showlegend": False}
    bars |= {"marker": {"color": colours}} | style.hover(f"{row['turbine']}: {row['value']:+.1f}" for row in rows)
    threshold = style.guide("Threshold", [-0.5, len(rows) - 0.5], [own["threshold"]] * 2, "dash", style.RED)
    x = style.named_axis(column(rows, "turbine"), longest=14)
    return style.plot([bars, threshold], x, style.axis(label), showlegend=True, height=300)
