"""Faults planted in real and simulated registers, and the false alerts of the same fleets left as they are.

    python benchmarks/monitoring.py [faults] [fleets]

Nothing here is timed, and nothing is scored on the real failures: `windsift backtest` reports those.
"""

import sys
from collections import Counter

import numpy as np

from harness import print_table
from monitoring_fleets import Scored, baita, edp, simulated
from windsift.monitoring.methods.rules import Rules
from windsift.monitoring.methods.slots import LOOKBACK_DAYS

FAULT_DAYS = 60
EVERY_DAYS = 50
SHORT_STARTS = (0, 90, 180, 270, 365, 430)


def ramp(target):
    return lambda values, days: {target: values[target] + np.clip(days, 0, None) * 10 / FAULT_DAYS}


def step(target, size):
    return lambda values, days: {target: values[target] + size * (days >= 0)}


def with_load(target, power):
    def change(values, days):
        return {target: values[target] + np.clip(days, 0, None) * 10 / FAULT_DAYS * values[power] / 2000}

    return change


def frozen(name):
    def change(values, days):
        last = values[name][np.isfinite(values[name]) & (days >= 0)][0]
        return {name: np.where((days >= 0) & np.isfinite(values[name]), last, values[name])}

    return change


def heat_wave(names):
    """Ten degrees on the air and on every target, for two weeks: more than any model expects of a cooled gearbox."""
    return lambda values, days: {name: values[name] + 10 * np.clip(np.minimum(days, 14 - days), 0, 1) for name in names}


def starts(scored):
    return range(scored.days.start + 10, scored.days.stop - FAULT_DAYS, EVERY_DAYS)


def cases(scored, keys):
    """Each turbine, target and date at which the target has a model and is not in alert already."""
    for turbine, models in scored.models.items():
        for key in (model.key for model in models if model.key in keys):
            for start in starts(scored):
                if scored.memories[turbine, start].targets[key].detector.since is None:
                    yield turbine, key, start


def days_until(scored, turbine, key, start, change, statuses=("alert",)):
    """The days from the fault's start to the first with one of `statuses`, and which that was."""
    for day in scored.planted({turbine: change}, start, FAULT_DAYS)[turbine]:
        for row in day.health:
            if (row["subsystem"], row["target"]) == key and row["status"] in statuses:
                return day.day - start, row["status"]
    return np.inf, None


def delays(scored, keys, fault):
    return np.array([days_until(scored, *case, fault(case[1][1]))[0] for case in cases(scored, keys)])


def degrees(days):
    """A ramp's mean on the day of the alert."""
    return float(np.median((days + 0.5) * 10 / FAULT_DAYS))


def false_alerts(scored):
    """Alerts raised in the 60 days before one of their subsystem's logbook lines count neither for nor against."""
    return sum(
        not any(0 <= day - episode.raised <= 60 for day in scored.fleet.logged(turbine, episode.subsystem))
        for turbine, episodes in scored.episodes.items()
        for episode in episodes
    )


def turbine_years(scored):
    return sum(len({row["day"] for row in rows if "deviation" in row}) for rows in scored.health.values()) / 365.25


def added_alerts(scored, changes, start, length):
    """The subsystems that a change puts in alert, and the count of each status."""
    added, statuses = 0, Counter()
    for turbine, days in scored.planted(changes, start, length).items():
        rows = [row for day in days for row in day.health]
        anyway = {e.subsystem for e in scored.episodes[turbine] if e.open_between(start, start + length)}
        added += len({row["subsystem"] for row in rows if row["status"] == "alert"} - anyway)
        statuses.update(row["status"] for row in rows if row["running_h"] and row["running_h"] >= 3)
    return added, statuses


def heat_wave_alerts(scored):
    names = [name for name, role in scored.fleet.roles.items() if role == "ambient"] + [
        key[1] for key in scored.fleet.keys
    ]
    changes = dict.fromkeys(scored.fleet.slots, heat_wave(names))
    return [added_alerts(scored, changes, start, 25)[0] for start in starts(scored)]


def after_a_year(fleet, rules=Rules()):  # noqa: B008
    first = fleet.first_day + LOOKBACK_DAYS
    return Scored(fleet, range(first, first + 366), range(first + 366, first + 730), rules)


def after_two_months(fleet, rules=Rules()):  # noqa: B008
    """Trained in each season in turn, and scored for the eight months that follow."""
    firsts = [fleet.first_day + LOOKBACK_DAYS + start for start in SHORT_STARTS]
    return [Scored(fleet, range(day, day + 60), range(day + 60, day + 300), rules) for day in firsts]


def gearbox(fleet):
    return [key for key in fleet.keys if key[0] == "GEARBOX"]


