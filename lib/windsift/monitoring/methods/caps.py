"""When a curtailment or a derate holds power down, so that power no longer tells how hard the turbine works."""

from dataclasses import dataclass

import numpy as np

from windsift.monitoring.methods.hourly import trailing
from windsift.monitoring.methods.slots import smooth


@dataclass(frozen=True)
class CapParameters:
    """What a cap looks like without a wind speed. Loads are shares of full load.

    Attributes:
        loads, width, slots: power is on a cap if it keeps within this width for so many slots, between these loads.
        time_constant_h, least_share: temperatures show it while the lagged share of such slots is above this.
    """

    loads: tuple[float, float] = (0.15, 0.9)
    width: float = 0.005
    slots: int = 3
    time_constant_h: float = 2.0
    least_share: float = 0.15


CAPS = CapParameters()


def capped(load: np.ndarray, parameters: CapParameters = CAPS) -> np.ndarray:
    """Which of days by slots are under a cap or just after one, from the share of full `load` in each."""
    low, high = parameters.loads
    is_flat = np.ptp(trailing(load.ravel(), parameters.slots), axis=0).reshape(load.shape) <= parameters.width
    lately = smooth((is_flat & (load > low) & (load < high)).astype(float), parameters.time_constant_h)
    return np.asarray(lately > parameters.least_share)
