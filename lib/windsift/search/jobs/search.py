"""The quasi-optimal search: which few variables together classify a subsystem's faults best."""

from collections import Counter
from collections.abc import Sequence
from functools import partial

import numpy as np

from windsift.engine.job import Job
from windsift.engine.messages import Output, Parked
from windsift.engine.progress import duration
from windsift.search.jobs.shares import search_in_shares, worth_sharing
from windsift.search.jobs.study_setup import subjects_of, variables_of
from windsift.search.jobs.turbine import Ahead, Headline, SearchOrder, lay_out, search_whole, write_up
from windsift.search.methods.study import ALWAYS_NORMAL, POWER_ALONE, SEARCH
from windsift.search.tables import CANDIDATES, LEAD_UPS, STUDIES, SUBSETS

NAMED = 4
FAILED = "the search failed, and `problems` says why"


def run(job: Job) -> None:
    """Write `subsets`, `studies`, `candidates` and `lead_ups`.

    The criteria are worked out again rather than read from `rankings`: that takes little time, and cannot be stale.
    """
    laid_out = searched = Output()
    if subjects := subjects_of(job):
        order = SearchOrder(subjects, job.config.select, job.config.search, job.seed("search", job.farm.name))
        laid_out = job.per_turbine(partial(lay_out, order), variables_of(subjects), label="shortlisting")
    if studies := laid_out.values("ahead"):
        searched = _search(job, sorted(studies, key=lambda study: -study.seconds), laid_out)
    job.save(CANDIDATES, laid_out)
    job.save(LEAD_UPS, searched)
    job.save(SUBSETS, searched)
    finished = {headline.key for headline in searched.values("headline")}
    failed = [study.key._asdict() | {"reason": FAILED} for study in studies if study.key not in finished]
    job.save(STUDIES, (laid_out, searched, failed))
    for subject in subjects:
        for protocol in subject.protocols:
            headlines = [each for each in searched.values("headline") if each.key[1:] == (subject.name, protocol)]
            job.found(f"{subject.name}, {protocol}: {_summary(sorted(headlines), protocol)}")


def _search(job: Job, studies: Sequence[Ahead], laid_out: Output) -> Output:
    subsets = sum(study.outline.plan.subsets(study.outline.shortlisted) for study in studies)
    job.say(
        f"{len(studies):,} {'study' if len(studies) == 1 else 'studies'} ahead: {subsets:,} subsets on "
        f"{job.config.search.splits} splits, up to {subsets * job.config.search.splits:,} k-NN runs. "
        f"Roughly {duration(1 + sum(study.seconds for study in studies) / job.slots)}"
    )
    notes = {"notes": Parked(laid_out, "notes")}
    if worth_sharing(studies, job.slots, asked=job.config.spark.tasks is not None):
        outcomes = search_in_shares(job, studies, laid_out)
        return job.fan_out(write_up, {key: (key, outcome) for key, outcome in outcomes.items()}, notes)
    items = {study.key: study for study in studies}
    return job.fan_out(search_whole, items, notes | {"study": Parked(laid_out, "study")}, label="studies")


def _summary(headlines: list[Headline], protocol: str) -> str:
    if not headlines:
        return "no turbine has enough faults for a ranking"
    counts = Counter(name for headline in headlines for name in headline.variables)
    names = ", ".join(f"{name} ({count})" if len(headlines) > 1 else name for name, count in counts.most_common(NAMED))
    words = {SEARCH: "CR" if protocol == "paper" else "held-out balanced accuracy"}
    words |= {ALWAYS_NORMAL: "always normal", POWER_ALONE: "power alone"}
    scores = {text: [headline.scores.get(method, np.nan) for headline in headlines] for method, text in words.items()}
    figures = [f"{text} {np.nanmedian(each):.1%}" for text, each in scores.items() if np.isfinite(each).any()]
    where = f"median of {len(headlines):,} turbines" if len(headlines) > 1 else headlines[0].key.turbine
    return f"{names}. {', '.join(figures) or 'No fault in the held-out block to check it on'} ({where})"
