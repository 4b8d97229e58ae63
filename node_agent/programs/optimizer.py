"""Decentralized training: a PyTorch optimizer whose every step ends with a round of `mix`."""

from collections.abc import Callable
from typing import Any

from node_agent.programs.mixing import mixing_rule
from node_agent.programs.node import BlockingNode

try:
    import torch
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "schatten.torch needs PyTorch. Run `pip install torch`.", name="torch"
    ) from error


class DecentralizedOptimizer(torch.optim.Optimizer):  # type: ignore[misc]
    """Takes a step of `optimizer`, then mixes the trained parameters with the neighbours' under `rule`.

    It has no state of its own: parameter groups, state, hooks and `state_dict` are those of `optimizer`.
    """

    def __init__(self, optimizer: torch.optim.Optimizer, node: BlockingNode, rule: str = "linear") -> None:
        if not isinstance(optimizer, torch.optim.Optimizer) or not isinstance(node, BlockingNode):
            raise TypeError(
                "DecentralizedOptimizer takes a PyTorch optimizer and a blocking node: that of a plain"
                " function, or of connect_blocking()."
            )
        mixing_rule(rule)
        # The base class is only there for schedulers, which insist on it. Its constructor would make state.
        self.optimizer, self.node, self.rule = optimizer, node, rule

    def __getattr__(self, name: str) -> Any:
        if "optimizer" not in vars(self):
            raise AttributeError(name)
        return getattr(self.optimizer, name)

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        loss = self.optimizer.step() if closure is None else self.optimizer.step(closure)
        trained = self._trained()
        mixed = self.node.mix(trained, self.rule)
        with torch.no_grad():
            for name, parameter in trained.items():
                parameter.copy_(mixed[name])
        return loss

    def _trained(self) -> dict[str | int, torch.Tensor]:
        """By name if the optimizer was given `named_parameters()`, so that an error can say which."""
        found: dict[str | int, torch.Tensor] = {}
        for group in self.optimizer.param_groups:
            for at, parameter in enumerate(group["params"]):
                name = group["param_names"][at] if "param_names" in group else None
                if parameter.requires_grad:
                    found[len(found) if name is None or name in found else name] = parameter
        return found

    def zero_grad(self, set_to_none: bool = True) -> None:
        self.optimizer.zero_grad(set_to_none)

    def add_param_group(self, param_group: dict[str, Any]) -> None:
        self.optimizer.add_param_group(param_group)

    def state_dict(self) -> Any:
        return self.optimizer.state_dict()

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.optimizer.load_state_dict(state_dict)
