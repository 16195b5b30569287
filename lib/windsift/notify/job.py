"""Sends each destination what it has not been told.

What is owed is worked out from the tables each time, and a notice is recorded only once it was accepted. So whatever
failed, or was cut short by a killed run, goes with the next.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path
from urllib.parse import urlencode

from pyarrow.compute import field

from windsift.core.errors import StoreError
from windsift.core.locations import is_uri
from windsift.core.text import counted
from windsift.engine.fleet_job import FleetJob
from windsift.engine.job import Job
from windsift.monitoring.tables import ALERTS
from windsift.monitoring.visits.alert_entries import entries_of_alerts
from windsift.monitoring.visits.records import Records
from windsift.monitoring.visits.visit_list import VisitList, list_of
from windsift.notify.delivery import DeliveryError, deliver
from windsift.notify.ledger import Ledger, Row, ledgers_of
from windsift.notify.messages import batches
from windsift.notify.notices import Notice, alert_notice, as_shared, failure_notice, feed_notices, gathered, in_spell
from windsift.notify.outage import failure_told
from windsift.notify.settings import Channel
from windsift.notify.tables import NOTIFICATIONS, NOTIFIED
from windsift.report.blocks import anchor
from windsift.store.scopes import Scope
from windsift.store.tables import RUNS


def run(job: FleetJob) -> None:
    """A channel that fails is a skip, and does not hold up the others."""
    job.each(_notify_farm)


def _notify_farm(job: Job) -> None:
    farm, config = job.farm.name, job.config
    channels = {f"notify[{n}] ({one.style})": one for n, one in enumerate(config.notify) if one.hears_of(farm)}
    with failure_told(f"notify {job.store.location} {farm}", config.channels, [farm]):
        notifier = _Notifier(job, [one for channel in channels.values() for one in channel.destinations])
        notifier.tell(channels)
    if notifier.unreadable:
        raise notifier.unreadable
    if not (job.findings or job.problems):
        job.found("nothing new to send")


def _last_failure(job: Job) -> Notice | None:
    """A farm's run ends with the job that fails, so it has failed if its latest job did."""
    runs = job.read(RUNS, columns=["job", "status", "message", "started"])
    runs = runs.filter(~field("job").isin(["notify", "report"])).sort_by("started").to_pylist()[-1:]
    return next((failure_notice(job.farm.name, r["job"], r["message"]) for r in runs if r["status"] == "failed"), None)


def _alert_notices(job: Job, records: Records, visits: VisitList, ledgers: Sequence[Ledger]) -> Iterator[Notice]:
    """For each alert that is open, or that ended too lately to be history, unless a verdict covers it."""
    if visits.day is None:
        return
    # By today's rows, so that a run as of a past day does not send again what was open then.
    news = {
        row["alert_id"]
        for row in job.read(ALERTS).to_pylist()
        if not row["historic"] and not all(ledger.is_history(row["cleared"]) for ledger in ledgers)
    }
    alerts = records.alerts
    recent = {row["alert_id"]: row for row in alerts if row["alert_id"] in news}
    listed = {str(entry.alert_id): entry for entry in (*visits.visits, *visits.dismissed) if entry.alert_id in recent}
    older = entries_of_alerts(records, [row for alert_id, row in recent.items() if alert_id not in listed])
    entries = listed | {str(entry.alert_id): entry for entry in older}
    for alert_id, entry in entries.items():
        if entry.dismissed:
            continue
        notice, row = alert_notice(visits, entry), recent[alert_id]
        if entry.shared and not entry.returned:
            notice = as_shared(notice, {one["alert_id"]: one["urgency"] for one in alerts if _are_one_change(row, one)})
        yield notice


def _are_one_change(one: Row, other: Row) -> bool:
    overlap = max(one["raised"], other["raised"]) <= min(one["cleared"] or date.max, other["cleared"] or date.max)
    return overlap and bool(other["shared"]) and one["subsystem"] == other["subsystem"]


def _link(job: Job, channel: Channel, notice: Notice) -> str | None:
    """To an alert's evidence: in the app if the channel's readers have one, else in the report."""
    if notice.entry is None:
        return None
    place = anchor("alert", job.farm.name, str(notice.entry.alert_id))
    if channel.app_url:
        return f"{channel.app_url.rstrip('/')}/evidence?{urlencode({'farm': job.farm.name, 'id': place})}"
    report = job.config.resolve(job.config.report.path)
    return f"{report if is_uri(report) else Path(report).as_uri()}#{place}"


