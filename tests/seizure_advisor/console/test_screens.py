"""Each screen's routes, with no service running. test_whole_way.py has the browser."""

import csv
import io
import re
import sqlite3
import tarfile
from contextlib import closing
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from device_runtime.inference.bundle import load_bundle
from device_runtime.state.diary import DiaryEntry
from device_runtime.state.eeg.recorder import Recorder
from device_runtime.state.journal import Journal
from device_runtime.stream import Block, StreamInfo
from export.succession import demoted
from seizure_advisor.console import jobs
from seizure_advisor.console.device import Device
from tests.support.console_rig import diary, serving, until, visitor

SCREENS = ("/", "/review", "/review/add", "/diary", "/diary/summary", "/model", "/phones")
MARKUP = '=1+1</textarea><script src="x">\r"'


@pytest.fixture
def in_process(monkeypatch):
    """Spares each job the start of an interpreter."""
    monkeypatch.setattr(jobs, "apart", lambda job, **arguments: job(**arguments))


@pytest.mark.parametrize("age", ["no journal", "empty", "fortnight"])
def test_every_screen_opens_and_loads_nothing_from_elsewhere(state, tmp_path, age):
    if age == "empty":
        Journal(tmp_path / "journal.sqlite", "create").close()
    phone = visitor(state if age == "fortnight" else tmp_path)
    for path in SCREENS:
        page = phone.get(path)
        assert page.status_code == 200
        assert "default-src 'none'" in page.headers["Content-Security-Policy"]
        assert all(
            re.match("/[a-z]|/$|#", url) for url in re.findall('(?:src|href)="(.*?)"', page.text)
        )
    assert ("Not watching" if age != "no journal" else "not recorded anything") in phone.get(
        "/"
    ).text


