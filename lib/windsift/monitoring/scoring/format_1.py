"""Reads what the first release left of its scoring, which knew `drift` alone and had no `findings`."""

import hashlib
from collections.abc import Sequence

from windsift.monitoring.context import Monitoring, Row

_SETTINGS = (
    "threshold",
    "min_threshold",
    "confirm_days",
    "falls",
    "sisters",
    "min_running_h",
    "min_train_days",
    "new_turbine_days",
    "before_failure_days",
    "relearn_days",
    "components",
    "filter",
)
_FARM = {"roles": {"power", "wind", "ambient", "speed"}, "ranges": True, "groups": True, "exclude_turbines": True}
_SMALL_GROUP = 12
# A part of each reason that it wrote, with today's code for it. The first that fits applies.
_CAUSES = {
    "no model yet": "no_model",
    "no registers": "no_data",
    "ran for under": "idle",
    "has too few values": "missing",
    "learning the level": "relearning",
    "far outside the train part": "unseen_input",
    "above the expected": "above",
    "below the expected": "below",
    "is out of range": "out_of_range",
    "is frozen": "frozen",
    "is jumping": "jumping",
}


def first_release_signature(monitoring: Monitoring, first_day: int, model_ids: Sequence[str]) -> str | None:
    """`scoring.signature` as that release would write it for today's settings. None if it knew no such settings."""
    farm = monitoring.farm
    if any(own.threshold for own in farm.subsystems.values()):
        return None
    rules = ", ".join(f"{key}={getattr(monitoring.settings, key)!r}" for key in _SETTINGS)
    components = [own.failures for own in farm.subsystems.values() if own.targets]
    large = sum(len(group) > _SMALL_GROUP for group in monitoring.groups.values())
    settings = (
        f"(1, Rules({rules}), {farm.model_dump(include=_FARM)}, {monitoring.setup.targets}, {components}, {large})"  # type: ignore[arg-type]
    )
    return hashlib.sha256(repr((settings, first_day, list(model_ids))).encode()).hexdigest()[:16]


def with_cause(health: Row) -> Row:
    """One of its rows of `health`, with the `cause` that it did not store."""
    other = "input_fault" if health["status"] == "sensor_fault" else "input_suspect"
    reason = health["reason"]
    return health | {"cause": reason and next((code for text, code in _CAUSES.items() if text in reason), other)}
