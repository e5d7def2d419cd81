"""ntfy and Pushover, against stand-ins."""

import json
import logging
from itertools import pairwise

import pytest

from device_runtime.events import FaultCode, Prolonged, Seizure, Sustained
from firmware_bridge.links.web import client
from tests.support.alert_services import APP_TOKEN, DAY_S, USER_KEY
from tests.support.household import TOPIC, Household, blind, write_secrets
from tests.support.hub_rig import alarm


class Carer:
    """One service, as the person with the phone meets it."""

    def __init__(self, service, link, inbox, loudest):
        self.service, self.link, self.inbox, self._loudest = service, link, inbox, loudest

    def alarms(self):
        return [message for message in self.inbox if message["priority"] == self._loudest]

    def quiet(self):
        return [message["title"] for message in self.inbox if message["priority"] < self._loudest]

    def answer(self):
        message = self.alarms()[-1]
        self.service.press(message) if "actions" in message else message.update(acknowledged=1)


@pytest.fixture
def carers(ntfy, pushover):
    return (
        Carer(ntfy, f"ntfy:{ntfy.url}/{TOPIC}", ntfy.topics[TOPIC], 5),
        Carer(pushover, "pushover:carer", pushover.messages, 2),
    )


@pytest.fixture(params=["ntfy", "pushover"])
def carer(request, carers):
    return carers[request.param == "pushover"]


@pytest.fixture
def set_up(clock, secrets):
    return lambda *links, **options: Household(clock, links, secrets=secrets, **options)


@pytest.fixture
def home(set_up, carer):
    return set_up(carer.link)


def test_an_alarm_is_stored_then_sent_and_the_carers_answer_ends_it(home, carer):
    home.bridge.stage([alarm(7)])
    home.work()
    assert not carer.inbox
    home.turn()
    (message,) = carer.alarms()
    assert "from 10 min from now until 40 min from now" in message["message"]
    home.wait(20)
    assert not home.of_type("acknowledged")
    carer.answer()
    home.wait(10)
    (answer,) = home.of_type("acknowledged")
    assert (answer.id, answer.link) == (7, home.bridge.status()["links"][0]["link"])
    home.wait(3000, step_s=20)
    assert len(carer.inbox) == 1
    assert not home.of_type("fault")


def test_an_answer_to_a_message_from_before_a_restart_counts(home, carer):
    home.turn(alarm())
    home.restart(after_s=5)
    carer.answer()
    home.wait(10)
    assert (len(home.of_type("acknowledged")), len(carer.inbox)) == (1, 1)


