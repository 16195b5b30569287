"""The search and the criteria against their peers, on one core. Each figure is the median of three runs.

    python benchmarks/search_speed.py [peers] [neighbours] [criteria]

`peers` needs pykdtree, and `criteria` needs skfeature-chappers.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import sys
from functools import partial

import numpy as np
from sklearn.neighbors import KNeighborsClassifier

from harness import print_medians, timed
from search_data import VARIABLES, labelled
from windsift import InformationSelector, QuasiOptimalSelector
from windsift.search.knn.scoring import Request, Scorer
from windsift.search.knn.splits import Caps, random_splits
from windsift.search.methods.criteria import equal_frequency_bins
from windsift.search.methods.quasi_optimal import SearchPlan, every_subset, run_rounds, search
from windsift.search.methods.refinement import refine

SPLITS = 100
EXACT_SPLITS = 2
PEER_SUBSETS = 12
ALGORITHMS = ("kd_tree", "ball_tree", "brute")


def peers(values, label):
    """The default search in full, the exact one on every subset and a few splits, and the peers on a sample."""
    splits = random_splits(label, SPLITS, Caps(), np.random.default_rng(0))
    scorer, few = Scorer(values, label, splits), Scorer(values, label, splits[:EXACT_SPLITS])
    few.hits(Request(np.array([[0, 1]])))  # compiles
    papers_s, papers = timed(lambda: run_rounds(search(VARIABLES, scorer.counts, SearchPlan()), scorer.hits))
    refined_s, _ = timed(lambda: run_rounds(refine(papers, VARIABLES, scorer.counts, SearchPlan()), scorer.hits))
    sizes = [_one_size(few, every_subset(sorted(level.pool), size)) for size, level in enumerate(papers, start=1)]
    total = {name: SPLITS * sum(size[name] for size in sizes) for name in sizes[0]}
    total["windsift, default"] = papers_s + refined_s
    return [
        {"way": name, "seconds": seconds}
        | {f"× {peer}": total[peer] / seconds for peer in ("scikit-learn", "pykdtree")}
        for name, seconds in total.items()
    ]


def _one_size(scorer, subsets):
    """Each way's seconds for these subsets on one split. The peers are handed rows that are split and standardised."""
    from pykdtree.kdtree import KDTree

    sample = subsets[np.random.default_rng(0).choice(len(subsets), PEER_SUBSETS, replace=False)]
    cases = [_standardised(scorer.values[:, subset], scorer.splits[0]) for subset in sample]
    label = scorer.label[scorer.splits[0].train]

    def scaled_up(classify):
        return timed(lambda: [classify(*case) for case in cases], repeats=2)[0] / len(cases) * len(subsets)

    def scikit_learn(algorithm, train, test):
        return KNeighborsClassifier(1, algorithm=algorithm).fit(train, label).predict(test)

    return {
        "scikit-learn": min(scaled_up(partial(scikit_learn, name)) for name in ALGORITHMS),
        "pykdtree": scaled_up(lambda train, test: label[KDTree(train).query(test)[1]]),
        "windsift, `exact`, unrefined": timed(lambda: scorer.hits(Request(subsets)))[0] / EXACT_SPLITS,
    }


def _standardised(values, split):
    train = values[split.train]
    return [
        np.ascontiguousarray((rows - train.mean(axis=0)) / train.std(axis=0)) for rows in (train, values[split.test])
    ]


def neighbours(values, label):
    """For several k, the exact search on 1,500 test rows of one split, and the default search on five splits."""
    ways = {"`exact`": {"cv": 1, "max_test_rows": 1500, "exact": True, "refine": False}, "default": {"cv": 5}}
    seconds = {}
    for k in (1, 2, 15, 50):
        selector = partial(QuasiOptimalSelector, protocol="paper", k=k)
        selector(1, cv=1).fit(values, label)  # compiles
        seconds[k] = {name: timed(partial(selector(**own).fit, values, label))[0] for name, own in ways.items()}
    return [
        {"k": k}
        | {f"{name}, s": own[name] for name in ways}
        | {f"{name}, × k = 1": own[name] / seconds[1][name] for name in ways}
        for k, own in seconds.items()
    ]


def criteria(values, label):
    """JMI on the same binned data."""
    from skfeature.function.information_theoretical_based.JMI import jmi

    codes = np.column_stack([equal_frequency_bins(column, 10) for column in values.T]).astype(int)
    theirs, _ = timed(lambda: jmi(codes, label.astype(int), mode="index", n_selected_features=6))
    ours, _ = timed(lambda: InformationSelector("jmi", 6, bins=None).fit(codes, label), repeats=5)
    return [{"skfeature, s": theirs, "windsift, s": ours, "ratio": theirs / ours}]


if __name__ == "__main__":
    parts, data = {"peers": peers, "neighbours": neighbours, "criteria": criteria}, labelled()
    for part in sys.argv[1:] or parts:
        print_medians(partial(parts[part], *data))
        print()
