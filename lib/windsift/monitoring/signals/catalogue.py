"""Which of a farm's variables are watched, and under which subsystem, as far as names and the configuration tell."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from windsift.core.vocabulary import Meaning, meaning_of
from windsift.monitoring.signals.kinds import KINDS, TEMPERATURE, UNKNOWN

if TYPE_CHECKING:
    from windsift.monitoring.signals.setup import Setup

OTHER = "other"
"""The subsystem of a signal that fits no component."""


@dataclass(frozen=True)
class Watched:
    """A variable under one subsystem.

    Attributes:
        kind: a key of `KINDS`. If it is `unknown`, each turbine's values decide, and may show that it is no signal.
        is_named: the configuration names it, so it is watched whatever its values.
    """

    subsystem: str
    name: str
    kind: str
    unit: str | None = None
    component: str | None = None
    part: str | None = None
    is_named: bool = False

    @property
    def key(self) -> tuple[str, str]:
        """The subsystem and the name."""
        return self.subsystem, self.name


def watched_variables(setup: Setup) -> Iterator[Watched]:
    """The configured targets and twins, and then every other variable that measures the machine."""
    roles = setup.roles
    meanings = {name: meaning_of(setup.descriptions.get(name, name), setup.units.get(name)) for name in setup.variables}
    by_role = {roles.pitch: ("pitch", "pitch"), roles.vane: ("vane", "yaw"), roles.speed: ("speed", "rotor")}

    def described(name: str) -> tuple[str | None, str | None]:
        meaning = meanings[name]
        return by_role.get(name) or (meaning.kind, "yaw" if meaning.kind == "vane" else meaning.component)

    def watched(subsystem: str, name: str, is_named: bool) -> Watched:
        (kind, component), meaning = described(name), meanings[name]
        unit = setup.units.get(name) or (meaning.unit.symbol if meaning.unit else None)
        unit = unit or {TEMPERATURE: "°C", "pitch": "°", "vane": "°"}.get(kind or "")
        return Watched(subsystem, name, kind if kind in KINDS else UNKNOWN, unit, component, meaning.part, is_named)

    twins = [(name, twin) for name, own in setup.subsystems.items() for group in own.twins or () for twin in group]
    named = [pair for pair in dict.fromkeys([*setup.targets, *twins]) if pair[1] in meanings]
    yield from (watched(subsystem, name, True) for subsystem, name in named)
    homes = {described(name)[1]: subsystem for subsystem, name in reversed(named)} | {None: OTHER}
    homes |= {name: name for name in setup.subsystems}
    taken = {name for _, name in named} | {roles.power, roles.wind, roles.ambient, roles.setpoint}
    averaged = {_sensor(meaning) for meaning in meanings.values() if meaning.statistic in (None, "avg")}
    others = []
    for name, meaning in meanings.items():
        kind, component = described(name)
        is_repeat = meaning.statistic == "sd" or (meaning.statistic in ("min", "max") and _sensor(meaning) in averaged)
        if name not in taken and (kind or UNKNOWN) in KINDS and component != "weather" and not is_repeat:
            others.append(watched(homes.get(component, component or OTHER), name, False))
    # A wide history is read in this order, a few variables at a time, and trained a subsystem at a time.
    yield from sorted(others, key=lambda one: one.subsystem)


def _sensor(meaning: Meaning) -> frozenset[str]:
    """What a sensor's mean, minimum and maximum have in common."""
    return meaning.terms - {"min", "max", "sd"}
