"""10,000 alarms to both ntfy and Pushover over loopback sockets, through outages and crashes."""

import random
from collections import Counter

import pytest

from firmware_bridge.delivery import outbox
from firmware_bridge.links.web import client
from tests.support.household import TOPIC, Household
from tests.support.hub_rig import alarm

ALARMS = 10_000
HARMS = [400, 401, 429, 500, 503, "cut", "lose", "portal"]


@pytest.mark.slow
def test_no_alarm_is_lost(clock, ntfy, pushover, secrets, monkeypatch):
    """An alarm is delivered if the service took it, or a message that counts it as missed."""
    rng, harms, down = random.Random(2026), Counter(), {}
    monkeypatch.setattr(outbox, "new_key", lambda: rng.randrange(1, 2**32))
    monkeypatch.setattr(client, "TIME_LIMIT_S", 300)
    ntfy.daily = pushover.left = 10**9

    def harm(service):
        until_s, outage = down.get(service, (0, None))
        chosen = outage if clock() < until_s else rng.choice(HARMS) if rng.random() < 0.03 else None
        harms[chosen] += 1
        return chosen

    ntfy.harm, pushover.harm = lambda: harm(ntfy), lambda: harm(pushover)
    home = Household(clock, [f"ntfy:{ntfy.url}/{TOPIC}", "pushover:carer"], secrets=secrets)
    inbox, answered = ntfy.topics[TOPIC], 0
    taken = {"ntfy": Counter(), "pushover": Counter()}

    for first in range(0, ALARMS, 10):
        read = len(inbox), len(pushover.messages)
        if rng.random() < 0.1:
            harms["outage"] += 1
            length_s = rng.choice([100, 600, 3000])  # The longest outlasts an alarm.
            down[rng.choice([ntfy, pushover])] = clock() + length_s, rng.choice(HARMS[:-2])
        home.loop(*map(alarm, range(first, first + 10)))
        while True:
            if rng.random() < 0.5:
                home.work()
            if rng.random() < 0.1:  # Before it was sent, or before its sending was stored.
                harms["crash"] += 1
                home.restart(after_s=rng.choice([5, 60]))
            home.turn()
            # Each service is judged by its own inbox. Nobody answers until both have everything.
            fresh = inbox[read[0] :], pushover.messages[read[1] :]
            counts = [_count(messages) for messages in fresh]
            if all(sum(count.values()) >= 10 for count in counts):
                break
            clock.now_s += 400 if max(down.values(), default=(0,), key=_end)[0] > clock() else 30
            assert home.bridge.snapshot()["notices"][-1]["age_s"] < 20_000, "an alarm was lost"
        for total, count in zip(taken.values(), counts, strict=True):
            total.update(count)

        for message in fresh[0]:
            if "actions" in message:
                ntfy.press(message)
        for _ in range(100):
            clock.now_s += 130
            home.turn()
            if not (home.bridge.status()["standing"] or pushover.ringing(fresh[1])):
                break
        else:
            pytest.fail("an alarm was neither answered nor called off")
        home.bridge.acknowledge()
        home.turn()
        answered += sum(item.link != "device" for item in home.of_type("acknowledged"))
        home.heard.clear()
        clock.now_s += 600

    print(dict(harms), taken, answered)
    assert all(total["alarm"] > 0.95 * ALARMS and total["missed"] for total in taken.values())
    assert [sum(total.values()) for total in taken.values()] == [ALARMS] * 2
    assert answered > 0.9 * ALARMS
    assert min(harms[name] for name in [*HARMS, "outage", "crash"]) > 50


def _end(outage):
    return outage[0]


def _count(messages):
    """Distinct alarms, by their button or tag, and the most that one message says were missed."""
    marks = {
        message["actions"][0]["body"] if "actions" in message else message["tags"]
        for message in messages
        if message["title"] == "Seizure warning"
    }
    missed = [m["message"].split(": ")[1] for m in messages if m["title"] == "Missed alarm"]
    return {"alarm": len(marks), "missed": max((int(m.split(".")[0]) for m in missed), default=0)}
