"""The power detector's evidence: the power curve before and now, the loss day by day, and the hours of standing."""

from collections.abc import Iterator

from windsift.monitoring.detectors.power.curve_loss import LOSSES
from windsift.monitoring.detectors.power.detector import CURVE, STANDSTILL
from windsift.monitoring.report.evidence.flagged import against_threshold
from windsift.monitoring.report.timeline import backdrop, over_time
from windsift.report import style
from windsift.report.blocks import Block, Figure, Plot
from windsift.report.farm_tables import FarmTables, Row, grouped
from windsift.report.style import axis, guide, plot, trace
from windsift.report.wording import day


def blocks(tables: FarmTables, alert: Row, findings: list[Row]) -> Iterator[Block]:
    """The figures of each signal that was flagged."""
    by_signal, behind = grouped(findings, "signal"), backdrop(tables, alert, findings)
    flagged = [row for row in findings if row["day"] >= alert["raised"] and row["status"] in ("alert", "sensor_fault")]
    if any(row["signal"] == STANDSTILL for row in flagged):
        caption = "The count starts again whenever it produces. Hours in which most sisters stood too are left out."
        yield Figure(
            "Hours of standing in wind",
            over_time(against_threshold("Hours", by_signal[STANDSTILL]), "Hours since it last ran", behind),
            caption,
        )
    if drawn := [row for row in flagged if "now" in row["details"]]:
        # The latest day that is still beyond the threshold: the last days of an alert may show the recovery.
        shown = max(drawn, key=lambda row: ((row["severity"] or 0) >= 1, row["day"]))
        caption = f"Means in bins of 1 m/s, over the {LOSSES.window_days} days to {day(shown['day'])}, without stops."
        yield Figure("The power curve before and now", _curves(shown["details"]), caption)
    if any(row["signal"] == CURVE for row in flagged):
        caption = (
            f"The mean over {LOSSES.window_days} days, less what its sisters lost and less its own recent level. "
            "Under a derate, it is how far the cap lies below rated power."
        )
        loss = over_time(against_threshold("Loss", by_signal[CURVE]), "Loss (%)", behind)
        yield Figure("Loss against the curve", loss, caption)


def _curves(details: Row) -> Plot:
    now = {"line": {"color": style.RED, "width": 2}, "marker": {"color": style.RED, "symbol": "diamond", "size": 6}}
    data = [
        guide("In training", details["wind_ms"], details["before"], "solid", style.BLUE),
        trace("Now", details["wind_ms"], details["now"], "lines+markers", **now),
    ]
    return plot(data, axis("Wind speed (m/s)"), axis("Power (% of rated)"), height=300)
