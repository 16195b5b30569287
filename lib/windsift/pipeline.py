"""Runs jobs in order, under the store's lock, and keeps the record of each in `runs` and `problems`."""

import logging
import os
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass, field
from datetime import date, datetime
from functools import partial
from importlib import import_module
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, NamedTuple

from windsift.config.farm import Farm
from windsift.config.loading import ConfigLike, load_config, readable_channels
from windsift.config.root import Config
from windsift.core.days import When, parse_moment
from windsift.core.errors import ConfigError, InputError, StoreError, WindsiftError
from windsift.core.secrets import hidden
from windsift.engine.fleet_job import FleetJob
from windsift.engine.job import Job, Options
from windsift.engine.opening import open_store
from windsift.engine.progress import duration
from windsift.engine.session import check_version, get_session, is_connect, is_local, needs_delta, session_is_given
from windsift.notify.outage import failure_told
from windsift.store.base import Store
from windsift.store.failures import spark_explained
from windsift.store.runs import RunRecords
from windsift.store.schema import Table
from windsift.store.tables import PROBLEMS, RUNS, TURBINES

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

log = logging.getLogger("windsift")


class JobEntry(NamedTuple):
    """What the pipeline knows of a job.

    Attributes:
        module: has its `run`.
        incremental: it commits only tables whose rows changed. Another job's rows show which run last worked them out.
        resumes: it goes on from where it stopped, so after a kill it is enough that an earlier job of the run shows it.
    """

    module: str
    incremental: bool = False
    resumes: bool = False


JOBS = {
    "ingest": JobEntry("ingest.jobs.ingest", incremental=True),
    "profile": JobEntry("audit.jobs.profile"),
    "audit": JobEntry("audit.jobs.audit"),
    "select": JobEntry("search.jobs.select"),
    "search": JobEntry("search.jobs.search"),
    "train": JobEntry("monitoring.jobs.train", resumes=True),
    "score": JobEntry("monitoring.jobs.score", incremental=True, resumes=True),
    "backtest": JobEntry("monitoring.backtest.job"),
    "production": JobEntry("production.jobs.production", incremental=True, resumes=True),
    "notify": JobEntry("notify.job", incremental=True, resumes=True),
}
"""The jobs in order."""

EVERY_JOB = (*JOBS, "report")
UPDATE = ("ingest", "train", "score", "production", "notify", "report")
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
    subsystems: Iterable[str] = (),
    period: tuple[When, When] | None = None,
    as_of: str | date | None = None,
) -> Result:
    """Do what `windsift run CONF` does. Skips are returned, and failures raised as `WindsiftError`.

    Args:
        conf: the configuration file's path, or its content as a mapping.
        spark: the session to use. Default: the active one, or else a local one.
        jobs: `"run"` for every job, `"update"` for the scheduled run, or the names of jobs.
        overrides: settings as `--set` takes them, such as `"search.splits=10"`.
        refit: fit the monitoring models and the predictors again, although they exist.
        turbines: refit these turbines alone.
        subsystems: refit these subsystems alone.
        period: the first day to refit on, and the first day after.
        as_of: the day to take as today.
    """
    names = _job_names(jobs)
    config = load_for(names, conf, overrides)
    options = Options(refit, _names(turbines), _as_of(as_of), _names(subsystems), period)
    if "notify" in names and not config.channels():
        names.remove("notify")
    with _progress_shown(), ExitStack() as held:
        if "notify" in names:  # that job tells of the others' failures, but only with the store and its lock
            farms = [farm.name for farm in config.farms]
            held.enter_context(failure_told(f"run {config.path} {config.store}", config.channels, farms))
        held.enter_context(spark_explained())
        # A wrong setting is found before Spark starts, even where the store needs Spark.
        runner = None if spark is None and needs_delta(config) else _runner_of(config, spark, options, names)
        if "ingest" in names:
            import_module("windsift.ingest.jobs.precheck").precheck(config, store=runner and runner.store)
        runner = runner or _runner_of(config, spark, options, names)
        if "ingest" not in names:
            _require_registers(runner.store)
        try:
            held.enter_context(runner.store.lock())
        except StoreError:
            if names != ["report"]:
                raise
            runner.write_report()  # a reader may draw the page of a busy or read-only store
        else:
            runner.store.clear_scratch()
            runner.run_jobs(names)
    return runner.outcome()


