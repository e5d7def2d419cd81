"""The cleaned samples themselves, as one feature."""

from device_runtime.frontends import Feature, FrontEnd
from device_runtime.stream import RATE_HZ

FRONT_END = FrontEnd(
    extract=lambda window_uv, bandwidth_hz: window_uv[:, None, :],
    features=lambda bandwidth_hz: (Feature("amplitude"),),
    waveform_hz=RATE_HZ,
)
