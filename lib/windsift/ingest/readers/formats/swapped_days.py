"""Finds dates whose day and month a spreadsheet has swapped.

A month-first spreadsheet that opens a day-first file turns 9/3/2024 into 3 September, and leaves 13/3/2024 as text.
"""

import re
from collections.abc import Callable, Iterable
from datetime import date, datetime, timedelta
from itertools import islice, pairwise
from typing import Any

SWAPPED_DAYS = (
    "The date cells in {} are read with day and month swapped back: none is past the 12th, and later days are text "
    "or absent, as when a spreadsheet opens a file that has the other order. If that is wrong, export it as CSV."
)
_TEXT_DATE = re.compile(r"\s*(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)\b")
_ROWS_SAMPLED = 200
_DATES_BEYOND_CHANCE = 12
"""Of dates at random, this many in a row are no later than the 12th once in 70,000 times."""


def swapped(value: Any) -> Any:
    """A date cell with its day and month exchanged. Other cells stay."""
    return value.replace(month=value.day, day=value.month) if isinstance(value, date) and value.day <= 12 else value


def swapped_columns(rows: Callable[[], Iterable[list[Any]]]) -> list[int]:
    """The places of the columns whose date cells are swapped. `rows` gives the data from its start."""
    sample = islice(rows(), _ROWS_SAMPLED)
    places = {p for row in sample for p, value in enumerate(row) if isinstance(value, date) or _text_date(value)}
    columns: dict[int, list[Any]] = {place: [] for place in sorted(places)}
    for row in rows():
        for place in [place for place in columns if place < len(row)]:
            if isinstance(row[place], date) and row[place].day > 12:
                del columns[place]
            elif isinstance(row[place], date) or _text_date(row[place]):
                columns[place].append(row[place])
        if not columns:
            break
    return [place for place, values in columns.items() if _are_swapped(values)]


def _are_swapped(values: list[Any]) -> bool:
    dates = {_day(value) for value in values if isinstance(value, date)}
    if all(day.day == day.month for day in dates):
        return False
    days = [[_day(read(value)) for value in values] for read in (swapped, lambda value: value)]
    texts = [_day(value) for value in values if isinstance(value, str)]
    if texts:
        are_left_over = all(day.day > 12 for day in texts)
        return are_left_over and (len(dates) >= _DATES_BEYOND_CHANCE or _travel(days[0]) < _travel(days[1]))
    # With no text to tell, the rows must run on from each day into the next once they are swapped.
    is_fine_grained = len({value for value in values if isinstance(value, datetime)}) >= 6 * len(dates)
    return is_fine_grained and len(dates) > 1 and (max(days[0]) - min(days[0])).days < 1.5 * len(dates)


def _travel(days: list[date]) -> timedelta:
    return sum((abs(later - earlier) for earlier, later in pairwise(days)), timedelta())


def _day(value: Any) -> date:
    return date(value.year, value.month, value.day) if isinstance(value, date) else _text_date(value) or date.min


def _text_date(value: Any) -> date | None:
    """A text's date, with the larger of its first two numbers as the day."""
    found = isinstance(value, str) and _TEXT_DATE.match(value)
    if not found:
        return None
    month, day = sorted(map(int, found.groups()[:2]))
    try:
        return date(int(found[3]) + 2000 * (len(found[3]) == 2), month, day)
    except ValueError:
        return None
