import json

import pytest

from device_runtime.errors import InputError
from device_runtime.events import Fault, FaultCode, Risk, Seizure, Window
from firmware_bridge import Acknowledged, Bridge, Muted, PhoneTime, Reported
from firmware_bridge.delivery import outbox
from firmware_bridge.delivery.feed import Feed
from firmware_bridge.delivery.vitals import Battery
from firmware_bridge.wire import protocol
from firmware_bridge.wire.protocol import (
    Acknowledge,
    Mute,
    Notice,
    Receipt,
    Replay,
    Report,
    Status,
    Time,
)
from firmware_bridge.wire.receiver import Receiver
from tests.support.hub_rig import Clock, Rig, alarm


def window(t=10.0, risk=Risk.LOW):
    return Window(t, True, 0.1, 0.25, risk)


@pytest.fixture
def rig():
    return Rig()


@pytest.fixture
def key(rig):
    """Of an alarm that has been sent once."""
    rig.turn(alarm())
    return rig.sent(Notice)[0].key


def test_an_alarm_can_be_stored_before_it_can_be_sent(rig):
    rig.hub.stage([alarm()])
    assert len(rig.hub.snapshot()["notices"]) == 1
    rig.say(Replay(0))
    assert not rig.sent(Notice)
    rig.hub.release()
    assert [(n.id, n.t, n.sph_s, n.sop_s) for n in rig.sent(Notice)] == [(1, 50, 600, 1800)]


def test_an_alarm_is_repeated_until_acknowledged_and_every_link_is_told(rig, key):
    other = Feed(rig.hub, "other")
    assert not rig.sent()
    rig.turn(after_s=2)
    assert [notice.age_s for notice in rig.sent(Notice)] == [2]
    rig.say(Acknowledge(key))
    rig.say(Acknowledge(key))
    assert rig.turn(after_s=1) == [Acknowledged(2, 1, "alarm", "phone", late=False)]
    assert rig.sent(Notice)[0].acknowledged
    assert rig.sent(Notice, other)[0].acknowledged
    rig.turn(after_s=5000)
    assert not rig.sent(Notice)


def test_an_expired_alarm_arrives_as_history(rig, key):
    rig.turn(after_s=2400)
    assert rig.sent(Notice)[0].standing
    rig.turn(after_s=1)
    assert rig.sent(Notice)[0].expired
    rig.say(Acknowledge(key))
    assert rig.turn()[0].late


def test_a_fault_never_clears_a_standing_alarm(rig, key):
    faults = [Fault(60, code, active=True) for code in FaultCode]
    rig.turn(*faults, window(60, Risk.UNKNOWN), after_s=10)
    status, notice = rig.sent()
    assert (len(status.faults), status.standing) == (len(FaultCode) + 1, 1)
    assert notice.standing
    assert not notice.silent


def test_a_shadow_model_neither_alerts_nor_reassures():
    rig = Rig("shadow")
    rig.turn(window(), alarm(shadow=True))
    (status,) = rig.sent()
    assert (status.risk, status.firing_power_percent, status.model) == ("unknown", None, "shadow")
    rig.hub.vitals.set_model("validated")
    assert rig.hub.status().risk == "unknown"
    rig.turn(window(20))
    assert (rig.hub.status().risk, rig.hub.status().firing_power_percent) == ("low", 25)


def test_a_risk_is_not_repeated_once_windows_or_the_loop_have_stopped(rig):
    rig.turn(window())
    rig.turn(after_s=31)
    assert (rig.hub.status().risk, rig.hub.status().faults) == ("unknown", ())
    rig.turn(window(310))
    rig.turn(after_s=299)
    assert rig.hub.status().risk == "low"
    rig.clock.now_s += 31
    assert (rig.hub.status().risk, rig.hub.status().faults) == ("unknown", ("stalled", "blind"))


