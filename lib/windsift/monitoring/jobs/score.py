"""The score job: each target's daily health, and the alerts that follow from it.

Three fan-outs: each turbine's residuals; each group's sisters, a span of time at once; each turbine's days in order.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import pyarrow as pa

from windsift.core.config.farm import Farm, Split
from windsift.core.days import as_date
from windsift.core.errors import Skip
from windsift.core.history import History, TurbineSpan
from windsift.engine.job import Job
from windsift.engine.messages import Input, Message, Output, Parked, Rows, Stored, Value
from windsift.engine.packing import unpack
from windsift.monitoring.detectors.drift.assessment import Memory, Track, assess
from windsift.monitoring.detectors.drift.features import Readings
from windsift.monitoring.detectors.drift.steps import measure_for_scoring, tracks_of
from windsift.monitoring.jobs.alerts import update_alerts
from windsift.monitoring.jobs.checkpoints import memory_of, memory_text
from windsift.monitoring.jobs.incremental import Progress, Task, is_monday, plan, progress_of, stored_progress
from windsift.monitoring.jobs.model_rows import Row, stored_rows
from windsift.monitoring.jobs.shared import (
    compare_sisters,
    grid_of,
    monitored,
    park_measures,
    repairs_by_subsystem,
    rules_of,
    sensor_names,
    unpack_compared,
    variables_of,
)
from windsift.monitoring.jobs.summary import summary_lines
from windsift.monitoring.methods.rules import Rules
from windsift.monitoring.methods.slots import LOOKBACK_DAYS
from windsift.monitoring.tables import ALERTS, CHECKPOINTS, CONDITIONS, HEALTH, SCORING
from windsift.store.catalogue import stored_variables
from windsift.store.scopes import Scope
from windsift.store.tables import EVENTS, FAILURES


def run(job: Job) -> None:
    """A turbine that fails keeps its rows and its open alerts, and its days stay due."""
    stored = stored_progress(job)
    if not (monitored(job.farm) and job.turbines):
        job.note("Nothing is monitored, so nothing is scored.")
        for table in (HEALTH, CONDITIONS, CHECKPOINTS, ALERTS, SCORING):
            job.save(table, [])
        return
    models = stored_rows(job)
    if not any(models[name] for name in job.turbines):
        job.note("No turbine has a model, so none is assessed. Run `windsift train`, and read its problems.")
    progress = progress_of(job, models, stored)
    tasks = plan(job, progress, models)
    gone = [Scope(name) for name in stored if name not in job.turbines]
    if tasks or gone:
        _save(job, _score(job, tasks) if tasks else Output(), tasks, progress, stored, gone)
    for line in summary_lines(job, tasks):
        job.found(line)


def _score(job: Job, tasks: Mapping[str, Task]) -> Output:
    rules, farm = rules_of(job), job.farm
    modelled = {name: task for name, task in tasks.items() if task.models and task.days}
    memories = {name: Scope(name, as_date(t.days.start), as_date(t.days.start + 1)) for name, t in modelled.items()}
    inputs: dict[str, Input] = {
        "failures": Stored(FAILURES, {name: Scope(name) for name in modelled}),
        "checkpoint": Stored(CHECKPOINTS, memories, ["memory"]),
    }
    measures = _measure(job, modelled, inputs, rules) if modelled else Output()
    compared = compare_sisters(job, measures, rules)
    items = {name: (name, task) for name, task in tasks.items() if name not in measures.failed}
    inputs |= {"measured": Parked(measures, "measured"), "compared": Parked(compared, "compared")}
    return job.fan_out(partial(_assess, farm, rules), items, inputs, "days") if items else Output()


def _measure(job: Job, tasks: Mapping[str, Task], inputs: Mapping[str, Input], rules: Rules) -> Output:
    """Not through `per_turbine`, which would read each turbine's whole alarm log, and scoring needs none of it."""
    stored = stored_variables(job.store, job.farm.name)
    names = variables_of(job.farm, sensor_names(model for task in tasks.values() for model in task.models))
    columns = {name: stored[name] for name in names if name in stored}
    scopes = {name: Scope(name, as_date(task.days.start - LOOKBACK_DAYS)) for name, task in tasks.items()}
    registers = Stored(job.registers_table, scopes, ["time", *columns.values()])
    work = partial(_measure_turbine, job.farm, job.config.split_of(job.farm), columns, rules)
    items = {name: (name, job.turbines[name], task) for name, task in tasks.items()}
    return job.fan_out(work, items, {"registers": registers, **inputs}, "residuals")


