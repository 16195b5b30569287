"""The ranked visit list of one farm: the one source of what `status`, the report, the app and the notices say."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from typing import TYPE_CHECKING

from windsift.core.errors import StoreError
from windsift.core.text import counted, listed
from windsift.monitoring.tables import ALERTS, BACKTEST_SUMMARY, FINDINGS, HEALTH
from windsift.monitoring.visits.alert_entries import entries_of_alerts
from windsift.monitoring.visits.entries import other_entries
from windsift.monitoring.visits.headline import headline
from windsift.monitoring.visits.records import Records
from windsift.monitoring.visits.track_record import record_sentence
from windsift.monitoring.visits.visit import RECENT, STATUSES, FarmChange, TurbineVisit, Visit, rank_key
from windsift.store.base import Store
from windsift.store.integrity import REPAIR
from windsift.store.tables import TURBINES

if TYPE_CHECKING:
    from windsift.config.farm import Farm
    from windsift.config.root import Config

COUNTED = (*STATUSES[:-1], "dismissed", "normal")
"""What a turbine counts as, worst first."""


@dataclass(frozen=True)
class VisitList:
    """What to look at on a farm. The fields are the keys of a farm in `status --format json`.

    Attributes:
        day: the last scored day up to `today`. The list describes that day.
        stale: the whole farm has sent nothing for longer than `monitor.stale_days`.
        current: `day` is recent enough to speak of today.
        warning: what must be read before the list, such as that the feed is dead.
        normal: the turbines that were normal on `day`.
        record: how the alerts fared in the backtest.
        dismissed: the open alerts that a verdict or a snooze keeps off `visits`.
        statuses: every turbine under one of `COUNTED`, in the order of the list. None is normal unless it is `current`.
    """

    farm: str
    today: date
    day: date | None
    last_register: datetime | None
    stale: bool
    current: bool
    warning: str | None
    visits: list[Visit]
    normal: list[str]
    record: str
    dismissed: list[Visit]
    turbines: list[TurbineVisit]
    shared: list[FarmChange]
    statuses: dict[str, str]

    @property
    def counts(self) -> dict[str, int]:
        """How many turbines have each of `COUNTED`."""
        return dict.fromkeys(COUNTED, 0) | Counter(self.statuses.values())

    @property
    def headline(self) -> str:
        """The list in one sentence."""
        return headline([self])

    @property
    def is_unseen(self) -> bool:
        """Whether rows arrive, and yet nothing current is known of any turbine."""
        blind = {visit.turbine for visit in self.visits if visit.status == "no_data"}
        return blind >= self.statuses.keys() and any(visit.unseen for visit in self.visits)

    def entries_of(self, turbine: str) -> list[Visit]:
        """One turbine's entries, the dismissed ones last."""
        return [visit for visit in (*self.visits, *self.dismissed) if visit.turbine == turbine]


def visit_list(config: Config, store: Store, farm: Farm, as_of: datetime | None = None) -> VisitList:
    """The list as it stands, or as it stood on the day `as_of`, under today's verdicts."""
    return list_of(Records(config, store, farm, as_of))


def list_of(records: Records) -> VisitList:
    """`visit_list`, for a caller who goes on to use the same records."""
    _check_whole(records)
    day, stale_days = records.day if records.scored_until else None, records.config.monitor.stale_days
    last_register = max((row["last"] for row in records.turbines.values()), default=None)
    stale = last_register is None or (records.now - last_register) / timedelta(days=1) > stale_days
    current = not stale and day is not None and (records.now.date() - day).days <= stale_days + 1
    entries = _entries(records) if day else []
    dismissed = [one for one in entries if one.dismissed and not one.cleared]
    kept = (one for one in entries if one.cleared or not one.dismissed)
    visits = [replace(one, rank=rank) for rank, one in enumerate(kept, start=1)]
    statuses: dict[str, str] = {}
    for one in (*(one for one in visits if one.status != "normal"), *dismissed):
        statuses.setdefault(one.turbine, "dismissed" if one.dismissed else one.status)
    rest = [name for name in records.turbines if name not in statuses]
    statuses |= dict.fromkeys(rest, "normal" if current else "no_data" if stale and day else "not_assessed")
    warnings = [*_feed_warnings(records, last_register, stale), *_unseen(visits, len(statuses)), records.modes[1]]
    return VisitList(
        farm=records.farm.name,
        today=records.now.date(),
        day=day,
        last_register=last_register,
        stale=stale,
        current=current,
        warning=" ".join(filter(None, warnings)) or None,
        visits=visits,
        normal=rest if day else [],
        record=record_sentence(records.store.read(BACKTEST_SUMMARY, records.farm.name).to_pylist()),
        dismissed=dismissed,
        turbines=_turbine_visits(visits),
        shared=list(_farm_changes(visits, len(statuses))),
        statuses=statuses,
    )


