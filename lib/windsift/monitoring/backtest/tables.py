"""The tables of how the alerts fared against the logbook."""

from windsift.store.schema import DAY, INT, REAL, TEXT, TEXTS, TIME, TURBINE, Column, Table

BACKTEST = Table(
    "backtest",
    "Each failure after the train part, and each alert that warned of none.",
    key=(),
    columns=(
        TURBINE,
        Column("subsystem", TEXT, "The subsystem. Null for a component that belongs to none."),
        Column("failure_time", TIME, "The time of the failure's first logbook line. Null for an alert."),
        Column("description", TEXT, "The text of its lines."),
        Column("logbook_lines", INT, "How many they are. Lines under 30 days apart are one failure."),
        Column("alert_id", TEXT, "The earliest alert that warned of it, or the alert. With folds, of those alone."),
        Column(
            "outcome",
            TEXT,
            "Of a failure: `warned`, `missed` or `not_assessable`. Of an alert: `false_alert`, `undecided`, "
            "`confirmed` by the user, or `late`, if it was raised during a failure.",
        ),
        Column("lead_days", REAL, "Days from the alert's raising to the failure."),
        Column("fixed_limit_lead_days", REAL, "The same for the fixed limit. Null if it gave no warning."),
        Column("raised", DAY, "When the alert was raised."),
        Column("cleared", DAY, "When it cleared. Null if it is open."),
        Column("detectors", TEXTS, "The detectors that warned of the failure, or that saw the alert."),
        Column("verdict", TEXT, "The user's verdict on the alert."),
        Column("saving", REAL, "The row's term of the saving. Null if its subsystem has no `costs`."),
    ),
)

BACKTEST_SUMMARY = Table(
    "backtest_summary",
    "The farm's record: for the alerts as they are, for each detector, at other thresholds, and for the baselines.",
    key=("method", "scale"),
    columns=(
        Column(
            "method", TEXT, "`windsift`, a detector's name, `fixed_limit`, `random`, or with costs `no_monitoring`."
        ),
        Column("scale", REAL, "What `drift`'s thresholds were multiplied by. The real alerts are `windsift` at 1."),
        Column("first_day", DAY, "The first day assessed."),
        Column("last_day", DAY, "The last."),
        Column("folds", INT, "How many times the models were trained anew. Null for the stored alerts."),
        Column("turbine_years", REAL, "Days on which anything of a turbine was assessed, in years."),
        Column("failures", INT, "Failures with an assessed day in their window. Null without a logbook."),
        Column("not_assessable", INT, "The other failures after the train part."),
        Column("warned", REAL, "Failures warned of. For `random`, this and the other counts are means over the draws."),
        Column("median_lead_days", REAL, "Their median lead time."),
        Column("alerts", INT, "Alerts raised."),
        Column("false_alerts", REAL, "Alerts that match no failure, and are neither undecided nor confirmed."),
        Column("undecided_alerts", REAL, "Those that are too recent to tell."),
        Column("confirmed_alerts", REAL, "Those that the user confirmed."),
        Column("late_alerts", REAL, "Alerts that were raised during a failure, too late to warn of it."),
        Column("false_alerts_per_turbine_year", REAL, "`false_alerts` over `turbine_years`."),
        Column("days_in_alert_share", REAL, "The share of those turbine-days with an open alert."),
        Column("subsystem_days_in_alert_share", REAL, "The same for the assessed days of each subsystem."),
        Column("saving", REAL, "By EDP's rule, over the subsystems that have `costs`. Null if none has."),
        Column("chance", REAL, "For `random`: the share of draws that warn of as many failures as the real alerts."),
    ),
)
