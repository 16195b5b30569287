"""The `search` job: which few variables together tell of a subsystem's faults, and whether they foretell them."""

from collections import Counter
from collections.abc import Mapping
from statistics import median
from typing import Any

from windsift.core.text import counted
from windsift.engine.fleet_job import FleetJob
from windsift.engine.progress import duration
from windsift.engine.session import is_local
from windsift.engine.stage import Stored
from windsift.engine.steps import Outputs
from windsift.search.jobs.deployed import without_kept
from windsift.search.jobs.layout import lay_out
from windsift.search.jobs.predictors import VERDICTS, find_predictors, seconds_for_predictors
from windsift.search.jobs.searching import HEADLINES, search_studies
from windsift.search.jobs.shares import SHARING, rounds_seconds, search_in_shares, worth_sharing
from windsift.search.jobs.study_rows import BY_STUDY, OUTLINES, outline_of
from windsift.search.jobs.study_setup import FarmPlan, plan_of
from windsift.search.methods.study import ALWAYS_NORMAL, POWER_ALONE, SEARCH
from windsift.search.methods.workload import seconds_for
from windsift.search.predictor.wording import verdict_in_words
from windsift.search.tables import CANDIDATES, LEAD_UPS, PREDICTORS, RANKINGS, STUDIES, SUBSETS

NAMED = 4
FAILED = "the search failed, and `problems` says why"
Row = dict[str, Any]


def run(job: FleetJob) -> None:
    """Write `subsets`, `studies`, `candidates`, `lead_ups` and `predictors`."""
    plans = job.each(plan_of)
    deployed = job.each(lambda one: without_kept(one, plans[one.farm.name]))
    plans = {farm: plans[farm] for farm in deployed if plans[farm].subjects}
    due, kept = {farm: deployed[farm][0] for farm in plans}, {farm: deployed[farm][1] for farm in plans}
    histories = job.histories({farm: _variables(job, farm, plan) for farm, plan in plans.items()})
    laid_out = lay_out(histories, plans, Stored(RANKINGS))
    searched = _search(job, laid_out, plans, seconds_for_predictors(histories, due))
    predictors = find_predictors(histories, due)
    studies = laid_out.collect(OUTLINES).select(BY_STUDY).to_pylist()
    failed = [key | {"reason": FAILED} for key in studies if tuple(key.values()) not in searched.done]
    job.save(CANDIDATES, laid_out)
    job.save(LEAD_UPS, searched)
    job.save(SUBSETS, searched)
    job.save(STUDIES, laid_out, searched, failed)
    job.save(PREDICTORS, predictors, *kept.values())
    for farm, plan in plans.items():
        headlines = searched.collect(HEADLINES, farm).sort_by("turbine").to_pylist()
        verdicts = predictors.collect(VERDICTS, farm).sort_by("sisters").to_pylist()
        for subject in plan.subjects:
            if "paper" in subject.protocols:
                own = [row for row in headlines if (row["subsystem"], row["protocol"]) == (subject.name, "paper")]
                job.farms[farm].found(f"{subject.name}, paper: {_summary(own)}")
            for row in (row for row in verdicts if row["subsystem"] == subject.name):
                group = f", group {row['sisters']}" if row["sisters"] else ""
                job.farms[farm].found(f"{subject.name}, forecast{group}: {verdict_in_words(row)}")
            if subject.name in kept[farm]["subsystem"].to_pylist():
                job.farms[farm].found(f"{subject.name}, forecast: the deployed predictor stays. --refit trains it anew")


def _variables(job: FleetJob, farm: str, plan: FarmPlan) -> list[str]:
    """The candidates, and what a predictor holds them against."""
    settings = job.farms[farm].farm
    others = [settings.roles.wind, settings.roles.ambient, *(each.relative_to for each in settings.ranges.values())]
    return [*plan.variables, *filter(None, others)]


def _search(job: FleetJob, laid_out: Outputs, plans: Mapping[str, FarmPlan], afterwards_s: float) -> Outputs:
    """Say how long it will take, and run the studies in the quicker way."""
    rows = {tuple(row[name] for name in BY_STUDY): row for row in laid_out.collect(OUTLINES).to_pylist()}
    if not rows:
        return Outputs()
    outlines = {key: outline_of(rows[key], plans[key[0]]) for key in sorted(rows)}
    slots, local = job.engine.slots, is_local(job.spark)
    slowness = median(row["slowness"] for row in rows.values())
    seconds = [slowness * seconds_for(outline) for outline in outlines.values()]
    shared = worth_sharing(outlines, seconds, slots, has_threads=local)
    work_s = max(sum(seconds) / slots, 0 if shared or local else max(seconds)) + slowness * afterwards_s / slots
    fixed_s = (rounds_seconds(outlines) if shared else 0) + SHARING.step_s * (6 if afterwards_s else 2)
    subsets, splits = sum(row["subsets"] for row in rows.values()), job.config.search.splits
    job.say(
        f"{counted(len(rows), 'study', 'studies')} ahead: {subsets:,} subsets on {splits} splits, "
        f"up to {subsets * splits:,} k-NN runs. Roughly {duration(work_s + fixed_s)}"
    )
    if shared:
        return search_in_shares(laid_out, outlines)
    # On one machine, the cores that few studies would leave idle are the job's own.
    return search_studies(laid_out, plans, list(outlines), min(slots, -(-2 * slots // len(rows))) if local else 1)


def _summary(headlines: list[Row]) -> str:
    if not headlines:
        return "no turbine has enough faults for a ranking"
    counts = Counter(name for headline in headlines for name in headline["variables"])
    names = ", ".join(f"{name} ({count})" if len(headlines) > 1 else name for name, count in counts.most_common(NAMED))
    words = {SEARCH: "CR", ALWAYS_NORMAL: "always normal", POWER_ALONE: "power alone"}
    scores = {text: [row[method] for row in headlines if row[method] is not None] for method, text in words.items()}
    figures = ", ".join(f"{text} {median(each):.1%}" for text, each in scores.items() if each)
    where = f"median of {len(headlines):,} turbines" if len(headlines) > 1 else headlines[0]["turbine"]
    return f"{names}. {figures} ({where}; random splits, which flatter)"
