"""What the search's answers are worth. Nothing here is timed.

python benchmarks/search_accuracy.py race [TURBINE ...]   the default search against the exact one
python benchmarks/search_accuracy.py protocols            both protocols on labels that mean nothing
"""

import sys

import numpy as np

from harness import print_table
from search_data import labelled, registers, stops
from windsift.search.methods.intervals import ranking_scores
from windsift.search.methods.protocols import Minimums, hold_out, label_ahead, label_now, shortfall
from windsift.search.methods.quasi_optimal import SearchPlan, run_rounds, search
from windsift.search.methods.splits import Caps
from windsift.search.methods.study import rivals_of, run_study, split_study

INTERVAL_S, DAY_S = 600, 86_400
NEEDS = Minimums(20, 3)
DRAWS, EPISODES, EPISODE_REGISTERS = 20, 20, 72
POWER = "Grd_Prod_Pwr_Avg"


def _labels(frame, label, onsets):
    seconds = (frame.index - frame.index[0]).total_seconds().to_numpy()
    ahead = label_ahead(seconds, label.astype(int), frame[POWER].to_numpy() > 0, onsets, seconds[-1], DAY_S)
    return label_now(seconds, label.astype(int), np.ones(len(label), bool), DAY_S), hold_out(ahead, NEEDS)


def race(*studies):
    """A study is a turbine, or TURBINE:forecast. An exact search takes minutes."""
    rows = []
    for name in studies or ("T06", "T07", "T06:forecast"):
        turbine, _, forecast = name.partition(":")
        frame, (values, label) = registers(turbine), labelled(turbine)
        onsets = (stops(turbine)["start"] - frame.index[0]).dt.total_seconds().to_numpy()
        rows_used = _labels(frame, label, onsets)[bool(forecast)]
        study = split_study(values[rows_used.rows], rows_used, 100, Caps(), 1, seed=0)
        counts = study.outline(SearchPlan(), values.shape[1], [], 0).counts
        quick, exact = (
            run_rounds(search(values.shape[1], counts, SearchPlan(exact=exact), bool(forecast)), study.answer)
            for exact in (False, True)
        )
        pairs = list(zip(quick, exact, strict=True))
        best = [[ranking_scores(counts, level.hits[0], bool(forecast)).mean() for level in pair] for pair in pairs]
        rows.append(
            {
                "study": name,
                "largest gap, points": 100 * float(np.abs(np.diff(best)).max()),
                "same subset and rank, of 30": sum((a.subsets == b.subsets[:5]).all(axis=1).sum() for a, b in pairs),
                "share of the runs": sum(level.runs for level in quick) / sum(level.runs for level in exact),
            }
        )
    print_table(rows)


def protocols():
    """EDP T06's real sensors, with 20 faults of 12 hours put at random times (simulated), 20 times over."""
    frame, found = registers("T06"), {}
    columns = [*frame.filter(like="Temp").columns[:15], POWER]
    for draw in range(DRAWS):
        starts = np.random.default_rng(draw).choice(len(frame) - EPISODE_REGISTERS, EPISODES)
        label = np.isin(np.arange(len(frame)), starts[:, None] + np.arange(EPISODE_REGISTERS))
        for rows in _labels(frame, label, starts * float(INTERVAL_S)):
            if shortfall(rows, NEEDS):
                continue
            study = split_study(frame[columns].to_numpy(float)[rows.rows], rows, 10, Caps(test=2000), 1, draw)
            outline = study.outline(
                SearchPlan(max_size=6, widths=[10]), len(columns), rivals_of({}, len(columns) - 1), 0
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
    {"race": race, "protocols": protocols}[sys.argv[1]](*sys.argv[2:])
