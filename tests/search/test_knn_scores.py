"""The kernels and their reference against scikit-learn, and against each other where there are ties or angles."""

import os
import shutil
import subprocess
import sys
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.metrics import accuracy_score, balanced_accuracy_score, f1_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import windsift
from support import knn_reference as reference
from windsift.search.knn.scoring import Request, Scorer, Share, together
from windsift.search.knn.splits import Caps, TooLittleData, given_split, random_splits
from windsift.search.knn.tiles import tile
from windsift.search.knn.workspace import ONE_HIT


def every(variables, size):
    return np.array(list(combinations(range(variables), size)))


def halves(label):
    rows = np.arange(len(label))
    return given_split(label, rows[::2], rows[1::2])


def expected_hits(values, label, split, subset, k, angles=False):
    """By the reference."""
    distances = reference.squared_distances(values[split.train][:, subset], values[split.test][:, subset], angles)
    fault = reference.fault_chances(distances, label[split.train], k)
    return [(1 - fault)[~label[split.test]].sum(), fault[label[split.test]].sum()]


@pytest.mark.parametrize("k", [1, 2, 5, 16])
@pytest.mark.parametrize("size", [1, 2, 3, 4, 5, 6, 7, 8])
def test_rates_equal_scikit_learns_on_tie_free_data(size, k):
    rng = np.random.default_rng(size)
    values = rng.standard_t(3, (500, 9)) * rng.uniform(0.01, 900, 9) + 40
    label = values[:, 0] + rng.normal(size=500) * values[:, 0].std() > np.quantile(values[:, 0], 0.8)
    split, subsets = halves(label), every(9, size)
    scorer = Scorer(values, label, [split], k)
    rates = scorer.counts.rates(scorer.hits(Request(subsets)))
    for at in rng.permutation(len(subsets))[:4]:
        chosen = values[:, subsets[at]]
        model = make_pipeline(StandardScaler(), KNeighborsClassifier(k)).fit(chosen[split.train], label[split.train])
        answers = label[split.test], model.predict(chosen[split.test])
        expected = [accuracy_score(*answers), f1_score(*answers), balanced_accuracy_score(*answers)]
        assert [rate[at, 0] for rate in rates] == pytest.approx(expected, abs=1e-12)
        assert sum(expected_hits(values, label, split, subsets[at], k)) == pytest.approx(250 * expected[0])


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 10**6),
    rows=st.integers(24, 400),
    size=st.integers(1, 7),
    k=st.sampled_from([1, 1, 2, 3, 6, 11]),
    step=st.sampled_from([1e-9, 0.1, 1.0, 3.0]),
    wild=st.sampled_from([0, 30, 1e4]),
)
def test_ties_count_as_a_fair_draw_on_any_data(seed, rows, size, k, step, wild):
    rng = np.random.default_rng(seed)
    values = np.round(rng.normal(size=(rows, 7)) / step) * step
    values[rng.integers(rows, size=4), rng.integers(7, size=4)] += wild
    label = rng.random(rows) < 0.3
    split, subsets = halves(label), every(7, size)
    hits = Scorer(values, label, [split], k).hits(Request(subsets))[:, 0] / ONE_HIT
    for at in rng.permutation(len(subsets))[:3]:
        assert hits[at] == pytest.approx(expected_hits(values, label, split, subsets[at], k), abs=1e-6)


@pytest.mark.parametrize("ks", [range(1, 2), range(4, 5), range(1, 8)])
@pytest.mark.parametrize("step", [1e-6, 10])
def test_a_direction_goes_the_shorter_way_round(step, ks):
    rng = np.random.default_rng(5)
    values = (
        np.round(
            np.column_stack([rng.uniform(0, 360, 400), rng.normal(0, 1, 400) % 360, rng.normal(0, 30, 400)]) / step
        )
        * step
    )
    label, angles = rng.random(400) < 0.4, np.array([True, True, False])
    split, subsets = halves(label), every(3, 2)
    hits = Scorer(values, label, [split], angles=angles).hits(Request(subsets, ks=ks))[:, -1, 0] / ONE_HIT
    expected = [expected_hits(values, label, split, subset, ks[-1], angles[subset]) for subset in subsets]
    assert hits == pytest.approx(np.array(expected), abs=1e-6)


