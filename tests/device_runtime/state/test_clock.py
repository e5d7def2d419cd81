from datetime import datetime, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st

from device_runtime.state.clock import (
    Anchor,
    ClockMap,
    ClockReading,
    Downtime,
    SystemClock,
    downtime,
)

NOON = datetime(2026, 3, 1, 12, tzinfo=timezone.utc).timestamp()
WALL = st.floats(0, 4e9)


@given(WALL, WALL, st.booleans(), st.booleans())
def test_within_one_boot_the_wall_clock_is_ignored(before_s, now_s, was_synced, is_synced):
    before = ClockReading("a", 100, before_s, was_synced)
    assert downtime(before, ClockReading("a", 130, now_s, is_synced)) == Downtime(30, True)


@given(WALL, WALL, st.sampled_from([(False, False), (True, False), (False, True)]))
def test_across_a_boot_an_unvouched_clock_is_ignored(before_s, now_s, synced):
    before = ClockReading("a", 10, before_s, synced[0])
    assert downtime(before, ClockReading("b", 25, now_s, synced[1])) == Downtime(25, False)


def test_across_a_boot_a_synchronised_clock_counts_unless_the_uptime_contradicts_it():
    before = ClockReading("a", 9000, NOON, True)
    assert downtime(before, ClockReading("b", 25, NOON + 7200, True)) == Downtime(7200, True)
    assert downtime(before, ClockReading("b", 25, NOON + 5, True)) == Downtime(25, False)


def test_the_system_clock_sees_time_pass_within_this_boot():
    clock = SystemClock()
    first = clock()
    assert 0 <= downtime(first, clock()).seconds < 60
    assert first.unix_s == pytest.approx(datetime.now().timestamp(), abs=60)


def test_a_phone_corrects_the_hours_before_it_connected_but_not_across_a_reboot():
    clock = ClockMap(
        [
            Anchor(0, NOON, "network", continues=False),
            Anchor(1000, 5000, "system", continues=False),
            Anchor(4000, NOON + 40_000, "phone"),
            Anchor(5000, 77, "system"),
        ]
    )
    assert [clock.at(t).timestamp() - NOON for t in (999, 1000, 6000)] == [999, 37_000, 42_000]
    assert clock.uncounted == [(1000, 36_000)]
    assert clock.stream_times(NOON + 37_500) == [1500]
    assert clock.stream_times(NOON + 20_000) == []
    assert clock.first_stream_time(NOON + 20_000) == 1000


def test_a_clock_that_was_set_back_read_the_same_twice():
    clock = ClockMap([Anchor(0, NOON, "system", False), Anchor(600, NOON, "system")])
    assert clock.stream_times(NOON + 60) == [60, 660]


def test_an_unknown_or_absurd_time_of_day_is_none():
    assert ClockMap([]).at(5) is None
    assert ClockMap([Anchor(0, 1e18, "phone")]).at(5) is None
