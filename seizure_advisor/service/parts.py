"""The open parts of a service, and the journal's entries that describe them."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from device_runtime.advisor import Advisor
from device_runtime.prediction.firing_power import AlarmPolicy
from device_runtime.supervision.deployment import Deployment
from seizure_advisor.config import Config
from seizure_advisor.service.bundles import BundleWatch
from seizure_advisor.service.detectors import DetectorWatch
from seizure_advisor.service.sources import OpenSource

if TYPE_CHECKING:
    from firmware_bridge import Bridge
    from seizure_advisor.service.memory import Memory

JournalEntry = dict[str, Any]

_NO_RAIL_UV = 1e9  # JSON has no infinity.


@dataclass
class Parts:
    """``memory`` exists only with a state folder, and ``bridge`` only with that or a link."""

    config: Config
    source: OpenSource
    deployment: Deployment
    advisor: Advisor
    bundles: BundleWatch
    detectors: DetectorWatch
    memory: "Memory | None"
    bridge: "Bridge | None" = None

    @property
    def origin_t(self) -> float:
        """The stream time of this run's first sample."""
        return float(self.memory.time.origin_t if self.memory else 0)

    @property
    def model(self) -> str:
        """What the phone is told of the model. One that alerts by override must show its risk."""
        if self.bundles.bundle is None:
            return "none"
        return "validated" if self.advisor.decider.alerts else "shadow"

    @property
    def bundle_trouble(self) -> str | None:
        """Why the bundle's file is not running, or runs although it does not suit this EEG."""
        bundle = self.bundles.bundle
        misfit = self.deployment.misfit(bundle, self.source.info) if bundle else None
        return self.bundles.refusal or misfit

    @property
    def trained_until_s(self) -> float | None:
        """The stream time up to which the bundle was trained on this very source."""
        bundle = self.bundles.bundle
        until_s = bundle.trained_until_s(self.source.info) if bundle else None
        return None if until_s is None or self.deployment.on_amplifier else self.origin_t + until_s

    def start_entry(self) -> JournalEntry:
        info, down = self.source.info, self.memory.time.downtime if self.memory else None
        rails_uv = info.rails_uv and [
            [min(max(float(rail), -_NO_RAIL_UV), _NO_RAIL_UV) for rail in pair]
            for pair in info.rails_uv
        ]
        return {
            "type": "start",
            "t": self.origin_t,
            "source": self.source.name,
            "simulated": self.source.simulated,
            "channels": list(info.channels),
            "rate_hz": info.rate_hz,
            "mains_hz": info.mains_hz,
            "rails_uv": rails_uv,
            "invert": self.config.invert,
            "engine": self.advisor.engine,
            "downtime_s": down and down.seconds,
            "downtime_exact": down and down.exact,
        }

    def bundle_entry(self, t: float) -> JournalEntry:
        bundle = self.bundles.bundle
        return {
            "type": "bundle",
            "t": t,
            "id": bundle and bundle.id,
            "file": self.bundles.path and str(self.bundles.path.absolute()),
            "validated": bool(bundle and bundle.validated),
            "simulated": bool(bundle and bundle.evidence.simulated),
            **asdict(bundle.policy if bundle else AlarmPolicy()),
            "alerts": self.model == "validated",
            "trained_until_s": self.trained_until_s,
        }

    def detector_entry(self, t: float) -> JournalEntry:
        return {"type": "detector", "t": t, **self.detectors.describe()}
