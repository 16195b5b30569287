"""A fleet trained by the product's stage, and scored on arrays by its detectors, untouched and with a fault planted."""

from collections import defaultdict
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from windsift.config.farm import Site
from windsift.core.days import day_number
from windsift.core.history import History, TurbineSpan, logbook_days
from windsift.core.settings import Split
from windsift.engine.histories import FarmSetup, Histories
from windsift.engine.local import LocalEngine
from windsift.monitoring.alarms.episodes import follow_episodes
from windsift.monitoring.context import Monitoring, rows_of
from windsift.monitoring.detectors.base import Assignment, Fitted
from windsift.monitoring.detectors.residual import BASELINES
from windsift.monitoring.normality import evidence
from windsift.monitoring.scoring.findings import Findings
from windsift.monitoring.settings import MonitorSettings
from windsift.monitoring.signals.setup import Setup
from windsift.monitoring.signals.turbine_data import TurbineData
from windsift.monitoring.tables import DETECTOR_MODELS, MODELS
from windsift.monitoring.training.rows import models_of, operations_of
from windsift.monitoring.training.stage import train_turbines
from windsift.store.tables import EVENTS, FAILURES

DETECTORS = ("drift", "surge", "twins", "fleet")
EVERY_DAYS = 7
"""A fault can be planted this often: the detectors' states are kept."""


def measure(*arguments):
    """The lots of `evidence.measure` as one."""
    sides = zip(*evidence.measure(*arguments), strict=True)
    return [{key: columns for lot in side for key, columns in lot.items()} for side in sides]


class Trained:
    """A fleet's days from `first` to `stop`, with models of those up to `split`."""

    def __init__(self, fleet, first, split, stop):
        self.first, self.split, self.stop = map(day_number, (first, split, stop))
        self.frames = {
            name: rows[(rows.index >= first) & (rows.index < stop)] for name, rows in fleet.registers.items()
        }
        self.site, self.logbook = Site(name="farm", **fleet.farm), FAILURES.conform(fleet.logbook, "farm")
        self.variables = tuple(next(iter(self.frames.values())).columns)
        monitoring = self.monitoring(DETECTORS)
        rows = pd.concat(self.frames, names=["turbine", "time"]).reset_index().assign(farm="farm")
        setups = {"farm": FarmSetup(self.site, monitoring.split, {name: name for name in self.variables})}
        known = self.logbook.filter(pc.field("time") < pd.Timestamp(split, tz="UTC"))
        histories = Histories(LocalEngine(), setups, pa.Table.from_pandas(rows), None, known)
        trained = train_turbines(histories, {"farm": monitoring})
        self.problems = trained.problems.to_pylist()
        self.operations = operations_of(trained[DETECTOR_MODELS])
        self.models = {name: models_of(trained[MODELS].filter(pc.field("turbine") == name)) for name in self.frames}

    def monitoring(self, detectors, **settings):
        split, monitor = (
            Split(train_until=str(np.datetime64(self.split, "D"))),
            MonitorSettings(detectors=detectors, **settings),
        )
        return Monitoring.of_site(self.site, split, monitor, Setup(variables=self.variables))

    @property
    def turbine_years(self):
        return len(self.frames) * (self.stop - self.split) / 365.25

    def history(self, turbine, frame):
        time = frame.index.to_numpy().astype("datetime64[us]")
        span = TurbineSpan(time[0], time[-1], len(time), np.median(np.diff(time)))
        values, own = (
            {name: frame[name].to_numpy() for name in frame},
            self.logbook.filter(pc.field("turbine") == turbine),
        )
        return History(turbine, self.site, None, span, time, values, EVENTS.conform([]), own)


