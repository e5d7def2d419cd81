"""The published handcrafted features, with logs taken of those that span decades."""

import math

from device_runtime.features import compress, extract, feature_names
from device_runtime.frontends import Feature, FrontEnd
from device_runtime.stream import Samples


def _extract(window_uv: Samples, bandwidth_hz: float) -> Samples:
    return compress(extract(window_uv, bandwidth_hz), bandwidth_hz)[..., None]


def _features(bandwidth_hz: float) -> tuple[Feature, ...]:
    return tuple(Feature(name, hz or math.nan) for name, hz in feature_names(bandwidth_hz))


FRONT_END = FrontEnd(_extract, _features)
