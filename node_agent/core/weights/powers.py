"""A node's row of the next power of W, from its own and its neighbours' rows of the last (section 5.1).

A row is held as bytes: its entries, then the nodes in whose columns they stand.
"""

from librt.strings import read_f64_le, read_u32_le
from librt.vecs import vec
from mypy_extensions import i64

from node_agent.core.arithmetic import bounded
from protocol.errors import ProtocolError
from protocol.messages import WeightRow
from protocol.packing import check_floats, count_nodes, pack_floats, pack_nodes, unpack_nodes


def joined(row: WeightRow | None) -> bytes:
    assert row is not None
    return row.weights + row.nodes


def check_row(row: WeightRow | None, size: int) -> None:
    if row is None:
        raise ProtocolError("the weight row is missing")
    nodes = row.nodes
    count, known = count_nodes(nodes), 0
    while known < count and int(read_u32_le(nodes, 4 * known)) < size:
        known += 1
    if not 0 < known == count <= size:
        raise ProtocolError("the weight row names no node, or an unknown one")
    check_floats(row.weights, count, "weight row")


class Product:
    """Σₖ wₖ rowₖ, for sparse rows. Which nodes they name rarely changes, so their places are kept."""

    def __init__(self) -> None:
        self._named = b""
        self._places = b""
        """For each entry of each row in turn, where it falls in the sum, as uint32."""
        self._nodes = b""
        self._entries = vec[float]()

    def multiply(self, weights: list[float], rows: list[bytes]) -> None:
        named = b"".join([row[len(row) // 12 * 8 :] for row in rows])
        if named != self._named:
            self._arrange(named)
        entries, places = self._entries, self._places
        for column in range(len(entries)):
            entries[column] = 0.0
        start: i64 = 0
        for at, row in enumerate(rows):
            weight, end = weights[at], i64(len(row)) // 3
            for offset in range(0, end, 4):
                entries[i64(read_u32_le(places, start + offset))] += weight * read_f64_le(row, 2 * offset)
            start += end

    def _arrange(self, named: bytes) -> None:
        places: dict[int, int] = {}
        self._named = named
        self._places = pack_nodes([places.setdefault(node, len(places)) for node in unpack_nodes(named)])
        self._nodes = pack_nodes(list(places))
        self._entries = vec[float]([0.0] * len(places))

    def row(self) -> WeightRow:
        return WeightRow(self._nodes, pack_floats([bounded(entry) for entry in self._entries]))

    def dots(self, rows: list[bytes]) -> list[float]:
        """The sum's inner product with each of the rows that it was made from."""
        entries, places, products = self._entries, self._places, []
        start: i64 = 0
        for row in rows:
            total, end = 0.0, i64(len(row)) // 3
            for offset in range(0, end, 4):
                total += entries[i64(read_u32_le(places, start + offset))] * read_f64_le(row, 2 * offset)
            products.append(bounded(total))
            start += end
        return products