class Scored:
    """The untouched findings and alerts. `changed` may replace attributes of the detectors, to leave a part out."""

    def __init__(self, trained, detectors=DETECTORS, sisters=True, changed=None, **settings):
        self.trained, self.monitoring = trained, trained.monitoring(detectors, sisters=sisters, **settings)
        self.setup, self.sisters = self.monitoring.setup, sisters
        self.active = {name: (type(one.detector)(), one.signals) for name, one in self.monitoring.active.items()}
        for detector, _ in self.active.values():
            for name, change in (changed or {}).items():
                if hasattr(detector, "tracking"):
                    setattr(detector, name, replace(getattr(detector, name), **change))
        self.days = range(trained.first - 20, trained.stop)
        rated = max(one.drivers.top[self.setup.roles.power] for one in trained.operations.values())
        data = {
            n: TurbineData(trained.history(n, rows), self.setup, self.days, rated) for n, rows in trained.frames.items()
        }
        measured = {
            n: measure(one, trained.operations[n].drivers, trained.models[n], trained.split) for n, one in data.items()
        }
        self.shared = {name: shared for name, (_, shared) in measured.items()}
        compared = self._compared(self.shared)
        columns = {
            n: evidence.daily(self.setup, trained.models[n], own, compared[n]) for n, (own, _) in measured.items()
        }
        self.evidence, fleet = columns, self._fleet(data)
        self.states, self.findings, self.alerts = {}, [], []
        for turbine in data:
            rows = []
            for name in self.active:
                given = fleet[turbine] if name == "fleet" else ({}, columns[turbine])
                rows += self._assess(turbine, name, range(trained.first, trained.stop), *given, {}, keep=True)
            self.findings += rows
            self.alerts += [vars(one) | {"turbine": turbine} for one in self.episodes(turbine, rows)]
        self.open = {(r["turbine"], r["signal"], r["day"]) for r in self.findings if r["alert_since"] is not None}

    def planted(self, turbine, key, start, days, change):
        """The findings on one signal from the day `start` on, after `change(values, days since start)`."""
        trained, (subsystem, name) = self.trained, key
        models, window = trained.models[turbine], range(start - evidence.LOOKBACK_DAYS, start + days)
        keys = [key, *((subsystem, twin) for twin in models[key].twins)]
        frame = trained.frames[turbine].loc[
            str(np.datetime64(window.start, "D")) : str(np.datetime64(window.stop - 1, "D"))
        ]
        if len(frame) < 10:
            return []
        elapsed = (frame.index - pd.Timestamp(np.datetime64(start, "D"))) / pd.Timedelta(days=1)
        frame = frame.assign(**{name: change(frame, elapsed.to_numpy())})
        data, models = (
            TurbineData(trained.history(turbine, frame), self.setup, window),
            {one: models[one] for one in keys},
        )
        own, shared = measure(data, trained.operations[turbine].drivers, models, trained.split)
        part = slice(window.start - self.days.start, window.stop - self.days.start)
        group = {
            sister: {one: {n: rows[part] for n, rows in theirs[one].items()} for one in shared if one in theirs}
            for sister, theirs in self.shared.items()
        }
        columns = evidence.daily(self.setup, models, own, self._compared(group | {turbine: shared})[turbine])
        rows = []
        for detector in self.active.keys() - {"fleet"}:
            state = self._state_of(turbine, detector, start, key)
            rows += self._assess(turbine, detector, range(start, window.stop), {}, columns, state, key)
        return sorted((row for row in rows if row["alert_since"] is not None), key=lambda row: row["day"])

    def episodes(self, turbine, findings):
        by_day, still_open, closed = defaultdict(list), {}, []
        for row in findings:
            by_day[row["day"]] += [row] if row["alert_since"] is not None else []
        repairs = {name: set(days.tolist()) for name, days in self._repairs(turbine).items()}
        for day in range(self.trained.split, self.trained.stop):
            closed += follow_episodes(still_open, day, by_day[day], self.setup.variables, repairs)
        return [*closed, *still_open.values()]

    def _state_of(self, turbine, name, day, key):
        """The part of a detector's state that is about one signal."""
        (detector, signals), state, models = (
            self.active[name],
            self.states[turbine, name, day],
            self.trained.models[turbine],
        )
        own = {key[0]: {key[1]: deepcopy(state.get(key[0], {}).get(key[1], {}))}}
        if BASELINES in state:
            keys = [
                one.key for one in signals if one.key in models for _ in detector.residuals(one, models[one.key], {})
            ]
            own[BASELINES] = {n: rows[..., [one == key for one in keys]] for n, rows in state[BASELINES].items()}
        return own

    def _compared(self, group):
        if self.sisters:
            return evidence.compare(group)
        return {name: evidence.compare({name: own})[name] for name, own in group.items()}

    def _fleet(self, data):
        if "fleet" not in self.active:
            return {}
        detector, signals = self.active["fleet"]
        work = Assignment(self.setup, signals, self.days, self.trained.split)
        measured = {name: detector.measure_turbine(one, work, {}) for name, one in data.items()}
        compared = detector.compare_group(self.setup, signals, {name: shared for name, (_, shared) in measured.items()})
        return {name: (own, compared[name]) for name, (own, _) in measured.items()}

    def _repairs(self, turbine):
        own = self.trained.logbook.filter(pc.field("turbine") == turbine)
        return {name: logbook_days(own, self.trained.site, name, "repair") for name in self.setup.subsystems}

    def _assess(self, turbine, name, days, measured, compared, state, only=None, keep=False):
        (detector, signals), split, findings = self.active[name], self.trained.split, Findings(name, {})
        fitted = {key: Fitted(split, model) for key, model in self.trained.models[turbine].items()}
        signals = [signal for signal in signals if only in (None, signal.key)]
        work = Assignment(self.setup, signals, days, split, fitted, self._repairs(turbine))
        if keep:
            self.states[turbine, name, split] = {}
        for day, found in detector.assess_turbine(work, measured, compared, state):
            findings.add(day, (pair for pair in found if pair[1].alert_since))
            if keep and (day + 1 - split) % EVERY_DAYS == 0:
                self.states[turbine, name, day + 1] = deepcopy(state)
        return [row | {"turbine": turbine} for row in rows_of(findings.table())]
