"""One farm's view of a running job."""

from __future__ import annotations

import hashlib
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windsift.core.days import When, day_number, instant
from windsift.core.history import TurbineSpan
from windsift.core.section import matches
from windsift.engine.histories import USUAL_INTERVAL_MIN
from windsift.engine.stage import Problem
from windsift.store.schema import INT, TEXT, RowsLike, Table, registers_table
from windsift.store.tables import CHANGES, TURBINES, VARIABLES

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from windsift.config.farm import Farm
    from windsift.engine.fleet_job import FleetJob


@dataclass(frozen=True)
class Options:
    """What the command line asks of a run, beside the configuration.

    Attributes:
        refit: fit models again, although they exist.
        turbines: refit these alone. Empty means all.
        as_of: the time to take as now, in UTC.
        subsystems: refit these alone. Empty means all.
        period: the first day to refit on, and the first day after.
    """

    refit: bool = False
    turbines: tuple[str, ...] = ()
    as_of: datetime | None = None
    subsystems: tuple[str, ...] = ()
    period: tuple[When, When] | None = None

    @property
    def days(self) -> range | None:
        """`period`, as days from 1970."""
        return self.period and range(*map(day_number, self.period))

    def refits_any(self, turbine: str | None) -> bool:
        """Whether any of a turbine's fits is made again."""
        return self.refit and turbine in (self.turbines or [turbine])

    def refits(self, turbine: str | None = None, subsystem: str | None = None) -> bool:
        """Whether a fit is made again, although it exists. One of no turbine, or no subsystem, serves all of them."""
        return self.refits_any(turbine) and subsystem in (self.subsystems or [subsystem])


def seed_of(seed: int, *names: object) -> int:
    """A seed of its own for each combination of names, such as a turbine's."""
    return int.from_bytes(hashlib.sha256(repr((seed, *map(str, names))).encode()).digest()[:4], "big")


class Job:
    """What a `FleetJob` knows of one farm, and has to say about it. It lives on the driver.

    Attributes:
        findings: the farm's lines in the summary.
    """

    def __init__(self, fleet: FleetJob, farm: Farm) -> None:
        self._fleet, self.farm = fleet, farm
        self.name, self.config, self.store = fleet.name, fleet.config, fleet.store
        self.run_id, self.options = fleet.run_id, fleet.options
        self.findings: list[str] = []

    @property
    def problems(self) -> list[Problem]:
        """What the driver and the steps have noted or skipped for this farm so far."""
        return self._fleet.engine.problems[self.farm.name]

    @property
    def spark(self) -> SparkSession:
        """The session. It starts on first use."""
        return self._fleet.spark

    @cached_property
    def columns(self) -> dict[str, str]:
        """Each variable that the farm ever had, with its stored column, in the order of the exports."""
        rows = self.read(VARIABLES).sort_by("position")
        return dict(zip(rows["variable"].to_pylist(), rows["column"].to_pylist(), strict=True))

    @cached_property
    def variables(self) -> dict[str, str]:
        """The variables that jobs may use, each with its stored column, in the order of the exports."""
        return {name: column for name, column in self.columns.items() if not matches(name, self.farm.registers.exclude)}

    @cached_property
    def registers_table(self) -> Table:
        """The farm's registers."""
        return registers_table(self.farm.name, self.columns.values())

    @cached_property
    def turbines(self) -> dict[str, TurbineSpan]:
        """The turbines that have registers and are not excluded, by name."""
        return {
            row["turbine"]: TurbineSpan(
                instant(row["first"]),
                instant(row["last"]),
                row["registers"],
                np.timedelta64(round((row["interval_min"] or USUAL_INTERVAL_MIN) * 60e6), "us"),
                *(row[name] and instant(row[name]) for name in ("log_start", "log_end")),
            )
            for row in self.read(TURBINES).sort_by("turbine").to_pylist()
            if row["registers"] and row["turbine"] not in self.farm.exclude_turbines
        }

    def seed(self, *names: object) -> int:
        """A seed from the configuration's and some names, such as a turbine's."""
        return seed_of(self.config.seed, *names)

    def found(self, text: str) -> None:
        """Add a line to the summary that the user reads at the end."""
        self.findings.append(text)

    def note(self, message: str, turbine: str | None = None, file: str | None = None) -> None:
        """Record something that the user should know."""
        self.problems.append(Problem(message, "note", turbine, file))

    def skip(self, message: str, turbine: str | None = None, file: str | None = None) -> None:
        """Record that something that should have worked did not. The command then ends with status 3."""
        self.problems.append(Problem(message, "skipped", turbine, file))

    def read(self, table: Table, **selection: Any) -> pa.Table:
        """The farm's rows of a small table, on the driver. Takes `turbines`, `since`, `until` and `columns`."""
        return self._fleet.read(table, self.farm.name, **selection)

    def changes_from(self, numbers: Mapping[str, int]) -> dict[str, list[dict[str, Any]]]:
        """Each turbine's rows of `changes` from its given number on, or all. Every update adds some."""
        rows, found = self.read(CHANGES, columns=["number", "turbine", "source", "since"]), defaultdict(list)
        first = pa.array(numbers.values(), INT).take(pc.index_in(rows["turbine"], pa.array(numbers.keys(), TEXT)))
        for row in rows.filter(pc.greater_equal(rows["number"], first.fill_null(0))).to_pylist():
            found[row["turbine"]].append(row)
        return found

    def rows(self, table: Table, rows: RowsLike) -> pa.Table:
        """Rows on the driver as this farm's, for `FleetJob.save`."""
        return table.conform(rows, self.farm.name, self.run_id)
