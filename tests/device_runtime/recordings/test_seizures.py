from datetime import datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from device_runtime.errors import RecordingError
from device_runtime.recordings import SeizureSpan, events_path, lead_seizures, write_events
from device_runtime.recordings.limits import MAX_ANNOTATION_BYTES
from tests.support.edf_files import Signal, edf, noted, read, times


def hours(path, count, start="05.05.21 22.00.00", **fields):
    """A long recording in a small file."""
    return edf(path, [Signal("Cz", 1)], count, record_s=3600, start=start, **fields)


def with_list(folder, name, text, start="05.05.21 22.00.00", encoding="utf-8"):
    hours(folder / "a.edf", 8, start)
    (folder / name).write_text(text, encoding=encoding)
    return folder


def test_lead_seizures_count_from_the_end_of_any_earlier_one():
    seizures = [SeizureSpan(t, 10) for t in (400, 0, 105, 210, 320)]
    assert [s.onset_s for s in lead_seizures(seizures, 100)] == [0, 320]


def test_written_events_read_back(tmp_path):
    seizures = [SeizureSpan(1143.125, 70), SeizureSpan(20000.000001, 0)]
    write_events(events_path(hours(tmp_path / "a.edf", 8)), seizures)
    assert read(tmp_path).seizures == read(tmp_path / "a.edf").seizures == seizures


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "onset\tduration\teventType\n0\t9\tbckg\n1143.5\t70\tsz_foc_a_nm\n",
        "Müller's events\n\nEventType;ONSET;Duration;\r\n SZ ;1.143,5;70,0;\r\n;;;\r\n",
        'onset,duration,trial_type\n"1,143.5",70,Seizure\n5,n/a,eyes closed\n',
        "onset   duration  eventType\n1143.5  70  sz\n",
        "onset (ms)\tduration (ms)\teventType\n1143500\t70000\tsz",
        "onset\tduration\teventType\n(ms)\t(s)\t\n1143500\t70\tsz",
        "start\tend\tlabel\n1143.5\t1213.5\tsz\n1143.5\t1213.5\tsz\n",
    ],
)
def test_spellings_of_an_events_file(tmp_path, text, encoding):
    assert times(read(with_list(tmp_path, "A_Events.TSV", text, encoding=encoding))) == [
        (1143.5, 70)
    ]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,143\t70\tsz", "line 2: '1,143' may be 1143 or 1.143"),
        ("n/a\t70\tsz", "line 2: the onset 'n/a'"),
        ("#REF!\t70\tsz", "line 2: the onset '#REF!'"),
        ("00:19:03\t70\tsz", "not a number of seconds"),
        ("5\t-70\tsz", "ends before it starts"),
        ("5\t1e999\tsz", "line 2"),
        ("1\t1\tsz\n30000\t70\tsz", "line 3: the seizure at 30000 s is outside a.edf.*--stray"),
        ("1e999\t5\tsz", "an onset of inf s is impossible"),
        ("-60\t70\tsz", "outside a.edf"),
        ('1\t1\t"bckg\n5\t5\tsz', "quotation mark"),
    ],
)
def test_events_that_cannot_be_trusted(tmp_path, rows, message):
    recording = read(with_list(tmp_path, "a_events.tsv", f"onset\tduration\teventType\n{rows}\n"))
    with pytest.raises(RecordingError, match=message):
        times(recording)


def test_a_stray_seizure_is_kept_or_dropped_on_request(tmp_path):
    with_list(tmp_path, "a_events.tsv", "onset\tduration\teventType\n30000\t70\tsz\n")
    assert times(read(tmp_path, stray_seizures="keep")) == [(30000, 70)]
    assert times(read(tmp_path, stray_seizures="drop")) == []


def test_what_is_not_counted_is_reported(tmp_path):
    with_list(tmp_path, "a_events.tsv", "onset\tduration\teventType\n1\t1\tsiezure\n")
    (tmp_path / "b_events.tsv").write_text("onset\tduration\teventType\n1\t1\tsz\n")
    recording = read(tmp_path)
    assert times(recording) == []
    assert noted(recording, "'siezure': not counted")
    assert noted(recording, "b_events.tsv has no recording")


def test_an_oversized_list_is_refused_unread(tmp_path):
    with (with_list(tmp_path, "a_events.tsv", "") / "a_events.tsv").open("wb") as file:
        file.truncate(MAX_ANNOTATION_BYTES + 1)
    with pytest.raises(RecordingError, match="limit of 64 MB"):
        times(read(tmp_path))
    with pytest.raises(RecordingError, match="limit of 1000000 lines"):
        times(read(with_list(tmp_path, "a_events.tsv", "\n" * 1_000_001)))


def test_edf_annotations(tmp_path):
    texts = [
        b"+100.25\x1530\x14Seizure\x14",
        b"+500.25\x14SZ onset\x14lights on\x14",
        b"+510.25\x14clinical sz onset\x14tonic phase\x14",
        b"+560.25\x14Seizure END\x14",
        b"+900.25\x14sz\x14",
        *(
            b"+950\x14%s\x14" % text
            for text in (b"no seizure", b"post-ictal", b"Interictal", b"sz?")
        ),
    ]
    recording = read(hours(tmp_path / "a.edf", 1, stamps=[0.25], texts=texts))
    assert times(recording) == [(100, 30), (500, 60), (900, 0)]
    assert noted(recording, "'sz?'")
    write_events(tmp_path / "a_events.tsv", [SeizureSpan(7, 8)])
    assert times(read(tmp_path)) == [(7, 8)]


