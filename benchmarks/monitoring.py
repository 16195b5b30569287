"""Monitoring on faults planted in real data, and on the same data untouched, beside the baseline.

python benchmarks/monitoring.py [goals] [ramps] [ablation]
"""

import sys
from collections import defaultdict
from contextlib import nullcontext
from functools import cache
from unittest.mock import patch

import numpy as np
import pandas as pd

from harness import print_table
from monitoring_baseline import Baseline
from monitoring_fleets import baita, edp, spoilt
from monitoring_runs import DETECTORS, EVERY_DAYS, Scored, Trained
from windsift.core.days import day_numbers, instants
from windsift.core.history import select_failures
from windsift.monitoring.normality import evidence
from windsift.monitoring.signals.slots import robust_spread

YEAR = [("2016-01-01", "2017-01-01", "2018-01-01")]
TWO_MONTHS = [
    ("2016-01-01", "2016-03-01", "2016-09-01"),
    ("2016-07-01", "2016-09-01", "2017-03-01"),
    ("2017-05-01", "2017-07-01", "2018-01-01"),
]
RAMPS = {
    "gearbox": (["Gear_Oil_Temp_Avg", "Gear_Bear_Temp_Avg"], 10),
    "generator": ([f"Gen_Phase{phase}_Temp_Avg" for phase in "123"], 10),
    "transformer": ([f"HVTrafo_Phase{phase}_Temp_Avg" for phase in "123"], 20),
    "generator_bearing": (["Gen_Bear_Temp_Avg", "Gen_Bear2_Temp_Avg"], 20),
}
"""By subsystem, the sensors that a ramp is planted on, and the degrees that it reaches after 60 days."""


@cache
def trained(name):
    if name == "spoilt":
        return [Trained(spoilt(), *YEAR[0])]
    if name != "baita":
        return [Trained(edp(), *days) for days in {"a year": YEAR, "two months": TWO_MONTHS}[name]]
    spans = [(fleet, *next(iter(fleet.registers.values())).index[[0, -1]].floor("D")) for fleet in baita()]
    return [Trained(fleet, first, (first + (last - first) * 0.6).floor("D"), last) for fleet, first, last in spans]


@cache
def baseline(one, sisters):
    return Baseline(one, sisters)


def plantings(run, days, count, wanted=lambda key, model: True):
    """About `count` faults: turbine, signal and start rotate. A signal that is in alert just before is passed over."""
    one = run.trained
    starts = range(one.split, one.stop - days + 1, EVERY_DAYS)
    signals = [(key, turbine) for turbine, models in one.models.items() for key in models if wanted(key, models[key])]
    signals = [signals[place] for place in np.random.default_rng(0).permutation(len(signals))]
    for number in range(count if signals and starts else 0):
        (key, turbine), start = signals[number % len(signals)], starts[number * 11 % len(starts)]
        if (turbine, key[1], start - 1) not in run.open:
            yield turbine, key, start, number


def steps(run, sisters):
    """Whether a step of five of the baseline's daily spreads is found within 7 days. Every third is a fall."""
    plain, split = baseline(run.trained, sisters), str(np.datetime64(run.trained.split, "D"))
    for turbine, key, start, number in plantings(run, 7, 70):
        size = 5 * robust_spread(plain.daily[turbine][key[1]][:split].to_numpy()) * (-1 if number % 3 == 2 else 1)
        found = run.planted(turbine, key, start, 7, lambda rows, t: rows[key[1]] + size * (t >= 0))  # noqa: B023
        yield key, bool(found)


def sudden(run):
    """Whether a temperature's step of 25 °C, or a current's collapse, is `now` two running hours later."""
    one, power = run.trained, run.setup.roles.power
    kinds = ("temperature", "current")
    for turbine, key, start, number in plantings(run, 3, 40, lambda _, model: model.kind in kinds):
        frame, first = one.frames[turbine], pd.Timestamp(np.datetime64(start, "D"))
        time = frame.index[
            (frame[power] > 0.1 * frame[power].max()) & (frame.index >= first + pd.Timedelta(hours=number % 24))
        ]
        running = frame.index[(frame[power] > 0) & (frame.index >= time[0])] if len(time) else []
        count = int(pd.Timedelta(hours=2) / frame.index.diff().median())
        if len(running) <= count or (cut := (running[count] - first) / pd.Timedelta(days=1)) > 3:
            continue
        onset, is_hot = (time[0] - first) / pd.Timedelta(days=1), one.models[turbine][key].kind == "temperature"

        def change(rows, t, name=key[1], onset=onset, cut=cut, is_hot=is_hot):
            return rows[name].where(t < onset, rows[name] + 25 if is_hot else rows[name] / 8).where(t < cut)

        yield key, any(row["urgency"] == "now" for row in run.planted(turbine, key, start, 3, change))


def under_load(run):
    """The alerts that 13 °C on a gearbox give over twelve weeks, if they show only above 60% of rated power."""
    power = run.setup.roles.power
    for turbine, key, start, _ in plantings(
        run, 84, 8, lambda key, model: (key[0], model.kind) == ("gearbox", "temperature")
    ):
        rated = run.trained.frames[turbine][power].quantile(0.998)
        found = run.planted(
            turbine,
            key,
            start,
            84,
            lambda rows, t: rows[key[1]] + 13 * (t >= 0) * (rows[power] > 0.6 * rated),  # noqa: B023
        )
        days = sorted({row["day"] for row in found})
        yield len(days) and 1 + int((np.diff(days) > 1).sum())


