"""The figures for the neurologist, against a record small enough to count by hand."""

import json
import re
from datetime import date, datetime, timedelta

import pytest

from device_runtime.events import Alarm, Risk, Window
from device_runtime.state.diary import DiaryEntry
from device_runtime.state.journal import Journal
from seizure_advisor.cli import main
from seizure_advisor.console.summary import Record
from tests.support.console_rig import CHROMIUM, chromium, in_rome, visitor
from tests.support.needs import need

HOUR = 3600


@pytest.fixture
def journal(tmp_path):
    with in_rome(), Journal(tmp_path / "journal.sqlite", "create") as journal:
        yield journal


def run(journal, t, began, hours, probability=None):
    """A start after a downtime that the device could not count, and hours of good signal."""
    unix_s = datetime.fromisoformat(began).timestamp()
    clock = {"type": "clock", "t": t, "unix_s": unix_s, "source": "phone", "continues": False}
    model = {"type": "bundle", "t": t, "id": probability and "b", "validated": True, "window_s": 60}
    ends = range(t + 60, t + round(hours * HOUR) + 1, 60)
    journal.append(
        [clock, model, *(Window(e, True, probability, 0, Risk.LOW).to_dict() for e in ends)]
    )


def enter(journal, hours, duration_s=None, status="confirmed", **details):
    journal.save_diary_entry(DiaryEntry(0, hours * HOUR, duration_s, "user", status, "", **details))


def test_the_figures_of_a_week_in_which_the_clocks_went_back(journal):
    run(journal, 0, "2025-10-24 22:00", 56)  # To 05:00 on Monday, as Sunday has 25 hours.
    run(journal, 56 * HOUR, "2025-10-30 20:00", 3)
    for hours, duration_s in [(5, 30), (5.05, 200), (9, 50), (28, None), (57, 20)]:
        enter(journal, hours, duration_s)
    enter(journal, 40, 900, "rejected")
    enter(journal, 41, 900, "possible", unsure=True)
    enter(journal, 0, 40, unix_s=datetime(2025, 10, 29, 3).timestamp())  # It was off.
    summary = Record(journal).summary()
    assert [day.worn_hours for day in summary.days] == [2, 24, 25, 5, 0, 0, 3]
    assert [day.seizures for day in summary.days] == [0, 2, 1, 0, 0, 1, 1]
    assert summary.to_dict() | {"by_hour": None, "sentence": None} == {
        **{"from": "2025-10-24", "to": "2025-10-30", "by_hour": None, "sentence": None},
        **{"seizures": 5, "undecided": 1, "rejected": 1, "clusters": 1, "worn_hours": 59},
        **{"by_week": {"2025-10-24": 3, "2025-10-27": 2}, "seizure_free_days": 3},
        **{"median_s": 45, "longest_s": 200},
    }
    assert {hour: n for hour, n in enumerate(summary.by_hour) if n} == {2: 1, 3: 2, 7: 1, 21: 1}
    assert summary.longest_free_days == 2
    part = Record(journal).summary(date(2020, 1, 1), date(2025, 10, 25))
    assert (len(part.days), len(part.seizures), part.clusters, part.rejected) == (2, 2, [], [])


def test_report_is_the_same_page_and_a_night_switched_off_predicts_nothing(journal, capsys):
    folder = journal.path.parent
    run(journal, 0, "2025-03-01 20:33", 1, probability=0.2)
    journal.append([Alarm(HOUR - 60, 1, False, 600, 1800).to_dict()])  # At 21:32.
    run(journal, HOUR, "2025-03-02 08:00", 2, probability=0.2)
    enter(journal, 1.3)  # At 08:18, and 19 minutes later in stream time.
    (folder / "device.toml").write_text('state = "."')
    out = folder / "report.html"
    assert main(["report", f"--config={folder}/device.toml", f"--out={out}", "--json"]) == 0
    facts, page = json.loads(capsys.readouterr().out), out.read_text()
    assert "predicted 0 of 1 seizure, with 1 false alarm" in facts["sentence"]
    assert facts["summary"]["sentence"] == "1 confirmed seizure in 2 days."
    assert ("Predicted," in page, "2025-03-02 08:18" in page) == (False, True)
    printed = visitor(folder).get("/diary/summary").text
    assert printed[printed.index("<article") : printed.index("</article>")] in page


@pytest.mark.slow
def test_a_crowded_summary_prints_on_one_page_and_cuts_no_dose_short(phone, state):
    need(CHROMIUM, "Chromium")
    dose = (
        "Levetiracetam raised from 500 mg to 750 mg twice a day, and lamotrigine lowered to {} mg"
    )
    with Journal(state / "journal.sqlite", "write") as journal:
        last_day = Record(journal).last_day  # Just after midnight, that is yesterday.
        for ago in range(12):
            journal.add_medicine_change(str(last_day - timedelta(days=ago)), dose.format(ago))
            for hour in (1, 2, 3) if ago % 2 else ():
                enter(journal, 24 * ago + hour, kind=f"Type {ago}")
        journal.amend_diary_entry(12, status="confirmed", duration_s=400)
    text = phone.get("/diary/summary.html").text
    assert (dose.format(0) in text, "and 5 earlier" in text, 'trace" d=' in text) == (True,) * 3
    with chromium() as browser:
        page = browser.new_page()
        page.set_content(text)
        for paper in ("A4", "Letter"):
            assert len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) == 1
