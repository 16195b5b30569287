"""The backtest: how the alerts fared against the logbook."""

from collections.abc import Iterator, Sequence

from windsift.core.text import counted
from windsift.monitoring.backtest.tables import BACKTEST, BACKTEST_SUMMARY
from windsift.monitoring.report import backtest_figures as draw
from windsift.monitoring.tables import ALERTS
from windsift.report.blocks import Block, Cell, Figure, Listing, Text
from windsift.report.farm_tables import FarmTables, Row
from windsift.report.freshness import no_result, remarks, warnings
from windsift.report.size_budget import SizeBudget
from windsift.report.wording import UNKNOWN, day, day_cell, number_cell, share_cell

TITLE = "Backtest"
LIMITS = (
    "The logbook is taken as the truth: an alert on a real fault that nobody logged, or that has not failed yet, "
    "counts as false. Many failures leave no trace in temperatures. A few failures can't tell two methods apart."
)
_OUTCOMES = {"warned": "Warned", "missed": "Missed", "not_assessable": "Not assessable"}


def blocks(tables: FarmTables, budget: SizeBudget) -> Iterator[Block]:
    """The record beside both baselines, the trade-off, then each failure and each false alert."""
    summary = tables.rows(BACKTEST_SUMMARY)
    as_set = next((row for row in summary if row["method"] == "windsift" and row["scale"] == 1), None)
    if as_set is None:
        yield from no_result(tables, "backtest", "No day has been assessed, so there is no record of the alerts.")
        return
    yield Text(_finding(as_set), "finding")
    yield from warnings(tables, "backtest")
    if as_set["failures"] is None:
        yield Text(f"To test them, give the logbook under {tables.config.where(tables.farm, 'failures')}.")
    else:
        yield _record(summary)
    if any(row["failures"] for row in summary):
        caption = "Each point is one setting of the thresholds. Up and to the left is better."
        yield Figure("The trade-off as the threshold moves", draw.trade_off(summary), caption)
    if any(row["days_in_alert_share"] for row in summary):
        yield Figure("Days in alert as the threshold moves", draw.days_in_alert(summary))
    outcomes = tables.rows(BACKTEST)
    yield _failures(tables, [row for row in outcomes if row["outcome"] != "false_alert"])
    yield _false_alerts(tables, {row["alert_id"] for row in outcomes if row["outcome"] == "false_alert"})
    yield from remarks(tables, "backtest")


def _finding(record: Row) -> str:
    period = f"From {day(record['first_day'])} to {day(record['last_day'])}"
    if not record["failures"]:
        cause = "there is no logbook" if record["failures"] is None else "the logbook has no failure"
        raised = counted(record["alerts"], "alert was", "alerts were") if record["alerts"] else "no alert was"
        return f"{period}, {raised} raised, and {cause} to test the alerts against."
    lead = f", {record['median_lead_days']:.0f} days ahead in the median" if record["warned"] else ""
    return (
        f"{period}, alerts warned of {record['warned']:.0f} of {counted(record['failures'], 'logged failure')}{lead}, "
        f"with {record['false_alerts_per_turbine_year']:.1f} false alerts per turbine-year."
    )


def _record(summary: Sequence[Row]) -> Listing:
    headers = ["Method", "Failures", "Warned of", "Median lead (days)", "False alerts"]
    headers += ["False alerts per turbine-year", "Days in alert"]
    rows: list[list[Cell | str]] = [
        [
            name,
            number_cell(row["failures"]),
            number_cell(row["warned"], digits=int(method == "random")),
            number_cell(row["median_lead_days"], digits=0),
            number_cell(row["false_alerts"], digits=int(method == "random")),
            number_cell(row["false_alerts_per_turbine_year"], digits=2),
            share_cell(row["days_in_alert_share"]),
        ]
        for method, name in draw.METHOD_NAMES.items()
        for row in summary
        if row["method"] == method and row["scale"] == 1
    ]
    caption = (
        "The fixed limit is a limit on the raw target, with no model. Random alerts cover as many days as windsift's, "
        "and their figures are means over many draws."
    )
    return Listing("The record, beside two baselines", headers, rows, caption)


def _failures(tables: FarmTables, failures: Sequence[Row]) -> Listing:
    headers = ["Logged (UTC)", "Turbine", "Component", "Outcome", "Lead (days)", "Fixed limit's lead (days)", "Logbook"]
    rows: list[list[Cell | str]] = [
        [
            day_cell(row["failure_time"]),
            row["turbine"],
            row["subsystem"] or UNKNOWN,
            _OUTCOMES[row["outcome"]],
            *(number_cell(row[name], digits=0) for name in ("lead_days", "fixed_limit_lead_days")),
            row["description"] or "",
        ]
        for row in sorted(failures, key=lambda row: (row["failure_time"], row["turbine"]))
    ]
    return Listing("Each failure", headers, rows, command=tables.command("show", BACKTEST.name))


def _false_alerts(tables: FarmTables, ids: set[str]) -> Listing:
    rows: list[list[Cell | str]] = [
        [
            day_cell(alert["raised"]),
            day_cell(alert["cleared"]) if alert["cleared"] else "still open",
            alert["turbine"],
            alert["subsystem"],
            number_cell(alert["peak_deviation"], tables.unit(alert["peak_target"] or ""), signed=True),
        ]
        for alert in sorted(tables.rows(ALERTS), key=lambda alert: alert["raised"])
        if alert["alert_id"] in ids
    ]
    headers = ["Raised", "Cleared", "Turbine", "Component", "Peak deviation"]
    return Listing("Alerts that match no failure", headers, rows, command=tables.command("show", BACKTEST.name))
