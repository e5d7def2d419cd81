"""The engine, and the networks that it must run."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from device_runtime.advisor import Advisor
from device_runtime.detection.model import detector_in_use
from device_runtime.dsp.chain import clean_array
from device_runtime.dsp.denoiser import load_denoiser
from device_runtime.inference.bundle import load_bundle
from device_runtime.inference.engines import Engine, choose_engine
from device_runtime.stream import RATE_HZ, StreamInfo
from device_runtime.supervision.deployment import Deployment
from seizure_advisor.config import Config
from seizure_advisor.setup.checks.device import DeviceSetup, Result


def check_engine(device: DeviceSetup) -> Iterator[Result]:
    engine = _engine(device.config)
    noise_uv = np.random.default_rng(0).normal(0, 20, (1, 4 * RATE_HZ)).astype(np.float32)
    cleaned_uv = clean_array(noise_uv, StreamInfo(("Cz",), RATE_HZ), load_denoiser(), engine)
    if np.isfinite(cleaned_uv).all():
        yield "ok", f"{engine.name} runs the denoiser"
    else:
        yield "fail", f"{engine.name} returns values that are not numbers: try the other engine"


def check_bundle(device: DeviceSetup) -> Iterator[Result]:
    config, own = device.config, device.folder.bundle if device.folder else None
    path = config.bundle or (own if own and own.exists() else None)
    if path is None:
        yield "warn", "there is none, so nothing is predicted: confirm seizures, then run retrain"
        return
    bundle = load_bundle(path)
    info = replace(device.info or StreamInfo(bundle.channels, RATE_HZ), mains_hz=config.mains)
    Advisor(bundle, info, engine=_engine(config))  # Loads it, and runs its self-test.
    deployment = Deployment(on_amplifier=device.source.is_amplifier, inverted=config.invert)
    trusted = deployment.trusts(bundle, info)
    device.model = "validated" if trusted or config.alert_unvalidated else "shadow"
    effect = "alerts by override" if config.alert_unvalidated else "alerts nobody"
    if trusted:
        yield "ok", f"{bundle.id} is validated, and passes its self-test"
    elif misfit := deployment.misfit(bundle, info):
        yield "fail", f"{bundle.id} {effect}, since {misfit}"
    elif bundle.evidence.simulated and deployment.on_amplifier:
        cause = "was trained on a simulated patient"
        yield "warn", f"{bundle.id} {cause}, and {effect}: train on the wearer"
    else:
        yield "warn", f"{bundle.id} is not validated, and {effect}: retrain on more seizures"


def check_detector(device: DeviceSetup) -> Iterator[Result]:
    own = device.config.detector
    model = detector_in_use(own, device.folder.detector if device.folder else None)
    yield "ok", f"{own or 'the shipped one'} loads" + ", adapted to the wearer" * bool(model.head)


def _engine(config: Config) -> Engine:
    return choose_engine(config.engine, threads=config.threads, precision=config.precision)
