"""Streams the lines of an alarm log or a logbook."""

import json
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from windsift.ingest.readers.cells.durations import UNIT_SECONDS, duration_text, unit_in, written_seconds
from windsift.ingest.readers.cells.numbers import is_number
from windsift.ingest.readers.cells.texts import as_text, clean_label, cleaned, coded
from windsift.ingest.readers.cells.times import DAY, NAT, SECOND
from windsift.ingest.readers.cells.zones import instants_of
from windsift.ingest.readers.formats.headers import is_unnamed
from windsift.ingest.readers.formats.sheets import Sheet
from windsift.ingest.readers.layout.layouts import Layout
from windsift.ingest.readers.opening import FileSummary, Opened, Reading
from windsift.ingest.readers.row_counts import RowCounts, quoted
from windsift.ingest.readers.rows.row_keys import KeyedRows, RowKeyReader, note_span
from windsift.ingest.readers.transitions import TRANSITION, transitions_of
from windsift.ingest.settings import Source

SHEET = "(sheet)"
"""The key in `details` for a line's sheet, where a workbook has several."""
_MAX_DURATION_S = 10 * 365 * 86_400
_TIME = pa.timestamp("us", tz="UTC")
LINE_SCHEMA = pa.schema(
    [
        ("turbine", pa.string()),
        ("time", _TIME),
        ("end", _TIME),
        ("has_end", pa.bool_()),
        ("code", pa.string()),
        ("description", pa.string()),
        ("details", pa.string()),
        ("line", pa.int64()),
    ]
)
"""A logbook's component stands in `code`."""


def read_lines(opened: Opened, reading: Reading, summary: FileSummary) -> Iterator[pa.Table]:
    """Every line of an export. `summary` is complete once the last has been taken."""
    for sheet, layout in opened:
        key_reader = RowKeyReader(sheet, layout, reading, summary, numbers=False)
        summary.variables.update(dict.fromkeys(sheet.header.names))
        summary.has_transitions |= layout.transitions is not None
        for keyed in key_reader.rows():
            note_span(summary, keyed.turbines, keyed.turbine, keyed.time)
            yield _lines(keyed, sheet, layout, reading, key_reader, summary.counts, len(opened) > 1)


def _lines(
    keyed: KeyedRows,
    sheet: Sheet,
    layout: Layout,
    reading: Reading,
    key_reader: RowKeyReader,
    counts: RowCounts,
    is_one_of_several: bool,
) -> pa.Table:
    cells, count = keyed.batch.cells, len(keyed.time)
    unsaid = {*layout.time, *layout.end, layout.turbine}
    texts = {name: cleaned(cells[name]) for name in cells.column_names if name not in unsaid and not is_unnamed(name)}
    if is_one_of_several and sheet.title:
        texts[SHEET] = [sheet.title] * count
    if layout.transitions:
        texts[TRANSITION] = transitions_of(texts[layout.transitions.column], layout.transitions)
        if others := [row for row, way in enumerate(texts[TRANSITION]) if way == "neither"]:
            cell = texts[layout.transitions.column][others[0]] or ""
            example = f"line {keyed.batch.lines[others[0]]}: {quoted(cell)}"
            counts.count("Lines on which no alarm comes or goes, which are no events: {}", len(others), example)
    if layout.code:
        texts[layout.code] = cleaned(cells[layout.code], clean_label)
    if layout.component:
        texts[layout.component] = cleaned(cells[layout.component], lambda cell: clean_label(cell.strip(". ")))
    described = zip(*(texts.get(name) or cleaned(cells[name]) for name in layout.description), strict=True)
    end, has_end = np.full(count, NAT), np.zeros(count, bool)
    if layout.end:
        end, has_end = _ends(keyed, layout, key_reader, counts)
    if layout.duration and not has_end.all():
        end = np.where(has_end, end, _ends_by_duration(keyed, layout.duration, sheet, reading.source, counts))
        has_end = has_end | (end != NAT)
    columns = {
        "turbine": pa.array(keyed.turbines, pa.string()).take(keyed.turbine),
        "time": keyed.time,
        "end": pa.array(end, _TIME, mask=end == NAT),
        "has_end": has_end,
        "code": texts.get(layout.code or layout.component or "", [None] * count),
        "description": [" ".join(filter(None, parts)) or None for parts in described] or [None] * count,
        "details": _details(texts) or ["{}"] * count,
        "line": keyed.batch.lines,
    }
    return pa.table(columns, schema=LINE_SCHEMA)


