"""Steps on delta-spark: Spark reads and writes the tables, so executors need no credentials of their own.

Only in a local folder does a task read its files itself.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from windsift.engine.embedded import reader_of
from windsift.engine.frames import Frames, quoted
from windsift.engine.on_store import StoreEngine
from windsift.engine.session import is_local
from windsift.engine.stage import Frame, Key, Stored, interim
from windsift.engine.steps import Outputs
from windsift.engine.tagged import KEY, tag_of
from windsift.engine.udf import Udf
from windsift.store.on_spark import SparkStore
from windsift.store.schema import TEXT, TIME, Table
from windsift.store.scopes import Scope, in_farm

OWN_STEP_VALUES = 25_000_000
"""From this many values, a farm's registers take longer to pass through Spark than a further step takes to start."""


class DeltaSparkEngine(StoreEngine):
    """Uses only what serverless compute allows."""

    def __init__(self, store: SparkStore, frames: Callable[[], Frames], run_id: str, slots: int | None) -> None:
        super().__init__(frames, run_id, slots)
        self._store = store
        self._scratch: list[str] = []

    def farms_together(self, values: Mapping[str, int]) -> list[list[str]]:
        """Farms that share a step are padded to the widest, and each one's commit goes through the rows of all."""
        small = [farm for farm, count in values.items() if count < OWN_STEP_VALUES]
        return [small, *([farm] for farm in values if farm not in small)]

    def save(
        self, table: Table, outputs: Sequence[Outputs], rows: pa.Table, scopes: Sequence[Scope], farms: Collection[str]
    ) -> None:
        outputs = [each for each in outputs if each.tagged is not None and tag_of(table) in each.tagged.columns]
        if not outputs:
            self._store.replace(table, None, rows, scopes, self.run_id)
            return
        if table.partition == "turbine":
            frames = [self._registers_of(each.tagged, table, farms) for each in outputs]
        else:
            frames = [each[table].where(F.col("farm").isin(list(farms))) for each in outputs]
        if rows.num_rows:
            frames.append(self.frames.from_arrow(rows))
        self._store.write(table, None, self.frames.union(frames), scopes, self.run_id)

    def close(self) -> None:
        while self._scratch:
            self._store.drop(self._scratch.pop())

    def _registers_of(self, tagged: Frame, table: Table, farms: Collection[str]) -> DataFrame:
        """A tagged row holds one farm's registers, so those of the others are passed over whole."""
        own = tagged.where(F.get(tag_of(table), 0)["farm"].isin(list(farms)))
        rows, names = self.frames.untagged(own, tag_of(table)), table.schema.names
        return rows.select(*rows.columns[1 : len(names) + 1]).toDF(*names)

    def _once(self, tagged: Frame) -> Frame:
        """Not `cache`: serverless compute has none, and a commit to a table empties the cache of what read it."""
        if is_local(self.frames.spark):  # no executor can be lost
            from pyspark import StorageLevel

            return tagged.localCheckpoint(eager=True, storageLevel=StorageLevel.DISK_ONLY)
        name, kept = self._store.write_scratch(tagged)
        self._scratch.append(name)
        return kept

    def _feed(self, udf: Udf, name: str, source: Stored) -> dict[str, Frame]:
        if folder := self._store.as_folder(*source.tables):
            udf.readers[name] = reader_of(folder, source, udf, name)
            return {}
        by, scopes = udf.key.names, _scopes_by_key(source, udf)
        if isinstance(source.table, Table):
            farms, tables = [""], {"": source.table}
        else:
            farms = [farm for farm in source.table if scopes is None or any(key[0] == farm for key in scopes)]
            tables = dict(source.table)
        width = max((len(source.schema_of(farm)) for farm in farms), default=0)
        frames = []
        for farm in farms:
            wanted = _wanted(source, scopes, farm)
            if wanted and (frame := self._store.frame(tables[farm], None, wanted)) is not None:
                frames.append(_by_position(frame, source, farm, width, _tested(source, scopes, by, farm)))
        if not frames:
            udf.readers[name] = lambda key: source.schema_of(key[0]).empty_table()
            return {}
        udf.shuffled[name] = lambda key: source.schema_of(key[0])
        rows, own = self.frames.union(frames), [f"c{place}" for place in range(width)]
        if isinstance(source.scopes, Mapping):
            return {name: self._joined(rows, scopes or {}, udf.key, source.table_of(farms[0]), own)}
        keys = [F.col(part).alias(KEY + part) for part in ("farm", *source.matched_by(by, farms[0]))]
        return {name: rows.select(*keys, *own)}

    def _joined(
        self, rows: DataFrame, scopes: Mapping[Key, Sequence[Scope]], key: pa.Schema, table: Table, own: list[str]
    ) -> DataFrame:
        """Each row with the key of every group in whose scope it lies."""
        parts = {KEY + part.name: part.type for part in list(key)[: len(next(iter(scopes)))]}
        records: list[dict[str, Any]] = [
            dict(zip(parts, group, strict=True))
            | {"_since": scope.since, "_until": scope.until}
            | {f"_is_{name}": value for name, value in scope.equalities.items()}
            for group, found in scopes.items()
            for scope in found
        ]
        matched = dict.fromkeys(name for record in records for name in record if name.startswith("_is_"))
        listed = interim("scopes", **parts, _since=TIME, _until=TIME, **dict.fromkeys(matched, TEXT)).conform(records)
        tests = [f"farm = {KEY}farm"]
        for name in matched:
            equal = f"{quoted(name.removeprefix('_is_'))} = {quoted(name)}"
            tests.append(f"({quoted(name)} IS NULL OR {equal})" if listed[name].null_count else equal)
        if table.time in rows.columns:
            time = quoted(str(table.time))
            is_time = table.schema.field(table.time).type == TIME
            micros = f"unix_micros({time})" if is_time else f"unix_date({time}) * 86400000000L"
            tests.append(f"(_since IS NULL OR {micros} >= unix_micros(_since))")
            tests.append(f"(_until IS NULL OR {micros} < unix_micros(_until))")
        groups = F.broadcast(self.frames.from_arrow(listed.drop_columns("farm")))
        return rows.join(groups, F.expr(" AND ".join(tests))).select(*parts, *own)


