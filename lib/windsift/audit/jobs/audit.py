"""The filter audit: what each outlier filter would cost this farm's models, and which to use."""

from difflib import get_close_matches
from functools import partial

from windsift.audit import tables
from windsift.audit.jobs.turbine import AuditOrder, audit_turbine
from windsift.audit.methods.verdict import NONE, Evidence, decide, finding
from windsift.core.config.section import matches
from windsift.core.errors import ConfigError
from windsift.engine.job import Job
from windsift.engine.messages import Output, Stored
from windsift.store.scopes import Scope

_FROM_EXECUTORS = (
    tables.OUTLIERS,
    tables.AUDIT_HISTOGRAMS,
    tables.AUDIT_FITS,
    tables.AUDIT_POINTS,
    tables.SUGGESTED_RANGES,
    tables.FILTER_AUDIT,
)


def run(job: Job) -> None:
    """Write `filter_audit`, `outliers`, `filter_verdicts`, `suggested_ranges` and the tables of the pictures."""
    output = Output()
    if not any(subsystem.targets for subsystem in job.farm.subsystems.values()):
        job.note(f"There is nothing to audit. Give a subsystem `targets` under {job.config.where(job.farm)}.")
    elif job.turbines:
        _check_names(job)
        order = AuditOrder(tuple(job.variables), job.config.filters, job.config.audit, job.seed("audit"))
        statistics = Stored(tables.STATISTICS, {name: Scope(name) for name in job.turbines})
        output = job.per_turbine(partial(audit_turbine, order), _needed(job), inputs={"statistics": statistics})
    for table in _FROM_EXECUTORS:
        job.save(table, output)
    job.save(tables.FILTER_VERDICTS, _verdicts(job, output))
    if stale := output.values("stale"):
        job.note(
            f"`statistics` is missing or out of date for {len(stale):,} of {len(job.turbines):,} turbines, so the "
            "audit worked out its own. Run `windsift profile` to store them."
        )


def _needed(job: Job) -> list[str]:
    """Pre-selection looks at every variable. Without it, a wide history need not be loaded."""
    audited = [subsystem for subsystem in job.farm.subsystems.values() if subsystem.targets]
    names = [name for subsystem in audited for name in (*subsystem.targets, *subsystem.audit_inputs)]
    if not all(subsystem.audit_inputs for subsystem in audited):
        names = list(job.variables)
    references = [job.farm.ranges[name].relative_to for name in names if name in job.farm.ranges]
    return names + [name for name in references if name]


def _check_names(job: Job) -> None:
    for name, subsystem in job.farm.subsystems.items():
        for key in ("targets", "audit_inputs"):
            for variable in getattr(subsystem, key):
                _check_name(job, variable, f"subsystems.{name}.{key}")
    for variable, limits in job.farm.ranges.items():
        for named in filter(None, (variable, limits.relative_to)):
            if not matches(named, job.farm.registers.exclude):
                _check_name(job, named, "ranges")


def _check_name(job: Job, variable: str, key: str) -> None:
    if variable in job.variables:
        return
    place = job.config.where(job.farm, key)
    if matches(variable, job.farm.registers.exclude):
        raise ConfigError(
            f"{place} names {variable}, which `registers.exclude` leaves out. Remove it from one of them."
        )
    near = get_close_matches(variable, job.variables, n=1)
    way_out = f"Did you mean {near[0]}?" if near else "`windsift show CONF variables` lists them."
    raise ConfigError(f"{place} names {variable}, which is not a variable of the registers. {way_out}")


def _verdicts(job: Job, output: Output) -> list[dict]:
    """Pool the turbines' evidence, and say each subsystem's verdict."""
    pooled: dict[str, dict[str, Evidence]] = {}
    for subsystem, by_filter in output.values("evidence"):
        so_far = pooled.get(subsystem)
        pooled[subsystem] = {name: so_far[name] + new for name, new in by_filter.items()} if so_far else by_filter
    rows = []
    for subsystem in (name for name, settings in job.farm.subsystems.items() if settings.targets):
        if subsystem not in pooled:
            job.found(f"{subsystem}: no verdict, since no turbine could be audited")
            continue
        verdict = decide(pooled[subsystem])
        job.found(f"{subsystem}: {verdict.brief}")
        rows += [
            {"subsystem": subsystem, "filter": name, "recommended": name == verdict.choice, "verdict": verdict.text}
            | _figures(name, evidence)
            for name, evidence in pooled[subsystem].items()
        ]
    return rows


def _figures(name: str, evidence: Evidence) -> dict:
    figures = {"cases": evidence.cases, "mse_ratio": evidence.ratio}
    if name == NONE:
        return figures
    interval = dict(zip(("mse_ratio_low", "mse_ratio_high"), evidence.interval, strict=True))
    return figures | interval | {"effect": evidence.effect, "finding": finding(name, evidence)}
