"""Starts the service again and again, and kills it. A process of its own, so that it may fork."""

import importlib
import json
import mmap
import os
import random
import shutil
import signal
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from device_runtime.state.eeg.files import list_eeg
from seizure_advisor.config import Config
from seizure_advisor.service.assembly import serve
from seizure_advisor.service.sources import OpenSource
from tests.support.service_rig import INFO, seconds


def main(folder, port, kills):
    config = Config(bundle=str(folder / "model.bundle"), state=folder / "state", engine="onnx")
    # One whole run loads every module, so that a life costs milliseconds.
    warm_up = replace(config, state=folder / "warm-up")
    serve(warm_up, source=OpenSource("warm-up", INFO, seconds(0, 11)))
    importlib.import_module("firmware_bridge.links.serial.device")
    sys.stdout.flush()
    handed_s = np.frombuffer(mmap.mmap(-1, 8), np.int64)

    def counted():
        for block in seconds(0, 10**6):
            handed_s[0] += 1
            yield block

    rng, lives, known = random.Random(0), [], set()
    for life in range(kills):
        handed_s[0] = 0
        pid = os.fork()
        if not pid:
            try:
                sys.stdout = (folder / f"printed-{life}").open("w")
                linked = replace(config, links=(f"serial:{port}",))
                serve(linked, as_json=True, source=OpenSource("bench", INFO, counted()))
            finally:
                print(sys.exc_info(), file=sys.stderr, flush=True)
                os._exit(1)
        if life % 5 == 0:  # While it starts, restores and repairs.
            time.sleep(rng.uniform(0, 0.03))
        else:
            target_s = rng.randrange(1, 100)
            while handed_s[0] < target_s:
                assert os.waitpid(pid, os.WNOHANG) == (0, 0), "the service ended by itself"
                time.sleep(0.0005)
            time.sleep(rng.uniform(0, 0.002))
        os.kill(pid, signal.SIGKILL)
        assert os.waitpid(pid, 0)[1] == signal.SIGKILL
        # Copied now, as the kill left them, before the next start can repair them.
        files = [f.path for f in list_eeg(folder / "state" / "eeg") if f.path not in known]
        known.update(files)
        copies = [str(shutil.copy(path, folder / f"killed-{path.name}")) for path in files]
        lives.append({"handed_s": int(handed_s[0]), "files": copies})
    (folder / "lives.json").write_text(json.dumps(lives))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], int(sys.argv[3]))
