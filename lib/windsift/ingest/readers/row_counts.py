"""Counts what happened to a file's rows and values, so that nothing goes missing in silence."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from windsift.core.text import counted

EMPTY = "empty"
HEADER = "a repeated header, a comment or a row of units"


@dataclass
class RowCounts:
    """Every row that is read is kept, or is dropped for a reason. `warnings` are signs of a misreading, by kind."""

    kept: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    oddities: Counter[str] = field(default_factory=Counter)
    remarks: list[str] = field(default_factory=list)
    warnings: dict[str, str] = field(default_factory=dict)
    _examples: dict[str, str] = field(default_factory=dict)

    @property
    def read(self) -> int:
        """The rows below the header."""
        return self.kept + self.dropped.total()

    def drop(self, reason: str, lines: np.ndarray | Sequence[int], example: str | None = None) -> None:
        """Count the rows on `lines` as not stored."""
        if len(lines):
            self.dropped[reason] += len(lines)
            self._examples.setdefault(reason, f"line {lines[0]}" + (f": {quoted(example)}" if example else ""))

    def count(self, oddity: str, times: int, example: str) -> None:
        """Count something about rows that are kept. `oddity` holds `{}` where the count goes."""
        if times:
            self.oddities[oddity] += int(times)
            self._examples.setdefault(oddity, example)

    def remark(self, text: str) -> None:
        """Say something about the file, once."""
        if text not in self.remarks:
            self.remarks.append(text)

    def include(self, other: "RowCounts") -> None:
        """Add the counts of another part of the same table."""
        self.kept += other.kept
        self.dropped += other.dropped
        self.oddities += other.oddities
        self.remarks = list(dict.fromkeys([*self.remarks, *other.remarks]))
        self.warnings = other.warnings | self.warnings
        self._examples = other._examples | self._examples

    def example_of(self, reason: str) -> str:
        """The first row that was dropped for a reason."""
        return self._examples[reason]

    def notes(self) -> list[str]:
        """A sentence per kind. Empty rows are in the counts, but are not worth a note."""
        dropped = [
            f"{counted(count, 'row')} not stored: {reason} ({self._example(reason, count)})."
            for reason, count in self.dropped.items()
            if count and reason != EMPTY
        ]
        odd = [f"{kind.format(f'{n:,}')} ({self._example(kind, n)})." for kind, n in self.oddities.items()]
        return [*self.warnings.values(), *self.remarks, *dropped, *odd]

    def _example(self, kind: str, count: int) -> str:
        return ("first at " if count > 1 else "") + self._examples[kind]


def quoted(text: str) -> str:
    """A cell as a message shows it: short, on one line, and with nothing that a terminal would obey."""
    shown = "".join(character if character.isprintable() else " " for character in text[:60])
    return f'"{shown}..."' if len(text) > 60 else f'"{shown}"'


def quoted_list(names: list[str], most: int = 8) -> str:
    """Some names, and how many more there are."""
    return ", ".join(map(quoted, names[:most])) + (f" and {len(names) - most:,} more" if len(names) > most else "")
