from dataclasses import replace
from unittest.mock import Mock

import pytest

from device_runtime.errors import AdvisorError
from device_runtime.inference.bundle import Bundle, load_bundle
from device_runtime.state.diary import DiaryEntry
from device_runtime.state.eeg.files import list_eeg, recorded_s
from device_runtime.state.history import read_record
from device_runtime.state.journal import open_journal
from device_runtime.stream import Block
from tests.support.service_rig import (
    INFO,
    POLICY,
    faults,
    idle,
    of_type,
    preictal_uv,
    seconds,
    write_bundle,
)


def spoil(path, how):
    if how == "truncated":
        path.write_bytes(path.read_bytes()[:-200])
    elif how == "channels":
        write_bundle(path, channels=("Iz", *INFO.channels[1:]))
    elif how == "self-test":
        model = load_bundle(path).model
        write_bundle(path, model=replace(model, self_test=dict.fromkeys(model.self_test, 1e3)))
    else:
        path.unlink()


@pytest.mark.parametrize("how", ["truncated", "channels", "self-test", "removed"])
def test_a_bad_bundle_leaves_the_old_one_running_even_after_a_restart(device, how):
    old = load_bundle(device.bundle)

    def life():
        yield from seconds(0, 20)
        spoil(device.bundle, how)
        yield from seconds(20, 70)

    def next_life():
        yield from seconds(0, 20)
        write_bundle(device.bundle, replace(POLICY, threshold=0.6))
        yield from seconds(20, 40)

    events = device.run(life())
    assert [fault["active"] for fault in faults(events, "bundle")] == [True]
    assert [alarm["t"] for alarm in of_type(events, "alarm")] == [60]
    assert all(window["usable"] for window in of_type(events, "window"))
    events = device.run(next_life())
    assert [fault["active"] for fault in faults(events, "bundle")] == [False, True, False]
    new = load_bundle(device.bundle)
    assert [entry["id"] for entry in device.journal("bundle")] == [old.id, old.id, new.id]


def test_an_alarm_in_the_old_bundles_last_window_survives_a_kill_after_the_swap(device):
    def life():
        yield from idle(0)
        yield from seconds(0, 52)
        write_bundle(device.bundle, replace(POLICY, threshold=0.6))
        yield from seconds(52, 60)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        device.run(life())
    entries = [(entry["type"], entry["t"]) for entry in device.journal("alarm", "bundle")]
    assert entries == [("bundle", 0), ("alarm", 60), ("bundle", 60)]


def test_a_missing_bundle_is_a_fault_and_the_last_good_one_runs(device):
    device.run(seconds(0, 1))
    events = device.run(seconds(0, 70), bundle="typo.bundle")
    assert "typo" in faults(events, "bundle")[0]["detail"]
    assert [alarm["shadow"] for alarm in of_type(events, "alarm")] == [False]


@pytest.mark.parametrize("how", ["truncated", "channels", "self-test", "removed"])
def test_with_no_good_bundle_it_records_says_that_it_is_blind_and_takes_one_later(device, how):
    def life():
        yield from seconds(0, 70)
        write_bundle(device.bundle)
        yield from seconds(70, 150)

    spoil(device.bundle, how)
    with pytest.raises(AdvisorError):
        device.run(seconds(0, 1), state=None)
    events = device.run(life())
    assert [fault["active"] for fault in faults(events, "bundle")] == [True, False]
    began, *_, ended = faults(events, "blind")
    assert (began["detail"], ended["active"]) == ("the model's file cannot be used", False)
    assert of_type(events, "alarm")
    assert [recorded_s(file.path) for file in list_eeg(device.state.eeg)] == [150]


def test_a_swap_keeps_the_bundle_before_it_to_go_back_to(device):
    first = load_bundle(device.bundle)
    device.run(seconds(0, 1))
    write_bundle(device.bundle, replace(POLICY, threshold=0.6))
    device.run(seconds(0, 1))
    assert load_bundle(device.state.previous_bundle).id == first.id


@pytest.mark.parametrize("override", [False, True])
def test_a_simulated_patients_bundle_is_in_shadow_on_an_amplifier(device, override):
    events = device.run(seconds(0, 70), source="cyton:/bench", alert_unvalidated=override)
    assert [alarm["shadow"] for alarm in of_type(events, "alarm")] == [not override]


def test_a_bundle_of_the_other_polarity_is_a_fault_and_in_shadow(device):
    write_bundle(device.bundle, simulated=False, inverted=False)
    events = device.run(seconds(0, 70), source="cyton:/bench", invert=True)
    assert "invert = false" in faults(events, "bundle")[0]["detail"]
    assert [alarm["shadow"] for alarm in of_type(events, "alarm")] == [True]


def test_a_bundle_that_missed_every_seizure_is_a_fault_until_it_is_replaced(device, monkeypatch):
    monkeypatch.setattr(Bundle, "predictor", lambda *_: Mock(predict=lambda _: 0.0))
    monkeypatch.setattr("device_runtime.state.diary.SAME_SEIZURE_S", 0)
    write_bundle(device.bundle, replace(POLICY, sph_s=0, sop_s=30), training=None)
    assert not faults(device.run([Block(0, preictal_uv())]), "model")
    with open_journal(device.state.path, "write") as journal:
        for onset_s in range(60, 600, 60):
            journal.save_diary_entry(DiaryEntry(0, onset_s, 5, "user", "confirmed", ""))

    def life():
        yield from seconds(0, 5)
        write_bundle(device.bundle)
        yield from seconds(5, 20)

    raised, ended = faults(device.run(life()), "model")
    assert ("0 of the last 9" in raised["detail"], ended["active"]) == (True, False)


def test_the_same_bundle_copied_again_interrupts_nothing(device):
    def life():
        yield from seconds(0, 22)
        write_bundle(device.bundle)
        yield from seconds(22, 70)

    assert all(window["usable"] for window in of_type(device.run(life()), "window"))
    assert len(device.journal("bundle")) == 1


@pytest.mark.parametrize("override", [False, True])
def test_an_unvalidated_bundle_alerts_only_by_the_override(device, pool, override):
    write_bundle(device.bundle, validated=False)
    found = []

    def life():
        yield from seconds(0, 70)
        found.append((yield from device.status(pool, 70)))

    (alarm,) = of_type(device.run(life(), alert_unvalidated=override), "alarm")
    assert alarm["shadow"] != override
    assert found[0]["unacknowledged"] == [1] * override
    assert (found[0]["bundle"]["validated"], found[0]["bundle"]["alerts"]) == (False, override)


def test_the_record_counts_each_window_at_its_own_length(device, monkeypatch):
    device.run(seconds(0, 60))
    write_bundle(device.bundle, replace(POLICY, window_s=30))
    monkeypatch.setattr(Bundle, "predictor", lambda *_: Mock(predict=lambda _: 0.0))
    device.wait(30)
    device.run(seconds(0, 90))
    assert read_record(device.state.path).watched_s == 150
