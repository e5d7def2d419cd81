"""Opens the parts of the service in order, restores them, runs the loop, and closes them."""

import logging
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from device_runtime.advisor import Advisor
from device_runtime.errors import InputError
from device_runtime.inference.bundle import Bundle, load_bundle
from device_runtime.inference.engines import choose_engine
from device_runtime.recordings import ReadOptions
from device_runtime.stream import Block
from seizure_advisor.config import Config
from seizure_advisor.service.bundles import BundleWatch
from seizure_advisor.service.loop import JournalEntry, Loop, Memory, model_state
from seizure_advisor.service.output import JsonLines, Narration, Output
from seizure_advisor.service.sources import OpenSource, open_source
from seizure_advisor.service.watchdog import Watchdog

if TYPE_CHECKING:
    from device_runtime.state.clock import ClockReading
    from device_runtime.state.store import Store
    from firmware_bridge import Bridge

T = TypeVar("T")
_log = logging.getLogger(__name__)


@dataclass
class Requests:
    """Set by a signal or another thread, and acted on by the loop."""

    stop: bool = False
    pair: bool = False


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
    if requests.pair and not config.uses_bluetooth:
        raise InputError("--pair needs a Bluetooth link: add --link ble")
    watchdog = Watchdog()
    with ExitStack() as stack:
        stack.enter_context(_signals(requests))
        store = _open_store(config, stack)
        if source is None:
            last_start = store.journal.last_start() if store else None
            source = open_source(config, reading or ReadOptions(), _needed(config), last_start)
        stack.callback(source.close)
        memory = _remember(store, source, clock) if store else None
        turns = _turns(source, requests, stack)
        loop = _assemble(config, source, memory, as_json, stack)
        answer = _status_answerer(memory, loop, stack)
        loop.start()
        watchdog.ready()
        for block, dropped_s in turns:
            if requests.pair:
                requests.pair = False
                _pair(loop)
            loop.turn(block, dropped_s)
            answer()
            watchdog.feed()
            if requests.stop:
                break
        watchdog.stopping()
        loop.finish(deliver=not requests.stop)


def _open_store(config: Config, stack: ExitStack) -> "Store | None":
    if config.state is None:
        return None
    from device_runtime.state.store import Store

    store = Store(config.state, round(config.quota_mb * 1e6))
    stack.callback(store.close)
    return store


def _needed(config: Config) -> Sequence[str]:
    """With a state folder every channel is recorded, so that a later bundle can choose anew."""
    return load_bundle(config.bundle).channels if config.bundle and not config.state else ()


def _remember(
    store: "Store", source: OpenSource, clock: "Callable[[], ClockReading] | None"
) -> Memory:
    from device_runtime.state.clock import SystemClock
    from seizure_advisor.service.timekeeper import RECENT_ANCHORS, Timekeeper

    earlier = store.journal.anchors(RECENT_ANCHORS)
    restored = store.journal.restored
    time = Timekeeper(clock or SystemClock(), restored, store.end_t, source.paced, earlier)
    return Memory(store, time)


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
    config: Config, source: OpenSource, memory: Memory | None, as_json: bool, stack: ExitStack
) -> Loop:
    engine = choose_engine(config.engine, threads=config.threads, precision=config.precision)
    restored = memory.store.journal.restored if memory else None
    last_alarm_id = memory.store.journal.last_alarm_id() if memory else 0

    def advisor_for(bundle: Bundle | None) -> Advisor:
        return _restoring(
            lambda snapshot: Advisor(
                bundle,
                source.info,
                engine=engine,
                alert_unvalidated=config.alert_unvalidated,
                first_alarm_id=last_alarm_id + 1,
                restore=snapshot,
            ),
            restored.advisor if restored else None,
            memory,
        )

    folder = memory.store.folder if memory else None
    bundles = BundleWatch(config.bundle, folder, restored.bundle_path if restored else None)
    advisor = bundles.start(advisor_for)
    bridge = None
    if config.links or memory:  # Without links it still keeps the mute and the alarms for later.
        bridge = stack.enter_context(_bridge(config, bundles, memory))
    output: Output = JsonLines() if as_json else Narration(source.simulated, source.onsets_s)
    # Where others depend on a live device, a log that cannot be written must not end it.
    show = _printer(output, essential=not (source.live and bridge))
    return Loop(config, source, advisor, bundles, bridge, memory, show)


def _bridge(config: Config, bundles: BundleWatch, memory: Memory | None) -> "Bridge":
    from firmware_bridge import Bridge

    options: dict[str, Any] = {
        "model": model_state(config, bundles),
        "sound_on_seizures": config.sound_on_seizures,
    }
    restored = None
    if memory:
        restored = memory.store.journal.restored
        options["clock"] = lambda: memory.time.read().uptime_s
        if restored and memory.time.downtime:
            options["downtime_s"] = restored.bridge_age_s + memory.time.downtime.seconds
    return _restoring(
        lambda snapshot: Bridge(config.links, restore=snapshot, **options),
        restored.bridge if restored else None,
        memory,
    )


def _restoring(
    build: Callable[[dict[str, Any] | None], T],
    snapshot: dict[str, Any] | None,
    memory: Memory | None,
) -> T:
    """A snapshot that cannot be used is a fault. It must not keep the device from starting."""
    try:
        return build(snapshot)
    except InputError as error:
        if snapshot is None or memory is None:
            raise
        part = build(None)  # Raises again if the snapshot was not the cause.
        memory.store.journal.damage = f"part of the saved state was not restored: {error}"
        return part


def _printer(output: Output, *, essential: bool) -> Callable[[Sequence[JournalEntry]], None]:
    def show(entries: Sequence[JournalEntry]) -> None:
        text = "".join(f"{line}\n" for entry in entries for line in output.lines(entry))
        try:
            sys.stdout.write(text)
            sys.stdout.flush()
        except OSError:
            if essential:
                raise

    return show


def _status_answerer(memory: Memory | None, loop: Loop, stack: ExitStack) -> Callable[[], None]:
    if memory is None:
        return lambda: None
    from seizure_advisor.service.control import ControlServer

    def act(action: str, _: object) -> dict[str, Any]:
        if action == "pair":
            loop.pair()
        elif action != "status":
            raise InputError(f"the service has no action {action!r}")
        return loop.status()

    server = ControlServer(memory.store.folder, act)
    stack.callback(server.close)
    return server.answer


def _pair(loop: Loop) -> None:
    try:
        loop.pair()
    except InputError as error:
        _log.warning("%s", error)


@contextmanager
def _signals(requests: Requests) -> Iterator[None]:
    """SIGTERM and Ctrl-C end the run cleanly, or at once if repeated. SIGUSR1 opens pairing."""

    def handle(number: int, _: object) -> None:
        if number == signal.SIGUSR1:
            requests.pair = True
        elif requests.stop and number == signal.SIGINT:
            raise KeyboardInterrupt
        else:
            requests.stop = True

    on_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGTERM, signal.SIGINT, signal.SIGUSR1) if on_main else ()
    previous = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
