"""Several tables in one DataFrame, since a UDF has one input and one output.

Each table has a column of its own, of type `array<struct<its columns>>`. A row of the DataFrame holds some rows of one
table, and null for the others, which costs nothing however wide they are. Spark's `inline` gives a table back.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from windsift.store.schema import FARM, REAL, Table, reshape

KEY = "_key_"
"""Starts the name of a column that holds a part of the group's key."""

ROW_BYTES = 2**18
BATCH_BYTES = 2**21


def tag_of(table: Table) -> str:
    """The column that holds a table's rows. All farms' registers share one."""
    return "registers" if table.partition == "turbine" else table.name


def tagged_schema(tables: Iterable[Table]) -> pa.Schema:
    """The schema that holds these tables. The registers' variables go by position, as wide as the widest farm."""
    fields: dict[str, list[pa.Field]] = {}
    for table in tables:
        own = list(table.schema)
        if table.partition == "turbine":
            own = [pa.field(FARM.name, FARM.type), *own[:2], *(pa.field(f"v{n}", REAL) for n in range(len(own) - 2))]
        fields[tag_of(table)] = max(own, fields.get(tag_of(table), []), key=len)
    return pa.schema([(tag, pa.list_(pa.struct(own))) for tag, own in fields.items()])


def tag(schema: pa.Schema, table: Table, rows: pa.Table) -> Iterator[pa.RecordBatch]:
    """Rows that fit a table, as batches of the tagged schema."""
    if not rows.num_rows:
        return
    kind = schema.field(tag_of(table)).type
    if table.partition == "turbine":
        rows = rows.add_column(0, "farm", pa.repeat(table.name.removeprefix("registers_"), rows.num_rows))
        own = pa.schema(list(kind.value_type))
        rows = reshape(rows.rename_columns(own.names[: rows.num_columns]), own)
    per_row = max(1, ROW_BYTES * rows.num_rows // max(rows.nbytes, 1))
    per_batch = max(1, BATCH_BYTES * rows.num_rows // max(rows.nbytes, 1))
    for first in range(0, rows.num_rows, per_batch):
        part = rows.slice(first, per_batch)
        structs = pa.StructArray.from_arrays([c.combine_chunks() for c in part.columns], fields=list(kind.value_type))
        offsets = np.append(np.arange(0, len(part), per_row), len(part)).astype(np.int32)
        lists = pa.ListArray.from_arrays(offsets, structs, kind)
        columns = [lists if field.name == tag_of(table) else pa.nulls(len(lists), field.type) for field in schema]
        yield pa.record_batch(columns, schema=schema)


def untag(column: pa.Array | pa.ChunkedArray, schema: pa.Schema) -> pa.Table:
    """The rows in one tagged column. Its fields are taken by position, and any beyond the schema's are padding."""
    parts = []
    for chunk in column.chunks if isinstance(column, pa.ChunkedArray) else [column]:
        fields = chunk.flatten().flatten()
        parts.append(pa.table([f.cast(own.type) for f, own in zip(fields, schema, strict=False)], schema=schema))
    return pa.concat_tables(parts or [schema.empty_table()])