def ramps(run, subsystem):
    """The degrees at which a ramp is found, as its mean on that day. Infinity if not within 42 days."""
    names, size = RAMPS[subsystem]
    for turbine, key, start, _ in plantings(run, 42, 12, lambda key, _: key[1] in names):
        found = run.planted(turbine, key, start, 42, lambda rows, t: rows[key[1]] + size / 60 * t.clip(0))  # noqa: B023
        yield (found[0]["day"] - start + 0.5) * size / 60 if found else np.inf


def is_matched(one, alert):
    """Whether the logbook has a line on its subsystem while it is open, or within 60 days."""
    lines = one.logbook.filter(select_failures(one.logbook, one.site, alert["subsystem"]))
    days = day_numbers(instants(lines["time"]))[
        np.array(lines["turbine"].to_pylist(), dtype=object) == alert["turbine"]
    ]
    return bool(((days >= alert["raised"] - 1) & (days <= (alert["cleared"] or one.stop) + 60)).any())


def untouched(runs):
    """Unmatched alerts per turbine-year, and the share of days in alert."""
    years = sum(run.trained.turbine_years for run in runs)
    unmatched = [alert["urgency"] for run in runs for alert in run.alerts if not is_matched(run.trained, alert)]
    days = sum(len({(turbine, day) for turbine, _, day in run.open}) for run in runs)
    return {
        "`soon` or `now`": f"{sum(one != 'plan' for one in unmatched) / years:.2f}",
        "`now`": f"{unmatched.count('now') / years:.2f}",
        "`plan`": f"{unmatched.count('plan') / years:.2f}",
        "days in alert": f"{days / years / 365.25:.0%}",
    }


def figures(runs, sisters=True):
    """One line of the tables."""
    stepped = [found for run in runs for _, found in steps(run, sisters)]
    loaded = [count for run in runs for count in under_load(run)]
    quick = [is_now for run in runs for _, is_now in sudden(run)]
    slow = [size for run in runs for size in ramps(run, "gearbox")]
    return {
        "steps found": f"{np.mean(stepped):.0%} of {len(stepped)}",
        "sudden, `now`": f"{np.mean(quick):.0%} of {len(quick)}",
        "gearbox ramp, °C": f"{np.median(slow):.2f}" if slow else "",
        "under load, one alert": f"{loaded.count(1)} of {len(loaded)}" if loaded else "",
    } | untouched(runs)


def goals():
    for name, sisters in (
        ("a year", True),
        ("two months", True),
        ("a year", False),
        ("baita", False),
    ):
        title = name if name == "baita" else f"EDP{'' if sisters else ' alone'}, {name}"
        yield {"fleet": title, "method": "windsift"} | figures(
            [Scored(one, sisters=sisters) for one in trained(name)], sisters
        )
        yield {"fleet": "", "method": "baseline"} | figures([baseline(one, sisters) for one in trained(name)], sisters)


def slow_faults():
    found = defaultdict(dict)
    for name in ("a year", "two months"):
        for method, runs in (
            ("", map(Scored, trained(name))),
            (", baseline", (baseline(one, True) for one in trained(name))),
        ):
            runs = list(runs)
            for subsystem in RAMPS:
                sizes = [size for run in runs for size in ramps(run, subsystem)]
                middle, most = np.quantile(sizes, [0.5, 0.9], method="inverted_cdf")
                found[subsystem][name + method] = f"{middle:.2f}, {most:.2f} ({len(sizes)})"
    return [{"ramp on": subsystem} | cells for subsystem, cells in found.items()]


def ablation(chosen=slice(None)):
    """Each part left out in turn, on EDP with a year of training."""
    parts = {
        "nothing": {},
        **{f"`{name}`": {"detectors": [one for one in DETECTORS if one != name]} for name in DETECTORS[1:]},
        "the sisters": {"sisters": False},
        "a level that follows": {"changed": {"tracking": {"level_days": 10**6}}},
        "a spread that follows": {"changed": {"tracking": {"prior_days": 10**6, "spread_days": 10**6}}},
        "wider in unseen weather": {"changed": {"widening": {"per_degree": 0.0, "alone": 0.0}}},
        "bands of load": {"patched": patch.object(evidence, "BANDS", 1)},
        "the check for a faulty input": {
            "patched": patch.object(evidence, "_upset", lambda _, own: own[evidence.OPERATION]["hours"] < 0)
        },
    }
    for name, options in list(parts.items())[chosen]:
        with options.pop("patched", nullcontext()):
            runs = [Scored(one, **options) for one in trained("a year")]
            lone = untouched([Scored(trained("two months")[0], **options | {"sisters": False})])
            (run,) = (Scored(one, **options) for one in trained("spoilt"))
            others = {
                "alone, into summer": f"{float(lone['`soon` or `now`']) + float(lone['`plan`']):.1f}",
                "always hot": "found" if ("T11", "Gear_Oil_Temp_Avg", run.trained.stop - 30) in run.open else "missed",
                "wrong unit": sum(one["turbine"] == "T01" for one in run.alerts),
            }
            yield {"left out": name} | figures(runs) | others


if __name__ == "__main__":
    for part in sys.argv[1:] or ("goals", "ramps", "ablation"):
        print_table(list({"goals": goals, "ramps": slow_faults, "ablation": ablation}[part]()))
        print()
