import pytest

from tests.support.alert_services import Healthchecks, Ntfy, Pushover
from tests.support.household import write_secrets
from tests.support.hub_rig import Clock


@pytest.fixture
def clock():
    return Clock()


def _stand_in(kind):
    @pytest.fixture
    def fixture(clock):
        with kind(clock) as service:
            yield service
        assert not service.breaches

    return fixture


ntfy, pushover, healthchecks = map(_stand_in, (Ntfy, Pushover, Healthchecks))


@pytest.fixture
def secrets(tmp_path, pushover):
    return write_secrets(tmp_path / "secrets.toml", pushover=pushover)
