"""A fitted normality model, as plain numbers."""

from dataclasses import dataclass

from windsift.monitoring.methods.sensors import Sensor

Key = tuple[str, str]
"""A subsystem and one of its targets."""


@dataclass(frozen=True)
class Spreads:
    """How a healthy turbine's days scattered in the train part.

    Attributes:
        alone: the spread of the daily residual.
        paired: the same once the sisters' is taken away. None without sisters.
        offsets: each input's usual difference from the sisters'. None without sisters.
        scatters: the spread of that difference from day to day.
    """

    alone: float
    paired: float | None
    offsets: tuple[float | None, ...]
    scatters: tuple[float | None, ...]


@dataclass(frozen=True)
class Model:
    """One turbine's model of one target. Days count from 1970.

    Attributes:
        start, end: the first day of the train part, and the first day after it.
        days: how many of those days it was fitted on.
        own_coefficients: the PLS fit to this turbine alone.
        coefficients: those, moved towards the sisters' by the share `borrowed`.
        levels: the intercept from each of `level_days` on, since a repair in the train part shifts it.
        gains: how far the estimate moves per unit of each input.
        fixed_limit: a high daily mean of the target itself, for the backtest's baseline.
        late: the split left too few days, so the train part was extended.
        id: its `model_id`, once it is stored.
        regressor: a user's fitted regressor in the place of `coefficients`, in the skops format.
    """

    subsystem: str
    target: Sensor
    inputs: tuple[Sensor, ...]
    start: int
    end: int
    days: int
    components: int | None
    features: tuple[str, ...]
    own_coefficients: tuple[float, ...]
    fixed_limit: float
    coefficients: tuple[float, ...] = ()
    borrowed: float = 0.0
    level_days: tuple[int, ...] = ()
    levels: tuple[float, ...] = ()
    gains: tuple[float, ...] = ()
    late: bool = False
    spreads: Spreads | None = None
    id: str | None = None
    regressor: bytes | None = None

    @property
    def key(self) -> Key:
        return self.subsystem, self.target.name

    @property
    def sensors(self) -> tuple[Sensor, ...]:
        """The target, then the inputs."""
        return (self.target, *self.inputs)
