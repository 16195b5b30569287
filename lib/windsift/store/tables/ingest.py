"""The tables that ingest writes, beside the registers."""

from windsift.store.schema import INT, REAL, TEXT, TIME, Column, Table

TURBINE = Column("turbine", TEXT, "The turbine's name.")

VARIABLES = Table(
    "variables",
    "Each variable's name, and the column of the registers table that holds it.",
    key=("variable",),
    columns=(
        Column("variable", TEXT, "The name in the exports."),
        Column("column", TEXT, "Its unique, permanent name in the registers table."),
        Column("position", INT, "Its place among the farm's variables, from 1."),
        Column("unit", TEXT, "Its unit, where the export gives one."),
    ),
)

TURBINES = Table(
    "turbines",
    "What the store holds of each turbine.",
    key=("turbine",),
    columns=(
        TURBINE,
        Column("first", TIME, "Its first register."),
        Column("last", TIME, "Its last register."),
        Column("registers", INT, "How many registers it has."),
        Column("interval_min", REAL, "The length of a register, in minutes."),
        Column("log_start", TIME, "The start of the period that the alarm log covers."),
        Column("log_end", TIME, "The end of that period."),
    ),
)

EVENTS = Table(
    "events",
    "The alarm log.",
    key=("turbine", "start", "code", "description"),
    columns=(
        TURBINE,
        Column("start", TIME, "When the event began."),
        Column("code", TEXT, "The log's code."),
        Column("description", TEXT, "The log's text."),
        Column("end", TIME, "When it ended. Null if the log does not say."),
        Column("severity", TEXT, "`warning`, `alarm` or `maintenance`."),
        Column("details", TEXT, "The line's cells by column name, as a JSON object of texts."),
    ),
    time="start",
)

FAILURES = Table(
    "failures",
    "The maintenance logbook.",
    key=("turbine", "time", "component"),
    columns=(
        TURBINE,
        Column("time", TIME, "When it was logged."),
        Column("component", TEXT, "The logbook's name for the component."),
        Column("description", TEXT, "The logbook's text."),
        Column("kind", TEXT, "`repair` or `damage`."),
    ),
    time="time",
)
