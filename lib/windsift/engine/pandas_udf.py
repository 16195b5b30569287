"""The plain form of a step: `groupBy(farm, turbine).applyInPandas`, with the output table's own schema.

It fits a step with one narrow input, of which the caller wants one output. A pandas UDF holds a whole group and returns
one table, so any other step streams its groups through the Arrow form of the same UDF.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import pyarrow as pa

from windsift.engine.frames import column
from windsift.engine.tagged import tag_of, untag
from windsift.engine.udf import Udf
from windsift.store.schema import REAL, TEXT, TIME, Table

if TYPE_CHECKING:
    import pandas as pd
    from pyspark.sql import DataFrame

MOST_COLUMNS = 64
"""Eight years of so many variables, with the copies that pandas makes, stay well under 1 GB."""


def fits(schema: pa.Schema, table: Table) -> bool:
    """Whether pandas carries this input and this output unchanged."""
    is_flat = len(schema) <= MOST_COLUMNS and set(schema.types) <= {TEXT, REAL, TIME}
    items = {kind.value_type if pa.types.is_list(kind) else kind for kind in table.schema.types if kind.num_fields}
    return is_flat and items <= {TEXT, REAL}


def applied(udf: Udf, frame: "DataFrame", schema: pa.Schema, partitions: int, table: Table) -> "DataFrame":
    """One output of a step whose one input is `frame`, with `schema`."""
    from pyspark.sql import functions as F
    from pyspark.sql.pandas.types import from_arrow_schema

    udf, (name,) = replace(udf, returned=[table]), udf.shuffled
    # Spark hands pandas a time in the session's zone, where an hour of each year is ambiguous.
    sent = [F.unix_micros(column(f.name)).alias(f.name) if f.type == TIME else column(f.name) for f in schema]
    as_sent = pa.schema([(f.name, pa.int64() if f.type == TIME else f.type) for f in schema])

    def on_group(key, rows):  # type: ignore[no-untyped-def]  # Spark would read hints as the kind of UDF
        return _on_group(udf, name, table, key, pa.Table.from_pandas(rows, as_sent, False, nthreads=1).cast(schema))

    grouped = frame.select(*sent).repartition(partitions, *udf.key.names).groupBy(*udf.key.names)
    return grouped.applyInPandas(on_group, from_arrow_schema(table.schema))


def _on_group(udf: Udf, name: str, table: Table, key: tuple, rows: pa.Table) -> "pd.DataFrame":
    tagged = pa.Table.from_batches(udf.run([(key, key, {name: rows})]), udf.schema)
    return untag(tagged[tag_of(table)], table.schema).to_pandas(integer_object_nulls=True, use_threads=False)
