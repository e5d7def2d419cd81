import json
import re
import shutil
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

from device_runtime.prediction.firing_power import AlarmPolicy
from device_runtime.state.diary import DiaryEntry
from device_runtime.state.folder import StateFolder
from device_runtime.state.journal import Journal
from seizure_advisor.cli import main
from training.evaluation import score_windows
from training.prediction.data.patient import open_patient
from training.prediction.settings import Settings
from training.prediction.train import train
from training.report.confounds import confounds
from training.report.period import Period
from training.report.timeline import WIDTH, timeline
from training.simulation import SimulatedPatient

HOUR = 3600
MARKUP = '<script src="x">&'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.text, self.tags, self.attributes = "", set(), set()
        self.feed(path.read_text("utf-8"))
        self.text = " ".join(self.text.split())
        assert not self.tags & {"script", "link", "img"}
        assert not self.attributes & {"src", "href"}
        assert not re.search(r"\b(nan|inf|None)\b(?! of)", self.text)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.attributes.update(name for name, _ in attrs)

    def handle_data(self, data):
        self.text += f" {data}"


def report(folder, tmp_path):
    assert main(["report", str(folder), "--out", str(tmp_path / "page.html")]) == 0
    return Page(tmp_path / "page.html").text


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    source = SimulatedPatient(5, seizures=5, spacing_s=1500, preictal_s=330, rate_hz=128)
    settings = Settings(sph_s=30, sop_s=240, spacing_s=300, denoise=False, max_channels=3)
    settings = replace(settings, preictals_s=(200, 240), options={"members": 1})
    return source, train(open_patient(source), tmp_path_factory.mktemp("run"), settings)


@pytest.mark.slow
def test_a_run_names_the_planted_channels_and_bands(trained, tmp_path):
    source, run = trained
    text = report(run.folder, tmp_path)
    assert "Not yet exported, so not validated. In float it predicted 2 of 2 seizures" in text
    assert "The patient is simulated" in text
    assert "What fewer electrodes cost" in text
    assert "Lengths tried" in text
    leading = re.findall(r"True (\w+) (\w+) \(\d+%, power ([+-])", text)
    assert len(leading) == 2
    for channel, band, sign in leading:
        assert channel in source.focus
        assert (band, sign) in (("theta", "+"), ("alpha", "-"))


@pytest.mark.slow
def test_a_run_without_a_clock_and_with_odd_names(trained, tmp_path):
    folder = shutil.copytree(trained[1].folder, tmp_path / "run")
    record = json.loads((folder / "run.json").read_text())
    record["start"], record["channels"][0] = None, MARKUP
    (folder / "run.json").write_text(json.dumps(record))
    assert main(["report", str(folder)]) == 0
    text = Page(folder / "report.html").text
    assert MARKUP in text
    assert "The clock time is not known" in text


@pytest.mark.slow
def test_the_outlook_promises_nothing_that_export_would_refuse(trained, tmp_path):
    folder = shutil.copytree(trained[1].folder, tmp_path / "run")
    assert "would pass the gate" in report(folder, tmp_path)
    record = json.loads((folder / "run.json").read_text())
    for seizure in record["seizures"]:
        seizure["role"] = seizure["role"].replace("train", "dropped")
    record["patient"]["precomputed"] = True
    (folder / "run.json").write_text(json.dumps(record))
    text = report(folder, tmp_path)
    assert "would fail the gate: the patient has fewer than 3 lead seizures" in text
    assert "Features cannot be exported" in text
    assert "seizure-advisor export" not in text


def write_state(folder, entries, diary=()):
    folder.mkdir()
    with Journal(StateFolder(folder).journal, "create") as journal:
        journal.append(sorted(entries, key=lambda entry: entry["t"]))
        for onset_s, status, note in diary:
            journal.save_diary_entry(DiaryEntry(0, onset_s, 60, "user", status, note))
    return folder


def windows(from_h, to_h, probability):
    fields = {"type": "window", "usable": True, "probability": probability, "firing_power": 0.1}
    return [fields | {"t": t} for t in range(from_h * HOUR + 10, to_h * HOUR + 1, 10)]


def alarm(number, hours, shadow=False):
    fields = {"id": number, "shadow": shadow, "sph_s": 600, "sop_s": 1800}
    return {"type": "alarm", "t": hours * HOUR} | fields


def test_a_device_is_held_to_its_real_record(tmp_path):
    entries = [
        {"type": "clock", "t": 0, "unix_s": 1.8e9, "source": "network", "continues": False},
        {"type": "bundle", "t": 0, "id": None, "validated": False},
        {"type": "bundle", "t": 2 * HOUR, "id": "first", "validated": False},
        {"type": "bundle", "t": 6 * HOUR, "id": "second", "validated": True},
        {"type": "bundle", "t": 14 * HOUR, "id": "second", "validated": True},
        *windows(0, 2, None),
        *windows(2, 10, 0.2),
        *windows(14, 20, 0.2),
        *(alarm(1, 3.5, shadow=True), alarm(2, 7.5), alarm(3, 16), alarm(4, 19.9)),
    ]
    diary = [(hours * HOUR, "confirmed", MARKUP) for hours in (1, 4, 8, 12)]
    diary += [(16.5 * HOUR, "possible", ""), (18 * HOUR, "rejected", "")]
    text = report(write_state(tmp_path / "state", entries, diary), tmp_path)
    # The first seizure came before any bundle, and the last while the device was off.
    assert "watched for 16.0 hours, and predicted 2 of 3 seizures, with 1 false alarm in" in text
    assert "1 of 4 alarms were in shadow" in text
    assert "alarm that did alert: 1 of 3" in text
    assert "first Not validated predicted 1 of 1 seizure, with 0 false" in text
    assert "second Validated predicted 1 of 2 seizures, with 1 false" in text
    assert "Still open" in text
    assert "wait for review" in text
    assert MARKUP in text
    assert (tmp_path / "page.html").stat().st_mode & 0o077 == 0


