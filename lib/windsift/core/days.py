"""Times and days. A time is a UTC `datetime64[us]`. In methods, a day is a whole number of UTC days since 1970."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import pyarrow as pa

When = np.datetime64 | datetime | date | str

FOREVER_DAYS = 36_500
"""A duration in the settings that is longer than this is taken as this."""
EARLIEST, LATEST = datetime(1900, 1, 1, tzinfo=UTC), datetime(2150, 1, 1, tzinfo=UTC)
"""Likewise for a time. Any of them, plus or minus any duration, is a time that pandas can hold."""


def instant(when: When) -> np.datetime64:
    """Any day or time as UTC microseconds. One with no zone is UTC."""
    if isinstance(when, str):
        when = datetime.fromisoformat(when)
    if isinstance(when, datetime) and when.tzinfo is not None:
        when = when.astimezone(UTC).replace(tzinfo=None)
    return np.datetime64(when).astype("datetime64[us]")


def instants(column: pa.Array | pa.ChunkedArray) -> np.ndarray:
    """A column of days or times as UTC microseconds. Null is NaT."""
    return np.asarray(column.to_numpy(zero_copy_only=False)).astype("datetime64[us]", copy=False)


def day_number(when: When) -> int:
    """The day that holds a date or time."""
    return int(day_numbers(instant(when)))


def day_numbers(times: np.ndarray | np.datetime64) -> np.ndarray:
    """The day that holds each of some times."""
    return np.asarray(times).astype("datetime64[D]").astype(np.int64)


def as_date(day: int) -> date:
    """The inverse of `day_number`."""
    return date(1970, 1, 1) + timedelta(days=int(day))


def parse_moment(when: When) -> datetime:
    """A day or time as an aware UTC datetime. Raises `ValueError` for a text that is neither."""
    try:
        return min(max(datetime.fromisoformat(f"{instant(when)}Z"), EARLIEST), LATEST)
    except OverflowError as error:
        raise ValueError(f"{when} is out of range") from error
