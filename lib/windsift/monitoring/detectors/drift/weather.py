"""How far a day's air is from that of the last weeks."""

from dataclasses import dataclass


@dataclass(frozen=True)
class WeatherParameters:
    """The usual ambient temperature follows the air as fast as a season does, and slower than a heat wave.

    Attributes:
        weight: EWMA weight of the newest day.
        max_step_c: the most that it moves in a day.
    """

    weight: float = 0.1
    max_step_c: float = 0.25


WEATHER = WeatherParameters()


@dataclass
class UsualWeather:
    """The ambient temperature of the last weeks."""

    ambient_c: float | None = None

    def step(self, ambient_c: float, parameters: WeatherParameters = WEATHER) -> float:
        """Take in a day's mean ambient temperature, and give its excess over the usual one, in degrees."""
        usual = ambient_c if self.ambient_c is None else self.ambient_c
        step = parameters.weight * (ambient_c - usual)
        self.ambient_c = usual + min(max(step, -parameters.max_step_c), parameters.max_step_c)
        return ambient_c - usual
