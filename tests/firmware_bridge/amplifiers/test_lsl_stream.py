"""Against real outlets. Nothing here may touch pylsl except through `load_pylsl`."""

import os
import re
import shutil
import subprocess
import sys
import uuid

import numpy as np
import pytest

from device_runtime.errors import InputError
from firmware_bridge.amplifiers import Amplifier, open_amplifier
from firmware_bridge.amplifiers.lsl_stream import (
    LOOPBACK_CONFIG,
    LslDriver,
    StampedLosses,
    load_pylsl,
)
from tests.support.live import Noise, collect, until
from tests.support.needs import need

DATA = Noise.samples_uv[7:10, :1000]


@pytest.fixture
def name(monkeypatch):
    monkeypatch.setenv("LSLAPICFG", str(LOOPBACK_CONFIG))
    return f"someone's EEG {uuid.uuid4()}"


def outlet(name, labels=(), unit="", rate_hz=250, kind="float32"):
    lsl = load_pylsl()
    info = lsl.StreamInfo(name, "EEG", 3, rate_hz, kind, name)
    channels = info.desc().append_child("channels")
    for label in labels:
        channels.append_child("channel").append_child_value("label", label).append_child_value(
            "unit", unit
        )
    return lsl.StreamOutlet(info)


def test_labels_units_and_losses(name):
    sender = outlet(name, ["T3", "Right AUX", "FP1"], "millivolts", kind="double64")
    with open_amplifier(f"lsl:{name}") as source:
        assert (source.info.channels, source.info.rate_hz) == (("T7", "Fp1"), 250)
        for n in (*range(700), *range(800, 1000)):
            sender.push_sample(DATA[:, n] / 1000, 100 + n / 250)
        taken = until(source.blocks(), lambda taken: sum(b.end - b.start for b in taken) >= 900)
    found = np.concatenate([block.samples_uv for block in taken], axis=1)
    np.testing.assert_allclose(found, np.delete(DATA[[0, 2]], range(700, 800), axis=1), atol=1e-3)
    assert taken[-1].end >= 1000


@pytest.mark.slow
def test_an_outlet_that_ends_and_returns(name):
    sender = outlet(name)
    with open_amplifier(f"lsl:{name}", ["C3", "Cz", "C4"]) as source:
        blocks = source.blocks()
        del sender
        until(blocks, lambda _: source.problem)
        sender = outlet(name, ["O1", "O2", "Oz"])
        until(blocks, lambda _: "lacks C3" in source.problem)
        del sender
        sender = outlet(name, rate_hz=500)
        until(blocks, lambda _: "another rate" in source.problem)
        del sender
        sender = outlet(name)
        until(blocks, lambda _: sender.have_consumers())
        sender.push_chunk(DATA.T.tolist())
        np.testing.assert_array_equal(collect(blocks, 1000), DATA)


@pytest.mark.slow
def test_a_stream_that_was_seen_before_is_waited_for(name):
    channels = ["C3", "-", "C4"]
    sender = outlet(name)
    with open_amplifier(f"lsl:{name}", channels) as source:
        expected = source.info
    del sender
    with open_amplifier(f"lsl:{name}", channels, wait=True, expected=expected) as source:
        assert (source.info, "no LSL stream called" in source.problem) == (expected, True)
        blocks, sender = source.blocks(), outlet(name)
        until(blocks, lambda _: sender.have_consumers())
        sender.push_chunk(DATA.T.tolist())
        np.testing.assert_array_equal(collect(blocks, 1000), DATA[[0, 2]])


@pytest.mark.parametrize(
    ("channels", "guess"), [(None, ("Ch1",)), (["T3", "-", "C4"], ("T7", "C4"))]
)
@pytest.mark.slow
def test_a_stream_that_was_never_seen_is_a_problem_until_it_shows_its_form(name, channels, guess):
    with Amplifier(LslDriver(name, channels, search_s=0.5), channels, patient=True) as source:
        assert (source.info.channels, source.changed) == (guess, False)
        assert "no LSL stream called" in source.problem
        sender = outlet(name)
        taken = until(source.blocks(), lambda _: source.changed)
        assert not any(block.samples_uv.size for block in taken)
    del sender


def test_streams_that_cannot_be_used(name, monkeypatch, tmp_path):
    with pytest.raises(InputError, match="no LSL stream called"):
        Amplifier(LslDriver(name, search_s=0.1))
    markers = outlet(name, rate_hz=0, kind="string")
    with pytest.raises(InputError, match="holds markers"):
        open_amplifier(f"lsl:{name}")
    del markers
    monkeypatch.setenv("LSLAPICFG", str(tmp_path / "missing.cfg"))
    with pytest.raises(InputError, match="LSLAPICFG"):
        open_amplifier(f"lsl:{name}")
    with open_amplifier(f"lsl:{name}", wait=True) as source:
        assert "LSLAPICFG" in source.problem


def test_stamps_made_on_arrival_show_no_losses():
    stamps = np.arange(5000) // 12 * 12 / 250 + np.arange(5000) % 12 * 1e-5
    losses = StampedLosses(250)
    assert not any(losses.count(chunk).any() for chunk in np.split(stamps, 100))


@pytest.mark.slow
def test_nothing_is_sent_beyond_loopback(tmp_path):
    need(shutil.which("strace"), "strace")
    script = (
        "from firmware_bridge.amplifiers import open_amplifier\n"
        "from firmware_bridge.amplifiers.lsl_stream import load_pylsl\n"
        f"lsl, name = load_pylsl(), '{uuid.uuid4()}'\n"
        "sender = lsl.StreamOutlet(lsl.StreamInfo(name, 'EEG', 1, 250, 'float32', name))\n"
        "open_amplifier('lsl:' + name).close()\n"
    )
    environment = {key: value for key, value in os.environ.items() if key != "LSLAPICFG"}
    trace = ["strace", "-f", "-o", tmp_path / "trace", "-e", "connect,sendto,sendmsg,setsockopt"]
    subprocess.run([*trace, sys.executable, "-c", script], env=environment, check=True)
    calls = (tmp_path / "trace").read_text()
    assert set(re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', calls)) == {
        "127.0.0.1"
    }
    assert "MEMBERSHIP" not in calls
