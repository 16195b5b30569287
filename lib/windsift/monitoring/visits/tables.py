"""The table of what users said of alerts."""

from windsift.store.schema import DAY, TEXT, TIME, TURBINE, Column, Table

ACKNOWLEDGEMENTS = Table(
    "acknowledgements",
    "What users said of alerts: a row each time, from `windsift acknowledge` or the app. No job changes it.",
    key=("alert_id", "time"),
    columns=(
        Column("alert_id", TEXT, "The alert."),
        TURBINE,
        Column("time", TIME, "When it was acknowledged."),
        Column("note", TEXT, "The user's note."),
        Column("verdict", TEXT, "`confirmed`, `false_alarm`, `sensor` or `accepted`. `undone` takes one back."),
        Column("snoozed_until", TIME, "When the snooze ends, if one was asked for."),
        Column("subsystem", TEXT, "The alert's subsystem."),
        Column("raised", DAY, "The day on which it had been raised, as scored at that time."),
        Column("day", DAY, "The last scored day on which it had been open."),
        Column(
            "baseline", TEXT, "Its urgency and the size of each signal then, as JSON: what growth is measured from."
        ),
    ),
    time="time",
)
