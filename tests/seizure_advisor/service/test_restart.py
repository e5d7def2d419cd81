from dataclasses import replace
from unittest.mock import Mock

import pytest

from device_runtime.inference.bundle import Bundle
from device_runtime.state.history import read_record
from device_runtime.state.journal import Journal, open_journal
from firmware_bridge.bridge import Bridge
from firmware_bridge.wire import protocol
from tests.support.serial_phone import Phone
from tests.support.service_rig import POLICY, Device, faults, flat, of_type, seconds


def alarm_times(events):
    return [(alarm["id"], alarm["t"]) for alarm in of_type(events, "alarm")]


def test_firing_power_continues_and_the_downtime_is_a_gap(device):
    before = of_type(device.run(seconds(0, 40)), "window")[-1]
    device.wait(20)
    events = device.run(seconds(0, 100))
    assert (before["t"], before["firing_power"]) == (40, 4 / 12)
    assert [(f["t"], f["active"]) for f in faults(events, "gap")] == [(40, True), (60, False)]
    windows = [(w["t"], w["usable"], w["firing_power"]) for w in of_type(events, "window")]
    assert windows[:3] == [(50, False, 4 / 12), (60, False, 4 / 12), (70, True, 5 / 12)]
    assert alarm_times(events) == [(1, 80)]


def test_the_refractory_period_and_the_ids_continue(device):
    assert alarm_times(device.run(seconds(0, 70))) == [(1, 60)]
    device.wait(10)
    assert alarm_times(device.run(seconds(0, 300))) == [(2, 60 + POLICY.refractory_s)]


def test_after_a_month_nothing_is_left_of_the_firing_power(device):
    device.run(seconds(0, 50))
    device.wait(30 * 86_400)
    events = device.run(seconds(0, 70))
    assert alarm_times(events) == [(1, 50 + 30 * 86_400 + 60)]
    assert len(events) < 400


@pytest.mark.parametrize("reboot", [False, True])
def test_a_wall_clock_that_is_wrong_or_jumps_changes_no_decision(tmp_path, capsys, reboot):
    def life(name, jumps_s):
        device = Device(tmp_path / name, capsys)

        def jumping(blocks):
            for block in blocks:
                device.set_clock(unix_s=device.clock.unix_s + next(jumps_s, 0))
                yield block

        events = device.run(jumping(seconds(0, 70)))
        device.wait(30)
        device.set_clock(unix_s=device.clock.unix_s + next(jumps_s, 0))
        if reboot:
            device.set_clock(boot_id="second", uptime_s=30)
        return events + device.run(jumping(seconds(0, 300)))

    steady = life("steady", iter(()))
    assert alarm_times(steady) == [(1, 60), (2, 300)]
    assert life("wild", iter([-1.7e9, 3e8, -86_400, 7] * 2 + [0] * 62 + [-5e8, 0, 2e9])) == steady


def test_a_synchronised_clock_tells_how_long_the_power_was_off(device):
    device.set_clock(synchronised=True)
    device.run(seconds(0, 20))
    device.wait(8 * 3600)
    device.set_clock(boot_id="second", uptime_s=30)
    device.run(seconds(0, 1))
    start = device.journal("start")[-1]
    assert (start["t"], start["downtime_exact"]) == (20 + 8 * 3600, True)


def test_the_mute_and_an_unacknowledged_alarm_survive_a_reboot(device, pool):
    found = []

    def first_life():
        yield from seconds(0, 70)
        yield from phone.say(protocol.Mute(key=5, duration_s=600), device, "muted", 70)
        yield from seconds(70, 100)
        raise KeyboardInterrupt  # No orderly end, and so no last checkpoint.

    def second_life():
        found.append((yield from device.status(pool, 0)))
        notice = yield from phone.await_notice(0)
        yield from phone.say(protocol.Acknowledge(notice.key), device, "acknowledged", 0)
        found.append(notice)

    with Phone() as phone:
        with pytest.raises(KeyboardInterrupt):
            device.run(first_life(), links=(phone.link,))
        device.set_clock(boot_id="second", uptime_s=25, unix_s=0)
        phone.forget()
        device.run(second_life(), links=(phone.link,))
    status, notice = found
    # The seconds between the last window and the power cut are not known.
    assert status["unacknowledged"] == [1]
    assert 0 <= status["muted_s"] - (600 - 30 - 25) <= 10
    assert (notice.id, notice.t, notice.silent) == (1, 60, True)
    assert 0 <= 40 + 25 - notice.age_s <= 12
    assert [entry["id"] for entry in device.journal("alarm", "acknowledged")] == [1, 1]


def test_the_phone_reports_a_seizure_and_gives_the_time(device):
    def life():
        yield from seconds(0, 50)
        yield from phone.say(protocol.Report(key=9, age_s=20), device, "reported", 50)
        yield from phone.say(protocol.Time(1_900_000_050), device, "clock", 50)

    with Phone() as phone:
        device.run(life(), links=(phone.link,))
    record = read_record(device.state.path)
    assert [(e.onset_s, e.source, e.status) for e in record.diary] == [(30, "phone", "possible")]
    assert record.clock.at(30).timestamp() == 1_900_000_030


