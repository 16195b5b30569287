"""The score job: every detector's daily findings, each signal's health, and the alerts that follow from them.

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
from windsift.monitoring.jobs.farms import monitoring_of, stored_operations
from windsift.monitoring.jobs.summary import summary_lines
from windsift.monitoring.scoring.joining import PROGRESS, RECENT_DAYS
from windsift.monitoring.scoring.plan import PLAN, TurbineStatus, is_monday, plan_farm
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
from windsift.store.tables import EVENTS, FAILURES, TURBINES

Farms = Mapping[str, Monitoring]
Plans = Mapping[Key, Row]
"""The rows of `PLAN`, by (farm, turbine)."""


def run(fleet: FleetJob) -> None:
    """Score every farm."""
    farms, afresh = fleet.each(monitoring_of), _lost_a_table(fleet)
    planned = fleet.each(lambda job: _plan(job, farms[job.farm.name], afresh))
    plans = {(farm, row["turbine"]): row | {"farm": farm} for farm, rows in planned.items() for row in rows}
    _save(fleet, farms, plans, _score(fleet, farms, plans) if plans else Outputs())
    for farm, job in fleet.farms.items():
        for line in summary_lines(job, farms[farm], planned[farm]) if farms[farm].active and job.turbines else ():
            job.found(line)


def _plan(job: Job, monitoring: Monitoring, afresh: bool) -> list[Row]:
    if not (monitoring.active and job.turbines):
        job.note("Nothing is monitored, so nothing is scored.")
        return []
    operations, scoring = stored_operations(job), {row["turbine"]: row for row in rows_of(job.read(SCORING))}
    if monitoring.needs_models and not any(own.signals for own in operations.values()):
        job.note("No turbine has a model, so none is assessed. Run `windsift train`, and read its problems.")
    for name in sorted({name for row in scoring.values() for name in monitoring.missing(row["detectors"])}):
        job.skip(
            f"The detector {name} is missing: this run has not registered it. Its findings and open alerts stay. "
            "To drop them, list the detectors that you want in `monitor.detectors`."
        )
    turbines, modelled = dict(job.turbines), set(job.read(MODELS, columns=["turbine"])["turbine"].to_pylist())
    for name in [name for name in turbines if name in scoring and monitoring.needs_models]:
        # Scoring without the models that raised its alerts would end them.
        if (name in modelled) != bool(name in operations and operations[name].signals):
            job.skip("Its models must be fitted again before it is scored. Run `windsift train`.", name)
            del turbines[name]
    changes = job.changes_from({name: row["change"] for name, row in scoring.items()})
    tables = _model_rows(job, monitoring)
    statuses = {
        name: TurbineStatus(
            span,
            operations.get(name),
            sorted(row["id"] or "" for row in tables[name]),
            scoring[name] | {"signatures": []} if afresh and name in scoring else scoring.get(name),
            changes[name],
        )
        for name, span in turbines.items()
    }
    return plan_farm(monitoring, statuses) if statuses else []


def _lost_a_table(fleet: FleetJob) -> bool:
    """Whether a table of results was deleted since the turbines were scored."""
    return not all(fleet.store.exists(table) for table in (FINDINGS, HEALTH, CHECKPOINTS, ALERTS))


def _model_rows(job: Job, monitoring: Monitoring) -> dict[str, list[Row]]:
    """Each turbine's rows of the tables that detectors name by `model_table`: their `id` and `inputs`."""
    found = defaultdict(list)
    for table, id_column in filter(None, (one.detector.model_table for one in monitoring.active.values())):
        for row in job.read(declared_tables()[table], columns=["turbine", id_column, "inputs"]).to_pylist():
            found[row["turbine"]].append(row | {"id": row[id_column]})
    return found


def _variables(job: Job, monitoring: Monitoring) -> list[str]:
    rows = (row for own in _model_rows(job, monitoring).values() for row in own)
    return monitoring.variables([name for row in rows for name in row["inputs"] or ()])


