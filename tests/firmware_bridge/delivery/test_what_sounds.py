"""Seizure stages, calls for help, delays and blindness, also as the first receivers read them."""

import pytest

from device_runtime.errors import InputError
from device_runtime.events import Fault, FaultCode, Prolonged, Risk, Seizure, Sustained, Window
from firmware_bridge import Bridge
from firmware_bridge.delivery.feed import Feed
from firmware_bridge.wire import protocol
from firmware_bridge.wire.protocol import Acknowledge, Help, Notice, Receipt, Settings
from tests.support.cable import wait_for
from tests.support.household import blind
from tests.support.hub_rig import Clock, Rig, alarm

STAGES = [Seizure(100, 112), Sustained(100, 130), Prolonged(100, 400)]


def first_receiver(rig):
    """What the protocol's first page told an app to make of the bytes: (sounds, may be blind)."""
    rig.say(protocol.Replay(0))
    sent = [protocol.encode(message) for message in iter(rig.feed.next, None)]
    (status,) = (data for data in sent if data[0] == 0x12)
    flags = [data[19] for data in sent if data[0] == 0x11 and not data[19] & 0x30]
    loud = any(flag & 0x0F != 1 or not flag & 0x40 for flag in flags)
    # stalled, gap, nan, flat, railed, engine and unusable
    blinding = int.from_bytes(status[7:11], "little") & 0b100_0000_1001_1111
    return loud and status[11:13] == b"\0\0", bool(blinding)


@pytest.mark.parametrize("muted", [False, True])
@pytest.mark.parametrize(
    ("sound", "loud"), [(False, "---"), ("sustained", "-++"), (True, "+++")], ids=str
)
def test_each_stage_sounds_by_choice_and_only_the_last_passes_a_mute(sound, loud, muted):
    for event, sign in zip(STAGES, "--" + loud[2] if muted else loud, strict=True):
        rig = Rig(sound_on_seizures=sound)
        rig.hub.mute(600 * muted, "phone")
        rig.turn(event)
        (notice,) = rig.sent(Notice)
        assert (notice.kind, notice.t, notice.silent) == (event.type, 100, sign == "-")
        assert first_receiver(rig) == (sign == "+", False)


def test_an_answer_covers_the_earlier_stages_of_that_seizure_and_never_a_later_one():
    rig = Rig(sound_on_seizures="sustained")
    rig.turn(Seizure(40, 50), *STAGES)
    keys = {notice.kind: notice.key for notice in rig.sent(Notice)}
    rig.say(Acknowledge(keys["sustained"]))
    assert [(n.kind, n.t) for n in rig.hub.standing()] == [("seizure", 40), ("prolonged", 100)]


def test_a_call_for_help_is_stored_first_and_passes_the_mute_which_then_returns():
    rig = Rig()
    late = Feed(rig.hub, "late", delay_s=300)
    rig.hub.mute(600, "phone")
    for key in (7, 7, 8):
        rig.say(Help(key))
    rig.hub.release()
    assert not rig.sent(Notice)
    assert [item.type for item in rig.turn()] == ["muted", "help"]
    assert Receipt(7) in rig.sent()
    assert [(n.key, n.kind, n.silent) for n in rig.sent(Notice, late)] == [(7, "help", False)]
    assert first_receiver(rig) == (True, False)
    rig.say(Acknowledge(7))
    assert rig.hub.status().mute_s == 600


def test_a_call_for_help_goes_out_although_the_loop_is_stuck():
    rig = Rig()
    rig.hub.call_for_help("button")
    rig.clock.now_s += 2
    assert [notice.kind for notice in rig.sent(Notice)] == ["help"]


def test_a_delayed_receiver_never_hears_of_an_alarm_that_was_answered_in_time():
    rig = Rig()
    late = Feed(rig.hub, "late", delay_s=60)
    rig.turn(alarm(1), alarm(2))
    rig.turn(after_s=59)
    assert not rig.sent(Notice, late)
    rig.say(Acknowledge(rig.sent(Notice)[0].key))
    rig.turn(after_s=1)
    assert [notice.id for notice in rig.sent(Notice, late)] == [2]


