import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from device_runtime.errors import InputError
from device_runtime.inference.bundle import load_bundle
from device_runtime.stream import Block, StreamInfo
from export.looks import count_look
from seizure_advisor.cli import main
from tests.support.console_rig import serving
from tests.support.patients import SHORT_FLAGS, small_source
from tests.support.patients_state import record

DEMO = load_bundle("demo")
HOUR = 3600


@pytest.fixture
def look(tmp_path):
    folders = [tmp_path / name for name in ("state", "work")]
    for folder in folders:
        folder.mkdir()

    def count(identity, tested=2, running=None):
        (tmp_path / "started.json").write_text(identity)
        held_out = SimpleNamespace(alarms_s=np.array([1.0]))
        run = SimpleNamespace(folder=tmp_path, held_out=held_out, tested_s=[0] * tested)
        return count_look(run, folders, running)

    return count


def test_each_new_test_is_a_look_and_a_repeat_or_a_hopeless_one_is_not(look):
    assert [look("a", tested=1), look("b"), look("c"), look("b"), look("d")] == [1, 1, 2, 1, 3]


def test_the_count_outlives_a_lost_ledger(look, tmp_path):
    assert [look("a"), look("b")] == [1, 2]
    (tmp_path / "state" / "looks.json").unlink()
    assert look("c") == 3
    seventh = replace(DEMO, evidence=replace(DEMO.evidence, details={"gate": {"look": 7}}))
    assert look("d", running=seventh) == 8
    (tmp_path / "work" / "looks.json").write_text('{"format_version": 1, "looks": 3}')
    with pytest.raises(InputError, match=r"damaged.*--look"):
        look("e")


def test_a_free_look_stays_free_once_its_bundle_runs(look):
    details = {"gate": {"look": look("three seizures", tested=1)}, "seizures": 1}
    first = replace(DEMO, evidence=replace(DEMO.evidence, details=details))
    assert look("four seizures", running=first) == 1


def retrain(capsys, *words, status=0):
    assert main(["retrain", *map(str, words), "--json"]) == status
    return json.loads(capsys.readouterr().out)


def test_a_bundle_at_none_of_nine_is_offered_demoted_even_with_no_eeg_to_train_on(tmp_path, capsys):
    entries = [{"type": "bundle", "t": 0, "id": DEMO.id, "file": None, "window_s": 300}]
    entries += [
        {"type": "window", "t": t, "usable": True, "probability": 0.1}
        for t in range(300, 46 * HOUR, 300)
    ]
    eeg = [Block(0, np.ones((8, 2560), np.float32))]
    onsets_s = range(5 * HOUR, 46 * HOUR, 5 * HOUR)
    record(tmp_path, StreamInfo(DEMO.channels, 256), eeg, onsets_s, entries)
    result = retrain(capsys, tmp_path)
    assert (result["offered"], result["demoted"], result["validated"]) == (True, True, False)
    assert "0 of the last 9" in load_bundle(result["bundle"]).evidence.verdict


@pytest.mark.slow
def test_retrain_from_a_console_trains_on_what_is_shared_and_installs_it(tmp_path, capsys):
    """The channels have odd names. Half way, an electrode is added and ``invert`` is set."""
    source, state = small_source(seizures=7, channels=("F7", "F8", "T7")), tmp_path / "state"
    onsets_s, half_s = [seizure.onset_s for seizure in source.seizures], 6000
    early = (Block(b.start, b.samples_uv[:2]) for b in source.blocks(0, half_s))
    record(state, StreamInfo(("Fpl", "EarL"), 256), early)
    late = (Block(b.start, -b.samples_uv) for b in source.blocks(half_s))
    device = record(
        state, StreamInfo(("Fpl", "EarL", "ECG"), 256), late, onsets_s, invert=True, engine="onnx"
    )
    flags = ["--engine=onnx", "--ensemble=1", "--trust-onsets", *SHORT_FLAGS]
    with serving(state) as link:
        result = retrain(capsys, tmp_path / "copy", "--from", link, *flags)
    bundle = load_bundle(device.bundle)
    assert (result["installed"], result["id"], result["look"]) == (True, bundle.id, 1)
    assert (bundle.channels, bundle.inverted, bundle.notch_hz) == (("Fpl", "EarL"), True, (50,))
    assert bundle.evidence.details["shipped"]["seizures"] == 7
    assert (bundle.validated, bundle.evidence.details["gate"]["alpha"]) == (True, 0.025)
    assert list(json.loads((state / "looks.json").read_text())["looks"].values()) == [1]


@pytest.mark.slow
def test_a_bundle_that_the_device_keeps_in_shadow_does_not_block_its_successor(tmp_path, capsys):
    source, other = small_source(seizures=3), tmp_path / "other.bundle"
    onsets_s = [seizure.onset_s for seizure in source.seizures]
    record(tmp_path, StreamInfo(("Fpl", "EarL"), 256), source.blocks(), onsets_s, simulated=False)
    first = retrain(capsys, tmp_path, "--engine=onnx", "--ensemble=1", "--epochs=2", *SHORT_FLAGS)
    assert "one test seizure is too few" in first["verdict"]
    bundle = load_bundle(first["bundle"])
    replace(bundle, evidence=replace(bundle.evidence, validated=True), inverted=True).save(other)
    second = retrain(capsys, tmp_path, "--engine=onnx", "--against", other, "--option=epochs=20")
    assert (second["offered"], second["validated"], second["look"]) == (True, False, 1)
    assert load_bundle(second["bundle"]).policy == bundle.policy
