"""Reads exports as ingest would, for as long as a user cares to wait, and keeps what `check` and `init` need."""

import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from windsift.ingest.readers.errors import Undecided, Unreadable, damage_explained
from windsift.ingest.readers.layouts import Layout
from windsift.ingest.readers.lines import LINE_SCHEMA
from windsift.ingest.readers.listing import Export
from windsift.ingest.readers.opening import Findings, Reading, open_export
from windsift.ingest.readers.registers import Registers
from windsift.ingest.readers.sources import agreed, own_order, rows_of
from windsift.ingest.readers.times import DAY

if TYPE_CHECKING:
    import pandas as pd

_SAMPLE_CELLS = 2_000_000


@dataclass
class Look:
    """What one export showed.

    Attributes:
        whole: whether it was read to its end. If not, the findings are those of its first rows.
        days: by turbine, the days since 1970 that have registers.
        variables: those that had a number in the rows read.
        sample: its largest batch of registers.
    """

    export: Export
    findings: Findings = field(default_factory=Findings)
    dialects: list[dict[str, str]] = field(default_factory=list)
    layouts: list[Layout] = field(default_factory=list)
    refusal: Unreadable | None = None
    whole: bool = False
    days: dict[str, set[int]] = field(default_factory=lambda: defaultdict(set))
    lines: list[pa.Table] = field(default_factory=list)
    variables: dict[str, None] = field(default_factory=dict)
    sample: Registers | None = None


def look_at_all(exports: Sequence[Export], reading: Reading, seconds: float, samples: int = 0) -> list[Look]:
    """Whole files for `seconds`, then first rows alone for as long again. Files beyond that are left out.

    `samples` files, spread over all, are read first and keep a sample.
    """
    started = time.monotonic()
    step = max(1, len(exports) // max(samples, 1))
    sampled = list(range(0, len(exports), step))[:samples]
    looks = {}
    for number in dict.fromkeys([*sampled, *range(len(exports))]):
        if number not in sampled and time.monotonic() > started + 2 * seconds:
            break
        looks[number] = look_at(exports[number], reading, started + seconds, number in sampled)
    if waiting := [number for number, look in looks.items() if isinstance(look.refusal, Undecided)]:
        orders = [look.findings.day_first for look in looks.values()]
        unseen = (own_order(export, reading) for number, export in enumerate(exports) if number not in looks)
        if not any(order is not None for order in orders):
            orders.append(next((order for order in unseen if order is not None), None))
        intervals = {look.findings.interval_min for look in looks.values()} - {None}
        settled = replace(
            reading, day_first=agreed(orders), interval_min=intervals.pop() if len(intervals) == 1 else None
        )
        for number in waiting:
            looks[number] = look_at(exports[number], settled, started + 2 * seconds, number in sampled)
    return [looks[number] for number in sorted(looks)]


def look_at(export: Export, reading: Reading, deadline: float, keep_sample: bool = False) -> Look:
    """Read one export until its end, or the first batch after the deadline."""
    look, opened = Look(export), []
    try:
        with damage_explained():
            opened = open_export(export, reading, look.findings.tally)
            for number, rows in enumerate(rows_of(opened, reading, look.findings)):
                if isinstance(rows, Registers):
                    _take_registers(look, rows, keep_sample)
                else:
                    look.lines.append(rows)
                if time.monotonic() > deadline and (number or not keep_sample) and export.size > 1 << 17:
                    break
            else:
                look.whole = True
    except Unreadable as error:
        look.refusal = error
    look.dialects, look.layouts = [sheet.dialect() for sheet, _ in opened], [layout for _, layout in opened]
    return look


def lines_of(looks: Sequence[Look]) -> "pd.DataFrame":
    """The lines of the readable files, with `file`."""
    tables = [
        lines.append_column("file", pa.repeat(look.export.name, lines.num_rows))
        for look in looks
        if not look.refusal
        for lines in look.lines
    ]
    return pa.concat_tables(tables or [LINE_SCHEMA.append(pa.field("file", pa.string())).empty_table()]).to_pandas()


def turbines_of(looks: Sequence[Look]) -> set[str]:
    """The turbines of the readable files."""
    return {turbine for look in looks if not look.refusal for turbine in look.findings.turbines}


def _take_registers(look: Look, registers: Registers, keep_sample: bool) -> None:
    for pair in np.unique(registers.turbine << 20 | registers.time // DAY).tolist():
        look.days[registers.turbines[pair >> 20]].add(pair & 0xFFFFF)
    look.variables.update(dict.fromkeys(registers.values))
    if keep_sample and len(registers.time) > (len(look.sample.time) if look.sample else 0):
        rows = slice(_SAMPLE_CELLS // (len(registers.values) + 1))
        values = {name: column[rows].copy() for name, column in registers.values.items()}
        look.sample = Registers(registers.turbines, registers.turbine[rows], registers.time[rows], values)
