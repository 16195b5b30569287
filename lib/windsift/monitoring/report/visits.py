"""The visit list, the alerts and their evidence, as the report's sections share them."""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import Any

import pyarrow as pa

from windsift.monitoring.tables import ALERTS, HEALTH, SCORING
from windsift.monitoring.visits.evidence import BEFORE, Evidence, evidence
from windsift.monitoring.visits.visit_list import VisitList, visit_list
from windsift.report.farm_tables import FarmTables, Row
from windsift.store.catalogue import units_of
from windsift.store.scopes import Scope


def visits_of(tables: FarmTables) -> VisitList:
    """The list that `windsift status` prints."""
    return tables.once(_visit_list)


def is_current(tables: FarmTables) -> bool:
    """Whether the visit list's day is recent enough for its "normal" to speak of today."""
    visits = visits_of(tables)
    if visits.stale or visits.day is None:
        return False
    return (visits.today - visits.day).days <= tables.config.monitor.stale_days + 1


def first_scored_day(tables: FarmTables, last: date) -> date:
    """The first of the `report.days` up to `last` that was scored."""
    starts = tables.read(SCORING)["first_day"].drop_null().to_pylist()
    return max(min([*starts, last]), last - timedelta(tables.config.report.days - 1))


def alerts_of(tables: FarmTables) -> list[Row]:
    """The alerts as they stood on the visit list's day, latest first."""
    latest = visits_of(tables).day
    rows = [
        row | {"cleared": None, "cleared_by": None} if row["cleared"] and row["cleared"] > latest else row
        for row in tables.rows(ALERTS)
        if latest and row["raised"] <= latest
    ]
    return sorted(rows, key=lambda row: row["raised"], reverse=True)


def evidence_of(tables: FarmTables, alert: Row, health: pa.Table | None = None) -> Evidence:
    """An alert's evidence, worked out once."""
    kept, key = (
        tables.once(_kept_evidence),
        (alert["turbine"], alert["subsystem"], alert["raised"], alert.get("status")),
    )
    if key not in kept:
        kept[key] = evidence(tables.store, tables.farm, alert, visits_of(tables).day, health, tables.once(_units))
    return kept[key]


def read_ahead(tables: FarmTables, alerts: Sequence[Row]) -> None:
    """Work out the evidence of many alerts from one read of the fleet's health."""
    starts = {
        row["subsystem"]: row["raised"] - BEFORE for row in sorted(alerts, key=lambda r: r["raised"], reverse=True)
    }
    scopes = [Scope(since=since, match={"subsystem": name}) for name, since in starts.items()]
    health = tables.store.scan(HEALTH, tables.name, scopes)
    for alert in alerts:
        evidence_of(tables, alert, health)


def _kept_evidence(_: FarmTables) -> dict[Any, Evidence]:
    return {}


def _units(tables: FarmTables) -> dict[str, str]:
    return units_of(tables.config, tables.store, tables.farm)


def _visit_list(tables: FarmTables) -> VisitList:
    return visit_list(tables.config, tables.store, tables.farm, tables.as_of)
