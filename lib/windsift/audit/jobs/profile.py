"""The profile: each variable's statistics over each turbine's train part.

A turbine is sketched in one piece, a few variables at a time. A very long history is cut into spans, whose sketches are
merged, so an executor's memory grows with neither the width nor the length of a history.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import pairwise

import numpy as np
import pyarrow as pa

from windsift.audit.jobs.sketches import BLOCK, SKETCHES, Profiler, merge_sketches
from windsift.audit.methods.sketch import sketch_of
from windsift.audit.tables import STATISTICS
from windsift.core.arrays import as_slice
from windsift.core.days import instant, instants
from windsift.core.errors import Skip
from windsift.core.history import TurbineSpan, train_end
from windsift.core.settings import Split
from windsift.core.text import counted
from windsift.engine.fleet_job import FleetJob
from windsift.engine.job import Job
from windsift.engine.stage import Key, Rows, summary
from windsift.engine.steps import Outputs
from windsift.store.schema import INT, TEXT, TIMES
from windsift.store.scopes import Scope

# Nineteen years of ten-minute registers. A block of their columns takes 128 MB.
SPAN_REGISTERS = 1_000_000

PROFILED = summary("profiled", turbine=TEXT, registers=INT)
SPAN_ENDS = summary("span_ends", turbine=TEXT, ends=TIMES)


def run(fleet: FleetJob) -> None:
    """Write `statistics`."""
    profilers = {farm: profiler for farm, profiler in fleet.each(_profiler).items() if profiler}
    turbines = {
        (farm, name): (fleet.config.split_of(fleet.farms[farm].farm), span)
        for farm in profilers
        for name, span in fleet.farms[farm].turbines.items()
    }
    long = {key: item for key, item in turbines.items() if item[1].registers > SPAN_REGISTERS}
    short = {key: (key[0], *item) for key, item in turbines.items() if key not in long}
    registers = fleet.registers({farm: profiler.variables.values() for farm, profiler in profilers.items()})
    whole = fleet.engine.per_key_many(
        {"registers": registers},
        partial(_whole, profilers),
        [STATISTICS, PROFILED],
        groups=short,
        by_column=["registers"],
    )
    spans, merged = _in_spans(fleet, profilers, long) if long else (Outputs(), Outputs())
    fleet.save(STATISTICS, whole, merged)
    broken = {key[:2] for key in spans.failed}
    for farm, profiler in profilers.items():
        counts: Counter[str] = Counter()
        for row in (row for step in (whole, spans) for row in step.collect(PROFILED, farm).to_pylist()):
            if (farm, row["turbine"]) not in broken:
                counts[row["turbine"]] += row["registers"]
        over = f"{counts.total():,} train registers of {counted(len(counts), 'turbine')}"
        fleet.farms[farm].found(f"{len(profiler.variables):,} variables, over {over}")


def _profiler(job: Job) -> Profiler | None:
    if job.turbines and job.variables:
        return Profiler(job.variables, job.config.profile, job.farm.directions)
    job.note("There are no registers to profile.")
    return None


def _whole(
    profilers: Mapping[str, Profiler], item: tuple[str, Split, TurbineSpan], registers: pa.Table
) -> Iterator[Rows]:
    profiler, time = profilers[item[0]], instants(registers["time"])
    end = _train_end(*item[1:], np.sort(time))
    train = as_slice(np.flatnonzero(time < end))
    count = len(time[train])
    sketches = ((name, sketch_of(registers[column].to_numpy()[train])) for name, column in profiler.variables.items())
    yield Rows(STATISTICS, profiler.statistics(sketches, count, end))
    yield Rows(PROFILED, {"registers": count})


def _in_spans(
    fleet: FleetJob, profilers: Mapping[str, Profiler], turbines: Mapping[Key, tuple[Split, TurbineSpan]]
) -> tuple[Outputs, Outputs]:
    """The sketching and the merging. A turbine with a span that failed gets no statistics at all."""
    times = fleet.registers(dict.fromkeys(profilers, ()))
    scopes, items = {}, {}
    for row in fleet.engine.per_key(times, _span_ends, SPAN_ENDS, groups=turbines).to_pylist():
        for number, (since, until) in enumerate(pairwise([None, *row["ends"]])):
            key = row["farm"], row["turbine"], number
            scopes[key], items[key] = Scope(row["turbine"], since, until), (row["farm"], instant(row["ends"][-1]))
    registers = fleet.registers({farm: profiler.variables.values() for farm, profiler in profilers.items()}, scopes)
    spans = fleet.engine.per_key_many(
        {"registers": registers},
        partial(_span, profilers),
        [SKETCHES, PROFILED],
        by=("farm", "turbine", "span"),
        groups=items,
        by_column=["registers"],
        label="sketching",
    )
    whole = {key[:2] for key in items} - {key[:2] for key in spans.failed}
    blocks = [(*key, block) for key in sorted(whole) for block in range(-(-len(profilers[key[0]].variables) // BLOCK))]
    summaries = {farm: profiler.statistics for farm, profiler in profilers.items()}
    return spans, merge_sketches(fleet.engine, spans[SKETCHES], summaries, STATISTICS, blocks)


def _span_ends(item: tuple[Split, TurbineSpan], registers: pa.Table) -> list[dict[str, np.ndarray]]:
    """Spans are cut by count, not by date: a history has gaps of years, and changes its interval."""
    time = np.sort(instants(registers["time"]))
    end = _train_end(*item, time)
    return [{"ends": np.append(time[time < end][SPAN_REGISTERS::SPAN_REGISTERS], end)}]


def _span(profilers: Mapping[str, Profiler], item: tuple[str, np.datetime64], registers: pa.Table) -> Iterator[Rows]:
    profiler, count = profilers[item[0]], len(registers["time"])
    columns = (registers[column].to_numpy() for column in profiler.variables.values())
    yield from profiler.partial(columns, count, train_end=item[1])
    yield Rows(PROFILED, {"registers": count})


def _train_end(split: Split, span: TurbineSpan, time: np.ndarray) -> np.datetime64:
    end = train_end(split, span, time)
    if not len(time) or time[0] >= end:
        until = np.datetime_as_string(end, "m")
        raise Skip(f"It has no registers before {until}, where its train part ends. Give the farm a later split.")
    return end