def test_windows_that_keep_being_spoilt_are_a_fault_until_the_signal_holds(rig):
    def flagged(usable):
        told = ""
        for letter in usable:
            t = rig.clock() - 990
            rig.turn(Window(t, letter == "+", None, 0, Risk.UNKNOWN), after_s=10)
            told += "!" if rig.sent(Status)[0].faults == ("unusable", "blind") else " "
        return told

    assert flagged("--------+++--------+++").strip() == ""
    assert flagged("--+--+--+--+--+-++++") == "            !!!!!!  "


def test_the_windows_of_a_past_downtime_are_no_present_fault(rig):
    rig.turn(*(Window(t, False, None, 0, Risk.UNKNOWN) for t in range(10, 3600, 10)))
    assert rig.hub.status().faults == ()


@pytest.mark.parametrize("sound", [False, True])
def test_a_possible_seizure_sounds_only_by_choice(sound):
    rig = Rig(sound_on_seizures=sound)
    rig.turn(Seizure(100, detected_t=112))
    (notice,) = rig.sent(Notice)
    assert (notice.kind, notice.t, notice.age_s, notice.silent) == ("seizure", 100, 12, not sound)


def test_a_mute_ends_however_often_it_is_repeated_and_the_alarm_then_sounds(rig, key):
    for _ in range(3):
        rig.say(Mute(9, 100))
        rig.clock.now_s += 30
        assert rig.sent(Notice)[0].silent
    assert rig.turn(after_s=10) == [Muted(0, 100, "phone")]
    assert not rig.sent(Notice)[0].silent
    rig.say(Mute(10, 65_535))
    assert rig.sent(Status)[0].mute_s == 8 * 3600
    rig.say(Mute(11, 0))
    assert rig.sent(Status)[0].mute_s == 0


def test_a_report_counts_once_and_its_receipt_waits_for_the_journal(rig):
    rig.turn(after_s=100)
    rig.say(Report(7, age_s=30))
    rig.hub.release()
    assert not rig.sent(Receipt)
    assert rig.hub.snapshot()["commands"] == []
    assert rig.hub.poll(100) == [Reported(70, "phone")]
    assert not rig.sent(Receipt)
    rig.hub.release()
    assert rig.sent(Receipt) == [Receipt(7)]
    rig = Rig(restore=rig.hub.snapshot())
    rig.say(Report(7, age_s=33))
    assert (rig.turn(), rig.sent(Receipt)) == ([], [Receipt(7)])


def test_the_phones_time_is_passed_on_when_it_is_news_and_changes_no_age(rig, key):
    for unix_s in (1_800_000_000, 1_800_000_011, 5):
        rig.say(Time(unix_s))
        rig.clock.now_s += 10
    assert rig.turn() == [PhoneTime(0, 1_800_000_000, "phone"), PhoneTime(20, 5, "phone")]
    assert rig.sent(Notice)[0].age_s == 30


def test_replay_sends_what_came_after_a_key_and_all_that_is_unanswered(rig):
    rig.turn(*map(alarm, range(1, 5)))
    keys = [notice.key for notice in rig.sent(Notice)]
    for key in keys[1:]:
        rig.say(Acknowledge(key))
    rig.sent()
    for since, ids in [(keys[2], [1, 4]), (0, [1, 2, 3, 4]), (12345, [1, 2, 3, 4])]:
        rig.say(Replay(since))
        assert [notice.id for notice in rig.sent(Notice)] == ids


def test_a_restart_keeps_alarms_history_and_the_mute(rig, key):
    rig.say(Acknowledge(key))
    rig.turn(alarm(2), after_s=10)
    standing = next(notice for notice in rig.sent(Notice) if notice.standing)
    rig.say(Mute(1, 300))
    saved = json.loads(json.dumps(rig.hub.snapshot()))

    rig = Rig(restore=saved, downtime_s=100)
    notice, status = rig.sent()
    assert (notice.key, notice.age_s, status.mute_s) == (standing.key, 100, 200)
    rig.say(Replay(0))
    assert [(n.id, n.acknowledged) for n in rig.sent(Notice)] == [(2, False), (1, True)]
    notice = Rig(restore=saved, downtime_s=9000).sent(Notice)[0]
    assert (notice.expired, notice.silent) == (True, False)


