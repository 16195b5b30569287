"""A derate and a standstill: the faults that show within a day or two."""

import math
from dataclasses import dataclass

import numpy as np

from windsift.core.power_curve import HOUR
from windsift.monitoring.alarms.findings import Finding
from windsift.monitoring.alarms.rule import AlarmRule
from windsift.monitoring.detectors.base import Day, State


@dataclass(frozen=True)
class OutageRule:
    """Loads are shares of rated power.

    Attributes:
        capped_h: the hours on a flat top that make a derated day.
        free_load: a turbine that goes this far above a cap is free of it.
        forget_days: a derated day is forgotten after this long, unless it has raised an alert.
        standing_h: hours of standing in wind while the sisters run that raise an alert. A service takes less.
        lone_standing_h: the same where no sister can tell it from an outage of the farm.
    """

    capped_h: float = 1.5
    free_load: float = 0.05
    forget_days: int = 14
    standing_h: float = 12.0
    lone_standing_h: float = 48.0


OUTAGES = OutageRule()
DERATE, LONE_DERATE = (AlarmRule(confirm_days=days, clear_days=2, release=0.5) for days in (2, 5))
"""For the days that show a cap or are free of it. One that may be a curtailment takes longer to confirm."""


def follow_derate(day: Day, state: State, has_setpoint: bool, rule: OutageRule = OUTAGES) -> None:
    """Bring `state` to the end of the day. It is empty, or has the `cap`, whether it is `sure`, and `since`."""
    cap, sister_top = float(day["cap"]), float(day["sister_top"])
    is_farm_wide = day["sisters_capped"] >= 0.5 or sister_top <= cap + rule.free_load
    is_capped = bool(day["capped_h"].sum() >= rule.capped_h and not is_farm_wide)
    if is_capped:
        sure = state.get("sure", False) or has_setpoint or not math.isnan(sister_top)
        state.update(cap=cap, last=day.number, capped_days=state.get("capped_days", 0) + 1, sure=sure)
    if state and (is_capped or np.fmax.reduce(day["top_load"]) > state["cap"] + rule.free_load):
        alarm = DERATE if state["sure"] else LONE_DERATE
        alarm.follow(day.number, state, is_capped, is_capped, [(24, float(is_capped))])
    elif state and state["since"] is None and day.number - state["last"] > rule.forget_days:
        state.clear()


def standstill(day: Day, state: State, rule: OutageRule = OUTAGES) -> Finding:
    """The hours that the turbine has stood in wind since it last produced. It alerts if it still stands at midnight."""
    if day["producing_h"][-1] >= 0.5:
        state.clear()
        return Finding("normal", 0.0, rule.standing_h)
    ran = np.flatnonzero(day["producing_h"] >= 0.5)
    if len(ran):
        state.clear()
    first = int(ran[-1]) + 1 if len(ran) else 0
    outrun, alone = (state.get(name, 0.0) + np.cumsum(day[name][first:]) for name in ("outrun_h", "alone_h"))
    if not np.isfinite(day["mean_load"]).any():
        return Finding(
            "not_assessed",
            reason="can't be judged, with no readings of power",
            cause="no_data",
            alert_since=state.get("since"),
        )
    if not outrun[-1] + alone[-1]:
        return Finding("normal", 0.0, rule.standing_h)
    state.update(outrun_h=float(outrun[-1]), alone_h=float(alone[-1]))
    severity = outrun / rule.standing_h + alone / rule.lone_standing_h + 1e-9
    hours = float(outrun[-1] + alone[-1])
    threshold = round(hours / severity[-1], 3)
    if severity[-1] < 1:
        return Finding("normal", hours, threshold)
    raised_at = (
        None if "since" in state else np.datetime64(day.number, "D") + (first + np.argmax(severity >= 1) + 1) * HOUR
    )
    state["shared"] = bool(day["most_stand"] or state.get("shared")) and state["alone_h"] > state["outrun_h"]
    with_sisters = state["outrun_h"] > 0 or state["shared"]
    company = (
        "as on most of its sisters" if state["shared"] else "while its sisters run" if with_sisters else "and goes on"
    )
    return Finding(
        "alert",
        hours,
        threshold,
        reason=f"has lasted {hours:.0f} hours of wind, {company}",
        cause="shared" if state["shared"] else "standstill",
        urgency="now",
        alert_since=state.setdefault("since", day.number),
        raised_at=raised_at,
        details={"against": [] if with_sisters else ["No sister has data, so the whole farm may be off the grid."]},
    )
