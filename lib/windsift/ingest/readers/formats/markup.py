"""Workbooks that are text: Excel 2003 XML, and the HTML tables that web portals name `.xls`.

One forgiving parser reads both, since vendors' XML is often not well formed. It expands no declared entities.
"""

import re
from contextlib import suppress
from datetime import datetime
from html.parser import HTMLParser
from typing import IO, Any

from windsift.ingest.readers import limits
from windsift.ingest.readers.errors import Unreadable
from windsift.ingest.readers.files.encodings import decoded
from windsift.ingest.readers.formats.workbooks import Grid


def markup_grids(stream: IO[bytes], encoding: str | None) -> list[Grid]:
    """The document's tables."""
    content = stream.read(limits.MAX_MARKUP_BYTES + 1)
    if len(content) > limits.MAX_MARKUP_BYTES:
        raise Unreadable(f"it is XML or HTML of more than {limits.MAX_MARKUP_BYTES:,} bytes. Save it as CSV.")
    declared = re.search(rb"(?i)(?:encoding|charset)=[\"']?([\w-]+)", content[:1000])
    parser = _TableParser()
    try:
        parser.feed(decoded(content, encoding, declared[1].decode() if declared else None))
    except (AssertionError, ValueError) as error:
        raise Unreadable(f"its markup is damaged ({error}). Export it again.") from error
    if parser.open_tables:
        raise Unreadable("it is damaged or still being written (a table does not end). Export or copy it again.")
    if not parser.tables:
        kind = "HTML" if re.search(rb"(?i)<(!doctype )?html", content[:1000]) else "XML"
        raise Unreadable(f"it is {kind} that holds no table. Save it as CSV, Parquet or an Excel workbook.")
    return [Grid(table.name, table.rows.__iter__, table.is_hidden) for table in parser.tables]


class _Table:
    """Rows that grow cell by cell. Places count from 0, and skipped ones are empty."""

    def __init__(self, name: str) -> None:
        self.name, self.is_hidden = name, False
        self.rows: list[list[Any]] = []
        self._spanning: dict[int, tuple[Any, int]] = {}
        self._cells = 0

    def add_row(self, place: int | None) -> None:
        self.end_row()
        count = 1 if place is None else max(place + 1 - len(self.rows), 1)
        self._count(count * 10)
        self.rows += [[] for _ in range(count)]

    def add_cell(self, value: Any, place: int | None, across: int, down: int) -> None:
        """A cell that is merged with `across` more on its right and `down` more below."""
        row = self.rows[-1]
        self._count(across + (0 if place is None else max(place - len(row), 0)) + 1)
        while self._spanned(len(row)) is not None if place is None else len(row) < place:
            row.append(self._spanned(len(row)) or "")
        if down:
            self._spanning[len(row)] = (value, len(self.rows) + down)
        row += [value, *[""] * across]

    def end_row(self) -> None:
        while self.rows and self._spanned(len(self.rows[-1])) is not None:
            self._count(1)
            self.rows[-1].append(self._spanned(len(self.rows[-1])))

    def _spanned(self, place: int) -> Any:
        value, last_row = self._spanning.get(place, (None, 0))
        return value if len(self.rows) <= last_row else None

    def _count(self, cells: int) -> None:
        self._cells += cells
        if self._cells > limits.MAX_SHEET_CELLS:
            raise Unreadable(f"a sheet spans more than {limits.MAX_SHEET_CELLS:,} cells. Save it as CSV.")


class _TableParser(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.tables: list[_Table] = []
        self.open_tables: list[_Table] = []
        self._sheet: str | None = None
        self._cell: dict[str, str] | None = None
        self._text: list[str] = []
        self._within: str | None = None
        """`comment` or `visible`, whose text is no cell's."""

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag, given = tag.rpartition(":")[2], {name.rpartition(":")[2]: value or "" for name, value in attrs}
        if tag in ("table", "row", "tr", "cell", "td", "th"):
            self._end_cell()
        if tag == "worksheet":
            self._sheet = given.get("name")
        elif tag == "table":
            self.tables.append(_Table(self._sheet or f"table {len(self.tables) + 1}"))
            self.open_tables.append(self.tables[-1])
        elif tag in ("row", "tr") and self.open_tables:
            self.open_tables[-1].add_row(_place(given))
        elif tag in ("cell", "td", "th") and self.open_tables and self.open_tables[-1].rows:
            self._cell, self._text = given, []
        elif tag in ("comment", "visible"):
            self._within = tag
        elif self._cell is not None and not self._within:
            self._cell.setdefault("type", given.get("type", ""))
            self._text += [" "] * (tag == "br")

    def handle_endtag(self, tag: str) -> None:
        tag = tag.rpartition(":")[2]
        if tag in ("table", "row", "tr", "cell", "td", "th"):
            self._end_cell()
        if tag == "table" and self.open_tables:
            self.open_tables.pop().end_row()
        elif tag == self._within:
            self._within = None

    def handle_data(self, data: str) -> None:
        if self._within == "visible" and "hidden" in data.lower() and self.tables:
            self.tables[-1].is_hidden = True
        elif self._cell is not None and not self._within:
            self._text.append(data)

    def unknown_decl(self, data: str) -> None:
        if data.startswith("CDATA["):
            self.handle_data(data.removeprefix("CDATA["))

    def _end_cell(self) -> None:
        if (cell := self._cell) is not None:
            across = int(cell.get("mergeacross") or 0) + int(cell.get("colspan") or 1) - 1
            down = int(cell.get("mergedown") or 0) + int(cell.get("rowspan") or 1) - 1
            value = _typed("".join(self._text).strip(), cell.get("type"))
            self.open_tables[-1].add_cell(value, _place(cell), max(across, 0), max(down, 0))
            self._cell = None


def _place(attributes: dict[str, str]) -> int | None:
    return int(attributes["index"]) - 1 if attributes.get("index") else None


def _typed(text: str, kind: str | None) -> Any:
    with suppress(ValueError):
        if kind == "Number":
            return float(text)
        if kind == "DateTime":
            moment = datetime.fromisoformat(text)
            return moment.time() if moment.year < 1900 else moment
    return text
