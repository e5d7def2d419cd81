from dataclasses import replace
from unittest.mock import Mock

import pytest

from device_runtime.errors import BundleError
from device_runtime.inference.bundle import Bundle, load_bundle
from device_runtime.state.history import read_record
from tests.support.service_rig import (
    INFO,
    POLICY,
    faults,
    idle,
    of_type,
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


def test_another_bundle_that_is_bad_is_refused_rather_than_replaced_by_the_old_one(device):
    device.run(seconds(0, 1))
    with pytest.raises(BundleError, match="typo"):
        device.run(seconds(0, 1), bundle="typo.bundle")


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
