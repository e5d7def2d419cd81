"""The real console on loopback, and Chromium at a phone's size.

`python -m tests.support.console_rig docs/images/console.png` takes the manual's picture.
"""

import base64
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

from device_runtime.state.journal import open_journal
from seizure_advisor.console import server
from seizure_advisor.console.app import create_app
from seizure_advisor.console.device import Device
from seizure_advisor.console.key import KeyFile

CHROMIUM = shutil.which("chromium")
PHONE = {"viewport": {"width": 390, "height": 844}, "is_mobile": True, "has_touch": True}


def visitor(state, names=()):
    """Flask's own client, which has opened the link and sends what the pages' scripts send."""
    client = create_app(Device(state), names).test_client()
    client.get(f"/phones?key={KeyFile(state).read().key}")
    client.environ_base["HTTP_X_CONSOLE"] = "1"
    return client


def diary(state):
    with open_journal(state) as journal:
        return {entry.id: entry for entry in journal.diary()}


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


@contextmanager
def in_rome():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        yield
    time.tzset()


@contextmanager
def serving(state, config=None, **how):
    """Yields the link."""
    with server.serving(Device(state, config), server.Listening("127.0.0.1:0", **how)) as access:
        yield access.link()


@contextmanager
def command(*words):
    """A command that prints a link first, in a process of its own. Yields both."""
    line = [sys.executable, "-m", "seizure_advisor", *map(str, words), "--listen=127.0.0.1:0"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().strip(), process
        finally:
            process.terminate()
            process.communicate()


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        browser = playwright.chromium.launch(
            executable_path=CHROMIUM, args=[offline, "--disable-gpu"], timeout=180_000
        )
        yield browser
        browser.close()


def phone(browser, **options):
    """A page, and the list that collects its exceptions and whatever its policy blocked."""
    context = browser.new_context(**PHONE, locale="en-GB", **options)
    context.set_default_timeout(120_000)
    page, errors = context.new_page(), []
    page.on("pageerror", errors.append)
    page.on("console", lambda said: "Security Policy" in said.text and errors.append(said.text))
    page.on("dialog", lambda dialog: dialog.accept())
    return page, errors


def take_picture(out):
    with command("demo", "--console") as (link, _), chromium() as browser:
        page, _ = phone(browser, device_scale_factor=2)
        site, shots = link.partition("/?")[0], []
        page.goto(link)
        page.get_by_text("Every electrode has a good signal").wait_for()
        page.get_by_text("5 s,").wait_for()
        page.evaluate("document.querySelector('#signal').scrollIntoView()")
        shots.append(page.screenshot())
        page.goto(f"{site}/review/12")
        page.get_by_text("Above the dashes").wait_for()
        shots.append(page.screenshot())
        for path in ("diary", "diary/summary"):
            page.goto(f"{site}/{path}")
            shots.append(page.screenshot())
        board = browser.new_page(viewport={"width": 1660, "height": 884})
        style = "width:390px;border-radius:22px;outline:1px solid #c9ceca"
        images = (f"data:image/png;base64,{base64.b64encode(shot).decode()}" for shot in shots)
        board.set_content(
            '<body style="margin:20px;display:flex;gap:20px">'
            + "".join(f'<img style="{style}" src="{image}">' for image in images)
        )
        board.screenshot(path=out, omit_background=True)


if __name__ == "__main__":
    take_picture(sys.argv[1])
