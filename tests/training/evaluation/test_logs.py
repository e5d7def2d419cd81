import contextlib
import json
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from device_runtime.errors import InputError
from device_runtime.recordings import ReadOptions, SeizureSpan
from seizure_advisor.cli import main
from training.evaluation.log_score import log_policy
from training.evaluation.logs import read_alarms, read_seizures
from training.simulation import SimulatedPatient
from training.simulation.folder import write_patient

START = datetime(2026, 3, 1, 22)


def alarms_in(tmp_path, text, encoding="utf-8", start=START):
    (tmp_path / "alarms").write_bytes(text.encode(encoding))
    return read_alarms(tmp_path / "alarms", start).alarms_s.tolist()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "90\n5400.5",
        "t\r\n90\r\n\r\n5400,5\r\n",
        'note,Time (s)\n"a, b\nc",90\né,5400.5\n',
        "Alarms\n\nid;onset_s\n1;90\n;\n2;5400,5\n",
        "# made by hand\nt\ttype\n5\tfault\n90\talarm\nt\ttype\n5400.5\tAlarm\n",
        "alarm,time\n1,90\n2,5400.5\n",
        "alarm_ms\n90000\n5400500\n",
        "time\n2026-03-01 22:01:30\n2026-03-01T23:30:00.500\n",
        'id,t\n1,90\n2,"5,400.5"\nTotal,5490.5\n',
        "t\n90\n5\xa0400,5\n",
        "[90, 5400.5]",
        '{"type": "alarm", "t": 90}\n\n{\n"t": 5400.5\n}\n{"type": "summary", "alarms": 2}\n',
    ],
)
def test_the_ways_to_write_two_alarms(tmp_path, text, encoding):
    assert alarms_in(tmp_path, text, encoding) == [90, 5400.5]


@pytest.mark.parametrize(("ends_s", "window_s"), [((5, 10, 15, 9000), 5), ((10, 9000), 10)])
def test_a_gap_is_not_taken_for_the_length_of_a_window(tmp_path, ends_s, window_s):
    lines = (json.dumps({"type": "window", "t": t, "probability": 0.1}) for t in ends_s)
    (tmp_path / "log").write_text("\n".join(lines))
    assert log_policy(read_alarms(tmp_path / "log", START), None, None).window_s == window_s


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("t\n90\n5,400\n", "line 3: '5,400' may be 5400 or 5.4"),
        ("t\n22:01:30\n", "line 2: cannot read '22:01:30'"),
        ("t\nnan\n", "line 2"),
        ("id;t\n1;90\n2;34.200\n", "line 3: '34.200' may be"),
        ("[90, 5400.5", "cut short"),
        ("t\n#REF!\n", "line 2"),
        ("when,id\n90,1\n", "header t"),
        ("t,id\n90,5,1\n", "line 2"),
        ("time\n2026-03-01T22:01:30Z\n", "--timezone"),
        ("onset\teventType\n90\tsz\n", "alarms first"),
        ('{"t": 1}\n{"type": "alarm", "t": 2', "line 2 is not JSON"),
        ('{"type": "alarm"}', "t must be seconds"),
        ('{"t": NaN}', "t must be seconds"),
        ('{"type": "window", "t": 10, "probability": 7}', "probability"),
        ('{"type": "window", "t": 10}\n{"type": "window", "t": 10}', "each run by itself"),
    ],
)
def test_what_cannot_be_read_without_guessing_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        alarms_in(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("t,type\n1,alarm\n2,alram", "1 of type 'alram'"),
        ("46082.917708", "dates"),
        ("", "no alarm"),
    ],
)
def test_what_may_be_a_mistake_is_said(tmp_path, caplog, text, words):
    alarms_in(tmp_path, text)
    assert words in caplog.text


def test_dates_count_real_time_across_a_clock_change(tmp_path):
    start = datetime(2026, 10, 25, 1, tzinfo=ZoneInfo("Europe/Rome"))
    assert alarms_in(tmp_path, "time\n2026-10-25 04:00\n", start=start) == [4 * 3600]
    with pytest.raises(InputError, match="came twice"):
        alarms_in(tmp_path, "time\n2026-10-25 02:30\n", start=start)


@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.sampled_from([*'t19e.,;-"\t\n\0{}[]:', '"t"', "type", "2026-03-01 22:00"])))
def test_any_text_is_read_or_refused(tmp_path, pieces):
    with contextlib.suppress(InputError):
        assert all(abs(t) <= 1e10 for t in alarms_in(tmp_path, "".join(pieces)))


