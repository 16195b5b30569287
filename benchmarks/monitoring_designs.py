"""What else was tried on the EDP turbines: other models, other detectors, and leaving a part of windsift's out.

python benchmarks/monitoring_designs.py [models] [detectors]
"""

import sys
from bisect import bisect_left
from collections import defaultdict
from unittest.mock import patch

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor

from harness import print_table
from monitoring import FAULT_DAYS, after_a_year, after_two_months, degrees, gearbox, starts
from monitoring_fleets import edp, window
from windsift.core.pls import fit_pls
from windsift.monitoring.backtest.matching import merged, observed
from windsift.monitoring.detectors.drift import alarm_rule as alerting
from windsift.monitoring.detectors.drift import training
from windsift.monitoring.detectors.drift.features import Readings
from windsift.monitoring.detectors.drift.residuals import Hourly
from windsift.monitoring.detectors.drift.sisters import compare
from windsift.monitoring.methods.episodes import Episode
from windsift.monitoring.methods.slots import by_hour, weighted_mean

SCALES = np.arange(0.7, 3.8, 0.05).tolist()


def models(runs):
    """Each fitted to the hours of the same train part, and compared with the sisters in the same way."""

    def boosted(features, target):
        return HistGradientBoostingRegressor(max_iter=100, early_stopping=False).fit(features, target)

    for name, fit, smoothed in (
        ("PLS, static inputs", fit_pls, False),
        ("PLS, smoothed inputs and bends", fit_pls, True),
        ("gradient boosting, the same inputs", boosted, True),
    ):
        yield {"model": name} | {when: scatter(own, fit, smoothed) for when, own in runs.items()}
    yield {"model": "windsift: the second, with borrowing"} | {
        when: spread(
            [row["deviation"] for s in own for key, rows in series(s).items() if key[1] == "GEARBOX" for row in rows]
        )
        for when, own in runs.items()
    }


def scatter(runs, fit, smoothed):
    deviations = []
    for scored in runs:
        for key in gearbox(scored.fleet):
            hourly = [residuals(scored, turbine, key, fit, smoothed) for turbine in scored.models]
            days = np.isin(hourly[0].day, scored.days)
            deviations += [compared.difference[days] for compared in compare(hourly, 3)]
    return spread(np.concatenate(deviations))


def spread(deviations):
    return float(np.nanquantile(np.abs(deviations), 0.68))


def residuals(scored, turbine, key, fit, smoothed):
    model = next(m for m in scored.models[turbine] if m.key == key)
    first = min(own.start for models in scored.models.values() for own in models)
    slots = window(scored.fleet.slots[turbine], range(first, scored.days.stop))
    features = Readings(slots).features(model.inputs)
    hours = by_hour(slots.hours * (features.known & np.isfinite(slots.values[key[1]])))
    columns = features.columns[[smoothed or not name.endswith(" h") for name in features.names]]
    inputs, target = (
        np.moveaxis(weighted_mean(by_hour(columns), hours), 0, -1),
        weighted_mean(by_hour(slots.values[key[1]]), hours),
    )
    known = np.isfinite(target)
    train = known & ((slots.days >= model.start) & (slots.days < model.end))[:, None]
    target[known] -= fit(inputs[train], target[train]).predict(inputs[known])
    days = len(slots.days)
    return Hourly(slots.days, target, hours.sum(axis=-1), np.ones(days, bool), np.zeros(days), np.full(days, np.inf))


def series(scored):
    """Each target's assessed days."""
    rows = defaultdict(list)
    for turbine, health in scored.health.items():
        for row in (row for row in health if "deviation" in row):
            rows[turbine, row["subsystem"], row["target"]].append(row)
    return rows


def windsift(days, rules):
    detector = alerting.Detector()
    return (detector.step(day, rules) == "alert" for day in days)


def limit_alone(days, rules):
    return windsift([day._replace(limit=day.margin) for day in days], rules)


def five_day_median(days, rules):
    is_open = False
    for index, day in enumerate(days):
        middle = sorted(earlier.deviation for earlier in days[max(0, index - 4) : index + 1])[2] if index > 3 else 0
        is_open = middle > day.margin * (0.5 if is_open else 1)
        yield is_open


def cumulative_sum(days, rules):
    is_open, total = False, 0.0
    for day in days:
        total = min(max(total + min(day.deviation / day.margin, 2) - 0.6, 0), 3)
        is_open = total > (0 if is_open else 1.5)
        yield is_open


def detectors(runs):
    for name, detector in {
        "median of five days": five_day_median,
        "cumulative sum": cumulative_sum,
        "windsift's trend, with a fixed threshold alone": limit_alone,
        "windsift": windsift,
    }.items():
        yield {"detector": name} | {when: at_one_false_alert(own, detector) for when, own in runs.items()}


def at_one_false_alert(runs, detector):
    """The gearbox ramp's median, at the lowest threshold that keeps to one false alert per turbine-year."""
    runs = [(scored, series(scored)) for scored in runs]
    years = sum(len({(key[0], row["day"]) for key, own in rows.items() for row in own}) for _, rows in runs) / 365.25
    index = bisect_left(SCALES, True, key=lambda s: sum(false_alerts(*run, detector, s) for run in runs) <= years)
    scale = SCALES[index] if index < len(SCALES) else None
    return (
        "never"
        if scale is None
        else degrees(np.array([days for run in runs for days in delays(*run, detector, scale)]))
    )


def false_alerts(scored, rows, detector, scale):
    episodes = defaultdict(list)
    for (turbine, subsystem, _), own in rows.items():
        states = list(detector([observed(row, scale) for row in own], scored.rules))
        days = [row["day"] for row in own] + [None]
        for start, stop in np.flatnonzero(np.diff([False, *states, False])).reshape(-1, 2):
            episodes[turbine, subsystem].append(Episode(subsystem, days[start], days[stop]))
    return sum(
        not any(0 <= day - episode.raised <= 60 for day in scored.fleet.logged(*owner))
        for owner, own in episodes.items()
        for episode in merged(own)
    )


def delays(scored, rows, detector, scale):
    for own in (own for key, own in rows.items() if key[1] == "GEARBOX"):
        for start in starts(scored):
            days = [observed(row, scale) for row in own if row["day"] < start + FAULT_DAYS]
            days = [d._replace(deviation=d.deviation + max(d.day + 0.5 - start, 0) * 10 / FAULT_DAYS) for d in days]
            alerts = (
                d.day - start for d, on in zip(days, detector(days, scored.rules), strict=True) if on and d.day >= start
            )
            yield next(alerts, np.inf)


def main(parts):
    fleet = edp()
    runs = {"a year": [after_a_year(fleet)], "two months": after_two_months(fleet)}
    if "models" in parts:
        print_table(list(models(runs)))
    if "detectors" not in parts:
        return
    rows = list(detectors(runs))
    with patch.object(training, "MOST_BORROWED", 0.0):
        unborrowed = {"a year": [after_a_year(fleet)], "two months": after_two_months(fleet)}
    rows.append(
        {"detector": "windsift, with no borrowing"}
        | {w: at_one_false_alert(o, windsift) for w, o in unborrowed.items()}
    )
    print_table(rows)


if __name__ == "__main__":
    main(sys.argv[1:] or ["models", "detectors"])
