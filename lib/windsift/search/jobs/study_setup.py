"""What `select` and `search` share: which studies a farm has, and each one's rows, labels and screened variables."""

import hashlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np

from windsift.core.days import instants
from windsift.core.errors import ConfigError
from windsift.core.history import History, select_failures
from windsift.core.predictor.histories import fault_onsets
from windsift.core.section import matches
from windsift.core.states import NORMAL, UNKNOWN, WARNING
from windsift.engine.job import Job
from windsift.search.methods.cleaning import Cleaned, cleaned
from windsift.search.methods.criteria import Ranking
from windsift.search.methods.protocols import Labelled, Minimums, hold_out, label_ahead, label_now, require
from windsift.search.methods.quasi_optimal import SearchPlan
from windsift.search.methods.shortlist import Screened, ScreeningRules, screen_variables
from windsift.search.settings import SearchSettings, SelectSettings
from windsift.store.tables import FAILURES


@dataclass(frozen=True)
class Subject:
    """A subsystem that can be studied, with its candidates spelled out.

    Attributes:
        protocols: those under which each turbine is studied on its own.
        pooled: whether the sisters together are searched for a predictor.
        label: a variable that gives the states in the place of the log: 0 is normal, more a fault.
        shift: for a repeat of the predictor's search, the share of the way to the next by which each episode is moved.
        recipe: a digest of the settings that shape its predictor.
    """

    name: str
    candidates: tuple[str, ...]
    mandatory: tuple[str, ...] = ()
    protocols: tuple[str, ...] = ("paper",)
    pooled: bool = False
    label: str | None = None
    shift: float = 0.0
    recipe: str = ""


@dataclass(frozen=True)
class FarmPlan:
    """What a farm's turbines are studied for, and how."""

    subjects: list[Subject]
    select: SelectSettings
    search: SearchSettings
    seed: int

    @property
    def variables(self) -> list[str]:
        """The candidates of all its subjects."""
        return list(dict.fromkeys(variable for subject in self.subjects for variable in subject.candidates))

    @property
    def search_plan(self) -> SearchPlan:
        """The sizes and widths."""
        return SearchPlan(**{field: getattr(self.search, field) for field in SearchPlan._fields})

    def seed_for(self, *names: str) -> int:
        """A seed for one study or group, whatever else is searched."""
        return int(np.random.SeedSequence([self.seed, *"\0".join(names).encode()]).generate_state(1)[0])


class Labels(NamedTuple):
    """One study of a turbine, before any variable is looked at."""

    history: History
    subject: Subject
    labelled: Labelled

    @property
    def key(self) -> dict[str, str]:
        """Its columns in the tables, beside the farm and the turbine."""
        return {"subsystem": self.subject.name, "protocol": self.labelled.protocol}

    def __str__(self) -> str:
        return f"{self.subject.name} under `{self.labelled.protocol}`"

    @property
    def basis(self) -> str:
        """A digest of the searched registers' times and labels, and of the candidates."""
        part, names = self.labelled.searched_part, repr((sorted(self.subject.candidates), self.subject.mandatory))
        arrays = self.labelled.seconds[part].tobytes() + self.labelled.label[part].tobytes()
        return hashlib.sha256(names.encode() + arrays).hexdigest()[:16]

    def column(self, name: str) -> Cleaned:
        """A variable at the study's registers."""
        values = self.history.values[name][self.labelled.rows]
        return cleaned(name, values, self.history.farm.directions, self.labelled.searched_part)


def plan_of(job: Job) -> FarmPlan:
    """A farm's plan. Its subsystems that have no faults to learn from get a note."""
    return FarmPlan(_subjects(job), job.config.select, job.config.search, job.seed("search", job.farm.name))


def _subjects(job: Job) -> list[Subject]:
    if not job.turbines or not job.config.select.protocols:
        return []
    if all(span.log_start is None for span in job.turbines.values()):
        job.note(
            f"There is no alarm log, so no register has a label. Give one under {job.config.where(job.farm, 'events')}."
        )
        return []
    subjects = {name: _subject(job, name) for name in job.farm.subsystems}
    if idle := [name for name, subject in subjects.items() if subject is None or not subject.protocols]:
        job.note(f"No ranking for {', '.join(idle)}: a subsystem needs `events` to pick its faults from the log.")
    elif not subjects:
        job.note(f"There is nothing to rank for. Give a subsystem with `events` under {job.config.where(job.farm)}.")
    return [subject for subject in subjects.values() if subject]


