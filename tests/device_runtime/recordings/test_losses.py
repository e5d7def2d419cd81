"""Radios lose packets, and computers stamp what arrives late and in bursts."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from device_runtime.errors import RecordingError
from device_runtime.recordings.tables import placement
from device_runtime.recordings.tables.placement import Placement
from device_runtime.recordings.tables.timing import Board, Clocks

CYTON = Board("Cyton", (250, 125))


def received(rng, count, loss, packet):
    """The numbers of the samples that arrive, when whole packets are lost at random."""
    kept = rng.random(count // packet) >= loss
    kept[: 60 // packet + 1] = kept[-600 // packet :] = True
    return np.flatnonzero(kept.repeat(packet))


def stamped(rng, numbers, rate_hz, burst=1, jitter_s=0.0, drift=0.0, within_s=0.0):
    """A burst is stamped some time after its last sample, to the tenth of a millisecond."""
    bursts = numbers // burst
    delays_s = rng.uniform(0, jitter_s, bursts[-1] + 1)
    stamps_s = (bursts + 1) * burst / rate_hz / (1 + drift) + delays_s[bursts]
    return np.maximum.accumulate(stamps_s + numbers % burst * within_s).round(4)


def place(numbers, stamps_s, counters=None, board=None, given_hz=None, stated_hz=None):
    counters = None if counters is None else counters.astype(float)
    clocks = Clocks(numbers.astype(float), stamps_s, counters)
    return Placement(Path("a.csv"), [clocks], board or Board(), given_hz, stated_hz)


def errors(found, numbers):
    return np.array([found.place(row) for row in range(0, len(numbers), 7)]) - numbers[::7]


@settings(max_examples=80, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 999),
    step=st.sampled_from([1, 2]),
    loss=st.sampled_from([0, 0.01, 0.06, 0.27, 0.6]),
    packet=st.sampled_from([1, 3, 15]),
    burst=st.sampled_from([1, 2, 10, 60]),
    jitter_s=st.sampled_from([0, 0.004, 0.05]),
    drift=st.sampled_from([0, 0.0015, -0.0015]),
    within_s=st.sampled_from([0, 1e-4]),
    outage=st.sampled_from([0, 256, 700]),
    known=st.booleans(),
)
def test_with_a_counter_every_sample_finds_its_place(
    seed, step, loss, packet, burst, jitter_s, drift, within_s, outage, known
):
    rng, rate_hz = np.random.default_rng(seed), 250 // step
    numbers = received(rng, 6000, loss, packet)
    numbers[numbers >= 3000] += outage
    stamps_s = stamped(rng, numbers, rate_hz, burst, jitter_s, drift, within_s)
    found = place(numbers, stamps_s, numbers * step % 256, CYTON, rate_hz if known else None)
    assert found.rate_hz == rate_hz
    # Whole turns of the counter show only in the stamps, so they are placed to the nearest burst.
    assert np.count_nonzero(errors(found, numbers)) <= bool(outage) * (burst // 7 + 3)
    assert found.runs[-1].end == numbers[-1] + 1


@settings(max_examples=80, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 999),
    rate_hz=st.sampled_from([128, 250, 256, 500]),
    loss=st.sampled_from([0, 0.005, 0.024, 0.06]),
    burst=st.sampled_from([1, 4, 12]),
    jitter_s=st.sampled_from([0, 0.002, 0.005]),
    drift=st.sampled_from([0, 0.001, -0.001]),
    within_s=st.sampled_from([0, 1e-4]),
)
def test_without_a_counter_lost_packets_do_not_change_the_rate(
    seed, rate_hz, loss, burst, jitter_s, drift, within_s
):
    rng = np.random.default_rng(seed)
    numbers = received(rng, 12_000, loss, 12)
    found = place(numbers, stamped(rng, numbers, rate_hz, burst, jitter_s, drift, within_s))
    if found.rate_hz != rate_hz:  # Five losses a second leave too little between them to measure.
        assert (rate_hz, loss, jitter_s) == (500, 0.06, 0.005)
        assert "give --rate" in found.notes[0]
        return
    assert np.abs(errors(found, numbers)).max() <= (0.003 * len(numbers) if loss else 0)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 999),
    rate_hz=st.sampled_from([125, 250, 256]),
    burst=st.sampled_from([1, 2, 7, 10, 125, 256]),
    jitter_s=st.sampled_from([0, 0.01, 0.04, 0.1]),
    count=st.integers(9000, 9300),
)
def test_delays_alone_make_no_gap(seed, rate_hz, burst, jitter_s, count):
    rng, numbers = np.random.default_rng(seed), np.arange(count)
    found = place(numbers, stamped(rng, numbers, rate_hz, burst, jitter_s))
    assert (found.rate_hz, len(found.runs)) == (rate_hz, 1)
    assert found.runs[0].end == pytest.approx(count, abs=3 * (burst > 100))


@pytest.mark.parametrize("loss", [0.3, 0.55, 0.7])
def test_most_samples_may_be_lost(loss):
    rng = np.random.default_rng(0)
    numbers = np.flatnonzero(rng.random(4000) >= loss)
    numbers -= numbers[0]
    for found in (
        place(numbers, numbers / 250),
        place(numbers, stamped(rng, numbers, 250, 10, 0.004), numbers % 128),
    ):
        assert (found.rate_hz, errors(found, numbers).any()) == (250, False)


@pytest.mark.parametrize("burst", [1, 2, 4, 12])
def test_losses_that_make_one_usual_rate_look_like_another_are_told(burst):
    rng = np.random.default_rng(0)
    numbers = received(rng, 12_000, 0.0234, 1)
    found = place(numbers, stamped(rng, numbers, 256, burst, 0.02))
    assert (found.rate_hz, "give --rate" in found.notes[0]) == (250, True)


@pytest.mark.parametrize("every", [9, 50, 300])
def test_rows_that_are_late_now_and_then_change_nothing(every):
    numbers = np.arange(6000)
    late_ms = 3 * (numbers % every == 4) + (numbers % every == 5)
    found = place(numbers, (4 * numbers + late_ms) / 1000)
    assert (found.rate_hz, found.runs[-1].end) == (250, 6000)


def test_a_stall_that_is_made_up_is_no_gap():
    numbers = np.arange(9000)
    stamps_s = numbers / 250
    stamps_s[3000:4250] = stamps_s[4250]
    assert len(place(numbers, stamps_s).runs) == 1


def test_losses_that_cannot_be_placed_are_told():
    numbers = received(np.random.default_rng(0), 9000, 0.06, 1)
    spread_s = np.linspace(0, 9000 / 256, len(numbers))  # As a program that removes jitter does.
    found = place(numbers, spread_s, given_hz=256)
    assert (found.rate_hz, len(found.runs)) == (256, 1)
    assert "cannot be placed" in found.notes[0]


def test_the_counter_outranks_a_header_but_not_the_user():
    numbers = np.arange(3000)
    clocks = numbers, stamped(np.random.default_rng(0), numbers, 125, 10), 2 * numbers % 256, CYTON
    found = place(*clocks, stated_hz=250)
    assert (found.rate_hz, found.notes[0][:14]) == (125, "it says 250 Hz")
    with pytest.raises(RecordingError, match="time stamps give 125"):
        place(*clocks, given_hz=250)


@pytest.mark.parametrize("again", [[1497], [1499], [1495, 1496, 1497, 1498, 1499]])
def test_repeated_packets_are_dropped(again):
    numbers = np.array([*range(1500), *again, *range(1500, 3000)])
    found = place(numbers, (np.arange(len(numbers)) // 10) * 0.04, numbers % 256, CYTON)
    (block,) = found.blocks([numbers[None]])
    assert block.samples_uv[0].tolist() == list(range(3000))


def test_a_damaged_or_restarted_counter_makes_no_gap():
    numbers = np.arange(4000)
    counters = np.where(numbers < 2100, numbers, numbers - 2100) % 256
    counters[700] = 3
    found = place(numbers, numbers // 10 * 0.04, counters, CYTON)
    assert [(run.start, run.end) for run in found.runs] == [(0, 4000)]


@pytest.mark.parametrize("offset", [0, 100])
def test_a_ganglion_counts_pairs_of_samples(offset):
    numbers = np.array([*range(1020), *range(1120, 3000)])
    packets = (numbers % 201 + 1) // 2
    counters = packets + offset * (packets > 0)
    found = place(numbers, numbers // 4 * 0.02, counters, Board("Ganglion", (200,)))
    assert [(run.start, run.end) for run in found.runs] == [(0, 1020), (1120, 3000)]


def test_windows_and_chunks_change_nothing(monkeypatch):
    rng = np.random.default_rng(0)
    numbers = received(rng, 20_000, 0.05, 5)
    clocks = Clocks(numbers * 1.0, stamped(rng, numbers, 250, 10, 0.01), numbers % 256.0)
    monkeypatch.setattr(placement, "_WINDOW_ROWS", 3000)
    monkeypatch.setattr(placement, "_MARGIN_ROWS", 1000)
    pieces = [clocks[first : first + 777] for first in range(0, len(numbers), 777)]
    found = Placement(Path("a.csv"), pieces, CYTON, None, None)
    blocks = list(found.blocks(piece.keys[None] for piece in pieces))
    for block in blocks:
        np.testing.assert_allclose(block.samples_uv[0], np.arange(block.start, block.end))
    assert sum(b.end - b.start for b in blocks) == sum(r.end - r.start for r in found.runs)
