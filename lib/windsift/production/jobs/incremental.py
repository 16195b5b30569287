"""Which days must be accounted for again: the new ones, and all from the first that a late row touches."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence

from windsift.core.days import day_number, instant
from windsift.core.history import TurbineSpan
from windsift.engine.job import Job
from windsift.production.jobs.turbine import Row, Task
from windsift.production.tables import POWER_CURVES
from windsift.report.wording import natural
from windsift.store.catalogue import units_in
from windsift.store.tables import CHANGES, VARIABLES

VERSION = 1
_EVERY_DAY = -(10**6)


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
    changes = defaultdict(list)
    for change in job.read(CHANGES, columns=["number", "turbine", "source", "since"]).to_pylist():
        if change["source"] != "failures":
            changes[change["turbine"]].append(change)
    unit, tasks = units_in(job.config, job.read(VARIABLES)).get(job.farm.roles.power or ""), {}
    for group in sister_groups(job):
        settings = _settings(job, unit, group)
        own = {name: _progress(job, name, stored.get(name), changes[name], settings) for name in group}
        if dues := [due for _, due in own.values() if due is not None]:
            for name, (row, _) in own.items():
                # The day before is due too, since its last register may be the edge of a stop.
                since = max((day for day in row.get("restart_days") or () if day < min(dues)), default=None)
                tasks[name] = Task(row, since, unit, may_wait=len(group) > 1)
    return tasks


def _progress(job: Job, name: str, old: Row | None, changes: Sequence[Row], settings: str) -> tuple[Row, int | None]:
    """The turbine's row as far as it is known, and its first day that is due."""
    span = job.turbines[name]
    signature = hashlib.sha256(repr((settings, span.first, span.interval, span.log_start)).encode()).hexdigest()[:16]
    last_change = max((change["number"] for change in changes), default=0)
    row = {"turbine": name, "change": last_change, "log_end": span.log_end, "signature": signature}
    if old is None or old["signature"] != signature:
        return row, _EVERY_DAY
    times = [instant(change["since"]) for change in changes if change["number"] > old["change"]]
    if _needs_fit(job, old, span, times):
        return row, _EVERY_DAY
    if span.log_end is not None and span.log_end != instant(old["log_end"]):
        times.append(min(span.log_end, instant(old["log_end"])))
    return old | row, day_number(min(times)) if times else None


def _needs_fit(job: Job, old: Row, span: TurbineSpan, changed: Sequence) -> bool:
    """Under `train_share` the train part grows with every update, so a curve is kept until the history doubles."""
    asked = job.options.refit and old["turbine"] in (job.options.turbines or (old["turbine"],))
    outgrown = job.config.split_of(job.farm).train_share is not None and span.registers >= 2 * old["registers"]
    lacking = old["rated_kw"] is None and bool(changed)
    return asked or outgrown or lacking or any(time < instant(old["train_end"]) for time in changed)


def _settings(job: Job, unit: str | None, group: Sequence[str]) -> str:
    """All that a turbine's rows depend on, beside the data."""
    farm, roles = job.farm, job.farm.roles
    names = (roles.power, roles.wind, roles.ambient, roles.setpoint)
    return repr(
        (
            VERSION,
            [(name, name in job.columns, farm.ranges.get(name or "")) for name in names],
            [(name, subsystem.events) for name, subsystem in farm.subsystems.items() if subsystem.events],
            (job.config.split_of(farm), farm.exclude_periods, farm.power_unit, unit, group),
        )
    )
