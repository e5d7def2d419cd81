"""Damaged files give our own errors, or samples that keep a source's promises.

FUZZ_ROUNDS=100000 makes a long run of it.
"""

import logging
import os
import random
import warnings

import pytest

from device_runtime.errors import AdvisorError
from device_runtime.recordings import write_cleaned_copy
from device_runtime.stream import Block
from tests.support.edf_files import Signal, counts, edf, read

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "120"))
TOKENS = [
    *b"0 -1 1e999 nan inf 99999999 0.000001 1e-40".split(),
    *b"24:00 00/00/0000 31.02.21 +99:99 9999-12-31".split(),
    *(bytes([byte]) for byte in b'\0\n\r\t ,;".:-+%#\x14\x15\xff'),
    "²٣".encode(), b"\xff\xfe", b"9" * 400, b"sz", b"Fp1",
]  # fmt: skip
ROWS = list(enumerate(counts(0, 40)))
TEXTS = {
    "r.csv": "time,Fp1 (uV),C3\n" + "".join(f"{i / 128},{v},{-v}\n" for i, v in ROWS),
    "r.tsv": "".join(f"{i}\t" + f"{v}\t" * 21 + f"{1.6e9 + i / 250}\t0\n" for i, v in ROWS),
    "r.txt": "%OpenBCI Raw EEG Data\n%Number of channels = 2\n%Sample Rate = 250 Hz\n"
    + "".join(f"{i}, {v}, {v}, 12:00:53.329, {1557936053329 + 4 * i}\n" for i, v in ROWS),
    "r.muse": "TimeStamp,RAW_TP9,RAW_AF7,Elements\n2021-05-05 10:00:00.000,,,/muse/blink\n"
    + "".join(f"2021-05-05 10:00:{i / 256:06.3f},{v},{-v}\n" for i, v in ROWS),
    "seizures.csv": "Date,Time (UTC),AM/PM,Zone,Seizure,Type,length_min,length_sec\n"
    "2021-05-05,8:00:02,AM,Europe/Rome,yes,sz start,0,0:01\n"
    "2021-05-05,8:00:04,AM,Europe/Rome,1,sz end,,\n",
    "a_events.tsv": "onset\tduration\teventType\n1.5\t2\tsz\n3\tn/a\tbckg\n",
    "a.csv_bi": "# x\nchannel,start_time,stop_time,label\nTERM,1.0,2.0,seiz\n",
    "diary.csv": "Date;Time;End;Duration\n05.05.2021;10:00:02;10:00:03;\n"
    "5 May 21;10.00.04 am+02:00;;1 s\n",
    "a-summary.txt": "File Name: a.edf\nFile Start Time: 10:00:00\nNumber of Seizures in File: 2\n"
    "Seizure Start Time: 1 seconds\nSeizure End Time: 2 seconds\n"
    "Start time: 10.00.03\nEnd time: "
    "10.00.04\n",
    "a_scans.tsv": "filename\tacq_time\na.edf\t2021-05-05T10:00:00.5Z\n",
    "a.edf.seizures": "\0X\x17\xfc## time resolution: 256\0"
    "\0\xec\0\0\0\1\0\x80\0\xec\0\0\0\1\0\x84\0\0",
}


def damaged(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice((1, 1, 2, 5))):
        at, token = (
            rng.randrange(min(len(data), rng.choice((1100, 1 << 20))) + 1),
            rng.choice(TOKENS),
        )
        kind = rng.randrange(6)
        if kind == 0:
            data[at : at + 1] = rng.randbytes(1)
        elif kind == 1:
            data[at - at % 8 : at - at % 8 + 8] = token.ljust(8)[:8]
        elif kind == 2:
            data[at : at + len(token)] = token
        elif kind == 3:
            data[at : at + rng.randrange(4)] = token
        elif kind == 4:
            data[at : at + 1] = b"%d" % rng.randrange(10)
        else:
            del data[at : at + rng.choice((1, 10, 10_000))]
    return data


def use(path, rng, copy):
    recording = read(
        path,
        timezone=rng.choice((None, "Europe/Rome")),
        stray_seizures=rng.choice(("refuse", "keep")),
    )
    end = count = 0
    for block in recording.blocks():
        assert block.end > block.start >= end
        assert (len(block.samples_uv), block.samples_uv.dtype) == (
            len(recording.info.channels),
            "f4",
        )
        end, count = block.end, count + block.end - block.start
    assert count / recording.info.rate_hz == recording.duration_s
    assert recording.seizures == sorted(recording.seizures)
    if rng.random() < 0.2:
        write_cleaned_copy(recording, [Block(0, block.samples_uv)], copy)


@pytest.mark.slow
@pytest.mark.timeout(0)
@pytest.mark.parametrize("name", ["a.edf", "b.bdf", *TEXTS])
def test_only_our_own_errors(tmp_path, caplog, name):
    caplog.set_level(logging.ERROR)
    folder = tmp_path / "patient"
    signals = [Signal("Fp1", 128), Signal("C3", 64), Signal("ECG", 4)]
    edf(folder / "a.edf", signals, 5, stamps=[0, 1, 2, 4.5, 5.5], texts=[b"+1\x152\x14sz\x14"])
    edf(folder / "b.bdf", signals, 2, width=3, start="05.05.21 11.00.00")
    path = folder / name
    original = TEXTS[name].encode("latin-1") if name in TEXTS else path.read_bytes()
    outcomes = set()
    for seed in range(ROUNDS):
        rng = random.Random(seed)
        path.write_bytes(damaged(original, rng))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                use(path if name.startswith("r.") else folder, rng, tmp_path / "copy.edf")
            outcomes.add("read")
        except AdvisorError:
            outcomes.add("refused")
        except Exception as error:
            raise AssertionError(f"seed {seed}") from error
    assert outcomes == {"read", "refused"}
