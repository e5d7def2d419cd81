"""``install-service``: write the systemd units. Starting them is left to the user."""

import argparse
import json
import logging
import os
import pwd
import shlex
import sys
from importlib.util import find_spec
from pathlib import Path

from device_runtime.errors import InputError, MissingExtraError
from device_runtime.storage.atomic import atomic_path
from seizure_advisor.config import DEFAULT_PATH, load_config
from seizure_advisor.setup import units

_CONTROLLERS = Path("/sys/fs/cgroup/cgroup.controllers")
_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config", type=Path, default=DEFAULT_PATH, metavar="FILE", help="default: %(default)s"
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=units.SERVICE_PATH,
        metavar="PATH",
        help="the service's unit, or a folder; the console's goes beside it (default: %(default)s)",
    )
    parser.add_argument(
        "--user", help="who the service runs as (default: as before, or you, even under sudo)"
    )
    console = parser.add_argument_group("passed on to the console; with none, it keeps its own")
    console.add_argument("--listen", metavar="HOST:PORT", help="0.0.0.0:8765 lets phones reach it")
    console.add_argument("--certificate", type=Path, metavar="PEM")
    console.add_argument("--private-key", type=Path, metavar="PEM")
    console.add_argument("--name", action="append", default=[], metavar="HOSTNAME")


def run(args: argparse.Namespace) -> int:
    config = load_config(args.config)
    for key in ("source", "state"):
        if getattr(config, key) is None:
            raise InputError(f"{args.config}: a service needs the key '{key}': add it")
    assert config.state is not None
    out = args.out / units.SERVICE_PATH.name if args.out.is_dir() else args.out
    if out.suffix != ".service":
        raise InputError(f"--out {out} is no folder, and a unit's name must end in .service")
    # Another user could not read the state and the secrets that the last one owns.
    user = args.user or (out.is_file() and units.unit_user(out.read_text("utf-8", "replace")))
    user = user or os.environ.get("SUDO_USER") or pwd.getpwuid(os.getuid()).pw_name
    console_out = out.with_name(f"{out.stem}-console.service")
    # Not resolved: the link is what makes Python use its virtual environment.
    setting = config, args.config.absolute(), Path(sys.executable), user
    flags = _console_flags(args) or units.console_flags(console_out)
    texts = {
        out: units.service_unit(*setting),
        console_out: units.console_unit(*setting, flags),
    }
    for path, text in texts.items():
        _write(path, text)
    _warn(user, [args.config, config.state, config.secrets, config.detector, Path(sys.executable)])

    started = [out.name, console_out.name] if _console_can_run() else [out.name]
    # A restart starts it too, and makes one that is running take up its new unit.
    steps = [["daemon-reload"], ["enable", *started], ["restart", *started]]
    steps = [["systemctl", *step] for step in steps]
    if out.parent != units.SERVICE_PATH.parent:
        steps.insert(0, ["cp", *(str(p.absolute()) for p in texts), str(units.SERVICE_PATH.parent)])
    if not units.systemd_creates(config.state):
        steps.insert(0, ["install", "-d", "-m", "700", "-o", user, str(config.state)])
    commands = [shlex.join(["sudo", *step]) for step in steps]
    if config.secrets and (remedy := units.secrets_remedy(config.secrets, user)):
        commands.insert(0, remedy)
    if args.json:
        written = {"unit": str(out), "console_unit": str(console_out)}
        print(json.dumps(written | {"user": user, "next": commands}))
    else:
        print(f"Wrote {out} and {console_out.name}, to run as {user}. Next:", *commands, sep="\n  ")
    return 0


def _console_flags(args: argparse.Namespace) -> list[str]:
    flags = [f"--name={name}" for name in args.name]
    if args.listen:
        flags.append(f"--listen={args.listen}")
    for flag, path in (("certificate", args.certificate), ("private-key", args.private_key)):
        if path:
            flags.append(f"--{flag}={path.absolute()}")
    return flags


def _write(path: Path, text: str) -> None:
    try:
        with atomic_path(path) as partial:
            partial.write_text(text, encoding="utf-8")
    except PermissionError as error:
        raise InputError(f"cannot write {path}: use sudo, or choose a place with --out") from error


def _console_can_run() -> bool:
    if find_spec("flask") is None:
        _log.warning("%s", MissingExtraError("The console", "console"))
        return False
    if _CONTROLLERS.exists() and "memory" not in _CONTROLLERS.read_text().split():
        _log.warning(
            "This kernel cannot limit the console's memory. On a Raspberry Pi, add "
            "cgroup_enable=memory to the line in /boot/firmware/cmdline.txt, and reboot."
        )
    return True


def _warn(user: str, paths: list[Path | None]) -> None:
    try:
        if pwd.getpwnam(user).pw_uid == 0:
            _log.warning("The service would run as root, which it does not need: see --user.")
    except KeyError:
        _log.warning("There is no user %s yet: sudo useradd --system %s", user, user)
    for path in (path.absolute() for path in paths if path):
        if path.is_relative_to("/tmp") or path.is_relative_to("/var/tmp"):
            _log.warning("The service has its own /tmp and will not find %s: move it.", path)