class _Notifier:
    """`unreadable` is why the results can't be read, if so. That alone is then told."""

    def __init__(self, job: Job, destinations: Sequence[str]) -> None:
        self.job, self.farm = job, job.farm.name
        notified = job.read(NOTIFIED).to_pylist()
        self.ledgers = ledgers_of(destinations, notified, job.read(NOTIFICATIONS).to_pylist())
        self.day: date | None = None
        self.unreadable: StoreError | None = None
        failure, results = _last_failure(job), []
        try:
            results = self._results()
        except StoreError as error:
            self.unreadable, failure = error, failure or failure_notice(self.farm, job.name, str(error))
        spells = {topic for ledger in self.ledgers.values() for topic in ledger.spells}
        self.notices = [in_spell(notice, spells, job.run_id) for notice in filter(None, [failure, *results])]
        for ledger in self.ledgers.values():
            lasting = ledger.spells if self.unreadable else ()  # then nothing is known to have ended
            ledger.spells = list({*lasting, *(notice.topic for notice in self.notices if notice.is_spell)})

    def _results(self) -> list[Notice]:
        records = Records(self.job.config, self.job.store, self.job.farm, self.job.options.as_of)
        visits = list_of(records)
        self.day = visits.day
        for ledger in self.ledgers.values():
            ledger.day = ledger.day or visits.day
        return [*feed_notices(visits), *_alert_notices(self.job, records, visits, list(self.ledgers.values()))]

    def tell(self, channels: dict[str, Channel]) -> None:
        """The ledgers are saved first, so that what a killed run owed is owed by the next, even once it is over."""
        self._save()
        behind = {one for name, channel in channels.items() for one in self._tell(channel, name)}
        for one in self.ledgers.keys() - behind:
            self.ledgers[one].settle(self.day)
        self._save()

    def _save(self) -> None:
        """The store makes no commit where nothing changed."""
        if rows := [ledger.row() for ledger in self.ledgers.values()]:
            names = {name for ledger in self.ledgers.values() for name in (ledger.destination, *ledger.inherits)}
            scopes = [Scope(match={"destination": name}) for name in sorted(names)]
            self.job.store.replace(NOTIFIED, self.farm, rows, scopes, self.job.run_id)

    def _owed(self, channel: Channel) -> dict[str, list[Notice]]:
        owed = {one: self.ledgers[one].owed(self.notices, channel.urgency) for one in channel.destinations}
        return {one: gathered(notices) for one, notices in owed.items() if notices}

    def _tell(self, channel: Channel, name: str) -> list[str]:
        """Gives the destinations that are still owed something. Those that are owed the same share their messages."""
        owed = self._owed(channel)
        groups: dict[tuple[tuple[str, str], ...], list[str]] = defaultdict(list)
        for one, notices in owed.items():
            groups[tuple((part.id, part.kind) for notice in notices for part in notice.parts or [notice])].append(one)
        causes = [cause for to in groups.values() for cause in self._send(channel, owed[to[0]], to)]
        left = self._owed(channel)
        outcomes = {(notice.id, notice in left.get(one, ())) for one in owed for notice in owed[one]}
        counts = Counter(is_left for _, is_left in outcomes)
        if counts[False]:
            self.job.found(f"{counted(counts[False], 'notice')} sent to {name}")
        if counts[True]:
            unsent, why = counted(counts[True], "notice"), "; ".join(dict.fromkeys(causes))
            self.job.skip(f"{name}: {unsent} could not be sent: {why}. The next run tries again.")
        return list(left)

    def _send(self, channel: Channel, notices: Sequence[Notice], to: Sequence[str]) -> Iterator[str]:
        """Yields the cause of each failure. A receiver that is down is not tried with the remaining messages."""
        for batch in batches((replace(one, link=_link(self.job, channel, one)) for one in notices), channel.style):
            try:
                refused = deliver(channel, batch, to)
            except DeliveryError as error:
                yield str(error)
                if not error.about_message:
                    return
            else:
                self._record(batch, [one for one in to if one not in refused])
                yield from refused.values()

    def _record(self, notices: Sequence[Notice], to: Sequence[str]) -> None:
        names = ("topic", "urgency", "kind", "turbine", "alert_id")
        common = {"sent": datetime.now(UTC), "run_id": self.job.run_id}
        rows = [
            common | {"destination": one, "title": notice.title} | {name: getattr(part, name) for name in names}
            for one in to
            for notice in notices
            for part in notice.parts or [notice]
        ]
        self.job.store.append(NOTIFICATIONS, self.farm, rows)
        for one in to:
            self.ledgers[one].enter(rows)
