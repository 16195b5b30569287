"""The sections that follow the first screen, in order, over all the farms."""

from collections.abc import Sequence
from datetime import datetime

from windsift.report.blocks import Block, Part, Section
from windsift.report.farm_tables import FarmTables
from windsift.report.room import Room
from windsift.report.sections import alerts, audit, backtest, quality, search
from windsift.settings.root import Config
from windsift.store.base import Store

SECTIONS = {"alerts": alerts, "audit": audit, "search": search, "backtest": backtest, "quality": quality}
"""Each module has a `TITLE`, its `LIMITS`, and `blocks(tables, room)` for one farm, which start with the finding."""


def open_farms(config: Config, store: Store, as_of: datetime | None = None) -> list[FarmTables]:
    """The tables of each farm in the configuration."""
    return [FarmTables(config, store, farm, as_of) for farm in config.farms]


def section(name: str, farms: Sequence[FarmTables], room: Room) -> Section:
    """One section. Several farms get a part each."""
    module = SECTIONS[name]
    parts = [Part(f"Farm {tables.name}", list(module.blocks(tables, room))) for tables in farms]
    blocks: Sequence[Block] = parts if len(parts) > 1 else parts[0].blocks
    return Section(name, module.TITLE, blocks, module.LIMITS)
