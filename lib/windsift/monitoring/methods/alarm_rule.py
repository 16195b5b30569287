"""The plain alarm rule: a value beyond its threshold for some days in a row, with hysteresis."""

import math
from dataclasses import dataclass
from typing import Any, Literal

from windsift.monitoring.methods.findings import Finding, Urgency


@dataclass(frozen=True)
class AlarmRule:
    """Turns a daily value and threshold, in any unit, into a status.

    Attributes:
        direction: which side of the threshold is a fault. With `either`, the value's size is held against it.
        confirm_days: assessed days in a row beyond the threshold that raise an alert. Until then it is `watch`.
        clear_days: assessed days in a row within the threshold that clear it.
        urgency: `now`, `soon` or `plan`.
    """

    direction: Literal["above", "below", "either"] = "above"
    confirm_days: int = 3
    clear_days: int = 3
    urgency: Urgency = "soon"

    def step(self, day: int, value: float, threshold: float, state: dict[str, Any]) -> Finding:
        """The finding of the next day. `state` starts empty and is updated. A day with a NaN is not assessed."""
        since = state.get("since")
        if math.isnan(value) or math.isnan(threshold):
            return Finding("not_assessed", reason="no value", cause="missing", alert_since=since)
        excess = {"above": value - threshold, "below": threshold - value, "either": abs(value) - threshold}
        is_beyond = excess[self.direction] > 0
        state["days"] = state.get("days", 0) + 1 if is_beyond == (since is None) else 0
        if state["days"] >= (self.confirm_days if since is None else self.clear_days):
            since = day if since is None else None
            state.update(since=since, days=0)
        severity = 1 + excess[self.direction] / (abs(threshold) or 1.0)
        if since is None and not is_beyond:
            return Finding("normal", value, threshold, severity=severity)
        side = "below" if self.direction == "below" or (self.direction == "either" and value < 0) else "above"
        reason = f"{side} its threshold" if is_beyond else "back within its threshold"
        if since is None:
            return Finding("watch", value, threshold, reason, side, severity=severity)
        return Finding("alert", value, threshold, reason, side, self.urgency, since, severity=severity)
