"""The pictures of the backtest."""

from collections.abc import Sequence

from windsift.report import style
from windsift.report.blocks import Plot
from windsift.report.farm_tables import Row, column, grouped
from windsift.report.style import axis, plot, trace
from windsift.report.wording import known

METHOD_NAMES = {"windsift": "windsift", "fixed_limit": "Fixed limit", "random": "Random alerts"}


def trade_off(summary: Sequence[Row]) -> Plot:
    """Failures warned of against false alerts, as the threshold moves."""
    top = max(row["failures"] or 0 for row in summary)
    ticks = {"dtick": 1} if top <= 10 else {}
    y = axis(f"Failures warned of, out of {top:,}", range=[-0.08 * top, 1.09 * top], **ticks)
    x = axis("False alerts per turbine-year", rangemode="tozero")
    return plot(_curves(summary, "false_alerts_per_turbine_year", "warned"), x, y, showlegend=True)


def days_in_alert(summary: Sequence[Row]) -> Plot:
    """The share of days with an open alert, as the threshold moves."""
    rows = [row for row in summary if row["method"] != "random"]
    y = axis("Share of turbine-days in alert", tickformat=".1~%", rangemode="tozero")
    return plot(
        _curves(rows, "scale", "days_in_alert_share"), axis("Drift's thresholds multiplied by"), y, showlegend=True
    )


def _curves(summary: Sequence[Row], x: str, y: str) -> list[dict]:
    by_method = grouped((row for row in summary if known(row[x]) and known(row[y])), "method")
    data = []
    for number, (method, name) in enumerate(METHOD_NAMES.items()):
        if rows := sorted(by_method[method], key=lambda row: row["scale"]):
            curve = trace(name, column(rows, x), column(rows, y), "lines+markers", cliponaxis=False)
            scales = [f"drift's thresholds × {row['scale']:g}" for row in rows]
            data.append(curve | style.series(number) | {"hovertext": scales, "hoverinfo": "x+y+text+name"})
    if stored := [row for row in by_method["windsift"] if row["scale"] == 1]:
        ring = {"symbol": "circle-open", "size": 17, "color": style.INK, "line": {"width": 2}}
        data.append(trace("As set", column(stored, x), column(stored, y), "markers", marker=ring, cliponaxis=False))
        data[-1]["hoverinfo"] = "skip"
    return data
