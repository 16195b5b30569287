"""What the detector remembers of a turbine from one day to the next, and that state as JSON values.

The stored names are fixed by the tables below, so that renaming a field leaves every checkpoint readable.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from windsift.monitoring.detectors.drift.alarm_rule import TrendAlarm
from windsift.monitoring.detectors.drift.floor import Floor
from windsift.monitoring.detectors.drift.input_faults import InputSuspicion, JumpMemory
from windsift.monitoring.detectors.drift.model import Key
from windsift.monitoring.detectors.drift.repairs import Level
from windsift.monitoring.detectors.drift.sensor_checks import SensorCheck
from windsift.monitoring.detectors.drift.weather import UsualWeather

# Each stored name, with the field that it fills.
_ALARM = {
    "trend": "trend",
    "recent_level": "recent_level",
    "trends": "trends",
    "deviations": "deviations",
    "since": "since",
    "clears_at": "clears_at",
    "raised": "raised",
}
_LEVEL = {
    "alone": "alone",
    "paired": "paired",
    "previous": "previous",
    "learning": "learning",
    "residuals": "residuals",
    "differences": "differences",
}
_SENSORS = {"frozen": "frozen"}
_SUSPICION = {"blamed_days": "days_in_a_row", "suspect": "suspect", "suspect_days": "days_left"}
_WEATHER = {"usual_air": "ambient_c"}
_FLOOR = {"lows": "lows"}
_JUMPS = {"jumps": "steps", "quiet_days": "unused_days"}


@dataclass
class TargetState:
    """One target at the start of a day. `exclusion_count` is its state in `peer_exclusion`."""

    alarm: TrendAlarm = field(default_factory=TrendAlarm)
    level: Level = field(default_factory=Level)
    sensors: SensorCheck = field(default_factory=SensorCheck)
    suspicion: InputSuspicion = field(default_factory=InputSuspicion)
    weather: UsualWeather = field(default_factory=UsualWeather)
    floor: Floor = field(default_factory=Floor)
    exclusion_count: int = 0


@dataclass
class ScoringState:
    """One turbine at the start of a day."""

    targets: dict[Key, TargetState] = field(default_factory=dict)
    jumps: JumpMemory = field(default_factory=JumpMemory)

    def stored(self) -> dict[str, Any]:
        """As plain values."""
        targets = [
            [
                *key,
                {"detector": _stored(own.alarm, _ALARM), "level": _stored(own.level, _LEVEL)}
                | _stored(own.sensors, _SENSORS)
                | _stored(own.suspicion, _SUSPICION)
                | _stored(own.weather, _WEATHER)
                | _stored(own.floor, _FLOOR)
                | {"standing": own.exclusion_count},
            ]
            for key, own in self.targets.items()
        ]
        return {"targets": targets} | _stored(self.jumps, _JUMPS)

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> "ScoringState":
        """The inverse of `stored`. An empty mapping gives the state before a turbine's first day."""
        targets = {
            (subsystem, target): TargetState(
                TrendAlarm(**_fields({"raised": own["detector"]["since"]} | own["detector"], _ALARM)),
                Level(**_fields(own["level"], _LEVEL)),
                SensorCheck(**_fields(own, _SENSORS)),
                InputSuspicion(**_fields(own, _SUSPICION)),
                UsualWeather(**_fields(own, _WEATHER)),
                Floor(**_fields(own, _FLOOR)),
                own["standing"],
            )
            for subsystem, target, own in stored.get("targets", ())
        }
        return cls(targets, JumpMemory(**_fields(stored, _JUMPS)))


def _stored(part: object, names: Mapping[str, str]) -> dict[str, Any]:
    return {stored: getattr(part, name) for stored, name in names.items()}


def _fields(stored: Mapping[str, Any], names: Mapping[str, str]) -> dict[str, Any]:
    return {name: stored[key] for key, name in names.items() if key in stored}