def _measure_turbine(
    farm: Farm,
    split: Split,
    columns: Mapping[str, str],
    rules: Rules,
    item: tuple[str, TurbineSpan, Task],
    registers: pa.Table,
    failures: pa.Table,
    checkpoint: pa.Table,
) -> Iterator[Message]:
    turbine, span, task = item
    logs = {"events": EVENTS.schema.empty_table(), "failures": failures}
    history = History.of(registers, columns, turbine=turbine, farm=farm, split=split, span=span, **logs)
    _, slots = grid_of(history, range(task.days.start - LOOKBACK_DAYS, task.days.stop))
    memory, repairs = _memory(task, checkpoint), repairs_by_subsystem(failures, farm)
    measures = measure_for_scoring(task.models, Readings(slots), task.days, memory, repairs, rules)
    yield from park_measures(turbine, measures, task.days, task.group, task.group_size, memory)


def _memory(task: Task, checkpoint: pa.Table) -> Memory:
    if task.resumes and not checkpoint.num_rows:
        raise Skip(
            f"`checkpoints` has no row for {as_date(task.days.start)}. Delete the `scoring` table to start afresh"
        )
    return memory_of(checkpoint["memory"][0].as_py() if task.resumes else None)


def _assess(
    farm: Farm,
    rules: Rules,
    item: tuple[str, Task],
    failures: pa.Table,
    checkpoint: pa.Table,
    measured: Sequence[pa.Table],
    compared: Sequence[pa.Table],
) -> Iterator[Message]:
    turbine, task = item
    health, checkpoints, episodes = _without_model(farm, task), [], []
    if measured:
        memory, repairs = _memory(task, checkpoint), repairs_by_subsystem(failures, farm)
        tracks = tracks_of(task.models, unpack(measured[0]), unpack_compared(compared), repairs, rules)
        ids = {model.key: model_id for model, model_id in zip(task.models, task.model_ids, strict=True)}
        for day in assess(tracks, memory, rules):
            episodes += day.closed
            if day.day >= task.write_from:
                health += [row | {"model_id": ids[row["subsystem"], row["target"]]} for row in day.health]
                if day.health and is_monday(day.day + 1):
                    checkpoints.append({"turbine": turbine, "day": day.day + 1, "memory": memory_text(memory)})
        episodes += memory.episodes.values()
        yield from _conditions(turbine, tracks, max(task.write_from, task.first_day))
    yield Rows(HEALTH, [row | {"turbine": turbine} for row in health])
    yield Rows(CHECKPOINTS, checkpoints)
    yield Value("episodes", (turbine, episodes))


def _without_model(farm: Farm, task: Task) -> list[dict[str, Any]]:
    scored_from = {model.key: model.end for model in task.models}
    return [
        {"subsystem": key[0], "target": key[1], "day": day, "status": "not_assessed", "reason": "no model yet"}
        for key in monitored(farm)
        for day in range(
            max(task.write_from, task.first_day), min(scored_from.get(key, task.days.stop), task.days.stop)
        )
    ]


def _conditions(turbine: str, tracks: Sequence[Track], first_day: int) -> Iterator[Rows]:
    inputs = {s.name: (track, index) for track in reversed(tracks) for index, s in enumerate(track.model.inputs)}
    for name, (track, index) in inputs.items():
        rows = track.measured.day >= max(first_day, track.model.end)
        days = track.measured.day[rows].astype("datetime64[D]")
        values = {"mean": track.measured.inputs[rows, index], "shift": track.shifts[rows, index]}
        yield Rows(CONDITIONS, {"day": days, "turbine": turbine, "variable": name, **values})


def _save(
    job: Job,
    output: Output,
    tasks: Mapping[str, Task],
    progress: Mapping[str, Progress],
    stored: Mapping[str, Row],
    gone: Sequence[Scope],
) -> None:
    """`scoring` goes last: a run that stops before it leaves the same days due."""
    afresh = {name for name in output.done if progress[name].afresh}
    if stale := [name for name in stored if name in afresh or name not in job.turbines]:
        # Else a stop between two commits, and a return to the old settings, would pass the new rows off as the old.
        job.save(SCORING, [stored[name] | {"signature": None} for name in stale], [Scope(name) for name in stale])
    for table, lag in ((HEALTH, 0), (CONDITIONS, 0), (CHECKPOINTS, 1)):
        scopes = [
            Scope(name, None if name in afresh else as_date(tasks[name].write_from + lag)) for name in output.done
        ]
        job.save(table, output, [*scopes, *gone])
    found = {n: (None if n in afresh else tasks[n].days.start, episodes) for n, episodes in output.values("episodes")}
    alerts, new = update_alerts(job, found)
    job.save(ALERTS, alerts)
    rows = {name: row for name, row in stored.items() if name in job.turbines}
    rows |= {name: progress[name].row | {"new_alerts": new[name] if name in stored else []} for name in output.done}
    job.save(SCORING, list(rows.values()))
