"""Joins a turbine's findings into its health, its alerts and its row of `scoring`."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from windsift.engine.stage import Problem, Rows, summary
from windsift.monitoring.alarms.episodes import Episode, follow_episodes
from windsift.monitoring.context import Monitoring, Row, as_json, rows_of
from windsift.monitoring.detectors.base import Assignment
from windsift.monitoring.detectors.registry import EPISODES
from windsift.monitoring.normality.evidence import SIGNAL_DAYS_PER_LOT
from windsift.monitoring.scoring.alerts import alert_digest, episode_of, updated_alerts
from windsift.monitoring.scoring.findings import unassessed_days, with_figures
from windsift.monitoring.scoring.health import health_rows
from windsift.monitoring.scoring.plan import is_monday
from windsift.monitoring.scoring.visibility import SEEN_BY, visibility
from windsift.monitoring.tables import ALERTS, CHECKPOINTS, FINDINGS, HEALTH, SCORING

RECENT_DAYS = 8
"""Stored days before those that are scored again, which must be read with them."""

PROGRESS = summary("progress", **{column.name: column.type for column in SCORING.columns})
"""A turbine's row of `scoring`, which the driver saves last."""


class Redone(NamedTuple):
    """The rows that a detector gave."""

    findings: pa.Table
    checkpoints: list[Row]


def join_findings(
    monitoring: Monitoring,
    plan: Row,
    redone: Mapping[str, Redone],
    failed: Collection[str],
    assignments: Mapping[str, Assignment],
    stored: Mapping[str, pa.Table],
) -> Iterator[Rows | Problem]:
    """All the turbine's rows from `plan["write_from"]` on, and all its alerts."""
    days, first = range(max(plan["start"], plan["open_day"]), plan["stop"]), plan["write_from"]
    absent = dict.fromkeys(plan["missing"], "missing_detector") | dict.fromkeys(failed, "failed")
    by_detector = {name: done.findings for name, done in redone.items()}
    for name, cause in absent.items():
        by_detector[name] = with_figures(_carried_on(name, cause, stored["findings"], assignments.get(name), days))
    findings = pa.concat_tables(by_detector.values())
    by_day, work = defaultdict(list), next(iter(assignments.values()))
    for row in rows_of(findings.filter(pc.is_valid(findings["alert_since"]))):
        by_day[row["day"]].append(row)
    checkpoints = [row for done in redone.values() for row in done.checkpoints]
    still_open, episodes = _open_episodes(stored["checkpoints"], plan), []
    variables, repairs = set(monitoring.setup.variables), {n: set(own.tolist()) for n, own in work.repairs.items()}
    for day in days:
        episodes += follow_episodes(still_open, day, by_day[day], variables, repairs)
        if is_monday(day + 1) and day >= first:
            memory = as_json([vars(episode) for episode in still_open.values()])
            checkpoints.append({"detector": EPISODES, "day": day + 1, "memory": memory})

    def judged_from(subsystem: str) -> int:
        ends = (fit.train_end for one in assignments.values() for key, fit in one.fitted.items() if key[0] == subsystem)
        return max(plan["first_day"], min(filter(None, ends), default=0))

    before = next(iter(rows_of(stored["scoring"])), None)
    alerts = updated_alerts(
        f"{monitoring.farm.name}-{plan['turbine']}",
        rows_of(stored["alerts"]),
        [*episodes, *still_open.values()],
        None if plan["afresh"] else days.start,
        judged_from,
        before["last_day"] if before else None,
    )
    step = max(SIGNAL_DAYS_PER_LOT // max(len(monitoring.setup.watched), 1), 1)
    for start in range(max(first, days.start), days.stop, step):
        lot = range(start, min(start + step, days.stop))
        within = {name: _between(rows, lot.start, lot.stop) for name, rows in by_detector.items()}
        yield Rows(HEALTH, health_rows(monitoring, within, lot, plan["first_day"]))
        yield Rows(FINDINGS, pa.concat_tables(within.values()).drop_columns("figures"))
    yield Rows(CHECKPOINTS, checkpoints)
    yield Rows(ALERTS, alerts.rows)
    for alert_id in alerts.withdrawn:
        yield Problem(f"Alert {alert_id} is withdrawn: the days were scored again, and no longer raise it.")
    earlier = _between(stored["findings"], 0, 0 if plan["afresh"] else days.start)
    untold = before["new_alerts"] if before and before["pending"] else []
    progress = {name: plan[name] for name in ("first_day", "last_register", "registers", "change", "log_end")} | {
        "last_day": days.stop - 1,
        "detectors": sorted({*assignments, *absent}),
        "signatures": [] if failed else [plan["signature"]],
        "sisters": [name for name in plan["group"] if name != plan["turbine"]],
        "new_alerts": list(dict.fromkeys([*untold, *alerts.new])) if before else [],
    }
    recent = (_between(rows.select(SEEN_BY), days.stop - RECENT_DAYS, days.stop) for rows in (earlier, findings))
    seen = visibility([row for rows in recent for row in rows_of(rows)], days.stop - 1)
    yield Rows(PROGRESS, [progress | alert_digest(alerts.rows, first) | seen])


def _carried_on(detector: str, cause: str, stored: pa.Table, work: Assignment | None, days: range) -> list[Row]:
    """The stored findings of a detector that did not run, and `not_assessed` on the days after them."""
    rows = rows_of(
        stored.filter(pc.field("detector") == detector).sort_by([("day", "ascending"), ("signal", "ascending")])
    )
    last_day = max((row["day"] for row in rows), default=-1)
    last = [row for row in rows if row["day"] == last_day]
    last = last or [{"subsystem": one.subsystem, "signal": one.name} for one in (work.signals if work else ())]
    after = range(max(days.start, last_day + 1, work.first_day if work else 0), days.stop)
    return [*(row for row in rows if row["day"] in days), *unassessed_days(detector, cause, last, after)]


def _between(findings: pa.Table, first: int, stop: int) -> pa.Table:
    day = findings["day"].cast(pa.int32()).to_numpy()
    chosen = (day >= first) & (day < stop)
    return findings if chosen.all() else findings.filter(chosen)


def _open_episodes(checkpoints: pa.Table, plan: Row) -> dict[str, Episode]:
    rows = [] if plan["afresh"] else rows_of(checkpoints.filter(pc.field("detector") == EPISODES))
    memory = next((row["memory"] for row in rows if row["day"] == plan["start"]), "[]")
    return {row["subsystem"]: episode_of(row) for row in json.loads(memory)}
