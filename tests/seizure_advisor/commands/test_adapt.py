import json
import shutil
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from device_runtime.advisor import Advisor
from device_runtime.detection.model import detector_in_use, load_detector
from device_runtime.detection.review import Reviewer
from device_runtime.inference.engines import choose_engine
from device_runtime.state.diary import CONFIRMED, REJECTED
from device_runtime.state.eeg.recorder import Recorder
from device_runtime.state.folder import StateFolder
from device_runtime.state.journal import Journal, open_journal
from device_runtime.stream import Block
from seizure_advisor.cli import main
from training.simulation import SimulatedPatient
from training.simulation.ictal import discharge

EVERY_S = 200
SEIZURES = (1, 4)
"""Of six spells. The others are a habit of this wearer's, which the detector takes for one."""


def wearer(seed):
    patient = SimulatedPatient(seed, seizures=0, spacing_s=3600, channels=("F7", "F8"))
    samples = np.hstack([block.samples_uv for block in patient.blocks(0, 120)])
    samples = np.pad(samples, ((0, 0), (0, 7 * EVERY_S * 256)), "reflect")
    rng, t = np.random.default_rng(seed), np.arange(30 * 256) / 256
    for n in range(6):
        turns = np.cumsum(5.5 - t / 25 + rng.normal(0, 2, len(t))) / 256
        habit = 45 * np.sin(2 * np.pi * turns)
        spell = discharge(rng, np.arange(2), 30, 256) if n in SEIZURES else habit
        samples[:, (n + 1) * EVERY_S * 256 :][:, : len(t)] += spell
    return patient.info, Block(0, samples)


def detected(info, block, model):
    advisor = Advisor(None, info, follow_seizures=True)
    advisor.swap_detector(model)
    return [event for event in advisor.push(block) if event.type.startswith("seizure")]


def spells(events):
    return [round(event.t / EVERY_S) - 1 for event in events if event.type == "seizure"]


@pytest.fixture(scope="module")
def answered(tmp_path_factory):
    folder, (info, block) = StateFolder(tmp_path_factory.mktemp("state")), wearer(1)
    recorder = Recorder(folder.eeg, info, 10**9, lambda _: None)
    recorder.write(block)
    recorder.close()
    events = detected(info, block, load_detector())
    assert spells(events) == list(range(6))
    with Journal(folder.journal, "create") as journal:
        journal.append(event.to_dict() for event in events)
        for n, entry in enumerate(journal.diary()):
            journal.save_diary_entry(
                replace(entry, status=CONFIRMED if n in SEIZURES else REJECTED)
            )
    return folder.path


@pytest.fixture
def state(answered, tmp_path):
    return StateFolder(shutil.copytree(answered, tmp_path / "state"))


def adapt(state, capsys, *flags):
    code = main(["adapt", "--state", str(state.path), "--json", *flags])
    out, err = capsys.readouterr()
    return code, json.loads(out) if out else err


def test_it_learns_the_wearers_habit_and_keeps_their_later_seizures(state, capsys):
    code, outcome = adapt(state, capsys)
    assert (code, outcome["adopted"], outcome["seizures"], outcome["rejected"]) == (0, True, 2, 4)
    assert state.detector.stat().st_mode & 0o077 == 0
    another_day = wearer(2)
    assert spells(detected(*another_day, load_detector())) == list(range(6))
    assert spells(detected(*another_day, detector_in_use(None, state.detector))) == list(SEIZURES)


def test_each_adoption_can_be_undone_and_the_same_one_is_not_made_twice(state, capsys):
    adapt(state, capsys)
    first = state.detector.read_bytes()
    assert adapt(state, capsys)[0] == 1
    with open_journal(state.path, "write") as journal:
        journal.save_diary_entry(replace(journal.diary()[-1], status="possible"))
    assert adapt(state, capsys)[0] == 0
    assert state.detector.read_bytes() != first
    assert adapt(state, capsys, "--undo")[0] == 0
    assert state.detector.read_bytes() == first
    assert "general" in adapt(state, capsys, "--undo")[1]["message"]
    code, error = adapt(state, capsys, "--undo")
    assert (code, state.detector.exists()) == (2, False)
    assert "nothing to undo" in error


def test_a_damaged_personal_file_is_replaced(state, capsys):
    state.detector.write_bytes(b"cut short")
    assert adapt(state, capsys)[0] == 0
    assert load_detector(state.detector).head


def test_marks_whose_eeg_is_gone_teach_nothing(state, capsys):
    shutil.rmtree(state.eeg)
    code, outcome = adapt(state, capsys)
    assert (code, outcome["rejected"], state.detector.exists()) == (1, 0, False)


def test_a_detector_without_exemplars_or_a_folder_without_a_journal_is_refused(state, capsys):
    own = state.path / "old.detector"
    own.write_bytes(replace(load_detector(), exemplars=b"").to_bytes())
    code, error = adapt(state, capsys, f"--detector={own}")
    assert (code, "cannot be adapted" in error) == (2, True)
    code, error = adapt(StateFolder(state.eeg), capsys)
    assert (code, "has no journal" in error) == (2, True)


def test_a_recorded_stretch_is_scored_in_stream_time(state):
    found = Reviewer().score_recorded(state.path, 380, 460)
    assert (found.t[0], found.t[-1]) == (380, 460)
    assert found.scores[found.t <= 400].max() < found.rule.threshold
    assert found.events[0].t == pytest.approx(400, abs=8)


def test_a_recorded_stretch_is_scored_as_it_was_live(state):
    info, block = wearer(1)
    reviewer = Reviewer(engine=choose_engine(precision="float"))  # A step of int8 is 0.1.
    live = reviewer.score(SimpleNamespace(info=info, blocks=lambda: [block]), 0, 500)
    again = reviewer.score_recorded(state.path, 440, 500)
    assert again.scores == pytest.approx(live.scores[live.t >= 440], abs=0.2)


def test_it_needs_no_more_than_a_plain_install(state):
    script = (
        "import sys; sys.modules.update(torch=None, scipy=None, sklearn=None);"
        "from seizure_advisor.cli import main; sys.exit(main(sys.argv[1:]))"
    )
    words = [sys.executable, "-c", script, "adapt", "--state", str(state.path)]
    assert "is adopted" in subprocess.run(words, capture_output=True, text=True, check=True).stdout
