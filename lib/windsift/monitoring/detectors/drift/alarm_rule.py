"""From one target's daily deviations to an alert, one day at a time."""

from dataclasses import dataclass, field
from typing import NamedTuple

from windsift.monitoring.methods.rules import Rules

# The share of a full day's news that goes into the trend, and the running hours that make a day full.
TREND_WEIGHT = 0.35
FULL_DAY_H = 15.0
# A target whose margin is above this many `min_threshold` is noisy. False alerts come from such targets, which can't
# show a small fault in any case, so their trend is slower, down to this share of the usual pace.
NOISY = 1.5
SLOWEST_PACE = 0.43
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


class Observed(NamedTuple):
    """An assessed day. `own` is its deviation without the sisters, and `paired` says whether there were any."""

    day: int
    deviation: float
    own: float
    hours: float
    paired: bool
    margin: float
    limit: float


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

    def threshold(self, margin: float, limit: float) -> float:
        """How high the trend may rise."""
        return min(limit, max(self.recent_level, 0.0) + margin)

    def step(self, today: Observed, rules: Rules) -> str:
        """Take in an assessed day, and give its status."""
        self._follow(today, rules)
        if self.since is not None and self.trend / self.clears_at < 1:
            self.since = None
        if self.since is not None:
            return "alert"
        rising = self.trend >= 0
        threshold = self.threshold(today.margin, today.limit) if rising else -FALL * today.limit
        # A turbine that stayed where it was while most of its sisters rose has not fallen.
        if not rising and not (rules.falls and today.own / threshold > CONFIRM):
            return "normal"
        days = self.deviations[-rules.confirm_days :]
        if self.trend / threshold > 1 and sum(day / threshold > CONFIRM for day in days) == rules.confirm_days:
            self.since, self.clears_at = today.day, threshold - CLEAR * (today.margin if rising else threshold)
            return "alert"
        return "watch" if self.trend / threshold > WATCH else "normal"

    def _follow(self, today: Observed, rules: Rules) -> None:
        if self.since is None and len(self.trends) == LEVEL_DELAY_DAYS:
            self.recent_level += LEVEL_WEIGHT * (self.trends[0] - self.recent_level)
        pace = min(1.0, NOISY * rules.min_threshold / today.margin)
        # With no sisters, a spell of odd weather looks like a fault for as long as it lasts.
        pace = max(pace if today.paired else pace**2, SLOWEST_PACE)
        reach = self.threshold(today.margin, today.limit) / (pace if today.paired else 1.0)
        news = min(max(today.deviation - self.trend, -reach), reach)
        self.trend += TREND_WEIGHT * pace * min(today.hours / FULL_DAY_H, 1.0) * news
        kept, days = max(round(RECENT_DAYS / SLOWEST_PACE), rules.confirm_days), round(RECENT_DAYS / pace)
        self.deviations = [*self.deviations, today.deviation][-kept:]
        if len(recent := self.deviations[-days:]) == days:
            self.trend = min(max(self.trend, min(recent)), max(recent))
        # What was seen in an alert must not become the recent level once the alert has cleared.
        remembered = self.trend if self.since is None else self.recent_level
        self.trends = [*self.trends, remembered][-LEVEL_DELAY_DAYS:]
