"""A sensor's trend against each of its references, one day at a time. No setting of the user's enters it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class TrackingParameters:
    """The trend, and the level and spread that it is held against. Sizes are in degrees.

    Attributes:
        weight: EWMA weight of the newest day in the trend.
        full_day_h: running hours from which a day has its full weight.
        clip_days: the trend stays within the deviations of this many days, so that it is quick to follow a step.
        delay_days: level and spread learn from the day this long ago, so that the start of a fault does not lift them.
        level_memory: the share of a load band's hours that its level remembers from one day to the next.
        prior_h: the running hours that the train part counts for in a band's level.
        spread_weight: EWMA weight of that day in the spread.
        most_pull: a day counts in a level as this many margins off at most, so that a short surge leaves no trace.
        most_creep: the level rises this many margins at most, so that no fault is too slow to be seen.
    """

    weight: float = 0.5
    full_day_h: float = 12.0
    clip_days: int = 3
    delay_days: int = 10
    level_memory: float = 0.96
    prior_h: float = 60.0
    spread_weight: float = 0.03
    most_pull: float = 3.0
    most_creep: float = 2.0


TRACKING = TrackingParameters()


@dataclass
class Reference:
    """A sensor against one reference: a twin, that twin and the sisters, or load and weather alone.

    Attributes:
        spread: of the daily deviation.
        origin: each load band's level after training or a repair. None until the band has been seen.
        level, hours: each band's recent level, and the running hours behind it.
        recent: the last days' deviations: the residual less the level at like load.
    """

    spread: float
    origin: list[float | None]
    level: list[float]
    hours: list[float]
    trend: float = 0.0
    recent: list[float] = field(default_factory=list)

    @classmethod
    def start(cls, spread: float, bands: int, trained: bool, parameters: TrackingParameters = TRACKING) -> "Reference":
        """At the end of the train part, or else after a repair, when no level is known."""
        return cls(spread, [0.0 if trained else None] * bands, [0.0] * bands, [parameters.prior_h * trained] * bands)

    def follow(
        self,
        residuals: Sequence[float],
        hours: Sequence[float],
        reach: float,
        kept_days: int,
        parameters: TrackingParameters = TRACKING,
    ) -> bool:
        """Take in today's mean residual in each load band, and say whether there was any.

        Args:
            reach: a day pulls the trend as if it were this far off at most.
            kept_days: how many deviations to remember at least.
        """
        deviation, known_h = self._deviation(residuals, hours)
        if deviation is None:
            return False
        innovation = min(max(deviation - self.trend, -reach), reach)
        self.trend += parameters.weight * min(known_h / parameters.full_day_h, 1.0) * innovation
        self.recent = [*self.recent, deviation][-max(kept_days, parameters.clip_days) :]
        if len(last := self.recent[-parameters.clip_days :]) == parameters.clip_days:
            self.trend = min(max(self.trend, min(last)), max(last))
        return True

    def learn(
        self,
        residuals: Sequence[float],
        hours: Sequence[float],
        margin: float | None,
        parameters: TrackingParameters = TRACKING,
    ) -> None:
        """Move the levels and the spread towards an earlier day. With no `margin`, learn the origin too."""
        deviation, known_h = self._deviation(residuals, hours)
        if deviation is not None and margin is not None:
            size = min(abs(deviation) * math.sqrt(math.pi / 2), 2 * margin)
            self.spread += parameters.spread_weight * min(known_h / parameters.full_day_h, 1.0) * (size - self.spread)
        for band, (residual, band_h) in enumerate(zip(residuals, hours, strict=True)):
            self.hours[band] *= parameters.level_memory
            if not band_h or math.isnan(residual):
                continue
            self.hours[band] += band_h
            pull, weight, origin = residual - self.level[band], band_h / self.hours[band], self.origin[band]
            if origin is not None and margin is not None:
                pull = math.copysign(min(abs(pull), parameters.most_pull * margin), pull)
                self.level[band] = min(self.level[band] + weight * pull, origin + parameters.most_creep * margin)
                continue
            self.level[band] += weight * pull
            if self.hours[band] >= parameters.full_day_h:
                self.origin[band] = self.level[band]

    def _deviation(self, residuals: Sequence[float], hours: Sequence[float]) -> tuple[float | None, float]:
        total = known_h = 0.0
        for residual, band_h, origin, level in zip(residuals, hours, self.origin, self.level, strict=True):
            if band_h and origin is not None and not math.isnan(residual):
                total, known_h = total + band_h * (residual - level), known_h + band_h
        return (total / known_h if known_h >= 1 else None), known_h