def test_an_alarm_is_on_the_disk_before_it_is_released(device, monkeypatch):
    steps, append, release = [], Journal.append, Bridge.release

    def appending(self, entries, checkpoint=None, *, durable=False):
        append(self, entries, checkpoint, durable=durable)
        steps.append(("stored", bool(of_type(entries, "alarm")), durable))

    def releasing(self):
        steps.append(("released", bool(self.status()["unacknowledged"])))
        release(self)

    monkeypatch.setattr(Journal, "append", appending)
    monkeypatch.setattr(Bridge, "release", releasing)
    device.run(seconds(0, 70))
    assert steps[steps.index(("released", True)) - 1] == ("stored", True, True)
    assert steps.count(("stored", False, False)) >= 5  # Windows do not wait for the disk.


def test_a_fault_that_was_open_at_the_stop_does_not_stand_for_ever(device):
    assert [fault["active"] for fault in faults(device.run(flat(0, 20)), "flat")] == [True]
    assert [fault["active"] for fault in faults(device.run(seconds(0, 20)), "flat")] == [False]


def evening(device, pool):
    """Ends with five of the six votes that fire an alarm, and a mute of four hours."""

    def life():
        yield from seconds(0, 52)
        yield from device.ask(pool, 52, "mute", seconds=4 * 3600)

    device.run(life())


@pytest.mark.parametrize("clock", ["network", "phone", "battery"])
def test_the_evenings_votes_and_mute_lapse_once_a_clock_shows_the_night(device, pool, clock):
    device.set_clock(synchronised=True)
    evening(device, pool)
    morning_s, found = device.clock.unix_s + 9 * 3600, []
    stopped_s = morning_s if clock == "battery" else device.clock.unix_s
    device.set_clock(boot_id="second", uptime_s=8, unix_s=stopped_s, synchronised=False)

    def life():
        yield from flat(0, 12)
        found.append((yield from device.status(pool, 12)))
        if clock == "phone":
            yield from phone.say(protocol.Time(int(morning_s + 12)), device, "clock", 12)
        elif clock == "network":
            device.set_clock(unix_s=morning_s + 12, synchronised=True)
        yield from seconds(12, 62)
        found.append((yield from device.status(pool, 62)))

    with Phone() as phone:
        events = device.run(life(), links=(phone.link,))
    assert [status["muted_s"] > 0 for status in found] == [clock != "battery", False]
    assert of_type(events, "alarm") == []
    assert of_type(events, "window")[-1]["firing_power"] == 3 / 12


@pytest.mark.parametrize("synchronised_at", [None, 15])
def test_after_a_reboot_of_unknown_length_risk_is_unknown_until_a_clock_speaks(
    device, monkeypatch, synchronised_at
):
    def life():
        for second, block in enumerate(seconds(0, 130)):
            device.set_clock(synchronised=second >= (synchronised_at or 999))
            yield block

    monkeypatch.setattr(Bundle, "predictor", lambda *_: Mock(predict=lambda _: 0.0))
    device.set_clock(synchronised=True)
    assert of_type(device.run(seconds(0, 100)), "window")[-1]["risk"] == "low"
    device.wait(10)
    device.set_clock(boot_id="second", uptime_s=10, synchronised=False)
    known = [w["t"] for w in of_type(device.run(life()), "window") if w["risk"] != "unknown"]
    assert known[0] == (140 if synchronised_at else 100 + POLICY.sop_s)


def rewrite_checkpoint(device, change):
    with open_journal(device.state.path, "write") as journal:
        journal.append([], change(journal.checkpoint()))
    device.state.spare_checkpoint.unlink()


@pytest.mark.parametrize(
    "change",
    [
        lambda saved: replace(saved, advisor=saved.advisor | {"version": 99}),
        lambda saved: replace(saved, advisor=saved.advisor | {"t": 1e6}),
        lambda saved: replace(saved, bridge={"notices": 7}),
        lambda saved: replace(saved, t="soon"),
    ],
)
def test_a_checkpoint_that_cannot_be_used_is_a_fault_and_costs_no_history(device, change):
    device.run(seconds(0, 70))
    rewrite_checkpoint(device, change)
    events = device.run(seconds(0, 20))
    assert [fault["active"] for fault in faults(events, "checkpoint")] == [True]
    times = [window["t"] for window in device.journal("window")]
    assert times == list(range(10, 100, 10))


def test_a_fault_of_a_later_release_does_not_stop_the_start(device):
    device.run(seconds(0, 10))
    rewrite_checkpoint(device, lambda saved: replace(saved, faults=["gremlins", "flat"]))
    assert of_type(device.run(seconds(0, 1)), "fault")[0]["code"] == "flat"


def test_blindness_is_not_ended_and_raised_again_by_a_restart(device):
    device.run(flat(0, 70))
    device.run(flat(0, 30))
    assert {fault["active"] for fault in faults(device.journal(), "blind")} == {True}
