"""What the store holds of a farm up to the day that a list describes, and of each component that has an entry."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow.compute import field

from windsift.core.errors import ConfigError, StoreError
from windsift.core.history import select_events, select_failures
from windsift.monitoring.alarms.bursts import alarm_name
from windsift.monitoring.detectors.registry import BUILT_IN
from windsift.monitoring.diagnosis.modes import FailureMode, built_in_modes, modes_with
from windsift.monitoring.tables import ALERTS, FINDINGS, HEALTH, SCORING
from windsift.monitoring.visits.past import PastStore, as_it_stood
from windsift.monitoring.visits.tables import ACKNOWLEDGEMENTS
from windsift.monitoring.visits.verdicts import Row, Standing, standings
from windsift.report.farm_tables import grouped
from windsift.store.base import Store
from windsift.store.catalogue import units_of
from windsift.store.schema import TEXT, Table
from windsift.store.scopes import Scope
from windsift.store.tables import EVENTS, FAILURES, TURBINES

if TYPE_CHECKING:
    from windsift.config.farm import Farm
    from windsift.config.root import Config

BEFORE = timedelta(days=60)
AFTER = timedelta(days=14)
"""How far an entry's days reach before it began, and after it ended."""

_SISTERS_COLUMNS = ["turbine", "subsystem", "target", "day", "actual", "deviation", "own_deviation"]


class Subject(NamedTuple):
    """The `signals` of a turbine's subsystem that an entry is about, from the day `began` up to the day `ended`."""

    turbine: str
    subsystem: str
    signals: tuple[str, ...]
    began: date
    ended: date | None = None

    @classmethod
    def of(cls, alert: Row) -> Subject:
        """That of a row of `alerts`."""
        signals = tuple(dict.fromkeys([*(alert["signals"] or ()), *(alert["targets"] or ())]))
        return cls(alert["turbine"], alert["subsystem"], signals, alert["raised"], alert["cleared"])


