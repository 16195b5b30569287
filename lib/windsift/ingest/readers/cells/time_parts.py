"""Joins times that come in parts, such as a date and a clock or a year and a day number, into one text each."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import TypeAlias

import pyarrow as pa
import pyarrow.compute as pc

from windsift.ingest.readers.cells.clocks import Clock, is_bare_number
from windsift.ingest.readers.cells.durations import duration_text
from windsift.ingest.readers.cells.times import DAY_ZERO, is_clock, range_start

Column: TypeAlias = pa.Array | pa.ChunkedArray

DAY_NUMBER = re.compile(r"\d{1,4}([.,]\d+)?")
HALF_OF_DAY = re.compile(r"(?i)[ap]\.? ?m\.?")
_EXCEL_DAY_ZERO = date(1899, 12, 30)
_UNREADABLE = "?"


@dataclass(frozen=True)
class TimeStyle:
    """How a sheet writes its times, where one cell does not show it.

    Attributes:
        date_columns: 1 for a date or a day number, 2 for a year and its day, 3 for year, month and day. 0 takes
            the columns as they come, with spaces between them.
        first_day: the date of day number 1.
        clock: the notation of a time of day that is one number.
        is_range: whether a time is a range such as `00:00-00:10`, whose end is not an offset from UTC.
    """

    date_columns: int = 1
    first_day: date | None = None
    clock: Clock | None = None
    is_range: bool = False


def joined(columns: Sequence[Column], style: TimeStyle) -> Column:
    """One column that `read_stamps` can read."""
    if len(columns) == 1 and not (style.first_day or style.clock):
        return _rewritten(_texts(columns)[0], range_start) if style.is_range else columns[0]
    if not style.date_columns:
        return pc.binary_join_element_wise(*_texts(columns), " ")
    dates, clocks = dates_and_clocks(columns, style.date_columns)
    dates = _rewritten(dates, lambda cell: _date(cell, style))
    clocks = _rewritten(clocks, lambda cell: _clock(cell, style)).fill_null("")
    return pc.utf8_trim_whitespace(pc.binary_join_element_wise(dates, clocks, " "))


def dates_and_clocks(columns: Sequence[Column], date_columns: int) -> tuple[pa.Array, pa.Array]:
    """The text of each row's date, and of its time of day."""
    texts = _texts(columns)
    if len(texts) == 1:
        parts = pc.extract_regex(texts[0], r"^(?P<date>.*?)(?:[ T_]+(?P<clock>\d{1,6}|\d\d?:\d\d.*))?$")
        return parts.field("date"), parts.field("clock")
    if len(texts) == 2 and any(map(is_clock, texts[0].drop_null()[:5].to_pylist())):
        texts.reverse()
    of_date, of_clock = texts[:date_columns], texts[date_columns:]
    dates = _numbers_joined(of_date, "-" if date_columns == 3 else " ")
    if len(of_clock) > 1 and any(map(HALF_OF_DAY.fullmatch, of_clock[-1].drop_null()[:5].to_pylist())):
        return dates, pc.binary_join_element_wise(_numbers_joined(of_clock[:-1], ":"), of_clock[-1], " ")
    return dates, _numbers_joined(of_clock, ":") if of_clock else pa.repeat("", len(dates))


def _texts(columns: Sequence[Column]) -> list[pa.Array]:
    return [pc.utf8_trim_whitespace(duration_text(column)) for column in columns]


def _numbers_joined(texts: list[pa.Array], separator: str) -> pa.Array:
    if len(texts) == 1:
        return texts[0]
    whole = (pc.replace_substring_regex(text, r"\.0+$", "") for text in texts)
    return pc.binary_join_element_wise(*(pc.replace_substring_regex(t, r"^(\d)$", r"0\1") for t in whole), separator)


def _date(cell: str, style: TimeStyle) -> str:
    if style.date_columns == 2:
        year, _, day = cell.partition(" ")
        if not (re.fullmatch(r"(19|20)\d\d", year) and DAY_NUMBER.fullmatch(day)):
            return cell.strip() and _UNREADABLE
        dated = _day_from(date(int(year), 1, 1), day)
        return dated if dated.startswith(year) else _UNREADABLE
    if style.first_day and DAY_NUMBER.fullmatch(cell):
        return _day_from(style.first_day, cell)
    if re.fullmatch(r"\d{5}(\.0+)?", cell):
        return str(_EXCEL_DAY_ZERO + timedelta(days=float(cell)))
    return re.sub(r"[ T]0?0:00(:00(\.0+)?)?Z?$", "", cell)


def _day_from(first_day: date, number: str) -> str:
    """The date of a day number, with its time of day if it has decimals."""
    minutes = round((float(number.replace(",", ".")) - 1) * 1440)
    try:
        moment = datetime.combine(first_day, datetime.min.time()) + timedelta(minutes=minutes)
    except OverflowError:
        return _UNREADABLE
    return moment.isoformat(" ", "minutes").removesuffix(" 00:00")


def _clock(cell: str, style: TimeStyle) -> str:
    if style.clock and is_bare_number(cell):
        seconds = style.clock.seconds(cell)
        return _UNREADABLE if seconds is None else f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    cell = DAY_ZERO.sub("", cell)
    return range_start(cell) if style.is_range else cell


def _rewritten(column: pa.Array, rewrite: Callable[[str], str]) -> pa.Array:
    encoded = column.dictionary_encode()
    return pa.array(map(rewrite, encoded.dictionary.to_pylist()), pa.string()).take(encoded.indices)
