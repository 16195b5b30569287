"""The information criteria: which variables tell of a subsystem's faults."""

from collections import Counter
from collections.abc import Iterator
from functools import partial

from windsift.core.history import History
from windsift.engine.job import Job
from windsift.engine.messages import Message, Output, Problem, Rows, Value
from windsift.search.jobs.study_setup import (
    Subject,
    no_ranking,
    rankings_of,
    screened_of,
    studies_of,
    subjects_of,
    variables_of,
)
from windsift.search.methods.splits import TooLittleData
from windsift.search.settings import SelectSettings
from windsift.search.tables import RANKINGS

NAMED = 3


def run(job: Job) -> None:
    """Write `rankings`."""
    output = Output()
    if subjects := subjects_of(job):
        output = job.per_turbine(partial(_rank_turbine, subjects, job.config.select), variables_of(subjects))
    job.save(RANKINGS, output)
    for subject in subjects:
        for protocol in subject.protocols:
            picks = [first for *study, first in output.values("picks") if study == [subject.name, protocol]]
            job.found(f"{subject.name}, {protocol}: {_summary(picks, len(job.turbines))}")


def _rank_turbine(subjects: list[Subject], settings: SelectSettings, history: History) -> Iterator[Message]:
    for key, subject, labelled in studies_of(history, subjects, settings):
        try:
            screened = screened_of(history, subject, labelled, settings)
        except TooLittleData as reason:
            yield Problem(no_ranking(key, reason))
            continue
        rankings = rankings_of(screened, settings, settings.n_features)
        rows = [
            key._asdict()
            | {"criterion": criterion, "rank": rank, "variable": subject.candidates[variable], "score": score}
            | {"mandatory": rank <= len(subject.mandatory)}
            for criterion, ranking in rankings.items()
            for rank, (variable, score) in enumerate(zip(*ranking, strict=True), start=1)
        ]
        yield Rows(RANKINGS, rows)
        given = len(subject.mandatory)
        first = [variable for ranking in rankings.values() for variable in ranking.variables[given : given + NAMED]]
        yield Value("picks", (key.subsystem, key.protocol, Counter(subject.candidates[variable] for variable in first)))


def _summary(picks: list[Counter[str]], turbines: int) -> str:
    if not picks:
        return "no turbine has enough faults for a ranking"
    names = ", ".join(name for name, _ in sum(picks, Counter[str]()).most_common(NAMED))
    return f"ranked on {len(picks):,} of {turbines:,} turbines" + (
        f"; picked early most often: {names}" if names else ""
    )
