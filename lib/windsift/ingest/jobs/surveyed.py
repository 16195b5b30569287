"""In an executor: gives each merge its rows of the exports that were only surveyed.

Parsing a value takes an eighth of the time that shuffling it does, so it pays to parse an export again, up to a few
times. A task parses it once, and the rows of its later merges wait on its local disk.
"""

import tempfile
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import IO

import numpy as np

from windsift.core.errors import Skip
from windsift.ingest.jobs.pieces import matrix_of, years_of
from windsift.ingest.jobs.read_step import ReadTask
from windsift.ingest.readers.errors import Unreadable, damage_explained
from windsift.ingest.readers.opening import FileSummary, open_export
from windsift.ingest.readers.sources import rows_of

Year = tuple[str, str, str]
"""A farm, a turbine and a period."""

Block = tuple[list[str], np.ndarray, np.ndarray]
"""Some variables, some times, and their values as variables by times."""


class SurveyedRows:
    """Each task has a copy of its own.

    Args:
        shares: the task that each merge is expected in. A wrong expectation only costs another parse.
    """

    def __init__(self, shares: Mapping[Year, int]) -> None:
        self._shares = shares
        self._waiting: dict[tuple[str, int, Year], list[tuple[list[str], int]]] = {}

    def of(self, task: ReadTask, wanted: Year) -> Iterator[Block]:
        """One merge's rows of one part of an export, in the file's order."""
        part = (task.export.name, task.part)
        if (places := self._waiting.pop((*part, wanted), None)) is not None:
            for variables, place in places:
                self._disk.seek(place)
                yield variables, np.load(self._disk), np.load(self._disk)
            return
        others = defaultdict(list)
        for year, (variables, time, values) in self._blocks(task, wanted):
            if year == wanted:
                yield variables, time, values
            else:
                others[*part, year].append((variables, self._disk.seek(0, 2)))
                np.save(self._disk, time)
                np.save(self._disk, values)
        self._waiting |= others

    @cached_property
    def _disk(self) -> IO[bytes]:
        return tempfile.TemporaryFile(buffering=0)

    def __del__(self) -> None:
        if "_disk" in vars(self):
            self._disk.close()

    def _blocks(self, task: ReadTask, wanted: Year) -> Iterator[tuple[Year, Block]]:
        """The rows of every merge that shares a task with the wanted one."""
        found = FileSummary()
        try:
            with damage_explained():
                for batch in rows_of(open_export(task.export, task.reading, found.counts), task.reading, found):
                    variables, values = list(batch.values), matrix_of(batch)
                    group = batch.turbine * 10_000 + years_of(batch.time)
                    for number in np.unique(group):
                        year = (wanted[0], batch.turbines[number // 10_000], str(number % 10_000))
                        if self._shares.get(year) == self._shares[wanted]:
                            rows = np.flatnonzero(group == number)
                            own = values if len(rows) == len(group) else values.take(rows, axis=1)
                            yield year, (variables, batch.time[rows], own)
        except Unreadable as error:
            raise Skip(error.explained(task.export.name, task.where)) from error
