import socket

import numpy as np

from device_runtime.stream import Block
from seizure_advisor.service.feed import LiveFeed, paced
from seizure_advisor.service.watchdog import Watchdog
from tests.support.service_rig import seconds

RAMP = np.arange(1000, dtype=np.float32)[None]


def test_paced_samples_never_come_early_and_a_gap_is_heard_as_it_passes():
    now = [7.0]
    blocks = [Block(0, RAMP[:, :130]), Block(400, RAMP[:, 400:520])]
    played = paced(blocks, 100, lambda: now[0], lambda s: now.append(now.pop() + s))
    timed = [(block, now[0] - 7) for block in played]
    assert [round(at_s * 100) for _, at_s in timed] == [block.end for block, _ in timed]
    assert np.diff([0] + [at_s for _, at_s in timed]).max() <= 1
    samples = np.hstack([block.samples_uv for block, _ in timed])
    assert samples[0].tolist() == [*range(130), *range(400, 520)]


def test_the_feed_keeps_every_sample_in_its_place():
    edges = [(0, 10), (10, 10), (10, 35), (50, 50), (60, 61), (61, 300)]
    feed = LiveFeed((Block(a, RAMP[:, a:b]) for a, b in edges), 100, lambda: False)
    blocks = list(feed)
    assert all(b.samples_uv[0].tolist() == list(range(b.start, b.end)) for b in blocks)
    assert (sum(b.end - b.start for b in blocks), feed.take_dropped_s()) == (275, 0)


def test_the_watchdog_is_fed_by_the_loop_and_by_nothing_else(device, tmp_path, monkeypatch):
    now, heard = [0.0], []

    def listen():
        notices = []
        while True:
            try:
                notices.append(systemd.recv(100, socket.MSG_DONTWAIT))
            except BlockingIOError:
                heard.append(notices)
                return

    def life():
        yield from seconds(0, 3)
        listen()
        now[0] += 600  # The loop is stuck here, in its source.
        listen()
        yield from seconds(3, 4)

    monkeypatch.chdir(tmp_path)
    environment = {"NOTIFY_SOCKET": "notify", "WATCHDOG_USEC": "60000000"}
    watchdog = Watchdog(environment, lambda: now[0])
    monkeypatch.setattr("seizure_advisor.service.assembly.Watchdog", lambda: watchdog)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("notify")
        device.run(life())
        listen()
    assert heard == [[b"READY=1", b"WATCHDOG=1"], [], [b"WATCHDOG=1", b"STOPPING=1"]]
    assert "NOTIFY_SOCKET" not in environment
