import tracemalloc
from datetime import datetime

import numpy as np
import pyedflib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from device_runtime.errors import RecordingError
from device_runtime.recordings import Gap
from device_runtime.recordings.edf import reader as edf_module
from tests.support.edf_files import Signal, counts, edf, noted, read, samples


@pytest.mark.parametrize("kind", [pyedflib.FILETYPE_EDFPLUS, pyedflib.FILETYPE_BDFPLUS])
def test_agrees_with_pyedflib_on_its_own_file(tmp_path, kind):
    path = tmp_path / "A.EDF"
    limit = 1 << (15 if kind == pyedflib.FILETYPE_EDFPLUS else 23)
    headers = pyedflib.highlevel.make_signal_headers(
        ["EEG FP1-REF", "T3"], digital_min=-limit, digital_max=limit - 1
    )
    pyedflib.highlevel.write_edf(str(path), counts(0, (2, 256 * 70)) / 10, headers, file_type=kind)
    recording = read(path)
    assert recording.info.channels == ("Fp1", "T7")
    np.testing.assert_allclose(
        samples(recording), pyedflib.highlevel.read_edf(str(path))[0], atol=1e-4
    )


@given(
    record_s=st.sampled_from([0.125, 0.5, 1, 2.5, 30, 100]),
    records=st.integers(1, 7),
    width=st.sampled_from([2, 3]),
    block_values=st.sampled_from([7, 300, 1 << 18]),
)
def test_record_and_block_lengths_change_nothing(
    tmp_path_factory, record_s, records, width, block_values
):
    path = tmp_path_factory.mktemp("edf") / "a.edf"
    edf(
        path,
        [Signal("C3", 64), Signal("ECG", 8), Signal("C4", 64)],
        records,
        record_s=record_s,
        width=width,
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            edf_module, "_BLOCK_VALUES", block_values if record_s < 30 else max(block_values, 300)
        )
        found = samples(read(path))
    length = round(64 * record_s * records)
    np.testing.assert_allclose(found, [counts(0, length) / 10, counts(2, length) / 10], atol=1e-4)


def test_gaps_stay_gaps(tmp_path):
    recording = read(edf(tmp_path / "a.edf", records=5, stamps=[0.25, 1.25, 10.75, 11.75, 100.25]))
    assert recording.gaps == [Gap(2, 8.5), Gap(12.5, 87.5)]
    assert [(b.start, b.end) for b in recording.blocks()] == [
        (0, 256),
        (1344, 1600),
        (12800, 12928),
    ]
    assert (recording.duration_s, recording.end_s) == (5, 101)
    assert recording.info.start == datetime(2021, 5, 5, 10, 0, 0, 250_000)


def test_a_file_that_claims_to_be_continuous_keeps_its_gaps(tmp_path):
    assert read(edf(tmp_path / "a.edf", records=3, stamps=[0, 1, 60], kind="EDF+C")).gaps == [
        Gap(2, 58)
    ]


def test_rounded_record_times_are_no_gaps(tmp_path):
    stamps = [round(i / 3, 3) for i in range(30)]
    recording = read(
        edf(tmp_path / "a.edf", [Signal("Cz", 300)], 30, record_s=0.333333, stamps=stamps)
    )
    assert (recording.info.rate_hz, recording.gaps) == (300, [])


def test_records_out_of_order_are_refused(tmp_path):
    with pytest.raises(RecordingError, match="record 3 starts 5 s before"):
        read(edf(tmp_path / "a.edf", records=3, stamps=[0, 5, 1]))


def test_slower_eeg_is_resampled_in_step(tmp_path):
    def wave(rate_hz):
        return 1000 * np.sin(2 * np.pi * 7 * np.arange(70 * rate_hz) / rate_hz)

    signals = [
        Signal("C3", 100, counts=wave(100).round()),
        Signal("C4", 256, counts=wave(256).round()),
        Signal("O1", 1),
    ]
    recording = read(edf(tmp_path / "a.edf", signals, 70))
    found = samples(recording)
    assert (recording.info.channels, found.shape) == (("C3", "C4"), (2, 70 * 256))
    np.testing.assert_allclose(found[0, 50:-50], found[1, 50:-50], atol=0.5)


