import shutil

import pytest

from seizure_advisor.console.made_up import write_record
from tests.support.console_rig import visitor


@pytest.fixture(scope="session")
def fortnight(tmp_path_factory):
    """Entry 12 is the latest mark. It waits for review, and it alone has EEG."""
    path = tmp_path_factory.mktemp("fortnight") / "state"
    write_record(path, window_s=600, eeg_marks=1)
    return path


@pytest.fixture
def state(fortnight, tmp_path):
    return shutil.copytree(fortnight, tmp_path / "copy")


@pytest.fixture
def phone(state):
    return visitor(state)
