"""Training's one step: each turbine's normality models, and the fits of the detectors that have their own.

A stored fit stays, since a model that followed its turbine would learn a slow fault as normal. It is replaced only if
`--refit` asks, or the split or a setting that shapes it has changed.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache, partial

import numpy as np

from windsift.core.days import day_number, day_numbers
from windsift.core.history import History
from windsift.core.text import digest, listed
from windsift.engine.histories import Histories
from windsift.engine.job import Options
from windsift.engine.stage import Frame, Problem, Rows, Stored, summary
from windsift.engine.steps import Outputs
from windsift.monitoring.context import Monitoring, Row, caught
from windsift.monitoring.normality.drivers import Conditions, Drivers
from windsift.monitoring.normality.evidence import Key
from windsift.monitoring.normality.model import Model, NoSignal, TooLittleData, fit_model
from windsift.monitoring.normality.twins import with_twins
from windsift.monitoring.signals.catalogue import Watched
from windsift.monitoring.signals.turbine_data import TurbineData
from windsift.monitoring.tables import DETECTOR_MODELS, MODELS
from windsift.monitoring.training.rows import NORMALITY, Operation, fit_row, model_row, operation_row, operations_of
from windsift.store.schema import INT, TEXT, TIME

TRAINED = summary("trained", turbine=TEXT, first=TIME, last=TIME, registers=INT, fitted=INT)
"""The span of each turbine that was trained, and how many of its models are new."""


def train_turbines(
    histories: Histories,
    farms: Mapping[str, Monitoring],
    stored: Mapping[str, Frame | Stored] | None = None,
    options: Options | None = None,
    newcomers: frozenset[tuple[str, str]] = frozenset(),
) -> Outputs:
    """All of each turbine's rows of `models` and `detector_models`, and `TRAINED`.

    Args:
        stored: those two tables as they are, by name.
        newcomers: the (farm, turbine) that collect `new_turbine_days`, whatever the split.
    """
    work = partial(_train, farms, options or Options(), newcomers)
    return histories.per_turbine(work, [MODELS, DETECTOR_MODELS, TRAINED], stored, reused=True, label="models")


def wanted_digest(monitoring: Monitoring) -> str:
    """Changes with anything that training is asked for."""
    setup = monitoring.setup
    signals = [_signal_recipe(monitoring, one) for one in setup.watched.values() if monitoring.needs_models]
    return digest(monitoring.split.model_dump(), monitoring.model_recipe, signals, list(_recipes(monitoring).items()))


def _train(
    farms: Mapping[str, Monitoring], options: Options, newcomers: frozenset[tuple[str, str]], history: History
) -> Iterator[Rows | Problem]:
    training = _Training(farms[history.farm.name], history, options, (history.farm.name, history.turbine) in newcomers)
    yield from training.fit_models()
    yield from training.fit_detectors()
    operation = replace(
        training.operation,
        wanted="" if training.errors else wanted_digest(training.monitoring),
        fits=digest(sorted(row["model_id"] for row in (*training.models, *training.fits) if not row["provisional"])),
        signals=sorted({row["target"] for row in training.models}),
        retry_from=min(training.retries, default=None),
    )
    yield Rows(MODELS, training.models)
    yield Rows(DETECTOR_MODELS, [operation_row(operation), *training.fits])
    span, new = history.span, sum("run_id" not in row for row in training.models)
    yield Rows(TRAINED, [{"first": span.first, "last": span.last, "registers": span.registers, "fitted": new}])


class _Training:
    """One turbine's. `models` and `fits` gather its rows, those that are kept too."""

    def __init__(self, monitoring: Monitoring, history: History, options: Options, is_newcomer: bool) -> None:
        self.monitoring, self.history, self.options, self.setup = monitoring, history, options, monitoring.setup
        models, fits = (history.inputs.get(t.name, t.schema.empty_table()) for t in (MODELS, DETECTOR_MODELS))
        self.stored_models = {(row["subsystem"], row["target"]): row for row in models.to_pylist()}
        self.stored_fits = {(row["detector"], row["subsystem"], row["signal"]): row for row in fits.to_pylist()}
        self.last_day = monitoring.last_day or day_number(history.span.last)
        self.data = data = cache(partial(TurbineData, history, self.setup))
        before = next(iter(operations_of(fits).values()), None)
        self.operation, self.is_late, self.keeps = self._operation(before, is_newcomer)
        drivers = self.operation.drivers  # a cache that held `self` would keep the history until a full collection
        self.conditions = cache(lambda days: Conditions(data(days), drivers))
        self.models: list[Row] = []
        self.fits: list[Row] = []
        self.retries: list[int] = []
        self.errors: dict[str, str] = {}

    def _operation(self, before: Operation | None, is_newcomer: bool) -> tuple[Operation, bool, bool]:
        """The train part and the drivers, whether the part was extended, and whether the stored fits may stay."""
        history, options, rules = self.history, self.options, self.setup.rules
        split, recipe = digest(self.monitoring.split.model_dump()), self.monitoring.model_recipe
        is_whole, is_late = options.refits(history.turbine), False
        first, periods = day_number(history.span.first), {}
        settled = [row for row in self.stored_models.values() if not row["provisional"]]
        if before and before.is_settled and before.split == split and not is_whole:
            days, periods = range(before.train_start, before.train_end), dict(before.periods)
        elif settled and not before and not is_whole:  # models without their turbine's row keep their periods
            spans = {r["subsystem"]: [day_number(r["train_start"]), day_number(r["train_end"])] for r in settled}
            days = range(first, min(end for _, end in spans.values()))
            periods = {name: span for name, span in spans.items() if span[1] > days.stop}
        elif is_whole and options.days:
            days = options.days
        else:
            days, running = range(first, day_number(history.train_end)), self._days_with(history.running)
            is_over = not self.monitoring.is_unfinished(days.stop)
            if is_late := is_newcomer or (is_over and (running < days.stop).sum() < rules.min_train_days):
                days = range(first, self._end_after(running))
        for name in options.subsystems if options.refits_any(history.turbine) else ():
            periods[name] = [(options.days or days).start, (options.days or days).stop]
        is_same = before and (before.train_start, before.train_end) == (days.start, days.stop)
        if before and is_same and before.is_settled and before.recipe == recipe and not is_whole:
            return replace(before, split=split, periods=periods), is_late, True
        is_settled = days.stop <= self.last_day + 1 if is_late else not self.monitoring.is_unfinished(days.stop)
        drivers = Drivers.fit(self.data(self._seen(days)))
        return Operation(drivers, days.start, days.stop, is_settled, split, recipe, periods=periods), is_late, False

    def fit_models(self) -> Iterator[Problem]:
        """A subsystem's signals are fitted together, since twins are found among them."""
        subsystems, refusals = defaultdict(list), defaultdict[str, list[str]](list)
        for signal in self.setup.watched.values() if self.monitoring.needs_models else ():
            subsystems[signal.subsystem].append(signal)
        for subsystem, signals in subsystems.items():
            recipes = {one.key: _signal_recipe(self.monitoring, one) for one in signals}
            kept = {key for key, recipe in recipes.items() if self._stays(self._model_stamp(key), subsystem, recipe)}
            fits: dict[Key, tuple[Model, np.ndarray]] = {}
            for signal in signals if len(kept) < len(signals) else ():
                try:
                    fits[signal.key] = self._fit_signal(signal)
                except (TooLittleData, NoSignal) as reason:
                    if signal.key not in kept:
                        self._add_fit(NORMALITY, signal.key, None, str(reason), recipes[signal.key])
                        refusals[str(reason)] += [signal.name] if signal.is_named else []
            for signal in signals:
                if signal.key in kept:
                    self.models += [self.stored_models[signal.key]] if signal.key in self.stored_models else []
                    self.fits += [own] if (own := self.stored_fits.get((NORMALITY, *signal.key))) else []
                elif signal.key in fits:
                    model, place = with_twins(self.setup, signal, fits), (self.history.farm.name, self.history.turbine)
                    is_late = self.is_late or model.train_end > self._period(subsystem).stop
                    row = model_row(place, signal, model, is_late, not self.operation.is_settled)
                    self.models.append(row | {"recipe": recipes[signal.key]})
        # A young turbine, and a sensor that one turbine lacks, are to be expected. They must not fail every run.
        is_alive = day_number(self.history.span.last) > self.last_day - 7
        is_expected = bool(self.models) or (is_alive and not self.operation.is_settled)
        for why, names in refusals.items():
            if names:
                yield Problem(f"No model of {listed(names)}: {why}.", "note" if is_expected else "skipped")

    def fit_detectors(self) -> Iterator[Problem]:
        """The fits of a detector that does not run stay, for its return."""
        recipes = _recipes(self.monitoring)
        self.fits += [
            row for (name, *_), row in self.stored_fits.items() if name not in (NORMALITY, *self.monitoring.active)
        ]
        for name, (detector, signals) in self.monitoring.active.items():
            for signal in signals if detector.fits else ():
                stored, recipe = self.stored_fits.get((name, *signal.key)), recipes[name, *signal.key]
                if stored and not stored["reason"] and self._stays(stored, signal.subsystem, recipe):
                    self.fits.append(stored)
                    continue
                with caught(self.errors, name):
                    try:
                        fitted = detector.fit(self.data(self._seen(self._period(signal.subsystem))), signal)
                        self._add_fit(name, signal.key, fitted, None, recipe)
                    except TooLittleData as reason:
                        self._add_fit(name, signal.key, None, str(reason), recipe)
        for name, error in self.errors.items():
            yield Problem(f"The {name} detector could not be fitted, and is tried again next time: {error}", "skipped")

    def _fit_signal(self, signal: Watched) -> tuple[Model, np.ndarray]:
        """A sensor that had too few days in the train part gets one of its own, from the days after it."""
        days, least_days = self._period(signal.subsystem), self.setup.rules.min_train_days
        if self.is_late and not self.operation.is_settled:
            raise TooLittleData(f"it is new, and collects {self.setup.rules.new_turbine_days} running days for it")
        try:
            model, residual = fit_model(self.conditions(self._seen(days)), signal, least_days)
            return replace(model, train_end=days.stop), residual
        except TooLittleData:
            if not self.operation.is_settled:
                raise
            having = self._days_with(self.history.running & np.isfinite(self.history.values[signal.name]))
            having = having[having >= days.stop]
            if (end := self._end_after(having)) > self.last_day + 1:
                self.retries.append(end - 1)
                raise
        return fit_model(self.conditions(range(int(having[0]), end)), signal, least_days)

    def _model_stamp(self, key: Key) -> Row | None:
        """A signal's stored model, or the stored finding that it is no signal."""
        refusal = self.stored_fits.get((NORMALITY, *key))
        return self.stored_models.get(key) or (refusal if refusal and refusal["reason"] == NoSignal.REASON else None)

    def _stays(self, stored: Row | None, subsystem: str, recipe: str) -> bool:
        is_asked = self.options.refits(self.history.turbine, subsystem)
        return bool(self.keeps and stored and stored["recipe"] == recipe and not is_asked)

    def _add_fit(self, detector: str, key: Key, parameters: object, reason: str | None, recipe: str) -> None:
        days, provisional = self._period(key[0]), not self.operation.is_settled
        self.fits.append(fit_row(detector, key, days, parameters, reason, recipe, provisional))

    def _period(self, subsystem: str) -> range:
        return range(*self.operation.periods.get(subsystem, (self.operation.train_start, self.operation.train_end)))

    def _seen(self, days: range) -> range:
        """Those of some days that can have registers, and one at least."""
        start = max(days.start, day_number(self.history.span.first))
        return range(start, max(min(days.stop, self.last_day + 1), start + 1))

    def _days_with(self, chosen: np.ndarray) -> np.ndarray:
        """The days with `min_running_h` of some registers."""
        history = self.history
        days, place = np.unique(day_numbers(history.time[chosen]), return_inverse=True)
        hours = np.bincount(place, history.intervals[chosen] / np.timedelta64(1, "h"), len(days))
        return np.asarray(days[hours >= self.setup.rules.min_running_h])

    def _end_after(self, days: np.ndarray) -> int:
        """The day after the `new_turbine_days`-th of some days. With too few so far, the earliest that it can be."""
        lacking = self.setup.rules.new_turbine_days - len(days)
        return self.last_day + 1 + lacking if lacking > 0 else int(days[lacking - 1]) + 1


def _signal_recipe(monitoring: Monitoring, signal: Watched) -> str:
    own = monitoring.setup.subsystems.get(signal.subsystem)
    return digest(signal.key, signal.kind, signal.unit, signal.is_named, own and own.twins)


def _recipes(monitoring: Monitoring) -> dict[tuple[str, str, str], str]:
    """A digest of what each of the detectors' own fits is made by."""
    return {
        (name, *signal.key): digest(detector.version, signal.unit, signal.variables, signal.options)
        for name, (detector, signals) in monitoring.active.items()
        for signal in (signals if detector.fits else ())
    }
