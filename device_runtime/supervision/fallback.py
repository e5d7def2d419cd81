"""A network that fails moves to the other engine, or else rests and is tried again."""

from collections.abc import Callable
from dataclasses import replace
from typing import Generic, TypeVar

from device_runtime.errors import AdvisorError
from device_runtime.inference.engines import Engine, installed_engines

RETRY_S = 60

Part = TypeVar("Part")
Result = TypeVar("Result")


class Fallback(Generic[Part]):
    """One part of the pipeline, whose failure stops no other.

    Args:
        build: Makes the part afresh on an engine.
        report: Told why it failed, once it works again on the other engine.
        failures: The exceptions that are the part's failure. Any other is the caller's mistake.

    Attributes:
        part: None while it works on no engine.
        error: The first reason for that.
    """

    def __init__(
        self,
        build: Callable[[Engine], Part],
        engine: Engine,
        report: Callable[[str], None],
        failures: type[Exception] = Exception,
    ) -> None:
        self.engine = engine
        self.part: Part | None = None
        self.error: Exception | None = None
        self._build, self._report, self._failures = build, report, failures
        self._retry_s = 0.0

    @property
    def trouble(self) -> str | None:
        """Why it does not work, in one line."""
        return _one_line(self.error) if self.error else None

    def start(self, now_s: float, *, strict: bool) -> None:
        """Build it. If ``strict``, a failure is raised and no other engine is tried."""
        if strict:
            self.part = self._build(self.engine)
        else:
            self.run(now_s, lambda part: part)

    def run(self, now_s: float, work: Callable[[Part], Result]) -> Result | None:
        """What ``work`` makes of the part, or None if that fails on every engine."""
        if self.part is None and now_s < self._retry_s:
            return None
        try:
            result = self._attempt(self.engine, work)
        except self._failures as error:
            return self._fall_back(now_s, work, error)
        self.error = None
        return result

    def _attempt(self, engine: Engine, work: Callable[[Part], Result]) -> Result:
        if self.part is None:
            self.part = self._build(engine)
        return work(self.part)

    def _fall_back(
        self, now_s: float, work: Callable[[Part], Result], error: Exception
    ) -> Result | None:
        for name in installed_engines():
            if name != self.engine.name:
                self.part, engine = None, replace(self.engine, name=name)
                try:
                    result = self._attempt(engine, work)
                except self._failures:
                    continue
                self.engine, self.error = engine, None
                self._report(_one_line(error))
                return result
        # Without its traceback, which would keep the failed network in memory.
        self.part, self.error = None, error.with_traceback(None)
        self._retry_s = now_s + RETRY_S
        return None


def _one_line(error: Exception) -> str:
    text = " ".join(str(error).split())[:300]
    return text if isinstance(error, AdvisorError) else f"{type(error).__name__}: {text}"
