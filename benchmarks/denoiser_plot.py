"""Before and after, for the eye: ``python -m benchmarks.denoiser_plot OUT.png FILE:START_S...``"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from device_runtime.dsp.chain import run_chain
from device_runtime.dsp.denoiser import load_denoiser
from device_runtime.recordings import open_recording
from device_runtime.stream import RATE_HZ

_SHOWN_CHANNELS = 6
_SPACING_UV = 250


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("panels", nargs="+", metavar="FILE:START_S[:TITLE]")
    parser.add_argument("--seconds", type=int, default=12)
    args = parser.parse_args(argv)

    figure = Figure((6 * len(args.panels), 4.2), layout="constrained")
    for index, panel in enumerate(args.panels, 1):
        path, start_s, *title = panel.split(":", 2)
        recording, axes = open_recording(path), figure.add_subplot(1, len(args.panels), index)
        names = recording.info.channels
        rows = np.linspace(0, len(names) - 1, min(len(names), _SHOWN_CHANNELS)).astype(int)
        shown = np.arange(args.seconds * RATE_HZ) + int(start_s) * RATE_HZ
        offsets = -_SPACING_UV * np.arange(len(rows))
        for model, colour, label in (
            (None, "#e8a07a", "filtered"),
            (load_denoiser(), "#14315c", "denoised"),
        ):
            blocks = [b.samples_uv for out in run_chain(recording, model) for b in out.cleaned]
            traces = np.hstack(blocks)[rows][:, shown].T + offsets
            axes.plot(shown / RATE_HZ, traces, colour, linewidth=0.6)[0].set_label(label)
        axes.set_yticks(offsets, [names[row] for row in rows])
        axes.set(xlabel=f"seconds; {_SPACING_UV} µV between traces", xmargin=0)
        axes.set_title(title[0] if title else Path(path).name, loc="left")
        axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
    figure.savefig(args.out, dpi=110)


if __name__ == "__main__":
    main()