@pytest.mark.parametrize("k", [1, 4])
@pytest.mark.parametrize("common", [[], [5]])
def test_subsets_of_several_sizes_are_scored_together_as_the_reference_scores_each(k, common):
    rng = np.random.default_rng(k)
    values, label = (rng.normal(size=(300, 9)) * 2).round(), rng.random(300) < 0.4
    values[:, 8], angles, split = rng.integers(0, 36, 300) * 10, np.arange(9) == 8, halves(label)
    sizes = [[[*subset, *common] for subset in combinations([0, 1, 2, 3, 4, 6, 8], size)] for size in (1, 3, 6)]
    hits = Scorer(values, label, [split], k, angles).hits(together([Request(np.array(each)) for each in sizes]))
    expected = [expected_hits(values, label, split, one, k, angles[one]) for each in sizes for one in each]
    np.testing.assert_allclose(hits[:, 0] / ONE_HIT, expected, atol=1e-6)


@pytest.mark.parametrize("ks", [range(1, 2), range(6, 7), range(2, 5)])
def test_many_leaves_and_tiles_on_splits_of_unequal_size(ks):
    """The variables follow one load, as a turbine's do, so most leaves are passed over."""
    rng = np.random.default_rng(0)
    load = rng.normal(size=(3000, 1))
    values = np.round(load + rng.normal(size=(3000, 30)) * rng.uniform(0.05, 1, 30), 1)
    label, subsets = load[:, 0] + rng.normal(size=3000) > 0.4, every(30, 3)
    splits = [given_split(label, np.arange(train), np.arange(2940, 3000)) for train in (2900, 70)]
    hits = Scorer(values, label, splits).hits(Request(subsets, ks=ks))[:, -1] / ONE_HIT
    for at in rng.permutation(len(subsets))[:12]:
        expected = [expected_hits(values, label, split, subsets[at], ks[-1]) for split in splits]
        np.testing.assert_allclose(hits[at], expected, atol=1e-6)


def test_one_pass_gives_every_k():
    rng = np.random.default_rng(1)
    values = np.round(rng.normal(size=(300, 2)) * 2)
    label = values[:, 0] + rng.normal(size=300) > 1
    split = halves(label)
    hits = Scorer(values, label, [split]).hits(Request(every(2, 2), ks=range(1, 51)))[0, :, 0] / ONE_HIT
    expected = [expected_hits(values, label, split, [0, 1], k) for k in range(1, 51)]
    assert hits == pytest.approx(np.array(expected), abs=1e-6)


@pytest.mark.parametrize("k", [1, 2, 3])
def test_swapping_the_classes_or_shuffling_the_rows_changes_nothing_on_coarse_data(k):
    rng = np.random.default_rng(2)
    values = rng.integers(0, 4, (600, 4)).astype(float)
    label = rng.random(600) < 0.08 * values[:, 0]
    split, request = halves(label), Request(every(4, 2))
    hits = Scorer(values, label, [split], k).hits(request) / ONE_HIT
    swapped = Scorer(values, ~label, [halves(~label)], k).hits(request) / ONE_HIT
    shuffled = given_split(label, rng.permutation(split.train), rng.permutation(split.test))
    assert swapped[..., ::-1] == pytest.approx(hits, abs=1e-6)
    assert Scorer(values, label, [shuffled], k).hits(request) / ONE_HIT == pytest.approx(hits, abs=1e-6)


