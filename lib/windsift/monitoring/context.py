"""What every step of training and scoring knows of a farm: its settings, its sisters and its detectors."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from windsift.core.errors import Skip, StoreError, in_words
from windsift.core.section import matches
from windsift.core.settings import Split
from windsift.core.text import digest
from windsift.monitoring.detectors.registry import EPISODES, Active, choose_detectors
from windsift.monitoring.settings import MonitorSettings
from windsift.monitoring.signals.setup import Limit, Roles, Rules, Setup, Subsystem
from windsift.store.schema import DAY

if TYPE_CHECKING:
    from windsift.config.farm import Farm, Site
    from windsift.config.root import Config

Row = dict[str, Any]

_SHAPING = {"components", "filter", "min_train_days", "new_turbine_days", "before_failure_days"}
MODEL_VERSION = 3


@dataclass(frozen=True)
class Monitoring:
    """One farm. It travels to the executors.

    Attributes:
        last_day: the day of the farm's last register, if that is known.
        active: the detectors that run, by name. `idle` says why each other one does not.
    """

    farm: Site
    split: Split
    settings: MonitorSettings
    setup: Setup
    last_day: int | None
    active: Mapping[str, Active]
    idle: Mapping[str, str]

    @classmethod
    def of(
        cls,
        config: Config,
        farm: Farm,
        variables: Iterable[str],
        units: Mapping[str, str] | None = None,
        last_day: int | None = None,
    ) -> Monitoring:
        """For a configured farm whose registers hold these variables."""
        usable = tuple(name for name in variables if not matches(name, farm.registers.exclude))
        known = Setup(
            variables=usable,
            units=units or {},
            descriptions=farm.registers.descriptions,
            has_log=farm.events is not None,
            has_logbook=farm.failures is not None,
        )
        return cls.of_site(farm, config.split_of(farm), config.monitor, known, last_day)

    @classmethod
    def of_site(
        cls, site: Site, split: Split, settings: MonitorSettings, known: Setup, last_day: int | None = None
    ) -> Monitoring:
        """`known` says what the data hold: the variables, their units and descriptions, and which logs there are."""
        roles = {role.name: getattr(site.roles, role.name) for role in fields(Roles)}
        setup = replace(
            known,
            roles=Roles(**{role: name for role, name in roles.items() if name in known.variables}),
            subsystems={
                name: Subsystem(
                    own.targets, own.monitor_inputs, own.twins, own.threshold, own.events is not None, own.regressor
                )
                for name, own in site.subsystems.items()
            },
            limits={name: Limit(limit.min, limit.max, limit.for_min) for name, limit in site.limits.items()},
            rules=rules_of(settings),
        )
        active, idle = choose_detectors(setup, settings.detectors)
        return cls(site, split, settings, setup, last_day, {one.detector.name: one for one in active}, idle)

    @property
    def needs_models(self) -> bool:
        """Whether any detector reads the normality models."""
        return any(one.detector.needs_models for one in self.active.values())

    @property
    def model_recipe(self) -> str:
        """A digest of the settings, but for the split, that every model of the farm is shaped by."""
        inputs = {name: own.inputs for name, own in self.setup.subsystems.items() if own.inputs}
        periods = self.farm.model_dump(include={"exclude_periods", "directions"})
        return digest(
            MODEL_VERSION, self.settings.model_dump(include=_SHAPING), vars(self.setup.roles), inputs, periods
        )

    def missing(self, scored_by: Iterable[str] | None) -> list[str]:
        """Those of some detectors that this process does not have, unless `monitor.detectors` leaves them out."""
        known = {*self.active, *self.idle, EPISODES}
        return [name for name in scored_by or () if name not in known and self.settings.detectors is None]

    def is_unfinished(self, train_end: int) -> bool:
        """Whether the registers have yet to reach the last day of a train part that ends on the day `train_end`."""
        return self.last_day is not None and self.last_day < train_end - 1

    def variables(self, more: Iterable[str] = ()) -> list[str]:
        """The inputs and roles, `more`, what the detectors read, and what their ranges refer to."""
        signals = [signal for one in self.active.values() for signal in one.signals]
        names = [
            *(name for own in self.setup.subsystems.values() for name in own.inputs),
            *vars(self.setup.roles).values(),
            *(name for signal in signals for name in (signal.name, *signal.variables)),
            *more,
        ]
        references = [self.farm.ranges[name].relative_to for name in names if name in self.farm.ranges]
        held = {*self.setup.variables, *more}
        return [name for name in dict.fromkeys([*names, *references]) if name in held]


def rules_of(settings: MonitorSettings) -> Rules:
    """The `monitor` settings, as the methods take them."""
    return Rules(**settings.model_dump(include={field.name for field in fields(Rules)}))


def rows_of(table: pa.Table) -> list[Row]:
    """Stored rows, with their dates as the methods' days."""
    for index, field in enumerate(table.schema):
        if field.type == DAY:
            table = table.set_column(index, field.name, table.column(index).cast(pa.int32()))
    return list(table.to_pylist())


def as_json(value: Any) -> str:
    """A state or a fit as JSON. Numbers survive to the last bit, NaN too."""
    return json.dumps(value, default=lambda item: item.tolist(), separators=(",", ":"), ensure_ascii=False)


@contextmanager
def caught(errors: dict[str, str], detector: str) -> Iterator[None]:
    """Note a detector's error in the place of raising it, so that the others go on."""
    try:
        yield
    except Exception as error:
        if isinstance(error, StoreError) or (os.environ.get("WINDSIFT_DEBUG") and not isinstance(error, Skip)):
            raise
        errors[detector] = in_words(error)