@pytest.mark.parametrize(
    "text",
    [
        "date,time,duration\n2021-05-05,23:59:30,90\n2021-05-06,03:15,120",
        "Seizure diary;;\n;;\nDatum;Uhrzeit;Dauer (min)\n5.5.21;23.59.30;1,5\n2021-05-06;3.15;2",
        'Date,Start,End,Notes\n5 May 2021,11:59:30 PM,12:01 am,"fell,\nhurt"\n'
        '"May 6, 2021",3:15 a.m.,3:17 AM,',
        "#,date,time,length\n#1,2021-05-05,23:59:30,90\n# a bad night\n#2,2021-05-06,3:15,120",
        "When\tLength\tType\n2021-05-05T23:59:30\t1:30\tfocal\nThu 6th May 2021 03h15\t2 "
        "min\ttonic-clonic",
        "date,time,duration,event\n44321,0.99965278,1m "
        "30s,sz\n44322,0.13541667,0:02:00,\n44322,4:00,,medication",
    ],
)
def test_spellings_of_a_diary(tmp_path, text):
    assert times(read(with_list(tmp_path, "Diary.csv", text))) == [(7170, 90), (18900, 120)]


@given(
    offset_s=st.integers(0, 8 * 3600 - 1),
    form=st.sampled_from(
        ["%Y-%m-%d,%H:%M:%S", "%d.%m.%Y,%H.%M.%S", "%m/%d/%y,%I:%M:%S %p", "%d-%b-%Y,%H:%M:%S"]
    ),
)
def test_any_clock_time_lands_on_its_second(tmp_path_factory, offset_s, form):
    moment = datetime(2021, 12, 31, 22) + timedelta(seconds=offset_s)
    folder = with_list(
        tmp_path_factory.mktemp("diary"),
        "diary.csv",
        f"date,time\n{moment:{form}}",
        "31.12.21 22.00.00",
    )
    assert times(read(folder)) == [(offset_s, 0)]


def test_an_ambiguous_day_and_month_is_asked_about(tmp_path):
    with_list(tmp_path, "diary.csv", "date,time\n06/05/2021,01:00\n")
    with pytest.raises(RecordingError, match=r"line 2: '06/05/2021'.*--date-order"):
        times(read(tmp_path))
    assert times(read(tmp_path, date_order="dmy")) == [(10800, 0)]
    with pytest.raises(RecordingError, match="outside the recorded time"):
        times(read(tmp_path, date_order="mdy"))
    recording = read(
        with_list(tmp_path, "diary.csv", "date,time\n06/05/2021,01:00\n23/05/2021,9:00")
    )
    assert times(recording) == [(10800, 0)]
    assert noted(recording, "line 3: 1 seizures")


@pytest.mark.parametrize(
    ("start", "row", "expected"),
    [
        ("27.03.21", "2021-03-28,04:00", 5 * 3600),
        ("30.10.21", "2021-10-31,04:00", 7 * 3600),
        ("30.10.21", "2021-10-31,02:30+01:00", 5.5 * 3600),
        ("30.10.21", "2021-10-31,00:30Z", 4.5 * 3600),
        ("30.10.21", "2021-10-31,02:30", "came twice"),
        ("27.03.21", "2021-03-28,02:30", "does not exist"),
    ],
)
def test_daylight_saving(tmp_path, start, row, expected):
    with_list(tmp_path, "diary.csv", f"date,time\n{row}\n", f"{start} 22.00.00")
    recording = read(tmp_path, timezone="Europe/Rome")
    if isinstance(expected, str):
        with pytest.raises(RecordingError, match=expected):
            times(recording)
    else:
        assert times(recording) == [(expected, 0)]


def test_without_a_zone_a_change_of_the_clocks_is_pointed_out(tmp_path):
    recording = read(
        with_list(tmp_path, "diary.csv", "date,time\n2021-10-31,04:00", "30.10.21 22.00.00")
    )
    assert times(recording) == [(6 * 3600, 0)]
    assert noted(recording, "--timezone")
    with pytest.raises(RecordingError, match="--timezone"):
        times(read(with_list(tmp_path, "diary.csv", "date,time\n2021-05-05,23:00Z")))


def test_a_diary_adds_to_marked_seizures_without_repeating_them(tmp_path):
    with_list(tmp_path, "log.csv", "time\n22:20\n01:00\n")
    assert noted(read(tmp_path), "--diary")
    write_events(tmp_path / "a_events.tsv", [SeizureSpan(1143, 70)])
    assert times(read(tmp_path, diary=tmp_path / "log.csv")) == [(1143, 70), (10800, 0)]


def test_a_damaged_workbook_is_not_passed_over(tmp_path):
    with pytest.raises(RecordingError, match="save the sheet as CSV"):
        times(read(with_list(tmp_path, "diary.xlsx", "PK\x03\x04")))


def test_a_list_without_dates_must_mean_one_recording(tmp_path):
    with_list(tmp_path, "seizures.tsv", "onset\tduration\n23.05\t5\n")
    assert times(read(tmp_path)) == [(23.05, 5)]
    with_list(tmp_path, "seizures.tsv", "time\tduration\n23.05\t5\n")
    assert times(read(tmp_path)) == [(3900, 5)]
    hours(tmp_path / "b.edf", 8, "06.05.21 22.00.00")
    for path in (tmp_path, tmp_path / "b.edf"):
        with pytest.raises(RecordingError, match="any of the recordings"):
            times(read(path))
