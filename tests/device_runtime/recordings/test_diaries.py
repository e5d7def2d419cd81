"""Diaries as apps export them and people keep them. The recording starts at 22:00."""

from datetime import date, datetime, time, timedelta

import pytest
import xlsxwriter

from device_runtime.errors import RecordingError
from tests.support.edf_files import Signal, edf, noted, read, times

DAY = "2025-06-10"


def night(folder, text=None, **options):
    edf(folder / "a.edf", [Signal("Cz", 1)], 8, record_s=3600, start="10.06.25 22.00.00")
    if text is not None:
        (folder / "diary.csv").write_text(text.replace("@", DAY).replace("|", "\n"))
    return read(folder, **options)


@pytest.mark.parametrize(
    ("text", "left_out"),
    [
        ("Date,Time,Action|@,22:05,Night seizure|@,22:15,Changed dose|@,22:25,Walk", "Walk"),
        ("Date,Time,Was los war|@,22:05,Anfall|@,22:15,Tablette", "Tablette"),
        ("Date,Time,Event|@,22:05,Seizure after missed dose|@,22:15,Seizure nurse", "nurse"),
        ("Date,Time,Type|@,22:05,Grand mal|@,22:15,Keppra 500", "Keppra"),
        ("Date,Time,Type|@,22:05,Focal non-motor|@,22:15,Non-epileptic", "Non-epileptic"),
        ("Date,Time,Type|@,22:05,big one|@,22:15,took meds", "took meds"),
        ("Date,Time,Type,Event|@,22:05,Odd,Seizure|@,22:15,,Sleep", "Sleep"),
        ("Date,Time,Type,Category|@,22:05,Focal,x|@,22:15,,Sleep", "Sleep"),
        ("Date,Time,Anfall (ja/nein)|@,22:05,ja|@,22:15,nein", "nein"),
        ("Fecha,Hora,Crisis|@,22:05,sí|@,22:15,no", "Crisis: no"),
        ("Date,Time,Event,Value|@,22:05,Seizure,yes|@,22:15,Seizure,no", "Value: no"),
        ("Date,Time,Type|@,22:05,Big one|@,22:15,Lamotrigine", "Lamotrigine"),
        ("Date,Time,Seizure type|@,22:05,Non-motor|@,22:15,Dissociative", "Dissociative"),
        ("Date,Time,Seizure type,Drug|@,22:05,Focal,|@,22:15,n/a,Keppra", "Keppra"),
        ("Date,Time,Status|@,22:05,confirmed|@,22:15,dismissed", "dismissed"),
        ("Date,Time,deleted_at|@,22:05,|@,22:15,@", "deleted_at"),
        ("Date,Time,Seizure type|@,22:05,Aura|@,22:15,No seizure", "No seizure"),
        ("Date,Time,Seizure|@,22:05,yes|@,22:15,no|@,22:25,", "Seizure: no"),
        ("Date,Time,Had a seizure?|@,22:05,TRUE|@,22:15,FALSE", "FALSE"),
        ("Date,Time,is_seizure|@,22:05,1|@,22:15,0", "is_seizure: 0"),
        ("Date,Time,Seizure|@,22:05,absence|@,22:15,none", "none"),
        ("Date,Time,False alarm|@,22:05,no|@,22:15,yes", "False alarm: yes"),
        ("Date,Time,No seizure|@,22:05,|@,22:15,x", "No seizure: x"),
        ("Date,Time,No seizures|@,22:05,2|@,22:15,0", "No seizures: 0"),
        ("Date,Time,Seizure free|@,22:05,no|@,22:15,yes", "Seizure free: yes"),
        ("Date,Time,Real seizure|@,22:05,yes|@,22:15,no", "Real seizure: no"),
        ("Date,Time,Type,Outcome|@,22:05,Seizure,no|@,22:15,Seizure,False alarm", "Outcome"),
        ("Date,Heure,Type de crise|@,22:05,Focale|@,22:15,Pas de crise", "Pas de"),
        ("Fecha,Hora,Tipo de crisis|@,22:05,Focal|@,22:15,Ninguna", "Ninguna"),
        ("Datum,Tijd,Soort aanval|@,22:05,Absence|@,22:15,Geen aanval", "Geen"),
        ("Date,Time,Event|@,22:05,Focal (not aware)|@,22:15,Seizure (not seen)", "not seen"),
        ("Date,Time,Confirmed|@,22:05,Y|@,22:15,N", "Confirmed: N"),
        ("Date,Time,Notes|@,22:05,|@,22:15,seizure: no", "seizure: no"),
        ("Date,Time,Notes|@,22:05,seizure, fell|@,22:15,Lamotrigine 100mg", "Lamotrigine"),
        ("Date,Time,Seizure type,Medication|@,22:05,Staring,|@,22:15,,Keppra", "Keppra"),
        (
            "id,dataTime,type,subType|1,@ 22:05:00,Seizure,Other|2,@ 22:15:00,False Alarm,Fit",
            "False",
        ),
    ],
)
def test_only_seizures_count_and_the_rest_is_told(tmp_path, text, left_out):
    recording = night(tmp_path, text)
    assert times(recording) == [(300, 0)]
    assert any(left_out in mark.text for mark in recording.findings.uncounted)
    assert noted(recording, "not counted")