@dataclass
class Records:
    """One farm's rows as they stood on the day `as_of`, less excluded turbines'. Each small table is read once."""

    config: Config
    store: Store
    farm: Farm
    as_of: datetime | None = None

    def __post_init__(self) -> None:
        self.store = as_it_stood(self.store, self.as_of)

    @cached_property
    def now(self) -> datetime:
        """The time that counts as the present."""
        return self.as_of or datetime.now(UTC)

    @cached_property
    def turbines(self) -> dict[str, Row]:
        """The row of `turbines` of each that has registers."""
        rows = self.store.read(TURBINES, self.farm.name).sort_by("turbine").to_pylist()
        return {r["turbine"]: r for r in rows if r["registers"] and r["turbine"] not in self.farm.exclude_turbines}

    @cached_property
    def scoring(self) -> dict[str, Row]:
        """Each turbine's row of `scoring`."""
        return {row["turbine"]: row for row in self.store.read(SCORING, self.farm.name).to_pylist()}

    @cached_property
    def scored_until(self) -> date | None:
        """The last scored day."""
        return max((row["last_day"] for row in self.scoring.values()), default=None)

    @cached_property
    def day(self) -> date:
        """The day that the list describes."""
        return self.scored_until or self.now.date()

    @cached_property
    def alerts(self) -> list[Row]:
        """Oldest first. A run commits its alerts before it says how far it scored, so they are cut at `day`."""
        return [
            row | {"cleared": None, "cleared_by": None} if row["cleared"] and row["cleared"] > self.day else row
            for row in self.store.read(ALERTS, self.farm.name).sort_by("raised").to_pylist()
            if row["turbine"] in self.turbines and row["raised"] <= self.day
        ]

    @cached_property
    def units(self) -> dict[str, str]:
        """By variable."""
        return units_of(self.config, self.store, self.farm)

    @cached_property
    def modes(self) -> tuple[Mapping[str, FailureMode], str | None]:
        """The failure modes, and what is wrong with the user's own. A mistake there must hold up no alert."""
        own = self.config.monitor.failure_modes
        try:
            return modes_with(self.config.resolve(own)) if own else built_in_modes(), None
        except ConfigError as error:
            return built_in_modes(), f"Only the built-in failure modes are used. {error}"

    def standing(self, alert_id: str) -> Standing:
        """What users have said of an alert, up to the present."""
        return self._standings.get(alert_id, Standing())

    def components(self, subjects: Iterable[Subject]) -> dict[Subject, Component]:
        """The days around each subject, with one read of each table."""
        if not (spans := {subject: self._span(subject) for subject in subjects}):
            return {}
        own = [Scope(one.turbine, *span, {"subsystem": one.subsystem}) for one, span in spans.items()]
        health, findings = (_by_turbine(self.store.scan(table, self.farm.name, own)) for table in (HEALTH, FINDINGS))
        events = self.lines(EVENTS, [Scope(one.turbine, *span) for one, span in spans.items()])
        logbook = self.lines(FAILURES, [Scope(one.turbine, until=self.day + timedelta(1)) for one in spans])
        return {
            one: Component(self, one, since, until, health[one.turbine], findings[one.turbine], events, logbook)
            for one, (since, until) in spans.items()
        }

    def readings(self, signal: str, first: date, last: date) -> pa.Table:
        """Every turbine's rows of `health` that have a reading of a signal, from one day to another."""
        if (key := (signal, first, last)) not in self._readings:
            scope = Scope(None, first, last + timedelta(1), {"target": signal})
            rows = self.store.scan(HEALTH, self.farm.name, [scope], _SISTERS_COLUMNS)
            self._readings[key] = rows.filter(field("actual").is_valid()).sort_by("day")
        return self._readings[key]

    def lines(self, table: Table, scopes: Sequence[Scope]) -> pa.Table | None:
        """Lines of a log in time order. None for a damaged table, which must hold up no alert."""
        try:
            return self.store.scan(table, self.farm.name, scopes).sort_by(table.time)
        except StoreError:
            return None

    @cached_property
    def _readings(self) -> dict[tuple[str, date, date], pa.Table]:
        return {}

    @cached_property
    def _standings(self) -> dict[str, Standing]:
        """Among past alerts alone, a later one would seem withdrawn, and its verdict would pass to an earlier one."""
        store = self.store.present if isinstance(self.store, PastStore) else self.store
        return standings(*(store.read(table, self.farm.name).to_pylist() for table in (ALERTS, ACKNOWLEDGEMENTS)))

    def _span(self, subject: Subject) -> tuple[date, date]:
        last = min(self.day, subject.ended + AFTER) if subject.ended else self.day
        return subject.began - BEFORE, last + timedelta(1)


