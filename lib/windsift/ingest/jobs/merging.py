"""The second half of ingest: executors merge each turbine's parked rows with those that the store holds."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from windsift.engine.messages import Message, Rows, Value
from windsift.ingest.jobs.file_records import moment
from windsift.ingest.jobs.reading import origin_of
from windsift.ingest.readers.files.listing import precedence
from windsift.ingest.readers.merging import Merge, Origin, Overlap, Part
from windsift.ingest.readers.rows.registers import usual_interval_min
from windsift.ingest.settings import EventSource, FailureSource, Source
from windsift.ingest.tables import LINES, ORIGINS
from windsift.store.schema import TIME, Table
from windsift.store.scopes import Scope
from windsift.store.tables import EVENTS, FAILURES

if TYPE_CHECKING:
    import pandas as pd

Group = tuple[str, str, str]
"""A source, a turbine and a period."""

_JOINED_BYTES = 16 << 20
DERIVED = {"events": EVENTS, "failures": FAILURES}


@dataclass(frozen=True)
class MergePlan:
    """What every merge of one ingest shares.

    Attributes:
        accepted: by source, file and attempt, the readings whose parked rows count.
        withdrawn: the versions that were read with settings that have changed since.
        columns: each variable's stored column.
        respelled: by file, the names that stand for a variable in another letter case.
    """

    sources: dict[str, Source]
    registers: Table
    accepted: dict[tuple[str, str, int], Origin]
    withdrawn: frozenset[str]
    columns: dict[str, str]
    respelled: dict[str, dict[str, str]]


@dataclass
class Merged:
    """What one merge did. `scope` holds the rows that it replaces, and is None if it changed none."""

    group: Group
    overlaps: dict[str, Overlap] = field(default_factory=dict)
    since: int | None = None
    scope: Scope | None = None


def scope_of(group: Group) -> Scope:
    """A group's rows in the registers, events or failures."""
    _, turbine, period = group
    return Scope(turbine, f"{period}-01-01", f"{int(period) + 1}-01-01") if period.isdigit() else Scope(turbine)


def merge_group(plan: MergePlan, group: Group, parked: list[pa.Table], **stored: pa.Table) -> Iterator[Message]:
    """`stored` has the group's rows of `registers`, `origins`, `lines`, `events` and `failures`."""
    new = [(origin, rows) for rows in parked if (origin := plan.accepted.get((group[0], *origin_of(rows))))]
    parked.clear()
    if group[0] == "registers":
        return _merge_registers(plan, group, new, stored["registers"], stored["origins"].to_pylist())
    return _merge_lines(plan, group, new, stored["lines"], stored[group[0]])


def _merge_registers(
    plan: MergePlan, group: Group, new: list[tuple[Origin, pa.Table]], stored: pa.Table, before: list[dict[str, Any]]
) -> Iterator[Message]:
    parts = _parts(plan, new)
    known = [Origin(*pair) for row in before for pair in zip(row["files"], row["versions"], strict=True)]
    pa.default_memory_pool().release_unused()  # the matrix is NumPy's, and can't reuse what Arrow has freed
    merge = Merge(stored, before[0]["owners"] if before else None, known, parts)
    merge.withdraw(plan.withdrawn)
    result = Merged(group)
    while parts:
        part = parts.pop(0)
        result.overlaps[part.origin.file] = result.overlaps.get(part.origin.file, Overlap()) + merge.add(part)
    result.since = merge.first_change()
    if result.since is not None:
        # A week that only follows the stored ones leaves their files alone.
        only_follows = stored.num_rows and result.since > stored["time"].cast(pa.int64()).to_numpy().max() + 1000
        start, whole = int(np.searchsorted(merge.time, result.since)) if only_follows else 0, scope_of(group)
        result.scope = Scope(group[1], moment(result.since), whole.until) if only_follows else whole
        rows = slice(start, None) if merge.present.all() else start + np.flatnonzero(merge.present[start:])
        values = {name: column[rows] for name, column in zip(merge.columns, merge.values, strict=True)}
        if len(time := merge.time[rows]):
            yield Rows(plan.registers, {"turbine": group[1], "time": pa.array(time, TIME), **values})
    time, (owners, origins) = merge.time[merge.present], merge.packed_owners()
    interval = usual_interval_min(np.zeros(len(time), dtype=np.int64), time)
    yield Rows(ORIGINS, _origins_row(group, time, origins, interval_min=interval, owners=owners))
    yield Value("merged", result)


