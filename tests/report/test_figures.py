"""The figures, as a notebook gets them. What each shows is tested with its feature."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import windsift
from support.report_fleet import REPAIRED
from windsift.report.style import compact


@pytest.fixture(scope="module")
def figures(planted):
    sections = ("overview", "alerts", "audit", "search", "backtest", "quality")
    return {section: windsift.figures(planted, section, turbine=REPAIRED) for section in sections}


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


@given(st.floats())
def test_a_shortened_number_is_close_or_a_gap(value):
    (short,) = compact([value])
    assert short == pytest.approx(value, rel=1e-3) if np.isfinite(value) else short is None
