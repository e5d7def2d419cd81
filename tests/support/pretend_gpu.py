"""A second device, as strict as a GPU: its tensors mix with no CPU tensor, and are no arrays.

They are PyTorch's meta tensors to look at, and carry real values, so whole fits can run on them.
"""

import warnings
from contextlib import contextmanager

import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map_only

from training.devices import fitting_on

DEVICE = torch.device("meta")
aten = torch.ops.aten
_CROSSING = (aten._to_copy.default, aten.copy_.default)
_INDEXING = (aten.index.Tensor, aten.index_put_.default, aten.index_put.default)


class Remote(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl

    def __new__(cls, values):
        layout = {"strides": values.stride(), "storage_offset": values.storage_offset()}
        remote = cls._make_wrapper_subclass(
            cls, values.shape, **layout, dtype=values.dtype, device=DEVICE
        )
        remote.held = values
        return remote

    def __deepcopy__(self, memo):
        return self.detach().clone().requires_grad_(self.requires_grad)

    def __reduce_ex__(self, protocol):
        raise RuntimeError("a tensor was saved from the GPU")

    def tolist(self):
        return self.held.tolist()

    @classmethod
    def __torch_dispatch__(cls, func, types, args=(), kwargs=None):
        raise RuntimeError("a tensor was left on the GPU")


class PretendGpu(TorchDispatchMode):
    """`updates` counts the steps that Adam took there."""

    updates = 0

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        kwargs = dict(kwargs or {})
        tensors = [each for each in tree_leaves((args, kwargs)) if isinstance(each, torch.Tensor)]
        remote = any(isinstance(each, Remote) for each in tensors)
        checked = [args[0], *args[2:3]] if func in _INDEXING else tensors  # Indices may be local.
        local = [each for each in checked if not isinstance(each, Remote) and each.dim()]
        if remote and local and func not in _CROSSING:
            raise RuntimeError(f"{func} was given a tensor that was left on the CPU")
        self.updates += remote and func is aten.addcdiv_.default
        if kwargs.get("device") is not None:
            remote, kwargs["device"] = kwargs["device"] == DEVICE, torch.device("cpu")
        result = func(*self._held(args), **self._held(kwargs))
        if (
            func._schema.is_mutable
            and isinstance(result, torch.Tensor)
            and result is self._held(args[0])
        ):
            return args[0]
        return tree_map_only(torch.Tensor, Remote, result) if remote else result

    @staticmethod
    def _held(values):
        return tree_map_only(Remote, lambda each: each.held, values)


@contextmanager
def pretend_gpu():
    """Fit within this. It fails if a tensor is left behind, or if nothing was fitted there."""
    with warnings.catch_warnings(), PretendGpu() as gpu, fitting_on(DEVICE):
        warnings.filterwarnings("ignore", ".*copying from a non-meta parameter")
        yield
    assert gpu.updates