def _parts(plan: MergePlan, new: list[tuple[Origin, pa.Table]]) -> list[Part]:
    """Small pieces of one file with the same columns, joined. Takes them out of `new`, to free their memory."""
    parts = []
    sizes = np.cumsum([rows.nbytes for _, rows in new]) // _JOINED_BYTES
    kinds = [(origin, rows.column_names, size) for (origin, rows), size in zip(new, sizes, strict=True)]
    runs = [[new[place] for place in run] for _, run in groupby(range(len(new)), key=kinds.__getitem__)]
    new.clear()
    while runs:
        run = runs.pop(0)
        origin, table = run[0][0], pa.concat_tables(rows for _, rows in run)
        spelling = plan.respelled.get(origin.file, {})
        named = zip(table.column_names[1:], table.columns[1:], strict=True)
        values = {plan.columns[spelling.get(name, name)]: column.to_numpy() for name, column in named}
        parts.append(Part(origin, table.column(0).to_numpy(), values))
    return sorted(parts, key=lambda part: precedence(part.origin.file))


def _merge_lines(
    plan: MergePlan, group: Group, new: list[tuple[Origin, pa.Table]], stored: pa.Table, derived: pa.Table
) -> Iterator[Message]:
    from windsift.ingest.readers import logs

    kind, source = group[0], plan.sources[group[0]]
    assert isinstance(source, EventSource | FailureSource)
    new.sort(key=lambda entry: precedence(entry[0].file))
    labelled = [
        LINES.conform({**dict(zip(rows.column_names, rows.columns, strict=True)), **vars(origin), "source": kind})
        for origin, rows in new
    ]
    lines = pa.concat_tables([stored, *labelled]).drop_columns(["farm", "run_id"]).to_pandas()
    is_stored = np.arange(len(lines)) < stored.num_rows
    stays = ~(is_stored & lines["version"].isin(plan.withdrawn).to_numpy()) & ~logs.cut_short(lines, is_stored)
    lines, is_stored = lines[stays], is_stored[stays]
    key, files = logs.key_of(source), {origin.file for origin, _ in new}
    result = Merged(group, logs.overlaps(lines[~(is_stored & lines["file"].isin(files))], key, files))
    lines = logs.merged(lines, ["file", *key])
    merged = logs.merged(lines, key)
    rows = logs.events_of(merged, source) if isinstance(source, EventSource) else logs.failures_of(merged, source)
    result.since = _first_difference(DERIVED[kind], derived, rows)
    if result.since is not None:
        result.scope = scope_of(group)
        yield Rows(DERIVED[kind], rows)
    yield Rows(LINES, lines)
    origins = [Origin(*pair) for pair in sorted(set(zip(lines["file"], lines["version"], strict=True)))]
    yield Rows(ORIGINS, _origins_row(group, pa.array(merged["time"], TIME).cast(pa.int64()).to_numpy(), origins))
    yield Value("merged", result)


def _first_difference(table: Table, stored: pa.Table, rows: "pd.DataFrame") -> int | None:
    names = [column.name for column in table.columns]
    both = pa.concat_tables([stored.select(names), table.conform(rows).select(names)])
    counts = both.group_by(names, use_threads=False).aggregate([([], "count_all")])
    times = counts[table.time].cast(pa.int64()).to_numpy()[counts["count_all"].to_numpy() == 1]
    return int(times.min()) if len(times) else None


def _origins_row(group: Group, time: np.ndarray, origins: list[Origin], **more: Any) -> list[dict[str, Any]]:
    if not len(time):
        return []
    span = {"first": moment(int(time.min())), "last": moment(int(time.max())), "rows": len(time)}
    files = {"files": [origin.file for origin in origins], "versions": [origin.version for origin in origins]}
    return [{**dict(zip(ORIGINS.key, group, strict=True)), **span, **files, **more}]
