"""How much of a large fleet the page has room for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from windsift.report.blocks import Text
from windsift.report.farm_tables import FarmTables

Item = TypeVar("Item")
LARGE_FLEET = 25


@dataclass(frozen=True)
class SizeBudget:
    """The most that one farm gets of each kind of detail.

    Attributes:
        details: alerts, audit cases or studies that are drawn.
        rows: rows of a table.
        mapped: turbines in the health map.
        charted: daily values in the turbines' charts.
        first: turbines whose details come before all others.
        only: whether no other turbine's details are wanted.
    """

    details: int = 48
    rows: int = 2000
    mapped: int = 1000
    charted: int = 900_000
    first: tuple[str, ...] = ()
    only: bool = False

    @classmethod
    def for_farms(cls, farms: Sequence[FarmTables]) -> "SizeBudget":
        """Each farm's share. The map and the tables of a large fleet take half of the room for details."""
        is_large = sum(len(tables.turbines) for tables in farms) > LARGE_FLEET
        return cls(cls.details // (1 + is_large), first=farms[0].config.report.turbines).divided(len(farms))

    def divided(self, parts: int) -> "SizeBudget":
        """A share of the budget."""
        details, rows, mapped = (
            max(self.details // parts, 1),
            max(self.rows // parts, 50),
            max(self.mapped // parts, 20),
        )
        return replace(self, details=details, rows=rows, mapped=mapped, charted=max(self.charted // parts, 10_000))

    def take(self, items: Sequence[Item], turbine_of: Callable[[Item], str]) -> list[Item]:
        """Those of the items, most telling first, that are drawn. They keep their order."""
        asked = [index for index, item in enumerate(items) if turbine_of(item) in self.first]
        others = [] if self.only else [index for index, item in enumerate(items) if turbine_of(item) not in self.first]
        return [items[index] for index in sorted((asked + others)[: self.details])]


def left_out(tables: FarmTables, shown: int, total: int, what: str, rule: str) -> list[Text]:
    """Says that only some items were drawn, which, and how to see another."""
    if shown >= total:
        return []
    text = f"To keep the page small, {shown:,} of {total:,} {what} are drawn: {rule}. To draw another turbine's, run"
    return [Text(text, "aside", tables.command("report", "--set", "report.turbines=NAME"))]
