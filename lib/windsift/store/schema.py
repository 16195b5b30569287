"""How a table is declared, and how rows of any shape are made to fit it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

TEXT = pa.string()
REAL = pa.float64()
INT = pa.int64()
BOOL = pa.bool_()
BINARY = pa.binary()
TIME = pa.timestamp("us", tz="UTC")
DAY = pa.date32()
TEXTS = pa.list_(TEXT)
REALS = pa.list_(REAL)
INTS = pa.list_(INT)
TIMES = pa.list_(TIME)

RowsLike = Any
"""An Arrow table, a pandas DataFrame, a mapping of columns, or a list of mappings."""


@dataclass(frozen=True)
class Column:
    """One column. `doc` is its line in the manual, unless only windsift has a use for it."""

    name: str
    type: pa.DataType
    doc: str = ""
    internal: bool = False


FARM = Column("farm", TEXT, "The farm's name.")
TURBINE = Column("turbine", TEXT, "The turbine's name.")
RUN_ID = Column("run_id", TEXT, "The job execution that wrote the row.")


@dataclass(frozen=True)
class Table:
    """A Delta table. `farm` and `run_id` are added to the declared columns.

    Attributes:
        key: the columns that identify a row within a farm.
        time: the column that `since` and `until` apply to.
        partition: `farm`, or `turbine` for the registers, which have a table per farm and neither added column.
        typed: people typed its rows. They are only added to, by `Store.append`, which keeps a second copy.
        internal: only windsift has a use for it, so the manual just names it.
    """

    name: str
    doc: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]
    time: str | None = None
    partition: str = "farm"
    typed: bool = False
    internal: bool = False

    @property
    def all_columns(self) -> tuple[Column, ...]:
        """The columns as stored."""
        if self.partition != "farm":
            return self.columns
        has_run_id = any(column.name == "run_id" for column in self.columns)
        return (FARM, *self.columns) if has_run_id else (FARM, *self.columns, RUN_ID)

    @cached_property
    def schema(self) -> pa.Schema:
        """The Arrow schema of the stored rows."""
        return pa.schema([(column.name, column.type) for column in self.all_columns])

    def schema_of(self, columns: Sequence[str] | None) -> pa.Schema:
        """The schema of some columns, or of all."""
        return self.schema if columns is None else pa.schema([self.schema.field(name) for name in columns])

    def conform(
        self,
        rows: RowsLike,
        farm: str | None = None,
        run_id: str | None = None,
        defaults: Mapping[str, Any] | None = None,
    ) -> pa.Table:
        """`rows` in this table's schema. An absent column is null, NaN is null, and a time with no zone is UTC.

        `farm` is set on every row. `run_id`, and the `defaults` that are columns, are set on the rows that have none.
        """
        columns, count = _as_columns(rows)
        if unknown := [name for name in columns if self.schema.get_field_index(name) < 0]:
            raise ValueError(f"table {self.name} has no column {', '.join(unknown)}")
        arrays = {
            field.name: _as_array(columns[field.name], field.type, count)
            if field.name in columns
            else pa.nulls(count, field.type)
            for field in self.schema
        }
        if self.partition == "farm":
            if farm is not None:
                arrays["farm"] = pa.repeat(pa.scalar(farm, TEXT), count)
            if run_id is not None:
                arrays["run_id"] = pc.fill_null(arrays["run_id"], run_id)
        for name, value in (defaults or {}).items():
            if name in arrays and arrays[name].null_count and value is not None:
                arrays[name] = pc.fill_null(arrays[name], _as_array([value], arrays[name].type, 1)[0])
        return pa.table(arrays, schema=self.schema)


def registers_table(farm: str, columns: Iterable[str]) -> Table:
    """A farm's registers, with the given stored column names."""
    return Table(
        name=f"registers_{farm}",
        doc="One row per turbine and interval, with a double per variable.",
        key=("turbine", "time"),
        columns=(
            TURBINE,
            Column("time", TIME, "The start of the interval."),
            *(Column(name, REAL) for name in columns),
        ),
        time="time",
        partition="turbine",
    )


