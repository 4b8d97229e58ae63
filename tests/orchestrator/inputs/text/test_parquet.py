import io
from decimal import Decimal

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from orchestrator.inputs import limits, load_network, load_values
from orchestrator.wording.errors import InputError

NAMED = load_network(nx.path_graph(["ann", "bob", "cy"]))
NAMES, NUMBERS = ["cy", "ann", "bob"], [30.25, 1.5, -2.0]


def parquet(columns, **options):
    pq.write_table(pa.table(columns), stream := io.BytesIO(), **options)
    return stream.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        parquet({"node": NAMES, "t": NUMBERS}),
        parquet({"t": pa.array(NUMBERS, "float32"), "who": NAMES}, compression="zstd", row_group_size=1),
        parquet({"who": [name.encode() for name in NAMES], "t": list(map(Decimal, map(str, NUMBERS)))}),
        parquet({"node": NAMES, "t": NUMBERS, "more": [{"a": "x", "b": ["y"]}] * 3, "ok": [True] * 3}),
        parquet({name: [number] for name, number in zip(NAMES, NUMBERS, strict=True)}),
        pd.DataFrame({"t": NUMBERS}, NAMES).to_parquet(),
        pd.DataFrame({"node": pd.Categorical(NAMES), "t": NUMBERS}, [7, 3, 9]).to_parquet(),
    ],
    ids=lambda _: "",
)
def test_every_form_gives_the_same_values(content, saved):
    assert load_values(saved(content), NAMED).array.tolist() == [1.5, -2, 30.25]


def test_a_column_of_lists_is_a_vector_bit_for_bit(saved):
    array = np.random.default_rng(0).normal(size=(3, 50))
    path = saved(parquet({"node": NAMED.names, "v": [array[0], None, array[2]], "other": NUMBERS}))
    array[1] = np.nan
    np.testing.assert_array_equal(load_values(path, NAMED, columns="v", missing="skip").array, array)


def test_lists_of_different_lengths_are_refused(saved):
    with pytest.raises(InputError, match="row 2"):
        load_values(saved(parquet({"node": NAMES, "v": [[1, 2], [3], [4, 5]]})), NAMED, missing="skip")


def test_a_damaged_file(saved):
    whole = parquet({"node": NAMES, "t": NUMBERS})
    for content in [whole[:-20], whole[:4] + bytes(40) + whole[44:]]:
        with pytest.raises(InputError, match="cannot be read as Parquet"):
            load_values(saved(content), NAMED)


@pytest.mark.slow
def test_no_damaged_byte_does_more_than_raise(saved):
    whole = parquet({"node": NAMES, "v": [[1.5, 2]] * 3, "t": NUMBERS}, store_schema=False)
    refused = 0
    for place in range(len(whole)):
        for byte in (0, 14, 255):
            try:
                load_values(saved(whole[:place] + bytes([byte]) + whole[place + 1 :]), NAMED)
            except InputError:
                refused += 1
    assert refused > len(whole) / 2


def test_limits(saved, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES_MAX", 2**20)
    monkeypatch.setattr(limits, "NUMBERS_MAX", 10_000)
    deep = 1
    for _ in range(70):
        deep = {"a": deep}
    for columns, message in [
        ({"t": np.zeros(10_001)}, "more numbers"),
        ({"t": [np.zeros(10_001)]}, "more numbers"),
        ({"t": ["x" * 2**21]}, "unpacks to more"),
        ({"t": ["x" * 2**10] * 2**11}, "unpacks to more"),
        ({"t": [["x" * 2**10] * 2**11]}, "unpacks to more"),
        ({"t": [deep]}, "nested deeper"),
    ]:
        with pytest.raises(InputError, match=message):
            load_values(saved(parquet(columns, store_schema=False)), NAMED)
