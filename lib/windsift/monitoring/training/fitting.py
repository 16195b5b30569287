"""The first half of training: PLS of each target on its own turbine's train part."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from windsift.core.days import day_number, day_numbers
from windsift.core.errors import Skip
from windsift.core.history import History
from windsift.engine.histories import Histories
from windsift.engine.stage import Key, Rows, interim, summary
from windsift.engine.steps import Outputs
from windsift.monitoring.context import Monitoring
from windsift.monitoring.detectors.drift.steps import Trainer
from windsift.monitoring.detectors.turbine_data import TurbineData
from windsift.monitoring.methods.setup import Setup
from windsift.monitoring.methods.slots import PER_DAY
from windsift.monitoring.tables import MODELS
from windsift.monitoring.training.model_rows import model_row
from windsift.store.schema import INT, INTS, TEXT

MODEL_COLUMNS = {column.name: column.type for column in MODELS.columns}
DRAFTS = interim("drafts", **MODEL_COLUMNS, group=TEXT, last_day=INT, period=INTS)
"""Models that are fitted and not yet calibrated, with their turbine's group and last day, and any chosen period."""

ATTEMPTS = summary("attempts", turbine=TEXT, subsystem=TEXT, target=TEXT, start=INT, end=INT, refusal=TEXT)
"""The days of each draft's train part, or why there is no draft."""

UNSET_CLOCK_DAYS = 90
"""A few registers this long before all the others come from a clock that was not set."""


@dataclass(frozen=True)
class FitRequest:
    """What to fit on one turbine.

    Attributes:
        targets: pairs of subsystem and target. Default: all.
        min_days: the usable days that the split must leave. Default: `monitor.min_train_days`.
        period: the days to fit on, in the place of the train part.
        scores_from: with a period, a day before which the models must not score.
    """

    targets: tuple[tuple[str, str], ...] | None = None
    min_days: int | None = None
    period: range | None = None
    scores_from: int = 0


def fit_models(
    histories: Histories, farms: Mapping[str, Monitoring], requests: Mapping[Key, FitRequest] | None = None
) -> Outputs:
    """`DRAFTS` and `ATTEMPTS`, by (farm, turbine)."""
    return histories.per_turbine(partial(_fit, farms), [DRAFTS, ATTEMPTS], extra=requests, reused=True, label="models")


def input_roles(monitoring: Monitoring, subsystem: str, target: str) -> dict[str, str]:
    """A target's inputs, each with the part that it plays in the model."""
    own, roles = monitoring.setup.subsystems[subsystem], monitoring.farm.roles
    load = roles.wind if roles.power is None or roles.power in own.targets else roles.power
    names = own.inputs or [name for name in (load, roles.speed, roles.ambient) if name not in own.targets]
    parts = {roles.wind: "speed", roles.speed: "speed", roles.ambient: "ambient", load: "load"}
    return {name: parts.get(name, "other") for name in names if name is not None and name != target}


def trainable(monitoring: Monitoring) -> dict[tuple[str, str], dict[str, str]]:
    """The inputs of each target that has some, if the registers hold them all."""
    setup: Setup = monitoring.setup
    roles = {key: input_roles(monitoring, *key) for key in setup.targets}
    return {key: inputs for key, inputs in roles.items() if inputs and {key[1], *inputs} <= set(setup.variables)}


def history_days(history: History) -> range:
    """From the turbine's first day to its last."""
    days = day_numbers(history.time)
    strays = np.flatnonzero(np.diff(days[:PER_DAY]) > UNSET_CLOCK_DAYS)
    return range(int(days[strays[-1] + 1 if len(strays) else 0]), int(days[-1]) + 1)


def _fit(farms: Mapping[str, Monitoring], history: History) -> Iterator[Rows]:
    monitoring, request, days = farms[history.farm.name], history.extra or FitRequest(), history_days(history)
    roles, rules, period = trainable(monitoring), monitoring.setup.rules, request.period
    turbine = TurbineData(history, monitoring.setup, days)
    end = day_number(history.train_end) if period is None else max(period.stop, request.scores_from)
    trainer = Trainer(turbine.slots, end, request.min_days or rules.min_train_days, rules)
    for key in roles if request.targets is None else request.targets:
        attempt = {"subsystem": key[0], "target": key[1]}
        exclusions = turbine.exclusions(key[0])
        try:
            model = trainer.fit(key, roles[key], exclusions.outside(turbine.slots.days, period or days))
        except Skip as refusal:
            yield Rows(ATTEMPTS, [attempt | {"refusal": str(refusal)}])
        else:
            place = {"group": monitoring.group_of(history.turbine), "last_day": days[-1]}
            yield Rows(DRAFTS, [model_row(model) | place | {"period": period and [period.start, period.stop]}])
            yield Rows(ATTEMPTS, [attempt | {"start": model.start, "end": model.end}])
