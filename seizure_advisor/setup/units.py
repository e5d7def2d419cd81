"""The systemd units. See systemd.service(5), systemd.exec(5) and systemd.resource-control(5)."""

import grp
import pwd
import re
import shlex
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from device_runtime.errors import InputError
from firmware_bridge.amplifiers.spec import parse_source
from firmware_bridge.links.spec import parse_links
from seizure_advisor.config import DEMO, Config

SERVICE_PATH = Path("/etc/systemd/system/seizure-advisor.service")
NO_NETWORK = "RestrictAddressFamilies=AF_UNIX\nIPAddressDeny=any"

_NETWORK = "RestrictAddressFamilies=AF_UNIX AF_INET AF_INET6 AF_NETLINK"
_STATE_ROOT = Path("/var/lib")
_PLAIN_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.-]*")

_SERVICE = """\
Type=notify
RestartSec=2
# Fed by the loop itself, so a loop that hangs is killed and started again.
WatchdogSec=60
# TensorRT can take minutes to build a network.
TimeoutStartSec=600
OOMScoreAdjust=-500"""

_CONSOLE = """\
Type=exec
RestartSec=5
# The service comes first. Nice counts only within a control group, and weights between them.
Nice=10
CPUWeight=10
CPUQuota=100%
# Not the idle class: starved while it writes the diary, it would hold up the journal.
IOSchedulingClass=best-effort
IOSchedulingPriority=7
IOWeight=10
# 400 MB, which leaves room for adapt.
MemoryMax=400000000
MemorySwapMax=0
TasksMax=128
OOMScoreAdjust=500"""

_UNIT = """\
# Written by seizure-advisor install-service. Keep your own changes in a drop-in: systemctl edit.
[Unit]
{heading}
# Somebody relies on it: never give up restarting.
StartLimitIntervalSec=0

[Service]
ExecStart={command}
Restart=always
{running}
{access}

UMask=0077
# A core dump would hold EEG.
LimitCORE=0
NoNewPrivileges=yes
CapabilityBoundingSet=
ProtectSystem=strict
ProtectHome=read-only
PrivateTmp=yes
ProtectControlGroups=yes
ProtectHostname=yes
ProtectKernelLogs=yes
ProtectKernelModules=yes
ProtectKernelTunables=yes
ProtectProc=invisible
LockPersonality=yes
RestrictNamespaces=yes
RestrictRealtime=yes
RestrictSUIDSGID=yes
SystemCallArchitectures=native
# These three tell whether the clock is synchronised. With no capability, they cannot set it.
SystemCallFilter=@system-service adjtimex clock_adjtime clock_adjtime64
SystemCallErrorNumber=EPERM
{network}

[Install]
WantedBy=multi-user.target
"""


def service_unit(config: Config, config_path: Path, python: Path, user: str) -> str:
    """A unit that runs ``config`` as ``user``, able to write its state folder and nothing else."""
    source, links = parse_source(config.source or ""), parse_links(config.links)
    kinds = {source.kind, *(link.kind for link in links)}
    groups = ["dialout", "video", "render"]  # Serial ports, and a Jetson's GPU.
    # Some of BrainFlow's boards use Bluetooth, and a PiEEG uses SPI and a pin.
    users = {"bluetooth": {"ble", "brainflow"}, "gpio": {"gpio", "brainflow"}, "spi": {"brainflow"}}
    groups += [group for group, needers in users.items() if kinds & needers]
    online = source.needs_network or any(link.needs_network for link in links)
    return _UNIT.format(
        # It does not wait for the network: the buzzer must not, and the other links retry.
        heading="Description=Seizure advisor\nAfter=bluetooth.service",
        command=_command(python, "run", config_path),
        running=_SERVICE,
        access="\n".join(_access(config, user, groups)),
        network=_NETWORK if online else NO_NETWORK,
    )


