"""The flags that ``train``, ``export``, ``pretrain`` and ``study`` share."""

import argparse
from dataclasses import replace
from typing import Any

from device_runtime.errors import InputError
from device_runtime.prediction.firing_power import ALARM_RULES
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
            metavar="M",
            help=f"{meaning} (default: {default_s / 60:g})",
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
        metavar="SHARE",
        help=f"firing power that raises an alarm (default: {Settings.threshold:g})",
    )
    parser.add_argument(
        "--alarm-rule",
        choices=ALARM_RULES,
        help="one alarm a seizure (the default), or the published rule, which can give two",
    )
    parser.add_argument(
        "--all-hours",
        action=argparse.BooleanOptionalAction,
        help="learn interictal EEG from every hour of the day (default: in retrain only)",
    )
    add_onset_argument(parser)


def add_onset_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--trust-onsets",
        action="store_true",
        help="do not ask the detector whether a seizure began before its label",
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
    group.add_argument(
        "--min-interictal-hours", type=float, metavar="H", help="default: 8 SOPs, usually 4 hours"
    )
    group.add_argument(
        "--look",
        type=int,
        metavar="N",
        help="this is the Nth model tried on this person's data (retrain counts by itself)",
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


def settings(args: argparse.Namespace, base: Settings | None = None, **more: Any) -> Settings:
    """``base``, changed by the fitting and protocol flags. The reader selects ``--channels``."""
    base = base or Settings()
    plain = ("seed", "threshold", "max_channels", "denoiser", "alarm_rule", "all_hours")
    given = {name: getattr(args, name) for name in (*plain, "trust_onsets")}
    if args.denoiser:
        given["denoise"] = True
    for name in ("sph", "sop", "spacing", "postictal", "training"):
        if (minutes := getattr(args, f"{name}_minutes")) is not None:
            given[f"{name}_s"] = 60 * minutes
    given["windows_s"] = args.window_seconds or None
    given["preictals_s"] = tuple(60 * minutes for minutes in args.preictal_minutes) or None
    given["options"] = {**base.options, **model_options(args)}
    return replace(
        base, **{name: value for name, value in given.items() if value is not None} | more
    )


def gate(args: argparse.Namespace) -> Gate:
    """What the gate's flags say."""
    return Gate(args.min_sensitivity, args.max_false_alarms, args.look, args.min_interictal_hours)
