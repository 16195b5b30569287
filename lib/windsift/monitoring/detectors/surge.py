"""`surge`: a signal is far off, or past a limit, right now. It goes by the hour."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from windsift.core.days import day_numbers
from windsift.core.plausible import is_error_code
from windsift.monitoring.alarms.findings import WHOLE_TURBINE, Finding, Signal
from windsift.monitoring.alarms.rule import AlarmRule
from windsift.monitoring.detectors.base import Day, Detector, NotApplicable, State
from windsift.monitoring.detectors.residual import amount, held_reason, unassessed
from windsift.monitoring.normality.evidence import BANDS
from windsift.monitoring.normality.model import Model
from windsift.monitoring.signals.setup import Limit, Setup
from windsift.monitoring.signals.slots import Bands
from windsift.monitoring.signals.turbine_data import TurbineData

LASTING_H = 0.8
"""The running hours in a row that a residual must be beyond its threshold."""

PEAK_FACTOR, SLOW_FACTOR = 2.0, 1.5
"""A threshold is this many times the train part's peaks. A change that is no step must be this many times `large`."""

STILL_THERE = 0.6
"""It stays `now` while the last hour at a like load is beyond this share of the threshold."""

MINUTE = np.timedelta64(1, "m")


class Surge(Detector):
    """A step, a collapse, a large rise, or one of the user's `limits`."""

    name = "surge"
    version = 2
    needs_models = True
    needs_past = False
    rule = AlarmRule(confirm_days=1, clear_days=0.75, release=0.4)

    def signals(self, setup: Setup) -> Sequence[Signal]:
        """All that are watched, and the variables with limits. A limit needs no model."""
        keys = {key: one.unit for key, one in setup.watched.items()}
        unwatched = [name for name in setup.limits if name in setup.variables and all(name != own for _, own in keys)]
        keys |= {(WHOLE_TURBINE, name): setup.units.get(name) for name in unwatched}
        if not keys:
            raise NotApplicable("no variable measures the machine, and there are no `limits`")
        return [Signal(*key, unit) for key, unit in keys.items()]

    def measure(self, turbine: TurbineData, signal: Signal, model: Any) -> Mapping[str, Any] | None:
        limit = turbine.setup.limits.get(signal.name)
        return _past_limit(turbine, signal.name, limit) if limit else None

    def assess(self, signal: Signal, model: Model | None, day: Day, state: State) -> Finding | None:
        limit = self._limit(signal, day, state.setdefault("limit", {})) if "worst" in day.columns else None
        if not (model and model.sudden and day.number >= model.train_end):
            return limit
        sudden = self._sudden(signal, model, day, state.setdefault("alarm", {}))
        return min(limit or sudden, sudden, key=lambda one: (one.alert_since is None, one.urgency != "now"))

    def _sudden(self, signal: Signal, model: Model, day: Day, state: State) -> Finding:
        if day.repaired:
            state.clear()
        if math.isnan(largest := float(day["largest"])):
            return unassessed(signal, model, day, state)
        scale, raised_at = max(day.setup.rules_for(signal.subsystem).strictness, 1.0), None
        if "since" not in state and (
            largest < STILL_THERE * model.large or not (raised_at := _onset(model, day, scale, state))
        ):
            if largest < STILL_THERE * model.large:
                state.clear()
            return Finding("normal", largest, scale * max(model.large, PEAK_FACTOR * model.peaks[3]))
        side, threshold, first = state["side"], state["threshold"], state.pop("hour", 0)
        size = side * (day["sudden"].astype(float) - state["base"])
        means, band_h = Bands(day["load"][None, first:], day["hours"][None, first:], BANDS).means(size[None, first:])
        bands = list(zip(band_h[0].tolist(), (means[0] / threshold).tolist(), strict=True))
        hour = int(np.nanargmax(size))
        alike = np.isfinite(size) & ~(day["load"] < day["load"][hour] - 1 / BANDS)
        peak, is_there = float(size[hour]), bool(raised_at or size[alike][-1] > STILL_THERE * threshold)
        if (since := self.rule.follow(day.number, state, is_there, is_there or peak > threshold, bands)) is None:
            return Finding("normal", side * peak, side * threshold)
        cause, than = "above" if side > 0 else "below", "its expected value"
        state.update(urgency="now" if is_there else "soon", worst=max(state.get("worst", 0.0), peak))
        reason = f"went {amount(peak, signal)} {cause} {than}"
        if peak < self.rule.release * threshold:
            cause, reason = "held", held_reason(amount(state["worst"], signal), cause, than)
        finding = Finding("alert", side * peak, side * threshold, reason, cause, state["urgency"], since, raised_at)
        actual = float(day["reading"][hour])
        finding.details = {"actual": actual, "expected": actual - side * peak}
        finding.sensor = signal.name
        return finding

    def _limit(self, signal: Signal, day: Day, state: State) -> Finding:
        limit, worst, is_passed = day.setup.limits[signal.name], float(day["worst"]), bool(day["minute"] >= 0)
        if day.repaired:
            state.clear()
        if np.isnan(worst):
            reason = "has no value while the turbine runs"
            return Finding("not_assessed", None, None, reason, "idle", "soon" if state else None, state.get("since"))
        is_high = limit.min is None or (limit.max is not None and worst > (limit.min + limit.max) / 2)
        bound = limit.max if is_high else limit.min
        was_open, hours = "since" in state, np.inf if is_passed else float(day["running"])
        since = self.rule.follow(day.number, state, is_passed, is_passed, [(hours, float(is_passed))])
        severity = 1 + float(day["excess"]) / (abs(bound or 0) or 1)
        if since is None:
            return Finding("normal", worst, bound, severity=severity)
        unit = f" {signal.unit or ''}".rstrip()
        reason = f"reached {worst:.4g}{unit}, past its limit of {bound:g}{unit}"
        reason = reason if is_passed else f"was past its limit of {bound:g}{unit}, and has run little since"
        raised_at = None if was_open else np.datetime64(day.number, "D") + int(day["minute"]) * MINUTE
        cause, urgency = ("limit", "now") if is_passed else ("held", "soon")
        return Finding("alert", worst, bound, reason, cause, urgency, since, raised_at, severity, signal.name)  # type: ignore[arg-type]


