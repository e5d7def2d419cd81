"""The public recordings that the detector learns from and is scored on."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from device_runtime.errors import InputError
from device_runtime.recordings import open_recording
from device_runtime.stream import RATE_HZ, Block, Samples, StreamInfo
from training.denoising.loading import stretches
from training.people import person_of
from training.simulation import SimulatedPatient

# Pattern, and dataset. The second OpenBCI layout and chb01_03_Seizure repeat other files.
_FILES = {
    "siena_17ch/*.edf": "siena",
    "siena_pn00/*.edf": "siena_long",
    "chbmit_2ch/*.edf": "chbmit",
    "chbmit_23ch/chb??_??.edf": "chbmit",
    "chbmit_23ch/*_NonSeizure.edf": "chbmit",
    "eegmat/*.edf": "eegmat",
    "eegmmidb/*.edf": "eegmmidb",
    "formats/openbci/*_GUI-*blinks*.txt": "headset",
    "formats/muse/*.csv": "headset",
}
_OPTIONAL_FILES = {
    "sleepedf_awake/*.edf": "daily_life",
    "sleep/*.edf": "sleep",
    "children_raw/*.edf": "children",
    "anaesthesia/*.edf": "anaesthesia",
}
HEALTHY = ("eegmat", "eegmmidb", "headset", "daily_life", "sleep", "children")
CREDITS = (
    "Siena Scalp EEG Database: Detti 2020, PhysioNet, CC BY 4.0",
    "CHB-MIT Scalp EEG Database: Shoeb 2009, PhysioNet, ODC-By 1.0",
    "EEG During Mental Arithmetic Tasks: Zyma et al. 2019, PhysioNet, ODC-By 1.0",
    "EEG Motor Movement/Imagery Dataset: Schalk et al. 2004, PhysioNet, ODC-By 1.0",
    "Sample recordings of the OpenBCI GUI (MIT) and NeuroTechX eeg-notebooks (BSD-3)",
    "Sleep-EDF Expanded: Kemp et al. 2000, PhysioNet, ODC-By 1.0",
    "Example recordings of napview and of the Prerau Lab's pyDYNAM-O, BSD-3",
    "EEG of children at a visual task: Nasrabadi et al. 2020, IEEE DataPort, CC BY 4.0",
    "EEG during general anaesthesia: figshare 5589841, CC BY 4.0",
)
_SIMULATED_CHANNELS = ("Fp1", "F8", "T7", "C4", "P7", "O2")
_BREAK_S = 2
_BREAK = _BREAK_S * RATE_HZ


@dataclass(frozen=True)
class Clip:
    """Unfiltered EEG of one person, as a source. It is read at 256 Hz.

    Attributes:
        samples_uv: Shape (channels, n).
        seizures: The start and end of each, in seconds.
        joins: Samples at which another recording begins. Each is streamed as a short gap.
    """

    dataset: str
    person: str
    name: str
    info: StreamInfo
    samples_uv: Samples
    seizures: tuple[tuple[float, float], ...] = ()
    joins: tuple[int, ...] = ()

    @property
    def duration_s(self) -> float:
        """Its length."""
        return float(self.samples_uv.shape[1] / self.info.rate_hz)

    @property
    def calm_hours(self) -> float:
        """The time outside seizures."""
        return (self.duration_s - sum(end - start for start, end in self.seizures)) / 3600

    def blocks(self) -> Iterator[Block]:
        """One block for each recording."""
        starts = (0, *(join + round(_BREAK_S * self.info.rate_hz) for join in self.joins))
        for start, end in zip(starts, (*self.joins, None), strict=True):
            yield Block(start, self.samples_uv[:, start:end])

    def part(self, start_s: float, end_s: float) -> "Clip":
        """That stretch, as if the recording began with it."""
        first, last = round(start_s * RATE_HZ), round(min(end_s, self.duration_s) * RATE_HZ)
        return replace(
            self,
            samples_uv=self.samples_uv[:, first:last],
            seizures=tuple(
                (a - start_s, b - start_s) for a, b in self.seizures if a < end_s and b > start_s
            ),
            joins=tuple(join - first for join in self.joins if first < join < last - 2 * _BREAK),
        )

    def only(self, rows: Sequence[int]) -> "Clip":
        """Those channels."""
        info = replace(self.info, channels=tuple(self.info.channels[row] for row in rows))
        return replace(self, info=info, samples_uv=self.samples_uv[list(rows)])

    def after(self, earlier: "Clip") -> "Clip":
        """This clip behind one without a seizure, on the channels of this one."""
        rows = [earlier.info.channels.index(name) for name in self.info.channels]
        pause = np.zeros((len(rows), _BREAK), np.float32)
        length = earlier.samples_uv.shape[1]
        shift = length + _BREAK
        return replace(
            self,
            samples_uv=np.hstack((earlier.samples_uv[rows], pause, self.samples_uv)),
            seizures=tuple((a + shift / RATE_HZ, b + shift / RATE_HZ) for a, b in self.seizures),
            joins=(*earlier.joins, length, *(join + shift for join in self.joins)),
        )


def read_clips(folder: Path, wanted: Callable[[str], bool] = bool) -> list[Clip]:
    """The recordings of the ``wanted`` people, laid out as docs/reference/detector.md says."""
    if missing := [pattern for pattern in _FILES if not any(folder.glob(pattern))]:
        raise InputError(f"{folder} has no {', '.join(missing)}: see docs/reference/detector.md")
    return [
        _read(path, dataset, person)
        for pattern, dataset in (_FILES | _OPTIONAL_FILES).items()
        for path in sorted(folder.glob(pattern))
        if wanted(person := path.parent.name if dataset == "headset" else person_of(path))
    ]


def _read(path: Path, dataset: str, person: str) -> Clip:
    recording = open_recording(path)
    _, samples_uv = next(stretches(recording))
    seizures = tuple((s.onset_s, s.onset_s + s.duration_s) for s in recording.seizures)
    if path.stem.endswith("_ictal"):
        seizures = ((0.0, samples_uv.shape[1] / RATE_HZ),)
    info = StreamInfo(recording.info.channels, RATE_HZ, recording.info.mains_hz)
    return Clip(dataset, person, f"{path.parent.name}/{path.stem}", info, samples_uv, seizures)


def baseline_of(clip: Clip, clips: Sequence[Clip]) -> Clip | None:
    """For a clip that begins at onset, a minute from elsewhere in the same recording."""
    name = clip.name.replace("_ictal", "_baseline")
    return next((other for other in clips if other.name == name != clip.name), None)


def with_baselines(clips: Sequence[Clip]) -> list[Clip]:
    """Each clip that begins at onset behind its baseline, which then no longer stands alone."""
    baselines = [baseline_of(clip, clips) for clip in clips]
    used = {baseline.name for baseline in baselines if baseline}
    pairs = zip(clips, baselines, strict=True)
    return [c.after(baseline) if baseline else c for c, baseline in pairs if c.name not in used]


def without_repeats(clips: Sequence[Clip]) -> list[Clip]:
    """For scoring: the seizures of ``chbmit_23ch`` are in ``chbmit_2ch`` as well."""
    return [clip for clip in clips if not (clip.name.startswith("chbmit_23ch") and clip.seizures)]


def simulated_clips(seed: int) -> list[Clip]:
    """A simulated patient's seizure with the changes around it, and two stretches of a day."""
    patient = SimulatedPatient(
        seed, seizures=1, channels=_SIMULATED_CHANNELS, spacing_s=86_400, preictal_s=240
    )
    seizure = patient.seizures[0]
    times_s = np.arange(0, seizure.onset_s - 600, 60)
    deepest_s = times_s[patient.timeline.sleep(times_s).argmax()]
    starts_s = (seizure.onset_s - 320, deepest_s, np.random.default_rng(seed).choice(times_s))
    clips = []
    for start_s, length_s in zip(map(int, starts_s), (480, 120, 120), strict=True):
        blocks = list(patient.blocks(start_s, start_s + length_s))
        if sum(block.samples_uv.shape[1] for block in blocks) < length_s * RATE_HZ:
            continue  # It met a gap.
        samples_uv = np.hstack([block.samples_uv for block in blocks])
        onset_s = seizure.onset_s - start_s
        seizures = ((onset_s, onset_s + seizure.duration_s),) if onset_s < length_s else ()
        info = replace(patient.info, start=None)
        clips.append(
            Clip("simulated", f"sim{seed}", f"{seed}/{start_s}", info, samples_uv, seizures)
        )
    return clips
