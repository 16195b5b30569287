"""Reads new and changed exports into the store, for all farms together.

No commit spans tables, so their order is what makes a killed run harmless: `variables` first, then what the merges
changed, and `files` last, so that a file counts as read only once all of it is stored. Merging twice changes nothing.
"""

from dataclasses import dataclass, replace

from windsift.core.errors import InputError
from windsift.core.section import matches
from windsift.core.text import counted
from windsift.engine.fleet_job import FleetJob
from windsift.engine.job import Job
from windsift.ingest.jobs.file_records import FileRecord, records_in, rules_of, settings_of
from windsift.ingest.jobs.holdings import Row, holdings
from windsift.ingest.jobs.merge_lines import DERIVED
from windsift.ingest.jobs.merge_plan import Group, Key, MergePlan, groups_of, plan_merges
from windsift.ingest.jobs.merging import Merges
from windsift.ingest.jobs.reading import Exports, FileKey, list_exports, read_exports
from windsift.ingest.jobs.restoring import note_losses, records_after_damage
from windsift.ingest.jobs.turbines import save_turbines
from windsift.ingest.jobs.variables import Variables, name_variables
from windsift.ingest.readers.files.listing import precedence
from windsift.ingest.readers.row_counts import quoted, quoted_list
from windsift.ingest.readers.sources import named_variables, sources_of
from windsift.ingest.tables import FILES
from windsift.store.schema import Table
from windsift.store.scopes import Scope
from windsift.store.tables import TURBINES, VARIABLES


@dataclass
class _Farm:
    """One farm's ingest, once its exports have been read."""

    exports: Exports
    variables: Variables
    plan: MergePlan
    groups: dict[Key, Group]
    registers_before: dict[str, int]


def run(job: FleetJob) -> None:
    """Bring each farm's registers, events and failures up to date."""
    records, restoring = records_after_damage(job, job.each(lambda farm: records_in(farm.read(FILES))))
    exports = job.each(lambda farm: list_exports(farm, records[farm.farm.name]))
    read = read_exports(job, exports)
    farms = job.each(lambda farm: _plan(farm, exports[farm.farm.name], farm.farm.name in restoring))
    _save(job, VARIABLES, {name: [*f.variables.rows.values()] for name, f in farms.items() if f.variables.has_grown})
    merges = Merges(job, {(name, *key): g for name, farm in farms.items() for key, g in farm.groups.items()}, read)
    merges.commit()
    _create_empty_tables(job, farms)
    _forget_moved_variables(job, {name: f.variables for name, f in farms.items() if not merges.unfinished(name)})
    turbines = save_turbines(job, exports)
    updated = {name: _updated(job.farms[name], farms[name].exports, merges) for name in job.farms}
    _save(job, FILES, {name: [*map(vars, new.values())] for name, new in updated.items() if new != records[name]})
    job.each(lambda farm: _report(farm, farms[farm.farm.name], updated[farm.farm.name], turbines[farm.farm.name]))


def _plan(job: Job, exports: Exports, restoring: bool) -> _Farm:
    variables = name_variables(job, exports.outcomes, restoring)
    held = holdings(job)
    plan = plan_merges(job, exports, variables, held, restoring)
    before = {row["turbine"]: row["registers"] for row in job.read(TURBINES).to_pylist()}
    return _Farm(exports, variables, plan, groups_of(job, plan, exports, held), before)


def _save(job: FleetJob, table: Table, rows: dict[str, list[Row]]) -> None:
    """Replace the rows of the farms that are given."""
    parts = (job.farms[name].rows(table, own) for name, own in rows.items())
    job.save(table, *parts, scopes={name: [Scope()] for name in rows})


def _create_empty_tables(job: FleetJob, farms: dict[str, _Farm]) -> None:
    """So that SQL finds every table."""
    if with_rows := [name for name, farm in farms.items() if farm.plan.columns and farm.groups]:
        for table in DERIVED.values():
            if not job.store.exists(table):
                _save(job, table, {with_rows[0]: []})


def _forget_moved_variables(job: FleetJob, farms: dict[str, Variables]) -> None:
    moved = {name: variables for name, variables in farms.items() if variables.moves}
    _save(job, VARIABLES, {name: [r for v, r in own.rows.items() if v not in own.moves] for name, own in moved.items()})


def _updated(job: Job, exports: Exports, merges: Merges) -> dict[FileKey, FileRecord]:
    """The records after this run. If a turbine's merge failed, its source's files must be read again."""
    finished = sources_of(job.farm).keys() - merges.unfinished(job.farm.name)
    rules, overlaps = {kind: rules_of(job.farm, kind) for kind in finished}, merges.overlaps(job.farm.name)
    updated = {
        key: record if rules.get(key[0], record.rules) == record.rules else replace(record, rules=rules[key[0]])
        for key, record in exports.records.items()
    }
    for key, outcome in exports.outcomes.items():
        if key[0] in finished:
            outcome.record.meet(overlaps[key])
            updated[key] = outcome.record
    return updated


def _report(job: Job, farm: _Farm, records: dict[FileKey, FileRecord], turbines: list[Row]) -> None:
    gone = [record for key, record in records.items() if key not in farm.exports.listed and record.rows_stored]
    _note_files(job, farm.exports, records, gone)
    if farm.plan.restoring:
        note_losses(job, farm.registers_before, turbines, gone)
    if not turbines and not job.read(TURBINES).num_rows:
        why = [problem.message for problem in sorted(job.problems, key=lambda problem: problem.severity != "skipped")]
        raise InputError("\n".join([f"{job.config.where(job.farm, 'registers')} gave no registers.", *why[:5]]))
    variables = farm.plan.columns.keys() - farm.variables.moves.keys()
    for name, key in named_variables(job.farm).items():
        if name not in variables and not matches(name, job.farm.registers.exclude):
            job.note(
                f"{job.config.where(job.farm, key)} names {quoted(name)}, and no file had numbers under that name."
            )
    read, failed = sum(not o.record.passed_over for o in farm.exports.outcomes.values()), farm.exports.failed
    parts = [
        f"{counted(sum(row['registers'] for row in turbines), 'register')} of {counted(len(turbines), 'turbine')}",
        counted(len(variables), "variable"),
        *(
            counted(job.store.count(table, job.farm.name), kind.removesuffix("s"))
            for kind, table in DERIVED.items()
            if kind in sources_of(job.farm)
        ),
    ]
    skipped = f", {len(failed):,} skipped" if failed else ""
    job.found(f"{', '.join(parts)} ({counted(read, 'file') + ' read' if read else 'nothing new'}{skipped})")


def _note_files(job: Job, exports: Exports, records: dict[FileKey, FileRecord], gone: list[FileRecord]) -> None:
    """Notes hold for as long as their file is there, whether or not this run read it."""
    used = {record.file for record in records.values() if not record.passed_over}
    for key in sorted(exports.listed - exports.failed, key=lambda key: (key[0], precedence(key[1]))):
        record = records.get(key)
        if record and not (record.passed_over and record.file in used):
            for note in record.notes:
                job.note(note, file=record.file)
    for kind in sources_of(job.farm):
        settings = settings_of(job.farm, kind)
        if stale := sorted(record.file for record in gone if record.source == kind and record.settings != settings):
            job.note(
                f"{job.config.where(job.farm, kind)} has changed, and these files are no longer there to be read "
                f"again, so but for new names, their rows stay as they were: {quoted_list(stale)}."
            )
