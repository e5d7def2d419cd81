from itertools import pairwise

import pytest

from device_runtime.events import Risk, Window
from tests.support.household import Household, blind


@pytest.fixture
def home(clock, healthchecks):
    return Household(clock, [f"heartbeat:{healthchecks.url}{healthchecks.CHECK}"])


def test_it_pings_each_minute_only_while_the_loop_turns_and_the_device_sees(home, healthchecks):
    pings_s = healthchecks.pings_s
    home.wait(300)
    assert [b - a for a, b in pairwise(pings_s)] == [60] * 4
    home.turn(blind())
    home.bridge.mute(3600)
    home.wait(300)
    assert len(pings_s) == 5
    home.turn(blind(False))
    assert len(pings_s) == 6
    home.clock.now_s += 60
    home.work()
    assert len(pings_s) == 6


def test_a_day_without_the_headset_calls_nobody(home, healthchecks):
    home.bridge.set_headset_off(True)
    home.turn(blind())
    home.wait(900)
    assert len(healthchecks.pings_s) == 16


def test_it_falls_silent_while_the_links_that_carry_alarms_are_broken(
    clock, healthchecks, pushover, secrets
):
    links = ["pushover:carer", f"heartbeat:{healthchecks.url}{healthchecks.CHECK}"]
    home, pushover.harm = Household(clock, links, secrets=secrets), 400
    home.wait(900)
    assert len(healthchecks.pings_s) == 5
    pushover.harm = None
    home.wait(60)
    assert len(healthchecks.pings_s) == 6


def test_a_service_that_keeps_crashing_does_not_ping(home, healthchecks):
    for _ in range(20):
        home.restart(after_s=5)
        home.wait(10)
    assert not healthchecks.pings_s
    home.turn(Window(10, True, None, 0, Risk.UNKNOWN))
    assert healthchecks.pings_s


def test_failing_pings_are_a_fault_and_stay_within_five_a_minute(home, healthchecks):
    healthchecks.harm = 500
    home.wait(60, step_s=1)
    assert "HTTP 500" in home.problem()
    assert len(healthchecks.requests) <= 5


def test_an_unknown_check_is_a_fault_although_its_status_is_200(clock, healthchecks):
    home = Household(clock, [f"heartbeat:{healthchecks.url}/mistyped"])
    home.turn()
    assert "does not know this check" in home.problem()
    assert "mistyped" not in home.problem()
