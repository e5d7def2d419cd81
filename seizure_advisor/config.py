"""The device's settings, from one TOML file and from flags: docs/reference/configuration.md."""

import re
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from device_runtime.errors import InputError
from device_runtime.inference.engines import ENGINES, PRECISIONS
from firmware_bridge.amplifiers.spec import parse_source
from firmware_bridge.links.spec import parse_links

DEFAULT_PATH = Path("/etc/seizure-advisor.toml")
DEMO = "demo"
FORMAT_VERSION = 1
MIN_QUOTA_MB = 10

_MAX_BYTES = 1 << 16
_SECRET = re.compile(r"(://|(?:command|ntfy|pushover|heartbeat):).*")  # What follows may be one.
PATH_KEYS = ("state", "detector", "secrets")


@dataclass(frozen=True)
class Config:
    """Each field is a key of the file and a flag of ``run``."""

    source: str | None = None
    channels: tuple[str, ...] | None = None
    mains: int | None = None
    units: str | None = None
    realtime: bool = False
    bundle: str | None = None
    alert_unvalidated: bool = False
    engine: str | None = None
    threads: int = 1
    precision: str | None = None
    links: tuple[str, ...] = ()
    sound_on_seizures: bool | Literal["sustained"] = False
    state: Path | None = None
    quota_mb: float = 8000
    invert: bool = False
    detector: Path | None = None
    secrets: Path | None = None

    @property
    def uses_amplifier(self) -> bool:
        return parse_source(self.source or "").is_amplifier


def load_config(path: Path) -> Config:
    """Read and check the file. Relative paths in it start from its own folder."""
    table = _parse(path)
    version = table.pop("version", FORMAT_VERSION)
    if version != FORMAT_VERSION or isinstance(version, bool):
        raise InputError(
            f"{path}: key 'version' is {version!r}, and this release reads {FORMAT_VERSION}: "
            "upgrade seizure-advisor"
        )
    values = {}
    for key, value in table.items():
        if key not in _CHECKS:
            raise InputError(f"{path}: unknown key {key!r}: {_suggestion(key, value)}")
        try:
            values[key] = checked(key, value)
        except InputError as error:
            raise InputError(f"{path}: key {key!r}: {error}") from None
    folder = path.absolute().parent
    for key in ("source", "bundle", *PATH_KEYS):
        text = values.get(key)
        is_name = key not in PATH_KEYS and (
            text == DEMO or (key == "source" and parse_source(text or "").is_amplifier)
        )
        if text is not None and not is_name:
            if text.startswith("~"):  # It would mean another folder under sudo, and in a service.
                raise InputError(f"{path}: key {key!r}: write the home folder in full, not as ~")
            values[key] = folder / text if key in PATH_KEYS else str(folder / text)
    return Config(**values)


def checked(key: str, value: Any) -> Any:
    """The value as `Config` holds it. The error does not name the key."""
    return _CHECKS[key](value)


def _parse(path: Path) -> dict[str, Any]:
    from device_runtime.recordings.tables.text import decode_text

    if sys.version_info >= (3, 11):
        import tomllib
    else:
        import tomli as tomllib

    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the configuration {path}: {error.strerror}") from error
    if len(data) > _MAX_BYTES:
        raise InputError(f"{path} is too large to be a configuration: name the TOML file")
    text = decode_text(data)
    try:
        table: dict[str, Any] = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {_located(str(error), text)}") from None
    # A comment may be in any code page. A wrong guess in a value would name another file.
    if not repr(table).isascii() and text != decode_text(data, "utf-8"):
        raise InputError(f"{path} has accents that are not Unicode: save it as UTF-8")
    return table


def _located(message: str, text: str) -> str:
    """Add the line itself, which shows the key."""
    number = message.rpartition("(at line ")[2].partition(",")[0]
    lines = text.rstrip("\n").split("\n")
    line = lines[min(int(number), len(lines)) - 1] if number.isdecimal() else lines[-1]
    line = _SECRET.sub(r"\1...", line)
    return f'{message} in {line.strip()[:80]!r}: write key = "text", with plain quotes and spaces'


def _suggestion(key: str, value: object) -> str:
    from difflib import get_close_matches

    if isinstance(value, dict):
        return "the file has no sections, so remove that heading"
    close = get_close_matches(key.lower().replace("-", "_"), list(_CHECKS), n=1)
    return f"did you mean {close[0]!r}?" if close else f"the keys are {', '.join(_CHECKS)}"


def _text(value: Any) -> str:
    if not isinstance(value, str) or not value.strip() or not value.isprintable():
        raise InputError(f"expected text in quotes, not {value!r}")
    return value.strip()


def _texts(value: Any) -> tuple[str, ...]:
    if not isinstance(value, list):
        raise InputError(f'expected a list such as ["A", "B"], not {value!r}')
    return tuple(map(_text, value))


def _channels(value: Any) -> tuple[str, ...]:
    names = _texts(value.split(",") if isinstance(value, str) else value)
    if not names:
        raise InputError("name at least one channel, or leave it out")
    return names


def _source(value: Any) -> str:
    parse_source(_text(value))
    return _text(value)


def _links(value: Any) -> tuple[str, ...]:
    try:
        links = _texts([value] if isinstance(value, str) else value)
    except InputError:  # Without the value, since a link may hold a secret.
        raise InputError('expected a list of plain texts, such as ["ble", "gpio:17"]') from None
    parse_links(links)
    return links


def _flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"expected true or false without quotes, not {value!r}")
    return value


def _sounding(value: Any) -> bool | str:
    if isinstance(value, str) and value.strip().lower() == "sustained":
        return "sustained"
    if not isinstance(value, bool):
        raise InputError(f'expected "sustained", or true or false without quotes, not {value!r}')
    return value


def _units(value: Any) -> str:
    from device_runtime.recordings.units import microvolts_per

    if microvolts_per(_text(value)) is None:
        raise InputError(f"expected nV, uV, mV or V, not {value!r}")
    return _text(value)


def _choice(choices: Sequence[Any]) -> Callable[[Any], Any]:
    def check(value: Any) -> Any:
        word = value.strip().lower() if isinstance(value, str) else value
        if word not in choices:
            hint = " without quotes" if word in map(str, choices) else ""
            raise InputError(f"expected {' or '.join(map(repr, choices))}{hint}, not {value!r}")
        return choices[choices.index(word)]

    return check


def _threads(value: Any) -> int:
    if type(value) is not int or not 1 <= value <= 64:
        raise InputError(f"expected a whole number from 1 to 64, not {value!r}")
    return value


def _quota(value: Any) -> float:
    if type(value) not in (int, float) or not MIN_QUOTA_MB <= value < 1e9:
        raise InputError(f"expected a number of megabytes from {MIN_QUOTA_MB} up, not {value!r}")
    return float(value)


_CHECKS: dict[str, Callable[[Any], Any]] = {
    "source": _source,
    "channels": _channels,
    "mains": _choice((50, 60)),
    "units": _units,
    "realtime": _flag,
    "bundle": _text,
    "alert_unvalidated": _flag,
    "engine": _choice(ENGINES),
    "threads": _threads,
    "precision": _choice(PRECISIONS),
    "links": _links,
    "sound_on_seizures": _sounding,
    "state": _text,
    "quota_mb": _quota,
    "invert": _flag,
    "detector": _text,
    "secrets": _text,
}
