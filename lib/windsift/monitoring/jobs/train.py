"""The train job: fit a normality model for each turbine and target that has none."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from windsift.core.days import day_number
from windsift.core.errors import ConfigError, Skip
from windsift.core.history import History
from windsift.engine.job import Job
from windsift.engine.messages import Value
from windsift.monitoring.detectors.drift.model import Key, Model
from windsift.monitoring.detectors.drift.steps import Trainer
from windsift.monitoring.jobs.calibration import calibrate, history_days, record_of
from windsift.monitoring.jobs.model_rows import Row, model_of, model_row, stored_rows
from windsift.monitoring.jobs.shared import grid_of, input_roles, monitored, rules_of, variables_of
from windsift.monitoring.methods.rules import Rules
from windsift.monitoring.tables import MODELS
from windsift.store.scopes import Scope
from windsift.store.tables import TURBINES

Roles = Mapping[Key, Mapping[str, str]]


def run(job: Job) -> None:
    """A stored model stays as it is, unless `--refit` asks, or its train part was not over when it was fitted."""
    _check_refit(job)
    roles, stored = _trainable(job), stored_rows(job)
    wanted = {name: keys for name in job.turbines if (keys := _to_fit(job, name, list(roles), stored[name]))}
    fitted = _fit(job, wanted, roles, stored) if wanted else {}
    kept = {
        name: [row for row in rows if (row["subsystem"], row["target"]) not in {m.key for m in fitted.get(name, ())}]
        for name, rows in stored.items()
    }
    sisters = {name: [model_of(row) for row in rows] for name, rows in kept.items()} if fitted else {}
    new = _rows(job, calibrate(job, fitted, sisters, rules_of(job))) if fitted else []
    rows = _save(job, stored, new)
    _note_changed_inputs(job, rows, roles)
    if roles:
        job.found(_summary(job, rows, len(new)))


def _check_refit(job: Job) -> None:
    if job.options.turbines and not job.options.refit:
        raise ConfigError("--turbine says which turbines to fit again. Add --refit.")
    if job.options.turbines:
        known = set(job.store.read(TURBINES, columns=["turbine"])["turbine"].to_pylist())
        for name in set(job.options.turbines) - known:
            raise ConfigError(f"--turbine: the store has no turbine {name}. It has {', '.join(sorted(known)[:20])}.")


def _trainable(job: Job) -> dict[Key, dict[str, str]]:
    """The inputs of each target that can be modelled. Says what keeps the others from it."""
    farm, roles = job.farm, {}
    if not monitored(farm):
        job.note(f"Nothing is monitored. Give a subsystem its `targets` under {job.config.where(farm, 'subsystems')}.")
    for key in monitored(farm):
        inputs = input_roles(farm, key)
        if absent := [name for name in (key[1], *inputs) if name not in job.variables]:
            place = job.config.where(farm, f"subsystems.{key[0]}")
            job.skip(f"{key[1]} has no model: the registers lack {absent[0]}, or exclude it. Check {place}.")
        elif not inputs:
            place = job.config.where(farm, "roles")
            job.note(f"{key[1]} has no model, since nothing says what drives it. Set {place}, or `monitor_inputs`.")
        else:
            roles[key] = inputs
    if roles and farm.roles.ambient is None:
        job.note(
            "The models have no ambient temperature, so the weather shows in the deviations, and thresholds are wider. "
            f"If the exports have one, set {job.config.where(farm, 'roles.ambient')}."
        )
    return roles


def _to_fit(job: Job, turbine: str, keys: Sequence[Key], stored: Sequence[Row]) -> list[Key]:
    if job.options.refit and turbine in (job.options.turbines or job.turbines):
        return list(keys)
    settled = {(row["subsystem"], row["target"]) for row in stored if not row["provisional"]}
    return [key for key in keys if key not in settled]


def _fit(
    job: Job, wanted: Mapping[str, list[Key]], roles: Roles, stored: Mapping[str, Sequence[Row]]
) -> dict[str, list[Model]]:
    rules = rules_of(job)
    # A share of a newcomer's first weeks would be its model for good, so it waits for more.
    waits = job.config.split_of(job.farm).train_share is not None and any(stored.values())
    extra = {
        name: (keys, rules.new_turbine_days if waits and not stored[name] else rules.min_train_days)
        for name, keys in wanted.items()
    }
    names = variables_of(job.farm, (name for key, inputs in roles.items() for name in (key[1], *inputs)))
    output = job.per_turbine(partial(_fit_turbine, roles, rules), names, wanted, extra=extra, label="models")
    fitted = {}
    for turbine, models, refused in output.values("fitted"):
        _report_refused(job, turbine, refused, bool(models or stored[turbine]))
        if models:
            fitted[turbine] = models
    return fitted


def _fit_turbine(roles: Roles, rules: Rules, history: History) -> Iterator[Value]:
    keys, least_days = history.extra
    grid, slots = grid_of(history, history_days(history))
    trainer = Trainer(slots, day_number(history.train_end), least_days, rules)
    models, refused = [], {}
    for key in keys:
        try:
            models.append(trainer.fit(key, roles[key], record_of(history, grid, key[0])))
        except Skip as reason:
            refused[key[1]] = str(reason)
    yield Value("fitted", (history.turbine, models, refused))


def _report_refused(job: Job, turbine: str, refused: Mapping[str, str], has_models: bool) -> None:
    """A young turbine and a sensor that one turbine lacks are to be expected. They must not fail every weekly run."""
    span, spans = job.turbines[turbine], job.turbines.values()
    patience = np.timedelta64(3 * job.config.monitor.new_turbine_days, "D")
    is_young = (
        span.first - min(other.first for other in spans) > np.timedelta64(job.config.monitor.min_train_days, "D")
        and max(other.last for other in spans) - span.first < patience
        and max(other.last for other in spans) - span.last < np.timedelta64(7, "D")
    )
    report = job.note if is_young or (has_models and not job.options.refit) else job.skip
    for reason in dict.fromkeys(refused.values()):
        targets = ", ".join(target for target, why in refused.items() if why == reason)
        report(f"No new model of {targets}: {reason}. It is tried again on the next run.", turbine)


def _rows(job: Job, models: Mapping[str, Sequence[Model]]) -> list[Row]:
    last = max(span.last for span in job.turbines.values())
    return [
        model_row(job.farm.name, turbine, model, provisional=bool(day_number(last) < model.end - 1))
        for turbine, own in models.items()
        for model in own
    ]


def _save(job: Job, stored: Mapping[str, Sequence[Row]], new: Sequence[Row]) -> list[Row]:
    """A target that is no longer monitored loses its model. An excluded turbine keeps its own, for its return."""
    rows = {(row["turbine"], row["subsystem"], row["target"]): row for own in stored.values() for row in own}
    rows |= {(row["turbine"], row["subsystem"], row["target"]): row for row in new}
    if new or len(rows) != job.read(MODELS, columns=["model_id"]).num_rows or not job.store.exists(MODELS):
        job.save(MODELS, list(rows.values()), [Scope()])
    return [row for row in rows.values() if row["turbine"] in job.turbines]


def _note_changed_inputs(job: Job, rows: Sequence[Row], roles: Roles) -> None:
    unused: dict[str, set[str]] = {}
    for row in rows:
        for name in set(roles.get((row["subsystem"], row["target"]), row["inputs"])) ^ set(row["inputs"]):
            unused.setdefault(row["turbine"], set()).add(name)
    for turbine, names in unused.items():
        job.note(
            f"Its models and the configuration differ on the input {', '.join(sorted(names))}: it had no usable values "
            "in the train part, or the configuration changed since. `windsift train --refit` fits them again.",
            turbine,
        )


def _summary(job: Job, rows: Sequence[Row], new: int) -> str:
    modelled = len({row["turbine"] for row in rows})
    return f"{len(rows)} models on {modelled} of {len(job.turbines)} turbines: {new} fitted, {len(rows) - new} kept"