@pytest.mark.parametrize("k", [1, 3])
@pytest.mark.parametrize("count", [2, 7, 16])
def test_shares_add_up_to_the_whole_bit_for_bit(count, k):
    rng = np.random.default_rng(3)
    values, label = np.round(rng.normal(size=(400, 5))), rng.random(400) < 0.2
    scorer = Scorer(values, label, random_splits(label, 5, Caps(), rng), k)
    request = Request(every(5, 3), (0.1, 0.3), (0.8, 1.0))
    assert (sum(scorer.hits(request, Share(number, count)) for number in range(count)) == scorer.hits(request)).all()


def test_a_missing_value_stands_at_the_train_mean_and_no_row_is_dropped():
    rng = np.random.default_rng(4)
    values = rng.normal(size=(400, 1))
    label = values[:, 0] > 0.5
    values[1::10] = np.nan  # odd rows, which are tested
    split = halves(label)
    filled = np.where(np.isnan(values), values[split.train].mean(), values)
    hits = Scorer(values, label, [split]).hits(Request(every(1, 1)))[0, 0] / ONE_HIT
    assert hits == pytest.approx(expected_hits(filled, label, split, [0], 1))


@pytest.mark.parametrize("k", [1, 3])
@pytest.mark.parametrize("wild", [1e30, 1e300, np.inf])
def test_wild_values_spoil_only_their_own_rows(wild, k):
    values = np.r_[np.arange(20.0), np.arange(20.0) + 100][:, None]
    label = values[:, 0] > 50
    values[1] = wild
    hits = Scorer(values, label, [halves(label)], k).hits(Request(every(1, 1)))[0, 0] / ONE_HIT
    assert hits[0] >= 9
    assert hits[1] == 10


@pytest.mark.parametrize("k", [1, 3])
def test_a_train_part_of_one_class_always_answers_that_class(k):
    values, label = np.arange(20.0)[:, None], np.arange(20) >= 15
    split = given_split(label, np.arange(10), np.arange(10, 20))
    assert (Scorer(values, label, [split], k).hits(Request(every(1, 1))) / ONE_HIT).tolist() == [[[5, 0]]]


def test_more_neighbours_than_train_rows_is_refused():
    label = np.arange(8) >= 4
    with pytest.raises(TooLittleData, match="only 4 train rows"):
        Scorer(np.zeros((8, 1)), label, [halves(label)], k=5)


@pytest.mark.parametrize("size", [1, 3, 6, 8])
def test_tiles_hold_every_subset_once(size):
    subsets = every(12, size)[::3]
    tiles = tile(subsets)
    assert sorted(tiles.members[tiles.members >= 0]) == list(range(len(subsets)))
    assert (tiles.members[tiles.places] == np.arange(len(subsets))).all()


PROGRAM = """
import itertools, numpy as np
from windsift.search.knn.scoring import Request, Scorer
from windsift.search.knn.splits import Caps, random_splits
rng = np.random.default_rng(0)
values, label = np.round(rng.normal(size=(500, 9)), 1), rng.random(500) < 0.3
scorer = Scorer(values, label, random_splits(label, 1, Caps(), rng))
request = Request(np.array(list(itertools.combinations(range(9), 3))))
print([scorer.hits(request._replace(ks=ks)).tolist() for ks in (None, range(3, 5), range(5, 6))])
"""


def test_a_cpu_without_avx2_and_an_import_from_a_zip_give_the_same_hits(tmp_path, capsys):
    archive = shutil.make_archive(str(tmp_path / "code"), "zip", Path(windsift.__file__).parents[1], "windsift")
    plain = {"NUMBA_CPU_NAME": "generic", "PYTHONPATH": archive, "XDG_CACHE_HOME": str(tmp_path)}
    other = subprocess.run([sys.executable, "-c", PROGRAM], env=os.environ | plain, capture_output=True, text=True)
    exec(PROGRAM, {})
    assert other.stdout == capsys.readouterr().out, other.stderr
