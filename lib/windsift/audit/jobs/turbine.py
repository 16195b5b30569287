"""The audit of one turbine, in an executor: from its history to the cases that `methods.comparison` takes.

The variables are gone through once, one at a time, for their limits and the pre-selection. Then only those that the
models use are read again, as many cases' at a time as `HELD_BYTES` allows.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from windsift.audit.jobs.rows import AuditedCase, Row, suggested_range_row
from windsift.audit.methods import comparison
from windsift.audit.methods.comparison import MIN_TRAIN_ROWS, NONE, RANGE, SUGGESTED, Case, Variable
from windsift.audit.methods.preselection import CONFIGURED, Inputs, Preselector
from windsift.audit.methods.resampling import day_draws
from windsift.audit.methods.sketch import Sketch, describe, sketch_of
from windsift.audit.settings import AuditSettings, FiltersSettings
from windsift.core.arrays import as_slice
from windsift.core.days import day_numbers, instants
from windsift.core.errors import Skip
from windsift.core.filters import (
    STATISTICAL_FILTERS,
    Bounds,
    Spread,
    filter_bounds,
    outside_ranges,
    ranges_of,
    readings_of,
)
from windsift.core.history import History
from windsift.core.plausible import Quantity, is_error_code, plausible_range, quantity_of
from windsift.core.states import ALARM, UNKNOWN

HELD_BYTES = 96 * 2**20


class AuditOrder(NamedTuple):
    """What a farm's audits are told.

    Attributes:
        variables: those that may be inputs, in the order of the registers' columns.
        seed: the farm's, so that all its turbines resample the same days.
        exact: whether quartiles are interpolated, as under `profile.exact`.
        state: the variable that holds each register's state, in the place of the alarm log.
        methods: the statistical filters to try.
        min_rows: the fewest complete train rows that a model is fitted on.
    """

    variables: tuple[str, ...]
    filters: FiltersSettings
    settings: AuditSettings
    seed: int
    exact: bool = False
    state: str | None = None
    methods: tuple[str, ...] = STATISTICAL_FILTERS
    min_rows: int = MIN_TRAIN_ROWS


class Unaudited(NamedTuple):
    """A target that could not be audited, and why."""

    subsystem: str
    target: str
    reason: str


class _Planned(NamedTuple):
    subsystem: str
    target: str
    inputs: Inputs


@dataclass
class Auditor:
    """What a turbine's cases share. Everything that is learned here is learned from the train part."""

    order: AuditOrder
    history: History
    _plausible: dict[str, Bounds] = field(default_factory=dict)
    _suggestions: dict[str, tuple[bool, Row]] = field(default_factory=dict)
    _states: dict[str, np.ndarray] = field(default_factory=dict)
    _sketches: dict[str, Sketch] = field(default_factory=dict)
    _spreads: dict[str, Spread] = field(default_factory=dict)
    _blank: set[str] = field(default_factory=set)

    def cases(self) -> Iterator[AuditedCase | Unaudited]:
        """Each target of each subsystem. One that can't be audited does not stop the others."""
        if len(self._train_time) < self.order.min_rows:
            raise Skip(
                f"Its train part has {len(self._train_time)} usable registers, and a model needs "
                f"{self.order.min_rows}. Add data, move the split, or leave the turbine out."
            )
        planned, unplanned = self._plan()
        yield from unplanned
        for batch, names in self._batches(planned):
            variables = self._variables(names)
            for one in batch:
                try:
                    yield self._audited(one, variables)
                except Skip as reason:
                    yield Unaudited(one.subsystem, one.target, str(reason))
            del variables

    def suggested_ranges(self, modelled: Sequence[str]) -> list[Row]:
        """For what the models use, and for whatever else holds something impossible."""
        wanted = {*modelled, *self.history.farm.roles.model_dump().values()}
        return [
            {"variable": name} | row for name, (broken, row) in self._suggestions.items() if broken or name in wanted
        ]

    def _plan(self) -> tuple[list[_Planned], list[Unaudited]]:
        subsystems, settings = self.history.farm.subsystems, self.order.settings
        to_choose = [target for own in subsystems.values() if not own.audit_inputs for target in own.targets]
        preselector = Preselector(day_numbers(self._train_time), to_choose)
        for name in (name for name in self.order.variables if name in self.history.values):
            possible = self._screen(name)
            if to_choose:
                preselector.add(name, possible)
        planned, unplanned = [], []
        for subsystem, own in subsystems.items():
            for target in dict.fromkeys(own.targets):
                if target in self._blank:
                    reason = "the target has no value in the train part. Check that this turbine's exports hold it."
                    unplanned.append(Unaudited(subsystem, target, reason))
                    continue
                inputs = Inputs(tuple(name for name in dict.fromkeys(own.audit_inputs) if name != target), CONFIGURED)
                if not own.audit_inputs:
                    rule = settings.max_inputs, settings.significance, settings.min_event_days
                    inputs = preselector.choose(target, self._states_of(subsystem), *rule)
                if inputs.names:
                    planned.append(_Planned(subsystem, target, inputs))
                else:
                    reason = "it is constant, or every other variable is constant, a counter or its copy."
                    unplanned.append(Unaudited(subsystem, target, f"{reason} Set audit_inputs."))
        return planned, unplanned

    def _screen(self, name: str) -> np.ndarray:
        """Find a variable's plausible limits, and give its train values within them: one -999 would swamp a mean."""
        values, roles = self.history.values[name], self.history.farm.roles
        train, test = values[self._train], values[self._test]
        sketch = sketch_of(train)
        if 16 * len(sketch.values) * len(self.order.variables) <= HELD_BYTES:  # so that it need not be sorted again
            self._sketches[name] = sketch
        known = {roles.ambient: Quantity.OUTDOOR_AIR, roles.wind: Quantity.SPEED, roles.speed: Quantity.SPEED}
        bounds = plausible_range(sketch.values, sketch.counts, known.get(name) or quantity_of(name))
        if not sketch.n:
            self._blank.add(name)
        overflows = 0
        if sketch.n < len(train):
            overflows = int(np.isfinite(train).sum()) - sketch.n
            train = readings_of(train)
        if bounds is None:
            return train
        row = suggested_range_row(bounds, sketch.values, sketch.counts, test)
        row["removed_train"] += overflows
        broken = row["removed_train"] or (row["removed_test"] and is_error_code(test[bounds.excludes(test)]).any())
        self._plausible[name], self._suggestions[name] = bounds, (bool(broken), row)
        return bounds.apply(train) if row["removed_train"] else train

    def _batches(self, planned: Sequence[_Planned]) -> Iterator[tuple[list[_Planned], set[str]]]:
        batch: list[_Planned] = []
        names: set[str] = set()
        for one in planned:
            own = {one.target, *one.inputs.names}
            if batch and 8 * len(self.history.time) * len(names | own) > HELD_BYTES:
                yield batch, names
                batch, names = [], set()
            batch.append(one)
            names |= own
        if batch:
            yield batch, names

    def _variables(self, names: set[str]) -> dict[str, Variable]:
        ranges = ranges_of(self.history.farm.ranges)
        ranges = {
            name: r for name, r in ranges.items() if r.relative_to is None or r.relative_to in self.history.values
        }
        references = {ranges[name].relative_to or name for name in names & set(ranges)}
        values = self.history.select(names | references)
        outside, variables = outside_ranges(values, ranges), {}
        for name in names:
            readings = readings_of(values[name])
            bounds = {NONE: Bounds(), SUGGESTED: self._plausible.get(name, Bounds())}
            for method in self.order.methods:
                bounds[method] = filter_bounds(method, self._spread(name, readings), **self.order.filters.parameters)
            if self.history.farm.ranges:
                bounds[RANGE] = ranges[name].bounds if name in ranges and not ranges[name].relative_to else Bounds()
            taken = outside[name][self._train] if name in outside else None
            variables[name] = Variable.of(name, readings[self._train], readings[self._test], bounds, taken)
        return variables

    def _spread(self, name: str, values: np.ndarray) -> Spread:
        """As in the profile: over all the train part, with its excluded registers."""
        if name not in self._spreads:
            train = values[: np.searchsorted(self.history.time, self.history.train_end)]
            is_screened = name in self._sketches and len(train) == len(self._train_time)
            sketch = self._sketches[name] if is_screened else sketch_of(train)
            self._spreads[name] = describe(name, sketch, self.history.farm.directions, self.order.exact)
        return self._spreads[name]

    def _audited(self, planned: _Planned, variables: Mapping[str, Variable]) -> AuditedCase:
        subsystem, target, inputs = planned
        states, failures = self._states_of(subsystem), instants(self.history.failures_of(subsystem)["time"])
        prefailure = comparison.before_failures(self._train_time, failures[failures < self.history.train_end])
        own = [variables[name] for name in (target, *inputs.names)]
        case = Case(own, np.flatnonzero(states > 0), np.flatnonzero(prefailure), *self._test_days)
        complete = case.moments(NONE)
        if complete.n < self.order.min_rows:
            raise Skip(
                f"{complete.n} train registers have the target and all of {', '.join(inputs.names)}, and a model "
                f"needs {self.order.min_rows}. Choose other inputs."
            )
        if not complete.scatter[0, 0]:
            raise Skip("the target never changes in the train part, so there is nothing to model. Check its sensor.")
        asked = self.order.settings.components
        fits = comparison.fit_all(case, None if asked == "auto" else asked, self.order.min_rows)
        key = {"turbine": self.history.turbine, "subsystem": subsystem, "target": target}
        return AuditedCase(key, inputs, self._train_time, states, case, fits)

    def _states_of(self, subsystem: str) -> np.ndarray:
        if subsystem not in self._states:
            if self.order.state is None:
                states = self.history.states(subsystem)
            else:
                states = np.ceil(np.nan_to_num(self.history.values[self.order.state], nan=UNKNOWN).clip(UNKNOWN, ALARM))
            self._states[subsystem] = states[self._train].astype(np.int8)
        return self._states[subsystem]

    @cached_property
    def _train(self) -> np.ndarray | slice:
        return as_slice(np.flatnonzero(self.history.train & ~self.history.excluded))

    @cached_property
    def _test(self) -> np.ndarray | slice:
        return as_slice(np.flatnonzero(~self.history.train & ~self.history.excluded))

    @cached_property
    def _train_time(self) -> np.ndarray:
        return self.history.time[self._train]

    @cached_property
    def _test_days(self) -> tuple[np.ndarray, np.ndarray]:
        days, starts = np.unique(day_numbers(self.history.time[self._test]), return_index=True)
        return starts, day_draws(days, self.order.seed)
