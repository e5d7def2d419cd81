"""``demo --console``: an invented fortnight, and the real service and console on top of it."""

import argparse
import logging
import tempfile
from dataclasses import replace
from pathlib import Path

from device_runtime.errors import InputError
from seizure_advisor.commands.run import with_flags
from seizure_advisor.config import DEMO, Config
from seizure_advisor.console import server
from seizure_advisor.console.device import Device
from seizure_advisor.console.made_up import write_record
from seizure_advisor.service.assembly import Requests, serve

_SILENT_LINK = "command:true"  # So that there is a link to test, and nobody is disturbed.
_log = logging.getLogger(__name__)


def run_demo(args: argparse.Namespace) -> int:
    """Until Ctrl-C. Nothing is kept, unless ``--state`` names a new folder."""
    usual = Config(DEMO, realtime=True, links=(_SILENT_LINK,), sound_on_seizures="sustained")
    config, how = with_flags(usual, args), server.Listening(args.listen or server.DEFAULT_LISTEN)
    if config.state and config.state.exists() and any(config.state.iterdir()):
        raise InputError(f"the demo would invent a diary in {config.state}: name a new folder")
    with tempfile.TemporaryDirectory(prefix="seizure-advisor-demo-") as scratch:
        folder = (config.state or Path(scratch)).absolute()
        config, requests = replace(config, state=folder), Requests(pair=args.pair)
        write_record(folder)
        with server.serving(Device(folder, config), how) as access:
            server.announce(access, as_json=args.json)
            server.warn_of_plain_http(how)
            _log.info("The fortnight is invented; the service is real. Ctrl-C ends it.")
            while not requests.stop:
                serve(config, as_json=args.json, requests=requests)
    return 0
