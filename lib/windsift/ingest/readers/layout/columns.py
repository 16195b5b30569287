"""Which of a sheet's columns is which, from their names and first cells."""

import re
from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa

from windsift.core.vocabulary import words
from windsift.ingest.readers import vocabulary
from windsift.ingest.readers.cells.clocks import is_bare_number
from windsift.ingest.readers.cells.durations import unit_in
from windsift.ingest.readers.cells.numbers import is_number
from windsift.ingest.readers.cells.texts import NO_VALUE, as_text
from windsift.ingest.readers.cells.time_parts import HALF_OF_DAY, joined
from windsift.ingest.readers.cells.times import DAY, DAY_ZERO, MINUTE, NAT, is_clock, is_time, is_yearless, read_stamps
from windsift.ingest.readers.errors import SettingNeeded
from windsift.ingest.readers.formats.headers import is_unnamed
from windsift.ingest.readers.formats.sheets import Sheet
from windsift.ingest.readers.layout.time_style import ANY_DAY, time_style

_DOTTED_CLOCK = re.compile(r"([01]?\d|2[0-4])([-.])[0-5]\d\2[0-5]\d")
_LOGBOOK = re.compile(r"failure|log.?book|mainten|repair|work.?order|replace|wartung|damage|aver[ií]a|维修", re.I)
_LOG = re.compile(r"alarm|event|status|warning|meldung|告警|报警", re.I)


