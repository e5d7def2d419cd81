"""The ``seizure-advisor`` command: finds the subcommand, and turns errors into one line."""

import argparse
import importlib
import logging
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from device_runtime.errors import AdvisorError, MissingExtraError
from seizure_advisor import __version__, footprint

# Each is a module of `seizure_advisor.commands`, with add_arguments(parser) and run(args).
# Only the one that was asked for is imported, which keeps a device process small.
COMMANDS = {
    "demo": "stream a simulated patient through the real chain",
    "run": "watch a recording or an amplifier, and raise alarms",
    "denoise": "write a cleaned copy of a recording",
    "inspect": "say how a recording, patient folder or bundle was understood",
    "bench": "measure latency and memory on this machine",
    "simulate": "write a simulated patient folder",
    "train": "fit and evaluate a patient's predictor",
    "export": "quantise and verify a training run, and write its bundle",
    "score": "score any list of alarms against a patient's seizures",
    "report": "write an HTML report of a training run or a state folder",
    "study": "compare methods over a cohort",
    "pretrain": "fit an encoder on other people's EEG",
    "train-denoiser": "fit and export a denoiser",
    "train-detector": "fit and export a seizure detector",
    "train-classifier": "fit or fine-tune a classifier of independent components",
    "listen": "receive alarms over BLE or serial",
    "test-alarm": "send a test alarm and wait for its acknowledgement",
    "bonds": "list or remove paired phones",
    "phone-page": "write out or serve the phone page",
    "emulate-cyton": "play a recording as an OpenBCI Cyton on a pseudo-terminal",
    "status": "show risk, links and each electrode's signal",
    "events": "list or export the journal",
    "diary": "list, add, confirm, reject and plot seizures",
    "mute": "silence the alarms for a while, or say that the headset is off",
    "console": "serve the household's web app",
    "adapt": "fit the seizure detector to its wearer, from the diary",
    "backup": "write a consistent copy of a device's state",
    "retrain": "train on a device's confirmed seizures",
    "doctor": "check a device's set-up",
    "install-service": "write the systemd unit",
}

_EXTRA_OF_MODULE = {
    **dict.fromkeys(("torch", "scipy", "onnx", "onnxscript", "sklearn", "pymoo"), "train"),
    **dict.fromkeys(("litert_torch", "ai_edge_quantizer", "timescoring"), "train"),
    **dict.fromkeys(("mne", "mne_icalabel", "meegkit", "picard"), "ica"),
    **dict.fromkeys(("dask", "distributed"), "cluster"),
    **dict.fromkeys(("flask", "cheroot", "segno", "werkzeug"), "console"),
    "matplotlib": "plot",
    "brainflow": "brainflow",
    "pylsl": "lsl",
    "gpiod": "gpio",
    "tensorflow": "tensorflow",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"seizure-advisor: {message} (see {self.prog} --help)\n")


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = _Parser(
        prog="seizure-advisor",
        description="A wearable seizure advisor. Research software, not a medical device.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", dest="command", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name == chosen:
            module = importlib.import_module(f"seizure_advisor.commands.{name.replace('-', '_')}")
            command.add_argument("--json", action="store_true", help="print only JSON")
            module.add_arguments(command)
            command.set_defaults(handler=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. Returns 0 on success, 1 when a check fails, and 2 on bad input."""
    words = list(sys.argv[1:] if argv is None else argv)
    footprint.one_blas_thread()
    if argv is None and words[:1] in (["run"], ["demo"]) and "--console" not in words:
        footprint.without_openssl()  # The process is ours alone.
    _log_to_stderr()
    try:
        args = _parser(words[0] if words else None).parse_args(words)
        return int(args.handler(args))
    except AdvisorError as error:
        return _refuse(str(error))
    except ModuleNotFoundError as error:
        extra = _EXTRA_OF_MODULE.get((error.name or "").partition(".")[0])
        if extra is None:
            raise
        return _refuse(str(MissingExtraError(words[0], extra)))
    except BrokenPipeError:
        # The reader left, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        return _refuse(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except KeyboardInterrupt:
        return 130


def _log_to_stderr() -> None:
    logging.basicConfig(format="%(message)s", level=logging.WARNING)
    for package in ("seizure_advisor", "firmware_bridge", "training", "export", "benchmarks"):
        logging.getLogger(package).setLevel(logging.INFO)


def _refuse(message: str) -> int:
    print("seizure-advisor:", " ".join(message.splitlines()), file=sys.stderr)
    return 2
