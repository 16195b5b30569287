"""The score job: every detector's daily findings, each target's health, and the alerts that follow from them.

A turbine that fails keeps its rows and its open alerts, and its days stay due.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from windsift.core.days import as_date
from windsift.core.text import listed
from windsift.engine.fleet_job import FleetJob
from windsift.engine.job import Job
from windsift.engine.stage import Key, Stored
from windsift.engine.steps import Outputs
from windsift.monitoring.context import Monitoring, Row, rows_of
from windsift.monitoring.detectors.registry import EPISODES
from windsift.monitoring.jobs.farms import by_turbine, fit_index, model_index, monitored_models, monitoring_of
from windsift.monitoring.jobs.summary import summary_lines
from windsift.monitoring.scoring.joining import PROGRESS, RECENT_DAYS
from windsift.monitoring.scoring.plan import PLAN, TurbineStatus, plan_farm
from windsift.monitoring.scoring.stage import ScoringInputs, lookback_days, score_turbines
from windsift.monitoring.scoring.visibility import unseen_reasons
from windsift.monitoring.tables import (
    ALERTS,
    CHECKPOINTS,
    CONDITIONS,
    DETECTOR_MODELS,
    FINDINGS,
    HEALTH,
    MODELS,
    SCORING,
)
from windsift.store.catalogue import declared_tables
from windsift.store.schema import Table
from windsift.store.scopes import Scope
from windsift.store.tables import CHANGES, EVENTS, FAILURES, TURBINES

Farms = Mapping[str, Monitoring]
Plans = Mapping[Key, Mapping[str, Row]]
"""The rows of `PLAN`, by (farm, turbine) and detector."""


def run(fleet: FleetJob) -> None:
    """Score every farm."""
    farms, plans = fleet.each(monitoring_of), defaultdict[Key, dict[str, Row]](dict)
    afresh = _lost_a_table(fleet)
    for farm, rows in fleet.each(lambda job: _plan(job, farms[job.farm.name], afresh)).items():
        for row in rows:
            plans[farm, row["turbine"]][row["detector"]] = row | {"farm": farm}
    _save(fleet, farms, plans, _score(fleet, farms, plans) if plans else Outputs())
    for farm, job in fleet.farms.items():
        own = [plan[EPISODES] for key, plan in plans.items() if key[0] == farm]
        for line in summary_lines(job, farms[farm], own) if farms[farm].active and job.turbines else ():
            job.found(line)


def _plan(job: Job, monitoring: Monitoring, afresh: bool) -> list[Row]:
    if not (monitoring.active and job.turbines):
        job.note("Nothing is monitored, so nothing is scored.")
        return []
    models, fits, scoring = monitored_models(job, monitoring), fit_index(job), by_turbine(job, SCORING)
    if monitoring.setup.targets and not any(models.values()):
        job.note("No turbine has a model, so none is assessed. Run `windsift train`, and read its problems.")
    changes = by_turbine(job, CHANGES, ["number", "turbine", "source", "since"])
    tables = _model_tables(job, monitoring)
    if afresh:
        scoring = {name: [row | {"detectors": [], "signatures": []} for row in scoring[name]] for name in job.turbines}
    statuses = {
        name: TurbineStatus(
            span,
            models[name],
            [row for row in fits[name] if row["detector"] in monitoring.active],
            {detector: [row["id"] or "" for row in rows[name]] for detector, rows in tables.items()},
            next(iter(scoring[name]), None),
            changes[name],
        )
        for name, span in job.turbines.items()
    }
    return plan_farm(monitoring, statuses)


def _lost_a_table(fleet: FleetJob) -> bool:
    """Whether a table of results was deleted since the turbines were scored. The first release had no `findings`."""
    assessed = fleet.read(SCORING)["assessed"]
    has_findings = assessed.null_count < len(assessed)
    expected = [HEALTH, CHECKPOINTS, ALERTS, *([FINDINGS] if has_findings else [])] if len(assessed) else []
    return not all(fleet.store.exists(table) for table in expected)


def _model_tables(job: Job, monitoring: Monitoring) -> dict[str, dict[str, list[Row]]]:
    """For each detector with a `model_table`, each turbine's rows of it: their `id` and `inputs`."""
    found = {}
    for name, (detector, _) in monitoring.active.items():
        if detector.model_table:
            table, id_column = detector.model_table
            rows = by_turbine(job, declared_tables()[table], ["turbine", id_column, "inputs"])
            found[name] = {t: [row | {"id": row[id_column]} for row in rows[t]] for t in job.turbines}
    return found


def _variables(job: Job, monitoring: Monitoring) -> list[str]:
    indexes = [model_index(job), *_model_tables(job, monitoring).values()]
    return monitoring.variables(
        n for index in indexes for rows in index.values() for r in rows for n in r["inputs"] or ()
    )


