"""The visit list, as the report's sections share it."""

from windsift.monitoring.visits.visit_list import VisitList, visit_list
from windsift.report.farm_tables import FarmTables


def visits_of(tables: FarmTables) -> VisitList:
    """The list that `windsift status` prints."""
    return tables.once(_visit_list)


def is_current(tables: FarmTables) -> bool:
    """Whether the visit list's day is recent enough for its "normal" to speak of today."""
    visits = visits_of(tables)
    if visits.stale or visits.day is None:
        return False
    return (visits.today - visits.day).days <= tables.config.monitor.stale_days + 1


def _visit_list(tables: FarmTables) -> VisitList:
    return visit_list(tables.config, tables.store, tables.farm, tables.as_of)