def _score(fleet: FleetJob, farms: Farms, plans: Plans) -> Outputs:
    def since(key: Key, day: int) -> Scope:
        return Scope(key[1], as_date(day))

    registers = {key: since(key, plan["start"] - lookback_days(farms[key[0]])) for key, plan in plans.items()}
    recent = {key: since(key, plan["start"] - RECENT_DAYS) for key, plan in plans.items()}
    resumed = {key: replace(since(key, plan["start"]), until=as_date(plan["start"] + 1)) for key, plan in plans.items()}
    detectors = [one.detector for farm in farms.values() for one in farm.active.values()]
    inputs = ScoringInputs(
        models=Stored(MODELS),
        fits=Stored(DETECTOR_MODELS),
        failures=Stored(FAILURES),
        stored={FINDINGS.name: Stored(FINDINGS, recent), CHECKPOINTS.name: Stored(CHECKPOINTS, resumed)}
        | {table.name: Stored(table) for table in (ALERTS, SCORING)},
        model_tables={
            d.model_table[0]: Stored(declared_tables()[d.model_table[0]]) for d in detectors if d.model_table
        },
    )
    histories = fleet.histories(fleet.each(lambda job: _variables(job, farms[job.farm.name])), registers)
    events = Stored(EVENTS, registers) if any(detector.needs_log for detector in detectors) else None
    return score_turbines(replace(histories, events=events), farms, PLAN.conform(list(plans.values())), inputs)


def _save(fleet: FleetJob, farms: Farms, plans: Plans, scored: Outputs) -> None:
    """`scoring` goes last: a run that stops before it leaves the same days due."""
    done = (row for row in rows_of(scored.collect(PROGRESS)) if row["farm"] in fleet.farms)
    progress, stored = ({(r["farm"], r["turbine"]): r for r in rows} for rows in (done, rows_of(fleet.read(SCORING))))
    gone = [key for key in stored if key[1] not in fleet.farms[key[0]].turbines or not farms[key[0]].active]
    marks = {
        key: _marked(row, plans.get(key), progress.get(key)) for key, row in stored.items() if key in (*progress, *gone)
    }
    marks = {key: row for key, row in marks.items() if row != stored[key]}
    _replace(fleet, SCORING, list(marks.values()), dict.fromkeys(marks))
    since = {key: None if plans[key]["afresh"] else plans[key]["write_from"] for key in progress} | dict.fromkeys(gone)
    for table in (FINDINGS, HEALTH, CONDITIONS):
        _replace(fleet, table, scored, since)
    has_monday = {
        k: day for k, day in since.items() if not day or any(map(is_monday, range(day + 1, plans[k]["stop"] + 1)))
    }
    _replace(fleet, CHECKPOINTS, scored, {key: day and day + 1 for key, day in has_monday.items()})
    _replace(fleet, ALERTS, scored, dict.fromkeys(since))
    standing = {key: row for key, row in stored.items() if key not in gone} | progress
    final = fleet.each(lambda job: _with_unseen(job, farms[job.farm.name], standing))
    changed = {
        key: row for rows in final.values() for key, row in rows.items() if key in progress or row != stored[key]
    }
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


def _marked(stored: Row, plan: Row | None, progress: Row | None) -> Row:
    """A turbine's row of `scoring` while its tables are being replaced, in case the run stops between two commits.

    What is scored afresh loses its signature, or a return to the old settings would pass the new rows off as the old.
    The alerts that were found are noted, or the next run would meet them in `alerts` and take them for told.
    """
    row = stored | {"signatures": []} if plan is None or plan["afresh"] else stored
    return row | {"new_alerts": progress["new_alerts"], "pending": True} if progress and progress["new_alerts"] else row


def _replace(fleet: FleetJob, table: Table, rows: Outputs | Sequence[Row], since: Mapping[Key, int | None]) -> None:
    """Replace each turbine's rows from a day on, or all of them."""
    scopes = defaultdict(list)
    for (farm, turbine), day in since.items():
        scopes[farm].append(Scope(turbine, None if day is None else as_date(day)))
    fleet.save(table, rows, scopes=scopes)
