"""The systemd unit. See systemd.service(5), systemd.exec(5) and systemd.syntax(7)."""

import re
from collections.abc import Sequence
from pathlib import Path

from device_runtime.errors import InputError
from seizure_advisor.config import Config

_STATE_ROOT = Path("/var/lib")
_PLAIN_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.-]*")

_UNIT = """\
# Written by seizure-advisor install-service. Keep your own changes in a drop-in: systemctl edit.
[Unit]
Description=Seizure advisor
After=bluetooth.service
# Somebody relies on it: never give up restarting.
StartLimitIntervalSec=0

[Service]
Type=notify
ExecStart={command}
Restart=always
RestartSec=2
# Fed by the loop itself, so a loop that hangs is killed and started again.
WatchdogSec=60
# TensorRT can take minutes to build a network.
TimeoutStartSec=600
OOMScoreAdjust=-500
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


def unit_text(
    config: Config, config_path: Path, python: Path, user: str, groups: Sequence[str]
) -> str:
    """A unit that runs ``config`` as ``user``, able to write its state folder and nothing else."""
    if not _PLAIN_NAME.fullmatch(user):
        raise InputError(
            f"{user!r} is not a user name that systemd accepts: choose one with --user"
        )
    if re.search(r"""["'\\]""", str(python)):
        raise InputError(f"systemd cannot run {python}: install in a folder with a plainer name")
    # Variables are expanded in a command's arguments, but not in its first word.
    arguments = f"-m seizure_advisor run --config {_quoted(config_path).replace('$', '$$')}"
    access = [f"User={user}"]
    if groups:
        access.append(f"SupplementaryGroups={' '.join(groups)}")
    if config.state is not None and systemd_creates(config.state):
        access += [f"StateDirectory={config.state.name}", "StateDirectoryMode=0700"]
    elif config.state is not None:
        # With the dash, a disk that is missing is a fault of a running service, not its end.
        access.append(f"ReadWritePaths={_quoted(config.state, prefix='-')}")
    if config.uses_gpio:
        access.append("Environment=LG_WD=/tmp")  # lgpio keeps its pipes in this folder.
    return _UNIT.format(
        command=f"{_quoted(python)} {arguments}",
        access="\n".join(access),
        network="RestrictAddressFamilies=AF_UNIX AF_INET AF_INET6 AF_NETLINK"
        if config.may_use_network
        else "RestrictAddressFamilies=AF_UNIX\nIPAddressDeny=any",
    )


def systemd_creates(state: Path) -> bool:
    """Whether systemd makes this state folder itself."""
    return state.parent == _STATE_ROOT and bool(_PLAIN_NAME.fullmatch(state.name))


def _quoted(path: Path, prefix: str = "") -> str:
    text = str(path)
    if not text.isprintable():
        raise InputError(f"the path {text!r} cannot be written in a unit: rename it")
    escaped = text.replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%")
    return f'"{prefix}{escaped}"'
