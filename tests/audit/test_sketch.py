import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from windsift.audit.methods.sketch import merge, shrink, sketch_of, spread_of

SHAPES = {
    "gaussian": lambda rng, n: rng.normal(50, 8, n),
    "power curve": lambda rng, n: np.clip(rng.weibull(2, n) ** 3 * 900 - 150, 0, 2000),
    "two modes": lambda rng, n: rng.normal(0, 1, n) + 100 * rng.integers(0, 2, n),
    "integer sensor": lambda rng, n: np.round(rng.normal(50, 8, n)),
    "large mean": lambda rng, n: rng.normal(1e9, 1, n),
    "one wild value": lambda rng, n: np.append(rng.normal(50, 8, n - 1), 3.4e38),
    "constant": lambda rng, n: np.full(n, 0.1),
}
quick = settings(max_examples=120, deadline=None, derandomize=True, database=None)
readings = st.one_of(st.floats(-1e6, 1e6), st.integers(-3, 3).map(float), st.sampled_from([np.nan, np.inf, -np.inf]))


def rank_miss(values, found, share):
    """How far, as a share of the values, `found` is from being their `share` quantile."""
    return max(np.mean(values < found) - share, share - np.mean(values <= found), 0)


def merged_at_random(parts, rng, rank_error):
    sketches = [shrink(sketch_of(part), rank_error) for part in parts]
    while len(sketches) > 1:
        rng.shuffle(sketches)
        sketches.append(shrink(merge([sketches.pop(), sketches.pop()]), rank_error))
    return sketches[0]


@quick
@given(st.lists(st.lists(readings, max_size=30), min_size=1, max_size=5))
def test_unshrunk_sketches_merge_to_numpys_results(parts):
    spread = spread_of(merge([sketch_of(np.array(part)) for part in parts]), interpolate=True)
    values = np.array([value for part in parts for value in part if np.isfinite(value)])
    assert spread.n == len(values)
    if not len(values):
        assert np.isnan(spread[1:]).all()
        return
    sd = values.std(ddof=1) if len(values) > 1 else np.nan
    quartiles, mad = np.quantile(values, [0.25, 0.5, 0.75]), stats.median_abs_deviation(values)
    np.testing.assert_allclose(spread[1:9], [values.mean(), sd, values.min(), values.max(), *quartiles, mad], atol=1e-8)


@quick
@given(
    shape=st.sampled_from(sorted(SHAPES)),
    n=st.integers(2, 40_000),
    parts=st.integers(1, 12),
    order=st.sampled_from(["as drawn", "rising", "falling"]),
    rank_error=st.sampled_from([0.001, 0.01, 0.1]),
    seed=st.integers(0, 2**32),
)
def test_rank_error_holds_for_any_partition_and_order_of_merges(shape, n, parts, order, rank_error, seed):
    rng = np.random.default_rng(seed)
    values = SHAPES[shape](rng, n)
    values = {"as drawn": values, "rising": np.sort(values), "falling": np.sort(values)[::-1]}[order]
    sketch = merged_at_random(np.split(values, np.sort(rng.integers(0, n, parts - 1))), rng, rank_error)
    spread = spread_of(sketch)
    assert sketch.rank_error <= rank_error
    for found, share in ((spread.q1, 0.25), (spread.median, 0.5), (spread.q3, 0.75)):
        assert found in values
        assert rank_miss(values, found, share) <= sketch.rank_error + 1e-12
    assert rank_miss(np.abs(values - spread.median), spread.mad, 0.5) <= sketch.rank_error + 1e-12
    assert (spread.n, spread.min, spread.max) == (n, values.min(), values.max())
    assert spread.mean == pytest.approx(values.mean(), rel=1e-12, abs=1e-12)
    assert spread.sd == pytest.approx(values.std(ddof=1), rel=1e-6, abs=1e-12)


def test_a_constant_has_no_spread_at_all():
    spread = spread_of(merge([sketch_of(np.full(n, 0.1)) for n in (3, 1001, 7)]))
    assert (spread.mean, spread.sd, spread.q3 - spread.q1, spread.mad) == (0.1, 0, 0, 0)


def test_an_integer_sensor_stays_exact():
    values = SHAPES["integer sensor"](np.random.default_rng(0), 200_000)
    sketch = merge([shrink(sketch_of(part)) for part in np.split(values, 4)])
    assert sketch.rank_error == 0
    assert spread_of(sketch).mad == stats.median_abs_deviation(values)


@pytest.mark.parametrize("n", [50_000, 2_000_000])
def test_a_shrunk_sketch_does_not_grow_with_the_values(n):
    assert len(shrink(sketch_of(np.random.default_rng(0).normal(size=n))).values) < 2200
