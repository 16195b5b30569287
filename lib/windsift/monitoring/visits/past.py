"""The store as it stood at the end of a past day, for `--as-of`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, time, timedelta
from functools import cache
from typing import Any, cast

import pyarrow as pa
import pyarrow.compute as pc

from windsift.core.days import instant
from windsift.monitoring.alarms.episodes import Episode, follow_episodes
from windsift.monitoring.context import Row, rows_of
from windsift.monitoring.tables import ALERTS, BACKTEST_SUMMARY, FINDINGS, HEALTH, SCORING
from windsift.monitoring.visits.tables import ACKNOWLEDGEMENTS
from windsift.report.farm_tables import grouped
from windsift.store.base import Store
from windsift.store.catalogue import declared_tables
from windsift.store.schema import Table, registers_table
from windsift.store.scopes import Scope
from windsift.store.tables import EVENTS, RUNS, TURBINES

_DATED_BY_THE_CLOCK = (ACKNOWLEDGEMENTS.name, RUNS.name)
"""Their times say when somebody did something, not what the data was. An archive gets its verdicts today."""


def as_it_stood(store: Store, day: datetime | None) -> Store:
    """The store at the end of a day, or with none as it is."""
    return store if day is None or isinstance(store, PastStore) else cast(Store, PastStore(store, day))


class PastStore:
    """Reads as `present` does, less whatever is dated after a day. A row that goes on past that day is cut there."""

    read = Store.read

    def __init__(self, present: Store, day: datetime) -> None:
        self.present, self._day = present, day.date()
        self._end = datetime.combine(self._day, time(), UTC) + timedelta(days=1)
        self._span = cache(self._span_of)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.present, name)

    def hides_registers(self, farm: str | None = None) -> bool:
        """Whether one farm, or any, has registers after the day."""
        return any(last >= self._end for last in self.present.read(TURBINES, farm)["last"].drop_null().to_pylist())

    def scan(
        self, table: Table, farm: str | None, scopes: Sequence[Scope], columns: Sequence[str] | None = None
    ) -> pa.Table:
        """See `Store.scan`."""
        if table.time and table.name not in _DATED_BY_THE_CLOCK:
            end = instant(self._end)
            scopes = [replace(one, until=end if one.until is None else min(one.until, end)) for one in scopes]
        if table.name == EVENTS.name:
            return self._events(self.present.scan(table, farm, scopes, columns))
        cut = {
            TURBINES.name: self._turbines,
            SCORING.name: self._scoring,
            ALERTS.name: self._alerts,
            BACKTEST_SUMMARY.name: self._record,
            "stops": self._stops,
            "availability": self._months,
        }.get(table.name)
        if cut is None:
            return self.present.scan(table, farm, scopes, columns)
        stored = self.present.scan(table, farm, scopes)
        rows = [row for name, own in grouped(stored.to_pylist(), "farm").items() for row in cut(name, own)]
        return pa.Table.from_pylist(rows, stored.schema).select(columns or stored.column_names)

    def _turbines(self, farm: str, rows: list[Row]) -> Iterator[Row]:
        of_today = {"suspect": None} if self.hides_registers(farm) else {}
        for row in rows:
            if row["first"] and row["first"] >= self._end:
                continue
            if row["last"] and row["last"] >= self._end:
                row |= self._span(farm, row["turbine"], row["first"], row["registers"])
            if row["log_start"] and row["log_start"] >= self._end:
                row |= {"log_start": None, "log_end": None}
            yield row | of_today | {"log_end": row["log_end"] and min(row["log_end"], self._end)}

    def _span_of(self, farm: str, turbine: str, first: datetime, _stored: int) -> Row:
        """Counted again only once the number of its stored registers has changed."""
        times = self.scan(registers_table(farm, ()), farm, [Scope(turbine, first)], ["time"])["time"]
        return {"last": pc.max(times).as_py(), "registers": len(times)}

    def _events(self, lines: pa.Table) -> pa.Table:
        """A log is too long to be read with all its columns and cut row by row, as the other tables are."""
        if "end" not in lines.column_names:
            return lines
        ends = pc.if_else(pc.greater(lines["end"], self._end), None, lines["end"])
        return lines.set_column(lines.column_names.index("end"), "end", ends)

    def _scoring(self, farm: str, rows: list[Row]) -> Iterator[Row]:
        """A farm is scored up to its last register."""
        last = pc.max(self.scan(TURBINES, farm, [Scope()])["last"]).as_py()
        then: Row = {"last_day": last.date() if last else self._day, "new_alerts": [], "unseen": None}
        return (row | then if row["last_day"] > self._day else row for row in rows)

    def _alerts(self, farm: str, rows: list[Row]) -> Iterator[Row]:
        """One that was open gets the signals, urgency and peak that its findings had given it by then."""
        scoring, still_open = self.present.read(SCORING, farm).to_pylist(), []
        scored_later = {row["turbine"] for row in scoring if row["last_day"] > self._day}
        for row in (row for row in rows if row["raised"] <= self._day):
            if row["turbine"] not in scored_later or (row["cleared"] and row["cleared"] <= self._day):
                yield row
            else:
                still_open.append(row)
        scopes = [Scope(row["turbine"], row["raised"], None, {"subsystem": row["subsystem"]}) for row in still_open]
        found = self.scan(FINDINGS, farm, scopes).filter(pc.field("alert_since").is_valid())
        health = self.scan(HEALTH, farm, scopes, ["turbine", "subsystem", "target", "day", "deviation"])
        joined = found.join(health, ["turbine", "subsystem", "signal", "day"], health.column_names[:4])
        findings = grouped(rows_of(joined), "turbine", "subsystem")
        for row in still_open:
            yield row | _reached(row, findings[row["turbine"], row["subsystem"]])

    def _record(self, farm: str, rows: list[Row]) -> Iterator[Row]:
        if not any(row["last_day"] and row["last_day"] > self._day for row in rows):
            yield from rows

    def _stops(self, farm: str, rows: list[Row]) -> Iterator[Row]:
        turbines = {row["turbine"] for row in rows if row["end"] > self._end}
        days = self.scan(declared_tables()["stop_days"], farm, [Scope(name) for name in turbines]).to_pylist()
        days_of = grouped(days, "turbine", "start")
        for row in rows:
            if row["end"] > self._end:
                own = days_of[row["turbine"], row["start"]]
                row |= {name: row[name] and sum(day[name] or 0.0 for day in own) for name in ("stopped_h", "lost_mwh")}
                hours = (self._end - row["start"]) / timedelta(hours=1)
                row |= {"end": self._end, "duration_h": hours, "ongoing": True}
            yield row

    def _months(self, farm: str, rows: list[Row]) -> Iterator[Row]:
        is_whole = not self.hides_registers(farm)
        return (row for row in rows if is_whole or row["month"] < f"{self._end:%Y-%m}")


def _reached(alert: Row, findings: list[Row]) -> Row:
    """The columns of an open alert that its findings decide. Those of one day are followed in the stored order."""
    places = {name: place for place, name in enumerate([*(alert["detectors"] or ()), *(alert["signals"] or ())])}
    findings.sort(key=lambda row: (row["day"], places.get(row["detector"], 0), places.get(row["signal"], 0)))
    for row in findings:
        row["figures"] = {"deviation": row["deviation"]} if row["detector"] == "drift" else None
    episodes: dict[str, Episode] = {}
    for day, own in grouped(findings, "day").items():
        follow_episodes(episodes, day, own, alert["targets"] or (), {})
    reached = vars(episodes.get(alert["subsystem"]) or Episode(alert["subsystem"], 0))
    return reached | {"raised": alert["raised"], "raised_at": alert["raised_at"], "historic": False}
