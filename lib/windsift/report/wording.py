"""Numbers, days and lists as the report writes them. What is unknown is a dash, never a zero."""

import math
import re
from datetime import date, datetime
from typing import Any

from windsift.core.text import percent
from windsift.report.blocks import Cell

UNKNOWN = "–"


def known(value: Any) -> bool:
    """Whether a number from a table is one."""
    return value is not None and math.isfinite(value)


def sentence(text: str) -> str:
    """With a full stop. The first letter is left alone if the first word may be a name."""
    first = text.split(" ", 1)[0]
    text = text[0].upper() + text[1:] if first.replace("'", "").isalpha() and first.islower() else text
    return text if text.endswith((".", "?", "!")) else f"{text}."


def day(when: date | None) -> str:
    """`3 Apr 2017`, which no reader takes for 4 March."""
    return UNKNOWN if when is None else f"{when.day} {when:%b %Y}"


def moment(when: datetime | None) -> str:
    """`3 Apr 2017 14:20`."""
    return UNKNOWN if when is None else f"{day(when)} {when:%H:%M}"


def number(value: float | None, unit: str = "", signed: bool = False) -> str:
    """Three significant digits, or every digit before the point."""
    if value is None or not known(value):
        return UNKNOWN
    style = ",.0f" if 100 <= abs(value) < 1e12 else ".3g"
    return f"{value:{'+' if signed and value else ''}z{style}} {unit}".strip()


def number_cell(value: float | None, unit: str = "", signed: bool = False, digits: int | None = None) -> Cell:
    """A number, with `digits` decimals if they are given."""
    if not known(value):
        return Cell(UNKNOWN)
    return Cell(number(value, unit, signed) if digits is None else f"{value:z,.{digits}f}", value)


def share_cell(share: float | None) -> Cell:
    """A share from 0 to 1, in per cent."""
    return Cell(percent(share), 100 * share) if share is not None and known(share) else Cell(UNKNOWN)


def day_cell(when: date | None) -> Cell:
    """A day or a time as ISO 8601, which sorts, and which a spreadsheet reads."""
    if when is None:
        return Cell(UNKNOWN)
    return Cell(f"{when:%Y-%m-%d %H:%M}" if isinstance(when, datetime) else when.isoformat())


def natural(name: str) -> list[str]:
    """A sort key that puts T2 before T10."""
    return [part.rjust(20, "0") if part.isdigit() else part for part in re.split(r"(\d+)", name)]
