"""Reads new and changed exports into the store.

No commit spans tables, so their order is what makes a killed run harmless: `changes` first, so that scoring misses
nothing, and `files` last, so that a file counts as read only once all of it is stored. Merging twice changes nothing.
"""

from collections import defaultdict
from dataclasses import asdict, replace
from functools import partial

from windsift.core.config.section import matches
from windsift.core.errors import InputError
from windsift.core.text import counted
from windsift.engine.job import Job
from windsift.engine.messages import Output, Parked, Stored
from windsift.ingest.jobs.file_records import FileRecord, moment, rules_of, settings_of, stored_records
from windsift.ingest.jobs.merging import DERIVED, Group, Merged, MergePlan, merge_group, scope_of
from windsift.ingest.jobs.precheck import precheck
from windsift.ingest.jobs.reading import FileKey, Harvest, read_exports
from windsift.ingest.jobs.turbines import Row, holdings, save_turbines
from windsift.ingest.readers.cells.texts import squashed
from windsift.ingest.readers.files.listing import precedence
from windsift.ingest.readers.merging import Overlap
from windsift.ingest.readers.naming import column_for, respelled
from windsift.ingest.readers.row_counts import quoted, quoted_list
from windsift.ingest.readers.sources import named_variables, reading_of, sources_of
from windsift.ingest.tables import FILES, LINES, ORIGINS
from windsift.store.schema import registers_table
from windsift.store.scopes import Scope
from windsift.store.tables import CHANGES, EVENTS, FAILURES, TURBINES, VARIABLES

__all__ = ["precheck", "run"]


def run(job: Job) -> None:
    """Bring the farm's registers, events and failures up to date."""
    records = stored_records(job.store, job.farm.name)
    harvest = read_exports(job, records)
    plan = _plan(job, harvest, records)
    rules = {kind: rules_of(reading_of(job.farm, source)) for kind, source in plan.sources.items()}
    outdated = {record.source for record in records.values() if record.rules != rules.get(record.source, record.rules)}
    output = _merge(job, plan, harvest, _groups(plan, harvest, holdings(job), outdated))
    _commit(job, plan, output)
    turbines = save_turbines(job, holdings(job), any(source == "events" for source, _ in harvest.failed))

    # If a turbine's merge failed, its source's files must be read again.
    unfinished = {group[0] for group in output.failed}
    updated = _updated(records, harvest, output, {kind: rules[kind] for kind in rules if kind not in unfinished})
    if updated != records:
        job.save(FILES, [asdict(record) for record in updated.values()])
    _note_files(job, plan, harvest, updated)
    _sum_up(job, plan, harvest, turbines)


def _plan(job: Job, harvest: Harvest, records: dict[FileKey, FileRecord]) -> MergePlan:
    outcomes = harvest.outcomes
    columns, spellings = _name_variables(job, harvest)
    redone = [records[key] for key in outcomes if key in records and records[key].is_redone_by(outcomes[key].record)]
    return MergePlan(
        sources=sources_of(job.farm),
        registers=registers_table(job.farm.name, columns.values()),
        accepted={(*key, outcome.attempt): outcome.record.origin for key, outcome in outcomes.items()},
        withdrawn=frozenset(record.origin.version for record in redone),
        columns=columns,
        respelled=spellings,
    )


def _name_variables(job: Job, harvest: Harvest) -> tuple[dict[str, str], dict[str, dict[str, str]]]:
    """Give new variables their columns for good. Returns every variable's column, and each file's other spellings."""
    rows = {row["variable"]: row for row in job.read(VARIABLES).sort_by("position").to_pylist()}
    taken, spellings, count = {row["column"] for row in rows.values()}, {}, len(rows)
    configured = named_variables(job.farm)
    for source, file in sorted(harvest.outcomes, key=lambda key: precedence(key[1])):
        outcome = harvest.outcomes[source, file]
        if source != "registers" or not outcome.record.rows_stored:
            continue
        variables = outcome.summary.variables
        if not variables.keys() <= rows.keys() and (spelling := respelled(variables, [*rows, *configured])):
            spellings[file], (given, meant) = spelling, next(iter(spelling.items()))
            others = f", and likewise {counted(len(spelling) - 1, 'other name')}" if len(spelling) > 1 else ""
            outcome.record.notes.append(f"{quoted(given)} is read as {quoted(meant)}{others}.")
        absent = {squashed(variable): variable for variable in rows.keys() - variables.keys()}
        new = variables.keys() - rows.keys() - spellings.get(file, {}).keys()
        if twins := sorted(name for name in new if squashed(name) in absent):
            outcome.record.notes.append(
                f"{quoted(twins[0])} is stored apart from {quoted(absent[squashed(twins[0])])}, which other files "
                f"have. If they are one variable, give them one name in the files. Names like that: {len(twins)}."
            )
        for name, unit in variables.items():
            if (variable := spellings.get(file, {}).get(name, name)) not in rows:
                column = column_for(variable, taken)
                taken.add(column)
                rows[variable] = {"variable": variable, "column": column, "position": len(rows) + 1, "unit": unit}
    if len(rows) > count:
        job.save(VARIABLES, list(rows.values()))
    return {variable: row["column"] for variable, row in rows.items()}, spellings


def _groups(plan: MergePlan, harvest: Harvest, held: list[Row], outdated: set[str]) -> list[Group]:
    """What has new rows, rows to take back, or lines that new rules apply to."""
    parked = [group for output in harvest.outputs for group in output.keys("rows")]
    stale = [row for row in held if row["source"] in outdated or not plan.withdrawn.isdisjoint(row["versions"])]
    return sorted({*parked, *((row["source"], row["turbine"], row["period"]) for row in stale)})


