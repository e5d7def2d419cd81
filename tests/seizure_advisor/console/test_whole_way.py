"""A carer's first night, in Chromium at a phone's size: the real service, console and EEG."""

import queue
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from playwright.sync_api import expect

from device_runtime.inference.bundle import load_bundle
from device_runtime.recordings import open_recording
from device_runtime.state.folder import StateFolder
from device_runtime.stream import Block
from seizure_advisor.config import Config
from seizure_advisor.console.key import KeyFile
from seizure_advisor.service.assembly import Requests, serve
from seizure_advisor.service.control import ask
from seizure_advisor.service.sources import OpenSource
from tests.support import console_rig
from tests.support.console_rig import CHROMIUM, diary, until
from tests.support.needs import need

pytestmark = pytest.mark.slow


class Wearer:
    """Real EEG of one person. Stream time moves only within `play`; otherwise the loop idles."""

    def __init__(self, folder):
        self._folder, self._queued, self._position = folder, queue.Queue(), 0
        self.info = replace(self._open("PN00-1_baseline").info, start=datetime(2025, 3, 1, 22))

    def play(self, name, loose=None):
        samples_uv = np.hstack([block.samples_uv for block in self._open(name).blocks()])
        if loose:
            samples_uv[self.info.channels.index(loose)] = 0
        self._queued.put(samples_uv[:, : 20 * 250] if loose else samples_uv)
        until(lambda: not self._queued.unfinished_tasks)

    def blocks(self):
        while True:
            try:
                samples_uv = self._queued.get(timeout=0.05)
            except queue.Empty:
                yield Block(self._position, np.zeros((len(self.info.channels), 0), np.float32))
                continue
            for part in np.array_split(samples_uv, samples_uv.shape[1] // 250, axis=1):
                yield Block(self._position, part)
                self._position += part.shape[1]
            self._queued.task_done()

    def _open(self, name):
        return open_recording(self._folder / f"{name}.edf")


@pytest.fixture
def home(real_data, tmp_path):
    need(CHROMIUM, "Chromium")
    expect.set_options(timeout=120_000)
    wearer, state, requests = Wearer(real_data / "siena_17ch"), tmp_path / "state", Requests()
    config = Config(state=state, links=("command:true",), sound_on_seizures=True)
    source = OpenSource("bench", wearer.info, wearer.blocks())
    with ThreadPoolExecutor(1) as pool:
        service = pool.submit(serve, config, source=source, requests=requests)
        try:
            until(lambda: service.done() or (state / "control.sock").exists())
            console = console_rig.command("console", f"--state={state}")
            with console as (link, process), console_rig.chromium() as browser:
                page, errors = console_rig.phone(browser)
                page.goto(link)
                yield page, wearer, state, process
                assert errors == []
        finally:
            requests.stop = True
        service.result()


def test_from_seating_the_electrodes_to_swapping_a_model(home, tmp_path):
    page, wearer, state, console = home

    def shows(text):
        expect(page.get_by_text(text).first).to_be_visible()
        page.wait_for_load_state()  # A page shows before its scripts and styles have arrived.

    def tap(name, role="button"):
        page.get_by_role(role, name=name, exact=role == "button").first.tap()

    shows("Not watching yet")
    wearer.play("PN00-1_baseline", loose="C3")
    expect(page.locator(".remedy")).to_contain_text("C3 No signal. Check that its lead")
    expect(page.locator(".electrode.poor")).to_have_text(["C3"])
    shows("0 of 4 seizures")
    for name in ("PN00-1_baseline", "PN00-2_baseline"):
        wearer.play(name)
    shows("Every electrode has a good signal")
    shows("5 s, 150 µV a row")
    tap("Test the alarm")
    tap("I have seen it")
    expect(page.locator("#standing")).to_be_empty()
    tap("Mute 15 min")
    shows(re.compile(r"Muted for another 1\d min"))
    tap("End the mute")
    until(lambda: ask(StateFolder(state), "status", timeout_s=60)["muted_s"] == 0)

    for name in ("PN00-2_ictal", "PN00-3_baseline", "PN00-4_baseline"):
        wearer.play(name)
    mark = next(entry for entry in diary(state).values() if entry.sustained)
    expect(page.locator("#standing h2")).to_have_text(["Possible seizure, not a brief one"])
    tap("Review", "link")
    page.locator(f'a[href="/review/{mark.id}"]').tap()
    shows("Above the dashes")
    tap("No")
    shows("Saved as not a seizure")
    tap("Undo")
    expect(page.locator("#toast")).to_contain_text("Undone")  # It soon hides itself.
    assert diary(state)[mark.id] == mark
    shows("Above the dashes")
    page.locator("#scroller").scroll_into_view_if_needed()
    box = page.locator("#onset").bounding_box()
    paper_px = page.locator("#scroller").bounding_box()["width"]
    page.mouse.move(box["x"] + 22, box["y"] + 60)
    page.mouse.down()
    page.mouse.move(box["x"] + 22 + paper_px / 10, box["y"] + 60, steps=3)  # 2 s of the 20 shown.
    page.mouse.up()
    shows("Saved: it began at")
    tap("End ›")  # noqa: RUF001
    expect(page.locator("#end")).to_be_in_viewport()
    page.get_by_text("Details").first.tap()
    page.get_by_label("Note").fill("<b>Fell</b>")
    tap("Yes")
    shows("Saved as a seizure")
    expect(page.locator("#next")).to_be_in_viewport(ratio=1)
    saved = diary(state)[mark.id]
    assert (saved.status, saved.note) == ("confirmed", "<b>Fell</b>")
    assert saved.onset_s == pytest.approx(mark.onset_s + 2, abs=0.2)
    assert saved.duration_s == pytest.approx(mark.duration_s - 2, abs=0.2)

    tap("Diary", "link")
    shows("1 seizure in March")
    tap("Make a page to print")
    shows("Sample EEG")
    expect(page.locator(".sheet .trace")).to_have_count(8)
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) == 1

    demo = load_bundle("demo")
    demo = replace(demo, channels=wearer.info.channels[: len(demo.channels)])
    trial = replace(demo, evidence=replace(demo.evidence, validated=False))
    tap("Model", "link")
    shows("No model yet")
    for bundle, verdict in [
        (demo, "passed its test"),
        (trial, "is on trial"),
        (None, "passed its"),
    ]:
        if bundle:
            bundle.save(tmp_path / "new.bundle")
            page.set_input_files("input[type=file]", tmp_path / "new.bundle")
        tap("Upload and check it" if bundle else "Go back to the last model")
        shows("The new model takes over")
        wearer.play("PN00-5_baseline")
        shows(f"This model {verdict}")
    assert ask(StateFolder(state), "status", timeout_s=60)["bundle"]["id"] == demo.id

    tap("Now", "link")
    shows("What will sound")
    access = KeyFile(state).replace_key()
    shows("needs the console's present key")
    page.goto(access.link())
    shows("What will sound")
    console.terminate()
    shows("No contact")
    expect(page.locator("#live")).to_be_hidden()
    assert ask(StateFolder(state), "status", timeout_s=60)["running"]
