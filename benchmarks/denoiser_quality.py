"""How well the denoiser cleans held-out people, beside the alternatives.

    python -m benchmarks.denoiser_quality DATA --work DIR [--published FILE...]

It needs the ``ica`` extra, and prints the tables of docs/results/denoiser.md. Every network runs
from its exported file, through the device's chain.
"""

import argparse
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from benchmarks.support.alternatives import Cleaner, asr_cleaner, ica_cleaner, network_cleaner
from benchmarks.support.long_mixtures import long_mixtures, score_long
from benchmarks.support.tables import print_table
from device_runtime.dsp.chain import clean_array
from device_runtime.dsp.denoiser_model import DenoiserModel, Waveform, load_denoiser
from device_runtime.inference.engines import ENGINES, choose_engine
from device_runtime.stream import RATE_HZ, Samples, StreamInfo
from training.denoising.artefacts import KINDS
from training.denoising.corpus import Corpus, load_corpus
from training.denoising.head import ELECTRODES, LAYOUTS
from training.denoising.metrics import correlation, power_kept, rrmse
from training.denoising.mixing import SCORED_S, SETTLE_S, Mixture, mix
from training.people import split_of

_SEED = 2024
_SCORED = np.s_[:, SETTLE_S * RATE_HZ :]
Pair = tuple[Samples, Samples]


def _draw(
    corpus: Corpus, channels: Sequence[str], count: int, kinds: Sequence[str] | None = None
) -> list[Mixture]:
    rng = np.random.default_rng((_SEED, len(channels)))
    return [mix(corpus, channels, rng, kinds=kinds) for _ in range(count)]


def _clean_all(
    cleaner: Cleaner, channels: Sequence[str], mixtures: Sequence[Mixture], gain: float = 1
) -> list[Pair]:
    """Each result, and its target: the clean EEG through the same filters."""
    pairs = []
    for mixture in mixtures:
        info = StreamInfo(tuple(channels), RATE_HZ, mixture.mains_hz)
        found = cleaner(mixture.clean_uv + np.float32(gain) * mixture.artefact_uv, info)
        pairs.append((found[_SCORED], clean_array(mixture.clean_uv, info)[_SCORED]))
    return pairs


def _median(measure: Callable[[Samples, Samples], float], pairs: Sequence[Pair]) -> float:
    return float(np.median([measure(*pair) for pair in pairs]))


def _by_channel(pairs: Sequence[Pair]) -> float:
    """The thesis's measure, in which a channel with little artefact counts as much as any."""
    return _median(
        rrmse, [rows for found, clean in pairs for rows in zip(found, clean, strict=True)]
    )


def _has_gamma(clean: Samples) -> bool:
    power = (np.abs(np.fft.rfft(clean)) ** 2).sum(axis=0)
    return bool(power[45 * SCORED_S : 80 * SCORED_S].sum() > 0.002 * power.sum())


def _seizures(corpus: Corpus, channels: Sequence[str]) -> list[Samples]:
    """Whole recorded seizures, with nothing added. CHB-MIT's are bipolar pairs."""
    rows = [ELECTRODES.index(name) for name in channels]
    found = [x[rows] for person in corpus.arrays["seizure"].values() for x in person]
    pairs = [x for person in corpus.arrays["bipolar_seizure"].values() for x in person]
    return found + [x for x in pairs if len(x) == len(rows)]


def _kept(cleaner: Cleaner, channels: Sequence[str], seizures: Sequence[Samples]) -> list[float]:
    info = StreamInfo(tuple(channels), RATE_HZ)
    return [power_kept(cleaner(x, info), clean_array(x, info), 2, 12) for x in seizures]


def _blinks_left(corpus: Corpus, cleaner: Cleaner, channels: Sequence[str]) -> str:
    """The share of the eye component's amplitude that is still there, in real recordings."""
    info, rows = StreamInfo(tuple(channels), RATE_HZ), [ELECTRODES.index(n) for n in channels]
    shares = []
    for pair in chain(*corpus.arrays["blinking"].values()):
        rest, eyes = (part[rows] for part in np.split(pair, 2))
        left, whole = cleaner(rest + eyes, info) - clean_array(rest, info), clean_array(eyes, info)
        shares.append(np.vdot(left, whole) / np.vdot(whole, whole))
    return f"{np.median(shares):.2f} ({len(shares)})"


