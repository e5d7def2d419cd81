"""Whether an alarm could reach anyone. Nothing is sent: that is for ``test-alarm``."""

import shutil
import time
from collections.abc import Iterator

from firmware_bridge.links.gpio import pins
from firmware_bridge.links.gpio.button import STUCK
from firmware_bridge.links.secrets import check_secrets
from firmware_bridge.links.spec import LinkSpec
from firmware_bridge.sounding import what_sounds
from seizure_advisor.service.control import stale_links
from seizure_advisor.setup.checks.device import DeviceSetup, Result
from seizure_advisor.setup.units import installed_unit, secrets_remedy, unit_user

_BEEP_S = 0.1


def check_bluetooth(device: DeviceSetup) -> Iterator[Result]:
    if not (links := device.links("ble")):
        yield "skip", "no ble link is configured"
    for link in links:
        yield device.as_served(link) or _advertise(link)


def check_pins(device: DeviceSetup) -> Iterator[Result]:
    if not (links := device.links("gpio")):
        yield "skip", "no gpio link is configured"
    numbers = [number for link in links for number in link.pins]
    if twice := [number for number in numbers if numbers.count(number) > 1]:
        yield "fail", f"pin {twice[0]} is used twice: give each buzzer and button its own"
        return
    for link in links:
        yield device.as_served(link) or _open_pins(link)


def check_secrets_file(device: DeviceSetup) -> Iterator[Result]:
    path, links = device.config.secrets, device.links()
    check_secrets(links, path)
    unit = installed_unit(device.config_path)
    if path and not path.is_file():
        yield "fail", f"{path} is not a file: create it, or remove the key secrets"
    elif path and unit and (remedy := secrets_remedy(path, unit_user(unit))):
        yield "fail", f"the service may not read {path}, or others may: run {remedy}"
    elif any(link.url for link in links):
        yield "warn", "an address in links is a secret: move it to the secrets file"
    elif any(link.needs_secrets for link in links):
        yield "ok", f"{path} is private, and has what each link needs"
    else:
        yield "skip", "no link needs any"


def check_alerts(device: DeviceSetup) -> Iterator[Result]:
    links = device.links()
    others = [link for link in links if link.kind not in ("ble", "gpio")]
    served = [device.as_served(link) for link in others]
    problems = [result[1] for result in served if result and result[0] == "fail"]
    problems += [
        f"{link.arguments[0]} is not a program that can be run: give its full path"
        for link in device.links("command")
        if not shutil.which(link.arguments[0])
    ]
    ports = [link.address[1] for link in device.links("osd")]
    problems += [
        f"port {port} is used twice: keep one osd link"
        for port in set(ports)
        if ports.count(port) > 1
    ]
    for problem in problems:
        yield "fail", problem
    if not links:
        yield "warn", "there is no link, so nobody would be alerted: add one, such as ble"
    elif warning := stale_links(device.config.links, device.status):
        yield "warn", warning
    elif not problems:
        yield "ok", f"by {', '.join(link.kind for link in links)}: try it with test-alarm"


def check_sounds(device: DeviceSetup) -> Iterator[Result]:
    """A running service is believed over the settings, which it may not have read yet."""
    links, on_seizures = device.links(), device.config.sound_on_seizures
    due = what_sounds(links, device.model, on_seizures)
    sentences = device.status.get("sounds") or due
    if device.failed:
        sentences = ["Rely on none of this until each FAIL is mended.", *sentences]
    heard = on_seizures and any(link.kind != "heartbeat" for link in links)
    yield "ok" if heard and sentences == due else "warn", " ".join(sentences)


def _advertise(link: LinkSpec) -> Result:
    from firmware_bridge.links import ble

    adapter = ble.try_advertising(link.target or None)
    if adapter.encrypts_subscriptions:
        return "ok", f"{adapter.name} advertised"
    return "warn", (
        f"{adapter.name} advertised, but BlueZ is older than 5.66 or hides its version, so the "
        "service disconnects all but its phones: give a keyboard or amplifier another adapter"
    )


def _open_pins(link: LinkSpec) -> Result:
    pins.require_gpiod()
    with pins.open_buzzer(link.pins[0]) as buzzer:
        buzzer.active = True
        time.sleep(_BEEP_S)
    for number in link.pins[1:]:
        with pins.open_button(number) as button:
            if button.active:
                return "fail", f"the button on pin {number} does not work: {STUCK}"
    # A Jetson accepts a request for a pin that its pinmux keeps as an input.
    unless = "set its pin as an output in the pinmux" if pins.jetson_lines() else "check its wires"
    return "ok", f"{link} opened. If the buzzer did not beep just now, {unless}"
