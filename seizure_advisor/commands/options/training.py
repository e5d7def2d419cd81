"""The flags that ``train``, ``export``, ``pretrain`` and ``study`` share."""

import argparse
from typing import Any

from device_runtime.errors import InputError
from training.evaluation import Gate
from training.prediction.settings import Settings


def add_fitting_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--channels", metavar="A,B", help="electrodes to use (default: all)")
    parser.add_argument("--epochs", type=int, metavar="N", help="default: the model's own")
    parser.add_argument("--seed", type=int, default=0, metavar="N")
    parser.add_argument(
        "--option",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="one of the model's own options (docs/reference/predictors.md); may be repeated",
    )
    parser.add_argument("--denoiser", metavar="FILE", help="default: the shipped one")


def add_protocol_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--ensemble", type=int, metavar="N", help="networks that vote")
    parser.add_argument("--max-channels", type=int, metavar="N", help="choose at most N electrodes")
    group = parser.add_argument_group("protocol (the defaults are the published ones)")
    for flag, default_s, meaning in (
        ("sph", Settings.sph_s, "from an alarm to the earliest expected onset"),
        ("sop", Settings.sop_s, "after that, in which the seizure is expected"),
        ("spacing", Settings.spacing_s, "least time from one seizure to a lead seizure"),
        ("training", Settings.training_s, "used before each training seizure"),
    ):
        group.add_argument(
            f"--{flag}-minutes",
            type=float,
            default=default_s / 60,
            metavar="M",
            help=f"{meaning} (default: %(default)g)",
        )
    group.add_argument(
        "--postictal-minutes",
        type=float,
        metavar="M",
        help="left out after each onset (default: 30, or the SOP if shorter)",
    )
    group.add_argument(
        "--preictal-minutes",
        type=number_list,
        default=(),
        metavar="M,M",
        help="labelled preictal (default: the SOP); the best of several is chosen",
    )
    group.add_argument(
        "--window-seconds",
        type=number_list,
        default=(),
        metavar="S,S",
        help="default: 10; the best of several is chosen",
    )
    group.add_argument(
        "--threshold",
        type=float,
        default=Settings.threshold,
        metavar="SHARE",
        help="firing power that raises an alarm (default: %(default)g)",
    )


def add_gate_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("gate")
    group.add_argument(
        "--min-sensitivity",
        type=float,
        default=Gate.min_sensitivity,
        metavar="SHARE",
        help="default: %(default)g",
    )
    group.add_argument(
        "--max-false-alarms",
        type=float,
        default=Gate.max_false_alarms_per_hour,
        metavar="RATE",
        help="an hour (default: %(default)g)",
    )


def number_list(text: str) -> tuple[float, ...]:
    """The different numbers in a value such as ``5,10,30``."""
    return tuple(dict.fromkeys(float(part) for part in text.split(",")))


def model_options(args: argparse.Namespace) -> dict[str, Any]:
    """What ``--option``, ``--epochs`` and ``--ensemble`` say."""
    named = {"epochs": args.epochs, "members": getattr(args, "ensemble", None)}
    options = {name: value for name, value in named.items() if value is not None}
    for text in args.option:
        name, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"--option {text} has no value: write it as NAME=VALUE")
        options[name.strip().replace("-", "_")] = value.strip()
    return options


def settings(args: argparse.Namespace, **more: Any) -> Settings:
    """What the fitting and protocol flags say. The reader selects ``--channels``."""
    postictal = args.postictal_minutes
    return Settings(
        options=model_options(args),
        seed=args.seed,
        sph_s=60 * args.sph_minutes,
        sop_s=60 * args.sop_minutes,
        threshold=args.threshold,
        spacing_s=60 * args.spacing_minutes,
        postictal_s=None if postictal is None else 60 * postictal,
        training_s=60 * args.training_minutes,
        windows_s=args.window_seconds,
        preictals_s=tuple(60 * minutes for minutes in args.preictal_minutes),
        max_channels=args.max_channels,
        denoiser=args.denoiser,
        **more,
    )


def gate(args: argparse.Namespace) -> Gate:
    """What the gate's flags say."""
    return Gate(args.min_sensitivity, args.max_false_alarms)
