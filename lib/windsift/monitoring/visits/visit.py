"""An entry of the visit list, and the order of the entries."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta

from windsift.monitoring.methods.findings import URGENCIES
from windsift.monitoring.visits.verdicts import VERDICTS

STATUSES = ("alert", "no_data", "sensor_fault", "watch", "not_assessed", "normal")
"""Worst first."""

URGENCY_WORDS = {"now": "visit now", "soon": "visit soon", "plan": "plan a visit"}

NEW = timedelta(days=7)
"""How long an alert counts as new."""

RECENT = timedelta(days=14)
"""How long a cleared alert, or a new level after a repair, stays on the list."""


@dataclass(frozen=True)
class Visit:
    """One entry: a subsystem, or with none the whole turbine. The fields are the keys of `status --format json`.

    Attributes:
        status: one of `STATUSES`. An open alert that is too small for a visit, or has eased, is on `watch`. An entry
            is `normal` only for an alert that cleared or a repair, in the last two weeks.
        state: `new`, `ongoing` or `cleared`, if there is an alert.
        target: the signal that `deviation` and `threshold` are about, in `unit`, on the day `assessed`. It is drift's
            worst if drift is among `detectors`.
        severity: the most urgent finding's size, where 1 is on its threshold.
        level, previous_level: the target's learned level after a repair, and before it.
        before_repair: how far the target really was from its model in the last days before that repair.
        urgency: what an alert asks for as things stand: `now`, `soon` or `plan`.
        sensor, sensor_check: the variable that moved, and whether it was checked itself.
        supporting, opposing: what speaks for a real fault, and against one.
        returned: the day on which a dismissed alert was clearly worse, and came back.
        unseen: the turbine can't be seen although its rows arrive.
        stake: the five figures that follow it, in words. The losses are those of the last seven days.
    """

    turbine: str
    subsystem: str | None
    status: str
    since: date | None
    summary: str
    rank: int = 0
    state: str | None = None
    targets: tuple[str, ...] = ()
    target: str | None = None
    deviation: float | None = None
    threshold: float | None = None
    unit: str | None = None
    assessed: date | None = None
    severity: float | None = None
    level: float | None = None
    previous_level: float | None = None
    alert_id: str | None = None
    acknowledged: datetime | None = None
    note: str | None = None
    before_repair: float | None = None
    urgency: str | None = None
    detectors: tuple[str, ...] = ()
    sensor: str | None = None
    sensor_check: str | None = None
    supporting: tuple[str, ...] = ()
    opposing: tuple[str, ...] = ()
    verdict: str | None = None
    snoozed_until: datetime | None = None
    returned: date | None = None
    unseen: bool = False
    stake: str | None = None
    lost_mwh_per_week: float | None = None
    lost_money_per_week: float | None = None
    replacement_cost: float | None = None
    repair_cost: float | None = None
    inspection_cost: float | None = None


def rank_key(visit: Visit) -> tuple[bool, int, int, float]:
    """Sorts what can't be seen first, then by status, urgency and size."""
    urgency = URGENCIES.index(visit.urgency) if visit.urgency else len(URGENCIES)
    return not visit.unseen, STATUSES.index(visit.status), urgency, -(visit.severity or 0.0)


def label_of(visit: Visit) -> str:
    """Its status, state and urgency in a few words, such as `alert, new, visit now`."""
    urgency = URGENCY_WORDS.get(visit.urgency or "")
    return ", ".join(filter(None, ["unseen" if visit.unseen else visit.status, visit.state, urgency]))


def what_was_said(visit: Visit) -> str:
    """Its acknowledgement, verdict, snooze and note as a sentence, or nothing."""
    parts = [
        f"acknowledged on {visit.acknowledged:%Y-%m-%d}" if visit.acknowledged else "",
        f"marked as {VERDICTS.get(visit.verdict, visit.verdict)}" if visit.verdict else "",
        f"snoozed until {visit.snoozed_until:%Y-%m-%d}" if visit.snoozed_until else "",
    ]
    said = ", ".join(filter(None, parts)) or ("note" if visit.note else "")
    return said and said[0].upper() + said[1:] + (f": {visit.note}" if visit.note else ".")
