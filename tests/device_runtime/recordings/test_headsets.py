"""Tables as headsets' programs save them."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from device_runtime.errors import RecordingError
from device_runtime.recordings import Gap
from tests.support.edf_files import counts, noted, read, samples

DATA = counts(0, (1500, 4)) / 8
START = datetime(2025, 6, 13, 23, 59, 58)
EPOCH_S = 1_749_859_198
MUSE = ("TP9", "AF7", "AF8", "TP10")


def save(path, lines):
    path.write_text("\n".join(lines) + "\n")
    return path


def joined(*cells, delimiter=","):
    return delimiter.join(map(str, cells))


@pytest.mark.parametrize(
    ("heading", "form", "dated"),
    [
        ("timestamp,C3", "%Y-%m-%d %H:%M:%S.%f", True),
        ("Zeit,C3", "%d.%m.%Y %H:%M:%S.%f", True),
        ("when,C3", '"%b %d, %Y %I:%M:%S.%f %p"', True),
        ("", "%Y-%m-%dT%H:%M:%S.%f", True),
        ("Date,Time,C3", "%Y-%m-%d,%H:%M:%S.%f", True),
        ("Date,Time,left", "%m/%d/%Y,%H:%M:%S.%f", True),
        ("time,C3", "%Y-%m-%d_%H-%M-%S.%f", True),
        ("time,C3", "%Y%m%dT%H%M%S.%f", True),
        ("time,C3", "%d days %H:%M:%S.%f", False),
        ("time,C3", "%H:%M:%S.%f", False),
        ("time,C3", "%M:%S.%f", False),
    ],
)
def test_stamps_that_are_dates_and_times(tmp_path, heading, form, dated):
    moments = [START + timedelta(seconds=i / 250 + 600 * (i >= 1000)) for i in range(1500)]
    rows = [f"{moment:{form}},{row[0]}" for moment, row in zip(moments, DATA, strict=True)]
    recording = read(save(tmp_path / "a.csv", [heading, *rows]))
    assert (recording.info.rate_hz, recording.gaps) == (250, [Gap(4, 600)])
    assert recording.info.start == (START if dated else None)
    np.testing.assert_array_equal(samples(recording), DATA.T[:1])


@pytest.mark.parametrize("heading", ["Time (UTC)", "timestamp_utc"])
def test_a_zone_in_the_heading_of_the_stamps(tmp_path, heading):
    rows = [f"{START + timedelta(seconds=i / 250)},{row[0]}" for i, row in enumerate(DATA)]
    recording = read(save(tmp_path / "a.csv", [f"{heading},C3", *rows]), timezone="Europe/Rome")
    assert recording.info.start.isoformat() == "2025-06-14T01:59:58+02:00"


@pytest.mark.parametrize(
    ("heading", "step"), [("Zeit (s)", 0.004), ("Tempo [ms]", 4), ("x", 0.004), ("frame", 1)]
)
def test_a_clock_or_a_counter_is_known_whatever_it_is_called(tmp_path, heading, step):
    rows = [joined(f"{i * step:g}", DATA[i, 0], "ok") for i in (*range(500), *range(1000, 1500))]
    recording = read(save(tmp_path / "a.csv", [f"{heading},left,remark", *rows]), rate_hz=250)
    assert (recording.info.channels, recording.gaps) == (("left",), [Gap(2, 2)])


def test_a_counter_outranks_the_numbers_of_the_rows(tmp_path):
    kept = [i for i in range(1500) if i % 5 != 3]
    rows = [joined(n, i % 256, DATA[i, 0], EPOCH_S + i // 10 / 25) for n, i in enumerate(kept)]
    recording = read(save(tmp_path / "a.csv", ["index,seq,C3,timestamp", *rows]))
    assert (recording.info.rate_hz, recording.duration_s) == (250, 6)


@pytest.mark.parametrize("saved", ["by pandas", "with an index", "with a last separator"])
def test_brainflows_table_saved_by_another_program(tmp_path, saved):
    rows = [[i % 256, *r, *r, *[0] * 13, EPOCH_S + i // 10 / 25, 0] for i, r in enumerate(DATA)]
    rows = {
        "by pandas": [range(24), *rows],
        "with an index": [["", *range(24)], *([n, *row] for n, row in enumerate(rows))],
        "with a last separator": [[*row, ""] for row in rows],
    }[saved]
    recording = read(save(tmp_path / "a.csv", [joined(*row) for row in rows]))
    assert (recording.info.rate_hz, recording.notes) == (250, [])
    np.testing.assert_array_equal(samples(recording), np.vstack([DATA.T, DATA.T]))


def test_a_first_sample_of_zero_is_no_heading(tmp_path):
    path = save(tmp_path / "a.csv", ["0", *map(str, DATA[:, 0])])
    assert read(path, rate_hz=100).duration_s == 15.01


def test_a_seizure_among_a_tables_markers_is_told(tmp_path):
    rows = [joined(i / 250, row[0], "Seizure" * (i == 700)) for i, row in enumerate(DATA)]
    assert noted(read(save(tmp_path / "a.csv", ["time,C3,marker", *rows])), "line 702 speaks of")


def test_stamps_of_whole_seconds(tmp_path):
    rows = [f"{START + timedelta(seconds=i // 128)},{row[0]}" for i, row in enumerate(DATA)]
    recording = read(save(tmp_path / "a.csv", ["time,C3", *rows[50:]]))
    assert (recording.info.rate_hz, recording.gaps, recording.duration_s) == (128, [], 1450 / 128)


def test_an_ambiguous_date_costs_only_the_start(tmp_path):
    rows = [f"03/04/2025 22:00:{i / 250:06.3f},{row[0]}" for i, row in enumerate(DATA)]
    path = save(tmp_path / "a.csv", ["time,C3", *rows])
    assert (read(path).info.start, noted(read(path), "--date-order")) == (None, True)
    assert read(path, date_order="mdy").info.start == datetime(2025, 3, 4, 22)


@pytest.mark.parametrize(
    ("start", "hours"), [("2025-03-30 01:59:58", 1), ("2025-10-26 02:59:58", -1)]
)
def test_a_change_of_the_clocks_is_no_gap(tmp_path, start, hours):
    first = datetime.fromisoformat(start)
    rows = [
        f"{first + timedelta(hours=hours * (i >= 500), seconds=i / 250)},{row[0]}"
        for i, row in enumerate(DATA)
    ]
    recording = read(save(tmp_path / "a.csv", ["time,C3", *rows]))
    assert (recording.gaps, noted(recording, "clock changed")) == ([], True)


def mind_monitor(path, period_s):
    bands = [f"{band}_{name}" for band in ("Delta", "Alpha") for name in MUSE]
    rows = [
        joined(
            f"{START + timedelta(seconds=i // 12 * 12 * period_s):%F %T.%f}"[:-3],
            *[0.5] * 8,
            *row,
            700,
            1,
        )
        for i, row in enumerate(DATA + 800)
    ]
    for at, event in ((700, "elements/blink"), (0, "event/connected MuseS-1")):
        rows.insert(at, rows[at][:23] + "," * 15 + f"/muse/{event}")
    heading = joined(
        "TimeStamp", *bands, *(f"RAW_{n}" for n in MUSE), "AUX_RIGHT,HeadBandOn,Elements"
    )
    return save(path, [heading, *rows])


def test_mind_monitor(tmp_path):
    recording = read(mind_monitor(tmp_path / "a.csv", 1 / 256))
    assert (recording.info.channels, recording.info.rate_hz) == (MUSE, 256)
    assert (recording.info.start, recording.notes) == (START, [])
    np.testing.assert_array_equal(samples(recording), DATA.T + 800)
    with pytest.raises(RecordingError, match="recording interval to Constant"):
        read(mind_monitor(tmp_path / "a.csv", 1))


@pytest.mark.parametrize(
    ("head", "stamped"),
    [
        (["title:x, recorded:13.06.25 23.59.58, sampling:128, subject:x, labels:COUNTER "
          "INTERPOLATED AF3 T7 T8 AF4 CQ_AF3, chan:7, units:emotiv"], False),
        (["title:x, start timestamp:1749859198.0, sampling rate:eeg_128;mot_32, samples:1500",
          "Timestamp,EEG.Counter,EEG.Interpolated,EEG.AF3,EEG.T7,EEG.T8,EEG.AF4,"
          "CQ.AF3,POW.AF3.Theta"], True),
    ],
)  # fmt: skip
def test_emotiv(tmp_path, head, stamped):
    kept = [*range(600), *range(664, 1500)]
    rows = [
        joined(*[EPOCH_S + i / 128] * stamped, i % 128, 0, *DATA[i] + 4200, 4, *[""] * stamped)
        for i in kept
    ]
    recording = read(save(tmp_path / "a.csv", head + rows))
    assert (recording.info.channels, recording.info.rate_hz) == (("AF3", "T7", "T8", "AF4"), 128)
    assert (recording.info.start.replace(tzinfo=None), recording.gaps) == (
        START,
        [Gap(600 / 128, 0.5)],
    )
    np.testing.assert_array_equal(samples(recording), DATA[kept].T + 4200)


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        (
            "Time:128Hz,Epoch,C3,C4,Event Id,Event Date,Event Duration",
            "{t:.7f},{epoch},{a},{b},{event}",
        ),
        (
            "Time:128Hz,Epoch,Channel 1,Channel 2,Event Id,Event Date,Event Duration",
            "{t:.7f},{epoch},{a},{b},{event}",
        ),
        ("Time (s);C3;C4;Sampling Rate", "{t:e};{a};{b};{rate}"),
        ("Time (s);Channel 1;Channel 2;Sampling Rate", "{t:e};{a};{b}{spare}"),
    ],
)
def test_openvibe(tmp_path, heading, row):
    rows = [
        row.format(
            t=i / 128, epoch=i // 32, a=a, b=b, rate="" if i else 128, spare="" if i else ";128",
            event="769:770,0.1:0.1,0:0" if i == 12 else ",,",
        )
        for i, (a, b, _, _) in enumerate(DATA)
    ]  # fmt: skip
    recording = read(save(tmp_path / "a.csv", [heading, *rows]))
    assert (recording.info.rate_hz, recording.gaps) == (128, [])
    np.testing.assert_array_equal(samples(recording), DATA.T[:2])


def test_row_numbers_without_a_heading_are_not_eeg(tmp_path):
    rows = [joined(f'"{i}"', a, b) for i, (a, b, _, _) in enumerate(DATA, 1)]
    recording = read(save(tmp_path / "a.csv", ['"C3","C4"', *rows]), rate_hz=250)
    np.testing.assert_array_equal(samples(recording), DATA.T[:2])


def test_a_session_of_the_openbci_gui(tmp_path):
    heading = ["Sample Index", *(f"EXG Channel {n}" for n in range(8)), *["Other"] * 13]
    for number, first_s in enumerate((0, 60)):
        rows = [
            [i % 256, *row, *row, *[0] * 13, EPOCH_S + first_s + i // 10 / 25, 0]
            for i, row in enumerate(DATA)
        ]
        local = [datetime(1970, 1, 1, 2) + timedelta(seconds=row[-2]) for row in rows]
        save(
            tmp_path / f"OpenBCI-RAW-{number}.txt",
            [
                "%OpenBCI Raw EXG Data",
                "%Sample Rate = 250 Hz",
                joined(
                    *heading, "Timestamp", "Marker Channel", "Timestamp (Formatted)", delimiter=", "
                ),
                joined(*[0.0] * 24, "1970-01-01 01:00:00.000", delimiter=", "),
                *(
                    joined(*row, f"{at:%F %T.%f}"[:-3], delimiter=", ")
                    for row, at in zip(rows, local, strict=True)
                ),
            ],
        )
        save(
            tmp_path / f"BrainFlow-RAW_{number}.csv", [joined(*row, delimiter="\t") for row in rows]
        )
    for order in ("name", "time"):
        recording = read(tmp_path, order=order)
        assert (recording.duration_s, recording.gaps) == (12, [Gap(6, 54)])
    assert recording.info.start.isoformat() == "2025-06-14T01:59:58+02:00"
    assert noted(recording, "BrainFlow-RAW_1.csv is left out")


def test_a_missing_stamp_is_no_gap(tmp_path):
    rows = [f"{'' if i in (0, 70) else EPOCH_S + i / 250},{a}" for i, a in enumerate(DATA[:200, 0])]
    recording = read(save(tmp_path / "a.csv", ["time,C3", *rows]))
    assert (recording.info.rate_hz, recording.gaps, recording.duration_s) == (250, [], 0.8)


def test_unix_times_that_a_spreadsheet_has_rounded_give_no_start(tmp_path):
    rows = [joined(i % 256, *row, *row, *[0] * 13, "1.75E+09", 0) for i, row in enumerate(DATA)]
    recording = read(save(tmp_path / "a.csv", rows))
    assert (recording.info.rate_hz, recording.info.start, recording.duration_s) == (250, None, 6)


def test_facts_above_the_headings_do_not_make_a_recording_a_diary(tmp_path):
    head = ["Sampling rate,250", "Start time,12:00", "1st,2nd,3rd"]
    rows = [joined(*row[:3]) for row in DATA]
    assert read(save(tmp_path / "a.csv", head + rows)).info.rate_hz == 250
