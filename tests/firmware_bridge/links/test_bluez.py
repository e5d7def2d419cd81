import pytest

from tests.support import virtual_machine
from tests.support.needs import need


@pytest.mark.slow
@pytest.mark.timeout(1500)
def test_every_scene_under_real_bluez(tmp_path):
    """One test, so that there is one boot however the tests are shared among workers."""
    need(virtual_machine.available(), "QEMU and BlueZ (see .ci/apt/bluetooth.txt)")
    console = virtual_machine.run("tests.support.bluez_scenes", tmp_path, timeout_s=1200)
    print(console)
    assert "every scene passed" in console
