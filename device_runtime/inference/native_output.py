"""Hides what C++ libraries print, which no Python setting reaches."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def muted(*descriptors: int) -> Iterator[None]:
    """Send these file descriptors nowhere for a while. That holds for every thread."""
    sys.stdout.flush()
    sys.stderr.flush()
    saved = [os.dup(descriptor) for descriptor in descriptors]
    try:
        with Path(os.devnull).open("w") as sink:
            for descriptor in descriptors:
                os.dup2(sink.fileno(), descriptor)
        yield
    finally:
        for descriptor, original in zip(descriptors, saved, strict=True):
            os.dup2(original, descriptor)
            os.close(original)
