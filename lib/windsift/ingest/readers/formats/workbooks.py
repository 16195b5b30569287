"""Excel and OpenDocument workbooks. Their cells become text, and are then read like any other export's."""

import re
import zipfile
from collections.abc import Collection, Iterator
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import IO, Any

import numpy as np

from windsift.core.text import folded
from windsift.ingest.readers import limits
from windsift.ingest.readers.cells.numbers import NumberReader, decimal_mark
from windsift.ingest.readers.errors import SettingNeeded, Unreadable
from windsift.ingest.readers.files.streams import allowed_bytes
from windsift.ingest.readers.formats.sheets import SAMPLE_ROWS, Batch, ColumnRequest, Sheet, table_of
from windsift.ingest.readers.layout.headers import find_header, sample_of
from windsift.ingest.readers.row_counts import RowCounts, quoted, quoted_list
from windsift.ingest.settings import Source

_BATCH_CELLS = 500_000
_CELL_PLACE = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})([0-9]{1,7})"')
_THREE_DECIMALS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


class WorkbookSheet(Sheet):
    """One sheet."""

    def __init__(self, sheet: Any, source: Source, wanted: Collection[str]) -> None:
        self._sheet, self.title = sheet, sheet.name
        rows = list(islice(self._rows(), limits.MAX_HEADER_LINE + SAMPLE_ROWS))
        self.header = find_header(rows, wanted, source.header_line and source.header_line - 1)
        data = sample_of(rows[self.header.data_row :])[:SAMPLE_ROWS]
        self.sample = table_of(data, self.header.names)
        self.numbers = NumberReader(None, source.decimal or decimal_mark(c for row in data[:50] for c in row))

    def dialect(self) -> dict[str, str]:
        return {"format": "workbook", "sheet": str(self.title), "header line": str(self.header.row + 1)}

    def batches(self, request: ColumnRequest, counts: RowCounts) -> Iterator[Batch]:
        rows, line = islice(self._rows(), self.header.data_row, None), self.header.data_row + 1
        while some := list(islice(rows, _BATCH_CELLS // len(self.header.names) + 1)):
            yield Batch(table_of(some, self.header.names), np.arange(line, line + len(some)))
            line += len(some)

    def _rows(self) -> Iterator[list[str]]:
        """Every row from the sheet's first. A cell that is merged downwards counts in each of its rows."""
        left = self._sheet.start[1]
        merged: dict[int, list[int]] = {}
        for (top, column), (bottom, _) in getattr(self._sheet, "merged_cell_ranges", None) or ():
            for number in range(top + 1, min(bottom, self._sheet.end[0]) + 1):
                merged.setdefault(number, []).append(column - left)
        above: list[str] = []
        for number, values in enumerate(self._sheet.iter_rows()):
            row = [value if type(value) is str else _text(value) for value in values]
            for column in merged.get(number, ()):
                if 0 <= column < min(len(row), len(above)):
                    row[column] = above[column]
            above = row
            yield row


def workbook_sheets(file: IO[bytes], source: Source, wanted: Collection[str]) -> list[Sheet]:
    """The sheets that hold a table, or the configured one."""
    from python_calamine import CalamineError, CalamineWorkbook

    _check_size(file)
    file.seek(0)
    try:
        book = CalamineWorkbook.from_filelike(file)
        names = [name for name in book.sheet_names if source.sheet is None or folded(name) == folded(source.sheet)]
        if not names and source.sheet is not None:
            cause = f"it has no sheet {quoted(source.sheet)}, only {quoted_list(book.sheet_names)}."
            raise SettingNeeded(cause, setting="Change `sheet`")
        filled = [sheet for sheet in map(book.get_sheet_by_name, names) if sheet.start is not None]
    except CalamineError as error:
        raise Unreadable(f"it can't be opened as a workbook ({error}). Save it again, with no password.") from error
    sheets: list[Sheet] = []
    refusal = Unreadable("it is empty. Export it again, or remove it.")
    for sheet in filled:
        try:
            sheets.append(WorkbookSheet(sheet, source, wanted))
        except SettingNeeded as error:
            refusal = error
    if not sheets:
        raise refusal
    return sheets


def _check_size(file: IO[bytes]) -> None:
    """The reader holds a sheet as a full grid, so one cell in a far corner would take gigabytes."""
    if file.read(2) != b"PK":
        return
    with zipfile.ZipFile(file) as archive:
        entries = archive.infolist()
        if not any(entry.filename.endswith(("[Content_Types].xml", "mimetype")) for entry in entries):
            raise Unreadable(
                f"it is a zip archive that is empty, lies in another, holds over {limits.MAX_ARCHIVE_MEMBERS:,} files "
                "or is not named .zip. Unpack it first."
            )
        size, packed = sum(entry.file_size for entry in entries), sum(entry.compress_size for entry in entries)
        allowed = min(limits.MAX_WORKBOOK_BYTES, allowed_bytes(packed))
        if size > allowed:
            raise Unreadable(f"it unpacks to {size:,} bytes, and the limit is {allowed:,}. Save it as CSV.")
        for entry in entries:
            if "worksheets/" in entry.filename and (cells := _extent(archive, entry)) > limits.MAX_SHEET_CELLS:
                raise Unreadable(
                    f"a sheet spans {cells:,} cells, and the limit is {limits.MAX_SHEET_CELLS:,}. Save it as CSV."
                )


def _extent(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> int:
    columns, rows = {b"A"}, 0
    with archive.open(entry) as xml:
        while piece := xml.read(1 << 22):
            if places := _CELL_PLACE.findall(piece):
                columns.update(column for column, _ in places)
                rows = max(rows, int(places[-1][1]))
    widest = max(columns, key=lambda letters: (len(letters), letters))
    return rows * sum((letter - 64) * 26**power for power, letter in enumerate(reversed(widest)))


def _text(value: Any) -> str:
    if isinstance(value, float):
        text = str(int(value)) if value.is_integer() else repr(value)
        # An exponent keeps the point from being taken for a thousands mark.
        return text + "e0" if _THREE_DECIMALS.fullmatch(text) else text
    if isinstance(value, datetime):
        return (value + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.min
    if isinstance(value, timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return str(value)