def score(capsys, *words):
    assert main(["score", *map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.slow
def test_a_table_is_scored_against_a_patient_folder(tmp_path, capsys):
    patient = SimulatedPatient(seizures=3, spacing_s=900, preictal=0, channels=["Cz"], rate_hz=64)
    write_patient(patient, tmp_path / "patient")
    first_s, second_s, _ = (seizure.onset_s for seizure in patient.seizures)
    (tmp_path / "a.csv").write_text(f"t\n{first_s - 100}\n{second_s - 100}\n10\n")
    words = [tmp_path / "a.csv", tmp_path / "patient", "--sph-minutes=1", "--sop-minutes=2"]
    found = score(capsys, *words, "--spacing-minutes=5")
    assert (found["predicted"], found["seizures"], found["false_alarms"]) == (2, 3, 1)
    assert found["watched_hours"] == pytest.approx(patient.duration_s / 3600)
    assert (found["lead_times_s"], found["simulated"]) == ([100, 100], True)
    later = score(capsys, *words, "--spacing-minutes=5", f"--from-seconds={first_s}")
    assert (later["predicted"], later["seizures"], later["false_alarms"]) == (1, 2, 0)
    assert main(["score", *map(str, words)]) == 0
    assert "3 listed, 1 of them lead" in capsys.readouterr().out


def test_the_log_of_a_run_brings_its_horizons_and_its_windows(tmp_path, capsys):
    events = [
        {"type": "window", "t": t, "probability": None if t <= 600 else float(3000 < t <= 3300)}
        for t in range(5, 3601, 5)
    ]
    events.append({"type": "alarm", "t": 3150, "id": 1, "sph_s": 60, "sop_s": 300})
    (tmp_path / "run.jsonl").write_text("\n".join(map(json.dumps, events)))
    (tmp_path / "e.tsv").write_text("onset\tduration\teventType\n0\tn/a\tbckg\n3360\t40\tsz_foc\n")
    found = score(capsys, tmp_path / "run.jsonl", tmp_path / "e.tsv")
    assert (found["sensitivity"], found["auc"], found["brier_skill"]) == (1, 1, 1)
    assert (found["sop_s"], found["watched_hours"]) == (300, pytest.approx(3000 / 3600))


def test_two_bare_lists_need_a_period(tmp_path, capsys):
    for name in ("a.txt", "s.txt"):
        (tmp_path / name).write_text("")
    words = [str(tmp_path / "a.txt"), str(tmp_path / "s.txt")]
    assert main(["score", *words]) == 2
    assert "--to-seconds" in capsys.readouterr().err
    assert score(capsys, *words, "--to-seconds=7200")["interictal_hours"] == 2


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a_events.tsv", "onset\tduration\ttrial_type\n9\t5\teyes closed\n3600\t40\tseizure\n"),
        ("a_events.tsv", "onset\tduration\teventType\n9\t5\t\n3600\t40\tsz\n"),
        ("a.csv_bi", "channel,start_time,stop_time,label\nTERM,0,9,bckg\nTERM,3600,3640,seiz\n"),
        ("list.csv", "t,trial_type\n9,eyes closed\n20,sz?\n3600,Focal seizure\n"),
    ],
)
def test_only_the_seizures_of_a_list_are_tested(tmp_path, capsys, name, text):
    (tmp_path / name).write_text(text)
    (tmp_path / "alarms.txt").write_text("2400")
    found = score(capsys, tmp_path / "alarms.txt", tmp_path / name, "--to-seconds=7200")
    assert (found["seizures"], found["lead_times_s"]) == (1, [1200])


def test_the_samples_of_a_text_recording_are_not_taken_for_seizures(tmp_path, capsys):
    def write(amplitude):
        rows = (f"{n / 128},{amplitude * (n % 7)}" for n in range(128 * 36))
        (tmp_path / "night.csv").write_text("\n".join(["time,F7", *rows]))

    (tmp_path / "alarms.txt").write_text("")
    (tmp_path / "night_events.tsv").write_text("onset\tduration\teventType\n30\t5\tsz\n")
    words = [str(tmp_path / "alarms.txt"), str(tmp_path / "night.csv")]
    write(10)
    found = score(capsys, *words)
    assert [seizure["onset_s"] for seizure in found["seizure_outcomes"]] == [30]
    assert found["watched_hours"] == 0.01
    assert main(["score", *words]) == 0
    assert "1 came when nothing was watched" in capsys.readouterr().out
    write(1e-6)  # In volts, which the reader will not guess.
    assert main(["score", *words, "--to-seconds=36"]) == 2
    assert "lists no seizures" in capsys.readouterr().err


@pytest.mark.slow
def test_lists_have_the_readers_limit(tmp_path, capsys):
    (tmp_path / "small.csv").write_text("t\n100\n")
    with (tmp_path / "big.csv").open("w") as file:
        file.write("C3,C4\n" + "1.25,2.5\n" * 200)
        file.truncate(90_000_000)
    for names in (("big.csv", "small.csv"), ("small.csv", "big.csv")):
        assert main(["score", *(str(tmp_path / name) for name in names)]) == 2
        assert "limit of 64 MB" in capsys.readouterr().err


@pytest.mark.parametrize("join", ["\n".join, lambda rows: f"[{', '.join(rows)}]"])
def test_a_log_longer_than_the_buffer(tmp_path, join):
    rows = [
        {"type": "window", "t": 9000 - t, "probability": t % 2, "x": "[" * 40} for t in range(9000)
    ]
    rows += [{"type": "seizure", "t": 7}, {"type": "summary", "trained_until_s": 5}]
    (tmp_path / "log").write_text(join(list(map(json.dumps, rows))))
    log = read_alarms(tmp_path / "log")
    assert (log.window_t.tolist(), log.probability.tolist()) == ([*range(1, 9001)], [1, 0] * 4500)
    assert (log.marks_s.tolist(), log.trained_until_s) == ([7], 5)


@pytest.mark.parametrize(
    "text",
    [
        "t,type\n100,seizure start\n190,seizure end\n",
        '{"type": "seizure", "t": 100} {"type": "seizure_end", "t": 190}',
    ],
)
def test_an_end_is_no_second_seizure(tmp_path, text):
    (tmp_path / "list").write_text(text)
    assert read_seizures(tmp_path / "list", ReadOptions()) == [SeizureSpan(100, 90)]
