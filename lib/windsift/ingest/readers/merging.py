"""Merges registers that share a turbine and time: a value beats a missing one, then the later file wins.

Each value remembers its file, so the result does not depend on the order in which files arrive.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from windsift.core.arrays import as_slice
from windsift.ingest.readers.files.listing import precedence

_ROW = ""
"""Stands among the columns for the row itself, which may have no value at all."""
_CELLS_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class Origin:
    """One reading of one file."""

    file: str
    version: str


@dataclass(frozen=True)
class Part:
    """Rows of one file, in its order. `blocks` are matrices of columns by rows, side by side. NaN is missing."""

    origin: Origin
    time: np.ndarray
    columns: Sequence[str]
    blocks: Sequence[np.ndarray]


@dataclass
class Overlap:
    """How a file's rows met others.

    Attributes:
        repeats: rows whose key another row has too.
        conflicts: values that differ from that other row's.
        corrections: values that differ from those of the same file as it was before.
    """

    repeats: int = 0
    conflicts: int = 0
    corrections: int = 0

    def __add__(self, other: "Overlap") -> "Overlap":
        return Overlap(
            self.repeats + other.repeats, self.conflicts + other.conflicts, self.corrections + other.corrections
        )


class Merge:
    """One turbine's registers over some period, as a matrix of columns by sorted times."""

    def __init__(
        self,
        stored: pa.Table,
        owners: bytes | None,
        known: Sequence[Origin],
        parts: Sequence[Part],
        also: Iterable[str] = (),
    ) -> None:
        """`stored` has `time` and a double per column. `owners` and `known` are what `packed_owners` gave for it.

        The matrix has room for the `parts`, and for the columns in `also`.
        """
        stored_time = stored["time"].cast(pa.int64()).to_numpy()
        filled = [name for name in stored.column_names if name != "time" and stored[name].null_count < len(stored)]
        self.columns = list(dict.fromkeys([*filled, *(name for part in parts for name in part.columns), *also]))
        self._places = {name: place for place, name in enumerate([*self.columns, _ROW])}
        self.time = _distinct(np.concatenate([stored_time, *(part.time for part in parts)]))
        self._stored, self._stored_rows = stored, as_slice(np.searchsorted(self.time, stored_time))
        self.values = np.full((len(self.columns), len(self.time)), np.nan)
        for name in filled:
            self.values[self._places[name], self._stored_rows] = stored[name].to_numpy()
        self.present = np.zeros(len(self.time), dtype=bool)
        self.present[self._stored_rows] = True

        # Ranks ascend with precedence, and a file's new reading follows its earlier ones. 0 is an unknown origin.
        entries = [*((origin, False) for origin in known), *dict.fromkeys((part.origin, True) for part in parts)]
        entries.sort(key=lambda entry: (precedence(entry[0].file), entry[1]))
        self._origins = [Origin("", ""), *(origin for origin, _ in entries)]
        self._ranks = {entry: rank for rank, entry in enumerate(entries, start=1)}
        self._owners = np.zeros((len(self._places), len(self.time)), dtype=np.min_scalar_type(len(entries)))
        if owners:
            self._unpack(owners, np.array([0, *(self._ranks[origin, False] for origin in known)]))

    def withdraw(self, versions: Collection[str], but: Collection[str]) -> None:
        """Take back what some readings gave, since their rows were read again. The columns in `but` were not."""
        gone = np.array([origin.version in versions for origin in self._origins])
        if gone.any():
            withdrawn = gone[self._owners]
            withdrawn[[self._places[name] for name in but if name in self._places]] = False
            self.values[withdrawn[:-1]] = np.nan
            self._owners[withdrawn] = 0
            self.present &= ~(withdrawn.any(axis=0) & np.isnan(self.values).all(axis=0))

    def add(self, part: Part) -> Overlap:
        """Merge in rows of one of the files that the merge was made with."""
        rank, overlap = self._ranks[part.origin, True], Overlap()
        is_earlier_self = self._is_earlier_self(part.origin)
        values = part.blocks[0] if len(part.blocks) == 1 else np.concatenate(part.blocks, axis=1)
        is_earlier_self[0] = True  # after a killed run, or with `origins` lost, a value of unknown origin is no repeat
        places = np.array([self._places[name] for name in part.columns], dtype=int)
        for rows in _layers(part.time):
            at = np.searchsorted(self.time, part.time[rows])
            repeated = np.zeros(len(at), dtype=bool) if part.columns else self._owners[-1, at] == rank
            step, is_fresh = _CELLS_AT_ONCE // len(at) + 1, not self.present[at].any()
            for some in (slice(first, first + step) for first in range(0, len(places), step)):
                new, cells = values[some, rows], _cells(places[some], at)
                if is_fresh:
                    self.values[cells], self._owners[cells] = new, rank
                else:
                    repeated |= self._overlay(cells, new, rank, is_earlier_self, overlap)
            self.present[at], self._owners[-1, at] = True, np.maximum(self._owners[-1, at], rank)
            overlap.repeats += int(repeated.sum())
        return overlap

    def take_back_emptied(self, part: Part, columns: Iterable[str]) -> Overlap:
        """Once a file is added whole, empty what it only gave before, at a part's times and in the given columns."""
        is_earlier_self = self._is_earlier_self(part.origin)
        places = np.array([self._places[name] for name in columns if name in self._places], dtype=int)
        if not (is_earlier_self.any() and len(places)):
            return Overlap()
        cells = _cells(places, np.searchsorted(self.time, _distinct(part.time)))
        values, owners = self.values[cells], self._owners[cells]
        earlier = is_earlier_self[owners]
        self.values[cells] = np.where(earlier, np.nan, values)
        self._owners[cells] = np.where(earlier, self._ranks[part.origin, True], owners)
        return Overlap(corrections=int((earlier & ~np.isnan(values)).sum()))

    def move(self, old: str, new: str) -> None:
        """Put one column's values into another, where they win as a repeated row's would."""
        if old in self._places:
            source, target = self._places[old], self._places[new]
            is_later = self._owners[source] > self._owners[target]
            wins = ~np.isnan(self.values[source]) & (np.isnan(self.values[target]) | is_later)
            self.values[target, wins], self._owners[target, wins] = (
                self.values[source, wins],
                self._owners[source, wins],
            )
            self.values[source], self._owners[source] = np.nan, self._owners[-1]

    def retract(self, rows: np.ndarray, columns: Iterable[str] | None = None) -> None:
        """Take out the rows in a mask over `time`, or only their values in some columns."""
        if columns is None:
            self.present &= ~rows
        for name in self._places.keys() & (columns or ()):
            self.values[self._places[name], rows] = np.nan

    def parts(self) -> Iterator[Part]:
        """What it holds, by origin, for adding to another merge."""
        for rank in np.unique(self._owners[:, self.present]):
            owned = self._owners == rank
            rows = self.present & owned.any(axis=0)
            values = np.where(owned[:-1, rows], self.values[:, rows], np.nan)
            yield Part(self._origins[rank], self.time[rows], self.columns, [values])

    def first_change(self) -> int | None:
        """The time of the first register that is not as it was stored."""
        changed = self.present.copy()
        changed[self._stored_rows] = ~self.present[self._stored_rows]
        for name, values in zip(self.columns, self.values, strict=True) if len(self._stored) else ():
            old, new = self._stored[name].to_numpy(), values[self._stored_rows]
            changed[self._stored_rows] |= (old != new) & ((old == old) | (new == new))
        return int(self.time[changed.argmax()]) if changed.any() else None

    def packed_owners(self) -> tuple[bytes, list[Origin]]:
        """Each value's origin, compressed, and the origins that still have a value."""
        owners = self._owners if self.present.all() else self._owners[:, self.present]
        used = np.zeros(len(self._origins), dtype=bool)
        for row in owners:
            used[row[np.r_[True, row[1:] != row[:-1]][: len(row)]]] = True
        origins = list(dict.fromkeys(self._origins[rank] for rank in np.flatnonzero(used) if self._origins[rank].file))
        numbers = {origin: number for number, origin in enumerate(origins, start=1)}
        codes = np.array([numbers.get(origin, 0) for origin in self._origins], dtype=owners.dtype)
        # A column that has the rows' own owners is left out, and that is nearly every column.
        own = {name: row for name, row in zip(self._places, owners, strict=True) if not np.array_equal(row, owners[-1])}
        steps = np.diff(self.time[self.present], prepend=0)
        table = pa.table([steps, codes[owners[-1]], *(codes[row] for row in own.values())], ["step", "row", *own])
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, table.schema, options=pa.ipc.IpcWriteOptions(compression="zstd")) as writer:
            writer.write_table(table)
        return sink.getvalue().to_pybytes(), origins

    def _is_earlier_self(self, origin: Origin) -> np.ndarray:
        """By rank, whether it is an earlier reading of the same file."""
        is_same_file = np.array([other.file == origin.file for other in self._origins])
        is_same_file[self._ranks[origin, True]] = False
        return is_same_file

    def _unpack(self, packed: bytes, ranks: np.ndarray) -> None:
        """Joined on time, since a killed run may have stored registers and not their owners."""
        table = pa.ipc.open_stream(packed).read_all()
        _, found, rows = np.intersect1d(self.time, owned_times(packed), assume_unique=True, return_indices=True)
        at = as_slice(found)
        self._owners[:, at] = ranks[table.column(1).to_numpy()[rows]]
        for name, codes in zip(table.column_names[2:], table.columns[2:], strict=True):
            if name in self._places:
                self._owners[self._places[name], at] = ranks[codes.to_numpy()[rows]]

    def _overlay(
        self, cells: tuple, new: np.ndarray, rank: int, is_earlier_self: np.ndarray, overlap: Overlap
    ) -> np.ndarray:
        """Lay values over cells that may have one. Returns which rows met a value of another row."""
        old, owners = self.values[cells], self._owners[cells]
        has_new, has_old = ~np.isnan(new), ~np.isnan(old)
        both, is_own = has_new & has_old, is_earlier_self[owners]
        differs = both & (new != old)
        # The last digit depends on the program that wrote the number.
        differs[differs] = ~np.isclose(new[differs], old[differs], rtol=1e-12, atol=0)
        overlap.conflicts += int((differs & ~is_own).sum())
        overlap.corrections += int((differs & is_own).sum())
        wins = has_new & (~has_old | (owners <= rank))
        self.values[cells], self._owners[cells] = np.where(wins, new, old), np.where(wins, rank, owners)
        return np.asarray((both & ~is_own).any(axis=0))


