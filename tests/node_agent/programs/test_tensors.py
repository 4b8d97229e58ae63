"""PyTorch's tensors, models and optimizers on the nodes."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import schatten
from node_agent.programs.precision import narrow
from node_agent.programs.values import Flat
from tests.processes import schatten as command

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("torch")]
DIGITS = Path(__file__).parents[3] / "examples" / "digits.py"


def convolutional(seed, width=4):
    import torch
    from torch import nn

    torch.manual_seed(seed)
    model = nn.Sequential(
        nn.Conv2d(2, width, 3), nn.BatchNorm2d(width), nn.ReLU(), nn.Flatten(), nn.Linear(4 * width, 2)
    )
    for _ in range(1 + 2 * seed):
        model(torch.randn(5, 2, 4, 4))
    return model.to(memory_format=torch.channels_last)


def transformer(seed):
    import torch
    from torch import nn

    torch.manual_seed(seed)
    model = nn.Sequential(nn.Embedding(11, 8), nn.TransformerEncoderLayer(8, 2, 8), nn.Linear(8, 11))
    model[2].weight = model[0].weight
    return model


def returned(graph, program, **options):
    result = schatten.launch(graph, program, **{"engine": "simulator", "method": "metropolis", **options})
    assert result.status == "finished", result.failures
    return result.returns


@pytest.mark.parametrize("make", [convolutional, transformer])
@pytest.mark.parametrize("dtype", ["float32", "float16", "bfloat16"])
def test_a_state_dict_comes_back_as_it_went_in(make, dtype):
    import torch

    dtype = getattr(torch, dtype)

    def program(node):
        model = make(int(node.name)).to(dtype)
        state = model.state_dict()
        heard, mixed, mean = node.exchange(state), node.mix(state), node.average(state).mean
        assert type(mean) is type(state) and mean._metadata == state._metadata
        model.load_state_dict(mean)
        return heard, mixed, mean, model.state_dict()

    states = [make(seed).to(dtype).state_dict() for seed in range(3)]
    assert make is transformer or not states[0]["0.weight"].is_contiguous()
    expected = {
        key: (sum(each[key].double() for each in states) / 3).to(own.dtype) for key, own in states[0].items()
    }
    heard, *means = returned("complete:3", program)["0"]
    torch.testing.assert_close(heard, {"1": states[1], "2": states[2]}, rtol=0, atol=0)
    for mean in means:
        assert list(mean) == list(expected)
        torch.testing.assert_close(mean, expected)


def test_bfloat16_is_rounded_as_torch_rounds_it():
    import torch

    bits = np.random.default_rng(0).integers(2**32, size=10**5, dtype=np.uint32) & 0xFEFFC000
    numbers = bits.view(np.float32)
    assert torch.equal(
        torch.from_numpy(narrow(numbers, "bfloat16").view(np.int16)),
        torch.from_numpy(numbers).bfloat16().view(torch.int16),
    )


def test_tensors_without_plain_numbers_are_refused_by_key():
    import torch

    for tensor, words in (
        (torch.eye(2).to_sparse(), "sparse_coo"),
        (torch.ones(2, device="meta"), "meta"),
        (torch.ones(2, dtype=torch.complex64), "complex64"),
    ):
        with pytest.raises(TypeError, match=rf"value\['w'\] holds {words} data"):
            Flat({"w": tensor})
    with pytest.raises(ValueError, match="at most 2,147,483,648 numbers"):
        Flat(torch.ones(1).expand(10**12))


@pytest.mark.parametrize("call", ["exchange", "mix", "average"])
def test_models_that_differ_are_told_by_their_first_key_and_both_shapes(call):
    def program(node):
        getattr(node, call)(convolutional(0, 4 + int(node.name)).state_dict())

    (failure,) = schatten.launch("path:2", program, engine="simulator").failures.values()
    assert all(each in failure for each in ("ShapeError", "value['0.bias']", "shape (4,)", "shape (5,)"))


@pytest.mark.parametrize("call", ["mix", "average"])
def test_nan_in_ones_own_model_is_told_by_its_key(call):
    def program(node):
        state = transformer(0).bfloat16().state_dict()
        state["1.linear2.bias"][3] = float("nan")
        getattr(node, call)(state)

    (failure,) = schatten.launch("path:2", program, engine="simulator").failures.values()
    assert "value['1.linear2.bias'] holds NaN" in failure


@pytest.mark.filterwarnings("error")
def test_the_optimizer_on_a_complete_graph_is_central_training_also_across_a_checkpoint():
    import torch

    from schatten.torch import DecentralizedOptimizer

    def trained(targets, wrap, interrupted):
        def parts():
            inner = torch.optim.SGD([weight], lr=0.1, momentum=0.5)
            return (optimizer := wrap(inner)), torch.optim.lr_scheduler.StepLR(optimizer, 2, 0.5)

        def closure():
            optimizer.zero_grad()
            (loss := ((weight - targets) ** 2).mean()).backward()
            return loss

        weight = torch.nn.Parameter(torch.zeros((), dtype=torch.float64))
        optimizer, scheduler = parts()
        for step in range(7):
            if interrupted and step == 3:
                saved, (optimizer, scheduler) = (optimizer.state_dict(), scheduler.state_dict()), parts()
                optimizer.load_state_dict(saved[0])
                scheduler.load_state_dict(saved[1])
            assert optimizer.step(closure) >= 0
            scheduler.step()
        return weight.item()

    def program(node):
        return trained(
            torch.tensor([float(node.name) ** 2]).double(),
            lambda inner: DecentralizedOptimizer(inner, node),
            True,
        )

    central = trained(torch.tensor([0.0, 1, 4]).double(), lambda inner: inner, False)
    assert list(returned("complete:3", program).values()) == pytest.approx([central] * 3, abs=1e-12)


def test_only_those_who_use_torch_import_it():
    script = (
        "import sys, schatten.algorithms; from schatten import *\n"
        "launch('ring:3', lambda node: node.mix([1.0]), engine='simulator'); sys.exit('torch' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_digits_are_learnt_as_well_as_centrally_and_through_a_liar():
    import runpy

    def worst(rule, *faults):
        options = {"faults": faults, "parameters": {"rule": rule}, "method": "schatten"}
        return min(
            each for name, each in returned("complete:6", f"{DIGITS}:train", **options).items() if name != "0"
        )

    *_, (_, central) = runpy.run_path(str(DIGITS))["learn"](None, "linear")
    done = command("launch", "complete:6", "--", sys.executable, DIGITS)
    clean = [
        float(each) / 100 for each in re.findall(r"^\d \| accuracy ([\d.]+)%$", done.stdout, re.MULTILINE)
    ]
    assert done.returncode == 0 and len(clean) == 6, done.stderr
    assert central > 0.95 and min(clean) > central - 0.02
    assert worst("outliers:1", "sign-flip:0") > min(clean) - 0.02
    assert worst("linear", "sign-flip:0") < min(clean) - 0.1
