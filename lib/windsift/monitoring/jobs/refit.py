"""Which models `train --refit` asks for."""

from collections.abc import Mapping
from dataclasses import dataclass

from windsift.core.days import day_number
from windsift.core.errors import ConfigError
from windsift.core.text import listed
from windsift.engine.fleet_job import FleetJob
from windsift.monitoring.context import Monitoring
from windsift.store.tables import TURBINES


@dataclass(frozen=True)
class Refit:
    """No `turbines` or `subsystems` means all. `period` holds the days to fit on, in the place of the train part."""

    wanted: bool = False
    turbines: tuple[str, ...] = ()
    subsystems: tuple[str, ...] = ()
    period: range | None = None

    def asks_for(self, turbine: str, subsystem: str) -> bool:
        """Whether a subsystem's models on a turbine are fitted again, although they exist."""
        return self.wanted and turbine in (self.turbines or [turbine]) and subsystem in (self.subsystems or [subsystem])


def refit_of(fleet: FleetJob, farms: Mapping[str, Monitoring]) -> Refit:
    """The run's options, checked against the store."""
    options = fleet.options
    for flag, given in (
        ("--turbine", options.turbines),
        ("--subsystem", options.subsystems),
        ("--from", options.period),
    ):
        if given and not options.refit:
            raise ConfigError(f"{flag} says what to fit again. Add --refit.")
    subsystems = {
        signal.subsystem for farm in farms.values() for _, signals in farm.active.values() for signal in signals
    }
    for name in set(options.subsystems) - subsystems:
        raise ConfigError(f"--subsystem: nothing of {name} is monitored. There are {listed(sorted(subsystems), 20)}.")
    period = options.period and range(*map(day_number, options.period))
    if period is not None and not period:
        raise ConfigError("--until must be a later day than --from.")
    if options.turbines:
        known = set(fleet.read(TURBINES)["turbine"].to_pylist())
        for name in set(options.turbines) - known:
            raise ConfigError(f"--turbine: the store has no turbine {name}. It has {listed(sorted(known), 20)}.")
    return Refit(options.refit, options.turbines, options.subsystems, period)
