"""How a detector's network is fitted."""

import math

import numpy as np
import torch
from scipy import special
from torch import Tensor, nn
from tqdm import tqdm

from device_runtime.stream import Samples
from training.detection.examples import Batches
from training.detection.network import DetectorNetwork
from training.devices import on_device, to_device

_BAGS = 40
_BAG_SIZE = 3
_CALM = 136
_CALM_WEIGHT = 2
_UNSEEN = 0.1
_MINE_AT = (0.25, 0.6)
_HARD_SHARE = 0.4
_RATE, _DECAY = 6e-3, 0.1


def fit(kind: type[DetectorNetwork], batches: Batches, steps: int, seed: int) -> DetectorNetwork:
    """Train a new network. Twice on the way, it seeks out the calm EEG that it gets wrong."""
    torch.manual_seed(seed)
    rng, mining_steps = np.random.default_rng(seed), [round(share * steps) for share in _MINE_AT]
    batches.favour(np.ones(len(batches.calm), np.float32), 0)  # Another fit may have used them.
    with on_device(kind()) as network:
        optimiser = torch.optim.AdamW(network.parameters(), weight_decay=_DECAY)
        for step in tqdm(range(steps), "fitting", mininterval=10):
            if step in mining_steps:
                batches.favour(_hardness(network, batches), _HARD_SHARE)
                network.train()
            rate = _RATE * min((step + 1) / (0.05 * steps), 1 - step / steps)
            optimiser.param_groups[0]["lr"] = rate
            ictal = torch.from_numpy(batches.draw_ictal(_BAGS, _BAG_SIZE, rng)).float()
            calm = torch.from_numpy(batches.draw_calm(_CALM, rng)).float()
            network.disturb(ictal)
            network.disturb(calm[:, None])
            logits = network(to_device(torch.cat((calm, ictal.flatten(end_dim=1)))))[:, 0, 0, 0]
            optimiser.zero_grad()
            _loss(logits[:_CALM], logits[_CALM:].reshape(_BAGS, _BAG_SIZE)).backward()
            optimiser.step()
    return network.eval()


def _hardness(network: DetectorNetwork, batches: Batches) -> Samples:
    """How likely it thinks that each calm example is a seizure."""
    parts = np.array_split(batches.calm, 16)  # All their features at once would fill the memory.
    logits = np.concatenate([network.outputs(part)[:, 0].copy() for part in parts])
    return np.asarray(special.expit(logits) + 1e-6)


def _loss(calm: Tensor, bags: Tensor) -> Tensor:
    """A seizure does not show on every channel, or all the time.

    So a bag's logit is a soft maximum of its channels', and a bag in which nothing shows costs a
    bounded amount: otherwise the network would learn the patient in place of the seizure.
    """
    shown = torch.sigmoid(bags.logsumexp(dim=1) - math.log(_BAG_SIZE))
    missed = -torch.log(_UNSEEN + (1 - _UNSEEN) * shown).mean()
    return missed + _CALM_WEIGHT * nn.functional.softplus(calm).mean()
