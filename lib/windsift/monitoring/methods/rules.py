"""The choices that a user can make about monitoring. docs/benchmarks/monitoring.md shows how the defaults were set."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Rules:
    """The fields are those of the `monitor` section of the configuration."""

    threshold: float = 2.25
    min_threshold: float = 1.0
    confirm_days: int = 3
    falls: bool = True
    sisters: bool = True
    min_running_h: float = 3.0
    min_train_days: int = 14
    new_turbine_days: int = 45
    before_failure_days: int = 30
    relearn_days: int = 14
    components: int | None = None
    filter: str | None = None
