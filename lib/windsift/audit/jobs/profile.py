"""The profile: each variable's statistics over each turbine's train part.

A train part is cut into spans of a fixed size. Each span is sketched on its own, and a turbine's sketches are merged a
few variables at a time. So an executor's memory does not grow with the length of the history or the size of the fleet.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from windsift.audit.jobs.sketch_rows import sketch_columns, sketches_in
from windsift.audit.methods.sketch import Sketch, merge, shrink, sketch_of, spread_of
from windsift.audit.settings import ProfileSettings
from windsift.audit.tables import STATISTICS
from windsift.core.config.farm import Split
from windsift.core.days import instants
from windsift.core.errors import Skip
from windsift.core.filters import Spread
from windsift.core.history import TurbineSpan, fixed_train_end, train_end
from windsift.engine.job import Job
from windsift.engine.messages import Message, Output, Park, Parked, Rows, Stored, Value
from windsift.store.scopes import Scope

# What one item holds in memory: the values of a span, or the points of the sketches that it merges.
SPAN_VALUES = 4_000_000
MERGE_POINTS = 1_000_000
# Sketching a shorter span would save next to nothing, however many variables there are.
MIN_SPAN_REGISTERS = 10_000


class ProfilePlan(NamedTuple):
    """How one turbine is profiled: where its train part ends, and the times at which that part is cut into spans."""

    turbine: str
    train_end: np.datetime64
    cuts: tuple[np.datetime64, ...] = ()

    @property
    def spans(self) -> list[Scope]:
        return [Scope(self.turbine, *ends) for ends in pairwise((None, *self.cuts, self.train_end))]


@dataclass(frozen=True)
class Profiler:
    """The executors' work. `variables` gives each one's stored column."""

    variables: dict[str, str]
    settings: ProfileSettings

    @property
    def span_registers(self) -> int:
        return max(MIN_SPAN_REGISTERS, SPAN_VALUES // len(self.variables))

    def blocks(self, plan: ProfilePlan) -> list[list[str]]:
        """The variables whose sketches are merged together."""
        points = self.span_registers if self.settings.exact else min(self.span_registers, 2 / self.settings.rank_error)
        size, names = max(1, int(MERGE_POINTS / points / (len(plan.cuts) + 1))), list(self.variables)
        return [names[first : first + size] for first in range(0, len(names), size)]

    def sketch(self, plan: ProfilePlan, registers: pa.Table) -> Iterator[Message]:
        """A span's sketches; or, if it is the turbine's only span, its statistics."""

        def sketches(names: Sequence[str]) -> Iterator[Sketch]:
            return (sketch_of(registers[self.variables[name]].to_numpy()) for name in names)

        if not registers.num_rows:
            until = np.datetime_as_string(plan.train_end, "m")
            raise Skip(f"It has no registers before {until}, where its train part ends. Give the farm a later split.")
        yield Value("registers", (plan.turbine, registers.num_rows))
        if not plan.cuts:
            yield self._statistics(plan, list(self.variables), sketches(list(self.variables)), registers.num_rows)
            return
        for block, names in enumerate(self.blocks(plan)):
            shrunk = [s if self.settings.exact else shrink(s, self.settings.rank_error) for s in sketches(names)]
            yield Park("sketches", (plan.turbine, block), pa.table(sketch_columns(shrunk)))

    def merge(self, item: tuple[ProfilePlan, list[str], int], spans: list[pa.Table]) -> Iterator[Message]:
        plan, names, registers = item
        merged = (merge(parts) for parts in zip(*map(sketches_in, spans), strict=True))
        yield self._statistics(plan, names, merged, registers)

    def _statistics(self, plan: ProfilePlan, names: list[str], sketches: Iterator[Sketch], registers: int) -> Rows:
        found = np.array([(*spread_of(s, self.settings.exact)[:-1], s.rank_error) for s in sketches], dtype=float)
        columns = dict(zip(("count", *Spread._fields[1:-1], "rank_error"), found.T, strict=True))
        about = {"turbine": plan.turbine, "variable": names, "train_end": plan.train_end}
        return Rows(STATISTICS, {**about, **columns, "missing": registers - columns["count"]})


def run(job: Job) -> None:
    """Write `statistics`."""
    if not job.turbines or not job.variables:
        job.note("There are no registers to profile.")
        job.save(STATISTICS, [])
        return
    profiler = Profiler(job.variables, job.config.profile)
    plans = _plans(job, profiler.span_registers)
    spans = {(plan.turbine, number): span for plan in plans.values() for number, span in enumerate(plan.spans)}
    stored = Stored(job.registers_table, spans, list(job.variables.values()))
    sketched = job.fan_out(profiler.sketch, {key: plans[key[0]] for key in spans}, {"registers": stored}, "sketching")
    registers = _registers_of_whole_turbines(sketched)
    blocks = {
        (name, block): (plans[name], names, count)
        for name, count in registers.items()
        if plans[name].cuts
        for block, names in enumerate(profiler.blocks(plans[name]))
    }
    merged = job.fan_out(profiler.merge, blocks, {"spans": Parked(sketched, "sketches")}, "merging")
    job.save(STATISTICS, (sketched, merged))
    turbines = f"{len(registers):,} turbine{'' if len(registers) == 1 else 's'}"
    job.found(f"{len(job.variables):,} variables, over {sum(registers.values()):,} train registers of {turbines}")


def _plans(job: Job, span_registers: int) -> dict[str, ProfilePlan]:
    """Spans are cut by count, not by date: a history has gaps of years, and changes its interval."""
    split, plans, unknown = job.config.split_of(job.farm), {}, {}
    for name, span in job.turbines.items():
        end = fixed_train_end(split, span)
        if end is not None and span.registers <= span_registers:
            plans[name] = ProfilePlan(name, end)
        else:
            unknown[name] = (name, span)
    times = Stored(job.registers_table, {name: Scope(name) for name in unknown}, ["time"])
    planned = job.fan_out(partial(_plan, split, span_registers), unknown, {"times": times})
    return plans | {plan.turbine: plan for plan in planned.values("plan")}


def _plan(split: Split, span_registers: int, item: tuple[str, TurbineSpan], times: pa.Table) -> Iterator[Value]:
    name, span = item
    time = np.sort(instants(times["time"]))
    end = train_end(split, span, time)
    yield Value("plan", ProfilePlan(name, end, tuple(time[time < end][span_registers::span_registers])))


def _registers_of_whole_turbines(sketched: Output) -> dict[str, int]:
    """A turbine with a span that failed gets no statistics, rather than those of the rest."""
    broken, totals = {name for name, _ in sketched.failed}, dict[str, int]()
    for name, count in sketched.values("registers"):
        if name not in broken:
            totals[name] = totals.get(name, 0) + count
    return totals
