"""The second half of training: borrow from the sisters, then learn each model's spread beside theirs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from windsift.core.days import as_date, day_numbers
from windsift.core.history import History
from windsift.core.states import WARNING
from windsift.engine.job import Job
from windsift.engine.messages import Message, Park, Parked, Value
from windsift.engine.packing import pack, unpack
from windsift.monitoring.detectors.drift.features import Readings
from windsift.monitoring.detectors.drift.model import Key, Model
from windsift.monitoring.detectors.drift.steps import (
    Lineage,
    calibrated,
    founders,
    lineage,
    mean_coefficients,
    measure_for_training,
)
from windsift.monitoring.detectors.drift.training import Record, borrow, train_rows
from windsift.monitoring.jobs.shared import (
    compare_sisters,
    grid_of,
    logbook_days,
    park_measures,
    sensor_names,
    sister_groups,
    unpack_compared,
    variables_of,
)
from windsift.monitoring.methods.rules import Rules
from windsift.monitoring.methods.slots import LOOKBACK_DAYS, PER_DAY, Grid

Models = Mapping[str, Sequence[Model]]
# A few registers this long before all the others come from a clock that was not set.
STRAY_DAYS = 90


@dataclass(frozen=True)
class Task:
    """One turbine's part in calibrating its group's new models, whose train parts span `days`.

    Attributes:
        new: its models that are to be calibrated. `others` only stand beside the sisters'.
        serving: the days on which each model is a sister.
        lent: the coefficients that the group lends.
    """

    group: int
    group_size: int
    days: range
    new: Sequence[Model]
    others: Sequence[Model]
    serving: Mapping[Key, range]
    lent: Mapping[Lineage, np.ndarray]


def calibrate(job: Job, fitted: Models, stored: Models, rules: Rules) -> dict[str, list[Model]]:
    """The fitted models, ready to score. Founders go first, so that a newcomer meets the sisters that it will keep."""
    groups = sister_groups(job)
    everyone = {name: [*stored.get(name, ()), *fitted.get(name, ())] for name in job.turbines}
    founding = _founding(groups, everyone, job.config.split_of(job.farm).train_share is not None)
    done: dict[str, list[Model]] = {name: [] for name in job.turbines}
    for among_founders in (True, False):
        new = {n: [m for m in fitted.get(n, ()) if ((n, m.key) in founding) == among_founders] for n in job.turbines}
        others = {name: [*stored.get(name, ()), *done[name]] for name in job.turbines}
        tasks: dict[str, Task] = {}
        for number, group in enumerate(groups):
            tasks |= _tasks(number, group, new, others, founding, among_founders)
        for name, models in _calibrate(job, tasks, rules) if tasks else ():
            done[name] += models
    return done


def history_days(history: History) -> range:
    """From the turbine's first day to its last."""
    days = day_numbers(history.time)
    strays = np.flatnonzero(np.diff(days[:PER_DAY]) > STRAY_DAYS)
    return range(int(days[strays[-1] + 1 if len(strays) else 0]), int(days[-1]) + 1)


def record_of(history: History, grid: Grid, subsystem: str) -> Record:
    """What keeps a subsystem's registers out of a fit."""
    excluded = grid.marked(history.excluded)
    return Record(
        excluded=excluded,
        unfit=excluded | grid.marked(history.states(subsystem) >= WARNING),
        failures=logbook_days(history.failures, history.farm, subsystem),
        repairs=logbook_days(history.failures, history.farm, subsystem, "repair"),
    )


def _founding(groups: Sequence[Sequence[str]], everyone: Models, by_share: bool) -> set[tuple[str, Key]]:
    founding = set()
    for group in groups:
        owners = [(name, model) for name in group for model in everyone[name]]
        chosen = founders([model for _, model in owners], by_share) if owners else []
        founding |= {(name, model.key) for (name, model), founder in zip(owners, chosen, strict=True) if founder}
    return founding


def _tasks(
    number: int, group: Sequence[str], new: Models, others: Models, founding: set[tuple[str, Key]], among_founders: bool
) -> dict[str, Task]:
    fresh = [model for name in group for model in new[name]]
    if not fresh:
        return {}
    days, keys = range(min(m.start for m in fresh), max(m.end for m in fresh)), {model.key for model in fresh}
    lent = mean_coefficients([m for n in group for m in (*new[n], *others[n]) if (n, m.key) in founding])

    def serving(name: str, model: Model) -> range:
        # Founders learn nothing from each other's test parts. A newcomer has only its sisters' scored days.
        if among_founders:
            return range(model.start, model.end) if (name, model.key) in founding else range(0)
        return range(model.start if (name, model.key) in founding else model.end, days.stop)

    tasks = {}
    for name in group:
        beside = [model for model in others[name] if model.key in keys]
        if new[name] or beside:
            serves = {model.key: serving(name, model) for model in (*new[name], *beside)}
            tasks[name] = Task(number, len(group), days, new[name], beside, serves, lent if len(group) > 1 else {})
    return tasks


def _calibrate(job: Job, tasks: Mapping[str, Task], rules: Rules) -> list[tuple[str, list[Model]]]:
    names = variables_of(job.farm, sensor_names(m for task in tasks.values() for m in (*task.new, *task.others)))
    since = {name: as_date(task.days.start - LOOKBACK_DAYS) for name, task in tasks.items()}
    until = {name: as_date(task.days.stop) for name, task in tasks.items()}
    measures = job.per_turbine(partial(_measure, rules), names, tasks, since, until, extra=tasks, label="residuals")
    compared = compare_sisters(job, measures, rules)
    inputs = {kind: Parked(measures, kind) for kind in ("models", "measured")} | {
        "compared": Parked(compared, "compared")
    }
    ready = {name: name for name in measures.done if tasks[name].new}
    return job.fan_out(_finish, ready, inputs, "thresholds").values("calibrated") if ready else []


def _measure(rules: Rules, history: History) -> Iterator[Message]:
    task: Task = history.extra
    grid, slots = grid_of(history, range(task.days.start - LOOKBACK_DAYS, task.days.stop))
    readings, models = Readings(slots), []
    records = {name: record_of(history, grid, name) for name in {m.subsystem for m in (*task.new, *task.others)}}
    for model in task.new:
        rows = train_rows(readings, model.target, model.inputs, records[model.subsystem], model.end, rules)
        models.append((borrow(model, rows, task.lent.get(lineage(model))), np.unique(rows.day)))
    everyone = [*(model for model, _ in models), *task.others]
    measures = measure_for_training(everyone, readings, task.days, task.serving, records, rules)
    yield Park("models", history.turbine, pack(models))
    yield from park_measures(history.turbine, measures, task.days, task.group, task.group_size)


def _finish(
    turbine: str, models: Sequence[pa.Table], measured: Sequence[pa.Table], compared: Sequence[pa.Table]
) -> Iterator[Value]:
    days, sisters = unpack(measured[0]), unpack_compared(compared)
    done = [calibrated(model, train_days, days[model.key], sisters) for model, train_days in unpack(models[0])]
    yield Value("calibrated", (turbine, done))