def _onset(model: Model, day: Day, scale: float, state: State) -> np.datetime64 | None:
    """When the day's residual had been beyond a threshold for `LASTING_H`, if it was. `state` then says how."""
    for hour in np.flatnonzero(np.isfinite(day["sudden"])).tolist():
        beyond = next(_beyond(model, day, hour, scale), None)
        if beyond is None:
            state.clear()
            continue
        if state.get("side") != beyond["side"]:
            state.update(beyond, lasted_h=0.0)
        state["lasted_h"] += float(day["hours"][hour])
        if state["lasted_h"] >= LASTING_H:
            state["hour"] = hour
            return np.datetime64(day.number, "D") + (60 * hour + 59) * MINUTE
    return None


def _beyond(model: Model, day: Day, hour: int, scale: float) -> Iterator[dict[str, float]]:
    """The side, the level before and the threshold of each test that an hour fails: as a step, and by its size.

    The reading must have jumped, or be beyond the train part's. Else a large residual is the expected value's doing,
    as when a fan sets in or a logger freezes.
    """
    residual, before, reading = (float(day[name][hour]) for name in ("sudden", "before", "reading"))
    side = 1 if residual > 0 else -1
    if side not in model.sudden or (side < 0 and not day.setup.rules.falls):
        return
    doubt = float(day["doubt"][hour])
    large = model.large if model.traits.large else max(model.large, abs(reading - residual) / 3)
    step = scale * max(large, PEAK_FACTOR * model.peaks[2 + (side > 0)])
    if (
        day["jumped"][hour] == side
        and side * (residual - before) > step + doubt
        and side * residual > STILL_THERE * step
    ):
        yield {"side": side, "base": before if side * before > 0 else 0.0, "threshold": step}
    size = scale * max(SLOW_FACTOR * large, PEAK_FACTOR * model.peaks[side > 0])
    is_extreme = side * (reading - model.extremes[side > 0]) > 0
    if is_extreme and side * residual > size + doubt + model.least * abs(day["unseen_weather"]) and not day.repaired:
        yield {"side": side, "base": 0.0, "threshold": size}


def _past_limit(turbine: TurbineData, name: str, limit: Limit) -> dict[str, np.ndarray]:
    """Each day's `worst` reading and its `excess`, and the `minute` by which the limit had been passed long enough."""
    history, values, days = turbine.history, turbine.readings(name)[0], turbine.days
    values = np.where(is_error_code(values), np.nan, values)
    high, low = np.inf if limit.max is None else limit.max, -np.inf if limit.min is None else limit.min
    # The controller may trip the turbine at that very limit, so the register after a running one counts too.
    excess = np.where(
        history.running | np.append(False, history.running[:-1]), np.maximum(values - high, low - values), np.nan
    )
    ends, order = history.time + history.intervals, np.arange(len(values))
    goes_on = np.append(False, (excess[:-1] > 0) & (history.time[1:] - ends[:-1] < history.intervals[1:]))
    lasted = ends - history.time[np.maximum.accumulate(np.where(goes_on, 0, order))]
    row = day_numbers(history.time) - days.start
    counted = np.flatnonzero(np.isfinite(excess) & (row >= 0) & (row < len(days)))
    worst, most, minute = np.full(len(days), np.nan), np.full(len(days), np.nan), np.full(len(days), -1)
    rising = counted[np.argsort(excess[counted], kind="stable")]
    worst[row[rising]], most[row[rising]] = values[rising], excess[rising]
    passed = counted[(excess[counted] > 0) & (lasted[counted] / MINUTE >= limit.for_min)][::-1]
    minute[row[passed]] = np.minimum((ends[passed] - history.time[passed].astype("datetime64[D]")) // MINUTE, 1439)
    return {"worst": worst, "excess": most, "minute": minute, "running": turbine.grid.hours.sum(axis=1)}