def _headline(
    corpus: Corpus, channels: Sequence[str], cleaners: Mapping[str, Cleaner], count: int
) -> Iterator[list[object]]:
    mixtures, seizures = _draw(corpus, channels, count), _seizures(corpus, channels)
    before = _median(rrmse, _clean_all(clean_array, channels, mixtures))
    for name, cleaner in cleaners.items():
        pairs = _clean_all(cleaner, channels, mixtures)
        after, kept = _median(rrmse, pairs), _kept(cleaner, channels, seizures)
        untouched = _clean_all(cleaner, channels, mixtures[: count // 2], gain=0)
        with_gamma = [pair for pair in untouched if _has_gamma(pair[1])]
        yield [
            *(len(channels), name, after, after / before, _by_channel(pairs)),
            _median(correlation, pairs),
            _median(rrmse, untouched),
            _median(lambda found, clean: power_kept(found, clean, 45, 80), with_gamma),
            f"{np.median(kept):.2f} / {np.quantile(kept, 0.1):.2f} ({len(kept)})",
            _blinks_left(corpus, cleaner, channels),
        ]


def _against_alternatives(
    corpus: Corpus, channels: Sequence[str], cleaners: Mapping[str, Cleaner]
) -> Iterator[list[object]]:
    """ASR and ICA need minutes of one person in one montage, so these mixtures are longer."""
    recordings = list(long_mixtures(corpus, channels, _SEED))
    for name, cleaner in cleaners.items():
        yield [len(channels), name, *score_long(cleaner, channels, recordings)]


def _against_ica(corpus: Corpus, cleaners: Mapping[str, Cleaner]) -> Iterator[list[object]]:
    info, length = StreamInfo(ELECTRODES, RATE_HZ, 60), 10 * RATE_HZ
    for who in sorted(name for name in corpus.arrays["raw"] if name.startswith("S0")):
        files = list(zip(corpus.arrays["raw"][who], corpus.arrays["ica"][who], strict=True))
        row: list[object] = [who, "yes" if split_of(who) == "test" else "no"]
        for cleaner in cleaners.values():
            whole = [(cleaner(raw, info), clean_array(ica, info)) for raw, ica in files[:3]]
            pairs = [
                (found[:, n : n + length], target[:, n : n + length])
                for found, target in whole
                for n in range(0, target.shape[1] - length + 1, length)
            ]
            row.append(f"{_median(rrmse, pairs):.2f} / {_median(correlation, pairs):.2f}")
        yield row


def _montage_of(model: DenoiserModel) -> tuple[str, ...]:
    return model.method.channels if isinstance(model.method, Waveform) else ()


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--work", type=Path, required=True, help="as for train-denoiser")
    parser.add_argument("--denoiser", type=Path, help="default: the shipped one")
    parser.add_argument("--published", type=Path, nargs="*", default=[], help="one a montage")
    parser.add_argument("--engine", choices=ENGINES)
    parser.add_argument("--split", choices=("test", "validation"), default="test")
    parser.add_argument("--mixtures", type=int, default=400)
    parser.add_argument("--tables", default="headline,kinds,strength,alternatives,ica")
    args = parser.parse_args(argv)

    everyone = load_corpus(args.data, args.work)
    corpus, engine, count = everyone.part(args.split), choose_engine(args.engine), args.mixtures
    published = {_montage_of(model): model for model in map(load_denoiser, args.published)}
    cleaners: dict[tuple[str, ...], dict[str, Cleaner]] = {}
    for layout in LAYOUTS.values():
        models = {"compact": load_denoiser(args.denoiser), "published": published.get(layout)}
        cleaners[layout] = {"filters alone": clean_array} | {
            f"{name}, {model.network.precision}": network_cleaner(model, engine)
            for name, model in models.items()
            if model
        }
    full, tables = cleaners[ELECTRODES], args.tables.split(",")

    if "headline" in tables:
        print_table(
            "Channels|Method|RRMSE|After / before|RRMSE by channel|Correlation"
            "|Change to clean EEG|Its 45-80 Hz power kept"
            "|Seizure power kept: median / worst tenth (n)|Real blinks left (n)",
            (row for layout, c in cleaners.items() for row in _headline(corpus, layout, c, count)),
        )
    if "kinds" in tables:
        drawn = {kind: _draw(corpus, ELECTRODES, count // 4, [kind]) for kind in [*KINDS, "mains"]}
        print_table(
            "|".join(["RRMSE, 19 channels", *drawn]),
            (
                [name, *(_median(rrmse, _clean_all(c, ELECTRODES, m)) for m in drawn.values())]
                for name, c in full.items()
            ),
        )
    if "strength" in tables:
        mixtures, gains = _draw(corpus, ELECTRODES, count // 2), (0.25, 0.5, 1, 2)
        print_table(
            "|".join(["RRMSE, 19 channels", *(f"artefacts × {gain}" for gain in gains)]),
            (
                [name, *(_median(rrmse, _clean_all(c, ELECTRODES, mixtures, g)) for g in gains)]
                for name, c in full.items()
            ),
        )
    if "alternatives" in tables:
        print_table(
            "Channels|Method|RRMSE|Correlation|CPU seconds for 10 min",
            (
                row
                for layout, ours in cleaners.items()
                for row in _against_alternatives(
                    corpus,
                    layout,
                    ours | {"ASR": asr_cleaner} | ({"ICA": ica_cleaner} if len(layout) > 4 else {}),
                )
            ),
        )
    if "ica" in tables:
        print_table("|".join(["Person", "Held out", *full]), _against_ica(everyone, full))


if __name__ == "__main__":
    main()
