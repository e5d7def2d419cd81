"""The command and the service loop: wiring only."""

__version__ = "0.1.0"
