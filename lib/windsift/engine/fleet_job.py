"""One execution of one job, on all its farms together."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import pyarrow as pa
import pyarrow.compute as pc

from windsift.core.days import When
from windsift.engine.histories import FarmSetup, Histories
from windsift.engine.job import Job, Options
from windsift.engine.spark import SparkEngine
from windsift.engine.stage import Key, Stored
from windsift.engine.steps import Engine, Outputs
from windsift.engine.storage import storage_of
from windsift.store.base import Store
from windsift.store.failures import spark_explained
from windsift.store.schema import Table
from windsift.store.scopes import Scope, in_farm, scopes_of
from windsift.store.tables import EVENTS, FAILURES

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from windsift.config.farm import Farm
    from windsift.config.root import Config

log = logging.getLogger("windsift")
Found = TypeVar("Found")


class FleetJob:
    """A job's `run` gets one of these. It lives on the driver: send the work its settings, never the job.

    Attributes:
        farms: each farm's view of the job, by name. A farm that fails leaves it, and its stored rows stay as they are.
        failures: why those farms failed.

    Args:
        session: gives the Spark session, and is first called when a step has work.
        before_work: is called once, before the job's first step or commit.
        unless_same: a table is left as it is if only its `run_id` would change.
    """

    def __init__(
        self,
        name: str,
        config: Config,
        farms: Iterable[Farm],
        store: Store,
        session: Callable[[], SparkSession],
        run_id: str,
        options: Options | None = None,
        before_work: Callable[[], None] = lambda: None,
        unless_same: bool = False,
    ) -> None:
        self.name, self.config, self.store, self.run_id = name, config, store, run_id
        self.options = options or Options()
        self._session = session
        self.storage = storage_of(store, run_id, before_work, unless_same)
        self.engine: Engine = SparkEngine(session, self.storage, config.spark.tasks)
        self.farms = {farm.name: Job(self, farm) for farm in farms}
        self.failures: dict[str, Exception] = {}

    @property
    def spark(self) -> SparkSession:
        """The session. It starts on first use."""
        return self._session()

    def say(self, text: str) -> None:
        """Show progress."""
        log.info("%s: %s", self.name, text)

    def each(self, function: Callable[[Job], Found]) -> dict[str, Found]:
        """Call a function for each farm, on the driver. An error fails that farm alone, unless it is the last."""
        found = {}
        for name, farm in list(self.farms.items()):
            try:
                with spark_explained():
                    found[name] = function(farm)
            except Exception as error:
                if len(self.farms) == 1:
                    raise
                self.failures[name] = error
                del self.farms[name]
        return found

    def read(
        self,
        table: Table,
        farm: str | None = None,
        turbines: Iterable[str] | None = None,
        since: When | None = None,
        until: When | None = None,
        columns: Sequence[str] | None = None,
    ) -> pa.Table:
        """Rows of a small table, on the driver, for one farm or all of the job's.

        The store is asked once for all farms, until the table is next saved, so give each farm the same selection.
        """
        scopes = scopes_of(turbines, since, until)
        if table.partition != "farm":
            return self.store.scan(table, None, scopes, columns)
        rows = self.store.scan_once(table, scopes, columns and list(dict.fromkeys(["farm", *columns])))
        is_own = pc.is_in(rows["farm"], pa.array([farm] if farm else list(self.farms), pa.string()))
        return (rows.select(columns) if columns else rows).filter(is_own)

    def save(
        self, table: Table, *parts: Any, scopes: Mapping[str, Sequence[Scope]] | Sequence[Scope] | None = None
    ) -> None:
        """In one commit for all farms, replace their rows. For the registers, one farm's.

        Args:
            parts: any number of `Outputs`, and of rows on the driver with a `farm` column, such as `Job.rows` gives.
            scopes: what is replaced, in every farm or by farm. A farm that is not listed keeps its rows. Default: all.
        """
        if not isinstance(scopes, Mapping):
            scopes = dict.fromkeys(self.farms, [Scope()] if scopes is None else scopes)
        farms = [farm for farm in self.farms if scopes.get(farm)]
        own = [table.conform(part, run_id=self.run_id) for part in parts if not isinstance(part, Outputs)]
        rows = pa.concat_tables(own or [table.schema.empty_table()])
        if table.partition == "farm":
            if rows["farm"].null_count:
                raise ValueError(f"a row of {table.name} has no farm")
            rows = rows.filter(pc.field("farm").isin(pa.array(farms, pa.string())))
            replaced = [in_farm(scope, farm) for farm in farms for scope in scopes[farm]]
        else:
            farms = [farm for farm in farms if table.name == f"registers_{farm}"]
            replaced = [scope for farm in farms for scope in scopes[farm]]
        if farms:
            self.storage.before_work()
            outputs = [part for part in parts if isinstance(part, Outputs) and part.engine]
            self.storage.save(table, outputs, rows, replaced, farms)

    def registers(
        self, columns: Mapping[str, Iterable[str]], scopes: Mapping[Key, Scope | Sequence[Scope]] | None = None
    ) -> Stored:
        """The registers as a step's input: `time`, and for each farm the given stored columns."""
        tables = {farm: self.farms[farm].registers_table for farm in columns if farm in self.farms}
        return Stored(tables, scopes, {farm: ["time", *columns[farm]] for farm in tables})

    def histories(
        self, variables: Mapping[str, Iterable[str]], turbines: Mapping[Key, Scope] | Iterable[Key] | None = None
    ) -> Histories:
        """The stored histories of some farms, with the given variables and those that tell whether a turbine runs.

        Args:
            variables: by farm. A farm that is not listed is left out, and so is a variable that a farm lacks.
            turbines: these (farm, turbine) alone. A mapping gives the scope of each one's registers. Default: all.
        """
        setups = {}
        for name, job in self.farms.items():
            if name in variables:
                wanted = dict.fromkeys([*variables[name], job.farm.roles.power, job.farm.roles.speed])
                columns = {variable: job.columns[variable] for variable in wanted if variable in job.columns}
                setups[name] = FarmSetup(job.farm, self.config.split_of(job.farm), columns)
        keys = [(farm, name) for farm in setups for name in self.farms[farm].turbines] if turbines is None else turbines
        spans = {key: self.farms[key[0]].turbines[key[1]] for key in keys if key[0] in setups}
        scopes = {key: turbines[key] for key in spans} if isinstance(turbines, Mapping) else None
        registers = self.registers({farm: setup.columns.values() for farm, setup in setups.items()}, scopes)
        return Histories(self.engine, setups, registers, Stored(EVENTS), Stored(FAILURES), spans)
