"""The programs in examples/, one process for each node."""

import json
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.node_agent.standalone.rig import deployed
from tests.processes import PATIENCE_S
from tests.released.samples import RELEASE

pytestmark = pytest.mark.parametrize(
    "examples",
    [
        pytest.param(Path(__file__).resolve().parents[3] / "examples", id="present"),
        pytest.param(RELEASE / "examples", id="released", marks=pytest.mark.slow),
    ],
)


def outputs(stack, example, configs):
    processes = []
    for config in configs:
        command = [sys.executable, example, config]
        processes.append(stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True)))
        stack.callback(processes[-1].kill)
    texts = [each.communicate(timeout=PATIENCE_S)[0] for each in processes]
    assert [each.returncode for each in processes] == [0] * len(configs)
    return texts


def test_every_sensor_learns_the_mean_of_each_cycles_readings(examples, tmp_path, stack):
    texts = outputs(stack, examples / "sensors.py", deployed(tmp_path, "path:3"))
    numbers = np.array([re.findall(r"here (\S+) °C, mean of 3 (\S+) °C", each) for each in texts], float)
    assert numbers.shape == (3, 5, 2)
    np.testing.assert_allclose(numbers[..., 1], [numbers[..., 0].mean(0)] * 3, atol=1e-4)


def test_training_reaches_the_least_squares_fit_of_the_pooled_samples(examples, tmp_path, stack):
    texts = outputs(stack, examples / "training.py", deployed(tmp_path, "ring:4"))
    (model,) = {each.partition(": ")[2] for each in texts}
    samples = map(runpy.run_path(str(examples / "training.py"))["own_samples"], range(4))
    inputs, targets = map(np.vstack, zip(*samples, strict=True))
    np.testing.assert_allclose(json.loads(model), np.linalg.lstsq(inputs, targets)[0], atol=2e-4)