def reshape(rows: pa.Table, schema: pa.Schema) -> pa.Table:
    """Stored rows in `schema`. A column that was added after they were written is null."""
    if rows.schema.equals(schema):
        return rows.replace_schema_metadata()
    present = set(rows.column_names)
    arrays = [
        rows[field.name].cast(field.type) if field.name in present else pa.nulls(rows.num_rows, field.type)
        for field in schema
    ]
    return pa.Table.from_arrays(arrays, schema=schema)


def absent_from(known: pa.Table, rows: pa.Table, table: Table) -> pa.Table:
    """The rows whose farm and key are not among the `known` ones, each once."""
    names = ["farm", *table.key]
    seen, places = {tuple(row.values()) for row in known.select(names).to_pylist()}, []
    for place, row in enumerate(rows.select(names).to_pylist()):
        if (key := tuple(row.values())) not in seen:
            seen.add(key)
            places.append(place)
    return rows.take(pa.array(places, INT))


def are_same(stored: pa.Table, rows: pa.Table) -> bool:
    """Whether two sets of a table's rows differ only in their order, and in the run that wrote them."""
    if stored.num_rows != rows.num_rows:
        return False
    names = [name for name in rows.column_names if name != "run_id"]
    order = [(name, "ascending") for name in names if not pa.types.is_nested(rows[name].type)]
    return bool(stored.select(names).sort_by(order).equals(rows.select(names).sort_by(order)))


def _as_columns(rows: RowsLike) -> tuple[Mapping[str, Any], int]:
    if isinstance(rows, pa.Table | pa.RecordBatch):
        return dict(zip(rows.schema.names, rows.columns, strict=True)), rows.num_rows
    if isinstance(rows, Mapping):
        return rows, next((len(values) for values in rows.values() if not _is_scalar(values)), int(bool(rows)))
    if hasattr(rows, "iloc"):
        return {name: rows[name] for name in rows.columns}, len(rows)
    records = list(rows)
    return {name: [record.get(name) for record in records] for name in set().union(*records)}, len(records)


def _is_scalar(value: Any) -> bool:
    return isinstance(value, str | bytes) or not hasattr(value, "__len__")


def _as_array(values: Any, kind: pa.DataType, count: int) -> pa.Array | pa.ChunkedArray:
    if _is_scalar(values):
        return pa.repeat(_as_array([values], kind, 1)[0], count)
    if isinstance(values, list | tuple):
        if any(issubclass(own, np.generic | np.ndarray) for own in set(map(type, values))):
            values = [_plain(value, kind) for value in values]
        return pa.array(values, kind, from_pandas=True)
    if isinstance(values, np.ndarray) and values.dtype.kind == "M":
        values = values.astype("datetime64[us]")
    if not isinstance(values, pa.Array | pa.ChunkedArray):
        if values.dtype == object:
            return _as_array(list(values), kind, count)
        values = _doubles(values) if _is_doubles(values) else pa.array(values, from_pandas=True)
    elif pa.types.is_floating(values.type) and pc.any(is_nan := pc.is_nan(values)).as_py():
        values = pc.if_else(is_nan, None, values)
    if values.null_count == len(values):
        return pa.nulls(len(values), kind)
    return values if values.type == kind else values.cast(kind, safe=not pa.types.is_temporal(kind))


def _is_doubles(values: Any) -> bool:
    return type(values) is np.ndarray and values.dtype == np.float64 and values.ndim == 1


def _doubles(values: np.ndarray) -> pa.Array:
    """With NaN as null. Arrow's own conversion tests one value at a time, and is many times slower."""
    known = np.packbits(values == values, bitorder="little")
    return pa.Array.from_buffers(REAL, len(values), [pa.py_buffer(known), pa.py_buffer(np.ascontiguousarray(values))])


def _plain(value: Any, kind: pa.DataType) -> Any:
    """Arrow converts Python's own values more readily than NumPy's."""
    if isinstance(value, np.datetime64):
        return value.astype("datetime64[D]" if kind == DAY else "datetime64[us]").item()
    if isinstance(value, np.ndarray):
        if value.ndim == 1 and value.dtype.kind in "fi" and kind == pa.list_(pa.from_numpy_dtype(value.dtype)):
            return value
        return (value.astype("datetime64[us]") if value.dtype.kind == "M" else value).tolist()
    return value.item() if isinstance(value, np.generic) else value
