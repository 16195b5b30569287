"""The audit of one turbine, in an executor: from its history to the cases that `methods.audit` takes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from windsift.audit.jobs.rows import AuditedCase, Filter, suggested_range_row
from windsift.audit.methods import comparison as audit
from windsift.audit.methods.preselection import CONFIGURED, Inputs, Preselector
from windsift.audit.methods.resampling import day_draws
from windsift.audit.methods.verdict import NONE, RANGE, SUGGESTED, Evidence
from windsift.audit.settings import AuditSettings, FiltersSettings
from windsift.audit.tables import SUGGESTED_RANGES
from windsift.core.days import instant, instants
from windsift.core.errors import Skip
from windsift.core.filters import (
    STATISTICAL_FILTERS,
    Bounds,
    Range,
    Spread,
    exact_spread,
    filter_bounds,
    fixed_bounds,
    outside_ranges,
)
from windsift.core.history import History
from windsift.core.plausible import Quantity, is_error_code, plausible_range, quantity_of
from windsift.engine.messages import Message, Problem, Rows, Value


class AuditOrder(NamedTuple):
    """What every turbine's audit is told. The seed is the farm's, so that all resample the same days."""

    variables: tuple[str, ...]
    filters: FiltersSettings
    settings: AuditSettings
    seed: int


def audit_turbine(order: AuditOrder, history: History) -> Iterator[Message]:
    """Audit each target of each subsystem. One that can't be audited does not stop the others."""
    auditor = Auditor(order, history)
    if len(auditor.train) < audit.MIN_TRAIN_ROWS:
        raise Skip(
            f"Its train part has {len(auditor.train)} usable registers, and the audit needs {audit.MIN_TRAIN_ROWS}. "
            "Add data or move the split, or list it under exclude_turbines."
        )
    modelled: list[str] = []
    unfiltered: list[str] = []
    untested: list[str] = []
    for subsystem, settings in history.farm.subsystems.items():
        pooled: dict[str, Evidence] = {}
        for target in dict.fromkeys(settings.targets):
            try:
                audited = auditor.audited(subsystem, target)
            except Skip as reason:
                yield Problem(f"{subsystem}, {target}: {reason}", "skipped")
                continue
            yield from audited.rows(order.seed)
            pooled = {name: pooled[name] + new if pooled else new for name, new in audited.evidence().items()}
            modelled += audited.variables
            unfiltered += [f"{variable} by {name}" for name in audited.filters for variable in audited.unfiltered(name)]
            untested += [target] if len(audited.case.test) < audit.MIN_TEST_ROWS else []
        if pooled:
            yield Value("evidence", (subsystem, pooled))
    yield Rows(SUGGESTED_RANGES, auditor.suggested_ranges(modelled))
    if unfiltered:
        yield Problem(f"Left unfiltered for lack of spread: {', '.join(dict.fromkeys(unfiltered))}.")
    if untested:
        yield Problem(
            f"No test error for {', '.join(untested)}: there are under {audit.MIN_TEST_ROWS} complete test rows. "
            "An earlier split would give more."
        )
    if auditor.statistics_are_stale:
        yield Value("stale", history.turbine)


