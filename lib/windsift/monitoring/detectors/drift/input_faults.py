"""Whether a target is off because one of its inputs reads wrong."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean, median

from windsift.monitoring.detectors.drift.model import Model

# An input is blamed when its error accounts for this share of the deviation, or this one if the sisters contradict it.
EXPLAINS = 0.5
CONTRADICTED = 0.25
# An ambient reading is suspect when it is this far from the sisters', in degrees and in its usual scatter...
SUSPECT = (0.75, 4.0)
# ...and wrong, whatever the targets do, when it is this far from two or more sisters'.
WRONG = (5.0, 10.0)
# When only the other components speak against an input, odd weather looks the same for up to this many days.
COMMON_MOVE_DAYS = 3
# A component this many times less sensitive to an input than the one in question is no witness to it.
DEAF = 5.0
# Of two turbines that disagree on the air, the one that is off by less than this share of the effect is right.
LEAST_EFFECT = 0.25
# Weather is unusual from this many degrees off that of the last weeks.
UNUSUAL = 4.0


@dataclass(frozen=True)
class Reading:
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
class Blame:
    """The input is called faulty once it has been blamed for `days` in a row, or never if that is None."""

    input: str
    reason: str
    days: int | None = 1


def wrong_input(reading: Reading) -> Blame | None:
    """An ambient sensor that its sisters plainly contradict."""
    for index, sensor in enumerate(reading.model.inputs):
        if sensor.role == "ambient" and reading.sisters[index] >= 2 and _beyond(reading, index, WRONG):
            return _differs(sensor.name, reading.shifts[index])
    return None


def explaining_input(reading: Reading, others: Sequence[Reading], jumps: Mapping[str, float]) -> Blame | None:
    """The input that accounts for a large deviation. `jumps` holds the steps that inputs took and did not take back."""
    for index, (sensor, gain) in enumerate(zip(reading.model.inputs, reading.model.gains, strict=True)):
        name, shift = sensor.name, reading.shifts[index]
        if reading.held[index]:
            return Blame(name, f"input {name} is frozen")
        if math.isnan(shift) and _explains(reading, gain, jumps.get(name, 0.0)):
            return Blame(name, f"input {name} jumped by {jumps[name]:+.1f}")
        if sensor.role != "ambient":
            continue
        its_own = reading.sisters[index] > 1 or abs(reading.deviation) > LEAST_EFFECT * abs(gain * shift)
        if its_own and _beyond(reading, index, SUSPECT) and _explains(reading, gain, shift, CONTRADICTED):
            return _differs(name, shift)
        if math.isnan(shift) and _follows_the_weather(reading, gain):
            return Blame(name, f"input {name} is {reading.weather:+.0f} from the last weeks'", None)
    # Ambient first: it is the input that most often fails, and any input can be fitted to a common move.
    for index in sorted(range(len(reading.shifts)), key=lambda i: reading.model.inputs[i].role != "ambient"):
        name, gain, shift = reading.model.inputs[index].name, reading.model.gains[index], reading.shifts[index]
        if (math.isnan(shift) or _explains(reading, gain, shift)) and _explains(
            reading, gain, _error_seen_by(others, reading, name, gain)
        ):
            return Blame(name, f"the other components moved with it, as if input {name} were wrong", COMMON_MOVE_DAYS)
    return None


def _follows_the_weather(reading: Reading, gain: float) -> bool:
    """In a heat wave, a component whose cooling is at its limit follows the air degree for degree, as no model saw."""
    unmodelled = max(1 - gain, 0.0) * abs(reading.weather)
    same_way = reading.deviation * reading.weather > 0
    return abs(reading.weather) > UNUSUAL and same_way and abs(reading.deviation) <= unmodelled + reading.margin


def _is_witness(other: Reading, reading: Reading) -> bool:
    return other.model.subsystem != reading.model.subsystem and other.model.target.name != reading.model.target.name


def _error_seen_by(others: Sequence[Reading], reading: Reading, name: str, gain: float) -> float:
    """The error in an input that most of the other subsystems imply."""
    implied: dict[str, list[float]] = {}
    for other in others:
        gains = {sensor.name: g for sensor, g in zip(other.model.inputs, other.model.gains, strict=True)}
        hears = abs(gains.get(name, 0.0)) / other.margin * DEAF > abs(gain) / reading.margin
        if hears and _is_witness(other, reading):
            implied.setdefault(other.model.subsystem, []).append(-other.deviation / gains[name])
    errors = [fmean(errors) for errors in implied.values()]
    # On an even count the vote for no error breaks the tie.
    return median(errors if len(errors) % 2 else [*errors, 0.0])


def _explains(reading: Reading, gain: float, error: float, share: float = EXPLAINS) -> bool:
    return -gain * error * reading.deviation >= share * reading.deviation**2 > 0


def _beyond(reading: Reading, index: int, far: tuple[float, float]) -> bool:
    scatter = reading.model.spreads.scatters[index] if reading.model.spreads else None
    return abs(reading.shifts[index]) > max(far[0], far[1] * (scatter or 0.0))


def _differs(name: str, shift: float) -> Blame:
    return Blame(name, f"input {name} reads {shift:+.1f} from the sister turbines'")
