"""From one target's daily deviations to an alert, one day at a time."""

from dataclasses import dataclass, field

from windsift.methods.monitoring.rules import Rules

# The share of a full day's news that goes into the trend, and the running hours that make a day full.
TREND_WEIGHT = 0.35
FULL_DAY_H = 15.0
# The trend stays within the deviations of this many days, so that it is quick to come back from a large fault.
RECENT_DAYS = 5
# The recent level follows the trend of this many assessed days ago, so that the start of a fault does not lift it.
LEVEL_DELAY_DAYS = 10
LEVEL_WEIGHT = 0.1
# Shares of the threshold: what each confirming day must pass, and what puts a target on watch.
CONFIRM = 0.6
WATCH = 0.8
# An alert clears this many margins short of the threshold that raised it.
CLEAR = 0.5
# A fall is less often a fault and more often a service that no one logged, so it must be this many limits deep.
FALL = 2.0


@dataclass
class Detector:
    """What is remembered of one target from one assessed day to the next.

    A rise is judged against the lower of two thresholds: a fixed limit, which no slow fault can drag along, and a
    narrower margin above the recent level, which follows the seasons' errors.

    Attributes:
        since: the day on which the open alert was raised.
        clears_at: the trend at which it clears; negative for a fall.
    """

    trend: float = 0.0
    recent_level: float = 0.0
    trends: list[float] = field(default_factory=list)
    deviations: list[float] = field(default_factory=list)
    since: int | None = None
    clears_at: float = 0.0

    def threshold(self, margin: float, limit: float, side: float) -> float:
        """How far from zero the trend may be today, on the side that `side` has."""
        return min(limit, max(self.recent_level, 0.0) + margin) if side >= 0 else FALL * limit

    def step(
        self, day: int, deviation: float, own: float, hours: float, margin: float, limit: float, rules: Rules
    ) -> str:
        """Take in an assessed day, and give its status. `own` is the deviation without the sisters."""
        self._follow(deviation, hours, self.threshold(margin, limit, 1.0), rules)
        threshold = self.threshold(margin, limit, self.trend)
        side = 1.0 if self.trend >= 0 else -1.0
        # A turbine that stayed where it was while most of its sisters rose has not fallen.
        counts = side > 0 or (rules.falls and own < -CONFIRM * threshold)
        if self.since is not None and self.trend / self.clears_at < 1:
            self.since = None
        elif (
            self.since is None and counts and side * self.trend > threshold and self._confirmed(side, threshold, rules)
        ):
            self.since, self.clears_at = day, side * threshold - CLEAR * (margin if side > 0 else -threshold)
        if self.since is not None:
            return "alert"
        return "watch" if counts and side * self.trend > WATCH * threshold else "normal"

    def _follow(self, deviation: float, hours: float, reach: float, rules: Rules) -> None:
        if self.since is None and len(self.trends) == LEVEL_DELAY_DAYS:
            self.recent_level += LEVEL_WEIGHT * (self.trends[0] - self.recent_level)
        self.deviations = [*self.deviations, deviation][-max(RECENT_DAYS, rules.confirm_days) :]
        self.trend += TREND_WEIGHT * min(hours / FULL_DAY_H, 1.0) * min(max(deviation - self.trend, -reach), reach)
        if len(recent := self.deviations[-RECENT_DAYS:]) == RECENT_DAYS:
            self.trend = min(max(self.trend, min(recent)), max(recent))
        # What was seen in an alert must not become the recent level once the alert has cleared.
        remembered = self.trend if self.since is None else self.recent_level
        self.trends = [*self.trends, remembered][-LEVEL_DELAY_DAYS:]

    def _confirmed(self, side: float, threshold: float, rules: Rules) -> bool:
        days = self.deviations[-rules.confirm_days :]
        return len(days) == rules.confirm_days and all(side * deviation > CONFIRM * threshold for deviation in days)
