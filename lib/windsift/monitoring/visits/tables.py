"""The table of what users said of alerts."""

from windsift.store.schema import DAY, TEXT, TEXTS, TIME, TURBINE, Column, Table

ACKNOWLEDGEMENTS = Table(
    "acknowledgements",
    "What users said of alerts: a row each time, from `windsift acknowledge` or the app. No job changes it.",
    key=("alert_id", "time"),
    columns=(
        Column("alert_id", TEXT, "The alert."),
        TURBINE,
        Column("time", TIME, "When it was acknowledged."),
        Column("note", TEXT, "The user's note."),
        Column("verdict", TEXT, "`confirmed`, `false_alarm`, `sensor` or `accepted`. `undone` is an undo."),
        Column("snoozed_until", TIME, "When the snooze ends, if one was asked for."),
        Column("subsystem", TEXT, "The alert's subsystem."),
        Column("raised", DAY, "The day on which it had been raised, as scored at that time.", internal=True),
        Column("day", DAY, "The last scored day on which it had been open.", internal=True),
        Column(
            "signals",
            TEXTS,
            "The signals that were in alert then. Null stands for those of `day`, as now scored.",
            internal=True,
        ),
        Column("urgency", TEXT, "The highest that it had in the two weeks before. Null likewise.", internal=True),
        Column(
            "undoes",
            TIME,
            "Of an undo: the `time` of the row that it takes back. Null takes back all before it.",
            internal=True,
        ),
        Column(
            "baseline", TEXT, "The size of each signal then, as JSON, in rows that have no `signals`.", internal=True
        ),
    ),
    time="time",
    typed=True,
)
