"""The detector interface."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from windsift.monitoring.alarms.findings import Finding, Signal
from windsift.monitoring.alarms.rule import AlarmRule
from windsift.monitoring.normality.evidence import Columns, Measurements
from windsift.monitoring.normality.model import TooLittleData
from windsift.monitoring.signals.setup import Setup
from windsift.monitoring.signals.turbine_data import TurbineData

__all__ = ["Assignment", "Columns", "Day", "Detector", "Fitted", "Measurements", "NotApplicable", "TooLittleData"]
__all__ += ["DayResult", "State"]

State = dict[str, Any]
"""What is remembered from one day to the next. It must survive a trip through JSON."""


class NotApplicable(Exception):
    """The farm's data or configuration do not allow a detector. The message says what is missing."""


class Fitted(NamedTuple):
    """A signal's stored fit. `parameters` is None, with a `reason`, if there was too little data."""

    train_end: int
    parameters: Any = None
    reason: str | None = None


@dataclass(frozen=True)
class Assignment:
    """One detector's work on one turbine.

    Attributes:
        days: the days to assess. They are the same for all its sisters.
        first_day: the first day that has findings.
        fitted: the stored fit of each signal, by its key.
        repairs: the days of each subsystem's repairs.
        checkpoints_from: the first day whose state is stored, if a Monday follows it.
    """

    setup: Setup
    signals: Sequence[Signal]
    days: range
    first_day: int
    fitted: Mapping[tuple[str, str], Fitted] = field(default_factory=dict)
    repairs: Mapping[str, np.ndarray] = field(default_factory=dict)
    checkpoints_from: int = 0


@dataclass(slots=True)
class Day:
    """One signal on one day. `day["value"]` is today's row of a column.

    Attributes:
        number: the day, counted from 1970.
        columns, row: all that `measure` and `compare` gave, and today's place in it. At least `lookback_days` rows
            come before it, and none after it may be looked at.
        repaired: the logbook has a repair of the subsystem today.
        warming_up: the finding will not be stored, since the day lies in the train part.
    """

    number: int
    columns: Columns
    row: int
    repaired: bool
    warming_up: bool
    setup: Setup

    def __getitem__(self, column: str) -> Any:
        return self.columns[column][self.row]


class DayResult(NamedTuple):
    """A day's findings on one turbine."""

    day: int
    findings: list[tuple[Signal, Finding]]


