"""Each register's energy, and its loss under one cause only. Energy is in hours at rated power."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from windsift.core.days import day_numbers
from windsift.core.operating_states import States
from windsift.core.power_curve import HOUR, RULE
from windsift.core.states import overlapped
from windsift.production.methods.calibration import potential


@dataclass(frozen=True)
class StopRule:
    """How registers are joined into stops.

    Attributes:
        bridge_h: a stop goes on through this many calm or missing hours, if the turbine still stands after them.
        stale_h: an alarm that is never reset ends when the turbine produces power this long after its start.
    """

    bridge_h: float = 72.0
    stale_h: int = 24


STOPS = StopRule()


class Outages(NamedTuple):
    """The spans of the log's lines that stop a turbine. They may overlap and nest."""

    start: np.ndarray
    end: np.ndarray


class Ledger(NamedTuple):
    """Per register. `stop` numbers the stops from 0, and is -1 outside them.

    `energy` and the three losses add up to the expected energy, and the first four kinds of hours to the length of a
    register that has data.
    """

    energy: np.ndarray
    lost_stopped: np.ndarray
    lost_curtailed: np.ndarray
    lost_running: np.ndarray
    running_h: np.ndarray
    curtailed_h: np.ndarray
    stopped_h: np.ndarray
    calm_h: np.ndarray
    no_wind_h: np.ndarray
    stop: np.ndarray


def effective_ends(states: States, start: np.ndarray, end: np.ndarray, rule: StopRule = STOPS) -> np.ndarray:
    """The ends of the log's lines, brought forward for those that the turbine has long been running under."""
    producing = np.append(states.operation.time[states.producing], np.datetime64("9999-01-01", "us"))
    return np.asarray(np.minimum(end, producing[np.searchsorted(producing, start + rule.stale_h * HOUR)]))


def account(states: States, outages: Outages, rule: StopRule = STOPS) -> Ledger:
    """Put each register under its cause.

    A register in which the turbine stood for part of the time, at the edge of a stop or of a logged alarm, gives its
    shortfall to that stop. Where the anemometer is not to be trusted, a turbine that runs free loses nothing.
    """
    operation, load, available = states.operation, states.load, states.available
    time, hours = operation.time, operation.hours
    length = (hours * 3.6e9).astype("timedelta64[us]")
    logged = overlapped(time, length, *outages)
    held = states.at_setpoint & ~(states.idle & logged)
    # With a setpoint to tell, a flat top that nobody asked for is the turbine's own derate.
    curtailed = held if states.curve.has_setpoint else states.flat_top
    standing = states.idle & ~curtailed
    firm = standing & (available >= states.rule.firm_load)
    edges = np.concatenate(outages)
    touched = _beside(firm | (standing & logged), time, length) | overlapped(time, length, edges, edges)
    partly = states.producing & states.short & touched & ~curtailed
    in_stop = firm | (standing & logged) | partly | _bridged(firm, states.producing | curtailed, time, rule)
    stopped = in_stop & standing & (available >= RULE.cut_in_load)

    free = states.producing & ~curtailed
    available = np.where(free & ~partly & ~states.flat_top, available, np.maximum(potential(states), load))
    shortfall = np.nan_to_num(available - load) * hours
    part = np.divide(shortfall, available, out=np.zeros(len(load)), where=partly)
    measured = np.isfinite(states.wind_ms)
    becalmed = np.isfinite(available) | ((operation.wind_ms >= 0) & (operation.wind_ms < states.curve.cut_in_ms))
    return Ledger(
        energy=np.nan_to_num(load) * hours,
        lost_stopped=np.where(stopped | partly, shortfall, 0.0),
        lost_curtailed=np.where(curtailed, shortfall, 0.0),
        lost_running=np.where(free & ~partly & (measured | states.flat_top), shortfall, 0.0),
        running_h=free * hours - part,
        curtailed_h=curtailed * hours,
        stopped_h=stopped * hours + part,
        calm_h=(standing & ~stopped & becalmed) * hours,
        no_wind_h=(np.isfinite(load) & ~measured) * hours,
        stop=_numbered(in_stop, states.producing, time, length, rule),
    )


def by_day(values: np.ndarray, time: np.ndarray, days: range) -> np.ndarray:
    """The sum of some registers' values on each of `days`. A register belongs to the day on which it starts."""
    day = day_numbers(time) - days.start
    inside = (day >= 0) & (day < len(days))
    return np.bincount(day[inside], values[inside], len(days))


def restart_days(states: States, ledger: Ledger) -> np.ndarray:
    """The days at whose start the turbine ran, in no stop: nothing before such a day bears on a stop after it."""
    day, runs = day_numbers(states.operation.time), states.producing & (ledger.stop < 0)
    return np.asarray(day[1:][(day[1:] != day[:-1]) & runs[1:] & runs[:-1]])


def _beside(chosen: np.ndarray, time: np.ndarray, length: np.ndarray) -> np.ndarray:
    """The registers directly before and after the chosen ones."""
    adjacent, beside = np.diff(time) <= 1.5 * length[:-1], np.zeros(len(time), dtype=bool)
    beside[1:] |= chosen[:-1] & adjacent
    beside[:-1] |= chosen[1:] & adjacent
    return beside


def _bridged(firm: np.ndarray, ends: np.ndarray, time: np.ndarray, rule: StopRule) -> np.ndarray:
    """The registers between two firm ones that no register in `ends` and no long pause parts."""
    rows = np.flatnonzero(firm)
    joined = (np.diff(np.cumsum(ends)[rows]) == 0) & (np.diff(time[rows]) <= rule.bridge_h * HOUR)
    changes = np.zeros(len(firm), dtype=int)
    changes[rows[:-1][joined]] += 1
    changes[rows[1:][joined]] -= 1
    return np.cumsum(changes) > 0


def _numbered(
    in_stop: np.ndarray, producing: np.ndarray, time: np.ndarray, length: np.ndarray, rule: StopRule
) -> np.ndarray:
    """Registers in a row are one stop. Across absent rows they are so only if the turbine stands on both sides."""
    step = np.diff(time)
    goes_on = (step <= 1.5 * length[:-1]) | (~producing[1:] & ~producing[:-1] & (step <= rule.bridge_h * HOUR))
    begins = in_stop.copy()
    begins[1:] &= ~(in_stop[:-1] & goes_on)
    return np.where(in_stop, np.cumsum(begins) - 1, -1)
