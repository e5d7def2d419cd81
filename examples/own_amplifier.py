"""Feed the advisor from your own amplifier. Replace `read_amplifier` with your driver.

python examples/own_amplifier.py
"""

from collections.abc import Iterator

import numpy as np

from device_runtime import Advisor, Block, Fault, StreamInfo

INFO = StreamInfo(("C3", "C4"), rate_hz=250, mains_hz=50)


def read_amplifier() -> Iterator[np.ndarray | None]:
    """One second at a time, in µV, or None if none came. This one is noise, and drops out."""
    rng = np.random.default_rng(0)
    for second in range(60):
        yield None if 20 <= second < 30 else rng.normal(0, 20, (2, 250)).astype(np.float32)


advisor = Advisor(None, INFO)  # Or a bundle, from load_bundle.
position = 0
for samples_uv in read_amplifier():
    if samples_uv is None:
        # The advisor has no clock. An empty block tells it that time passed without samples.
        block = Block(position + 250, np.zeros((2, 0), np.float32))
    else:
        block = Block(position, samples_uv)
    position = block.end
    for event in advisor.push(block):
        if isinstance(event, Fault):
            print(f"{event.t:4.0f} s  {event.code} {'began' if event.active else 'ended'}")
advisor.finish()
