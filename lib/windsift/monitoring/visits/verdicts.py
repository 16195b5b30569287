"""What a user's verdict does to an alert: whether it is dismissed, and when it has grown enough to come back."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from typing import Any

from windsift.monitoring.methods.episodes import SAME_ALERT_DAYS
from windsift.monitoring.methods.findings import URGENCIES

Row = dict[str, Any]

VERDICTS = {
    "confirmed": "confirmed",
    "false_alarm": "a false alarm",
    "sensor": "a faulty sensor",
    "accepted": "the new normal",
}
"""Each verdict, and its words. All but `confirmed` dismiss the alert."""

UNDONE = "undone"


@dataclass(frozen=True)
class GrowthRule:
    """When a dismissed alert is clearly worse.

    Attributes:
        factor: how many times its size at the verdict a signal must reach.
        least_share: a reading against a limit has no such size. It must be twice as far past the limit, and further
            by this share of it.
        days: on how many days. One is enough for a finding of urgency `now`.
        baseline_days: the size at the verdict is the largest of this many days up to it.
    """

    factor: float = 1.5
    least_share: float = 0.1
    days: int = 2
    baseline_days: int = 14


GROWTH = GrowthRule()


@dataclass(frozen=True)
class Standing:
    """What an alert's acknowledgements add up to.

    Attributes:
        latest: the last acknowledgement. None after an undo.
        note: the last note.
        ruling: the acknowledgement that gave the verdict or the snooze.
    """

    latest: Row | None = None
    note: str | None = None
    verdict: str | None = None
    snoozed_until: datetime | None = None
    ruling: Row | None = None

    def after(self, row: Row) -> "Standing":
        """With one more acknowledgement. A verdict ends a snooze, a snooze keeps the verdict, and a note keeps both."""
        if row["verdict"] == UNDONE:
            return Standing(note=row["note"])
        seen = replace(self, latest=row, note=row["note"] or self.note)
        if row["verdict"] or row["snoozed_until"]:
            return replace(seen, verdict=row["verdict"] or self.verdict, snoozed_until=row["snoozed_until"], ruling=row)
        return seen

    def is_snoozed(self, now: datetime) -> bool:
        """Where `now` precedes the snooze, as when an archive is replayed, its days count from the day then scored."""
        if self.snoozed_until is None or self.ruling is None:
            return False
        if now < self.ruling["time"]:
            return now.date() - self.ruling["day"] <= self.snoozed_until - self.ruling["time"]
        return now < self.snoozed_until

    def dismisses(self, now: datetime) -> bool:
        """Whether it keeps the alert off the list, unless that has grown."""
        return self.verdict not in (None, "confirmed") or self.is_snoozed(now)


def standings(alerts: Sequence[Row], acknowledgements: Iterable[Row]) -> dict[str, Standing]:
    """By alert id, for one farm's rows of `alerts` and `acknowledgements`.

    Where rescoring withdrew an acknowledged alert, what was said passes to any alert that now covers the same days.
    """
    ids, by_subsystem = {alert["alert_id"] for alert in alerts}, defaultdict(list)
    for alert in alerts:
        by_subsystem[alert["turbine"], alert["subsystem"]].append(alert)
    found: dict[str, Standing] = {}
    for row in sorted(acknowledgements, key=lambda row: row["time"]):
        heirs = (alert["alert_id"] for alert in by_subsystem[row["turbine"], row["subsystem"]] if _covers(alert, row))
        for alert_id in [row["alert_id"]] if row["alert_id"] in ids else heirs:
            found[alert_id] = found.get(alert_id, Standing()).after(row)
    return found


def baseline(urgency: str, findings: Iterable[Row], deviations: Iterable[float]) -> str:
    """An alert's size as JSON, from its subsystem's recent findings and its targets' recent daily deviations."""
    flagged = (row for row in findings if row["status"] in ("alert", "watch") and row["severity"] is not None)
    largest = {(row["detector"], row["signal"]): row for row in sorted(flagged, key=lambda row: row["severity"])}
    names = ("detector", "signal", "value", "threshold", "unit", "severity")
    signals = [{name: row[name] for name in names} for row in largest.values()]
    return json.dumps({"urgency": urgency, "deviation": max(map(abs, deviations), default=0.0), "signals": signals})


def day_of_return(ruling: Row, findings: Iterable[Row], rule: GrowthRule = GROWTH) -> date | None:
    """The first day on which an alert was clearly worse than at its `ruling`, given its subsystem's findings."""
    then = json.loads(ruling["baseline"])
    worse = [
        row for row in findings if row["status"] == "alert" and row["day"] >= ruling["day"] and _grew(row, then, rule)
    ]
    lasting = sorted({row["day"] for row in worse})[rule.days - 1 :]
    return min([*lasting, *(row["day"] for row in worse if row["urgency"] == "now")], default=None)


def _covers(alert: Row, acknowledged: Row) -> bool:
    began_in_time = alert["raised"] <= max(acknowledged["day"], acknowledged["raised"] + timedelta(SAME_ALERT_DAYS))
    return began_in_time and (alert["cleared"] is None or alert["cleared"] > acknowledged["raised"])


def _grew(finding: Row, then: Mapping[str, Any], rule: GrowthRule) -> bool:
    if finding["urgency"] == "now" and then["urgency"] != "now":
        return True
    severity, value, threshold = finding["severity"] or 0.0, finding["value"], finding["threshold"]
    # A smoothed value, or a slower detector, catches up with a step that the daily deviations showed at once.
    if value and threshold and finding["on_target"] and abs(threshold) < abs(value) < rule.factor * then["deviation"]:
        return False
    for old in then["signals"]:
        if (old["detector"], old["signal"]) == (finding["detector"], finding["signal"]):
            return severity > 1 and _moved_on(finding, old, rule)
    if alike := [abs(old["value"]) for old in then["signals"] if old["unit"] == finding["unit"] and old["value"]]:
        return abs(value or 0.0) >= rule.factor * max(alike)
    is_more_urgent = URGENCIES.index(finding["urgency"]) < URGENCIES.index(then["urgency"])
    return is_more_urgent or severity >= rule.factor * max((old["severity"] for old in then["signals"]), default=1.0)


def _moved_on(finding: Row, old: Mapping[str, Any], rule: GrowthRule) -> bool:
    """It is measured against the threshold of the verdict's day, so that a changed setting is no growth."""
    severity = max(old["severity"], 1.0)
    if finding["value"] is None or old["value"] is None or not old["threshold"]:
        return finding["severity"] >= rule.factor * severity
    excess, old_excess = (abs(row["value"] / old["threshold"] - 1) for row in (finding, old))
    is_reading = finding["cause"] == "limit" or abs(finding["value"]) < abs(finding["threshold"] or 0.0)
    return excess - old_excess >= (max(old_excess, rule.least_share) if is_reading else (rule.factor - 1) * severity)
