"""The tables that all features share: the fleet as ingest stored it, what ran, and what went wrong."""

from windsift.store.schema import INT, REAL, REALS, TEXT, TIME, TIMES, TURBINE, Column, Table

SOURCE = Column("source", TEXT, "`registers`, `events` or `failures`.")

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
        Column("first", TIME, "Its first register, not counting a few that are stamped long before the rest."),
        Column("last", TIME, "Its last register."),
        Column("registers", INT, "How many registers it has from then on."),
        Column("interval_min", REAL, "The usual length of a register, in minutes."),
        Column("log_start", TIME, "The start of the period that the alarm log covers."),
        Column("log_end", TIME, "The end of that period."),
        Column("intervals_min", REALS, "Each interval that its feed has had, in minutes, if that changed."),
        Column("intervals_from", TIMES, "The first register at each of `intervals_min`."),
        Column("suspect", TEXT, "Why its feed can't be trusted, and the key that mends it. Null if it can."),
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
        Column("details", TEXT, "The line's cells but for turbine and times, as a JSON object of texts."),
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

CHANGES = Table(
    "changes",
    "What each ingest added or corrected, so that scoring knows where to start again.",
    key=("number", "turbine", "source"),
    columns=(
        Column("number", INT, "Counts the farm's ingests that changed something, from 1."),
        TURBINE,
        SOURCE,
        Column("since", TIME, "The time of the first row that was added, corrected or taken back."),
    ),
    internal=True,
)

RUNS = Table(
    "runs",
    "One row per execution of a job on a farm.",
    key=("run_id",),
    columns=(
        Column("run_id", TEXT, "Names the execution. Ids sort in time order."),
        Column("job", TEXT, "The job's name."),
        Column("status", TEXT, "`running`, `complete` or `failed`. The next run marks a killed one `failed`."),
        Column("started", TIME, "When it started."),
        Column("finished", TIME, "When it ended. Null if it is running, or was killed."),
        Column("version", TEXT, "The version of windsift."),
        Column("configuration", TEXT, "The settings that applied, as JSON, without Spark's own."),
        Column("message", TEXT, "What it found, or why it failed."),
    ),
    time="started",
)

PROBLEMS = Table(
    "problems",
    "What each job's latest execution skipped or noted: a row per kind, not per line.",
    key=(),
    columns=(
        Column("job", TEXT, "The job's name."),
        Column("turbine", TEXT, "The turbine, if it is about one."),
        Column("file", TEXT, "The file, if it is about one."),
        Column("severity", TEXT, "`skipped`: something that should have worked did not. `note`: anything else."),
        Column("message", TEXT, "The cause, and the way out."),
    ),
)

STORE_FORMAT = Table(
    "store_format",
    "The format of the store. A release refuses a store with a later format than its own.",
    key=(),
    columns=(Column("format", INT, "The format's number."), Column("version", TEXT, "The release that set it.")),
    internal=True,
)
