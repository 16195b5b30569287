"""Joins a turbine's new findings with those that stand, into its health, its alerts and its row of `scoring`."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence

from windsift.engine.stage import Problem, Rows, summary
from windsift.monitoring.context import Monitoring, Row, as_json
from windsift.monitoring.detectors.drift.detector import finding_of
from windsift.monitoring.detectors.registry import EPISODES
from windsift.monitoring.methods.episodes import Episode, follow_episodes
from windsift.monitoring.scoring.alerts import alert_digest, episode_of, updated_alerts
from windsift.monitoring.scoring.findings import finding_row, health_row, unassessed_days
from windsift.monitoring.scoring.format_1 import with_cause
from windsift.monitoring.scoring.plan import is_monday
from windsift.monitoring.scoring.visibility import visibility
from windsift.monitoring.tables import ALERTS, CHECKPOINTS, CONDITIONS, FINDINGS, HEALTH, SCORING

RECENT_DAYS = 8
"""Stored days before those that are joined again, which must be read with them."""

PROGRESS = summary("progress", **{column.name: column.type for column in SCORING.columns})
"""A turbine's row of `scoring`, which the driver saves last."""


class Redone(defaultdict[str, list[Row]]):
    """The rows that a detector gave, by their table's name."""

    def __init__(self) -> None:
        super().__init__(list)

    def add(self, **tables: Sequence[Row]) -> None:
        """Append rows."""
        for name, rows in tables.items():
            self[name] += rows


def join_findings(
    monitoring: Monitoring,
    plan: Mapping[str, Row],
    redone: Mapping[str, Redone],
    failed: Collection[str],
    repairs: Mapping[str, Collection[int]],
    old: Mapping[str, Sequence[Row]],
) -> Iterator[Rows | Problem]:
    """All the turbine's rows from `plan[EPISODES]["write_from"]` on, or if that is afresh, of all days.

    A row of `old` that stands is given again with its own `run_id`.
    """
    joining = plan[EPISODES]
    turbine, days = joining["turbine"], range(joining["start"], joining["stop"])

    def stands(detector: str, day: int) -> bool:
        if detector not in redone:
            return detector in monitoring.active and day < days.stop
        return not plan[detector]["afresh"] and day < plan[detector]["write_from"]

    def is_written(day: int) -> bool:
        return bool(joining["afresh"] or day >= joining["write_from"])

    numbers = {_key(row): row for row in old["health"] if stands("drift", row["day"])}
    findings = [row for row in old["findings"] if stands(row["detector"], row["day"])]
    findings += _findings_of_first_release(monitoring, numbers, findings)
    numbers |= {_key(row): row for done in redone.values() for row in done["health"]}
    findings += [row for done in redone.values() for row in done["findings"]]
    for name in failed:
        own = [row for row in findings if row["detector"] == name]
        due = range(max(plan[name]["first_day"], days.start), days.stop)
        findings += unassessed_days(name, monitoring.active[name].signals, own, due)
    by_day = _by_day(monitoring, findings)
    health = list(_health(monitoring, by_day, numbers, joining))
    checkpoints: list[Row] = [
        row | {"detector": row["detector"] or "drift"}
        for row in old["checkpoints"]
        if stands(row["detector"] or "drift", row["day"] - 1)
    ]
    checkpoints += [row for done in redone.values() for row in done["checkpoints"]]
    episodes = _episodes(
        monitoring, by_day, numbers, days, repairs, _open_episodes(old["checkpoints"], joining), checkpoints
    )
    alerts = updated_alerts(
        monitoring.farm.name, turbine, old["alerts"], episodes, None if joining["afresh"] else days.start
    )
    for table, rows, lag in ((FINDINGS, findings, 0), (HEALTH, health, 0), (CHECKPOINTS, checkpoints, 1)):
        yield Rows(table, [row for row in rows if is_written(row["day"] - lag)])
    yield Rows(CONDITIONS, [row for done in redone.values() for row in done["conditions"]])
    yield Rows(ALERTS, alerts.rows)
    for alert_id in alerts.withdrawn:
        yield Problem(
            f"Alert {alert_id} is withdrawn: the days were scored again, and no longer raise it.", "note", turbine
        )
    before = old["scoring"][0] if old["scoring"] else None
    untold = before["new_alerts"] if before and before["pending"] else []
    progress = {
        name: joining[name] for name in ("turbine", "first_day", "last_register", "registers", "change", "log_end")
    }
    progress |= {
        "last_day": days.stop - 1,
        "detectors": sorted(plan),
        "signatures": [None if name in failed else plan[name]["signature"] for name in sorted(plan)],
        "new_alerts": list(dict.fromkeys([*untold, *alerts.new])) if before else [],
    }
    cleared_from = joining["write_from"]
    yield Rows(
        PROGRESS,
        [progress | alert_digest(alerts.rows, cleared_from) | visibility(monitoring, health, findings, days.stop - 1)],
    )


