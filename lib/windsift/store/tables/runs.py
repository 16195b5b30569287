"""The tables that every job writes: what ran, and what went wrong."""

from windsift.store.schema import INT, TEXT, TIME, Column, Table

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
)
