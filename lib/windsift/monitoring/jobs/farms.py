"""A job's farms, as training and scoring see them."""

from collections import defaultdict
from collections.abc import Sequence

from windsift.core.days import day_number
from windsift.engine.job import Job
from windsift.monitoring.context import Monitoring, Row, rows_of
from windsift.monitoring.tables import DETECTOR_MODELS, MODELS
from windsift.monitoring.training.model_rows import in_order
from windsift.store.catalogue import units_in
from windsift.store.schema import Table
from windsift.store.tables import VARIABLES

_MODEL_INDEX = ["turbine", "subsystem", "target", "model_id", "inputs", "train_start", "train_end", "provisional"]
_FIT_INDEX = [name for name in DETECTOR_MODELS.schema.names if name not in ("farm", "parameters")]


def monitoring_of(job: Job) -> Monitoring:
    """The farm as the store holds it now."""
    last_day = max((day_number(span.last) for span in job.turbines.values()), default=None)
    units = units_in(job.config, job.read(VARIABLES))
    return Monitoring.of(job.config, job.farm, job.variables, job.turbines, units, last_day)


def by_turbine(job: Job, table: Table, columns: Sequence[str] | None = None) -> dict[str, list[Row]]:
    """Some columns of a table with a few rows per turbine. Days are numbers."""
    rows = defaultdict(list)
    for row in rows_of(job.read(table, columns=columns)):
        rows[row["turbine"]].append(row)
    return rows


def model_index(job: Job) -> dict[str, list[Row]]:
    """What the driver needs of `models`: which there are, without their numbers."""
    return by_turbine(job, MODELS, _MODEL_INDEX)


def monitored_models(job: Job, monitoring: Monitoring) -> dict[str, list[Row]]:
    """Those of `model_index` that are monitored now, in the order of the configuration, for each turbine."""
    stored = model_index(job)
    return {name: in_order(stored[name], monitoring.setup) for name in job.turbines}


def fit_index(job: Job) -> dict[str, list[Row]]:
    """The same of `detector_models`."""
    return by_turbine(job, DETECTOR_MODELS, _FIT_INDEX)
