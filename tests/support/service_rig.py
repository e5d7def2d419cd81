"""A device on the bench: the real service, with a scripted source and clock."""

import json
from dataclasses import replace
from functools import cache

import numpy as np

from device_runtime.inference.bundle import load_bundle
from device_runtime.inference.engines import Network
from device_runtime.prediction.firing_power import AlarmPolicy
from device_runtime.state.clock import ClockReading
from device_runtime.state.folder import StateFolder
from device_runtime.state.journal import open_journal
from device_runtime.stream import Block
from seizure_advisor.config import Config
from seizure_advisor.service.assembly import serve
from seizure_advisor.service.control import ask
from seizure_advisor.service.sources import OpenSource
from training.simulation import demo_source

INFO = replace(demo_source().info, start=None)
RATE_HZ = 256
POLICY = AlarmPolicy(sph_s=120, sop_s=120, alarm_rule="published")
"""Six positive windows fire an alarm, and then none fires for 240 s."""


@cache
def preictal_uv():
    """Ten minutes of the demo's patient, shortly before the seizure."""
    return np.hstack([block.samples_uv for block in demo_source().blocks(4800, 5400)])


def seconds(first, end):
    for second in range(first, end):
        at = second % 600 * RATE_HZ
        yield Block(second * RATE_HZ, preictal_uv()[:, at : at + RATE_HZ])


@cache
def pessimist():
    """The demo's bundle with a network, for ONNX Runtime alone, that always says preictal."""
    from onnx.parser import parse_model

    demo = load_bundle("demo")
    network = parse_model(
        f"""<ir_version: 8, opset_import: ["": 13]>
        pessimist (float{list(demo.model.input_shape)} x) => (float[1, 1] y) {{
            y = Constant<value = float[1, 1] {{5}}>()
        }}"""
    )
    files = {"float.onnx": network.SerializeToString()}
    model = replace(demo.model, network=Network(files, "float"), self_test={"float.onnx": 5})
    return replace(demo, model=model)


def write_bundle(path, policy=POLICY, *, validated=True, simulated=True, **changes):
    demo = pessimist()
    evidence = replace(demo.evidence, validated=validated, simulated=simulated)
    bundle = replace(demo, policy=policy, evidence=evidence, **changes)
    bundle.save(path)
    return bundle


def of_type(entries, kind):
    return [entry for entry in entries if entry["type"] == kind]


def faults(entries, code):
    return [entry for entry in of_type(entries, "fault") if entry["code"] == code]


class Device:
    """Its machine's clocks advance with the samples, and when `wait` says so."""

    def __init__(self, folder, capsys):
        self.bundle = folder / "model.bundle"
        self.state = StateFolder(folder / "state")
        self.config = Config(bundle=str(self.bundle), state=self.state.path, engine="onnx")
        self.clock = ClockReading("first", 50.0, 1.8e9, False)
        self._capsys = capsys
        folder.mkdir(exist_ok=True)
        write_bundle(self.bundle)

    def set_clock(self, **changes):
        self.clock = replace(self.clock, **changes)

    def wait(self, duration_s):
        self.set_clock(
            uptime_s=self.clock.uptime_s + duration_s, unix_s=self.clock.unix_s + duration_s
        )

    def run(self, blocks, **changes):
        """Returns the printed events."""

        def timed():
            for block in blocks:
                self.wait((block.end - block.start) / RATE_HZ)
                yield block

        config = replace(self.config, **changes)
        source = OpenSource(config.source or "bench", INFO, timed(), paced=True)
        serve(config, as_json=True, source=source, clock=lambda: self.clock)
        return [json.loads(line) for line in self._capsys.readouterr().out.splitlines()]

    def journal(self, *types):
        with open_journal(self.state.path) as journal:
            return list(journal.entries(types))

    def status(self, pool, second):
        return self.ask(pool, second, "status")

    def ask(self, pool, second, action, **arguments):
        """For `yield from` in a source: turns the loop, with no new samples, until it answers."""
        answer = pool.submit(ask, self.state, action, timeout_s=60, **arguments)
        while not answer.done():
            yield from idle(second)
        return answer.result()


def flat(first, end):
    return (Block(block.start, 0 * block.samples_uv) for block in seconds(first, end))


def idle(second):
    yield Block(second * RATE_HZ, preictal_uv()[:, :0])
