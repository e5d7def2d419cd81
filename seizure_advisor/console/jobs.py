"""The work that runs a network. Each job gets a short process of its own, one at a time.

So the console stays small, and a file that crashes an engine does not take it down.
"""

import json
import subprocess
import sys
import threading
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from device_runtime.errors import AdvisorError, InputError
from seizure_advisor import footprint

_LONGEST_S = 280
_turn = threading.Lock()


def apart(job: Callable[..., Any], **arguments: Any) -> Any:
    """Run one of this module's jobs in another process. Arguments and result are JSON values."""
    if not _turn.acquire(timeout=20):
        raise InputError("the device is busy with another task: try again in a minute")
    try:
        done = subprocess.run(
            [sys.executable, "-m", __name__, job.__name__],
            input=json.dumps(arguments, default=str),
            stdout=subprocess.PIPE,
            text=True,
            timeout=_LONGEST_S,
            cwd=Path(__file__).parents[2],
        )
    except subprocess.TimeoutExpired:
        raise InputError("that took too long, and was stopped") from None
    finally:
        _turn.release()
    if done.returncode:
        raise InputError(f"that task ended with status {done.returncode}: see the console's log")
    answer = json.loads(done.stdout.splitlines()[-1])
    if "refused" in answer:
        raise InputError(answer["refused"])
    return answer["result"]


def scores(folder: str, own: str | None, from_t: float, to_t: float) -> dict[str, Any]:
    """What the detector in use makes of a stretch: each step's end, and its score in logits."""
    import numpy as np

    from device_runtime.detection.model import detector_in_use
    from device_runtime.detection.review import Reviewer
    from device_runtime.state.folder import StateFolder

    model = detector_in_use(Path(own) if own else None, StateFolder(Path(folder)).detector)
    evidence = Reviewer(model).score_recorded(Path(folder), from_t, to_t)
    return {
        "t": evidence.t.tolist(),
        "scores": [None if np.isnan(score) else round(score, 2) for score in evidence.scores],
        "threshold": evidence.rule.threshold,
    }


def try_bundle(file: str, start: dict[str, Any] | None) -> dict[str, Any]:
    """Swap it into an advisor on the stream that ``start`` describes, as the service will."""
    from device_runtime.advisor import Advisor
    from device_runtime.inference.bundle import load_bundle
    from device_runtime.inference.engines import choose_engine
    from device_runtime.stream import RATE_HZ, StreamInfo

    bundle = load_bundle(Path(file).read_bytes())
    start = start or {"channels": bundle.channels, "rate_hz": RATE_HZ}
    info = StreamInfo(tuple(start["channels"]), start["rate_hz"], start.get("mains_hz"))
    Advisor(None, info, engine=choose_engine(start.get("engine"))).swap(bundle)
    return {"id": bundle.id, "validated": bundle.validated}


def judge_bundle(folder: str, files: list[str], bundle_id: str) -> dict[str, Any] | None:
    """The facts and the record of the bundle with this id, if one of ``files`` holds it."""
    from device_runtime.inference.bundle import load_bundle
    from device_runtime.prediction.track_record import track_record
    from device_runtime.state.journal import open_journal

    for file in files:
        try:
            bundle = load_bundle(file)
        except InputError:
            continue
        if bundle.id == bundle_id:
            with open_journal(Path(folder)) as journal:
                record = None if journal.is_behind() else asdict(track_record(journal, bundle))
            return bundle.describe() | {"record": record}
    return None


def adapt_detector(folder: str, own: str | None) -> str:
    from device_runtime.detection.adaptation import adapt

    return adapt(Path(folder), Path(own) if own else None).message


def undo_adapting(folder: str) -> str:
    from device_runtime.detection.adaptation import undo

    return undo(Path(folder))


def _main() -> None:
    footprint.one_blas_thread()
    footprint.without_openssl()
    jobs = (scores, try_bundle, judge_bundle, adapt_detector, undo_adapting)
    job: Callable[..., Any] = next(job for job in jobs if job.__name__ == sys.argv[1])
    try:
        print(json.dumps({"result": job(**json.load(sys.stdin))}))
    except (AdvisorError, OSError) as error:
        print(json.dumps({"refused": str(error)}))


if __name__ == "__main__":
    _main()
