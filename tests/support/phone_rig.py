"""The page in Chromium at a phone's size, joined to the real hub. Both share one turned clock.

`python -m tests.support.phone_rig docs/images/phone.png` takes the manual's picture.
"""

import base64
import math
import shutil
import sys
import threading
import time
from contextlib import contextmanager
from datetime import datetime, timezone
from pathlib import Path

from playwright.sync_api import sync_playwright

from device_runtime.events import Risk, Window
from firmware_bridge.phone import make_server
from firmware_bridge.wire import protocol
from tests.support.hub_rig import Rig, alarm

CHROMIUM = shutil.which("chromium")
EVENING = datetime(2026, 3, 1, 21, 0, tzinfo=timezone.utc)
PHONE = {"viewport": {"width": 390, "height": 844}, "is_mobile": True, "has_touch": True}


@contextmanager
def chromium():
    """Yields a browser, and the address of the page."""
    with make_server(0) as server, sync_playwright() as playwright:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        browser = playwright.chromium.launch(
            executable_path=CHROMIUM, args=[offline, "--disable-gpu"], timeout=180_000
        )
        yield browser, f"http://127.0.0.1:{server.server_port}/"
        browser.close()
        server.shutdown()


class Phone:
    """``heard`` collects what the device's loop learns, and ``errors`` the page's exceptions."""

    def __init__(self, browser, url, *, radio=True, **options):
        self.context = browser.new_context(**PHONE, timezone_id="UTC", locale="en-GB", **options)
        self.context.set_default_timeout(120_000)
        self.page = self.context.new_page()
        self.rig, self.heard, self.errors = Rig(), [], []
        self.unsaid = ()  # Messages that an older device would not send.
        self.page.on("pageerror", lambda error: self.errors.append(error))
        self.page.on("dialog", lambda dialog: dialog.accept())
        self.page.clock.install(time=EVENING)
        self.page.clock.pause_at(EVENING.replace(hour=22))
        if radio:
            self.page.add_init_script(path=Path(__file__).with_name("radio_stand_in.js"))
        self.page.goto(url)

    def connect(self):
        self.page.tap("#connect")
        self.until(lambda: self.text("link").startswith("Connected"))
        self.until(lambda: not self.shows("soundless"))

    def step(self, *events, seconds=0.25):
        """Let time pass, turn the device's loop, and carry what either end has to say."""
        self.heard += self.rig.turn(*events, after_s=seconds)
        for _ in range(2):
            due = [
                [uuid_for(message), list(protocol.encode(message))]
                for message in iter(self.rig.feed.next, None)
                if not isinstance(message, self.unsaid)
            ]
            carry = "due => (due.forEach((m) => air.deliver(...m)), air.written.splice(0))"
            if seconds:
                self.page.clock.fast_forward(round(1000 * seconds))
                seconds = 0
            for uuid, data in self.page.evaluate(carry, due):
                assert uuid == protocol.COMMAND_UUID
                assert self.rig.feed.receive(bytes(data))

    def set_clock(self, later_s):
        """As in sleep: `Date.now()` moves, and `performance.now()` and the timers do not."""
        self.page.clock.set_system_time(self.page.evaluate("Date.now()") / 1000 + later_s)

    def wait(self, seconds):
        for _ in range(math.ceil(seconds / 10)):
            self.step(seconds=seconds / math.ceil(seconds / 10))

    def until(self, condition):
        """In the page's time this takes at most 5 s, and then only real time passes."""
        deadline_s, steps = time.monotonic() + 120, 0
        while not (value := condition()):
            assert time.monotonic() < deadline_s, self.page.inner_text("body")
            self.step(seconds=0.25 if steps < 20 else 0)
            if (steps := steps + 1) > 20:
                self.page.evaluate("document.body.click()")  # Redraws, while its timers stand.
        return value

    def risk(self, risk, power=0.1):
        return Window(self.rig.clock() - 1000, True, 0.5, power, risk)

    def text(self, name):
        return self.page.inner_text(f"#{name}")

    def shows(self, name):
        return self.page.is_visible(f"#{name}")

    def signals(self, seconds=5):
        """The tones and the vibrations of the next seconds."""
        self.step()
        self.page.evaluate("air.tones = []; air.vibrations = []")
        for _ in range(2):
            self.step(seconds=seconds / 2)
        return tuple(map(frozenset, self.page.evaluate("[air.tones, air.vibrations]")))


def uuid_for(message):
    return protocol.STATUS_UUID if isinstance(message, protocol.Status) else protocol.ALARM_UUID


def take_picture(path):
    """A quiet hour in light colours beside an alarm in dark ones. The values are made up."""
    with chromium() as (browser, url):
        phone, shots = Phone(browser, url, device_scale_factor=1.5), []
        phone.rig = Rig(sound_on_seizures="sustained")
        phone.connect()
        phone.rig.hub.outbox.add("test", 1, 0, phone.rig.clock(), 0, 60)
        phone.step()
        phone.page.tap("#acknowledge")
        for n in range(480):
            power = 0.07 + 0.04 * math.sin(n / 31) + 0.015 * math.sin(n / 9) + max(n - 360, 0) / 290
            risk = Risk.LOW if power < 0.25 else Risk.ELEVATED
            phone.step(phone.risk(risk, power), seconds=10)
            if n == 360:
                shots.append(phone.page.screenshot())
        phone.step(phone.risk(Risk.HIGH, 0.5), alarm(), seconds=10)
        phone.step(seconds=8)
        phone.page.emulate_media(color_scheme="dark")
        shots.append(phone.page.screenshot())

        style = "width:390px;border-radius:24px;margin:8px;outline:1px solid #8886;float:left"
        images = (base64.b64encode(shot).decode() for shot in shots)
        sheet = browser.new_page(viewport={"width": 828, "height": 876}, device_scale_factor=1.5)
        sheet.set_content("".join(f'<img style="{style}" src="data:;base64,{i}">' for i in images))
        sheet.screenshot(path=path, omit_background=True)


if __name__ == "__main__":
    take_picture(sys.argv[1])
