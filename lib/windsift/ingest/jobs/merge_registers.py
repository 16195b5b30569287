"""In an executor: merges one turbine's new registers of one year with those that the store holds."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict
from datetime import date
from itertools import groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windsift.core.days import instant
from windsift.core.intervals import register_lengths
from windsift.core.section import matches
from windsift.engine.stage import Rows, arrays_of
from windsift.ingest.jobs.merge_plan import MERGED, OVERLAPS, SPANS, Group, MergePlan, origins_row
from windsift.ingest.jobs.surveyed import SurveyedRows
from windsift.ingest.methods.feed_changes import interval_spells
from windsift.ingest.methods.quality import Registers
from windsift.ingest.methods.strays import spans_of
from windsift.ingest.readers.files.listing import precedence
from windsift.ingest.readers.merging import Merge, Origin, Overlap, Part
from windsift.ingest.readers.rows.registers import usual_interval_min
from windsift.ingest.tables import ORIGINS, READINGS
from windsift.store.schema import TIME

_JOINED_CELLS = 2_000_000
_USUAL_INTERVAL_MIN = 10


def merge_registers(
    surveyed: SurveyedRows, group: Group, stored: pa.Table, origins: pa.Table, pieces: pa.Table | None = None
) -> Iterator[Rows]:
    """The registers that change, and the group's rows of `origins` and `readings`."""
    plan = group.plan
    moved = [part for name in group.former for part in _merge_of(group, name, stored, origins, []).parts()]
    numbered = [*(_shuffled_parts(plan, pieces) if pieces else ()), *_surveyed_parts(group, surveyed)]
    new = [part for _, part in sorted(numbered, key=lambda entry: (precedence(entry[1].origin.file), entry[0]))]
    merge = _merge_of(group, group.turbine, stored, origins, [*moved, *new])
    for part in moved:
        merge.add(part)
    overlaps: dict[str, Overlap] = defaultdict(Overlap)
    for part in new:
        overlaps[part.origin.file] += merge.add(part)
    for part in new:
        if (accepted := plan.accepted["registers", part.origin.file]).empties:
            overlaps[part.origin.file] += merge.take_back_emptied(part, accepted.variables.values())
    yield Rows(OVERLAPS, [{"file": file, **asdict(overlap)} for file, overlap in overlaps.items()])
    for old, column in plan.moves.items():
        merge.move(old, column)
    _retract(merge, group)
    yield from _changed_rows(group, merge, stored)
    if merge.present.any():
        yield from _summaries(group, merge)


def _merge_of(group: Group, turbine: str, stored: pa.Table, origins: pa.Table, parts: list[Part]) -> Merge:
    """What is stored under one name, less what has been withdrawn."""
    plan, is_own = group.plan, pc.equal(stored["turbine"], turbine)
    own = stored if pc.all(is_own).as_py() else stored.filter(is_own)
    before = origins.filter(pc.field("turbine") == turbine).to_pylist()
    known = [Origin(*pair) for row in before for pair in zip(row["files"], row["versions"], strict=True)]
    merge = Merge(
        own.drop_columns("turbine"), before[0]["owners"] if before else None, known, parts, plan.moves.values()
    )
    if group.is_read:
        excluded = [column for name, column in plan.columns.items() if matches(name, plan.farm.registers.exclude)]
        merge.withdraw(plan.withdrawn, but=excluded)
    return merge


def _surveyed_parts(group: Group, surveyed: SurveyedRows) -> Iterator[tuple[int, Part]]:
    """The group's rows of the exports that were surveyed, in order, each with the number of its export's part."""
    for task in group.reads:
        own = group.plan.accepted["registers", task.export.name]
        for variables, time, values in surveyed.of(task, (group.plan.farm.name, group.turbine, group.period)):
            yield task.part, Part(own.origin, time, [own.variables[name] for name in variables], [values])


