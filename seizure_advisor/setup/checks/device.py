"""What the checks share."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from device_runtime.state.folder import StateFolder
from device_runtime.stream import StreamInfo
from firmware_bridge.amplifiers.spec import SourceSpec, parse_source
from firmware_bridge.links.spec import LinkSpec, parse_links
from seizure_advisor.config import Config

Result = tuple[Literal["ok", "warn", "fail", "skip"], str]


@dataclass
class DeviceSetup:
    """A configuration, and what the checks have found out so far.

    Attributes:
        status: The running service's answer.
        busy: A service may hold the hardware, but cannot be asked.
        info: The source's channels, if they are known.
        model: What the bundle may do, as for a `Bridge`.
        failed: Whether a check has failed.
    """

    config: Config
    config_path: Path | None = None
    status: dict[str, Any] = field(default_factory=dict)
    busy: bool = False
    info: StreamInfo | None = None
    model: str = "none"
    failed: bool = False

    @property
    def folder(self) -> StateFolder | None:
        return StateFolder(self.config.state) if self.config.state else None

    @property
    def source(self) -> SourceSpec:
        return parse_source(self.config.source or "")

    def links(self, kind: str | None = None) -> list[LinkSpec]:
        return [link for link in parse_links(self.config.links) if kind in (None, link.kind)]

    def as_served(self, link: LinkSpec) -> Result | None:
        """The service's word on a link that it holds. None if the link is free to be tried."""
        if self.busy:
            return "skip", f"{link} is not tried while a service may hold it"
        for served in self.status.get("links", ()):
            if served["link"] == link.name:
                if served["state"] == "fault":
                    return "fail", f"the service says of {link}: {served['detail']}"
                detail = f" ({served['detail']})" if served["detail"] else ""
                return "ok", f"the service has {link}: {served['state']}{detail}"
        return None
