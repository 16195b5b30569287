"""The audit's section of the report: its figures show the tables' numbers."""

import numpy as np
import pytest

import windsift
from support.report_fleet import OIL, REPAIRED, find, named, rows_of


@pytest.fixture(scope="module")
def figures(planted):
    return windsift.figures(planted, "audit", turbine=REPAIRED)


def test_audit_pictures_show_the_audits_figures(planted, figures):
    audit = rows_of(planted, "filter_audit", target=OIL, filter="hampel")
    own = audit[audit["turbine"] == REPAIRED].iloc[0]
    ratios = named(find(figures, OIL, "MSE ratios"), "Hampel")
    np.testing.assert_allclose(sorted(ratios.y), sorted(audit["mse_ratio"]), rtol=1e-3)
    histogram = find(figures, OIL, "train values")
    assert sum(sum(trace.y) for trace in histogram.data if trace.type == "bar") == 50 * 144
    np.testing.assert_allclose(
        named(histogram, "Hampel").x[::3], own[["target_low", "target_high"]].tolist(), rtol=1e-3
    )
    line = named(find(figures, OIL, "Hampel ·", "real: test"), "Fitted")
    assert np.degrees(np.arctan(np.diff(line.y) / np.diff(line.x))) == pytest.approx(own["angle_test"], abs=0.1)


def test_point_classes_differ_in_shape_as_well_as_colour(figures):
    points = [trace for trace in find(figures, OIL, "Hampel ·", "Point classes").data if trace.mode == "markers"]
    assert len({trace.marker.symbol for trace in points}) == len({trace.marker.color for trace in points}) >= 3
