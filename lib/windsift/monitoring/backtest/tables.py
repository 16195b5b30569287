"""The tables of how the alerts fared against the logbook."""

from windsift.store.schema import DAY, INT, REAL, TEXT, TIME, TURBINE, Column, Table

BACKTEST = Table(
    "backtest",
    "Each logbook line after the train part, and each alert that matches none.",
    key=(),
    columns=(
        TURBINE,
        Column("subsystem", TEXT, "The subsystem. Null for a component that none monitors."),
        Column("failure_time", TIME, "The logbook line's time. Null for a false alert."),
        Column("description", TEXT, "The logbook's text."),
        Column("alert_id", TEXT, "The earliest alert that warned of it, or the false alert."),
        Column("outcome", TEXT, "`warned`, `missed`, `not_assessable` or `false_alert`."),
        Column("lead_days", REAL, "Days from the alert's raising to the failure."),
        Column("fixed_limit_lead_days", REAL, "The same for the fixed limit. Null if it gave no warning."),
    ),
)

BACKTEST_SUMMARY = Table(
    "backtest_summary",
    "The farm's record: for the alerts as they are, at other thresholds, and for two baselines.",
    key=("method", "scale"),
    columns=(
        Column("method", TEXT, "`windsift`, `fixed_limit` or `random`."),
        Column("scale", REAL, "What the thresholds were multiplied by. The stored alerts are `windsift` at 1."),
        Column("first_day", DAY, "The first day scored."),
        Column("last_day", DAY, "The last."),
        Column("turbine_years", REAL, "Days on which a turbine had an assessed target, in years."),
        Column("failures", INT, "Logbook lines with an assessed day in their window. Null without a logbook."),
        Column("not_assessable", INT, "The other logbook lines after the train part."),
        Column("warned", REAL, "Failures warned of. For `random`, the mean over the draws."),
        Column("median_lead_days", REAL, "Their median lead time."),
        Column("alerts", INT, "Alerts raised."),
        Column("false_alerts", REAL, "Alerts that match no failure."),
        Column("false_alerts_per_turbine_year", REAL, "The same, per turbine-year."),
        Column("days_in_alert_share", REAL, "The share of those turbine-days with an open alert."),
        Column("chance", REAL, "For `random`: the share of draws that warn of as many failures as the real alerts."),
    ),
)
