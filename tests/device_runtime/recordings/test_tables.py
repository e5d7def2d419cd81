from datetime import datetime, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from device_runtime.errors import RecordingError
from device_runtime.recordings import Gap
from device_runtime.recordings.tables import reader as table
from tests.support.edf_files import counts, noted, read, samples

DATA = counts(0, (300, 2)) / 8
EPOCH_S = 1_600_000_000


def save(folder, lines, name="a.csv", encoding="utf-8", end="\n"):
    (folder / name).write_bytes((end.join(lines) + end).encode(encoding))
    return folder / name


@given(
    delimiter=st.sampled_from([",", ", ", ";", "\t", " ", "|"]),
    comma=st.booleans(),
    quoted=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from([[], ["Night of Müller", ""], ["# exported"], ["sep=;"]]),
    blank=st.booleans(),
    chunk=st.sampled_from([200, 1 << 19]),
)
@pytest.mark.slow
def test_spelling_and_chunking_change_nothing(
    tmp_path_factory, delimiter, comma, quoted, encoding, end, title, blank, chunk
):
    def line(cells):
        cells = [str(cell).replace(".", ",") if comma else str(cell) for cell in cells]
        return delimiter.join(
            f'"{c}"' if quoted or (comma and "," in delimiter) else c for c in cells
        )

    rows = [line([i / 128, *row]) for i, row in enumerate(DATA)]
    rows.insert(150, "" if blank else rows.pop(150))
    path = save(
        tmp_path_factory.mktemp("table"),
        [*title, line(["Time", "FP1", "t3"]), *rows],
        encoding=encoding,
        end=end,
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(table, "_CHUNK_CHARACTERS", chunk)
        recording = read(path)
        assert (recording.info.channels, recording.info.rate_hz) == (("Fp1", "T7"), 128)
        np.testing.assert_array_equal(samples(recording), DATA.T)


def test_a_plain_table_needs_its_rate_and_takes_names_for_its_inputs(tmp_path):
    path = save(tmp_path, [f"{a},{b}" for a, b in DATA])
    with pytest.raises(RecordingError, match="--rate"):
        read(path)
    assert read(path, rate_hz=200).info.channels == ("Ch1", "Ch2")
    recording = read(path, rate_hz=200, channels=("-", "T4"))
    assert (recording.info.channels, recording.duration_s) == (("T8",), 1.5)
    np.testing.assert_array_equal(samples(recording), DATA.T[1:])


@pytest.mark.parametrize("first", [lambda i: i, lambda i: i / 200])
def test_an_unnamed_column_of_times_is_not_eeg(tmp_path, first):
    path = save(tmp_path, [f"{first(i)},{a},{b}" for i, (a, b) in enumerate(DATA)])
    np.testing.assert_array_equal(samples(read(path, rate_hz=200)), DATA.T)


@pytest.mark.parametrize(
    "head",
    [
        ["C3 (mV),C4 [mV]"],
        ["C3_mV,C4 mV"],
        ["C3,C4", "mV,mV", "-,-"],
        ["# C3 (mV),C4 (mV)"],
        ["% Units: mV", "C3,C4"],
        ["# Sensor_Data_Units =,mV", "C3,C4"],
    ],
)
def test_units_in_the_heading(tmp_path, head):
    recording = read(save(tmp_path, [*head, *(f"{a},{b}" for a, b in DATA / 1000)]), rate_hz=100)
    assert (recording.info.channels, recording.notes) == (("C3", "C4"), [])
    np.testing.assert_allclose(samples(recording), DATA.T, atol=1e-4)


def test_volts_without_a_unit_are_not_taken_for_microvolts(tmp_path):
    path = save(tmp_path, ["C3,C4", *(f"{a},{b}" for a, b in DATA / 1e6)])
    with pytest.raises(RecordingError, match="--units"):
        read(path, rate_hz=100)


@pytest.mark.parametrize(
    ("heading", "scale"),
    [("time", 1), ("time", 1000), ("Time (ms)", 1000), ("time", 1e9), ("Time (min)", 1 / 60)],
)
def test_time_stamps_give_the_rate_and_the_gaps(tmp_path, heading, scale):
    rows = [f"{(i + 50 * (i >= 100)) / 250 * scale:.8f},{a}" for i, (a, _) in enumerate(DATA)]
    path = save(tmp_path, [f"{heading},Cz", *rows])
    assert (read(path).info.rate_hz, read(path).gaps) == (250, [Gap(0.4, 0.2)])
    with pytest.raises(RecordingError, match="time stamps give 250"):
        read(path, rate_hz=500)


@pytest.mark.parametrize(("head", "wrap"), [([], 1000), ([], 64), (["time,Cz"], 1000)])
def test_a_first_column_that_counts_shows_the_losses(tmp_path, head, wrap):
    rows = [f"{(i + 50 * (i >= 200)) % wrap},{a}" for i, (a, _) in enumerate(DATA)]
    recording = read(save(tmp_path, [*head, *rows]), rate_hz=250)
    assert (len(recording.info.channels), recording.gaps) == (1, [Gap(0.8, 0.2)])


@pytest.mark.parametrize(
    ("cell", "start"), [("PM", "22:00:00"), ("UTC", "10:00:00+00:00"), ("ok", "10:00:00")]
)
def test_a_column_beside_the_stamps_may_change_the_start(tmp_path, cell, start):
    rows = [f"2025-06-10 10:00:{i / 100:05.2f},{cell},{a}" for i, (a, _) in enumerate(DATA)]
    assert str(read(save(tmp_path, ["time,,Cz", *rows])).info.start) == f"2025-06-10 {start}"


def test_jittering_milliseconds_are_no_counter(tmp_path):
    rows = [f"{2 * i + (i % 9 == 4) - (i % 9 == 3)},{a}" for i, (a, _) in enumerate(DATA)]
    recording = read(save(tmp_path, ["millis,Cz", *rows]), rate_hz=500)
    np.testing.assert_array_equal(samples(recording), DATA.T[:1])


def test_headings_may_come_again_and_a_headsets_scores_are_no_eeg(tmp_path):
    rows = ["time,eeg_1,blink,attention", *(f"{i / 100},{a},0,40" for i, (a, _) in enumerate(DATA))]
    rows.insert(200, rows[0])
    np.testing.assert_array_equal(samples(read(save(tmp_path, rows))), DATA.T[:1])


def test_channels_that_take_turns_in_one_column_are_refused(tmp_path):
    rows = [f"{i // 2 / 250},C{3 + i % 2},{a}" for i, (a, _) in enumerate(DATA)]
    with pytest.raises(RecordingError, match="a row for each 'channel'"):
        read(save(tmp_path, ["time,channel,value", *rows]))


def openbci(numbers, step=1, channels=8):
    """Stamped on arrival, in bursts of half a second, as the GUI's files are."""
    per_burst = 125 // step
    return [
        [n * step % 256, *[float(n % 100)] * channels, 0.1, 0.2, 0.3, EPOCH_S + n // per_burst / 2]
        for n in numbers
    ]


@pytest.mark.parametrize(("channels", "step"), [(8, 1), (16, 2)])
def test_openbci_losses(tmp_path, channels, step):
    rate_hz = 250 // step
    numbers = [*range(210), *range(212, 400), *range(430, 700), *range(700 + 512, 3000)]
    head = [
        "%OpenBCI Raw EEG Data",
        f"%Number of channels = {channels}",
        f"%Sample Rate = {rate_hz} Hz",
    ]
    rows = [", ".join(map(str, row)) for row in openbci(numbers, step, channels)]
    recording = read(save(tmp_path, head + rows, "a.txt"))
    assert len(recording.info.channels) == channels
    assert recording.gaps == [Gap(400 / rate_hz, 30 / rate_hz), Gap(700 / rate_hz, 512 / rate_hz)]
    assert noted(recording, "2 lost samples")
    for block in recording.blocks():
        np.testing.assert_allclose(block.samples_uv[-1], np.arange(block.start, block.end) % 100)


def test_openbci_with_decimal_commas(tmp_path):
    rows = [", ".join(map(str, row[:-1])).replace(".", ",") for row in openbci(range(90))]
    recording = read(save(tmp_path, ["%OpenBCI Raw EEG Data", "%Sample Rate = 250.0 Hz", *rows]))
    np.testing.assert_array_equal(samples(recording), np.tile(np.arange(90), (8, 1)))


@pytest.mark.filterwarnings("ignore:pkg_resources")
@pytest.mark.parametrize(
    "board",
    ["CYTON_BOARD", "CYTON_DAISY_BOARD", "GANGLION_BOARD", "MUSE_2_BOARD", "FREEEEG32_BOARD"],
)
def test_files_that_brainflow_writes(tmp_path, board):
    from brainflow import BoardIds, BoardShim, DataFilter

    layout = BoardShim.get_board_descr(BoardIds[board].value)
    data, rate_hz = counts(0, (layout["num_rows"], 1000)), layout["sampling_rate"]
    data[layout["package_num_channel"]] = np.arange(1000) * (1 + ("DAISY" in board)) % 256
    data[layout["timestamp_channel"]] = EPOCH_S + np.arange(1000) / rate_hz
    DataFilter.write_file(data, str(tmp_path / "a.csv"), "w")
    recording = read(tmp_path / "a.csv")
    assert recording.info.rate_hz == rate_hz
    assert recording.info.start == datetime.fromtimestamp(EPOCH_S, timezone.utc)
    np.testing.assert_array_equal(samples(recording), data[layout["eeg_channels"]])


def test_missing_values_and_a_cut_last_line(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("C3,C4\n1,2\n,4\n5,NaN\n7,8\n9")
    recording = read(path, rate_hz=100)
    np.testing.assert_array_equal(samples(recording), [[1, np.nan, 5, 7], [2, 4, np.nan, 8]])
    assert noted(recording, "2 values are missing")
    assert noted(recording, "cut short")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2.5,1,x", "line 252: 'x' is not a number"),
        ("2,5,1,5,2,5", "line 252: it has 6 cells"),
        ("#REF!,1,2", "line 252: '#REF!' is not a number"),
        ("2.5,1", "line 252: it has 2 cells"),
        ("0,1,2", "jump back"),
    ],
)
def test_a_bad_row_is_named(tmp_path, row, message):
    rows = [f"{i / 100},{a},{b}" for i, (a, b) in enumerate(DATA)]
    rows[250] = row
    with pytest.raises(RecordingError, match=message):
        read(save(tmp_path, ["time,C3,C4", *rows]))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "is empty"),
        (b"Fp1,Fp2\n", "holds no samples"),
        (b"PK\x03\x04" + bytes(99), "save the sheet as CSV"),
        (b"1," * 100_000, "a line of over"),
        (b"1," * 2000 + b"\n", "each channel in a column"),
        (b"onset\tduration\n1\t2\n", "lists seizures"),
    ],
    ids=range(6),
)
def test_what_is_not_a_recording(tmp_path, data, message):
    (tmp_path / "a.csv").write_bytes(data)
    with pytest.raises(RecordingError, match=message):
        read(tmp_path / "a.csv", rate_hz=100)
