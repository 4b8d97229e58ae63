"""What a program records: checked and thinned at the node, and kept in series by whoever listens."""

from array import array
from collections.abc import Iterator, Mapping
from typing import Any, Final, NamedTuple

from node_agent.programs.outline import name_of
from node_agent.programs.values import Flat, as_vector

NAMES_MAX: Final = 64
NAME_LENGTH_MAX: Final = 100
SAMPLES_MAX: Final = 2048


class Sample(NamedTuple):
    name: str
    serial: int
    """How often the name was recorded before."""
    round: int
    value: float


def stride(serial: int) -> int:
    """The power of two such that its multiples up to `serial` are at most SAMPLES_MAX."""
    return 1 << (serial // SAMPLES_MAX).bit_length()


class Notebook:
    """A node's side. It holds only what has not been reported yet."""

    def __init__(self) -> None:
        self._counts: dict[str, int] = {}
        self._latest: dict[str, Sample] = {}
        """Samples that thinning would drop, each until a later one comes."""
        self.pending: list[Sample] = []

    @property
    def is_used(self) -> bool:
        return bool(self._counts)

    def write(self, round_: int, numbers: Mapping[str, Any]) -> None:
        for name, value in [pair for each in numbers.items() for pair in _named_numbers(*each)]:
            serial = self._counts.get(name, 0)
            if not serial and (len(self._counts) >= NAMES_MAX or len(name) > NAME_LENGTH_MAX):
                raise ValueError(
                    f"Cannot record {name!r:.120}: a node records at most {NAMES_MAX} names, of up to"
                    f" {NAME_LENGTH_MAX} characters."
                )
            self._counts[name] = serial + 1
            if serial % stride(serial):
                self._latest[name] = Sample(name, serial, round_, value)
            else:
                self._latest.pop(name, None)
                self.pending.append(Sample(name, serial, round_, value))

    def hand_over(self) -> list[Sample]:
        samples, self.pending, self._latest = [*self.pending, *self._latest.values()], [], {}
        return samples


def _named_numbers(name: str, value: Any) -> Iterator[tuple[str, float]]:
    """The components of a short vector are names of their own: x[0], x[1], ..."""
    if type(value) is float:
        yield name, value
        return
    try:
        flat = Flat(value, real=True)
    except TypeError:
        raise TypeError(f"Cannot record {name}: a record is a number, not {value!r:.60}.") from None
    outline = flat.outline
    if outline.size > NAMES_MAX:
        raise ValueError(f"Cannot record {name}: it has {outline.size:,} numbers. Record its norm, or a few.")
    numbers = iter(as_vector(outline, flat.segments).tolist())
    for path, size in zip(outline.leaf_paths, outline.sizes, strict=True):
        for at in range(size):
            yield name + name_of(path if size == 1 else (*path, at)).removeprefix("value"), next(numbers)


class Thinned:
    """One name's samples at one node: evenly spaced ones, at most SAMPLES_MAX, and the latest."""

    def __init__(self) -> None:
        self._serials, self.rounds, self.values = array("q"), array("q"), array("d")

    def add(self, sample: Sample) -> None:
        step = stride(sample.serial)
        columns: tuple[Any, ...] = (self._serials, self.rounds, self.values)
        if self._serials and step > stride(self._serials[-1]):
            kept = [at for at, serial in enumerate(self._serials) if serial % step == 0]
            for column in columns:
                column[:] = array(column.typecode, [column[at] for at in kept])
        elif self._serials and self._serials[-1] % step:
            for column in columns:
                column.pop()
        for column, number in zip(columns, sample[1:], strict=True):
            column.append(number)
