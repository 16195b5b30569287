"""The train job: the normality models that do not exist yet, and then the detectors' own fits.

A stored model stays as it is, unless `--refit` asks, or its train part was not over when it was fitted.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from windsift.core.days import as_date, day_number
from windsift.engine.fleet_job import FleetJob
from windsift.engine.job import Job
from windsift.engine.stage import Key, Stored
from windsift.engine.steps import Outputs
from windsift.monitoring.context import Monitoring, Row
from windsift.monitoring.jobs.farms import by_turbine, fit_index, model_index, monitored_models, monitoring_of
from windsift.monitoring.jobs.refit import Refit, refit_of
from windsift.monitoring.methods.slots import LOOKBACK_DAYS
from windsift.monitoring.tables import DETECTOR_MODELS, MODELS
from windsift.monitoring.training.calibration import CALIBRATED, calibrate_models
from windsift.monitoring.training.detector_fits import FitKey, fit_detectors, fitted_signals, recipe
from windsift.monitoring.training.fitting import ATTEMPTS, DRAFTS, FitRequest, fit_models, input_roles, trainable
from windsift.store.scopes import Scope
from windsift.store.tables import CHANGES, TURBINES

Farms = Mapping[str, Monitoring]


def run(fleet: FleetJob) -> None:
    """Train every farm."""
    farms = fleet.each(monitoring_of)
    refit = refit_of(fleet, farms)
    calibrated = _train_models(fleet, farms, refit)
    scopes = fleet.each(lambda job: _replaced(job, farms[job.farm.name], calibrated))
    fleet.save(MODELS, calibrated, scopes=scopes)
    _train_detectors(fleet, farms, refit)
    fleet.each(lambda job: _sum_up(job, farms[job.farm.name], calibrated.collect(CALIBRATED, job.farm.name).num_rows))


def _train_models(fleet: FleetJob, farms: Farms, refit: Refit) -> Outputs:
    wanted = fleet.each(lambda job: _requests(job, farms[job.farm.name], refit))
    requests = {(farm, turbine): request for farm, own in wanted.items() for turbine, request in own.items()}
    variables = fleet.each(lambda job: _variables(job, farms[job.farm.name], of_detectors=False))
    drafts = fit_models(fleet.histories(variables, list(requests)), farms, requests)
    fleet.each(lambda job: _report_refusals(job, farms[job.farm.name], drafts, refit))
    periods = defaultdict[Key, list[int]](list)
    for row in drafts.collect(ATTEMPTS).to_pylist():
        if row["refusal"] is None:
            periods[row["farm"], farms[row["farm"]].group_of(row["turbine"])] += [row["start"], row["end"]]
    if not periods:
        return Outputs()
    groups = {(farm, group): farms[farm].groups[group] for farm, group in periods}
    scopes = {
        (farm, turbine): Scope(turbine, as_date(min(days) - LOOKBACK_DAYS), as_date(max(days)))
        for (farm, group), days in periods.items()
        for turbine in groups[farm, group]
    }
    by_group = Stored(MODELS, {key: [Scope(turbine) for turbine in turbines] for key, turbines in groups.items()})
    return calibrate_models(fleet.histories(variables, scopes), farms, drafts[DRAFTS], Stored(MODELS), by_group)


def _variables(job: Job, monitoring: Monitoring, of_detectors: bool) -> list[str]:
    inputs = [name for rows in model_index(job).values() for row in rows for name in row["inputs"]]
    return monitoring.variables(inputs, None if of_detectors else ())


def _requests(job: Job, monitoring: Monitoring, refit: Refit) -> dict[str, FitRequest]:
    _note_untrainable(job, monitoring)
    stored, keys, requests = monitored_models(job, monitoring), list(trainable(monitoring)), {}
    # A share of a newcomer's first weeks would be its model for good, so it waits for more.
    waits = monitoring.split.train_share is not None and any(stored.values())
    for name in job.turbines:
        settled = {(row["subsystem"], row["target"]) for row in stored[name] if not row["provisional"]}
        again = tuple(key for key in keys if refit.asks_for(name, key[0]))
        if again and refit.period is not None:
            ends = [day_number(row["train_end"]) for row in stored[name]]
            requests[name] = FitRequest(again, period=refit.period, scores_from=min(ends, default=0))
        elif targets := tuple(key for key in keys if key in again or key not in settled):
            requests[name] = FitRequest(
                targets, job.config.monitor.new_turbine_days if waits and not stored[name] else None
            )
    return requests


def _note_untrainable(job: Job, monitoring: Monitoring) -> None:
    farm, where = job.farm, job.config.where
    if not monitoring.setup.targets:
        job.note(f"No temperature is monitored. Give a subsystem its `targets` under {where(farm, 'subsystems')}.")
    for subsystem, target in monitoring.setup.targets:
        inputs = input_roles(monitoring, subsystem, target)
        if absent := [name for name in (target, *inputs) if name not in job.variables]:
            place = where(farm, f"subsystems.{subsystem}")
            job.skip(f"{target} has no model: the registers lack {absent[0]}, or exclude it. Check {place}.")
        elif not inputs:
            place = where(farm, "roles")
            job.note(f"{target} has no model, since nothing says what drives it. Set {place}, or `monitor_inputs`.")
    if trainable(monitoring) and farm.roles.ambient is None:
        job.note(
            "The models have no ambient temperature, so the weather shows in the deviations, and thresholds are wider. "
            f"If the exports have one, set {where(farm, 'roles.ambient')}."
        )


def _report_refusals(job: Job, monitoring: Monitoring, drafts: Outputs, refit: Refit) -> None:
    """A young turbine and a sensor that one turbine lacks are to be expected. They must not fail every weekly run."""
    attempts = drafts.collect(ATTEMPTS, job.farm.name).sort_by("turbine").to_pylist()
    modelled = {name for name, rows in monitored_models(job, monitoring).items() if rows}
    modelled |= {row["turbine"] for row in attempts if row["refusal"] is None}
    refused = defaultdict(list)
    for row in attempts:
        if row["refusal"] is not None:
            refused[row["turbine"], row["refusal"]].append(row)
    for (turbine, reason), rows in refused.items():
        is_expected = turbine in modelled and not refit.asks_for(turbine, rows[0]["subsystem"])
        report = job.note if is_expected or _is_young(job, turbine) else job.skip
        targets = ", ".join(row["target"] for row in rows)
        report(f"No new model of {targets}: {reason}. It is tried again on the next run.", turbine)


def _is_young(job: Job, turbine: str) -> bool:
    span, settings = job.turbines[turbine], job.config.monitor
    first, last = min(one.first for one in job.turbines.values()), max(one.last for one in job.turbines.values())
    day = np.timedelta64(1, "D")
    return bool(
        (span.first - first) / day > settings.min_train_days
        and (last - span.first) / day < 3 * settings.new_turbine_days
        and (last - span.last) / day < 7
    )


def _replaced(job: Job, monitoring: Monitoring, calibrated: Outputs) -> list[Scope]:
    """A target that is no longer monitored loses its model. An excluded turbine keeps its own, for its return."""
    targets = set(monitoring.setup.targets)
    rows = [row for own in model_index(job).values() for row in own if (row["subsystem"], row["target"]) not in targets]
    known = set(job.read(TURBINES)["turbine"].to_pylist())
    rows += [row for name, own in model_index(job).items() if name not in known for row in own]
    rows += calibrated.collect(CALIBRATED, job.farm.name).to_pylist()
    return [Scope(row["turbine"], match={"subsystem": row["subsystem"], "target": row["target"]}) for row in rows]


def _train_detectors(fleet: FleetJob, farms: Farms, refit: Refit) -> None:
    wanted = fleet.each(lambda job: _detector_requests(job, farms[job.farm.name], refit))
    requests: dict[Key, Mapping[FitKey, range | None]] = {
        (farm, turbine): own for farm, turbines in wanted.items() for turbine, own in turbines.items()
    }
    variables = fleet.each(lambda job: _variables(job, farms[job.farm.name], of_detectors=True))
    fits = fit_detectors(fleet.histories(variables, list(requests)), farms, Stored(MODELS), requests)
    scopes = defaultdict(list)
    for farm, turbine in fits.done:
        for key in requests[farm, turbine]:
            scopes[farm].append(Scope(turbine, match=dict(zip(("detector", "subsystem", "signal"), key, strict=True))))
    fleet.save(DETECTOR_MODELS, fits, scopes=scopes)


def _detector_requests(job: Job, monitoring: Monitoring, refit: Refit) -> dict[str, dict[FitKey, range | None]]:
    """The fits of a detector that is switched off stay, for its return."""
    signals, requests = fitted_signals(monitoring), defaultdict[str, dict[FitKey, range | None]](dict)
    if not signals:
        return {}
    models, fits = monitored_models(job, monitoring), fit_index(job)
    changes = by_turbine(job, CHANGES, ["turbine", "source", "since", "run_id"])
    for name in job.turbines:
        stored = {(row["detector"], row["subsystem"], row["signal"]): row for row in fits[name]}
        for key, (detector, signal) in signals.items():
            if refit.asks_for(name, signal.subsystem):
                requests[name][key] = refit.period
            elif _is_due(stored.get(key), recipe(detector, signal, models[name]), changes[name]):
                requests[name][key] = None
    return requests


def _is_due(stored: Row | None, wanted_recipe: str, changes: Sequence[Row]) -> bool:
    """A fit that had too little data is tried again when its train part gets more. Run ids sort in time order."""
    if stored is None or stored["provisional"] or stored["recipe"] != wanted_recipe:
        return True
    later = [change for change in changes if (change["run_id"] or "") > stored["run_id"]]
    return stored["reason"] is not None and any(change["since"] < stored["train_end"] for change in later)


def _sum_up(job: Job, monitoring: Monitoring, new: int) -> None:
    roles, models = trainable(monitoring), monitored_models(job, monitoring)
    for turbine, rows in models.items():
        differences = (set(roles.get((r["subsystem"], r["target"])) or r["inputs"]) ^ set(r["inputs"]) for r in rows)
        if names := sorted(set[str]().union(*differences)):
            job.note(
                f"Its models and the configuration differ on the input {', '.join(names)}: it had no usable values "
                "in the train part, or the configuration changed since. `windsift train --refit` fits them again.",
                turbine,
            )
    if roles:
        count, modelled = sum(map(len, models.values())), sum(map(bool, models.values()))
        job.found(f"{count} models on {modelled} of {len(job.turbines)} turbines: {new} fitted, {count - new} kept")
