"""Runs jobs in order, under the store's lock, and keeps the record of each in `runs` and `problems`."""

import sys
import time
import uuid
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import asdict, dataclass, field
from datetime import UTC, date, datetime
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

from windsift.core.config.farm import Farm
from windsift.core.config.loading import ConfigLike, load_config
from windsift.core.config.root import Config
from windsift.core.days import parse_moment
from windsift.core.errors import ConfigError, InputError, StoreError, WindsiftError
from windsift.engine.cluster import Cluster, _explained
from windsift.engine.fleet_job import FleetJob
from windsift.engine.job import Job, Options
from windsift.engine.progress import duration
from windsift.engine.session import get_session, needs_delta, session_is_given
from windsift.store.base import Store
from windsift.store.opening import open_store
from windsift.store.scopes import Scope
from windsift.store.tables import PROBLEMS, RUNS, TURBINES
from windsift.version import __version__

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

JOBS = {
    "ingest": "ingest.jobs.ingest",
    "profile": "audit.jobs.profile",
    "audit": "audit.jobs.audit",
    "select": "search.jobs.select",
    "search": "search.jobs.search",
    "train": "monitoring.jobs.train",
    "score": "monitoring.jobs.score",
    "backtest": "monitoring.backtest.job",
}
"""The jobs in order, each with the module that has its `run`."""

EVERY_JOB = (*JOBS, "report")
UPDATE = ("ingest", "train", "score", "report")
_WITHOUT_SPARK = {"report", "tidy"}
_NAMED_SETS = {"run": EVERY_JOB, "update": UPDATE}


@dataclass
class Result:
    """What a run did.

    Attributes:
        summary: what each job found, a line each.
        problems: the rows that the run wrote to `problems`, as dictionaries.
        report: where the report is, if the run wrote it.
    """

    summary: list[str] = field(default_factory=list)
    problems: list[dict[str, Any]] = field(default_factory=list)
    report: str | None = None

    @property
    def skipped(self) -> list[dict[str, Any]]:
        """The problems that mean that a file or turbine that should have worked was left out."""
        return [problem for problem in self.problems if problem["severity"] == "skipped"]


def run(
    conf: ConfigLike,
    *,
    spark: "SparkSession | None" = None,
    jobs: str | Iterable[str] = "run",
    overrides: Iterable[str] = (),
    refit: bool = False,
    turbines: Iterable[str] = (),
    as_of: str | date | None = None,
) -> Result:
    """Do what `windsift run CONF` does. Skips are returned, and failures raised as `WindsiftError`.

    Args:
        conf: the configuration file's path, or its content as a mapping.
        spark: the session to use. Default: the active one, or else a local one.
        jobs: `"run"` for every job, `"update"` for the scheduled run, or the names of jobs.
        overrides: settings as `--set` takes them, such as `"search.splits=10"`.
        refit: fit the monitoring models again, although they exist.
        turbines: refit these turbines alone.
        as_of: the day to take as today.
    """
    config, names = load_config(conf, overrides), _job_names(jobs)
    options = Options(refit, (turbines,) if isinstance(turbines, str) else tuple(turbines), _as_of(as_of))
    if "ingest" in names:
        import_module("windsift.ingest.jobs.precheck").precheck(config)
    if spark is None and (session_is_given() or (needs_delta(config) and not set(names) <= _WITHOUT_SPARK)):
        spark = get_session(config)
    store = open_store(config, spark)
    if "ingest" not in names and not store.exists(TURBINES):
        raise InputError(f"{store.location}: the store holds no registers yet. Run `windsift ingest` first.")
    runner = _Runner(config, store, Cluster(config, store, spark, _say), options)
    with ExitStack() as held:
        try:
            held.enter_context(store.lock())
        except StoreError:
            if names != ["report"]:
                raise
            runner.write_report(recorded=False)  # a reader may draw the page of a busy or read-only store
        else:
            runner.run_jobs(names)
    if runner.failures:
        raise runner.failure()
    return runner.result


