"""Whether a section can be taken at its word: did its job run, finish, and see today's data and settings?"""

import json
from collections.abc import Iterator
from typing import Any

import pyarrow.compute as pc

from windsift.core.text import counted, listed
from windsift.report.blocks import Block, Listing, Part, Text
from windsift.report.farm_tables import FarmTables, Row
from windsift.report.wording import moment, sentence
from windsift.store.catalogue import declared_tables
from windsift.store.scopes import Scope
from windsift.store.tables import CHANGES, RUNS

# The keys of the configuration, and of a farm in it, that each job's result depends on.
_SETTINGS = {
    "audit": ("filters", "audit", "split", "ranges", "subsystems", "exclude_periods"),
    "select": ("select", "subsystems", "roles"),
    "search": ("select", "search", "subsystems", "roles"),
    "score": ("monitor", "groups", "roles", "ranges", "limits", "subsystems"),
    "backtest": ("monitor", "backtest", "subsystems"),
    "production": ("split", "roles", "ranges", "groups", "exclude_periods", "production", "timezone", "power_unit"),
}


def last_complete(tables: FarmTables, job: str) -> Row | None:
    """The job's latest run that finished."""
    return next((run for run in reversed(tables.runs) if run["job"] == job and run["status"] == "complete"), None)


def no_result(tables: FarmTables, job: str, nothing: str) -> Iterator[Block]:
    """Why a section is empty: its job found `nothing` to work on, failed, or has yet to run."""
    if last_complete(tables, job):
        yield Text(nothing, "finding")
        yield from (Text(_about(problem)) for problem in tables.problems(job)[:5])
        yield from warnings(tables, job)
    else:
        yield Text(f"The {job} job has not given a result yet.", "finding")
        yield from unfinished(tables, job)
        yield Text("To fill this section, run", command=rerun(tables, job))


def warnings(tables: FarmTables, job: str) -> Iterator[Text]:
    """Whatever makes a job's stored result out of date."""
    yield from unfinished(tables, job)
    if (run := last_complete(tables, job)) and (changes := list(_changed_since(tables, run))):
        text = f"This result is older than its inputs. Since the {job} job ran on {moment(run['started'])} UTC, "
        yield Text(f"{text}{listed(changes)}. To bring it up to date, run", "notice", rerun(tables, job))


def unfinished(tables: FarmTables, job: str) -> Iterator[Text]:
    """Says so if the job's latest run failed or is still going."""
    run = next((run for run in reversed(tables.runs) if run["job"] == job), None)
    if run is None or run["status"] == "complete":
        return
    started = f"The {job} job that started on {moment(run['started'])} UTC"
    if run["status"] == "running":
        yield Text(f"{started} is still running, or was stopped. What it writes may be incomplete.", "notice")
    else:
        cause = sentence(" ".join((run["message"] or "no cause was recorded").split())[:400])
        yield Text(f"{started} failed, so what is shown may be old or incomplete. {cause}", "notice")


def remarks(tables: FarmTables, job: str) -> Iterator[Part]:
    """What the job skipped or noted."""
    if problems := tables.problems(job):
        skips = sum(problem["severity"] == "skipped" for problem in problems)
        kinds = [counted(count, kind) for count, kind in ((skips, "skip"), (len(problems) - skips, "note")) if count]
        rows = [[row["severity"], row["turbine"] or row["file"] or "", row["message"]] for row in problems]
        listing = Listing(
            "Skips and notes", ["Kind", "About", "Message"], rows, command=tables.command("show", "problems")
        )
        yield Part(f"{listed(kinds)} from the {job} job", [listing], "fold")


def rerun(tables: FarmTables, job: str) -> str:
    """The commands that give a job's result, and this page with it."""
    return tables.command("update") if job == "score" else f"{tables.command(job)} && {tables.command('report')}"


def _about(problem: Row) -> str:
    place = problem["turbine"] or problem["file"]
    return f"{place}: {problem['message']}" if place and place not in problem["message"] else problem["message"]


def _changed_since(tables: FarmTables, run: Row) -> Iterator[str]:
    """Run ids sort in time order. An ingest that found nothing new leaves no change."""
    job, monitors = run["job"], run["job"] in ("score", "backtest")
    changes = tables.read(CHANGES).filter(pc.field("run_id") > run["run_id"])
    if set(changes["source"].unique().to_pylist()) - ({"events"} if monitors else set()):
        yield "data was added or corrected"
    fits = tables.read(declared_tables()["models"], columns=["run_id"])["run_id"].to_pylist() if monitors else ()
    if any((fit or "") > run["run_id"] for fit in fits):
        yield "models were fitted"
    stored = tables.store.scan(RUNS, tables.name, [Scope(match={"run_id": run["run_id"]})], ["configuration"])
    then = json.loads(stored["configuration"][0].as_py() or "{}")
    now = json.loads(tables.config.model_copy(update={"farms": (tables.farm,)}).model_dump_json(by_alias=True))
    if keys := [key for key in _SETTINGS.get(job, ()) if _differs(then, now, key)]:
        yield f"the settings under {listed(keys)} changed"


def _differs(then: dict[str, Any], now: dict[str, Any], key: str) -> bool:
    """A key may be the farm's, the whole configuration's, or both."""
    if "farms" in then and _changed(then["farms"][0].get(key), now["farms"][0].get(key)):
        return True
    # Only the settings that the run knew of: one that a later release added is no change.
    return any(now[key].get(name) != value for name, value in then.get(key, {}).items())


def _changed(then: Any, now: Any) -> bool:
    """A key that a later release added is no change for as long as it is empty."""
    if isinstance(then, dict) and isinstance(now, dict):
        return any(_changed(then.get(key), now.get(key)) for key in then.keys() | now.keys())
    return bool(then != now and (then is not None or now not in ([], {})))