@pytest.mark.parametrize("count", [-1, 0, "", 99_999_999])
def test_the_size_of_the_file_decides_an_unknown_or_excessive_record_count(tmp_path, count):
    path = edf(tmp_path / "a.edf", count=count)
    path.write_bytes(path.read_bytes()[:-100])
    recording = read(path)
    assert samples(recording).shape == (2, 9 * 128)
    assert noted(recording, "cut short") == (count == 99_999_999)


def test_an_inverted_range_inverts_the_signal(tmp_path):
    path = edf(tmp_path / "a.edf", [Signal("Cz", physical=(3276.8, -3276.7))])
    np.testing.assert_allclose(samples(read(path))[0], counts(0, 1280) / -10, atol=1e-4)


def test_sloppy_fields(tmp_path):
    signals = [
        Signal(b" Fp1\0\0junk", physical=("-3276,8", " +3276.7"), digital=("-32768.0", "32767\0"))
    ]
    path = edf(
        tmp_path / "a.dat",
        signals,
        date="5/5/21",
        time="9:07:00",
        size="",
        count="10.0",
        duration="1,000",
        patient=b"M\xfcller",
    )
    recording = read(path)
    assert (recording.info.channels, recording.info.start) == (("Fp1",), datetime(2021, 5, 5, 9, 7))
    np.testing.assert_allclose(samples(recording)[0], counts(0, 1280) / 10, atol=1e-4)


@pytest.mark.parametrize(
    ("unit", "uv"),
    [
        *((u, 1) for u in ("uV", "UV", "µV", "μV", b"\xb5V", "microV")),
        *((u, 1) for u in (b"\x83\xcaV", b"\xa6\xccV", b"\xe6V")),
        ("nV", 1e-3), ("mV", 1e3), ("mv", 1e3), ("V", 1e6), ("Volts", 1e6),
    ],
)  # fmt: skip
def test_units(tmp_path, unit, uv):
    signal = Signal(
        "Cz",
        unit=unit,
        physical=(f"{-1000 / uv:.7g}".replace("e+0", "e"), f"{1000 / uv:.7g}"),
        digital=(-10_000, 10_000),
    )
    recording = read(edf(tmp_path / "a.edf", [signal]))
    np.testing.assert_allclose(samples(recording)[0], counts(0, 1280) / 10, atol=1e-4)
    assert not recording.notes


def test_missing_and_implausible_units_are_reported(tmp_path):
    in_volts = {"physical": (-0.001, 0.001), "digital": (-10_000, 10_000)}
    assert noted(read(edf(tmp_path / "a.edf", [Signal("Cz", unit="")])), "states no units")
    assert noted(read(edf(tmp_path / "a.edf", [Signal("Cz", unit="mV")])), "implausible")
    assert noted(read(edf(tmp_path / "a.edf", [Signal("Cz", **in_volts)])), "implausible")
    path = edf(tmp_path / "a.edf", [Signal("Cz", unit="", **in_volts)])
    with pytest.raises(RecordingError, match="--units"):
        read(path)
    np.testing.assert_allclose(samples(read(path, units="V"))[0], counts(0, 1280) / 10, atol=1e-4)


@pytest.mark.parametrize(("line_hz", "found_hz"), [(50, 50), (59.9, 60), (0, None), (40, None)])
def test_mains_is_detected_unless_given(tmp_path, line_hz, found_hz):
    hum = 150 * np.sin(2 * np.pi * line_hz * np.arange(2560) / 256)
    path = edf(tmp_path / "a.edf", [Signal("Cz", 256, counts=counts(0, 2560) + hum.round())])
    assert read(path).info.mains_hz == found_hz
    assert read(path, mains_hz=60).info.mains_hz == 60


def test_the_extremes_of_the_data_are_not_rails(tmp_path):
    fitted = [Signal("C3", physical=(-412.5, 388.1)), Signal("C4", physical=(-390, 702))]
    assert read(edf(tmp_path / "a.edf", fitted)).info.rails_uv is None
    assert read(edf(tmp_path / "a.edf")).info.rails_uv == ((-3276.8, 3276.7),) * 2


