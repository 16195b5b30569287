"""A turbine's memory as the JSON of the `checkpoints` table, and back. Numbers survive to the last bit."""

import json

from windsift.monitoring.detectors.drift.alarm_rule import Detector
from windsift.monitoring.detectors.drift.assessment import Memory, TargetMemory
from windsift.monitoring.detectors.drift.repairs import Level
from windsift.monitoring.methods.episodes import Episode

# Part of each turbine's signature. Raise it when a release changes `Memory` or what a day's status is, and every
# turbine is scored afresh rather than resumed from a memory that means something else.
VERSION = 1


def memory_text(memory: Memory) -> str:
    """The JSON."""
    state = vars(memory) | {"targets": [[*key, target] for key, target in memory.targets.items()]}
    return json.dumps(state, default=vars, separators=(",", ":"))


def memory_of(text: str | None) -> Memory:
    """The memory that `memory_text` was given. Without one, that of a turbine's first day."""
    if text is None:
        return Memory()
    state = json.loads(text)
    state["targets"] = {
        (subsystem, target): TargetMemory(
            **own | {"detector": Detector(**own["detector"]), "level": Level(**own["level"])}
        )
        for subsystem, target, own in state["targets"]
    }
    state["episodes"] = {
        name: Episode(**episode | {"targets": tuple(episode["targets"])}) for name, episode in state["episodes"].items()
    }
    return Memory(**state)
