"""Which models `train --refit` asks for."""

from collections.abc import Mapping
from dataclasses import dataclass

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
    if options.turbines and not options.refit:
        raise ConfigError("--turbine says which turbines to fit again. Add --refit.")
    if options.turbines:
        known = set(fleet.read(TURBINES)["turbine"].to_pylist())
        for name in set(options.turbines) - known:
            raise ConfigError(f"--turbine: the store has no turbine {name}. It has {listed(sorted(known), 20)}.")
    return Refit(options.refit, options.turbines)