def faults():
    """Every kind of fault, on every EDP turbine and target."""
    fleet = edp()
    scored, rows = after_a_year(fleet), []
    for key in fleet.keys:
        ramps, steps = delays(scored, [key], ramp), delays(scored, [key], lambda target: step(target, 5))
        loads = delays(scored, [key], lambda target: with_load(target, fleet.variable("load")))
        stuck = [days_until(scored, *c, frozen(key[1]), ("alert", "sensor_fault")) for c in cases(scored, [key])]
        found = np.mean([status == "sensor_fault" for _, status in stuck])
        rows.append(
            {
                "target": key[1],
                "cases": len(ramps),
                "ramp caught": f"{np.isfinite(ramps).mean():.0%}",
                "at, °C": degrees(ramps),
                "step caught": f"{np.isfinite(steps).mean():.0%}",
                "after, days": float(np.median(steps)),
                "load caught": f"{np.isfinite(loads).mean():.0%}",
                "at full load, °C": degrees(loads),
                "frozen is sensor_fault": f"{found:.0%}",
            }
        )
    print_table(rows)
    print_table(
        list(broken_ambient(scored, "with sisters"))
        + list(broken_ambient(after_a_year(fleet, Rules(sisters=False)), "alone"))
    )


def broken_ambient(scored, label):
    air = scored.fleet.variable("ambient")

    def drift(values, days):
        return {air: values[air] - np.clip(days, 0, None) * 10 / FAULT_DAYS}

    for name, change in {
        "frozen": frozen(air),
        "-10 °C": step(air, -10),
        "+10 °C": step(air, 10),
        "drift": drift,
    }.items():
        runs = [added_alerts(scored, {t: change}, s, FAULT_DAYS) for t in scored.models for s in starts(scored)]
        statuses = sum((statuses for _, statuses in runs), Counter())
        share = f"{statuses['sensor_fault'] / statuses.total():.0%}"
        yield {
            "ambient": name,
            "": label,
            "cases": len(runs),
            "alerts": sum(n for n, _ in runs),
            "days sensor_fault": share,
        }


def fleets():
    """The goal, with the same defaults, on other fleets and with less to go on."""
    rows, real, alone = [], edp(), Rules(sisters=False)
    runs = {
        "EDP": (real, Rules()),
        "EDP, no sisters": (real, alone),
        "simulated, the demo's physics": (simulated(seed=1), Rules()),
        "simulated, harsh": (simulated(seed=2, harsh=True), Rules()),
    }
    for name, (fleet, rules) in runs.items():
        rows.append({"fleet": name, "trained on": "a year", **goal([after_a_year(fleet, rules)])})
        rows.append({"fleet": name, "trained on": "two months", **goal(after_two_months(fleet, rules))})
    print_table(rows)
    print_table(list(short_lives()))


def goal(runs):
    ramps = np.concatenate([delays(scored, gearbox(scored.fleet), ramp) for scored in runs])
    rates = [false_alerts(scored) / turbine_years(scored) for scored in runs]
    years, waves = sum(map(turbine_years, runs)), [count for scored in runs for count in heat_wave_alerts(scored)]
    return {
        "ramps": len(ramps),
        "caught": f"{np.isfinite(ramps).mean():.0%}",
        "median, °C": degrees(ramps),
        "turbine-years": years,
        "false alerts per turbine-year": sum(map(false_alerts, runs)) / years,
        "worst season": max(rates) if len(runs) > 1 else "",
        "alerts in heat waves": f"{sum(waves)} in {len(waves)}",
    }


def short_lives():
    """The baita turbines have a month or two each, so they train on 60% of it, and a step stands in for the ramp."""
    for fleet in baita():
        (turbine,) = fleet.slots
        days = fleet.slots[turbine].days[fleet.slots[turbine].present]
        split = int(days[0] + 0.6 * len(days))
        scored = Scored(fleet, range(int(days[0]), split), range(split, int(days[-1]) + 1))
        caught = [days_until(scored, turbine, key, split + 5, step(key[1], 10))[0] for key in gearbox(fleet)]
        yield {
            "turbine": turbine,
            "train days": split - int(days[0]),
            "scored days": len(scored.days),
            "alerts as it is": ", ".join(episode.subsystem for episode in scored.episodes[turbine]) or "none",
            "gearbox threshold, °C": float(
                np.median(
                    [r["threshold"] for r in scored.health[turbine] if r["subsystem"] == "GEARBOX" and "threshold" in r]
                )
            ),
            "10 °C gearbox steps caught": f"{np.isfinite(caught).sum()} of {len(caught)}",
        }


if __name__ == "__main__":
    for part in sys.argv[1:] or ["faults", "fleets"]:
        {"faults": faults, "fleets": fleets}[part]()
