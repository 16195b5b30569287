"""The turbine × time map of health, a page of turbines at a time."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta

import pyarrow as pa

from windsift.monitoring.report.health_figures import health_map
from windsift.monitoring.report.health_map import COLUMNS, Spell, spells
from windsift.monitoring.report.turbines import chart_anchors, targets_of
from windsift.monitoring.report.visits import LONGEST_DRAWN_SILENCE, alerts_of, first_scored_day, turbines_of, visits_of
from windsift.monitoring.tables import HEALTH
from windsift.report.blocks import Block, Choice, Figure, Part, anchor
from windsift.report.farm_tables import FarmTables
from windsift.report.size_budget import SizeBudget, left_out
from windsift.report.statuses import LOOKS
from windsift.store.scopes import Scope

PAGE_TURBINES = 25
_TITLE = "Health by turbine and day"


def health_maps(farms: Sequence[FarmTables], budget: SizeBudget) -> list[Block]:
    """Each farm's map. Turbines that need a look come first, in the order of the visit list."""
    parts: list[Part] = []
    notes: list[Block] = []
    for tables in farms:
        if (scored := visits_of(tables).day) is None:
            continue
        turbines = _mapped(tables, budget)
        parts += _pages(
            tables, turbines, scored, chart_anchors(tables, budget), f"{tables.name}: " if len(farms) > 1 else ""
        )
        notes += left_out(
            tables, len(turbines), len(turbines_of(tables)), "turbines", "those highest on the visit list"
        )
    return (
        [Choice("Map of", parts), *notes]
        if len(parts) > 1
        else [block for one in parts for block in one.blocks] + notes
    )


def map_anchors(tables: FarmTables, budget: SizeBudget) -> dict[str, str]:
    """For each turbine in the map, the page that it is on, where there is a choice of pages."""
    turbines = _mapped(tables, budget) if visits_of(tables).day else []
    return {name: anchor("map", tables.name, str(place // PAGE_TURBINES)) for place, name in enumerate(turbines)}


def _mapped(tables: FarmTables, budget: SizeBudget) -> list[str]:
    flagged = [name for name, status in visits_of(tables).statuses.items() if status != "normal"]
    most = 0 if budget.only else budget.mapped
    every = dict.fromkeys([*flagged, *turbines_of(tables)])
    return [name for place, name in enumerate(every) if place < most or name in budget.first]


def _pages(
    tables: FarmTables, turbines: Sequence[str], scored: date, links: Mapping[str, str], prefix: str
) -> Iterator[Part]:
    today = visits_of(tables).today
    last = today if visits_of(tables).warning and timedelta(0) < today - scored <= LONGEST_DRAWN_SILENCE else scored
    first = first_scored_day(tables, scored)
    targets = [{"subsystem": name, "target": target} for name, target in targets_of(tables)]
    matches = [*(targets or [{"status": "normal"}]), {"status": "watch"}, {"status": "sensor_fault"}]
    scopes = [Scope(None, first, scored + timedelta(1), match) for match in matches]
    health = tables.store.scan(HEALTH, tables.name, scopes, COLUMNS)
    health = pa.concat_tables([health, _alert_days(tables, first, scored, health.schema)])
    by_turbine = spells(health, turbines, len(targets), first, last)
    for start in range(0, len(turbines), PAGE_TURBINES):
        page = {name: by_turbine[name] for name in turbines[start : start + PAGE_TURBINES]}
        figure = Figure(_TITLE, health_map(page, first, last, links), _caption(page), wide=True)
        title = f"{prefix}turbines {start + 1:,} to {start + len(page):,} of {len(turbines):,}"
        yield Part(title, [figure], anchor=anchor("map", tables.name, str(start // PAGE_TURBINES)))


def _alert_days(tables: FarmTables, first: date, last: date, schema: pa.Schema) -> pa.Table:
    """As rows of `health`, the days on which an alert was open, whichever signal it was on."""
    rows = [
        {
            "turbine": alert["turbine"],
            "subsystem": alert["subsystem"],
            "day": start + timedelta(days),
            "status": "alert",
        }
        for alert in alerts_of(tables)
        for start in [max(alert["raised"], first)]
        for days in range(((alert["cleared"] or last + timedelta(1)) - start).days)
    ]
    return pa.Table.from_pylist(rows, schema)


def _caption(page: dict[str, list[Spell]]) -> str:
    caption = "Each day shows the turbine's worst status. Click a row for its daily charts."
    if any(spell.status == "partly_assessed" for own in page.values() for spell in own):
        caption += f" {LOOKS['partly_assessed'].label}: some were normal, and the others were not assessed."
    return caption
