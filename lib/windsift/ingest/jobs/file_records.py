"""What the store remembers of each export, and from that, which exports need reading."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field, fields, replace
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from windsift.core.text import counted, digest
from windsift.ingest.readers.files.listing import Export
from windsift.ingest.readers.merging import Origin, Overlap
from windsift.ingest.readers.opening import FileSummary
from windsift.ingest.readers.rows.row_keys import FUTURE
from windsift.ingest.settings import NEXT_LINE

if TYPE_CHECKING:
    from windsift.config.farm import Farm

_NOT_ABOUT_READING = {"files", "table", "exclude", "severity", "repairs", "covers", "messages"}
_MOST_NOTES = 20

READERS = 3
"""Goes up with a release that reads some file differently, so that every file which is still there is read again."""


@dataclass
class FileRecord:
    """A row of `files`."""

    source: str
    file: str
    size: int
    stamp: str
    settings: str
    selection: str
    rules: str
    first: datetime | None = None
    last: datetime | None = None
    rows_read: int = 0
    rows_stored: int = 0
    rows_dropped: list[int] = field(default_factory=list)
    reasons: list[str] = field(default_factory=list)
    repeats: int = 0
    conflicts: int = 0
    notes: list[str] = field(default_factory=list)
    passed_over: bool = False
    day_first: bool | None = None
    version: str | None = None
    checksum: int | None = None
    lines: int | None = None
    readers: int = READERS
    tail: int | None = None
    horizon: datetime | None = None

    @property
    def origin(self) -> Origin:
        """This reading of this file."""
        own = digest(self.source, self.file, self.size, self.stamp, self.settings, self.readers)
        return Origin(self.file, self.version or own)

    def of_export(self, export: Export) -> FileRecord:
        """The same plan for one of the source's exports."""
        return replace(self, file=export.name, size=export.size, stamp=export.stamp)

    def is_current(self, planned: FileRecord) -> bool:
        """Whether reading the file again would give the same."""
        return self.is_same_file(planned) and self.is_read_like(planned)

    def is_same_file(self, other: FileRecord) -> bool:
        """Whether its content is unchanged. A file with no stamp can't show that."""
        return bool(other.stamp) and (self.size, self.stamp) == (other.size, other.stamp)

    def is_read_like(self, planned: FileRecord) -> bool:
        """Whether its rows would be read as they were. Those that lay in the future are tried again once a day."""
        if self.horizon and planned.horizon and planned.horizon - self.horizon >= timedelta(days=1):
            return False
        return (self.settings, self.selection, self.readers) == (planned.settings, planned.selection, planned.readers)

    def may_have_grown_to(self, planned: FileRecord) -> bool:
        """Whether the file's checksum can show that it only gained lines."""
        has_lines = self.checksum is not None and self.rows_stored > 0
        return self.is_read_like(planned) and has_lines and self.size < planned.size

    def has_moved_on_to(self, new: FileRecord) -> bool:
        """Whether the file both starts and ends later than it did, as a window over the last few weeks does."""
        if not (self.first and self.last and new.first and new.last):
            return False
        return new.first > self.first and new.last > self.last

    def is_redone_by(self, new: FileRecord, has_kept_rows: bool) -> bool:
        """Whether `new` is the same rows, read in another way, so that it takes the place of this reading.

        A file that was overwritten with other rows is not, nor is a reading that can use few of them.
        """
        is_other_way = (self.settings, self.readers) != (new.settings, new.readers)
        return is_other_way and (has_kept_rows or self.is_same_file(new)) and 2 * new.rows_stored > self.rows_stored

    def take(self, summary: FileSummary, before: FileRecord | None = None) -> None:
        """Fill in what reading the file showed. With `before`, only the rows that it has gained since were read."""
        counts = summary.counts
        self.first, self.last, self.day_first = moment(summary.first), moment(summary.last), summary.day_first
        self.rows_read, self.rows_stored, dropped = counts.read, counts.kept, +counts.dropped
        self.notes = counts.notes() or ([] if counts.kept or before else ["It has no rows."])
        self.horizon = (before and before.horizon) or (self.horizon if dropped[FUTURE] else None)
        if before:
            times = list(filter(None, (self.first, self.last, before.first, before.last)))
            self.first, self.last, self.version = min(times), max(times), before.origin.version
            self.day_first = self.day_first if before.day_first is None else before.day_first
            self.rows_read, self.rows_stored = self.rows_read + before.rows_read, self.rows_stored + before.rows_stored
            self.repeats, self.conflicts = before.repeats, before.conflicts
            dropped = Counter(dict(zip(before.reasons, before.rows_dropped, strict=True))) + dropped
            outdated = self._overlap_notes(Overlap(before.repeats, before.conflicts))
            notes = dict.fromkeys(note for note in [*before.notes, *self.notes] if note not in outdated)
            self.notes = list(notes)[-_MOST_NOTES:]
        self.reasons, self.rows_dropped = list(dropped), list(dropped.values())

    def meet(self, overlap: Overlap) -> None:
        """Fill in what merging its rows showed."""
        overlap += Overlap(self.repeats, self.conflicts)
        self.repeats, self.conflicts = overlap.repeats, overlap.conflicts + overlap.corrections
        self.notes = [*self.notes, *self._overlap_notes(overlap)]

    def _overlap_notes(self, overlap: Overlap) -> list[str]:
        what, notes = "registers" if self.source == "registers" else "lines", []
        if overlap.repeats:
            notes.append(f"Repeated {what}, in this file or shared with another, stored once: {overlap.repeats:,}.")
        if overlap.conflicts:
            notes.append(
                f"{counted(overlap.conflicts, 'conflicting value')} among repeated {what}. "
                "The file whose name sorts last wins, and within a file the last row."
            )
        if overlap.corrections:
            count = counted(overlap.corrections, "value")
            notes.append(f"{count} in conflict with the file as it was before. The new content wins.")
        return notes


