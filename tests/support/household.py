"""A bridge whose web links are stepped by the test, on a clock that it turns, over real sockets."""

import json

from device_runtime.events import Fault, FaultCode
from firmware_bridge import Bridge
from firmware_bridge.links.link import LinkError
from tests.support.alert_services import APP_TOKEN, USER_KEY

TOPIC = "a-topic-that-is-secret"


def blind(active=True):
    return Fault(0, FaultCode.BLIND, active)


def write_secrets(path, text="", pushover=None):
    if pushover:
        text += f'\n[pushover.carer]\ntoken = "{APP_TOKEN}"\nuser = "{USER_KEY}"\n'
        text += f'url = "{pushover.url}"\n'
    path.touch(0o600)
    path.write_text(text)
    return path


class Household:
    """Stores as the service does: a snapshot with whatever is not routine, before it is sent."""

    def __init__(self, clock, links, **options):
        self.clock, self.links, self.options = clock, links, options
        self.heard, self.saved, self._saved_s = [], None, clock()
        self.restart()

    def restart(self, after_s=0):
        """A crash: only what was stored survives."""
        self.clock.now_s += after_s
        restore = self.saved and json.loads(json.dumps(self.saved))
        self.bridge = Bridge(
            self.links,
            clock=self.clock,
            stages_blind=True,
            restore=restore,
            downtime_s=self.clock() - self._saved_s,
            **self.options,
        )
        self._store()

    def loop(self, *events):
        self.heard += (heard := self.bridge.poll(self.clock()))
        self.bridge.stage(events)
        if any(not isinstance(item, Fault) for item in (*events, *heard)):
            self._store()
        self.bridge.release()

    def work(self):
        for link in self.bridge._links:
            try:
                while link.step():
                    pass
            except LinkError as error:
                link.state = ("fault", str(error))

    def turn(self, *events):
        self.loop(*events)
        self.work()
        self.loop()

    def wait(self, seconds, step_s=5):
        for _ in range(round(seconds / step_s)):
            self.clock.now_s += step_s
            self.turn()

    def problem(self, number=0):
        link = self.bridge.status()["links"][number]
        return link["detail"] if link["state"] == "fault" else ""

    def of_type(self, kind):
        return [item for item in self.heard if item.type == kind]

    def _store(self):
        self.saved, self._saved_s = self.bridge.snapshot(), self.clock()
