"""What users stored with a release opens, whole."""

import json
from pathlib import Path

import edfio
import numpy as np
import pytest

from device_runtime import Advisor, Alarm, Block, Window, load_bundle, open_recording
from device_runtime.detection.detector import load_detector
from device_runtime.dsp.denoiser import load_denoiser
from device_runtime.state.journal import open_journal
from firmware_bridge import Bridge
from seizure_advisor.config import load_config


def assert_holds(now, then, path=""):
    """Every value of `then` is in `now`, which may have more keys."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert_holds(now[key], value, f"{path}.{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), path
        for index, pair in enumerate(zip(now, then, strict=True)):
            assert_holds(*pair, f"{path}[{index}]")
    else:
        assert now == (pytest.approx(then, abs=1e-3) if isinstance(then, float) else then), path


def of_type(events, kind):
    return [event for event in events if event["type"] == kind]


def line_of(pinned, start):
    (line,) = (line for line in pinned["printed"] if line.startswith(start))
    return line, pinned["printed"][line]


@pytest.mark.parametrize("start", ["inspect patient.bundle", "events", "diary", "bench"])
def test_the_bundle_journal_diary_and_bench_results_read_the_same(start, pinned, command):
    line, then = line_of(pinned, start)
    assert_holds(command(line), then)


def test_the_bundle_gives_the_same_probabilities_behind_its_own_denoiser(pinned, command):
    line, then = line_of(pinned, "run")
    now = command(line)
    pairs = zip(of_type(now, "window"), of_type(then, "window"), strict=True)
    probabilities = [(new["probability"], old["probability"]) for new, old in pairs]
    assert_holds(*map(list, zip(*probabilities, strict=True)))
    assert of_type(now, "alarm")[0]["t"] == of_type(then, "alarm")[0]["t"]


def test_the_denoiser_and_the_detector_load(files, pinned):
    _, (bundle,) = line_of(pinned, "inspect patient.bundle")
    assert load_denoiser(files["shipped.denoiser"]).id == bundle["denoiser"]
    assert load_detector(files["shipped.detector"]).card


@pytest.mark.slow
def test_the_run_folder_exports_the_same_model(pinned, command):
    line, (then,) = line_of(pinned, "export")
    (now,) = command(line)
    for key in ("model", "channels", "denoiser", "sph_s", "sop_s", "sensitivity"):
        assert now[key] == then[key]
    night = "run --source night.edf --engine onnx --precision float --bundle"
    old, new = (of_type(command(f"{night} {b}.bundle"), "window") for b in ("patient", "again"))
    assert_holds(new, old)


@pytest.mark.slow
@pytest.mark.parametrize("start", ["train patient", "train features.npz"])
def test_the_encoder_and_the_feature_table_train(start, pinned, command):
    line, (then,) = line_of(pinned, start)
    (now,) = command(line)
    for key in ("model", "channels", "seizure_roles"):
        assert_holds(now[key], then[key])


def test_the_recorded_eeg_is_the_night(command):
    (path,) = Path("state/eeg").iterdir()
    recorded = np.concatenate([block.samples_uv[0] for block in open_recording(path).blocks()])
    np.testing.assert_allclose(recorded, edfio.read_edf("night.edf").signals[0].data, atol=0.13)


def test_the_configuration_keeps_every_value(command, tmp_path):
    then = {
        "source": str(tmp_path / "night.edf"),
        "channels": ("F7",),
        "mains": 50,
        "units": "uV",
        "realtime": False,
        "bundle": str(tmp_path / "patient.bundle"),
        "alert_unvalidated": True,
        "engine": "onnx",
        "threads": 1,
        "precision": "float",
        "links": ("serial:/dev/no-such-port",),
        "sound_on_seizures": True,
        "state": tmp_path / "state",
        "quota_mb": 100,
    }
    assert_holds(vars(load_config(Path("device.toml"))), then)


def test_the_service_goes_on_from_the_state_folder_and_its_alarm_stands(pinned, command):
    _, before = line_of(pinned, "events")
    with open_journal(Path("state")) as journal:
        standing = Bridge([], restore=journal.checkpoint().bridge).status()["unacknowledged"]
    assert of_type(before, "alarm")[-1]["id"] in standing
    new = command("run --source night.edf --bundle patient.bundle --state state")
    assert "checkpoint" not in {fault["code"] for fault in of_type(new, "fault")}
    assert of_type(new, "alarm")[0]["id"] == of_type(before, "alarm")[-1]["id"] + 1
    assert_holds(command("events --state state")[: len(before)], before)


def test_the_snapshots_restore_the_votes_the_refractory_period_and_the_alarms(files, command):
    then = json.loads(files["snapshot.json"])
    assert_holds(Bridge([], restore=then["bridge"], clock=lambda: 0.0).status(), then["status"])

    night = open_recording("night.edf")
    advisor = Advisor(load_bundle("patient.bundle"), night.info, restore=then["advisor"])
    last = np.concatenate([block.samples_uv for block in night.blocks()], axis=1)[:, -60 * 64 :]
    events = advisor.push(Block(round(then["advisor"]["t"] * 64), last))
    first = next(event for event in events if isinstance(event, Window))
    assert first.firing_power >= 0.5
    assert not any(isinstance(event, Alarm) for event in events)
