"""The latency of each stage, for the quarter of a second that a live amplifier delivers."""

import time
from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from typing import ParamSpec, TypeVar

import numpy as np

from benchmarks.device.timing import percentiles_ms
from benchmarks.device.workloads import DURATION_S, LIVE_BLOCK_S, source_for
from device_runtime.advisor import Advisor
from device_runtime.dsp.chain import clean_array
from device_runtime.dsp.denoiser import Denoiser
from device_runtime.dsp.iir import IirFilter
from device_runtime.dsp.quality import QualityMonitor
from device_runtime.dsp.resample import Resampler
from device_runtime.inference.bundle import Bundle
from device_runtime.inference.engines import Engine
from device_runtime.prediction.firing_power import FiringPower
from device_runtime.stream import RATE_HZ, Block

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class _Stopwatch:
    def __init__(self) -> None:
        self.times_s: dict[str, list[float]] = defaultdict(list)

    def call(
        self,
        stage: str,
        function: Callable[_Arguments, _Result],
        *args: _Arguments.args,
        **kwargs: _Arguments.kwargs,
    ) -> _Result:
        start = time.perf_counter()
        result = function(*args, **kwargs)
        self.times_s[stage].append(time.perf_counter() - start)
        return result


def stage_latencies(bundle: Bundle, engine: Engine) -> dict[str, dict[str, float]]:
    """Percentiles by stage. The predictor and firing power are timed once a window."""
    info, raw = source_for(bundle)
    count = len(info.channels)
    quality = QualityMonitor(info, Fraction(info.rate_hz))
    resampler, filters = Resampler(count, info.rate_hz), IirFilter(count, info.mains_hz)
    denoiser = bundle.denoiser and Denoiser(bundle.denoiser, info.channels, engine)
    blocks = np.array_split(raw, int(DURATION_S / LIVE_BLOCK_S), axis=1)
    watch = _Stopwatch()
    for samples in blocks:
        watch.call("quality", quality.push, samples, np.zeros(samples.shape, bool))
        resampled = watch.call("resample", resampler.push, samples)
        filtered = watch.call("filter", filters.push, resampled)
        if denoiser:
            watch.call("denoise", denoiser.push, filtered)

    predictor, power = bundle.predictor(engine), FiringPower(bundle.policy)
    cleaned, length = clean_array(raw, info), int(bundle.policy.window_s) * RATE_HZ
    for end in range(length, cleaned.shape[1] + 1, length):
        probability = watch.call("predict", predictor.predict, cleaned[:, end - length : end])
        watch.call("firing_power", power.update, end / RATE_HZ, probability >= 0.5)

    advisor, position = Advisor(bundle, info, engine=engine), 0
    for samples in blocks:
        watch.call("whole_chain", advisor.push, Block(position, samples))
        position += samples.shape[1]
    return {stage: percentiles_ms(times_s) for stage, times_s in watch.times_s.items()}
