"""Plays a period of a recording through the device runtime, as the gate and ``retrain`` do."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from tqdm import tqdm

from device_runtime.advisor import Advisor
from device_runtime.errors import EngineError
from device_runtime.events import Alarm, Event, Fault, FaultCode, Window
from device_runtime.inference.bundle import Bundle
from device_runtime.inference.engines import Engine, choose_engine
from device_runtime.stream import Block, Source
from device_runtime.supervision.deployment import Deployment
from training.runs import Trace

_ALARMS_ONLY = Deployment(detects=False)


@dataclass(frozen=True)
class Shift:
    """A bundle, and the period in which it is on duty."""

    bundle: Bundle
    from_s: float
    to_s: float


def replay(source: Source, shifts: Sequence[Shift], engine: Engine | None = None) -> Trace:
    """The decisions of bundles that take over from each other, in order of time.

    Each starts with an empty firing power, as after a restart. A refractory period runs on.
    """
    rows, alarms_s = [], []
    for event in _events(source, shifts, engine or choose_engine()):
        if isinstance(event, Window):
            chance = math.nan if event.probability is None else event.probability
            rows.append((event.t, chance, event.firing_power))
        elif isinstance(event, Alarm):
            alarms_s.append(event.t)
        elif isinstance(event, Fault) and event.code == FaultCode.ENGINE:
            # A device would carry on with the other engine. Evidence must not.
            raise EngineError(f"the replay failed: {event.detail}")
    t, probability, firing_power = np.array(rows, np.float64).reshape(-1, 3).T
    return Trace(t, probability, firing_power, np.array(alarms_s, np.float64))


def _events(source: Source, shifts: Sequence[Shift], engine: Engine) -> Iterator[Event]:
    rate_hz = source.info.rate_hz
    blocks = source.blocks()
    block, snapshot = next(blocks, None), None
    total_s = round(sum(shift.to_s - shift.from_s for shift in shifts))
    with tqdm(None, "replay", total_s, False, unit="s", disable=None) as bar:
        for shift in shifts:
            advisor = Advisor(
                shift.bundle, source.info, engine=engine, restore=snapshot, deployment=_ALARMS_ONLY
            )
            first, end = round(shift.from_s * rate_hz), round(shift.to_s * rate_hz)
            nothing = np.zeros((len(source.info.channels), 0), np.float32)
            yield from advisor.push(Block(first, nothing))
            while block is not None and block.start < end:
                if block.end > first:
                    start = max(first, block.start)
                    samples = block.samples_uv[:, start - block.start : end - block.start]
                    yield from advisor.push(Block(start, samples))
                    bar.update(round(samples.shape[1] / rate_hz))
                if block.end > end:
                    break
                block = next(blocks, None)
            yield from advisor.push(Block(end, nothing))
            yield from advisor.finish()
            snapshot = advisor.snapshot()
