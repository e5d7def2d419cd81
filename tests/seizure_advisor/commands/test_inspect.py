import json

import numpy as np
import pytest

from device_runtime.recordings import SeizureSpan, write_events
from seizure_advisor.cli import main
from tests.support.edf_files import Signal, counts, edf


def inspect(capsys, *words):
    assert main(["inspect", *map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.fixture
def patient(tmp_path):
    flat = Signal("EEG T3-REF", counts=np.zeros(60 * 128))
    edf(tmp_path / "a.edf", ["EEG T3-REF", "ECG"], 60)
    edf(tmp_path / "b.edf", [flat, "ECG"], 60, start="05.05.21 11.00.00")
    write_events(tmp_path / "a_events.tsv", [SeizureSpan(10, 5), SeizureSpan(40, 5)])
    return tmp_path


def test_a_patient_folder(capsys, patient):
    facts = inspect(capsys, patient)
    (channel,) = facts["channels"]
    assert (channel["name"], channel["rate_hz"]) == ("T7", 128)
    assert channel["std_uv"] == pytest.approx(np.pad(counts(0, 7680) / 10, (0, 7680)).std())
    assert facts["ignored"] == [{"label": "ECG", "reason": "not EEG"}]
    assert (facts["duration_s"], facts["gaps"]) == (120, [{"onset_s": 60, "duration_s": 3540}])
    assert [(s["onset_s"], s["duration_s"], s["lead"]) for s in facts["seizures"]] == [
        (10, 5, True),
        (40, 5, False),
    ]
    assert facts["usable_hours"] == pytest.approx(60 / 3600)
    assert inspect(capsys, patient, "--spacing-minutes", 0.25)["lead_seizures"] == 2


def test_it_says_which_seizures_train_could_use_and_why_not_the_rest(capsys, patient):
    assert main(["inspect", str(patient)]) == 0
    said = capsys.readouterr().out
    assert "train could use 0 of 2 seizures" in said
    assert "0:00:10: less than half of the time from 40 to 10 min before onset" in said
    assert "0:00:40: less than 270 min after another seizure" in said
    assert inspect(capsys, patient, "--sph-minutes=0", "--sop-minutes=0.25")["usable_seizures"] == 1


def test_words_and_a_plot(capsys, patient):
    assert main(["inspect", str(patient), "--plot", str(patient / "timeline.svg")]) == 0
    assert "at 0:00:10 (2021-05-05 10:00:10) for 5 s, lead" in capsys.readouterr().out
    assert "Lead seizure" in (patient / "timeline.svg").read_text()


def test_a_short_gap_is_not_rounded_to_nothing(capsys, tmp_path):
    assert main(["inspect", str(edf(tmp_path / "a.edf", records=2, stamps=[0, 1.25]))]) == 0
    assert "at 0:00:01 for 0.25 s" in capsys.readouterr().out


def test_too_many_channels_for_the_chain(capsys, tmp_path):
    facts = inspect(capsys, edf(tmp_path / "a.edf", [f"Ch{n}" for n in range(40)], 2))
    assert (len(facts["channels"]), facts["usable_hours"]) == (40, None)
    assert facts["channels"][39]["std_uv"] == pytest.approx(counts(39, 256).std() / 10)
    assert "--channels" in facts["notes"][0]


def test_a_label_cannot_command_the_terminal(capsys, tmp_path):
    assert main(["inspect", str(edf(tmp_path / "a.edf", ["a\x1b[2Jb"]))]) == 0
    assert "\x1b" not in capsys.readouterr().out


def test_a_list_of_seizures(capsys, patient):
    assert [s["onset_s"] for s in inspect(capsys, patient / "a_events.tsv")["seizures"]] == [10, 40]


def test_a_bundle(capsys):
    facts = inspect(capsys, "demo")
    assert facts.keys() >= {
        "format_version",
        "validated",
        "sensitivity",
        "false_alarms_per_hour",
        "p_value",
    }
    assert main(["inspect", "demo"]) == 0
    assert "simulated" in capsys.readouterr().out


@pytest.mark.parametrize(
    "flags",
    [
        "--rate nan",
        "--units kg",
        "--timezone Mars/Base",
        "--timezone ../x",
        "--encoding hex",
        "--plot a.gif",
        "--channels Pz",
        "--spacing-minutes -1",
        "--sop-minutes nan",
        "--diary none.csv",
    ],
)
def test_a_bad_flag_gets_one_line(capsys, patient, flags):
    assert main(["inspect", str(patient), *flags.split()]) == 2
    assert capsys.readouterr().err.count("\n") == 1
