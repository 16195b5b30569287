"""The ranked visit list of one farm, from the stored tables."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta

from windsift.core.config.farm import Farm
from windsift.core.config.root import Config
from windsift.monitoring.backtest.tables import BACKTEST_SUMMARY
from windsift.monitoring.tables import ALERTS, HEALTH, SCORING
from windsift.monitoring.visits.entries import RECENT, STATUSES, Context, Row, Visit, turbine_visits
from windsift.monitoring.visits.tables import ACKNOWLEDGEMENTS
from windsift.monitoring.visits.track_record import record_sentence
from windsift.store.base import Store
from windsift.store.catalogue import units_of
from windsift.store.tables import TURBINES

# How far back the list looks to say since when something has been so.
LOOK_BACK = timedelta(days=45)


@dataclass(frozen=True)
class VisitList:
    """What to look at on a farm.

    Attributes:
        day: the last scored day up to `today`. The list describes that day.
        stale: the whole farm has sent nothing for longer than `monitor.stale_days`.
        warning: what must be read before the list, such as that the feed is dead.
        normal: the turbines whose every target was assessed, and normal.
        record: how the alerts fared in the backtest.
    """

    farm: str
    today: date
    day: date | None
    last_register: datetime | None
    stale: bool
    warning: str | None
    visits: list[Visit]
    normal: list[str]
    record: str


def visit_list(config: Config, store: Store, farm: Farm, as_of: datetime | None = None) -> VisitList:
    """The list as it stands, or as it stood on the day `as_of`."""
    now = as_of or datetime.now(UTC)
    turbines = {
        row["turbine"]: row["last"]
        for row in store.read(TURBINES, farm.name).sort_by("turbine").to_pylist()
        if row["registers"] and row["turbine"] not in farm.exclude_turbines
    }
    scoring = {row["turbine"]: row for row in store.read(SCORING, farm.name).to_pylist()}
    last_register = max(turbines.values(), default=None)
    day = max((row["last_day"] for row in scoring.values()), default=None)
    day = min(day, as_of.date()) if day and as_of else day
    patience = timedelta(days=config.monitor.stale_days)
    stale = last_register is None or now - last_register > patience
    visits = _visits(config, store, farm, turbines, scoring, day) if day else []
    flagged = {visit.turbine for visit in visits if visit.status != "normal"}
    return VisitList(
        farm=farm.name,
        today=now.date(),
        day=day,
        last_register=last_register,
        stale=stale,
        warning=_warning(
            farm, now, last_register, stale, day, max((r["last_day"] for r in scoring.values()), default=None)
        ),
        visits=visits,
        normal=[name for name in turbines if name not in flagged] if day else [],
        record=record_sentence(store.read(BACKTEST_SUMMARY, farm.name).to_pylist()),
    )


def _visits(
    config: Config, store: Store, farm: Farm, turbines: Mapping[str, datetime], scoring: Mapping[str, Row], day: date
) -> list[Visit]:
    health = _by_turbine(
        store.read(HEALTH, farm.name, since=day - LOOK_BACK, until=day + timedelta(days=1)).sort_by("day").to_pylist()
    )
    alerts = _by_turbine(
        row
        for row in store.read(ALERTS, farm.name).to_pylist()
        if row["raised"] <= day and (row["cleared"] is None or row["cleared"] > day - RECENT)
    )
    notes = {row["alert_id"]: row for row in store.read(ACKNOWLEDGEMENTS, farm.name).sort_by("time").to_pylist()}
    context = Context(day, config.monitor.stale_days, units_of(config, store, farm), notes)
    visits = [
        visit
        for name, last in turbines.items()
        for visit in turbine_visits(context, name, last, scoring.get(name), health[name], alerts[name])
    ]
    visits.sort(key=lambda v: (STATUSES.index(v.status), -(v.severity or 0.0), v.turbine, v.subsystem or ""))
    return [replace(visit, rank=rank) for rank, visit in enumerate(visits, start=1)]


def _by_turbine(rows: Iterable[Row]) -> dict[str, list[Row]]:
    grouped = defaultdict(list)
    for row in rows:
        grouped[row["turbine"]].append(row)
    return grouped


def _warning(
    farm: Farm, now: datetime, last: datetime | None, stale: bool, day: date | None, scored_until: date | None
) -> str | None:
    if last is None:
        return "No data: the store holds no registers of this farm. Run `windsift update`."
    warnings = []
    if stale:
        warnings.append(
            f"Stale data: no turbine has sent a register since {last:%Y-%m-%d %H:%M} UTC, {(now - last).days} days "
            f"before {now:%Y-%m-%d}. Check the feed. Nothing is known of the days since."
        )
    if not any(subsystem.targets for subsystem in farm.subsystems.values()):
        warnings.append("No turbine is assessed, since no subsystem has `targets`.")
    elif day is None or scored_until is None:
        warnings.append("No turbine has been assessed yet. Run `windsift update`.")
    elif scored_until < min(last, now).date():
        warnings.append(f"The registers after {scored_until} have not been scored. Run `windsift update`.")
    return " ".join(warnings) or None
