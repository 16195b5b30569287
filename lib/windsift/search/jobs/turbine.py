"""The search's work in executors: laying a study out, scoring it or a share of it, and making its rows."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from windsift.core.history import History
from windsift.engine.messages import Message, Park, Problem, Rows, Value
from windsift.engine.packing import pack, unpack
from windsift.search.jobs.lead_ups import LeadUp, lead_ups_of
from windsift.search.jobs.study_setup import StudyKey, Subject, no_ranking, rankings_of, screened_of, studies_of
from windsift.search.knn.scoring import Request, Share
from windsift.search.methods.protocols import Labelled
from windsift.search.methods.quasi_optimal import SearchPlan, carry_out
from windsift.search.methods.shortlist import Screened
from windsift.search.methods.splits import Caps, TooLittleData
from windsift.search.methods.study import (
    ALWAYS_NORMAL,
    POWER_ALONE,
    SEARCH,
    Outcome,
    Outline,
    conduct,
    rivals_of,
    split_study,
)
from windsift.search.methods.workload import seconds_for
from windsift.search.settings import SearchSettings, SelectSettings
from windsift.search.tables import CANDIDATES, LEAD_UPS, STUDIES, SUBSETS


@dataclass(frozen=True)
class SearchOrder:
    """What every turbine is sent."""

    subjects: list[Subject]
    select: SelectSettings
    search: SearchSettings
    seed: int


class Ahead(NamedTuple):
    """A study that waits to be searched, as the driver sees it."""

    key: StudyKey
    outline: Outline
    seconds: float


class Headline(NamedTuple):
    """For the summary: the smallest subset within noise of the best, and its final score beside the baselines'."""

    key: StudyKey
    variables: list[str]
    scores: dict[str, float]


class _Notes(NamedTuple):
    """What it takes to turn an outcome into rows."""

    names: list[str]
    facts: dict[str, Any]
    lead_ups: list[LeadUp]


def lay_out(order: SearchOrder, history: History) -> Iterator[Message]:
    """Shortlist and split each of a turbine's studies, and park it."""
    for key, subject, labelled in studies_of(history, order.subjects, order.select):
        try:
            yield from list(_lay_out_study(order, history, key, subject, labelled))
        except TooLittleData as reason:
            yield Rows(STUDIES, [key._asdict() | _counts(history, labelled) | {"reason": str(reason)}])
            yield Problem(no_ranking(key, reason))


def _lay_out_study(
    order: SearchOrder, history: History, key: StudyKey, subject: Subject, labelled: Labelled
) -> Iterator[Message]:
    settings = order.search
    screened = screened_of(history, subject, labelled, order.select)
    rankings = rankings_of(screened, order.select, max(order.select.n_features, settings.max_size))
    shortlist = screened.shortlist(rankings.values(), settings.shortlist)
    picks = {name: [subject.candidates[at] for at in ranking.variables] for name, ranking in rankings.items()}
    power = _power(history, labelled)
    wanted = [*(name for each in picks.values() for name in each[: settings.max_size]), *filter(None, [power])]
    names = list(dict.fromkeys([*(subject.candidates[at] for at in shortlist), *wanted]))
    columns = {name: [names.index(pick) for pick in each[: settings.max_size]] for name, each in picks.items()}

    values = np.empty((len(labelled.rows), len(names)))
    for column, name in enumerate(names):
        values[:, column] = history.values[name][labelled.rows]
    seed = int(np.random.SeedSequence([order.seed, *"\0".join(key).encode()]).generate_state(1)[0])
    caps = Caps(settings.max_train_rows, settings.max_test_rows)
    study = split_study(values, labelled, settings.splits, caps, settings.k, seed)
    plan = SearchPlan(**{field: getattr(settings, field) for field in SearchPlan._fields})
    rivals = rivals_of(columns, settings.max_size, names.index(power) if power else None)
    outline = study.outline(plan, len(shortlist), rivals, settings.max_k)

    facts = _counts(history, labelled) | _sizes(outline) | {"capped": any(split.capped for split in study.splits)}
    notes = _Notes(names, facts, lead_ups_of(history, subject.name, names[: len(shortlist)]))
    yield Park("study", key, pack(study))
    yield Park("notes", key, pack(notes))
    yield Value("ahead", Ahead(key, outline, seconds_for(outline)))
    yield Rows(CANDIDATES, [key._asdict() | row for row in _candidates(subject, screened, shortlist)])
    yield from _remarks(key, subject, screened, shortlist, facts)


def _power(history: History, labelled: Labelled) -> str | None:
    name = history.farm.roles.power
    if name is None or name not in history.values:
        return None
    return name if np.isfinite(history.values[name][labelled.rows]).any() else None