def load_for(jobs: str | Iterable[str], conf: ConfigLike, overrides: Iterable[str] = ()) -> Config:
    """The configuration. If it is wrong and the jobs notify, its readable channels are told so."""
    overrides = list(overrides)
    if "notify" not in _job_names(jobs) or isinstance(conf, Config):
        return load_config(conf, overrides)
    name = str(conf.get("store")) if isinstance(conf, Mapping) else os.path.abspath(conf)
    with failure_told(f"load {name}", partial(readable_channels, conf, overrides)):
        config = load_config(conf, overrides)
        config.channels()
    return config


def _require_registers(store: Store) -> None:
    if not store.exists(TURBINES):
        raise InputError(f"{store.location}: the store holds no registers yet. Run `windsift ingest` first.")


@contextmanager
def drafted(
    config: Config,
    jobs: Sequence[str],
    fresh: Iterable[Table],
    copied: Iterable[Table] = (),
    options: Options | None = None,
    spark: "SparkSession | None" = None,
) -> Iterator[tuple[Store, Result]]:
    """Run jobs on a draft of the store, and give the draft to read. The store is neither locked nor changed.

    Args:
        fresh: the tables that the jobs write, and that start empty.
        copied: those that they write, and that start as they are stored. They pass through the driver.
    """
    with _progress_shown(), spark_explained(), ExitStack() as held:
        runner, copied = _runner_of(config, spark, options or Options(), jobs), list(copied)
        stored = runner.store
        _require_registers(stored)
        on_one_machine = (
            is_local(runner.spark) and not is_connect(runner.spark)
            if runner.spark
            else (config.spark.master or "local").startswith("local")
        )
        folder = held.enter_context(TemporaryDirectory(ignore_cleanup_errors=True)) if on_one_machine else None
        runner.store = held.enter_context(stored.draft([*fresh, *copied, RUNS, PROBLEMS], folder))
        for table in copied:
            runner.store.replace(table, None, stored.read(table))
        runner.run_jobs(_job_names(jobs))
        yield runner.store, runner.outcome()