@pytest.mark.parametrize(
    "text",
    [
        "Date,Time,AM/PM,Duration (s)|@,10:05,PM,150",
        "Date,Time,,Length (min)|@,10:05,p.m.,2.5",
        "Date,Start,AM/PM,End,AM/PM|@,10:05,PM,10:07:30,PM",
        "Date,Time,AM/PM,Approx. duration (min)|@,10:05,P,2.5",
        "Date,Time (PM),Duration (s)|@,10:05,150",
        "Date,Start,End|@,10:05p,10:07:30",
        "Date,Time (24h UTC),Duration (s)|@,21:05,150",
        "Date,Time UTC (hh:mm),Duration (s)|@,21:05,150",
        "Date,Start (local),End (UTC)|@,22:05,21:07:30",
        "Date,Time,Offset,Duration (s)|@,23:05,+02:00,150",
        "startDate,endDate|@ 23:05:00 +0200,@ 23:07:30 +0200",
        "Date;Heure de début;Heure de fin|10 juin 2025;22h05;22:07:30",
        "Fecha,Hora de inicio,Duración (segundos)|10 de junio de 2025,22:05,150",
        "Date,Start,End|@,10:05 pm,10:07:30",
        "Start date,Start time,End date,End time|@,22:05,@,22:07:30",
        "Date,Time (UTC),Duration (s)|@,21:05,150",
        "Date,Time GMT+2,Duration (s)|@,23:05,150",
        "Date,Time (America/New_York),Duration (s)|@,17:05,150",
        "Date,Time,Time zone,Duration (s)|@,23:05,Europe/Rome,150",
        "Date,Time,UTC offset,Duration (s)|@,23:05,+02:00,150",
        "UTC Time,Time Zone,durationSeconds|@ 21:05:00,Europe/London,150",
        "timestamp_utc,duration_s|@T21:05:00,150",
        "timestamp,duration_ms|1749589500,150000",
        "Date (mm/dd/yyyy),Time (24h),Duration (mm:ss)|06/10/2025,2205,02:30",
        "Date_Time,length_hr,length_min,length_sec|@ 22:05:00,0,2,30",
        "Date,Time,Type,Phase|@,22:05,Seizure,start|@,22:07:30,Seizure,end",
        "Date,Time,Event|@,22:05,Start|@,22:07:30,Stop",
        "Timestamp,When did it start?,How long?|@ 23:30,@ 22:05,2 min 30",
        "Event Date/Time,Dauer (Sek.)|@ 22:05,150",
        "Date,Time,Duration|@,22:05,PT2M30S",
        "Date,Time,Duration (s)|mardi 10 juin 2025,~22:05,150",
        "Time,Duration (s)|Tue Jun 10 2025 23:05:00 GMT+0200 (Central European Summer Time),150",
        "Time,Duration (s)|Tue Jun 10 22:05:00 2025,150",
        "Date,Time,Duration (s)|@,17:05-04:00,150",
        "Date,Time,Minutes,Seconds|@,22:05,2,30",
        "Date,Time,Duration (min),Duration (s)|@,22:05,2.5,150",
        "Date,Time,Duration,Unit|@,22:05,2.5,minutes",
        'Seizure #,Date,Time,Duration|14,@,22:05,"2 minutes, 30 seconds"',
        "Date,Time,Event|@,22:07:30,Seizure ended|@,22:05,Seizure started",
    ],
)
def test_columns_that_change_a_time(tmp_path, text):
    recording = night(tmp_path, text, timezone="Europe/London")
    assert times(recording) == [(300, 150)]
    assert [
        note for note in recording.notes if "several" not in note and "'Timestamp'" not in note
    ] == []


