"""``--device``, for every command that fits a network."""

import argparse
from contextlib import AbstractContextManager


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--device",
        default="auto",
        metavar="D",
        help="where to fit: cpu, cuda[:N] or mps (default: a GPU if there is one)",
    )


def chosen(args: argparse.Namespace) -> AbstractContextManager[None]:
    """Networks that are fitted within this use that device."""
    from training.devices import fitting_on

    return fitting_on(args.device)
