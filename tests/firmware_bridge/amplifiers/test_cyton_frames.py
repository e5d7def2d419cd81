import random
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.amplifiers.cyton_frames import FrameParser, encode_frames

UV_PER_COUNT = 4.5e6 / 24 / (2**23 - 1)


def frame(counter, values=None, stop=0xC0):
    """Written from OpenBCI's page. By default every input holds the frame's number."""
    payload = b"".join(v.to_bytes(3, "big", signed=True) for v in values or [counter] * 8)
    return bytes([0xA0, counter % 256]) + payload + bytes(6) + bytes([stop])


def parse(chunks, daisy=False):
    """Each sample's place in the stream, and its values in counts."""
    parser, found, place = FrameParser(daisy=daisy), {}, -1
    for piece in (piece for chunk in chunks for piece in parser.push(chunk)):
        place += piece.lost
        for column in piece.samples_uv.T.astype(float):
            place += 1
            found[place] = np.rint(column / UV_PER_COUNT).astype(int).tolist()
    return found


def test_scaling_and_sign():
    values = [0, 1, -1, 2**23 - 1, -(2**23), 0xA0C0, -0x5F5F60, 1000]
    (piece,) = FrameParser(daisy=False).push(frame(0, values, 0xC7) + frame(1))
    assert piece.samples_uv[[1, 3], 0] == pytest.approx([0.02235174, 187_500])
    assert parse([frame(0, values), frame(1)]) == {0: values}
    assert encode_frames(piece.samples_uv, 256) == frame(0, values)


def test_start_and_stop_bytes_inside_samples_do_not_mislead():
    values = [0x00C0A0, *[-0x5F3F60] * 7]
    data = b"".join(frame(n, values) for n in range(20))
    assert list(parse([data[3:]]).values()) == [values] * 18


def test_losses_and_repeats_across_the_counters_wrap():
    numbers = [250, 251, 252, 252, 253, 255, 257, 258, 400, 401, 402]
    found = parse([frame(n) for n in numbers])
    assert found == {n - 250: [n] * 8 for n in numbers[:-1]}


def test_daisy_halves_pair_only_with_their_own():
    numbers = [0, 1, 2, 3, 6, 7, 8, 10, 11, 12, *range(253, 260)]
    found = parse([frame(n) for n in numbers], daisy=True)
    assert found == {n // 2: [n] * 8 + [n + 1] * 8 for n in (1, 7, 11, 253, 255, 257)}


@given(
    data=st.binary(max_size=80),
    at=st.integers(0, 600),
    cuts=st.lists(st.integers(0, 800)),
    daisy=st.booleans(),
)
def test_chunking_changes_nothing(data, at, cuts, daisy):
    clean = b"".join(map(frame, range(24)))
    stream = clean[:at] + data + clean[at:]
    edges = [0, *sorted(cuts), len(stream)]
    assert parse([stream[a:b] for a, b in pairwise(edges)], daisy) == parse([stream], daisy)


def test_dropped_and_inserted_bytes_cost_only_the_frames_around_them():
    rng = random.Random(0)
    values = [[rng.randrange(-(2**23), 2**23) for _ in range(8)] for _ in range(20_000)]
    frames = [frame(n, row) for n, row in enumerate(values)]
    damaged = range(10, len(frames) - 10, 10)
    for n in damaged:
        at, length = rng.randrange(1, 33), rng.randrange(1, 33)
        junk = rng.randbytes(length) if n % 20 else b""
        frames[n] = frames[n][:at] + junk + frames[n][at + length * (not junk) :]
    found = parse([b"".join(frames)])
    wrong = [n for n, row in found.items() if n >= len(values) or row != values[n]]
    # Without a checksum, damage passes when it happens to put both marks in place.
    assert len(wrong) <= 2
    assert len(found) >= len(values) - 1.1 * len(damaged)


@pytest.mark.parametrize("daisy", [False, True])
def test_noise_gives_no_error_and_fills_no_memory(daisy):
    rng, parser = random.Random(1), FrameParser(daisy=daisy)
    for _ in range(500):
        alphabet = rng.choice([range(256), b"\xa0\xc0\x01\x02", b"\xa0", b"$"])
        for piece in parser.push(bytes(rng.choices(alphabet, k=rng.randrange(600)))):
            assert piece.lost >= 0
            assert len(piece.samples_uv) == 8 * (1 + daisy)
            assert np.abs(piece.samples_uv).max() < 187_501
        assert len(parser._buffer) < 66


def test_a_real_capture(real_data):
    data = (real_data / "formats" / "cyton" / "capture.bin").read_bytes()
    # Frames 639, 640 and 1639 are misframed, and nothing confirms 1638.
    good = [data[33 * n : 33 * n + 33] for n in range(1638) if n not in (639, 640)]
    expected = [
        [int.from_bytes(f[i : i + 3], "big", signed=True) for i in range(2, 26, 3)] for f in good
    ]
    found = parse([data[at : at + 500] for at in range(0, len(data), 500)])
    assert list(found.values()) == expected
    assert [place % 256 for place in found] == [f[1] for f in good]
