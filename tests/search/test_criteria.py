"""The criteria against their formulas, written plainly on scikit-learn's mutual information."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import mutual_info_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from windsift import InformationSelector
from windsift.search.methods.criteria import CRITERIA, equal_frequency_bins


def joint(*columns):
    return np.unique(np.column_stack(columns), axis=0, return_inverse=True)[1].ravel()


def mi(a, b):
    return mutual_info_score(a, b) / np.log(2)


def mi_given(a, b, c):
    return mi(a, joint(b, c)) - mi(a, c)


def entropy(a):
    return mi(a, a)


FORMULAS = {
    "mim": lambda x, picked, y: mi(x, y),
    "mifs": lambda x, picked, y: mi(x, y) - sum(mi(x, s) for s in picked),
    "cmi": lambda x, picked, y: mi(x, y) - sum(mi(x, s) - mi_given(x, s, y) for s in picked),
    "condmi": lambda x, picked, y: mi_given(x, y, joint(*picked)),
    "jmi": lambda x, picked, y: sum(mi(joint(x, s), y) for s in picked),
    "mrmr": lambda x, picked, y: mi(x, y) - np.mean([mi(x, s) for s in picked]),
    "disr": lambda x, picked, y: sum(mi(joint(x, s), y) / entropy(joint(x, s, y)) for s in picked),
    "cmim": lambda x, picked, y: min(mi(x, y), *(mi_given(x, y, s) for s in picked)),
    "icap": lambda x, picked, y: mi(x, y) - sum(max(0, mi(x, s) - mi_given(x, s, y)) for s in picked),
    "beta_gamma": lambda x, picked, y: mi(x, y) - sum(0.7 * mi(x, s) - 0.2 * mi_given(x, s, y) for s in picked),
}


def greedy(criterion, codes, y, count, mandatory):
    picks, scores = [], []
    while len(picks) < count:
        picked = [codes[:, pick] for pick in picks]
        left = [column for column in range(codes.shape[1]) if column not in picks]
        score = {at: FORMULAS[criterion](codes[:, at], picked, y) if picks else mi(codes[:, at], y) for at in left}
        picks.append(mandatory[len(picks)] if len(picks) < len(mandatory) else max(score, key=score.get))
        scores.append(score[picks[-1]])
    return picks, scores


def discrete(seed, rows=600, levels=3):
    rng = np.random.default_rng(seed)
    codes = rng.integers(0, levels, (rows, 6))
    codes[:, 4] = np.where(rng.random(rows) < 0.7, codes[:, 1], codes[:, 4])
    return codes, codes[:, 1] + (codes[:, 2] == codes[:, 3]) + rng.normal(size=rows) > levels / 2


@pytest.mark.parametrize("mandatory", [[], [5, 0]])
@pytest.mark.parametrize("criterion", CRITERIA)
def test_picks_and_scores_follow_the_formula(criterion, mandatory):
    codes, y = discrete(0)
    picks, scores = greedy(criterion, codes, y, 4, mandatory)
    selector = InformationSelector(criterion, 4, mandatory=mandatory, bins=None, beta=0.7, gamma=0.2).fit(codes, y)
    assert selector.ranking_.tolist() == picks
    assert selector.scores_ == pytest.approx(scores, abs=1e-9)


def test_many_distinct_values_and_several_classes():
    codes, _ = discrete(1, rows=300, levels=120)
    y = codes[:, 2] // 40
    picks, scores = greedy("cmi", codes, y, 3, [])
    selector = InformationSelector("cmi", 3, bins=None).fit(codes * 0.5 - 7, y)
    assert (selector.ranking_.tolist(), selector.scores_) == (picks, pytest.approx(scores, abs=1e-9))


def test_condmi_stops_when_nothing_adds():
    codes, _ = discrete(2)
    assert InformationSelector("condmi", 5, bins=None).fit(codes, codes[:, 3] > 0).ranking_.tolist() == [3]


@pytest.mark.parametrize("criterion", CRITERIA)
def test_the_lowest_column_wins_a_tie_and_none_is_picked_twice(criterion):
    codes, y = discrete(3)
    twins = np.column_stack([codes[:, 0], 2 - codes[:, 1], codes[:, 1]])
    ranking = InformationSelector(criterion, 9, bins=None).fit(twins, y).ranking_.tolist()
    assert ranking[0] == 1
    assert len(set(ranking)) == len(ranking)


@given(
    factor=st.sampled_from([1e-6, 0.001, 1.8, 1000]),
    shift=st.sampled_from([0, 32, -273.15]),
    criterion=st.sampled_from(CRITERIA),
)
def test_a_change_of_unit_changes_nothing(factor, shift, criterion):
    values = np.round(np.random.default_rng(4).normal(size=(500, 5)), 1)
    y = values[:, 0] * values[:, 1] + values[:, 3] > 0.5
    before, after = (InformationSelector(criterion, 4).fit(x, y) for x in (values, values * factor + shift))
    assert (after.ranking_.tolist(), after.scores_.tolist()) == (before.ranking_.tolist(), before.scores_.tolist())


def test_bins_are_pandas_quantile_bins_and_missing_is_its_own():
    values = np.random.default_rng(5).lognormal(size=1010)
    values[:10] = np.nan
    codes = equal_frequency_bins(values, 10)
    assert codes[10:].tolist() == pd.qcut(values[10:], 10, labels=False).tolist()
    assert set(codes[:10]) == {10}


@pytest.mark.parametrize("sign", [1, -1])
def test_a_rare_value_is_not_swallowed_by_a_common_one(sign):
    values = sign * np.r_[np.zeros(970), np.arange(1, 31)]
    assert equal_frequency_bins(values, 10)[0] not in equal_frequency_bins(values, 10)[970:]


def test_a_pipeline_keeps_the_names_and_takes_a_mandatory_name():
    codes, y = discrete(6)
    frame = pd.DataFrame(codes, columns=list("abcdef"))
    pipeline = make_pipeline(InformationSelector("mim", 2, mandatory=["f"]), KNeighborsClassifier()).fit(frame, y)
    assert pipeline[0].get_feature_names_out().tolist() == ["b", "f"]
    assert pipeline[0].ranking_.tolist() == [5, 1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"criterion": "cife"}, "Choose from mim"),
        ({"mandatory": ["oil"]}, "not a column"),
        ({"mandatory": [6]}, "from 0 to 5"),
        ({"bins": 1}, "bins"),
        ({"n_features": 0}, "n_features"),
    ],
)
def test_a_wrong_argument_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        InformationSelector(**arguments).fit(*discrete(7))


@parametrize_with_checks([InformationSelector()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)