def _shuffled_parts(plan: MergePlan, pieces: pa.Table) -> Iterator[tuple[int, Part]]:
    """The same for the pieces that count. Small ones of one part with the same variables are joined."""
    labels = list(zip(*(pieces[name].to_pylist() for name in ("file", "part", "number", "attempt")), strict=True))
    accepted = {file: plan.accepted.get(("registers", file)) for file, *_ in labels}
    counted = [n for n, (file, *_, attempt) in enumerate(labels) if (own := accepted[file]) and own.attempt == attempt]
    counted.sort(key=labels.__getitem__)
    times, names = arrays_of(pieces["time"]), pieces["variables"]
    values = [np.frombuffer(own.as_buffer()) for own in pieces["values"]]
    blocks = np.cumsum([len(values[n]) for n in counted]) // _JOINED_CELLS
    for (file, part, variables, _), run in groupby(
        zip(counted, blocks, strict=True), key=lambda entry: (*labels[entry[0]][:2], names[entry[0]], entry[1])
    ):
        own, rows = plan.accepted["registers", file], [n for n, _ in run]
        columns = [own.variables[name] for name in variables.as_py()]
        matrices = [values[n].reshape(len(columns), len(times[n])) for n in rows]
        yield part, Part(own.origin, np.concatenate([times[n] for n in rows]), columns, matrices)


def _retract(merge: Merge, group: Group) -> None:
    plan = group.plan
    for retraction in plan.farm.retractions_of("registers", group.turbine):
        time = merge.time.view("datetime64[us]")
        rows = (time >= instant(retraction.start)) & (time < instant(retraction.until))
        chosen = [column for variable, column in plan.columns.items() if matches(variable, retraction.variables)]
        merge.retract(rows, chosen if retraction.variables else None)


def _changed_rows(group: Group, merge: Merge, stored: pa.Table) -> Iterator[Rows]:
    since = merge.first_change()
    stored_time = stored["time"].cast(pa.int64()).to_numpy()
    if group.former and len(stored_time):
        since = int(stored_time.min()) if since is None else min(since, int(stored_time.min()))
    # A week that only follows the stored ones leaves their files alone.
    only_follows = bool(since is not None and len(stored_time) and since > stored_time.max() + 1000)
    yield Rows(MERGED, [{"since": since, "from_since": only_follows}])
    if since is not None:
        start = int(np.searchsorted(merge.time, since)) if only_follows else 0
        rows = slice(start, None) if merge.present.all() else start + np.flatnonzero(merge.present[start:])
        values = {name: column[rows] for name, column in zip(merge.columns, merge.values, strict=True)}
        if len(time := merge.time[rows]):
            yield Rows(group.plan.registers, {"turbine": group.turbine, "time": pa.array(time, TIME), **values})


def _summaries(group: Group, merge: Merge) -> Iterator[Rows]:
    rows = slice(None) if merge.present.all() else merge.present
    micros, (owners, origins) = merge.time[rows], merge.packed_owners()
    time, interval = micros.view("datetime64[us]"), usual_interval_min(np.zeros(len(micros), dtype=np.int64), micros)
    spells = interval_spells(time)
    found = {"intervals_from": [start.item() for start, _ in spells], "intervals_min": [step for _, step in spells]}
    span = origins_row(micros[0], micros[-1], len(micros), origins)
    spans = spans_of(time)
    yield Rows(SPANS, [spans])
    yield Rows(ORIGINS, [span | spans | found | {"interval_min": interval, "owners": owners}])

    values, roles = dict(zip(merge.columns, merge.values, strict=True)), group.plan.farm.roles
    columns = {variable: column for variable, column in group.plan.columns.items() if column in values}
    driver = next((columns[name] for name in (roles.power, roles.speed) if name in columns), None)
    lengths = register_lengths(time, np.timedelta64(round((interval or _USUAL_INTERVAL_MIN) * 60e6), "us"))
    running = values[driver][rows] > 0 if driver else np.ones(len(time), dtype=bool)
    registers, year = Registers(time, lengths / np.timedelta64(1, "h"), running), date(int(group.period), 1, 1)
    readings = [
        {"year": year, "variable": variable, "column": column, **summary}
        for variable, column in columns.items()
        if (summary := registers.summary(variable, values[column][rows]))
    ]
    yield Rows(READINGS, readings)
