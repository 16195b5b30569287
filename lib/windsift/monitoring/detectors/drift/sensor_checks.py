"""Whether a day's registers and sensors allow a target to be assessed."""

from dataclasses import dataclass
from typing import NamedTuple

from windsift.monitoring.detectors.drift.model import Model
from windsift.monitoring.detectors.drift.residuals import Measured
from windsift.monitoring.methods.rules import Rules
from windsift.monitoring.methods.sensors import Cause

_FAULTS = {Cause.OUT_OF_RANGE: "is out of range", Cause.FROZEN: "is frozen", Cause.JUMPING: "is jumping"}


class Outcome(NamedTuple):
    """A target's status on a day. `cause` is a code for `reason`, and `sensor` the variable at fault."""

    status: str
    cause: str | None = None
    reason: str | None = None
    sensor: str | None = None


@dataclass
class SensorCheck:
    """`frozen` is the index in `Model.sensors` of one found frozen. It stays so while it gives one value a day."""

    frozen: int | None = None

    def step(self, model: Model, measured: Measured, row: int, rules: Rules) -> Outcome | None:
        """Why the day in `row` can't be assessed, or None if it can."""
        cause, culprit = Cause(measured.cause[row]), int(measured.culprit[row])
        # In light winds a frozen sensor may not run for long enough to be found afresh each day.
        if cause is Cause.NONE and self.frozen is not None and measured.constant[row, self.frozen]:
            cause, culprit = Cause.FROZEN, self.frozen
        elif cause not in (Cause.NO_DATA, Cause.IDLE):
            self.frozen = culprit if cause is Cause.FROZEN else None
        if cause is Cause.NONE:
            return None
        name, code = model.sensors[culprit].name, cause.name.lower()
        sensor = f"input {name}" if culprit else name
        if cause in _FAULTS:
            return Outcome("sensor_fault", code, f"{sensor} {_FAULTS[cause]}", name)
        if cause is Cause.MISSING:
            return Outcome("not_assessed", code, f"{sensor} has too few values", name)
        if measured.unknown[row]:
            return Outcome("not_assessed", "no_power", "no value of power tells whether the turbine ran")
        reason = "no registers" if cause is Cause.NO_DATA else f"ran for under {rules.min_running_h:g} h"
        return Outcome("not_assessed", code, reason)