def test_a_seizure_outlasts_the_longest_delay():
    rig = Rig(sound_on_seizures=True)
    late = Feed(rig.hub, "late", delay_s=1800)
    rig.turn(STAGES[0])
    rig.turn(after_s=2000)
    assert late.escalation.calling()


def test_blindness_reaches_the_first_receivers_at_once_unless_the_headset_is_off():
    rig = Rig()
    rig.turn(Window(10, True, 0.1, 0.1, Risk.LOW), blind())
    assert (first_receiver(rig), rig.hub.status().risk) == ((False, True), "unknown")
    rig.turn(Fault(0, FaultCode.RAILED, True), Fault(0, FaultCode.GAP, True))
    rig.hub.outbox.headset_off = True
    assert rig.sent(Settings) == [Settings("off", headset_off=True)]
    assert first_receiver(rig) == (False, False)
    rig.turn(alarm())
    assert first_receiver(rig) == (True, False)


@pytest.mark.parametrize(
    ("code", "window", "is_blind"),
    [
        (FaultCode.GAP, None, True),
        (FaultCode.FLAT, (False, None), True),
        (FaultCode.ENGINE, (True, None), True),
        (FaultCode.STORAGE, (True, 0.1), False),
    ],
)
@pytest.mark.parametrize("stages_blind", [False, True])
def test_a_program_that_stages_no_blindness_still_has_it_reported(
    code, window, is_blind, stages_blind
):
    clock = Clock()
    bridge = Bridge([], model="validated", clock=clock, stages_blind=stages_blind)
    bridge.stage([Fault(0, code, True)])
    for t in range(10, 70, 10):
        assert "blind" not in bridge._hub.status().faults
        clock.now_s += 10
        bridge.stage([Window(t, *window, 0, Risk.UNKNOWN)] if window else [])
        bridge.release()
    assert ("blind" in bridge._hub.status().faults) == (is_blind and not stages_blind)


def test_a_restored_mute_lapses_by_any_clock_and_an_alarm_only_by_a_trusted_one():
    evening = Bridge([], clock=Clock())
    evening.stage([alarm()])
    evening.mute(3600)
    bridge = Bridge([], restore=evening.snapshot(), downtime_s=30, clock=Clock())
    for _ in range(2):
        bridge.correct_downtime(600, trusted=False)
    assert bridge.status()["muted_s"] == 3000
    bridge.correct_downtime(36_000, trusted=False)
    assert [(item.type, item.duration_s) for item in bridge.poll(0)] == [("muted", 0)]
    assert [notice["age_s"] for notice in bridge.status()["standing"]] == [30]
    bridge.mute(100)
    bridge.stage([alarm(2)])
    bridge.release()
    bridge.correct_downtime(40_000, trusted=True)
    status = bridge.status()
    assert (status["muted_s"], [notice["id"] for notice in status["standing"]]) == (100, [2])


def test_status_says_what_will_and_will_not_sound():
    def words(links, **options):
        return " ".join(Bridge(links, **options).status()["sounds"])

    assert words([]).startswith("Nothing will sound")
    assert "A seizure will NOT sound" in words(["command:true"])
    said = words(["after 2 min command:b", "command:a"], sound_on_seizures="sustained")
    assert "A brief one will not sound" in said
    assert "command:a at once, command:b after 2 min" in said
    with pytest.raises(InputError, match="sustained"):
        Bridge([], sound_on_seizures="long")


def test_status_begins_with_what_keeps_an_alarm_from_sounding_now(tmp_path):
    def first(links, count):
        with Bridge(links, model="validated", stages_blind=True) as bridge:
            bridge.stage([Fault(60, FaultCode.BLIND, True)])
            wait_for(lambda: "starting" not in [link["state"] for link in bridge.status()["links"]])
            return bridge.status()["sounds"][:count]

    unplugged = f"serial:{tmp_path}/port"
    assert first([unplugged], 1) == ["Just now NOBODY can be reached on any link."]
    assert first([unplugged, "command:true"], 2) == [
        f"Just now NOBODY can be reached on {unplugged}.",
        "Just now the device is BLIND, so a seizure may pass in silence.",
    ]