def test_an_unanswered_alarm_keeps_sounding_for_its_whole_period(set_up, carers, pushover):
    home = set_up(*(carer.link for carer in carers))
    home.turn(alarm())
    for _ in range(2400 // 5 - 1):
        home.wait(5)
        assert pushover.ringing()
    times_s = [message["time"] for message in carers[0].alarms()]
    assert max(b - a for a, b in pairwise([*times_s, home.clock()])) <= 120
    home.wait(60)
    assert not pushover.ringing()


def test_an_answer_elsewhere_cancels_pushover_even_if_its_receipt_was_lost(set_up, pushover):
    home = set_up("pushover:carer")
    pushover.harm = "lose"
    home.turn(alarm())
    pushover.harm = None
    assert pushover.ringing()
    home.bridge.acknowledge()
    home.turn()
    assert not pushover.ringing()


def test_a_mute_silences_and_the_alarm_sounds_when_it_ends(home, carer, pushover):
    home.turn(alarm())
    home.bridge.mute(600)
    home.turn(blind())
    home.wait(595)
    assert (len(carer.inbox), pushover.ringing()) == (1, [])
    home.wait(5)
    assert (len(carer.alarms()), carer.quiet()) == (2, ["Not watching"])


def test_an_alarm_sounds_again_after_a_crash_that_outlasts_the_mute(home, carer):
    home.turn(alarm())
    home.bridge.mute(60)
    home.turn()
    home.restart(after_s=61)
    home.turn()
    assert len(carer.alarms()) == 2


def test_pushover_is_sent_again_if_it_gave_up_sooner_than_the_device_thinks(set_up, pushover):
    home = set_up("pushover:carer")
    home.turn(alarm())
    pushover.messages[0]["until_s"] = 0
    home.wait(40)
    assert len(pushover.ringing()) == 1


def test_an_alarm_that_was_muted_to_its_end_is_not_reported_as_missed(home, carer):
    home.bridge.mute(3000)
    home.turn(alarm())
    home.wait(3100, step_s=25)
    assert not carer.inbox


def test_help_and_a_long_seizure_pass_every_mute_and_delay(set_up, carer):
    home = set_up(f"after 5 min {carer.link}", sound_on_seizures="sustained")
    home.bridge.mute(3600)
    home.bridge.call_for_help()
    home.turn(Seizure(0, 10), Sustained(0, 30), Prolonged(0, 300))
    titles = [message["title"] for message in carer.alarms()]
    assert titles == ["Call for help", "Seizure for over five minutes"]


def test_each_carer_is_called_in_turn_and_a_restart_keeps_the_delay(set_up, carers):
    near, far = carers
    home = set_up(f"after 1 min {near.link}", f"after 300 s {far.link}", sound_on_seizures=True)
    home.turn(Seizure(0, 15))
    home.wait(30)
    home.restart(after_s=20)
    home.wait(5)
    assert not near.inbox
    home.wait(5)
    assert len(near.alarms()) == 1
    home.wait(235)
    assert not far.inbox
    home.wait(5)
    assert len(far.alarms()) == 1
    far.answer()
    home.turn(alarm())
    home.wait(60)
    near.answer()
    home.wait(600)
    assert (len(home.of_type("acknowledged")), len(far.inbox)) == (2, 1)


def test_blindness_is_told_once_and_quietly_and_so_is_its_end(home, carer):
    home.turn(blind())
    home.wait(600)
    home.restart()
    home.wait(70)  # The device takes a minute to find out again.
    home.turn(blind())
    home.wait(600)
    assert carer.quiet() == ["Not watching"]
    home.turn(blind(False))
    home.wait(600)
    assert (carer.quiet(), carer.alarms()) == (["Not watching", "Watching again"], [])


def test_a_loop_that_has_stopped_is_blindness_even_with_the_headset_off(home, carer):
    home.bridge.set_headset_off(True)
    home.turn(blind())
    home.restart()
    home.turn(blind())
    home.wait(600)
    assert not carer.inbox
    home.clock.now_s += 31
    home.work()
    assert carer.quiet() == ["Not watching"]


def test_a_signal_that_comes_and_goes_all_day_is_not_told_each_time(home, carer):
    for turn in range(401):
        home.turn(blind(turn % 2 == 0))
        home.clock.now_s += 25
    assert len(carer.inbox) == 11
    assert carer.quiet()[-1] == "Not watching"


@pytest.mark.parametrize(
    "harm", [400, 401, 429, 500, 503, "hang", "drip", "flood", "cut", "lose", "portal", "redirect"]
)
def test_a_failure_is_a_fault_without_secrets_and_the_alarm_arrives_after_it(
    home, carer, harm, healthchecks, monkeypatch, caplog
):
    caplog.set_level(logging.DEBUG)
    carer.service.harm, carer.service.location = harm, healthchecks.url
    with monkeypatch.context() as patch:
        if harm in ("hang", "drip"):
            patch.setattr(client, "TIME_LIMIT_S", 0.05)
        home.turn(alarm())
    assert [(f.code, f.active) for f in home.of_type("fault")] == [(FaultCode.LINK, True)]
    shown = json.dumps([home.bridge.status(), home.saved, [item.to_dict() for item in home.heard]])
    assert not any(secret in shown + caplog.text for secret in (TOPIC, APP_TOKEN, USER_KEY))
    assert not healthchecks.requests
    carer.service.harm = None
    home.wait(70)
    assert carer.alarms()
    assert not home.problem()


def test_a_refusal_is_not_hammered_and_a_busy_service_gets_five_seconds(home, carer):
    for harm, most in [(400, 6), (500, 30)]:
        carer.service.harm = harm
        carer.service.requests.clear()
        home.restart()
        home.turn(alarm())
        home.wait(300, step_s=1)
        home.bridge.acknowledge()
        home.turn()
        sends = [r.at_s for r in carer.service.requests if b"Seizure" in r.body]
        assert 2 < len(sends) <= most
        assert min(b - a for a, b in pairwise(sends)) >= 5


def test_an_alarm_that_ends_during_an_outage_arrives_as_missed(home, carer):
    carer.service.harm = 503
    home.turn(alarm())
    home.restart(after_s=3000)
    carer.service.harm = None
    home.wait(300)
    assert (carer.quiet(), carer.alarms()) == (["Missed alarm"], [])


def test_one_links_failure_is_told_on_the_other_and_all_failing_is_a_fault(set_up, carers):
    broken, other = carers
    home = set_up(broken.link, other.link)
    broken.service.harm = 500
    home.wait(400)
    assert other.quiet() == ["An alarm link has failed"]
    other.service.harm = 500
    while not home.problem(1):
        home.wait(5)
    home.wait(290)
    assert FaultCode.UNREACHED not in {fault.code for fault in home.of_type("fault")}
    home.wait(10)
    broken.service.harm = other.service.harm = None
    home.wait(100)
    assert [f.active for f in home.of_type("fault") if f.code == "unreached"] == [True, False]
    assert (other.quiet()[1:], broken.quiet()) == (["All alarm links work"], [])


def test_a_spent_quota_stays_a_fault_although_the_service_answers(home, carer):
    carer.service.daily = carer.service.left = 0
    home.turn(alarm())
    home.bridge.acknowledge()
    home.wait(900)
    assert "quota is spent" in home.problem()


@pytest.mark.slow
def test_a_day_of_unanswered_alarms_leaves_ntfy_quota_for_every_one(set_up, carers, ntfy):
    home = set_up(carers[0].link)
    for number in range(48):
        before = len(carers[0].inbox)
        home.turn(alarm(number))
        assert "from 10 min from now" in carers[0].inbox[before]["message"]
        home.wait(DAY_S / 48 - 30, step_s=59)
        home.restart()
    assert not home.of_type("fault")
    assert 150 < sum(ntfy.published.values()) <= 200


def test_a_forged_or_replayed_answer_answers_nothing(set_up, carers, ntfy):
    home, carer = set_up(carers[0].link), carers[0]
    home.turn(alarm(1))
    carer.answer()
    home.wait(5)
    home.turn(alarm(1))
    first, second = carer.alarms()
    assert second["actions"][0]["body"] not in json.dumps(home.saved)
    ntfy.press(first)
    standing = home.saved["notices"][-1]
    for guess in ("ack", "1", str(standing["key"]), standing["salt"], *["é" * 2000] * 20):
        ntfy.post(f"{TOPIC}-ack", guess)
    home.restart()
    home.wait(20)
    assert len(home.of_type("acknowledged")) == 1
    ntfy.press(second)
    home.wait(20)
    assert len(home.of_type("acknowledged")) == 2


def test_a_token_is_sent_but_never_published_and_mending_the_file_is_enough(set_up, ntfy, secrets):
    ntfy.token = "tk_right"
    home = set_up("ntfy:carer")
    home.turn(alarm())
    assert "no section [ntfy.carer]" in home.problem()
    for token, problem in [("tk_wrong", "HTTP 401"), ("tk_right", "")]:
        write_secrets(secrets, f'[ntfy.carer]\nurl = "{ntfy.url}/{TOPIC}"\ntoken = "{token}"')
        home.turn()
        assert problem in home.problem()
    (message,) = ntfy.topics[TOPIC]
    assert "tk_" not in json.dumps(message)
    assert (ntfy.press(message), home.problem()) == (200, "")


def test_a_mistyped_topic_is_no_fault_and_its_correction_gets_the_next_alarm(set_up, ntfy, secrets):
    home = set_up("ntfy:carer")
    for topic in ("mistyped", TOPIC):
        write_secrets(secrets, f'[ntfy.carer]\nurl = "{ntfy.url}/{topic}"')
        home.turn(alarm())
        assert (len(ntfy.topics[topic]), home.problem()) == (1, "")
    secrets.write_text("[ntfy.car")
    home.turn(alarm())
    assert len(ntfy.topics[TOPIC]) == 2


def test_a_wrong_pushover_key_is_a_fault_before_any_alarm(set_up, secrets):
    secrets.write_text(secrets.read_text().replace(USER_KEY, "x" * 30))
    home = set_up("pushover:carer")
    home.turn()
    assert "check token and user" in home.problem()
