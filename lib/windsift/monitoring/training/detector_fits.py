"""The fits of the detectors that have a `fit`: plain values per turbine and signal, in `detector_models`."""

import json
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import pyarrow as pa

from windsift.core.days import as_date, day_number, parse_moment
from windsift.core.errors import Skip
from windsift.core.history import History
from windsift.engine.histories import Histories
from windsift.engine.stage import Frame, Key, Problem, Rows, Stored
from windsift.engine.steps import Outputs
from windsift.monitoring.context import Monitoring, Row, as_json, caught, digest
from windsift.monitoring.detectors.base import Detector, Fitted, TooLittleData
from windsift.monitoring.detectors.turbine_data import TurbineData
from windsift.monitoring.methods.findings import Signal
from windsift.monitoring.methods.rules import Rules
from windsift.monitoring.tables import DETECTOR_MODELS
from windsift.monitoring.training.fitting import history_days
from windsift.monitoring.training.model_rows import in_order, model_of

FitKey = tuple[str, str, str]
"""A detector's name, and the subsystem and name of one of its signals."""


def fit_detectors(
    histories: Histories,
    farms: Mapping[str, Monitoring],
    models: Frame | Stored,
    requests: Mapping[Key, Mapping[FitKey, range | None]] | None = None,
) -> Outputs:
    """Rows of `detector_models`.

    Args:
        requests: for each turbine, the signals to fit, each with the days to fit it on if they are settled.
            Default: all.
    """
    work, inputs = partial(_fit, farms), {"models": models}
    return histories.per_turbine(work, [DETECTOR_MODELS], inputs, extra=requests, reused=True, label="detectors")


def fitted_signals(monitoring: Monitoring) -> dict[FitKey, tuple[Detector, Signal]]:
    """The signals that need a fit."""
    return {
        (name, *signal.key): (detector, signal)
        for name, (detector, signals) in monitoring.active.items()
        for signal in signals
        if detector.fits
    }


def recipe(detector: Detector, signal: Signal, models: Sequence[Row]) -> str:
    """A digest of what a fit is made from, beside the registers. It is fitted again when this changes.

    Args:
        models: the turbine's rows of `models`. Those of the signal's subsystem settle its train part.
    """
    own = [row for row in models if row["subsystem"] == signal.subsystem]
    ids = [row["model_id"] for row in own] if detector.needs_models else None
    periods = [(day_number(row["train_start"]), day_number(row["train_end"])) for row in own]
    return digest(detector.version, signal.variables, signal.options, ids, periods)


def fitted_of(fits: pa.Table, detector: str) -> dict[tuple[str, str], Fitted]:
    """One detector's stored fits on one turbine, by signal."""
    return {
        (row["subsystem"], row["signal"]): Fitted(
            day_number(row["train_end"]), row["parameters"] and json.loads(row["parameters"]), row["reason"]
        )
        for row in fits.to_pylist()
        if row["detector"] == detector
    }


def _fit(farms: Mapping[str, Monitoring], history: History) -> Iterator[Rows | Problem]:
    monitoring, whole = farms[history.farm.name], history_days(history)
    rows, signals = in_order(history.inputs["models"].to_pylist(), monitoring.setup), fitted_signals(monitoring)
    models, views, errors = [model_of(row) for row in rows], dict[range, TurbineData](), dict[str, str]()
    for key, settled in (history.extra or dict.fromkeys(signals)).items():
        detector, signal = signals[key]
        period = settled or _train_part(history, whole, rows, signal, monitoring.setup.rules)
        days = range(max(period.start, whole.start), min(period.stop, whole.stop))
        turbine = views.setdefault(
            days, TurbineData(history, monitoring.setup, days, models, monitoring.group_size(history.turbine))
        )
        with caught(errors, detector.name):
            try:
                if not days:
                    raise TooLittleData("the train part has no registers")
                fit = {"parameters": as_json(detector.fit(turbine, signal))}
            except (TooLittleData, Skip) as reason:
                fit = {"reason": str(reason)}
            row = {
                "detector": detector.name,
                "subsystem": signal.subsystem,
                "signal": signal.name,
                "model_id": digest(period.stop, fit),
                "train_start": parse_moment(as_date(period.start)),
                "train_end": parse_moment(as_date(period.stop)),
                "provisional": monitoring.is_unfinished(period.stop),
                "recipe": recipe(detector, signal, rows),
            }
            yield Rows(DETECTOR_MODELS, [row | fit])
    for name, error in errors.items():
        yield Problem(
            f"The {name} detector could not be fitted, and is tried again on the next run: {error}", "skipped"
        )


def _train_part(history: History, whole: range, models: Sequence[Row], signal: Signal, rules: Rules) -> range:
    """That of the subsystem's normality models, or else the split's, which a newcomer's first weeks extend."""
    if own := [row for row in models if row["subsystem"] == signal.subsystem]:
        return range(
            min(day_number(row["train_start"]) for row in own), max(day_number(row["train_end"]) for row in own)
        )
    end = day_number(history.train_end)
    if history.split.train_share is not None and models:  # a share moves as registers come, and the models' does not
        end = min(day_number(row["train_end"]) for row in models)
    return range(
        whole.start, end if end - whole.start >= rules.min_train_days else whole.start + rules.new_turbine_days
    )
