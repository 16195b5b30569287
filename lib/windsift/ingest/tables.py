"""What ingest remembers of the exports. The tables that it fills for the other features are in `store.tables`."""

from typing import Any

from windsift.store.schema import (
    BINARY,
    BOOL,
    DAY,
    INT,
    INTS,
    REAL,
    REALS,
    TEXT,
    TEXTS,
    TIME,
    TIMES,
    TURBINE,
    Column,
    Table,
)
from windsift.store.tables import SOURCE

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
        Column("day_first", BOOL, "The order of day and month, if its own dates settle that.", internal=True),
        Column(
            "stamp",
            TEXT,
            "Its time of change or checksum. Ingest reads it again when this or its size changes.",
            internal=True,
        ),
        Column("settings", TEXT, "A digest of the settings that it was read with.", internal=True),
        Column("selection", TEXT, "A digest of what was excluded then.", internal=True),
        Column(
            "rules",
            TEXT,
            "A digest of the severity, repair and `retract` rules that were applied to its rows.",
            internal=True,
        ),
        Column(
            "version",
            TEXT,
            "The digest that its rows have in `origins`, if it does not follow from the above.",
            internal=True,
        ),
        Column(
            "checksum",
            INT,
            "For a log in plain text: its CRC-32, which shows whether it has only grown.",
            internal=True,
        ),
        Column("lines", INT, "For such a log: its lines of text.", internal=True),
        Column("readers", INT, "The edition of windsift's readers that read it.", internal=True),
        Column(
            "tail",
            INT,
            "The CRC-32 of its last bytes. A file that still has them there has kept its rows.",
            internal=True,
        ),
        Column(
            "horizon",
            TIME,
            "If rows were left out as lying in the future: the time that they lay after.",
            internal=True,
        ),
    ),
)

UNREAD: dict[str, Any] = {"selection": "", "rules": ""}
"""In a row of `files`, these make the next ingest read the file again, and merge all that the farm has stored."""


ORIGINS = Table(
    "origins",
    "Which file each stored value came from, so that the later file wins whenever it arrives.",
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
        Column("intervals_min", REALS, "Each interval that its registers kept for a day or more, in minutes."),
        Column("intervals_from", TIMES, "The first register at each of those."),
        Column("span_firsts", TIMES, "The first register of each span that gaps of over an hour set apart."),
        Column("span_lasts", TIMES, "The last."),
        Column("span_rows", INTS, "How many registers each has."),
    ),
    internal=True,
)

LINES = Table(
    "lines",
    "Each file's log and logbook lines, ignored ones too, so that rules can change later.",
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
    time="time",
    internal=True,
)

READINGS = Table(
    "readings",
    "Each variable's values on each turbine in each calendar year: their span, and the impossible and frozen ones.",
    key=("turbine", "year", "variable"),
    columns=(
        TURBINE,
        Column("year", DAY, "The year's first day."),
        Column("variable", TEXT, "The variable. It has no row for a year with no value."),
        Column("column", TEXT, "Its column in the registers."),
        Column("count", INT, "The registers that have a value."),
        Column("first", TIME, "The first of them."),
        Column("last", TIME, "The last."),
        Column("low", REAL, "The lowest value."),
        Column("high", REAL, "The highest."),
        Column("impossible", INT, "Values that are a logger's code for no reading, or far beyond any reading."),
        Column("impossible_first", TIME, "The first of them."),
        Column("impossible_last", TIME, "The last."),
        Column("impossible_values", REALS, "The commonest of them."),
        Column("frozen_h", REAL, "Running hours in spells on one value: 12 h or more, and 20 times what is usual."),
        Column("frozen_first", TIME, "The first register of the longest spell."),
        Column("frozen_last", TIME, "Its last."),
        Column("frozen_value", REAL, "Its value."),
    ),
    time="year",
)
