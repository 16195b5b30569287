"""A turbine's lines of the alarm log and the logbook, as tables."""

from collections.abc import Sequence

import pyarrow as pa

from windsift.app.context import MOST_ROWS
from windsift.report.blocks import Cell, Listing
from windsift.report.farm_tables import FarmTables, Row
from windsift.report.wording import day_cell


def logbook_listing(lines: Sequence[Row]) -> Listing:
    """From rows of `failures`, oldest first."""
    rows: list[list[Cell | str]] = [
        [day_cell(line["time"]), line["component"] or "", line["kind"] or "", line["description"] or ""]
        for line in reversed(lines)
    ]
    return Listing("Logbook, latest first", ["Logged (UTC)", "Component", "Kind", "Text"], rows)


def log_listing(tables: FarmTables, turbine: str, events: pa.Table) -> Listing:
    """From rows of `events`, oldest first."""
    rows: list[list[Cell | str]] = [
        [
            day_cell(line["start"]),
            day_cell(line["end"]),
            *(line[name] or "" for name in ("severity", "code", "description")),
        ]
        for line in reversed(events.slice(max(len(events) - MOST_ROWS, 0)).to_pylist())
    ]
    return Listing(
        "Alarm log, latest first",
        ["Start (UTC)", "End (UTC)", "Severity", "Code", "Text"],
        rows,
        command=tables.command("show", "events", "--turbine", turbine),
        unlisted=len(events) - len(rows),
    )
