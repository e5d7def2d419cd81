"""Where networks are fitted. They rest on the CPU, so no file or export depends on the choice."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import torch
from numpy.typing import NDArray
from torch import nn

from device_runtime.errors import InputError

N = TypeVar("N", bound=nn.Module)

_CPU = torch.device("cpu")
_chosen = ContextVar("device", default=_CPU)
_log = logging.getLogger(__name__)


def find_device(name: str) -> torch.device:
    """``auto`` is CUDA or Apple's MPS if there is one, and otherwise the CPU."""
    present = [f"cuda:{index}" for index in range(torch.cuda.device_count())]
    present += ["mps"] * torch.backends.mps.is_available() + ["cpu"]
    wanted = {"auto": present[0], "cuda": "cuda:0"}.get(name.lower(), name.lower())
    if wanted not in present:
        raise InputError(f"PyTorch finds no device {name!r}: use --device {' or '.join(present)}")
    return torch.device(wanted)


@contextmanager
def fitting_on(device: str | torch.device) -> Iterator[None]:
    """Within this, `on_device` moves networks there. Outside it they stay on the CPU."""
    device = find_device(device) if isinstance(device, str) else device
    if device != _CPU:
        _log.info("fitting on %s", device)
    token = _chosen.set(device)
    try:
        yield
    finally:
        _chosen.reset(token)


@contextmanager
def on_device(network: N) -> Iterator[N]:
    """Move a network to the chosen device, and back. Make its optimiser inside."""
    home = device_of(network)
    try:
        yield network.to(_chosen.get())
    finally:
        network.to(home)


def device_of(network: nn.Module) -> torch.device:
    """Where its weights are now."""
    return next(iter(network.state_dict().values()), torch.empty(0)).device


def to_device(values: NDArray[Any] | torch.Tensor) -> torch.Tensor:
    """A batch, for a network that is `on_device`."""
    return torch.as_tensor(values).to(_chosen.get())


def on_cpu(contents: Any) -> Any:
    """Nested dicts and lists, such as a checkpoint, with every tensor on the CPU."""
    if isinstance(contents, dict):
        return {key: on_cpu(value) for key, value in contents.items()}
    if isinstance(contents, list):
        return [on_cpu(value) for value in contents]
    return contents.cpu() if isinstance(contents, torch.Tensor) else contents
