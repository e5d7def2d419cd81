"""The file that ``pretrain`` writes and ``train --encoder`` reads."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import nn

from device_runtime.errors import InputError
from device_runtime.inference.archive import Archive, read_archive
from device_runtime.inference.manifest import parse_manifest
from training.prediction.data.inputs import Shape

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Encoder:
    """The first layers of a model, fitted on other people's EEG.

    Attributes:
        options: Those of the model that were given, such as its width.
        digests: The people's fingerprints, so that none of them is then trained as the patient.
        weights: Each entry of the layers' ``state_dict``, as little-endian float32.
    """

    model: str
    options: Mapping[str, Any]
    channels: tuple[str, ...]
    digests: tuple[str, ...]
    weights: Mapping[str, bytes]

    @property
    def id(self) -> str:
        """A checksum of the weights."""
        return hashlib.sha256(b"".join(self.weights.values())).hexdigest()[:16]

    def save(self, path: Path) -> None:
        """Write the whole file, or nothing."""
        described = {name: value for name, value in vars(self).items() if name != "weights"}
        manifest = {"format": "encoder", "format_version": FORMAT_VERSION, **described}
        Archive(manifest, self.weights).save(path)

    def freeze_into(self, network: nn.Module, shape: Shape) -> None:
        """Set the weights of ``network.encoder``, and keep them from changing."""
        if shape.channels != self.channels:
            raise InputError(
                f"the encoder takes {','.join(self.channels)}, not {','.join(shape.channels)}: "
                "give train and pretrain the same --channels"
            )
        layers = network.get_submodule("encoder")
        for name, tensor in layers.state_dict().items():
            stored = self.weights.get(name, b"")
            if len(stored) != 4 * tensor.numel():
                raise InputError(
                    f"the encoder, with options {json.dumps(self.options)}, does not fit this "
                    "network: give both the same options, and EEG of the same bandwidth"
                )
            values = np.frombuffer(stored, "<f4").astype(np.float32)
            tensor.copy_(torch.from_numpy(values).reshape(tensor.shape))
        layers.requires_grad_(False)


def encoder_weights(network: nn.Module) -> dict[str, bytes]:
    """`Encoder.weights`, from ``network.encoder``."""
    state = network.get_submodule("encoder").state_dict()
    return {name: tensor.numpy().astype("<f4").tobytes() for name, tensor in state.items()}


def load_encoder(path: Path) -> Encoder:
    """Read what `Encoder.save` wrote."""
    archive = read_archive(path, "encoder", FORMAT_VERSION)
    described = parse_manifest({**archive.manifest, "weights": {}}, Encoder)
    return replace(described, weights=archive.files)
