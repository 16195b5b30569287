"""The public functions, on a DataFrame with a user's own column names."""

import numpy as np
import pandas as pd
import pytest
from sklearn.cross_decomposition import PLSRegression

import windsift

OIL, INPUTS = "oil.temp (`C`)", ["power kW", "air"]
N, SPLIT = 3000, "2021-01-15"
KEYS = {"by": "unit", "time": "stamp"}


@pytest.fixture(scope="module")
def registers():
    rng = np.random.default_rng(0)
    stamps = pd.date_range("2021-01-01", periods=N, freq="10min", tz="UTC")
    frame = pd.DataFrame(
        {"unit": np.repeat([1, 2], N), "stamp": stamps.append(stamps), "hot": rng.random(2 * N) < 0.02}
    )
    frame[INPUTS] = np.column_stack([rng.gamma(2, 300, 2 * N), rng.normal(10, 5, 2 * N)])
    frame[OIL] = 40 + frame["power kW"] / 50 * frame.unit + frame.air / 3 + 25 * frame.hot + rng.normal(size=2 * N)
    frame.loc[::101, "air"] = np.nan
    return pd.concat([frame, frame[:2].assign(unit=3)]).sample(frac=1, random_state=0)


@pytest.fixture(scope="module")
def df(spark, registers):
    return spark.createDataFrame(registers).repartition(3)


def test_statistics_are_pandas(df, registers):
    found = windsift.describe_variables(df, exact=True, **KEYS).toPandas().set_index(["unit", "variable"]).sort_index()
    expected = registers.melt("unit", [OIL, *INPUTS]).groupby(["unit", "variable"]).value.describe()
    names = ["count", "mean", "sd", "min", "q1", "median", "q3", "max"]
    np.testing.assert_allclose(found[names].to_numpy(float), expected, rtol=1e-12)
    assert found.missing[1, "air"] == 30


def test_the_audit_is_scikit_learns_and_says_why_a_turbine_has_none(df, registers):
    audit = windsift.audit_filters(df, target=OIL, inputs=INPUTS, train_until=SPLIT, state="hot", components=2, **KEYS)
    found = audit.toPandas().set_index(["unit", "filter"])
    own = registers[registers.unit == 2]
    train, test = own[own.stamp < SPLIT], own[own.stamp >= SPLIT].dropna()
    values = train[[OIL, *INPUTS]]
    lost = ((values - values.mean()).abs() > 3 * values.std()).any(axis=1)
    kept = train[~lost].dropna()
    error = np.mean((PLSRegression(2).fit(kept[INPUTS], kept[OIL]).predict(test[INPUTS]) - test[OIL]) ** 2)
    assert found.loc[(2, "esd"), ["mse_test", "faults_lost_share"]].tolist() == pytest.approx(
        [error, lost[train.hot].mean()]
    )
    assert "2 usable registers" in found.reason[3, "none"]


def test_stored_models_predict_as_scikit_learn(spark, df, registers, tmp_path):
    windsift.train_pls(df, target=OIL, inputs=INPUTS, components=1, train_until=SPLIT, **KEYS).write.parquet(
        str(tmp_path / "m")
    )
    models = spark.read.parquet(str(tmp_path / "m"))
    scored = windsift.predict_pls(df, models).toPandas()
    assert list(scored) == [*registers, "expected", "residual"]
    assert len(scored) == len(registers)
    own = scored[scored.unit == 1].dropna(subset=INPUTS)
    peer = PLSRegression(1).fit(own[own.stamp < SPLIT][INPUTS], own[own.stamp < SPLIT][OIL])
    np.testing.assert_allclose(own.residual, own[OIL] - peer.predict(own[INPUTS]), atol=1e-9)
    assert (scored.expected.isna() == (scored.air.isna() | (scored.unit == 3))).all()
    with pytest.raises(windsift.ConfigError, match="no column air"):
        windsift.predict_pls(df.drop("air"), models)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"inputs": ["airr"]}, "Did you mean air"),
        ({"inputs": [OIL]}, "other than the target"),
        ({"components": 0}, "components: give a whole number"),
        ({"train_until": "soon"}, "train_until"),
    ],
)
@pytest.mark.parametrize("function", ["audit_filters", "train_pls"])
def test_wrong_arguments_say_the_way_out(df, function, arguments, message):
    with pytest.raises(windsift.ConfigError, match=message):
        getattr(windsift, function)(df, **{"target": OIL, "inputs": INPUTS, **KEYS, **arguments})
