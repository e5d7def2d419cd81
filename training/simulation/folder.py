"""A simulated patient as a patient folder."""

from pathlib import Path

MARKER = "simulation.json"


def is_simulated(folder: Path) -> bool:
    """Whether `simulate` wrote this patient folder."""
    return (folder / MARKER).is_file()
