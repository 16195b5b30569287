import numpy as np
import pytest
from sklearn.cross_decomposition import PLSRegression
from sklearn.linear_model import LinearRegression

from windsift.core.pls import fit_pls


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(600, 6)) @ rng.normal(size=(6, 6)) * [1, 10, 1000, 0.01, 1, 1] + 40
    return inputs, inputs / inputs.std(axis=0) @ rng.normal(size=6) + rng.normal(size=600)


@pytest.mark.parametrize("components", range(1, 7))
def test_agrees_with_scikit_learn(data, components):
    inputs, target = data
    peer = PLSRegression(components).fit(inputs[:400], target[:400])
    ours = fit_pls(inputs[:400], target[:400], components)
    np.testing.assert_allclose(ours.predict(inputs), peer.predict(inputs), rtol=1e-9)


def test_constant_and_duplicate_inputs_add_no_component(data):
    inputs, target = data
    padded = np.column_stack([inputs, inputs[:, 0], 2 * inputs[:, 1] + 1, np.full(600, 0.1)])
    model = fit_pls(padded, target, 9)
    assert (model.components, model.coefficients[-1]) == (6, 0)
    np.testing.assert_allclose(model.predict(padded), LinearRegression().fit(inputs, target).predict(inputs), rtol=1e-8)


def test_with_nothing_to_learn_the_model_is_the_mean(data):
    inputs, target = data
    assert fit_pls(np.ones((600, 2)), target).predict(np.zeros((1, 2))) == pytest.approx(target.mean())
    assert fit_pls(inputs, np.full(600, 7.0)).predict(inputs[:1]) == pytest.approx(7)


def test_incomplete_rows_are_left_out(data):
    inputs, target = data
    holed, spoilt = inputs.copy(), target.copy()
    holed[0, 2], holed[1, 0], spoilt[2] = np.nan, np.inf, np.nan
    peer = PLSRegression(3).fit(inputs[3:], target[3:])
    np.testing.assert_allclose(fit_pls(holed, spoilt, 3).predict(inputs), peer.predict(inputs), rtol=1e-9)


def test_validation_finds_the_number_of_hidden_factors():
    rng = np.random.default_rng(1)
    factors = rng.normal(size=(3000, 2)) * [3, 1]
    inputs = factors @ rng.normal(size=(2, 8)) + rng.normal(0, 0.01, (3000, 8))
    assert fit_pls(inputs, factors @ [1, 4] + rng.normal(0, 0.5, 3000)).components == 2


def test_too_few_rows_is_an_error():
    with pytest.raises(ValueError, match="2 complete rows"):
        fit_pls(np.array([[1.0], [np.nan]]), np.array([1.0, 2.0]))
