"""Opens the parts of the service in order, restores them, runs the loop, and closes them."""

import logging
import threading
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from device_runtime.advisor import Advisor
from device_runtime.errors import EngineError, InputError
from device_runtime.inference.bundle import Bundle, load_bundle
from device_runtime.inference.engines import ENGINES, Engine, choose_engine
from device_runtime.recordings import ReadOptions
from device_runtime.stream import Block
from device_runtime.supervision.deployment import Deployment, engine_for
from firmware_bridge import Bridge
from firmware_bridge.links.spec import WEB_KINDS, parse_links
from seizure_advisor import footprint
from seizure_advisor.config import Config
from seizure_advisor.service.bundles import BundleWatch
from seizure_advisor.service.detectors import DetectorWatch
from seizure_advisor.service.loop import Loop
from seizure_advisor.service.output import JsonLines, Narration, printer
from seizure_advisor.service.parts import Parts
from seizure_advisor.service.signals import Requests, from_signals
from seizure_advisor.service.sources import OpenSource, inverted, open_source
from seizure_advisor.service.watchdog import Watchdog

if TYPE_CHECKING:
    from device_runtime.state.clock import ClockReading
    from device_runtime.state.store import Store
    from seizure_advisor.service.memory import Memory

__all__ = ["Requests", "serve"]

_log = logging.getLogger(__name__)


def serve(
    config: Config,
    reading: ReadOptions | None = None,
    *,
    as_json: bool = False,
    requests: Requests | None = None,
    source: OpenSource | None = None,
    clock: "Callable[[], ClockReading] | None" = None,
) -> None:
    """Run until the source ends or a stop is requested.

    Args:
        source: In place of ``config.source``.
        clock: In place of the machine's clocks.
    """
    requests = requests or Requests()
    kinds = {spec.kind for spec in parse_links(config.links)}
    if requests.pair and "ble" not in kinds:
        raise InputError("--pair needs a Bluetooth link: add --link ble")
    if kinds.intersection(WEB_KINDS):
        footprint.with_openssl()
    watchdog, again = Watchdog(), True
    with from_signals(requests):
        while again and not requests.stop:
            with ExitStack() as stack:
                store = _open_store(config, stack)
                opened = source or _open_source(config, reading or ReadOptions(), store)
                stack.callback(opened.close)
                opened = inverted(opened) if config.invert else opened
                memory = _remember(store, opened, clock) if store else None
                turns = _turns(opened, requests, stack)
                parts = _assemble(config, opened, memory, stack)
                output = JsonLines() if as_json else Narration(opened.simulated, opened.onsets_s)
                # Where others depend on a live device, a log that fails must not end it.
                loop = Loop(parts, printer(output, essential=not (opened.live and parts.bridge)))
                again = _run(loop, turns, _answerer(loop, stack), requests, watchdog)


def _run(
    loop: Loop,
    turns: Iterable[tuple[Block, float]],
    answer: Callable[[], None],
    requests: Requests,
    watchdog: Watchdog,
) -> bool:
    """Returns True if the source has taken another form, and all must be opened again."""
    loop.start()
    watchdog.ready()
    for block, dropped_s in turns:
        if requests.pair:
            requests.pair = False
            _pair(loop.parts.bridge or Bridge([]))
        loop.turn(block, dropped_s)
        answer()
        watchdog.feed()
        if requests.stop:
            break
        if loop.parts.source.changed():
            loop.finish(deliver=False)
            return True
    watchdog.stopping()
    loop.finish(deliver=not requests.stop)
    return False


def _open_store(config: Config, stack: ExitStack) -> "Store | None":
    if config.state is None:
        return None
    from device_runtime.state.store import Store

    store = Store(config.state, round(config.quota_mb * 1e6))
    stack.callback(store.close)
    return store


def _open_source(config: Config, reading: ReadOptions, store: "Store | None") -> OpenSource:
    # With a state folder every channel is recorded, so that a later bundle can choose anew.
    needed = load_bundle(config.bundle).channels if config.bundle and not store else ()
    return open_source(config, reading, needed, store.journal.last_start() if store else None)


