"""The first half of ingest: executors read the new and changed exports, and park their rows by turbine and year."""

import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windsift.core.errors import InputError, Skip
from windsift.engine.job import Job
from windsift.engine.messages import Message, Output, Park, Value
from windsift.engine.session import spark_cause
from windsift.ingest.jobs.file_records import FileRecord, planned_record
from windsift.ingest.readers.errors import Ambiguous, OtherContent, Unreadable, damage_explained
from windsift.ingest.readers.files.listing import Export
from windsift.ingest.readers.formats.columnar import ColumnarSheet
from windsift.ingest.readers.formats.sheets import Sheet
from windsift.ingest.readers.opening import FileSummary, Reading, open_export
from windsift.ingest.readers.rows.registers import Registers
from windsift.ingest.readers.sources import agreed, exports_of, is_in_catalog, reading_of, rows_of, sources_of

FileKey = tuple[str, str]
"""A source and a file."""

WHOLE = "all"
"""The one period of a turbine's log or logbook."""


@dataclass(frozen=True)
class ReadTask:
    """One export to read. `where` is its source's place in the configuration."""

    export: Export
    reading: Reading
    record: FileRecord
    where: str
    attempt: int = 1


@dataclass
class Outcome:
    """What became of one export. `undecided` says what the source's other files have to settle first."""

    record: FileRecord
    summary: FileSummary
    attempt: int
    undecided: str | None = None


@dataclass
class Harvest:
    """What was read. Rows are parked as `rows`, under (source, turbine, period)."""

    listed: set[FileKey] = field(default_factory=set)
    outcomes: dict[FileKey, Outcome] = field(default_factory=dict)
    failed: set[FileKey] = field(default_factory=set)
    outputs: list[Output] = field(default_factory=list)


def read_exports(job: Job, records: dict[FileKey, FileRecord]) -> Harvest:
    """Read whatever `records` does not show to be in the store already."""
    harvest, tasks = Harvest(), {}
    for task in _tasks(job):
        key = (task.record.source, task.record.file)
        harvest.listed.add(key)
        known = records.get(key)
        if not known or not known.is_current(task.record) or (known.passed_over and not task.export.swept):
            tasks[key] = task
    _read(job, tasks, harvest)
    waiting = {key: tasks[key] for key, outcome in harvest.outcomes.items() if outcome.undecided}
    settled = {kind: _settled(job, kind, harvest, records) for kind, _ in waiting}
    _read(job, {key: replace(task, reading=settled[key[0]], attempt=2) for key, task in waiting.items()}, harvest)
    for key, outcome in list(harvest.outcomes.items()):
        if outcome.undecided:
            job.skip(outcome.undecided, file=key[1])
            del harvest.outcomes[key]
    harvest.failed = tasks.keys() - harvest.outcomes.keys()
    return harvest


def _tasks(job: Job) -> Iterator[ReadTask]:
    for kind, source in sources_of(job.farm).items():
        exports, unmatched = exports_of(job.config, job.farm, source, kind)
        for pattern in unmatched:
            job.note(f"No file matches {pattern} now. What was read before stays in the store.")
        if is_in_catalog(job.config, source):
            exports = [Export(str(source.table), "", 0, _table_version(job, str(source.table)))]
        reading, where = reading_of(job.farm, source), job.config.where(job.farm, kind)
        yield from (ReadTask(export, reading, planned_record(kind, export, reading), where) for export in exports)


def _table_version(job: Job, table: str) -> str:
    """Only a Delta table can say that it has not changed."""
    from pyspark.errors import PySparkException

    try:
        job.spark.table(table).columns  # noqa: B018  # Spark Connect looks a table up only when asked about it
    except PySparkException as error:
        raise InputError(f"{table}: Spark can't open this table: {spark_cause(error)}") from error
    try:
        latest = job.spark.sql(f"DESCRIBE HISTORY {table} LIMIT 1").collect()[0]
    except PySparkException:
        return ""
    return f"{latest['version']}@{latest['timestamp']}"


def _read(job: Job, tasks: dict[FileKey, ReadTask], harvest: Harvest) -> None:
    for key in tasks:
        harvest.outcomes.pop(key, None)
    files = {key: task for key, task in tasks.items() if task.export.location}
    if files:
        job.say(f"reading {len(files):,} new or changed file" + "s" * (len(files) > 1))
        largest_first = dict(sorted(files.items(), key=lambda entry: -entry[1].export.size))
        output = job.fan_out(_read_export, largest_first, label="reading", about=lambda key: {"file": key[1]})
        harvest.outputs.append(output)
        harvest.outcomes |= {(o.record.source, o.record.file): o for o in output.values("outcome")}
    for key in tasks.keys() - files.keys():
        output = job.over_frame(partial(_read_partition, tasks[key]), job.spark.table(key[1]), key[1])
        if not output.failed:
            harvest.outcomes[key] = _combined(tasks[key], output.values("outcome"))
            harvest.outputs.append(output)


