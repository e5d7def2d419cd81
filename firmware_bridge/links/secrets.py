"""The file of tokens and addresses. No message here quotes its contents."""

import os
import re
import stat
import sys
from pathlib import Path
from typing import Any

import msgspec

from device_runtime.errors import InputError
from firmware_bridge.links.addresses import url_remedy
from firmware_bridge.links.spec import WEB_KINDS, LinkSpec

PUSHOVER_URL = "https://api.pushover.net"
_MAX_BYTES = 1 << 16
_KEYS = {
    "ntfy": ("url", "token", "answer_token"),
    "pushover": ("token", "user", "url"),
    "heartbeat": ("url",),
}


class Secrets(msgspec.Struct, frozen=True):
    """One link's section."""

    url: str
    token: str = ""
    answer_token: str = ""
    user: str = ""

    def __repr__(self) -> str:
        return "Secrets(...)"


def check_secrets(specs: list[LinkSpec], path: Path | None) -> None:
    """Raise an `InputError` unless each link that needs secrets has them. Nothing is contacted."""
    for spec in specs:
        if spec.kind in WEB_KINDS:
            read_secrets(spec, path)


def read_secrets(spec: LinkSpec, path: Path | None) -> Secrets:
    """The section ``[KIND.TARGET]``. A link that has its address in its own text needs none."""
    if path is None and spec.needs_secrets:
        raise InputError(f"the link {spec} needs a secrets file: name it with the key 'secrets'")
    sections = _read(path).get(spec.kind, {}) if path else {}
    section = sections.get(spec.target) if isinstance(sections, dict) else None
    if section is None and spec.needs_secrets:
        raise InputError(f"{path} has no section [{spec.kind}.{spec.target}]: add it")
    section = {} if section is None else section
    keys, where = _KEYS[spec.kind], f"{path}, in the section of {spec}"
    if not isinstance(section, dict) or not section.keys() <= set(keys):
        raise InputError(f"{where}: use only the keys {', '.join(keys)}")
    for key, value in section.items():
        if not isinstance(value, str) or not re.fullmatch(r"[!-~]+", value):
            raise InputError(f"{where}: write {key} in quotes, with no spaces or accents")
    if spec.kind == "pushover":
        section = {"url": PUSHOVER_URL} | section
        for key in ("token", "user"):
            if not re.fullmatch(r"[A-Za-z0-9]{30}", section.get(key, "")):
                raise InputError(f"{where}: {key} must be the 30 letters and digits from Pushover")
    secrets = Secrets(**section | {"url": spec.url or section.get("url", "")})
    if remedy := url_remedy(spec.kind, secrets.url):
        raise InputError(f"{where}, key url: {remedy}")
    return secrets


def _read(path: Path) -> dict[str, Any]:
    if sys.version_info >= (3, 11):
        import tomllib
    else:
        import tomli as tomllib

    try:
        mode = path.stat().st_mode
        if not stat.S_ISREG(mode):
            raise InputError(f"the secrets file {path} is no plain file: name the TOML file")
        if mode & (stat.S_IRWXO if _from_systemd(path) else stat.S_IRWXG | stat.S_IRWXO):
            raise InputError(f"others may use the secrets file: run: chmod 600 {path}")
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"cannot read the secrets file {path} ({error.strerror}): "
            "check its name, and that the service's user owns it"
        ) from None
    if len(data) > _MAX_BYTES:
        raise InputError(f"{path} is too large to be a secrets file: name the TOML file")
    try:
        table: dict[str, Any] = tomllib.loads(data.decode("utf-8-sig"))
    except (ValueError, RecursionError) as error:
        line = re.search(r"at line \d+", str(error))
        raise InputError(
            f'{path} is not valid TOML{f" {line[0]}" if line else ""}: write key = "text"'
        ) from None
    return table


def _from_systemd(path: Path) -> bool:
    """It grants a credential by an access list, which shows in the group's bits."""
    return str(path.parent) == os.environ.get("CREDENTIALS_DIRECTORY")
