"""Times and durations as they are typed into ``diary``."""

import csv
import io
import json
import re
from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from device_runtime.errors import InputError
from device_runtime.state.checkpoint import Checkpoint
from device_runtime.state.clock import ClockReading
from device_runtime.state.journal import Journal
from seizure_advisor.cli import main
from seizure_advisor.display.moments import duration_s
from seizure_advisor.display.wording import lasted
from tests.support.console_rig import in_rome, visitor


@pytest.fixture
def ask(tmp_path, capsys):
    """A replay that ran from 22:00 to 23:00 on 1 March, and from 08:00 to 09:00 the next day."""

    def ask(*words, status=0):
        try:
            assert main([*words, f"--state={tmp_path}"]) == status
        except SystemExit as refusal:
            assert refusal.code == status  # noqa: PT017
        return capsys.readouterr()

    with in_rome():
        starts = ((0, datetime(2025, 3, 1, 22)), (3600, datetime(2025, 3, 2, 8)))
        clock = {"type": "clock", "source": "recording", "continues": False}
        entries = [clock | {"t": t, "unix_s": moment.timestamp()} for t, moment in starts]
        entries.append({"type": "seizure", "t": 1800, "detected_t": 1810})
        with Journal(tmp_path / "journal.sqlite", "create") as journal:
            journal.append(entries, Checkpoint(7200, ClockReading("old", 0, 0, False), paced=False))
        yield ask


@pytest.mark.parametrize(
    ("typed", "echo"),
    [
        ("03:12", "Sunday 2025-03-02 03:12:00+01:00, while the device was off"),
        ("3am", "Sunday 2025-03-02 03:00:00+01:00, while the device was off"),
        ("12 AM", "Sunday 2025-03-02 00:00:00+01:00, while the device was off"),
        ("10:15:30 p.m.", "Saturday 2025-03-01 22:15:30+01:00, stream second 930"),
        ("8:30", "Sunday 2025-03-02 08:30:00+01:00, stream second 5400"),
        ("yesterday 8:30", "Saturday 2025-03-01 08:30:00+01:00, while the device was off"),
        ("2025-03-01T21:30Z", "Saturday 2025-03-01 22:30:00+01:00, stream second 1800"),
        ("312", "Saturday 2025-03-01 22:05:12+01:00, stream second 312"),
    ],
)
def test_every_time_is_echoed_as_it_was_read(ask, typed, echo):
    printed = ask("diary", "add", f"--at={typed}", "--json")
    assert printed.err == f"Read --at {typed} as {echo}.\n"
    assert json.loads(printed.out)["entries"][0]["time"].replace("T", " ") in echo


@pytest.mark.parametrize(
    "typed", ["0312", "03.12", "3.15", "22.30", "007", "13pm", "24:10", "3 o'clock", ""]
)
def test_a_time_that_could_be_misread_is_refused(ask, typed):
    assert "03:12" in ask("diary", "confirm", "1", f"--at={typed}", status=2).err
    assert "confirmed" not in ask("diary").out


def test_a_correction_stays_near_its_mark_and_the_csv_has_it(ask):
    ask("diary", "confirm", "1", "--at=22:29", "--duration=2 min", "--note=one\rtwo")
    for words in (["diary", "--csv"], ["events", "--csv", "--type=diary"]):
        (row,) = csv.DictReader(io.StringIO(ask(*words).out, newline=""))
        assert (row["time"], row["note"]) == ("2025-03-01T22:29:00+01:00", "one\rtwo")
        assert float(row["duration_s"]) == 120
    assert ",detector,confirmed," in ask("diary", "list", "--csv").out


def test_an_entry_after_a_mark_is_called_late_and_the_remedy_leaves_one_seizure(ask, tmp_path):
    said = ask("diary", "add", "--at=22:38").out
    assert "Entry 2 seems to begin 8.0 min earlier" in said
    assert re.search('href="/review/1".* to 22:30:00 ', visitor(tmp_path).get("/review/2").text)
    for command in re.findall(r"diary (confirm [^.;]*)", said):
        ask("diary", *command.split())
    assert "earlier" not in ask("diary").out
    assert ask("report", f"--out={tmp_path}/r.html").out.startswith("1 confirmed seizure in")


def test_a_mark_before_a_night_switched_off_is_not_the_start_of_a_mornings_seizure(ask, tmp_path):
    assert "earlier" not in ask("diary", "add", "--at=08:10").out
    assert "seems to begin" not in visitor(tmp_path).get("/review/2").text


def test_durations():
    typed = {"90": 90, "90s": 90, "2 min": 120, "1m30s": 90, "1:30": 90, "1.5 Hours": 5400}
    assert {text: duration_s(text) for text in typed} == typed
    for text in ("", "0", "nan", "2 days", "1 min 30", "-5", "25 h", "2 ms"):
        with pytest.raises(InputError):
            duration_s(text)


@given(st.integers(1, 3599))
def test_a_duration_reads_back_as_it_is_shown(seconds):
    assert duration_s(lasted(seconds)) == seconds
