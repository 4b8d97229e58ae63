"""PyTorch tensors to numpy and back. Only a program that has imported torch can hold a tensor."""

import sys
from typing import Any

import numpy as np

from node_agent.programs.outline import Numbers


def is_tensor(value: object) -> bool:
    return "torch" in sys.modules and isinstance(value, sys.modules["torch"].Tensor)


def dtype_of(tensor: Any) -> str:
    """A tensor whose numbers cannot be read as one block gets a name that is no dtype's."""
    if tensor.layout != sys.modules["torch"].strided:
        return str(tensor.layout).removeprefix("torch.")
    return "meta" if tensor.is_meta else str(tensor.dtype).removeprefix("torch.")


def to_numpy(tensor: Any) -> Numbers:
    """Of a tensor on the CPU, its own memory."""
    torch, tensor = sys.modules["torch"], tensor.detach()
    if tensor.dtype == torch.bfloat16:
        return np.asarray(tensor.resolve_neg().view(torch.int16).numpy(force=True)).view(np.uint16)
    return np.asarray(tensor.numpy(force=True))


def from_numpy(numbers: Numbers, dtype: str) -> Any:
    torch = sys.modules["torch"]
    if dtype == "bfloat16":
        return torch.from_numpy(numbers.view(np.int16)).view(torch.bfloat16)
    return torch.from_numpy(numbers)