@dataclass
class _Runner:
    config: Config
    store: Store
    spark: "SparkSession | None"
    options: Options
    result: Result = field(default_factory=Result)
    failures: dict[str, BaseException] = field(default_factory=dict)

    def run_jobs(self, names: Sequence[str]) -> None:
        """A farm whose job fails goes no further, but for `notify`, which tells of that. The other farms do."""
        records = RunRecords(self.config, self.store)
        try:
            for name in names:
                farms = [farm for farm in self.config.farms if farm.name not in self.failures]
                if name == "notify":
                    records.flush()  # it learns of failures from `runs`
                    self._run_job(name, self.config.farms, records)
                elif not farms:
                    continue
                elif name == "tidy":
                    self.result.summary.append(import_module("windsift.store.tidy").tidy(self.config, self.store))
                elif name == "report":
                    self._run_report(records, keep_unchanged=len(names) > 1)
                else:
                    self._run_job(name, farms, records)
            records.flush()
        except BaseException as error:
            with suppress(Exception):  # if the store itself failed, the next run closes the records
                records.flush()
            # The first failure is the cause of one that follows it.
            if not (self.failures and isinstance(error, WindsiftError)):
                raise

    def write_report(self, keep_unchanged: bool = False) -> None:
        log.info("report")
        page = import_module("windsift.report.page")
        self.result.report = page.write_report(self.config, self.store, self.options.as_of, keep_unchanged)

    def outcome(self) -> Result:
        """The result; or the first farm's failure, with any other cause as a note."""
        for first in self.failures.values():
            for farm, error in self.failures.items():
                if error is not first:
                    first.add_note(f"Farm {farm} failed too: {hidden(str(error))}")
            raise first
        return self.result

    def _run_report(self, records: RunRecords, keep_unchanged: bool) -> None:
        """The page lists the runs, so its own is recorded only once it is written."""
        records.flush()
        run_id = records.start("report", self.config.farms)
        self.write_report(keep_unchanged)
        for farm in self.config.farms:
            records.finish(run_id, farm.name, "complete", str(self.result.report))

    def _run_job(self, name: str, farms: Sequence[Farm], records: RunRecords) -> None:
        log.info(name)
        entry, run_id, clock = JOBS[name], records.start(name, farms), time.monotonic()
        before_work = partial(records.mark_running, run_id, entry.resumes)
        job = FleetJob(
            name, self.config, farms, self.store, self._session, run_id, self.options, before_work, entry.incremental
        )
        failures: dict[str, BaseException] = {}
        try:
            with spark_explained():
                import_module(f"windsift.{entry.module}").run(job)
        except BaseException as error:
            failures = dict.fromkeys(job.farms, error)
        finally:
            with suppress(Exception):
                job.storage.close()
        for farm in farms:
            title = name if len(self.config.farms) == 1 else f"{name} {farm.name}"
            if failure := job.failures.get(farm.name) or failures.get(farm.name):
                self.failures.setdefault(farm.name, failure)
                records.finish(run_id, farm.name, "failed", hidden(str(failure)) or type(failure).__name__)
                if len(job.failures) + len(failures) < len(farms):
                    log.info("%s: failed: %s", title, hidden(str(failure)))
            else:
                self._complete(job.farms[farm.name], title, records)
        for failure in failures.values():
            if not isinstance(failure, Exception):
                raise failure
        if not failures:
            log.info("%s: done in %s", name, duration(time.monotonic() - clock))

    def _complete(self, job: Job, title: str, records: RunRecords) -> None:
        about = {"farm": job.farm.name, "job": job.name, "run_id": job.run_id}
        problems = [about | asdict(own) | {"message": hidden(own.message)} for own in dict.fromkeys(job.problems)]
        # A job with nothing to work on has said why in a note.
        found = job.findings or [row["message"] for row in problems if not (row["turbine"] or row["file"])][:1]
        records.finish(job.run_id, job.farm.name, "complete", "\n".join(found), problems)
        self.result.problems += problems
        self.result.summary += [f"{title}: {finding}" for finding in found]

    def _session(self) -> "SparkSession":
        """Spark starts only when there is work for it."""
        if self.spark is None:
            log.info("starting Spark")
            self.spark = get_session(self.config)
        return self.spark


def _runner_of(config: Config, spark: "SparkSession | None", options: Options, jobs: Iterable[str]) -> _Runner:
    if spark is None and (session_is_given() or (needs_delta(config) and not JOBS.keys().isdisjoint(jobs))):
        spark = get_session(config)
    if spark is not None:
        check_version(spark)
    return _Runner(config, open_store(config, spark, writes=True), spark, options)


@contextmanager
def _progress_shown() -> Iterator[None]:
    """Progress goes to standard error, unless the caller has set up the logger `windsift`, or logs at its level."""
    if log.handlers or log.level or log.isEnabledFor(logging.INFO):
        yield
        return
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%H:%M:%S"))
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(logging.NOTSET)
        log.propagate = True


def _job_names(jobs: str | Iterable[str]) -> list[str]:
    asked = {name for job in _names(jobs) for name in _NAMED_SETS.get(job, (job,))}
    known = (*EVERY_JOB, "tidy")
    if unknown := sorted(asked - set(known)):
        raise ConfigError(f"There is no job `{unknown[0]}`. The jobs are {', '.join(known)}.")
    return [name for name in known if name in asked]


def _names(names: Iterable[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


def _as_of(as_of: str | date | None) -> datetime | None:
    try:
        return None if as_of is None else parse_moment(as_of)
    except ValueError as error:
        raise ConfigError(f"as-of: {as_of!r} is not a day. Write it as 2017-01-31.") from error
