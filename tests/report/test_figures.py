"""The figures, as a notebook gets them: Plotly accepts each, and each shows the tables' numbers."""

from datetime import date, timedelta

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import windsift
from support.fleet import table
from support.report_fleet import OIL, REPAIRED, WARMING
from windsift.monitoring.report.health_map import spells
from windsift.report.style import compact


@pytest.fixture(scope="module")
def figures(planted):
    sections = ("overview", "alerts", "audit", "search", "backtest", "quality")
    return {section: windsift.figures(planted, section, turbine=REPAIRED) for section in sections}


def find(figures, *words):
    return next(figure for title, figure in figures.items() if all(word in title for word in words))


def named(figure, name):
    return next(trace for trace in figure.data if (trace.name or "").startswith(name))


def rows_of(config, name, **equal):
    rows = table(config, name)
    return rows[np.logical_and.reduce([rows[column] == value for column, value in equal.items()])]


def test_a_notebook_gets_the_pages_figures(planted, report):
    for section in ("overview", "alerts", "backtest", "quality"):
        assert len(windsift.figures(planted, section)) == len(report.figures[section])


def test_one_turbine_leaves_out_the_others(figures):
    assert all(figures.values())
    assert all(REPAIRED in title for title in figures["alerts"])
    assert not any("007" in title for title in [*figures["audit"], *figures["search"]])


@pytest.mark.parametrize(
    ("wrong", "offered"), [({"section": "audits"}, "backtest"), ({"farm": "south"}, "north"), ({"turbine": "7"}, "007")]
)
def test_a_wrong_name_is_answered_with_the_right_ones(planted, wrong, offered):
    with pytest.raises(windsift.ConfigError, match=offered):
        windsift.figures(planted, **{"section": "audit"} | wrong)


def test_evidence_shows_the_stored_days_in_the_users_name_and_unit(planted):
    figure = find(windsift.figures(planted, "alerts", turbine=WARMING), "real and expected")
    health = rows_of(planted, "health", turbine=WARMING, target=OIL)
    assert list(named(figure, "Real").x) == [day.isoformat() for day in health["day"]]
    np.testing.assert_allclose(np.array(named(figure, "Expected").y, float), health["expected"], rtol=1e-3)
    assert figure.layout.yaxis.title.text == "&lt;i&gt;Oil&lt;/i&gt; &amp; Temp (°C)"
    assert figure.layout.shapes[0].x0 == rows_of(planted, "alerts", turbine=WARMING)["raised"].item().isoformat()


def test_audit_pictures_show_the_audits_figures(planted, figures):
    audit = rows_of(planted, "filter_audit", target=OIL, filter="hampel")
    own = audit[audit["turbine"] == REPAIRED].iloc[0]
    ratios = named(find(figures["audit"], OIL, "MSE ratios"), "Hampel")
    np.testing.assert_allclose(sorted(ratios.y), sorted(audit["mse_ratio"]), rtol=1e-3)
    histogram = find(figures["audit"], OIL, "train values")
    assert sum(sum(trace.y) for trace in histogram.data if trace.type == "bar") == 50 * 144
    np.testing.assert_allclose(
        named(histogram, "Hampel").x[::3], own[["target_low", "target_high"]].tolist(), rtol=1e-3
    )
    line = named(find(figures["audit"], OIL, "Hampel ·", "real: test"), "Fitted")
    assert np.degrees(np.arctan(np.diff(line.y) / np.diff(line.x))) == pytest.approx(own["angle_test"], abs=0.1)


def test_point_classes_differ_in_shape_as_well_as_colour(figures):
    points = [
        trace for trace in find(figures["audit"], OIL, "Hampel ·", "Point classes").data if trace.mode == "markers"
    ]
    assert len({trace.marker.symbol for trace in points}) == len({trace.marker.color for trace in points}) >= 3


@pytest.mark.parametrize(("protocol", "score"), [("paper", "cr"), ("forecast", "balanced_accuracy")])
def test_search_pictures_show_the_protocols_own_score_beside_the_baselines(planted, figures, protocol, score):
    rows = rows_of(planted, "subsets", turbine=REPAIRED, protocol=protocol, evaluation="splits", rank=1)
    criteria = find(figures["search"], protocol, "criteria beside")
    for method, name in {"search": "Search", "cmi": "cmi", "always_normal": "Always", "power_alone": "Power"}.items():
        stored = 100 * rows[(rows["method"] == method) & (rows["k"] == 1)][score].to_numpy()
        np.testing.assert_allclose(named(criteria, name).y[: len(stored)], stored, atol=0.01)
    pairs = rows[(rows["method"] == "search") & (rows["size"] == 2)]
    curve = named(find(figures["search"], protocol, "against k: the search"), "2 variables")
    np.testing.assert_allclose(curve.y, 100 * pairs[score], atol=0.01)


def test_animation_adds_a_day_a_frame_until_it_holds_every_register(planted, figures):
    animation = find(figures["search"], "paper", "day by day")
    assert [frame.name for frame in animation.frames] == [str(days) for days in range(21, 0, -1)]
    sizes = [sum(x is not None for trace in frame.data[:-1] for x in trace.x) for frame in animation.frames]
    assert np.all(np.diff(sizes) > 0)
    assert sizes[-1] == len(rows_of(planted, "lead_ups", turbine=REPAIRED, protocol="paper")["x"].item())


STATUSES = ["alert", "sensor_fault", "watch", "not_assessed", "normal", None]


@given(st.lists(st.tuples(st.sampled_from(STATUSES), st.sampled_from(STATUSES)), min_size=1, max_size=30))
def test_map_shows_each_days_worst_status_and_normal_only_if_every_target_was(days):
    first = date(2023, 1, 1)
    rows = [
        ("T1", subsystem, first + timedelta(number), status)
        for number, pair in enumerate(days)
        for subsystem, status in zip("ab", pair, strict=True)
        if status
    ]
    schema = pa.schema({"turbine": pa.string(), "subsystem": pa.string(), "day": pa.date32(), "status": pa.string()})
    health = pa.Table.from_pylist([dict(zip(schema.names, row, strict=True)) for row in rows], schema)
    found = spells(health, ["T1", "T2"], 2, first, first + timedelta(len(days) - 1))

    def expected(pair):
        findings = [status for status in STATUSES[:3] if status in pair]
        return findings[0] if findings else ["not_assessed", "partly_assessed", "normal"][pair.count("normal")]

    assert [spell.status for spell in found["T1"] for _ in range(spell.days)] == list(map(expected, days))
    assert [(spell.status, spell.days) for spell in found["T2"]] == [("not_assessed", len(days))]


@given(st.floats())
def test_a_shortened_number_is_close_or_a_gap(value):
    (short,) = compact([value])
    assert short == pytest.approx(value, rel=1e-3) if np.isfinite(value) else short is None