def _details(texts: dict[str, list[str | None]]) -> list[str]:
    rows = list(zip(*texts.values(), strict=True))
    written = {
        row: json.dumps({name: text for name, text in zip(texts, row, strict=True) if text}, ensure_ascii=False)
        for row in set(rows)
    }
    return [written[row] for row in rows]


def _ends(
    keyed: KeyedRows, layout: Layout, key_reader: RowKeyReader, counts: RowCounts
) -> tuple[np.ndarray, np.ndarray]:
    """Each line's end, and whether it gives one, be it a wrong one."""
    stamps = key_reader.stamps(keyed.batch, layout.end)
    instants = instants_of(stamps, layout.zone)
    end = np.where(instants.early < keyed.time, instants.late, instants.early)
    # A time that was read from one column is no word for "none".
    doubted = np.flatnonzero((stamps.micros == NAT) | (len(layout.end) > 1))
    blank = stamps.blank.copy()
    blank[doubted] |= coded(keyed.batch.cells[layout.end[-1]].take(doubted), clean_label)[0] < 0
    end[blank] = NAT
    if len(layout.end) == 2 and layout.end[0] == layout.time[0]:  # one date for both, so it ran past midnight
        end[(end != NAT) & (end < keyed.time)] += DAY
    has_end = end != NAT
    for oddity, odd in (
        ("Ends that can't be read, stored as unknown: {}", ~has_end & ~blank),
        ("Lines that end before they start, stored with no end: {}", has_end & (end < keyed.time)),
    ):
        if len(rows := np.flatnonzero(odd)):
            cell = as_text(keyed.batch.cells[layout.end[-1]])[rows[0]].as_py()
            counts.count(oddity, len(rows), f"line {keyed.batch.lines[rows[0]]}: {quoted(cell)}")
    return np.where(end < keyed.time, NAT, end), has_end


def _ends_by_duration(keyed: KeyedRows, name: str, sheet: Sheet, source: Source, counts: RowCounts) -> np.ndarray:
    """Each line's start plus its duration, or `NAT`."""
    column, lines = duration_text(keyed.batch.cells[name]), keyed.batch.lines
    unit = getattr(source, "duration_unit", None) or unit_in(f"{name} {sheet.header.units.get(name, '')}")
    places, texts = coded(column, clean_label)
    seconds = np.array([*(written_seconds(text, unit) for text in texts), None], dtype=float)[places]
    is_bare = np.array([*map(is_number, texts), False])[places] & np.isnan(seconds)
    if unit and is_bare.any():
        seconds[is_bare] = UNIT_SECONDS[unit] * sheet.numbers.read(name, column.filter(is_bare), lines[is_bare]).values
    elif is_bare.any():
        counts.warnings["duration"] = (
            f"The numbers in {quoted(name)} have no unit, so those lines are stored with no end. Set `duration_unit`."
        )
    is_read = (seconds >= 0) & (seconds <= _MAX_DURATION_S)
    if len(rows := np.flatnonzero(~is_read & (places >= 0) & ~(is_bare & (unit is None)))):
        example = f"line {lines[rows[0]]}: {quoted(texts[places[rows[0]]])}"
        counts.count("Durations that can't be read, stored with no end: {}", len(rows), example)
    return np.where(is_read, keyed.time + np.round(np.where(is_read, seconds, 0) * SECOND).astype(np.int64), NAT)