def _score(fleet: FleetJob, farms: Farms, plans: Plans) -> Outputs:
    registers, logs, recent = {}, {}, {}
    for key, plan in plans.items():
        monitoring, due = farms[key[0]], {name: row for name, row in plan.items() if row.get("start") is not None}
        first = {name: row["start"] - lookback_days(monitoring, name) for name, row in due.items() if name != EPISODES}
        if first:
            registers[key] = Scope(key[1], as_date(min(first.values())))
        if any(monitoring.active[name].detector.needs_log for name in first):
            logs[key] = registers[key]
        start = min(row["start"] for row in due.values()) - RECENT_DAYS
        recent[key] = Scope(key[1], None if plan[EPISODES]["afresh"] else as_date(start))
    histories = fleet.histories(fleet.each(lambda job: _variables(job, farms[job.farm.name])), registers)
    names = {
        one.detector.model_table[0]
        for farm in farms.values()
        for one in farm.active.values()
        if one.detector.model_table
    }
    inputs = ScoringInputs(
        models=Stored(MODELS),
        fits=Stored(DETECTOR_MODELS),
        failures=Stored(FAILURES),
        stored={table.name: Stored(table, recent) for table in (FINDINGS, HEALTH, CHECKPOINTS)}
        | {table.name: Stored(table) for table in (ALERTS, SCORING)},
        model_tables={name: Stored(declared_tables()[name]) for name in names},
    )
    rows = PLAN.conform([row for plan in plans.values() for row in plan.values()])
    return score_turbines(replace(histories, events=Stored(EVENTS, logs) if logs else None), farms, rows, inputs)


def _save(fleet: FleetJob, farms: Farms, plans: Plans, scored: Outputs) -> None:
    """`scoring` goes last: a run that stops before it leaves the same days due."""
    progress = {
        (row["farm"], row["turbine"]): row for row in rows_of(scored.collect(PROGRESS)) if row["farm"] in fleet.farms
    }
    stored = {(row["farm"], row["turbine"]): row for row in rows_of(fleet.read(SCORING))}
    gone = [key for key in stored if key[1] not in fleet.farms[key[0]].turbines or not farms[key[0]].active]
    marks = {
        key: _marked(row, plans.get(key), progress.get(key))
        for key, row in stored.items()
        if key in progress or key in gone
    }
    marks = {key: row for key, row in marks.items() if row != stored[key]}
    _replace(fleet, SCORING, list(marks.values()), dict.fromkeys(marks))
    joined = {key: _first_replaced(plans[key][EPISODES]) for key in progress} | dict.fromkeys(gone)
    _replace(fleet, FINDINGS, scored, joined)
    _replace(fleet, HEALTH, scored, joined)
    _replace(fleet, CONDITIONS, scored, _conditions_replaced(plans, progress) | dict.fromkeys(gone))
    _replace(fleet, CHECKPOINTS, scored, {key: day and day + 1 for key, day in joined.items()})
    _replace(fleet, ALERTS, scored, dict.fromkeys(joined))
    standing = {key: row for key, row in stored.items() if key not in gone} | progress
    final = {
        key: row
        for rows in fleet.each(lambda job: _with_unseen(job, farms[job.farm.name], standing)).values()
        for key, row in rows.items()
    }
    changed = {key: row for key, row in final.items() if key in progress or row != stored[key]}
    _replace(fleet, SCORING, list(changed.values()), dict.fromkeys([*changed, *gone]))


def _with_unseen(job: Job, monitoring: Monitoring, scoring: Mapping[Key, Row]) -> dict[Key, Row]:
    """The farm's rows of `scoring`, each with why its turbine can't be seen. That is a problem on every run."""
    rows = {turbine: row for (farm, turbine), row in scoring.items() if farm == job.farm.name}
    suspects = {row["turbine"]: row.get("suspect") for row in job.read(TURBINES).to_pylist()}
    reasons, turbines_of = unseen_reasons(monitoring, rows, job.config.where(job.farm)), defaultdict(list)
    for turbine, reason in reasons.items():
        turbines_of[reason].append(turbine)
    for reason, turbines in turbines_of.items():
        job.skip(f"{listed(turbines)} can't be seen. {reason}", turbines[0] if len(turbines) == 1 else None)
    return {
        (job.farm.name, name): row | {"unseen": suspects.get(name) or reasons.get(name)} for name, row in rows.items()
    }


def _marked(stored: Row, plan: Mapping[str, Row] | None, progress: Row | None) -> Row:
    """A turbine's row of `scoring` while its tables are being replaced, in case the run stops between two commits.

    What is scored afresh loses its signature, or a return to the old settings would pass the new rows off as the old.
    The alerts that were found are noted, or the next run would meet them in `alerts` and take them for told.
    """
    row = dict(stored)
    if plan is None or plan[EPISODES]["afresh"]:
        kept = {name: own["signature"] for name, own in (plan or {}).items() if not own.get("afresh")}
        row |= {"signature": None, "detectors": list(kept), "signatures": list(kept.values())}
    if progress and progress["new_alerts"]:
        row |= {"new_alerts": progress["new_alerts"], "pending": True}
    return row


def _first_replaced(plan: Row) -> int | None:
    return None if plan["afresh"] else plan["write_from"]


def _conditions_replaced(plans: Plans, progress: Mapping[Key, Row]) -> dict[Key, int | None]:
    """They are drift's, and stand unless it scored their days again, or no longer runs."""
    replaced: dict[Key, int | None] = {}
    for key, row in progress.items():
        plan = plans[key].get("drift")
        if plan is None:
            replaced[key] = None
        elif plan.get("start") is not None and row["signatures"][row["detectors"].index("drift")]:
            replaced[key] = _first_replaced(plan)
    return replaced


def _replace(fleet: FleetJob, table: Table, rows: Outputs | Sequence[Row], since: Mapping[Key, int | None]) -> None:
    """Replace each turbine's rows from a day on, or all of them."""
    scopes = defaultdict(list)
    for (farm, turbine), day in since.items():
        scopes[farm].append(Scope(turbine, None if day is None else as_date(day)))
    fleet.save(table, rows, scopes=scopes)
