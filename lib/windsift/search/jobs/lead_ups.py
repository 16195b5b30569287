"""The registers that the report animates: the three weeks before a failure."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from windsift.core.days import instants
from windsift.core.history import History
from windsift.core.states import NORMAL, UNKNOWN
from windsift.search.jobs.study_setup import states_of

SPAN = np.timedelta64(21, "D")
MOST_FAILURES = 3
FEWEST_HOURS = 24
BACKDROP = 300


class LeadUp(NamedTuple):
    """One failure, with every shortlisted variable, since the best three are not known yet."""

    time: np.datetime64
    kind: str
    description: str | None
    times: np.ndarray
    states: np.ndarray
    values: np.ndarray
    backdrop: np.ndarray

    def row(self, variables: Sequence[int], names: Sequence[str]) -> dict[str, Any]:
        """The row of `lead_ups`, less its key. A register that lacks one of the three cannot be drawn."""
        values, backdrop = self.values[:, variables], self.backdrop[:, variables]
        whole, backdrop = np.isfinite(values).all(axis=1), backdrop[np.isfinite(backdrop).all(axis=1)]
        return {
            "time": self.time,
            "kind": self.kind,
            "description": self.description,
            "variables": [names[variable] for variable in variables],
            "times": self.times[whole],
            "states": [None if state == UNKNOWN else state for state in self.states[whole].tolist()],
            **dict(zip("xyz", values[whole].T, strict=True)),
            **dict(zip(("normal_x", "normal_y", "normal_z"), backdrop.T, strict=True)),
        }


def lead_ups_of(history: History, subsystem: str, variables: Sequence[str]) -> list[LeadUp]:
    """The last few failures that have registers before them, or else the longest fault that has."""
    states = states_of(history, subsystem)
    for kind, most in (("failure", MOST_FAILURES), ("event", 1)):
        found: dict[np.datetime64, LeadUp] = {}
        for time, description in _occasions(history, subsystem, kind):
            inside = (history.time > time - SPAN) & (history.time <= time)
            if len(rows := _hourly(history.time, states, np.flatnonzero(inside))) >= FEWEST_HOURS:
                normal = np.flatnonzero((states == NORMAL) & ~inside & ~history.excluded)
                normal = normal[:: max(1, -(-len(normal) // BACKDROP))]
                values = (np.column_stack([history.values[name][at] for name in variables]) for at in (rows, normal))
                found[time] = LeadUp(time, kind, description, history.time[rows], states[rows], *values)
            if len(found) == most:
                break
        if found:
            return list(found.values())
    return []


def _occasions(history: History, subsystem: str, kind: str) -> Iterator[tuple[np.datetime64, str | None]]:
    """The most telling first."""
    if kind == "failure":
        lines = history.failures_of(subsystem)
        times = instants(lines["time"])
        order = np.arange(len(times))[::-1]
    else:
        lines = history.events_of(subsystem)
        times = instants(lines["start"])
        is_early = times - SPAN < history.time[0]
        order = np.lexsort((times - instants(lines["end"]), is_early))
    return ((times[at], lines["description"][at].as_py()) for at in order.tolist())


def _hourly(time: np.ndarray, states: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Each hour's last register of its worst state."""
    hours = time[rows].astype("datetime64[h]")
    order = np.lexsort((-rows, -states[rows], hours))
    return rows[order][np.unique(hours[order], return_index=True)[1]]
