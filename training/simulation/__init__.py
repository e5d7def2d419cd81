"""Simulated patients, for trying the pipeline. NumPy only, so a plain install runs the demo."""

from training.simulation.demo import demo_source
from training.simulation.patient import SimulatedPatient

__all__ = ["SimulatedPatient", "demo_source"]