def console_unit(
    config: Config, config_path: Path, python: Path, user: str, flags: Sequence[str]
) -> str:
    """A unit for the console. Neither depends on the other, so either outlives the other."""
    access = [*_access(config, user, []), "PrivateDevices=yes"]
    if config.bundle and config.bundle != DEMO:  # For a bundle that is uploaded.
        access.append(f"ReadWritePaths={_quoted(Path(config.bundle).parent, prefix='-')}")
    if config.secrets:
        access.append(f"InaccessiblePaths={_quoted(config.secrets, prefix='-')}")
    return _UNIT.format(
        heading="Description=Seizure advisor's console",
        # Without --quiet its key would be in the system's log.
        command=_command(python, "console --quiet", config_path, flags),
        running=_CONSOLE,
        access="\n".join(access),
        network=_NETWORK,
    )


def installed_unit(config_path: Path | None) -> str | None:
    """The text of the service's unit, if one is installed that runs this file."""
    with suppress(OSError, ValueError):
        text = SERVICE_PATH.read_text(encoding="utf-8")
        if config_path and f"--config {_argument(config_path)}" in text:
            return text
    return None


def console_flags(path: Path) -> list[str]:
    """The ``flags`` that the console's unit at ``path`` was written with, if any."""
    with suppress(OSError, ValueError):
        for command in re.findall(
            r"^ExecStart=(.*)", path.read_text(encoding="utf-8"), re.MULTILINE
        ):
            words = shlex.split(command.replace("%%", "%").replace("$$", "$"))
            return words[words.index("--config") + 2 :]
    return []


def unit_user(text: str) -> str:
    return "".join(re.findall(r"^User=(\S+)", text, re.MULTILINE)[-1:]) or "root"


def permissions(text: str) -> set[str]:
    """A unit's settings, without its comments and command."""
    return {line for line in text.splitlines() if not line.startswith(("#", "ExecStart="))}


def secrets_remedy(path: Path, user: str) -> str | None:
    """The command that lets ``user``, and nobody else, read the secrets file. None if it is so."""
    with suppress(KeyError, OSError):
        owner, found = pwd.getpwnam(user).pw_uid, path.stat()
        if found.st_uid == owner and found.st_mode & 0o477 == 0o400:
            return None
    name = shlex.quote(str(path))
    return f"sudo chown {user} {name} && sudo chmod 600 {name}"


def systemd_creates(state: Path) -> bool:
    """Whether systemd makes this state folder itself."""
    return state.parent == _STATE_ROOT and bool(_PLAIN_NAME.fullmatch(state.name))


def _command(python: Path, words: str, config_path: Path, flags: Sequence[str] = ()) -> str:
    if re.search(r"""["'\\]""", str(python)):
        raise InputError(f"systemd cannot run {python}: install in a folder with a plainer name")
    start = f"{_quoted(python)} -m seizure_advisor {words} --config"
    return " ".join([start, _argument(config_path), *map(_argument, flags)])


def _access(config: Config, user: str, groups: Sequence[str]) -> list[str]:
    if not _PLAIN_NAME.fullmatch(user):
        raise InputError(
            f"{user!r} is not a user name that systemd accepts: choose one with --user"
        )
    access = [f"User={user}"]
    existing = {group.gr_name for group in grp.getgrall()}  # systemd refuses an unknown one.
    if groups := [name for name in groups if name in existing]:
        access.append(f"SupplementaryGroups={' '.join(groups)}")
    if config.state is not None and systemd_creates(config.state):
        access += [f"StateDirectory={config.state.name}", "StateDirectoryMode=0700"]
    elif config.state is not None:
        # With the dash, a disk that is missing is a fault of a running service, not its end.
        access.append(f"ReadWritePaths={_quoted(config.state, prefix='-')}")
    return access


def _argument(word: Path | str) -> str:
    """Variables are expanded in a command's arguments, but not in its first word."""
    return _quoted(word).replace("$", "$$")


def _quoted(word: Path | str, prefix: str = "") -> str:
    text = str(word)
    if not text.isprintable():
        raise InputError(f"{text!r} cannot be written in a unit: use a plainer name")
    escaped = text.replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%")
    return f'"{prefix}{escaped}"'
