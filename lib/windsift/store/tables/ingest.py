"""The tables that ingest writes, beside the registers."""

from windsift.store.schema import BINARY, BOOL, INT, INTS, REAL, TEXT, TEXTS, TIME, TURBINE, Column, Table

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

FILES = Table(
    "files",
    "Each export that was read, and what became of its rows. A row stays when its file is archived.",
    key=("source", "file"),
    columns=(
        SOURCE,
        Column("file", TEXT, "Its path, from the configuration's folder where it has one."),
        Column("size", INT, "Its size in bytes."),
        Column("first", TIME, "Its first time."),
        Column("last", TIME, "Its last time."),
        Column("rows_read", INT, "The rows below its header: `rows_stored` and the sum of `rows_dropped`."),
        Column("rows_stored", INT, "The rows that were merged into the store, repeats included."),
        Column("rows_dropped", INTS, "The other rows, for each of `reasons`."),
        Column("reasons", TEXTS, "Why they were not stored."),
        Column("repeats", INT, "Stored rows whose key another row has too."),
        Column("conflicts", INT, "Values that differed from that other row's."),
        Column("notes", TEXTS, "What `problems` says of it."),
        Column("passed_over", BOOL, "Whether it came in a folder or archive, and holds something else."),
        Column("day_first", BOOL, "The order of day and month, if its own dates settle that."),
        Column("stamp", TEXT, "Its time of change or checksum. Ingest reads it again when this or its size changes."),
        Column("settings", TEXT, "A digest of the settings that it was read with."),
        Column("selection", TEXT, "A digest of what was excluded then."),
        Column("rules", TEXT, "A digest of the severity or repair rules that were applied to its lines."),
    ),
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
)

ORIGINS = Table(
    "origins",
    "For ingest's own use: which file each stored value came from, so that the later file wins whenever it arrives.",
    key=("source", "turbine", "period"),
    columns=(
        SOURCE,
        TURBINE,
        Column("period", TEXT, "A year of registers, or `all` for a log or logbook."),
        Column("first", TIME, "The period's first row."),
        Column("last", TIME, "Its last row."),
        Column("rows", INT, "How many rows it has."),
        Column("interval_min", REAL, "The usual step between its registers, in minutes."),
        Column("files", TEXTS, "The files that they came from."),
        Column("versions", TEXTS, "For each of those, a digest of the file and of how it was read."),
        Column("owners", BINARY, "Each value's place in `files`, from 1, as a compressed Arrow stream."),
    ),
)

LINES = Table(
    "lines",
    "For ingest's own use: each file's log and logbook lines, ignored ones too, so that rules can change later.",
    key=("source", "turbine", "file", "time", "code", "description"),
    columns=(
        SOURCE,
        TURBINE,
        Column("file", TEXT, "The file that it came from."),
        Column("version", TEXT, "A digest of that file and of how it was read."),
        Column("line", INT, "Its line in the file."),
        Column("time", TIME, "The event's start, or the logbook's time."),
        Column("end", TIME, "The event's end."),
        Column("has_end", BOOL, "Whether the line gives an end, be it one before its start."),
        Column("code", TEXT, "The event's code, or the logbook's component."),
        Column("description", TEXT, "Its text."),
        Column("details", TEXT, "Its cells but for turbine and times, as a JSON object of texts."),
    ),
)
