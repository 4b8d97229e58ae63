import numpy as np
import pytest

from node_agent.programs.records import NAMES_MAX, SAMPLES_MAX, Notebook, Thinned


def kept(count, reporting_every):
    notebook, series = Notebook(), Thinned()
    for step in range(count):
        notebook.write(step, {"x": float(step)})
        if step % reporting_every == 0 or step == count - 1:
            for sample in notebook.hand_over():
                series.add(sample)
            assert len(series.values) <= SAMPLES_MAX + 1
    return list(series.values)


@pytest.mark.parametrize("count", [1, SAMPLES_MAX, SAMPLES_MAX + 1, SAMPLES_MAX + 2, 5 * SAMPLES_MAX + 3])
def test_samples_are_thinned_evenly_and_the_last_is_kept(count):
    values = kept(count, 7)
    assert values == kept(count, 10**9)
    assert (values[0], values[-1]) == (0, count - 1)
    assert len(values) == count if count <= SAMPLES_MAX else len(values) > SAMPLES_MAX / 2
    assert len(set(np.diff(values[:-1]))) <= 1


def test_a_short_vector_is_recorded_by_component():
    notebook = Notebook()
    notebook.write(3, {"x": np.array([1, 2]), "n": 7, "loss": np.float32(0.5)})
    found = {each.name: each.value for each in notebook.hand_over()}
    assert found == {"x[0]": 1, "x[1]": 2, "n": 7, "loss": 0.5}


@pytest.mark.parametrize(
    ("numbers", "error", "words"),
    [
        ({"x": "text"}, TypeError, "a record is a number"),
        ({"x": np.ones(1000)}, ValueError, "1,000 numbers"),
        ({f"x{at}": 0 for at in range(NAMES_MAX + 1)}, ValueError, "at most 64 names"),
        ({"x" * 101: 0}, ValueError, "100 characters"),
    ],
)
def test_what_is_past_the_bounds_is_refused(numbers, error, words):
    with pytest.raises(error, match=words):
        Notebook().write(0, numbers)
