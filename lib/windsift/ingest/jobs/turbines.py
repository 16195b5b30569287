"""Sums up what the store holds of each turbine, and what period the log covers for it."""

from collections import Counter, defaultdict
from collections.abc import Collection
from typing import Any

from windsift.engine.job import Job
from windsift.ingest.readers.naming import likely_turbine, turbine_mismatches, turbine_twins
from windsift.ingest.readers.row_counts import quoted_list
from windsift.ingest.tables import ORIGINS
from windsift.store.tables import TURBINES

Row = dict[str, Any]
_NAMES = {"events": "alarm log", "failures": "logbook"}


def holdings(job: Job) -> list[Row]:
    """The rows of `origins`, without their bulk."""
    names = [column.name for column in ORIGINS.columns if column.name not in ("owners", "files")]
    return list(job.read(ORIGINS, columns=names).to_pylist())


def save_turbines(job: Job, held: list[Row], log_has_gaps: bool) -> list[Row]:
    """Bring `turbines` up to date, and return its rows. `log_has_gaps`: some file of the log could not be read."""
    by_source: dict[str, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in held:
        by_source[row["source"]][row["turbine"]].append(row)
    registered, logged = by_source["registers"], by_source["events"]
    covers = _covered_period(job, [row for rows in logged.values() for row in rows])
    unknown = _uncovered(registered.keys(), logged.keys(), log_has_gaps) if covers[0] else set()
    rows = [
        {"turbine": name, **_span(job, years)}
        | dict(zip(("log_start", "log_end"), (None, None) if name in unknown else covers, strict=True))
        for name, years in sorted(registered.items())
    ]
    stored = job.read(TURBINES, columns=[column.name for column in TURBINES.columns]).sort_by("turbine").to_pylist()
    if rows != stored and (rows or job.store.exists(ORIGINS)):
        job.save(TURBINES, rows)
    _note_names(job, {kind: set(found) - set(job.farm.exclude_turbines) for kind, found in by_source.items()}, unknown)
    return rows


def _span(job: Job, years: list[Row]) -> Row:
    intervals = Counter[float]()
    for year in sorted(years, key=lambda year: year["period"]):
        if year["interval_min"]:
            intervals[year["interval_min"]] += year["rows"]
    return {
        "first": min(year["first"] for year in years),
        "last": max(year["last"] for year in years),
        "registers": sum(year["rows"] for year in years),
        "interval_min": job.farm.registers.interval_min or max(intervals, key=intervals.__getitem__, default=None),
    }


def _covered_period(job: Job, logs: list[Row]) -> tuple[Any, Any]:
    if job.farm.events and job.farm.events.covers:
        return job.farm.events.covers
    return min((row["first"] for row in logs), default=None), max((row["last"] for row in logs), default=None)


def _uncovered(registered: Collection[str], logged: Collection[str], log_has_gaps: bool) -> set[str]:
    """Turbines with no line, where that may well not mean that nothing happened."""
    silent = set(registered) - set(logged)
    if log_has_gaps or (logged and len(silent) == len(registered)):
        return silent
    return silent & {likely_turbine(name, registered) for name in set(logged) - set(registered)}


def _note_names(job: Job, names: dict[str, set[str]], uncovered: set[str]) -> None:
    notes = turbine_twins(names["registers"], job.config.where(job.farm, "registers"))
    for kind, source in _NAMES.items():
        notes += turbine_mismatches(names["registers"], names.get(kind, ()), source, job.config.where(job.farm, kind))
    if uncovered:
        notes.append(
            f"The alarm log has no line for {quoted_list(sorted(uncovered))}, and may have them under another name "
            "or in a file that could not be read. Their state is taken as unknown."
        )
    grouped = {name for group in job.farm.groups.values() for name in group} - set(job.farm.exclude_turbines)
    if strangers := sorted(grouped - names["registers"]):
        notes.append(
            f"{job.config.where(job.farm, 'groups')} names turbines with no registers: {quoted_list(strangers)}."
        )
    for note in notes:
        job.note(note)
