import json
import random
import urllib.error
import urllib.request

import pytest

from device_runtime.events import Fault, FaultCode, Prolonged, Risk, Seizure, Sustained, Window
from firmware_bridge import Acknowledged, Muted, PhoneTime, Reported
from firmware_bridge.wire import protocol
from seizure_advisor.cli import main
from tests.support import vectors
from tests.support.cable import wait_for
from tests.support.household import blind
from tests.support.hub_rig import Rig, alarm
from tests.support.needs import need
from tests.support.phone_rig import CHROMIUM, EVENING, Phone, chromium

pytestmark = pytest.mark.slow

QUIET = (frozenset(), frozenset())


@pytest.fixture(scope="module")
def site():
    need(CHROMIUM, "Chromium (see .ci/apt/phone-page.txt)")
    with chromium() as launched:
        yield launched


@pytest.fixture
def phone(site):
    phone = Phone(*site)
    phone.connect()
    yield phone
    phone.context.close()
    assert not phone.errors


def heard(phone, kind):
    return phone.until(lambda: [item for item in phone.heard if isinstance(item, kind)])


def test_the_javascript_codec_passes_the_vectors_and_agrees_on_garbage(phone):
    run = "async ([name, inputs]) => { const codec = await import('./protocol.js'); return %s }"
    encode = run % "inputs.map((message) => [...codec[name](message)])"
    decode = run % "JSON.stringify(inputs.map((bytes) => codec[name](Uint8Array.from(bytes))))"
    encoded = phone.page.evaluate(encode, ["encode", [fields for _, fields in vectors.BOTH_WAYS]])
    assert list(map(bytes, encoded)) == [data for data, _ in vectors.BOTH_WAYS]

    garbage = [(data, vectors.decoded(data)) for data in vectors.garbage(random.Random(2), 2000)]
    cases = vectors.BOTH_WAYS + vectors.DECODING + garbage
    decoded = phone.page.evaluate(decode, ["decode", [list(data) for data, _ in cases]])
    assert json.loads(decoded) == [fields for _, fields in cases]

    noise = [[protocol.ALARM_UUID, list(data)] for data, _ in garbage[:300]]
    phone.page.evaluate("noise => noise.forEach((message) => air.deliver(...message))", noise)
    assert "undefined" not in phone.page.inner_text("body")


def test_an_alarm_sounds_through_faults_until_it_is_acknowledged(phone):
    assert phone.page.evaluate("air.service") == protocol.SERVICE_UUID
    assert abs(heard(phone, PhoneTime)[0].unix_s - EVENING.timestamp() - 3600) < 10
    assert phone.text("risk") == "Unknown"
    phone.step(phone.risk(Risk.LOW, 0.12), seconds=2)
    assert (phone.text("risk"), phone.text("power-now")) == ("Low", "12%")
    assert phone.signals() == QUIET

    phone.step(phone.risk(Risk.HIGH, 0.5), alarm(), seconds=10)
    assert (phone.text("risk"), phone.text("countdown")) == ("High", "10 min 0 s")
    assert phone.page.get_attribute("#trend-line", "d").endswith(",50h0")
    assert all(sounding := phone.signals())
    phone.step(Fault(0, FaultCode.RAILED, active=True), phone.risk(Risk.UNKNOWN))
    assert "lost contact" in phone.text("problems")
    assert phone.signals() == sounding

    phone.page.tap("#acknowledge")
    assert [(item.id, item.late) for item in heard(phone, Acknowledged)] == [(1, False)]
    assert phone.signals() == QUIET
    assert phone.text("countdown").startswith("9 min")
    assert phone.text("history").split("\n")[:2] == ["Alarm", "acknowledged"]
    assert phone.page.locator("#history li").count() == 1
    assert phone.page.evaluate("document.documentElement.scrollWidth") == 390


