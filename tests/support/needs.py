import os

import pytest


def need(available, what):
    """Skip on a machine that lacks `what`, except in CI, where nothing may be skipped."""
    if not available:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")
