"""What every source of EEG hands to the runtime, be it a file or an amplifier."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from device_runtime.errors import InputError

Samples = NDArray[np.float32]

RATE_HZ = 256
"""The rate of everything behind the resampler."""

MAX_CHANNELS = 32
"""The most channels that the chain processes. A source may have more to select from."""

MIN_RATE_HZ = 64
MAX_RATE_HZ = 2048


@dataclass(frozen=True)
class StreamInfo:
    """The fixed facts of a stream.

    Attributes:
        channels: Names in 10-20 spelling: ``Fp1``, or ``Fp1-F7`` for a bipolar pair.
        rate_hz: Samples a second, the same for every channel.
        mains_hz: 50 or 60. When it is not known, both are notched.
        rails_uv: The lowest and highest value that each channel can report, when known.
        start: The clock time of sample 0, when known. No decision depends on it.
    """

    channels: tuple[str, ...]
    rate_hz: float
    mains_hz: float | None = None
    rails_uv: tuple[tuple[float, float], ...] | None = None
    start: datetime | None = None

    def __post_init__(self) -> None:
        if self.mains_hz not in (None, 50, 60):
            raise InputError(f"mains frequency {self.mains_hz} Hz is not supported: use 50 or 60")
        if self.rails_uv is not None and len(self.rails_uv) != len(self.channels):
            raise InputError("rails_uv needs one (lowest, highest) pair for each channel")


@dataclass(frozen=True)
class Block:
    """Consecutive samples.

    A block that starts later than the last one ended marks a gap. An empty block does so too,
    which is how a silent amplifier tells the runtime that time is passing.

    Attributes:
        start: Index of the first sample, counted from the start of the stream, gaps included.
        samples_uv: Shape (channels, samples). NaN marks a missing value.
    """

    start: int
    samples_uv: Samples

    @property
    def end(self) -> int:
        """Index of the sample after the last."""
        return self.start + int(self.samples_uv.shape[1])


class Source(Protocol):
    """A recording, a patient folder or an amplifier."""

    @property
    def info(self) -> StreamInfo:
        """The stream's channels and rate."""

    def blocks(self) -> Iterator[Block]:
        """Yield blocks in order. A live source yields at least once a second, even when silent."""


def check_block(start: int, shape: tuple[int, ...], channels: int, position: int) -> None:
    """Refuse a block that cannot follow in a stream of ``channels`` that is at ``position``."""
    if len(shape) != 2 or shape[0] != channels:
        raise InputError(f"a block must have shape ({channels}, samples), not {shape}")
    if start < position:
        raise InputError(
            f"a block starts at sample {start}, but the stream is already at "
            f"{position}: blocks must be in order and must not overlap"
        )
