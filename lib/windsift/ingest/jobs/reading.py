"""The first half of ingest: which exports need reading, and what came of it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windsift.core.text import counted
from windsift.engine.fleet_job import FleetJob
from windsift.engine.job import Job
from windsift.engine.steps import Outputs
from windsift.ingest.jobs import delta_sources
from windsift.ingest.jobs.file_records import FileRecord, moment, planned_record
from windsift.ingest.jobs.holdings import Row
from windsift.ingest.jobs.pieces import COUNTS, READ, TOUCHED, summary_of
from windsift.ingest.jobs.read_step import OUTPUTS, ReadTask, read_export, read_partition
from windsift.ingest.readers.cells.times import DAY
from windsift.ingest.readers.files.listing import Export
from windsift.ingest.readers.opening import FileSummary, Reading
from windsift.ingest.readers.parts import split_export
from windsift.ingest.readers.sources import agreed, exports_of, is_in_catalog, reading_of, sources_of
from windsift.store.schema import Table
from windsift.store.tables import TURBINES

FileKey = tuple[str, str]
"""A source and a file."""

PART_BYTES = (32 << 20, 128 << 20)
"""The least and the most in a part of a large text file. One that two merging tasks need is parsed by both."""
MOST_READS = 5
"""The most tasks that may parse an export again, rather than have its registers shuffled."""
SMALL_BYTES = 1 << 20
"""Where there are many files, opening one this small again costs more than shuffling its rows."""


@dataclass
class Outcome:
    """What became of one export.

    Attributes:
        touched: its rows of `TOUCHED`.
        surveyed: by number, its parts whose rows the merges read for themselves.
        only_grew: whether only the rows that it has gained were read.
        only_added: whether none of those can stand in the place of an earlier one.
        has_kept_rows: whether it still holds the rows that it had when it was last read.
        ambiguity: what the source's other files have to settle first.
    """

    record: FileRecord
    summary: FileSummary
    attempt: int
    touched: list[Row] = field(default_factory=list)
    surveyed: dict[int, ReadTask] = field(default_factory=dict)
    only_grew: bool = False
    only_added: bool = False
    has_kept_rows: bool = False
    ambiguity: str | None = None


@dataclass
class Exports:
    """One farm's exports: the store's records of them, those that are there now, and those that this run reads.

    Attributes:
        latest: registers after this time, in UTC microseconds, are stamped by a faulty clock, and are not read.
    """

    records: dict[FileKey, FileRecord]
    latest: int
    listed: set[FileKey] = field(default_factory=set)
    planned: dict[FileKey, FileRecord] = field(default_factory=dict)
    due: dict[FileKey, ReadTask] = field(default_factory=dict)
    outcomes: dict[FileKey, Outcome] = field(default_factory=dict)

    @property
    def failed(self) -> set[FileKey]:
        """Those that should have been read, and were not."""
        return self.planned.keys() - self.outcomes.keys()


def list_exports(job: Job, records: dict[FileKey, FileRecord]) -> Exports:
    """The farm's exports. Whatever `records` does not show to be in the store already is due."""
    exports = Exports(records, _latest(job))
    blank = {kind: planned_record(job.farm, kind, exports.latest) for kind in sources_of(job.farm)}
    for task in _tasks(job, exports.latest):
        key = (task.source, task.export.name)
        planned = blank[task.source].of_export(task.export)
        exports.listed.add(key)
        known = records.get(key)
        if not known or not known.is_current(planned) or (known.passed_over and task.export.is_named):
            exports.planned[key] = planned
            exports.due[key] = _after(job, task, known, planned) if known else task
    return exports


def read_exports(job: FleetJob, farms: Mapping[str, Exports]) -> list[Outputs]:
    """Read what is due in every farm, and fill in the outcomes. Returns the steps that hold the rows."""
    steps = _read(job, farms)
    job.each(lambda farm: _settle(farm, farms[farm.farm.name]))
    steps += _read(job, farms)
    for name, farm in job.farms.items():
        for key, outcome in list(farms[name].outcomes.items()):
            if outcome.ambiguity:
                farm.skip(outcome.ambiguity, file=key[1])
                del farms[name].outcomes[key]
    return steps


def _latest(job: Job) -> int:
    """A clock that is behind the stored registers is the faulty one."""
    by_clock = reading_of(job.farm, job.farm.registers).latest
    stored = pc.max(job.read(TURBINES)["last"].cast(pa.int64())).as_py()
    assert by_clock is not None
    if stored and stored > by_clock:
        job.note(
            f"The store has registers until {moment(stored):%Y-%m-%d}, and this machine's clock says that it is "
            f"{moment(by_clock - DAY):%Y-%m-%d}. Check the clock. If it is right, take those out with `retract`."
        )
    return stored + DAY if stored and stored > by_clock else by_clock


def _after(job: Job, task: ReadTask, known: FileRecord, planned: FileRecord) -> ReadTask:
    """The task for an export that was read before."""
    increment = None
    if task.source == "registers" and known.rows_stored and known.is_read_like(planned):
        if task.export.is_table:
            increment = delta_sources.increment_by_path(task.export, known.stamp)
        elif not task.export.location:
            increment = delta_sources.increment_in_catalog(job.spark, task.export, known.stamp)
    return replace(task, before=known, may_have_grown=known.may_have_grown_to(planned), increment=increment)


def _tasks(job: Job, latest: int) -> Iterator[ReadTask]:
    for kind, source in sources_of(job.farm).items():
        exports, unmatched = exports_of(job.config, job.farm, source, kind)
        for pattern in unmatched:
            job.note(f"No file matches {pattern} now. What was read before stays in the store.")
        if is_in_catalog(job.config, source):
            exports = [Export(str(source.table), "", 0, delta_sources.stamp_in_catalog(job.spark, str(source.table)))]
        reading, where = replace(reading_of(job.farm, source), latest=latest), job.config.where(job.farm, kind)
        yield from (ReadTask(kind, export, reading, where) for export in exports)