@dataclass(frozen=True)
class Component:
    """A subject's rows from `since` up to `until`, picked from tables that hold those of many subjects."""

    records: Records
    subject: Subject
    since: date
    until: date
    _health: pa.Table
    _findings: pa.Table
    _events: pa.Table | None
    _logbook: pa.Table | None

    @cached_property
    def health(self) -> dict[str, list[Row]]:
        """In day order, the rows of `health` of the subject's signals, and of the sensors that their findings name."""
        names = {*self.subject.signals, *filter(None, (row["sensor"] for row in self._stored_findings))}
        return dict(grouped(self._own(self._health, _among("target", names)), "target"))

    @cached_property
    def findings(self) -> list[Row]:
        """Those of the subject's signals, in day order, with `details` as a dictionary, and an alarm's `text`.

        Each has a reading as `actual`, beside what its detector `expected`, or else two None.
        """
        days = {(row["target"], row["day"]): row for rows in self.health.values() for row in rows}
        texts = {alarm_name(line["code"], line["description"]): line["description"] for line in self.events or ()}
        joined = []
        for stored in self._stored_findings:
            row = stored | {"details": json.loads(stored["details"] or "{}"), "text": texts.get(stored["signal"])}
            actual, expected = _reading(row, days.get((stored["signal"], stored["day"])))
            unit = row["unit"] or self.records.units.get(stored["signal"])
            joined.append(row | {"actual": actual, "expected": expected, "unit": unit})
        return joined

    @cached_property
    def in_alert(self) -> list[Row]:
        """The findings that kept the subject's alert open."""
        began, ended = self.subject.began, self.subject.ended or date.max
        return [row for row in self.findings if row["alert_since"] and began <= row["day"] < ended]

    @cached_property
    def sisters(self) -> list[str]:
        """The turbines that it was compared with, or where scoring did not record those, its configured group."""
        records, turbine = self.records, self.subject.turbine
        if (named := records.scoring.get(turbine, {}).get("sisters")) is not None:
            return [name for name in named if name in records.turbines]
        home = {name: group for group, members in records.farm.groups.items() for name in members}
        return [name for name in records.turbines if name != turbine and home.get(name) == home.get(turbine)]

    @cached_property
    def events(self) -> list[Row] | None:
        """The turbine's lines of the alarm log, each with whether it is the subsystem's `own`. None if unreadable."""
        if self._events is None:
            return None
        lines = self._events.filter(field("turbine") == self.subject.turbine)
        subsystem = self.records.farm.subsystems.get(self.subject.subsystem)
        claimed = select_events(lines, subsystem.events if subsystem else None).tolist()
        return [
            line | {"own": is_claimed or alarm_name(line["code"], line["description"]) in self.subject.signals}
            for line, is_claimed in zip(lines.drop_columns("details").to_pylist(), claimed, strict=True)
            if self.since <= line["start"].date() < self.until
        ]

    @cached_property
    def logbook(self) -> list[Row] | None:
        """The same of the logbook, from its beginning."""
        if self._logbook is None:
            return None
        lines = self._logbook.filter(field("turbine") == self.subject.turbine)
        own = select_failures(lines, self.records.farm, self.subject.subsystem).tolist()
        return [line | {"own": is_own} for line, is_own in zip(lines.to_pylist(), own, strict=True)]

    def every_signal(self, days: Iterable[date]) -> dict[str, list[Row]]:
        """The rows of `health` of all the subsystem's signals on some days."""
        return dict(grouped(self._own(self._health, field("day").isin(pa.array(days, pa.date32()))), "target"))

    def measured_by(self, detector: str, day: date) -> dict[str, float | None]:
        """By signal, one detector's value of all the subsystem's signals on a day."""
        rows = self._own(self._findings, (field("detector") == detector) & (field("day") == day))
        return {row["signal"]: row["value"] for row in rows}

    def of_sisters(self, signal: str, first: date, last: date) -> list[Row]:
        """The sisters' rows of `health` that have a reading of a signal, from one day to another."""
        chosen = (field("subsystem") == self.subject.subsystem) & _among("turbine", self.sisters)
        return self.records.readings(signal, first, last).filter(chosen).to_pylist()

    @cached_property
    def _stored_findings(self) -> list[Row]:
        return self._own(self._findings, _among("signal", self.subject.signals))

    def _own(self, table: pa.Table, chosen: pa.compute.Expression) -> list[Row]:
        chosen &= field("subsystem") == self.subject.subsystem
        chosen &= (field("day") >= self.since) & (field("day") < self.until)
        order = [name for name in ("day", "detector", "signal", "target") if name in table.column_names]
        return table.filter(chosen).sort_by([(name, "ascending") for name in order]).to_pylist()


def is_difference(finding: Row) -> bool:
    """Whether its `value` is known to be a reading less an expected value."""
    return finding["detector"] in BUILT_IN and finding["cause"] in ("above", "below", "shared")


def _reading(finding: Row, health: Row | None) -> tuple[float, float] | tuple[None, None]:
    """The expected value in `health` is that of the detector whose value is its `trend`, not the twins' or sisters'."""
    own = finding["details"].get("actual"), finding["details"].get("expected")
    if None not in own:
        return own
    if health is None or health["actual"] is None:
        return None, None
    if is_difference(finding) and finding["value"] != health["trend"]:
        return health["actual"], health["actual"] - finding["value"]
    return (None, None) if health["expected"] is None else (health["actual"], health["expected"])


def _by_turbine(table: pa.Table) -> dict[str, pa.Table]:
    """Any other turbine has no rows."""
    numbered = pa.table({"turbine": table["turbine"], "row": np.arange(table.num_rows)})
    groups = numbered.group_by("turbine").aggregate([("row", "list")])
    own = (table.take(rows.values) for rows in groups["row_list"])
    return defaultdict(table.schema.empty_table, zip(groups["turbine"].to_pylist(), own, strict=True))


def _among(column: str, names: Iterable[str]) -> pa.compute.Expression:
    return field(column).isin(pa.array(names, TEXT))