@dataclass
class _Runner:
    config: Config
    store: Store
    cluster: Cluster
    options: Options
    result: Result = field(default_factory=Result)
    failures: dict[str, Exception] = field(default_factory=dict)

    def run_jobs(self, names: Sequence[str]) -> None:
        """A farm whose job fails goes no further. The other farms do."""
        self._close_killed_runs()
        for name in names:
            if name == "tidy":
                self.result.summary.append(import_module("windsift.store.tidy").tidy(self.config, self.store))
            elif name == "report":
                self.write_report(recorded=True)
            elif FleetJob in (run := import_module(f"windsift.{JOBS[name]}").run).__annotations__.values():
                self._run_fleet_job(name, run)
            else:
                for farm in self.config.farms:
                    if farm.name not in self.failures:
                        self._run_job(name, farm)

    def write_report(self, recorded: bool) -> None:
        """The page lists the runs, so its own is recorded only once it is written."""
        _say("report")
        records = {farm.name: self._new_record("report", farm) for farm in self.config.farms if recorded}
        page = import_module("windsift.report.page")
        self.result.report = page.write_report(self.config, self.store, self.options.as_of)
        for farm, record in records.items():
            self._record(farm, record, status="complete", finished=datetime.now(UTC), message=self.result.report)

    def failure(self) -> Exception:
        first = next(iter(self.failures.values()))
        for farm, error in list(self.failures.items())[1:]:
            first.add_note(f"Farm {farm} failed too: {error}")
        return first

    def _run_fleet_job(self, name: str, run: Any) -> None:
        farms = [farm for farm in self.config.farms if farm.name not in self.failures]
        if not farms:
            return
        clock, first = time.monotonic(), self._new_record(name, farms[0])
        run_id, own = first["run_id"], [Scope(match={"run_id": first["run_id"]})]
        records = {f.name: first | {"farm": f.name, "configuration": _settings_as_json(self.config, f)} for f in farms}
        job = FleetJob(name, self.config, farms, self.store, lambda: self.cluster.frames, run_id, self.options)
        self.store.replace(RUNS, None, [record | {"status": "running"} for record in records.values()], own, run_id)
        _say(name)
        try:
            with _explained():
                run(job)
                rows = [
                    {"farm": farm, "job": name, **asdict(problem), "run_id": run_id}
                    for farm, view in job.farms.items()
                    for problem in dict.fromkeys(view.problems)
                ]
                job.save(PROBLEMS, rows, scopes=[Scope(match={"job": name})])
                self.result.problems += rows
        except BaseException as error:
            job.failures |= dict.fromkeys(job.farms, error)  # type: ignore[arg-type]
            job.farms.clear()
            if not isinstance(error, Exception):
                raise
        finally:
            self.failures |= job.failures
            for farm, failure in job.failures.items():
                records[farm] |= {"status": "failed", "message": str(failure) or type(failure).__name__}
            for farm, view in job.farms.items():
                found = view.findings or [p.message for p in view.problems if not (p.turbine or p.file)][:1]
                records[farm] |= {"status": "complete", "message": "\n".join(found)}
                title = name if len(self.config.farms) == 1 else f"{name} {farm}"
                self.result.summary += [f"{title}: {finding}" for finding in found]
            ended = [record | {"finished": datetime.now(UTC)} for record in records.values()]
            with suppress(WindsiftError) if job.failures else ExitStack():
                self.store.replace(RUNS, None, ended, own, run_id)
            with suppress(Exception):
                job.engine.close()
        if job.failures and len(self.config.farms) == 1:
            raise self.failure()
        _say(f"done in {duration(time.monotonic() - clock)}", name)

    def _run_job(self, name: str, farm: Farm) -> None:
        title = name if len(self.config.farms) == 1 else f"{name} {farm.name}"
        record, clock = self._new_record(name, farm), time.monotonic()
        say = partial(_say, title=title)
        job = Job(name, self.config, farm, self.store, self.cluster, record["run_id"], self.options, say)
        self._record(farm.name, record, status="running")
        _say(title)
        try:
            import_module(f"windsift.{JOBS[name]}").run(job)
            self._save_problems(job)
        except BaseException as error:
            with suppress(WindsiftError):  # if the store itself failed, the next run closes the record
                message = str(error) or type(error).__name__
                self._record(farm.name, record, status="failed", finished=datetime.now(UTC), message=message)
            if not isinstance(error, Exception) or len(self.config.farms) == 1:
                raise
            _say(f"failed: {error}", title)
            self.failures[farm.name] = error
        else:
            # A job with nothing to work on has said why in a note.
            found = job.findings or [p.message for p in job.problems if not (p.turbine or p.file)][:1]
            self._record(farm.name, record, status="complete", finished=datetime.now(UTC), message="\n".join(found))
            self.result.summary += [f"{title}: {finding}" for finding in found]
            _say(f"done in {duration(time.monotonic() - clock)}", title)
        finally:
            with suppress(Exception):
                self.store.clear_scratch()

    def _save_problems(self, job: Job) -> None:
        rows = [{"job": job.name, **asdict(problem)} for problem in dict.fromkeys(job.problems)]
        job.save(PROBLEMS, rows, [Scope(match={"job": job.name})])
        self.result.problems += [{"farm": job.farm.name, **row, "run_id": job.run_id} for row in rows]

    def _new_record(self, name: str, farm: Farm) -> dict[str, Any]:
        started = datetime.now(UTC)
        return {
            "run_id": f"{started:%Y%m%dT%H%M%S}.{started.microsecond // 1000:03}-{name}-{uuid.uuid4().hex[:6]}",
            "job": name,
            "started": started,
            "version": __version__,
            "configuration": _settings_as_json(self.config, farm),
        }

    def _record(self, farm: str, record: dict[str, Any], **changes: Any) -> None:
        run_id = record["run_id"]
        self.store.replace(RUNS, farm, [record | changes], [Scope(match={"run_id": run_id})], run_id)

    def _close_killed_runs(self) -> None:
        """Whoever holds the lock knows that no other run is alive."""
        self.store.clear_scratch()
        for record in self.store.scan(RUNS, None, [Scope(match={"status": "running"})]).to_pylist():
            self._record(record["farm"], record, status="failed", message="The run was stopped before it finished.")


def _job_names(jobs: str | Iterable[str]) -> list[str]:
    asked = {name for job in ([jobs] if isinstance(jobs, str) else jobs) for name in _NAMED_SETS.get(job, (job,))}
    known = (*EVERY_JOB, "tidy")
    if unknown := sorted(asked - set(known)):
        raise ConfigError(f"There is no job `{unknown[0]}`. The jobs are {', '.join(known)}.")
    return [name for name in known if name in asked]


def _as_of(as_of: str | date | None) -> datetime | None:
    try:
        return None if as_of is None else parse_moment(as_of)
    except ValueError as error:
        raise ConfigError(f"as-of: {as_of!r} is not a day. Write it as 2017-01-31.") from error


def _settings_as_json(config: Config, farm: Farm) -> str:
    """Spark's own settings are left out, since they may hold credentials."""
    return config.model_copy(update={"farms": (farm,)}).model_dump_json(by_alias=True, exclude={"spark"})


def _say(text: str, title: str = "") -> None:
    print(f"{datetime.now():%H:%M:%S} {title + ': ' if title else ''}{text}", file=sys.stderr, flush=True)
