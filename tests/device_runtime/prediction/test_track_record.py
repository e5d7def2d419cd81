from dataclasses import replace

import pytest

from device_runtime.inference.bundle import Training, load_bundle
from device_runtime.prediction.onsets import LateLabel, late_entries, late_labels
from device_runtime.prediction.track_record import track_record
from device_runtime.recordings import SeizureSpan
from device_runtime.state.diary import DiaryEntry
from device_runtime.state.journal import Journal

HOUR = 3600
BUNDLE = replace(load_bundle("demo"), training=Training(None, 0.0, 4.5 * HOUR))


@pytest.fixture
def judge(tmp_path):
    def judged(
        onsets_h,
        alarms_h=(),
        *,
        blind_h=(),
        since_h=0,
        status="confirmed",
        bundle=BUNDLE,
        marks_h=(),
    ):
        """Five-minute windows keep the journal small."""
        end_s = HOUR * (int(max([*onsets_h, *alarms_h])) + 2)
        entries = [
            {"type": "bundle", "t": t, "id": name, "window_s": 300}
            for t, name in ((0, "another"), (since_h * HOUR, bundle.id))
        ]
        entries += [
            {"type": "window", "t": t, "usable": True, "probability": 0.1}
            for t in range(300, end_s, 300)
            if t // HOUR not in blind_h
        ]
        entries += [{"type": "alarm", "t": h * HOUR} for h in alarms_h]
        entries += [{"type": "seizure", "t": h * HOUR} for h in marks_h]
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.sqlite"
        with Journal(path, "create") as journal:
            journal.append(sorted(entries, key=lambda entry: entry["t"]))
            for h in onsets_h:
                journal.save_diary_entry(DiaryEntry(0, h * HOUR, None, "user", status, ""))
            return track_record(journal, bundle)

    return judged


NINE = range(5, 50, 5)


def test_a_validated_bundle_that_misses_everything_has_failed(judge):
    assert judge(NINE).failure == "it predicted 0 of the last 9 seizures"
    assert judge(NINE[:6]).failure
    assert judge(NINE[:5]).failure is None
    shadow = replace(BUNDLE, evidence=replace(BUNDLE.evidence, validated=False))
    assert judge(NINE, bundle=shadow).failure is None


def test_old_hits_excuse_no_decay_and_some_misses_are_no_failure(judge):
    onsets_h = range(5, 135, 5)
    assert "of the last" in judge(onsets_h, [h - 0.4 for h in onsets_h[:20]]).failure
    found = judge(onsets_h, [h - 0.4 for h in onsets_h[::2]])
    assert (found.predicted, found.seizures, found.false_alarms, found.failure) == (13, 26, 0, None)


def test_it_answers_only_for_confirmed_lead_seizures_that_it_could_see(judge):
    assert judge(NINE, status="possible").seizures == 0
    assert judge(NINE, blind_h=[4, 9, 14, 19]).seizures == 5
    assert judge([5, 6.5, 8, 9.5, 11, 12.5, 14]).seizures == 1
    late = judge(NINE, [1, 2, 3], since_h=31)
    assert (late.seizures, late.false_alarms, round(late.hours)) == (3, 0, 16)


def test_an_alarm_after_the_detectors_mark_is_no_hit_however_late_the_diary(judge):
    alarms_h = [h - 0.3 for h in NINE]
    assert judge(NINE, alarms_h).predicted == 9
    assert judge(NINE, alarms_h, marks_h=[h - 0.4 for h in NINE]).predicted == 0


def test_a_flood_of_false_alarms_is_a_failure_and_the_gates_rate_is_not(judge):
    assert "false alarms in the last" in judge([], range(1, 30)).failure
    assert judge([], range(6, 200, 6)).failure is None
    unreviewed_h = [h + 0.4 for h in range(1, 30)]
    assert judge(unreviewed_h, range(1, 30), status="possible").false_alarms == 0


@pytest.mark.parametrize(
    ("marks_s", "began_s"),
    [
        ([9520], 9520),
        ([9000, 9520], 9000),
        ([], None),
        ([9980], None),  # On time.
        ([9000, 10_010], None),  # The seizure is where it was labelled.
        ([6000], None),  # More than an hour before.
        ([7010, 7200], None),  # The seizure before, and its aftermath.
    ],
)
def test_a_label_is_late_if_the_detector_sees_the_seizure_only_before_it(marks_s, began_s):
    found = late_labels(
        [SeizureSpan(10_000, 60), SeizureSpan(7000, 60)][: 1 + (7010 in marks_s)], marks_s
    )
    assert found == ([LateLabel(10_000, began_s)] if began_s else [])


@pytest.mark.parametrize(("status", "late"), [("possible", True), ("rejected", False)])
def test_the_diary_names_a_late_entry_until_the_mark_is_rejected(status, late):
    diary = [
        DiaryEntry(1, 9520, None, "detector", status, ""),
        DiaryEntry(2, 10_000, None, "user", "confirmed", ""),
    ]
    words = {number: label.words for number, label in late_entries(diary).items()}
    assert words == ({2: "seems to begin 8.0 min earlier"} if late else {})
