"""Faults planted in real and simulated registers, and the alerts of the same fleets left as they are.

    python benchmarks/monitoring.py [edp] [alone] [simulated] [sisters] [baita]

All detectors run together, with their defaults. Nothing here is timed, and nothing is scored on the real failures:
`windsift backtest` reports those.
"""

import sys
from collections import Counter, defaultdict
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

import monitoring_fleets as fleets
from harness import print_table
from monitoring_runs import DAY, Scored

RAMPS = {"gearbox": 10, "generator": 10, "transformer": 20, "generator_bearing": 20}
"""Each subsystem's rise in °C over 60 days."""

GOALS_C = {"gearbox": 1.5, "generator": 1.5, "transformer": 4, "generator_bearing": 8}
"""The size by which it should be found."""

FOLLOW_DAYS = 42
SHORT_STARTS = (0, 135, 270, 405, 518)
"""Days from the first on which a short train part begins. From the last on, EDP's registers are complete."""


def trainings(fleet, **monitor):
    """A year and then the next; and two months in several seasons, each followed for seven at most."""
    start, end = fleet.start, fleet.start + 730 * DAY
    yield "a year", [Scored(fleet, start, start + 366 * DAY, end, **monitor)]
    firsts = [start + days * DAY for days in SHORT_STARTS]
    yield "two months", [Scored(fleet, at, at + 60 * DAY, min(at + 270 * DAY, end), **monitor) for at in firsts]