def owned_times(packed: bytes) -> np.ndarray:
    """The times of the registers that `Merge.packed_owners` was about."""
    return np.cumsum(pa.ipc.open_stream(packed).read_all().column(0).to_numpy())


def _distinct(time: np.ndarray) -> np.ndarray:
    """As `np.unique`, which hashes, and so gains nothing from times that are nearly in order."""
    time = np.sort(time, kind="stable")
    return time[np.diff(time, prepend=time[:1] - 1) != 0]


def _cells(columns: np.ndarray, rows: np.ndarray) -> tuple:
    """An index for a block of the matrix."""
    run = as_slice(rows)
    return (columns, run) if isinstance(run, slice) else np.ix_(columns, rows)


def _layers(time: np.ndarray) -> Iterator[np.ndarray | slice]:
    """Rows in sets of distinct, sorted times: each time's first row, then its second, and so on."""
    if (np.diff(time) > 0).all():
        yield slice(None)
        return
    order = np.argsort(time, kind="stable")
    is_new = np.r_[True, np.diff(time[order]) != 0]
    repeat = np.arange(len(order)) - np.flatnonzero(is_new)[np.cumsum(is_new) - 1]
    by_layer = np.argsort(repeat, kind="stable")
    yield from np.split(order[by_layer], np.flatnonzero(np.diff(repeat[by_layer])) + 1)
