"""What a stage works with: one execution of one job on one farm."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from windsift.core.config.farm import Farm, Split
from windsift.core.config.root import Config
from windsift.core.config.section import matches
from windsift.core.days import When, instant, instants
from windsift.core.history import History, TurbineSpan, fixed_train_end, train_end
from windsift.engine.cluster import Cluster
from windsift.engine.items import Order
from windsift.engine.messages import Input, Key, Message, Output, Problem, Stored, Value, Work
from windsift.store.base import Store
from windsift.store.schema import Table, registers_table
from windsift.store.scopes import Scope
from windsift.store.tables import EVENTS, FAILURES, TURBINES, VARIABLES

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

USUAL_INTERVAL_MIN = 10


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


@dataclass
class Job:
    """A stage's `run` gets one of these. It lives on the driver: send the work its settings, never the job."""

    name: str
    config: Config
    farm: Farm
    store: Store
    cluster: Cluster
    run_id: str
    options: Options = field(default_factory=Options)
    progress: Callable[[str], None] = lambda _: None
    recorded: list[Problem] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    fleet: Any = None

    @property
    def problems(self) -> list[Problem]:
        """What has been noted or skipped for this farm so far."""
        return self.fleet.problems_of(self) if self.fleet else self.recorded

    def rows(self, table: Table, rows: Any) -> pa.Table:
        """Rows on the driver (see `RowsLike`) as this farm's, for `FleetJob.save`."""
        return table.conform(rows, self.farm.name, self.run_id)

    @property
    def spark(self) -> "SparkSession":
        """The session. It starts on first use."""
        return self.fleet.spark if self.fleet else self.cluster.spark

    @property
    def slots(self) -> int:
        """How many tasks run at once."""
        return self.fleet.engine.slots if self.fleet else self.cluster.slots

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
        return int.from_bytes(hashlib.sha256(repr((self.config.seed, *map(str, names))).encode()).digest()[:4], "big")

    def train_ends(self) -> dict[str, np.datetime64]:
        """The first time after each turbine's train part. With `train_share` this costs a fan-out."""
        split = self.config.split_of(self.farm)
        fixed = {name: fixed_train_end(split, span) for name, span in self.turbines.items()}
        if split.train_share is None:
            return {name: end for name, end in fixed.items() if end is not None}
        times = Stored(self.registers_table, {name: Scope(name) for name in self.turbines}, ["time"])
        items = {name: (name, split, span) for name, span in self.turbines.items()}
        return dict(self.fan_out(_find_train_end, items, {"times": times}).values("end"))

    def say(self, text: str) -> None:
        """Show progress."""
        self.progress(text)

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
        return (self.fleet or self.store).read(table, self.farm.name, **selection)

    def save(self, table: Table, rows: Any, scopes: Sequence[Scope] | None = None) -> None:
        """In one commit, replace the farm's rows, or those in the scopes. `scopes=[]` with no rows changes nothing.

        Args:
            rows: an `Output`, rows on the driver (see `RowsLike`), or a tuple of several of these.
        """
        parts = rows if isinstance(rows, tuple) else (rows,)
        outputs = [part for part in parts if isinstance(part, Output)]
        own = [table.conform(part, self.farm.name, self.run_id) for part in parts if not isinstance(part, Output)]
        together = pa.concat_tables(own or [table.schema.empty_table()])
        self.fleet and self.fleet._before_work()
        self.cluster.save(self._order(lambda _: None), table, outputs, together, scopes)

    def fan_out(
        self,
        work: Work,
        items: Mapping[Key, Any],
        inputs: Mapping[str, Input] | None = None,
        label: str = "",
        about: Callable[[Key], Mapping[str, str | None]] | None = None,
    ) -> Output:
        """Call `work(item, **inputs)` for each item, in executors. A failed item is recorded as skipped.

        Args:
            label: names the work in progress lines, which a long fan-out gives with the time left.
            about: an item's `turbine` or `file`, from its key. Default: the key, or its first part, if a turbine.
        """
        prefix = f"{label}: " if label else ""
        output = self.cluster.fan_out(self._order(work), items, inputs or {}, lambda text: self.say(prefix + text))
        return self._with_problems_recorded(output, about or self._turbine_in)

    def over_frame(self, work: Work, frame: "DataFrame", file: str | None = None) -> Output:
        """Call `work(batches)` for each partition of a user's own DataFrame. `file` names it in `problems`."""
        return self._with_problems_recorded(self.cluster.over_frame(self._order(work), frame), lambda _: {"file": file})

    def per_turbine(
        self,
        work: Callable[[History], Iterable[Message] | None],
        variables: Iterable[str],
        turbines: Iterable[str] | None = None,
        since: Mapping[str, When | None] | None = None,
        until: Mapping[str, When | None] | None = None,
        extra: Mapping[str, Any] | None = None,
        inputs: Mapping[str, Input] | None = None,
        label: str = "",
    ) -> Output:
        """Call `work(history)` for each turbine, with the given variables and those of the roles.

        Variables that the farm lacks are left out. `since`, `until`, `extra` and the inputs' keys go by turbine.
        """
        names = list(self.turbines if turbines is None else turbines)
        wanted = dict.fromkeys([*variables, self.farm.roles.power, self.farm.roles.speed])
        columns = {name: self.columns[name] for name in wanted if name in self.columns}
        spans = {name: Scope(name, (since or {}).get(name), (until or {}).get(name)) for name in names}
        whole = {name: Scope(name) for name in names}
        stored = {
            "registers": Stored(self.registers_table, spans, ["time", *columns.values()], by_column=True),
            "events": Stored(EVENTS, whole),
            "failures": Stored(FAILURES, whole),
        }
        items = {name: (name, self.turbines[name], (extra or {}).get(name)) for name in names}
        on_history = partial(_on_history, work, self.farm, self.config.split_of(self.farm), columns)
        return self.fan_out(on_history, items, {**stored, **(inputs or {})}, label)

    @cached_property
    def columns(self) -> dict[str, str]:
        """Each variable that the farm ever had, with its stored column, in the order of the exports."""
        rows = self.read(VARIABLES).sort_by("position")
        return dict(zip(rows["variable"].to_pylist(), rows["column"].to_pylist(), strict=True))

    def _order(self, work: Work) -> Order:
        return Order(work, self.farm.name, self.run_id)

    def _turbine_in(self, key: Key) -> dict[str, str | None]:
        name = key[0] if isinstance(key, tuple) and key else key
        return {"turbine": name if isinstance(name, str) and name in self.turbines else None}

    def _with_problems_recorded(self, output: Output, about: Callable[[Key], Mapping[str, str | None]]) -> Output:
        failures = [(key, Problem(message, "skipped")) for key, message in output.failed.items()]
        for key, problem in (*output.problems, *failures):
            place = about(key)
            turbine, file = problem.turbine or place.get("turbine"), problem.file or place.get("file")
            self.problems.append(replace(problem, turbine=turbine, file=file))
        return output


def _find_train_end(item: tuple[str, Split, TurbineSpan], times: pa.Table) -> Iterator[Value]:
    name, split, span = item
    yield Value("end", (name, train_end(split, span, np.sort(instants(times["time"])))))


def _on_history(
    work: Callable[[History], Iterable[Message] | None],
    farm: Farm,
    split: Split,
    columns: Mapping[str, str],
    item: tuple[str, TurbineSpan, Any],
    registers: pa.Table,
    events: pa.Table,
    failures: pa.Table,
    **inputs: Any,
) -> Iterable[Message] | None:
    turbine, span, extra = item
    history = History.of(
        registers,
        columns,
        turbine=turbine,
        farm=farm,
        split=split,
        span=span,
        events=events,
        failures=failures,
        extra=extra,
        inputs=inputs,
    )
    return work(history)
