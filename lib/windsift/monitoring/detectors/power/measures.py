"""A turbine's days against its power curve, and against its sisters in the same hours. Loads are shares of rated."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from windsift.core.arrays import median
from windsift.core.days import day_numbers
from windsift.core.operating_states import STATES, States
from windsift.core.power_curve import HOUR, RULE
from windsift.monitoring.detectors.power.curve_loss import window_mean, windows
from windsift.monitoring.signals.slots import ratio

Columns = dict[str, np.ndarray]

SHARED = ("load", "available", "free_h", "top_load", "capped_h", "mean_load", "standing_h", "blind_standing_h")
CURVE_WIND_MS = np.arange(3.0, 19.0)
"""The centres of the bins in which a day's curve is kept for the evidence."""


@dataclass(frozen=True)
class MeasureRule:
    """Which registers and sisters count.

    Attributes:
        least_load: lighter wind says little of the curve.
        day_load_h, full_day_load_h: a day says something of it from this many hours at rated power on, and no more
            beyond that many, since a day's hours err alike.
        anemometer_error, top_shortfall: a shortfall this large, in wind that would give rated power even if it were
            read that much too high, is not the anemometer's.
        most_sisters: in a larger group each turbine is held against the median of all, its own included.
    """

    least_load: float = 0.08
    day_load_h: float = 0.8
    full_day_load_h: float = 8.0
    anemometer_error: float = 1.2
    top_shortfall: float = 0.035
    most_sisters: int = 12


MEASURES = MeasureRule()