def test_alarm_lost_device_blind_device_and_lost_sound_all_differ(phone):
    phone.step(blind())
    assert "Warning before a seizure\ncannot now" in phone.text("sound-list")
    assert phone.text("risk") == "No good signal"
    blinded = phone.signals(16)
    phone.step(blind(False), phone.risk(Risk.LOW))

    phone.page.evaluate("air.leave()")
    phone.wait(16)
    assert phone.text("risk") == "Not watching"
    lost = phone.signals()
    phone.page.tap("#hush")
    assert phone.signals() == QUIET
    phone.wait(300)
    assert phone.signals() == lost

    phone.step(alarm())
    phone.wait(60)
    phone.page.evaluate("air.inRange = true")
    phone.until(lambda: phone.shows("acknowledge"))
    assert phone.text("countdown").startswith(("9 min 0 s", "8 min 5"))
    alarming = phone.signals()
    phone.page.tap("#acknowledge")

    phone.page.evaluate("air.audio.close()")
    soundless = phone.signals()
    assert phone.shows("soundless")
    assert len({tones for tones, _ in (blinded, lost, alarming) if tones}) == 3
    assert len({touch for _, touch in (blinded, lost, alarming, soundless) if touch}) == 4
    phone.page.tap("#soundless")
    phone.until(lambda: not phone.shows("soundless"))


def test_eeg_that_keeps_breaking_up_sounds_although_no_other_fault_lasts(phone):
    for t in range(10, 210, 10):
        phone.step(Window(t, False, None, 0, Risk.UNKNOWN), seconds=10)
    assert phone.text("risk") == "No good signal"
    assert all(phone.signals(16))


def test_the_page_leaves_blindness_to_the_device_unless_that_is_too_old_to_say(phone):
    phone.rig.hub.vitals.backstop = None
    phone.step(Fault(0, FaultCode.FLAT, active=True))
    phone.wait(70)
    assert (phone.text("risk"), phone.signals()) == ("Unknown", QUIET)
    phone.page.tap("#disconnect")
    phone.unsaid = protocol.Settings
    phone.connect()
    phone.wait(70)
    assert phone.text("risk") == "No good signal"


def test_time_passes_while_the_phone_sleeps_but_not_when_its_clock_is_set_back(phone):
    phone.step(phone.risk(Risk.LOW), seconds=2)
    phone.page.evaluate("air.leave()")
    phone.page.tap("#report")
    pressed_t = phone.rig.clock() - 1000
    assert phone.text("risk") == "Low"
    phone.set_clock(3 * 3600)
    phone.rig.clock.now_s += 3 * 3600
    phone.step()
    assert phone.text("risk") == "Not watching"
    phone.set_clock(-3600)
    phone.page.evaluate("air.inRange = true")
    assert heard(phone, Reported)[0].t == pytest.approx(pressed_t, abs=2)


def test_with_no_model_it_says_recording_and_what_will_and_will_not_sound(phone):
    def sounds():
        return dict(zip(*[iter(phone.text("sound-list").split("\n"))] * 2, strict=True))

    assert sounds()["Seizure, however long"] == "silent"
    phone.rig = Rig("none", "sustained", clock=phone.rig.clock)
    phone.step(Fault(0, FaultCode.BUNDLE, active=True), Seizure(10, 20))
    assert phone.text("risk") == "Recording"
    assert "None is running" in phone.text("problems")
    assert "firing" not in phone.page.content().lower()
    assert (sounds()["Seizure that lasts"], sounds()["Warning before a seizure"]) == (
        "sounds",
        "silent",
    )
    assert phone.signals() == QUIET
    phone.step(Sustained(10, 40))
    assert all(phone.signals())
    phone.page.tap("#acknowledge")
    phone.rig.hub.mute(900, "another phone")
    assert (phone.signals(), phone.shows("alarm")) == (QUIET, False)
    assert sounds()["Seizure that lasts"] == "muted"
    phone.step(Prolonged(10, 310))
    assert "over 5 minutes" in phone.text("alarm-title")
    assert all(phone.signals())


def test_a_call_for_help_says_until_it_has_arrived_and_then_sounds_through_a_mute(phone):
    phone.rig.hub.mute(900, "another phone")
    phone.page.evaluate("air.leave()")
    phone.page.tap("#help")
    assert "NOT reached" in phone.text("help-unsent")
    phone.page.evaluate("air.inRange = true")
    phone.until(lambda: not phone.shows("help-unsent"))
    assert [notice.kind for notice in phone.rig.hub.standing()] == ["help"]
    assert phone.text("acknowledge") == "Cancel the call for everyone"
    assert all(phone.signals())