def _subject(job: Job, name: str) -> Subject | None:
    """Without events there is no state, but failures can be forecast if there are enough in the log's time."""
    subsystem, settings = job.farm.subsystems[name], job.config.select
    protocols: tuple[str, ...] = settings.protocols
    pooled = "forecast" in protocols
    if subsystem.events is None:
        failures = _failures_in_the_log(job, name)
        protocols = ("forecast",) if pooled and max(failures.values(), default=0) >= settings.min_episodes else ()
        if not pooled or failures.total() < settings.min_episodes:
            return None
    for variable in subsystem.mandatory:
        if variable not in job.variables:
            raise _unknown(job, f"subsystems.{name}.mandatory", variable)
    for pattern in subsystem.candidates:
        if not any(matches(variable, (pattern,)) for variable in job.variables):
            raise _unknown(job, f"subsystems.{name}.candidates", pattern)
    wanted = subsystem.candidates or ("*",)
    candidates = tuple(each for each in job.variables if each in subsystem.mandatory or matches(each, wanted))
    return Subject(name, candidates, tuple(dict.fromkeys(subsystem.mandatory)), protocols, pooled)


def _failures_in_the_log(job: Job, name: str) -> Counter[str]:
    failures = job.read(FAILURES, columns=["turbine", "time", "component"])
    failures = failures.filter(select_failures(failures, job.farm, name))
    return Counter(
        turbine
        for turbine, time in zip(failures["turbine"].to_pylist(), instants(failures["time"]), strict=True)
        if (span := job.turbines.get(turbine)) and span.log_start is not None and span.log_start <= time <= span.log_end
    )


def _unknown(job: Job, key: str, name: str) -> ConfigError:
    near = get_close_matches(name, job.variables, n=1)
    way_out = f"Did you mean {near[0]}?" if near else "`windsift show CONF variables` lists them."
    return ConfigError(
        f"{job.config.where(job.farm, key)} names {name}, but no variable that is in use fits it. {way_out}"
    )


def studies_of(history: History, plan: FarmPlan) -> Iterator[Labels]:
    """Each of a turbine's studies, with its rows and labels."""
    seconds, lead_s = _as_seconds(history.time), plan.select.lead_time_h * 3600
    for subject in plan.subjects:
        states, usable = states_of(history, subject), _has_a_value(history, subject) & ~history.excluded
        for protocol in subject.protocols:
            if protocol != "forecast":
                labelled = label_now(seconds, states, usable, lead_s)._replace(protocol=protocol)
            else:
                end = history.span.last if subject.label else history.span.log_end
                known_until = -np.inf if end is None else float(_as_seconds(end))
                onsets = _as_seconds(onsets_of(history, subject))
                labelled = label_ahead(seconds, states, usable & history.running, onsets, known_until, lead_s)
                labelled = hold_out(labelled, _minimums(plan.select))
            yield Labels(history, subject, labelled)


def states_of(history: History, subject: Subject) -> np.ndarray:
    """The registers' states. A subsystem that only has failures is normal wherever the log runs."""
    if subject.label:
        label = history.values[subject.label]
        return np.select([label > 0, label == 0], [WARNING, NORMAL], UNKNOWN)
    if history.farm.subsystems[subject.name].events is None:
        return np.where(history.covered, NORMAL, UNKNOWN)
    return history.states(subject.name)


def onsets_of(history: History, subject: Subject) -> np.ndarray:
    """When each of its faults began, in order."""
    if subject.label:
        return history.time[np.diff(states_of(history, subject) > NORMAL, prepend=0) > 0]
    return fault_onsets(history, subject.name)


def screened_of(study: Labels, settings: SelectSettings) -> Screened:
    """Screen the candidates on the searched rows alone. Raises `TooLittleData` if there can be no ranking."""
    require(study.labelled, _minimums(settings))
    candidates, part = study.subject.candidates, study.labelled.searched_part
    return screen_variables(
        lambda number: study.column(candidates[number]).values[part],
        candidates,
        study.labelled.label[part],
        [candidates.index(name) for name in study.subject.mandatory],
        ScreeningRules(settings.bins, settings.max_missing_share, settings.near_copy_correlation),
    )


def ranking_of(screened: Screened, criterion: str, settings: SelectSettings, count: int) -> Ranking:
    """A criterion's first picks."""
    return screened.rank(criterion, count, settings.beta, settings.gamma)


def _as_seconds(time: np.ndarray | np.datetime64) -> np.ndarray:
    return np.asarray((time - np.datetime64(0, "s")) / np.timedelta64(1, "s"))


def _minimums(settings: SelectSettings) -> Minimums:
    return Minimums(settings.min_fault_registers, settings.min_episodes)


def _has_a_value(history: History, subject: Subject) -> np.ndarray:
    found = np.zeros(len(history.time), bool)
    for name in subject.candidates:
        found |= np.isfinite(history.values[name])
        if found.all():
            break
    return found
