"""What the search's answers are worth. Nothing here is timed.

python benchmarks/search_accuracy.py race SPLITS STUDY ...   the default search against the exact one
python benchmarks/search_accuracy.py wide SPLITS STUDY ...   against one with widths 36, 22 and 20
python benchmarks/search_accuracy.py caps SPLITS STUDY ...   against one with no cap on the rows, up to size 3
python benchmarks/search_accuracy.py protocols               each protocol on labels that mean nothing

A study is a turbine, TURBINE:forecast, or turbines laid end to end as one long history: T01+T06.
"""

import sys

import numpy as np

from harness import print_table
from search_data import VARIABLES, labelled, registers, stops
from windsift.search.knn.scoring import Request, counts_of
from windsift.search.knn.splits import Caps
from windsift.search.methods.intervals import ranking_scores
from windsift.search.methods.protocols import Minimums, hold_out, label_ahead, label_now, shortfall
from windsift.search.methods.quasi_optimal import SearchPlan, run_rounds, search
from windsift.search.methods.refinement import refine
from windsift.search.methods.study import rivals_of, run_study, split_study

INTERVAL_S, DAY_S = 600, 86_400
MINIMUMS = Minimums(20, 3)
DRAWS, EPISODES, EPISODE_REGISTERS = 20, 20, 72
POWER = "Grd_Prod_Pwr_Avg"


def _labels(frame, label, onsets):
    seconds = (frame.index - frame.index[0]).total_seconds().to_numpy()
    ahead = label_ahead(seconds, label.astype(int), frame[POWER].to_numpy() > 0, onsets, seconds[-1], DAY_S)
    return label_now(seconds, label.astype(int), np.ones(len(label), bool), DAY_S), hold_out(ahead, MINIMUMS)


def _study(name, splits, caps):
    turbines, _, forecast = name.partition(":")
    values, label = map(np.concatenate, zip(*map(labelled, turbines.split("+")), strict=True))
    if forecast:
        frame = registers(turbines)
        rows = _labels(frame, label, (stops(turbines)["start"] - frame.index[0]).dt.total_seconds().to_numpy())[1]
    else:
        rows = label_now(np.arange(len(label)) * INTERVAL_S, label.astype(int), np.ones(len(label), bool), DAY_S)
    return split_study(values[rows.rows], rows, int(splits), caps, 1, seed=0)


def _searched(study, plan):
    """The paper's levels, and the refined ones."""
    counts, balanced = counts_of(study.label, study.splits), bool(study.held_out)
    papers = run_rounds(search(VARIABLES, counts, plan, balanced), study.answer)
    return papers, run_rounds(refine(papers, VARIABLES, counts, plan, balanced), study.answer)


def _points_behind(levels, others):
    """The most that a size's best subset is behind the other search's."""
    return 100 * max(float(other.scores[0] - level.scores[0]) for level, other in zip(levels, others, strict=True))


def race(splits, *studies):
    rows = []
    for name in studies:
        study = _study(name, splits, Caps())
        quick, exact = (_searched(study, SearchPlan(exact=exact))[1] for exact in (False, True))
        same = sum((a.subsets == b.subsets[:5]).all(axis=1).sum() for a, b in zip(quick, exact, strict=True))
        share = sum(level.runs for level in quick) / sum(level.runs for level in exact)
        rows.append({"study": name, "points behind": _points_behind(quick, exact), "same, of 30": same, "runs": share})
    print_table(rows)


def wide(splits, *studies):
    rows = []
    for name in studies:
        study = _study(name, splits, Caps())
        papers, refined = _searched(study, SearchPlan())
        wider = _searched(study, SearchPlan(widths=(36, 22, 20), refine=False))[0]
        behind = {"unrefined": _points_behind(papers, wider), "default": _points_behind(refined, wider)}
        rows.append({"study": name, **behind, "default's largest lead": _points_behind(wider, refined)})
    print_table(rows)


def caps(splits, *studies):
    """The capped search's winner is scored again with no cap, which parts a worse choice from a weaker classifier."""
    rows = []
    for name in studies:
        capped, free = (_study(name, splits, each) for each in (Caps(), Caps(10**9, 10**9)))
        with_caps, without = (_searched(study, SearchPlan(max_size=3, top=1))[1][-1] for study in (capped, free))
        hits = free.answer(Request(with_caps.subsets))[0]
        again = ranking_scores(counts_of(free.label, free.splits), hits, bool(free.held_out)).mean()
        scores = {"capped": with_caps.scores[0], "its winner, uncapped": again, "uncapped": without.scores[0]}
        sizes = {"train rows": len(free.splits[0].train), "test rows": len(free.splits[0].test)}
        rows.append({"study": name, **sizes, **{key: f"{score:.2%}" for key, score in scores.items()}})
    print_table(rows)


def protocols():
    """EDP T06's real sensors, with 20 faults of 12 hours put at random times (simulated), 20 times over."""
    frame, found = registers("T06"), {}
    columns = [*frame.filter(like="Temp").columns[:15], POWER]
    for draw in range(DRAWS):
        starts = np.random.default_rng(draw).choice(len(frame) - EPISODE_REGISTERS, EPISODES)
        label = np.isin(np.arange(len(frame)), starts[:, None] + np.arange(EPISODE_REGISTERS))
        now, ahead = _labels(frame, label, starts * float(INTERVAL_S))
        for rows in (now, now._replace(protocol="blocks"), ahead):
            if shortfall(rows, MINIMUMS):
                continue
            study = split_study(frame[columns].to_numpy(float)[rows.rows], rows, 10, Caps(test=2000), 1, draw)
            outline = study.outline(
                SearchPlan(max_size=6, widths=[10], refine=False), len(columns), rivals_of({}, len(columns) - 1), 0
            )
            for entry, evaluation, _, figures in run_rounds(run_study(outline), study.answer).scored:
                if entry.rank == 1 and (entry.method != "search" or len(entry.variables) == 6):
                    found.setdefault((rows.protocol, evaluation, entry.method), []).append(figures)
    print_table(
        [
            dict(zip(("protocol", "evaluation", "method"), key, strict=True))
            | {"CR": np.mean([each.cr for each in figures])}
            | {"balanced accuracy": np.nanmean([each.balanced_accuracy for each in figures])}
            | {"above chance": f"{sum(each.low > 0.5 for each in figures)} of {len(figures)}" * (key[1] == "held_out")}
            for key, figures in found.items()
        ]
    )


if __name__ == "__main__":
    {"race": race, "wide": wide, "caps": caps, "protocols": protocols}[sys.argv[1]](*sys.argv[2:])
