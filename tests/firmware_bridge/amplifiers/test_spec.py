from pathlib import Path

import pytest

from firmware_bridge.amplifiers.spec import parse_source


@pytest.mark.parametrize(
    ("text", "kind", "target", "port"),
    [
        ("demo", "demo", "demo", None),
        ("cyton", "recording", "cyton", None),
        ("nights/03:12.edf", "recording", "nights/03:12.edf", None),
        (
            "Cyton:/dev/by-path/usb-0:1",
            "cyton",
            "/dev/by-path/usb-0:1",
            Path("/dev/by-path/usb-0:1"),
        ),
        ("lsl:EEG: a, b", "lsl", "EEG: a, b", None),
        ("brainflow:synthetic", "brainflow", "synthetic", None),
        ("brainflow:0, serial_port=/dev/a", "brainflow", "0, serial_port=/dev/a", Path("/dev/a")),
    ],
)
def test_sources(text, kind, target, port):
    source = parse_source(text)
    assert (source.kind, source.target, source.port) == (kind, target, port)
