"""Spreads a few long studies over many tasks: the driver directs, and each round is one fan-out."""

import time
from collections.abc import Sequence

import numpy as np

from windsift.engine.job import Job
from windsift.engine.messages import Output, Parked
from windsift.engine.progress import EVERY_S, duration
from windsift.search.jobs.study_setup import StudyKey
from windsift.search.jobs.turbine import Ahead, score_share
from windsift.search.knn.scoring import Request, Share
from windsift.search.methods.study import Outcome, conduct
from windsift.search.methods.workload import rounds_for, seconds_for_round

FAN_OUT_S = 0.3
# The driver holds every shared study's hits, so there is a limit to their number.
STUDIES_PER_SLOT = 4
MOST_SHARED = 64
# A long round is cut finer than the slots, so that its progress shows.
SHARE_S = 20
MOST_SHARES_PER_SLOT = 8


def worth_sharing(studies: Sequence[Ahead], slots: int, asked: bool) -> bool:
    """Whether to share studies out rather than give each to one task. `asked`: the user set the number of tasks."""
    if len(studies) > min(STUDIES_PER_SLOT * slots, MOST_SHARED):
        return False
    seconds = sorted((study.seconds for study in studies), reverse=True)
    whole, even = sum(seconds[::slots]), sum(seconds) / slots
    overhead = FAN_OUT_S * max(rounds_for(study.outline) for study in studies)
    # Rounds also give progress where a task would be silent for minutes.
    return (asked and len(studies) < slots) or even + overhead < whole or overhead < even / 10


def search_in_shares(job: Job, studies: Sequence[Ahead], laid_out: Output) -> dict[StudyKey, Outcome]:
    """Run the studies side by side. One whose share fails is given up, and the failure is recorded."""
    outlines = {study.key: study.outline for study in studies}
    directors = {key: conduct(outline) for key, outline in outlines.items()}
    asked = {key: next(director) for key, director in directors.items()}
    outcomes: dict[StudyKey, Outcome] = {}
    progress = _Progress(job, sum(study.seconds for study in studies))
    while asked:
        seconds = {key: seconds_for_round(outlines[key], requests) for key, requests in asked.items()}
        answers, asked = _run_round(job, asked, seconds, laid_out), {}
        for key, hits in answers.items():
            try:
                asked[key] = directors[key].send(hits)
            except StopIteration as end:
                outcomes[key] = end.value
        if asked:
            progress.add(sum(seconds.values()))
    return outcomes


def _run_round(
    job: Job, asked: dict[StudyKey, list[Request]], seconds: dict[StudyKey, float], laid_out: Output
) -> dict[StudyKey, list[np.ndarray]]:
    items: dict[tuple, tuple[StudyKey, list[Request], Share]] = {}
    for key, requests in asked.items():
        # Items are dealt to tasks in turn, so a multiple of the slots gives each the same load.
        parts = job.slots * int(np.clip(seconds[key] / job.slots // SHARE_S, 1, MOST_SHARES_PER_SLOT))
        items |= {(*key, number): (key, requests, Share(number, parts)) for number in range(parts)}
    parked = Parked(laid_out, "study", {name: item[0] for name, item in items.items()})
    output = job.fan_out(score_share, items, {"study": parked}, label="this round")
    totals: dict[StudyKey, dict[int, np.ndarray]] = {key: {} for key in asked}
    for key, number, shape, splits, hits in output.values("hits"):
        if number not in totals[key]:
            totals[key][number] = np.zeros(shape, np.int64)
        totals[key][number][..., splits, :] += hits
    for name in output.failed:
        totals.pop(items[name][0], None)
    return {key: list(hits.values()) for key, hits in totals.items()}


class _Progress:
    """Says now and then how much of the expected work is done."""

    def __init__(self, job: Job, expected: float) -> None:
        self._job, self._expected, self._done = job, expected, 0.0
        self._started = self._said = time.monotonic()

    def add(self, seconds: float) -> None:
        self._done += seconds
        if (now := time.monotonic()) - self._said >= EVERY_S:
            share, self._said = min(self._done / self._expected, 0.95), now
            self._job.say(f"{share:.0%} done, about {duration((now - self._started) * (1 - share) / share)} left")
