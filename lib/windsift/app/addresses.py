"""The address of each view. Names go in the query, since they may hold any character."""

import re
from collections.abc import Iterable
from typing import Any
from urllib.parse import urlencode

from windsift.report.blocks import anchor
from windsift.report.farm_tables import FarmTables


def address(path: str, /, **query: Any) -> str:
    """A list is a repeated key, and None is left out."""
    given = urlencode({key: value for key, value in query.items() if value is not None}, doseq=True, safe=":,")
    return f"{path}?{given}" if given else path


def local_address(given: str | None) -> str:
    """An address that a form asks to go back to, unless it leads out of the app."""
    return given if given and re.fullmatch(r"/(?![/\\])[!-~]*", given) else "/"


def turbine_places(farms: Iterable[FarmTables]) -> dict[str, str]:
    """The page of each turbine, by the anchor that blocks link to."""
    return {
        anchor("turbine", tables.name, name): address("/turbine", farm=tables.name, turbine=name)
        for tables in farms
        for name in tables.turbines
    }
