"""What the store remembers of each export, and from that, which exports need reading."""

import hashlib
import json
from dataclasses import dataclass, field, fields
from datetime import UTC, datetime, timedelta
from typing import Any

from windsift.core.text import counted
from windsift.ingest.readers.files.listing import Export
from windsift.ingest.readers.merging import Origin, Overlap
from windsift.ingest.readers.opening import FileSummary, Reading
from windsift.ingest.settings import NEXT_LINE
from windsift.ingest.tables import FILES
from windsift.store.base import Store

_NOT_ABOUT_READING = {"files", "table", "exclude", "severity", "repairs", "covers"}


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

    @property
    def origin(self) -> Origin:
        """This reading of this file."""
        return Origin(self.file, digest(self.source, self.file, self.size, self.stamp, self.settings))

    def is_current(self, planned: "FileRecord") -> bool:
        """Whether reading the file again would give the same. A file with no stamp can't show that."""
        return bool(planned.stamp) and (self.origin, self.selection) == (planned.origin, planned.selection)

    def is_redone_by(self, new: "FileRecord") -> bool:
        """Whether `new` read the same rows with other settings. A file that was overwritten with others is not."""
        if self.settings == new.settings or self.first is None or self.last is None:
            return False
        if (self.size, self.stamp) == (new.size, new.stamp):
            return True
        middle = self.first + (self.last - self.first) / 2
        is_same_span = new.first is not None and new.last is not None and new.first <= middle <= new.last
        return is_same_span or ((self.size, self.rows_read) == (new.size, new.rows_read) and self._is_near(new))

    def take(self, summary: FileSummary) -> None:
        """Fill in what reading the file showed."""
        counts = summary.counts
        dropped = {reason: count for reason, count in counts.dropped.items() if count}
        self.first, self.last, self.day_first = moment(summary.first), moment(summary.last), summary.day_first
        self.rows_read, self.rows_stored = counts.read, counts.kept
        self.reasons, self.rows_dropped = list(dropped), list(dropped.values())
        self.notes = counts.notes() + ([] if counts.kept or counts.notes() else ["It has no rows."])

    def meet(self, overlap: Overlap) -> None:
        """Fill in what merging its rows showed."""
        self.repeats, self.conflicts = overlap.repeats, overlap.conflicts + overlap.corrections
        what = "registers" if self.source == "registers" else "lines"
        if overlap.repeats:
            self.notes.append(
                f"Repeated {what}, in this file or shared with another, stored once: {overlap.repeats:,}."
            )
        if overlap.conflicts:
            self.notes.append(
                f"{counted(overlap.conflicts, 'conflicting value')} among repeated {what}. "
                "The file whose name sorts last wins, and within a file the last row."
            )
        if overlap.corrections:
            count = counted(overlap.corrections, "value")
            self.notes.append(f"{count} in conflict with the file as it was before. The new content wins.")

    def _is_near(self, new: "FileRecord") -> bool:
        return bool(self.first and new.first and abs(self.first - new.first) < timedelta(days=1))


def stored_records(store: Store, farm: str) -> dict[tuple[str, str], FileRecord]:
    """The farm's rows of `files`, by source and file."""
    rows = store.read(FILES, farm, columns=[column.name for column in fields(FileRecord)]).to_pylist()
    return {(row["source"], row["file"]): FileRecord(**row) for row in rows}


def planned_record(kind: str, export: Export, reading: Reading) -> FileRecord:
    """The record that reading an export now would fill in."""
    selection = digest(getattr(reading.source, "exclude", ()), reading.exclude_turbines)
    return FileRecord(kind, export.name, export.size, export.stamp, settings_of(reading), selection, rules_of(reading))


def settings_of(reading: Reading) -> str:
    """Changes when rows would be read differently. Defaults are left out, so that a new key changes nothing."""
    source = reading.source
    given = source.model_dump(mode="json", exclude=_NOT_ABOUT_READING, exclude_defaults=True)
    return digest(given, source.timezone or reading.timezone)


def rules_of(reading: Reading) -> str:
    """Changes when stored lines would give other events or failures."""
    given = reading.source.model_dump(mode="json", include={"severity", "repairs"}, exclude_defaults=True)
    return digest(given, getattr(reading.source, "end", ()) == (NEXT_LINE,))


def digest(*parts: Any) -> str:
    """A short checksum."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def moment(micros: int | None) -> datetime | None:
    """UTC microseconds as a time."""
    return None if micros is None else datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=micros)
