"""The table of what users said of alerts."""

from windsift.store.schema import TEXT, TIME, TURBINE, Column, Table

ACKNOWLEDGEMENTS = Table(
    "acknowledgements",
    "What users said of alerts, with `windsift acknowledge`. No job changes it.",
    key=("alert_id", "time"),
    columns=(
        Column("alert_id", TEXT, "The alert."),
        TURBINE,
        Column("time", TIME, "When it was acknowledged."),
        Column("note", TEXT, "The user's note."),
    ),
    time="time",
)
