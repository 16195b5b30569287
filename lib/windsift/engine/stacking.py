"""Several tables in one flat, typed DataFrame, since a pandas UDF has one input and one output.

Each row carries its table's number. The tables share the columns of each type, so the whole is about as wide as the
widest. Times, days and whole numbers travel as `bigint`: pandas would give a time in the session's zone, where an hour
of each year is ambiguous, and would round whole numbers beside a null.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windsift.engine.frames import quoted
from windsift.store.frames import sql_type
from windsift.store.schema import DAY, INT, INTS, TIME, TIMES

if TYPE_CHECKING:
    import pandas as pd

NUMBER = "table_number"
_NO_VALUE = np.iinfo(np.int64).min + 1
"""Stands for a null `bigint` on its way into pandas."""


class Stack:
    """Where each column of some tables stands among the shared ones."""

    def __init__(self, schemas: Sequence[pa.Schema]) -> None:
        self.schemas = schemas
        self.places: list[list[str]] = []
        shared: dict[tuple[pa.DataType, int], str] = {}
        for schema in schemas:
            taken, places = Counter[pa.DataType](), []
            for kind in map(_carrier, schema.types):
                taken[kind] += 1
                places.append(shared.setdefault((kind, taken[kind]), f"c{len(shared)}"))
            self.places.append(places)
        self._types = {NUMBER: INT} | {name: kind for (kind, _), name in shared.items()}

    @cached_property
    def schema(self) -> pa.Schema:
        """The shared columns."""
        return pa.schema(self._types.items())

    def stacking_sql(self, number: int | None) -> list[str]:
        """The shared columns, from the columns of one table. With no table, a row that belongs to none."""
        own = {} if number is None else dict(zip(self.places[number], self.schemas[number], strict=True))
        found = [f"{-1 if number is None else number}L AS {NUMBER}"]
        for name, kind in list(self._types.items())[1:]:
            value = _carried_sql(own[name]) if name in own else f"CAST(NULL AS {sql_type(kind)})"
            found.append(f"coalesce({value}, {_NO_VALUE}L) AS {name}" if kind == INT else f"{value} AS {name}")
        return found

    def unstacking_sql(self, number: int) -> dict[str, str]:
        """Each column of one table, from the shared ones."""
        columns = zip(self.places[number], self.schemas[number], strict=True)
        return {field.name: f"{_restored_sql(place, field.type)} AS {quoted(field.name)}" for place, field in columns}

    def stacked(self, number: int, rows: pa.Table) -> pa.Table:
        """One table's rows in the shared columns."""
        own = {
            place: _cast(column, self._types[place]) for place, column in zip(self.places[number], rows, strict=True)
        }
        own[NUMBER] = pa.repeat(pa.scalar(number, INT), len(rows))
        nulls = {kind: pa.nulls(len(rows), kind) for kind in set(self._types.values())}
        return pa.table([own.get(name, nulls[kind]) for name, kind in self._types.items()], schema=self.schema)

    def unstacked(self, number: int, rows: pa.Table) -> pa.Table:
        """One table's rows among stacked ones."""
        schema, own = self.schemas[number], rows.select(self.places[number]).filter(pc.equal(rows[NUMBER], number))
        return pa.table([_cast(column, kind) for column, kind in zip(own, schema.types, strict=True)], schema=schema)

    def from_pandas(self, frame: "pd.DataFrame") -> Iterator[tuple[int, pa.Table]]:
        """Each table's rows among the stacked ones that a pandas UDF is given."""
        numbers = frame[NUMBER].to_numpy()
        for number in np.unique(numbers[numbers >= 0]).tolist():
            schema, is_own = self.schemas[number], numbers == number
            chosen: Any = slice(None) if is_own.all() else np.flatnonzero(is_own)
            places = zip(self.places[number], schema.types, strict=True)
            columns = [_from_numpy(frame[place].to_numpy()[chosen], kind) for place, kind in places]
            yield number, pa.table(columns, schema=schema)


def to_pandas(rows: pa.Table) -> "pd.DataFrame":
    """Stacked rows as a pandas UDF returns them. Only the lists are copied, since Spark goes through each."""
    import pandas as pd

    columns = {}
    for name, chunks in zip(rows.column_names, rows, strict=True):
        column = chunks.combine_chunks()
        columns[name] = _as_lists(column) if pa.types.is_list(column.type) else pd.arrays.ArrowExtensionArray(column)
    return pd.DataFrame(columns, copy=False)


def _carrier(kind: pa.DataType) -> pa.DataType:
    if kind in (TIME, DAY) or pa.types.is_integer(kind):
        return INT
    return INTS if kind == TIMES else kind


def _carried_sql(field: pa.Field) -> str:
    name = quoted(field.name)
    forms = {TIME: "unix_micros({})", DAY: "bigint(unix_date({}))", TIMES: "transform({}, t -> unix_micros(t))"}
    return forms.get(field.type, "bigint({})" if pa.types.is_integer(field.type) else "{}").format(name)


def _restored_sql(place: str, kind: pa.DataType) -> str:
    forms = {
        TIME: "timestamp_micros({})",
        DAY: "date_from_unix_date(int({}))",
        TIMES: "transform({}, t -> timestamp_micros(t))",
    }
    return forms.get(kind, f"CAST({{}} AS {sql_type(kind)})" if pa.types.is_integer(kind) else "{}").format(place)


def _cast(column: Any, kind: pa.DataType) -> Any:
    """Arrow turns days into numbers, and back, only by way of 32 bits."""
    if column.type == kind:
        return column
    return (column.cast(pa.int32()) if DAY in (column.type, kind) else column).cast(kind)


def _from_numpy(values: np.ndarray, kind: pa.DataType) -> pa.Array:
    carrier = _carrier(kind)
    if carrier == INT:
        return _cast(pa.array(values, INT, mask=values == _NO_VALUE), kind)
    # Whole numbers in lists come as floats if one of them is null.
    is_told = not (pa.types.is_list(carrier) and pa.types.is_integer(carrier.value_type))
    return _cast(_cast(pa.array(values, carrier if is_told else None, from_pandas=True), carrier), kind)


def _as_lists(column: pa.ListArray) -> np.ndarray:
    lists = np.full(len(column), None, dtype=object)
    if column.null_count < len(column):
        items, ends = column.values, column.offsets.to_numpy().tolist()
        is_plain = pa.types.is_floating(items.type) or (pa.types.is_integer(items.type) and not items.null_count)
        first, items = ends[0], items[ends[0] : ends[-1]]
        values = items.to_numpy(zero_copy_only=False).tolist() if is_plain else items.to_pylist()
        for row in np.flatnonzero(column.is_valid().to_numpy(zero_copy_only=False)).tolist():
            lists[row] = values[ends[row] - first : ends[row + 1] - first]
    return lists
