"""The backtest's rules and baselines, against values worked out on paper."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from windsift.monitoring.backtest.baselines import Watched, over_fixed_limit, random_alerts
from windsift.monitoring.backtest.matching import (
    Costs,
    Failure,
    Protocol,
    Spell,
    covered,
    failure_numbers,
    failure_saving,
    joined,
    outcome_of,
    spells_of,
)

RULES = Protocol()


def test_lines_under_thirty_days_apart_are_one_failure():
    assert failure_numbers(np.array([0, 29, 58, 88, 88, 200]), RULES).tolist() == [0, 0, 0, 1, 1, 2]


@pytest.mark.parametrize(
    ("spell", "verdict", "outcome"),
    [
        (Spell(30, 41), None, "warning"),
        (Spell(30, 40), None, "false_alert"),
        (Spell(98, 99), "false_alarm", "warning"),
        (Spell(99, 105), None, "late"),
        (Spell(111, 120), None, "false_alert"),
        (Spell(111, 120), "confirmed", "confirmed"),
        (Spell(240), None, "false_alert"),
        (Spell(241), None, "undecided"),
        (Spell(241), "accepted", "undecided"),
        (Spell(241), "sensor", "false_alert"),
    ],
)
def test_what_an_alert_turned_out_to_be(spell, verdict, outcome):
    assert outcome_of(spell, [Failure(100, 110)], 300, verdict, RULES) == outcome


def test_saving_grows_with_the_lead_up_to_sixty_days_and_a_miss_costs_the_replacement():
    savings = failure_saving(np.array([15, 60, 90, np.nan]), Costs(100_000, 20_000, 5_000), RULES)
    assert savings.tolist() == [20_000, 80_000, 80_000, -100_000]


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(1, 6))))
def test_joined_spells_are_the_runs_of_their_days(pairs):
    spells, days = [Spell(start, start + length) for start, length in pairs], np.arange(40)
    assert joined(spells) == spells_of(days, covered(spells, days))


def test_fixed_limit_needs_three_days_each_way():
    means = np.array([9, 9, 1, 9, 9, 9, 1, 9, 1, 1, 1, 1])
    assert over_fixed_limit(np.arange(12), means > 5, 3) == [Spell(5, 10)]


def test_random_alerts_fare_as_their_share_of_the_days():
    costs = Costs(600, 0, 10)
    watched = [Watched(0, 364, (Failure(200, 200),), costs), Watched(0, 364, (), costs)]
    draws, starts = random_alerts([10], watched, 364, RULES, 20_000, seed=0), 356
    assert draws.warned.mean() == pytest.approx(0.5 * (59 + 9) / starts, abs=0.006)
    assert draws.undecided_alerts.mean() == pytest.approx(51 / starts, abs=0.006)
    assert (draws.warned + draws.false_alerts + draws.undecided_alerts + draws.late_alerts == 1).all()
    leads = np.minimum(np.arange(2, 70), 60)
    expected = 0.5 * (10 * leads + 600).sum() / starts - 600 - 10 * draws.false_alerts.mean()
    assert draws.saving.mean() == pytest.approx(expected, abs=6)
