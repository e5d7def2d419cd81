"""The service and its unit, the disk, and the clock."""

import os
import shutil
import sys
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from device_runtime.errors import InputError
from device_runtime.state.clock import SystemClock
from device_runtime.state.eeg.files import list_eeg
from device_runtime.state.folder import StateFolder
from device_runtime.state.journal import open_journal
from seizure_advisor.service.control import ServiceStuckError, ask
from seizure_advisor.setup import units
from seizure_advisor.setup.checks.device import DeviceSetup, Result

_MIN_FREE_MB = 100


def check_service(device: DeviceSetup) -> Iterator[Result]:
    try:
        device.status = (device.folder and ask(device.folder, "status")) or {}
    except (InputError, ServiceStuckError):
        device.busy = True
        raise
    if device.status:
        yield "ok", "it runs, and is asked about the hardware. After a change, restart it"
    else:
        yield "skip", "it is not running, so the hardware is tried here"


def check_unit(device: DeviceSetup) -> Iterator[Result]:
    """A unit allows only what the settings needed when it was written."""
    if not (device.config_path and (unit := units.installed_unit(device.config_path))):
        yield "skip", "none is installed for these settings: see install-service"
        return
    user = units.unit_user(unit)
    due = units.service_unit(device.config, device.config_path, Path(sys.executable), user)
    remedy = f"run sudo seizure-advisor install-service --user {user}, and what it prints"
    if units.NO_NETWORK in unit and units.NO_NETWORK not in due:
        yield "fail", f"it denies the network, which these settings need: {remedy}"
    elif units.permissions(unit) != units.permissions(due):
        yield "warn", f"it was written for other settings or another release: {remedy}"
    else:
        yield "ok", f"it fits these settings, and runs as {user}"


def check_disk(device: DeviceSetup) -> Iterator[Result]:
    config = device.config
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


def check_journal(device: DeviceSetup) -> Iterator[Result]:
    if device.folder is None or not device.folder.journal.exists():
        yield "skip", "there is none yet"
        return
    with open_journal(device.folder.path) as journal:
        journal.verify()
    if aside := device.folder.damaged_journals():
        names = ", ".join(path.name for path in aside)
        yield (
            "warn",
            f"damage was found before: check the diary and the card, then move {names} away",
        )
    else:
        yield "ok", "every page is sound"


def check_clock(_: DeviceSetup) -> Iterator[Result]:
    if SystemClock()().synchronised:
        yield "ok", "a time server steers it"
    else:
        effect = "times of day may be wrong until a phone connects (alarms are not affected)"
        yield "warn", f"it is not synchronised, so {effect}: run sudo timedatectl set-ntp true"


def check_time_zone(_: DeviceSetup) -> Iterator[Result]:
    now = datetime.now().astimezone()
    link = os.environ.get("TZ") or os.path.realpath("/etc/localtime")
    zone = link.partition("zoneinfo/")[2] or os.environ.get("TZ") or now.tzname()
    remedy = "run sudo timedatectl set-timezone REGION/CITY"
    if now.tzname() == "UTC":
        effect = f"the diary would call this moment {now:%H:%M}"
        yield "warn", f"the time zone is UTC, so {effect}. Is that your time? If not, {remedy}"
    else:
        yield "ok", f"it is {now:%H:%M} in {zone}. If that is not your time zone, {remedy}"