def _check_whole(records: Records) -> None:
    """A table that was deleted must not read as a farm with nothing wrong."""
    store, scoring = records.store, records.scoring.values()
    if any(row["first_day"] <= row["last_day"] for row in scoring):
        needed = [TURBINES, ALERTS, HEALTH, *([FINDINGS] if any(row["detectors"] for row in scoring) else [])]
        for table in (table for table in needed if not store.exists(table)):
            raise StoreError(f"{store.location}: the table {table.name} is missing, though days were scored. {REPAIR}")


def _entries(records: Records) -> list[Visit]:
    """Each component's last alert if it is open or just cleared, and all else, in order."""
    last = {(row["turbine"], row["subsystem"]): row for row in records.alerts}
    alerts = [row for row in last.values() if row["cleared"] is None or row["cleared"] > records.day - RECENT]
    entries = [*entries_of_alerts(records, alerts), *other_entries(records)]
    return sorted(entries, key=lambda one: (rank_key(one), one.turbine, one.subsystem or ""))


def _alerts_by(key: str, visits: Iterable[Visit]) -> dict[str, list[Visit]]:
    groups = defaultdict(list)
    for visit in visits:
        if visit.status == "alert":
            groups[getattr(visit, key)].append(visit)
    return groups


def _turbine_visits(visits: Sequence[Visit]) -> list[TurbineVisit]:
    return [
        TurbineVisit(turbine, own[0].urgency or "", tuple(visit.alert_id or "" for visit in own))
        for turbine, own in _alerts_by("turbine", visits).items()
    ]


def _farm_changes(visits: Sequence[Visit], turbines: int) -> Iterator[FarmChange]:
    for subsystem, own in _alerts_by("subsystem", (visit for visit in visits if visit.shared)).items():
        names, since = sorted(visit.turbine for visit in own), min(visit.since for visit in own if visit.since)
        summary = (
            f"A change that most sisters share, since {since}: {subsystem} is in alert on {len(names)} of "
            f"{counted(turbines, 'turbine')} ({listed(names)}). Look for a common cause, such as a setting, a service "
            "or the grid."
        )
        yield FarmChange(subsystem, since, tuple(names), tuple(visit.alert_id or "" for visit in own), summary)


def _unseen(visits: Sequence[Visit], turbines: int) -> Iterator[str]:
    if names := [visit.turbine for visit in visits if visit.unseen]:
        who = "No turbine can" if len(names) == turbines > 1 else f"{listed(names)} can't"
        yield f"Unseen: {who} be seen, although rows arrive. The list says why."


def _feed_warnings(records: Records, last: datetime | None, stale: bool) -> Iterator[str]:
    now = records.now
    if last is None:
        yield f"No data: the store holds no registers of this farm up to {now:%Y-%m-%d}. Run `windsift update`."
        return
    if stale:
        yield (
            f"Stale data: no turbine has sent a register since {last:%Y-%m-%d %H:%M} UTC, {(now - last).days} days "
            f"before {now:%Y-%m-%d}. Check the feed. Nothing is known of the days since."
        )
    if records.scored_until is None:
        yield "No turbine has been assessed yet. Run `windsift update`."
    elif records.scored_until < min(last, now).date():
        yield f"The registers after {records.scored_until} have not been scored. Run `windsift update`."
