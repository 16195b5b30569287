import numpy as np
import pytest

from windsift.core.filters import Bounds
from windsift.core.plausible import Quantity, plausible_range, quantity_of, shared_range

CODES = np.array([-273, 850, 65535, -999.0])


def range_of(values, quantity=Quantity.OTHER):
    return plausible_range(*np.unique(values[np.isfinite(values)], return_counts=True), quantity)


@pytest.fixture
def bearing():
    return np.random.default_rng(0).normal(55, 8, 5000).round()


@pytest.mark.parametrize("quantity", [Quantity.TEMPERATURE, Quantity.OTHER])
@pytest.mark.parametrize("repeats", [0, 1, 5000])
def test_codes_go_and_heat_that_was_never_seen_stays(bearing, quantity, repeats):
    bounds = range_of(np.concatenate([bearing, np.repeat(CODES, repeats), [np.nan]]), quantity)
    assert bounds.excludes(CODES).all()
    assert not bounds.excludes(np.array([-30, 95, 180.0])).any()


def test_a_code_that_the_variable_really_passes_through_stays():
    power = np.clip(np.random.default_rng(0).weibull(2, 5000) ** 3 * 400 - 20, -20, 850).round()
    bounds = range_of(np.append(power, [-999, 65535]))
    assert bounds.excludes(np.array([850, 900, -999, 65535.0])).tolist() == [False, False, True, True]


def test_averages_with_a_code_in_them_go_too(bearing):
    assert range_of(np.append(bearing, [65535, 6600, 30_000])).high < 6600


def test_a_wild_value_that_is_no_known_code_goes(bearing):
    assert range_of(np.append(bearing, 3.4e38)).high < 850


def test_a_rare_state_is_not_impossible():
    pitch = np.append(np.random.default_rng(0).uniform(-2, 20, 5000), 90)
    assert not range_of(pitch).excludes(pitch).any()


def test_a_stop_that_the_train_part_never_saw_is_not_impossible():
    running = np.random.default_rng(0).uniform(1000, 1800, 5000)
    for quantity in (Quantity.SPEED, Quantity.OTHER):
        assert range_of(running, quantity).excludes(np.array([-0.5, 0, -999])).tolist() == [False, False, True]


def test_kelvin_is_not_taken_for_celsius(bearing):
    assert not range_of(bearing + 273.15, Quantity.TEMPERATURE).excludes(bearing + 273.15).any()


def test_a_constant_or_empty_variable_gets_no_range():
    assert range_of(np.zeros(100)) is None
    assert range_of(np.full(100, np.nan), Quantity.TEMPERATURE) is None


def test_names_that_say_temperature():
    names = [
        "Gear_Oil_Temp_Avg",
        "Generator_bearing_tem_drive",
        "Bearing (°C)",
        "齿轮箱油温",
        "System_load",
        "Attempts",
    ]
    assert [quantity_of(name) is Quantity.TEMPERATURE for name in names] == [True] * 4 + [False] * 2


def test_a_farms_range_keeps_every_turbine_and_still_removes_the_codes():
    bounds = shared_range([Bounds(-150, 5000), Bounds(-600, 7000)], Bounds(-30, 2000), [-273.0])
    assert -273 < bounds.low < -30
    assert bounds.high == 7000
