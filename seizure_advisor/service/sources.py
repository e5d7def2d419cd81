"""Opens whatever ``--source`` names."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from device_runtime.dsp.montage import Montage
from device_runtime.errors import InputError
from device_runtime.recordings import ReadOptions
from device_runtime.stream import Block, StreamInfo
from firmware_bridge.amplifiers import open_amplifier
from firmware_bridge.amplifiers.spec import SOURCE_FORMS
from seizure_advisor.config import DEMO, Config


@dataclass(frozen=True)
class OpenSource:
    """A source of any kind, after the choice of channels.

    Attributes:
        live: Whether it will not wait, and so must be read even when the loop is busy.
        paced: Whether its time keeps pace with the machine's clocks.
        onsets_s: The seizures that the source labels.
        problem: Why an amplifier is silent, if it is.
        changed: Whether it has appeared in another form than ``info``, and must be opened again.
    """

    name: str
    info: StreamInfo
    blocks: Iterator[Block]
    live: bool = False
    paced: bool = False
    simulated: bool = False
    onsets_s: Sequence[float] = ()
    problem: Callable[[], str | None] = lambda: None
    close: Callable[[], None] = lambda: None
    changed: Callable[[], bool] = lambda: False


def open_source(
    config: Config,
    reading: ReadOptions,
    needed: Sequence[str] = (),
    last_start: Mapping[str, Any] | None = None,
) -> OpenSource:
    """Open ``config.source``.

    Args:
        needed: The channels to take from a folder whose montage changes.
        last_start: The journal's entry for the run before.
    """
    if not config.source:
        raise InputError(
            f"name the EEG with --source ({SOURCE_FORMS}), or with the key 'source' in --config"
        )
    if config.uses_amplifier:
        source = _amplifier(config.source, config, last_start)
    elif config.source == DEMO:
        source = _demo(config)
    else:
        source = _recording(Path(config.source), config, reading, needed)
    if config.mains:
        source = replace(source, info=replace(source.info, mains_hz=config.mains))
    if config.realtime and not source.live:
        from seizure_advisor.service.feed import paced

        blocks = paced(source.blocks, source.info.rate_hz)
        source = replace(source, blocks=blocks, live=True, paced=True)
    return source


def inverted(source: OpenSource) -> OpenSource:
    """The same with the sign of every sample changed, before it is judged or recorded."""
    rails_uv = source.info.rails_uv and tuple((-high, -low) for low, high in source.info.rails_uv)
    blocks = (Block(block.start, -block.samples_uv) for block in source.blocks)
    return replace(source, info=replace(source.info, rails_uv=rails_uv), blocks=blocks)


def _amplifier(spec: str, config: Config, last_start: Mapping[str, Any] | None) -> OpenSource:
    expected = None
    if last_start and last_start.get("source") == spec:
        expected = StreamInfo(tuple(last_start["channels"]), last_start["rate_hz"])
    # A device must stay up to say that it is blind, and to repeat the alarms that still stand.
    # With nobody to tell and nothing to keep, an absent amplifier is more likely a mistyped one.
    wait = bool(config.links or config.state)
    amplifier = open_amplifier(
        spec, config.channels, units=config.units, wait=wait, expected=expected
    )
    return OpenSource(
        spec,
        amplifier.info,
        amplifier.blocks(),
        live=True,
        paced=True,
        problem=lambda: amplifier.problem,
        close=amplifier.close,
        changed=lambda: amplifier.changed,
    )


def _demo(config: Config) -> OpenSource:
    from training.simulation import demo_source

    patient = demo_source()
    montage = Montage(patient.info, config.channels)
    blocks = map(montage.apply, patient.blocks())
    onsets_s = [seizure.onset_s for seizure in patient.seizures]
    return OpenSource(DEMO, montage.info, blocks, simulated=True, onsets_s=onsets_s)


def _recording(
    path: Path, config: Config, reading: ReadOptions, needed: Sequence[str]
) -> OpenSource:
    from device_runtime.recordings import open_recording  # An amplifier needs no file reader.

    for_bundle = bool(needed) and not config.channels and path.is_dir()
    channels = tuple(needed) if for_bundle else config.channels
    options = replace(reading, channels=channels, mains_hz=config.mains, units=config.units)
    recording = open_recording(path, options)
    if for_bundle:  # Only the user may name unlabelled inputs: this refuses if the reader did.
        Montage(recording.streamed[0][0].file.info, needed)
    try:
        onsets_s = [seizure.onset_s for seizure in recording.seizures]
    except InputError as error:  # They are only shown, so they must not stop the monitoring.
        recording.note(f"its seizures are not shown: {error}")
        onsets_s = []
    return OpenSource(
        str(path),
        recording.info,
        recording.blocks(),
        simulated=_is_simulated(path),
        onsets_s=onsets_s,
    )


def _is_simulated(path: Path) -> bool:
    if not any((folder / "simulation.json").is_file() for folder in (path, path.parent)):
        return False  # Spares a real recording the simulator's imports.
    from training.simulation.folder import is_simulated

    return is_simulated(path)
