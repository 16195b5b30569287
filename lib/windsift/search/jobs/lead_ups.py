"""The registers that the report animates: the three weeks before a failure."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from windsift.core.days import instants
from windsift.core.history import History
from windsift.core.states import NORMAL, UNKNOWN
from windsift.engine.stage import interim
from windsift.search.jobs.study_setup import Labels, states_of
from windsift.search.methods.cleaning import cleaned
from windsift.search.tables import LEAD_UPS
from windsift.store.schema import REALS

SPAN = np.timedelta64(21, "D")
# Logbook lines of one component that are closer than this are one failure, and the first of them dates it.
SAME_FAILURE = np.timedelta64(30, "D")
MOST_FAILURES = 3
FEWEST_HOURS = 24
BACKDROP = 300

_AXES, _NORMAL_AXES = ("x", "y", "z"), ("normal_x", "normal_y", "normal_z")
WIDE_LEAD_UPS = interim(
    "wide_lead_ups",
    **{column.name: column.type for column in LEAD_UPS.columns if column.name not in _AXES + _NORMAL_AXES},
    values=REALS,
    backdrop=REALS,
)
"""`lead_ups` with every shortlisted variable, since the best three are not known yet: variables by rows, flattened."""

Row = dict[str, Any]


def lead_ups_of(study: Labels, variables: Sequence[str]) -> list[Row]:
    """The last few failures that have registers before them, or else the longest fault that has."""
    if study.subject.label:
        return []
    history, states = study.history, states_of(study.history, study.subject)
    found: list[tuple[Row, np.ndarray, np.ndarray]] = []
    for kind, most in (("failure", MOST_FAILURES), ("event", 1)):
        for time, description in () if found else _occasions(history, study.subject.name, kind):
            inside = (history.time > time - SPAN) & (history.time <= time)
            if len(rows := _hourly(history.time, states, np.flatnonzero(inside))) >= FEWEST_HOURS:
                normal = np.flatnonzero((states == NORMAL) & ~inside & ~history.excluded)
                row = {"time": time, "kind": kind, "description": description, "times": history.time[rows]}
                row |= {"variables": variables, "states": states[rows], "values": [], "backdrop": []}
                found.append((row, rows, normal[:: max(1, -(-len(normal) // BACKDROP))]))
            if len(found) == most:
                break
    for name in variables if found else ():
        values = cleaned(name, history.values[name], directions=()).values
        for row, rows, normal in found:
            row["values"] += values[rows].tolist()
            row["backdrop"] += values[normal].tolist()
    return [row for row, *_ in found]


def narrowed(wide: Mapping[str, Any], variables: Sequence[str]) -> Row:
    """The row of `lead_ups` for three variables. A register that lacks one of them cannot be drawn."""
    places = [wide["variables"].index(name) for name in variables]
    values, backdrop = (
        np.array(wide[name], float).reshape(len(wide["variables"]), -1)[places] for name in ("values", "backdrop")
    )
    whole = np.flatnonzero(np.isfinite(values).all(axis=0))
    return {
        **{name: value for name, value in wide.items() if name not in ("values", "backdrop")},
        "variables": variables,
        "times": [wide["times"][at] for at in whole],
        "states": [None if wide["states"][at] == UNKNOWN else wide["states"][at] for at in whole],
        **dict(zip(_AXES, values[:, whole], strict=True)),
        **dict(zip(_NORMAL_AXES, backdrop[:, np.isfinite(backdrop).all(axis=0)], strict=True)),
    }


def _occasions(history: History, subsystem: str, kind: str) -> Iterator[tuple[np.datetime64, str | None]]:
    """The most telling first."""
    if kind == "failure":
        lines = history.failures_of(subsystem)
        times = instants(lines["time"])
        order = np.flatnonzero(np.diff(times, prepend=times[:1] - SAME_FAILURE) >= SAME_FAILURE)[::-1]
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
