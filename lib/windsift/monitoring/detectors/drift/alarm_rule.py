"""From one target's daily deviations to an alert, one day at a time."""

from dataclasses import dataclass, field
from typing import NamedTuple

from windsift.monitoring.methods.rules import Rules


@dataclass(frozen=True)
class TrendParameters:
    """The EWMA trend of a target's deviations, and the alarm rule on it.

    Attributes:
        weight: EWMA weight of the newest day.
        full_day_h: running hours from which a day has its full weight.
        noisy_margin: above this many degrees, a margin marks a noisy target. False alerts come from such
            targets, which can't show a small fault in any case, so their weight is lowered.
        min_weight_share: the share of `weight` that is left at least.
        clip_days: the trend stays within the deviations of this many days, so that it is quick to come back from a
            large fault.
        level_delay_days: the recent level follows the trend of this many assessed days ago, so that the start of a
            fault does not lift it.
        level_weight: EWMA weight of that trend in the recent level.
        confirm_share: the share of the threshold that each confirming day must pass.
        watch_share: the share of the threshold from which a trend is on `watch`.
        gross_limits: a single day this many limits high is on `watch` too, before the trend has followed it.
        hysteresis_margins: an alert clears this many margins short of the threshold that raised it.
        fall_limits: how many limits deep a fall must be. It is less often a fault, and more often a service that no one
            logged.
        min_urgent_rise: the trend, in degrees, from which an alert is `soon`, if that is a whole margin too. A smaller
            rise, or a fall, is `plan`.
    """

    weight: float = 0.35
    full_day_h: float = 15.0
    noisy_margin: float = 1.5
    min_weight_share: float = 0.43
    clip_days: int = 5
    level_delay_days: int = 10
    level_weight: float = 0.1
    confirm_share: float = 0.6
    watch_share: float = 0.8
    gross_limits: float = 5.0
    hysteresis_margins: float = 0.5
    fall_limits: float = 2.0
    min_urgent_rise: float = 3.0


TREND = TrendParameters()


class Observed(NamedTuple):
    """An assessed day. `own` is its deviation without the sisters, and `paired` says whether there were any.

    The trend is followed under `margin` and `limit`, which are the defaults', and is judged against `share` of them.
    `gate` is the margin and limit of the user's settings. It alone raises an alert, and a wider one adds none.
    """

    day: int
    deviation: float
    own: float
    hours: float
    paired: bool
    margin: float
    limit: float
    gate: tuple[float, float] | None = None
    share: float = 1.0


@dataclass
class TrendAlarm:
    """What is remembered of one target from one assessed day to the next.

    A rise is judged against the lower of two thresholds: a fixed limit, which no slow fault can drag along, and a
    narrower margin above the recent level, which follows the seasons' errors.

    Attributes:
        since: the day on which the trend's present excursion was confirmed.
        clears_at: the trend at which that is over; negative for a fall.
        raised: the day on which the gate was passed, and the open alert raised.
    """

    trend: float = 0.0
    recent_level: float = 0.0
    trends: list[float] = field(default_factory=list)
    deviations: list[float] = field(default_factory=list)
    since: int | None = None
    clears_at: float = 0.0
    raised: int | None = None

    def threshold(self, margin: float, limit: float) -> float:
        """How high the trend may rise."""
        return min(limit, max(self.recent_level, 0.0) + margin)

    def step(self, today: Observed, rules: Rules, parameters: TrendParameters = TREND) -> str:
        """Take in an assessed day, and give its status."""
        self._follow(today, rules, parameters)
        default = today.share * today.margin, today.share * today.limit
        size, release, is_confirmed = self._excess(today, *default, rules, parameters)
        if is_over := self.since is not None and self.trend / self.clears_at < 1:
            self.since = None
        elif self.since is None and is_confirmed:
            self.since, self.clears_at = today.day, release
        if (gate := today.gate or default) != default:
            size, release, is_confirmed = self._excess(today, *gate, rules, parameters)
        if self.since is None and not (gate < default and self.trend / release >= 1):
            self.raised = None
        elif self.raised is None and is_confirmed:
            self.raised = today.day
        if self.raised is not None:
            return "alert"
        is_gross = today.deviation > parameters.gross_limits * gate[1]
        return "watch" if not is_over and (size > parameters.watch_share or is_gross) else "normal"

    def _excess(
        self, today: Observed, margin: float, limit: float, rules: Rules, parameters: TrendParameters
    ) -> tuple[float, float, bool]:
        """The trend over its threshold, where an excess would clear, and whether the last days confirm one."""
        threshold = self.threshold(margin, limit) if self.trend >= 0 else -parameters.fall_limits * limit
        release = threshold - parameters.hysteresis_margins * (margin if threshold > 0 else threshold)
        # A turbine that stayed where it was while most of its sisters rose has not fallen.
        if threshold < 0 and not (rules.falls and today.own / threshold > parameters.confirm_share):
            return 0.0, release, False
        confirming = sum(day / threshold > parameters.confirm_share for day in self.deviations[-rules.confirm_days :])
        return self.trend / threshold, release, self.trend / threshold > 1 and confirming == rules.confirm_days

    def _follow(self, today: Observed, rules: Rules, parameters: TrendParameters) -> None:
        if self.since is None and len(self.trends) == parameters.level_delay_days:
            self.recent_level += parameters.level_weight * (self.trends[0] - self.recent_level)
        pace = min(1.0, parameters.noisy_margin / today.margin)
        # With no sisters, a spell of odd weather looks like a fault for as long as it lasts.
        pace = max(pace if today.paired else pace**2, parameters.min_weight_share)
        reach = self.threshold(today.margin, today.limit) / (pace if today.paired else 1.0)
        innovation = min(max(today.deviation - self.trend, -reach), reach)
        self.trend += parameters.weight * pace * min(today.hours / parameters.full_day_h, 1.0) * innovation
        kept, days = (
            max(round(parameters.clip_days / parameters.min_weight_share), rules.confirm_days),
            round(parameters.clip_days / pace),
        )
        self.deviations = [*self.deviations, today.deviation][-kept:]
        if len(recent := self.deviations[-days:]) == days:
            self.trend = min(max(self.trend, min(recent)), max(recent))
        # What was seen in an alert must not become the recent level once the alert has cleared.
        remembered = self.trend if self.since is None else self.recent_level
        self.trends = [*self.trends, remembered][-parameters.level_delay_days :]
