"""What `select` and `search` share: which studies a farm has, and each one's rows, labels and screened variables."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np

from windsift.core.config.section import matches
from windsift.core.days import instants
from windsift.core.errors import ConfigError
from windsift.core.history import History, select_failures
from windsift.core.states import NORMAL, UNKNOWN
from windsift.engine.job import Job
from windsift.search.methods.criteria import Ranking
from windsift.search.methods.protocols import Labelled, Needs, hold_out, label_ahead, label_now, require
from windsift.search.methods.shortlist import Screened, Sieve, screen_variables
from windsift.search.settings import SelectSettings
from windsift.store.tables import FAILURES


class StudyKey(NamedTuple):
    """Names a study."""

    turbine: str
    subsystem: str
    protocol: str


@dataclass(frozen=True)
class Subject:
    """A subsystem that can be studied, with its candidates spelled out."""

    name: str
    candidates: tuple[str, ...]
    mandatory: tuple[str, ...]
    protocols: tuple[str, ...]


def subjects_of(job: Job) -> list[Subject]:
    """The subsystems that have faults to learn from. The others get a note."""
    if not job.turbines or not job.config.select.protocols:
        return []
    if all(span.log_start is None for span in job.turbines.values()):
        job.note(
            f"There is no alarm log, so no register has a label. Give one under {job.config.where(job.farm, 'events')}."
        )
        return []
    protocols = {name: _protocols(job, name) for name in job.farm.subsystems}
    if idle := [name for name, possible in protocols.items() if not possible]:
        job.note(f"No ranking for {', '.join(idle)}: a subsystem needs `events` to pick its faults from the log.")
    elif not protocols:
        job.note(f"There is nothing to rank for. Give a subsystem with `events` under {job.config.where(job.farm)}.")
    return [_subject(job, name, possible) for name, possible in protocols.items() if possible]


def _protocols(job: Job, name: str) -> tuple[str, ...]:
    """Without events there is no state, but failures can be forecast if a turbine has enough in the log's time."""
    settings = job.config.select
    if job.farm.subsystems[name].events is not None:
        return settings.protocols
    failures = job.read(FAILURES, columns=["turbine", "time", "component"])
    failures = failures.filter(select_failures(failures, job.farm, name))
    counts = Counter(
        turbine
        for turbine, time in zip(failures["turbine"].to_pylist(), instants(failures["time"]), strict=True)
        if (span := job.turbines.get(turbine)) and span.log_start is not None and span.log_start <= time <= span.log_end
    )
    enough = max(counts.values(), default=0) >= settings.min_episodes
    return ("forecast",) if enough and "forecast" in settings.protocols else ()


def _subject(job: Job, name: str, protocols: tuple[str, ...]) -> Subject:
    subsystem = job.farm.subsystems[name]
    for variable in subsystem.mandatory:
        if variable not in job.variables:
            raise _unknown(job, f"subsystems.{name}.mandatory", variable)
    for pattern in subsystem.candidates:
        if not any(matches(variable, (pattern,)) for variable in job.variables):
            raise _unknown(job, f"subsystems.{name}.candidates", pattern)
    wanted = subsystem.candidates or ("*",)
    candidates = tuple(each for each in job.variables if each in subsystem.mandatory or matches(each, wanted))
    return Subject(name, candidates, tuple(dict.fromkeys(subsystem.mandatory)), protocols)


def _unknown(job: Job, key: str, name: str) -> ConfigError:
    near = get_close_matches(name, job.variables, n=1)
    way_out = f"Did you mean {near[0]}?" if near else "`windsift show CONF variables` lists them."
    return ConfigError(
        f"{job.config.where(job.farm, key)} names {name}, but no variable that is in use fits it. {way_out}"
    )


def variables_of(subjects: list[Subject]) -> list[str]:
    """The variables that must be loaded."""
    return list(dict.fromkeys(variable for subject in subjects for variable in subject.candidates))


def studies_of(
    history: History, subjects: list[Subject], settings: SelectSettings
) -> Iterator[tuple[StudyKey, Subject, Labelled]]:
    """Each of a turbine's studies, with its rows and labels."""
    seconds, lead_s = as_seconds(history.time), settings.lead_time_h * 3600
    for subject in subjects:
        states, usable = states_of(history, subject.name), _has_a_value(history, subject) & ~history.excluded
        for protocol in subject.protocols:
            if protocol == "paper":
                labelled = label_now(seconds, states, usable, lead_s)
            else:
                starts = history.events_of(subject.name)["start"], history.failures_of(subject.name)["time"]
                onsets = as_seconds(np.concatenate([instants(column) for column in starts]))
                log_end = -np.inf if history.span.log_end is None else float(as_seconds(history.span.log_end))
                labelled = label_ahead(seconds, states, usable & history.running, onsets, log_end, lead_s)
                labelled = hold_out(labelled, _needs(settings))
            yield StudyKey(history.turbine, subject.name, protocol), subject, labelled


def states_of(history: History, subsystem: str) -> np.ndarray:
    """The registers' states. A subsystem that only has failures is normal wherever the log runs."""
    if history.farm.subsystems[subsystem].events is None:
        return np.where(history.covered, NORMAL, UNKNOWN)
    return history.states(subsystem)


def screened_of(history: History, subject: Subject, labelled: Labelled, settings: SelectSettings) -> Screened:
    """Screen the candidates on the searched rows alone. Raises `TooLittleData` if there can be no ranking."""
    require(labelled, _needs(settings))
    rows = labelled.rows[labelled.searched_part]
    return screen_variables(
        lambda number: history.values[subject.candidates[number]][rows],
        len(subject.candidates),
        labelled.label[labelled.searched_part],
        [subject.candidates.index(name) for name in subject.mandatory],
        Sieve(settings.bins, settings.max_missing_share, settings.near_copy_correlation),
    )


def rankings_of(screened: Screened, settings: SelectSettings, count: int) -> dict[str, Ranking]:
    """Each criterion's first picks."""
    return {name: screened.rank(name, count, settings.beta, settings.gamma) for name in settings.criteria}


def no_ranking(key: StudyKey, reason: Exception) -> str:
    """The line for `problems`."""
    return f"No ranking for {key.subsystem} under `{key.protocol}`: {reason}."


def as_seconds(time: np.ndarray | np.datetime64) -> np.ndarray:
    """Times as the methods take them."""
    return np.asarray((time - np.datetime64(0, "s")) / np.timedelta64(1, "s"))


def _needs(settings: SelectSettings) -> Needs:
    return Needs(settings.min_fault_registers, settings.min_episodes)


def _has_a_value(history: History, subject: Subject) -> np.ndarray:
    found = np.zeros(len(history.time), bool)
    for name in subject.candidates:
        found |= np.isfinite(history.values[name])
        if found.all():
            break
    return found
