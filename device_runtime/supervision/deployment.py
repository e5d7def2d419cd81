"""Where an advisor runs, and whether a bundle's evidence holds there."""

from dataclasses import dataclass

from device_runtime.inference.bundle import Bundle
from device_runtime.inference.engines import installed_engines
from device_runtime.stream import StreamInfo


@dataclass(frozen=True)
class Deployment:
    """What the service and export know, and a plain program need not say.

    Attributes:
        keep_going: An engine that will not load is a fault, as one that fails later always is.
        on_amplifier: The EEG comes from a real person, now.
        inverted: The amplifier's sign is being changed.
        detects: False leaves out the detector and the channels outside the bundle.
        seizures_sound: Someone relies on the detector, even beside a predictor that alerts.
    """

    keep_going: bool = False
    on_amplifier: bool = False
    inverted: bool = False
    detects: bool = True
    seizures_sound: bool = False

    def misfit(self, bundle: Bundle, info: StreamInfo) -> str | None:
        """How this EEG differs from what the bundle was trained on, with the remedy."""
        if info.mains_hz and bundle.notch_hz and info.mains_hz not in bundle.notch_hz:
            return (
                f"the bundle was trained behind a {bundle.notch_hz[0]} Hz notch, and the mains "
                f"here is {info.mains_hz:g} Hz: correct the key 'mains', or retrain"
            )
        if self.on_amplifier and bundle.inverted not in (None, self.inverted):
            return (
                f"the bundle was trained with invert = {str(bundle.inverted).lower()}: "
                "set that again, or retrain"
            )
        return None

    def trusts(self, bundle: Bundle, info: StreamInfo) -> bool:
        """Whether it is validated for this EEG. A simulated patient vouches for no real one."""
        simulated_only = self.on_amplifier and bundle.evidence.simulated
        return bundle.validated and not simulated_only and not self.misfit(bundle, info)


def engine_for(bundle: Bundle | None) -> str | None:
    """The fastest installed engine that the bundle has files for."""
    return next((e for e in installed_engines() if not bundle or e in bundle.engines), None)
