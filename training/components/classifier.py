"""A fitted classifier of components, and its file."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from device_runtime.errors import InputError
from device_runtime.inference.archive import Archive, read_archive
from device_runtime.stream import Samples
from training.components.decomposition import Decomposition
from training.components.network import VIEWS, ComponentNetwork
from training.components.views import STRETCHES, Views, views_of
from training.devices import on_device, to_device

FORMAT_VERSION = 1
_BATCH = 128


@dataclass(frozen=True)
class Classifier:
    """``card`` says what it learnt from."""

    network: ComponentNetwork
    card: Mapping[str, Any]

    def rejects(self, found: Decomposition) -> NDArray[np.bool_]:
        """Which components are artefacts."""
        return logits(self.network, views_of(found)) > 0

    def save(self, path: Path) -> None:
        """Write the whole file, or nothing. Half precision is ample, and halves it."""
        state = self.network.state_dict()
        files = {name: value.numpy().astype("<f2").tobytes() for name, value in state.items()}
        manifest = {"format": "classifier", "format_version": FORMAT_VERSION}
        Archive(manifest | {"views": self.network.views, "card": self.card}, files).save(path)


def load_classifier(path: Path) -> Classifier:
    """Read what `Classifier.save` wrote."""
    archive = read_archive(path, "classifier", FORMAT_VERSION)
    try:
        network = ComponentNetwork([view for view in VIEWS if view in archive.manifest["views"]])
        for name, tensor in network.state_dict().items():
            values = np.frombuffer(archive.files[name], "<f2").astype(np.float32)
            tensor.copy_(torch.from_numpy(values.reshape(tensor.shape)))
        return Classifier(network.eval(), dict(archive.manifest["card"]))
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} lacks part of its network ({error}): train it again") from error


def logits(network: ComponentNetwork, views: Views, turns: int = STRETCHES) -> Samples:
    """The mean over ``turns`` of each component's stretches, with alternate signs."""
    total = np.zeros(len(views), np.float32)
    with on_device(network.eval()), torch.no_grad():
        for start in range(0, len(views), _BATCH):
            rows = np.arange(start, min(start + _BATCH, len(views)))
            for turn in range(turns):
                inputs = network_inputs(network, views, rows, turn, (-1) ** turn)
                total[rows] += network(*inputs).cpu().numpy()
    total /= turns
    return total


def network_inputs(
    network: ComponentNetwork,
    views: Views,
    rows: NDArray[np.intp],
    stretch: NDArray[np.int64] | int,
    sign: NDArray[np.int64] | int,
) -> list[torch.Tensor]:
    """ICA leaves a component's sign open, so either is the same component."""
    signs = np.reshape(sign, (-1, 1))
    arrays = {
        "series": signs * views.series[rows, stretch],
        "spectrum": views.spectrum[rows],
        "scalp": signs[..., None] * views.scalp[rows],
    }
    return [to_device(arrays[view].astype(np.float32)) for view in network.views]