def _merge(job: Job, plan: MergePlan, harvest: Harvest, groups: list[Group]) -> Output:
    def rows_in(kind: str) -> dict[Group, Scope]:
        return {group: scope_of(group) for group in groups if group[0] == kind}

    inputs = {
        "parked": Parked(harvest.outputs, "rows"),
        "registers": Stored(plan.registers, rows_in("registers"), ["time", *plan.columns.values()]),
        "origins": Stored(ORIGINS, {group: _origins_scope(group) for group in groups if group[0] == "registers"}),
        "lines": Stored(LINES, {group: _lines_scope(group) for group in groups if group[0] != "registers"}),
        "events": Stored(EVENTS, rows_in("events")),
        "failures": Stored(FAILURES, rows_in("failures")),
    }
    items = {group: group for group in groups}
    return job.fan_out(partial(merge_group, plan), items, inputs, "merging", lambda group: {"turbine": group[1]})  # type: ignore[arg-type]


def _origins_scope(group: Group) -> Scope:
    return Scope(group[1], match={"source": group[0], "period": group[2]})


def _lines_scope(group: Group) -> Scope:
    return Scope(group[1], match={"source": group[0]})


def _commit(job: Job, plan: MergePlan, output: Output) -> None:
    results: list[Merged] = output.values("merged")
    _save_changes(job, results)
    for kind, table in {"registers": plan.registers, **DERIVED}.items():
        scopes = [result.scope for result in results if result.group[0] == kind and result.scope]
        if scopes:
            job.save(table, output, scopes)
        elif plan.columns and not job.store.exists(table):  # so that SQL finds every table
            job.store.replace(table, job.farm.name, [], run_id=job.run_id)
    if logs := [_lines_scope(group) for group in output.done if group[0] != "registers"]:
        job.save(LINES, output, logs)
    if output.done:
        job.save(ORIGINS, output, list(map(_origins_scope, output.done)))


def _save_changes(job: Job, results: list[Merged]) -> None:
    firsts: dict[tuple[str, str], int] = {}
    for result in results:
        if result.since is not None:
            firsts[result.group[:2]] = min(result.since, firsts.get(result.group[:2], result.since))
    if firsts:
        number = max(job.read(CHANGES, columns=["number"])["number"].to_pylist(), default=0) + 1
        rows = [
            {"number": number, "source": source, "turbine": turbine, "since": moment(since)}
            for (source, turbine), since in firsts.items()
        ]
        job.save(CHANGES, rows, [Scope(match={"run_id": job.run_id})])


def _updated(
    records: dict[FileKey, FileRecord], harvest: Harvest, output: Output, rules: dict[str, str]
) -> dict[FileKey, FileRecord]:
    """The records after this run, for the sources in `rules`."""
    overlaps: dict[FileKey, Overlap] = defaultdict(Overlap)
    for result in output.values("merged"):
        for file, overlap in result.overlaps.items():
            overlaps[result.group[0], file] += overlap
    updated = {key: replace(record, rules=rules.get(key[0], record.rules)) for key, record in records.items()}
    for key, outcome in harvest.outcomes.items():
        if key[0] in rules:
            outcome.record.meet(overlaps[key])
            updated[key] = outcome.record
    return updated


def _note_files(job: Job, plan: MergePlan, harvest: Harvest, records: dict[FileKey, FileRecord]) -> None:
    """Notes hold for as long as their file is there, whether or not this run read it."""
    used = {record.file for record in records.values() if not record.passed_over}
    for key in sorted(harvest.listed - harvest.failed, key=lambda key: (key[0], precedence(key[1]))):
        record = records.get(key)
        if record and not (record.passed_over and record.file in used):
            for note in record.notes:
                job.note(note, file=record.file)
    for kind, source in plan.sources.items():
        settings = settings_of(reading_of(job.farm, source))
        gone = [record for key, record in records.items() if key[0] == kind and key not in harvest.listed]
        if stale := sorted(record.file for record in gone if record.settings != settings and record.rows_stored):
            job.note(
                f"{job.config.where(job.farm, kind)} has changed, and these files are no longer there to be read "
                f"again, so their rows stay as they were: {quoted_list(stale)}."
            )


def _sum_up(job: Job, plan: MergePlan, harvest: Harvest, turbines: list[Row]) -> None:
    if not turbines and not job.read(TURBINES).num_rows:
        why = [problem.message for problem in sorted(job.problems, key=lambda problem: problem.severity != "skipped")]
        raise InputError("\n".join([f"{job.config.where(job.farm, 'registers')} gave no registers.", *why[:5]]))
    for name, key in named_variables(job.farm).items():
        if name not in plan.columns and not matches(name, job.farm.registers.exclude):
            job.note(
                f"{job.config.where(job.farm, key)} names {quoted(name)}, and no file had numbers under that name."
            )
    read = sum(not outcome.record.passed_over for outcome in harvest.outcomes.values())
    parts = [
        f"{counted(sum(row['registers'] for row in turbines), 'register')} of {counted(len(turbines), 'turbine')}",
        counted(len(plan.columns), "variable"),
        *(
            counted(job.read(table, columns=["farm"]).num_rows, kind.removesuffix("s"))
            for kind, table in DERIVED.items()
            if kind in plan.sources
        ),
    ]
    skipped = f", {len(harvest.failed):,} skipped" if harvest.failed else ""
    job.found(f"{', '.join(parts)} ({counted(read, 'file') + ' read' if read else 'nothing new'}{skipped})")