def _read(job: FleetJob, farms: Mapping[str, Exports]) -> list[Outputs]:
    due = {(name, *key): task for name in job.farms for key, task in farms[name].due.items()}
    steps, parts = list[Outputs](), dict[tuple, ReadTask]()
    if files := {key: task for key, task in due.items() if task.export.location}:
        job.say(f"reading {counted(len(files), 'new or changed file')}")
        by, parts = ("farm", "source", "file", "part"), _parts(files, job.engine.slots)
        steps.append(job.engine.per_key_many({}, read_export, OUTPUTS, by=by, groups=parts, label="reading"))
    for (farm, source, table), task in due.items():
        if not task.export.location:
            work, about = partial(read_partition, task), {"farm": farm, "source": source, "file": table}
            rows = delta_sources.rows_in_catalog(job.spark, table, task.increment)
            steps.append(job.engine.per_partition(rows, work, OUTPUTS, about))
    failed = {key[:3] for step in steps for key in step.failed}
    read, counts, touched = (_by_file(steps, table) for table in (READ, COUNTS, TOUCHED))
    for key, task in due.items():
        exports = farms[key[0]]
        del exports.due[key[1:]]
        exports.outcomes.pop(key[1:], None)
        if key not in failed:
            exports.outcomes[key[1:]] = outcome = _outcome(task, exports.planned[key[1:]], read[key], counts[key])
            outcome.touched = touched[key]
            outcome.surveyed = {r["part"]: parts[*key, r["part"]] for r in read[key] if r["outcome"] == "surveyed"}
            if outcome.ambiguity:
                exports.due[key[1:]] = task
    return steps


def _parts(files: Mapping[tuple[str, str, str], ReadTask], slots: int) -> dict[tuple, ReadTask]:
    """The tasks, largest first. A large export of registers is cut into several."""
    share = sum(task.export.size for task in files.values()) // slots
    part_bytes = int(np.clip(share // 4, *PART_BYTES))
    tasks: dict[tuple, ReadTask] = {}
    for key, task in files.items():
        is_cut = slots > 1 and task.source == "registers"
        is_worth_it = task.export.size >= SMALL_BYTES or len(files) <= 4 * slots
        if task.source == "registers" and is_worth_it:
            task = replace(task, survey_limit=np.inf if slots <= MOST_READS else MOST_READS)
        parts = split_export(task.export, task.reading, part_bytes) if is_cut else [task.export]
        tasks |= {(*key, number): replace(task, export=part, part=number) for number, part in enumerate(parts)}
    return dict(sorted(tasks.items(), key=lambda entry: -_bytes_of(entry[1].export)))


def _bytes_of(export: Export) -> int:
    return export.part.end - export.part.start if export.part else export.size


def _by_file(steps: list[Outputs], table: Table) -> dict[tuple[str, str, str], list[Row]]:
    rows = defaultdict(list)
    order = [(name, "ascending") for name in ("part", "place") if name in table.schema.names]
    for step in steps:
        for row in step.collect(table).sort_by(order).to_pylist():
            rows[row["farm"], row["source"], row["file"]].append(row)
    return rows


def _outcome(task: ReadTask, planned: FileRecord, parts: list[Row], counts: list[Row]) -> Outcome:
    outcome = Outcome(replace(planned), summary_of(parts, counts), task.attempt)
    endings = {part["outcome"]: part for part in reversed(parts)}
    if "passed_over" in endings:
        outcome.record.passed_over, outcome.record.notes = True, [endings["passed_over"]["message"]]
    elif "ambiguous" in endings:
        outcome.ambiguity = endings["ambiguous"]["message"]
    else:
        outcome.only_grew = "grown" in endings or task.increment is not None
        outcome.only_added = task.increment is not None and task.increment.only_added
        outcome.record.take(outcome.summary, task.before if outcome.only_grew else None)
        if task.increment and not outcome.only_added:  # the table may have lost rows of the earlier reading
            outcome.record.version = None
        if parts:
            outcome.record.checksum, outcome.record.lines = parts[0]["checksum"], parts[0]["lines"]
            outcome.record.tail, outcome.has_kept_rows = parts[0]["tail"], bool(parts[0]["has_kept_rows"])
    return outcome


def _settle(job: Job, exports: Exports) -> None:
    """Give the ambiguous exports, which are due again, what their sources' other files show."""
    settled = {kind: _settled(job, kind, exports) for kind in {kind for kind, _ in exports.due}}
    exports.due = {key: replace(task, reading=settled[key[0]], attempt=2) for key, task in exports.due.items()}


def _settled(job: Job, kind: str, exports: Exports) -> Reading:
    """The source's reading, with what its other files show, archived ones too."""
    found = [outcome.summary for key, outcome in exports.outcomes.items() if key[0] == kind]
    stored = [record for key, record in exports.records.items() if key[0] == kind and key not in exports.outcomes]
    intervals = [summary.interval_min for summary in found if summary.interval_min]
    intervals += [span.interval / np.timedelta64(1, "m") for span in job.turbines.values() if span.registers > 1]
    return replace(
        reading_of(job.farm, sources_of(job.farm)[kind]),
        latest=exports.latest,
        day_first=agreed([*(summary.day_first for summary in found), *(record.day_first for record in stored)]),
        interval_min=float(intervals[0]) if len(set(intervals)) == 1 else None,
    )
