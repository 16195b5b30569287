"""Whether a target is off because one of its inputs reads wrong."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from statistics import fmean, median

from windsift.monitoring.detectors.drift.model import Model
from windsift.monitoring.methods.sensors import Sensor


@dataclass(frozen=True)
class InputFaultParameters:
    """When an input, and not the component, is held to be the cause of a deviation.

    Attributes:
        explained_share: the share of the deviation that the input's error must account for.
        contradicted_share: the same, where the sisters contradict the input.
        suspect_distance: an ambient reading is suspect this far from the sisters': in degrees, and in its usual
            scatter.
        wrong_distance: the same, at which it is wrong whatever the targets do, given two sisters.
        common_move_days: when only the other components speak against an input, odd weather looks the same for this
            many days.
        max_sensitivity_ratio: a component this many times less sensitive to an input than the one in question says
            nothing about it.
        min_effect_share: of two turbines that disagree on the air, the one whose target is off by less than this share
            of the effect is right.
        unusual_weather_c: degrees off the last weeks' air from which the weather is unusual.
        large_share: a deviation of this share of the threshold is large enough to ask whether an input caused it.
        suspect_days, suspect_share: a faulty input hides in light winds. For this many assessed days after it showed,
            it is held to cause any deviation above this share of the threshold.
        jump_memory_days: assessed days with nothing to explain, after which an input's step is forgotten.
    """

    explained_share: float = 0.5
    contradicted_share: float = 0.25
    suspect_distance: tuple[float, ...] = (0.75, 4.0)
    wrong_distance: tuple[float, ...] = (5.0, 10.0)
    common_move_days: int = 3
    max_sensitivity_ratio: float = 5.0
    min_effect_share: float = 0.25
    unusual_weather_c: float = 4.0
    large_share: float = 0.8
    suspect_days: int = 5
    suspect_share: float = 0.3
    jump_memory_days: int = 5


INPUT_FAULTS = InputFaultParameters()


@dataclass(frozen=True)
class TargetDay:
    """One target on one day.

    Attributes:
        weather: how much warmer the air is than in the last weeks.
        shifts: how far each input is from its usual place among the sisters'. NaN without them.
        sisters: how many sisters each input was compared with.
        held: whether each input stood still.
    """

    model: Model
    deviation: float
    margin: float
    weather: float
    shifts: Sequence[float]
    sisters: Sequence[int]
    held: Sequence[bool]


@dataclass(frozen=True)
class InputFault:
    """The input is called faulty once it has been the cause on `days` in a row, or never if that is None."""

    input: str
    reason: str
    days: int | None = 1


@dataclass
class InputSuspicion:
    """What one target remembers of its inputs' faults.

    Attributes:
        days_in_a_row: on which an input accounted for the deviation.
        suspect: an input that was faulty, and `days_left` for how much longer it is under suspicion.
    """

    days_in_a_row: int = 0
    suspect: str | None = None
    days_left: int = 0

    def step(
        self,
        today: TargetDay,
        size: float,
        others: Sequence[TargetDay],
        jumps: Mapping[str, float],
        parameters: InputFaultParameters = INPUT_FAULTS,
    ) -> tuple[InputFault | None, bool]:
        """The input that accounts for a deviation of `size` thresholds, if any, and whether it is confirmed faulty."""
        fault = wrong_input(today, parameters)
        if fault is None and size > parameters.large_share:
            fault = explaining_input(today, others, jumps, parameters)
        self.days_in_a_row = 0 if fault is None else self.days_in_a_row + 1
        if fault is not None and fault.days is not None and (self.days_in_a_row >= fault.days or self.days_left):
            self.suspect, self.days_left = fault.input, parameters.suspect_days if fault.days > 1 else self.days_left
            return fault, True
        if fault is None and self.suspect is not None and self.days_left:
            self.days_left -= 1
            if size > parameters.suspect_share:
                return InputFault(self.suspect, f"input {self.suspect} was faulty in the last few days"), True
        return fault, False


@dataclass
class JumpMemory:
    """The `steps` that a turbine's inputs took and did not take back, and the days since one explained anything."""

    steps: dict[str, float] = field(default_factory=dict)
    unused_days: int = 0

    def add(self, jumps: Iterable[tuple[Sensor, float]]) -> None:
        """Take in a day's steps, in each input's unit."""
        for sensor, jump in jumps:
            total = self.steps.pop(sensor.name, 0.0) + jump
            if abs(total) > sensor.step:
                self.steps[sensor.name], self.unused_days = total, 0

    def age(self, faults: Iterable[InputFault | None], parameters: InputFaultParameters = INPUT_FAULTS) -> None:
        """Take in the faults found on an assessed day."""
        was_used = any(fault is not None and fault.input in self.steps for fault in faults)
        self.unused_days = 0 if was_used or not self.steps else self.unused_days + 1
        if self.unused_days >= parameters.jump_memory_days:
            self.steps, self.unused_days = {}, 0


