"""Cuts a large text file into ranges of rows, which tasks can read side by side."""

from collections.abc import Iterator
from dataclasses import replace

from windsift.ingest.readers.cells.times import DAY
from windsift.ingest.readers.cells.zones import clock_changes
from windsift.ingest.readers.errors import Unreadable, damage_explained
from windsift.ingest.readers.files.listing import ByteRange, Export, open_file
from windsift.ingest.readers.files.streams import is_plain_text
from windsift.ingest.readers.formats.delimited import line_ends
from windsift.ingest.readers.layout.layouts import Layout
from windsift.ingest.readers.opening import FileSummary, Reading, open_export
from windsift.ingest.readers.rows.row_keys import RowKeyReader

_SCAN_BYTES = 1 << 20


def split_export(export: Export, reading: Reading, part_bytes: int) -> list[Export]:
    """Parts of about `part_bytes` that together give the export's rows, or else the export alone.

    Scans the file once, without parsing it. No cut lies in a quoted cell, near a change of the clock, whose rows are
    told apart by their order, or below a header that has changed.
    """
    if export.size < 1.5 * part_bytes:
        return [export]
    try:
        with damage_explained():
            if not is_plain_text(export):
                return [export]
            ((sheet, layout),) = open_export(export, reading, FileSummary().counts)
            quote = b"'" if "quote" in sheet.dialect() else b'"'
            cuts = [(0, 1)]
            for block in _blocks(export, layout, quote, min(_SCAN_BYTES, part_bytes // 4 + 1)):
                is_due = block.start - cuts[-1][0] >= part_bytes and export.size - block.start >= part_bytes // 2
                if is_due and not _is_near_a_clock_change(replace(export, part=block), reading):
                    cuts.append((block.start, block.line))
    except Unreadable:
        return [export]  # reading it says what is wrong
    ends = [*(start for start, _ in cuts[1:]), export.size]
    parts = [replace(export, part=ByteRange(start, end, line)) for (start, line), end in zip(cuts, ends, strict=True)]
    return parts if len(parts) > 1 else [export]


def _blocks(export: Export, layout: Layout, quote: bytes, size: int) -> Iterator[ByteRange]:
    """The file's blocks of lines that begin outside quotes, for as long as its header holds."""
    name, header = layout.time[0].encode(), None
    start, line, quotes = 0, 1, 0
    with open_file(export.location) as file:
        while block := file.read(size) + file.readline():
            if quotes % 2 == 0:
                yield ByteRange(start, start + len(block), line)
            # The first block may have titles too. Lines of data may hold the name, and then the cuts end early.
            if header is None:
                header = {text.strip(b"\xef\xbb\xbf") for text in block.splitlines() if name in text}
            elif name in block and any(name in text and text not in header for text in block.splitlines()):
                return
            start, line = start + len(block), line + line_ends(block)
            quotes += quote in block and block.count(quote)


def _is_near_a_clock_change(part: Export, reading: Reading) -> bool:
    """Whether the part's first row lies within a day of one."""
    summary = FileSummary()
    ((sheet, layout),) = open_export(part, reading, summary.counts)
    if layout.zone.utcoffset(None) is not None:
        return False
    keyed = next(RowKeyReader(sheet, layout, reading, summary, numbers=True).rows(), None)
    return keyed is None or clock_changes(layout.zone, int(keyed.time[0]) - DAY, int(keyed.time[0]) + DAY)
