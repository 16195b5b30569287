"""The production job: energy made and lost per turbine and day, and each stop with its cause."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from windsift.core.operating_states import LOOKBACK_DAYS
from windsift.core.text import counted, listed
from windsift.engine.fleet_job import FleetJob
from windsift.engine.histories import Histories
from windsift.engine.job import Job
from windsift.engine.stage import Key, Stored
from windsift.engine.steps import Outputs
from windsift.production.jobs import turbine
from windsift.production.jobs.incremental import plan, sister_groups, stored_rows
from windsift.production.jobs.turbine import PROGRESS, READ_BACK_DAYS, STAND_INS, Row, Task, curve_of
from windsift.production.methods.sisters import SISTERS, nearest
from windsift.production.tables import POWER_CURVES, PRODUCTION, STOPS
from windsift.store.scopes import Scope
from windsift.store.tables import EVENTS


def run(fleet: FleetJob) -> None:
    """Bring `production`, `stops` and `power_curves` up to date."""
    stored = fleet.each(stored_rows)
    is_whole = any(stored.values()) and all(fleet.store.exists(table) for table in (PRODUCTION, STOPS))
    plans = fleet.each(lambda job: plan(job, stored[job.farm.name] if is_whole else {}) if _can_run(job) else None)
    tasks = {(farm, name): task for farm, planned in plans.items() for name, task in (planned or {}).items()}
    first = _account(fleet, tasks)
    progress = _progress(first)
    waiting = {
        key: replace(tasks[key], row=row | {"blind_days": None}, may_wait=False)
        for key, row in progress.items()
        if row["blind_days"]
    }
    second = _account(fleet, waiting, _stand_ins(fleet, progress)) if waiting else Outputs()
    done = {key: row for key, row in (progress | _progress(second)).items() if not row["blind_days"]}

    gone = {
        (farm, name)
        for farm, job in fleet.farms.items()
        for name in stored[farm]
        if plans[farm] is None or name not in job.turbines
    }
    replaced = {key: tasks[key].since for key in done} | dict.fromkeys(gone)
    for table in (PRODUCTION, STOPS):
        fleet.save(table, first, second, scopes=_by_farm({key: _from(key, day) for key, day in replaced.items()}))
    curves = [{name: row.get(name) for name in POWER_CURVES.schema.names} for row in done.values()]
    fleet.save(POWER_CURVES, curves, scopes=_by_farm({key: Scope(key[1]) for key in replaced}))
    for farm, job in fleet.farms.items():
        if plans[farm] is not None:
            new = {name: row for (its_farm, name), row in done.items() if its_farm == farm}
            _tell(job, {name: row for name, row in (stored[farm] | new).items() if name in job.turbines}, new)


def _can_run(job: Job) -> bool:
    """A farm that is only monitored for temperatures has done nothing wrong, so a role that is not given is no note."""
    roles = {"power": job.farm.roles.power, "wind": job.farm.roles.wind}
    if lacking := [role for role, name in roles.items() if name is None]:
        job.found(f"not worked out. Give {listed(lacking)} under {job.config.where(job.farm, 'roles')}")
    elif lacking := [name for name in roles.values() if name and name not in job.columns]:
        job.note(f"{job.config.where(job.farm, 'roles')} names {listed(lacking)}, which the registers lack.")
    return not lacking


def _account(fleet: FleetJob, tasks: Mapping[Key, Task], stand_ins: Outputs | None = None) -> Outputs:
    if not tasks:
        return Outputs()
    scopes = {key: _from(key, task.since and task.since - READ_BACK_DAYS) for key, task in tasks.items()}
    histories = replace(_histories(fleet, scopes), events=Stored(EVENTS, scopes))
    inputs = {} if stand_ins is None else {"stand_ins": stand_ins[STAND_INS]}
    return histories.per_turbine(turbine.account_turbine, [PRODUCTION, STOPS, PROGRESS], inputs, extra=tasks)


def _stand_ins(fleet: FleetJob, progress: Mapping[Key, Row]) -> Outputs:
    """Each sister's wind on the days when a turbine had none of its own, and on those that scale it."""
    groups = {
        (farm, name): group for farm, job in fleet.farms.items() for group in sister_groups(job) for name in group
    }
    wanted: dict[Key, dict[str, list[int]]] = defaultdict(dict)
    for (farm, name), row in progress.items():
        days = np.unique(np.subtract.outer(row["blind_days"] or [], range(SISTERS.scale_days + LOOKBACK_DAYS))).tolist()
        for sister in nearest(groups[farm, name], name) if days else ():
            if progress.get((farm, sister), {}).get("parameters"):
                wanted[farm, sister][name] = days
    scopes = {key: _from(key, min(map(min, days.values())) - LOOKBACK_DAYS) for key, days in wanted.items()}
    extra = {key: (curve_of(progress[key]), days) for key, days in wanted.items()}
    return (
        _histories(fleet, scopes)
        .without_logs()
        .per_turbine(turbine.stand_in, [STAND_INS], extra=extra, label="sisters")
    )


def _histories(fleet: FleetJob, scopes: Mapping[Key, Scope]) -> Histories:
    variables = {}
    for name in {farm for farm, _ in scopes}:
        farm = fleet.farms[name].farm
        roles = [role for role in (farm.roles.wind, farm.roles.power, farm.roles.ambient, farm.roles.setpoint) if role]
        variables[name] = [*roles, *(farm.ranges[role].relative_to or role for role in roles if role in farm.ranges)]
    return replace(fleet.histories(variables, scopes), failures=None)


def _progress(outputs: Outputs) -> dict[Key, Row]:
    return {(row["farm"], row["turbine"]): row for row in outputs.collect(PROGRESS).to_pylist()}


def _from(key: Key, day: int | None) -> Scope:
    return Scope(key[1], None if day is None else np.datetime64(day, "D"))


def _by_farm(scopes: Mapping[Key, Scope]) -> dict[str, list[Scope]]:
    by_farm = defaultdict(list)
    for (farm, _), scope in scopes.items():
        by_farm[farm].append(scope)
    return by_farm


def _tell(job: Job, rows: Mapping[str, Row], new: Mapping[str, Row]) -> None:
    """The notes come from the stored rows, so that an update with nothing new repeats them."""
    power, key = job.farm.roles.power, job.config.where(job.farm, "power_unit")
    if unknown := sorted(name for name, row in rows.items() if row["unit"] is None):
        job.note(
            f"No energy was worked out for {listed(unknown)}: neither the exports nor its size settle the unit of "
            f"{power}. Set {key} to W, kW or MW."
        )
    for name, row in sorted(rows.items()):
        if row["unit"] and not row["parameters"]:
            job.note("It has run too little, or in too narrow a range of wind, for a power curve and losses.", name)
    if days := sum(row["days"] or 0 for row in new.values()):
        made, stopped, curtailed = (
            sum(row[f"{part}_mwh"] or 0 for row in new.values())
            for part in ("energy", "lost_stopped", "lost_curtailed")
        )
        losses = f", {stopped:,.1f} lost to stops and {curtailed:,.1f} to curtailment"
        has_curve = any(row["parameters"] for row in new.values())
        job.found(f"{counted(days, 'turbine-day')}: {made:,.1f} MWh made{losses if has_curve else ''}")
    elif len(unknown) < len(rows):
        job.found("up to date")
    if inferred := sorted({row["unit"] for row in rows.values() if row["unit_source"] == "inferred"}):
        job.found(f"{power} is taken to be in {listed(inferred)}, from its size. If it is not, set {key}")