def _settled(job: Job, kind: str, harvest: Harvest, records: dict[FileKey, FileRecord]) -> Reading:
    """The source's reading, with what its other files show, archived ones too."""
    found = [outcome.summary for key, outcome in harvest.outcomes.items() if key[0] == kind]
    stored = [record for key, record in records.items() if key[0] == kind and key not in harvest.outcomes]
    intervals = [summary.interval_min for summary in found if summary.interval_min]
    intervals += [span.interval / np.timedelta64(1, "m") for span in job.turbines.values() if span.registers > 1]
    return replace(
        reading_of(job.farm, sources_of(job.farm)[kind]),
        day_first=agreed([*(summary.day_first for summary in found), *(record.day_first for record in stored)]),
        interval_min=float(intervals[0]) if len(set(intervals)) == 1 else None,
    )


def _read_export(task: ReadTask, sheets: list[Sheet] | None = None) -> Iterator[Message]:
    record, summary = replace(task.record), FileSummary()
    try:
        with damage_explained():
            opened = open_export(task.export, task.reading, summary.counts, sheets)
            for rows in rows_of(opened, task.reading, summary):
                park = _parked_registers if isinstance(rows, Registers) else _parked_lines
                yield from park(rows, record.source, {"file": record.file, "attempt": str(task.attempt)})
    except OtherContent as error:
        record.passed_over, record.notes = True, [error.explained(record.file, task.where)]
    except Unreadable as error:
        if not isinstance(error, Ambiguous):
            raise Skip(error.explained(record.file, task.where)) from error
        yield Value("outcome", Outcome(record, summary, task.attempt, error.explained(record.file, task.where)))
        return
    else:
        record.take(summary)
    summary.turbines = set()  # the driver has them from the parked keys
    yield Value("outcome", Outcome(record, summary, task.attempt))


def _read_partition(task: ReadTask, batches: Iterable[pa.RecordBatch]) -> Iterator[Message]:
    """A reader may go over its rows twice, so they wait on the executor's disk."""
    batches = iter(batches)
    if (first := next(batches, None)) is None:
        return
    with tempfile.NamedTemporaryFile() as spool:
        with pa.ipc.new_stream(spool.name, first.schema) as writer:
            for batch in chain([first], batches):
                writer.write_batch(batch)
        sheet = ColumnarSheet("table", first.schema, lambda _: pa.ipc.open_stream(spool.name), task.reading.source)
        yield from _read_export(task, [sheet])


def _combined(task: ReadTask, partitions: list[Outcome]) -> Outcome:
    whole = FileSummary(day_first=agreed(outcome.summary.day_first for outcome in partitions))
    for summary in (outcome.summary for outcome in partitions):
        whole.counts.include(summary.counts)
        whole.variables |= summary.variables
        whole.interval_min = whole.interval_min or summary.interval_min
        times = [time for time in (whole.first, whole.last, summary.first, summary.last) if time is not None]
        whole.first, whole.last = min(times, default=None), max(times, default=None)
    record = replace(task.record)
    record.take(whole)
    return Outcome(record, whole, task.attempt, next(filter(None, (outcome.undecided for outcome in partitions)), None))


def _parked_registers(registers: Registers, source: str, label: dict[str, str]) -> Iterator[Park]:
    """A table's first column is the time."""
    if not len(registers.time):
        return
    year = registers.time.astype("datetime64[us]").astype("datetime64[Y]").astype(np.int64) + 1970
    group = registers.turbine * 10_000 + year
    table = pa.table([registers.time, *registers.values.values()], ["", *registers.values], metadata=label)
    if (np.diff(group) < 0).any():
        order = np.argsort(group, kind="stable")
        table, group = table.take(order), group[order]
    starts = np.flatnonzero(np.r_[True, np.diff(group) != 0])
    for start, end in zip(starts, [*starts[1:], len(group)], strict=True):
        turbine, period = registers.turbines[group[start] // 10_000], str(group[start] % 10_000)
        yield Park("rows", (source, turbine, period), table.slice(start, end - start))


def _parked_lines(lines: pa.Table, source: str, label: dict[str, str]) -> Iterator[Park]:
    lines = lines.sort_by("turbine").replace_schema_metadata(label)
    start = 0
    for run in pc.value_counts(lines["turbine"]).to_pylist():
        yield Park("rows", (source, run["values"], WHOLE), lines.slice(start, run["counts"]))
        start += run["counts"]


def origin_of(parked: pa.Table) -> tuple[str, int]:
    """The file that parked rows came from, and the attempt. An undecided attempt may have parked some."""
    return parked.schema.metadata[b"file"].decode(), int(parked.schema.metadata[b"attempt"])