def test_a_file_with_more_channels_than_the_chain_takes_opens(tmp_path):
    path = edf(tmp_path / "a.edf", [f"EEG {n}" for n in range(1, 257)], 1)
    assert samples(read(path)).shape == (256, 128)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"signal_count": 9999}, "limit of 1024"),
        ({"signal_count": 1000}, "ends within its header"),
        ({"signal_count": "x"}, "no EDF or BDF header"),
        ({"duration": 0}, "records of '0' seconds"),
        ({"duration": "0.000001"}, "outside the limits"),
        ({"duration": "nan"}, "records of 'nan' seconds"),
    ],
)
def test_impossible_headers(tmp_path, fields, message):
    with pytest.raises(RecordingError, match=message):
        read(edf(tmp_path / "a.edf", **fields))


def test_a_header_that_claims_gigabytes_allocates_nothing(tmp_path):
    path = edf(tmp_path / "a.edf", count=99_999_999)
    path.write_bytes(path.read_bytes().replace(b"128     128     ", b"99999999" * 2))
    tracemalloc.start()
    with pytest.raises(RecordingError, match="no whole record"):
        read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1 << 20


def test_no_eeg_names_what_there_is(tmp_path):
    with pytest.raises(RecordingError, match="'ECG': not EEG"):
        read(edf(tmp_path / "a.edf", ["ECG"]))


@pytest.mark.parametrize("kind", ["24BIT", "BDF+C"])
@pytest.mark.parametrize(
    ("stamps", "gaps"),
    [
        ([0, 2, 2, 4, 4, 5, 7, 8], []),
        ([0, 1, 8, 8, 8, 8, 8, 8], []),
        ([0, 2, 2, 3, 64, 66, 66, 67], [Gap(4, 60)]),
    ],
)
def test_stamps_of_the_wall_clock_show_only_pauses(tmp_path, kind, stamps, gaps):
    recording = read(edf(tmp_path / "a.bdf", records=8, stamps=stamps, width=3, kind=kind))
    assert (recording.duration_s, recording.gaps, recording.seizures) == (8, gaps, [])


@pytest.mark.parametrize("banks", ["A", "ABCD"])
def test_a_caps_numbered_sockets_are_not_electrodes(tmp_path, banks):
    labels = [f"{bank}{number}" for bank in banks for number in range(1, 33)]
    path = edf(tmp_path / "a.bdf", [*labels, "EXG1", "Status"], 1, width=3)
    assert read(path).info.channels == tuple(f"Ch{n + 1}" for n in range(len(labels)))
    for wanted, names, rows in [
        (("Fp1", "-", "Cz"), ("Fp1", "Cz"), (0, 2)),
        (("A4", "a3"), ("A4", "A3"), (3, 2)),
        (("A2",), ("Ch2",), (1,)),
    ]:
        recording = read(path, channels=wanted)
        assert recording.info.channels == names
        np.testing.assert_allclose(
            samples(recording), [counts(r, 128) / 10 for r in rows], atol=1e-4
        )


@pytest.mark.parametrize("form", ["a{}", "EEG A{}-Ref", "A{:02}", "1-A{}"])
def test_sockets_however_they_are_spelt(tmp_path, form):
    path = edf(tmp_path / "a.edf", [form.format(number) for number in (1, 2, 3)], 1)
    assert read(path).info.channels == ("Ch1", "Ch2", "Ch3")
    np.testing.assert_allclose(
        samples(read(path, channels=("A3",))), [counts(2, 128) / 10], atol=1e-4
    )


def test_ears_stay_ears_and_any_label_can_be_asked_for(tmp_path):
    path = edf(tmp_path / "a.edf", ["A1", "A2", "F1", "F2", "F3", "F4", "Fpl", "ECG"])
    assert read(path).info.channels == ("A1", "A2", "F1", "F2", "F3", "F4")
    assert read(path, channels=("Fpl", "F3", "ECG")).info.channels == ("Fpl", "F3", "ECG")
