"""The visit list and the alerts, as the report's sections and the app share them."""

from collections.abc import Iterator
from datetime import date, timedelta

from windsift.monitoring.visits.records import Records
from windsift.monitoring.visits.visit_list import VisitList, list_of
from windsift.report.blocks import Text
from windsift.report.farm_tables import FarmTables, Row

LONGEST_DRAWN_SILENCE = timedelta(days=90)
"""A feed that has been dead for longer would leave a figure no room for the days that were scored."""


def records_of(tables: FarmTables) -> Records:
    """What the visit list was made from."""
    return tables.once(_records)


def visits_of(tables: FarmTables) -> VisitList:
    """The list that `windsift status` prints."""
    return tables.once(_visit_list)


def alerts_of(tables: FarmTables) -> list[Row]:
    """The alerts as they stood on the visit list's day, latest first."""
    return records_of(tables).alerts[::-1]


def turbines_of(tables: FarmTables) -> list[str]:
    """Those that had registers by the visit list's day, in the order that a person would list them."""
    return [name for name in tables.turbines if name in records_of(tables).turbines]


def first_scored_day(tables: FarmTables, last: date) -> date:
    """The first of the `report.days` up to `last` that was scored."""
    starts = (row["first_day"] for row in records_of(tables).scoring.values() if row["first_day"])
    return max(min([*starts, last]), last - timedelta(tables.config.report.days - 1))


def feed_warning(tables: FarmTables) -> Iterator[Text]:
    """The list's own warning, if it has one."""
    visits = visits_of(tables)
    if visits.warning:
        text = visits.warning.replace("`windsift update`", tables.command("update")).replace("`", "")
        if visits.stale and visits.day and visits.today - visits.day > LONGEST_DRAWN_SILENCE:
            command = tables.command("report", "--as-of", str(visits.day))
            yield Text(f"{text} If the data is an archive, run", "notice", command)
        else:
            yield Text(text, "notice")


def _records(tables: FarmTables) -> Records:
    return Records(tables.config, tables.store, tables.farm, tables.as_of)


def _visit_list(tables: FarmTables) -> VisitList:
    return list_of(records_of(tables))
