"""What ``doctor`` checks. It opens no port and changes nothing, so the service may be running."""

import grp
import os
import shutil
import stat
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

import numpy as np

from device_runtime.advisor import Advisor
from device_runtime.dsp.chain import clean_array
from device_runtime.dsp.denoiser import load_denoiser
from device_runtime.dsp.electrodes import canonical_name, is_unlabelled
from device_runtime.dsp.montage import UNUSED_INPUT, Montage
from device_runtime.errors import AdvisorError
from device_runtime.inference.bundle import load_bundle
from device_runtime.inference.engines import Engine, choose_engine
from device_runtime.recordings import ReadOptions
from device_runtime.state.clock import ClockReading, SystemClock
from device_runtime.state.eeg.files import list_eeg
from device_runtime.state.folder import StateFolder
from device_runtime.state.journal import open_journal
from device_runtime.stream import RATE_HZ, StreamInfo
from firmware_bridge.amplifiers.cyton import CytonDriver
from firmware_bridge.links.spec import parse_link
from seizure_advisor.config import Config
from seizure_advisor.service.sources import open_source

Result = tuple[Literal["ok", "warn", "fail", "skip"], str]

_USB_SERIAL = Path("/sys/bus/usb-serial/devices")
_LATENCY_RULE = (
    'ACTION=="add", SUBSYSTEM=="usb-serial", DRIVER=="ftdi_sio", ATTR{latency_timer}="1"'
)
_MIN_FREE_MB = 100


@dataclass(frozen=True)
class Finding:
    """``detail`` names the remedy, unless all is well."""

    check: str
    result: str
    detail: str


def run_checks(config: Config) -> list[Finding]:
    checks: dict[str, Callable[[], Iterator[Result]]] = {
        "engine": lambda: check_engine(config),
        "source": lambda: check_source(config),
        "bundle": lambda: check_bundle(config),
        "port": lambda: check_ports(config),
        "latency": lambda: check_latency(config),
        "bluetooth": lambda: check_bluetooth(config),
        "alerts": lambda: check_alerts(config),
        "disk": lambda: check_disk(config),
        "journal": lambda: check_journal(config),
        "clock": lambda: check_clock(SystemClock()()),
    }
    findings = []
    for name, check in checks.items():
        try:
            for result, detail in check():
                findings.append(Finding(name, result, detail))
        except (AdvisorError, OSError) as error:
            findings.append(Finding(name, "fail", str(error)))
    return findings


def check_engine(config: Config) -> Iterator[Result]:
    engine = _engine(config)
    noise_uv = np.random.default_rng(0).normal(0, 20, (1, 4 * RATE_HZ)).astype(np.float32)
    cleaned_uv = clean_array(noise_uv, StreamInfo(("Cz",), RATE_HZ), load_denoiser(), engine)
    if np.isfinite(cleaned_uv).all():
        yield "ok", f"{engine.name} runs the denoiser"
    else:
        yield "fail", f"{engine.name} returns values that are not numbers: try the other engine"


def check_source(config: Config) -> Iterator[Result]:
    kind = (config.source or "").partition(":")[0].lower()
    package = {"brainflow": "brainflow", "lsl": "pylsl"}.get(kind)
    if config.source is None:
        yield "skip", "none is configured: name one with --source"
    elif not config.uses_amplifier:
        info = open_source(config, ReadOptions()).info
        yield "ok", f"{', '.join(info.channels)} at {info.rate_hz:g} Hz"
    elif kind == "cyton" and is_unlabelled(_cyton_info(config).channels):
        yield "warn", "the Cyton's inputs have no names: list their electrodes in channels"
    elif package and not find_spec(package):
        yield "fail", f'{package} is missing: in the project folder, run pip install ".[{kind}]"'
    else:
        yield "skip", "an amplifier is not opened here: see its signal with status --live"


def check_bundle(config: Config) -> Iterator[Result]:
    own = StateFolder(config.state).bundle if config.state else None
    path = config.bundle or (own if own and own.exists() else None)
    if path is None:
        yield "warn", "there is none, so nothing is predicted: confirm seizures, then run retrain"
        return
    bundle = load_bundle(path)
    info = StreamInfo(bundle.channels, RATE_HZ)
    if config.source and not config.uses_amplifier:
        info = open_source(config, ReadOptions()).info
    elif _cyton_port(config):
        info = _cyton_info(config)
    elif config.channels:
        names = [canonical_name(name) for name in config.channels if name != UNUSED_INPUT]
        info = StreamInfo(tuple(names), RATE_HZ)
    Advisor(bundle, info, engine=_engine(config))  # Loads it, and runs its self-test.
    if bundle.evidence.simulated and config.uses_amplifier:
        yield "warn", f"{bundle.id} was trained on a simulated patient: train on the wearer"
    elif bundle.validated:
        yield "ok", f"{bundle.id} is validated, and passes its self-test"
    else:
        effect = "alerts by override" if config.alert_unvalidated else "alerts nobody"
        yield "warn", f"{bundle.id} is not validated, and {effect}: retrain on more seizures"


