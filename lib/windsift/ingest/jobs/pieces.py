"""The rows that pass from reading to merging, by turbine and period, and what the driver hears of each file."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from windsift.engine.stage import Rows, interim, summary
from windsift.ingest.jobs.holdings import WHOLE, Row
from windsift.ingest.readers.opening import FileSummary
from windsift.ingest.readers.row_counts import RowCounts
from windsift.ingest.readers.rows.lines import LINE_SCHEMA
from windsift.ingest.readers.rows.registers import Registers
from windsift.store.schema import BINARY, BOOL, INT, INTS, REAL, TEXT, TEXTS

_PIECE_CELLS = 100_000
_READING = {"source": TEXT, "file": TEXT, "attempt": INT, "part": INT}
_FIRSTS = pa.schema([("turbine", TEXT), ("time_min", INT)])
_PLAIN = ("first", "last", "day_first", "interval_min", "is_long", "has_transitions")

REGISTER_PIECES = interim(
    "register_pieces", **_READING, number=INT, turbine=TEXT, period=TEXT, time=INTS, variables=TEXTS, values=BINARY
)
"""Some of a file's registers of one turbine and year. `values` has each variable's doubles in turn, as bytes.

Spark would copy a list's numbers one by one.
"""

LINE_PIECES = interim(
    "line_pieces", **_READING, number=INT, period=TEXT, **{field.name: field.type for field in LINE_SCHEMA}
)

TOUCHED = summary("touched", **_READING, turbine=TEXT, period=TEXT, first=INT)
"""The turbines and periods that a file has rows of, each with the first row's time."""

READ = summary(
    "read",
    **_READING,
    outcome=TEXT,
    message=TEXT,
    kept=INT,
    first=INT,
    last=INT,
    day_first=BOOL,
    interval_min=REAL,
    is_long=BOOL,
    has_transitions=BOOL,
    variables=TEXTS,
    units=TEXTS,
    checksum=INT,
    lines=INT,
    tail=INT,
    has_kept_rows=BOOL,
)
"""How reading ended: `whole`; `surveyed` if its rows were left in the file, for the merges to read; `grown` if
only its new lines were read; `passed_over`; or `ambiguous`."""

COUNTS = summary("counts", **_READING, place=INT, kind=TEXT, text=TEXT, count=INT, example=TEXT)


