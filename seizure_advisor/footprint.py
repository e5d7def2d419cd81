"""Keeps the process small and quiet. Both must be done before the imports that they affect."""

import os
import sys
from importlib.util import find_spec


def one_blas_thread() -> None:
    """The chain's matrices are tiny, so more threads would only spin."""
    for variable in ("OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")


def without_openssl() -> None:
    """Saves 5 MB in a process that opens no TLS connection. asyncio and hashlib do without it."""
    if find_spec("_sha256") or find_spec("_sha2"):  # Some distributions leave Python's own out.
        for module in ("ssl", "_hashlib"):
            sys.modules.setdefault(module, None)  # type: ignore[arg-type]


def with_openssl() -> None:
    """Undo that, for a link that needs HTTPS. Its code must not have been imported yet."""
    for module in ("ssl", "_hashlib"):
        if module in sys.modules and sys.modules[module] is None:
            del sys.modules[module]
