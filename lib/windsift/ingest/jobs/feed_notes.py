"""Tells the user how a farm's feed has changed, and which key mends it."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta

import pyarrow as pa

from windsift.core.text import listed
from windsift.engine.job import Job
from windsift.ingest.jobs.holdings import Row
from windsift.ingest.methods.feed_changes import (
    Span,
    doubled_turbines,
    name_pattern,
    renamed_turbines,
    silent_variables,
)
from windsift.ingest.readers.row_counts import quoted, quoted_list
from windsift.ingest.readers.sources import named_variables

SETTLED = timedelta(days=365)
"""A turbine that has had its name for this long is judged on its own history."""
_MOST_PAIRS = 30


def check_feed(job: Job, turbines: Sequence[Row], files: Mapping[str, set[str]], readings: pa.Table) -> dict[str, str]:
    """Record what has changed in `problems`. Returns why each turbine that can't be trusted can't.

    Args:
        turbines: the farm's rows of `turbines`.
        files: the files that each turbine's registers came from.
        readings: the farm's rows of `readings`, of its last two years at least.
    """
    turbines = [row for row in turbines if row["turbine"] not in job.farm.exclude_turbines]
    spans = {row["turbine"]: Span(row["first"], row["last"]) for row in turbines}
    _note_intervals(job, turbines)
    variables = _variable_spans(readings)
    found = {name: _lost_variables(job, name, variables[name], span.last) for name, span in spans.items()}
    suspects = {name: why for name, why in found.items() if why} | _second_names(job, spans, files)
    for name, why in suspects.items():
        job.skip(why, turbine=name)
    return suspects


def _note_intervals(job: Job, turbines: Sequence[Row]) -> None:
    changes = defaultdict(list)
    for row in turbines:
        if row["intervals_min"]:
            changes[*row["intervals_min"][-2:], row["intervals_from"][-1].date()].append(row["turbine"])
    stated = job.farm.registers.interval_min
    for (before, after, day), names in changes.items():
        outcome = "Each register counts for its own length."
        if stated and after > stated:
            where = job.config.where(job.farm, "registers")
            outcome = f"The time between registers counts as gaps, unless you remove `interval_min` under {where}."
        job.note(f"The interval of {listed(names)} changed from {before:g} to {after:g} min on {day}. {outcome}")


def _variable_spans(readings: pa.Table) -> dict[str, dict[str, Span]]:
    ends = [("first", "min"), ("last", "max"), ("low", "min"), ("high", "max")]
    whole = readings.group_by(["turbine", "variable"]).aggregate(ends).sort_by("variable")
    columns = (whole[name].to_pylist() for name in ("turbine", "variable", *(f"{end}_{how}" for end, how in ends)))
    spans: dict[str, dict[str, Span]] = defaultdict(dict)
    for turbine, variable, *span in zip(*columns, strict=True):
        spans[turbine][variable] = Span(*span)
    return spans


def _lost_variables(job: Job, turbine: str, variables: Mapping[str, Span], last: datetime) -> str | None:
    """Note the variables that have lost their values. Returns the sentence instead, if monitoring is blind for it."""
    silent, needed = silent_variables(variables, last), named_variables(job.farm)
    limit = last - timedelta(days=job.config.monitor.stale_days)
    lasting = [name for name in silent if variables[name].last <= limit]
    where = job.config.where(job.farm)
    if renamed := sorted((name for name in silent if silent[name]), key=lambda name: name not in needed):
        old, setting = renamed[0], _mapping({str(silent[name]): name for name in renamed})
        message = (
            f"{quoted(old)} has had no value since {variables[old].last:%Y-%m-%d}, about when "
            f"{quoted(str(silent[old]))} began. If it was renamed, set `rename_variables: {setting}` under {where}."
        )
        if old in needed:
            return message
        job.note(message, turbine=turbine)
    are_empty = len(lasting) == len(variables)
    if not (lost := lasting if are_empty else [name for name in lasting if name in needed]):
        return None
    what = "any variable" if are_empty else quoted_list(lost)
    message = (
        f"Registers still arrive, but with no value for {what} since "
        f"{max(variables[name].last for name in lost):%Y-%m-%d}. Check the export. If it has other names now, "
        f"set `rename_variables: {{NEW: OLD}}` under {where}."
    )
    if are_empty or (job.farm.roles.power or job.farm.roles.speed) in lost:
        return message
    job.note(message, turbine=turbine)
    return None


def _second_names(job: Job, spans: Mapping[str, Span], files: Mapping[str, set[str]]) -> dict[str, str]:
    """Why each turbine that seems to be an older one under a new name does."""
    where, confirmed = job.config.where(job.farm, "registers"), job.farm.registers.rename_turbines
    doubles = doubled_turbines(spans, files)
    renamed = renamed_turbines({name: span for name, span in spans.items() if name not in doubles})
    older = {new: old for new, old in (renamed | doubles).items() if confirmed.get(new) != new}
    oldest = {new: _root(old, older) for new, old in older.items()}
    pattern = older and name_pattern({file: oldest.get(name, name) for name in spans for file in files[name]})
    latest, suspects = max((span.last for span in spans.values()), default=None), {}
    for new, old in older.items():
        setting = f"rename_turbines: {_mapping({new: oldest[new]} | oldest)}"
        if pattern:
            setting = f"turbine_from_name: '{pattern}'`, or for files that are no longer there, `{setting}"
        cause = "has its name from a new kind of file name" if new in doubles else f"begins where {quoted(old)} ends"
        message = (
            f"{quoted(new)} {cause}, on {spans[new].first:%Y-%m-%d}, and may be {quoted(oldest[new])}. As a new "
            f"turbine it would learn a fault as normal. If they are one, set `{setting}` under {where}. "
            f"If not, set `rename_turbines: {_mapping({new: new})}` there."
        )
        if latest and spans[new].first > latest - SETTLED:
            suspects[new] = message
        else:
            job.note(message, turbine=new)
    return suspects


def _root(name: str, older: Mapping[str, str]) -> str:
    return _root(older[name], older) if name in older else name


def _mapping(names: Mapping[str, str]) -> str:
    """As YAML on one line."""
    return json.dumps(dict(list(names.items())[:_MOST_PAIRS]), ensure_ascii=False)
