"""Prints rows as a table, CSV or JSON, so that users' text stays text."""

import csv
import json
import re
import sys
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

from windsift.core.cells import plain, spreadsheet_cell

FORMATS = ("table", "csv", "json")
Row = Mapping[str, Any]

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def print_rows(rows: Iterable[Row], columns: Sequence[str], style: str) -> None:
    """Write rows to standard output in one of `FORMATS`."""
    if style == "json":
        sys.stdout.writelines(_json_lines(rows))
    elif style == "csv":
        writer = csv.writer(sys.stdout)
        writer.writerow(map(spreadsheet_cell, columns))
        writer.writerows([spreadsheet_cell(row[name]) for name in columns] for row in rows)
    else:
        sys.stdout.writelines(_table_lines(rows, columns))


def printable(text: str) -> str:
    """Text with no character that a terminal would obey."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def _json_lines(rows: Iterable[Row]) -> Iterator[str]:
    yield "["
    for number, row in enumerate(rows):
        yield ("," if number else "") + "\n" + json.dumps(plain(row), ensure_ascii=False)
    yield "\n]\n"


def _table_lines(rows: Iterable[Row], columns: Sequence[str]) -> Iterator[str]:
    cells = [[printable(name) for name in columns], *([_shown(row[name]) for name in columns] for row in rows)]
    widths = [min(max(map(_width, column)), 60) for column in zip(*cells, strict=True)]
    for line in cells:
        yield (
            "  ".join(cell + " " * (width - _width(cell)) for cell, width in zip(line, widths, strict=True)).rstrip()
            + "\n"
        )


def _shown(value: Any) -> str:
    if value is None:
        return "-"
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M:%S}"
    if isinstance(value, list):
        is_long = len(value) > 8 and not isinstance(value[0], str)
        return f"({len(value)} values)" if is_long else ", ".join(map(_shown, value))
    return printable(str(value))


def _width(text: str) -> int:
    return len(text) if text.isascii() else sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text)
