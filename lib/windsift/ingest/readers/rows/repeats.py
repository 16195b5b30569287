"""Notices stamps that come twice with other values, and names the likely cause: most often a misread clock."""

from collections.abc import Collection, Mapping

import numpy as np

from windsift.ingest.readers.cells.times import DAY, MINUTE

_HOUR = 60 * MINUTE
_MANY = 0.05
_TIMES_KEPT = 2000
_MONTHS_OF_CHANGE = (3, 4, 9, 10, 11)
"""Clocks go back on a weekend of these months, in the north or in the south."""


class Repeats:
    """Counts the rows of one sheet that contradict an earlier row of their batch."""

    def __init__(self) -> None:
        self._rows = self._conflicts = 0
        self._times: set[int] = set()
        self._has_minutes = False

    def add(self, turbine: np.ndarray, time: np.ndarray, values: Mapping[str, np.ndarray]) -> None:
        """Take in some registers: a turbine's number, UTC microseconds and the variables, a row each."""
        self._rows += len(time)
        self._has_minutes = self._has_minutes or bool((time % _HOUR != time[:1] % _HOUR).any())
        if (np.diff(time) > 0).all():
            return
        order = np.lexsort((time, turbine))
        is_repeat = (np.diff(time[order]) == 0) & (np.diff(turbine[order]) == 0)
        earlier, later = order[:-1][is_repeat], order[1:][is_repeat]
        differs = np.zeros(len(later), dtype=bool)
        for column in values.values() if len(later) else ():
            differs |= np.abs(column[earlier] - column[later]) > 0
        self._conflicts += int(differs.sum())
        if len(self._times) < _TIMES_KEPT:
            self._times.update(np.unique(time[later[differs]])[:_TIMES_KEPT].tolist())

    def warning(self, hours: Collection[int]) -> str | None:
        """What the repeats so far point to, if they are many or telling. `hours` are those that the stamps show."""
        if not self._conflicts:
            return None
        first = str(np.datetime64(min(self._times), "us"))[:16].replace("T", " ")
        found = f"{self._conflicts:,} of {self._rows:,} rows repeat a time with other values, first {first} UTC"
        if self._is_autumn():
            return (
                f"{found}. One hour repeats on a night when summer time ends, so the stamps seem to be local time: "
                "set `timezone`."
            )
        if self._conflicts < max(_MANY * self._rows, 2):
            return None
        return f"{found}, and only the last of each is stored. {self._cause(set(hours))}"

    def _cause(self, hours: set[int]) -> str:
        if len(hours) == 1 and not self._has_minutes:
            return "The stamps have no time of day: add the clock's column to `time`, or export them with it."
        if len(hours) > 2 and (hours <= set(range(1, 13)) or hours == set(range(12))):
            return (
                f"The hours run from {min(hours)} to {max(hours)} only, as on a 12-hour clock that has lost its AM and "
                "PM: export it with a 24-hour clock, or check `time_format`."
            )
        lost = "" if self._has_minutes else "The stamps may have lost their minutes: check `time`. "
        return f"{lost}If the rows are of several turbines or variables, set `turbine` or `long` to their column."

    def _is_autumn(self) -> bool:
        """Whether most of the repeated times fill one night hour of a weekend on which clocks go back."""
        times = np.array(sorted(self._times))
        nights = np.split(times, np.flatnonzero(np.diff(times) > _HOUR) + 1)
        return 2 * sum(len(night) for night in nights if self._is_repeated_hour(night)) > len(times)

    def _is_repeated_hour(self, times: np.ndarray) -> bool:
        morning = np.datetime64(int(times[0]) + 2 * _HOUR, "us").item()
        is_whole = times[-1] - times[0] <= _HOUR and (len(times) > 1 or not self._has_minutes)
        is_night = morning.hour <= 6 and (times[0] % DAY != 0 or self._conflicts < _MANY * self._rows or len(times) > 1)
        return bool(is_whole and is_night and morning.weekday() == 6 and morning.month in _MONTHS_OF_CHANGE)
