"""Names and types, between Arrow and Spark SQL."""

from collections.abc import Sequence
from functools import reduce
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from windsift.store.schema import TIME

if TYPE_CHECKING:
    from pyspark.sql import Column, DataFrame


def quoted(name: str) -> str:
    """A name as Spark SQL takes it, whatever characters it has."""
    return "`" + name.replace("`", "``") + "`"


def column(name: str) -> "Column":
    """A column by its exact name, dots and all."""
    from pyspark.sql import functions as F

    return F.col(quoted(name))


def union(frames: Sequence["DataFrame"]) -> "DataFrame":
    """The rows of frames with the same columns."""
    return reduce(lambda first, second: first.unionByName(second), frames)


def arrow_type(kind: Any) -> pa.DataType:
    """A Spark type in Arrow. Spark's own conversion names a list's items otherwise, and may ask for a zone."""
    from pyspark.sql.pandas.types import to_arrow_type

    if kind.typeName() == "array":
        return pa.list_(arrow_type(kind.elementType))
    if kind.typeName() == "struct":
        return pa.struct([(field.name, arrow_type(field.dataType)) for field in kind])
    return TIME if kind.typeName() == "timestamp" else to_arrow_type(kind)