@pytest.mark.slow
def test_a_folder_of_the_first_release_is_shown_and_edited_and_loses_nothing(tmp_path):
    def rows():
        with closing(sqlite3.connect(state / "journal.sqlite")) as db:
            return db.execute("SELECT * FROM events").fetchall()

    with tarfile.open(Path(__file__).parents[2] / "released" / "683dc96.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    state = tmp_path / "state"
    phone, before, events = visitor(state), diary(state), rows()
    assert {phone.get(path).status_code for path in (*SCREENS, "/review/1/score")} == {200}
    assert phone.get("/review/2/eeg").json["channels"] == ["F7"]
    assert "It warned of 3 of 3 seizures" in phone.get("/model").text
    phone.post("/review/1", json={"verdict": "unsure"})
    assert diary(state) == before | {1: replace(before[1], unsure=True)}
    assert rows()[: len(events)] == events


@pytest.mark.parametrize(
    "change",
    [
        {"verdict": "confirmed", "kind": "Absence", "asleep": "true", "rescue": "Diazepam"},
        {"verdict": "unsure"},
        {"onset_s": 1000.5, "duration_s": 20},
        {"at": f"{datetime.now() - timedelta(days=30):%Y-%m-%dT12:00}", "lasted": ""},
    ],
)
def test_every_change_can_be_undone(phone, state, change):
    before = diary(state)[12]
    undo = phone.post("/review/12", json=change).json["undo"]
    assert diary(state)[12] != before
    assert phone.post(undo["url"], json=undo["fields"]).status_code == 200
    assert diary(state)[12] == before


def test_not_sure_leaves_the_queue_and_counts_as_neither(phone, state):
    phone.post("/review/12", json={"verdict": "unsure"})
    assert diary(state)[12].status == "possible"
    assert "/review/12" not in phone.get("/review").text
    assert "/review/12" in phone.get("/review?show=unsure").text


def test_a_seizure_is_added_for_a_time_before_the_device_ran(phone, state):
    day = datetime.now() - timedelta(days=20)
    answer = phone.post(
        "/review/add", json={"at": f"{day:%Y-%m-%d}T13:12", "lasted": "2 min", "asleep": "null"}
    ).json
    assert ", 13:12" in phone.get(answer["go"]).text
    assert phone.get(f"{answer['go']}/eeg").json["channels"] == []
    assert (diary(state)[13].duration_s, diary(state)[13].status) == (120, "confirmed")
    phone.post(answer["undo"]["url"])
    assert 13 not in diary(state)


@pytest.mark.parametrize(
    ("path", "sent", "message"),
    [
        ("/review/12", {"duration_s": "nan"}, "cannot be saved"),
        ("/review/12", {"source": "user"}, "cannot be saved"),
        ("/review/12", {"verdict": "confirmed", "lasted": "a while"}, "45 s or 2 min"),
        ("/review/12/remove", {}, "added by hand"),
        ("/review/99", {}, "no entry 99"),
        ("/review/add", {"at": "2999-01-01T10:00"}, "check the date"),
        ("/diary/medicine", {"day": "soon", "text": "x"}, "cannot be saved"),
        ("/now/mute", {"seconds": 60}, "not running"),
    ],
)
def test_a_refusal_is_a_sentence_and_changes_nothing(phone, state, path, sent, message):
    before, answer = diary(state), phone.post(path, json=sent)
    assert (answer.status_code, diary(state)) == (400, before)
    assert message in answer.json["message"]


def test_what_people_write_stays_text(phone):
    phone.post("/review/12", json=dict.fromkeys(("note", "kind", "rescue"), MARKUP))
    phone.post("/review/12", json={"verdict": "confirmed"})
    phone.post("/diary/medicine", json={"day": f"{datetime.now():%Y-%m-%d}", "text": MARKUP})
    for path in ("/review/12", "/review?show=confirmed", "/diary", "/diary/summary.html"):
        text = phone.get(path).text
        assert ("&lt;script" in text, '<script src="x"' in text) == (True, False)
    rows = list(csv.DictReader(io.StringIO(phone.get("/diary.csv").data.decode("utf-8-sig"), "")))
    assert (len(rows), rows[-1]["note"], rows[-1]["duration_s"]) == (12, f"'{MARKUP}", "52.0")


def test_progress_counts_only_seizures_that_training_could_use(state):
    with Journal(state / "journal.sqlite", "write") as journal:
        journal.append([{"type": "bundle", "t": 1e7, "id": None}])
        onset_s = journal.diary_entry(1).onset_s
        journal.save_diary_entry(DiaryEntry(0, onset_s + 3600, None, "user", "confirmed", ""))
    recorder = Recorder(state / "eeg", StreamInfo(("C3",), 64), 1 << 30, lambda t: None)
    recorder.write(Block(round(64 * (onset_s - 2400)), np.zeros((1, 64 * 2400), np.float32)))
    recorder.close()
    text = " ".join(visitor(state).get("/").text.split())
    assert "1 of 4 seizures" in text
    assert "1 within 4.5 hours of the one before; 5 with too little EEG" in text


def test_a_long_journal_is_summed_up_behind_the_screens(state, monkeypatch):
    monkeypatch.setattr("device_runtime.state.journal._BEHIND_ROWS", 100)
    phone = visitor(state)
    page = phone.get("/diary").text
    with closing(sqlite3.connect(state / "journal.sqlite")) as db:
        db.executescript("DELETE FROM watched; DELETE FROM summed;")
    assert "still being added up" in phone.get("/diary").text
    with serving(state):
        until(lambda: phone.get("/diary").text == page)


def test_a_bundle_is_checked_swapped_and_swapped_back(phone, state, in_process):
    demo, watched = load_bundle("demo"), state / "patient.bundle"
    foreign = replace(
        demo, channels=tuple(f"T{9 + n % 2}-F{n + 1}" for n in range(len(demo.channels)))
    )
    for data, message in [(b"hello", "bundle"), (foreign.to_bytes(), "T9")]:
        assert message in phone.post("/model/bundle", data=data).json["message"]
        assert load_bundle(watched).id == demo.id
    assert "no earlier model" in phone.post("/model/back").json["message"]
    new = replace(demo, evidence=replace(demo.evidence, validated=False))
    assert "on trial" in phone.post("/model/bundle", data=new.to_bytes()).json["message"]
    assert load_bundle(watched).id == new.id
    assert "Go back" in phone.get("/model").text
    phone.post("/model/back")
    assert load_bundle(watched).id == demo.id
    assert not list(state.glob(".*"))


def test_a_demoted_bundle_does_not_pass_for_a_promising_one(phone, state):
    bundle = demoted(load_bundle("demo"), "it predicted 0 of the last 8 seizures")
    bundle.save(state / "patient.bundle")
    with Journal(state / "journal.sqlite", "write") as journal:
        entry = journal.latest("bundle")[0] | {"id": bundle.id, "validated": False, "alerts": False}
        journal.append([entry])
    assert "but in use it predicted 0 of the last 8 seizures" in phone.get("/model").text


def test_a_service_that_is_slow_to_answer_is_not_taken_for_a_stopped_one(phone, monkeypatch):
    monkeypatch.setattr(Device, "status", lambda _: {"running": False, "stuck": True})
    assert 'http-equiv="refresh"' in phone.get("/model?expect=new").text
    assert "try again" in phone.post("/model/bundle", data=b"any").json["message"]


def test_adapting_says_what_came_of_it(phone, state, in_process):
    assert "Adapt the detector" in phone.get("/model").text
    assert len(phone.post("/model/adapt").json["message"].split()) > 5
    assert not (state / "personal.detector").exists()  # No rejected mark has its EEG here.
    assert phone.post("/model/adapt/undo").status_code == 400
