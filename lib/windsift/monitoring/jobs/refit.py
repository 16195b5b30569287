"""Which models `train --refit` asks for."""

from collections.abc import Mapping

from windsift.core.errors import ConfigError
from windsift.core.text import listed
from windsift.engine.fleet_job import FleetJob
from windsift.monitoring.context import Monitoring
from windsift.store.tables import TURBINES


def check_refit(fleet: FleetJob, farms: Mapping[str, Monitoring]) -> None:
    """Refuse options that fit nothing in the store."""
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
    if options.period and not options.days:
        raise ConfigError("--until must be a later day than --from.")
    if options.turbines:
        known = set(fleet.read(TURBINES)["turbine"].to_pylist())
        for name in set(options.turbines) - known:
            raise ConfigError(f"--turbine: the store has no turbine {name}. It has {listed(sorted(known), 20)}.")