def _key(health: Row) -> tuple[str, str, int]:
    return health["subsystem"], health["target"], health["day"]


def _findings_of_first_release(
    monitoring: Monitoring, health: Mapping[tuple[str, str, int], Row], findings: Sequence[Row]
) -> list[Row]:
    """Drift's findings on the stored days that have health and none."""
    have = {(row["subsystem"], row["signal"], row["day"]) for row in findings if row["detector"] == "drift"}
    signals = {signal.key: signal for signal in monitoring.active["drift"].signals} if health else {}
    return [
        finding_row("drift", signals[key[:2]], key[2], finding_of(with_cause(row)), {})
        for key, row in health.items()
        if key not in have and key[:2] in signals and row["detector"] is None
    ]


def _by_day(monitoring: Monitoring, findings: Sequence[Row]) -> dict[int, list[Row]]:
    """In an order that does not depend on how they were stored: the detectors', then the configuration's."""
    detectors = {name: place for place, name in enumerate(monitoring.active)}
    targets = {key: place for place, key in enumerate(monitoring.setup.targets)}

    def order(row: Row) -> tuple[int, int, str, str]:
        key = row["subsystem"], row["signal"]
        return detectors[row["detector"]], targets.get(key, len(targets)), *key

    by_day = defaultdict(list)
    for row in sorted(findings, key=order):
        by_day[row["day"]].append(row)
    return by_day


def _health(
    monitoring: Monitoring, by_day: Mapping[int, list[Row]], numbers: Mapping[tuple[str, str, int], Row], joining: Row
) -> Iterator[Row]:
    """Every target on every day after the train part, and on an earlier day if a detector assessed it."""
    for day in range(joining["start"] - (0 if joining["afresh"] else RECENT_DAYS), joining["stop"]):
        by_signal = defaultdict(list)
        for row in by_day.get(day, ()):
            by_signal[row["subsystem"], row["signal"]].append(row)
        for subsystem, target in monitoring.setup.targets:
            found = by_signal[subsystem, target]
            if day < joining["first_day"] and "drift" in monitoring.active:
                found = [row for row in found if row["status"] not in ("normal", "not_assessed") or row["alert_since"]]
            if found or day >= joining["first_day"]:
                place = {"subsystem": subsystem, "target": target, "day": day}
                yield health_row(numbers.get((subsystem, target, day), place), found)


def _open_episodes(checkpoints: Sequence[Row], joining: Row) -> dict[str, Episode]:
    stored = (row for row in checkpoints if (row["detector"], row["day"]) == (EPISODES, joining["start"]))
    episodes = [] if joining["afresh"] else json.loads(next(stored, {"memory": "[]"})["memory"])
    return {row["subsystem"]: episode_of(row) for row in episodes}


def _episodes(
    monitoring: Monitoring,
    by_day: Mapping[int, list[Row]],
    numbers: Mapping[tuple[str, str, int], Row],
    days: range,
    repairs: Mapping[str, Collection[int]],
    still_open: dict[str, Episode],
    checkpoints: list[Row],
) -> list[Episode]:
    """Those that were open on any of `days`. Each Monday's open ones are added to `checkpoints`."""
    targets, closed = set(monitoring.setup.targets), []
    for day in days:
        in_alert = [
            row | {"deviation": numbers.get((row["subsystem"], row["signal"], day), {}).get("deviation")}
            if row["detector"] == "drift"
            else row
            for row in by_day.get(day, ())
            if row["alert_since"] is not None
        ]
        closed += follow_episodes(still_open, day, in_alert, targets, repairs)
        if is_monday(day + 1):
            memory = as_json([vars(episode) for episode in still_open.values()])
            checkpoints.append({"detector": EPISODES, "day": day + 1, "memory": memory})
    return [*closed, *still_open.values()]