def _scopes_by_key(source: Stored, udf: Udf) -> dict[Key, Sequence[Scope]] | None:
    """None where only the data tell which groups there are."""
    keys = source.scopes if isinstance(source.scopes, Mapping) else udf.items
    return None if keys is None else {key: found for key in keys if (found := source.scopes_of(udf.key.names, key))}


def _wanted(source: Stored, scopes: Mapping[Key, Sequence[Scope]] | None, farm: str) -> list[Scope]:
    """What to read of a farm's registers, or with no farm of any other table. It lets Delta skip files."""
    if scopes is None:
        return [source.scopes if isinstance(source.scopes, Scope) else Scope()]
    if farm:
        return [scope for key, found in scopes.items() if key[0] == farm for scope in found]
    return [in_farm(scope, key[0]) for key, found in scopes.items() for scope in found]


def _tested(source: Stored, scopes: Mapping[Key, Sequence[Scope]] | None, by: Sequence[str], farm: str) -> list[str]:
    """The columns that say which group a row belongs to."""
    if not isinstance(source.scopes, Mapping):
        return source.matched_by(by, farm)
    names = [name for found in (scopes or {}).values() for scope in found for name in scope.equalities]
    return list(dict.fromkeys(filter(None, [*names, source.table_of(farm).time])))


def _by_position(frame: DataFrame, source: Stored, farm: str, width: int, tested: Sequence[str]) -> DataFrame:
    """Farms differ in their variables, so their registers are stacked by position, and padded."""
    own = [quoted(name) for name in source.schema_of(farm).names]
    own += ["CAST(NULL AS DOUBLE)"] * (width - len(own))
    placed = [f"{expression} AS c{place}" for place, expression in enumerate(own)]
    return (frame.withColumn("farm", F.lit(farm)) if farm else frame).selectExpr("farm", *map(quoted, tested), *placed)