@dataclass
class Auditor:
    """What a turbine's cases share. Everything that is learned here is learned from the rows in `train`."""

    order: AuditOrder
    history: History
    statistics_are_stale: bool = False

    @cached_property
    def train(self) -> np.ndarray:
        return np.flatnonzero(self.history.train & ~self.history.excluded)

    @cached_property
    def test(self) -> np.ndarray:
        return np.flatnonzero(~self.history.train & ~self.history.excluded)

    def audited(self, subsystem: str, target: str) -> AuditedCase:
        if not np.isfinite(self.history.values[target][self.train]).any():
            raise Skip("the target has no value in the train part. Check that this turbine's exports hold it.")
        states = self.history.states(subsystem)[self.train]
        inputs = self._inputs(subsystem, target, states)
        variables = (target, *inputs.names)
        case = self._case(subsystem, variables, states)
        if case.complete.sum() < audit.MIN_TRAIN_ROWS:
            raise Skip(
                f"{case.complete.sum()} train registers have the target and all of {', '.join(inputs.names)}, and the "
                f"audit needs {audit.MIN_TRAIN_ROWS}. Choose other audit_inputs."
            )
        if not np.ptp(case.train[case.complete, 0]):
            raise Skip("the target never changes in the train part, so there is nothing to model. Check its sensor.")
        filters = self._filters(variables, case)
        asked = self.order.settings.components
        fits = audit.fit_all(case, {name: f.flagged for name, f in filters.items()}, None if asked == "auto" else asked)
        key = {"turbine": self.history.turbine, "subsystem": subsystem, "target": target}
        return AuditedCase(key, variables, inputs, self._train_time, case, filters, fits)

    def suggested_ranges(self, modelled: Sequence[str]) -> list[dict]:
        """For what the models use, and for whatever else holds something impossible."""
        roles, rows = self.history.farm.roles.model_dump().values(), []
        for name, bounds in self._plausible.items():
            train, test = (self.history.values[name][part] for part in (self.train, self.test))
            broken = bounds.excludes(train).any() or is_error_code(test[bounds.excludes(test)]).any()
            if broken or name in modelled or name in roles:
                rows.append(
                    {"turbine": self.history.turbine, "variable": name} | suggested_range_row(bounds, train, test)
                )
        return rows

    def _inputs(self, subsystem: str, target: str, states: np.ndarray) -> Inputs:
        configured = self.history.farm.subsystems[subsystem].audit_inputs
        if configured:
            inputs = Inputs(tuple(name for name in dict.fromkeys(configured) if name != target), CONFIGURED)
        else:
            settings = self.order.settings
            inputs = self._preselector.choose(
                target, states, settings.max_inputs, settings.significance, settings.min_event_days
            )
        if not inputs.names:
            raise Skip("it is constant, or every other variable is constant, a counter or its copy. Set audit_inputs.")
        return inputs

    def _case(self, subsystem: str, variables: Sequence[str], states: np.ndarray) -> audit.Case:
        values = self.history.matrix(variables)
        values[np.abs(values) > audit.LARGEST] = np.nan
        complete = np.isfinite(values[self.test]).all(axis=1)
        train, test = np.asfortranarray(values[self.train]), values[self.test[complete]]
        limits = Bounds.of_each([self._plausible.get(name, Bounds()) for name in variables])
        failures = instants(self.history.failures_of(subsystem)["time"])
        day, draws = self._test_days
        return audit.Case(
            train=train,
            states=states,
            prefailure=audit.before_failures(self._train_time, failures[failures < self.history.train_end]),
            limits=limits,
            test=test,
            test_day=day[complete],
            draws=draws,
        )

    def _filters(self, variables: Sequence[str], case: audit.Case) -> dict[str, Filter]:
        spread = Spread(*np.array([self._spread(name) for name in variables], dtype=float).T)
        bounds = {NONE: Bounds.of_each([Bounds()] * len(variables)), SUGGESTED: case.limits}
        bounds |= {name: filter_bounds(name, spread, **self.order.filters.parameters) for name in STATISTICAL_FILTERS}
        filters = {name: Filter(found, found.excludes(case.train)) for name, found in bounds.items()}
        if self.history.farm.ranges:
            nothing = np.zeros(len(self.history.time), dtype=bool)
            outside = np.array([self._outside_ranges.get(name, nothing)[self.train] for name in variables]).T
            filters[RANGE] = Filter(fixed_bounds(self._ranges, variables), outside & np.isfinite(case.train))
        return filters

    def _spread(self, variable: str) -> Spread:
        """The profile's statistics, unless they are of other registers than today's train part."""
        values, row = self.history.values[variable][self.history.train], self._statistics.get(variable)
        finite = values[np.isfinite(values)]
        if row and instant(row["train_end"]) == self.history.train_end and row["count"] == len(finite):
            spread = Spread(*(np.nan if row[name] is None else row[name] for name in ("count", *Spread._fields[1:-1])))
            if not len(finite) or np.isclose(spread.mean, finite.mean(), rtol=1e-10, atol=1e-12):
                return spread
        self.statistics_are_stale = True
        return exact_spread(finite)

    @cached_property
    def _train_time(self) -> np.ndarray:
        return self.history.time[self.train]

    @cached_property
    def _statistics(self) -> dict[str, dict]:
        return {row["variable"]: row for row in self.history.inputs["statistics"].to_pylist()}

    @cached_property
    def _variables(self) -> list[str]:
        return [name for name in self.order.variables if name in self.history.values]

    @cached_property
    def _plausible(self) -> dict[str, Bounds]:
        roles = self.history.farm.roles
        known = {roles.ambient: Quantity.OUTDOOR_AIR, roles.wind: Quantity.SPEED, roles.speed: Quantity.SPEED}
        found = {
            name: plausible_range(self.history.values[name][self.train], known.get(name) or quantity_of(name))
            for name in self._variables
        }
        return {name: bounds for name, bounds in found.items() if bounds is not None}

    @cached_property
    def _preselector(self) -> Preselector:
        """It sees no impossible value: one -999 would swamp a day's mean."""
        values = np.empty((len(self.train), len(self._variables)), order="F")
        for column, name in zip(values.T, self._variables, strict=True):
            column[:] = self._plausible.get(name, Bounds()).apply(self.history.values[name][self.train])
        return Preselector(values, self._variables, _days(self._train_time))

    @cached_property
    def _ranges(self) -> dict[str, Range]:
        return {
            name: Range(Bounds(-np.inf if r.min is None else r.min, np.inf if r.max is None else r.max), r.relative_to)
            for name, r in self.history.farm.ranges.items()
            if r.relative_to is None or r.relative_to in self.history.values
        }

    @cached_property
    def _outside_ranges(self) -> dict[str, np.ndarray]:
        return outside_ranges(self.history.values, self._ranges)

    @cached_property
    def _test_days(self) -> tuple[np.ndarray, np.ndarray]:
        days, day = np.unique(_days(self.history.time[self.test]), return_inverse=True)
        return day, day_draws(days, self.order.seed)


def _days(time: np.ndarray) -> np.ndarray:
    return time.astype("datetime64[D]").view(np.int64)
