"""Rows as a CSV download that a spreadsheet opens safely."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

from flask import Response

from windsift.core.cells import spreadsheet_cell

_BATCH_ROWS = 5000


def csv_response(name: str, columns: Sequence[str], rows: Iterable[Iterable[Any]]) -> Response:
    """The rows are sent as they come."""
    stem = re.sub(r"[^A-Za-z0-9_]+", "-", name).strip("-")
    headers = {"Content-Disposition": f'attachment; filename="{stem}.csv"'}
    return Response(_text(columns, iter(rows)), mimetype="text/csv", headers=headers)


def records_response(name: str, columns: Sequence[str], records: Iterable[Mapping[str, Any]]) -> Response:
    """The same for rows that are dictionaries."""
    return csv_response(name, columns, ([record[column] for column in columns] for record in records))


def _text(columns: Sequence[str], rows: Iterator[Iterable[Any]]) -> Iterator[str]:
    yield "\ufeff"  # without this mark, Excel takes UTF-8 for the local code page
    batch: list[Iterable[Any]] = [columns]
    while batch:
        text = io.StringIO()
        csv.writer(text).writerows(map(spreadsheet_cell, row) for row in batch)
        yield text.getvalue()
        batch = list(islice(rows, _BATCH_ROWS))
