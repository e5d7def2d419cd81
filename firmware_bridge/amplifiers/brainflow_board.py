"""Any board that BrainFlow supports."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from device_runtime.dsp.electrodes import canonical_name, input_names
from device_runtime.dsp.montage import can_derive
from device_runtime.errors import InputError, MissingExtraError
from device_runtime.stream import StreamInfo
from firmware_bridge.amplifiers.amplifier import AmplifierError
from firmware_bridge.amplifiers.cyton_frames import COUNTER_WRAP, FULL_SCALE_UV
from firmware_bridge.amplifiers.daisy import DaisyAligner
from firmware_bridge.amplifiers.placement import Piece, split_at_losses

_BUFFER_S = 60
# How far the packet counter moves with each sample. Other boards count in ways of their own,
# so their losses show only in elapsed time.
_COUNTER_STEP = {"SYNTHETIC_BOARD": 1, "CYTON_BOARD": 1, "CYTON_DAISY_BOARD": 2}
# For boards with loose leads (Cyton, PiEEG and their like), BrainFlow gives these names, which are
# only the placement that OpenBCI suggests.
_SUGGESTED = ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2")


class BrainFlowDriver:
    """``name`` is a board's name or number; ``settings`` are such as ``serial_port=P``."""

    def __init__(self, name: str, settings: Sequence[str], channels: Sequence[str] | None) -> None:
        try:
            from brainflow import board_shim
            from brainflow.exit_codes import BrainFlowError
        except ImportError as error:
            raise MissingExtraError("a BrainFlow board", "brainflow") from error
        self._shim = board_shim.BoardShim
        self._error = BrainFlowError
        self._channels = channels
        self._board: Any = None
        self._counter: int | None = None
        self._aligner: DaisyAligner | None = None
        self._id = _board_id(name, board_shim.BoardIds)
        self._params = board_shim.BrainFlowInputParams()
        for setting in settings:
            _set(self._params, setting, board_shim.BoardIds)
        # A playback or streaming board has the layout of the board that it stands for.
        kind = board_shim.BoardIds(self._params.master_board if self._id < -1 else self._id)
        self._name: str = kind.name
        try:
            with warnings.catch_warnings():  # About BrainFlow's own use of pkg_resources.
                warnings.filterwarnings("ignore", "pkg_resources")
                self._shim.disable_board_logger()
            self._layout = self._shim.get_board_descr(kind.value)
        except BrainFlowError as error:
            raise InputError(f"BrainFlow cannot describe {name}: add master_board=BOARD") from error
        except OSError as error:
            raise InputError(
                f"BrainFlow's library does not load ({error}): build it from source"
            ) from error
        if not self._layout.get("eeg_channels"):
            raise InputError(f"BrainFlow's {self._name} has no EEG channels: choose another board")
        self._step = _COUNTER_STEP.get(self._name)
        self.wrap = COUNTER_WRAP // self._step if self._step else None

    def describe(self) -> StreamInfo:
        names = self._names()
        rails = ((-FULL_SCALE_UV, FULL_SCALE_UV),) * len(names) if "CYTON" in self._name else None
        return StreamInfo(names, float(self._layout["sampling_rate"]), rails_uv=rails)

    def connect(self) -> None:
        self._counter = None
        # BrainFlow joins each frame of the Daisy's to the board's next one.
        self._aligner = DaisyAligner(late=False) if self._name == "CYTON_DAISY_BOARD" else None
        try:
            self._board = self._shim(self._id, self._params)
            self._board.prepare_session()
            self._board.start_stream(_BUFFER_S * self._layout["sampling_rate"])
        except self._error as error:
            raise AmplifierError(
                f"BrainFlow cannot start {self._name} ({error}): switch it on, and give what it "
                "needs, as in brainflow:cyton,serial_port=/dev/ttyUSB0"
            ) from error

    def read(self) -> list[Piece]:
        try:
            table = self._board.get_board_data()
        except self._error as error:
            raise AmplifierError(
                f"BrainFlow lost {self._name} ({error}): check the board"
            ) from error
        if self._aligner and self._counter is None:
            table = table[:, 1:]  # The Daisy's first frame means nothing.
        lost = np.zeros(table.shape[1], np.int64)
        if self._step and len(lost):
            counters = table[self._layout["package_num_channel"]].astype(np.int64)
            before = counters[0] - self._step if self._counter is None else self._counter
            lost = np.maximum(np.diff(counters, prepend=before) % COUNTER_WRAP // self._step - 1, 0)
            self._counter = int(counters[-1])
        pieces = split_at_losses(table[self._layout["eeg_channels"]].astype(np.float32), lost)
        return self._aligner.push(pieces) if self._aligner else pieces

    def disconnect(self) -> None:
        board, self._board = self._board, None
        if board is not None:
            with suppress(self._error):
                board.release_session()

    def _names(self) -> tuple[str, ...]:
        count = len(self._layout["eeg_channels"])
        names = tuple(map(canonical_name, self._layout.get("eeg_names", "").split(",")))
        loose = names[: len(_SUGGESTED)] == _SUGGESTED
        if self._name == "SYNTHETIC_BOARD" and self._channels:
            loose = not all(can_derive(names, self._channels))
        return input_names(count) if loose or len(set(filter(None, names))) != count else names


def _board_id(name: str, boards: Any) -> int:
    known = {board.name.removesuffix("_BOARD").lower(): int(board) for board in boards}
    del known["no"]
    key = name.lower().replace("-", "_").removesuffix("_board")
    if re.fullmatch(r"-?[0-9]{1,4}", name) and int(name) in known.values():
        return int(name)
    if key not in known:
        raise InputError(f"BrainFlow has no board {name!r}: use one of {', '.join(sorted(known))}")
    return known[key]


def _set(params: Any, setting: str, boards: Any) -> None:
    key, equals, value = setting.partition("=")
    defaults = vars(params)
    if not equals or key not in defaults:
        raise InputError(
            f"{setting!r} is not a BrainFlow parameter: write KEY=VALUE with one of "
            f"{', '.join(defaults)}"
        )
    if key == "master_board":
        params.master_board = _board_id(value, boards)
    elif isinstance(defaults[key], str):
        setattr(params, key, value)
    elif re.fullmatch(r"[0-9]{1,9}", value):
        setattr(params, key, int(value))
    else:
        raise InputError(f"BrainFlow's {key} is {value!r}: give a whole number")