def _remember(
    store: "Store", source: OpenSource, clock: "Callable[[], ClockReading] | None"
) -> "Memory":
    from seizure_advisor.service.memory import Memory

    return Memory(store, source.paced, clock)


def _turns(
    source: OpenSource, requests: Requests, stack: ExitStack
) -> Iterable[tuple[Block, float]]:
    """Each block, and the EEG dropped before it. A live source is read from now on."""
    if not source.live:
        return ((block, 0.0) for block in source.blocks)
    from seizure_advisor.service.feed import LiveFeed

    closing = threading.Event()
    stack.callback(closing.set)
    feed = LiveFeed(source.blocks, source.info.rate_hz, lambda: requests.stop or closing.is_set())
    return ((block, feed.take_dropped_s()) for block in feed)


def _assemble(
    config: Config, source: OpenSource, memory: "Memory | None", stack: ExitStack
) -> Parts:
    # The form of an amplifier that has not been seen is a guess, which a good bundle may not fit.
    keep_going = bool(memory or source.problem())
    sounds = bool(config.sound_on_seizures)
    deployment = Deployment(keep_going, config.uses_amplifier, config.invert, seizures_sound=sounds)
    folder = memory.store.folder if memory else None
    bundles = BundleWatch(config.bundle, folder)
    advisor = bundles.start(
        lambda bundle: _advisor(config, source, deployment, memory, bundle), keep_going=keep_going
    )
    adapted = folder.detector if folder else None
    detectors = DetectorWatch(config.detector, adapted, advisor.swap_detector)
    detectors.start(keep_going=keep_going)
    parts = Parts(config, source, deployment, advisor, bundles, detectors, memory)
    if config.links or memory:  # Without links it still keeps the mute and the alarms for later.
        parts.bridge = stack.enter_context(_bridge(parts))
    return parts


def _advisor(
    config: Config,
    source: OpenSource,
    deployment: Deployment,
    memory: "Memory | None",
    bundle: Bundle | None,
) -> Advisor:
    name = config.engine or engine_for(bundle)
    try:
        engine = choose_engine(name, threads=config.threads, precision=config.precision)
    except EngineError as error:
        if not deployment.keep_going:
            raise
        _log.warning("%s", error)
        engine = Engine(name or ENGINES[0], config.threads, config.precision)  # To fail as a fault.

    def build(snapshot: dict[str, Any] | None) -> Advisor:
        advisor = Advisor(
            bundle,
            source.info,
            engine=engine,
            alert_unvalidated=config.alert_unvalidated,
            first_alarm_id=(memory.store.journal.last_alarm_id() if memory else 0) + 1,
            restore=snapshot,
            follow_seizures=True,
            deployment=deployment,
        )
        if memory and advisor.decider.state.t > memory.time.origin_t + 1e-6:
            raise InputError("the saved state is ahead of the journal")
        return advisor

    return memory.restoring(build, "advisor") if memory else build(None)


def _bridge(parts: Parts) -> Bridge:
    config, memory = parts.config, parts.memory
    options: dict[str, Any] = {
        "model": parts.model,
        "sound_on_seizures": config.sound_on_seizures,
        "secrets": config.secrets,
        "stages_blind": True,
    }
    if memory is None:
        return Bridge(config.links, **options)
    options |= {"clock": lambda: memory.time.read().uptime_s, "downtime_s": memory.bridge_age_s}
    return memory.restoring(lambda saved: Bridge(config.links, restore=saved, **options), "bridge")


def _answerer(loop: Loop, stack: ExitStack) -> Callable[[], None]:
    memory, bridge = loop.parts.memory, loop.parts.bridge
    if memory is None or bridge is None:
        return lambda: None
    from seizure_advisor.service.actions import Actions
    from seizure_advisor.service.control import ControlServer

    server = ControlServer(memory.store.folder, Actions(loop, bridge))
    stack.callback(server.close)
    return server.answer


def _pair(bridge: Bridge) -> None:
    try:
        bridge.open_pairing()
    except InputError as error:
        _log.warning("%s", error)
