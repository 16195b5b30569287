"""What train, score and backtest share: what is monitored, who is whose sister, and the comparison between them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from functools import partial

import numpy as np
import pyarrow as pa

from windsift.core.config.farm import Farm
from windsift.core.days import day_numbers, instants
from windsift.core.errors import WindsiftError
from windsift.core.filters import Bounds, Range, outside_ranges
from windsift.core.history import History, select_failures
from windsift.engine.job import Job
from windsift.engine.messages import Output, Park, Parked
from windsift.engine.packing import pack, unpack
from windsift.monitoring.detectors.drift.assessment import Memory
from windsift.monitoring.detectors.drift.model import Key, Model
from windsift.monitoring.detectors.drift.peer_exclusion import SMALL_GROUP
from windsift.monitoring.detectors.drift.residuals import cut, joined
from windsift.monitoring.detectors.drift.sisters import Compared
from windsift.monitoring.detectors.drift.steps import Measures, Series, compare_group, standings_of
from windsift.monitoring.methods.rules import Rules
from windsift.monitoring.methods.slots import Grid, Slots

# A task that compares sisters holds this many turbine-days at most: about 100 MB for a dozen series.
TURBINE_DAYS_PER_TASK = 20_000


def rules_of(job: Job) -> Rules:
    """The `monitor` settings, as the methods take them."""
    return Rules(**{field.name: getattr(job.config.monitor, field.name) for field in fields(Rules)})


def monitored(farm: Farm) -> list[Key]:
    """Each subsystem's targets."""
    return [
        (name, target) for name, subsystem in farm.subsystems.items() for target in dict.fromkeys(subsystem.targets)
    ]


def input_roles(farm: Farm, key: Key) -> dict[str, str]:
    """A target's inputs, each with the part that it plays in the model."""
    subsystem, roles = farm.subsystems[key[0]], farm.roles
    own = set(subsystem.targets)
    load = roles.wind if roles.power is None or roles.power in own else roles.power
    names = subsystem.monitor_inputs or [name for name in (load, roles.speed, roles.ambient) if name not in own]
    parts = {roles.wind: "speed", roles.speed: "speed", roles.ambient: "ambient", load: "load"}
    return {name: parts.get(name, "other") for name in names if name is not None and name != key[1]}


def variables_of(farm: Farm, names: Iterable[str]) -> list[str]:
    """`names`, the variables that their ranges refer to, and those that tell whether the turbine runs."""
    names = list(names)
    references = [farm.ranges[name].relative_to for name in names if name in farm.ranges]
    return [name for name in dict.fromkeys([*names, *references, farm.roles.power, farm.roles.speed]) if name]


def sensor_names(models: Iterable[Model]) -> list[str]:
    """The targets and inputs of some models."""
    return list(dict.fromkeys(sensor.name for model in models for sensor in model.sensors))


def sister_groups(job: Job) -> list[list[str]]:
    """The turbines that are compared with each other. Those that no group names are a group together."""
    if not job.config.monitor.sisters:
        return [[name] for name in job.turbines]
    home = {turbine: group for group, turbines in job.farm.groups.items() for turbine in turbines}
    groups = defaultdict(list)
    for name in job.turbines:
        groups[home.get(name)].append(name)
    return list(groups.values())


def grid_of(history: History, days: range) -> tuple[Grid, Slots]:
    """The turbine's running registers on some days."""
    ranges = {
        name: Range(Bounds(-np.inf if r.min is None else r.min, np.inf if r.max is None else r.max), r.relative_to)
        for name, r in history.farm.ranges.items()
    }
    grid, values = Grid(history.time, history.interval, history.running, days), dict(history.values)
    return grid, grid.slots(values, outside_ranges(values, ranges))


def logbook_days(failures: pa.Table, farm: Farm, subsystem: str, kind: str | None = None) -> np.ndarray:
    """The days of a subsystem's logbook lines, or of those of one kind."""
    chosen = select_failures(failures, farm, subsystem)
    if kind is not None:
        chosen &= np.array([found == kind for found in failures["kind"].to_pylist()], dtype=bool)
    return np.unique(day_numbers(instants(failures["time"])[chosen]))


def repairs_by_subsystem(failures: pa.Table, farm: Farm) -> dict[str, np.ndarray]:
    """The days of each subsystem's repairs."""
    return {name: logbook_days(failures, farm, name, "repair") for name in farm.subsystems}


def park_measures(
    turbine: str, measures: Measures, days: range, group: int, group_size: int, memory: Memory | None = None
) -> Iterator[Park]:
    """The turbine's days for its own later step, and its hours for the sisters, in spans that the group shares.

    Args:
        memory: when scoring, the turbine's at the first of `days`. A small group is then compared in one piece.
    """
    yield Park("measured", turbine, pack(measures.measured))
    standings = standings_of(memory) if memory is not None and group_size <= SMALL_GROUP else None
    span = max(1, TURBINE_DAYS_PER_TASK // group_size) if standings is None else len(days)
    for start in days[::span] if group_size > 1 and measures.hourly else ():
        part = range(start, min(start + span, days.stop))
        hourly = {series: cut(hours, part) for series, hours in measures.hourly.items()}
        yield Park("hourly", (group, start), pack((turbine, hourly, standings)))


def compare_sisters(job: Job, measures: Output, rules: Rules) -> Output:
    """Fan out over groups and spans of time. Each turbine's result is parked under `compared`.

    A span that fails leaves a hole in every sister's days, so it fails the job rather than one turbine.
    """
    spans = dict.fromkeys(measures.keys("hourly"))
    if not spans:
        return Output()
    output = job.fan_out(partial(_compare, rules), spans, {"parts": Parked(measures, "hourly")}, "sisters")
    for reason in output.failed.values():
        raise WindsiftError(f"The sister turbines could not be compared: {reason}")
    return output


def unpack_compared(parts: Sequence[pa.Table]) -> dict[Series, Compared]:
    """One turbine's spans, joined."""
    spans: list[Mapping[Series, Compared]] = [unpack(part) for part in parts]
    return {series: joined([span[series] for span in spans]) for series in (spans[0] if spans else ())}


def _compare(rules: Rules, item: None, parts: Sequence[pa.Table]) -> Iterator[Park]:
    turbines = [unpack(part) for part in parts]
    standings = {turbine: own for turbine, _, own in turbines if own is not None}
    hourly = {turbine: own for turbine, own, _ in turbines}
    for turbine, compared in compare_group(hourly, rules, standings or None).items():
        yield Park("compared", turbine, pack(compared))