class Cutter:
    """Cuts one reading's rows into pieces, numbered in the file's order. `label` has the columns of the reading."""

    def __init__(self, label: Mapping[str, Any]) -> None:
        self._label, self._number = dict(label), 0
        self._firsts: dict[tuple[str, str], int] = {}

    def cut(self, rows: Registers | pa.Table) -> Iterator[Rows]:
        """A batch of registers or lines."""
        if isinstance(rows, Registers):
            yield from self._registers(rows) if len(rows.time) else ()
            return
        for group in rows.group_by("turbine").aggregate([("time", "min")]).cast(_FIRSTS).to_pylist():
            self._touch(group["turbine"], WHOLE, group["time_min"])
        numbers = np.arange(self._number, self._number + rows.num_rows)
        self._number += rows.num_rows
        yield Rows(
            LINE_PIECES,
            dict(zip(rows.column_names, rows.columns, strict=True), number=numbers, period=WHOLE, **self._label),
        )

    def survey(self, registers: Registers) -> int:
        """Take note of a batch, and cut nothing. Returns how many turbines and periods there have been so far."""
        group = registers.turbine * 10_000 + years_of(registers.time)
        for number in np.unique(group):
            first = int(registers.time[group == number].min())
            self._touch(registers.turbines[number // 10_000], str(number % 10_000), first)
        return len(self._firsts)

    def touched(self) -> Rows:
        """What has been cut so far."""
        firsts = self._firsts.items()
        return Rows(TOUCHED, [self._label | {"turbine": t, "period": p, "first": first} for (t, p), first in firsts])

    def _registers(self, registers: Registers) -> Iterator[Rows]:
        time, values = registers.time, matrix_of(registers)
        group = registers.turbine * 10_000 + years_of(time)
        if (np.diff(group) < 0).any():
            order = np.argsort(group, kind="stable")
            group, time, values = group[order], time[order], values.take(order, axis=1)
        is_start = np.diff(group, prepend=-1) != 0
        is_start[:: _PIECE_CELLS // (len(values) + 1) + 1] = True
        edges = np.r_[np.flatnonzero(is_start), len(time)].astype(np.int32)
        keys = [(registers.turbines[number // 10_000], str(number % 10_000)) for number in group[edges[:-1]]]
        for key, first in zip(keys, np.minimum.reduceat(time, edges[:-1]).tolist(), strict=True):
            self._touch(*key, first)
        cells = np.concatenate([values[:, start:end] for start, end in pairwise(edges)], axis=None)
        pieces = {
            "number": np.arange(self._number, self._number + len(keys)),
            "turbine": [turbine for turbine, _ in keys],
            "period": [period for _, period in keys],
            "time": pa.ListArray.from_arrays(edges, time),
            "variables": pa.repeat(pa.scalar(list(registers.values), TEXTS), len(keys)),
            "values": pa.Array.from_buffers(
                BINARY, len(keys), [None, *map(pa.py_buffer, (8 * len(values) * edges, cells))]
            ),
        }
        self._number += len(keys)
        yield Rows(REGISTER_PIECES, pieces | self._label)

    def _touch(self, turbine: str, period: str, first: int) -> None:
        self._firsts[turbine, period] = min(first, self._firsts.get((turbine, period), first))


def years_of(time: np.ndarray) -> np.ndarray:
    """The calendar year of each of some UTC microseconds."""
    return time.astype("datetime64[us]").astype("datetime64[Y]").astype(np.int64) + 1970


def matrix_of(registers: Registers) -> np.ndarray:
    """A batch's values, as variables by rows."""
    return np.array(list(registers.values.values())).reshape(len(registers.values), len(registers.time))


def summary_rows(label: Mapping[str, Any], found: FileSummary, **ending: Any) -> Iterator[Rows]:
    """What reading one part showed, for the driver."""
    counts = found.counts
    named = {"variables": list(found.variables), "units": list(found.variables.values()), "kept": counts.kept}
    yield Rows(READ, [{**label, **{name: getattr(found, name) for name in _PLAIN}, **named, **ending}])
    entries = [
        *(("dropped", text, count, counts.example_of(text)) for text, count in counts.dropped.items() if count),
        *(("oddity", text, count, counts.example_of(text)) for text, count in counts.oddities.items()),
        *(("remark", text, None, None) for text in counts.remarks),
        *(("warning", kind, None, text) for kind, text in counts.warnings.items()),
    ]
    names = ("kind", "text", "count", "example")
    yield Rows(COUNTS, [dict(zip(names, entry, strict=True), place=n, **label) for n, entry in enumerate(entries)])


def summary_of(parts: Sequence[Row], entries: Sequence[Row]) -> FileSummary:
    """The inverse of `summary_rows`, for all the parts of one file together, in order."""
    totals: dict[str, Counter[str]] = {kind: Counter() for kind in ("dropped", "oddity", "remark", "warning")}
    examples: dict[str, str] = {}
    for entry in entries:
        totals[entry["kind"]][entry["text"]] += entry["count"] or 0
        examples.setdefault(entry["text"], entry["example"])
    counts = RowCounts(
        kept=sum(part["kept"] for part in parts),
        dropped=totals["dropped"],
        oddities=totals["oddity"],
        remarks=list(totals["remark"]),
        warnings={kind: examples[kind] for kind in totals["warning"]},
        _examples=examples,
    )
    known = {name: [part[name] for part in parts if part[name] is not None] for name in _PLAIN}
    whole = FileSummary(counts, first=min(known["first"], default=None), last=max(known["last"], default=None))
    whole.day_first = known["day_first"][0] if len(set(known["day_first"])) == 1 else None
    whole.interval_min, whole.is_long = next(iter(known["interval_min"]), None), any(known["is_long"])
    whole.has_transitions = any(known["has_transitions"])
    for part in parts:
        for name, unit in zip(part["variables"], part["units"], strict=True):
            whole.variables[name] = whole.variables.get(name) or unit
    return whole