@pytest.mark.parametrize(
    ("text", "duration_s", "words"),
    [
        ("date,time,duration (mm:ss)|@,22:05,01:30:00", 90, "as a spreadsheet saves it"),
        ("date,time,duration|@,22:05,1:30:00 AM", 90, "as a spreadsheet saves it"),
        ("date,time,duration|@,22:05,1-2 minutes", 0, "'1-2 minutes' is taken as not known"),
        ("date,time,kind|@,22:05,Other|@,22:05,Focal", 0, "'Other' are counted"),
        ("date,time,Real?|@,22:05,nope", 0, "not used: 'Real?' ('nope')"),
        ("date,time,notes|@,22:05,in bed", 0, "'in bed' are counted"),
        ("date,time,type,notes|@,22:05,Seizure,false alarm", 0, "'false alarm' are counted"),
        ("date,time,seizures|@,22:05,3", 0, "several seizures"),
        ("date,time|@,10:05 PM EDT", 0, "'EDT' is not a zone"),
        ("date,time (24h CET)|@,22:05", 0, "not a zone"),
        ("date,time,duration|@,22:05,not sure", 0, "taken as not known"),
        ("date,time,status|@,22:05,pending", 0, "'status: pending' are counted"),
        ("date,time,event|@,21:00,Dose|,22:05,Seizure", 0, "that of the row above"),
        ("Datum,Kellonaika|@,22:05", 0, "'Kellonaika' is taken as the time"),
        ("Timestamp,Date,Roughly at|@ 23:30,@,10:05 PM", 0, "'Roughly at' is taken as the time"),
        ("Timestamp,Date,Last dose|@ 22:05,@,20:00", 0, "not used: 'Last dose'"),
        ("date,time,Shift|@,10:05,PM", 0, "'Shift' is taken as the time's AM or PM"),
        ("date,time,Dose missed|@,22:05,AM", 0, "not used: 'Dose missed'"),
        ("date,time,Seizure type|@,22:05,Quiet night", 0, "'Quiet night' are counted"),
        ("date,time,event|@,22:05,Absence from school", 0, "'Absence from school' are counted"),
        ("date,time,type,notes|@,22:05,Seizure,psychogenic", 0, "'psychogenic' are counted"),
        ("date,time,duration|@,22:05,00:20:00", 1200, "may be 20 s"),
        ("date,time,type|@,10:05 PM,Seizure|2025-06-09,11:00,Seizure", 0, "without AM or PM"),
        ("Päivä,time|@,22:05|2025-06-09,23:00", 0, "'Päivä' is taken as the date"),
        ("date,time,Seizure time|@,23:30,22:05", 0, "not used: 'time'"),
        ("date,time (EST)|@,22:05", 0, "not a zone"),
        ("All times in UTC|date,time|@,22:05", 0, "'All times in UTC' is not used"),
    ],
)
def test_what_is_assumed_is_told(tmp_path, text, duration_s, words):
    recording = night(tmp_path, text)
    assert times(recording) == [(300, duration_s)]
    assert noted(recording, words)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Date,Time (UTC)|@,21:05", "--timezone"),
        ("Time (UTC)|21:05", "add the date"),
        ("Date,Time,AM/PM|@,10:05,PM|@,11:05,", "line 3: '11:05' may be AM or PM"),
        ("Date,Time,Period|@,10:05,PM|@,11:05,n/a", "line 3: '11:05' may be AM or PM"),
        ("Date,Time,Duration,Notes|@,22:05,1,5,asleep", "5 cells under 4"),
    ],
)
def test_what_cannot_be_placed_is_refused(tmp_path, text, words):
    with pytest.raises(RecordingError, match=words):
        times(night(tmp_path, text))


