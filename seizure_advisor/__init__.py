"""What a person touches: the commands, the service, its set-up and the console."""

__version__ = "0.2.0"