def plantings(runs, every_weeks, days):
    """Each run and start, with a sensor of another subsystem for each turbine. They rotate from start to start."""
    count = 0
    for scored in runs:
        subsystems = list(scored.fleet.planted.items())
        for start in scored.mondays(every_weeks, days):
            count, chosen = count + 1, {}
            for place, turbine in enumerate(scored.fleet.registers):
                subsystem, sensors = subsystems[(place + count) % len(subsystems)]
                if subsystem not in scored.alerted(turbine, start - DAY, start + DAY):
                    chosen[turbine] = subsystem, sensors[(place + count // 4) % len(sensors)]
            yield scored, start, chosen


def added(sensor, size):
    return lambda frame, days: frame.assign(**{sensor: frame[sensor] + size(days)})


def ramp(subsystem, sensor):
    return added(sensor, lambda days: np.clip(days, 0, None) * RAMPS[subsystem] / 60)


def first_alert(alerts, subsystem):
    """Its day, detector and sensor. A logbook line finds nothing."""
    for day, detector, signal, finding in alerts:
        if signal.subsystem == subsystem and detector != "log":
            return day, detector, finding.sensor or signal.name
    return np.inf, None, None


def ramps(runs, goals_c):
    """A ramp is found at its mean on the day of the alert."""
    found = defaultdict(list)
    for scored, start, chosen in plantings(runs, 2 if len(runs) == 1 else 4, FOLLOW_DAYS):
        alerts = scored.planted({turbine: ramp(*place) for turbine, place in chosen.items()}, start, FOLLOW_DAYS)
        for turbine, (subsystem, sensor) in chosen.items():
            day, detector, named = first_alert(alerts[turbine], subsystem)
            found[subsystem].append(((day + 0.5) * RAMPS[subsystem] / 60, named == sensor, detector))
    for subsystem in (name for name in RAMPS if name in found):
        sizes, named, detectors = zip(*found[subsystem], strict=True)
        yield {
            "ramp on": subsystem,
            "runs": len(sizes),
            "median, °C": float(np.quantile(sizes, 0.5, method="inverted_cdf")),
            "9 in 10, °C": float(np.quantile(sizes, 0.9, method="inverted_cdf")),
            "by the goal": f"{np.mean(np.array(sizes) <= goals_c[subsystem]):.0%}",
            "sensor named": f"{np.mean(named):.0%}",
            "first seen by": counted(filter(None, detectors)),
        }


def steps(runs):
    """25 °C from any hour on, with the data cut two running hours later. Only `surge` can call that `now`."""
    found = {"steps while running": [], "in a stop": [], "in a gap": []}
    for count, (scored, start, chosen) in enumerate(plantings(runs, 1 if len(runs) == 1 else 3, 7)):
        changes, cases, at = {}, {}, count * 7 % 24 / 24
        for turbine, (_, sensor) in chosen.items():
            power = scored.fleet.registers[turbine][scored.monitoring.setup.roles.power]
            around = power[start + at * DAY - DAY / 143 : start + at * DAY + DAY / 1440]
            after = power[start + at * DAY - DAY / 1440 : start + 6 * DAY]
            if len(running := (after.index[after > 0] - start) / DAY) >= 12:
                changes[turbine] = cut(added(sensor, lambda days, at=at: 25.0 * (days > at - 1e-6)), running[11])
                is_running = (around > 0).all()
                cases[turbine] = "in a gap" if len(around) < 2 else "steps while running" if is_running else "in a stop"
        for turbine, alerts in scored.planted(changes, start, 7, only="surge").items():
            subsystem = chosen[turbine][0]
            found[cases[turbine]].append(any(s.subsystem == subsystem and f.urgency == "now" for _, _, s, f in alerts))
    return {case: f"{sum(own)} of {len(own)}" for case, own in found.items()}


def cut(change, last):
    return lambda frame, days: change(frame, days)[days <= last]


def events(fleet):
    """What happens to a whole farm. The curtailment leaves the temperatures as they were, which is the harder case."""
    power, warmed = fleet.farm["roles"]["power"], [fleet.farm["roles"]["ambient"], *fleet.targets]

    def heat_wave(frame, days):
        frame[warmed] += 10 * np.clip(np.minimum(days, 14 - days), 0, 1)[:, None]
        return frame

    def curtailment(frame, days):
        return frame.assign(**{power: np.where((days > 0) & (days < 5), frame[power].clip(upper=800), frame[power])})

    return {
        "heat waves": heat_wave,
        "curtailments": curtailment,
        "outages": lambda frame, days: frame[(days < 0) | (days > 7)],
    }


def event_alerts(runs, change):
    """The subsystems that it puts in alert, of those that stay out of it otherwise."""
    count, cases = Counter(), [(scored, start) for scored in runs for start in scored.mondays(27, 21)]
    for scored, start in cases:
        for turbine, alerts in scored.planted(dict.fromkeys(scored.fleet.registers, change), start, 21).items():
            anyway = scored.alerted(turbine, start - DAY, start + 35 * DAY)
            count.update({s.subsystem: detector for _, detector, s, _ in alerts if s.subsystem not in anyway}.values())
    return f"{count.total()} in {len(cases)}" + f" ({counted(count.elements())})" * bool(count)


def untouched(runs):
    """Every alert counts, also one before a real failure. Those that only repeat the logbook do not."""
    alerts, fleet = pd.concat([scored.alerts for scored in runs]), runs[0].fleet
    alerts = alerts[[list(detectors) != ["log"] for detectors in alerts.detectors] or slice(0)]
    years, urgent = sum(scored.turbine_years for scored in runs), alerts[alerts.urgency != "plan"]
    return {
        "turbine-years": years,
        "`now` or `soon` a year": len(urgent) / years,
        "of them far from a logbook line": sum(not is_logged(fleet, alert) for alert in urgent.itertuples()) / years,
        "`plan` a year": (len(alerts) - len(urgent)) / years,
        "alerts seen by": counted(detector for own in alerts.detectors for detector in own if detector != "log"),
    }


def is_logged(fleet, alert):
    """Whether the logbook has a line of its subsystem within 60 days. For `production`, any line will do."""
    lines = fleet.logbook[fleet.logbook.turbine == alert.turbine]
    if own := fleet.farm["subsystems"].get(alert.subsystem):
        lines = lines[lines.component.isin(own.get("failures") or ())]
    return ((lines.time - pd.Timestamp(alert.raised)).abs() <= 60 * DAY).any()


def counted(names):
    return ", ".join(f"{name} {count}" for name, count in Counter(names).most_common())


def goals(fleet, goals_c=GOALS_C, **monitor):
    for label, runs in trainings(fleet, **monitor):
        print_table([{"trained on": label, **row} for row in ramps(runs, goals_c)])
        shared = {name: event_alerts(runs, change) for name, change in events(fleet).items()}
        print_table([{"trained on": label, **steps(runs), **untouched(runs), **shared}])


def alone():
    """With no sisters, on the two subsystems that have a goal for that."""
    fleet, kept = fleets.edp(), ("gearbox", "generator")
    farm = fleet.farm | {"subsystems": {name: fleet.farm["subsystems"][name] for name in kept}}
    fleet = replace(fleet, farm=farm, planted={name: fleet.planted[name] for name in kept})
    goals(fleet, GOALS_C | {"gearbox": 2.5}, sisters=False)


def among_sisters(fleet, first):
    """12 °C on one subsystem of four of eleven turbines. Only `fleet` runs, since no other detector needs no past."""
    split, names, found = first + 30 * DAY, list(fleet.registers), []
    for case in ("from the first day", "after a repair", "on a new turbine"):
        registers, lines, begins = (
            dict(fleet.registers),
            [],
            split if case == "from the first day" else split + 21 * DAY,
        )
        chosen = {names[(first.month + 3 * place) % len(names)]: own for place, own in enumerate(fleet.planted.items())}
        for turbine, (subsystem, sensors) in chosen.items():
            frame = registers[turbine][begins if case == "on a new turbine" else first :].copy()
            frame.loc[first if case == "from the first day" else begins :, sensors] += 12
            component = (fleet.farm["subsystems"][subsystem].get("failures") or [subsystem])[0]
            registers[turbine] = frame
            lines += [(turbine, begins, component, "replaced", "repair")] * (case == "after a repair")
        logbook = pd.DataFrame(lines, columns=list(fleets.LOGBOOK)).astype(fleets.LOGBOOK)
        planted = replace(fleet, registers=registers, logbook=logbook)
        alerts = Scored(planted, first, split, begins + 14 * DAY, detectors=["fleet"]).alerts.query("cleared.isna()")
        seen = set(zip(alerts.turbine, alerts.subsystem, strict=True))
        wanted = {(turbine, own[0]) for turbine, own in chosen.items()}
        found += [(case, place[1], place in seen, len(seen - wanted) / len(wanted)) for place in wanted]
    return found


def sisters():
    real, rows = fleets.edp(), []
    for make in (
        partial(fleets.resampled, real, 11, 1.5),
        partial(fleets.resampled, real, 11, 3),
        partial(fleets.simulated, 11, 65),
    ):
        found = []
        for seed in range(8):
            fleet = make(seed)
            found += among_sisters(fleet, fleet.start + (0 if fleet.name == "simulated" else 20 + 85 * seed) * DAY)
        for case, own in pd.DataFrame(found, columns=["case", "subsystem", "seen", "others"]).groupby(
            "case", sort=False
        ):
            shares = {name: f"{seen.sum()} of {len(seen)}" for name, seen in own.groupby("subsystem").seen}
            rows.append({"fleet": fleet.name, "12 °C": case, **shares, "other alerts a run": own.others.mean() * 4})
    print_table(rows)


def baita():
    """Each turbine has a month or three, so it trains on the first half."""
    rows = []
    for fleet in fleets.baita():
        (frame,) = fleet.registers.values()
        stop = frame.index[-1].ceil("D")
        scored = Scored(fleet, fleet.start, (fleet.start + (stop - fleet.start) / 2).ceil("D"), stop)
        start, row = scored.mondays(1, 0)[0], {"turbine": fleet.name, "days scored": (stop - scored.split).days}
        row["alerts"] = counted(f"{a.urgency} {'+'.join(a.detectors)}" for a in scored.alerts.itertuples()) or "none"
        days, found = (stop - start).days, []
        for subsystem, sensors in fleet.planted.items():
            alerts = scored.planted({fleet.name: added(sensors[-1], lambda days: 25.0 * (days >= 0.5))}, start, 3)
            found.append(any(s.subsystem == subsystem and f.urgency == "now" for _, _, s, f in alerts[fleet.name]))
            if subsystem != "generator_bearing":
                alerts = scored.planted({fleet.name: ramp(subsystem, sensors[-1])}, start, days)
                size = (first_alert(alerts[fleet.name], subsystem)[0] + 0.5) / 6
                row[f"{subsystem} ramp, °C"] = size if np.isfinite(size) else f"not by {days / 6:.1f}"
        rows.append(row | {"steps found": f"{sum(found)} of {len(found)}"})
    print_table(rows)
    lines = fleets.baita_alarms()
    time = pd.date_range(lines.start.min().floor("D"), lines.start.max(), freq="1h")
    farm = {"events": {"files": "none"}, "subsystems": {}}
    running = fleets.Fleet("baita", dict.fromkeys(lines.turbine, pd.DataFrame({"any": 1.0}, index=time)), farm, {})
    scored = Scored(running, time[0], time[0] + 90 * DAY, time[-1], events=lines)
    counts = {
        f"`{name}` a year": (scored.alerts.urgency == name).sum() / scored.turbine_years for name in ("soon", "plan")
    }
    print_table([{"alarm lines": len(lines), "turbine-years": scored.turbine_years, **counts}])


PARTS = {
    "edp": lambda: goals(fleets.edp()),
    "alone": alone,
    "simulated": lambda: goals(fleets.simulated(seed=2)),
    "sisters": sisters,
    "baita": baita,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        print(f"\n{part}")
        PARTS[part]()
