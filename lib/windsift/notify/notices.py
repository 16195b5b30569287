"""What there is to tell of a farm, and which of it a destination has yet to hear."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from hashlib import sha256
from typing import Any

from windsift.core.text import listed
from windsift.monitoring.methods.findings import URGENCIES
from windsift.monitoring.visits.visit import URGENCY_WORDS, Visit
from windsift.monitoring.visits.visit_list import VisitList
from windsift.report.wording import day, moment

_SINCE = " since run "
_UNRATED = "soon"
"""The urgency of a silent turbine, and of an alert that was stored without one."""


@dataclass(frozen=True)
class Notice:
    """One thing to tell. Every text is plain, and may hold a user's own.

    Attributes:
        kind: as in the table `notifications`, or `test`.
        topic: the same for every notice about one alert or one silence.
        evidence: a few sentences for and against.
        is_spell: it is about a state that the tables give no start of, and that may end and come again.
    """

    kind: str
    topic: str
    urgency: str
    farm: str
    summary: str
    turbine: str | None = None
    subsystem: str | None = None
    alert_id: str | None = None
    since: date | None = None
    cleared: date | None = None
    evidence: tuple[str, ...] = ()
    is_spell: bool = False

    @property
    def id(self) -> str:
        """The same whenever this notice is sent again, so that a receiver can drop a repeat."""
        return sha256(repr((self.farm, self.topic, self.urgency)).encode()).hexdigest()[:20]

    @property
    def title(self) -> str:
        """What happened, where, and what to do."""
        place = " ".join(filter(None, [self.farm, self.turbine, self.subsystem]))
        return {
            "new_alert": f"New alert: {place}, {URGENCY_WORDS[self.urgency]}",
            "escalated": f"Escalated: {place}, {URGENCY_WORDS[self.urgency]}",
            "cleared_alert": f"Alert raised and cleared: {place}",
            "dead_feed": f"Dead feed: no usable data from farm {place}",
            "failed_run": f"Failed run: farm {place} is not being monitored",
            "silent_turbine": f"No usable data from {place}",
            "test": "Test of windsift's notifications",
        }[self.kind]

    @property
    def lines(self) -> list[str]:
        """What follows the title."""
        reference = [f"Raised on {day(self.since)}. Alert {self.alert_id}"] if self.alert_id else []
        return [self.summary, *self.evidence, *reference]


def standing(visits: VisitList) -> Iterator[Notice]:
    """A notice for the farm's dead feed, and for each open alert and silent turbine, in the order of the list."""
    if visits.stale and (last := visits.last_register):
        summary = f"No turbine has sent a register since {moment(last)} UTC, so the data is stale. Check the feed."
        yield Notice("dead_feed", f"feed {last.isoformat()}", "now", visits.farm, summary, since=last.date())
    if visits.is_unseen:
        causes = tuple(f"{visit.turbine}: {visit.summary}" for visit in visits.visits if visit.unseen)
        summary = "No turbine can be seen, although rows arrive."
        yield Notice("dead_feed", "unseen", "now", visits.farm, summary, evidence=causes, is_spell=True)
    for visit in visits.visits:
        if visit.status == "alert" and visit.returned:
            yield _about(visits.farm, visit, "escalated", f"{visit.alert_id} back on {visit.returned}")
        elif visit.status == "alert" and visit.alert_id:
            yield _about(visits.farm, visit, "new_alert", visit.alert_id)
        elif visit.status == "no_data" and not visit.unseen:
            yield _about(visits.farm, visit, "silent_turbine", f"silence {visit.turbine} {visit.since}")
        elif visit.unseen and not visits.is_unseen:
            yield replace(_about(visits.farm, visit, "silent_turbine", f"unseen {visit.turbine}"), is_spell=True)


def failure_notice(farm: str, job: str, cause: str) -> Notice:
    """For a job that failed on a farm."""
    summary = f"The job {job} failed, so a new fault may go unseen until a run succeeds."
    return Notice("failed_run", f"failure of {job}", "now", farm, summary, evidence=(cause,), is_spell=True)


def in_spell(notice: Notice, spells: Iterable[str], run_id: str) -> Notice:
    """With the topic that its spell has among `spells`, or else with a new one."""
    if not notice.is_spell:
        return notice
    known = (topic for topic in spells if topic.rpartition(_SINCE)[0] == notice.topic)
    return replace(notice, topic=max(known, default=f"{notice.topic}{_SINCE}{run_id}"))


def cleared_notice(alert: Mapping[str, Any]) -> Notice:
    """For a row of `alerts` that was over before anyone could be told of it."""
    return Notice(
        "cleared_alert",
        alert["alert_id"],
        alert["urgency"] or _UNRATED,
        alert["farm"],
        f"It lasted until {day(alert['cleared'])}.",
        alert["turbine"],
        alert["subsystem"],
        alert["alert_id"],
        since=alert["raised"],
        cleared=alert["cleared"],
    )


@dataclass
class Ledger:
    """What one destination has been told of a farm.

    Attributes:
        sent: the urgencies with which it has had each topic.
        day: the last scored day when it was last told. None before the first time, so that it hears only what is open.
        owed: the topics that were due then.
        spells: the topics of the spells that lasted then.
    """

    sent: dict[str, list[str]] = field(default_factory=dict)
    day: date | None = None
    owed: Sequence[str] = ()
    spells: Sequence[str] = ()

    def due(self, notices: Iterable[Notice], least_urgency: str) -> list[Notice]:
        """Those that are news to it, most urgent first."""
        found = []
        for notice in notices:
            rank, earlier = URGENCIES.index(notice.urgency), self.sent.get(notice.topic, ())
            is_higher = all(rank < URGENCIES.index(urgency) for urgency in earlier)
            if rank <= URGENCIES.index(least_urgency) and (self._missed(notice) if notice.cleared else is_higher):
                found.append(replace(notice, kind="escalated") if earlier else notice)
        return sorted(found, key=lambda notice: (notice.cleared is not None, URGENCIES.index(notice.urgency)))

    def has_had(self, notice: Notice) -> bool:
        """Whether it accepted this very notice."""
        return notice.urgency in self.sent.get(notice.topic, ())

    def _missed(self, notice: Notice) -> bool:
        """Whether a cleared alert could not be sent in time, or came and went since the last run."""
        came_and_went = self.day and notice.since and notice.cleared and notice.since >= self.day < notice.cleared
        return notice.topic not in self.sent and (notice.topic in self.owed or bool(came_and_went))


def _about(farm: str, visit: Visit, kind: str, topic: str) -> Notice:
    doubts = [f"Against a real fault: {' '.join(visit.opposing)}"] if visit.opposing else []
    stake = [f"At stake: {visit.stake}"] if visit.stake else []
    return Notice(
        kind,
        topic,
        visit.urgency or _UNRATED,
        farm,
        visit.summary,
        visit.turbine,
        visit.subsystem,
        visit.alert_id,
        since=visit.since,
        evidence=(*_seen_by(visit), *visit.supporting, *doubts, *stake),
    )


def _seen_by(visit: Visit) -> list[str]:
    return [f"Seen by {listed(visit.detectors, 9)}. {visit.sensor_check or ''}".rstrip()] if visit.detectors else []
