"""Finds a wrong pattern, column or variable within seconds, before Spark starts."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc

from windsift.core.errors import ConfigError, InputError
from windsift.core.section import matches
from windsift.core.text import folded
from windsift.engine.session import needs_delta
from windsift.ingest.jobs.file_records import FileRecord, planned_record, records_in, settings_of
from windsift.ingest.readers.clock_zones import check_zones
from windsift.ingest.readers.errors import Ambiguous, OtherContent, SettingNeeded, Unreadable, damage_explained
from windsift.ingest.readers.files.listing import Export
from windsift.ingest.readers.layout.layouts import hint
from windsift.ingest.readers.opening import FileSummary, Opened, open_export
from windsift.ingest.readers.row_counts import quoted
from windsift.ingest.readers.sources import (
    exports_of,
    is_in_catalog,
    named_log_columns,
    named_variables,
    reading_of,
    rows_of,
    sources_of,
)
from windsift.ingest.tables import FILES
from windsift.store.base import Store
from windsift.store.catalogue import stored_variables
from windsift.store.scopes import Scope

if TYPE_CHECKING:
    from windsift.config.farm import Farm
    from windsift.config.root import Config

PATIENCE_S = 15
"""After this long the doubt is left to ingest itself, which reads every file anyway."""


def precheck(config: Config, may_start_spark: bool = True, store: Store | None = None) -> None:
    """Raise `ConfigError` or `InputError` for what would make every file of a source fail.

    With a `store`, no file is opened that it has read as it is. Without, it is opened only once something seems wrong,
    since some stores need Spark for that. Without `may_start_spark`, such a store counts as empty.
    """
    for farm in config.farms:
        for role, name in farm.roles:
            if name and matches(name, farm.registers.exclude):
                where = config.where(farm, f"roles.{role}")
                raise ConfigError(f"{where} is {quoted(name)}, which `registers.exclude` leaves out. Change either.")
        kinds = [kind for kind, source in sources_of(farm).items() if not is_in_catalog(config, source)]
        checks = [_SourceCheck(config, farm, kind, may_start_spark or not needs_delta(config), store) for kind in kinds]
        for check in checks:
            check.run()
        if not all(check.was_read for check in checks):
            check_zones(config, farm)


class _SourceCheck:
    def __init__(self, config: Config, farm: Farm, kind: str, may_open_store: bool, store: Store | None) -> None:
        self._config, self._farm, self._kind, self._may_open_store = config, farm, kind, may_open_store
        self._source, self._where = sources_of(farm)[kind], config.where(farm, kind)
        self._reading = replace(reading_of(farm, self._source), latest=None)  # only the store can vouch for the clock
        self._exports, self._unmatched = exports_of(config, farm, self._source, kind)
        self._given, self._deadline = store, 0.0

    def run(self) -> None:
        self._deadline = time.monotonic() + PATIENCE_S
        if self._unmatched and not self._is_stored:
            pattern, location = self._unmatched[0], self._config.resolve(self._unmatched[0])
            looked = "" if location == pattern else f" (that is, {location})"
            raise InputError(f"No file matches {pattern}{looked}. Change `files` under {self._where}.")
        if self.was_read or self._some_file_reads() or not self._exports:
            self._check_names()

    @cached_property
    def was_read(self) -> bool:
        """Whether the store that was given holds the first export as it is, read with these settings."""
        if self._given is None or not self._exports:
            return False
        first, planned = self._exports[0], planned_record(self._farm, self._kind, None).of_export(self._exports[0])
        rows = self._files.filter(pc.field("file") == first.name)
        return any(record.rows_stored and record.is_current(planned) for record in records_in(rows).values())

    @cached_property
    def _store(self) -> Store:
        from windsift.engine.opening import open_store

        return self._given or open_store(self._config)

    @property
    def _files(self) -> pa.Table:
        is_own = (pc.field("farm") == self._farm.name) & (pc.field("source") == self._kind)
        return self._store.scan_once(FILES, [Scope()]).filter(is_own)

    @cached_property
    def _records(self) -> list[FileRecord]:
        records = records_in(self._files).values() if self._may_open_store else ()
        return [record for record in records if not record.passed_over]

    @cached_property
    def _is_stored(self) -> bool:
        return bool(self._records or self._stored_names())

    @property
    def _is_late(self) -> bool:
        return time.monotonic() > self._deadline

    def _some_file_reads(self) -> bool:
        refusals: list[tuple[Export, Unreadable]] = []
        for export in self._exports:
            summary = FileSummary()
            try:
                with damage_explained():
                    next(rows_of(open_export(export, self._reading, summary.counts), self._reading, summary), None)
                return True
            except Unreadable as error:
                refusals.append((export, error))
            if self._is_late:
                return False
        settings = settings_of(self._farm, self._kind)
        if not refusals or any(record.settings == settings for record in self._records):
            return False  # the settings have worked before, so it is the files that are at fault
        export, worst = min(refusals, key=lambda refusal: _mildness(refusal[1]))
        if isinstance(worst, Ambiguous) and any(record.day_first is not None for record in self._records):
            return True
        if isinstance(worst, SettingNeeded) or (self._kind == "registers" and not self._is_stored):
            raise InputError(worst.explained(export.name, self._where))
        return False

    def _check_names(self) -> None:
        if self._kind == "registers":
            named = named_variables(self._farm)
            named = {name: key for name, key in named.items() if not matches(name, self._farm.registers.exclude)}
        else:
            named = named_log_columns(self._farm, self._kind)
        seen: dict[str, str] = {}
        for names in self._names():
            seen |= {folded(name): name for name in names}
            named = {name: key for name, key in named.items() if folded(name) not in seen}
            if not named or self._is_late:
                return
        if seen:
            name, key = next(iter(named.items()))
            what = "variable" if self._kind == "registers" else "column"
            raise ConfigError(
                f"{self._config.where(self._farm, key)}: no file has a {what} {quoted(name)}. "
                + hint(name, seen.values(), f"The {what}s")
            )

    def _names(self) -> Iterator[list[str]]:
        """The names that there are, cheapest first."""
        yield self._stored_names() if self.was_read else []
        for number, export in enumerate(self._exports):
            try:
                with damage_explained():
                    yield from self._names_in(open_export(export, self._reading, FileSummary().counts))
            except Unreadable:
                continue
            if number == 0:
                yield self._stored_names()
        yield self._stored_names()

    def _stored_names(self) -> list[str]:
        has_variables = self._kind == "registers" and self._may_open_store
        return list(stored_variables(self._store, self._farm.name)) if has_variables else []

    def _names_in(self, opened: Opened) -> Iterator[list[str]]:
        is_plain = not any(layout.tag or layout.turbine_pattern for _, layout in opened)
        if is_plain and not (self._kind == "registers" and self._farm.rename_variables):
            yield [name for sheet, _ in opened for name in sheet.header.names]
            return
        summary, reading = FileSummary(), replace(self._reading, day_first=True, interval_min=1)  # only names matter
        yield from (list(registers.values) for registers in rows_of(opened, reading, summary))
        yield list(summary.variables)


def _mildness(error: Unreadable) -> int:
    """The refusal that says most about the configuration comes first."""
    return 2 if isinstance(error, OtherContent) else 0 if isinstance(error, SettingNeeded) else 1
