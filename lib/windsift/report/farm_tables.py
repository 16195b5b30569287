"""One farm's tables, as the sections read them."""

from __future__ import annotations

import shlex
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import pyarrow as pa
import pyarrow.compute as pc

from windsift.report.wording import natural
from windsift.store.base import Store
from windsift.store.catalogue import stored_variables, units_of
from windsift.store.schema import INT, TEXT, Table
from windsift.store.scopes import Scope
from windsift.store.tables import PROBLEMS, RUNS, TURBINES

if TYPE_CHECKING:
    from windsift.config.farm import Farm
    from windsift.config.root import Config

Row = dict[str, Any]
Built = TypeVar("Built")


@dataclass
class FarmTables:
    """Reads a farm's rows, less those of turbines that the configuration has excluded since they were written."""

    config: Config
    store: Store
    farm: Farm
    as_of: datetime | None = None
    _whole: dict[str, pa.Table] = field(default_factory=dict)
    _built: dict[Any, Any] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """The farm's name."""
        return self.farm.name

    def read(self, table: Table, **narrowed: Any) -> pa.Table:
        """The rows that `Store.read` gives for the same arguments. A whole table is read only once."""
        if not narrowed and table.name in self._whole:
            return self._whole[table.name]
        rows = self.store.read(table, self.name, **narrowed)
        if self.farm.exclude_turbines and "turbine" in rows.column_names:
            rows = rows.filter(pc.invert(pc.is_in(rows["turbine"], pa.array(self.farm.exclude_turbines, TEXT))))
        return rows if narrowed else self._whole.setdefault(table.name, rows)

    def rows(self, table: Table, **narrowed: Any) -> list[Row]:
        """The same rows as dictionaries, in the order of the table's key."""
        rows = self.read(table, **narrowed)
        key = [(name, "ascending") for name in table.key if name in rows.column_names]
        return (rows.sort_by(key) if key else rows).to_pylist()

    def rows_by(self, table: Table, columns: Sequence[str], keys: Iterable[Sequence[str]]) -> dict[Any, list[Row]]:
        """Only the rows that have one of the `keys` in the text `columns`, by key."""
        scopes = [Scope(match=dict(zip(columns, key, strict=True))) for key in keys]
        rows = self.store.scan(table, self.name, scopes).sort_by([(name, "ascending") for name in table.key])
        return grouped(rows.to_pylist(), *columns)

    @cached_property
    def turbines(self) -> dict[str, Row]:
        """Each turbine's row of `turbines`, in the order that a person would list them."""
        return {row["turbine"]: row for row in sorted(self.rows(TURBINES), key=lambda row: natural(row["turbine"]))}

    @cached_property
    def variables(self) -> dict[str, str]:
        """Each variable, with its column in the registers, in the order of the exports."""
        return stored_variables(self.store, self.name)

    @cached_property
    def runs(self) -> list[Row]:
        """Each job's last two runs of each status, oldest first, without their settings."""
        rows = self.read(RUNS, columns=[name for name in RUNS.schema.names if name != "configuration"])
        rows = rows.sort_by("run_id")
        numbered = rows.select(["job", "status"]).append_column("place", pa.array(range(len(rows)), INT))
        kinds = numbered.group_by(["job", "status"], use_threads=False).aggregate([("place", "list")])
        kept = sorted(place for places in kinds["place_list"] for place in places.values[-2:].to_pylist())
        return rows.take(pa.array(kept, INT)).to_pylist()

    def once(self, build: Callable[[FarmTables], Built]) -> Built:
        """`build(self)`, worked out the first time that any section asks for it."""
        if build not in self._built:
            self._built[build] = build(self)
        return self._built[build]

    def problems(self, job: str) -> list[Row]:
        """What a job's latest execution skipped or noted, skips first."""
        return sorted((row for row in self.rows(PROBLEMS) if row["job"] == job), key=lambda r: r["severity"] == "note")

    def unit(self, variable: str) -> str:
        """The variable's unit, or nothing if neither the configuration nor the exports give one."""
        return self._units.get(variable, "")

    def label(self, variable: str) -> str:
        """The variable's own name, with its unit unless the name holds that already."""
        unit = self.unit(variable)
        holds_unit = any(f"{left}{unit}{right}" in variable for left, right in ("()", "[]"))
        return f"{variable} ({unit})" if unit and not holds_unit else variable

    def command(self, verb: str, *arguments: str) -> str:
        """A command line for this configuration."""
        return shlex.join(["windsift", verb, self.config.path.name if self.config.path else "CONF", *arguments])

    @cached_property
    def _units(self) -> dict[str, str]:
        return units_of(self.config, self.store, self.farm)


def grouped(rows: Iterable[Row], *columns: str) -> dict[Any, list[Row]]:
    """Rows by their value in one column, or their values in several. A key that no row has gives no rows."""
    groups: dict[Any, list[Row]] = defaultdict(list)
    for row in rows:
        groups[row[columns[0]] if len(columns) == 1 else tuple(row[name] for name in columns)].append(row)
    return groups


def column(rows: Sequence[Row], name: str) -> list[Any]:
    """One column of some rows."""
    return [row[name] for row in rows]
