"""Which days must be scored: the new ones, and all from the first that a late register or logbook line touches."""

import hashlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from windsift.core.days import as_date, day_number
from windsift.core.history import fixed_train_end
from windsift.engine.job import Job
from windsift.monitoring.detectors.drift.model import Model
from windsift.monitoring.detectors.drift.peer_exclusion import SMALL_GROUP
from windsift.monitoring.jobs.checkpoints import VERSION
from windsift.monitoring.jobs.model_rows import Row, model_of
from windsift.monitoring.jobs.shared import monitored, rules_of, sister_groups
from windsift.monitoring.tables import SCORING
from windsift.store.tables import CHANGES

# 5 January 1970.
FIRST_MONDAY = 4


@dataclass(frozen=True)
class Progress:
    """A turbine's row of `scoring` as it will be, and the first day that is due for that, if any is.

    Attributes:
        afresh: its models or the settings changed, so nothing that was stored of it can be kept.
    """

    row: Row
    first_day: int
    due: int | None
    afresh: bool


@dataclass(frozen=True)
class Task:
    """One turbine's part in scoring its group.

    Attributes:
        days: what is worked through, from a Monday's memory on, and the same for the whole group.
        write_from: the first day whose rows are replaced.
        resumes: whether there is a memory of the first of `days`.
    """

    group: int
    group_size: int
    days: range
    write_from: int
    first_day: int
    resumes: bool
    models: Sequence[Model]
    model_ids: Sequence[str]


def is_monday(day: int) -> bool:
    """Whether a checkpoint is kept of the day's start."""
    return (day - FIRST_MONDAY) % 7 == 0


def progress_of(job: Job, models: Mapping[str, Sequence[Row]], stored: Mapping[str, Row]) -> dict[str, Progress]:
    """Where each turbine stands."""
    last_day = max(day_number(span.last) for span in job.turbines.values())
    changes = defaultdict(list)
    for change in job.read(CHANGES, columns=["number", "turbine", "source", "since"]).to_pylist():
        if change["source"] != "events":
            changes[change["turbine"]].append(change)
    settings = _settings(job)
    return {
        name: _progress(job, name, models[name], stored.get(name), changes[name], settings, last_day)
        for name in job.turbines
    }


def stored_progress(job: Job) -> dict[str, Row]:
    """The rows of `scoring`, by turbine."""
    return {row["turbine"]: row for row in job.read(SCORING).to_pylist()}


def plan(job: Job, progress: Mapping[str, Progress], models: Mapping[str, Sequence[Row]]) -> dict[str, Task]:
    """A day that is due for one turbine is due for its sisters, since it is part of what they are compared with."""
    tasks = {}
    for number, group in enumerate(sister_groups(job)):
        dues = [due for name in group if (due := progress[name].due) is not None]
        if not dues:
            continue
        first_day = min(progress[name].first_day for name in group)
        start = max(min(dues) - (min(dues) - FIRST_MONDAY) % 7, first_day)
        days = range(start, day_number(progress[group[0]].row["last_day"]) + 1)
        for name in group:
            own, rows = progress[name], models[name]
            resumes = bool(rows) and start > min(day_number(row["train_end"]) for row in rows)
            fitted, ids = [model_of(row) for row in rows], [row["model_id"] for row in rows]
            tasks[name] = Task(number, len(group), days, min(dues), own.first_day, resumes, fitted, ids)
    return tasks


def _progress(
    job: Job, name: str, models: Sequence[Row], old: Row | None, changes: Sequence[Row], settings: str, last_day: int
) -> Progress:
    span, first_day = job.turbines[name], _first_day(job, name, models)
    signature = hashlib.sha256(repr((settings, first_day, [row["model_id"] for row in models])).encode()).hexdigest()
    row: Row = {
        "turbine": name,
        "first_day": as_date(first_day),
        "last_day": as_date(last_day),
        "last_register": span.last.item(),
        "registers": span.registers,
        "change": max((change["number"] for change in changes), default=0),
        "signature": signature[:16],
    }
    if old is None or old["signature"] != row["signature"] or day_number(old["last_day"]) > last_day:
        return Progress(row, first_day, min(first_day, day_number((old or row)["first_day"])), afresh=True)
    dues = [day_number(change["since"]) for change in changes if change["number"] > old["change"]]
    if span.registers != old["registers"] and not dues:
        dues.append(day_number(old["last_register"]))
    if day_number(old["last_day"]) < last_day:
        dues.append(day_number(old["last_day"]) + 1)
    # A change after the last day, such as a repair logged ahead of the registers, is met when its day comes.
    return Progress(row, first_day, min((due for due in dues if due <= last_day), default=None), afresh=False)


def _first_day(job: Job, name: str, models: Sequence[Row]) -> int:
    """A turbine that is past the split but has no model yet is `not_assessed` day by day, rather than absent."""
    span = job.turbines[name]
    ends = [day_number(row["train_end"]) for row in models]
    if (split_end := fixed_train_end(job.config.split_of(job.farm), span)) is not None:
        ends.append(day_number(split_end))
    return max(day_number(span.first), min(ends, default=0))


def _settings(job: Job) -> str:
    """All that a day's status depends on, beside the data and the models."""
    farm: dict[str, Any] = job.farm.model_dump(
        include={
            "roles": {"power", "wind", "ambient", "speed"},
            "ranges": True,
            "groups": True,
            "exclude_turbines": True,
        }
    )
    components = [subsystem.failures for subsystem in job.farm.subsystems.values() if subsystem.targets]
    large = sum(len(group) > SMALL_GROUP for group in sister_groups(job))
    return repr((VERSION, rules_of(job), farm, monitored(job.farm), components, large))
