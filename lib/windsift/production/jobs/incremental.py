"""Which days must be accounted for again: the new ones, and all from the first that a late row touches."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from windsift.core.days import day_number, instant
from windsift.core.history import TurbineSpan
from windsift.engine.job import Job
from windsift.production.jobs.fitting import Row, Stated
from windsift.production.jobs.turbine import Task
from windsift.production.methods.calendar import month_start
from windsift.production.tables import POWER_CURVES, RECLASSIFICATIONS
from windsift.report.wording import natural
from windsift.store.catalogue import units_in
from windsift.store.tables import VARIABLES

VERSION = 2
# A new register can join a standstill to one that ended this long before, and a local day is not a UTC one.
_REACH_DAYS = 5
_EVERY_DAY = -(10**5)
_YEAR = np.timedelta64(365, "D")


def stored_rows(job: Job) -> dict[str, Row]:
    """The rows of `power_curves`, by turbine."""
    names = [column.name for column in POWER_CURVES.columns]
    return {row["turbine"]: row for row in job.read(POWER_CURVES).select(names).to_pylist()}


def sister_groups(job: Job) -> list[list[str]]:
    """The turbines that stand in for each other. Those that no group names are a group together."""
    home = {turbine: group for group, turbines in job.farm.groups.items() for turbine in turbines}
    groups = defaultdict(list)
    for name in sorted(job.turbines, key=natural):
        groups[home.get(name)].append(name)
    return list(groups.values())


def plan(job: Job, stored: dict[str, Row]) -> dict[str, Task]:
    """A day that is due for one turbine is due for its sisters, whose expected power may rest on it."""
    changes, rulings = defaultdict(list), defaultdict(list)
    for name, found in job.changes_from({name: row["change"] for name, row in stored.items()}).items():
        changes[name] = [change for change in found if change["source"] != "failures"]
    for ruling in job.read(RECLASSIFICATIONS).sort_by("time").to_pylist():
        rulings[ruling["turbine"]].append(ruling)
    units, tasks = units_in(job.config, job.read(VARIABLES)), {}
    stated = Stated(*(units.get(name or "") for name in (job.farm.roles.power, job.farm.roles.wind)))
    for group in sister_groups(job):
        settings = _settings(job, stated, group)
        own = {name: _progress(job, name, stored.get(name), changes[name], rulings[name], settings) for name in group}
        if dues := [due for _, due in own.values() if due is not None]:
            until = max(job.turbines[name].last + job.turbines[name].interval for name in group)
            month = month_start(min(dues) - _REACH_DAYS)
            for name, (row, _) in own.items():
                since = max((day for day in row.get("restart_days") or () if day < month), default=None)
                due = None if since is None else min(dues)
                tasks[name] = Task(
                    row, since, due, until, stated, len(group) > 1, tuple(rulings[name]), job.farm.timezone
                )
    return tasks


def afresh(task: Task) -> Task:
    """The task of fitting a new curve, and of working out every day with it."""
    kept = ("turbine", "change", "log_end", "reclassified", "signature")
    return replace(task, row={name: task.row[name] for name in kept}, since=None, due=None)


def _progress(
    job: Job, name: str, old: Row | None, changes: Sequence[Row], rulings: Sequence[Row], settings: str
) -> tuple[Row, int | None]:
    """The turbine's row as far as it is known, and its first day that is due."""
    span = job.turbines[name]
    signature = hashlib.sha256(repr((settings, span.first, span.interval, span.log_start)).encode()).hexdigest()[:16]
    row = {"turbine": name, "log_end": span.log_end, "reclassified": len(rulings), "signature": signature}
    row["change"] = max((change["number"] for change in changes), default=0)
    if old is None or old["signature"] != signature:
        return row, _EVERY_DAY
    times = [instant(change["since"]) for change in changes if change["number"] > old["change"]]
    if _needs_fit(job, old, span, times):
        return row, _EVERY_DAY
    if span.log_end is not None and span.log_end != instant(old["log_end"]):
        times.append(min(span.log_end, instant(old["log_end"])))
    times += [instant(ruling["start"]) for ruling in rulings[old["reclassified"] :]]
    return old | row, day_number(min(times)) if times else None


def _needs_fit(job: Job, old: Row, span: TurbineSpan, changed: Sequence) -> bool:
    """Under `train_share` the train part grows with every update, and a new curve would move past months' losses.

    So a curve that has seen every season stays, and a younger one stays until the history doubles.
    """
    asked = job.options.refits(old["turbine"])
    outgrown = job.config.split_of(job.farm).train_share is not None and span.registers >= 2 * old["registers"]
    outgrown = outgrown and bool(instant(old["train_end"]) - span.first < _YEAR)
    lacking = old["rated_kw"] is None and bool(changed)
    return asked or outgrown or lacking or any(time < instant(old["train_end"]) for time in changed)


def _settings(job: Job, stated: Stated, group: Sequence[str]) -> str:
    """All that a turbine's rows depend on, beside the data."""
    farm, roles = job.farm, job.farm.roles
    names = (roles.power, roles.wind, roles.ambient, roles.setpoint, roles.pitch, roles.vane)
    return repr(
        (
            VERSION,
            [(name, name in job.columns, farm.ranges.get(name or "")) for name in names],
            [(name, subsystem.events) for name, subsystem in farm.subsystems.items() if subsystem.events],
            (job.config.split_of(farm), farm.exclude_periods, farm.power_unit, stated, group),
            (farm.timezone, farm.production),
        )
    )
