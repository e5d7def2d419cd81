"""``install-service``: write the systemd unit. Starting it is left to the user."""

import argparse
import grp
import json
import logging
import os
import pwd
import shlex
import sys
from pathlib import Path

from device_runtime.errors import InputError
from device_runtime.storage.atomic import atomic_path
from seizure_advisor.config import DEFAULT_PATH, Config, load_config
from seizure_advisor.setup.unit_file import systemd_creates, unit_text

_DEFAULT_UNIT = Path("/etc/systemd/system/seizure-advisor.service")
_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config", type=Path, default=DEFAULT_PATH, metavar="FILE", help="default: %(default)s"
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=_DEFAULT_UNIT,
        metavar="PATH",
        help="the unit file, or a folder for it (default: %(default)s)",
    )
    parser.add_argument("--user", help="who the service runs as (default: you, even under sudo)")


def run(args: argparse.Namespace) -> int:
    config = load_config(args.config)
    for key in ("source", "state"):
        if getattr(config, key) is None:
            raise InputError(f"{args.config}: a service needs the key '{key}': add it")
    assert config.state is not None
    user = args.user or os.environ.get("SUDO_USER") or pwd.getpwuid(os.getuid()).pw_name
    config_path = args.config.absolute()
    # Not resolved: the link is what makes Python use its virtual environment.
    text = unit_text(config, config_path, Path(sys.executable), user, _groups(config))
    out = args.out / _DEFAULT_UNIT.name if args.out.is_dir() else args.out
    if out.suffix != ".service":
        raise InputError(f"--out {out} is no folder, and a unit's name must end in .service")
    try:
        with atomic_path(out) as partial:
            partial.write_text(text, encoding="utf-8")
    except PermissionError as error:
        raise InputError(f"cannot write {out}: use sudo, or choose a place with --out") from error
    _warn(user, [config_path, config.state, Path(sys.executable)])

    steps = [["systemctl", "daemon-reload"], ["systemctl", "enable", "--now", out.name]]
    if out.parent != _DEFAULT_UNIT.parent:
        steps.insert(0, ["cp", str(out.absolute()), str(_DEFAULT_UNIT.parent)])
    if not systemd_creates(config.state):
        steps.insert(0, ["install", "-d", "-m", "700", "-o", user, str(config.state)])
    commands = [shlex.join(["sudo", *step]) for step in steps]
    if args.json:
        print(json.dumps({"unit": str(out), "user": user, "next": commands}))
    else:
        print(f"Wrote {out}, to run as {user}. Start it with:", *commands, sep="\n  ")
    return 0


def _groups(config: Config) -> list[str]:
    """Those that the hardware needs, where they exist: systemd refuses an unknown one."""
    wanted = ["dialout", "video", "render"]  # Serial ports, and a Jetson's GPU.
    wanted += ["bluetooth"] * config.uses_bluetooth + ["gpio"] * config.uses_gpio
    existing = {group.gr_name for group in grp.getgrall()}
    return [name for name in wanted if name in existing]


def _warn(user: str, paths: list[Path]) -> None:
    try:
        if pwd.getpwnam(user).pw_uid == 0:
            _log.warning("The service would run as root, which it does not need: see --user.")
    except KeyError:
        _log.warning("There is no user %s yet: sudo useradd --system %s", user, user)
    for path in paths:
        if path.is_relative_to("/tmp") or path.is_relative_to("/var/tmp"):
            _log.warning("The service has its own /tmp and will not find %s: move it.", path)