@pytest.mark.parametrize("span", ["22:05-22:07", "10:05-10:07 pm", "10:05 PM to 10:07 PM"])
def test_a_range_of_times_is_no_offset(tmp_path, span):
    assert times(night(tmp_path, f"Date,Time|@,{span}")) == [(300, 120)]


def test_a_diary_that_names_the_patients_zone_needs_no_flag(tmp_path):
    assert times(night(tmp_path, "UTC Time,Time Zone|@ 21:05,Europe/London")) == [(300, 0)]


@pytest.mark.parametrize("text", [f"date,time\n{DAY},18:00:01", "time\n18:00:01"])
def test_local_times_are_not_taken_for_utc(tmp_path, text):
    rows = [f"{1749592800 + i / 128},{i % 50}" for i in range(400)]
    (tmp_path / "a.csv").write_text("\n".join(["timestamp,Cz", *rows]))
    (tmp_path / "diary.csv").write_text(text)
    with pytest.raises(RecordingError, match="--timezone"):
        times(read(tmp_path))
    assert times(read(tmp_path, timezone="America/New_York")) == [(1, 0)]
    rows = [f"{row},18:00:{i / 128:06.3f}" for i, row in enumerate(rows)]
    (tmp_path / "a.csv").write_text("\n".join(["timestamp,Cz,clock", *rows]))
    assert times(read(tmp_path)) == [(1, 0)]


def test_a_workbook(tmp_path):
    headings = ["Date", "Time", "Duration", "Notes"]
    with xlsxwriter.Workbook(tmp_path / "Seizure diary.xlsx") as book:
        day, clock, span, both = (
            book.add_format({"num_format": form})
            for form in ("dd/mm/yyyy", "h:mm AM/PM", "mm:ss", "m/d/yy h:mm")
        )
        medicines, june = book.add_worksheet("Medication"), book.add_worksheet("June")
        medicines.write_row(0, 0, headings)
        medicines.write_row(1, 0, [DAY, "23:00"])
        june.write(0, 0, "Our diary")
        june.write_row(2, 1, headings)
        for row, cells in enumerate(
            [
                [(date(2025, 6, 10), day), (time(22, 5), clock), (timedelta(seconds=90), span)],
                [(date(2025, 6, 11), day), (time(0, 0), clock), (time(1, 30), clock)],
                [(date(2025, 6, 11), day), (datetime(2025, 6, 11, 1), both), (1.5 * 60, None)],
            ],
            3,
        ):
            for column, (value, form) in enumerate(cells, 1):
                june.write(row, column, value, form)
        june.write_row(6, 1, ["2025-06-11", 1.3, 90])  # Half past one, typed as 1.30.
        june.write(3, 4, 'seizure, "bad"\nfell')
    recording = night(tmp_path)
    assert times(recording) == [(300, 90), (7200, 90), (10800, 90), (12600, 90)]
    assert noted(recording, "and not 'Medication'")
    assert recording.findings.seizures[0].marks[0].where.endswith("sheet 'June', line 4")


def test_a_diary_of_other_events_has_no_seizure(tmp_path):
    recording = night(tmp_path, "Date,Time,Event|@,22:15,Walk|@,22:25,Lunch")
    assert (times(recording), noted(recording, "'Walk', 'Lunch': not counted")) == ([], True)