def test_a_reset_device_cannot_hide_a_new_alarm_behind_an_old_id(rig):
    lines, saved = [], rig.hub.snapshot()
    receiver = Receiver(lines.append)
    for restore in (None, None, saved, saved):
        rig = Rig(restore=restore)
        rig.turn(alarm(1))
        receiver.receive(protocol.encode(rig.sent(Notice)[0]))
    assert [(line["type"], line["id"]) for line in lines] == [("alarm", 1)] * 4


@pytest.mark.parametrize("value", [None, "x", float("nan"), float("inf"), [[]], {"a": 1}])
def test_a_damaged_snapshot_is_refused_in_one_line(rig, key, value):
    saved = rig.hub.snapshot()
    damaged = [saved | {name: value} for name in saved]
    for name in ("key", "kind", "id", "t", "age_s", "sph_s", "sop_s"):
        damaged.append(saved | {"notices": [saved["notices"][0] | {name: value}]})
    for snapshot in damaged:
        with pytest.raises(InputError, match="saved alarms"):
            Bridge([], restore=snapshot)


def test_a_flood_of_marks_is_bounded_and_neither_evicts_nor_delays_an_alarm(rig, key):
    rig.turn(*(Seizure(t, t) for t in range(1000)), alarm(2))
    assert len(rig.hub.outbox.entries) == outbox.BACKLOG
    assert key in rig.hub.outbox.entries
    assert rig.feed.next().id == 2
    for notice in rig.sent(Notice):
        rig.say(Acknowledge(notice.key))
    assert len(rig.hub.outbox.entries) == outbox.HISTORY + 2


def test_a_slow_link_with_a_backlog_still_carries_heartbeats_and_every_notice(rig):
    rig.turn(*(Seizure(t, t) for t in range(40)))
    sent = []
    for _ in range(90):
        rig.turn(after_s=1)
        sent.append(rig.feed.next())
    beats = [second for second, message in enumerate(sent) if isinstance(message, Status)]
    assert max(later - earlier for earlier, later in zip([0, *beats], beats, strict=False)) <= 3
    assert len({message.key for message in sent if isinstance(message, Notice)}) == 40


def test_a_receiver_reports_silence_and_asks_for_what_it_missed(rig, key):
    clock, lines = Clock(), []
    receiver = Receiver(lines.append, clock=clock)
    rig.turn(after_s=2)
    status, notice = map(protocol.encode, rig.sent())
    receiver.receive(notice)
    clock.now_s += 16
    receiver.answers()
    receiver.receive(status)
    faults = [(line["code"], line["active"]) for line in lines if line["type"] == "fault"]
    assert faults == [("heartbeat", True), ("heartbeat", False)]
    assert protocol.encode(Replay(key)) in receiver.answers()


@pytest.mark.parametrize(("history", "types"), [(False, ["history"]), (True, ["history"] * 2)])
def test_a_new_receiver_never_shows_the_past_as_an_alarm(history, types):
    lines = []
    receiver = Receiver(lines.append, history=history, clock=Clock())
    receiver.receive(protocol.encode(Notice(1, 1, 0, 0, 600, 1800, acknowledged=True)))
    receiver.receive(protocol.encode(Notice(2, 2, 0, 9000, 600, 1800, expired=True)))
    assert [line["type"] for line in lines] == types


def test_the_battery_is_the_systems_and_not_a_peripherals(tmp_path):
    assert Battery(tmp_path).percent(0) is None
    supplies = {"ups": {"capacity": "64\n"}, "mouse": {"capacity": "3", "scope": "Device\n"}}
    for name, files in (supplies | {"mains": {}, "odd": {"capacity": ""}}).items():
        (tmp_path / name).mkdir()
        for file, text in files.items():
            (tmp_path / name / file).write_text(text)
    assert Battery(tmp_path).percent(0) == 64
