"""What one window costs with a bundle, in a fresh process that has only the device runtime.

Run it as ``python -m benchmarks.window_cost BUNDLE``.
"""

import json
import os
import subprocess
import sys
import time
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from benchmarks.support.proc import memory_mb
from device_runtime.errors import EngineError
from device_runtime.inference.bundle import load_bundle
from device_runtime.inference.engines import choose_engine
from device_runtime.stream import RATE_HZ

_WINDOWS = 30


@dataclass(frozen=True)
class WindowCost:
    """On the default engine and one thread.

    Attributes:
        file_kb: The predictor's file that is deployed.
        window_ms: Median processor time of the front end and the network.
        peak_rss_mb: The whole process, without the denoiser. None except on Linux.
    """

    engine: str
    precision: str
    file_kb: float
    window_ms: float
    peak_rss_mb: float | None


def measure_window_cost(bundle: Path) -> WindowCost:
    """Measure in a new process, since the caller may have PyTorch in memory."""
    command = [sys.executable, "-m", __name__, str(bundle.absolute())]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    result = subprocess.run(command, capture_output=True, text=True, env=environment, check=False)
    if result.returncode:
        cause = result.stderr.strip().rpartition("\n")[2]
        raise EngineError(f"the bundle did not run ({cause}): export it again")
    return WindowCost(**json.loads(result.stdout))


def _measure(path: str) -> WindowCost:
    bundle, engine = load_bundle(path), choose_engine()
    predictor, rng = bundle.predictor(engine), np.random.default_rng(0)
    shape = (len(bundle.channels), int(bundle.policy.window_s) * RATE_HZ)
    times_ms = []
    for _ in range(_WINDOWS):
        window_uv = 20 * rng.standard_normal(shape, np.float32)
        began = time.process_time()
        predictor.predict(window_uv)
        times_ms.append(1000 * (time.process_time() - began))
    network = bundle.model.network
    file_kb = len(network.files[f"{network.precision}.{engine.name}"]) / 1000
    return WindowCost(
        engine.name, network.precision, file_kb, float(np.median(times_ms)), memory_mb()
    )


if __name__ == "__main__":
    print(json.dumps(asdict(_measure(sys.argv[1]))))