def records_in(files: pa.Table) -> dict[tuple[str, str], FileRecord]:
    """One farm's rows of `files`, by source and file."""
    rows = files.select([column.name for column in fields(FileRecord)]).to_pylist()
    return {(row["source"], row["file"]): FileRecord(**row) for row in rows}


def planned_record(farm: Farm, kind: str, latest: int | None) -> FileRecord:
    """The record that reading a source now would fill in for each file. Registers after `latest` will be left out."""
    selection = digest(getattr(getattr(farm, kind), "exclude", ()), farm.exclude_turbines, *_retractions(farm, kind))
    settings, rules = settings_of(farm, kind), rules_of(farm, kind)
    return FileRecord(kind, "", 0, "", settings, selection, rules, horizon=moment(latest))


def settings_of(farm: Farm, kind: str) -> str:
    """Changes when rows would be read differently. Defaults are left out, so that a new key changes nothing."""
    source = getattr(farm, kind)
    given = source.model_dump(mode="json", exclude=_NOT_ABOUT_READING, exclude_defaults=True)
    renames = [farm.rename_variables] if kind == "registers" and farm.rename_variables else []
    return digest(given, source.timezone or farm.timezone, *renames)


def rules_of(farm: Farm, kind: str) -> str:
    """Changes when what is stored already would give other events or failures, or would be retracted."""
    source = getattr(farm, kind)
    given = source.model_dump(mode="json", include={"severity", "repairs", "messages"}, exclude_defaults=True)
    return digest(given, getattr(source, "end", ()) == (NEXT_LINE,), *_retractions(farm, kind))


def _retractions(farm: Farm, kind: str) -> list[dict[str, Any]]:
    return [retraction.model_dump(mode="json") for retraction in farm.retract if retraction.source == kind]


def moment(micros: int | None) -> datetime | None:
    """UTC microseconds as a time."""
    return None if micros is None else datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=micros)
