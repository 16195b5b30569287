"""Under `train_share`, a deployed predictor stays as it is.

The train part grows there with every update, and a predictor that followed it would take back its earlier warnings.
"""

from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from windsift.core.text import digest
from windsift.engine.job import Job
from windsift.search.jobs.study_setup import FarmPlan
from windsift.search.tables import PREDICTORS
from windsift.store.schema import TEXT

_OF_THE_FARM = {"roles", "ranges", "groups", "directions", "exclude_periods", "exclude_turbines"}


def without_kept(job: Job, plan: FarmPlan) -> tuple[FarmPlan, pa.Table]:
    """The plan for the predictors that are due, and the stored rows of the subsystems that keep theirs."""
    stored = job.read(PREDICTORS)
    deployed = stored.filter(pc.field("deployed")).select(["subsystem", "recipe"]).to_pylist()
    subjects = [replace(one, recipe=_recipe(job, one.name)) for one in plan.subjects if one.pooled]
    kept = [
        one.name
        for one in subjects
        if job.config.split_of(job.farm).train_share is not None
        and {"subsystem": one.name, "recipe": one.recipe} in deployed
        and not job.options.refits(subsystem=one.name)
    ]
    due = replace(plan, subjects=[one for one in subjects if one.name not in kept])
    return due, stored.filter(pc.field("subsystem").isin(pa.array(kept, TEXT)))


def _recipe(job: Job, subsystem: str) -> str:
    farm, config = job.farm, job.config
    return digest(
        config.seed,
        config.split_of(farm).model_dump(),
        config.select.model_dump(include={"lead_time_h", "min_episodes"}),
        farm.registers.exclude,
        farm.model_dump(include=_OF_THE_FARM, exclude_defaults=True),
        farm.subsystems[subsystem].model_dump(include={"events", "failures", "candidates"}, exclude_defaults=True),
    )
