"""One alarm's recent count against its own past and the sisters'."""

import math
from dataclasses import dataclass

import numpy as np

from windsift.core.days import day_numbers
from windsift.monitoring.methods.findings import Finding, Urgency
from windsift.monitoring.methods.rules import Rules


@dataclass(frozen=True)
class RateParameters:
    """When an alarm counts as frequent.

    Attributes:
        burst_min: lines of one code that follow each other within this many minutes are one burst...
        most_a_day: ...and a day counts this many bursts at most, so that chatter weighs little.
        window_days: the recent days whose bursts are counted. The past learns from a day once it has left them.
        least_count, least_days: the fewest bursts, and days with one, that are an alert.
        rate_factor, poisson_sds: the threshold is this many times the expected count, and this many of its roots more.
        peak_factor: it is also this many times the highest count of the past, since some alarms come in spells.
        memory: the share of the past that is remembered from one running day to the next.
        least_past_days, least_sisters: with fewer running days of log, it takes this many sisters to expect a count.
        release_share: an alert clears at this share of the default threshold, and no threshold is lower.
        urgent: stops that come this many times as often as the threshold allows are `soon`. All else is `plan`.
    """

    burst_min: int = 60
    most_a_day: int = 4
    window_days: int = 14
    least_count: float = 10.0
    least_days: int = 5
    rate_factor: float = 3.0
    poisson_sds: float = 3.0
    peak_factor: float = 1.5
    memory: float = 0.998
    least_past_days: float = 21.0
    least_sisters: int = 2
    release_share: float = 0.3
    urgent: float = 1.5


RATES = RateParameters()


def daily_bursts(starts: np.ndarray, days: range, parameters: RateParameters = RATES) -> np.ndarray:
    """The bursts that begin on each of `days`, from one code's `starts` in time order."""
    begins = np.r_[True, np.diff(starts) > np.timedelta64(parameters.burst_min, "m")][: len(starts)]
    row = day_numbers(starts) - days.start
    inside = (row >= 0) & (row < len(days))
    bursts, lines = (np.bincount(row[inside & chosen], minlength=len(days)) for chosen in (begins, inside))
    return np.where(lines > 0, np.clip(bursts, 1, parameters.most_a_day), 0)


def recent(daily: np.ndarray, parameters: RateParameters = RATES) -> np.ndarray:
    """Each day's sum over the window that ends with it."""
    return np.convolve(daily.astype(float), np.ones(parameters.window_days))[: len(daily)]


@dataclass
class Past:
    """One alarm on one turbine: its bursts, its highest count in a window, and the first day of its alert."""

    bursts: float = 0.0
    peak: float = 0.0
    since: int | None = None

    def learn(self, bursts: float, count: float, is_running: bool, parameters: RateParameters = RATES) -> None:
        """Take in the day that has just left the window, and the `count` of the window that ended with it."""
        kept = parameters.memory if is_running else 1.0
        self.bursts, self.peak = self.bursts * kept + bursts, max(self.peak * kept, count)

    def judge(
        self,
        day: int,
        count: float,
        days_with_one: float,
        expected: float,
        stops: bool,
        rules: Rules,
        parameters: RateParameters = RATES,
    ) -> Finding:
        """The user's threshold only gates the alert, so raising it adds none."""
        by_rate = parameters.rate_factor * expected + parameters.poisson_sds * math.sqrt(expected)
        default = max(by_rate, parameters.peak_factor * self.peak, parameters.least_count)
        threshold = default * max(rules.threshold / Rules.threshold, parameters.release_share)
        if count < parameters.release_share * default:
            self.since = None
        elif self.since is None and count >= threshold and days_with_one >= parameters.least_days:
            self.since = day
        if self.since is None:
            return Finding("normal", count, threshold)
        reason = f"came {count:.0f} times in {parameters.window_days} days, where {expected:.1f} were expected"
        speaks = [f"it came on {days_with_one:.0f} different days", *(["it stops the turbine"] if stops else [])]
        details = {"for": speaks, "against": ["a changed alarm setting looks the same"], "expected": expected}
        urgency: Urgency = "soon" if stops and count >= parameters.urgent * threshold else "plan"
        return Finding("alert", count, threshold, reason, "frequent", urgency, self.since, details=details)