class DayGrid:
    """Sums of registers' values, weighted by their hours, by day and hour."""

    def __init__(self, states: States, days: range) -> None:
        slot = (states.operation.time - np.datetime64(days.start, "D")) // HOUR
        self._days, self._inside = len(days), (slot >= 0) & (slot < 24 * len(days))
        self._slot, self._hours = slot, states.operation.hours

    def hourly(self, rows: np.ndarray, values: np.ndarray | None = None) -> np.ndarray:
        """Days by 24 hours. Without values, the hours that the rows cover."""
        return self.binned(rows, self._slot % 24, 24, values)

    def daily_mean(self, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        """NaN on a day with no value."""
        rows = rows & np.isfinite(values)
        return ratio(self.hourly(rows, values).sum(axis=1), self.hourly(rows).sum(axis=1))

    def binned(self, rows: np.ndarray, bins: np.ndarray, count: int, values: np.ndarray | None = None) -> np.ndarray:
        """Days by any `count` bins."""
        rows = rows & self._inside
        weights = self._hours[rows] if values is None else self._hours[rows] * values[rows]
        return np.bincount(self._slot[rows] // 24 * count + bins[rows], weights, self._days * count).reshape(-1, count)

    def hourly_max(self, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Days by 24 hours. NaN in an hour with none of the rows."""
        rows, highest = rows & self._inside, np.full(24 * self._days, np.nan)
        np.fmax.at(highest, self._slot[rows], values[rows])
        return highest.reshape(-1, 24)


def running_free(states: States, rule: MeasureRule = MEASURES) -> np.ndarray:
    """The registers that show the curve: in wind, under no cap, and not next to a standstill on their own day."""
    same_day, edge = np.diff(day_numbers(states.operation.time)) == 0, states.idle.copy()
    edge[1:] |= states.idle[:-1] & same_day
    edge[:-1] |= states.idle[1:] & same_day
    held = states.flat_top | states.at_setpoint
    return np.asarray(states.producing & (states.available >= rule.least_load) & ~edge & ~held)


def curve_columns(states: States, days: range, rule: MeasureRule = MEASURES) -> Columns:
    """What a turbine's own registers say of its output."""
    grid, free = DayGrid(states, days), running_free(states)
    free_h, derated = grid.hourly(free), states.flat_top & ~states.at_setpoint
    load, available = (ratio(grid.hourly(free, values), free_h) for values in (states.load, states.available))
    drawn = (free | derated) & np.isfinite(states.wind_ms)
    bins = np.clip(np.rint(np.nan_to_num(states.wind_ms) - CURVE_WIND_MS[0]), 0, len(CURVE_WIND_MS) - 1).astype(int)
    strong = drawn & (states.curve.load_at(states.wind_ms / rule.anemometer_error) >= 0.97)
    gap = states.load - states.available
    strong_h, strong_gap = (windows(grid.hourly(strong, values).sum(axis=1), 0.0).sum(axis=1) for values in (None, gap))
    return {
        "top_is_low": (strong_h >= 1) & (strong_gap < -rule.top_shortfall * strong_h),
        "free_h": free_h,
        "load": load,
        "available": available,
        **_loss("own", load, available, free_h, rule),
        "blind_h": grid.hourly(states.producing & np.isnan(states.wind_ms)).sum(axis=1),
        "top_load": grid.hourly_max(np.isfinite(states.load), states.load),
        "capped_h": grid.hourly(derated & states.short),
        "cap": grid.daily_mean(derated & states.short, states.load),
        "bin_h": grid.binned(drawn, bins, len(CURVE_WIND_MS)),
        "bin_gap": grid.binned(drawn, bins, len(CURVE_WIND_MS), gap),
    }


def curve_among_sisters(group: Mapping[str, Columns], rule: MeasureRule = MEASURES) -> dict[str, Columns]:
    """Each turbine's days against its sisters' median in the same hours. NaN where no sister has data.

    Returns:
        The `sisters` loss, of its load over available load against theirs; the `output` loss, of its load against
        theirs, which no anemometer enters; `sister_top`, their highest load in the hours when it was capped; and
        `sisters_capped`, the share of them with a flat top that day.
    """
    load, available, top, capped_h = (_stacked(group, name) for name in ("load", "available", "top_load", "capped_h"))
    capped = _share_of_others(capped_h.sum(axis=2) > 0, np.isfinite(top).any(axis=2))
    medians = (_medians_of_others(values, rule) for values in (load / available, load, top))
    return {
        name: {
            **_loss("sisters", own["load"], own["available"] * efficiency, own["free_h"], rule),
            **_loss("output", own["load"], their_load, own["free_h"], rule),
            "sister_top": np.fmax.reduce(np.where(own["capped_h"] > 0, their_top, np.nan), axis=1),
            "sisters_capped": their_share,
        }
        for (name, own), their_share, efficiency, their_load, their_top in zip(
            group.items(), capped, *medians, strict=True
        )
    }


def standing_columns(states: States, excused: np.ndarray, days: range) -> Columns:
    """Hour by hour, whether a turbine stood. `excused` are the registers under maintenance."""
    grid, known = DayGrid(states, days), np.isfinite(states.load)
    standing = states.idle & ~excused & ~states.at_setpoint
    return {
        "mean_load": ratio(grid.hourly(known, states.load), grid.hourly(known)),
        "producing_h": grid.hourly(states.producing),
        "standing_h": grid.hourly(standing & (states.available >= states.rule.firm_load)),
        "blind_standing_h": grid.hourly(standing & np.isnan(states.available)),
    }


def standing_among_sisters(group: Mapping[str, Columns], rule: MeasureRule = MEASURES) -> dict[str, Columns]:
    """Each turbine's hours of standing in wind: `outrun_h` while most sisters ran, `alone_h` while few did.

    When all stand, the farm is off the grid, and that is no turbine's fault. `most_stand` marks the days of `alone_h`.
    """
    load = _stacked(group, "mean_load")
    running, compared = _share_of_others(load > RULE.cut_in_load, np.isfinite(load)), {}
    for (name, own), share, their_load in zip(group.items(), running, _medians_of_others(load, rule), strict=True):
        in_wind = own["standing_h"] + own["blind_standing_h"] * (their_load >= STATES.firm_load)
        few = (share > 0) & (share < 0.5)
        compared[name] = {
            "outrun_h": in_wind * (share >= 0.5),
            "alone_h": own["standing_h"] * (np.isnan(share) | few),
            "most_stand": (own["standing_h"] * few).any(axis=1),
        }
    return compared


def _loss(name: str, load: np.ndarray, expected: np.ndarray, hours: np.ndarray, rule: MeasureRule) -> Columns:
    """Each day's share of the expected energy that was not made, its weight in hours at rated power, and its window."""
    both = np.isfinite(load * expected)
    made, due = (np.where(both, values * hours, 0.0).sum(axis=1) for values in (load, expected))
    weight = np.where(due >= rule.day_load_h, np.minimum(due, rule.full_day_load_h), 0.0)
    loss = np.where(weight > 0, 1 - ratio(made, due), np.nan)
    return {f"{name}_loss": loss, f"{name}_weight": weight, f"{name}_window": window_mean(name, loss, weight)}


def _stacked(group: Mapping[str, Columns], name: str) -> np.ndarray:
    return np.array([own[name] for own in group.values()])


def _share_of_others(chosen: np.ndarray, known: np.ndarray) -> np.ndarray:
    return ratio(chosen.sum(axis=0) - chosen, known.sum(axis=0) - known)


def _medians_of_others(values: np.ndarray, rule: MeasureRule) -> list[np.ndarray]:
    if len(values) > rule.most_sisters + 1:
        return [median(values, 0)] * len(values)
    return [median(np.delete(values, place, axis=0), 0) for place in range(len(values))]