def test_a_mute_ends_even_if_the_link_has_gone(phone):
    phone.page.tap("#mute")
    phone.page.tap("text=15 minutes")
    assert [item.duration_s for item in heard(phone, Muted)] == [900]
    phone.step(alarm())
    assert phone.shows("acknowledge")
    assert phone.signals() == QUIET
    phone.page.evaluate("air.leave()")
    phone.step(seconds=20)
    lost = phone.signals()
    phone.step(seconds=900)
    assert QUIET != phone.signals() != lost != QUIET


def test_answers_given_out_of_range_survive_a_reload_and_arrive_once(phone):
    phone.step(alarm())
    phone.page.evaluate("air.leave()")
    phone.page.tap("#acknowledge")
    phone.page.tap("#report")
    pressed_t = phone.rig.clock() - 1000
    phone.step(seconds=100)
    assert "waiting to send" in phone.text("history")
    phone.page.reload()
    phone.connect()
    phone.until(lambda: "still to be confirmed" in phone.text("history"))
    assert phone.signals() == QUIET
    (report,), (_,) = heard(phone, Reported), heard(phone, Acknowledged)
    assert report.t == pytest.approx(pressed_t, abs=2)


def test_history_marks_other_phones_and_a_reset_device(phone):
    phone.page.evaluate("air.leave()")
    phone.step(alarm(1))
    phone.step(seconds=3000)
    phone.page.evaluate("air.inRange = true")
    assert heard(phone, Acknowledged)[0].late
    assert "not answered" in phone.text("history")

    phone.step(Seizure(10, 20))
    assert phone.text("alarm-title") == "Possible seizure"
    assert phone.signals() == QUIET

    phone.rig = Rig("shadow", clock=phone.rig.clock)
    phone.step(alarm(1), phone.risk(Risk.LOW))
    assert "has not proved itself" in phone.text("meaning")
    assert all(phone.signals())
    (standing,) = phone.rig.hub.standing()
    phone.rig.hub.obey(protocol.Acknowledge(standing.key), "another phone")
    phone.rig.sent()  # The confirmation is lost.
    phone.wait(20)
    assert phone.signals() == QUIET


def test_the_screen_is_kept_awake_again_after_the_lock_is_lost(site):
    phone = Phone(*site)
    phone.page.evaluate("""() => {
        const request = navigator.wakeLock.request.bind(navigator.wakeLock);
        air.locks = [];
        navigator.wakeLock.request = async (kind) => {
            air.locks.push(await request(kind));
            return air.locks.at(-1);
        };
    }""")
    phone.connect()
    phone.until(lambda: phone.page.evaluate("air.locks.length === 1"))
    phone.page.evaluate("air.locks[0].release()")
    phone.until(lambda: phone.page.evaluate("air.locks.length === 2 && !air.locks[1].released"))
    phone.context.close()


def test_the_page_is_installable_works_offline_and_states_its_limits(site):
    phone = Phone(*site, radio=False)
    phone.page.evaluate("navigator.serviceWorker.ready.then(() => {})")
    session = phone.context.new_cdp_session(phone.page)
    errors = session.send("Page.getInstallabilityErrors")["installabilityErrors"]
    assert {error["errorId"] for error in errors} <= {"in-incognito"}
    phone.context.set_offline(True)
    assert phone.page.reload().from_service_worker
    text = phone.page.inner_text("body")
    for words in ("Connect to your device", "only while it is open", "Safari", "not a medical"):
        assert words in text
    phone.context.close()


def test_the_page_is_written_out_but_not_over_another(tmp_path):
    for _ in range(2):
        assert main(["phone-page", "--out", str(tmp_path / "site")]) == 0
    assert '"app.js"' in (tmp_path / "site" / "service-worker.js").read_text()
    (tmp_path / "index.html").write_text("mine")
    assert main(["phone-page", "--out", str(tmp_path)]) == 2
    assert (tmp_path / "index.html").read_text() == "mine"


def test_the_command_serves_the_page_and_nothing_else(start):
    server = start("phone-page", "--port", 0)
    url = wait_for(lambda: server.lines)[0]["url"]
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    assert b"Seizure advisor" in direct.open(url).read()
    with pytest.raises(urllib.error.HTTPError, match="404"):
        direct.open(f"{url}../site.py")
