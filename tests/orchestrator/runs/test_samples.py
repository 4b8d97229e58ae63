import tracemalloc

import numpy as np
import pytest

import schatten
from orchestrator.runs import samples

SLOW = {"method": "metropolis", "accelerate": False, "detect": False, "tolerance": 1e-12}


@pytest.mark.parametrize("engine", ["simulator", pytest.param("processes", marks=pytest.mark.slow)])
def test_all_keeps_every_round_as_the_matrix_gives_it(engine):
    values = np.arange(9.0)
    result = schatten.run("path:9", values, trace="all", engine=engine, **SLOW)
    trace, matrix = result.trace, result.matrix()[0].toarray()
    assert result.rounds > 600
    assert trace.rounds.tolist() == list(range(result.rounds + 1))
    assert np.diff(trace.weight_rounds).max() == 1
    assert trace.weight_rounds[-1] == result.rounds
    np.testing.assert_allclose(trace.estimates[3:600], trace.estimates[2:599] @ matrix, rtol=0, atol=1e-13)
    assert result.notes == []


@pytest.mark.slow
def test_past_its_bound_the_trace_is_thinned_and_says_so(monkeypatch):
    def peak_bytes(trace):
        tracemalloc.start()
        try:
            result = schatten.run("path:4", trace=trace, engine="simulator", cycles=12, **SLOW)
            return tracemalloc.get_traced_memory()[1], result
        finally:
            tracemalloc.stop()

    monkeypatch.setattr(samples, "TABLE_BYTES_MAX", bound := 400 * (8 * 4 + 256))
    (thinned, _), (whole, result) = peak_bytes(True), peak_bytes("all")
    assert result.trace.rounds[:401].tolist() == list(range(401))
    assert result.trace.rounds[-1] == result.rounds > 1.5 * len(result.trace.rounds)
    assert "estimates of every round up to 400," in result.notes[0]
    assert whole - thinned < 4 * bound


def test_another_word_is_refused():
    with pytest.raises(schatten.InputError, match='or "all" for every round'):
        schatten.run("ring:3", trace="every")
