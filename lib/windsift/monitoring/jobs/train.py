"""The train job: the turbines that lack a fit, or whose fits the settings no longer describe."""

from collections import defaultdict

import pyarrow.compute as pc

from windsift.core.days import day_number
from windsift.engine.fleet_job import FleetJob
from windsift.engine.job import Job
from windsift.engine.stage import Stored
from windsift.engine.steps import Outputs
from windsift.monitoring.context import Monitoring
from windsift.monitoring.jobs.farms import by_turbine, monitoring_of, stored_operations
from windsift.monitoring.jobs.refit import check_refit
from windsift.monitoring.tables import DETECTOR_MODELS, MODELS
from windsift.monitoring.training.stage import TRAINED, train_turbines, wanted_digest
from windsift.store.scopes import Scope
from windsift.store.tables import CHANGES, TURBINES


def run(fleet: FleetJob) -> None:
    """Train every farm. `detector_models` is saved last: a run that stops before it leaves the same turbines due."""
    farms = fleet.each(monitoring_of)
    check_refit(fleet, farms)
    due = fleet.each(lambda job: _due(job, farms[job.farm.name]))
    keys = [(farm, turbine) for farm, turbines in due.items() for turbine in turbines]
    newcomers = frozenset((farm, name) for farm, names in fleet.each(_newcomers).items() for name in names)
    histories = fleet.histories({name: farms[name].variables() for name in due}, keys)
    stored = {table.name: Stored(table) for table in (MODELS, DETECTOR_MODELS)}
    trained = train_turbines(histories, farms, stored, fleet.options, newcomers)
    scopes = defaultdict(list, fleet.each(_gone))
    for farm, turbine in trained.done:
        scopes[farm].append(Scope(turbine))
    fleet.save(MODELS, trained, scopes=scopes)
    fleet.save(DETECTOR_MODELS, trained, scopes=scopes)
    fleet.each(lambda job: _sum_up(job, farms[job.farm.name], trained))


def _due(job: Job, monitoring: Monitoring) -> list[str]:
    _note_untrainable(job, monitoring)
    operations, wanted = stored_operations(job), wanted_digest(monitoring)
    fits = by_turbine(job, DETECTOR_MODELS, ["turbine", "reason", "run_id"])
    modelled = {name for name, rows in by_turbine(job, MODELS, ["turbine"]).items() if rows}
    changes = job.read(CHANGES, columns=["turbine", "since", "run_id"])

    def is_due(name: str) -> bool:
        own = operations.get(name)
        if not (own and own.is_settled and own.wanted == wanted) or (own.signals and name not in modelled):
            return True
        # A fit that had too little data is tried again when its train part gets more. Run ids sort in time order.
        has_more = False
        if any(row["reason"] for row in fits[name]):
            is_later = pc.field("run_id") > max(row["run_id"] or "" for row in fits[name])
            first = pc.min(changes.filter(is_later & (pc.field("turbine") == name))["since"]).as_py()
            has_more = first is not None and day_number(first) < own.train_end
        is_asked = job.options.refits_any(name)
        return is_asked or has_more or (own.retry_from is not None and own.retry_from <= (monitoring.last_day or 0))

    return [name for name in job.turbines if monitoring.active and is_due(name)]


def _newcomers(job: Job) -> list[str]:
    """Under `train_share`, a share of a newcomer's first weeks would be its model for good."""
    settled = {name for name, own in stored_operations(job).items() if own.is_settled}
    settled |= {row["turbine"] for row in job.read(MODELS, columns=["turbine"]).to_pylist()}
    waits = job.config.split_of(job.farm).train_share is not None and settled
    return [name for name in job.turbines if waits and name not in settled]


def _gone(job: Job) -> list[Scope]:
    """An excluded turbine keeps its models, for its return."""
    known = set(job.read(TURBINES)["turbine"].to_pylist())
    return [Scope(name) for name in stored_operations(job) if name not in known]


def _note_untrainable(job: Job, monitoring: Monitoring) -> None:
    farm, where, setup = job.farm, job.config.where, monitoring.setup
    for subsystem, target in setup.targets if job.turbines else ():
        if absent := [name for name in (target, *setup.subsystems[subsystem].inputs) if name not in job.variables]:
            place = where(farm, f"subsystems.{subsystem}")
            job.skip(f"{target} has no model: the registers lack {absent[0]}, or exclude it. Check {place}.")
    if monitoring.needs_models and not (setup.roles.power or setup.roles.wind):
        job.note(f"Nothing says how hard a turbine works, so only gross faults show. Set {where(farm, 'roles')}.")
    elif monitoring.needs_models and setup.roles.ambient is None:
        job.note(
            "The models have no ambient temperature, so the weather shows in the deviations, and thresholds are wider. "
            f"If the exports have one, set {where(farm, 'roles.ambient')}."
        )


def _sum_up(job: Job, monitoring: Monitoring, trained: Outputs) -> None:
    if monitoring.needs_models:
        new = sum(trained.collect(TRAINED, job.farm.name)["fitted"].to_pylist())
        counts = [len(rows) for name, rows in by_turbine(job, MODELS, ["turbine"]).items() if name in job.turbines]
        count = sum(counts)
        job.found(f"{count} models on {len(counts)} of {len(job.turbines)} turbines: {new} fitted, {count - new} kept")