def test_one_lucky_seizure_is_not_better_than_chance(tmp_path):
    bundle = {"type": "bundle", "t": 0, "id": "own", "validated": False}
    entries, diary = [bundle, *windows(0, 20, 0.2), alarm(1, 19)], [(19.5 * HOUR, "confirmed", "")]
    text = report(write_state(tmp_path / "state", entries, diary), tmp_path)
    assert "predicted 1 of 1 seizure" in text
    assert "better than chance" not in text


def test_a_bundle_that_never_alarmed_is_scored_on_its_own_horizons(tmp_path):
    bundle = {"type": "bundle", "t": 0, "id": "own", "validated": True, "sph_s": 120, "sop_s": 360}
    diary = [(hours * HOUR, "confirmed", "") for hours in (0.5, 1, 1.5)]
    text = report(write_state(tmp_path / "state", [bundle, *windows(0, 2, 0.2)], diary), tmp_path)
    assert "0 of 3 seizures, with 0 false alarms in 1.3 interictal hours" in text


def test_a_bundle_that_saw_one_window_on_each_side_of_a_gap_is_reported(tmp_path):
    entries = [
        *windows(0, 1, None),
        {"type": "bundle", "t": HOUR, "id": "brief", "validated": False},
        windows(1, 2, 0.2)[0],
        windows(9, 10, 0.2)[0],
    ]
    assert "watched for 1.0 hours" in report(write_state(tmp_path / "state", entries), tmp_path)


@pytest.mark.parametrize("hours", [0, 1])
def test_a_new_device_has_a_report(tmp_path, hours):
    text = report(write_state(tmp_path / "state", windows(0, hours, None)), tmp_path)
    assert f"watched for {hours}.0 hours, and made no prediction" in text


@pytest.mark.slow
def test_what_cannot_be_reported_on_is_refused(trained, tmp_path, capsys):
    assert main(["report", str(tmp_path)]) == 2
    assert "neither a training run nor a state folder" in capsys.readouterr().err
    assert main(["report", str(trained[1].folder), "--out", str(tmp_path / "a.bundle")]) == 2
    assert not list(tmp_path.iterdir())


def period_of(t, probability, alarms_s):
    policy = AlarmPolicy()
    score = score_windows(alarms_s, t, probability, tested_s=[], policy=policy)
    values = (
        t,
        np.full(len(t), 10.0),
        ~np.isnan(probability),
        probability,
        np.nan_to_num(probability),
    )
    return Period(*values, policy, 1800, np.array([]), score, lambda t: None)


@pytest.mark.parametrize(("cause", "found"), [("muscle", "Muscle"), ("night", "Night"), ("", "")])
def test_a_planted_confound_is_named_and_no_other(cause, found):
    t = np.arange(10.0, 72 * HOUR, 10)
    alarms_s = np.array([2, 26, 50] if cause == "night" else [2, 36, 66]) * HOUR
    positive = ((alarms_s[:, None] - t >= 0) & (alarms_s[:, None] - t < 900)).any(axis=0)
    power_db = np.random.default_rng(0).normal(10, 2, (len(t), 2, 5))
    power_db[positive, 1, 4] += 10 * (cause == "muscle")
    listed = confounds(period_of(t, positive * 1.0, alarms_s), t / HOUR % 24, power_db)
    assert [each.name.split()[0] for each in listed if each.explains] == found.split()


def test_a_month_keeps_one_window_of_risk_and_one_of_blindness():
    t = np.arange(10.0, 30 * 24 * HOUR + 1, 10)
    probability = np.zeros(len(t))
    probability[round(10.5 * 8640)], probability[round(20.25 * 8640)] = 1, np.nan
    rows = timeline(period_of(t, probability, []))
    assert [number for number, row in enumerate(rows) if " 0L" in row.curve] == [10]
    assert f"L{WIDTH // 2} 0L" in rows[10].curve
    assert {n: row.blind for n, row in enumerate(rows) if row.blind} == {20: [(WIDTH / 4, 1)]}
    assert sum(len(row.curve) for row in rows) < 1000


def test_the_timeline_folds_long_gaps():
    piece = np.arange(10.0, HOUR, 10)
    t = np.concatenate([piece, piece + 9 * HOUR, piece + 40 * 24 * HOUR])
    rows = timeline(period_of(t, np.zeros(len(t)), []))
    assert [row.folded.split()[1] for row in rows if row.folded] == ["hours", "days"]
    drawn = [np.ptp([int(x) for x in re.findall(r"[ML](\d+)", row.curve)]) for row in rows]
    assert sum(drawn) > WIDTH * len(rows) / 2
