"""What a signal's kind says of it: which changes matter, and from what size."""

import math
from dataclasses import dataclass

import numpy as np

from windsift.core.plausible import CELSIUS_MEDIAN
from windsift.monitoring.signals.slots import quantiles

TEMPERATURE, UNKNOWN = "temperature", "unknown"


@dataclass(frozen=True)
class Kind:
    """A kind of measurement.

    Attributes:
        least: the least change that is worth a visit, in the kind's unit. None: it follows from the readings.
        share, sd_share: then it is the larger of these shares of the usual reading and of the standard deviation.
        large: a sudden change of this size is urgent. None: a third of the expected value, ten least changes, and
            two fifths of the standard deviation.
        falls: a fall matters from this many times the least change.
        sudden: the sides on which a sudden change is urgent: 1 for a rise, -1 for a collapse.
        controlled: the controller sets it by the wind, so it says nothing while the turbine is held below its curve.
    """

    least: float | None = None
    share: float = 0.002
    sd_share: float = 0.04
    large: float | None = None
    falls: float = 1.0
    sudden: tuple[int, ...] = (1, -1)
    controlled: bool = False

    def sizes(self, readings: np.ndarray) -> tuple[float, float]:
        """The least change that matters and a large one, for a signal with these healthy readings."""
        low, usual, high = quantiles(readings, [0.16, 0.5, 0.84])
        usual, sd = abs(usual), (high - low) / 2 or float(readings.std())
        least = self.least or max(self.share * usual, self.sd_share * sd) or 1.0
        return least, self.large or max(10 * least, 0.4 * sd)


KINDS = {
    TEMPERATURE: Kind(least=1.0, large=20.0, falls=2.0, sudden=(1,)),
    "pitch": Kind(least=0.3, sudden=(), controlled=True),
    "vane": Kind(least=2.0, sudden=()),
    **dict.fromkeys(("pressure", "level", "flow"), Kind(share=0.02)),
    **dict.fromkeys(("vibration", "particles"), Kind(share=0.1, falls=math.inf, sudden=(1,), controlled=True)),
    **dict.fromkeys(("current", "torque"), Kind(sd_share=0.015, controlled=True)),
    UNKNOWN: Kind(controlled=True),
    "speed": Kind(share=0.02, sudden=(), controlled=True),
    "voltage": Kind(),
}
"""The kinds of `core.vocabulary` that measure the machine."""


def kind_by_values(hours: np.ndarray) -> str | None:
    """The kind of a variable whose name says nothing, from its hourly means in order. None for a state or a counter.

    A temperature lies where degrees Celsius do, varies by degrees, and moves slowly.
    """
    steps = np.diff(hours)
    if len(np.unique(hours)) < 8 or np.mean(steps == 0) > 0.9 or np.mean(steps < 0) < 0.02:
        return None
    low, usual, high = quantiles(hours, [0.02, 0.5, 0.98])
    is_slow = np.mean(np.abs(steps)) < 0.4 * hours.std()
    return TEMPERATURE if is_slow and 10 < usual < CELSIUS_MEDIAN.high and 5 < high - low < 120 else UNKNOWN
