"""``events``, ``diary``, and a state folder as training sees it."""

import csv
import json
import time

import numpy as np
import pytest
from matplotlib.image import imread

from device_runtime.state.eeg.files import list_eeg
from device_runtime.state.eeg.playback import RecordedPatient
from device_runtime.state.journal import open_journal
from seizure_advisor.cli import main
from tests.support.service_rig import RATE_HZ, preictal_uv, seconds

MIDNIGHT = 1_792_879_200  # 25 October 2026 in Rome, the night when the clocks go back.


@pytest.fixture
def ask(device, capsys, monkeypatch):
    """Runs a command on a device in Rome that watched from midnight, and again from 04:00."""
    device.set_clock(unix_s=MIDNIGHT)
    printed = device.run(seconds(0, 100))
    device.wait(5 * 3600 - 100)
    printed += device.run(seconds(0, 20))

    def ask(*words, status=0):
        assert main([*words, f"--state={device.state.path}"]) == status
        output = capsys.readouterr()
        return output.err if status else output.out

    ask.printed = [event for event in printed if event["type"] != "summary"]
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        yield ask
    time.tzset()


def test_events_gives_back_what_run_printed(ask):
    lines = ask("events", "--json", "--type=window", "--type=alarm", "--type=fault").splitlines()
    listed = [json.loads(line) for line in lines]
    assert listed[0]["time"] == "2026-10-25T00:00:10+02:00"
    assert [{k: v for k, v in e.items() if k != "time"} for e in listed] == ask.printed
    assert "00:01:00     0:01:00  ALARM 1" in ask("events")
    assert "ALARM" not in ask("events", "--since=2026-10-25 00:02")
    assert "restarted" not in ask("events", "--until=90")


def test_a_seizure_is_added_moved_and_rejected(ask):
    ask("diary", "add", "--at=2026-10-25 00:00:40", "--duration=45")
    ask("diary", "add", "--at=2026-10-25T02:30+01:00")
    ask("diary", "confirm", "1", "--at=35")
    ask("diary", "reject", "2")
    entries = json.loads(ask("diary", "--json"))["entries"]
    assert [(e["onset_s"], e["duration_s"], e["status"]) for e in entries] == [
        (35, 45, "confirmed"),
        (3.5 * 3600, None, "rejected"),
    ]
    assert len(ask("diary", "list", "--status=rejected").splitlines()) == 2
    assert ask("events", "--type=diary").count("\n") == 4


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["add", "--at=2026-10-25 02:30"], "add the offset"),
        (["add", "--at=03/04/2026"], "write it as"),
        (["add", "--at=2026-10-25"], "no time of day"),
        (["add", "--at=2020-01-01 10:00"], "never read"),
        (["add", "--at=2080-01-01 10:00"], "later than"),
        (["confirm", "7"], "no entry 7"),
    ],
)
def test_a_doubtful_entry_is_refused(ask, words, message):
    assert message in ask("diary", *words, status=2)
    assert ask("diary") == "No entries.\n"


def test_a_note_stays_text_in_a_spreadsheet_and_on_a_terminal(ask):
    note = '=HYPERLINK("x"),\x1b[2J\nagain'
    assert "\x1b" not in ask("diary", "add", "--at=5", f"--note={note}")
    rows = list(csv.DictReader(ask("events", "--csv").splitlines(keepends=True)))
    assert rows[-1]["note"] == f"'{note}"
    assert [row["t"] for row in rows if row["type"] == "alarm"] == ["60.0"]


def test_the_plot_shows_eeg_where_there_is_some(ask, tmp_path):
    ask("diary", "add", "--at=70")
    ask("diary", "add", "--at=9000")
    out = tmp_path / "seizure.png"
    ask("diary", "plot", "1", f"--out={out}", "--before=30", "--after=60")
    ink = imread(out)[:, 200:-100, 0] < 0.5
    recorded, _, stopped = (rows.mean() for rows in np.array_split(ink, 3))
    assert recorded > 3 * stopped
    assert "no EEG" in ask("diary", "plot", "2", f"--out={out}", status=2)


def test_training_sees_the_samples_and_a_night_that_stream_time_missed(device, capsys):
    device.set_clock(synchronised=True)
    device.run(seconds(0, 30))
    true_s = device.clock.unix_s + 8 * 3600
    device.set_clock(boot_id="second", uptime_s=20, unix_s=0, synchronised=False)

    def morning():
        yield from seconds(0, 15)
        device.set_clock(unix_s=true_s + 15, synchronised=True)
        yield from seconds(15, 30)

    device.run(morning())
    assert main(["diary", "add", "--at=60", f"--state={device.state.path}"]) == 0
    with open_journal(device.state.path) as journal:
        patient = RecordedPatient(journal, list_eeg(device.state.eeg))
    blocks = list(patient.blocks())
    assert [block.start / RATE_HZ for block in blocks] == [0, 30 + 8 * 3600]
    assert [seizure.onset_s for seizure in patient.seizures] == [40 + 8 * 3600]
    np.testing.assert_allclose(blocks[1].samples_uv, preictal_uv()[:, : 30 * RATE_HZ], atol=0.13)


@pytest.mark.slow
def test_retrain_says_how_many_seizures_it_found_and_offers_nothing(ask, device):
    assert "diary confirm" in ask("retrain", status=2)
    ask("diary", "add", "--at=90")
    assert "found 1" in ask("retrain", status=2)
    assert not list(device.state.path.glob("offered*"))
    assert not list((device.state.path / "retrain").rglob("*.edf"))
