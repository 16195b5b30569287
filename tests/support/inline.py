"""A stand-in for the Spark session that runs a job's steps in this process, so that most tests need no JVM.

The work is still pickled, as it is on its way to an executor, and a shuffle still reorders rows and cuts groups across
batches. Tests marked `spark` cover the real session.
"""

import pickle
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
from pyspark import cloudpickle
from pyspark.sql.pandas.types import from_arrow_schema

from windsift.engine.frames import Frames, own_columns
from windsift.engine.tagged import KEY, untag


class InlineSession(Frames):
    version = "4.0.0"

    def __init__(self, slots=2):
        super().__init__(self)
        self.conf = {}
        self.sparkContext = SimpleNamespace(defaultParallelism=slots, master="local")
        self.jobs = 0

    def from_arrow(self, rows):
        from_arrow_schema(rows.schema)  # refuses the types that Spark lacks
        return Partitions([rows])

    def to_arrow(self, frame):
        return pa.concat_tables(frame.tables)

    def schema(self, frame):
        return frame.tables[0].schema

    def union(self, frames):
        return Partitions([table.select(self.schema(frames[0]).names) for frame in frames for table in frame.tables])

    def tasks(self, count):
        return Partitions([pa.table({"id": [number]}) for number in range(count)])

    def map(self, frame, function, schema):
        from_arrow_schema(schema)
        self.jobs += 1
        sent = cloudpickle.dumps(function)
        results = (list(pickle.loads(sent)(iter(table.to_batches(10_000)))) for table in frame.tables)
        return Partitions([pa.Table.from_batches(batches, schema) for batches in results])

    def grouped(self, inputs, key, groups, partitions):
        names = [KEY + name for name in key.names]
        parts = [] if groups is None else [groups.rename_columns(names)]
        for name, frame in inputs.items():
            rows = self.to_arrow(frame)
            keys = {KEY + part.name: rows[part.name].cast(part.type) for part in key if part.name in rows.column_names}
            keyed = pa.table({**keys, "row": np.arange(len(rows)), "any": np.zeros(len(rows))})
            if len(keys) < len(names):
                known = parts[0].group_by(names).aggregate([])
                known = known.append_column("any", pa.array(np.zeros(len(known))))
                keyed = keyed.join(known, [*keys, "any"], join_type="inner")
            own = rows.select(own_columns(rows.column_names)).take(keyed["row"])
            structs = pa.StructArray.from_arrays([column.combine_chunks() for column in own.columns], own.column_names)
            lists = pa.ListArray.from_arrays(np.arange(len(own) + 1, dtype=np.int32), structs)
            parts.append(keyed.select(names).append_column(name, lists))
        together = pa.concat_tables(parts, promote_options="default")
        together = together.take(np.random.default_rng(0).permutation(len(together)))
        together = together.sort_by([(name, "ascending") for name in names])
        keys = list(zip(*(together[name].to_pylist() for name in names), strict=True))
        numbers = {key: number % partitions for number, key in enumerate(dict.fromkeys(keys))}
        homes = np.array([numbers[key] for key in keys], dtype=int)
        return Partitions([together.filter(homes == home) for home in range(min(partitions, max(len(numbers), 1)))])

    def untagged(self, tagged, tag):
        schema = pa.schema(list(self.schema(tagged).field(tag).type.value_type))
        return Partitions([untag(table[tag], schema) for table in tagged.tables])

    def only(self, tagged, tags):
        return Partitions([table.select(tags) for table in tagged.tables])

    def cached(self, frame):
        return frame

    def release(self, frame):
        frame.tables = None


class Partitions:
    """In the place of a DataFrame."""

    def __init__(self, tables):
        self.tables = tables