class Detector:
    """Looks for one kind of fault. Subclass it, and give an instance to `windsift.register_detector`.

    `signals` and `measure` are required. `fit`, `compare` and `assess` are optional. No day's result may depend on a
    later day, or on a day more than `lookback_days` before it other than through the state: scheduled updates then
    give what one run gives. The methods that end in `_turbine` or `_group` call those per signal, and are for a
    detector whose signals must be judged together.

    Attributes:
        name: as `monitor.detectors` and the tables know it.
        version: raise it when its results change. It is then fitted again, and every day is scored again.
        rule: how the default `assess` turns `value` and `threshold` into a status.
        lookback_days: days before the first one to assess that `measure` and `compare` must see. They may see more.
        warm_up_days: days at the end of the train part that are assessed to fill the state, and not stored.
        shared: the columns that `compare` needs of the sisters.
        needs_log: whether it reads the alarm log when scoring.
        needs_models: whether each watched signal's normality model is its `model`, with the columns of
            `normality.evidence.daily` in `day`.
        needs_past: whether a signal is assessed only after its own train part and fit. If not, a turbine is assessed
            as soon as any of its sisters is, and `model` may be None.
        model_table: a stored table with a row per turbine and subsystem, which is then its `model`, and the column
            that changes with that row. The row's `inputs` name further variables to read.
    """

    name: str
    version: int = 1
    rule: AlarmRule = AlarmRule()
    lookback_days: int = 0
    warm_up_days: int = 0
    shared: tuple[str, ...] = ()
    needs_log: bool = False
    needs_models: bool = False
    needs_past: bool = True
    model_table: tuple[str, str] | None = None

    def signals(self, setup: Setup) -> Sequence[Signal]:
        """What to watch on this farm. With nothing to watch, return none or raise `NotApplicable`."""
        raise NotImplementedError

    def fit(self, turbine: TurbineData, signal: Signal) -> Any:
        """Plain values that JSON can hold, learned from the train part, `turbine.days`. May raise `TooLittleData`."""
        return None

    def measure(self, turbine: TurbineData, signal: Signal, model: Any) -> Mapping[str, Any] | None:
        """Columns with a row for each of `turbine.days`; a number stands for every day. None leaves the signal out."""
        if self.needs_models:
            return None
        raise NotImplementedError

    def compare(self, setup: Setup, signal: Signal, group: Mapping[str, Columns]) -> Mapping[str, Columns]:
        """Further columns for each turbine, from the `shared` columns of a group, which may be one turbine."""
        return {}

    def assess(self, signal: Signal, model: Any, day: Day, state: State) -> Finding | Iterable[Finding] | None:
        """A day's finding, or several with a `signal` each, or none. `state` starts empty, and is updated."""
        if day.repaired:
            state.clear()
        return self.rule.step(day.number, float(day["value"]), float(day["threshold"]), state)

    @property
    def fits(self) -> bool:
        """Whether it has a `fit` of its own."""
        return type(self).fit is not Detector.fit

    def needs_state(self, work: Assignment) -> bool:
        """Whether it has findings before `work.days`, so that a state must have been stored."""
        return work.days.start > work.first_day

    def measure_turbine(
        self, turbine: TurbineData, work: Assignment, state: State
    ) -> tuple[Measurements, Measurements]:
        """The turbine's columns for `assess_turbine`, and those for `compare_group`. `state` is not changed."""
        own: Measurements = {}
        days = np.arange(turbine.days.start, turbine.days.stop)
        for signal in work.signals:
            model = work.fitted[signal.key].parameters if signal.key in work.fitted else None
            lacks_model = model is None and self.fits and self.needs_past
            if not lacks_model and (columns := self.measure(turbine, signal, model)) is not None:
                own[signal.key] = {name: _per_day(name, value, len(days)) for name, value in columns.items()}
                own[signal.key]["day"] = days
        shared = {
            key: {name: columns[name] for name in ("day", *self.shared) if name in columns}
            for key, columns in own.items()
            if any(name in columns for name in self.shared)
        }
        return own, shared

    def compare_group(
        self, setup: Setup, signals: Sequence[Signal], group: Mapping[str, Measurements]
    ) -> dict[str, Measurements]:
        """Each turbine's further columns. All of `group` cover the same days."""
        compared: dict[str, Measurements] = {name: {} for name in group}
        for signal in signals:
            having = {name: own[signal.key] for name, own in group.items() if signal.key in own}
            for name, columns in (self.compare(setup, signal, having) if having else {}).items():
                days = having[name]["day"]
                compared[name][signal.key] = {key: _per_day(key, value, len(days)) for key, value in columns.items()}
                compared[name][signal.key]["day"] = days
        return compared

    def assess_turbine(
        self, work: Assignment, measured: Measurements, compared: Measurements, state: State
    ) -> Iterator[DayResult]:
        """Each of `work.days` that it assesses. `state` is brought to the end of a day before that day is given."""
        tracks = [
            (signal, work.fitted.get(signal.key), measured.get(signal.key, {}) | compared.get(signal.key, {}))
            for signal in work.signals
        ]
        repairs = {name: set(days.tolist()) for name, days in work.repairs.items()}
        for number in range(max(work.days.start, work.first_day - self.warm_up_days), work.days.stop):
            findings: list[tuple[Signal, Finding]] = []
            for signal, fitted, columns in tracks:
                first = max(work.first_day, fitted.train_end) if fitted and self.needs_past else work.first_day
                if columns and number >= first - self.warm_up_days:
                    repaired = number in repairs.get(signal.subsystem, ())
                    day = Day(number, columns, number - int(columns["day"][0]), repaired, number < first, work.setup)
                    own_state = state.setdefault(signal.subsystem, {}).setdefault(signal.name, {})
                    found = self.assess(signal, fitted and fitted.parameters, day, own_state)
                    if number >= first and found is not None:
                        findings += [(signal, one) for one in ([found] if isinstance(found, Finding) else found)]
                elif number >= first and self.needs_past and (fitted.reason if fitted else self.fits):
                    reason = f"has no model: {fitted.reason}" if fitted else "has no model yet"
                    findings.append((signal, Finding("not_assessed", reason=reason, cause="no_model")))
            yield DayResult(number, findings)


def _per_day(name: str, value: Any, days: int) -> np.ndarray:
    column = np.full(days, value) if np.ndim(value) == 0 else np.asarray(value)
    if len(column) != days or column.ndim > 2 or column.dtype.kind not in "biuf":
        raise ValueError(f"column {name} must hold numbers in {days} rows, not {column.dtype} of shape {column.shape}")
    return column