def check_ports(config: Config) -> Iterator[Result]:
    links = [parse_link(link) for link in config.links]
    ports = [Path(link.port[0]) for link in links if link.kind == "serial"] + _cyton_port(config)
    if not ports:
        yield "skip", "no serial port is configured"
    for port in ports:
        if not port.exists():
            yield "fail", f"{port} does not exist: plug it in, and look in /dev/serial/by-id"
        elif not stat.S_ISCHR(port.stat().st_mode):
            yield "fail", f"{port} is not a serial port: look in /dev/serial/by-id"
        elif not os.access(port, os.R_OK | os.W_OK):
            groups = {group.gr_gid: group.gr_name for group in grp.getgrall()}
            remedy = f"sudo usermod -aG {groups.get(port.stat().st_gid, 'dialout')} $USER"
            yield "fail", f"you may not open {port}: run {remedy}, and log in again"
        elif port.name.startswith("ttyUSB"):
            yield "warn", f"{port} may be renumbered when replugged: use /dev/serial/by-id/..."
        else:
            yield "ok", f"{port} can be opened"


def check_latency(config: Config, devices: Path = _USB_SERIAL) -> Iterator[Result]:
    timers = [devices / port.resolve().name / "latency_timer" for port in _cyton_port(config)]
    if not timers or not timers[0].exists():
        yield "skip", "no FTDI dongle is in use"
    elif (latency_ms := int(timers[0].read_text())) > 1:
        remedy = f"put {_LATENCY_RULE} in /etc/udev/rules.d/99-ftdi.rules, and replug it"
        yield "warn", f"the FTDI dongle holds samples for {latency_ms} ms: {remedy}"
    else:
        yield "ok", "the FTDI dongle passes samples on at once"


def check_bluetooth(config: Config) -> Iterator[Result]:
    links = [link for link in map(parse_link, config.links) if link.kind == "ble"]
    if not links:
        yield "skip", "no ble link is configured"
        return
    from firmware_bridge.links import ble

    problem = ble.check_bluetooth(links[0].target or None)
    yield ("fail", problem) if problem else ("ok", "the adapter can advertise")


def check_alerts(config: Config) -> Iterator[Result]:
    links = [parse_link(link) for link in config.links]
    problems = [
        f"{link.arguments[0]} is not a program that can be run: give its full path"
        for link in links
        if link.kind == "command" and not shutil.which(link.arguments[0])
    ]
    if config.uses_gpio and not find_spec("gpiozero"):
        problems.append('gpiozero is missing: in the project folder, run pip install ".[gpio]"')
    for problem in problems:
        yield "fail", problem
    if not links:
        yield "warn", "there is no link, so nobody would be alerted: add one, such as ble"
    elif not problems:
        yield "ok", f"by {', '.join(link.kind for link in links)}: try it with test-alarm"


def check_disk(config: Config) -> Iterator[Result]:
    if config.state is None:
        yield "warn", "there is no state folder, so nothing is kept: name one with --state"
        return
    state = config.state.absolute()
    place = next(path for path in (state, *state.parents) if path.exists())
    free_mb = shutil.disk_usage(place).free / 1e6
    used_mb = sum(file.size_bytes for file in list_eeg(StateFolder(state).eeg)) / 1e6
    if not place.is_dir():
        yield "fail", f"{place} is not a folder: name another state folder"
    elif os.statvfs(place).f_flag & os.ST_RDONLY:
        yield "fail", f"{place} is on a read-only disk: look in dmesg, and replace a worn card"
    elif free_mb < _MIN_FREE_MB:
        yield "fail", f"only {free_mb:.0f} MB are free in {place}: make room, or lower quota_mb"
    elif not os.access(place, os.W_OK):
        remedy = f"sudo install -d -m 700 -o $USER {state}"
        yield "fail" if place == state else "warn", f"you may not write {place}: run {remedy}"
    elif config.quota_mb > (room_mb := free_mb + used_mb - _MIN_FREE_MB):
        yield "warn", f"the disk would fill before the quota: set quota_mb = {room_mb:.0f} or less"
    elif place == state and state.stat().st_mode & 0o077:
        yield "warn", f"other users can look into {state}: run chmod 700 on it"
    else:
        yield "ok", f"{free_mb:.0f} MB free; EEG takes {used_mb:.0f} of {config.quota_mb:.0f} MB"


def check_journal(config: Config) -> Iterator[Result]:
    if config.state is None or not StateFolder(config.state).journal.exists():
        yield "skip", "there is none yet"
        return
    with open_journal(config.state) as journal:
        journal.verify()
    if aside := StateFolder(config.state).damaged_journals():
        names = ", ".join(path.name for path in aside)
        yield (
            "warn",
            f"damage was found before: check the diary and the card, then move {names} away",
        )
    else:
        yield "ok", "every page is sound"


def check_clock(reading: ClockReading) -> Iterator[Result]:
    if reading.synchronised:
        yield "ok", "a time server steers it"
    else:
        effect = "times of day may be wrong until a phone connects (alarms are not affected)"
        yield "warn", f"it is not synchronised, so {effect}: run sudo timedatectl set-ntp true"


def _engine(config: Config) -> Engine:
    return choose_engine(config.engine, threads=config.threads, precision=config.precision)


def _cyton_info(config: Config) -> StreamInfo:
    inputs = CytonDriver(str(_cyton_port(config)[0]), config.channels).describe()
    return Montage(inputs, config.channels, name_inputs=True).info


def _cyton_port(config: Config) -> list[Path]:
    kind, _, port = (config.source or "").partition(":")
    return [Path(port)] if kind.lower() == "cyton" else []
