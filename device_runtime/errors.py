"""The errors that this project raises on purpose. Each message is one line: cause, then remedy."""


class AdvisorError(Exception):
    """Root of every deliberate error. The command prints it and exits with status 2."""


class InputError(AdvisorError, ValueError):
    """An argument, setting or file cannot be used as given."""


class RecordingError(InputError):
    """A recording, or its list of seizures, cannot be read without guessing."""


class BundleError(InputError):
    """A bundle or model file is damaged, too new, or does not fit the source."""


class EngineError(AdvisorError, RuntimeError):
    """An inference engine is missing, or failed to load or run a network."""


class MissingExtraError(AdvisorError, ImportError):
    """An optional dependency is not installed."""

    def __init__(self, what: str, extra: str) -> None:
        super().__init__(
            f"{what} needs the '{extra}' extra: "
            f'in the project folder, run pip install ".[{extra}]" (seizure-advisor[{extra}])'
        )
