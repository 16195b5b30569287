import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from windsift.core.states import close_open_events, label_states

STEP = np.timedelta64(10, "m")


def at(*minutes):
    return np.datetime64("2020-01-01", "us") + np.array([np.timedelta64(minute, "m") for minute in minutes], "m8[m]")


@given(
    st.sets(st.integers(0, 200), max_size=25),
    st.lists(st.tuples(st.integers(-20, 220), st.integers(0, 40), st.sampled_from([1, 2])), max_size=8),
)
def test_a_register_takes_the_highest_state_that_overlaps_it(minutes, events):
    minutes = sorted(minutes)

    def overlaps(minute, start, length):
        return start < minute + 10 and (start + length > minute if length else start >= minute)

    expected = [max((level for s, n, level in events if overlaps(minute, s, n)), default=0) for minute in minutes]
    start, end = at(*(s for s, _, _ in events)), at(*(s + n for s, n, _ in events))
    level = np.array([level for _, _, level in events])
    assert list(label_states(at(*minutes), STEP, start, end, level, np.ones(len(minutes), bool))) == expected


def test_outside_the_log_the_state_is_unknown():
    states = label_states(at(0, 10, 20), STEP, at(0), at(15), np.array([2]), np.array([False, True, True]))
    assert list(states) == [-1, 2, 0]


def test_an_open_event_lasts_until_the_turbine_produces():
    time, running = at(0, 10, 20, 30, 40), np.array([True, False, False, True, False])
    ends = close_open_events(at(5, 12, 41, 12), at("NaT", "NaT", "NaT", 14), time, STEP, running)
    assert list(ends) == list(at(5, 30, 50, 14))
