"""What goes into fanned-out work, and what comes out of it."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from windsift.engine.stage import Problem, Rows
from windsift.store.schema import Table
from windsift.store.scopes import Scope

Key = Any
"""Names an item: anything hashable that pickles, such as a turbine's name or a tuple."""


@dataclass(frozen=True)
class Park:
    """Data for a later fan-out. It is written out at once, so work can stream more than fits in memory."""

    kind: str
    key: Hashable
    data: pa.Table


@dataclass(frozen=True)
class Value:
    """Something small, for the driver."""

    kind: str
    value: Any


Message = Rows | Park | Value | Problem
Work = Callable[..., Iterable[Message] | None]


@dataclass
class Output:
    """What the items of one fan-out gave. Of an item that failed, only its problems are kept.

    Attributes:
        done: the keys of the items that finished, in the order given.
        failed: why each of the others did not.
        transport: where the rows and the parked data lie. Only the transport that made it can read it.
    """

    done: list[Key] = field(default_factory=list)
    failed: dict[Key, str] = field(default_factory=dict)
    problems: list[tuple[Key, Problem]] = field(default_factory=list)
    transport: Any = None
    _values: dict[str, list[Any]] = field(default_factory=lambda: defaultdict(list))
    _parked: dict[str, dict[Hashable, list[Any]]] = field(default_factory=lambda: defaultdict(dict))
    _row_counts: dict[str, int] = field(default_factory=lambda: defaultdict(int))

    def values(self, kind: str) -> list[Any]:
        """The values of one kind, in the order of the items."""
        return self._values.get(kind, [])

    def keys(self, kind: str) -> list[Any]:
        """The keys under which data of one kind was parked."""
        return list(self._parked.get(kind, {}))

    def rows(self, table: Table) -> int:
        """How many rows wait for a table."""
        return self._row_counts.get(table.name, 0)

    def pieces(self, kind: str, key: Hashable) -> list[Any]:
        """Where the data parked under a key lies, in the order of the items."""
        return self._parked.get(kind, {}).get(key, [])

    def add(self, key: Key, receipt: "Receipt") -> None:
        """Take in what one item gave."""
        self.problems += [(key, problem) for problem in receipt.problems]
        if receipt.failure is not None:
            self.failed[key] = receipt.failure
            return
        self.done.append(key)
        for value in receipt.values:
            self._values[value.kind].append(value.value)
        for kind, parked_key, piece in receipt.parked:
            self._parked[kind].setdefault(parked_key, []).append(piece)
        for name, count in receipt.row_counts.items():
            self._row_counts[name] += count


@dataclass
class Receipt:
    """What an executor tells the driver of one item."""

    failure: str | None = None
    problems: list[Problem] = field(default_factory=list)
    values: list[Value] = field(default_factory=list)
    parked: list[tuple[str, Hashable, Any]] = field(default_factory=list)
    row_counts: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Stored:
    """An input: for each item, the farm's stored rows in its scope or scopes. Work gets an Arrow table, unsorted.

    With `by_column`, work promises to ask for `rows[name]` alone, so that a large input need not be in memory whole.
    """

    table: Table
    scopes: Mapping[Key, Scope | Sequence[Scope]]
    columns: Sequence[str] | None = None
    by_column: bool = False

    def scopes_of(self, key: Key) -> Sequence[Scope]:
        """An item's scopes. It has none if it is not listed."""
        scopes = self.scopes.get(key, ())
        return [scopes] if isinstance(scopes, Scope) else scopes


@dataclass(frozen=True)
class Parked:
    """An input: for each item, what earlier fan-outs parked under a key. Work gets a list of Arrow tables.

    `keys` maps an item's key to the parked key, or to a list of them. By default they are the same.
    """

    output: Output | Sequence[Output]
    kind: str
    keys: Mapping[Key, Any] | None = None

    def pieces_of(self, key: Key) -> list[tuple[Output, Any]]:
        """Where an item's data lies, in order."""
        wanted = key if self.keys is None else self.keys.get(key, [])
        outputs = [self.output] if isinstance(self.output, Output) else self.output
        return [
            (output, piece)
            for parked_key in (wanted if isinstance(wanted, list) else [wanted])
            for output in outputs
            for piece in output.pieces(self.kind, parked_key)
        ]


Input = Stored | Parked