def _counts(history: History, labelled: Labelled) -> dict[str, Any]:
    counts: dict[str, Any] = {
        "registers": labelled.searched,
        "fault_registers": int(labelled.label[labelled.searched_part].sum()),
        "episodes": len(labelled.episodes(labelled.searched_part)),
        "lead_time_h": labelled.gap_s / 3600 if labelled.protocol == "forecast" else None,
    }
    if len(held_out := labelled.rows[labelled.held_out_part]):
        counts["held_out_from"] = history.time[held_out[0]]
        counts["held_out_episodes"] = len(labelled.episodes(labelled.held_out_part))
    return counts


def _sizes(outline: Outline) -> dict[str, Any]:
    return {
        "k": outline.k,
        "exact": outline.plan.exact,
        "splits": len(outline.tally.tested),
        "train_rows": round(outline.train_rows),
        "test_rows": round(outline.tally.tested.sum(axis=1).mean()),
        "subsets": outline.plan.subsets(outline.shortlisted),
    }


def _candidates(subject: Subject, screened: Screened, shortlist: Sequence[int]) -> Iterator[dict[str, Any]]:
    information = dict(zip(screened.kept, screened.information.relevance, strict=True))
    for number, name in enumerate(subject.candidates):
        yield {
            "variable": name,
            "dropped": None if number in shortlist else screened.dropped.get(number, "not shortlisted"),
            "copy_of": subject.candidates[screened.copy_of[number]] if number in screened.copy_of else None,
            "missing_share": screened.missing_share[number],
            "information": information.get(number),
        }


def _remarks(
    key: StudyKey, subject: Subject, screened: Screened, shortlist: Sequence[int], facts: dict[str, Any]
) -> Iterator[Problem]:
    about = f"{key.subsystem} under `{key.protocol}`"
    dropped = Counter(screened.dropped.values()) + Counter({"not shortlisted": len(screened.kept) - len(shortlist)})
    if dropped:
        reasons = ", ".join(f"{count} {reason}" for reason, count in dropped.items())
        searched = f"{len(shortlist)} of {len(subject.candidates)} variables were searched"
        yield Problem(f"{about}: {searched}. Dropped: {reasons}. The `candidates` table names them.")
    if facts.get("held_out_episodes") == 0:
        yield Problem(f"{about}: the held-out block has no fault, so the forecast could not be checked.")


def search_whole(ahead: Ahead, study: list[pa.Table], notes: list[pa.Table]) -> Iterator[Message]:
    """One task does all of a study."""
    outcome = carry_out(conduct(ahead.outline), unpack(study[0]).answer)
    yield from write_up((ahead.key, outcome), notes)


def score_share(item: tuple[StudyKey, list[Request], Share], study: list[pa.Table]) -> Iterator[Value]:
    """One share of a round. Its hits are in a few splits, and only those travel."""
    key, requests, share = item
    answer = unpack(study[0]).answer
    for number, request in enumerate(requests):
        hits = answer(request, share)
        splits = np.flatnonzero(hits.reshape(-1, *hits.shape[-2:]).any(axis=(0, 2)))
        yield Value("hits", (key, number, hits.shape, splits, hits[..., splits, :]))


def write_up(item: tuple[StudyKey, Outcome], notes: list[pa.Table]) -> Iterator[Message]:
    """A study's rows."""
    key, outcome = item
    names, facts, lead_ups = unpack(notes[0])
    rows = [
        key._asdict()
        | {"evaluation": evaluation, "method": entry.method, "size": len(entry.variables), "rank": entry.rank, "k": k}
        | {"variables": [names[variable] for variable in entry.variables], **figures._asdict()}
        for entry, evaluation, k, figures in outcome.scored
    ]
    yield Rows(SUBSETS, rows)
    yield Rows(
        STUDIES, [key._asdict() | facts | {"runs": round(outcome.runs), "sampling_error": outcome.sampling_error}]
    )
    entries = (entry for entry, *_ in outcome.scored if entry[:2] == (SEARCH, 1) and len(entry.variables) == 3)
    if best_three := next(entries, None):
        yield Rows(LEAD_UPS, [key._asdict() | lead_up.row(list(best_three.variables), names) for lead_up in lead_ups])
    yield Value("headline", _headline(key, [row for row in rows if row["k"] == facts["k"] and row["rank"] == 1]))


def _headline(key: StudyKey, rows: list[dict[str, Any]]) -> Headline:
    searched = [row for row in rows if row["method"] == SEARCH and row["evaluation"] == "splits"]
    smallest = next(row for row in searched if row["behind"] <= np.nan_to_num(row["noise"]) + 1e-9)
    evaluation, score = ("held_out", "balanced_accuracy") if key.protocol == "forecast" else ("splits", "cr")
    sizes = {SEARCH: smallest["size"], ALWAYS_NORMAL: 0, POWER_ALONE: 1}
    final = [row for row in rows if row["evaluation"] == evaluation and sizes.get(row["method"]) == row["size"]]
    return Headline(key, smallest["variables"], {row["method"]: row[score] for row in final})
