"""How well the denoiser treats held-out people, beside the alternatives.

    python -m benchmarks.denoiser_quality CORPUS --work DIR [--denoiser FILE...]

It needs the ``ica`` extra, and prints the tables of docs/results/denoiser.md. Every network runs
from its exported file, through the device's chain.
"""

import argparse
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from benchmarks.support import denoiser_measures as measures
from benchmarks.support.alternatives import Cleaner, asr_cleaner, ica_cleaner, network_cleaner
from benchmarks.support.denoiser_measures import cleaned, draw_mixtures, median
from benchmarks.support.long_mixtures import long_mixtures, score_long
from benchmarks.support.tables import print_table
from device_runtime.dsp.chain import clean_array
from device_runtime.dsp.denoiser_model import SHIPPED, Waveform, load_denoiser
from device_runtime.inference.engines import ENGINES, choose_engine
from training.denoising.artefacts import KINDS
from training.denoising.corpus import Corpus, load_corpus
from training.denoising.head import LAYOUTS
from training.denoising.metrics import correlation, rrmse

Rows = Iterator[list[object]]
Cleaners = Mapping[str, Cleaner]


def _summary(values: Sequence[float], worst: float = 0.1) -> str:
    if not values:
        return "none"
    return f"{np.median(values):.2f} / {np.quantile(values, worst):.2f} ({len(values)})"


def _kept(corpus: Corpus, channels: Sequence[str], cleaners: Cleaners, count: int) -> Rows:
    mixtures = draw_mixtures(corpus, channels, count // 2, kinds=())
    kinds = measures.sleep_kept, measures.k_complexes_kept, measures.spikes_kept
    for name, cleaner in cleaners.items():
        kept = [kind(corpus, cleaner, channels) for kind in (*kinds, measures.seizures_kept)]
        yield [name, *map(_summary, kept), median(rrmse, cleaned(cleaner, channels, mixtures))]


def _removed(corpus: Corpus, channels: Sequence[str], cleaners: Cleaners, count: int) -> Rows:
    mixtures = draw_mixtures(corpus, channels, count)
    before = median(rrmse, cleaned(clean_array, channels, mixtures))
    for name, cleaner in cleaners.items():
        pairs = cleaned(cleaner, channels, mixtures)
        after, blinks = median(rrmse, pairs), measures.blinks_left(corpus, cleaner, channels)
        yield [
            name,
            before,
            after,
            after / before,
            median(correlation, pairs),
            _summary(blinks, 0.9),
        ]


def _by_kind(corpus: Corpus, channels: Sequence[str], cleaners: Cleaners, count: int) -> Rows:
    drawn = [draw_mixtures(corpus, channels, count // 4, [kind]) for kind in KINDS]
    before = [median(rrmse, cleaned(clean_array, channels, each)) for each in drawn]
    for name, cleaner in cleaners.items():
        after = [median(rrmse, cleaned(cleaner, channels, each)) for each in drawn]
        yield [name, *(f"{b:.2f} to {a:.2f}" for b, a in zip(before, after, strict=True))]


def _beside_asr(corpus: Corpus, channels: Sequence[str], cleaners: Cleaners, count: int) -> Rows:
    """ASR and ICA need minutes of one person in one montage, so these mixtures are longer."""
    others = {"ASR": asr_cleaner} if len(channels) > 1 else {}
    yield from _long(corpus, channels, {"filters alone": clean_array, **cleaners, **others})


def _beside_ica(corpus: Corpus, channels: Sequence[str], cleaners: Cleaners, count: int) -> Rows:
    yield from _long(corpus, channels, {"ICA": ica_cleaner} if len(channels) > 4 else {})


def _long(corpus: Corpus, channels: Sequence[str], cleaners: Cleaners) -> Rows:
    recordings = list(long_mixtures(corpus, channels, measures.SEED))
    for name, cleaner in cleaners.items():
        yield [name, *score_long(cleaner, channels, recordings)]


_LONG_COLUMNS = "RRMSE|Correlation|CPU seconds for 10 min"
_TABLES = {
    "kept": (_kept, "Sleep, 0.5-2 Hz|K-complexes|Spikes|Seizures, 2-12 Hz|Change to clean EEG"),
    "removed": (_removed, "RRMSE before|After|Error left|Correlation|Real blinks left"),
    "kinds": (_by_kind, "|".join(KINDS)),
    "alternatives": (_beside_asr, _LONG_COLUMNS),
    "ica": (_beside_ica, _LONG_COLUMNS),
}


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="as for train-denoiser --corpus")
    parser.add_argument("--work", type=Path, required=True, help="as for train-denoiser")
    parser.add_argument("--denoiser", type=Path, nargs="+", default=[SHIPPED])
    parser.add_argument("--published", type=Path, nargs="*", default=[], help="one a montage")
    parser.add_argument("--engine", choices=ENGINES)
    parser.add_argument("--split", choices=("test", "validation"), default="test")
    parser.add_argument("--mixtures", type=int, default=400)
    parser.add_argument("--tables", default=",".join(_TABLES))
    args = parser.parse_args(argv)
    if unknown := set(args.tables.split(",")) - set(_TABLES):
        parser.error(f"there is no table {min(unknown)}: choose from {','.join(_TABLES)}")

    engine = choose_engine(args.engine)
    corpus = load_corpus(args.data, args.work, [args.split]).parts[args.split]
    models = {path.stem: load_denoiser(path) for path in (*args.denoiser, *args.published)}
    cleaners = {
        layout: {
            name: network_cleaner(model, engine)
            for name, model in models.items()
            if not isinstance(model.method, Waveform) or model.method.channels == layout
        }
        for layout in LAYOUTS.values()
    }
    for rows, columns in (_TABLES[name] for name in args.tables.split(",")):
        print_table(
            f"Channels|Method|{columns}",
            (
                [len(layout), *row]
                for layout, fitting in cleaners.items()
                for row in rows(corpus, layout, fitting, args.mixtures)
            ),
        )


if __name__ == "__main__":
    main()