class Columns:
    """Guesses about one sheet."""

    def __init__(self, sheet: Sheet, time_format: str | None = None) -> None:
        self.names = sheet.header.names
        self._sample, self._time_format = sheet.sample, time_format
        self._cells: dict[str, list[str]] = {}

    def cells(self, name: str) -> list[str]:
        """Some of a column's cells that are not blank."""
        if name not in self._cells:
            texts = (cell.strip() for cell in as_text(self._sample[name]).to_pylist() if cell)
            filled = [cell for cell in texts if cell.casefold() not in NO_VALUE]
            self._cells[name] = filled[:: len(filled) // 20 + 1]
        return self._cells[name]

    def is_numeric(self, name: str) -> bool:
        """Whether most of its cells are numbers."""
        return 2 * sum(map(is_number, self.cells(name))) > len(self.cells(name))

    def is_text(self, name: str) -> bool:
        """Whether it holds words."""
        plain = [c for c in self.cells(name) if not (is_number(c) or is_time(c) or c.lower() in ("true", "false"))]
        return 2 * len(plain) > len(self.cells(name)) and not self._is_clock(name)

    @cached_property
    def times(self) -> list[str]:
        """The columns that hold dates, the likeliest start first."""
        found = [name for name in self.names if self._holds_times(name)]
        if not self._sample.num_rows:
            found = [name for name in self.names if vocabulary.TIME.search(words(name))]

        def doubts(name: str) -> tuple[bool, ...]:
            plain, is_utc = words(name), "utc" in name.lower()
            is_end, is_other = vocabulary.END.search(plain), vocabulary.NOT_A_START.search(plain)
            return bool(is_other), bool(is_end), self._is_date_alone(name) and not self._clock_for(name), not is_utc

        return sorted(found, key=doubts)

    def start(self) -> tuple[str, ...]:
        """The columns that give a row's time."""
        if self.times:
            return self.completed(self.times[0])
        year, month, day = map(self._named, (vocabulary.YEAR, vocabulary.MONTH_NUMBER, vocabulary.DAY))
        if year and month and day:
            return (year, month, day, *self._time_of_day(day))
        number = self._named(vocabulary.DAY_NUMBER.pattern)
        if number is None or not self.is_numeric(number):
            return ()
        clock = self._time_of_day(number)
        return (year, number, *clock) if year else (number, *clock) if clock else ()

    def end(self, start: Sequence[str]) -> tuple[str, ...]:
        """The columns that give an event's end."""
        for name in self.names:
            if name not in start and vocabulary.END.search(words(name)):
                is_blank = not self.cells(name) and (vocabulary.TIME.search(words(name)) or " " not in words(name))
                if name in self.times or self._is_clock(name) or is_blank:
                    return self.completed(name)
        return ()

    def duration(self, taken: Collection[str]) -> str | None:
        """The column of an event's length."""
        free = [name for name in self.names if name not in taken]
        vague = (name for name in free if vocabulary.LENGTH.match(words(name)) and unit_in(name))
        return next((name for name in free if vocabulary.DURATION.search(words(name))), next(vague, None))

    def completed(self, name: str) -> tuple[str, ...]:
        """A date column with its clock column, or the reverse. Alone, a day's rows would fall on one time."""
        if self._is_clock(name):
            place = self.names.index(name)
            dates = [other for other in self.names if self._holds_times(other) and self._is_date_alone(other)]
            before = [other for other in dates if self.names.index(other) < place]
            return (before[-1] if before else dates[0], *self._with_half(name)) if dates else (name,)
        return (name, *self._time_of_day(name)) if self._is_date_alone(name) else (name,)

    def is_no_time_series(self) -> bool:
        """Whether it is plainly another kind of table: one with nothing like a time, or a list of turbines."""
        start = self.start()
        if not start:
            timed = (n for n in self.names if len(n) < 30 and (is_unnamed(n) or vocabulary.TIME.search(words(n))))
            has_digits = any(re.search(r"\d{4}|\d[-/.:]\d", cell) for name in timed for cell in self.cells(name))
            are_measures = sum(map(self.is_numeric, self.names[:60])) > max(2, 0.7 * len(self.names[:60]))
            return not has_digits and (self._is_static() or not are_measures)
        turbine = self.turbine(start)
        if turbine is None or len(start) > 1 or not self._is_date_alone(start[0]):
            return False
        return self._is_static() and len(self._sample[turbine].unique()) == self._sample.num_rows

    def turbine(self, taken: Collection[str]) -> str | None:
        """The column that names the turbine."""
        free = [name for name in self.names if name not in taken]
        named = [name for name in free if vocabulary.TURBINE.fullmatch(words(name)) and self._holds_labels(name)]
        vague = re.compile(r"plant|station|equipment|asset|unit|device|serial")
        named.sort(key=lambda name: (not self.cells(name), bool(vague.search(words(name))), self.is_numeric(name)))
        unclaimed = [name for name in free if not any(code.fullmatch(words(name)) for code in vocabulary.CODES)]
        looking = (name for name in unclaimed[:8] if self._looks_like_turbines(name))
        return named[0] if named else next(looking, None)

    def long_form(self, taken: Collection[str]) -> tuple[str, tuple[str, ...]] | None:
        """The columns of the variable's name and of its values, if there is a row per variable."""
        free = [name for name in self.names if name not in taken and not is_unnamed(name)]
        if len(free) > 10:
            return None
        tags = [name for name in free if vocabulary.TAG.fullmatch(words(name))]
        values = [name for name in free if vocabulary.VALUE.fullmatch(words(name))][:1]
        statistics = [name for name in free if vocabulary.STATISTIC.fullmatch(words(name))]
        values = statistics if len(statistics) > 1 or not values else values
        tags.sort(key=lambda name: (not self.is_text(name), words(name) == "name"))
        return (tags[0], tuple(values)) if tags and values else None

    def code(self, taken: Collection[str]) -> str | None:
        """The column of an event's code."""
        free = [name for name in self.names if name not in taken]
        vague = [name for name in free if vocabulary.ALARM.fullmatch(words(name)) and self._holds_codes(name)]
        named = (name for code in vocabulary.CODES for name in free if code.fullmatch(words(name)))
        return next(named, vague[0] if vague else None)

    def description(self, taken: Collection[str]) -> str | None:
        """The column of an event's text: by its name, or else the wordiest."""
        free = [name for name in self.names if name not in taken]
        texts = sorted(filter(self.is_text, free), key=lambda name: -len("".join(set(self.cells(name)))))
        blank = [name for name in free if not self.cells(name)]
        plain, remark, vague = vocabulary.DESCRIPTIONS
        ways = ((texts, plain), (texts, remark), (blank, plain), (texts, vague), (blank, remark))
        named = (name for names, usual in ways for name in names if usual.fullmatch(words(name)))
        return next(named, texts[0] if texts else None)

    def component(self, taken: Collection[str]) -> str | None:
        """The column that names a component."""
        return next((n for n in self.names if n not in taken and vocabulary.COMPONENT.fullmatch(words(n))), None)

    def kind(self, file_name: str) -> str | None:
        """`registers`, `events` or `failures`. None for a table that is no time series."""
        start = self.start()
        if not start or self.is_no_time_series():
            return None
        taken = {*start, *self.times, self.turbine(start) or ""}
        end, code, component = self.end(start), self.code(taken), self.component(taken)
        rest = [name for name in self.names if name not in {*taken, code} and not is_unnamed(name)]
        measures = [n for n in rest[:60] if self.is_numeric(n) and not vocabulary.DURATION.search(words(n))]
        has_words = any(map(self.is_text, rest[:60]))
        if self.long_form(taken) or len(measures) >= 8:
            return "registers"
        hinted_book, hinted_log = (usual.search(file_name.rsplit("/", 1)[-1]) for usual in (_LOGBOOK, _LOG))
        named_text = any(usual.fullmatch(words(name)) for usual in vocabulary.DESCRIPTIONS for name in rest)
        is_coded_text = code and named_text and len(measures) < 2
        if (measures and not is_coded_text and self._is_regular(start)) or not (
            has_words or code or component or named_text
        ):
            return "registers" if measures or not end else "events"
        if len(measures) > 1 and not (code or component or named_text or end or hinted_log or hinted_book):
            return "registers"
        is_about_work = code or component or named_text or end or hinted_log or hinted_book or self.turbine(start)
        if not is_about_work and len(start) == 1 and self._is_date_alone(start[0]):
            return None
        if hinted_book and not hinted_log:
            return "failures" if component or not (code and end) else "events"
        return "failures" if component and not (code or end or hinted_log) else "events"

    def _named(self, pattern: str) -> str | None:
        return next((name for name in self.names if re.fullmatch(pattern, words(name))), None)

    def _is_static(self) -> bool:
        is_about_work = self.code(()) or self.component(())
        return not is_about_work and any(vocabulary.STATIC.search(words(name)) for name in self.names)

    def _time_of_day(self, date: str) -> tuple[str, ...]:
        """The columns that give the time of day for a date's column."""
        after = self.names[self.names.index(date) + 1 :][:3]
        for count in (3, 2):
            if vocabulary.CLOCK_PARTS.fullmatch(",".join(map(words, after[:count]))):
                return tuple(after[:count])
        parts = list(map(self._named, (vocabulary.HOUR, vocabulary.MINUTE, vocabulary.SECOND)))
        given = tuple(name for name in parts[: [*parts, None].index(None)] if name)
        clock = self._clock_for(date)
        return self._with_half(clock) if clock and clock not in given else given

    def _with_half(self, clock: str) -> tuple[str, ...]:
        """A clock's column, and the next one if that holds AM and PM."""
        after = self.names[self.names.index(clock) + 1 :][:1]
        return (
            clock,
            *(name for name in after if self.cells(name) and all(map(HALF_OF_DAY.fullmatch, self.cells(name)))),
        )

    def _holds_times(self, name: str) -> bool:
        kind = self._sample[name].type
        if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
            return True
        named = vocabulary.TIME.search(words(name)) or is_unnamed(name)
        if not (named or pa.types.is_string(kind) or pa.types.is_large_string(kind)):
            return False
        if not named and is_number(self._sample[name][0].as_py() or "" if self._sample.num_rows else ""):
            return False
        cells = self.cells(name)
        if len(set(cells)) > 1 and all(map(DAY_ZERO.match, cells)):
            return False
        if self.is_numeric(name) or self._time_format:
            # A number is a time only under a time's name, and `Run time` is a counter.
            is_stamp = named and (len(words(name).split()) < 3 or self.names.index(name) < 3)
            stamps = read_stamps(pa.array(cells, pa.string()), self._time_format, True, ANY_DAY)
            read = stamps.micros != NAT
            if self.is_numeric(name):  # seconds since midnight pass through the range of Excel's serials
                return bool(is_stamp and 2 * read.sum() > len(cells) and (read | stamps.blank).mean() > 0.85)
            return bool(2 * read.sum() > len(cells))
        if named and cells and all(map(is_yearless, cells)):
            return True
        return 2 * sum(map(is_time, cells)) > len(cells) and not self._is_dotted_clock(name)

    def _is_dotted_clock(self, name: str) -> bool:
        """`14.30.00` could be a date, but for its name and the date before it."""
        place, cells = self.names.index(name), self.cells(name)
        fits = vocabulary.CLOCK.fullmatch(words(name)) and cells and all(map(_DOTTED_CLOCK.fullmatch, cells))
        return bool(fits and place and self._holds_times(self.names[place - 1]))

    def _is_clock(self, name: str) -> bool:
        if self._is_dotted_clock(name):
            return True
        cells = [DAY_ZERO.sub("", cell) for cell in self.cells(name)]
        if vocabulary.CLOCK.fullmatch(words(name)) and cells:
            is_constant = len(set(cells)) == 1 and not vocabulary.TIME.search(words(name))  # an interval's length
            if pa.types.is_duration(self._sample[name].type) or (all(map(is_bare_number, cells)) and not is_constant):
                return not self._holds_times(name)
        clocks = sum(map(is_clock, cells))
        return 2 * clocks > len(cells) and not vocabulary.DURATION.search(words(name))

    def _is_date_alone(self, name: str) -> bool:
        if not self.cells(name) or self._has_clock(name):
            return False
        micros = read_stamps(pa.array(self.cells(name), pa.string()), None, True).micros
        return not (micros[micros != NAT] % DAY).any()

    def _has_clock(self, name: str) -> bool:
        return any(re.search(r"\d:\d", cell) and not re.search(r"\b0?0:00", cell) for cell in self.cells(name))

    def _clock_for(self, name: str) -> str | None:
        place, is_end = self.names.index(name), bool(vocabulary.END.search(words(name)))
        near = [*self.names[place + 1 : place + 4], *self.names[max(place - 2, 0) : place][::-1]]
        return next((n for n in near if bool(vocabulary.END.search(words(n))) == is_end and self._is_clock(n)), None)

    def _holds_codes(self, name: str) -> bool:
        """Not the 0 and 1 of a flag among registers."""
        cells = set(self.cells(name))
        return bool(cells - {"0", "1"}) and all(re.fullmatch(r"[A-Z]{0,3}[-_]?\d+", cell) for cell in cells)

    def _holds_labels(self, name: str) -> bool:
        cells = self.cells(name)
        are_units = cells and 2 * sum(vocabulary.UNIT.fullmatch(cell) is not None for cell in cells) > len(cells)
        are_measures = any(re.fullmatch(r"-?\d+[.,]\d*[1-9]\d*", cell) for cell in cells) and len(set(cells)) > 10
        return not (are_units and words(name) == "unit") and not are_measures

    def _looks_like_turbines(self, name: str) -> bool:
        cells, plain = self.cells(name), words(name)
        is_other = re.search(r"status|state|mode|alarm|event|error|fault|order|ticket|version|farm|site|park", plain)
        if is_other or (vocabulary.TAG.fullmatch(plain) and plain != "name") or vocabulary.COMPONENT.fullmatch(plain):
            return False
        return bool(cells) and all(map(vocabulary.TURBINE_NAME.fullmatch, cells))

    def _is_regular(self, start: Sequence[str]) -> bool:
        cells = self._sample.select(start)
        try:
            style, _ = time_style(cells, self._time_format, ANY_DAY)
        except SettingNeeded:
            return False
        micros = read_stamps(joined(cells.columns, style), self._time_format, True, ANY_DAY).micros
        micros = micros[micros != NAT]
        steps = np.diff(np.unique(micros))
        on_grid = len(micros) > 0 and not (micros % (5 * MINUTE)).any() and (micros % DAY).any()
        if len(steps) < 2:
            return bool(on_grid)
        usual = np.median(steps)
        return bool(usual <= 60 * MINUTE and (on_grid or np.mean(np.abs(steps - usual) < 0.05 * usual) > 0.6))
