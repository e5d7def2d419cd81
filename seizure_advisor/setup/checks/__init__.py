"""What ``doctor`` checks. It tries the hardware, unless a running service holds it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from device_runtime.errors import AdvisorError
from firmware_bridge.links.link import LinkError
from seizure_advisor.config import Config
from seizure_advisor.setup.checks import links, machine, models, ports, source
from seizure_advisor.setup.checks.device import DeviceSetup, Result

# In this order: the source says what the bundle must fit, and the bundle what will sound.
_CHECKS: dict[str, Callable[[DeviceSetup], Iterator[Result]]] = {
    "service": machine.check_service,
    "unit": machine.check_unit,
    "engine": models.check_engine,
    "port": ports.check_ports,
    "latency": ports.check_latency,
    "source": source.check_source,
    "channels": source.check_channels,
    "polarity": source.check_polarity,
    "bundle": models.check_bundle,
    "detector": models.check_detector,
    "bluetooth": links.check_bluetooth,
    "pins": links.check_pins,
    "secrets": links.check_secrets_file,
    "alerts": links.check_alerts,
    "sounds": links.check_sounds,
    "disk": machine.check_disk,
    "journal": machine.check_journal,
    "clock": machine.check_clock,
    "timezone": machine.check_time_zone,
}


@dataclass(frozen=True)
class Finding:
    """``detail`` names the remedy, unless all is well."""

    check: str
    result: str
    detail: str


def run_checks(config: Config, config_path: Path | None = None) -> Iterator[Finding]:
    device = DeviceSetup(config, config_path)
    for name, check in _CHECKS.items():
        try:
            for result, detail in check(device):
                device.failed |= result == "fail"
                yield Finding(name, result, detail)
        except (AdvisorError, LinkError, OSError) as error:
            device.failed = True
            yield Finding(name, "fail", str(error))
