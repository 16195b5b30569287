"""The search, through its estimator."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GroupKFold, ShuffleSplit, cross_validate
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from windsift import InformationSelector, QuasiOptimalSelector
from windsift.search.knn.scoring import Request, Scorer
from windsift.search.knn.splits import Caps, random_splits
from windsift.search.methods.quasi_optimal import Level, SearchPlan, run_rounds, search
from windsift.search.methods.refinement import refine


def planted(rows=1500, variables=10, seed=0):
    """Column 2 tells alone. Columns 5 and 7 tell only together."""
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(rows, variables))
    return values, (values[:, 2] > 1.3) | (values[:, 5] * values[:, 7] > 0.7)


def best_of(selector):
    return selector.results_[selector.results_["rank"] == 1].set_index("size")


def test_the_papers_search_has_20659_subsets():
    assert SearchPlan().subsets(36) == 20_659


@pytest.mark.parametrize("k", [1, 4])
def test_every_subset_scores_as_in_scikit_learn(k):
    values, y = planted(300, 8)
    cv = ShuffleSplit(3, test_size=0.3, random_state=0)
    results = QuasiOptimalSelector(2, cv=cv, k=k, exact=True).fit(values, y).results_
    assert len(results) == 8 + 28
    for row in results[::5].itertuples():
        model = make_pipeline(StandardScaler(), KNeighborsClassifier(k))
        scores = cross_validate(model, values[:, list(row.variables)], y, cv=cv, scoring=["accuracy", "f1"])
        assert (row.cr, row.f1) == pytest.approx((scores["test_accuracy"].mean(), scores["test_f1"].mean()))


def test_larger_subsets_are_made_of_the_variables_that_recur_among_the_best():
    results = QuasiOptimalSelector(5, cv=3, exact=True, widths=(7, 6), best=15).fit(*planted(400)).unrefined_
    for size, width in ((4, 7), (5, 6)):
        best = results[(results["size"] == size - 1) & (results["rank"] <= 15)].explode("variables")
        scores = best.groupby("variables")["cr"].apply(list).to_dict()
        pool = sorted(sorted(scores, key=lambda variable: (len(scores[variable]), scores[variable]))[-width:])
        assert set(results[results["size"] == size]["variables"]) == set(combinations(pool, size))


def dominated():
    """Column 0 tells most. Columns 9 to 11 add to it only all three together, so the paper's cut can't see them."""
    values = np.random.default_rng(3).normal(size=(1500, 12))
    return values, (values[:, 0] > 0.6) | (values[:, 9] * values[:, 10] * values[:, 11] > 0.25)


@pytest.mark.parametrize("exact", [False, True])
def test_refinement_finds_what_the_papers_cut_loses(exact):
    narrow = QuasiOptimalSelector(4, cv=10, exhaustive_size=2, widths=(4,), best=10, exact=exact).fit(*dominated())
    wide = QuasiOptimalSelector(4, cv=10, widths=(12,), refine=False).fit(*dominated())
    assert best_of(narrow)["variables"][4] == best_of(wide)["variables"][4] == (0, 9, 10, 11)
    assert narrow.unrefined_.query("size == 4")["cr"].max() < best_of(narrow)["cr"][4] - 0.01


@pytest.mark.parametrize("refine", [False, True])
def test_the_order_of_the_columns_changes_nothing(refine):
    values, y = dominated()
    frame = pd.DataFrame(values.round(1), columns=list("abcdefghijkl"))
    selector = QuasiOptimalSelector(5, cv=12, widths=(6,), best=30, refine=refine)
    one, other = (selector.fit(each, y).results_ for each in (frame, frame.iloc[:, ::-1]))
    assert one["variables"].map(set).tolist() == other["variables"].map(set).tolist()
    assert one["cr"].tolist() == pytest.approx(other["cr"].tolist())


@pytest.mark.parametrize("wild", [-3.4e38, -9999, 1e12])
def test_a_dozen_wild_values_cost_no_variable_and_are_named(wild):
    values, y = planted()
    values[::125, 2] = wild
    with pytest.warns(UserWarning, match="12 in 2"):
        assert best_of(QuasiOptimalSelector(3, cv=5).fit(values, y))["variables"][3] == (2, 5, 7)


def test_f1_is_of_the_fault_class_whatever_it_is_called():
    values, y = planted(300)
    expected = QuasiOptimalSelector(1, cv=2).fit(values, y).results_
    for names, pos_label in ((["normal", "fault"], None), (["up", "down"], "down"), ([1, 0], 0)):
        found = QuasiOptimalSelector(1, cv=2, pos_label=pos_label).fit(values, np.array(names)[y.astype(int)])
        pd.testing.assert_frame_equal(found.results_, expected)
    with pytest.raises(ValueError, match="pos_label"):
        QuasiOptimalSelector(1, pos_label="broken").fit(values, y)


@pytest.mark.parametrize(("name", "directions"), [("Wind_Dir", None), ("x7", ["x*"])])
def test_turning_a_direction_changes_nothing(name, directions):
    rng = np.random.default_rng(0)
    degrees, other = rng.normal(0, 25, 600), rng.normal(size=600)
    y = np.abs(degrees) + 10 * other < 10
    frames = [pd.DataFrame({name: (degrees + turn) % 360, "other": other}) for turn in (0, 180)]
    north, south = (QuasiOptimalSelector(2, cv=3, directions=directions).fit(frame, y).results_ for frame in frames)
    pd.testing.assert_frame_equal(north, south)
    north, south = (InformationSelector(directions=directions).fit(frame, y).scores_ for frame in frames)
    assert north == pytest.approx(south)


def test_planted_variables_are_found_and_a_pipeline_keeps_their_names():
    values, y = planted()
    frame = pd.DataFrame(values, columns=list("abcdefghij"))
    pipeline = make_pipeline(QuasiOptimalSelector(4, cv=10), KNeighborsClassifier()).fit(frame, y)
    assert best_of(pipeline[0])["variables"][3] == ("c", "f", "h")
    assert pipeline[0].get_feature_names_out().tolist() == ["c", "f", "h"]
    assert pipeline[0].results_.groupby("size")["rank"].apply(list).tolist() == [[1, 2, 3, 4, 5]] * 4


def test_a_pair_that_tells_only_jointly_survives_the_shortlist():
    rng = np.random.default_rng(1)
    values = rng.normal(size=(3000, 150))
    values[:, 0], values[:, 149] = 3.0, values[:, 61] * 1.8 + 32
    selector = QuasiOptimalSelector(2, cv=5).fit(values, values[:, 61] * values[:, 118] > 0)
    assert best_of(selector)["variables"][2] == (61, 118)
    assert (selector.dropped_[0], selector.dropped_[149], len(selector.dropped_)) == ("constant", "near-copy", 114)


@pytest.mark.parametrize("balanced", [False, True])
@pytest.mark.parametrize("signal", [True, False])
def test_the_race_finds_the_exact_searchs_best_with_less_work(signal, balanced):
    values, label = planted(2500, 12, seed=2)
    values = np.round(values if signal else values[::-1], 1)
    scorer = Scorer(values, label, random_splits(label, 30, Caps(train=200), np.random.default_rng(0)))
    plan = SearchPlan(5, widths=(9, 7), best=30)
    raced, exact = (
        run_rounds(search(12, scorer.counts, plan._replace(exact=exact), balanced), scorer.hits)
        for exact in (False, True)
    )
    for quick, full in zip(raced, exact, strict=True):
        assert quick.subsets[0].tolist() == full.subsets[0].tolist()
        assert (quick.hits[0] == full.hits[0]).all()
    assert sum(level.runs for level in raced) < (0.4 if signal else 0.8) * sum(level.runs for level in exact)


def test_equal_scores_rank_by_column_order():
    values, y = planted(300)
    results = QuasiOptimalSelector(1, cv=3).fit(values[:, [0, 2, 2, 2]] * [1, 1000, 1, 0.3], y).results_
    assert results["variables"].tolist() == [(1,), (2,), (3,), (0,)]


def test_threads_do_not_change_the_result():
    values, y = planted(800)
    one, three = (QuasiOptimalSelector(4, cv=20, n_jobs=n).fit(np.round(values), y).results_ for n in (1, 3))
    pd.testing.assert_frame_equal(one, three, check_exact=True)


def test_a_cap_on_the_test_rows_leaves_the_rates_unbiased():
    values, y = planted(6000)
    whole, capped = (
        best_of(QuasiOptimalSelector(1, cv=40, max_test_rows=rows).fit(values[:, [2]], y)) for rows in (6000, 300)
    )
    assert capped[["cr", "f1"]].to_numpy() == pytest.approx(whole[["cr", "f1"]].to_numpy(), abs=0.02)


def test_a_variable_gains_nothing_by_being_missing_on_the_hard_rows():
    values, _ = planted(variables=8)
    easy = np.where(np.abs(values[:, 2] - 1.3) > 1, values[:, 2], np.nan)
    selector = QuasiOptimalSelector(1, cv=5).fit(np.column_stack([easy, values[:, 2]]), values[:, 2] > 1.3)
    assert best_of(selector)["variables"][1] == (1,)


def test_groups_reach_the_splitter_and_are_not_ignored():
    values, y = planted(300)
    groups = np.arange(300) // 50
    by_splitter = QuasiOptimalSelector(1, cv=GroupKFold(3)).fit(values, y, groups=groups)
    by_list = QuasiOptimalSelector(1, cv=list(GroupKFold(3).split(values, y, groups))).fit(values, y)
    pd.testing.assert_frame_equal(by_splitter.results_, by_list.results_)
    with pytest.raises(ValueError, match="no notice of groups"):
        QuasiOptimalSelector(1).fit(values, y, groups=groups)


def test_warnings_and_alarms_are_both_faults():
    values, y = planted(300)
    with pytest.warns(UserWarning, match="both count as faults"):
        states = QuasiOptimalSelector(1, cv=2).fit(values, y * (1 + np.arange(300) % 2))
    pd.testing.assert_frame_equal(states.results_, QuasiOptimalSelector(1, cv=2).fit(values, y).results_)


@pytest.mark.parametrize(
    ("arguments", "y", "message"),
    [
        ({}, np.zeros(40), "one class"),
        ({}, np.arange(40) % 4, "4 classes"),
        ({"protocol": "paper"}, np.arange(40) == 0, "only 1 sample"),
        ({}, np.arange(40) == 0, "within one block"),
        ({"k": 30}, np.arange(40) % 2, "only 28 train rows"),
        ({"cv": 0}, np.arange(40) % 2, "cv"),
        ({"cv": []}, np.arange(40) % 2, "no split"),
        ({"cv": [([0, 1], [])]}, np.arange(40) % 2, "no test rows"),
        ({"widths": ()}, np.arange(40) % 2, "widths"),
    ],
)
def test_what_cannot_be_searched_is_refused_with_the_reason(arguments, y, message):
    with pytest.raises(ValueError, match=message):
        QuasiOptimalSelector(**arguments).fit(planted(40)[0], y)


@parametrize_with_checks([QuasiOptimalSelector(max_size=2, cv=3)])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_refinement_takes_a_variable_out_of_a_good_larger_subset():
    """Three variables tell only together, so no single swap or addition leads to them."""
    rng = np.random.default_rng(0)
    values = rng.choice([-1.0, 1.0], (600, 24)) + rng.normal(size=(600, 24)) / 20
    label = values[:, 21:].prod(axis=1) > 0
    scorer = Scorer(values, label, random_splits(label, 3, Caps(), rng))
    plan = SearchPlan(max_size=4, top=1)

    def level(subset, pool):
        hits = scorer.hits(Request(np.array([subset])))
        return Level(np.array([subset]), hits, scorer.counts.rates(hits).cr.mean(axis=1), 0, frozenset(pool))

    every = range(24)
    levels = [level([0], every), level([0, 1], every), level([0, 1, 2], [0, 1, 2]), level([3, 21, 22, 23], every)]
    asked = next(refine(levels, 24, scorer.counts, plan))
    assert [21, 22, 23] in asked[0].subsets.tolist()
    assert run_rounds(refine(levels, 24, scorer.counts, plan), scorer.hits)[2].subsets.tolist() == [[21, 22, 23]]
