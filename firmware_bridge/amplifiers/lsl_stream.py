"""A Lab Streaming Layer stream on this machine."""

import logging
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from device_runtime.dsp.electrodes import input_names
from device_runtime.dsp.montage import Montage
from device_runtime.errors import InputError, MissingExtraError
from device_runtime.recordings.channels import Candidate, choose_eeg
from device_runtime.recordings.units import microvolts_per
from device_runtime.stream import RATE_HZ, Block, StreamInfo
from firmware_bridge.amplifiers.amplifier import AmplifierError, StreamChangedError
from firmware_bridge.amplifiers.placement import Piece, split_at_losses

LOOPBACK_CONFIG = Path(__file__).with_name("lsl_api.cfg")

_SEARCH_S = 5.0
_BUFFER_S = 60
_CHUNK = 4096
_TRUST_AFTER_S = 2
_MAX_COUNTED_LOSS_S = 1.0  # A longer step may be the sender's clock; ours decides.

_log = logging.getLogger(__name__)


def load_pylsl() -> Any:
    """Import pylsl with discovery held to loopback, unless LSLAPICFG names the user's own file.

    liblsl reads its configuration once, on first use, so this must come before any other use.
    """
    config = os.environ["LSLAPICFG"] = os.environ.get("LSLAPICFG") or str(LOOPBACK_CONFIG)
    if not (Path(config).is_file() and os.access(config, os.R_OK)):
        # liblsl would fall back on its defaults, and search the network.
        raise InputError(f"LSLAPICFG names {config}, which cannot be read: mend or unset it")
    try:
        import pylsl
    except ImportError as error:
        raise MissingExtraError("an LSL stream", "lsl") from error
    except RuntimeError as error:
        raise InputError(
            "pylsl cannot find liblsl: install it, and name it in PYLSL_LIB"
        ) from error
    return pylsl


class LslDriver:
    """The chosen ``channels`` of the stream called ``name``.

    Args:
        units: Overrides what its description says.
        expected: What to wait for if it is not there at the start.
    """

    def __init__(
        self,
        name: str,
        channels: Sequence[str] | None = None,
        units: str | None = None,
        *,
        expected: StreamInfo | None = None,
        search_s: float = _SEARCH_S,
    ) -> None:
        self._name = name
        self._channels = channels or None
        self._expected = expected
        self._units = units
        self._search_s = search_s
        self._inlet: Any = None
        self._info: StreamInfo | None = None
        self.wrap: int | None = None

    def describe(self) -> StreamInfo:
        if self._info is None:
            guess = StreamInfo(input_names(len(self._channels) if self._channels else 1), RATE_HZ)
            try:
                known = Montage(self._expected or guess, self._channels, name_inputs=True)
            except InputError:  # Other channels are asked for than on the earlier run.
                known = Montage(guess, self._channels, name_inputs=True)
            self._info = known.info
        return self._info

    def connect(self) -> None:
        lsl = load_pylsl()  # Here, so that a liblsl that will not load can be a fault.
        quote = '"' if "'" in self._name else "'"
        if quote in self._name:
            raise InputError("an LSL stream's name cannot hold both kinds of quote: rename it")
        found = lsl.resolve_bypred(f"name={quote}{self._name}{quote}", 1, self._search_s)
        if not found:
            raise AmplifierError(
                f"there is no LSL stream called {self._name!r} on this machine: start it, or check "
                "its name"
            )
        if len(found) > 1:
            raise AmplifierError(
                f"{len(found)} LSL streams are called {self._name!r}: stop all but one"
            )
        if found[0].nominal_srate() <= 0 or found[0].channel_format() == lsl.cf_string:
            raise AmplifierError(
                f"the LSL stream {self._name!r} holds markers: name the EEG stream"
            )
        try:
            # Its own recovery would hide a loss, and accept a stream with other electrodes.
            self._inlet = lsl.StreamInlet(found[0], max_buflen=_BUFFER_S, recover=False)
            self._adopt(self._inlet.info(self._search_s))
            self._inlet.open_stream(self._search_s)
        except RuntimeError as error:
            raise AmplifierError(
                f"the LSL stream {self._name!r} does not answer: restart it"
            ) from error

    def read(self) -> list[Piece]:
        pieces: list[Piece] = []
        while True:
            try:
                _, stamps = self._inlet.pull_chunk(0.0, _CHUNK, self._chunk)
            except RuntimeError as error:
                raise AmplifierError(
                    f"the LSL stream {self._name!r} has ended: restart it"
                ) from error
            if len(stamps):
                samples = self._chunk[: len(stamps), self._rows].T * self._gains
                chosen = self._montage.apply(Block(0, samples.astype(np.float32)))
                pieces += split_at_losses(chosen.samples_uv, self._losses.count(stamps))
            if len(stamps) < _CHUNK:
                return pieces

    def disconnect(self) -> None:
        inlet, self._inlet = self._inlet, None
        if inlet is not None:
            inlet.close_stream()

    def _adopt(self, stream: Any) -> None:
        count, rate_hz = stream.channel_count(), stream.nominal_srate()
        signals, entry = [], stream.desc().child("channels").child("channel")
        for default in input_names(count):
            label, unit = (
                entry.child_value(k) if not entry.empty() else "" for k in ("label", "unit")
            )
            # MNE-LSL gives a unit as its power of ten.
            unit = {"0": "V", "-3": "mV", "-6": "uV", "-9": "nV"}.get(unit, unit)
            signals.append(Candidate(label or default, rate_hz, unit))
            entry = entry if entry.empty() else entry.next_sibling("channel")
        used, _ = choose_eeg(f"the LSL stream {self._name!r}", signals, self._units)
        info = StreamInfo(tuple(channel.name for channel in used.values()), rate_hz)
        if self._info is None and not all(channel.unit for channel in used.values()):
            _log.warning("the LSL stream states no units; µV is assumed (--units settles it)")
        self._montage = Montage(info, self._channels, name_inputs=True)
        if self._info not in (None, self._montage.info):
            raise StreamChangedError(
                f"the LSL stream {self._name!r} has other channels or another rate than expected: "
                "restore them, or restart this program"
            )
        self._info = self._montage.info
        self._rows = list(used)
        self._gains = np.array([[microvolts_per(c.unit) or 1.0] for c in used.values()])
        self._chunk = np.empty((_CHUNK, count), np.dtype(self._inlet.value_type))
        self._losses = StampedLosses(rate_hz)


class StampedLosses:
    """Finds lost samples in time stamps, if those are regular enough to tell."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._last_s: float | None = None
        self._regular = 0

    def count(self, stamps_s: "list[float] | NDArray[np.float64]") -> NDArray[np.int64]:
        """How many samples are missing before each."""
        before_s = stamps_s[0] - 1 / self._rate_hz if self._last_s is None else self._last_s
        self._last_s = stamps_s[-1]
        lost = np.rint(np.diff(stamps_s, prepend=before_s) * self._rate_hz) - 1
        # A sender that stamps on arrival bunches its samples, and a late one is not a loss.
        self._regular = self._regular + len(lost) if (lost >= 0).all() else 0
        trusted = self._regular >= _TRUST_AFTER_S * self._rate_hz
        counted: NDArray[np.int64] = np.where(
            trusted & (lost <= _MAX_COUNTED_LOSS_S * self._rate_hz), lost, 0
        ).astype(np.int64)
        return counted
