"""The sensor search: which variables tell of a subsystem's faults."""

from collections.abc import Iterator

from windsift.report.blocks import Block, Choice, Part, Text
from windsift.report.farm_tables import FarmTables, grouped
from windsift.report.freshness import last_complete, no_result, remarks, warnings
from windsift.report.room import Room
from windsift.report.sections.study import study_blocks, variables
from windsift.report.wording import natural
from windsift.store.tables.search import CANDIDATES, LEAD_UPS, RANKINGS, STUDIES, SUBSETS

TITLE = "Sensor search"
LIMITS = (
    "A variable that tells of a fault need not cause it. The paper protocol flatters: random splits put a register's "
    "neighbour in time into the train part, and an alarm stops the turbine, so power alone gives it away. Only the "
    "forecast protocol's held-out figure says what to expect of the future, and it rests on few episodes."
)
_STUDY = ("turbine", "subsystem", "protocol")


def blocks(tables: FarmTables, room: Room) -> Iterator[Block]:
    """The fleet's answer for each subsystem and protocol, then each turbine's study."""
    studies = sorted(tables.rows(STUDIES), key=lambda row: natural(row["turbine"]))
    if not studies:
        yield from no_result(tables, "search", "There was nothing to search.")
        return
    yield Text((last_complete(tables, "search") or {}).get("message") or "", "finding")
    yield from warnings(tables, "search")
    ranked = [row for row in studies if row["reason"] is None]
    drawn = room.take(ranked, lambda row: row["turbine"])
    turbines = {row["turbine"] for row in drawn}
    subsets, lead_ups, rankings, candidates = (
        grouped(tables.rows(table, turbines=turbines), *_STUDY) for table in (SUBSETS, LEAD_UPS, RANKINGS, CANDIDATES)
    )
    for (subsystem, protocol), rows in grouped(drawn, "subsystem", "protocol").items():
        parts = []
        for study in rows:
            key = study["turbine"], subsystem, protocol
            shown = [
                *study_blocks(tables, study, subsets[key], lead_ups[key]),
                *variables(rankings[key], candidates[key]),
            ]
            parts.append(Part(study["turbine"], shown))
        yield Part(f"{subsystem}: {protocol} protocol", [Choice("Turbine", parts)])
    yield from remarks(tables, "search")
