"""A farm as detectors see it: what its variables mean and what is monitored, as plain values."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from windsift.monitoring.methods.rules import Rules


@dataclass(frozen=True)
class Roles:
    """The variable that plays each part. None where none is configured, or the registers lack it."""

    power: str | None = None
    wind: str | None = None
    ambient: str | None = None
    speed: str | None = None
    pitch: str | None = None
    vane: str | None = None
    setpoint: str | None = None


@dataclass(frozen=True)
class Limit:
    """An operating limit, in the variable's unit, which counts once it is passed for `for_min` minutes in a row."""

    min: float | None = None
    max: float | None = None
    for_min: float = 0.0


@dataclass(frozen=True)
class Subsystem:
    """A component.

    Attributes:
        inputs: the configured inputs of its normality models. Empty means those of the roles.
        twins: the configured sets of sensors that should agree. None means that they are to be found.
        threshold: in the place of `Rules.threshold`.
        has_events: whether some lines of the alarm log are configured as its own.
        regressor: an unfitted scikit-learn regressor in the place of PLS.
    """

    targets: tuple[str, ...] = ()
    inputs: tuple[str, ...] = ()
    twins: tuple[tuple[str, ...], ...] | None = None
    threshold: float | None = None
    has_events: bool = False
    regressor: Any = None


@dataclass(frozen=True)
class Setup:
    """One farm.

    Attributes:
        variables: those that the registers hold and the configuration does not exclude.
        units: each variable's unit, where it is known.
        largest_group: the number of turbines in its largest group of sisters.
    """

    roles: Roles = field(default_factory=Roles)
    subsystems: Mapping[str, Subsystem] = field(default_factory=dict)
    limits: Mapping[str, Limit] = field(default_factory=dict)
    variables: tuple[str, ...] = ()
    units: Mapping[str, str] = field(default_factory=dict)
    has_log: bool = False
    has_logbook: bool = False
    largest_group: int = 1
    rules: Rules = field(default_factory=Rules)

    @property
    def targets(self) -> list[tuple[str, str]]:
        """Each subsystem's name with each of its targets, in the order of the configuration."""
        return [(name, target) for name, own in self.subsystems.items() for target in dict.fromkeys(own.targets)]

    def rules_for(self, subsystem: str) -> Rules:
        """`rules`, with the subsystem's own threshold if it has one."""
        own = self.subsystems.get(subsystem)
        return self.rules if own is None or own.threshold is None else replace(self.rules, threshold=own.threshold)
