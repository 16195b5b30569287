"""The health map, and the pictures of an alert's evidence."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Any, NamedTuple

from windsift.core.text import counted, listed
from windsift.monitoring.detectors.drift.alarm_rule import FALL
from windsift.monitoring.report.health_map import Spell
from windsift.report import style
from windsift.report.blocks import Plot
from windsift.report.farm_tables import Row, column
from windsift.report.statuses import LOOKS, Look
from windsift.report.style import axis, guide, plot, trace
from windsift.report.wording import day, known

_DAY_MS = 86_400_000
_LONGEST_NAME = 18


class Backdrop(NamedTuple):
    """What every picture of one episode shows behind its lines."""

    since: date
    until: date
    status: str
    start: date
    end: date
    logbook: Sequence[Row]


def health_map(spells: Mapping[str, Sequence[Spell]], first: date, last: date) -> Plot:
    """Turbines against days. The graver a status, the thicker its bar, so that the map reads without colour."""
    names, data = list(spells), []
    for status, look in LOOKS.items():
        found = [(row, spell) for row, own in enumerate(spells.values()) for spell in own if spell.status == status]
        if not found:
            continue
        bars = {"type": "bar", "orientation": "h", "name": look.label, "marker": _fill(look), "width": look.height}
        bars |= {"y": [row for row, _ in found], "base": style.compact(spell.first for _, spell in found)}
        bars |= {"x": [spell.days * _DAY_MS for _, spell in found], "hoverinfo": "name+text"}
        data.append(bars | {"hovertext": [_about(names[row], spell) for row, spell in found], "legendgroup": status})
        if status == "normal":  # the legend would show its thin bars as a square like an alert's
            data[-1]["showlegend"] = False
            data.append(trace(look.label, [None], [None], line={"color": look.colour, "width": 3}, legendgroup=status))
    x = style.time_axis(range=style.compact([first, last + timedelta(1)]))
    y = style.named_axis(names, range=[len(spells) - 0.5, -0.5], longest=_LONGEST_NAME, fixedrange=True)
    height = 76 + len(spells) * (26 if len(spells) <= 10 else 19)
    return plot(
        data, x, y, barmode="overlay", showlegend=True, height=max(height, 210), legend={"traceorder": "normal"}
    )


def real_and_expected(health: Sequence[Row], label: str, backdrop: Backdrop) -> Plot:
    """A target's daily mean while running, beside the model's."""
    days = column(health, "day")
    data = [
        guide("Expected", days, column(health, "expected"), "dot", style.BLUE),
        trace("Real", days, column(health, "actual"), "lines+markers", **_line(style.INK)),
    ]
    return _over_time(data, label, backdrop)


def deviation(health: Sequence[Row], sisters: Sequence[Row], unit: str, backdrop: Backdrop) -> Plot:
    """A target's deviation and its threshold, beside the span of the sister turbines' deviations."""
    days, data = column(health, "day"), []
    if sisters:
        band: dict[str, Any] = {"line": {"width": 0.5, "color": style.PALE}, "legendgroup": "sisters"}
        data.append(trace("Sisters", column(sisters, "day"), column(sisters, "low"), showlegend=False, **band))
        band |= {"fill": "tonexty", "fillcolor": "rgba(115,124,134,0.25)"}
        data.append(trace("Sisters", column(sisters, "day"), column(sisters, "high"), **band))
    data.append(guide("Threshold", days, column(health, "threshold"), "dash", style.RED) | {"connectgaps": True})
    falls = [-FALL * row["limit"] if known(row["limit"]) else None for row in health]
    if any(known(row["trend"]) and row["trend"] < 0.5 * fall for row, fall in zip(health, falls, strict=True) if fall):
        data.append(guide("Threshold for a fall", days, falls, "dashdot", style.RED) | {"connectgaps": True})
    data.append(trace("Day", days, column(health, "deviation"), "markers", marker={"color": style.BLUE, "size": 4}))
    data.append(trace("Trend", days, column(health, "trend"), line={"color": style.INK, "width": 2}, connectgaps=True))
    return _over_time(data, f"Real less expected ({unit})" if unit else "Real less expected", backdrop)


def condition(rows: Sequence[Row], label: str, backdrop: Backdrop) -> Plot:
    """One input's daily mean, beside what the sisters' would lead one to expect."""
    days = column(rows, "day")
    usual = [row["mean"] - row["shift"] if known(row["mean"]) and known(row["shift"]) else None for row in rows]
    data = [guide("By the sisters", days, usual, "dot", style.BLUE)] if any(map(known, usual)) else []
    data.append(trace("Real", days, column(rows, "mean"), "lines+markers", **_line(style.INK)))
    return _over_time(data, label, backdrop, height=240)


def _fill(look: Look) -> dict[str, Any]:
    """The outline keeps a single day visible, which is narrower than its pattern."""
    if not look.pattern:
        return {"color": look.colour, "line": {"width": 0}}
    pattern = {"shape": look.pattern, "fgcolor": "white", "bgcolor": look.colour, "size": 5, "solidity": 0.25}
    return {"color": look.colour, "pattern": pattern, "line": {"color": look.colour, "width": 0.6}}


def _about(turbine: str, spell: Spell) -> str:
    """The turbine is named only if the axis cuts its name short."""
    when = day(spell.first) if spell.days == 1 else f"{counted(spell.days, 'day')} from {day(spell.first)}"
    parts = [turbine if len(turbine) > _LONGEST_NAME else "", listed(spell.subsystems), when]
    return style.as_text(": ".join(filter(None, parts)))


def _line(colour: str) -> dict[str, Any]:
    """Markers show a day that has no assessed neighbour."""
    return {"line": {"color": colour, "width": 1.5}, "marker": {"color": colour, "size": 3}}


def _over_time(data: list[dict[str, Any]], label: str, backdrop: Backdrop, height: int = 300) -> Plot:
    look = LOOKS[backdrop.status]
    start, end = style.compact([backdrop.start, backdrop.end])
    span = {"type": "rect", "xref": "x", "yref": "paper", "x0": start, "x1": end, "y0": 0, "y1": 1, "layer": "below"}
    span |= {"fillcolor": look.colour, "opacity": 0.12, "line": {"width": 0}, "name": look.label, "showlegend": True}
    if lines := backdrop.logbook:
        marker = {"symbol": "triangle-down", "size": 11, "color": style.INK}
        marks = trace("Logbook", column(lines, "time"), [0.96] * len(lines), "markers", marker=marker, yaxis="y2")
        data.append(marks | style.hover(f"{day(row['time'])}: {row['description'] or row['kind']}" for row in lines))
    strip = {"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True}
    x = style.time_axis(range=style.compact([backdrop.since, backdrop.until]))
    return plot(
        data,
        x,
        axis(label),
        shapes=[span],
        yaxis2=strip,
        showlegend=True,
        height=height,
        legend={"traceorder": "normal"},
    )
