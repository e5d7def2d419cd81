from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.service_rig import Device


@pytest.fixture(autouse=True)
def no_system_services(monkeypatch, tmp_path):
    """Nothing here may reach this machine's own systemd, D-Bus or configuration."""
    monkeypatch.delenv("NOTIFY_SOCKET", raising=False)
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={tmp_path}/no-bus")
    for module in ("commands.options.state", "commands.doctor"):
        monkeypatch.setattr(f"seizure_advisor.{module}.DEFAULT_PATH", tmp_path / "absent.toml")


@pytest.fixture
def device(tmp_path, capsys):
    return Device(tmp_path, capsys)


@pytest.fixture
def pool():
    with ThreadPoolExecutor(1) as executor:
        yield executor