def wrong_input(today: TargetDay, parameters: InputFaultParameters = INPUT_FAULTS) -> InputFault | None:
    """An ambient sensor that its sisters plainly contradict."""
    for index, sensor in enumerate(today.model.inputs):
        if sensor.role == "ambient" and today.sisters[index] >= 2 and _beyond(today, index, parameters.wrong_distance):
            return _differs(sensor.name, today.shifts[index])
    return None


def explaining_input(
    today: TargetDay,
    others: Sequence[TargetDay],
    jumps: Mapping[str, float],
    parameters: InputFaultParameters = INPUT_FAULTS,
) -> InputFault | None:
    """The input that accounts for a large deviation. `jumps` holds the steps that inputs took and did not take back."""
    for index, (sensor, gain) in enumerate(zip(today.model.inputs, today.model.gains, strict=True)):
        name, shift = sensor.name, today.shifts[index]
        if today.held[index]:
            return InputFault(name, f"input {name} is frozen")
        if math.isnan(shift) and _explains(today, gain, jumps.get(name, 0.0), parameters.explained_share):
            return InputFault(name, f"input {name} jumped by {jumps[name]:+.1f}")
        if sensor.role != "ambient":
            continue
        its_own = today.sisters[index] > 1 or abs(today.deviation) > parameters.min_effect_share * abs(gain * shift)
        if (
            its_own
            and _beyond(today, index, parameters.suspect_distance)
            and _explains(today, gain, shift, parameters.contradicted_share)
        ):
            return _differs(name, shift)
        if math.isnan(shift) and _follows_the_weather(today, gain, parameters):
            return InputFault(name, f"input {name} is {today.weather:+.0f} from the last weeks'", None)
    # Ambient first: it is the input that most often fails, and any input can be fitted to a common move.
    for index in sorted(range(len(today.shifts)), key=lambda i: today.model.inputs[i].role != "ambient"):
        name, gain, shift = today.model.inputs[index].name, today.model.gains[index], today.shifts[index]
        if (math.isnan(shift) or _explains(today, gain, shift, parameters.explained_share)) and _explains(
            today, gain, _error_seen_by(others, today, name, gain, parameters), parameters.explained_share
        ):
            return InputFault(
                name, f"the other components moved with it, as if input {name} were wrong", parameters.common_move_days
            )
    return None


def _follows_the_weather(today: TargetDay, gain: float, parameters: InputFaultParameters) -> bool:
    """In a heat wave, a component whose cooling is at its limit follows the air degree for degree, as no model saw."""
    unmodelled = max(1 - gain, 0.0) * abs(today.weather)
    same_way = today.deviation * today.weather > 0
    return (
        abs(today.weather) > parameters.unusual_weather_c
        and same_way
        and abs(today.deviation) <= unmodelled + today.margin
    )


def _is_witness(other: TargetDay, today: TargetDay) -> bool:
    return other.model.subsystem != today.model.subsystem and other.model.target.name != today.model.target.name


def _error_seen_by(
    others: Sequence[TargetDay], today: TargetDay, name: str, gain: float, parameters: InputFaultParameters
) -> float:
    """The error in an input that most of the other subsystems imply."""
    implied: dict[str, list[float]] = {}
    for other in others:
        gains = {sensor.name: g for sensor, g in zip(other.model.inputs, other.model.gains, strict=True)}
        is_sensitive = (
            abs(gains.get(name, 0.0)) / other.margin * parameters.max_sensitivity_ratio > abs(gain) / today.margin
        )
        if is_sensitive and _is_witness(other, today):
            implied.setdefault(other.model.subsystem, []).append(-other.deviation / gains[name])
    errors = [fmean(errors) for errors in implied.values()]
    # On an even count the vote for no error breaks the tie.
    return median(errors if len(errors) % 2 else [*errors, 0.0])


def _explains(today: TargetDay, gain: float, error: float, share: float) -> bool:
    return -gain * error * today.deviation >= share * today.deviation**2 > 0


def _beyond(today: TargetDay, index: int, far: tuple[float, ...]) -> bool:
    scatter = today.model.spreads.scatters[index] if today.model.spreads else None
    return abs(today.shifts[index]) > max(far[0], far[1] * (scatter or 0.0))


def _differs(name: str, shift: float) -> InputFault:
    return InputFault(name, f"input {name} reads {shift:+.1f} from the sister turbines'")
