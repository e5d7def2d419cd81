"""Serial ports: the amplifier's and the links'."""

import grp
import os
import stat
from collections.abc import Iterator
from pathlib import Path

from seizure_advisor.setup.checks.device import DeviceSetup, Result

_USB_SERIAL = Path("/sys/bus/usb-serial/devices")
_LATENCY_RULE = (
    'ACTION=="add", SUBSYSTEM=="usb-serial", DRIVER=="ftdi_sio", ATTR{latency_timer}="1"'
)


def check_ports(device: DeviceSetup) -> Iterator[Result]:
    uses = [("the amplifier", device.source.port)] if device.source.port else []
    uses += [(f"the link {link}", Path(link.port[0])) for link in device.links("serial")]
    if not uses:
        yield "skip", "no serial port is configured"
    users: dict[str, str] = {}
    for user, port in uses:
        # One port has several names: /dev/ttyUSB0, and those under /dev/serial.
        if (first := users.setdefault(os.path.realpath(port), user)) != user:
            yield "fail", f"{port} is used twice, by {first} and {user}: give each its own port"
        else:
            yield _access(port)


def check_latency(device: DeviceSetup, devices: Path = _USB_SERIAL) -> Iterator[Result]:
    port = device.source.port
    timer = port and devices / Path(os.path.realpath(port)).name / "latency_timer"
    if timer is None or not timer.exists():
        yield "skip", "no FTDI dongle is in use"
    elif (latency_ms := int(timer.read_text())) > 1:
        remedy = f"put {_LATENCY_RULE} in /etc/udev/rules.d/99-ftdi.rules, and replug it"
        yield "warn", f"the FTDI dongle holds samples for {latency_ms} ms: {remedy}"
    else:
        yield "ok", "the FTDI dongle passes samples on at once"


def _access(port: Path) -> Result:
    if not port.exists():
        return "fail", f"{port} does not exist: plug it in, and look in /dev/serial/by-id"
    if not stat.S_ISCHR(port.stat().st_mode):
        return "fail", f"{port} is not a serial port: look in /dev/serial/by-id"
    if not os.access(port, os.R_OK | os.W_OK):
        groups = {group.gr_gid: group.gr_name for group in grp.getgrall()}
        remedy = f"sudo usermod -aG {groups.get(port.stat().st_gid, 'dialout')} $USER"
        return "fail", f"you may not open {port}: run {remedy}, and log in again"
    if port.name.startswith("ttyUSB"):
        return "warn", f"{port} may be renumbered when replugged: use /dev/serial/by-id/..."
    return "ok", f"{port} can be opened"
